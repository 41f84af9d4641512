"""A spectrum from a table: which columns hold it, and in which units."""

import re

import numpy as np

from wecrt.base.arrays import Array
from wecrt.base.errors import InputError
from wecrt.sea.reading import MISSING_MARKS, Choices, Measured, check_steepness, option
from wecrt.sea.spectrum import Spectrum
from wecrt.text.columns import Columns

_HERTZ = 2 * np.pi  # rad/s
_GIVEN: dict[str | None, float] = {"hz": _HERTZ, "rad/s": 1.0}  # the units that a user may choose
_CURE = "give frequencies in Hz and densities in m²/Hz"
_NO_DENSITY = {
    "amplitude": "holds amplitudes, not densities; give a² / (2 Δf) in m²/Hz, or list them in sea.sines",
    "variance": "holds each bin's variance, not its density; divide by the bins' widths, to give m²/Hz",
    "directional density": "is by direction too; sum over the directions, to give m²/Hz",
}


def frequency_columns(table: Columns) -> list[int]:
    found = {*table.having("frequency"), *table.measured_in("frequency")}
    return sorted(found - {*table.having("bandwidth", "other"), *table.measured_in("spectral density")})


def is_hump(values: Array) -> bool:
    """A spectrum is never negative and dies away at an end; a water level does neither, or not both."""
    values = values[np.isfinite(values) & (np.abs(values) != 999)]
    end = len(values) // 10 + 1
    if not len(values) or values.min() < 0:
        return False
    return min(values[:end].mean(), values[-end:].mean()) < 0.6 * values.mean()


def read_spectrum(table: Columns, choices: Choices) -> Measured:
    path = table.path
    if choices.unit not in (None, "hz", "rad/s"):
        raise InputError(
            f"{path}: read as a spectrum, whose unit is hz or rad/s; or say what it is ({option('content')})"
        )
    choices.refuse(path, "a spectrum", "rate_hz")
    axes = frequency_columns(table) or table.having("period") or [0]
    chosen = _density_column(table, axes) if choices.column is None else table.find(choices.column)
    if chosen in axes:
        raise InputError(
            f"{path}: {table.label(chosen)} is the frequency; choose the density ({option('column')})"
        )
    axis = _axis(table, axes, chosen, choices.unit)
    omega, scale, units, assumed = _units(table, axis, chosen, choices)
    density = table.numbers(chosen)
    present = np.isfinite(table.numbers(axis)) & np.isfinite(density)
    kept = present & np.isfinite(omega) & (omega != 0)
    if (wrong := kept & ((omega < 0) | (density < 0) | np.isin(density, MISSING_MARKS))).any():
        raise InputError(
            f"{path}, line {table.lines[int(np.argmax(wrong))]}: a negative or missing value in a spectrum; remove it"
        )
    omega, order = np.unique(omega[kept], return_index=True)
    if len(order) < kept.sum():
        raise InputError(
            f"{path}: frequencies repeat, as in a directional spectrum or a series of spectra; "
            "give one density at each"
        )
    spectrum = Spectrum(omega, scale * density[kept][order])
    if len(order) < 3 or not (1e-9 < spectrum.hm0 <= 30 and 0.1 <= spectrum.tp <= 200 and spectrum.te < 1e4):
        raise InputError(
            f"{path}: read as a spectrum, it is no sea (3 or more rows, Hm0 up to 30 m, Tp of 0.1 to 200 s); "
            f"check its units, or say what it is ({option('content')})"
        )
    notes = [
        f"spectrum of {len(order)} bins from {table.label(chosen)}",
        f"units are {units}" + (f", assumed ({option('unit')})" if assumed else ""),
        *check_steepness(path, spectrum, units if assumed else None),
    ]
    if not present.all():
        notes.append(f"set aside {(~present).sum()} of {len(present)} rows as missing")
    if any("phase" in heading.words for heading in table.headings):
        notes.append("its phases are not used: the waves are drawn from the seed")
    return Measured(spectrum, tuple(notes))


def _density_column(table: Columns, axes: list[int]) -> int:
    plausible = set(table.having("", "density", "elevation", "motion")) - set(axes)
    stated = set(table.measured_in("spectral density")) - set(table.having("other"))
    named = set(table.having("density")) - set(axes)
    possible = table.fitting("spectral density", "variance", "length")
    unnamed = sorted(plausible & possible & set(table.filled()))
    if len(unnamed) == 2 and not table.headings[unnamed[1]].text and _are_phases(table.values[:, unnamed[1]]):
        unnamed = unnamed[:1] if is_hump(table.values[:, unnamed[0]]) else unnamed
    # A named density with no unit is a rival to one with a unit; one in another unit is not.
    rivals = named & table.fitting("spectral density")
    if found := (stated | rivals) or named or table.having("amplitude")[:1] or unnamed:
        return table.one_of(found, "density", f"choose one ({option('column')})")
    for index in plausible & set(table.strays):
        table.numbers(index)  # has the message
    raise InputError(f"{table.path}: no column of densities beside {table.label(axes[0])}; {_CURE}")


