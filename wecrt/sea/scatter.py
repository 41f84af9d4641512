"""A site's scatter table: how much of the time it spends in each sea state."""

import itertools
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from wecrt.base.arrays import Array
from wecrt.base.errors import InputError
from wecrt.sea.scatter_labels import HEIGHT, Axes, axes_from, is_total, quantities_in, read_bin
from wecrt.text.file import MEGABYTE, read_bytes
from wecrt.text.header import read_header
from wecrt.text.table import THOUSANDS, Row, number, split_rows

MAX_BYTES = 2 * MEGABYTE
MAX_HS_M, MAX_PERIOD_S = 30.0, 100.0  # as for a config's sea
_NEVER = ("", "-", "--", "—", ".", "nan", "na", "n/a")  # how an empty bin is written
_WEIGHT = re.compile(r"count|occur|prob|hours|freq|percent|share|%", re.IGNORECASE)
_NOT_TIME = re.compile(r"(?<![a-z])[kMG]?Wh?(?![A-Za-z])(?<![A-Z\d°]W)(?<!\d W)|(?i:% of (\w+ )?energy)")

Entry = tuple[int, str, str, str]  # its line, its bin on the first and on the second axis, and its value


@dataclass(frozen=True)
class Scatter:
    """One value a sea state that occurs, at the centre of its bin. A bin with no upper end is at infinity."""

    hs_m: Array
    period_s: Array
    share: Array  # of the time: they sum to 1
    period: str  # "te" or "tp"
    total: float  # of the table's own numbers: 100 for per cent, or its hours or counts


def read_scatter(path: Path, axes: str | None = None) -> Scatter:
    """A grid, or a list with a row for each sea state. `axes` stands in for its labels: "Hs (m) / Te (s)"."""
    rows = list(split_rows(path, read_bytes(path, MAX_BYTES), sparse=True))
    entries, labels, notes = _grid(path, rows) or _list(path, rows, bool(axes))
    if found := next(filter(None, map(_NOT_TIME.search, [*labels, *notes])), None):
        raise InputError(
            f"{path}: says {found[0]!r}, so it may hold power or energy; give a table of how often each sea "
            "occurs, or remove those words"
        )
    _refuse_thousands(path, entries, {row.line: row.text for row in rows})
    return _scatter(path, entries, axes_from(path, labels, notes, axes, entries[0][1:3]))


def _first_bin(row: Row) -> int | None:
    return next((index for index, cell in enumerate(row.cells) if read_bin(cell)), None)


def _has_gaps(row: Row) -> bool:
    """Whether an empty cell shows in it, as it does not between spaces."""
    return (
        bool(row.blanks or re.search(r"[;|\t]", row.text))
        or ("," in row.text and len(row.cells) != len(row.text.split()))
        or " " not in row.text.strip()
    )


def _grid(path: Path, rows: list[Row]) -> tuple[list[Entry], list[str], list[str]] | None:
    """The entries; the labels of the rows and of the columns, in that order; and all other text above them."""
    numeric = [(row, start) for row in rows if (start := _first_bin(row)) is not None]
    for (head, start), (first, side) in itertools.pairwise(numeric):
        bins = list(itertools.takewhile(read_bin, head.cells[start:]))
        after = head.cells[start + len(bins) :]
        width = len(first.cells) + max(first.blanks - head.blanks, 0)  # each row may end in a separator
        # A row that ends in an empty cell is one of a list, with no count.
        one_more = width - side == 1 + len(bins) + len(after) and head.blanks <= first.blanks
        aligned = start == side + 1 or (one_more and side == 0 and (start == 0 or not _has_gaps(first)))
        if len(bins) > 1 and aligned and all(map(is_total, filter(None, after))):
            break
    else:
        return None
    entries: list[Entry] = []
    beside: list[str] = []
    for row in rows[rows.index(head) + 1 :]:
        label, *values = row.cells[side:] or [""]
        if not read_bin(label):
            if any(map(read_bin, values[1:])) and not any(map(is_total, row.cells[: side + 1])):
                raise InputError(
                    f"{path}, line {row.line}: {label!r} is no bin, such as 1.25 or 1.0-1.5; "
                    "keep one table in the file, and call a row of sums Total"
                )
            beside += [] if entries else row.cells[: side + 1]
            continue
        width = len(bins) + len(after)
        if len(values) > width or (len(values) < width and not _has_gaps(row)):
            raise InputError(
                f"{path}, line {row.line}: {len(values)} values under the {width} headings of line {head.line}; "
                "write 0 in each empty bin, and call a column of sums Total"
            )
        beside += row.cells[:side]
        entries += [
            (row.line, label, *pair)
            for pair in itertools.zip_longest(bins, values[: len(bins)], fillvalue="")
        ]
    above = [row for row in rows if row.line < head.line]
    over = [cell for row in above[-2:] for cell in (row.cells[side + 1 :] if _has_gaps(row) else [row.text])]
    if not over and above and len(set(quantities_in(above[-1].text))) == 1:
        over = [above[-1].text] if beside or quantities_in(" ".join(head.cells)) else []
    labels = [" ".join(beside), " ".join(head.cells[:start]), *over]
    # A label that names only the columns says which are the rows, too; a title that names both does not.
    if not quantities_in(" ".join(labels[:2])):
        return entries, [], [*(row.text for row in above), *labels]
    return entries, labels, [row.text for row in above]


