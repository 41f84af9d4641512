"""Opening a campaign's bench, and running the loop while its cases are conducted."""

import contextlib
import logging
from collections.abc import Callable, Sequence

from wecrt.base.progress import progress
from wecrt.campaign.runner import CampaignRunner, Plan
from wecrt.campaign.switch import CaseSwitch
from wecrt.config.load import load_config
from wecrt.config.schema import Config
from wecrt.safety.faults import with_cure
from wecrt.service.signals import StopSignal
from wecrt.service.tick_record import Sink
from wecrt.session.session import Session
from wecrt.sweep.journal import Journal

log = logging.getLogger(__name__)

_HOLDING = {"control.controller": "damper", "control.forecaster": "observer"}  # until the first case


def run_campaign(
    plan: Plan,
    left: Sequence[str],
    journal: Journal,
    session_for: Callable[[Config], Session],
    views: Sequence[Sink],
    stop: StopSignal,
) -> bool:
    """Returns whether a fault stopped it."""
    visits = plan.visits(left)
    # A rig stays open throughout. An emulator has its sea built in, so each sea needs a new one.
    for together in [[visit] for visit in visits] if plan.emulated else [visits]:
        configs = [plan.points[key].case.config for visit in together for key in visit]
        strongest = max(configs, key=lambda config: config.unit_limits.force_n.sum())  # for the link's checks
        with contextlib.ExitStack() as stack:
            with stop.interrupting(), progress("opening the bench"):
                session = stack.enter_context(session_for(strongest))
                holding = session.assemble(load_config(session.config, _HOLDING), False)
                switch = CaseSwitch(session.fitted(holding, False), session.tally)
                session.open()
            runner = stack.enter_context(
                contextlib.closing(CampaignRunner(plan, together, session, switch, journal, views))
            )
            runner.run(stop)
        if switch.halt and (switch.faulted or not journal.outcomes.keys() >= set(left)):
            log.warning("the campaign stopped: %s", with_cure(switch.halt))
        if switch.halt or stop():
            return switch.faulted
    return False
