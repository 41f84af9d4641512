"""The tables in Nemoh's .tec files, and in Capytaine's export of them, which has bare names for titles."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from wecrt.base.arrays import Array
from wecrt.base.errors import InputError
from wecrt.hydro.bem.fortran import numbers, read_lines

_AGAIN = "run Nemoh's post-processor again"


@dataclass(frozen=True)
class Zones:
    omega: Array  # rad/s
    titles: list[str]
    values: Array  # (frequency, zone, force, 2)
    bare: bool  # written by Capytaine

    def headings(self) -> Array:
        """In degrees, which Nemoh writes; Capytaine writes radians. NaN where one overflowed its field."""
        found = (re.search(r"(?:beta|angle) ?= ?([-+\d.,eE]*\d|\*)", title) for title in self.titles)
        angles = np.array([float(match[1].replace(",", ".").replace("*", "nan")) for match in found if match])
        if len(angles) != len(self.titles):
            raise ValueError("a zone's title has no wave direction")
        return np.degrees(angles) if self.bare else angles


def read(path: Path) -> Zones:
    lines = read_lines(path)
    bare = "..." in lines[:9]
    zones: list[tuple[str, list[list[float]]]] = []
    unit, begun = "", False
    for line in filter(None, lines):
        if line == "...":
            begun = True
        elif zones and (row := numbers(line)):
            zones[-1][1].append(row)
        elif begun if bare else line.lower().startswith("zone"):
            zones.append((line, []))
        elif not zones and "variables" in line.lower():
            unit = unit or line.lower()
    if not zones:
        raise InputError(f"{path}: holds no results; {_AGAIN}")
    tables = [_table(*zone) for zone in zones]
    first = tables[0]
    if first.shape[1] % 2 == 0 or any(table.shape != first.shape for table in tables):
        raise InputError(f"{path}: a zone is cut short or damaged; {_AGAIN}")
    if not all(np.allclose(table[:, 0], first[:, 0], rtol=1e-4) for table in tables):
        raise InputError(f"{path}: its zones have different frequencies; {_AGAIN}")
    omega = (
        2 * np.pi * first[:, 0] if "hz" in unit else 2 * np.pi / first[:, 0] if "(s)" in unit else first[:, 0]
    )
    values = np.stack(tables, axis=1)[:, :, 1:].reshape(len(omega), len(tables), -1, 2)
    return Zones(omega, [title for title, _ in zones], values, bare)


def _table(title: str, rows: list[list[float]]) -> Array:
    """Empty if it is damaged. Some compilers wrap long rows, so the count in the title decides the shape."""
    stated = re.search(r"\bI\s*=\s*(\d{1,9})", title)
    flat, length = np.array([value for row in rows for value in row]), int(stated[1]) if stated else len(rows)
    ragged = len(rows) < length or (len(rows) == length and len({len(row) for row in rows}) > 1)
    return np.zeros((0, 0)) if not length or ragged or len(flat) % length else flat.reshape(length, -1)
