"""`wecrt emulator --stage`: be the sea and the hull for a take-off on a motion stage."""

import argparse
import contextlib
import json
import logging

from wecrt.base.progress import progress
from wecrt.cli.commands.run import FAST_DURATION_S
from wecrt.cli.shared.live import run_live, stage_choice
from wecrt.cli.shared.options import EXIT_FAULT, config_from
from wecrt.cli.shared.terminal import closing_summary
from wecrt.control.own.law import load_laws
from wecrt.service.signals import StopSignal, exit_at_once
from wecrt.service.tally import Tally
from wecrt.session.session import Session
from wecrt.stage.hull import Hull, controller_for
from wecrt.stage.limits import FreeMotion, StageLimits
from wecrt.stage.tick import StageTick
from wecrt.stage.verdict import OPEN_LOOP, in_words
from wecrt.telemetry.messages import info_message

log = logging.getLogger(__name__)


def run(args: argparse.Namespace) -> int:
    (choice, config), tally = stage_choice(args, config_from(args)), Tally()
    duration_s = args.duration or (FAST_DURATION_S if args.fast else None)
    args.emulate = choice.emulate
    args.arm |= choice.emulate
    with contextlib.ExitStack() as stack:
        with exit_at_once(), progress("trying the sea on the stage's limits"):
            free = FreeMotion.of(config, duration_s)
            StageLimits.of(config).require_fit(config, free)
            laws = load_laws([args.controller])
            session = stack.enter_context(Session(choice, config, tally, laws, args.control, args.keys))
            config, closed = session.config, session.measures_force()
            hull = Hull(config, None if closed else controller_for(config, laws, args.fast))
            tick = StageTick(config, hull, free, armed=args.arm, lockstep=args.fast, duration_s=duration_s)
        if not closed:
            log.warning("%s", OPEN_LOOP)
        elif args.controller and not choice.emulate:
            log.warning("--controller has no effect: the take-off on the stage has its own")
        if not args.arm:
            log.info("disarmed: no motion until %s", "a run with --arm" if args.fast else "`wecrt ctl arm`")
        run_live(args, session, tick, StopSignal(), lambda: False, duration_s)

    info, verdict = info_message(config), tick.summary()
    summary = tally.summary() | {"power_from": "the load cell" if closed else "the simulated buoys"}
    for warning in verdict["warnings"]:
        log.warning("do not trust this result: %s", warning)
    if args.json:
        print(
            json.dumps({name: info[name] for name in ("config", "controller")} | summary | {"stage": verdict})
        )
    else:
        rows = (f"  {name:<11} {text}" for name, text in in_words(verdict).items())
        print(closing_summary(info, summary), *rows, sep="\n")
    return EXIT_FAULT if summary["state"] == "fault" else 0
