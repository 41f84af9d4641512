"""The loop's Kalman filter, for many plants at once."""

import numpy as np

from wecrt.base.arrays import Array
from wecrt.config.control import ObserverKeys
from wecrt.estimation.filter import Caution, Filter
from wecrt.model.problem import Problem


class Observers:
    """They share one gain, which is the loop's with `observer.adapt = false`. Signals are (copy, unit)."""

    def __init__(self, problem: Problem, keys: ObserverKeys, caution: Caution) -> None:
        kalman = Filter(problem, keys.model_copy(update={"adapt": False}), caution)
        self._tuner = tuner = kalman.tuner
        self._plant, self._gain = problem.plant, (kalman.tuning.gain * tuner.whiten).T
        self._from_motion = np.linalg.pinv(tuner.motion[:, : tuner.rest.start]).T
        self._outputs = np.vstack([tuner.motion, tuner.wave]).T

    def start(self, position: Array, velocity: Array | None) -> None:
        motion = np.hstack([position, 0 * position if velocity is None else velocity])
        self._x = np.zeros((len(position), len(self._tuner.a)))
        self._x[:, : self._from_motion.shape[1]] = motion @ self._from_motion
        self._publish()

    def step(self, force: Array, position: Array, velocity: Array | None) -> None:
        """Move on a tick under that force, then take the measurement."""
        tuner, plant = self._tuner, self._plant
        x = self._x @ tuner.a.T + force @ tuner.b.T
        if plant.deviations.nonlinear:
            x += plant.deviations.remainder(self.position, self.velocity, plant.creep) @ tuner.kick.T
        measured = position if velocity is None else np.concatenate([position, velocity], axis=1)
        sensors = measured.shape[1]
        self._x = x + (measured - x @ self._outputs[:, :sensors]) @ self._gain[:sensors]
        self._publish()

    def _publish(self) -> None:
        outputs = (self._x @ self._outputs).reshape(len(self._x), 3, -1)
        self.position, self.velocity, self.wave_force = outputs.swapaxes(0, 1)
