"""Run the emulator alone: as a ZeroMQ bench, behind simulated drives, or as the sea for a motion stage."""

import argparse
import contextlib
import os
import sys

from wecrt.base.errors import InputError
from wecrt.cli.commands import emulator_stage
from wecrt.cli.shared.live import add_live_options
from wecrt.cli.shared.options import (
    add_config_options,
    add_controller_options,
    add_plant_option,
    add_sea_options,
    add_stage_option,
    add_via_option,
    config_from,
    plant_from,
    seconds,
)
from wecrt.emulator.drives import serve_drives
from wecrt.emulator.own.plant import started
from wecrt.emulator.server import Emulator, serve
from wecrt.emulator.world import WorldClock
from wecrt.model.sea_cover import warn_of_uncovered
from wecrt.service.realtime import set_priority
from wecrt.service.wiring import link_of

DEFAULT_URL = "tcp://127.0.0.1:5555"
STAGE_FLAGS = "arm fast duration json controller solver telemetry dashboard record no_record control keys"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_options(parser)
    add_sea_options(parser)
    add_plant_option(parser)
    add_via_option(parser)
    parser.add_argument("--bind", metavar="URL", help=f"for ZeroMQ (default: {DEFAULT_URL})")
    add_stage_option(parser)
    add = parser.add_argument
    add("--arm", action="store_true", help="with --stage, as are all that follow: move from the start")
    add("--fast", action="store_true", help="in lockstep with a simulated stage: no waiting")
    add("--duration", type=seconds, metavar="SECONDS", help="default: until Ctrl-C, or 200 with --fast")
    add("--json", action="store_true", help="the summary as JSON on stdout, all else on stderr")
    add_controller_options(parser)
    add_live_options(parser)


def run(args: argparse.Namespace) -> int:
    if args.stage and args.bind:
        raise InputError("with --stage it is the stage that binds; drop --bind")
    plant = plant_from(args)
    if args.stage:
        return emulator_stage.run(args)
    config = config_from(args)
    for flag in STAGE_FLAGS.split():
        if getattr(args, flag):
            raise InputError(f"--{flag.replace('_', '-')} is for a motion stage; drop it, or add --stage URL")
    if config.rig.is_stage:
        raise InputError(
            "this config's drives are a motion stage (rig.role); add --stage URL or --stage simulated"
        )
    if not plant:
        warn_of_uncovered([config], emulated=True)
    via = args.via or ("zmq" if args.bind or plant else link_of(config))

    def ready(url: str) -> None:
        if via != "zmq" and config.realtime.priority:  # it stands in for drives, which are never late
            set_priority(os.getpid(), config.realtime.priority - 1)
        print(f"emulator ready on {url}", flush=True)

    if via != "zmq" and args.bind:
        raise InputError("--bind is for ZeroMQ; drop it, and simulated drives print their own address")
    with contextlib.closing(WorldClock()) as world, started(plant, config) as own:
        if own:
            own.warn([config])
        try:
            if via == "zmq":
                serve(Emulator(config, world.now, own), args.bind or DEFAULT_URL, ready, lambda: False, world)
            else:
                serve_drives(config, via, ready, lambda: False, world=world)
        finally:
            if world.stalls:
                print(f"stalls waited out: {world.stalls}, {world.waited_s:.1f} s in all", file=sys.stderr)
    return 0
