"""Which of the rows above a table's numbers name its columns."""

import re
from pathlib import Path

from wecrt.base.errors import InputError
from wecrt.text.heading import read_heading, units_named
from wecrt.text.table import Row
from wecrt.text.units import parse_unit

_DEPTH = 4  # rows, as in a logger's names, units and processing


def read_header(path: Path, above: list[Row], least: int, width: int) -> tuple[list[str], list[Row]]:
    """A name for each column, with its unit if those have a row of their own; and the other rows."""
    found = [(row, names) for row in above[-_DEPTH:] if (names := _names(row, least, width))]
    if not found:
        if above and _hides_something(above[-1]):
            raise InputError(
                f"{path}, line {above[-1].line}: these names cannot be matched with the {least} columns below; "
                "give each column one name, with commas or tabs between them"
            )
        return [""] * width, above
    units = next((entry for entry in reversed(found) if _are_units(entry[1])), None)
    # Of several, the one that says most: a row of remarks or of serial numbers may come after it.
    best = max(
        reversed([entry for entry in found if entry is not units] or found), key=lambda e: _known(e[1])
    )
    names = best[1]
    if units and units[0].line < best[0].line and not all(map(parse_unit, map(_unbracketed, units[1]))):
        units = None  # a title
    if units and units is not best:
        names = [
            f"{name} ({unit})" if (unit := _unbracketed(cell)).strip("-") else name
            for name, cell in zip(names, units[1], strict=True)
        ]
    return names, [row for row in above if row is not best[0] and not (units and row is units[0])]


def _names(row: Row, least: int, width: int) -> list[str]:
    """Names may hold spaces where the numbers are split by them, or be split by another mark."""
    text = row.text.strip().lstrip("#%!/ ")
    cells = [row.cells[0].lstrip("#%! "), *row.cells[1:]]
    own = cells[1:] if row.cells[0] and not cells[0] and len(cells) > least else cells
    marks = (r"\s*[,;|]\s*", r"\s*\t\s*", r"\s{2,}", r"(?<=[)\]])\s+(?![(\[])")
    for words in (
        own + [""] * min(row.blanks, max(0, least - len(own))),
        _with_brackets(own),
        re.findall(r'"([^"]*)"', text),
        *(re.split(mark, text) for mark in marks),
        _with_brackets(text.split()),
    ):
        if len(words) == width + 1:  # a date is joined to its clock time
            words = [word for word in words if word.lower() != "date"]
        split_unit = any(word[:1] in ("(", "[") for word in words) and words[0][:1].isalpha()
        torn = split_unit and "," not in text and ";" not in text
        if least <= len(words) <= width and any(words) and not torn:
            return words + [""] * (width - len(words))
    return []


def _with_brackets(cells: list[str]) -> list[str]:
    """Mends what white space split: each bracket goes whole with the name before it."""
    words: list[str] = []
    for cell in cells:
        last = words[-1] if words else ""
        unclosed = last.count("(") + last.count("[") > last.count(")") + last.count("]")
        if unclosed or (cell[:1] in ("(", "[") and last[:1] not in ("(", "[", "")):
            words[-1] += f" {cell}"
        else:
            words.append(cell)
    return words


def _hides_something(row: Row) -> bool:
    """Whether it is a header, and says what the numbers would be misread without."""
    roles = {read_heading(word).role for word in re.findall(r"[^\W_]+", row.text[:300])} - {""}
    plain = ("length", "time", "frequency", "spectral density")  # Columns.unit minds these
    odd = roles - {"time", "frequency", "elevation", "density", "motion", "counter", "sideways"}
    numbered = re.search(r"(?<![\w^-])\d", row.text)
    headed = len(roles) > 1 and roles & {"time", "frequency", "period"} and not numbered
    return bool(headed and (odd or any(unit.quantity not in plain for unit in units_named(row.text))))


def _unbracketed(cell: str) -> str:
    return cell[1:-1].strip() if cell[:1] in ("(", "[") and cell[-1:] in (")", "]") else cell


def _are_units(cells: list[str]) -> bool:
    written = [cell for cell in cells if cell]
    units = [cell for cell in written if cell[0] in "([-" or parse_unit(cell)]
    named = any(read_heading(cell).role for cell in written if cell not in units and cell.lower() != "utc")
    return bool(units) and not named


def _known(names: list[str]) -> int:
    return sum(
        bool(heading.role or (heading.unit and heading.unit.quantity)) for heading in map(read_heading, names)
    )
