"""What WAMIT's files say, as they say it: the report, the numeric tables and the control files."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from wecrt.base.errors import InputError
from wecrt.hydro.bem.fortran import numbers, optional, read_lines, sibling

MAX_MODES = 600  # a higher mode number marks a damaged row
REPORTED = ("period", "the report")
HAMS_CONTROL = "ControlFile.in"
_NUMBER = r"([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eEdD][-+]?\d+)?)"
_BLOCKS = {"ADDED-MASS": "radiation", "DIFFRACTION EXCITING": "diffraction", "HASKIND EXCITING": "Haskind"}
_HAMS_NAMES = {".1": "AmssDamp.1", ".3": "ExcForce.3", ".hst": "Hydrostat.hst"}
_WAMIT_COLUMNS = {1: "period", 2: "rad/s", 3: "deep-wavenumber", 4: "wavenumber"}
_HAMS_COLUMNS = {1: "deep-wavenumber", 2: "wavenumber", 3: "rad/s", 4: "period", 5: "wavelength"}


@dataclass
class Header:
    """What the report says of one body. Its centres are in the body's own axes."""

    origin: list[float] | None = None  # x, y and z, then the turn about z in degrees
    volume: float | None = None
    buoyancy: list[float] | None = None
    weight: list[float] | None = None
    stiffness: dict[tuple[int, int], float] = field(default_factory=dict)
    radii: list[float] = field(default_factory=list)  # of gyration; the mass is then the displaced one
    mass_matrix: list[float] = field(default_factory=list)


@dataclass
class Run:
    """Non-dimensional values by first column and mode, from 1. A period of 0 is infinite frequency; -1 is zero."""

    radiation: dict[tuple[float, int, int], tuple[float, float]] = field(default_factory=dict)
    forces: dict[str, dict[tuple[float, float, int], complex]] = field(default_factory=dict)
    stiffness: dict[tuple[int, int], float] = field(default_factory=dict)  # from the .hst file
    bodies: dict[int, Header] = field(default_factory=dict)  # these two by body, from 0
    extra_modes: dict[int, int] = field(default_factory=dict)  # flexible modes, after a body's six
    # From the .mmx file, by body: the mass and the elastic stiffness that the user gave WAMIT, in SI.
    external: dict[int, dict[tuple[int, int], tuple[float, float]]] = field(default_factory=dict)
    column: tuple[str, str] | None = None  # what the first column holds, and the file that says so
    notes: list[str] = field(default_factory=list)
    rho: float | None = None
    gravity: float | None = None
    length: float | None = None
    depth: float | None = None


def is_report(path: Path) -> bool:
    try:
        return any("WAMIT" in line and "Version" in line for line in read_lines(path)[:50])
    except InputError:
        return False


def numeric(path: Path) -> Run:
    def beside(suffix: str) -> Path | None:
        if path.suffix.lower() == suffix:
            return path
        hams = [_HAMS_NAMES[suffix]] if path.name in _HAMS_NAMES.values() and suffix in _HAMS_NAMES else []
        return sibling(path.parent, path.stem + suffix, *hams)

    notes: list[str] = []
    radiation, hydrostatics, header = beside(".1"), beside(".hst"), optional(beside(".out"), notes)
    if radiation is None:
        raise InputError(
            f"{path}: the added mass and damping are in {path.stem}.1; put it in the same folder"
        )
    # Only the report has the length scale and the volumes.
    run = report(header, header_only=True) if header else Run(notes=notes)
    _configure(run, path)
    _hams_control(run, path.resolve().parent)
    clashes = set()
    for first, i, j, added, *damping in _table(
        run, radiation, (4, 5), (1, 2), "period, i, j, added mass, damping"
    ):
        if (
            abs(run.radiation.get(key := (first, int(i), int(j)), [added])[0] - added) > 1e-4 * abs(added)
            and i == j
        ):
            clashes.add(first)
        run.radiation[key] = (added, damping[0] if damping else np.nan)
    if not run.radiation:
        raise InputError(
            f"{radiation}: has no rows of period, i, j, added mass, damping; export the file again"
        )
    if clashes:
        run.notes.append(
            f"warning: {radiation.name} lists {', '.join(f'{first:g}' for first in sorted(clashes)[:5])} twice in "
            "its first column, with different added mass; the later rows are used"
        )
    for kind, suffix in (("Haskind", ".2"), ("diffraction", ".3")):
        spare = suffix == ".2" and beside(".3")
        if file := optional(beside(suffix), run.notes) if spare else beside(suffix):
            rows = _table(run, file, (7,), (2,), "period, heading, i, modulus, phase, real, imaginary")
            run.forces[kind] = {(row[0], row[1], int(row[2])): complex(row[5], row[6]) for row in rows}
    if hydrostatics:
        run.stiffness = stiffness(run, hydrostatics)
    return run


