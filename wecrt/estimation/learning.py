"""Learning the wave force's spectrum from the observer's own estimates."""

import copy
from typing import Self

import numpy as np

from wecrt.base.arrays import BATCH_TICKS, Array
from wecrt.estimation.shaping import Shaping
from wecrt.model.wave_model import ForceSpectrum, TimeScales

WINDOW_PERIODS = 16  # longer resolves the spectrum's flanks better, and follows a new sea later
HOP_PERIODS = 4  # from one fit to the next, of the sea and of the plant: shorter costs the worker's time
REFINEMENTS, STEP = 20, 0.25  # of an array's cross-spectrum: a larger step converges sooner, or not at all
KEPT_IN_STEP = 0.05  # of the plainer fit, which also covers frequencies that were not measured


class Window:
    """The latest stretch of the estimated forces. `add` runs in the tick."""

    def __init__(self, every: int, length: int, hop: int, units: int) -> None:
        self._every, self._hop = every, hop  # ticks averaged into one sample; samples between two windows
        self._history = np.zeros((length, units))
        self._samples, self._waiting = 0, list[Array]()
        self._batch, self._left = every * (1 + BATCH_TICKS // every), every * hop

    def add(self, force: Array) -> bool:
        """Take one tick's estimate. True when a new window is ready."""
        self._waiting.append(force)
        if len(self._waiting) >= self._batch:
            self._average()
        self._left -= 1
        if self._left:
            return False
        self._left = self._every * self._hop
        return True

    def _average(self) -> None:
        count, (length, units) = len(self._waiting) // self._every, self._history.shape
        ticks, self._waiting = self._waiting[: count * self._every], self._waiting[count * self._every :]
        rows = np.arange(self._samples, self._samples + count) % length
        self._history[rows] = np.array(ticks).reshape(count, self._every, units).sum(axis=1) / self._every
        self._samples += count

    def extend(self, forces: Array) -> list[Array]:
        """Take many ticks' forces, and give the windows that became ready."""
        return [self.latest() for force in forces if self.add(force)]

    def latest(self) -> Array:
        """The newest samples, oldest first."""
        self._average()
        return np.roll(self._history, -self._samples, axis=0)[-self._samples :]


class Spectrogram:
    """A running cross-spectrum of the forces, worked on away from the tick."""

    def __init__(
        self, sea: ForceSpectrum, scales: TimeScales, period: float, shaping: Shaping, memory_periods: float
    ) -> None:
        top = shaping.poles[-1].imag
        self._every = max(1, int(1.0 / top / period))
        self._step = self._every * period
        self._length = round(WINDOW_PERIODS * scales.peak_period / self._step)
        self._hop = round(HOP_PERIODS * scales.peak_period / self._step)
        self._forget = np.exp(-HOP_PERIODS / memory_periods)
        omega = 2 * np.pi * np.fft.rfftfreq(self._length, self._step)
        self._bins = slice(1, int(np.searchsorted(omega, 1.3 * top)))
        self.omega = omega[self._bins]
        self._shaping = shaping
        self._humps = shaping.humps(self.omega)
        self._sum = np.zeros((len(self.omega), shaping.units, shaping.units), dtype=complex)
        self._weight = 0.0
        self.windows = 0
        # The first guess is blurred, since the real sea will differ. Data outweighs it within a few windows.
        blur = np.exp(-0.5 * (np.log(self.omega[:, None] / sea.omega) / 0.1) ** 2) + 1e-300
        self._guess = blur / blur.sum(axis=0) @ sea.variance / (self.omega[1] - self.omega[0])

    def new_window(self) -> Window:
        return Window(self._every, self._length, self._hop, self._shaping.units)

    def absorbing(self, window: Array) -> Self:
        taper = np.kaiser(len(window), 7.0)  # leakage would hide the steep flanks that forecasts rest on
        lines = np.fft.rfft(window * taper[:, None], self._length, axis=0)[self._bins]
        density = lines[:, :, None] * lines.conj()[:, None, :] * self._step / (np.pi * taper @ taper)
        weight = (len(window) / self._length) ** 6  # the first, short windows are blurred: let them fade fast
        after = copy.copy(self)
        after._sum = self._forget * self._sum + weight * density
        after._weight, after.windows = self._forget * self._weight + weight, self.windows + 1
        return after

    def fit(self, broadband: float, least_variance: float) -> tuple[Array, float]:
        """The intensity of the shaping filter's noise, and the variance of the force on a unit."""
        units = self._shaping.units
        trust = 1 - 0.3**self.windows
        cross = trust * self._sum / (self._weight or 1.0) + (1 - trust) * self._guess[:, None, None] * np.eye(
            units
        )
        density = np.einsum("wii->w", cross).real / units
        variance = max(float(density.sum() * (self.omega[1] - self.omega[0])), least_variance)
        floor = broadband * variance
        density = density + floor * self._humps[:, 0]
        # Whittle's likelihood, by multiplicative steps: it weighs the flanks as much as the peak.
        humps = self._humps
        sizes = np.full(humps.shape[1], variance / humps.shape[1])
        for _ in range(150):
            inverse = 1 / (humps @ sizes)
            sizes *= ((density * inverse**2) @ humps) / (inverse @ humps)
        sizes[0] = max(sizes[0], floor)
        if units == 1:
            return self._shaping.intensity(sizes[:, None, None]), float(sizes.sum())
        share = humps / (humps @ sizes)[:, None] ** 2
        shared = np.tensordot(share.T, cross, axes=1)
        shared /= np.einsum("hii->h", shared).real[:, None, None] / units + 1e-300
        belief = 0.98 * self._weight / (self._weight + 0.1 * units)
        in_step = self._shaping.intensity(
            sizes[:, None, None] * (belief * shared + (1 - belief) * np.eye(units))
        )
        if not belief:  # nothing is known yet of how the units' waves are related
            return in_step, float(sizes.sum())
        alone = (humps @ sizes)[:, None, None] * np.eye(units)
        target = belief * (cross + floor * humps[:, :1, None] * np.eye(units)) + (1 - belief) * alone
        delayed = _refine(in_step, self._shaping.response(self.omega), target)
        return (1 - KEPT_IN_STEP) * delayed + KEPT_IN_STEP * in_step, float(sizes.sum())


def _refine(intensity: Array, response: Array, target: Array) -> Array:
    """Whittle's likelihood again, now over every entry of the intensity.

    Humps can share a phase between units but not a delay. This finds the time that a wave group takes from
    one unit to the next, which is what lets upwave buoys forecast for downwave ones.
    """
    poles, units = intensity.shape[:2]
    outer = (response[..., :, None] * response.conj()[..., None, :]).reshape(2, -1, poles**2)

    def pulled_back(by_frequency: Array) -> Array:
        flat = by_frequency.reshape(-1, units**2)
        total = outer[0].conj().T @ flat + (outer[1].T @ flat).conj()
        return total.reshape(poles, poles, units, units).swapaxes(1, 2).reshape(poles * units, -1)

    for _ in range(REFINEMENTS):
        sides = outer @ intensity.swapaxes(1, 2).reshape(poles**2, -1)
        inverse = np.linalg.inv((sides[0] + sides[1].conj()).reshape(-1, units, units))
        ratio = np.linalg.solve(pulled_back(inverse), pulled_back(inverse @ target @ inverse))
        step = np.eye(len(ratio)) + STEP * (ratio - np.eye(len(ratio)))
        intensity = (step @ intensity.reshape(step.shape) @ step.conj().T).reshape(intensity.shape)
    return intensity
