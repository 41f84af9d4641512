"""The sea as the loop takes it to be: the wave force's spectrum, and the time scales that follow from it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from wecrt.base.arrays import Array
from wecrt.base.errors import InputError
from wecrt.config.schema import Config
from wecrt.model.device import LARGE_ARRAY, Model
from wecrt.model.wave_force import force_lines

# In peak periods. A longer plan takes more power and more computation; a large array gets half.
HORIZON_PERIODS = 1.5
REACTION_PERIODS = 0.125  # an error that shows further ahead than this can still be corrected by feedback
# A fast tick makes neither a rig's delays shorter nor its waves. So a step is no finer than both of these.
STEP_S, STEP_PERIODS = 0.02, 0.02


@dataclass(frozen=True)
class ForceSpectrum:
    omega: Array  # rad/s, evenly spaced in log frequency
    variance: Array  # of the wave force at each, N²

    @classmethod
    def of(cls, config: Config) -> Self:
        omega, variance = force_lines(config.sea, config.device, config.array)
        if not np.isfinite(variance).all():
            raise InputError("device.excitation is not finite in this sea; check its denominator")
        force = config.limits.force_n
        if variance.sum() < (1e-6 * force) ** 2:  # still water: be ready for modest waves at its frequencies
            variance = np.full(len(omega), (0.01 * force) ** 2 / len(omega))
        return cls(omega, variance)

    @property
    def rms(self) -> float:
        return float(np.sqrt(self.variance.sum()))

    @property
    def peak_period(self) -> float:
        """A weighted mean, since a measured spectrum's highest bin jumps about."""
        density = self.variance / self.omega
        weight = self.variance * (density / density.max()) ** 3
        return 2 * np.pi / float(np.average(self.omega, weights=weight))

    @cached_property
    def binned(self) -> tuple[Array, Array]:
        """On few enough frequencies to evaluate a large model at each."""
        edges = np.geomspace(0.999 * self.omega.min(), 1.001 * self.omega.max(), 61)
        variance = np.histogram(self.omega, edges, weights=self.variance)[0]
        moment = np.histogram(self.omega, edges, weights=self.variance * self.omega)[0]
        used = variance > 1e-9 * variance.max()
        return moment[used] / variance[used], variance[used]


@dataclass(frozen=True)
class TimeScales:
    """From the first guess at the sea. They stay as they started, so that no new design changes a shape."""

    peak_period: float
    band: tuple[float, float]  # rad/s, of the waves that the loop is ready for: far wider than the guess
    horizon: float
    lead_times: Array  # when, from now, forecasts give the wave force: to half a wave past the horizon
    step: float  # whole ticks: from one plan to the next, and the unit of an unknown delay

    @classmethod
    def of(cls, config: Config, model: Model, peak_period: float) -> Self:
        period, peak = config.loop.period_s, 2 * np.pi / peak_period
        if peak_period < 12 * period:
            raise InputError(
                f"waves of {peak_period:.2g} s are too fast for a tick of {period:g} s; shorten loop.period_s"
            )
        resonance = float(np.sqrt(np.trace(model.stiffness) / np.trace(model.mass)))
        top = min(float(np.clip(2 * resonance, 3 * peak, 6 * peak)), 1 / period)
        low, high = config.observer.band_rad_s or (0.5 * peak, top)
        periods = HORIZON_PERIODS / (2 if model.units > LARGE_ARRAY else 1)
        horizon = config.mpc.horizon_s or min(10.0, periods * peak_period)
        gap = period * max(1, int(1.3 / high / period))
        count = max(4, int(np.ceil((horizon + peak_period / 2) / gap)) + 1)
        step = period * max(1, int(min(STEP_S, STEP_PERIODS * peak_period) / period + 1e-9))
        return cls(peak_period, (low, high), horizon, gap * np.arange(count), step)
