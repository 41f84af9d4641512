"""Is the WaveBot report's unprinted excitation why its shares differ from ours?

Ours is bent until it gives the report's ten bounds. Nothing else is fitted, so the report's best damping and its
shares, here with its own gains in the frequency domain, can then agree or not.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.optimize import least_squares

from wecrt.base.arrays import Array
from wecrt.config.schema import Config
from wecrt.model.problem import Problem
from wecrt.model.wave_force import unit_excitation
from wecrt.sea.build import make_spectrum
from wecrt.studies.claims import Table

OMEGA = np.linspace(0.6, 9.4, 900)  # rad/s
# By sea: the report's Tables 1.4, 1.3 and 1.5, whose numerators are per unit mass.
DAMPING = np.array([2498.70, 2267.88, 4876.61, 5022.55, 4881.24, 5030.47, 8926.72, 9342.90, 8927.85, 9347.21])
KP = [2412.66, 2255.87, 2016.61, 1946.55, 2008.89, 1939.29, 1389.55, 1345.76, 1420.61, 1340.85]
KI = [-3221.91, -1636.3, -13748.7, -13097.5, -13786.3, -13150.59, -18510.49, -18042.9, -18566.14, -18058.7]
FBR = [  # a1, a0, b2, b1, b0
    (85.05, 0, -76.52, 91.29, -1213),
    (47.66, 0, -40.56, 53.64, -653.7),
    *[(22.81, 6.766, -17.73, 26.26, -285.5), (28.68, 8.652, -22.44, 34.6, -355.4)] * 2,
    *[(42.7, 5.577, -36.27, 46.43, -570.6), (184.5, 20.79, -162.1, 214.9, -2471)] * 2,
]


class Buoy:
    """In the frequency domain. A `force` is the spectrum of the wave force, (sea, frequency)."""

    def __init__(self, seas: Sequence[Config]) -> None:
        config, s = seas[0], 1j * OMEGA
        self._impedance = 1 / Problem.of(config).plant.continuous.admittance(OMEGA).ravel()
        spectra = (make_spectrum(each.sea) for each in seas)
        densities = np.array([np.interp(OMEGA, each.omega, each.density, 0, 0) for each in spectra])
        self.force = densities * np.abs(unit_excitation(config.device, config.array, OMEGA)[:, 0]) ** 2
        resonators = [np.polyval(row[2:], s) / np.polyval([1, *row[:2]], s) for row in FBR]
        self.laws = {
            "P": DAMPING[:, None],
            "PI": np.array(KP)[:, None] + np.array(KI)[:, None] / s,
            "FBR": np.array(resonators) * (config.device.mass_kg or 0.0),
        }

    def power(self, force: Array, law: Array) -> Array:
        return np.trapezoid(force * law.real / np.abs(self._impedance + law) ** 2, OMEGA)

    def bound(self, force: Array) -> Array:
        return self.power(force, self._impedance.conj())

    def best_damping(self, force: Array) -> Array:
        gains = np.geomspace(1e3, 2e4, 600)
        return gains[np.argmax([self.power(force, gain) for gain in gains], axis=0)]

    def bent_to(self, bounds: Array) -> Array:
        """By a parabola in the logarithms, which is level outside the waves' band."""

        def bent(parabola: Array) -> Array:
            return self.force * np.exp(np.polyval(parabola, np.log(OMEGA.clip(1.2, 6) / 2.5)))

        return bent(least_squares(lambda each: np.log(self.bound(bent(each)) / bounds), np.zeros(3)).x)


def compare(
    seas: Sequence[Config], bounds: Array, watts: Mapping[str, Sequence[float]]
) -> tuple[Table, dict[str, Array]]:
    """With the table: for each law, its points over the report's share, (ours or bent, sea)."""
    buoy = Buoy(seas)
    forces = {"Sandia's WAMIT run": buoy.force, "bent to the report's bounds": buoy.bent_to(bounds)}
    gaps = {
        name: 100
        * np.array([buoy.power(f, law) / buoy.bound(f) - watts[name] / bounds for f in forces.values()])
        for name, law in buoy.laws.items()
    }
    rows = [
        [
            name,
            f"{np.abs(buoy.bound(force) / bounds - 1).max():.1%}",
            f"{np.abs(buoy.best_damping(force) / DAMPING - 1).max():.1%}",
            *(f"{gap[row].mean():.1f}" for gap in gaps.values()),
        ]
        for row, (name, force) in enumerate(forces.items())
    ]
    header = [
        "excitation",
        "bound, worst miss",
        "best damping, worst miss",
        *(f"{name}, points over" for name in gaps),
    ]
    return Table("The report's gains in its ten spectra, against its tables", header, rows), gaps
