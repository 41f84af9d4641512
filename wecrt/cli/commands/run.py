"""Run the control loop, against the emulator or a bench."""

import argparse
import contextlib
import json
import logging
import os

from wecrt.base.errors import InputError
from wecrt.cli.shared.options import (
    EXIT_FAULT,
    add_bench_options,
    add_config_options,
    add_control_options,
    add_controller_options,
    add_sea_options,
    config_from,
    report_idle,
    seconds,
)
from wecrt.cli.shared.progress import progress
from wecrt.cli.shared.sinks import add_sink_options, control_server, open_sinks
from wecrt.cli.shared.site import connect
from wecrt.cli.shared.terminal import closing_summary
from wecrt.control.damper import refuse_unstable_gain
from wecrt.control.own.law import load_laws
from wecrt.emulator.plant import true_wave_force
from wecrt.service.assemble import assemble
from wecrt.service.clock import WallClock
from wecrt.service.control_socket import Desk
from wecrt.service.logs import queued_logs
from wecrt.service.loop import run_loop
from wecrt.service.realtime import enter_real_time
from wecrt.service.signals import StopSignal, exit_at_once
from wecrt.service.systemd import Notifier
from wecrt.service.tally import Tally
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
    parser.add_argument(
        "--duration", type=seconds, metavar="SECONDS", help="default: until Ctrl-C, or 200 with --fast"
    )
    parser.add_argument("--fast", action="store_true", help="in lockstep with an emulated bench: no waiting")
    add_sink_options(parser)
    parser.add_argument(
        "--json", action="store_true", help="the summary as JSON on stdout, all else on stderr"
    )
    add_control_options(parser)


def run(args: argparse.Namespace) -> int:
    config = config_from(args)
    if args.fast and (args.control or args.keys):
        raise InputError("a --fast run takes no commands, so that it repeats; drop --control and --keys")
    if args.fast and args.duration is None:
        args.duration = FAST_DURATION_S
    args.arm |= args.emulate
    tally = Tally()
    with contextlib.ExitStack() as stack:
        with exit_at_once(), progress("reading the config and the sea") as stage:
            site = stack.enter_context(connect(args, config))
            server = None if args.fast else control_server(args, stack)
            laws = load_laws([args.controller])
            report_idle(args.set, [site.config], laws, args.emulate)
            waves = true_wave_force(site.config) if args.emulate else None
            tick = assemble(
                site.config, armed=args.arm, lockstep=args.fast, true_waves=waves, laws=laws, progress=stage
            )
            refuse_unstable_gain(tick.assumed)
        stop = StopSignal()
        stack.enter_context(queued_logs())
        if args.damp:  # obeyed before any force, and recorded like the operator's own command
            tick.submit("damp")
        if config.safety.check_force and not tick.probe.planned:
            log.warning(
                "the force's direction goes unchecked: no probe fits this tick; shorten loop.period_s"
            )
        for note in tick.assumed.model.notes:
            log.info("%s", note)
        sinks = [*stack.enter_context(open_sinks(args, site.config, tally, laws))]
        sinks.append(stack.enter_context(contextlib.closing(Notifier(os.environ))))
        with stop.interrupting(), progress("opening the bench"):
            bench = site.open()
        stack.callback(bench.close)  # before the outputs, which may take a while
        if server:
            sinks.append(desk := Desk(tick, tally, site.connection))
            server.serve(desk)
            log.info("commands on %s", " and ".join(server.urls))
        if not args.fast and (refused := enter_real_time(config.realtime)):
            log.info("running without %s", ", ".join(refused))
        if not (args.arm or args.damp):
            log.info("disarmed: no force until %s", "a run with --arm" if args.fast else "`wecrt ctl arm`")

        def stopping() -> bool:
            # In lockstep nothing can reset a fault, and each read of a dead bench would wait in vain.
            return stop() or (args.fast and tally.state == "fault" and "missing" in (tally.fault or ""))

        run_loop(tick, bench, WallClock(), tally, sinks, args.duration, stopping)

    info, summary = info_message(tick.assumed.config), tally.summary() | {"power_from": tick.meter.source}
    labels = {name: info[name] for name in ("config", "controller", "forecaster")}
    print(json.dumps(labels | summary) if args.json else closing_summary(info, summary))
    return EXIT_FAULT if summary["state"] == "fault" else 0
