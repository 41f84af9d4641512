"""A warning when a unit rests far from its sensor's zero. The filter itself estimates where."""

import numpy as np

from wecrt.base.arrays import Array
from wecrt.base.event import Notice
from wecrt.model.problem import Problem

FAR_SHARE = 0.03  # of the stroke: less warns of offsets that cost next to nothing
MEAN_PERIODS = 5.0  # shorter warns sooner, and of a large wave too


class RestWatch:
    def __init__(self, problem: Problem, step_s: float) -> None:
        limits, self._kinds = problem.limits, problem.plant.kinds
        reach = limits.force_n / np.diag(problem.plant.nominal.stiffness)  # for a unit that has no stroke
        stroke = np.minimum(limits.motion[0], limits.relative_heave_m)
        self._far = FAR_SHARE * np.where(np.isfinite(stroke), stroke, reach)
        self._rate = min(1.0, step_s / (MEAN_PERIODS * problem.scales.peak_period))
        self._mean, self._told = np.zeros(len(stroke)), np.zeros(len(stroke), bool)

    def step(self, rest: Array) -> tuple[Notice, ...]:
        """Each unit is told of once, and again only after it has come half of the way back."""
        self._mean += self._rate * (rest - self._mean)
        far = np.abs(self._mean) > self._far * np.where(self._told, 0.5, 1.0)
        new, self._told = far & ~self._told, far
        return tuple(self._warning(unit, rest[unit]) for unit in np.flatnonzero(new).tolist())

    def _warning(self, unit: int, rest: float) -> Notice:
        kind = self._kinds[unit]
        return (
            "warning",
            "rest_position",
            f"unit {unit + 1} rests at {rest:.2g} {kind.position.unit}, which the MPC takes off its stroke on that "
            f"side; zero the sensor in still water, or look for a steady {kind.force.word}, such as a mooring's",
        )
