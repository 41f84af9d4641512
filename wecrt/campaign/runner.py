"""A sweep on a bench. A thread prepares, records and scores case after case, while the loop holds the rig."""

import contextlib
import itertools
import re
import threading
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from wecrt.base.errors import InputError
from wecrt.base.event import Event
from wecrt.campaign.keyboard import Keyboard
from wecrt.campaign.measured import Scorer
from wecrt.campaign.switch import CaseRun, CaseSwitch
from wecrt.config.load import load_config
from wecrt.config.schema import Config
from wecrt.control.damper import refuse_unstable_gain
from wecrt.control.own.law import Laws, about_law
from wecrt.emulator.plant import true_wave_force
from wecrt.recording.codec import make_header
from wecrt.recording.recorder import Recorder
from wecrt.safety.supervisor import Source
from wecrt.service.assemble import assemble
from wecrt.service.tally import Tally
from wecrt.service.tick import Tick
from wecrt.service.tick_record import Sink
from wecrt.sweep.case import Outcome, failure
from wecrt.sweep.grid import CONTROLLER, SEED, Axes, Point, overrides
from wecrt.sweep.journal import Journal
from wecrt.sweep.table import label
from wecrt.sweep.words import case_words
from wecrt.telemetry.words import loss_words, si

UNFINISHED = ".unfinished"
LOOK_S = 0.05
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
    laws: Laws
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
    """Runs these groups of cases on an open bench, whose link is in `rig`."""

    def __init__(
        self,
        plan: Plan,
        visits: Sequence[Sequence[str]],
        rig: Config,
        relay: CaseSwitch,
        tally: Tally,
        journal: Journal,
        views: Sequence[Sink],
    ) -> None:
        self._plan, self._visits, self._rig, self._relay = plan, visits, rig, relay
        self._tally, self._journal, self._views = tally, journal, views
        self.doing = "starting"
        self.finished, self._abandoned = threading.Event(), threading.Event()
        self._error: Exception | None = None
        self._keyboard, self._writing = Keyboard(), threading.Lock()

    def start(self) -> None:
        threading.Thread(target=self._conduct, name="wecrt-campaign", daemon=True).start()

    def close(self) -> None:
        """Once the loop has ended. It waits for a recording, but not for a design."""
        self._abandoned.set()
        with self._writing:
            if self._error:
                raise self._error

    def _conduct(self) -> None:
        plan = self._plan
        one_sea = len({waves_of(point, False) for point in plan.points.values()}) == 1
        needs_no_word = plan.emulated or (plan.armed and one_sea and not plan.restart_waves)
        try:
            for visit in self._visits:
                ask = not needs_no_word
                for key in visit:
                    if not self._may_go_on():
                        break
                    ask = self._case(key, ask)
        except Exception as error:  # raised in the main thread, once the rig is safe
            self._error, self._relay.halt = error, self._relay.halt or str(error)
        finally:
            if not plan.emulated:
                self._hold()
            self.finished.set()

    def _may_go_on(self) -> bool:
        return not (self._relay.halt or self._abandoned.is_set())

    def _case(self, key: str, ask: bool) -> bool:
        """Returns whether the operator has still to be asked for this sea."""
        plan, point = self._plan, self._plan.points[key]
        done = sum(other in self._journal.outcomes for other in plan.points)
        title = f"case {done + 1} of {len(plan.points)}: {plan.words(key)}"
        self.doing = f"preparing {title}"
        try:
            config = load_config(self._rig, overrides(point.labels))
            waves = true_wave_force(config) if plan.emulated else None
            tick = assemble(
                config, armed=True, lockstep=False, true_waves=waves, laws=plan.laws, beside_loop=True
            )
            refuse_unstable_gain(tick.assumed)
        except InputError as error:
            self._keep(key, title, failure(str(error)))
            return ask
        if ask:
            sea = plan.words(key, ("sea.", "plant.sea", SEED))
            request = f"Set the waves to {sea}" if sea else "Start the waves"
            self._relay.go.clear()
            self._relay.waiting = True
            self._ask(f"{request}; then, for {title}, press Enter or run `wecrt ctl arm`", self._may_go_on)
            self._relay.waiting = False
        with self._writing:
            if self._may_go_on():
                self.doing = title
                self._run(key, title, tick)
            if tick is not self._relay.tick:
                tick.background.close()
        return False

    def _run(self, key: str, title: str, tick: Tick) -> None:
        plan, relay, config = self._plan, self._relay, tick.assumed.config
        point, period = plan.points[key], config.loop.period_s
        settle = round(point.case.settle_s / period)
        slots = settle + max(round(point.case.duration_s / period), 1) + 1
        path = plan.folder / plan.file_name(key)
        law = about_law(config, plan.laws)
        header = make_header(
            config, armed=True, lockstep=False, emulated=plan.emulated, law=law, tags=point.labels
        )
        scorer, holder = Scorer(config, settle, slots), relay.tick
        notices = deque(
            [Event(0.0, "info", "case", title), Event(settle * period, "info", "mark", "scored from here")]
        )
        with contextlib.closing(Recorder(_spare_name(path), header, self._tally, self._views)) as recorder:
            turn = relay.next = CaseRun(tick, slots, scorer, recorder, notices)
            self._wait(
                turn.ended,
                lambda: self._may_go_on() or (turn.begun.is_set() and not self._abandoned.is_set()),
            )
        if turn.begun.is_set():
            holder.background.close()
        if turn.summary:
            outcome = scorer.outcome(turn.summary) | {"recording": path.name}
            outcome["note"] = "; ".join(filter(None, [outcome["note"], loss_words(self._tally.recording)]))
            if path.exists():  # of a run that was replaced, or that was killed just here
                path.rename(_spare_name(path))
            if recorder.written:
                recorder.path.rename(path)
            self._keep(key, title, outcome)

    def _keep(self, key: str, title: str, outcome: Outcome) -> None:
        self._journal.add(key, outcome)
        power = si(outcome["mean_power_w"], "W") if "mean_power_w" in outcome else "failed"
        text = "; ".join(filter(None, [f"{title}: {power}", outcome["note"]]))
        self._relay.notices.append(Event(0.0, "warning" if outcome["note"] else "info", "scored", text))

    def _hold(self) -> None:
        """The end of the process releases the force, and the waves may still be running."""
        relay = self._relay

        def damping() -> bool:
            return relay.tick.supervisor.source is not Source.NONE and not self._abandoned.is_set()

        if damping():
            why = f"The campaign stopped ({relay.halt})" if relay.halt else "The campaign is done"
            relay.go.clear()
            how = "press Enter or run `wecrt ctl disarm`"
            self._ask(
                f"{why}, and the rig is being damped. Stop the waves; then, to release it, {how}", damping
            )

    def _ask(self, request: str, meanwhile: Callable[[], bool]) -> None:
        self._keyboard.forget()
        self.doing = request
        self._relay.notices.append(Event(0.0, "warning", "waiting", request))
        self._wait(self._relay.go, lambda: meanwhile() and not self._keyboard.entered())

    def _wait(self, event: threading.Event, meanwhile: Callable[[], bool]) -> None:
        while meanwhile() and not event.wait(LOOK_S):
            pass


def _spare_name(path: Path) -> Path:
    """A recording has this name until its case is scored, and keeps it if the case is cut short."""
    names = (path.with_name(f"{path.stem}-{count}.mcap{UNFINISHED}") for count in itertools.count(1))
    return next(name for name in names if not name.exists())
