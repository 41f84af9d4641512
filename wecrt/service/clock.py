"""Time, as the loop sees it. Tests inject their own."""

import time
from typing import Protocol

MIN_AWAKE_S, MAX_AWAKE_S = 3e-4, 4e-3  # longer evens out the period, and burns the processor
MAX_AWAKE_SHARE = 0.25  # of a wait: the other threads, and an emulator on this core, need the rest
LONGER, SHORTER = 1.3, 0.997  # these balance when about one wake in a hundred is late


class Clock(Protocol):
    def now(self) -> float: ...

    def sleep_until(self, deadline: float) -> None: ...


class WallClock:
    """Waking takes an uneven time, so the end of each wait is spent watching the clock: as much of it as this
    machine has lately needed."""

    now = staticmethod(time.perf_counter)  # monotonic, and the finest clock on every platform
    sleep = staticmethod(time.sleep)
    awake_s = MIN_AWAKE_S

    def sleep_until(self, deadline: float) -> None:
        wait = deadline - self.now()
        awake = max(MIN_AWAKE_S, min(self.awake_s, MAX_AWAKE_SHARE * wait))
        if wait > awake:
            self.sleep(wait - awake)
            wanted = self.awake_s * (LONGER if self.now() > deadline else SHORTER)
            self.awake_s = min(max(wanted, MIN_AWAKE_S), MAX_AWAKE_S)
        while self.now() < deadline:
            pass
