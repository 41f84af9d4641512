"""WAMIT's report (.out) and its numeric files (.1, .2, .3 and .hst)."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from wecrt.base.errors import InputError
from wecrt.model.bem.fortran import numbers, read_lines, sibling
from wecrt.model.bem.hydro import DENSITY, Body, Hydro, Scales, settle
from wecrt.sea.waves import GRAVITY

SUFFIXES = (".out", ".1", ".2", ".3", ".hst")
_NUMBER = r"([-+]?\d*[.,]?\d+(?:[eE][-+]?\d+)?)"
_BLOCKS = {"ADDED-MASS": "radiation", "DIFFRACTION EXCITING": "diffraction", "HASKIND EXCITING": "Haskind"}


@dataclass
class _Run:
    """Non-dimensional values by period and mode. Period 0 is infinite frequency; -1 is zero frequency."""

    radiation: dict[tuple[float, int, int], tuple[float, float]] = field(default_factory=dict)
    forces: dict[str, dict[tuple[float, float, int], complex]] = field(default_factory=dict)
    stiffness: dict[int, float] = field(default_factory=dict)  # these three by body, from 0
    volume: dict[int, float] = field(default_factory=dict)
    position: dict[int, tuple[float, float]] = field(default_factory=dict)
    extra_modes: dict[int, int] = field(default_factory=dict)  # flexible modes, after a body's six
    gravity: float | None = None
    length: float | None = None
    depth: float | None = None

    def heave_modes(self) -> dict[int, int]:
        """The mode number of each body that is free to heave."""
        solved = {i for _, i, j in self.radiation if i == j}
        modes, mode = {}, 3
        for body in range(min(max(solved, default=0), 6000) // 6 + 1):
            if mode in solved:
                modes[body] = mode
            mode += 6 + self.extra_modes.get(body, 0)
        return modes


def is_report(path: Path) -> bool:
    try:
        return any("WAMIT" in line and "Version" in line for line in read_lines(path)[:50])
    except InputError:
        return False


def read(path: Path, scales: Scales) -> Hydro:
    run = _numeric(path) if path.suffix.lower() in SUFFIXES[1:] else _report(path)
    modes = run.heave_modes()
    if not modes:
        raise InputError(f"{path}: no WAMIT added mass for heave (mode 3); run WAMIT with that mode free")
    rho, rho_note = settle("density", "kg/m³", "--rho", scales.rho, None, DENSITY)
    gravity, g_note = settle("gravity", "m/s²", "--gravity", scales.gravity, run.gravity, GRAVITY)
    length, length_note = settle("length scale", "m", "--length", scales.length, run.length, 1.0)
    mass, weight = rho * length**3, rho * gravity * length**2
    periods = sorted({period for period, _, _ in run.radiation if period >= 0})
    omega = 2 * np.pi / np.array(periods)
    gap = (np.nan, np.nan)
    radiation = np.array(
        [
            [
                [run.radiation.get((t, i, j), run.radiation.get((t, j, i), gap)) for j in modes.values()]
                for i in modes.values()
            ]
            for t in periods
        ]
    ).reshape(len(periods), len(modes), len(modes), 2)
    kind = next((kind for kind in ("diffraction", "Haskind") if run.forces.get(kind)), "")
    forces = {(f"{t:.5g}", heading, i): force for (t, heading, i), force in run.forces.get(kind, {}).items()}
    headings = sorted({heading for _, heading, _ in forces})
    excitation = np.array(
        [
            [[forces.get((f"{t:.5g}", heading, i), np.nan) for i in modes.values()] for heading in headings]
            for t in periods
        ],
        complex,
    ).reshape(len(periods), len(headings), len(modes))
    bodies = [
        Body(
            f"body{body + 1}",
            volume=run.volume.get(body),
            stiffness=weight * run.stiffness[body] if body in run.stiffness else None,
            position=run.position.get(body),
        )
        for body in modes
    ]
    source = (
        f"excitation is the {kind} force" if kind else "no excitation: WAMIT's .3 or .2 results are missing"
    )
    return Hydro(
        bodies,
        omega,
        mass * radiation[..., 0],
        mass * radiation[..., 1] * omega[:, None, None],
        weight * excitation,
        np.array(headings),
        rho=rho,
        depth=run.depth,
        notes=("format: WAMIT, non-dimensional", rho_note, g_note, length_note, source),
    )


def _numeric(path: Path) -> _Run:
    def beside(suffix: str) -> Path | None:
        return path if path.suffix.lower() == suffix else sibling(path.parent, path.stem + suffix)

    radiation, hydrostatics, report = beside(".1"), beside(".hst"), beside(".out")
    if radiation is None:
        raise InputError(
            f"{path}: the added mass and damping are in {path.stem}.1; put it in the same folder"
        )
    # Only the report has the length scale and the volumes.
    run = _report(report, header_only=True) if report else _Run()
    for period, i, j, added, *damping in _table(radiation, (4, 5), "period, i, j, added mass, damping"):
        run.radiation[period, int(i), int(j)] = (added, damping[0] if damping else np.nan)
    for kind, suffix in (("Haskind", ".2"), ("diffraction", ".3")):
        if file := beside(suffix):
            rows = _table(file, (7,), "period, heading, i, modulus, phase, real, imaginary")
            run.forces[kind] = {(row[0], row[1], int(row[2])): complex(row[5], row[6]) for row in rows}
    if hydrostatics:
        diagonal = {i: value for i, j, value in _table(hydrostatics, (3,), "i, j, stiffness") if i == j}
        run.stiffness |= {body: diagonal[i] for body, i in run.heave_modes().items() if i in diagonal}
    return run


def _table(path: Path, widths: tuple[int, ...], columns: str) -> Iterator[list[float]]:
    lines = [(index + 1, line) for index, line in enumerate(read_lines(path)) if line.strip(" \t;,")]
    for place, line in lines:
        row = numbers(line)
        if row and len(row) in widths and np.isfinite(row[:2]).all():
            yield row
        elif re.match(r"\s*[-+]?[\d.,]+([eE][-+]\d+)?[\s;,]+[-\d]", line) and place != lines[-1][0]:
            raise InputError(f"{path}, line {place}: expected {columns}; export the file again")


def _report(path: Path, header_only: bool = False) -> _Run:
    run = _Run()
    period: float | None = None
    block, heading, body = "", 0.0, 0
    for line in read_lines(path):
        if "Wave period" in line:
            if header_only:
                break
            stated = _after(r"Wave period[^=]*=", line)
            period, block = (
                stated
                if stated is not None
                else -1.0
                if re.search(r"=\s*inf", line.split("Wavenumber")[0])
                else 0.0,
                "",
            )
        elif period is None:
            body = _header(run, line, body)
        elif row := numbers(line):
            if block == "radiation" and len(row) in (3, 4):
                run.radiation[period, int(row[0]), int(row[1])] = (row[2], (*row, np.nan)[3])
            elif block and block != "radiation" and len(row) == 3:
                force = row[1] * np.exp(1j * np.radians(row[2]))
                run.forces.setdefault(block, {})[period, heading, int(row[0])] = force
        elif (angle := _after(r"Wave Heading[^:]*:", line)) is not None:
            heading = angle
        elif re.match(r"\s*[A-Z][A-Z-]{3,} [A-Z(]", line):  # any other title ends the block
            block = next((kind for title, kind in _BLOCKS.items() if line.strip().startswith(title)), "")
    return run


def _header(run: _Run, line: str, body: int) -> int:
    """Take what one line before the results says, and return the body that it is about."""
    if (stated := _after(r"Body number:\s*N\s*=", line)) is not None:
        body = int(stated) - 1
    run.gravity = _after("Gravity:", line) or run.gravity
    run.length = _after("Length scale:", line) or run.length
    if "Water depth:" in line:
        run.depth = _after("Water depth:", line) or np.inf
    if (x := _after(r"XBODY\s*=", line)) is not None:
        run.position[body] = (x, _after(r"YBODY\s*=", line) or 0.0)
    if "Volumes (VOLX" in line and (volumes := numbers(line.partition(":")[2])):
        run.volume[body] = float(np.median(volumes))  # as WAMIT does: one is zero for an open mesh
    if (stiffness := _after(r"C\(3,3\),C\(3,4\),C\(3,5\):", line)) is not None:
        run.stiffness[body] = stiffness
    if extra := _after(r"NEWMDS\s*=", line):
        run.extra_modes[body] = int(extra)
    return body


def _after(label: str, line: str) -> float | None:
    match = re.search(rf"{label}\s*{_NUMBER}", line)
    return float(match[1].replace(",", ".")) if match else None
