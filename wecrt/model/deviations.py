"""How a rig departs from its config's linear model, and how far that is known."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from wecrt.base.arrays import Array
from wecrt.model.correction import corrected
from wecrt.model.device import Model


@dataclass(frozen=True)
class ModelUncertainty:
    """The errors that a controller must stay stable with."""

    mass: float  # as a share of it
    stiffness: float
    delay_steps: float  # of TimeScales.step
    # The cautious start: nothing is measured yet, and a speed limit comes before the power.
    uncalibrated: bool = False

    def vector(self) -> Array:
        return np.array([self.mass, self.stiffness, self.delay_steps])


# More uncertainty costs power on every wave. The stiffness's error acts slowly,
# so the controller's bound on it is cautious: 0.06 holds a tenth in practice.
USUAL = ModelUncertainty(0.08, 0.06, 1.0)  # of a model that was given with care
UNMEASURED = ModelUncertainty(0.12, 0.09, 2.0)  # of one that calibration has yet to measure
MEASURED = ModelUncertainty(0.01, 0.005, 0.15)  # the least, of one that it has
CHANGING = ModelUncertainty(0.05, 0.04, 0.6)  # what a rig may change by before calibration follows


@dataclass(frozen=True)
class RigDeviations:
    """One value a unit. Forces are true ones: a setpoint times the gain."""

    gain: Array
    mass: Array  # added to the model's, as are the next three
    damping: Array
    stiffness: Array
    delay_s: Array
    coulomb: Array
    drag: Array
    softening: Array  # force per position cubed
    velocity_lag_s: Array  # of the measurement
    velocity_offset: Array
    # The nonlinear forces' best linear parts in the present motion, which the model has.
    linear_damping: Array
    linear_stiffness: Array

    @classmethod
    def none(cls, units: int) -> Self:
        return replace(cls(*np.zeros((len(fields(cls)), units))), gain=np.ones(units))

    @property
    def nonlinear(self) -> bool:
        return bool(np.any([self.coulomb, self.drag, self.softening]))

    def applied(self, model: Model) -> Model:
        damping, mass, stiffness = self.damping + self.linear_damping, self.mass, self.stiffness
        if not np.any([mass, damping, stiffness, self.linear_stiffness, self.gain - 1]):
            return model
        if scales_as_a_whole(model):
            model, mass, stiffness = scaled(model, *self.ratios(model)), 0 * mass, 0 * stiffness
        return corrected(model, mass, damping, stiffness + self.linear_stiffness, self.gain)

    def ratios(self, model: Model) -> tuple[float, float]:
        """Of one take-off's mass and stiffness to that model's."""
        return 1 + self.mass.item() / model.mass.item(), 1 + self.stiffness.item() / model.stiffness.item()

    def remainder(self, position: Array, velocity: Array, creep: Array) -> Array:
        """The force that `applied` leaves out. Friction turns smoothly, over speeds of about `creep`."""
        friction = (self.linear_damping - self.drag * np.abs(velocity)) * velocity
        friction -= self.coulomb * np.tanh(velocity / creep)
        return friction + (self.linear_stiffness + self.softening * position * position) * position

    def at_speed(self, speed: Array) -> Self:
        """With friction and drag linearised for Gaussian motion of this RMS speed."""
        return replace(
            self, linear_damping=np.sqrt(2 / np.pi) * (self.coulomb / speed + 2 * self.drag * speed)
        )


def scales_as_a_whole(model: Model) -> bool:
    """With one take-off and several modes, such as a float on a spar, an error in mass or stiffness is taken to be
    in all modes alike. A spring at the take-off alone could leave the soft mode with none."""
    return model.units == 1 and len(model.inner) > 2


def scaled(model: Model, mass: float, stiffness: float) -> Model:
    """With every mode's mass and stiffness times these. The first states are the modes, and then their speeds."""
    modes, a = len(model.inner) // 2, model.a.copy()
    a[modes : 2 * modes, :modes] *= stiffness
    rows = np.ones((len(a), 1))
    rows[modes : 2 * modes] = 1 / mass
    inputs = {name: rows * getattr(model, name) for name in ("b", "e", "push")}
    return replace(model, a=rows * a, **inputs, mass=mass * model.mass, stiffness=stiffness * model.stiffness)
