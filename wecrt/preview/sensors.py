"""Wave sensors: what each one reads of a field, and how noisily."""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline

from wecrt.base.arrays import Array
from wecrt.sea.field import Field, Grid, Probe

Reader = Callable[[Array], Array]


class Sensor(Protocol):
    places: Array  # m, (reading, xy)
    noise: Array  # standard deviation of each reading

    def exact(self, grid: Grid) -> Reader:
        """From one field's amplitudes, (kx, ky), to noiseless readings."""

    def model(self, grid: Grid) -> Reader:
        """From an ensemble's amplitudes, (kx, ky, member), to (reading, member)."""


class DopplerRadar:
    """At the origin. It reads the water's radial speed, averaged along each range cell, all at one instant.

    That average is the difference in surface potential between the cell's two ends, over its length.
    """

    def __init__(self, reach: float, cell: float, beam: float, near: float, far: float) -> None:
        """The noise variance, in (m/s)², is `near` + `far` × (range / `reach`)⁴."""
        bearing = np.linspace(0, 2 * np.pi, round(2 * np.pi / beam), endpoint=False)
        ends = cell * np.arange(int(reach / cell) + 1)
        rays = np.stack([np.cos(bearing), np.sin(bearing)], axis=1)
        self._ends = (ends[:, None, None] * rays).reshape(-1, 2)
        self._beams, self._cell = len(rays), cell
        self.places = (self._ends[self._beams :] + self._ends[: -self._beams]) / 2
        self.noise = np.sqrt(near + far * (np.hypot(*self.places.T) / reach) ** 4)

    def exact(self, grid: Grid) -> Reader:
        probe = Probe(grid, self._ends)
        return lambda amplitude: self._slope(probe(grid.potential * amplitude))

    def model(self, grid: Grid) -> Reader:
        # An exact sum for every member would cost most of a scan interval. So the potential is summed
        # on a mesh of half the grid's spacing, as coefficients of quintic splines, and read from those.
        step = grid.spacing / 2
        x, y = grid.local(self._ends).T
        (along, weights_x), (across, weights_y) = _splines(x, grid.kx, step), _splines(y, grid.ky, step)
        weights = sparse.kron(weights_x, np.ones((1, len(across))), "csr").multiply(
            sparse.kron(np.ones((1, len(along))), weights_y, "csr")
        )
        slope = self._slope(sparse.csr_array(weights)).astype(np.float32)
        along = np.hstack([along.real, -along.imag])
        potential = grid.potential.astype(np.complex64)[..., None]

        def read(members: Array) -> Array:
            rows = (across @ (potential * members)).reshape(len(members), -1)
            mesh = along @ np.vstack([rows.real, rows.imag])
            return slope @ mesh.reshape(-1, members.shape[-1])

        return read

    def _slope(self, potential: Array) -> Array:
        return (potential[self._beams :] - potential[: -self._beams]) / self._cell


def _splines(x: Array, k: Array, step: float) -> tuple[Array, sparse.csr_array]:
    """Maps from waves exp(−ikx) to spline coefficients, and from those to the values at `x`."""
    if not k.any():
        return np.ones((1, 1), np.complex64), sparse.csr_array(np.ones((len(x), 1)))
    knots = step * np.arange(np.floor(x.min() / step) - 6, np.ceil(x.max() / step) + 7)
    coefficients = np.exp(-1j * np.outer(knots[3:-3], k)) / np.sinc(k * step / (2 * np.pi)) ** 6
    return coefficients.astype(np.complex64), BSpline.design_matrix(x, knots, 5)


class WaveBuoys:
    """Moored buoys. Each scan brings the elevations they have logged since the one before."""

    def __init__(self, positions: Array, ages: Array, noise: float) -> None:
        self._positions, self._ages = positions, ages
        self.places = np.tile(positions, (len(ages), 1))
        self.noise = np.full(len(self.places), noise)

    def exact(self, grid: Grid) -> Reader:
        probe = Probe(grid, self._positions)
        return lambda amplitude: np.hstack([probe(Field(grid, amplitude).at(-age)) for age in self._ages])

    def model(self, grid: Grid) -> Reader:
        along, across = grid.phases(self._positions)
        delay = np.exp(-1j * self._ages[:, None, None, None] * grid.omega)
        rows = (delay * along[:, :, None] * across[:, None, :]).reshape(len(self.places), -1)
        rows = rows.astype(np.complex64)
        return lambda members: (rows @ members.reshape(-1, members.shape[-1])).real


class SimulatedSensors:
    """Noisy scans of a true field. Nothing else in the preview holds that field."""

    def __init__(self, field: Field, sensors: list[Sensor], rng: np.random.Generator) -> None:
        self._field, self._rng = field, rng
        self._readers = [sensor.exact(field.grid) for sensor in sensors]
        self._noise = np.hstack([sensor.noise for sensor in sensors])

    def scan(self, t: float) -> Array:
        amplitude = self._field.at(t)
        return self._rng.normal(np.hstack([read(amplitude) for read in self._readers]), self._noise)
