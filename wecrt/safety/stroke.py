"""The stroke filter: a force passes unchanged while the mover could still be stopped in time after it.

For some moments ahead it predicts the position and the speed, as if the force were held for a short while and the
take-off then did all that it can against each limit. Each prediction is linear in the force, and so bounds it.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from wecrt.base.arrays import Array, every
from wecrt.base.limits import Limits

NEAR = 3  # of the moments ahead
FIRM_BACK_OFF = 0.04  # the margin that they keep in a conflict
MAX_MARGIN = 0.5  # of a limit
MEMORY_RADIANS = 30.0  # of the waves, over which their size is measured
SLOW_TICKS = 16  # between looks at that, and at the ratings
BRIDGED_TICKS, BRIDGED_S = 5, 0.05  # after a stall longer than both it starts afresh
_UNCHECKED = -1e9
_TRIED = np.linspace(0, 1, 41)[:, None]  # shares of the force's range


class Caution(NamedTuple):
    """More keeps the limits better, and costs power."""

    back_off: float  # share of each limit that is left unused
    sigmas: float  # predicted errors on top of that
    reserve: float  # share of the take-off's force that is not counted on
    checks: int  # how many of the moments ahead are looked at


ANY_LAW = Caution(0.07, 1.4, 0.5, 12)
PLANNED = Caution(0.01, 0.0, 0.2, NEAR)  # the MPC has its own margins, and a better forecast
# Where power does not matter: after `overstroke`, and for a law that on the whole drives the mover.
WARY = Caution(0.1, 1.0, 0.95, 12)


@dataclass(frozen=True)
class StrokePlan:
    """Arrays have a unit as their first axis."""

    limits: Limits
    period: float
    peak_rad_s: float
    ahead_s: float
    usual_wave: Array  # RMS force
    copies: int  # of one plant, whose units follow each other
    update: Array  # the state, from the last one, the force, the position and the velocity
    start: Array  # from the last two alone
    wave: Array  # the wave force, from the state
    # These go on (check, position or velocity):
    free: Array  # from the state, with no force
    held: Array  # for each newton that is held
    up: Array  # and for each in all later ticks in which a push raises it, or lowers it
    down: Array
    late: Array  # the speed that all of the force gives in a tick, which a delay may add
    spread: Array  # its standard deviation, for each newton of RMS wave force

    def repeated(self, copies: int) -> "StrokePlan":
        """For so many plants at once, each of which is filtered as if it were alone."""
        units = np.tile(np.arange(len(self.update)), copies)
        fields: dict[str, Any] = vars(self)
        own = {name: fields[name][units] for name in fields if isinstance(fields[name], np.ndarray | Limits)}
        return replace(self, copies=copies, **own)


class StrokeFilter:
    """Its rows are ordered (side, check, position or speed). Each is the share of its limit by which it is past."""

    def __init__(self, plan: StrokePlan) -> None:
        self._plan, limits, (units, states, _) = plan, plan.limits, plan.update.shape
        self.heat: Array | float = 0.0  # the generator's
        self._ticks, self._caution = 0, ANY_LAW
        # Mean squares of the wave force and the velocity, and the mean power that the force asked would put in.
        self._recent = np.array([plan.usual_wave**2, *np.zeros((2, units))])
        # One vector a unit, so that a tick needs only two products: 1, the force asked, the state, the samples.
        known = np.zeros((units, 2 + states + 3, 1))
        known[:, 0] = 1
        self._judged, self._stepped, self._state = known[:, :-3], known[:, 2:], known[:, 2:-3]
        self._asked, self._held, self._position, self._velocity = (known[:, i, 0] for i in (1, -3, -2, -1))
        speed = limits.physical_speed_m_s
        stops = np.array([[limits.physical_stroke_max_m, speed], [limits.physical_stroke_min_m, -speed]])
        scale = 1 / stops.transpose(2, 0, 1)[:, :, None]

        def rows(values: Array) -> Array:
            return (values[:, None] * scale).reshape(units, -1)

        self._slope, (self._late, self._spread) = (
            rows(plan.held),
            np.abs([rows(plan.late), rows(plan.spread)]),
        )
        self._against, self._with = np.sort([rows(plan.up), rows(plan.down)], axis=0)
        self._rows = np.stack([self._slope, self._slope, *map(rows, np.moveaxis(plan.free, -1, 0))], axis=2)
        self._check = np.tile(np.arange(plan.held.shape[1]).repeat(2), 2)
        self._brake_only = (self._check >= NEAR) & np.isfinite(limits.ratings.reverse_power_w)[:, None]
        self._rated = limits.ratings.limited
        self._renew()

    def observe(self, ticks: int, held: Array, position: Array, velocity: Array) -> None:
        """On every tick, driving or not, with the force that has acted for so many."""
        plan = self._plan
        self._held[:], self._position[:], self._velocity[:] = held, position, velocity
        if (ticks > BRIDGED_TICKS and ticks * plan.period > BRIDGED_S) or not self._ticks:
            self._state[:] = plan.start @ self._stepped[:, -2:]
        else:
            for _ in range(ticks):
                self._state[:] = plan.update @ self._stepped
        self._ticks += 1
        if self._ticks % SLOW_TICKS == 0:
            wave = (plan.wave * self._state[..., 0]).sum(axis=1)
            now = np.array([wave**2, velocity**2, self._asked * velocity])
            self._recent += SLOW_TICKS * plan.period * plan.peak_rad_s / MEMORY_RADIANS * (now - self._recent)
            self._renew()

    def _renew(self) -> None:
        """The rows' constant part: the margin, less what braking can still do."""
        limits, (wave, speed) = self._plan.limits, np.sqrt(self._recent[:2])
        back_off, sigmas, reserve, checks = self._caution
        if self._caution is ANY_LAW and (driven := self._over_its_plant(self._recent[2]) > 0).any():
            back_off, sigmas, reserve, checks = np.where(driven[:, None], WARY, ANY_LAW).T[..., None]
        low, high, ratings = limits.force_min_n, limits.force_max_n, limits.ratings
        if self._rated:
            warm = self.heat + np.maximum(1 - self.heat, 0) / ratings.warming(self._plan.ahead_s)
            braking = -ratings.power_range(np.maximum(speed, np.abs(self._velocity)) + 1e-9)[0]
            most = np.minimum(braking, ratings.rms_force_n * np.sqrt(warm))
            low, high = np.maximum(low, -most), np.minimum(high, most)
        firm = reserve * self._late
        margin = np.minimum(back_off + firm + sigmas * wave[:, None] * self._spread, MAX_MARGIN)
        self._spare = (margin - firm - FIRM_BACK_OFF).clip(min=0)
        braked = (1 - reserve) * (self._with * low[:, None] + self._against * high[:, None])
        self._rows[..., 0] = np.where(self._check < checks, margin + braked - 1, _UNCHECKED)

    def _over_its_plant(self, values: Array) -> Array:
        """For each unit, the sum."""
        plants = values.reshape(self._plan.copies, -1)
        return plants.sum(axis=1).repeat(plants.shape[1])

    def passed(self, caution: Caution, force: Array) -> Array:
        """`force` itself, or the nearest that keeps the limits; where none can, the one that passes them least."""
        if caution is not self._caution:
            self._caution = caution
            self._renew()
        self._asked[:] = force
        past = self._rows @ self._judged
        if not past.item(past.argmax()) > 0:  # far quicker than `max`
            return force
        plan, near = self._plan, self._check < NEAR
        own = slice(None) if plan.copies == 1 else self._over_its_plant(past.max(axis=(1, 2)) > 0) > 0
        excess, slope, asked = past[own, :, 0], self._slope[own], force[own]
        # Driving the mover for the sake of a later wave needs power both ways, which a rating may deny.
        excess[self._brake_only[own] & (slope * self._velocity[own, None] < 0)] = _UNCHECKED
        low, high = plan.limits.force_min_n[own], plan.limits.force_max_n[own]
        # Where the rows conflict, the near ones win, being the surer; but not with all of their margin.
        low, high = _narrowed(low, high, asked, (excess - self._spare[own])[:, near], slope[:, near])
        low, high = _narrowed(low, high, asked, excess, slope)
        nearest = force.copy()
        nearest[own] = np.minimum(np.maximum(asked, low), high)
        return force if every(nearest == force) else nearest


def _narrowed(least: Array, most: Array, force: Array, excess: Array, slope: Array) -> tuple[Array, Array]:
    """The forces in that range that keep these rows; or else the one that passes them least."""
    bound = force[:, None] - excess / np.where(slope, slope, 1.0)
    low = np.maximum(np.where(slope < 0, bound, -np.inf).max(axis=1), least)
    high = np.minimum(np.where(slope > 0, bound, np.inf).min(axis=1), most)
    if (none := (low > high).nonzero()[0]).size:
        tried = least[none] + _TRIED * (most - least)[none]
        past = excess[none] + slope[none] * (tried - force[none])[..., None]
        cost = np.square(past.clip(min=0)).sum(axis=2)
        low[none] = high[none] = tried[cost.argmin(axis=0), np.arange(len(none))]
    return low, high
