"""Rows of numbers as Fortran programs print them."""

import re
from pathlib import Path

from wecrt.text.file import MEGABYTE, ascii_numbers, read_text

LIMIT_BYTES = 200 * MEGABYTE
_DECIMAL_COMMA = re.compile(r"(?<=\d),(?=\d)")
_FULL_FIELD = re.compile(r"([eE][-+]\d\d)(?=-)")  # a minus sign can take the space between two fields
_LONG_EXPONENT = re.compile(r"(?<=\d)(?=[-+]\d{3}\b)")  # 1.0E-100 is printed as 1.0-100


def read_lines(path: Path) -> list[str]:
    return ascii_numbers(read_text(path, LIMIT_BYTES)).split("\n")


def numbers(line: str) -> list[float] | None:
    """The line's numbers, with NaN for a field that overflowed; None if it holds anything else."""
    try:
        return [float(word) for word in line.split()] or None
    except ValueError:
        line = (
            line if "." in line or len(line.replace(";", " ").split()) < 2 else _DECIMAL_COMMA.sub(".", line)
        )
        line = _FULL_FIELD.sub(r"\1 ", re.sub(r"(?<=[\d.])[dD](?=[-+\d])", "E", line))
        words = re.sub(r'[;,"]', " ", _LONG_EXPONENT.sub("E", line)).split()
    try:
        return [float(word if len(words) < 2 or word.strip("*") else "nan") for word in words] or None
    except ValueError:
        return None


def sibling(folder: Path, *names: str) -> Path | None:
    """The first of these names in the folder, in any letter case."""
    found = {entry.name.lower(): entry for entry in sorted(folder.iterdir())} if folder.is_dir() else {}
    return next((found[name.lower()] for name in names if name.lower() in found), None)
