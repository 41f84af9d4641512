"""The loop's state, and what moves it: the fault table and the operator."""

from enum import Enum, StrEnum, auto

from wecrt.base.event import Event
from wecrt.safety.faults import FAULTS, Response


class State(StrEnum):
    DISARMED = "disarmed"
    DAMPING = "damping"
    RUNNING = "running"
    DEGRADED = "degraded"
    FAULT = "fault"


class Source(Enum):
    """Where the force comes from."""

    NONE = auto()
    DAMPER = auto()
    CONTROLLER = auto()


NONE, DAMPER, CONTROLLER = Source  # for the tick: looking up a member takes as long as a call


class Supervisor:
    """Only `arm` and `damp` start a force where there was none."""

    def __init__(self, armed: bool, damping_is_safe: bool) -> None:
        self.state = State.RUNNING if armed else State.DISARMED
        self.source = Source.CONTROLLER if armed else Source.NONE
        self.reason: str | None = None  # for a fault or a degraded state
        self.events: list[Event] = []  # the tick takes these
        self._damping_is_safe = damping_is_safe
        self.causes: dict[str, str] = {}  # every fault since a sound state was last entered
        self._problem: str | None = "missing"
        self._faults: dict[str, str] = {}

    def step(self, t: float, problem: str | None, faults: dict[str, str]) -> None:
        self._problem, self._faults = problem, faults
        if not (faults or self.causes):
            return
        for name, detail in faults.items():
            self.trip(t, name, detail)
        # Overruns pass. A controller that draws power would do so again, so that waits for the operator.
        if self.state is State.DEGRADED and set(self.causes) == {"overruns"} and "overruns" not in faults:
            self._enter(t, State.RUNNING, Source.CONTROLLER)

    @property
    def sound(self) -> bool:
        """Whether the last sample was good, and showed no fault."""
        return not (self._problem or self._faults)

    def trip(self, t: float, name: str, detail: str) -> None:
        response, reason = FAULTS[name].response, f"{name}: {detail}"
        # A damper that the operator asked for outlasts whatever leaves it trustworthy, but for a stop.
        asked = name != "stop" and (self.state is State.DAMPING or self.state is State.FAULT)
        damp = response is Response.SAFE_STATE and (self._damping_is_safe or asked)
        source = Source.DAMPER if damp and self.source is not Source.NONE else Source.NONE
        if response is Response.DEGRADE:
            if self.state is State.RUNNING:
                self._enter(t, State.DEGRADED, Source.DAMPER, reason)
        elif self.state is not State.FAULT:
            self._enter(t, State.FAULT, source, reason)
        elif source is not self.source:
            self._enter(t, State.FAULT, source, f"{self.reason}; then {reason}")
        self.causes[name] = detail

    def obey(self, t: float, command: str) -> str | None:
        """`arm`, `damp`, `disarm`, `stop` or `reset`. Returns the reason, if it is refused."""
        refusal = None
        if command == "stop":
            self.trip(t, "stop", "by the operator")
        elif command == "arm":
            refusal = self._arm(t)
        elif command == "damp":
            refusal = self._damp(t)
        elif self.state is not State.FAULT:
            if command == "disarm" and self.state is not State.DISARMED:
                self._enter(t, State.DISARMED, Source.NONE)
        elif command == "reset":  # a buoy that the safe state holds is not let go
            self._enter(t, State.DISARMED if self.source is Source.NONE else State.DAMPING, self.source)
        else:
            self.source = Source.NONE  # the damping ends; the latch stays
        if refusal:
            self.events.append(Event(t, "warning", "refused", refusal))
        return refusal

    def _arm(self, t: float) -> str | None:
        if self.state is State.FAULT:
            return f"a fault is latched ({self.reason}); cure it, then reset"
        if self.state is State.RUNNING:
            return None
        if self._faults:
            return "; ".join(f"{name}: {detail}" for name, detail in self._faults.items())
        if self._problem:
            return f"the last sample was {self._problem}; try again"
        self._enter(t, State.RUNNING, Source.CONTROLLER)
        return None

    def _damp(self, t: float) -> str | None:
        for name, detail in (self.causes | self._faults).items():
            if FAULTS[name].response is Response.DISTRUST:
                return f"damping cannot be trusted after this fault ({name}: {detail}); cure it, then reset"
        if self.state is not State.DAMPING:
            self._enter(t, State.DAMPING, Source.DAMPER)
        return None

    def _enter(self, t: float, state: State, source: Source, reason: str | None = None) -> None:
        self.state, self.source, self.reason = state, source, reason
        if state is State.FAULT:
            self.events.append(Event(t, "error", "fault", str(reason)))
        elif reason:
            self.events.append(Event(t, "warning", "state", f"{state}: {reason}"))
        else:
            self.causes = {}
            self.events.append(Event(t, "info", "state", str(state)))