def _list(path: Path, rows: list[Row], told: bool) -> tuple[list[Entry], list[str], list[str]]:
    numbers = [sum(map(bool, map(read_bin, row.cells))) for row in rows]
    start = next((index for index, count in enumerate(numbers) if count >= 3), len(rows))
    width = len(rows[start].cells) if rows[start:] else 0
    while width and start and numbers[start - 1] == 2:  # the first seas may have an empty count
        start -= 1
    body = rows[start:]
    names, notes = read_header(path, rows[:start], width, width) if body else ([], [])
    kinds = [set(quantities_in(name)) for name in names]
    height, period = (
        [n for n, kind in enumerate(kinds) if kind and (HEIGHT in kind) == want] for want in (True, False)
    )
    others = [n for n in range(width) if n not in height + period]
    weight = others if len(others) == 1 else [n for n in others if _WEIGHT.search(names[n])]
    columns = [*sorted(height + period), *weight] if len(height) == len(period) == len(weight) == 1 else []
    if not (columns := columns or ([0, 1, 2] if told and width == 3 else [])):
        raise InputError(
            f"{path}: no scatter table was found; give a grid with one axis's bins along its top and the "
            "other's down its side, or three columns headed Hs (m), Te (s) or Tp (s), and count"
        )
    entries = []
    for row in body:
        first, second, value = ((row.cells + [""] * width)[column] for column in columns)
        if not is_total(row.cells[0]) and any(map(read_bin, row.cells)):
            if len(row.cells) > width:
                raise InputError(f"{path}, line {row.line}: more than {width} cells; remove the others")
            entries.append((row.line, first, second, value))
    if not entries:
        raise InputError(f"{path}: holds only sums; give a row for each sea state")
    return entries, [names[column] for column in columns], [row.text for row in notes]


def _weight(path: Path, line: int, cell: str) -> float:
    value = 0.0 if cell.lower() in _NEVER else number(cell.removesuffix("%").strip())
    if value is None or not 0 <= value < 1e100:
        raise InputError(f"{path}, line {line}: {cell!r} is no count or share; write a number from 0 up")
    return value


def _centre(path: Path, line: int, cell: str, axes: Axes, index: int) -> float:
    if not (found := read_bin(cell)):
        raise InputError(
            f"{path}, line {line}: {cell!r} is no bin; write its centre, or a range such as 1.0-1.5"
        )
    if found.centre <= 0:
        raise InputError(
            f"{path}, line {line}: a bin at {cell}, so these are edges and not centres; write ranges such as 0-0.5"
        )
    is_height = (index == 0) == axes.height_first
    centre = found.centre * (found.unit.scale if found.unit else axes.scales[index])
    word, most, unit = ("Hs", MAX_HS_M, "m") if is_height else ("period", MAX_PERIOD_S, "s")
    if most < centre < math.inf or (
        found.unit and found.unit.quantity != ("length" if is_height else "time")
    ):
        raise InputError(
            f"{path}, line {line}: {cell!r} is no {word} of up to {most:g} {unit}; check the labels and units"
        )
    return round(centre, 9)


def _refuse_thousands(path: Path, entries: Sequence[Entry], texts: dict[int, str]) -> None:
    """1.450 is in doubt among whole numbers, and among decimals that were written with a comma."""
    broken = [(line, value) for line, *_, value in entries if _weight(path, line, value) % 1]
    doubted = [(line, value) for line, value in broken if THOUSANDS.fullmatch(value)]
    whole = any(re.fullmatch(r"[1-9]\d*", entry[3]) for entry in entries)
    pointed = [(line, value) for line, value in broken if value in texts[line]]
    if not (whole and doubted == broken):
        doubted = sorted(set(doubted) & set(pointed)) if pointed != broken else []
    if doubted:
        raise InputError(
            f"{path}, line {doubted[0][0]}: {doubted[0][1]} may be in thousands; save the numbers with no "
            "thousands mark, or all with decimals"
        )


def _scatter(path: Path, entries: Sequence[Entry], axes: Axes) -> Scatter:
    weights: dict[tuple[float, float], float] = {}
    for line, first, second, value in entries:
        state = _centre(path, line, first, axes, 0), _centre(path, line, second, axes, 1)
        if state in weights:
            raise InputError(
                f"{path}, line {line}: the bin {first}, {second} comes twice; keep one table in the file"
            )
        weights[state] = _weight(path, line, value)
    if not (total := sum(weights.values())):
        raise InputError(f"{path}: every bin is empty; fill in how often each sea occurs")
    first_axis, second_axis, share = np.array(
        [(*state, one / total) for state, one in weights.items() if one]
    ).T
    hs, period = (first_axis, second_axis) if axes.height_first else (second_axis, first_axis)
    return Scatter(hs, period, share, axes.period, total)
