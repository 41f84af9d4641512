"""What the first column of a WAMIT-format table holds. The table never says: WAMIT and HAMS each offer several."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import median_filter

from wecrt.base.arrays import Array
from wecrt.base.errors import InputError
from wecrt.hydro.bem import haskind
from wecrt.hydro.bem.hydro import Hydro, own

KINDS = {
    "period": "a period in s",
    "rad/s": "a frequency in rad/s",
    "hz": "a frequency in Hz",
    "deep-wavenumber": "the deep-water wavenumber ω²/g",
    "wavenumber": "a wavenumber",
    "wavelength": "a wavelength in m",
}
_CURE = f"give --first-column, one of {', '.join(KINDS)}"
_AGREES = 0.25  # Haskind's relation holds this well for bodies that are far from round


def frequencies(kind: str, column: Array, depth: Array | float, gravity: float, length: float) -> Array:
    """In rad/s. WAMIT's wavenumbers are multiplied by its length scale."""
    if kind in ("period", "rad/s", "hz"):
        return {"period": 2 * np.pi / column, "rad/s": column, "hz": 2 * np.pi * column}[kind]
    k = 2 * np.pi / column if kind == "wavelength" else column / length
    return np.sqrt(gravity * k * (1 if kind == "deep-wavenumber" else np.tanh(k * depth)))