def stiffness(run: Run, path: Path) -> dict[tuple[int, int], float]:
    return {(int(i), int(j)): value for i, j, value in _table(run, path, (3,), (0, 1), "i, j, stiffness")}


def add_external(run: Run, path: Path) -> None:
    """From the .mmx file beside this one. Only a run with IALTFRC=2 lists any."""
    file, index, inside = optional(sibling(path.parent, path.stem + ".mmx"), run.notes), 0, False
    for line in read_lines(file) if file else []:
        if (stated := _after(r"for body N\s*=", line)) is not None:
            index, inside = int(stated) - 1, False
        inside |= "External force matrices" in line
        if inside and (row := numbers(line)) and len(row) == 5 and _is_mode(row[0]) and _is_mode(row[1]):
            run.external.setdefault(index, {})[int(row[0]), int(row[1])] = (row[2], row[4])


def _is_mode(value: float) -> bool:
    return 1 <= value <= MAX_MODES and value.is_integer()


def _table(
    run: Run, path: Path, widths: tuple[int, ...], modes: tuple[int, ...], columns: str
) -> list[list[float]]:
    """The rows, which have mode numbers at the places `modes`. Titles are passed over; damaged rows are not."""
    lines, rows = read_lines(path), []
    for place, line in enumerate(lines, 1):
        row = numbers(line)
        if row and len(row) in widths and np.isfinite(row[:2]).all() and all(_is_mode(row[i]) for i in modes):
            rows.append(row)
            continue
        words = line.replace(",", " ").split()
        if 2 * sum(numbers(word) is not None for word in words) > max(len(words), 2) and place < len(lines):
            raise InputError(
                f"{path}, line {place}: expected {columns}, with modes from 1 to {MAX_MODES}; export the file again"
            )
    if not rows:
        run.notes.append(f"warning: {path.name} is not used, since it has no rows of {columns}")
    return rows


def _configure(run: Run, path: Path) -> None:
    """Take the first column and the flexible modes from WAMIT's configuration files."""
    for name in ("config.wam", path.stem + ".cfg"):
        for line in read_lines(file) if (file := sibling(path.parent, name)) else []:
            line = line.upper()
            if (match := re.match(r"IPEROUT\s*=\s*(\d)", line)) and int(match[1]) in _WAMIT_COLUMNS:
                run.column = (_WAMIT_COLUMNS[int(match[1])], name)
            if match := re.match(r"NEWMDS\s*(?:\(\s*(\d{1,3})\s*\)\s*)?=\s*(\d{1,3})", line):
                run.extra_modes[int(match[1] or 1) - 1] = int(match[2])


def _hams_control(run: Run, folder: Path) -> None:
    """HAMS writes to Output/Wamit_format, as Input/ControlFile.in says."""
    file = sibling(folder, HAMS_CONTROL)
    if not file and folder.name.lower() == "wamit_format":
        file = sibling(sibling(folder.parent.parent, "Input") or folder, HAMS_CONTROL)
    for line in read_lines(file) if file else []:
        if (kind := _after("Output_frequency_type", line)) in _HAMS_COLUMNS:
            run.column = (_HAMS_COLUMNS[int(kind or 0)], HAMS_CONTROL)
        if (depth := _after("Waterdepth", line)) is not None:
            run.depth = depth if depth > 0 else np.inf
        run.length = _after("Reference_body_length", line) or run.length


