"""Repeating the tick: on absolute deadlines, or in lockstep."""

import contextlib
import gc
import math
import sys
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import Protocol

from threadpoolctl import threadpool_limits

from firmware_bridge.bench import Bench
from wecrt.base.event import Notice
from wecrt.config.schema import Config
from wecrt.safety.supervisor import Supervisor
from wecrt.service.clock import Clock
from wecrt.service.commands import Command, CommandQueue
from wecrt.service.tally import Tally
from wecrt.service.tick_record import Sink

LATE_SHARE = 0.5  # a tick that cannot start this far into its slot is skipped
COLLECT_EVERY = 50  # ticks


class AnyTick(Protocol):
    """A controller's, or a motion stage's."""

    period: float
    lockstep: bool
    supervisor: Supervisor
    commands: CommandQueue
    notices: deque[Notice]

    @property
    def config(self) -> Config: ...

    def close(self) -> None: ...


class Loop(Protocol):
    """A tick, or whatever hands the bench from one tick to the next."""

    @property
    def current(self) -> AnyTick: ...

    def step(self, seq: int, bench: Bench, clock: Clock, sinks: Sequence[Sink]) -> None: ...

    def submit(self, text: str) -> Command: ...


def run_loop(
    loop: Loop,
    bench: Bench,
    clock: Clock,
    tally: Tally,
    sinks: Sequence[Sink] = (),
    duration_s: float | None = None,
    stopping: Callable[[], bool] = lambda: False,
    begin: Callable[[], None] = lambda: None,
) -> None:
    """Run on an open bench until the duration is over or `stopping`. The force is released however it ends.

    `begin` is called when nothing slow is left before the first tick."""
    period, lockstep, everyone = loop.current.period, loop.current.lockstep, (tally, *sinks)
    slots = sys.maxsize if duration_s is None else max(1, round(duration_s / period))
    with quiet_interpreter():
        try:
            if not stopping():
                begin()
            seq, start, was_late = 0, clock.now(), 0.0
            while seq < slots and not stopping():
                if not lockstep:
                    clock.sleep_until(start + seq * period)
                    late = clock.now() - (start + seq * period)
                    if late > LATE_SHARE * period:  # no burst of ticks to catch up
                        skipped = min(math.ceil(late / period - LATE_SHARE), slots - seq)
                        tally.missed += skipped
                        waited = bench.waited(skipped)  # a world that has stood still goes on from there
                        tally.stalls += waited > 0
                        seq, start, slots = seq + skipped - waited, start + waited * period, slots - waited
                        continue
                    tally.jitter.add(abs(late - was_late))
                    was_late = late
                loop.step(seq, bench, clock, everyone)
                seq += 1
                if tally.ticks % COLLECT_EVERY == 0:
                    gc.collect()
        finally:
            bench.release()
            loop.current.close()


@contextlib.contextmanager
def quiet_interpreter() -> Iterator[None]:
    """One BLAS thread, and no collector in a tick. Frozen, the heap is not scanned, so collecting is quick."""
    enabled, interval = gc.isenabled(), sys.getswitchinterval()
    gc.collect()
    gc.freeze()
    gc.disable()
    sys.setswitchinterval(1e-4)  # how long the view or a background job can keep the tick waiting
    try:
        with threadpool_limits(1):
            yield
    finally:
        sys.setswitchinterval(interval)
        gc.unfreeze()
        if enabled:
            gc.enable()
