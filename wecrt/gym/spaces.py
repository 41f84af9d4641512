"""What a policy sees, and what its answer means. An environment and a law on a rig share this."""

import os
from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from wecrt.base.arrays import Array
from wecrt.config.load import load_config
from wecrt.config.schema import Config
from wecrt.estimation.estimate import Estimate
from wecrt.model.hulls import natural_period
from wecrt.model.problem import Problem

SIGNALS = ("position", "velocity", "wave_force", "force", "heat")  # of an Estimate, in an observation's order
BOUND = 100.0  # an observation is clipped to this, either way


class Scales:
    """They follow from the device and its limits, and not from the sea, so that a policy can change seas."""

    def __init__(self, config: Config, problem: Problem) -> None:
        limits, omega = problem.limits, 2 * np.pi / natural_period(config.device)
        (stroke, speed), self.force = limits.motion, limits.force_n
        # With no limit: the motion that all of the force gives the mass alone, at the natural frequency.
        free = self.force / (np.diag(problem.plant.continuous.mass) * omega**2)
        position = np.where(np.isfinite(stroke), stroke, free)
        velocity = np.where(np.isfinite(speed), speed, omega * position)
        self._sizes = np.concatenate([position, velocity, self.force, self.force, np.ones(config.units)])

    def observation(self, *signals: Array) -> Array:
        """From the SIGNALS, each with the unit on its last axis."""
        shares = np.concatenate(signals, axis=-1) / self._sizes
        return np.minimum(np.maximum(shares, -BOUND), BOUND).astype(np.float32)


def as_law(
    policy: Callable[[Array], ArrayLike],
    config: str | os.PathLike[str] | Config = "array3",
    overrides: Mapping[str, object] | None = None,
) -> Callable[[Estimate], Array]:
    """A law, from a function that takes an observation and gives an action. The config is that of its training."""
    resolved = load_config(config, overrides)
    scales = Scales(resolved, Problem.of(resolved))

    def law(estimate: Estimate) -> Array:
        signals = np.broadcast_arrays(*(getattr(estimate, name) for name in SIGNALS))
        return scales.force * np.ravel(policy(scales.observation(*signals))).clip(-1, 1)

    return law
