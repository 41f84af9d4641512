"""Radiated waves between the units of an array, as one linear system from heave to elevation."""

from dataclasses import dataclass
from itertools import permutations

import numpy as np
from scipy.linalg import block_diag

from wecrt.base.arrays import Array
from wecrt.base.errors import InputError
from wecrt.config.device import Edge, EdgeFit, Layout
from wecrt.sea.waves import GRAVITY


@dataclass(frozen=True)
class Coupling:
    """x' = a x + b z; the elevation radiated onto each unit is c x."""

    a: Array
    b: Array
    c: Array
    note: str | None = None


def far_field(omega: Array, distance: Array | float, radius: float) -> Array:
    """Elevation at `distance` per unit heave: equation 10 of the interconnected-array paper."""
    size = omega**3 * radius**2 * np.sqrt(np.pi / (8 * GRAVITY**3 * distance))
    return size * np.exp(-1j * (distance * omega**2 / GRAVITY + np.pi / 4))


def couple(layout: Layout) -> Coupling:
    units = len(layout.positions_m)
    if layout.fit and units > 1:
        return _fitted(np.array(layout.positions_m), layout.fit)
    return _given(layout.edges, units)


def _given(edges: list[Edge], units: int) -> Coupling:
    chosen = {
        (source, target): edge
        for edge in edges
        for source, target in permutations(range(units), 2)
        if edge.source in (None, source + 1) and edge.target in (None, target + 1)
    }
    # Edges with the same source and denominator share their states.
    outputs: dict[tuple[int, tuple[float, ...]], Array] = {}
    for (source, target), edge in chosen.items():
        order, lead = len(edge.denominator) - 1, edge.denominator[0]
        rows = outputs.setdefault((source, tuple(edge.denominator)), np.zeros((units, order)))
        rows[target, order - len(edge.numerator) :] = np.array(edge.numerator) / lead
    a, b, c = [np.zeros((0, 0))], [np.zeros((0, units))], [np.zeros((units, 0))]
    for (source, denominator), rows in outputs.items():
        order = len(denominator) - 1
        a.append(np.vstack([-np.array(denominator[1:]) / denominator[0], np.eye(order - 1, order)]))
        b.append(np.outer(np.eye(order)[0], np.eye(units)[source]))
        c.append(rows)
    return Coupling(block_diag(*a), np.vstack(b), np.hstack(c))


def _fitted(positions: Array, fit: EdgeFit) -> Coupling:
    """All edges share one set of stable poles, so states grow with the units and not with the pairs."""
    units = len(positions)
    pairs = ~np.eye(units, dtype=bool)
    distance = np.linalg.norm(positions[:, None] - positions, axis=2)[pairs]
    # A grid has few distances, and each is fitted once. It counts in the error as often as it occurs.
    distance, kind, count = np.unique(distance.round(9), return_inverse=True, return_counts=True)
    omega = np.linspace(fit.band_rad_s[0], fit.band_rad_s[1], 200)
    target = far_field(omega[:, None], distance, fit.radius_m) * np.sqrt(count)
    candidates = []
    for order in range(2, fit.max_order + 1, 2):
        candidates += [_fit_poles(target, fit, order, width) for width in (0.5, 1.0, 1.5)]
        error, a, b, weights = min(candidates, key=lambda candidate: candidate[0])
        if error <= fit.tolerance:
            break
    low, high = fit.band_rad_s
    note = f"edges fitted over {low:g} to {high:g} rad/s with {len(a)} states a unit: {error:.1%} RMS error"
    if error > 0.5:
        raise InputError(f"array.fit: {note}, which is no fit; narrow band_rad_s or raise max_order")
    if error > fit.tolerance:
        note += f", above the tolerance of {fit.tolerance:.0%}; narrow band_rad_s or raise max_order"
    c = np.zeros((units, units, len(a)))
    c[pairs] = (weights / np.sqrt(count)).T[kind]
    return Coupling(np.kron(np.eye(units), a), np.kron(np.eye(units), b), c.reshape(units, -1), note)


def _fit_poles(target: Array, fit: EdgeFit, order: int, width: float) -> tuple[float, Array, Array, Array]:
    low, high = fit.band_rad_s
    spacing = (high - low) / (order // 2)
    centres = low + spacing * np.arange(1, order // 2 + 1)
    a = block_diag(*[[[-width * spacing, centre], [-centre, -width * spacing]] for centre in centres])
    b = np.tile([[spacing], [0.0]], (order // 2, 1))

    def basis(omega: Array) -> Array:
        return np.linalg.solve(1j * omega[:, None, None] * np.eye(order) - a, b)[..., 0]

    band = basis(np.linspace(low, high, len(target)))
    # The formula grows without bound, so outside the band the fit is pulled towards zero.
    outside = np.concatenate([np.linspace(0, low / 2, 20), np.linspace(1.2 * high, 4 * high, 180)])
    left = np.vstack([band, 0.03 * basis(outside)])
    real, imaginary = np.hsplit(np.linalg.pinv(np.vstack([left.real, left.imag])), 2)
    weights = real[:, : len(band)] @ target.real + imaginary[:, : len(band)] @ target.imag
    return float(np.linalg.norm(band @ weights - target) / np.linalg.norm(target)), a, b, weights
