"""A sea as a sum of linear waves, and the force it puts on each buoy."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from wecrt.base.arrays import Array
from wecrt.sea.spectrum import Spectrum

GRAVITY = 9.81  # m/s²
COMPONENTS = 800  # waves in a drawn sea: more follow its spectrum better, and take longer to sum


@dataclass(frozen=True)
class Waves:
    """Elevation at the origin is the real part of the sum of amplitude × exp(iωt)."""

    omega: Array  # rad/s
    amplitude: Array  # m, complex
    direction: Array  # rad, where each component travels to
    depth: float | None = None

    def elevation_at(self, positions: Array) -> Array:
        """Complex amplitudes, (component, unit), at (unit, xy) positions."""
        heading = np.stack([np.cos(self.direction), np.sin(self.direction)], axis=1)
        lag = wavenumber(self.omega, self.depth)[:, None] * (heading @ positions.T)
        return self.amplitude[:, None] * np.exp(-1j * lag)


def wavenumber(omega: Array, depth: float | None) -> Array:
    deep = omega**2 / GRAVITY
    if depth is None:
        return deep
    k = deep / np.sqrt(np.tanh(deep * depth))
    for _ in range(6):  # Newton on k tanh(kh) = ω²/g, from Eckart's approximation
        tanh = np.tanh(k * depth)
        k = k - (k * tanh - deep) / (tanh + k * depth * (1 - tanh**2))
    return k


def draw(spectrum: Spectrum, direction: float, depth: float | None, rng: np.random.Generator) -> Waves:
    """Random phases, and a random frequency within each bin so that the record never repeats."""
    edges = np.geomspace(spectrum.omega[0], spectrum.omega[-1], COMPONENTS + 1)
    omega = rng.uniform(edges[:-1], edges[1:])
    size = np.sqrt(2 * np.interp(omega, spectrum.omega, spectrum.density) * np.diff(edges))
    phase = rng.uniform(0, 2 * np.pi, COMPONENTS)
    return Waves(omega, size * np.exp(1j * phase), np.full(COMPONENTS, direction), depth)


def spread_directions(count: int, spread: float, rng: np.random.Generator) -> Array:
    """Offsets in rad, distributed as cos^2s(θ/2) with a circular standard deviation of `spread`."""
    s = 2 / spread**2 - 1
    # sin(θ/2) then has a symmetric beta distribution.
    return 2 * np.arcsin(2 * rng.beta(s + 0.5, s + 0.5, count) - 1)


class WaveForce(Protocol):
    """The true wave force. Only the emulator, offline bounds and the `perfect` forecaster hold one."""

    def series(self, start: float, step: float, count: int) -> Array:
        """Force in N, (time, unit), at `count` times from `start`."""


class Harmonics:
    """A force that is a sum of sines, with complex amplitudes (component, unit)."""

    _BLOCK = 128

    def __init__(self, omega: Array, amplitude: Array) -> None:
        self.omega, self.amplitude = omega, amplitude
        self._step = 0.0
        self._table = np.empty(0)

    def series(self, start: float, step: float, count: int) -> Array:
        if step != self._step:
            angle = np.outer(step * np.arange(self._BLOCK), self.omega)
            self._step, self._table = step, np.hstack([np.cos(angle), -np.sin(angle)])
        blocks = []
        for first in range(0, count, self._BLOCK):
            phasor = self.amplitude * np.exp(1j * self.omega * (start + first * step))[:, None]
            blocks.append(self._table[: count - first] @ np.vstack([phasor.real, phasor.imag]))
        return np.vstack(blocks)
