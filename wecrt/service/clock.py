"""Time, as the loop sees it. Tests inject their own."""

import time
from collections.abc import Callable
from typing import Protocol, Self, TypeVar, TypeVarTuple

T = TypeVar("T")
Arguments = TypeVarTuple("Arguments")

AWAKE_S = 3e-4  # waking takes an uneven time, so the end of each wait is spent watching the clock


class Clock(Protocol):
    def now(self) -> float: ...

    def sleep_until(self, deadline: float) -> None: ...


class WallClock:
    now = staticmethod(time.perf_counter)  # monotonic, and the finest clock on every platform

    def sleep_until(self, deadline: float) -> None:
        if (left := deadline - AWAKE_S - self.now()) > 0:
            time.sleep(left)
        while self.now() < deadline:
            pass


class Stopwatch:
    """Times a fixed round of phases. Each lap stands until that phase has run again."""

    def __init__(self, phases: int) -> None:
        self.laps = [0.0] * phases

    def start(self, clock: Clock) -> Self:
        self._now, self._mark, self._phase = clock.now, clock.now(), 0
        return self

    def __call__(self, phase: Callable[[*Arguments], T], *arguments: *Arguments) -> T:
        result, now = phase(*arguments), self._now()
        self.laps[self._phase], self._mark, self._phase = now - self._mark, now, self._phase + 1
        return result
