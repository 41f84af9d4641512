"""Serve a live, read-only page of a running loop. It may start before the loop, and outlives it."""

import argparse

from wecrt.cli.shared.options import add_telemetry_source
from wecrt.pages.dashboard import HOST, PORT, serve


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_telemetry_source(parser)
    parser.add_argument("--port", type=int, help=f"default: {PORT}, or a free one if that is taken")
    parser.add_argument(
        "--host", default=HOST, help=f"default: {HOST}; on another address, anyone who reaches it can look"
    )


def run(args: argparse.Namespace) -> int:
    def ready(url: str) -> None:
        print(f"dashboard on {url}", flush=True)

    serve(args.url or args.telemetry, args.host, args.port, ready, stopping=lambda: False)
    return 0
