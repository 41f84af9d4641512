"""The discrete Riccati equation, by doubling.

SciPy's QZ solver is twenty times slower on a large array, and holds the interpreter lock that the tick needs
while the observer is retuned.
"""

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
