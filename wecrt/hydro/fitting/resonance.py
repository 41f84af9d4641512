"""Sharp resonances of the water itself, as in a moonpool or a narrow gap, told apart from irregular frequencies.

Both are a pole of B + iωA near the real axis. A true one is stable, takes power at every frequency, and is
excited as strongly as it radiates (Haskind's relation). That of an irregular frequency fails one of these.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from wecrt.base.arrays import Array
from wecrt.hydro.bem import haskind
from wecrt.hydro.bem.hydro import Hydro, own

_REACH = 0.08  # either side of its frequency, over which a pole is fitted
_LEAST_ROWS = 8  # in that fit, which has five unknowns
_RATIOS = (1e-3, 0.06)  # of damping. Viscosity would swamp a narrower peak, and a broader one needs no help
_SPARSE = 4.0  # widths of a peak: rows that are further apart show only its skirts
_MISFIT = 0.1  # of what a smooth curve leaves
_HASKIND = (
    0.1,
    20.0,
)  # the radiation over what the excitation implies. Shape, heading and a damped lid move it


@dataclass(frozen=True)
class Resonance:
    pole: complex  # rad/s: -ζω + iω
    span: tuple[float, float]  # rad/s, of the rows that it was fitted to
    gap: float  # rad/s, between the two rows that it lies between

    @property
    def ratio(self) -> float:
        return -self.pole.real / abs(self.pole)

    def covers(self, omega: Array) -> Array:
        return (omega >= self.span[0]) & (omega <= self.span[1])

    def part(self, omega: Array, values: Array) -> Array:
        """The pole's own share of complex values, (frequency, column)."""
        rows = self.covers(omega)
        residues = np.linalg.lstsq(_terms(omega[rows], self.pole), values[rows], rcond=None)[0][0]
        return residues / (1j * omega[:, None] - self.pole)

    def __str__(self) -> str:
        said = (
            f"a sharp resonance of the water at {self.pole.imag:.4g} rad/s, with a damping ratio of {self.ratio:.2g}, "
            "is real, and is kept; viscosity, which the file lacks, would lower its peak"
        )
        if self.gap < _SPARSE * (width := -2 * self.pole.real):
            return said
        return (
            f"warning: {said}. That peak is {width:.2g} rad/s wide and the rows are {self.gap:.2g} apart, "
            "so its height is uncertain; solve more frequencies there"
        )


def radiation(hydro: Hydro) -> Array:
    """Each mode's own B + iωA, (frequency, mode)."""
    return own(hydro.damping) + 1j * hydro.omega[:, None] * own(hydro.added_mass)


def covered(omega: Array, found: list[Resonance]) -> Array:
    return np.any([np.zeros(len(omega), bool), *(one.covers(omega) for one in found)], axis=0)


def find(hydro: Hydro) -> list[Resonance]:
    """`hydro` has only valid rows."""
    found: list[Resonance] = []
    for near, mode, pole, weights in _poles(hydro):
        if not covered(np.array([pole.imag]), found).any() and _is_real(near, mode, pole, weights):
            step = np.diff(near.omega)[np.searchsorted(near.omega, pole.imag) - 1]
            found.append(Resonance(pole, (float(near.omega[0]), float(near.omega[-1])), float(step)))
    return sorted(found, key=lambda one: one.pole.imag)


def unresolved(hydro: Hydro, top: float, found: list[Resonance]) -> list[str]:
    """Warnings of poles with the wide skirts of a true resonance, but a width that is lost in the mesh's error."""
    places = {
        f"{pole.imag:.3g}"
        for near, mode, pole, weights in _poles(hydro)
        if pole.imag < top
        and not covered(np.array([pole.imag]), found).any()
        and abs(pole.real) < 0.01 * pole.imag
        and abs(np.angle(weights[0])) < 0.5
        and abs(weights[0]) > 0.01 * pole.imag * np.quantile(hydro.damping[:, mode, mode], 0.9)
    }
    return [
        f"warning: the spike at {place} rad/s looks like a true resonance of the water, but is narrower than the "
        "mesh can resolve, so the model is wrong near it; refine the mesh, or solve with a damped lid"
        for place in sorted(places)
    ]


