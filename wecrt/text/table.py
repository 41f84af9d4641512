"""Split a text table into cells, however a logger, an editor or a spreadsheet saved it."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from wecrt.base.errors import InputError
from wecrt.text.file import ascii_numbers, text_blocks
from wecrt.text.units import Unit, parse_unit

LONGEST_LINE = 100_000  # characters; a longer line is no row of a table
THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}\.\d{3}")  # or a number with three decimals
_SAMPLE_ROWS = 400  # from all over a file, by which its delimiter and decimal mark are judged
_STARTS_WITH_NUMBER = re.compile(r"""[\s"',;|]*[-+]?[.,]?\d""")
_STARTS_WITH_BIN = re.compile(r"""[\s"',;|(\[<>=≤≥]*[.,]?\d""")
_COMMA_NUMBER = re.compile(r"\(?[-+]?(\d++|\d*+,\d++|\d{1,3}(\.\d{3})+,\d+)([eE][-+]?\d+)?\)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_SPACED = re.compile(r"[-+]?[1-9]\d{0,2}([ '\u2019\u202f]\d{3})+([.,]\d*)?")
_MARKED = re.compile(r"""["'\u2019\u202f]|\d \d{3}""")  # quotes, or digits in groups
_WITH_UNIT = re.compile(r"^([-+]?[\d.,]++(?:[eE][-+]?\d+)?+) ?([^\d\s.,:/+-].{0,15})$")
_NUMBER_THEN_WORD = re.compile(r"\d\s+(?:[^\W\d]|°)")
_DOT_NUMBER = re.compile(r"[-+]?\d*\.\d+([eE][-+]?\d+)?")


class Row(NamedTuple):
    line: int  # from 1
    cells: list[str]
    blanks: int  # empty cells after those
    text: str


def split_rows(path: Path, raw: bytes, sparse: bool = False) -> Iterator[Row]:
    """The rows that hold anything. Numbers come out with a decimal point, whatever the file used.

    In a `sparse` table of bins, a run of tabs stands for empty cells, and a row may start like (0, 1] or <1.
    """
    sample: list[str] = []
    for lines in _lines(path, raw):
        numeric = list(filter((_STARTS_WITH_BIN if sparse else _STARTS_WITH_NUMBER).match, lines))
        share = min(1, sum(map(len, lines)) / len(raw))
        sample += numeric[:: max(1, int(len(numeric) / max(1, share * _SAMPLE_ROWS)))]
    tabbed = (
        sparse
        and sample
        and all("\t" in line and not re.search(r"[;|]|,\s*\t(?!\t*$)", line) for line in sample)
    )
    delimiter = "\t" if tabbed else _delimiter(sample)
    cells = [_WITH_UNIT.sub(r"\1", cell) for line in sample for cell in _split(line[:2000], delimiter)]
    # 1,234 is a thousand only in a file whose other numbers have decimal points.
    comma_is_decimal = not any(_DOT_NUMBER.fullmatch(cell) for cell in cells) or any(
        "," in cell and _COMMA_NUMBER.fullmatch(cell) and not _GROUPED.fullmatch(cell) for cell in cells
    )
    for index, line in enumerate(chain.from_iterable(_lines(path, raw)), 1):
        cells = _split(line, delimiter)
        if (delimiter != "," and "," in line) or _MARKED.search(line):
            cells = [_plain(cell, comma_is_decimal) for cell in cells]
        written = len(cells)
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield Row(index, cells, written - len(cells), line)


def _lines(path: Path, raw: bytes) -> Iterator[list[str]]:
    for block in text_blocks(path, raw):
        lines = ascii_numbers(block).removesuffix("\n").split("\n")
        if max(map(len, lines)) > LONGEST_LINE:
            raise InputError(
                f"{path}: a line is over the limit of {LONGEST_LINE:,} characters; give each sample a row"
            )
        yield lines


def with_unit(cell: str) -> tuple[float, Unit] | None:
    """Of a cell such as 12.5 mm."""
    found = _WITH_UNIT.match(cell)
    value, unit = (number(found[1]), parse_unit(found[2])) if found else (None, None)
    return (value, unit) if value is not None and unit and unit.quantity else None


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
        words = line.replace('"', "").split()
        return _units_joined(words) if _NUMBER_THEN_WORD.search(line) else words
    delimiter = delimiter.strip(" ")
    if '"' in line:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    return [cell.strip() for cell in line.split(delimiter)]


def _units_joined(words: list[str]) -> list[str]:
    """12.5 mm is one cell. A lone capital but N is more likely a logger's flag, and MM is NDBC's gap."""
    cells = words[:1]
    for word in words[1:]:
        flag = word.isupper() and len(word) < 3 and word != "N"
        joinable = not flag and not word[0].isdigit() and " " not in cells[-1]
        if joinable and with_unit(f"{cells[-1].replace(',', '.')} {word}"):
            cells[-1] += f" {word}"
        else:
            cells.append(word)
    return cells


def _plain(cell: str, comma_is_decimal: bool) -> str:
    if _SPACED.fullmatch(cell):
        cell = re.sub(r"[ '\u2019\u202f]", "", cell)
    if "," not in cell:
        return cell
    if found := _WITH_UNIT.match(cell):
        return _plain(found[1], comma_is_decimal) + cell[found.end(1) :]
    if _GROUPED.fullmatch(cell) and (not comma_is_decimal or "." in cell or cell.count(",") > 1):
        return cell.replace(",", "")
    return cell.replace(".", "").replace(",", ".") if _COMMA_NUMBER.fullmatch(cell) else cell
