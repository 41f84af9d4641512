"""`wecrt sweep` on a bench: opening it, and running the loop while the cases are conducted."""

import argparse
import contextlib
import logging
import os
from collections.abc import Sequence
from typing import Any, cast

from wecrt.campaign.runner import CampaignRunner, Plan
from wecrt.campaign.switch import CaseSwitch
from wecrt.cli.shared.progress import progress
from wecrt.cli.shared.sinks import control_server, open_views
from wecrt.cli.shared.site import connect
from wecrt.config.load import load_config
from wecrt.control.damper import refuse_unstable_gain
from wecrt.safety.faults import with_cure
from wecrt.service.assemble import assemble
from wecrt.service.clock import WallClock
from wecrt.service.control_socket import Desk
from wecrt.service.logs import queued_logs
from wecrt.service.loop import run_loop
from wecrt.service.realtime import enter_real_time, ordinary_afterwards
from wecrt.service.signals import StopSignal
from wecrt.service.systemd import Notifier
from wecrt.service.tally import Tally
from wecrt.service.tick import Tick
from wecrt.service.tick_record import Sink
from wecrt.sweep.journal import Journal

log = logging.getLogger(__name__)


def run_campaign(args: argparse.Namespace, plan: Plan, left: Sequence[str], journal: Journal) -> bool:
    """Returns whether a fault stopped it."""
    stop, tally, visits = StopSignal(), Tally(), plan.visits(left)
    with queued_logs(), open_views(args, tally) as views:
        # A rig stays open throughout. An emulator has its sea built in, so each sea needs a new one.
        for opened_for in [[visit] for visit in visits] if plan.emulated else [visits]:
            with ordinary_afterwards():
                relay = _on_one_bench(args, plan, opened_for, journal, tally, views, stop)
            if relay.halt and (relay.faulted or not journal.outcomes.keys() >= set(left)):
                log.warning("the campaign stopped: %s", with_cure(relay.halt))
            if relay.halt or stop():
                return relay.faulted
    return False


def _on_one_bench(
    args: argparse.Namespace,
    plan: Plan,
    visits: Sequence[Sequence[str]],
    journal: Journal,
    tally: Tally,
    views: Sequence[Sink],
    stop: StopSignal,
) -> CaseSwitch:
    where = argparse.Namespace(emulate=args.emulate, bench=args.bench or None, via=args.via)
    configs = [plan.points[key].case.config for visit in visits for key in visit]
    strongest = max(configs, key=lambda config: config.each("limits.force_n").sum())  # for the link's checks
    with contextlib.ExitStack() as stack:
        with stop.interrupting(), progress("opening the bench"):
            site = stack.enter_context(connect(where, strongest))
            server = control_server(args, stack)
            holding = {"control.controller": "damper", "control.forecaster": "observer"}
            relay = CaseSwitch(
                assemble(load_config(site.config, holding), armed=False, lockstep=False), tally
            )
            refuse_unstable_gain(relay.assumed)
            notifier = stack.enter_context(contextlib.closing(Notifier(os.environ)))
            conductor = CampaignRunner(plan, visits, site.config, relay, tally, journal, views)
            bench = site.open()
        stack.callback(conductor.close)
        stack.callback(bench.close)  # before the recording, which may take a while
        if plan.armed and site.config.safety.safe_state == "damping":
            relay.rest()
        desk = _Desk(cast(Tick, relay), tally, site.connection)
        desk.conductor = conductor
        if server:
            server.serve(desk)
            log.info("commands on %s", " and ".join(server.urls))
        conductor.start()
        if refused := enter_real_time(site.config.realtime):
            log.info("running without %s", ", ".join(refused))

        def stopping() -> bool:
            return stop() or (conductor.finished.is_set() and not relay.notices)

        run_loop(cast(Tick, relay), bench, WallClock(), tally, [*views, notifier, desk], None, stopping)
    return relay


class _Desk(Desk):
    conductor: CampaignRunner

    def _status(self) -> dict[str, Any]:
        return super()._status() | {"campaign": self.conductor.doing}
