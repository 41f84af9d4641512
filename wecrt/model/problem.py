"""What an observer and a controller are designed for: a plant, in a sea, within limits."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from wecrt.base.arrays import Array
from wecrt.base.limits import Limits
from wecrt.config.device import Device
from wecrt.config.schema import Config
from wecrt.model.deviations import USUAL, ModelUncertainty, RigDeviations
from wecrt.model.hulls import build_hulls
from wecrt.model.plant_model import PlantModel
from wecrt.model.sensors import SensorModel
from wecrt.model.wave_force import on_each_mode, unit_excitation
from wecrt.model.wave_model import ForceSpectrum, TimeScales

MIN_CONDUCTANCE = 1e-3  # of the admittance's size: with less, tuning would ask for an endless motion
STUCK = 20  # times a mode's inertia and spring: a damper that holds it as good as still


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
        if config.device.nonlinear_modes:
            return _with_mode_friction(problem, config)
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
    plant, each = problem.plant, np.ones(problem.plant.units)
    speed = _optimum(plant.device, *problem.binned_sea(), 1 / problem.admittance, problem.limits.typical)[0]
    friction = _linearised(plant.device.coulomb_n, plant.device.drag_n_s2_m2, speed * each)
    return replace(problem, plant=plant.with_deviations(friction))


def _with_mode_friction(problem: Problem, config: Config) -> Problem:
    """The same on each mode. It joins the device's linear friction, since it changes the equivalent force too."""
    modes, peak = config.device.modes, 2 * np.pi / problem.scales.peak_period
    assert modes
    most = STUCK * (peak * np.diag(modes.mass) + np.diag(modes.stiffness) / peak)
    speed = _mode_speeds(problem)
    for _ in range(8):  # half steps, since friction and speed depend on each other
        damping = _linearised(modes.coulomb or 0.0, modes.drag or 0.0, speed).linear_damping
        friction = np.minimum(damping, most) + (modes.friction or 0.0)
        device = config.device.with_modes(friction=friction.tolist(), drag=None, coulomb=None)
        problem = Problem.of(config.model_copy(update={"device": device}), problem.plant.sensors)
        speed = np.sqrt(speed * _mode_speeds(problem))
    return problem


def _linearised(coulomb: ArrayLike, drag: ArrayLike, speed: Array) -> RigDeviations:
    none = RigDeviations.none(len(speed))
    return replace(none, coulomb=none.coulomb + coulomb, drag=none.drag + drag).at_speed(speed)


def _optimum(
    device: Device, omega: Array, variance: Array, impedance: Array, limits: Limits
) -> tuple[Array, Array]:
    """A take-off's RMS speed within its limits, and its resistance at each frequency."""
    reach = np.sqrt(variance @ np.abs(impedance) ** -2.0 * (1 + limits.force_n**2 / 2 / variance.sum()))
    speed = most = np.min(
        [reach, limits.motion[0] / 2 * np.average(omega, weights=variance), limits.speed_m_s / 2]
    )
    for _ in range(5):  # the conjugate optimum, whose friction depends on its own speed
        friction = _linearised(device.coulomb_n, device.drag_n_s2_m2, np.array([speed]))
        resistance = np.abs(impedance.real) + friction.linear_damping
        speed = np.clip(np.sqrt(variance @ (2 * resistance) ** -2.0), most / 20, most)
    return speed, resistance


def _mode_speeds(problem: Problem) -> Array:
    """RMS, in the guessed sea, with each take-off at that optimum: in step with the force that would hold it."""
    device, layout, (omega, variance) = problem.plant.device, problem.plant.layout, problem.sea.binned
    hulls, per_metre = build_hulls(device, layout), unit_excitation(device, layout, omega)
    height = np.sqrt(variance / (np.mean(np.abs(per_metre) ** 2, axis=1) + 1e-30))
    forces = height[:, None] * unit_excitation(on_each_mode(device), layout, omega)
    admittance = 1j * omega[:, None, None] * np.linalg.inv(hulls.dynamic_stiffness(omega))
    free, pushed = admittance @ forces[:, :, None], admittance @ hulls.along.T
    impedance = np.linalg.inv(hulls.along @ pushed)
    blocked = impedance @ hulls.along @ free
    moved = np.zeros_like(blocked)  # the tiny terms below are for take-offs and modes that the waves miss
    for unit, force in enumerate(blocked[:, :, 0].T + 1e-30):
        own, limits = impedance[:, unit, unit], problem.limits[unit]
        speed, resistance = _optimum(device, omega, np.abs(force) ** 2, own, limits)
        best = force / (2 * resistance)
        moved[:, unit, 0] = best * min(1.0, speed / np.linalg.norm(best))
    return np.linalg.norm(free + pushed @ (impedance @ moved - blocked), axis=(0, 2)) + 1e-12
