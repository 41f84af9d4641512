"""The setpoint through a low-pass filter, as extra states of an MPC's design model.

An error in stiffness destabilises the loop only below the waves' frequencies. A penalty on this filter's
output holds the force back there, and costs almost no power in the waves.
"""

import numpy as np

from wecrt.base.arrays import Array
from wecrt.model.discrete import Discrete, extended, hold

DAMPING_RATIO = 0.35  # less cuts off more sharply above the corner, and rings for longer


class SlowForce:
    def __init__(self, model: Discrete, corner: float | Array) -> None:
        (n, units), force = model.b.shape, model.force_scale
        corners = corner * np.eye(units)
        a, early, late = hold(
            np.kron([[0, 1], [-1, -2 * DAMPING_RATIO]], corners), np.kron([[0], [1]], corners), model.period
        )
        b = (early + late) / force
        self.step = np.hstack(
            [b @ model.last_setpoint, a]
        )  # its state, from the model's and its own a tick ago
        self.output = force * np.eye(units, n + 2 * units, n)
        self.model = extended(model, np.hstack([np.zeros((2 * units, n)), a]))
        self.model.b[n:] = b

    @staticmethod
    def gain2(ratio: Array) -> Array:
        """The filter's gain squared, at frequencies over its corner."""
        return 1 / ((1 - ratio**2) ** 2 + (2 * DAMPING_RATIO * ratio) ** 2)
