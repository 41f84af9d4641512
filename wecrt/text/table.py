"""Split a text table into cells, however a logger, an editor or a spreadsheet saved it."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

_SAMPLE_ROWS = 400
_STARTS_WITH_NUMBER = re.compile(r"""[\s"',;|]*[-+]?[.,]?\d""")
_COMMA_NUMBER = re.compile(r"\(?[-+]?(\d+|\d*,\d+|\d{1,3}(\.\d{3})+,\d+)([eE][-+]?\d+)?\)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_SPACED = re.compile(r"[-+]?[1-9]\d{0,2}([ '\u2019\u202f]\d{3})+([.,]\d*)?")
_DOT_NUMBER = re.compile(r"[-+]?\d*\.\d+([eE][-+]?\d+)?")


class Row(NamedTuple):
    line: int  # from 1
    cells: list[str]
    blanks: int = 0  # empty cells after those


def split_rows(text: str) -> Iterator[Row]:
    """The rows that hold anything. Numbers come out with a decimal point, whatever the file used."""
    lines = text.replace("\u2212", "-").split("\n")
    numeric = list(filter(_STARTS_WITH_NUMBER.match, lines))
    sample = numeric[:: max(1, len(numeric) // _SAMPLE_ROWS)]
    delimiter = _delimiter(sample)
    cells = [cell for line in sample for cell in _split(line, delimiter)]
    # 1,234 is a thousand only in a file whose other numbers have decimal points.
    comma_is_decimal = not any(_DOT_NUMBER.fullmatch(cell) for cell in cells) or any(
        "," in cell and _COMMA_NUMBER.fullmatch(cell) and not _GROUPED.fullmatch(cell) for cell in cells
    )
    for index, line in enumerate(lines):
        cells = _split(line, delimiter)
        if delimiter != "," or '"' in line or " " in line:
            cells = [_plain(cell, comma_is_decimal) for cell in cells]
        written = len(cells)
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield Row(index + 1, cells, written - len(cells))


def number(cell: str) -> float | None:
    try:
        return None if "_" in cell else float(cell)
    except ValueError:
        return None


def _delimiter(sample: list[str]) -> str | None:
    """What most rows of numbers are split by; None is white space."""

    def vote(line: str) -> str | None:
        for mark in (";", "|", " : "):
            if mark in line:
                return mark
        if "\t" in line.strip() and not re.search(
            r",\s|\s\t|\t\s|\d +[-.\d]+(\s|$)", line.replace("\t\t", "\t")
        ):
            return "\t"
        words = line.replace('"', "").split()
        spaced = len(words) > 1 and all("," not in word or _COMMA_NUMBER.fullmatch(word) for word in words)
        if "," in line and not spaced:
            return ","
        return ":" if line.count(":") == 1 and len(line.replace(":", " ").split()) == 2 else None

    return Counter(map(vote, sample)).most_common(1)[0][0] if sample else None


def _split(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return line.replace('"', "").split()
    delimiter = delimiter.strip(" ")
    if '"' in line and len(line) < csv.field_size_limit():
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    return [cell.strip() for cell in line.split(delimiter)]


def _plain(cell: str, comma_is_decimal: bool) -> str:
    if _SPACED.fullmatch(cell):
        cell = re.sub(r"[ '\u2019\u202f]", "", cell)
    if "," not in cell:
        return cell
    if _GROUPED.fullmatch(cell) and (not comma_is_decimal or "." in cell or cell.count(",") > 1):
        return cell.replace(",", "")
    return cell.replace(".", "").replace(",", ".") if _COMMA_NUMBER.fullmatch(cell) else cell
