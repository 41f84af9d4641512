"""An elevation record from a table: which columns hold it, and in which units."""

import math

import numpy as np

from wecrt.base.arrays import Array
from wecrt.base.errors import InputError
from wecrt.sea.reading import MISSING_MARKS, Choices, Measured, check_steepness, option
from wecrt.sea.resample import regular
from wecrt.text.columns import Columns
from wecrt.text.units import parse_unit

SHORTEST_S = 10.0  # of a record that counts as a sea
_TIME_CURE = f"head the time as in 't (s)', or give the sampling rate ({option('rate_hz')})"


def read_elevation(table: Columns, choices: Choices) -> Measured:
    path = table.path
    if choices.unit in ("hz", "rad/s"):
        raise InputError(
            f"{path}: read as an elevation record, whose unit is a length; or say what it is ({option('content')})"
        )
    if choices.column is None and table.having("statistic"):
        raise InputError(
            f"{path}: {table.listed(table.having('statistic')[:1])} is a wave height, so this is a table of sea "
            "states, not a spectrum or an elevation record; put one row's values in sea.hs_m and sea.tp_s"
        )
    axis, t, against = _time(table, choices.rate_hz)
    span = float(np.nanmax(t) - np.nanmin(t)) if np.isfinite(t).any() else 0.0
    if not SHORTEST_S <= span < 1e12:
        raise InputError(
            f"{path}: the record is only {span:.3g} s long by {against}, too short to be a sea; "
            f"give at least {SHORTEST_S:g} s, with the time's unit in the header"
            if span < SHORTEST_S
            else f"{path}: {against} spans {span:.3g} s; correct its wild values"
        )
    chosen = _elevation_column(table, axis) if choices.column is None else table.find(choices.column)
    if chosen == axis:
        raise InputError(
            f"{path}: {table.label(chosen)} is the time; choose the elevation ({option('column')})"
        )
    notes = [f"elevation record from {table.label(chosen)}, against {against}"]
    unit, metres, assumed = _length(table, chosen, choices.unit, notes)
    if table.headings[chosen].role == "motion":
        notes.append("a body's motion is the elevation only if it follows the surface, as a wave buoy does")
    height = table.numbers(chosen) * metres
    height[_marked_missing(table.numbers(chosen))] = np.nan
    if len(t) > 1 and not np.isfinite(table.values[-1, np.isfinite(table.values[-2])]).all():
        height[-1] = np.nan  # a logger's last line, cut short
    record = regular(path, t, height, notes)
    if not 1e-6 < (hm0 := 4 * math.sqrt(record.variance)) <= 30:
        raise InputError(
            f"{path}: in {unit}, {table.label(chosen)} has an Hm0 of {hm0:.3g} m, which is no sea; "
            f"check the unit ({option('unit')}) and the column"
        )
    if not 0.1 <= record.spectrum.tp <= min(200, record.duration / 4.5):
        raise InputError(
            f"{path}: its strongest period is {record.spectrum.tp:.3g} s, in {record.duration:.4g} s of data; give "
            "a record of five waves or more, with the time's unit in the header, and remove any tide or drift"
        )
    notes += check_steepness(path, record.spectrum, "m" if assumed else None)
    worst = int(np.argmax(np.abs(record.values)))
    if abs(record.values[worst]) > 2 * record.spectrum.hm0:  # eight standard deviations
        notes.append(
            f"warning: it reaches {record.values[worst]:.3g} m at {worst * record.step:.6g} s, over twice Hm0, "
            "which looks like a sensor fault; it is kept, and counts in Hm0 and Tp"
        )
    return Measured(record.spectrum, tuple(notes), record)


