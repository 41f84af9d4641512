"""Rows of numbers as Fortran programs print them."""

import re
from pathlib import Path

from wecrt.base.errors import InputError
from wecrt.text.file import MEGABYTE, ascii_numbers, read_text

LIMIT_BYTES = 200 * MEGABYTE  # of a text file, which is held whole
_DECIMAL_COMMA = re.compile(r"(?<=\d),(?=\d)")
_COLOUR = re.compile(r"\x1b\[[\d;]*m")  # in text copied from a terminal
_FULL_FIELD = re.compile(r"([eE][-+]\d\d)(?=-)")  # a minus sign can take the space between two fields
_LONG_EXPONENT = re.compile(r"(?<=\d)(?=[-+]\d{3}\b)")  # 1.0E-100 is printed as 1.0-100


def refuse_pointer(path: Path) -> None:
    """A clone made without Git LFS has a few lines of text under each large file's name."""
    if path.is_file() and path.stat().st_size < 1024 and b"version https://git-lfs" in path.read_bytes()[:30]:
        raise InputError(
            f"{path}: a Git LFS pointer, with none of the data; run `git lfs pull` to fetch the file"
        )


def optional(path: Path | None, notes: list[str]) -> Path | None:
    """A file that the results can be read without, unless it is only a pointer."""
    try:
        if path:
            refuse_pointer(path)
    except InputError as error:
        notes.append(f"warning: {error}")
        return None
    return path


def read_lines(path: Path) -> list[str]:
    """With single spaces between words, whatever a spreadsheet put there, and without a last row that was cut."""
    refuse_pointer(path)
    text = _COLOUR.sub("", ascii_numbers(read_text(path, LIMIT_BYTES))).replace(";", " ").replace('"', " ")
    lines = [" ".join(line.split()) for line in text.split("\n")]
    # Fortran prints fixed numbers of digits, so a last number with fewer has lost some.
    *usual, last = (len(line.rpartition(" ")[2].partition(".")[2]) for line in lines[-5:])
    if len(usual) == 4 and usual[:2] == usual[2:] and last < min(usual) and numbers(lines[-2]):
        lines[-1] = ""
    return lines


def numbers(line: str) -> list[float] | None:
    """The line's numbers, with NaN for a field that overflowed; None if it holds anything else."""
    try:
        return [float(word) for word in line.split()] or None
    except ValueError:
        line = line if "." in line or len(line.split()) < 2 else _DECIMAL_COMMA.sub(".", line)
        line = _FULL_FIELD.sub(r"\1 ", re.sub(r"(?<=[\d.])[dD](?=[-+\d])", "E", line))
        words = _LONG_EXPONENT.sub("E", line).replace(",", " ").split()
    try:
        return [float(word if len(words) < 2 or word.strip("*") else "nan") for word in words] or None
    except ValueError:
        return None


def sibling(folder: Path, *names: str) -> Path | None:
    """The first of these names in the folder, in any letter case."""
    found = {entry.name.lower(): entry for entry in sorted(folder.iterdir())} if folder.is_dir() else {}
    return next((found[name.lower()] for name in names if name.lower() in found), None)
