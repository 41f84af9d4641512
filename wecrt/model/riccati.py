"""The discrete Riccati and Lyapunov equations, by doubling.

SciPy's QZ solver is twenty times slower on a large array, and holds the interpreter lock that the tick needs
while the observer is retuned.
"""

from typing import Any

import numpy as np

from wecrt.base.arrays import Array


def solve_riccati(a: Array, g: Array, q: Array) -> Array:
    """P = q + a'P (I + gP)⁻¹ a. Raises LinAlgError if the doubling does not settle."""
    identity, p = np.eye(len(a)), q
    for _ in range(40):
        wa, wg = np.split(np.linalg.solve(identity + g @ p, np.hstack([a, g])), 2, axis=1)
        change = a.T @ p @ wa
        a, g, p = a @ wa, g + a @ wg @ a.T, p + (change + change.T) / 2
        if np.all(np.abs(np.diag(change)) <= 1e-6 * np.abs(np.diag(p)) + 1e-30):
            return p
    raise np.linalg.LinAlgError("the Riccati equation did not converge")


def solve_stein(a: Any, q: Array) -> Array:
    """P = q + a'Pa, for a symmetric q and a dense or sparse a. Raises LinAlgError unless a is stable."""
    p = q
    for _ in range(20):
        p, a = p + a.T @ (a.T @ p).T, a @ a
        if (left := abs(a).max()) < 1e-8:
            return p
        if not left < 1e30:
            break
    raise np.linalg.LinAlgError("the Lyapunov equation did not converge")


def bilinear(a: Array) -> tuple[Array, Array]:
    """A discrete system with the Gramians of x' = a x + b u: its step, and what to multiply b by."""
    rate = np.exp(np.linalg.slogdet(a)[1] / len(a))  # the poles' geometric mean, at which sums settle soonest
    inverse = np.linalg.inv(rate * np.eye(len(a)) - a)
    return 2 * rate * inverse - np.eye(len(a)), np.sqrt(2 * rate) * inverse
