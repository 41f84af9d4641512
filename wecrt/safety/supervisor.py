"""The loop's state, and what moves it: the fault table and the operator."""

from enum import Enum, StrEnum, auto

from wecrt.base.event import Event
from wecrt.safety.faults import FAULTS, Response


class State(StrEnum):
    DISARMED = "disarmed"
    RUNNING = "running"
    DEGRADED = "degraded"
    FAULT = "fault"


class Source(Enum):
    """Where the force comes from."""

    NONE = auto()
    DAMPER = auto()
    CONTROLLER = auto()


class Supervisor:
    """Only `arm` starts a force where there was none."""

    def __init__(self, armed: bool, damping_is_safe: bool = False) -> None:
        self.state = State.RUNNING if armed else State.DISARMED
        self.source = Source.CONTROLLER if armed else Source.NONE
        self.reason: str | None = None  # for a fault or a degraded state
        self.events: list[Event] = []  # the tick takes these
        self._damping_is_safe = damping_is_safe
        self._degraded_by: set[str] = set()
        self._problem: str | None = "missing"
        self._faults: dict[str, str] = {}

    def step(self, t: float, problem: str | None, faults: dict[str, str]) -> None:
        self._problem, self._faults = problem, faults
        for name, detail in faults.items():
            self.trip(t, name, detail)
        # Overruns pass. A controller that draws power would do so again, so that waits for the operator.
        if self.state is State.DEGRADED and self._degraded_by == {"overruns"} and "overruns" not in faults:
            self._enter(t, State.RUNNING, Source.CONTROLLER)

    def trip(self, t: float, name: str, detail: str) -> None:
        response, reason = FAULTS[name], f"{name}: {detail}"
        if response is Response.DEGRADE:
            if self.state is State.RUNNING:
                self._enter(t, State.DEGRADED, Source.DAMPER, reason)
            self._degraded_by.add(name)
        elif self.state is not State.FAULT:
            damp = (
                response is Response.SAFE_STATE and self._damping_is_safe and self.source is not Source.NONE
            )
            self._enter(t, State.FAULT, Source.DAMPER if damp else Source.NONE, reason)
        elif response is Response.RELEASE and self.source is not Source.NONE:
            self._enter(t, State.FAULT, Source.NONE, f"{self.reason}; then {reason}")

    def obey(self, t: float, command: str) -> str | None:
        """Arm, disarm, stop or reset. Returns the reason, if it is refused."""
        if command == "stop":
            self.trip(t, "stop", "by the operator")
        elif command == "arm":
            if refusal := self._arm(t):
                self.events.append(Event(t, "warning", "refused", refusal))
            return refusal
        elif self.state is not State.FAULT:
            if command == "disarm" and self.state is not State.DISARMED:
                self._enter(t, State.DISARMED, Source.NONE)
        elif command == "reset":
            self._enter(t, State.DISARMED, Source.NONE)
        else:
            self.source = Source.NONE  # the damping ends; the latch stays
        return None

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

    def _enter(self, t: float, state: State, source: Source, reason: str | None = None) -> None:
        self.state, self.source, self.reason = state, source, reason
        self._degraded_by = set()
        if state is State.FAULT:
            self.events.append(Event(t, "error", "fault", str(reason)))
        elif reason:
            self.events.append(Event(t, "warning", "state", f"{state}: {reason}"))
        else:
            self.events.append(Event(t, "info", "state", str(state)))
