"""The shaping filter that stands for the wave force in the observer.

Its poles are fixed: damped oscillators across the wave band and one slow real pole. Only the noise that
drives them is learnt. So a new spectrum changes the Kalman gain and nothing else, and cannot cause a bump.
"""

import numpy as np

from wecrt.base.arrays import Array

# One noise that drives k neighbouring oscillators gives a hump whose skirts fall as the 2k-th power.
# Steep skirts are what make a sea predictable; gentle ones cover whatever else is in the data.
_HUMP_ORDERS = (1, 2, 4)


def _real(matrix: Array) -> Array:
    """A complex matrix, acting on real parts stacked over imaginary parts."""
    return np.block([[matrix.real, -matrix.imag], [matrix.imag, matrix.real]])


class Shaping:
    """States are ordered by (real or imaginary, pole, unit). The force is the sum of the real parts."""

    def __init__(self, band: tuple[float, float], oscillators: int, units: int, period: float) -> None:
        centres = np.geomspace(*band, oscillators)
        damping = 0.8 * np.log(centres[1] / centres[0])
        self.poles = np.concatenate([[-band[0]], centres * (1j - damping)])
        self.units = units
        groups = [[0]] + [
            list(range(first, first + k)) for k in _HUMP_ORDERS for first in range(1, oscillators + 2 - k)
        ]
        self._drive = np.array([self._residues(group) for group in groups])
        sums = self.poles[:, None] + self.poles.conj()
        outer = self._drive[:, :, None] * self._drive.conj()[:, None, :]
        size = (-outer / sums).sum(axis=(1, 2)).real / 2
        self._drive /= np.sqrt(size)[:, None]  # so that each hump has unit variance
        self._over_a_tick = np.expm1(sums * period) / sums
        self.a = np.kron(_real(np.diag(np.exp(self.poles * period))), np.eye(units))
        self.c = np.kron(self.ahead(np.zeros(1)), np.eye(units))

    def _residues(self, group: list[int]) -> Array:
        residues = np.zeros(len(self.poles), dtype=complex)
        for k in group:
            residues[k] = 1 / np.prod([self.poles[k] - self.poles[other] for other in group if other != k])
        return residues

    def ahead(self, lead_times: Array) -> Array:
        """From one unit's states to its expected force at each lead time."""
        growth = np.exp(np.outer(lead_times, self.poles))
        return np.hstack([growth.real, -growth.imag])

    def response(self, omega: Array) -> Array:
        """From each pole's noise to the force, at +ω and at -ω: (sign, frequency, pole). Squared, a density."""
        return 1 / (1j * np.array([omega, -omega])[:, :, None] - self.poles) / np.sqrt(4 * np.pi)

    def humps(self, omega: Array) -> Array:
        """One-sided densities, (frequency, hump), each of unit variance. Hump 0 is the broadband part."""
        return np.sum(np.abs(self.response(omega) @ self._drive.T) ** 2, axis=0)

    def intensity(self, covariance: Array) -> Array:
        """The noise's, (pole, unit, pole, unit), from each hump's complex covariance between units."""
        return np.einsum("hk,hl,hij->kilj", self._drive, self._drive.conj(), covariance, optimize=True)

    def noise(self, intensity: Array) -> Array:
        """Process noise over a tick."""
        size = len(self.poles) * self.units
        return _real((intensity * self._over_a_tick[:, None, :, None]).reshape(size, size)) / 2
