"""Which rows of a BEM result to trust, and over which band waves matter."""

import numpy as np
from scipy.ndimage import median_filter

from wecrt.base.arrays import Array
from wecrt.hydro.bem.hydro import Hydro, own
from wecrt.hydro.fitting.resonance import Resonance, covered, radiation

_BAND_SHARE = 0.1  # of the largest wave force, below which the wave band ends
_GLITCH, _SPIKE = 0.025, 0.1  # of the peak damping
_SKIRT = 0.08  # how far either side of its frequency a spike spoils the data
_ROUGHNESS = 10  # times the scatter of the rows around


def natural_frequencies(hydro: Hydro, mass: Array, stiffness: Array) -> Array:
    """Of each body with the others held still, in rad/s. `hydro` has only valid rows."""
    mass = np.where(mass > 0, mass, 1e-6 * np.abs(own(hydro.added_mass)).max(axis=0))  # a lid has none
    omega = np.sqrt(stiffness / mass)
    omega = np.minimum(omega, 100 * hydro.omega[-1])
    for _ in range(20):
        added = [np.interp(w, hydro.omega, hydro.added_mass[:, i, i]) for i, w in enumerate(omega)]
        omega = (omega + np.sqrt(stiffness / np.maximum(mass + added, 0.1 * mass))) / 2
    return omega


def wave_band(
    hydro: Hydro, resonance: float, irregular: float, sharp: list[Resonance]
) -> tuple[float, float]:
    """From the longest wave to where the wave force has fallen to a tenth, and at least past resonance.

    It stops short of the first irregular frequency, if that is above resonance.
    """
    omega = hydro.omega
    if len(hydro.headings):
        force = np.abs(hydro.excitation[:, 0]).max(axis=1)
    else:  # Haskind's relation, in deep water
        force = np.sqrt(np.maximum(own(hydro.damping).max(axis=1), 0) / omega**3)
    force = median_filter(force, 5, mode="nearest")
    broad = ~covered(omega, sharp)  # the force peaks at a sharp resonance, and passes through zero beside it
    faded = np.flatnonzero(broad & (force < _BAND_SHARE * np.maximum.accumulate(force * broad)))
    high = omega[faded[0]] if len(faded) else np.inf
    if irregular > 1.3 * resonance:
        high = min(high, (1 - 2 * _SKIRT) * irregular)
    high = max(high, 1.3 * resonance)
    return float(omega[0]), float(min(high, omega[-1]))


def spikes(hydro: Hydro, sharp: list[Resonance]) -> tuple[Array, float]:
    """The rows that jump off the curve through their neighbours or give power, and the first irregular frequency.

    The rows of a true resonance have been judged already. The rest are judged without its skirts.
    """
    values = radiation(hydro)
    values = values - sum(one.part(hydro.omega, values) for one in sharp)
    bad, rest, irregular = np.zeros(len(values), bool), ~covered(hydro.omega, sharp), np.inf
    if rest.any():
        bad[rest], irregular = _spikes(hydro.omega[rest], values[rest], own(hydro.damping)[rest])
    return bad, irregular


def _spikes(omega: Array, curves: Array, damping: Array) -> tuple[Array, float]:
    peak = np.maximum(median_filter(damping, (5, 1), mode="nearest").max(axis=0), 1e-12)
    bad = (damping < -0.02 * peak.max()).any(axis=1)
    if len(omega) < 15:  # too coarse to tell a spike from the curve
        return bad, np.inf
    values = np.hstack([curves.real, curves.imag]) / np.tile(peak, 2)
    first = _departure(omega, values)
    noise = _ROUGHNESS * median_filter(first, (31, 1), mode="mirror")
    allowed = np.maximum(_GLITCH, noise)
    allowed[first <= allowed] = np.inf
    irregular = np.inf
    # Worst first: a spike also drags the curve that its neighbours are judged by.
    while (~bad).sum() > 10:
        kept = np.flatnonzero(~bad)
        departure = _departure(omega[kept], values[kept])
        departure[departure <= allowed[kept]] = 0
        if not departure.any():
            break
        row = kept[np.argmax(departure.max(axis=1))]
        bad[row], allowed[row] = True, np.inf
        # One wrong row leaves its neighbours on the curve. A spike with skirts does not.
        rest = np.flatnonzero(~bad)
        skirt = np.abs(omega[rest] / omega[row] - 1) < _SKIRT
        left = _departure(omega[rest], values[rest]) - noise[rest]
        if departure.max() > _SPIKE and (left[skirt] > _GLITCH / 2).any():
            bad[rest[skirt]], irregular = True, min(irregular, float(omega[row]))
            allowed[np.abs(omega / omega[row] - 1) < 2 * _SKIRT] = np.inf
    return bad, irregular


def _departure(omega: Array, values: Array) -> Array:
    """How far each row is from the cubic through its four neighbours, over the size of the weights used."""
    rows = np.arange(len(omega))
    window = np.clip(rows - 2, 0, len(omega) - 5)[:, None] + np.arange(5)
    gaps = omega[window][:, :, None] - omega[window][:, None, :] + np.eye(5)
    weights = 1 / gaps.prod(axis=2)  # of the fourth divided difference
    share = np.abs(weights[window == rows[:, None]]) / (weights**2).sum(axis=1)
    return np.abs(np.einsum("rw,rwc->rc", weights, values[window])) * share[:, None]


def spans(omega: Array, marked: Array) -> str:
    """The marked frequencies in words, with neighbours joined."""
    index = np.flatnonzero(marked)
    runs = np.split(omega[index], np.flatnonzero(np.diff(index) > 3) + 1)
    words = [f"{run[0]:.3g}" + (f" to {run[-1]:.3g}" if len(run) > 1 else "") for run in runs]
    return ", ".join(words[:8]) + (", ..." if len(words) > 8 else "") + " rad/s"
