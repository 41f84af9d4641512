"""A sea as a sum of linear waves, and the force it puts on each buoy."""

import math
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

    def __init__(self, omega: Array, amplitude: Array) -> None:
        self.omega, self.amplitude = omega, amplitude

    def series(self, start: float, step: float, count: int) -> Array:
        """In blocks, as one matrix product: each block's first phasors, times their turns within a block."""
        components, units = self.amplitude.shape
        length = math.isqrt(count * units) + 1  # which makes the two factors equally large
        blocks, turn = count // length + 1, np.exp(-1j * self.omega * step)
        # One allocation, which the next call gets again: two would be handed back to the system each time.
        turns, phasors = np.split(np.empty((length + blocks * units, components), dtype=complex), [length])
        _fill_geometric(turns, 1.0, turn)  # conjugates, so that a real product gives the real part
        first = self.amplitude.T * np.exp(1j * self.omega * start)
        _fill_geometric(phasors.reshape(blocks, units, components), first, (turns[-1] * turn).conj())
        force = phasors.view(float) @ turns.view(float).T
        return force.reshape(blocks, units, length).swapaxes(1, 2).reshape(-1, units)[:count]


def _fill_geometric(rows: Array, first: float | Array, ratio: Array) -> None:
    """Each row becomes the one before times `ratio`. A product costs far less than a sine."""
    rows[0], known = first, 1
    while known < len(rows):
        np.multiply(rows[: min(known, len(rows) - known)], ratio, out=rows[known : 2 * known])
        ratio, known = ratio * ratio, 2 * known
