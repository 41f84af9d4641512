"""What the observer and controllers are designed from: the config, its model, and a guess at the sea.

Calibration revises the model and the sea while the loop runs.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wecrt.base.arrays import Array
from wecrt.base.errors import InputError
from wecrt.config.device import Layout
from wecrt.config.schema import Config
from wecrt.model.deviations import USUAL, ModelUncertainty, RigDeviations
from wecrt.model.device import Model, build_model
from wecrt.model.discrete import Discrete, discretise
from wecrt.model.wave_force import force_lines

LARGE_ARRAY = 8  # units, past which plans and filters are coarser by default
COUPLING_TOLERANCE = 0.04  # for those, the controller's model leaves out coupling weaker than this share


@dataclass(frozen=True)
class Assumptions:
    config: Config
    model: Model
    discrete: Discrete
    omega: Array  # the guessed sea's frequencies, rad/s
    variance: Array  # and the wave force's variance at each, N²
    nominal: Model  # the config's linear model, which `flaws` turn into `model`
    deviations: RigDeviations
    uncertainty: ModelUncertainty = USUAL
    first_period: float | None = None  # the first guess at the peak period, once the sea has been revised
    first_sea: tuple[Array, Array] | None = None  # and at `omega` and `variance`

    @cached_property
    def peak_period(self) -> float:
        """The time scale of every horizon, band and window, which stay as they started."""
        return self.first_period or self.sea_period

    @cached_property
    def sea_period(self) -> float:
        """Of the wave force's peak. A weighted mean, since a measured spectrum's highest bin jumps about."""
        density = self.variance / self.omega  # lines are evenly spaced in log frequency
        weight = self.variance * (density / density.max()) ** 3
        return 2 * np.pi / float(np.average(self.omega, weights=weight))

    @cached_property
    def band(self) -> tuple[float, float]:
        """The wave frequencies, rad/s, that the controller is ready for: far wider than the guess."""
        if given := self.config.observer.band_rad_s:
            return given[0], given[1]
        peak = 2 * np.pi / self.peak_period
        resonance = float(np.sqrt(np.trace(self.nominal.stiffness) / np.trace(self.nominal.mass)))
        return 0.5 * peak, min(float(np.clip(2 * resonance, 3 * peak, 6 * peak)), 1 / self.discrete.period)

    @cached_property
    def horizon(self) -> float:
        periods = 0.75 if self.model.units > LARGE_ARRAY else 1.5
        return self.config.mpc.horizon_s or min(10.0, periods * self.peak_period)

    @cached_property
    def lead_times(self) -> Array:
        """When, from now, forecasts give the wave force: evenly, to half a wave past the horizon."""
        period = self.discrete.period
        step = period * max(1, int(1.3 / self.band[1] / period))
        return step * np.arange(max(4, int(np.ceil((self.horizon + self.peak_period / 2) / step)) + 1))

    def binned_sea(self) -> tuple[Array, Array]:
        """The guessed sea on few enough frequencies to evaluate a large model at each, as a force on the take-offs."""
        omega, variance = self._bins
        return omega, variance * np.square(np.abs(self.model.blocked(omega))).sum(axis=2).mean(axis=1)

    def in_the_waves(self, values: Array) -> float:
        """The mean of values at those frequencies."""
        return float(np.average(values, weights=self._bins[1]))

    @cached_property
    def _bins(self) -> tuple[Array, Array]:
        edges = np.geomspace(0.999 * self.omega.min(), 1.001 * self.omega.max(), 61)
        variance = np.histogram(self.omega, edges, weights=self.variance)[0]
        moment = np.histogram(self.omega, edges, weights=self.variance * self.omega)[0]
        used = variance > 1e-9 * variance.max()
        return moment[used] / variance[used], variance[used]

    @cached_property
    def hull_admittance(self) -> Array:
        """A unit's velocity per force on itself, at the frequencies of `binned_sea`."""
        return np.einsum("wii->w", self.model.admittance(self.binned_sea()[0])) / self.model.units

    @cached_property
    def creep(self) -> Array:
        """The speed under which the direction of Coulomb friction is not known, or turns within a tick."""
        noise = self.config.each("sensors.velocity_noise_m_s")
        return self.deviations.coulomb * self.discrete.period / np.diag(self.model.mass) + 3 * noise + 1e-5

    def with_deviations(self, deviations: RigDeviations) -> "Assumptions":
        model, loop = deviations.applied(self.nominal), self.config.loop
        discrete = discretise(
            model, loop.period_s, loop.delay_s + deviations.delay_s, self.config.limits.force_n
        )
        return replace(self, model=model, discrete=discrete, deviations=deviations)


def make_assumptions(config: Config) -> Assumptions:
    force = config.limits.force_n
    layout = Layout(positions_m=config.array.positions_m) if config.control.isolated else config.array
    tolerance = COUPLING_TOLERANCE if config.units > LARGE_ARRAY else 0.0
    model = build_model(config.device, config.pto, layout, coupling_tolerance=tolerance)
    omega, variance = force_lines(config.sea, config.device, config.array)
    if not np.isfinite(variance).all():
        raise InputError("device.excitation is not finite in this sea; check its denominator")
    if variance.sum() < (1e-6 * force) ** 2:  # still water: be ready for modest waves at its frequencies
        variance = np.full(len(omega), (0.01 * force) ** 2 / len(omega))
    discrete = discretise(model, config.loop.period_s, config.loop.delay_s, force)
    assumed = Assumptions(config, model, discrete, omega, variance, model, RigDeviations.none(config.units))
    if assumed.peak_period < 12 * config.loop.period_s:
        raise InputError(
            f"waves of {assumed.peak_period:.2g} s are too fast for a tick of {config.loop.period_s:g} s; "
            "shorten loop.period_s"
        )
    return _with_friction(assumed) if config.device.coulomb_n or config.device.drag_n_s2_m2 else assumed


def _with_friction(assumed: Assumptions) -> Assumptions:
    """Linearised for the speed that the MPC would reach in the guessed sea."""
    config, (omega, variance), impedance = assumed.config, assumed.binned_sea(), 1 / assumed.hull_admittance
    each, limits = np.ones(config.units), config.limits
    deviations = replace(
        assumed.deviations, coulomb=config.device.coulomb_n * each, drag=config.device.drag_n_s2_m2 * each
    )
    stroke = limits.stroke_m or limits.physical_stroke_m or np.inf
    reach = np.sqrt(variance @ np.abs(impedance) ** -2.0 * (1 + limits.force_n**2 / 2 / variance.sum()))
    speed = most = min(
        float(reach), stroke / 2 * np.average(omega, weights=variance), (limits.speed_m_s or np.inf) / 2
    )
    for _ in range(5):  # the conjugate optimum, whose friction depends on its own speed
        resistance = np.abs(impedance.real) + deviations.at_speed(speed * each).linear_damping[0]
        speed = float(np.clip(np.sqrt(variance @ (2 * resistance) ** -2.0), most / 20, most))
    return assumed.with_deviations(deviations.at_speed(speed * each))
