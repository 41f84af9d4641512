"""A sweep on a bench. A thread prepares, records and scores case after case, while the loop holds the rig."""

import contextlib
import itertools
import re
import threading
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass
from pathlib import Path

from wecrt.base.errors import InputError
from wecrt.base.event import Notice
from wecrt.base.line import LOOK_S, cancelled
from wecrt.campaign.keyboard import Keyboard
from wecrt.campaign.measured import Scorer
from wecrt.campaign.switch import CaseRun, CaseSwitch
from wecrt.config.load import load_config
from wecrt.safety.supervisor import Source
from wecrt.service.tick import Tick
from wecrt.service.tick_record import Sink
from wecrt.session.session import Session
from wecrt.sweep.case import Outcome, failure
from wecrt.sweep.grid import CONTROLLER, SEED, Axes, Point, overrides
from wecrt.sweep.journal import Journal
from wecrt.sweep.table import label
from wecrt.sweep.words import case_words
from wecrt.telemetry.words import loss_words, si

UNFINISHED = ".unfinished"
# The link and the watchdog are set up once, from these.
_FIXED = ("rig", "loop", "array", "safety", "realtime", "take_offs", "pto.kind")


def check_axes(axes: Axes) -> None:
    for key in axes:
        if any(f"{key}.".startswith(f"{fixed}.") for fixed in _FIXED) and key != "loop.delay_s":
            raise InputError(
                f"{key} cannot vary on a bench, which is set up once; run a campaign for each value"
            )


def waves_of(point: Point, emulated: bool) -> str:
    """Equal for cases between which the tank can stay as it is. An emulator also has its device built in."""
    sections = {"sea", "plant", "device", "pto", "sensors"} if emulated else {"sea", "plant"}
    return point.case.config.model_dump_json(include=sections)


@dataclass(frozen=True)
class Plan:
    points: Mapping[str, Point]  # every case, by fingerprint
    varied: Sequence[str]
    folder: Path
    emulated: bool
    armed: bool  # the first case needs no word from the operator, if there is only one sea
    restart_waves: bool

    def visits(self, left: Sequence[str]) -> list[list[str]]:
        """The cases still to run, in groups that share the waves."""
        groups: dict[str, list[str]] = {}
        for key in left:
            groups.setdefault(waves_of(self.points[key], self.emulated), []).append(key)
        return (
            [[key] for key in itertools.chain(*groups.values())] if self.restart_waves else [*groups.values()]
        )

    def words(self, key: str, only: tuple[str, ...] = ("",)) -> str:
        labels = self.points[key].labels
        shown = [
            name for name in labels if name.startswith(only) and (name in self.varied or name == CONTROLLER)
        ]
        return case_words(labels, shown)

    def file_name(self, key: str) -> str:
        labels = self.points[key].labels
        parts = [
            Path(label(labels[name])).name for name in labels if name in self.varied or name == CONTROLLER
        ]
        stem = re.sub(r"[^\w.]+", "-", "-".join(parts), flags=re.ASCII).strip("-.")[:80]
        return f"{stem}-{key[:6]}.mcap"


