"""Time, as the loop sees it. Tests inject their own."""

import time
from typing import Protocol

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
