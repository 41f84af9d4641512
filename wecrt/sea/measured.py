"""Measured seas. Each kind of file is known by its content, and goes to its reader."""

import functools
import re
from dataclasses import fields
from itertools import chain, islice
from pathlib import Path

import numpy as np

from wecrt.base.errors import InputError
from wecrt.config.sea import Sea
from wecrt.sea import library, ndbc
from wecrt.sea.elevation_table import read_elevation
from wecrt.sea.matlab import read_matlab
from wecrt.sea.reading import Choices, Measured
from wecrt.sea.records import Record, choose
from wecrt.sea.spectrum_table import frequency_columns, is_hump, read_spectrum
from wecrt.text.columns import Columns, read_columns
from wecrt.text.file import MEGABYTE, ascii_numbers, binary_kind, read_bytes, text_blocks
from wecrt.text.table import split_rows

LIMIT_BYTES = 50 * MEGABYTE  # of a file, unpacked
_WANTED = "an NDBC spectrum, or columns of frequency and density, or of time and elevation"
_NOT_READ = {
    "JSON": r'\A\s*(\{\s*"|\[\s*([{"\[]|[-\d][^\n]*,))',
    "a web page or XML": r"(?i)\A\s*<(!doctype|html|\?xml)",
    "a Git LFS pointer, with none of the data": r"\Aversion https://git-lfs",
    "an Obscape buoy's directional spectrum": r"^# ?Rows \[Hz\]",
    "a Nortek NMEA log": r"^\$PNOR",
    "an Octopus spectrum": r"^nfreqs,",
    "a FUNWAVE spectrum": r"- NumFreq",
    "a Spotter's SD-card spectrum": r"(?i)\A#? ?year ?, ?month.*, ?dof ?,|\Atype,millis,t0_",
    "WAVEWATCH III's bulletin of wave heights": r"^ *Model +: +spectral resolution",
    "a BEM result, for `wecrt hydro`": r"WAMIT +(Version|Numeric)|^GENERAL *$|^ ?VARIABLES=\"w \(",
}


def read_sea(sea: Sea) -> Measured:
    """The file of a sea of kind 'file'."""
    path = Path(str(sea.file))
    try:
        version = path.stat().st_mtime_ns, path.stat().st_size
    except (OSError, ValueError):
        version = 0, 0  # read_bytes has the message
    return _read(path, version, Choices(*(getattr(sea, field.name) for field in fields(Choices))))


@functools.lru_cache(maxsize=2)  # the model, the plant and the scoring each ask for the same file
def _read(path: Path, version: tuple[int, int], choices: Choices) -> Measured:
    with np.errstate(all="ignore"):  # absurd values overflow, and are refused by their Hm0
        found = _open(path, choices)
        if isinstance(found, Measured):
            return found
        choices.refuse(path, "one table, not a series of spectra", "date", "site")
        spectrum = (choices.content or _content(found, choices)) == "spectrum"
        return read_spectrum(found, choices) if spectrum else read_elevation(found, choices)


def _open(path: Path, choices: Choices) -> Measured | Columns:
    raw = read_bytes(path, LIMIT_BYTES)
    kind = binary_kind(raw) or ""
    # MATLAB's oldest layout has no mark. `save -ascii` writes text under the same suffix.
    if kind == "MATLAB" or (path.suffix.lower() == ".mat" and not kind and b"\0\0" in raw[:4]):
        return read_matlab(path, raw)
    start = "" if kind.startswith("NetCDF") else ascii_numbers(next(text_blocks(path, raw), "")[:50_000])
    known = (form for form in library.FORMATS if re.search(form.mark, start, re.MULTILINE))
    if form := library.NETCDF if kind else next(known, None):
        return _series(path, form.name, choices, *library.read_records(path, raw, form, choices.site))
    for name, mark in _NOT_READ.items():
        if re.search(mark, start, re.MULTILINE):
            raise InputError(f"{path}: this is {name}, which is not read as a sea; give {_WANTED}")
    rows = split_rows(path, raw)
    head = list(islice(rows, 50))
    if any(map(ndbc.is_header, head)):
        choices.refuse(path, "an NDBC spectrum", "site")
        return _series(path, "NDBC", choices, ndbc.records(path, chain(head, rows)), [])
    if path.suffix.lower() == ".spt":
        raise InputError(
            f"{path}: a Datawell spectrum has 12 lines of one number, then rows of six; export it again"
        )
    return read_columns(path, chain(head, rows), _WANTED)


def _series(path: Path, name: str, choices: Choices, found: list[Record], notes: list[str]) -> Measured:
    unused = ("column", "unit", "rate_hz", *["content"] * (choices.content == "elevation"))
    choices.refuse(path, f"{'an' if name == 'NDBC' else 'a'} {name} spectrum", *unused)
    if found[0].time == library.UNDATED:
        choices.refuse(path, "a spectrum with no time", "date")
        return Measured(found[0].spectrum, (f"{name} spectrum", *notes), records=(found[0],))
    chosen = choose(path, found, choices.date)
    later = {record.time: record for record in found if record.time > chosen.time}
    times = [record.time for record in found]
    note = (
        f"{name} spectrum of {chosen.time:%Y-%m-%d %H:%M} UTC, among {len(found)} valid records "
        f"from {min(times):%Y-%m-%d %H:%M} to {max(times):%Y-%m-%d %H:%M}"
    )
    records = (chosen, *(later[time] for time in sorted(later)))
    return Measured(chosen.spectrum, (note, *notes), records=records)


def _content(table: Columns, choices: Choices) -> str:
    timed = choices.rate_hz or table.times() or table.having("statistic")
    spectral = frequency_columns(table) or table.having("period")
    if table.measured_in("spectral density") or (spectral and (table.having("density") or not timed)):
        return "spectrum"
    if timed or len(table.headings) < 2 or table.having("counter", "elevation", "motion"):
        return "elevation"
    humped = table.having("density") or any(map(is_hump, table.values.T[1:3]))
    return "spectrum" if humped and not (table.values[:, 0] >= 100).any() else "elevation"
