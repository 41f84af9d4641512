"""Planning about a steady force, where the force's range or the stops are lopsided.

The penalties that make the MPC robust are heaviest on a steady force. But a take-off that can only pull must
lean on its buoy, so they are counted from the force's recent mean, and not from zero.
"""

import numpy as np

from wecrt.base.arrays import Array
from wecrt.control.mpc.condense import Condensed, Formulation

MEAN_PERIODS = 2.0  # shorter follows the wave groups, and is less stable
EXCUSED = 0.9  # of that mean: what is left draws it back to zero, where nothing needs it


class Lean:
    def __init__(self, design: Formulation, condensed: Condensed, copper: Array, peak_period: float) -> None:
        model = design.stage.model
        (n, units), unit = model.b.shape, np.eye(model.units)
        settled = np.linalg.solve(np.eye(n) - model.a, model.b)
        held = np.tile(unit, (len(design.knots), 1))
        lost = 2 * model.period * np.kron(condensed.basis.sum(axis=0)[:, None], unit * copper)
        # The objective's slope for each newton that is held in still water, but for the true loss.
        self._slope = condensed.hessian @ held + condensed.gradient[:, :n] @ settled - lost
        self._last, self._rate = (
            model.last_setpoint,
            design.block * model.period / (MEAN_PERIODS * peak_period),
        )
        self.mean = np.zeros(units)

    def relief(self, parameters: Array) -> Array:
        """To take off the gradient, in J/N. Call once a plan."""
        self.mean = self.mean + self._rate * (self._last @ parameters[: self._last.shape[1]] - self.mean)
        return self._slope @ (EXCUSED * self.mean)
