"""A Nemoh working folder, of version 2 or 3."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from wecrt.base.arrays import Array
from wecrt.base.errors import InputError
from wecrt.model.bem.fortran import numbers, read_lines, sibling
from wecrt.model.bem.hydro import Body, Hydro, Scales, rescaled


@dataclass(frozen=True)
class _Heave:
    """Where one body's heave is in the results, counted over all bodies from 0."""

    body: int
    name: str
    motion: int
    force: int


def find(path: Path) -> Path | None:
    """The working folder, given it, its Nemoh.cal, its results folder or a file in that."""
    if path.is_dir():
        folder = path.resolve().parent if path.resolve().name.lower() == "results" else path
        return (
            folder if sibling(folder, "Nemoh.cal") or _result(folder, "RadiationCoefficients.tec") else None
        )
    if path.suffix.lower() == ".cal":
        return path.parent
    return path.resolve().parent.parent if path.suffix.lower() == ".tec" else None


def _result(folder: Path, name: str) -> Path | None:
    return sibling(sibling(folder, "results") or folder, name)


def read(folder: Path, scales: Scales) -> Hydro:
    setup, radiation = sibling(folder, "Nemoh.cal"), _result(folder, "RadiationCoefficients.tec")
    if setup is None:
        raise InputError(f"{folder}: no Nemoh.cal, which says which motion is heave; put it in this folder")
    if radiation is None:
        raise InputError(f"{folder}: no results/RadiationCoefficients.tec; run Nemoh's post-processor")
    rho, depth, heaves, count, motions = _setup(setup)
    omega, zones = _zones(radiation)
    if len(zones) != motions:
        raise InputError(
            f"{radiation}: has {len(zones)} motions, but Nemoh.cal lists {motions}; run Nemoh again"
        )
    columns = 2 * np.array([heave.force for heave in heaves])
    moved = np.stack([zones[heave.motion][1] for heave in heaves], axis=2)
    excitation, headings = np.zeros((len(omega), 0, len(heaves)), complex), []
    notes = ["format: Nemoh"]
    if forces := _result(folder, "ExcitationForce.tec"):
        same, zones = _zones(forces)
        if len(same) != len(omega) or not np.allclose(same, omega, rtol=1e-4):
            raise InputError(f"{forces}: its frequencies differ from {radiation.name}'s; run Nemoh again")
        excitation = np.stack([rows[:, columns] * np.exp(1j * rows[:, columns + 1]) for _, rows in zones], 1)
        headings = [float(title.split("=")[2].split("deg")[0].replace(",", ".")) for title, _ in zones]
    else:
        notes.append("no excitation: results/ExcitationForce.tec is missing")
    bodies = [_body(folder, heave, count) for heave in heaves]
    hydro = Hydro(
        bodies,
        omega,
        moved[:, columns],
        moved[:, columns + 1],
        excitation,
        np.array(headings),
        rho=rho,
        depth=depth or np.inf,
        notes=tuple(notes),
    )
    return rescaled(hydro, scales.rho)


def _setup(path: Path) -> tuple[float, float, list[_Heave], int, int]:
    """Density, depth, the heaving bodies, and the numbers of bodies and of motions."""
    entries = (
        (index + 1, line.partition("!")[0].strip())
        for index, line in enumerate(read_lines(path))
        if line.partition("!")[0].strip() and not line.lstrip().startswith("--")
    )

    def take(count: int, what: str) -> list[float]:
        place, line = next(entries, (0, ""))
        row = numbers(" ".join(line.split()[:count]).replace(",", "." if "." not in line else " "))
        if not row or len(row) < count:
            where = f", line {place}" if place else " ends early"
            raise InputError(f"{path}{where}: expected {what}; use the file that Nemoh ran with")
        return row

    def heave_among(what: str) -> tuple[int | None, int]:
        rows = [take(4, f"one of the {what}")[:4] for _ in range(int(take(1, f"the number of {what}")[0]))]
        return (rows.index([1, 0, 0, 1]) if [1, 0, 0, 1] in rows else None), len(rows)

    rho, _, depth = (take(1, what)[0] for what in ("the density", "gravity", "the depth"))
    take(2, "the wave measurement point")
    count = int(take(1, "the number of bodies")[0])
    heaves, motions, forces = [], 0, 0
    for body in range(count):
        mesh = re.split(r"[\\/]", next(entries, (0, ""))[1].strip("'\""))[-1].rsplit(".", 1)[0]
        take(2, "the numbers of points and panels")
        (motion, more_motions), (force, more_forces) = heave_among("motions"), heave_among("forces")
        if motion is not None and force is not None:
            heaves.append(_Heave(body, mesh, motions + motion, forces + force))
        motions, forces = motions + more_motions, forces + more_forces
        for _ in range(int(take(1, "the number of extra lines")[0])):
            next(entries, None)
    if not heaves:
        raise InputError(f"{path}: no body has both a heave motion and a heave force (1 0. 0. 1.); add them")
    if not rho > 0:
        raise InputError(f"{path}: the density is {rho:g}; use the file that Nemoh ran with")
    return rho, depth, heaves, count, motions


def _zones(path: Path) -> tuple[Array, list[tuple[str, Array]]]:
    """Frequencies in rad/s, and each zone's title and other columns."""
    zones: list[tuple[str, list[list[float]]]] = []
    unit = ""
    for line in read_lines(path):
        if line.lstrip().lower().startswith("zone"):
            zones.append((line, []))
        elif not zones:
            unit = unit or (line.lower() if "variables" in line.lower() else "")
        elif row := numbers(line):
            zones[-1][1].append(row)
    tables = []
    for title, rows in zones:
        # Some compilers wrap long rows, so the count in the title decides the shape.
        stated = re.search(r"\bI\s*=\s*(\d+)", title)
        flat, length = (
            np.array([value for row in rows for value in row]),
            int(stated[1]) if stated else len(rows),
        )
        ragged = len(rows) < length or (len(rows) == length and len({len(row) for row in rows}) > 1)
        if not length or ragged or len(flat) % length:
            raise InputError(f"{path}: a zone is cut short or damaged; run Nemoh's post-processor again")
        tables.append((title, flat.reshape(length, -1)))
    if not tables:
        raise InputError(f"{path}: holds no results; run Nemoh's post-processor again")
    first = tables[0][1][:, 0]
    omega = 2 * np.pi * first if "hz" in unit else 2 * np.pi / first if "(s)" in unit else first
    return omega, [(title, table[:, 1:]) for title, table in tables]


def _body(folder: Path, heave: _Heave, count: int) -> Body:
    def lines(stem: str) -> list[str]:
        # With several bodies, users number these files from 0, as WEC-Sim asks.
        names = [f"{stem}_{heave.body}.dat", *([f"{stem}.dat"] if count == 1 else [])]
        file = sibling(sibling(folder, "mesh") or folder, *names)
        return read_lines(file) if file else []

    text = "\n".join(lines("Hydrostatics"))

    def stated(label: str) -> float | None:
        match = re.search(rf"\b{label}\s*=\s*(\S+)", text)
        values = numbers(match[1].replace(",", ".")) if match else None
        return values[0] if values else None

    stiffness = [value for line in lines("KH") for value in numbers(line) or []]
    x, y = stated("XF"), stated("YF")
    return Body(
        heave.name,
        mass=stated("Mass"),
        volume=stated("Displacement"),
        stiffness=stiffness[14] if len(stiffness) == 36 else None,
        position=None if x is None or y is None else (x, y),
    )
