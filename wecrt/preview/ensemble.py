"""An ensemble Kalman filter for a wave field, in single precision and in ensemble space.

The update is deterministic (the DEnKF): the mean moves by the Kalman gain, and each member's departure
from the mean by half of it. It needs no perturbed readings and no matrix square root.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, linalg

from wecrt.base.arrays import Array
from wecrt.preview.sensors import Sensor
from wecrt.sea.field import Field, Grid

INTERIOR = 0.65  # share of the domain's side that lies inside the renewal zone
_RENEWAL = 12.0  # e-foldings at the edge's rate, in the time a wave group takes to cross that zone


@dataclass(frozen=True)
class _Patch:
    """A part of the domain that is updated from the readings near it."""

    cells: Array  # indices into the flattened surface
    window: Array  # its share of each cell; overlapping shares add up to one
    readings: Array  # indices
    taper: Array  # scales each reading's weight


class EnsembleFilter:
    """`variance` is the assumed spectrum on the grid. Members are amplitudes, (kx, ky, member)."""

    def __init__(
        self,
        grid: Grid,
        variance: Array,
        sensors: list[Sensor],
        rng: np.random.Generator,
        *,
        members: int,
        inflation: float,
        localisation: float,
    ) -> None:
        self.grid, self.t = grid, 0.0
        self._rng, self._count = rng, members
        self._deviation = np.sqrt(variance).astype(np.float32)[..., None]
        self._models = [sensor.model(grid) for sensor in sensors]
        self._weight = (1 / np.hstack([sensor.noise for sensor in sensors])).astype(np.float32)
        x = grid.size * np.fft.fftfreq(grid.points)
        cells = np.stack(np.meshgrid(x, x[: len(grid.ky)], indexing="ij"), axis=-1)
        places = grid.local(np.vstack([sensor.places for sensor in sensors]))
        # A long-crested sea has too few unknowns to need localisation.
        self._patches = _patches(cells.reshape(-1, 2), places, localisation) if grid.spread else []
        outward = np.clip((np.abs(cells).max(axis=-1) / (grid.size / 2) - INTERIOR) / (1 - INTERIOR), 0, 1)
        group_speed = np.sum(variance * grid.omega) / np.sum(variance * grid.k) / 2
        edge_rate = _RENEWAL * group_speed / ((1 - INTERIOR) * grid.size / 2)
        forgetting = inflation / 2 + edge_rate * np.sin(np.pi / 2 * outward) ** 4
        self._forgetting = forgetting.astype(np.float32)[..., None]
        self._members = self._fresh()

    @property
    def mean(self) -> Field:
        return Field(self.grid, self._members.mean(axis=-1), self.t)

    def assimilate(self, t: float, scan: Array) -> None:
        """Move on to `t` and take in one scan. Readings that are NaN are left out."""
        surface = self._advance(t)
        members = self._spectral(surface)
        weight = np.where(np.isfinite(scan), self._weight, 0)
        expected = np.vstack([model(members) for model in self._models]) * weight[:, None]
        mean = expected.mean(axis=1)
        expected -= mean[:, None]
        innovation = (np.where(weight, scan, 0) * weight - mean).astype(np.float32)
        if not self._patches:
            self._members = members + _update(members[:, 0], expected, innovation)[:, None]
            return
        cells = surface.reshape(-1, self._count)
        change = np.zeros_like(cells)
        for patch in self._patches:
            near = expected[patch.readings] * patch.taper[:, None]
            update = _update(cells[patch.cells], near, innovation[patch.readings] * patch.taper)
            change[patch.cells] += patch.window * update
        self._members = members + self._spectral(change.reshape(surface.shape))

    def forecast(self, response: Array, lead_times: Array) -> tuple[Array, Array]:
        """Mean and spread, (lead time, output), of outputs with `response`, (kx, ky, output)."""
        members = self._members.reshape(-1, self._count)
        angle = np.outer(lead_times, self.grid.omega).astype(np.float32)
        turn = np.cos(angle) + 1j * np.sin(angle)
        outputs = response.reshape(len(members), -1).T.astype(np.complex64)
        values = np.stack([((turn * output) @ members).real for output in outputs], axis=1)
        return values.mean(axis=-1, dtype=float), values.std(axis=-1, ddof=1, dtype=float)

    def _advance(self, t: float) -> Array:
        """The members' surfaces at `t`, part forgotten and made up with fresh random sea.

        The domain is periodic and the sea is not. Near its edge the forgetting is fast, so waves that
        leave come back in as unknown ones. Elsewhere it is slow, and serves as additive inflation.
        """
        elapsed, self.t = t - self.t, t
        turn = np.exp(1j * self.grid.omega * elapsed).astype(np.complex64)
        kept = np.exp(-self._forgetting * np.float32(abs(elapsed)))
        surface, fresh = self._surface(self._members * turn[..., None]), self._surface(self._fresh())
        surface *= kept
        fresh *= np.sqrt(1 - kept**2)
        surface += fresh
        return surface

    def _fresh(self) -> Array:
        # Uniform numbers are quicker than normal ones, and their sum over many waves is as normal.
        draw = self._rng.random((*self.grid.k.shape, 2 * self._count), np.float32).view(np.complex64)
        draw -= draw.mean(axis=-1, keepdims=True)
        draw *= 12**0.5 * self._deviation
        return draw

    def _surface(self, members: Array) -> Array:
        """Complex, with the elevation as its real part; the rest carries the potential."""
        return fft.fft(fft.fft(members, axis=1, overwrite_x=True), self.grid.points, axis=0)

    def _spectral(self, surface: Array) -> Array:
        members = fft.ifft(fft.ifft(surface, axis=0)[: len(self.grid.kx)], axis=1, overwrite_x=True)
        return members * (self._deviation > 0)


def _update(state: Array, expected: Array, innovation: Array) -> Array:
    """The change to `state`, (value, member), from readings scaled to unit noise."""
    count = expected.shape[1]
    gram, identity = expected.T @ expected, np.eye(count, dtype=np.float32)
    # Rounding in the product can leave eigenvalues below zero when the readings are very precise.
    floor = max(count - 1, 1e-6 * float(np.trace(gram)))
    inverse = linalg.inv(gram + floor * identity, check_finite=False)
    mixing = (inverse @ (innovation @ expected))[:, None] + (floor * inverse - identity) / 2
    mixing -= mixing.mean(axis=0)  # so that it acts on departures from the mean
    both = np.vstack([state.real, state.imag]) @ mixing
    return both[: len(state)] + 1j * both[len(state) :]


def _patches(cells: Array, places: Array, radius: float) -> list[_Patch]:
    pitch = 0.75 * radius
    reach = np.ceil((np.abs(places).max() + radius) / pitch)
    axis = pitch * np.arange(-reach, reach + 1)
    patches = []
    for centre in np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2):
        distance = np.hypot(*(places - centre).T) / radius
        if distance.min() < 0.7:
            window = np.prod(np.cos(np.pi / 2 * np.minimum(np.abs(cells - centre) / pitch, 1)) ** 2, axis=1)
            inside, near = np.flatnonzero(window > 1e-3), np.flatnonzero(distance < 1)
            taper = np.cos(np.pi / 2 * distance[near], dtype=np.float32) ** 2
            patches.append(_Patch(inside, window[inside, None].astype(np.float32), near, taper))
    return patches
