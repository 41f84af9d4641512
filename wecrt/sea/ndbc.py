"""Spectral density files of the US National Data Buoy Center, historical and real-time."""

import re
from collections.abc import Iterable
from datetime import datetime
from pathlib import Path

import numpy as np

from wecrt.base.arrays import Array
from wecrt.base.errors import InputError
from wecrt.sea.records import MISSING, Record, are_bins, valid_spectrum
from wecrt.sea.spectrum import Spectrum
from wecrt.text.table import Row, number

_HEADER = re.compile(r"#?\s*(YY|YYYY)\s+MM\s+DD\s+hh\b(\s+mm\b)?(.*)", re.IGNORECASE)
_CURE = "use the station's spectral wave density file (swden or .data_spec)"


def is_header(row: Row) -> bool:
    return _HEADER.match(" ".join(row.cells)) is not None


def records(path: Path, rows: Iterable[Row]) -> list[Record]:
    """The valid records, in the file's order; at least one. Files joined end to end may change their bins."""
    date_cells, bins, found = 0, None, []
    cut: Row | None = None
    for row in rows:
        if header := _HEADER.match(" ".join(row.cells)):
            date_cells, bins = 5 if header[2] else 4, _bins(path, row.line, header[3].split())
            continue
        words = " ".join(cell or "MM" for cell in row.cells).split()
        if not date_cells or not words[0].isdigit():
            continue  # a title, a line of units or a footer
        if cut:  # only the last record may be cut short
            raise _ragged(path, cut)
        frequency, values = bins, words[date_cells:]
        if frequency is None:  # real-time: the separation frequency, then "density (frequency)" pairs
            # A spreadsheet reads (0.033) as a negative amount.
            frequency = np.abs(_numbers(path, row, [word.strip("()") for word in values[2::2]]))
            values = values[1::2]
        if len(values) != len(frequency) or not are_bins(frequency):
            cut = row
        elif spectrum := _spectrum(path, row, frequency, _numbers(path, row, values)):
            found.append(Record(_time(path, row, words[:date_cells]), spectrum))
    if found:
        return found
    if cut:
        raise _ragged(path, cut)
    raise InputError(f"{path}: no valid record: each is missing (999.00) or has no waves; use another period")


def _bins(path: Path, line: int, names: list[str]) -> Array | None:
    """Frequencies in Hz, or None where each row carries its own."""
    if names and names[0].lower() == "sep_freq":
        return None
    bins = [number(name) for name in names]
    if "WVHT" in names:
        raise InputError(f"{path}: this is NDBC's summary table of wave heights, not a spectrum; {_CURE}")
    if len(bins) < 3 or None in bins:
        raise InputError(f"{path}, line {line}: these NDBC columns are not spectral density; {_CURE}")
    frequency = np.array(bins)
    if not are_bins(frequency):
        raise InputError(f"{path}, line {line}: the frequencies must be in Hz and rise; check the header")
    return frequency


def _numbers(path: Path, row: Row, words: list[str]) -> Array:
    values = [MISSING if word.upper() in ("MM", "N/A", "NAN") else number(word) for word in words]
    if None in values:
        raise InputError(
            f"{path}, line {row.line}: '{words[values.index(None)]}' is not a number; correct it"
        )
    return np.array(values)


def _spectrum(path: Path, row: Row, frequency: Array, density: Array) -> Spectrum | None:
    if not (spectrum := valid_spectrum(frequency, density)):
        return None
    # The historical direction files have the same header, but hold whole degrees or percentages.
    if spectrum.hm0 > 30 or (
        np.all(density == density.round()) and 2 * np.pi * np.median(spectrum.density) > 9.5
    ):
        raise InputError(f"{path}, line {row.line}: these values are directions, not m²/Hz; {_CURE}")
    return spectrum


def _time(path: Path, row: Row, words: list[str]) -> datetime:
    try:
        year, month, day, hour, minute = (*map(int, words), 0)[:5]
        return datetime(year + (0 if year > 99 else 1900 if year >= 70 else 2000), month, day, hour, minute)
    except (ValueError, OverflowError) as error:
        raise InputError(f"{path}, line {row.line}: '{' '.join(words)}' is not a date; correct it") from error


def _ragged(path: Path, row: Row) -> InputError:
    return InputError(f"{path}, line {row.line}: the values do not match the frequencies; remove the line")
