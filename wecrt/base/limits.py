"""The limits as one value, which the guard, the checks, the controllers and the scores all read."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from wecrt.base.arrays import Array

HELD = 1.02  # a soft limit that is passed by less than this counts as held


@dataclass(frozen=True)
class Limits:
    """One value a take-off, in its own units: infinite where none is set. The names are the config's keys."""

    force_n: Array
    force_rate_n_s: Array
    stroke_m: Array
    speed_m_s: Array
    physical_stroke_m: Array
    physical_speed_m_s: Array
    relative_heave_m: Array
    overstroke_m: Array  # where the loop trips

    @property
    def motion(self) -> Array:
        """(position or velocity, unit): the nominal limit, or else the physical one."""
        return np.minimum([self.stroke_m, self.speed_m_s], self.physical)

    @property
    def physical(self) -> Array:
        return np.array([self.physical_stroke_m, self.physical_speed_m_s])

    def __getitem__(self, units: int | slice) -> Self:
        return type(self)(*(values[units] for values in vars(self).values()))

    @property
    def typical(self) -> Self:
        """Single numbers, for tuning one law that several alike units share."""
        return type(self)(*(np.median(values) for values in vars(self).values()))
