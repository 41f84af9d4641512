"""From the flags of a command that moves a bench to its session and its run."""

import argparse
import contextlib
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from firmware_bridge.link import link_name
from wecrt.base.errors import InputError
from wecrt.base.progress import progress
from wecrt.cli.shared.options import add_control_options, add_view_options, plant_from
from wecrt.cli.shared.views import open_views
from wecrt.config.load import load_config
from wecrt.config.schema import Config
from wecrt.recording.parts import Rotation
from wecrt.service.logs import queued_logs
from wecrt.service.signals import StopSignal
from wecrt.service.tick import Tick
from wecrt.service.tick_record import Sink
from wecrt.session.files import recording
from wecrt.session.session import Session
from wecrt.session.target import BenchChoice
from wecrt.stage.tick import StageTick


def add_live_options(parser: argparse.ArgumentParser) -> None:
    add_view_options(parser)
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument(
        "--record", type=Path, metavar="FILE", help="record to this new MCAP file (default on a real bench)"
    )
    choice.add_argument("--no-record", action="store_true", help="do not record, even on a real bench")
    add_control_options(parser)


def bench_choice(args: argparse.Namespace) -> BenchChoice:
    for flag in () if args.emulate else ("sea", "seed", "via", "plant"):
        if getattr(args, flag, None) is not None:
            raise InputError(f"--{flag} is for the emulator; drop it, or use --emulate")
    return BenchChoice(
        args.emulate, args.bench, args.via, getattr(args, "fast", False), plant=plant_from(args)
    )


def stage_choice(args: argparse.Namespace, config: Config) -> tuple[BenchChoice, Config]:
    """For `--stage`, or a config whose rig is one."""
    url = args.stage or getattr(args, "bench", None) or config.rig.url
    simulated = url == "simulated" or getattr(args, "emulate", False)
    if args.via and not simulated:
        raise InputError("--via is for `--stage simulated`; a real stage's address names its link")
    if url and not simulated and link_name(url) != "zmq":
        for name in ("travel_m", "speed_m_s", "full_speed_s"):
            if getattr(config.stage, name) is None:
                raise InputError(config.worded(f"a real stage must state its limits; set stage.{name}"))
    choice = BenchChoice(
        simulated, None if simulated else url, args.via, getattr(args, "fast", False), stage=True
    )
    return choice, load_config(config, {"rig.role": "stage"})


def run_live(
    args: argparse.Namespace,
    session: Session,
    tick: Tick | StageTick,
    stop: StopSignal,
    over: Callable[[], bool],
    duration_s: float | None,
    sinks: Sequence[Sink] = (),
    rotation: Rotation | None = None,
) -> None:
    with queued_logs(), open_views(args, session.tally, args.fast) as views, contextlib.ExitStack() as stack:
        if args.record or rotation or not (args.no_record or args.emulate or args.fast):
            armed = args.arm or args.emulate
            start = partial(
                session.recorder, config=tick.config, armed=armed, listeners=views, rotation=rotation
            )
            files = recording(args.record, session.config.name, start, session.tally, bool(rotation))
            sinks = [*sinks, *stack.enter_context(files)]
        with stop.interrupting(), progress("opening the bench"):
            session.open()
        ended = tick.ended if isinstance(tick, StageTick) else bool
        session.run(tick, [*views, *sinks], lambda: ended(stop() or over()), duration_s)
