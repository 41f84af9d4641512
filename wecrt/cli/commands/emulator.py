"""Run the emulator alone: as a ZeroMQ bench, or behind simulated drives."""

import argparse
import contextlib
import os
import sys

from wecrt.base.errors import InputError
from wecrt.cli.shared.options import add_config_options, add_sea_options, add_via_option, config_from
from wecrt.emulator.drives import serve_drives
from wecrt.emulator.server import serve
from wecrt.emulator.world import WorldClock
from wecrt.service.realtime import set_priority
from wecrt.service.wiring import link_of

DEFAULT_URL = "tcp://127.0.0.1:5555"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_options(parser)
    add_sea_options(parser)
    add_via_option(parser)
    parser.add_argument("--bind", metavar="URL", help=f"for ZeroMQ (default: {DEFAULT_URL})")


def run(args: argparse.Namespace) -> int:
    config = config_from(args)
    via = args.via or ("zmq" if args.bind else link_of(config))

    def ready(url: str) -> None:
        if via != "zmq" and config.realtime.priority:  # it stands in for drives, which are never late
            set_priority(os.getpid(), config.realtime.priority - 1)
        print(f"emulator ready on {url}", flush=True)

    if via != "zmq" and args.bind:
        raise InputError("--bind is for ZeroMQ; drop it, and simulated drives print their own address")
    with contextlib.closing(WorldClock()) as world:
        try:
            if via == "zmq":
                serve(config, args.bind or DEFAULT_URL, ready, lambda: False, world)
            else:
                serve_drives(config, via, ready, lambda: False, world=world)
        finally:
            if world.stalls:
                print(f"stalls waited out: {world.stalls}, {world.waited_s:.1f} s in all", file=sys.stderr)
    return 0
