"""Measured seas: NDBC files, two-column spectra and elevation records, told apart by their content."""

import functools
import re
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

import numpy as np

from wecrt.base.arrays import Array
from wecrt.base.errors import InputError
from wecrt.config.sea import Sea
from wecrt.sea import ndbc
from wecrt.sea.elevation import Elevation
from wecrt.sea.spectrum import Spectrum
from wecrt.text.columns import Columns, read_columns
from wecrt.text.file import read_text
from wecrt.text.table import split_rows

METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "in": 0.0254}
SHORTEST_S = 10.0
MAX_SAMPLES = 10_000_000
_MOST_MISSING = 0.2
_MISSING_MARKS = (999, 999.9, 999.99, 9999, 9999.9, 99999)
_TIME = r"time|epoch|date|^(t|sec|seconds|millis)(?![a-z])"
_FREQUENCY = r"freq|omega|ω|hz|rad/s|period|^(f|w)(?![a-z])"
_ELEVATION = r"elev|eta(?![a-z])|η|heave|surface|vertical|(?<![a-z])(out|disp)?z(?![a-z])"


@dataclass(frozen=True)
class Measured:
    spectrum: Spectrum
    notes: tuple[str, ...]  # what the file was taken for, and every assumption
    elevation: Elevation | None = None
    records: tuple[ndbc.Record, ...] = ()  # of an NDBC file: the chosen one, then all later ones


def read_sea(sea: Sea) -> Measured:
    """The file of a sea of kind 'file'."""
    path = Path(str(sea.file))
    try:
        version = path.stat().st_mtime_ns, path.stat().st_size
    except OSError:
        version = 0, 0  # read_text has the message
    options = sea.model_dump(include={"date", "column", "unit", "content"}).items()
    return _read(path, version, **dict(options))


@functools.lru_cache(maxsize=2)  # the model, the plant and the scoring each ask for the same file
def _read(
    path: Path,
    version: tuple[int, int],
    date: str | None,
    column: str | int | None,
    unit: str | None,
    content: str | None,
) -> Measured:
    text = read_text(path, ndbc.LIMIT_BYTES)
    rows = split_rows(text)
    head = list(islice(rows, 50))
    if any(map(ndbc.is_header, head)):
        _refuse_unused(
            path, "an NDBC spectrum", column=column, unit=unit, content=content == "elevation" or None
        )
        found = list(ndbc.records(path, chain(head, rows)))
        chosen = ndbc.choose(path, found, ndbc.parse_date(date) if date else None)
        later = {record.time: record for record in found if record.time > chosen.time}
        times = [record.time for record in found]
        note = (
            f"NDBC spectrum of {chosen.time:%Y-%m-%d %H:%M} UTC, among {len(found)} valid records "
            f"from {min(times):%Y-%m-%d %H:%M} to {max(times):%Y-%m-%d %H:%M}"
        )
        return Measured(chosen.spectrum, (note,), records=(chosen, *(later[time] for time in sorted(later))))
    _refuse_unused(path, "not an NDBC file", date=date)
    table = read_columns(path, chain(head, rows))
    with np.errstate(all="ignore"):  # absurd values overflow, and are refused by their Hm0
        if (content or _content(table)) == "spectrum":
            return _spectrum(table, column, unit)
        return _elevation(table, column, unit, whole=text.endswith("\n"))


def _refuse_unused(path: Path, what: str, **options: object) -> None:
    for name, value in options.items():
        if value is not None:
            raise InputError(f"{path}: this is {what}, so the option '{name}' does not apply; drop it")


def _option(name: str) -> str:
    return f"--{name}, or sea.{name} in a run"


def _content(table: Columns) -> str:
    if table.stamps is not None or table.matching(r"time|epoch") or table.matching(_ELEVATION):
        return "elevation"
    if table.matching(_FREQUENCY):
        return "spectrum"
    first, second = table.values[np.isfinite(table.values[:, :2]).all(axis=1), :2].T
    # A spectrum is never negative and dies away at its ends; a water level does neither, or not both.
    humped = len(first) and 0 <= second.min() <= 0.2 * second.max() and first.max() < 100
    return "spectrum" if humped and not table.matching(_TIME) else "elevation"


