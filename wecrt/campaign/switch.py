"""One loop on one open bench, handed from tick to tick: each case has its own, and holds the rig until the next."""

import threading
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from firmware_bridge.bench import Bench, Sample, Vector
from wecrt.base.errors import InputError
from wecrt.base.event import Event
from wecrt.recording.recorder import Recorder
from wecrt.safety.supervisor import State
from wecrt.service.clock import Clock
from wecrt.service.orders import Order
from wecrt.service.tally import Tally
from wecrt.service.tick import Tick
from wecrt.service.tick_record import Sink


@dataclass
class CaseRun:
    """A case's time on the bench."""

    tick: Tick
    slots: int
    scorer: Sink
    recorder: Recorder
    notices: deque[Event]  # each is told when its time comes
    summary: dict[str, Any] | None = None  # only if it ran to its end
    begun: threading.Event = field(default_factory=threading.Event)
    ended: threading.Event = field(default_factory=threading.Event)


class _Shifted(Bench):
    """Each tick counts its slots from 0, and the bench goes on counting."""

    def __init__(self, bench: Bench, first: int) -> None:
        self._bench, self._first = bench, first

    def read(self, seq: int, timeout_s: float) -> Sample | None:
        sample = self._bench.read(seq + self._first, timeout_s)
        return sample and replace(sample, seq=sample.seq - self._first)

    def write(self, seq: int, force: Vector) -> None:
        self._bench.write(seq + self._first, force)

    def release(self) -> None:
        self._bench.release()

    def clear_faults(self) -> None:
        self._bench.clear_faults()

    def open(self) -> None:
        """The campaign opens the bench, and closes it."""

    close = open


class CaseSwitch:
    """Stands in for a Tick, before the loop and the control socket. After a halt no turn begins."""

    def __init__(self, tick: Tick, tally: Tally) -> None:
        self.tick, self._tally = tick, tally
        self.next: CaseRun | None = None
        self.halt: str | None = None  # why the campaign must not go on
        self.faulted = False
        self.waiting, self.go = False, threading.Event()  # for the operator
        self.notices: deque[Event] = deque()  # told on the next tick
        self._turn: CaseRun | None = None
        self._first = 0
        self._changing = threading.Lock()  # so that no command goes to a tick that has just been replaced

    def __getattr__(self, name: str) -> Any:
        return getattr(self.tick, name)

    def submit(self, command: str) -> Order:
        verb = command.partition(" ")[0]
        if verb == "set":
            raise InputError("a campaign's cases are run as they were planned; stop it, or use --vary")
        with self._changing:
            if verb == "arm" and not self._turn:
                order = Order(
                    command, refusal=None if self.waiting else "the campaign is not waiting for you"
                )
                if self.waiting:
                    self.go.set()
                order.done.set()
                return order
            if verb in ("stop", "disarm") or (verb == "damp" and self._turn):
                self.halt = self.halt or f"the operator's `{verb}`"
            if verb != "arm":
                return self.tick.submit(command)
            tick = self.tick
        order = tick.prepare(command)  # a law that is started afresh takes a while
        with self._changing:
            if self._turn and tick is self.tick:
                tick.orders.append(order)
                return order
        raise InputError("that case has ended meanwhile")

    def rest(self) -> None:
        """Go to the safe state, without a latch."""
        self.tick.submit("damp" if self.tick.assumed.config.safety.safe_state == "damping" else "disarm")

    def step(self, seq: int, bench: Bench, clock: Clock, sinks: Sequence[Sink]) -> None:
        if self._changing.acquire(blocking=False):
            try:
                self._change(seq)
            finally:
                self._changing.release()
        own, turn, events = seq - self._first, self._turn, self.tick.supervisor.events
        t = own * self.tick.period
        while self.notices:
            events.append(replace(self.notices.popleft(), t=t))
        while turn and turn.notices and turn.notices[0].t <= t + self.tick.period / 2:
            events.append(replace(turn.notices.popleft(), t=t))
        self.tick.step(
            own, _Shifted(bench, self._first), clock, [*sinks, turn.scorer, turn.recorder] if turn else sinks
        )
        if self.tick.supervisor.state is State.FAULT:
            self.faulted, self.halt = True, str(self.tick.supervisor.reason)

    def _change(self, seq: int) -> None:
        if self.tick.orders:  # a trip or a command comes first
            return
        if turn := self._turn:
            if not self.halt:
                if seq - self._first < turn.slots:
                    return
                turn.summary = self._tally.summary()
            if self.tick.supervisor.state in (State.RUNNING, State.DEGRADED):
                self.rest()
            self._turn = None
            turn.ended.set()
        elif (turn := self.next) and not self.halt:
            turn.tick.guard.force = self.tick.guard.force  # it fades from the damper's force, with no gap
            turn.recorder.start_force = self.tick.guard.force.tolist()
            self._tally.restart()
            self.tick, self._turn, self._first, self.next = turn.tick, turn, seq, None
            turn.begun.set()