def report(path: Path, header_only: bool = False) -> Run:
    run = Run()
    lines = read_lines(path)
    start = next((index for index, line in enumerate(lines) if "Wave period" in line), len(lines))
    _header(run, path, lines[:start])
    if header_only:
        return run
    if start == len(lines):
        raise InputError(
            f"{path}: holds no WAMIT results; give the .out file of a finished WAMIT run, or its .1"
        )
    _configure(run, path)
    run.column = REPORTED
    period, block, heading = 0.0, "", 0.0
    for place, line in enumerate(lines[start:], start + 1):
        row = numbers(line)
        if "Wave period" in line:
            stated, block = _after(r"Wave period[^=]{0,20}=", line), ""
            endless = re.search(r"=\s*inf", line.split("Wavenumber")[0])
            period = stated if stated is not None else -1.0 if endless else 0.0
        elif row and block == "radiation" and len(row) in (3, 4) and _is_mode(row[0]) and _is_mode(row[1]):
            run.radiation[period, int(row[0]), int(row[1])] = (row[2], (*row, np.nan)[3])
        elif row and block not in ("", "radiation") and len(row) == 3 and _is_mode(row[0]):
            force = row[1] * np.exp(1j * np.radians(row[2]))
            run.forces.setdefault(block, {})[period, heading, int(row[0])] = force
        elif (angle := _after(r"Wave Heading[^:]{0,20}:", line)) is not None:
            heading = angle
        elif re.match(r"[A-Z][A-Z-]{3,},? [A-Z(&]", line):  # any other title ends the block
            block = next((kind for title, kind in _BLOCKS.items() if line.startswith(title)), "")
        elif block and re.match(r"\s*\d+\s+\S", line) and place < len(lines):
            raise InputError(f"{path}, line {place}: not a row of {block} results; export the file again")
    return run


def _header(run: Run, path: Path, lines: list[str]) -> None:
    index = 0
    matrix: list[float] | None = None  # one whose rows are still coming
    for place, line in enumerate(lines, 1):
        if matrix is not None and (numbers(line) or not line):
            matrix += numbers(line) or []
            continue
        matrix, values = None, numbers(line.partition(":")[2]) or []
        if (stated := _after(r"Body number:\s*N\s*=", line)) is not None:
            index = int(stated) - 1
        run.gravity = _after("Gravity:", line) or run.gravity
        run.length = _after("Length scale:", line) or run.length
        run.rho = _after("Water density:", line) or run.rho
        if "Water depth:" in line:
            run.depth = _after("Water depth:", line) or np.inf
        if extra := _after(r"NEWMDS\s*=", line):
            run.extra_modes[index] = int(extra)
        if not re.search(r"XBODY|Volumes \(|Center of [BG]|C\(\d|Radii of gy|external mass matrix", line):
            continue
        if not values and not re.search("XBODY|mass matrix", line):
            run.notes.append(f"warning: line {place} of {path.name} is not used: its numbers cannot be read")
            continue
        body = run.bodies.setdefault(index, Header())
        if "XBODY" in line:
            body.origin = [_after(rf"{name}BODY\s*=", line) or 0.0 for name in ("X", "Y", "Z", "PHI")]
        elif "Volumes" in line and values:
            body.volume = float(np.median(values))  # as WAMIT does: one is zero for an open mesh
        elif "Center of B" in line:
            body.buoyancy = values
        elif "Center of G" in line:
            body.weight = values
        elif "Radii" in line:
            matrix = body.radii = values
        elif "mass matrix" in line:
            matrix = body.mass_matrix = values
        else:
            entries = re.findall(r"C\(([3-5])[, ]+([3-6])\)", line)
            body.stiffness |= {
                (int(i), int(j)): value for (i, j), value in zip(entries, values, strict=False)
            }


def _after(label: str, line: str) -> float | None:
    match = re.search(rf"{label}\s*{_NUMBER}", line, re.IGNORECASE)
    return float(match[1].replace(",", ".").lower().replace("d", "e")) if match else None
