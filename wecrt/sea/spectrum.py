"""One-sided elevation spectra."""

from dataclasses import dataclass

import numpy as np

from wecrt.base.arrays import Array
from wecrt.base.jonswap import RATIO, shape


@dataclass(frozen=True)
class Spectrum:
    omega: Array  # rad/s, rising
    density: Array  # m² s/rad

    @property
    def hm0(self) -> float:
        return 4 * float(np.sqrt(np.trapezoid(self.density, self.omega)))

    @property
    def tp(self) -> float:
        return 2 * np.pi / float(self.omega[np.argmax(self.density)])

    @property
    def te(self) -> float:
        """The energy period."""
        return 2 * np.pi * float(np.trapezoid(self.density / self.omega, self.omega)) / (self.hm0 / 4) ** 2

    def trimmed(self) -> "Spectrum":
        """Without the far tails, which in a measurement hold only noise."""
        share = np.cumsum(self.density * np.gradient(self.omega))
        low, high = np.searchsorted(share, share[-1] * np.array([1e-5, 0.998]))
        high = max(high, np.searchsorted(self.omega, 5 * 2 * np.pi / self.tp))
        kept = slice(max(low - 1, 0), high + 2)
        return Spectrum(self.omega[kept], self.density[kept])


def jonswap(hs: float, tp: float, gamma: float, cutoff: float | None = None) -> Spectrum:
    """Scaled so that the whole spectrum has height `hs`; the cut then removes its tail."""
    peak = 2 * np.pi / tp
    omega, form = peak * RATIO, shape(gamma)
    density = form * (hs / 4) ** 2 / np.trapezoid(form, omega)
    kept = omega <= (cutoff or 5 * peak)
    return Spectrum(omega[kept], density[kept])
