"""A table of numbers with its column names, from among the titles and footers of a text file."""

import math
import re
from array import array
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import chain, islice
from pathlib import Path

import numpy as np

from wecrt.base.arrays import Array
from wecrt.base.errors import InputError, suggestion
from wecrt.text.table import Row, number

_ISO_DATE = re.compile(r"\d{4}[-/]\d\d[-/]\d\d")
_OTHER_DATE = re.compile(r"\d{1,2}[-/.]\d{1,2}[-/.]\d{2,4}\b")
_CLOCK = re.compile(r"(\d{1,2}):(\d\d):(\d\d(?:[.,]\d*)?)")
_GAPS = ("", "-", "--", "mm", "na", "n/a", "#n/a", "null", "none")
_HEAD_ROWS = 300


@dataclass(frozen=True)
class Columns:
    path: Path
    names: list[str]  # empty strings where the file has no header
    values: Array  # (row, column); NaN where a cell holds no number. Dates and clock times are in seconds
    lines: Array  # of each row in the file
    stamps: int | None  # the column that held dates or clock times
    strays: dict[int, tuple[int, str]]  # by column: the line and text of its first cell that is no number

    def label(self, index: int) -> str:
        return f"'{self.names[index]}'" if self.names[index] else f"column {index + 1}"

    def matching(self, pattern: str) -> list[int]:
        return [index for index, name in enumerate(self.names) if re.search(pattern, name.lower())]

    def find(self, wanted: str | int) -> int:
        """By number from 1, or by name with or without its unit."""
        known = {str(index + 1): index for index in range(len(self.names))}
        for index, name in enumerate(self.names):
            if name:
                known.setdefault(re.split(r"\s*[(\[]", name)[0].lower(), index)
        exact = {name.lower(): index for index, name in enumerate(self.names) if name}
        word = str(wanted).strip().lower()
        if word not in known | exact:
            raise InputError(f"{self.path}: no column '{wanted}'; {suggestion(word, known)}")
        return (known | exact)[word]

    def numbers(self, index: int) -> Array:
        if index in self.strays:
            line, text = self.strays[index]
            cure = "write dates as 2024-01-31 12:00:00" if _OTHER_DATE.match(text) else "correct or empty it"
            raise InputError(
                f"{self.path}, line {line}: '{text:.40}' in {self.label(index)} is not a number; {cure}"
            )
        return self.values[:, index]


def read_columns(path: Path, rows: Iterable[Row]) -> Columns:
    rows = (Row(line, _joined(cells), blanks) for line, cells, blanks in rows)
    head = list(islice(rows, _HEAD_ROWS))
    counts = Counter(count for row in head if (count := _count(row.cells)) >= 2)
    if not counts:
        raise InputError(
            f"{path}: no rows of numbers; give an NDBC spectrum, or columns of frequency and density, "
            "or of time and elevation"
        )
    usual = counts.most_common(1)[0][0]
    start = next(index for index, row in enumerate(head) if _count(row.cells) >= max(2, usual - 1))
    width = max(len(row.cells) for row in head[start:] if _count(row.cells) >= 2)
    first = head[start].cells
    stamps = next((index for index, cell in enumerate(first) if _seconds(cell) is not None), None)
    values, lines = array("d"), array("l")
    strays: dict[int, tuple[int, str]] = {}
    pending: list[tuple[int, int, str]] = []
    for line, cells, _ in chain(head[start:], rows):
        parsed = [number(cell) for cell in cells[:width]]
        if stamps is not None and stamps < len(parsed):
            parsed[stamps] = _seconds(cells[stamps])
        if cells[0].startswith(("#", "%")) or all(value is None for value in parsed):
            continue  # a comment, or the header again
        for column, place, text in pending:  # not at once: the last row may be a total, or cut short
            strays.setdefault(column, (place, text))
        pending = [
            (i, line, cells[i])
            for i, value in enumerate(parsed)
            if value is None and cells[i].lower() not in _GAPS
        ]
        values.extend(
            [math.nan if value is None else value for value in parsed] + [math.nan] * (width - len(parsed))
        )
        lines.append(line)
    table = np.array(values).reshape(-1, width)
    # The header may also name last columns that are empty so far, such as one for remarks.
    names = _names(head[:start], usual, max(width, len(first) + head[start].blanks))[:width]
    return Columns(path, names, table, np.array(lines), stamps, strays)


def _count(cells: list[str]) -> int:
    if cells[0].startswith(("#", "%")):
        return 0
    return sum(
        number(c) is not None or bool(_ISO_DATE.match(c) or _OTHER_DATE.match(c) or _CLOCK.match(c))
        for c in cells
    )


def _joined(cells: list[str]) -> list[str]:
    """A date and a clock time side by side are one stamp."""
    if len(cells) > 2 and ":" in cells[1] and _ISO_DATE.fullmatch(cells[0]) and _CLOCK.match(cells[1]):
        return [f"{cells[0]} {cells[1]}", *cells[2:]]
    return cells


def _seconds(cell: str) -> float | None:
    if clock := _CLOCK.fullmatch(cell):
        return 3600 * int(clock[1]) + 60 * int(clock[2]) + float(clock[3].replace(",", "."))
    try:
        stamp = datetime.fromisoformat(cell.replace("/", "-")) if _ISO_DATE.match(cell) else None
    except ValueError:
        return None
    return None if stamp is None else stamp.replace(tzinfo=stamp.tzinfo or UTC).timestamp()


def _names(above: list[Row], usual: int, width: int) -> list[str]:
    """The last row above the numbers that has a name for each column, with any row of units under it."""
    found: list[list[str]] = []
    # A logger's first rows can have gaps. Taken for the header, they would hide its units.
    while len(above) > 1 and _count(above[-1].cells):
        above = above[:-1]
    for row in above[-2:]:
        words: list[str] = []
        for cell in (row.cells[0].lstrip("#% "), *row.cells[1:]):
            if words and cell[:1] in ("(", "[") and words[-1][:1] not in ("(", "["):  # split by white space
                words[-1] += f" {cell}"
            elif cell or words or not row.cells[0]:
                words.append(cell)
        if len(words) == width + 1 and words[0].lower() == "date":
            del words[0]
        found = [*found, words + [""] * (width - len(words))] if usual <= len(words) <= width else []
    if len(found) == 2 and all(re.fullmatch(r"[(\[].*|.{0,3}|.*/.*", unit) for unit in found[1]):
        return [f"{name} ({unit.strip('()[]')})" for name, unit in zip(*found, strict=True)]
    return found[-1] if found else [""] * width