def _spectrum(table: Columns, column: str | int | None, unit: str | None) -> Measured:
    path = table.path
    if unit not in (None, "hz", "rad/s"):
        raise InputError(
            f"{path}: read as a spectrum, whose unit is hz or rad/s; or say what it is ({_option('content')})"
        )
    densities = table.matching(r"dens|/ ?\(?(hz|rad)")  # their unit names a frequency too
    axis = next((index for index in table.matching(_FREQUENCY) if index not in densities), 0)
    chosen = (axis + 1) % len(table.names) if column is None else table.find(column)
    frequency, density = table.numbers(axis), table.numbers(chosen)
    header = f"{table.names[axis]} {table.names[chosen]}".lower()
    if "period" in table.names[axis].lower():
        raise InputError(
            f"{path}: {table.label(axis)} holds periods; give frequencies in Hz and densities in m²/Hz"
        )
    radians, hertz = bool(re.search(r"rad(?![a-z])|omega|ω", header)), "hz" in header
    if radians and hertz and not unit:
        raise InputError(
            f"{path}: the header mixes Hz and radians; say which both columns use ({_option('unit')})"
        )
    source = "" if unit or radians or hertz else f", assumed ({_option('unit')})"
    per_omega = 1.0 if (unit or ("rad/s" if radians else "hz")) == "rad/s" else 2 * np.pi
    kept = np.isfinite(frequency) & np.isfinite(density) & (frequency != 0)
    if (wrong := kept & ((frequency < 0) | (density < 0) | np.isin(density, _MISSING_MARKS))).any():
        raise InputError(
            f"{path}, line {table.lines[wrong][0]}: a negative or missing value in a spectrum; remove it"
        )
    frequency, order = np.unique(frequency[kept], return_index=True)
    if len(order) < kept.sum():
        raise InputError(
            f"{path}: frequencies repeat, as in a directional spectrum; give one density at each"
        )
    spectrum = Spectrum(per_omega * frequency, density[kept][order] / per_omega)
    if len(order) < 3 or not (0 < spectrum.hm0 <= 30 and 0.1 <= spectrum.tp <= 200):
        raise InputError(
            f"{path}: read as a spectrum, it is no sea (3 or more rows, Hm0 up to 30 m, Tp of 0.1 to 200 s); "
            f"check its units, or say what it is ({_option('content')})"
        )
    units = "rad/s and m² s/rad" if per_omega == 1 else "Hz and m²/Hz"
    return Measured(
        spectrum, (f"spectrum of {len(order)} bins from {table.label(chosen)}", f"units are {units}{source}")
    )


def _elevation(table: Columns, column: str | int | None, unit: str | None, whole: bool) -> Measured:
    path = table.path
    if unit is not None and unit not in METRES:
        raise InputError(
            f"{path}: read as an elevation record, whose unit is a length; or say what it is ({_option('content')})"
        )
    axis = (
        table.stamps
        if table.stamps is not None
        else (*table.matching("time|epoch"), *table.matching(_TIME), 0)[0]
    )
    t = table.numbers(axis)
    if table.stamps is None:
        t = t * _seconds_per_unit(table.names[axis].lower(), t)
    span = float(np.ptp(t[np.isfinite(t)])) if np.isfinite(t).any() else 0.0
    if span < SHORTEST_S:
        raise InputError(
            f"{path}: the record is only {span:.3g} s long by {table.label(axis)}, too short to be a sea; "
            f"give at least {SHORTEST_S:g} s, with time in seconds"
        )
    chosen = _elevation_column(table, axis) if column is None else table.find(column)
    if chosen == axis:
        raise InputError(
            f"{path}: {table.label(chosen)} is the time; choose the elevation ({_option('column')})"
        )
    stated = re.search(r"[(\[_ ](mm|cm|m|ft|in)[)\]]?$", table.names[chosen].lower())
    source = "" if unit or stated else f", assumed ({_option('unit')})"
    unit = unit or (stated[1] if stated else "m")
    notes = [
        f"elevation record from {table.label(chosen)}, against {table.label(axis)}",
        f"unit is {unit}{source}",
    ]
    height = table.numbers(chosen).copy()
    height[_marked_missing(height)] = np.nan
    if not whole and not np.isfinite(table.values[-1, np.isfinite(table.values[-2])]).all():
        height[-1] = np.nan  # a logger's last line, cut short
    record = _regular(path, t, METRES[unit] * height, notes)
    if not 1e-6 < 4 * record.values.std() <= 30:
        raise InputError(
            f"{path}: in {unit}, {table.label(chosen)} has an Hm0 of {4 * record.values.std():.3g} m, which is no sea; "
            f"check the unit ({_option('unit')}) and the column"
        )
    if not 0.1 <= record.spectrum.tp <= min(200, record.duration / 4.5):
        raise InputError(
            f"{path}: its strongest period is {record.spectrum.tp:.3g} s, in {record.duration:.4g} s of data; give "
            "a record of five waves or more, in seconds, and remove any tide or drift"
        )
    worst = int(np.argmax(np.abs(record.values)))
    if abs(record.values[worst]) > 2 * record.spectrum.hm0:  # eight standard deviations
        notes.append(
            f"warning: it reaches {record.values[worst]:.3g} m at {worst * record.step:.6g} s, over twice Hm0, "
            "which looks like a sensor fault; it is kept, and counts in Hm0 and Tp"
        )
    return Measured(record.spectrum, tuple(notes), record)


