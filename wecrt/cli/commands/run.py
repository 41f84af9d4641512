"""Run the control loop, against the emulator or a bench."""

import argparse
import contextlib
import json
import logging
from dataclasses import replace

from wecrt.base.progress import progress
from wecrt.cli.shared.live import add_live_options, bench_choice, run_live
from wecrt.cli.shared.options import (
    EXIT_FAULT,
    add_bench_options,
    add_config_options,
    add_controller_options,
    add_plant_option,
    add_sea_options,
    config_from,
    report_idle,
    seconds,
)
from wecrt.cli.shared.rotation import add_rotation_options, rotation_from
from wecrt.cli.shared.terminal import closing_summary
from wecrt.control.own.law import load_laws
from wecrt.model.sea_cover import warn_of_uncovered
from wecrt.safety.stroke_plan import free_reach
from wecrt.safety.supervisor import State
from wecrt.service.signals import StopSignal, exit_at_once
from wecrt.service.tally import Tally
from wecrt.session.session import Session
from wecrt.telemetry.messages import info_message

log = logging.getLogger(__name__)

FAST_DURATION_S = 200.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_bench_options(parser)
    start = parser.add_mutually_exclusive_group()
    start.add_argument("--arm", action="store_true", help="with --bench: apply force from the start")
    start.add_argument("--damp", action="store_true", help="start in passive damping, until `wecrt ctl arm`")
    add_config_options(parser)
    add_controller_options(parser)
    add_sea_options(parser)
    add_plant_option(parser)
    parser.add_argument(
        "--duration", type=seconds, metavar="SECONDS", help="default: until Ctrl-C, or 200 with --fast"
    )
    parser.add_argument("--fast", action="store_true", help="in lockstep with an emulated bench: no waiting")
    add_live_options(parser)
    add_rotation_options(parser)
    parser.add_argument(
        "--json", action="store_true", help="the summary as JSON on stdout, all else on stderr"
    )


def run(args: argparse.Namespace) -> int:
    config, choice, tally = config_from(args), replace(bench_choice(args), takes_over=True), Tally()
    rotation = rotation_from(args)
    if args.fast and args.duration is None:
        args.duration = FAST_DURATION_S
    args.arm |= args.emulate
    with contextlib.ExitStack() as stack:
        with exit_at_once(), progress("reading the config and the sea") as stage:
            laws = load_laws([args.controller])
            session = stack.enter_context(Session(choice, config, tally, laws, args.control, args.keys))
            report_idle(args.set, [session.config], laws, args.emulate)
            warn_of_uncovered([config], args.emulate and not args.plant)
            tick = session.assemble(session.config, args.arm, progress=stage)
        stop = StopSignal()
        with stop.interrupting(), progress("opening the bench"):
            tick = session.fitted(tick, args.arm)
        if args.damp:  # obeyed before any force, and recorded like the operator's own command
            tick.submit("damp")
        if config.safety.check_force and not tick.probe.plan:
            log.warning(
                "the force's direction goes unchecked: no probe fits this tick; shorten loop.period_s"
            )
        reach = free_reach(tick.design.problem, config.sea.kind == "regular")
        if reach > 1 and config.safety.safe_state != "damping":
            log.warning(
                "a trip lets the mover go, and in this sea it would then reach about %.1f times its stroke; "
                'set safety.safe_state = "damping"',
                reach,
            )
        for note in tick.design.problem.plant.nominal.notes:
            log.info("%s", note)
        if not (args.arm or args.damp or session.takes_over):
            log.info("disarmed: no force until %s", "a run with --arm" if args.fast else "`wecrt ctl arm`")

        def hopeless() -> bool:
            """In lockstep nothing can reset a fault, and each read of a dead bench would wait in vain."""
            return args.fast and tick.supervisor.state is State.FAULT and tick.monitor.check.silent

        run_live(args, session, tick, stop, hopeless, args.duration, rotation=rotation)

    info, summary = info_message(tick.design.config), tally.summary() | {"power_from": tick.meter.source}
    labels = {name: info[name] for name in ("config", "controller", "forecaster")}
    print(json.dumps(labels | summary) if args.json else closing_summary(info, summary))
    return EXIT_FAULT if summary["state"] == "fault" else 0
