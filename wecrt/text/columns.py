"""A table of numbers with its headings and units, from among the titles and footers of a text file."""

import math
import re
from array import array
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, islice
from pathlib import Path

import numpy as np

from wecrt.base.arrays import Array
from wecrt.base.errors import InputError, suggestion
from wecrt.text.header import read_header
from wecrt.text.heading import Heading, read_heading, units_named
from wecrt.text.stamps import CLOCK, ISO_DATE, OTHER_DATE, Stamps
from wecrt.text.table import THOUSANDS, Row, number, with_unit
from wecrt.text.units import Unit

MAX_CELLS = 25_000_000  # in a table, to bound the memory
# What stands for a missing value. The last is a spreadsheet's error.
_GAP = re.compile(r"-{0,3}|mm|na|#?n/a|null|none|#[a-z/0]+[!?]", re.IGNORECASE)
_HEAD_ROWS = 300  # from which a table's header and width are judged
_MIN_ALONE = 32  # rows, for a single column to count as a table


@dataclass(frozen=True)
class Columns:
    path: Path
    headings: list[Heading]  # with empty text where the file has no header
    values: Array  # (row, column); NaN where a cell holds no number. Dates and clock times are in seconds
    lines: Sequence[int]  # of each row in the file
    stamps: Sequence[int] = ()  # the columns that held dates or clock times
    # By column: the line and text of its first cell that is no number.
    strays: dict[int, tuple[int, str]] = field(default_factory=dict)
    titles: Sequence[Row] = ()  # other text that may name a unit

    def label(self, index: int) -> str:
        return f"'{self.headings[index].text:.60}'" if self.headings[index].text else f"column {index + 1}"

    def listed(self, indices: Iterable[int]) -> str:
        return ", ".join(map(self.label, sorted(indices)[:12]))

    def one_of(self, found: Collection[int], what: str, cure: str) -> int:
        """The only one of these columns; several are an error."""
        if len(found) > 1:
            raise InputError(f"{self.path}: the {what} could be any of {self.listed(found)}; {cure}")
        return min(found)

    def fitting(self, *quantities: str) -> set[int]:
        """The columns whose unit, if they give one, is of one of these."""
        units = enumerate(heading.stated(*quantities) for heading in self.headings)
        return {index for index, unit in units if unit is None or unit.quantity in quantities}

    def having(self, *roles: str) -> list[int]:
        return [index for index, heading in enumerate(self.headings) if heading.role in roles]

    def measured_in(self, quantity: str) -> list[int]:
        """The columns whose heading gives a unit of this."""
        return [
            index
            for index, heading in enumerate(self.headings)
            if heading.sure and heading.unit and heading.unit.quantity == quantity
        ]

    def times(self) -> list[int]:
        """The columns that say that they hold the time, the likeliest first."""
        named = self.having("time")
        timed = [index for index in self.measured_in("time") if self.headings[index].role != "period"]
        both = [index for index in named if (unit := self.headings[index].unit) and unit.quantity == "time"]
        # A stamp to the whole second, a date alone or a duration gives way to a time that rises.
        return sorted(dict.fromkeys([*self.stamps, *both, *timed, *named]), key=lambda n: not self.rises(n))

    def rises(self, index: int) -> bool:
        values = self.values[:, index]
        return bool((values[1:] > values[:-1]).sum() > 0.7 * np.isfinite(values[1:]).sum())

    def filled(self) -> list[int]:
        """The columns that mostly hold numbers."""
        return np.flatnonzero(np.isfinite(self.values).mean(axis=0) > 0.5).tolist()

    def find(self, wanted: str | int) -> int:
        """By number from 1, or by name with or without its unit."""
        word = str(wanted).strip().lower()
        texts = [heading.text.lower() for heading in self.headings]
        bare = [re.split(r"\s*[(\[/]", text)[0] for text in texts]
        numbers = [str(index + 1) for index in range(len(texts))]
        for form in (texts, bare, numbers, [heading.words for heading in self.headings]):
            found = [index for index, name in enumerate(form) if name and name == word]
            if len(found) > 1:
                raise InputError(
                    f"{self.path}: '{wanted}' could be {self.listed(found)}; give its number, from 1"
                )
            if found:
                return found[0]
        known = {*bare, *numbers} - {""}
        raise InputError(f"{self.path}: no column '{wanted}'; {suggestion(word, known)}")

    def numbers(self, index: int) -> Array:
        if index in self.strays:
            line, text = self.strays[index]
            if with_unit(text):
                cause = "is not in the unit of the rest; give the column one unit"
            elif THOUSANDS.fullmatch(text):
                cause = "may be in thousands; save the numbers with no thousands mark, or all with decimals"
            elif OTHER_DATE.match(text):
                cause = "is not a number; write dates as 2024-01-31 12:00:00"
            else:
                cause = "is not a number; correct or empty it"
            raise InputError(f"{self.path}, line {line}: '{text:.40}' in {self.label(index)} {cause}")
        return self.values[:, index]

    def unit(self, index: int, quantity: str, cure: str, assumed: float = 1.0) -> Unit | None:
        """The column's unit, which must be one of this quantity. None if the file leaves it to be assumed."""
        unit, label = self.headings[index].stated(quantity), self.label(index)
        if unit and unit.quantity != quantity:
            cause = f"a unit of {unit.quantity}, not of" if unit.quantity else "which is no known unit of"
            raise InputError(f"{self.path}: {label} is in '{unit.text:.40}', {cause} {quantity}; {cure}")
        for row in self.titles if unit is None else ():
            for named in units_named(row.text):
                if named.text.lower().startswith("volts") or (
                    named.quantity == quantity and not math.isclose(named.scale, assumed)
                ):
                    raise InputError(
                        f"{self.path}: {label} has no unit, and line {row.line} speaks of {named.text}; {cure}"
                    )
        return unit


