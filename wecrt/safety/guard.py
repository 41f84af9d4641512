"""The one way from any controller to the bench."""

import numpy as np

from wecrt.base.arrays import Array


class Guard:
    """Whatever goes in, what comes out is finite and inside the force and force-rate limits."""

    def __init__(self, units: int, force_limit: float, rate_limit: float | None, period: float) -> None:
        self._limit = force_limit
        self._step = None if rate_limit is None else rate_limit * period
        self.force = np.zeros(units)  # the last force let through
        self.rejected = 0
        self._period = period
        self._fade_from, self._fade_ticks, self._fade_left = self.force, 0, 0

    def fade(self, seconds: float) -> None:
        """Pass from the present force to what is wanted over this time, without a bump."""
        self._fade_from = self.force
        self._fade_ticks = self._fade_left = round(seconds / self._period)

    def accepts(self, force: object) -> bool:
        return (
            isinstance(force, np.ndarray)
            and force.shape == self.force.shape
            and force.dtype.kind in "fiu"
            and bool(np.isfinite(force).all())
        )

    def step(self, wanted: Array) -> Array:
        if not self.accepts(wanted):
            self.rejected += 1
            wanted = np.zeros_like(self.force)
        force = self._clip(wanted)
        if self._fade_left:
            self._fade_left -= 1
            force = self._clip(force + self._fade_left / self._fade_ticks * (self._fade_from - force))
        if self._step is not None:
            force = np.minimum(np.maximum(force, self.force - self._step), self.force + self._step)
        self.force = force
        return force

    def release(self) -> Array:
        """No force, at once: the rate limit does not delay a release."""
        self.force, self._fade_left = np.zeros_like(self.force), 0
        return self.force

    def _clip(self, force: Array) -> Array:
        return np.minimum(np.maximum(force, -self._limit, dtype=float), self._limit)