def _are_phases(values: Array) -> bool:
    """Random or all alike, as in the third column of WEC-Sim's spectra."""
    steps = np.abs(np.diff(values))
    return bool(np.all(np.abs(values) <= 6.3) and len(steps) and (np.median(steps) > 0.8 or not steps.any()))


def _by_name(text: str) -> float | None:
    """The frequency unit, in rad/s, that a symbol suggests: f and S(f) for Hz, ω and S(ω) for rad/s."""
    if re.search(r"omega|ω|angular|circular|(?<![a-z])s?w(?![a-z])", text.lower()):
        return 1.0
    return _HERTZ if re.search(r"(?<![a-z])[se]?f(?![a-z])", text.lower()) else None


def _counting(table: Columns, index: int, quantity: str) -> float | None:
    """Whether a column goes by Hz or by rad/s, by its unit or else its name."""
    unit = table.headings[index].stated(quantity)
    if unit and unit.turns:
        return 1.0 if "rad" in unit.text.lower() else _HERTZ
    return _by_name(table.headings[index].text)


def _axis(table: Columns, axes: list[int], chosen: int, given: str | None) -> int:
    """Of several, the one that the density is per."""
    wanted = _GIVEN.get(given) or _counting(table, chosen, "spectral density")
    countings = [_counting(table, index, "frequency") for index in axes]
    if wanted is None and len(set(countings)) > 1:
        raise InputError(
            f"{table.path}: {table.label(chosen)} could be per any of {table.listed(axes)}; "
            f"say which ({option('unit')})"
        )
    return axes[countings.index(wanted) if wanted in countings else 0]


def _units(table: Columns, axis: int, chosen: int, choices: Choices) -> tuple[Array, float, str, bool]:
    """Each row's ω, the factor that makes its density m² s/rad, the units' names, and whether they are assumed."""
    heading, values, given = table.headings[chosen], table.numbers(axis), choices.unit
    stated = heading.stated("spectral density", "length", "variance")
    by_name = heading.role if choices.column is None else ""
    holds = stated.quantity.replace("length", "amplitude") if stated else by_name
    if holds in _NO_DENSITY:
        raise InputError(f"{table.path}: {table.label(chosen)} {_NO_DENSITY[holds]}")
    along, per = _counting(table, axis, "frequency"), _counting(table, chosen, "spectral density")
    periods = table.headings[axis].role == "period" or axis in table.measured_in("time")
    if periods and not (stated and stated.turns):
        raise InputError(f"{table.path}: {table.label(axis)} holds periods; {_CURE}")
    if table.headings[axis].role not in ("", "frequency", "period", "sideways") and not (periods or along):
        raise InputError(f"{table.path}: no column of frequencies, as {table.label(axis)} is none; {_CURE}")
    counting = _GIVEN.get(given) or along or per or _HERTZ
    cure = f"head the columns as in 'f (Hz)' and 'S (m2/Hz)', or say that they go by rad/s ({option('unit')})"
    across = table.unit(axis, "time" if periods else "frequency", cure, 1.0 if periods else counting)
    density = table.unit(chosen, "spectral density", cure, 1 / counting)
    both = bool(across and across.turns and density and density.turns)
    if along and per and along != per and not (both or given or periods):
        raise InputError(
            f"{table.path}: the header mixes Hz and radians; say which both columns use ({option('unit')})"
        )
    # Each unit is obeyed. Where it leaves turns open, or the user overrules it, they count as `counting` says.
    names = ["Hz", "m²/Hz"] if counting == _HERTZ else ["rad/s", "m² s/rad"]
    size, scale = counting, 1 / counting
    if across and not periods and (not given or along == counting):
        size, names[0] = across.scale * (1 if across.turns else counting), across.text
    if density and density.turns and per and given and per != counting:
        scale = density.scale * per / counting
    elif density:
        scale, names[1] = density.scale / (1 if density.turns else counting), density.text
    if periods:
        return _HERTZ / (values * (across.scale if across else 1)), scale, f"periods and {names[1]}", False
    return size * values, scale, " and ".join(names), not (given or density or (across and across.turns))