def read_columns(path: Path, rows: Iterable[Row], wanted: str) -> Columns:
    """`wanted` says what the file should hold, for the message if it has no table."""
    rows = iter(rows)
    head = [row._replace(cells=_joined(row.cells)) for row in islice(rows, _HEAD_ROWS)]
    counts = [_count(row.cells) for row in head]
    least = 1 if counts.count(1) > max(_MIN_ALONE, 0.8 * len(counts)) else 2
    if max(counts, default=0) < least:
        raise InputError(f"{path}: no rows of numbers; give {wanted}")
    usual = Counter(count for count in counts if count >= least).most_common(1)[0][0]
    body = [row for row, count in zip(head, counts, strict=True) if count >= least]
    # A title or a header can hold numbers too, but not where the rows below begin with one.
    led = 2 * sum(_count(row.cells[:1]) for row in body) > len(body)
    full = (row for row in body if _count(row.cells) >= usual - 1)
    begun = (row for row in full if not led or _count(row.cells[:1]) or _GAP.fullmatch(row.cells[0]))
    first = next(begun, body[0])
    start = head.index(first)
    width = max(len(row.cells) for row in body if row.line >= first.line)
    stamps = [index for index, cell in enumerate(first.cells) if Stamps().seconds(cell) is not None]
    # A logger's first rows can have gaps. Taken for the header, they would hide its units.
    while start > 1 and _is_spoilt(head[start - 1], usual):
        start -= 1
    # The header may also name last columns that are empty so far, such as one for remarks.
    names, titles = read_header(path, head[:start], usual, max(width, len(first.cells) + first.blanks))
    cells = _Cells(path, [read_heading(name) for name in names[:width]], stamps)
    for row in chain(head[start:], rows):
        cells.add(row)
    # Units can also have a column of their own.
    remarks = first._replace(text=" ".join(cell for cell in first.cells if cell[:1].isalpha()))
    table = cells.table()
    return replace(table, strays=table.strays | _in_thousands(head[start:], width), titles=[*titles, remarks])


def _in_thousands(rows: list[Row], width: int) -> dict[int, tuple[int, str]]:
    """Columns such as 950, 1.020, 1.100, in which no other number has a point: each with its first such cell."""
    found = {}
    for index in range(width):
        cells = [(row.line, cell) for row in rows for cell in row.cells[index : index + 1] if number(cell)]
        pointed = [(line, cell) for line, cell in cells if not re.fullmatch(r"[-+]?\d{1,3}", cell)]
        if 2 < len(pointed) < len(cells) and all(THOUSANDS.fullmatch(cell) for _, cell in pointed):
            found[index] = pointed[0]
    return found


