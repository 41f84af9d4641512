"""The one way from any controller to the bench."""

import math
from collections.abc import Callable

import numpy as np

from wecrt.base.arrays import Array
from wecrt.base.limits import Limits
from wecrt.safety.ratings import RatingGuard


class Guard:
    """Whatever goes in, what comes out is finite and inside the force and force-rate limits; and inside the
    generator's ratings, as far as those limits let it."""

    def __init__(
        self,
        limits: Limits,
        period: float,
        lag_s: float = 0.0,
        mass: float | Array = np.inf,
        noise: float | Array = 0.0,
    ) -> None:
        """`lag_s` is from a setpoint to its force, and `noise` is the velocity sensor's."""
        force_limit, rate_limit = limits.force_n, limits.force_rate_n_s
        self.ceiling = self._allowed = self._limit = force_limit
        self._negated = -force_limit  # of what is allowed
        self.ratings = RatingGuard(limits, period, lag_s, mass, noise) if limits.narrowed else None
        self._step = rate_limit * period if np.isfinite(rate_limit).any() else None
        self.force = np.zeros(len(force_limit))  # the last force let through
        self.filtered: Array | None = None  # what the stroke filter added to it, if anything
        self.rejected = 0
        self._period = period
        self._fade_from, self._fade_ticks, self._fade_left = self.force, 0, 0

    def observe(self, ticks: int, velocity: Callable[[], Array]) -> Array:
        """On every tick, driving or not. `force` has been held for so many: this gives what the drive made of it."""
        return self.ratings.observe(ticks, self.force, velocity()) if self.ratings else self.force

    def fade(self, seconds: float) -> None:
        """Pass from the present force to what is wanted over this time, without a bump."""
        self._fade_from = self.force
        self._fade_ticks = self._fade_left = round(seconds / self._period)

    def restrict(self, limits: Limits) -> None:
        """Never above the ceiling. A force that is past the new limit is inside it when its fade ends."""
        self._allowed = np.minimum(limits.force_n, self.ceiling)
        self._limit, self._negated = np.maximum(self._limit, self._allowed), -self._allowed

    def accepts(self, force: object) -> bool:
        return (
            isinstance(force, np.ndarray)
            and force.shape == self.force.shape
            and force.dtype.kind in "fiu"
            and all(map(math.isfinite, force.tolist()))
        )

    def step(
        self,
        wanted: Array,
        probe: tuple[Array, Array] | None = None,
        stroke: Callable[[Array], Array] | None = None,
    ) -> Array:
        """`probe` is a force to add, and the room to leave for it. `stroke` is the stroke filter.

        No fade holds back either of them; the limits do."""
        if not self.accepts(wanted):
            self.rejected += 1
            wanted = np.zeros_like(self.force)
        force = self.ratings.aim(wanted) if self.ratings else wanted
        force = np.minimum(np.maximum(force, self._negated), self._allowed)
        if self._fade_left:
            self._fade_left -= 1
            force += self._fade_left / self._fade_ticks * (self._fade_from - force)
            force = _clip(force, self._limit)
        else:
            self._limit = self._allowed
        if probe and self.accepts(probe[0] + probe[1]):
            force = _clip(_clip(force, np.maximum(self._limit - probe[1], 0)) + probe[0], self._limit)
        self.filtered = None
        if stroke and (safe := stroke(force)) is not force and self.accepts(safe):
            force, self.filtered = _clip(safe, self._limit), safe - force
        if self.ratings:
            force = _clip(self.ratings.hold(force), self._limit)
        if self._step is not None:
            force = np.minimum(np.maximum(force, self.force - self._step), self.force + self._step)
        self.force = force
        return force

    def release(self) -> Array:
        """No force, at once: the rate limit does not delay a release."""
        self.force, self.filtered, self._fade_left = np.zeros_like(self.force), None, 0
        return self.force


def _clip(force: Array, limit: Array) -> Array:
    return np.minimum(np.maximum(force, -limit, dtype=float), limit)