class CampaignRunner:
    """Runs these groups of cases on a session whose bench is open."""

    def __init__(
        self,
        plan: Plan,
        visits: Sequence[Sequence[str]],
        session: Session,
        switch: CaseSwitch,
        journal: Journal,
        views: Sequence[Sink],
    ) -> None:
        self._plan, self._visits, self._session, self._switch = plan, visits, session, switch
        self._journal, self._views = journal, views
        self._doing, self._finished = "starting", False
        self._abandoned = threading.Event()
        self._error: Exception | None = None
        self._keyboard, self._writing = Keyboard(), threading.Lock()

    def run(self, stop: Callable[[], bool]) -> None:
        plan, switch = self._plan, self._switch
        one_sea = len({waves_of(point, False) for point in plan.points.values()}) == 1
        switch.allowed = plan.emulated or (plan.armed and one_sea and not plan.restart_waves)
        if plan.armed and self._session.config.safety.safe_state == "damping":
            switch.rest()
        threading.Thread(target=self._conduct, name="wecrt-campaign", daemon=True).start()

        def stopping() -> bool:
            return stop() or (self._finished and not switch.notices)

        self._session.run(switch, self._views, stopping, status=lambda: {"campaign": self._doing})
        if (
            plan.emulated and not switch.allowed
        ):  # so that no new emulator starts against the operator's last word
            switch.halt = switch.halt or "the operator's `damp`"

    def close(self) -> None:
        """Once the loop has ended. It waits for a recording, but not for a design."""
        self._abandoned.set()
        with self._writing:
            if self._error:
                raise self._error

    def _conduct(self) -> None:
        cancelled.set(self._abandoned)
        try:
            for number, visit in enumerate(self._visits):
                if number:  # a new sea is the operator's to set
                    self._switch.allowed = False
                for key in visit:
                    if self._may_go_on():
                        self._case(key)
        except CancelledError:
            pass
        except Exception as error:  # raised in the main thread, once the rig is safe
            self._error, self._switch.halt = error, self._switch.halt or str(error)
        finally:
            if not self._plan.emulated:
                self._hold()
            self._finished = True

    def _may_go_on(self) -> bool:
        return not (self._switch.halt or self._abandoned.is_set())

    def _case(self, key: str) -> None:
        plan, switch, holder = self._plan, self._switch, self._switch.current
        done = sum(other in self._journal.outcomes for other in plan.points)
        title = f"case {done + 1} of {len(plan.points)}: {plan.words(key)}"
        self._doing = f"preparing {title}"
        try:
            config = load_config(self._session.config, overrides(plan.points[key].labels))
            tick = self._session.assemble(config, armed=True, beside_loop=True)
        except (InputError, ConnectionError) as error:  # the second, if its designer fails
            self._keep(key, title, failure(str(error)))
            return
        while self._may_go_on() and switch.current is holder:
            if not switch.allowed:
                sea = plan.words(key, ("sea.", "plant.sea", SEED))
                request = f"Set the waves to {sea}" if sea else "Start the waves"
                switch.waiting = True
                request += f"; then, for {title}, press Enter or run `wecrt ctl arm`"
                if self._ask(request, lambda: self._may_go_on() and not switch.allowed):
                    switch.allowed = True
                switch.waiting = False
            with self._writing:
                if self._may_go_on():
                    self._doing = title
                    self._run(key, title, tick)
        (holder if switch.current is tick else tick).close()

    def _run(self, key: str, title: str, tick: Tick) -> None:
        plan, config, tally = self._plan, tick.design.config, self._session.tally
        point, period = plan.points[key], config.loop.period_s
        settle = round(point.case.settle_s / period)
        slots = settle + max(round(point.case.duration_s / period), 1) + 1
        path, scorer = plan.folder / plan.file_name(key), Scorer(config, settle, slots)
        notices: deque[tuple[int, Notice]] = deque([(0, ("info", "case", title))])
        notices.append((settle, ("info", "mark", "scored from here")))
        recorder = self._session.recorder(_spare_name(path), config, True, self._views, tags=point.labels)
        with contextlib.closing(recorder):
            self._switch.offer(case := CaseRun(tick, slots, scorer, recorder, notices))
            while not (case.ended.wait(LOOK_S) or self._abandoned.is_set()):
                pass
        if case.summary:
            outcome = scorer.outcome(case.summary) | {"recording": path.name}
            outcome["note"] = "; ".join(filter(None, [outcome["note"], loss_words(tally.recording)]))
            if path.exists():  # of a run that was replaced, or that was killed just here
                path.rename(_spare_name(path))
            if recorder.written:
                recorder.path.rename(path)
            self._keep(key, title, outcome)

    def _keep(self, key: str, title: str, outcome: Outcome) -> None:
        self._journal.add(key, outcome)
        power = si(outcome["mean_power_w"], "W") if "mean_power_w" in outcome else "failed"
        text = "; ".join(filter(None, [f"{title}: {power}", outcome["note"]]))
        self._switch.notices.append(("warning" if outcome["note"] else "info", "scored", text))

    def _hold(self) -> None:
        """The end of the process releases the force, and the waves may still be running."""
        switch = self._switch

        def damping() -> bool:
            return switch.current.supervisor.source is not Source.NONE and not self._abandoned.is_set()

        if damping():
            why = f"The campaign stopped ({switch.halt})" if switch.halt else "The campaign is done"
            how = "press Enter or run `wecrt ctl disarm`"
            self._ask(
                f"{why}, and the rig is being damped. Stop the waves; then, to release it, {how}", damping
            )

    def _ask(self, request: str, meanwhile: Callable[[], bool]) -> bool:
        """Whether it ended with Enter."""
        self._keyboard.forget()
        self._doing = request
        self._switch.notices.append(("warning", "waiting", request))
        while meanwhile():
            if self._keyboard.entered():
                return True
            self._abandoned.wait(LOOK_S)
        return False


def _spare_name(path: Path) -> Path:
    """A recording has this name until its case is scored, and keeps it if the case is cut short."""
    names = (path.with_name(f"{path.stem}-{count}.mcap{UNFINISHED}") for count in itertools.count(1))
    return next(name for name in names if not name.exists())
