"""Balanced truncation of an array's coupling, for the controller's model of a large array."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from wecrt.model.edges import Coupling
from wecrt.model.riccati import bilinear, solve_stein


def reduced(coupling: Coupling, tolerance: float) -> Coupling:
    """Without the states whose Hankel singular value is under `tolerance` of the largest."""
    a, b, c = coupling.a, coupling.b, coupling.c
    if not (tolerance and len(a) and c.any()):
        return coupling
    try:
        step, gain = map(sparse.csr_array, bilinear(a))  # each source has its own block of states
        reach, sight = (
            solve_stein(by, ends @ ends.T) for by, ends in ((step.T, gain @ b), (step, gain.T @ c.T))
        )
    except np.linalg.LinAlgError:  # unstable, which the whole model is refused for
        return coupling
    sizes, directions = np.linalg.eigh(reach)
    root = directions * np.sqrt(np.maximum(sizes, 0.0))
    squares, vectors = np.linalg.eigh(root.T @ sight @ root)
    keep = np.flatnonzero(squares > tolerance**2 * squares[-1])[::-1]
    back = root @ vectors[:, keep] / squares[keep] ** 0.25
    into = (sight @ back / np.sqrt(squares[keep])).T
    return replace(coupling, a=into @ a @ back, b=into @ b, c=c @ back)
