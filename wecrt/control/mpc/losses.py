"""The true cost of conversion losses, which is |force × travel| at each step of a plan.

That is not convex, but (r force² + travel² / r) / 2 is, lies above it, and touches it where r is
|travel / force|. So each tick takes r from the last plan, and each QP improves on that plan.
"""

from dataclasses import dataclass

import numpy as np

from wecrt.base.arrays import Array

MAX_WORK = 2e7  # multiplications a tick; a larger array keeps weights that suit the average wave
# The corner of |x| is rounded over this share of the RMS value: little now, and more where forecasts are vague.
SOFT_NOW, SOFT_AHEAD = 0.02, 0.1


@dataclass(frozen=True)
class Losses:
    ratio: float  # β, where electrical power is proportional to P - β |P|
    force_per_travel: Array  # typical, over a step, one a unit


class Reweighting:
    """`signals` is (step, force or travel, unit, unknowns followed by parameters), in the QP's own units."""

    def __init__(self, losses: Losses, signals: Array, unknowns: int) -> None:
        steps, _, units, _ = signals.shape
        level = np.sqrt(losses.ratio * np.array([1 / losses.force_per_travel, losses.force_per_travel]))
        rows = (signals * level[:, :, None]).transpose(1, 2, 0, 3).reshape(2 * units * steps, -1)
        self._own, self._given = rows[:, :unknowns].copy(), rows[:, unknowns:].copy()
        self._shape = 2, units, steps
        self._soft = np.linspace(SOFT_NOW, SOFT_AHEAD, steps) ** 2
        self.typical_hessian = self._own.T @ self._own

    def around(self, plan: Array, parameters: Array) -> tuple[Array, Array]:
        """What the losses add to the Hessian and to the gradient."""
        offset = self._given @ parameters
        squares = np.square(self._own @ plan + offset).reshape(self._shape)
        squares += squares.mean(axis=(0, 2))[:, None] * self._soft + 1e-100
        weighted = self._own.T * np.sqrt(squares[::-1] / squares).ravel()
        return weighted @ self._own, weighted @ offset
