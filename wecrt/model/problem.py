"""What an observer and a controller are designed for: a plant, in a sea, within limits."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wecrt.base.arrays import Array
from wecrt.base.limits import Limits
from wecrt.config.schema import Config
from wecrt.model.deviations import USUAL, ModelUncertainty
from wecrt.model.plant_model import PlantModel
from wecrt.model.sensors import SensorModel
from wecrt.model.wave_model import ForceSpectrum, TimeScales

MIN_CONDUCTANCE = 1e-3  # of the admittance's size: with less, tuning would ask for an endless motion


@dataclass(frozen=True)
class Problem:
    """Calibration revises the plant, the sea and the uncertainty while the loop runs."""

    plant: PlantModel
    sea: ForceSpectrum
    scales: TimeScales
    limits: Limits
    uncertainty: ModelUncertainty = USUAL
    prior: "Problem | None" = None  # what the config alone said, once something has been learnt

    @classmethod
    def of(cls, config: Config, sensors: SensorModel | None = None) -> "Problem":
        """From the config alone."""
        plant, sea = PlantModel.of(config, sensors or SensorModel.of(config)), ForceSpectrum.of(config)
        problem = cls(plant, sea, TimeScales.of(config, plant.nominal, sea.peak_period), config.unit_limits)
        return _with_friction(problem) if config.device.coulomb_n or config.device.drag_n_s2_m2 else problem

    def binned_sea(self) -> tuple[Array, Array]:
        """Frequencies, and the variance at each of the force on take-offs that are held still."""
        omega, variance = self.sea.binned
        return omega, variance * np.square(np.abs(self.plant.continuous.blocked(omega))).sum(axis=2).mean(
            axis=1
        )

    def in_the_waves(self, values: Array) -> float:
        """The mean of values at those frequencies."""
        return float(np.average(values, weights=self.sea.binned[1]))

    @cached_property
    def admittance(self) -> Array:
        """A unit's velocity per force on itself, at those frequencies."""
        return np.einsum("wii->w", self.plant.continuous.admittance(self.sea.binned[0])) / self.plant.units

    @property
    def conductance(self) -> Array:
        return np.maximum(self.admittance.real, MIN_CONDUCTANCE * np.abs(self.admittance))


def _with_friction(problem: Problem) -> Problem:
    """Linearised for the speed that the MPC would reach in the guessed sea."""
    plant, (omega, variance), impedance = problem.plant, problem.binned_sea(), 1 / problem.admittance
    each, limits = np.ones(plant.units), problem.limits.typical
    friction = replace(
        plant.deviations, coulomb=plant.device.coulomb_n * each, drag=plant.device.drag_n_s2_m2 * each
    )
    reach = np.sqrt(variance @ np.abs(impedance) ** -2.0 * (1 + limits.force_n**2 / 2 / variance.sum()))
    speed = most = np.min(
        [reach, limits.motion[0] / 2 * np.average(omega, weights=variance), limits.speed_m_s / 2]
    )
    for _ in range(5):  # the conjugate optimum, whose friction depends on its own speed
        resistance = np.abs(impedance.real) + friction.at_speed(speed * each).linear_damping[0]
        speed = np.clip(np.sqrt(variance @ (2 * resistance) ** -2.0), most / 20, most)
    return replace(problem, plant=plant.with_deviations(friction.at_speed(speed * each)))