class _Cells:
    """Gathers the rows below the header."""

    def __init__(self, path: Path, headings: list[Heading], stamps: list[int]) -> None:
        self._path, self._headings, self._stamps = path, headings, {index: Stamps() for index in stamps}
        self._values, self._lines = array("d"), array("I")
        self._strays: dict[int, tuple[int, str]] = {}
        self._units: dict[int, tuple[Unit, int, str]] = {}  # the first that a column's cells give, and where
        self._united: Counter[int] = Counter()

    def add(self, row: Row) -> None:
        try:
            values = list(map(float, row.cells))
        except ValueError:
            values = []
        if len(values) != len(self._headings) or "_" in row.text:
            values = self._awkward(row)
        if values:
            self._values.extend(values)
            self._lines.append(row.line)

    def _awkward(self, row: Row) -> list[float]:
        width = len(self._headings)
        cells = _joined(row.cells)[:width]
        if _is_comment(cells):
            return []
        if len(self._values) > MAX_CELLS:
            raise InputError(f"{self._path}: over the limit of {MAX_CELLS:,} cells; remove rows or columns")
        values = [
            self._stamps[index].seconds(cell)
            if index in self._stamps
            else self._number(index, row.line, cell)
            for index, cell in enumerate(cells)
        ]
        if all(value is None for value in values):
            self._check_repeated_header(row)
            return []
        for index, value in enumerate(values):
            if value is None and not _GAP.fullmatch(cells[index]):
                self._strays.setdefault(index, (row.line, cells[index]))
        return [math.nan if value is None else value for value in values] + [math.nan] * (width - len(values))

    def _number(self, index: int, line: int, cell: str) -> float | None:
        if (value := number(cell)) is not None or not (found := with_unit(cell)):
            return value
        self._united[index] += 1
        return found[0] if _same(found[1], self._units.setdefault(index, (found[1], line, cell))[0]) else None

    def _check_repeated_header(self, row: Row) -> None:
        for heading, cell in zip(self._headings, row.cells, strict=False):
            again = read_heading(cell)
            old, new = heading.unit, again.unit
            if old and new and again.words == heading.words and not _same(old, new):
                raise InputError(
                    f"{self._path}, line {row.line}: '{cell:.40}' changes the column's unit; give each part a file"
                )

    def table(self) -> Columns:
        values = np.frombuffer(self._values).reshape(-1, len(self._headings))
        values[np.isinf(values)] = np.nan
        if not len(values):
            raise InputError(f"{self._path}: no rows of numbers; write dates as 2024-01-31 12:00:00")
        # The last row may be a total, or cut short.
        strays = {index: stray for index, stray in self._strays.items() if stray[0] < self._lines[-1]}
        for index, (unit, line, cell) in self._units.items():
            stated = self._headings[index].stated(unit.quantity)
            if not stated and self._united[index] >= np.count_nonzero(np.nan_to_num(values[:, index])) - 1:
                self._headings[index] = replace(self._headings[index], unit=unit, sure=True)
            elif not (
                _same(unit, stated) if stated else unit.scale == 1 and unit.quantity in ("length", "time")
            ):
                strays[index] = line, cell
        return Columns(self._path, self._headings, values, self._lines, list(self._stamps), strays)


def _same(one: Unit, other: Unit) -> bool:
    return one.quantity == other.quantity and math.isclose(one.scale, other.scale)


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith(("#", "%")) and not _GAP.fullmatch(cells[0])


def _is_spoilt(row: Row, width: int) -> bool:
    """Whether it is a whole row of numbers with gaps or slips in it, and no title."""
    slips = (_GAP.fullmatch(c) or re.search(r"(?<![^\W\d])\d", c) or _count([c]) for c in row.cells)
    return width <= len(row.cells) + row.blanks and _count(row.cells) > 0 and all(slips)


def _count(cells: list[str]) -> int:
    if _is_comment(cells):
        return 0
    return sum(
        number(c) is not None
        or bool(ISO_DATE.match(c) or OTHER_DATE.match(c) or CLOCK.match(c) or with_unit(c))
        for c in cells
    )


def _joined(cells: list[str]) -> list[str]:
    """A date and the clock time after it are one stamp."""
    joined = cells[:1]
    for cell in cells[1:]:
        if ":" in cell and ISO_DATE.fullmatch(joined[-1]) and CLOCK.match(cell):
            joined[-1] += f" {cell}"
        else:
            joined.append(cell)
    return joined