def _seconds_per_unit(name: str, t: Array) -> float:
    for pattern, seconds in (
        ("ms|millis", 1e-3),
        ("us|µs", 1e-6),
        ("min", 60),
        ("h|hours?", 3600),
        ("days?", 86400),
    ):
        if re.search(rf"(?<![a-z:])({pattern})(?![a-z:])", name):
            return seconds
    return 1e-3 if np.nan_to_num(t).max() > 1e11 else 1.0  # too large for Unix time in seconds


def _marked_missing(height: Array) -> Array:
    """Loggers' marks, such as -999, where they lie well outside the waves; in millimetres they may be real."""
    marked = np.isin(np.abs(height), _MISSING_MARKS)
    rest = height[~marked & np.isfinite(height)]
    if not len(rest):
        return marked
    return marked & (np.abs(height - np.median(rest)) > 1.5 * np.abs(rest - np.median(rest)).max())


def _elevation_column(table: Columns, axis: int) -> int:
    times = table.matching(_TIME)
    filled = np.isfinite(table.values).mean(axis=0) > 0.5
    others = [
        index for index in range(len(table.names)) if index != axis and index not in times and filled[index]
    ]
    named = [index for index in table.matching(_ELEVATION) if index in others]
    if len(named) == 1 or len(others) == 1:
        return (named or others)[0]
    if not others:
        raise InputError(
            f"{table.path}: no column of elevations beside {table.label(axis)}; give time and elevation"
        )
    listed = ", ".join(map(table.label, others[:12]))
    raise InputError(
        f"{table.path}: the elevation could be any of {listed}; choose one ({_option('column')})"
    )


def _regular(path: Path, t: Array, height: Array, notes: list[str]) -> Elevation:
    """Evenly sampled about still water, with a note on each repair."""
    kept = np.isfinite(t) & np.isfinite(height)
    if not kept.all():
        notes.append(f"set aside {(~kept).sum()} of {len(kept)} rows as missing or cut short")
    t, height = t[kept], height[kept]
    if disordered := int((np.diff(t) <= 0).sum()):
        notes.append(f"sorted by time: {disordered} rows were out of order or repeated")
    t, order = np.unique(t, return_index=True)
    if len(t) < max(32, (1 - _MOST_MISSING) * len(kept)):
        raise InputError(
            f"{path}: only {len(t)} of {len(kept)} rows have a value and a time of their own; mend the record"
        )
    t, gaps = t - t[0], np.diff(t)
    height = height[order] - np.polyval(np.polyfit(t / t[-1], height[order], 1), t / t[-1])
    long = gaps > 2.5 * np.median(gaps)
    step = float(gaps[gaps < 1.5 * np.median(gaps)].mean())
    if gaps[long].sum() > _MOST_MISSING * t[-1] or t[-1] / step > MAX_SAMPLES:
        raise InputError(
            f"{path}: {gaps[long].sum() / t[-1]:.0%} of its span is gaps, the longest {gaps.max():.4g} s from "
            f"{t[np.argmax(gaps)]:.6g} s after the start; keep one continuous stretch"
        )
    if long.any():
        notes.append(f"bridged {long.sum()} gaps, the longest {gaps.max():.3g} s")
    grid = np.linspace(0, t[-1], round(t[-1] / step) + 1)
    values = np.interp(grid, t, height)
    # Across more than a quarter of a wave a straight line would be a false swell, so the water is still.
    wave = 2 * t[-1] / max(1, np.count_nonzero(np.diff(height > 0)))
    gap = np.searchsorted(t, grid).clip(1, len(t) - 1) - 1
    inside = np.minimum(grid - t[gap], t[gap + 1] - grid) > step / 2
    values[inside & long[gap] & (gaps[gap] > wave / 4)] = 0
    notes.append(f"{t[-1]:.6g} s at {1 / grid[1]:.4g} Hz, with its mean and trend removed")
    return Elevation(float(grid[1]), values)
