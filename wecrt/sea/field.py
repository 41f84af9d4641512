"""A linear wave field on a periodic square, held as one complex amplitude per wavenumber.

Elevation is the real part of the sum of amplitude × exp(i(ωt − k·x)). That solves the linear free-surface
equations exactly, so a field is moved in time by turning its phases.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicSpline

from wecrt.base.arrays import Array
from wecrt.base.errors import InputError
from wecrt.config.radar import WaveField
from wecrt.config.sea import Sea
from wecrt.sea.spectrum import Spectrum
from wecrt.sea.waves import GRAVITY, Harmonics, Waves

MIN_HELD = 0.7  # of a spectrum's variance; a grid that holds less stands for some other sea


@dataclass(frozen=True)
class Grid:
    """The wavenumbers, (kx, ky), of a square centred on the origin.

    Its x axis lies along the mean wave direction, so that long crests fit the square at any heading.
    Only waves with kx >= 0 are kept, and of a long-crested sea only ky = 0: the rest would hold zeros.
    """

    size: float  # m
    points: int  # along each side
    depth: float | None
    direction: float  # rad, where the waves travel to
    spread: float  # rad, standard deviation of direction

    @classmethod
    def of(cls, sea: Sea) -> "Grid":
        field = sea.field or WaveField()
        direction, spread = np.radians([sea.direction_deg, field.spread_deg]).tolist()
        return cls(field.size_m, field.points, sea.depth_m, direction, spread)

    @property
    def spacing(self) -> float:
        return self.size / self.points

    @cached_property
    def kx(self) -> Array:
        return 2 * np.pi / self.size * np.arange(self.points // 2)

    @cached_property
    def ky(self) -> Array:
        return 2 * np.pi * np.fft.fftfreq(self.points if self.spread else 1, self.spacing)

    @cached_property
    def k(self) -> Array:
        return np.hypot(self.kx[:, None], self.ky)

    @cached_property
    def heading(self) -> Array:
        """Of each wave, from the mean direction."""
        return np.arctan2(self.ky, self.kx[:, None])

    @cached_property
    def omega(self) -> Array:
        return self._dispersion(self.k)

    @cached_property
    def potential(self) -> Array:
        """Surface potential per metre of elevation, from ∂Φ/∂t = −gη."""
        return 1j * GRAVITY / np.where(self.k > 0, self.omega, np.inf)

    def variance(self, spectrum: Spectrum) -> Array:
        """Each wave's share of the elevation variance, in m². Waves shorter than two cells get none."""
        ring = np.rint(self.k / self.kx[1]).astype(int)
        edges = self._dispersion(self.kx[1] * np.maximum(np.arange(ring.max() + 2) - 0.5, 0))
        bins = np.diff(spectrum.omega) * (spectrum.density[1:] + spectrum.density[:-1]) / 2
        in_ring = np.diff(np.interp(edges, spectrum.omega, np.append(0, np.cumsum(bins))))
        in_ring[0] = in_ring[len(self.kx) :] = 0
        # cos^2s(θ/2), shared out ring by ring so that a spread narrower than the grid keeps its energy
        share = np.cos(self.heading / 2) ** (4 / max(self.spread, 1e-3) ** 2 - 2)
        return in_ring[ring] * share / np.maximum(np.bincount(ring.ravel(), share.ravel()), 1e-300)[ring]

    def local(self, points: Array) -> Array:
        """(point, xy) in the grid's own axes."""
        cos, sin = np.cos(self.direction), np.sin(self.direction)
        return points @ np.array([[cos, -sin], [sin, cos]])

    def phases(self, points: Array) -> tuple[Array, Array]:
        """The two factors of exp(−ik·x): (point, kx) and (point, ky)."""
        x, y = self.local(points).T
        return np.exp(-1j * np.outer(x, self.kx)), np.exp(-1j * np.outer(y, self.ky))

    def _dispersion(self, k: Array) -> Array:
        return np.sqrt(GRAVITY * k * (1 if self.depth is None else np.tanh(k * self.depth)))


class Probe:
    """Sums a field's waves exactly at fixed points, which need not lie on the grid."""

    def __init__(self, grid: Grid, points: Array) -> None:
        self._along, self._across = (factor.astype(np.complex64) for factor in grid.phases(points))

    def __call__(self, amplitude: Array) -> Array:
        return np.einsum("py,py->p", self._along @ amplitude.astype(np.complex64), self._across).real


@dataclass(frozen=True)
class Field:
    grid: Grid
    amplitude: Array  # m, complex, (kx, ky)
    t: float = 0.0  # s, when the amplitudes hold

    @classmethod
    def draw(cls, grid: Grid, spectrum: Spectrum, seed: int) -> "Field":
        variance = grid.variance(spectrum)
        held = variance.sum() / (spectrum.hm0 / 4) ** 2 if spectrum.hm0 else 1.0
        if held < MIN_HELD:
            raise InputError(
                f"sea.field holds only {held:.0%} of this sea's energy, as its waves are from "
                f"{2 * grid.spacing:.3g} to {grid.size:.4g} m long; change sea.field.size_m or points"
            )
        phase = np.random.default_rng([seed, 0]).uniform(0, 2 * np.pi, variance.shape)
        return cls(grid, np.sqrt(2 * variance) * np.exp(1j * phase))

    def at(self, t: float) -> Array:
        """The amplitudes at another time."""
        return self.amplitude * np.exp(1j * self.grid.omega * (t - self.t))

    def waves(self) -> Waves:
        """The same sea as a plain sum of waves."""
        grid, amplitude = self.grid, self.at(0.0)
        kept = np.abs(amplitude) >= 1e-4 * np.abs(amplitude).max()
        kept &= grid.k > 0
        return Waves(grid.omega[kept], amplitude[kept], grid.direction + grid.heading[kept], grid.depth)


class FieldForce:
    """A field's force, cheap at the plant's rate: its thousands of waves are summed only at coarse knots."""

    def __init__(self, force: Harmonics) -> None:
        omega, group = np.unique(force.omega.round(12), return_inverse=True)
        amplitude = np.zeros((len(omega), force.amplitude.shape[1]), dtype=complex)
        np.add.at(amplitude, group, force.amplitude)
        self._exact, self._step = Harmonics(omega, amplitude), 0.2 / omega[-1]

    def series(self, start: float, step: float, count: int) -> Array:
        knots = np.arange(np.floor(start / self._step) - 2, (start + step * count) / self._step + 3)
        values = self._exact.series(knots[0] * self._step, self._step, len(knots))
        return CubicSpline(knots * self._step, values)(start + step * np.arange(count))
