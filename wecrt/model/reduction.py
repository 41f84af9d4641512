"""Balanced truncation of an array's coupling, for the controller's model of a large array."""

from dataclasses import replace

import numpy as np
from scipy.linalg import solve_continuous_lyapunov

from wecrt.base.arrays import Array
from wecrt.model.edges import Coupling


def reduced(coupling: Coupling, tolerance: float) -> Coupling:
    """Without the states whose Hankel singular value is under `tolerance` of the largest."""
    a, b, c = coupling.a, coupling.b, coupling.c
    if not (tolerance and len(a) and c.any()) or np.linalg.eigvals(a).real.max() >= 0:
        return coupling
    reach, sight = _gramian_root(a, b), _gramian_root(a.T, c.T)
    left, values, right = np.linalg.svd(sight.T @ reach)
    keep = values > tolerance * values[0]
    into = (left[:, keep] / np.sqrt(values[keep])).T @ sight.T
    back = reach @ right[keep].T / np.sqrt(values[keep])
    return replace(coupling, a=into @ a @ back, b=into @ b, c=c @ back)


def _gramian_root(a: Array, b: Array) -> Array:
    values, vectors = np.linalg.eigh(solve_continuous_lyapunov(a, -b @ b.T))
    return vectors * np.sqrt(np.maximum(values, 0.0))
