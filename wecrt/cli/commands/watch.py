"""Show a running loop's telemetry."""

import argparse
import contextlib
import sys
import time

from wecrt.cli.shared.options import add_telemetry_source, seconds
from wecrt.cli.shared.terminal import Screen
from wecrt.telemetry.messages import Message
from wecrt.telemetry.subscriber import Subscriber

STALE_S = 2.0  # of silence, before it says so


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_telemetry_source(parser)
    parser.add_argument("--duration", type=seconds, metavar="SECONDS", help="stop after this long")


def run(args: argparse.Namespace) -> int:
    url = args.url or args.telemetry
    info: Message = {}
    heard, stale = time.monotonic(), False
    end = heard + (args.duration or float("inf"))
    with contextlib.closing(Subscriber(url)) as subscriber, contextlib.closing(Screen(sys.stdout)) as screen:
        while (now := time.monotonic()) < end:
            received = subscriber.receive(0.2)
            if received is None:
                if not stale and now - heard > STALE_S:
                    screen.say(f"no telemetry from {url}; waiting for a run", "yellow")
                    stale = True
                continue
            (topic, message), heard, stale = received, now, False
            with contextlib.suppress(KeyError, TypeError, ValueError, AttributeError):  # not one of ours
                if topic == "info":
                    info = message
                elif topic == "event":
                    screen.show_event(message)
                elif topic == "tick" and screen.due():
                    screen.show(info, message)
    return 0
