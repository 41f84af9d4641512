"""Whether a drive that is enabled, and reports no fault, gives the force that it is told to."""

import math

START_S = 5.0  # for finding the motor's phase, or lifting its brake
LIMITED_S = 0.2  # a limit that is active for less is no fault: a step in the setpoint can reach one


class OutputWatch:
    """Counts ticks and not seconds, so that a stall of the PC is not held against the drive."""

    def __init__(self, period_s: float) -> None:
        self._start_ticks, self._limit_ticks = START_S / period_s, max(math.ceil(LIMITED_S / period_s), 2)
        self.restart()

    def restart(self) -> None:
        """Call while the drive is not enabled."""
        self._ticks = self._limited = self._giving = 0
        self.starting = False

    def step(self, waits: list[str], limits: list[str]) -> list[str]:
        """The complaints, given why the drive gives no force at all, and why less than it is told to."""
        self._ticks += 1
        started = self._giving >= self._limit_ticks  # a status that is polled in turns can be a few ticks old
        self._giving += not waits
        self._limited = self._limited + 1 if limits else 0
        self.starting = bool(waits) and not started and self._ticks <= self._start_ticks
        if self._limited >= self._limit_ticks:
            return [*waits, *limits, "so it gives less force than it is told to"]
        return [] if self.starting else waits