def _time(table: Columns, rate_hz: float | None) -> tuple[int | None, Array, str]:
    """The column that orders the rows, their times in seconds, and where those came from."""
    found = table.times()
    unnamed = not found and len(table.headings) > 1 and table.headings[0].role in ("", "sideways", "counter")
    if rate_hz:
        counter = next((index for index in table.having("counter") if _counts(table.values[:, index])), None)
        # A counter shows where samples were dropped.
        count = np.arange(len(table.values), dtype=float) if counter is None else table.values[:, counter]
        axis = 0 if unnamed and table.rises(0) else counter
        return axis, count / rate_hz, f"the given rate of {rate_hz:g} Hz"
    if not found:
        if table.having("counter") or (unnamed and _counts(table.values[:, 0])):
            counter = (*table.having("counter"), 0)[0]
            raise InputError(
                f"{table.path}: no time column: {table.label(counter)} only counts; {_TIME_CURE}"
            )
        if not unnamed or not (0 in table.strays or table.rises(0)):
            raise InputError(f"{table.path}: no time column; {_TIME_CURE}")
    axis = (*found, 0)[0]
    t, label = table.numbers(axis), table.label(axis)
    if axis in table.stamps:
        midnight = (np.diff(t, prepend=t[0]) < -86_000) & (t <= 86_400)  # of a clock with no date
        return axis, t + 86_400 * np.cumsum(midnight), label
    if unit := table.unit(axis, "time", _TIME_CURE):
        return axis, t * unit.scale, label
    # Unix time in seconds is about 1e9, so its size gives its unit.
    size = float(np.nanmedian(t[:1000])) if np.isfinite(t[:1000]).any() else 0.0
    steps = round(math.log10(size) / 3 - 3) if 1e11 < size < 1e19 else 0
    return axis, t / 1000**steps, f"{label} (taken as {('s', 'ms', 'µs', 'ns')[steps]})"


def _counts(values: Array) -> bool:
    return bool((np.diff(values) == 1).sum() > 0.9 * (len(values) - 1) and values[0] % 1 == 0)


def _elevation_column(table: Columns, axis: int | None) -> int:
    taken = {axis, *table.times(), *table.having("counter")}
    others = set(table.filled()) - taken
    if not others:
        for index in set(table.strays) - taken:
            table.numbers(index)  # has the message
        raise InputError(f"{table.path}: no column of elevations beside the time; give time and elevation")

    def holding(*roles: str) -> set[int]:
        return set(table.having(*roles)) - taken

    # A probe in volts, or one that is mostly empty, is still the probe: no other column may stand in for it.
    probes, lengths = holding("elevation"), table.fitting("length")
    if len({table.headings[index].words for index in probes}) == 1:  # one, before and after its calibration
        probes = (probes & others & lengths) or probes
    rest = ((holding("", "amplitude") & others) | holding("motion")) & lengths
    alone = holding("", "motion", "amplitude", "sideways") & others
    if found := probes or rest or alone:
        return table.one_of(found, "elevation", f"choose one ({option('column')})")
    raise InputError(
        f"{table.path}: no column of elevations among {table.listed(others)}; "
        f"if one of them is, choose it ({option('column')})"
    )


def _length(table: Columns, chosen: int, given: str | None, notes: list[str]) -> tuple[str, float, bool]:
    """The unit's name and its metres, and whether it is assumed."""
    if given and (unit := parse_unit(given)):
        stated = table.headings[chosen].stated("length")
        differs = stated and (stated.quantity, stated.scale) != (unit.quantity, unit.scale)
        remark = f", as given, though the header says {stated.text}" if stated and differs else ""
        notes.append(f"unit is {given}{remark}")
        return given, unit.scale, False
    cure = f"convert the column to a length, or give its unit if it is one ({option('unit')})"
    if unit := table.unit(chosen, "length", cure):
        notes.append(f"unit is {unit.text}")
        return unit.text, unit.scale, False
    notes.append(f"unit is m, assumed ({option('unit')})")
    return "m", 1.0, True


def _marked_missing(height: Array) -> Array:
    """Loggers' marks, such as -999, where they lie well outside the waves; in millimetres they may be real."""
    marked = np.isin(np.abs(height), MISSING_MARKS) | (np.abs(height) > 1e20)  # or NetCDF's, near 1e37
    rest = height[~marked & np.isfinite(height)]
    if not len(rest) or not marked.any():
        return marked
    middle = np.median(rest, overwrite_input=True)
    return marked & (np.abs(height - middle) > 1.5 * max(rest.max() - middle, middle - rest.min()))
