"""Haskind's relation: a body radiates as strongly as it is excited, by a factor that only the waves set.

For heave, B = k ω |X|² / (2 ρ g² D), with D = tanh(kh) + kh sech²(kh); for surge it is half of that. This is
exact for a round body, and holds for any other in long waves. So a file's B/ω and X measure k/D, row by row.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from wecrt.base.arrays import Array
from wecrt.hydro.bem.hydro import HEAVE, Hydro
from wecrt.sea.waves import GRAVITY, wavenumber

_DEPTHS = np.geomspace(0.03, 1e5, 200)  # m, tried where the file gives none
_MAX_ROWS = 60  # of a witness, since each is tried at every depth
_LONG = 1.2  # the largest wavenumber times body size, beyond which the shape matters


@dataclass(frozen=True)
class Agreement:
    """How the relation holds. Sizes are logarithms of ratios, so 0.1 is about 10%."""

    error: float  # within which three quarters of the rows lie
    depth: float  # m, that fits best
    offset: float  # of the damping over what the excitation implies, where one factor fits best
    scatter: float  # about that offset


def wavenumbers(omega: Array, depth: float | None, gravity: float) -> Array:
    return wavenumber(omega * np.sqrt(GRAVITY / gravity), depth if depth and depth < np.inf else None)


def damping(omega: float, force: float, hydro: Hydro) -> float:
    """Of a mode that radiates alike all round, and that a metre of wave excites with this force."""
    k = wavenumbers(np.array([omega]), hydro.depth, hydro.gravity)[0]
    kh = k * min(hydro.depth or np.inf, 1e9)
    shoaling = np.tanh(kh) + kh * (1 - np.tanh(kh) ** 2)
    return float(k * omega * force**2 / (2 * hydro.rho * hydro.gravity**2 * shoaling))


def alignment(hydro: Hydro, motion: int) -> tuple[int, float]:
    """The heading that excites a translation most, and the share of its full force, with its sign."""
    angles = np.radians(hydro.headings)
    shares = (np.cos(angles), np.sin(angles), np.ones_like(angles))[motion]
    heading = int(np.argmax(np.nan_to_num(np.abs(shares))))
    return heading, float(shares[heading])


def witnesses(hydro: Hydro, frequencies_known: bool) -> list[tuple[Array, Array]]:
    """Rows in long waves, and their k/D, for the heave and for the horizontal mode that are excited most."""
    found: dict[bool, tuple[float, Array, Array]] = {}
    for place, (_, motion) in enumerate(hydro.modes):
        if motion > HEAVE or not len(hydro.headings):
            continue
        heading, share = alignment(hydro, motion)
        force = np.abs(hydro.excitation[:, heading, place] / share)
        lag = hydro.damping[:, place, place] / hydro.omega
        measured = (2 if motion == HEAVE else 4) * hydro.rho * hydro.gravity**2 * lag / force**2
        rows = np.flatnonzero(np.isfinite(measured) & (measured > 0))
        if not abs(share) > 0.5 or len(rows) < max(4, 0.5 * np.isfinite(measured).sum()):
            continue
        # Up to the peak of the damping, found without trusting the frequencies.
        window = max(5, len(rows) // 10) | 1  # wide enough to pass over the noise of too coarse a mesh
        smooth = median_filter(lag[rows], window, mode="mirror")
        rows = rows[smooth > 0.02 * smooth.max()]
        smooth = median_filter(lag[rows] * measured[rows] ** 0.25, min(window, len(rows)), mode="mirror")
        peak = rows[np.argmax(smooth)]
        rows = rows[np.argsort(measured[rows])][: max(6, np.sum(measured[rows] <= measured[peak]))]
        size = np.cbrt(np.nanmax(np.abs(hydro.added_mass[rows, place, place]), initial=0) / hydro.rho)
        rows = rows[(hydro.omega**2 / hydro.gravity if frequencies_known else measured)[rows] * size < _LONG]
        strength = float(np.median(force[rows])) if len(rows) >= 4 else 0.0
        if strength > found.get(motion == HEAVE, (0,))[0]:
            rows = rows[:: -(-len(rows) // _MAX_ROWS)]
            found[motion == HEAVE] = (strength, rows, measured[rows])
    return [(rows, measured) for _, rows, measured in found.values()]


def depths(depth: float | None) -> Array:
    return _DEPTHS if depth is None else np.array([min(depth, 1e9)])


def agreement(seen: list[tuple[Array, Array]], omega: Array, tried: Array, gravity: float) -> Agreement:
    """With frequencies (row, depth tried). The better witness speaks, since a body's shape can mislead one."""
    k, answers = wavenumbers_at(omega, tried, gravity), []
    for rows, measured in seen:
        tanh = np.tanh(k[rows] * tried)
        misses = np.log(measured[:, None] * (tanh + k[rows] * tried * (1 - tanh**2)) / k[rows])
        misses = np.nan_to_num(misses, nan=99, posinf=99, neginf=-99)
        offsets = np.median(misses, axis=0)
        error, scatter = (np.quantile(np.abs(values), 0.75, axis=0) for values in (misses, misses - offsets))
        best, even = np.argmin(error), np.argmin(scatter)
        answers.append(Agreement(*map(float, (error[best], tried[best], offsets[even], scatter[even]))))
    return min(answers, key=lambda answer: answer.error)


def wavenumbers_at(omega: Array, tried: Array, gravity: float) -> Array:
    """(row, depth tried), from frequencies that broadcast to that shape."""
    return wavenumbers(omega * np.sqrt(tried), 1.0, gravity) / tried
