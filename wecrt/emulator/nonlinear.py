"""The plant's forces that no linear model has. Each is held over one substep."""

import numpy as np
from numpy.typing import ArrayLike

from wecrt.base.arrays import Array
from wecrt.config.schema import Config
from wecrt.model.device import Model


class Friction:
    """Against some motions, whose velocities are these rows on the state. `nudge` is a force's effect on it."""

    def __init__(
        self, velocity: Array, nudge: Array, coulomb: ArrayLike, drag: ArrayLike | None = None
    ) -> None:
        self._velocity, self._nudge, self._grip = velocity.T, nudge.T, 1 / np.diag(velocity @ nudge)
        self._coulomb, self._drag = np.array(coulomb), np.array(drag) if drag else None

    def __call__(self, x: Array) -> Array:
        """What it takes from the state in which a substep would end: enough to hold still, up to its most."""
        velocity = x @ self._velocity
        most = self._coulomb if self._drag is None else self._coulomb + self._drag * velocity**2
        return np.minimum(np.maximum(self._grip * velocity, -most), most) @ self._nudge


class NonlinearForce:
    def __init__(self, config: Config, model: Model, step: float) -> None:
        self._plant = plant = config.plant
        self._step, self._mass, self._spring = step, np.diag(model.mass), np.diag(model.stiffness)
        self._drag = config.device.drag_n_s2_m2 + plant.drag_n_s2_m2
        self._always = any((self._drag, plant.end_stop_m, plant.cogging_n, plant.softening_m))

    def absent(self, t: float, position: Array, velocity: Array, seconds: float) -> bool:
        """Over the next `seconds`. Lost buoyancy counts only when the deck is about to go under."""
        plant = self._plant
        if self._always or (plant.stiffness_step and t + seconds > plant.stiffness_step[0]):
            return False
        if not plant.submerged_m:
            return True
        return min((position - 2 * seconds * np.abs(velocity)).ravel().tolist()) > -0.9 * plant.submerged_m

    def __call__(self, t: float, position: Array, velocity: Array) -> Array:
        """At the take-offs: all but `Friction`, which depends on where the substep would otherwise end."""
        plant, step, mass = self._plant, self._step, self._mass
        middle = position + velocity * (step / 2)
        drag = self._drag * np.abs(velocity)
        total = -drag / (1 + drag * step / mass) * velocity  # implicit, so that it cannot reverse the motion
        if plant.end_stop_m:
            rate = 0.25 / step  # the stiffest stop that this clock integrates stably
            depth, side = np.abs(position) - plant.end_stop_m, np.sign(position)
            push = mass * rate * (rate * depth + side * velocity)
            total -= side * np.where(depth > 0, np.maximum(push, 0.0), 0.0)
        if plant.cogging_n:
            total -= plant.cogging_n * np.sin(2 * np.pi / plant.cogging_pitch_m * middle)
        stretch = middle  # what a linear spring would need, to give the true force
        if plant.submerged_m:
            stretch = np.maximum(stretch, -plant.submerged_m)
        if plant.softening_m:
            stretch = plant.softening_m * np.tanh(stretch / plant.softening_m)
        if plant.stiffness_step and t >= plant.stiffness_step[0]:
            stretch = plant.stiffness_step[1] * stretch
        return total + self._spring * (middle - stretch)