def refuse_impulse_response(column: Array, added_mass: Array) -> None:
    """WAMIT's F2T writes times and impulse responses into a .1 file. Those die away; an added mass does not."""
    steps, values = np.diff(column[column > 0]), np.nan_to_num(own(added_mass)[column > 0])
    if len(steps) < 9 or np.ptp(steps) > 0.02 * steps.mean():
        return
    response = values[:, np.argmax(np.abs(values).max(axis=0))]
    tail = np.abs(response[-len(response) // 5 :]).max() / np.abs(response).max()
    if tail < 0.005 or (tail < 0.2 and np.mean(response < 0) > 0.2):
        raise InputError(
            "holds impulse responses over time, as WAMIT's F2T writes them, not coefficients; "
            "give the .1 file that WAMIT itself wrote"
        )


def identify(
    table: Hydro, column: Array, stated: tuple[str, str] | None, length: float, length_known: bool
) -> tuple[str, str]:
    """The kind, and a note. `table` has ω = 1 in every row; `stated` is a kind and the file that gives it."""
    usual, source = stated or ("period", "")
    note = f"the first column is {KINDS[usual]}, " + (
        f"from {source}" if source else "as is usual (--first-column)"
    )
    seen, tried = haskind.witnesses(table, frequencies_known=False), haskind.depths(table.depth)
    if not seen:
        if not stated and _added_mass_falls(table):
            raise InputError(f"the added mass shows that the first column is not a period; {_CURE}")
        return usual, note
    fits, omega = {}, {}
    for kind in KINDS:
        grid = frequencies(kind, column[:, None], tried, table.gravity, length)
        fits[kind] = haskind.agreement(seen, grid, tried, table.gravity)
        omega[kind] = frequencies(kind, column, fits[kind].depth, table.gravity, length)
    best = min(fits, key=lambda kind: fits[kind].error)
    near = [kind for kind in KINDS if fits[kind].error < 2 * fits[best].error + 0.05]
    plain = fits[usual]
    # A few rows, or a narrow band, fit too many explanations to overrule the file.
    ample = any(len(rows) >= 6 and measured.max() > 1.5 * measured.min() for rows, measured in seen)
    doubt_length = ample and not length_known
    if doubt_length and plain.error > _AGREES and plain.scatter < min(0.03, fits[best].error):
        raise InputError(
            f"the damping is {np.exp(plain.offset):.3g} times what the excitation implies (Haskind's relation), so "
            f"the length scale is about {np.exp(plain.offset):.3g} m, not 1; "
            "give --length, or put the .out file beside this one"
        )
    if fits[best].error > _AGREES or usual in near:
        rows, measured = seen[0]
        if plain.error > _AGREES and np.corrcoef(np.log(omega[usual][rows]), np.log(measured))[0, 1] < -0.7:
            raise InputError(f"by Haskind's relation the first column is not {KINDS[usual]}; {_CURE}")
        even = min(fits, key=lambda kind: fits[kind].scatter)
        if doubt_length and plain.error > _AGREES and fits[even].scatter < 0.06:
            raise InputError(
                f"by Haskind's relation the first column may be {KINDS[even]}, and the length scale is not 1 m; "
                f"give --length, and if need be --first-column"
            )
        if not stated and usual in near and 0.02 + fits[best].error < plain.error and not _regular(column):
            raise InputError(f"the first column could be {KINDS[usual]} or {KINDS[best]}; {_CURE}")
        return usual, note + _implied_depth(table, omega[usual], plain, length_known)
    if stated:
        raise InputError(
            f"{source} says that the first column is {KINDS[usual]}, but by Haskind's relation "
            f"it is {KINDS[best]}; {_CURE}"
        )
    rivals = [kind for kind in near if not np.allclose(omega[kind], omega[best], rtol=0.01)]
    if rivals := rivals or ([] if ample else [usual]):
        raise InputError(f"the first column could be {KINDS[best]} or {KINDS[rivals[0]]}; {_CURE}")
    deep = frequencies(best, column, np.inf, table.gravity, length)
    if table.depth is None and not np.allclose(omega[best], deep, rtol=0.01):
        raise InputError(
            f"the first column is {KINDS[best]}, in water about {fits[best].depth:.2g} m deep; give --depth"
        )
    if "wavenumber" in best and not length_known:
        raise InputError(
            f"the first column is {KINDS[best]}, which WAMIT multiplies by a length scale that these files do not "
            "give; give --length, which is 1 unless the run set another"
        )
    note = f"the first column is {KINDS[best]}, as Haskind's relation shows (--first-column)"
    return best, note + _implied_depth(table, omega[best], fits[best], length_known)


def _regular(periods: Array) -> bool:
    """Whether most are spaced as someone would choose them: evenly in period, in frequency or in ratio."""
    steps = (np.diff(values) for values in (periods, 1 / periods, np.log(periods)))
    return any(np.mean(np.abs(step[1:] / step[:-1] - 1) < 0.002) > 0.5 for step in steps)


def _implied_depth(table: Hydro, omega: Array, fit: haskind.Agreement, length_known: bool) -> str:
    """In shallow water another depth mimics another length scale, so the user must judge."""
    shallow = omega.min() ** 2 * fit.depth < table.gravity
    if length_known or table.depth is not None or not shallow:
        return ""
    return f"; the damping fits water about {fit.depth:.2g} m deep: if that is far off, give --depth and check --length"


def _added_mass_falls(table: Hydro) -> bool:
    """With the first column, where B/ω peaks. By causality it does so as the frequency rises."""
    lag = np.nan_to_num(own(table.damping))
    if len(lag) < 7:
        return False
    lag = median_filter(lag, (3, 1), mode="nearest")
    peak, mode = np.unravel_index(np.argmax(lag), lag.shape)
    if not 0 < 1.2 * max(lag[0, mode], lag[-1, mode], 1e-12) < lag[peak, mode]:
        return False
    slopes = np.diff(table.added_mass[:, mode, mode])[lag[1:, mode] > 0.8 * lag[peak, mode]]
    return bool(np.nansum(slopes) < -0.2 * lag[peak, mode])


def with_frequencies(table: Hydro, column: Array, kind: str, length: float) -> Hydro:
    """Put in the frequencies. Rows whose first column is 0 or -1 are the limits."""
    omega = frequencies(kind, column, table.depth or np.inf, table.gravity, length)
    limits, rest = np.flatnonzero(column <= 0), np.flatnonzero(column > 0)
    omega[limits] = np.where(column[limits] < 0, 0, np.inf)
    # Codes differ in which is which; each is near its own end of the table.
    if kind != "period" and len(rest):
        added = own(table.added_mass)
        ends = added[rest[[np.argmin(omega[rest]), np.argmax(omega[rest])]]]
        for row in limits:
            omega[row] = (0, np.inf)[np.argmin(np.nansum(np.abs(ends - added[row]), axis=1))]
    return replace(table, omega=omega, damping=table.damping * omega[:, None, None])