def _poles(hydro: Hydro) -> Iterator[tuple[Hydro, int, complex, Array]]:
    """Each sharp bend that one pole explains: the rows around it, the mode, the pole, and the weights of `_terms`."""
    omega = hydro.omega
    if len(omega) < _LEAST_ROWS:
        return
    for mode, values in enumerate(radiation(hydro).T):
        # How far each row is from the chord between the ends of its reach.
        gap = np.maximum(_REACH * omega, np.gradient(omega))
        chord = (np.interp(omega - gap, omega, values) + np.interp(omega + gap, omega, values)) / 2
        bend = np.abs(values - chord) * (
            (omega - gap >= 0.99 * omega[0]) & (omega + gap <= omega[-1] + gap / 2)
        )
        least = 0.05 * np.quantile(values.real, 0.9)
        while bend[row := int(np.argmax(bend))] > max(least, 0):
            away = np.abs(omega - omega[row])
            rows = np.flatnonzero(away <= max(_REACH * omega[row], np.sort(away)[_LEAST_ROWS - 1]))
            bend[rows] = 0
            pole = _pole(omega[rows], values[rows], omega[row])
            if not omega[rows[0]] < pole.imag < omega[rows[-1]] or not pole.real:
                continue
            terms, near = _terms(omega[rows], pole), values[rows]
            weights = np.linalg.lstsq(terms, near, rcond=None)[0]
            smooth = terms[:, 1:] @ np.linalg.lstsq(terms[:, 1:], near, rcond=None)[0]
            if np.linalg.norm(terms @ weights - near) < _MISFIT * np.linalg.norm(smooth - near):
                yield hydro.rows(rows), mode, pole, weights


def refined(omega: Array, force: Array, found: list[Resonance]) -> tuple[Array, Array]:
    """A wave force with more rows across each peak. It has the same pole, and is smooth once that is taken out."""
    for one in found:
        rows, (low, high) = one.covers(omega), one.span
        more = one.pole.imag - one.pole.real * np.sinh(np.linspace(-6, 6, 97))
        more = more[(more > low) & (more < high) & (np.abs(more[:, None] / omega - 1).min(axis=1) > 2e-5)]
        if rows.sum() > 3:
            smooth = CubicSpline(omega[rows], force[rows] * (1j * omega[rows] - one.pole))
            order = np.argsort(omega := np.append(omega, more))
            omega, force = omega[order], np.append(force, smooth(more) / (1j * more - one.pole))[order]
    return omega, force


def _terms(omega: Array, pole: complex) -> Array:
    """A pole, on a quadratic."""
    return np.column_stack([1 / (1j * omega - pole), np.vander(omega / abs(pole) - 1, 3)])


def _pole(omega: Array, values: Array, guess: float) -> complex:
    """By Sanathanan and Koerner's iteration: values × (iω - pole) is a cubic."""
    pole, cubic = guess * (1j - 0.01), np.vander(omega / guess - 1, 4)
    values = values / np.abs(values).max()
    for _ in range(5):
        weight = 1 / (np.abs(1j * omega - pole) + 1e-6 * guess)
        system = weight[:, None] * np.column_stack([values, cubic])
        pole = np.linalg.lstsq(system, weight * 1j * omega * values, rcond=None)[0][0]
    return complex(pole)


def _is_real(near: Hydro, mode: int, pole: complex, weights: Array) -> bool:
    omega, width = near.omega, -pole.real
    if not _RATIOS[0] < width / abs(pole) < _RATIOS[1]:
        return False
    across = np.clip(pole.imag + width * np.tan(np.linspace(-1.5, 1.5, 61)), omega[0], omega[-1])
    damping = (_terms(across, pole) @ weights).real
    if not weights[0].real > 0 or damping.min() < -0.03 * damping.max():
        return False
    if not len(near.headings):
        return True
    force = np.linalg.lstsq(_terms(omega, pole), near.excitation[:, 0, mode], rcond=None)[0][0] / width
    implied = haskind.damping(pole.imag, abs(force), near)
    return bool(_HASKIND[0] * implied < abs(weights[0]) / width < _HASKIND[1] * implied)
