"""A Nemoh working folder, of version 2 or 3."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from wecrt.base.arrays import Array
from wecrt.base.errors import InputError
from wecrt.model.bem.fortran import numbers, read_lines, sibling
from wecrt.model.bem.hydro import Body, Hydro, Mode, Point, Scales, rescaled
from wecrt.model.bem.rigid import moved, point, with_restoring


@dataclass
class _Setup:
    rho: float
    gravity: float
    depth: float
    names: list[str] = field(default_factory=list)
    references: list[Point | None] = field(default_factory=list)
    # Each rigid mode's motion and force, counted over all bodies from 0, and the signs of their axes.
    places: dict[Mode, tuple[int, int, float, float]] = field(default_factory=dict)
    motions: int = 0
    forces: int = 0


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
    cal, radiation = sibling(folder, "Nemoh.cal"), _result(folder, "RadiationCoefficients.tec")
    if cal is None:
        raise InputError(f"{folder}: no Nemoh.cal, which says which motion is heave; put it in this folder")
    if radiation is None:
        raise InputError(f"{folder}: no results/RadiationCoefficients.tec; run Nemoh's post-processor")
    setup = _setup(cal)
    omega, zones = _zones(radiation)
    if len(zones) != setup.motions:
        raise InputError(
            f"{radiation}: has {len(zones)} motions, but Nemoh.cal lists {setup.motions}; run Nemoh again"
        )
    motions, places, motion_signs, signs = map(np.array, zip(*setup.places.values(), strict=True))
    columns = 2 * places
    radiated = np.stack([zones[motion][1] for motion in motions], axis=2) * motion_signs
    excitation, headings = np.zeros((len(omega), 0, len(places)), complex), []
    notes = ["format: Nemoh"]
    if forces := _result(folder, "ExcitationForce.tec"):
        same, zones = _zones(forces)
        if len(same) != len(omega) or not np.allclose(same, omega, rtol=1e-4):
            raise InputError(f"{forces}: its frequencies differ from {radiation.name}'s; run Nemoh again")
        excitation = np.stack([rows[:, columns] * np.exp(1j * rows[:, columns + 1]) for _, rows in zones], 1)
        headings = [float(title.split("=")[2].split("deg")[0].replace(",", ".")) for title, _ in zones]
    else:
        notes.append("no excitation: results/ExcitationForce.tec is missing")
    hydro = Hydro(
        [_body(folder, setup, index) for index in range(len(setup.names))],
        omega,
        radiated[:, columns] * signs[:, None],
        radiated[:, columns + 1] * signs[:, None],
        excitation * signs,
        np.array(headings),
        rho=setup.rho,
        depth=setup.depth or np.inf,
        notes=tuple(notes),
        modes=tuple(setup.places),
        gravity=setup.gravity,
    )
    return rescaled(hydro, scales.rho)


def _setup(path: Path) -> _Setup:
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

    def axes(what: str) -> list[list[float]]:
        return [take(7, f"one of the {what}") for _ in range(int(take(1, f"the number of {what}")[0]))]

    setup = _Setup(*(take(1, what)[0] for what in ("the density", "gravity", "the depth")))
    take(2, "the wave measurement point")
    for body in range(int(take(1, "the number of bodies")[0])):
        setup.names.append(re.split(r"[\\/]", next(entries, (0, ""))[1].strip("'\""))[-1].rsplit(".", 1)[0])
        take(2, "the numbers of points and panels")
        motions, forces = axes("motions"), axes("forces")
        # Each rotation has a point of its own. Pitch's, which matters most, is the body's reference.
        turns = sorted((row for row in motions if row[0] == 2), key=lambda row: -abs(row[2]))
        reference = point(turns[0][4:7]) if turns else None
        setup.references.append(reference)
        for motion in range(6):
            moving, pushed = _along(motions, motion, reference), _along(forces, motion, reference)
            if moving and pushed:
                places = (setup.motions + moving[0], setup.forces + pushed[0], moving[1], pushed[1])
                setup.places[Mode(body, motion)] = places
        setup.motions, setup.forces = setup.motions + len(motions), setup.forces + len(forces)
        for _ in range(int(take(1, "the number of extra lines")[0])):
            next(entries, None)
    if not setup.places:
        raise InputError(f"{path}: no body has both a heave motion and a heave force (1 0. 0. 1.); add them")
    if not setup.rho > 0:
        raise InputError(f"{path}: the density is {setup.rho:g}; use the file that Nemoh ran with")
    return setup


def _along(rows: list[list[float]], motion: int, reference: Point | None) -> tuple[int, float] | None:
    """The place of a rigid motion among a body's axes (kind, direction, point), and the sign of its axis."""
    axis = np.eye(3)[motion % 3]
    for place, row in enumerate(rows):
        through = motion < 3 or (
            reference and np.allclose(np.cross(np.subtract(row[4:7], reference), axis), 0)
        )
        if row[0] == 1 + motion // 3 and np.array_equal(np.abs(row[1:4]), axis) and through:
            return place, row[1 + motion % 3]
    return None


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


def _body(folder: Path, setup: _Setup, index: int) -> Body:
    def lines(stem: str) -> list[str]:
        # With several bodies, users number these files from 0, as WEC-Sim asks.
        names = [f"{stem}_{index}.dat", *([f"{stem}.dat"] if len(setup.names) == 1 else [])]
        file = sibling(sibling(folder, "mesh") or folder, *names)
        return read_lines(file) if file else []

    text = "\n".join(lines("Hydrostatics"))

    def stated(label: str) -> list[float]:
        found = re.findall(rf"\b{label}\s*=\s*(\S+)", text)
        return [(numbers(word.replace(",", ".")) or [np.nan])[0] for word in found]

    # Capytaine labels all three coordinates X.
    buoyancy, weight = (point(stated(f"[XYZ]{letter}")) for letter in "FG")
    mass, volume = (next(iter(stated(label)), None) for label in ("Mass", "Displacement"))
    reference = setup.references[index] or weight
    body = Body(
        setup.names[index], mass, volume, None, buoyancy and buoyancy[:2], reference, weight, buoyancy
    )
    stiffness = np.array([value for line in lines("KH") for value in numbers(line) or []])
    if len(stiffness) != 36:
        return body
    if not (weight and reference and volume):
        return with_restoring(body, stiffness.reshape(6, 6), None)
    # Nemoh's mesher takes the stiffness about the centre of gravity, whatever the motions turn about.
    shift = np.subtract(reference, weight)
    return with_restoring(
        body, moved(stiffness.reshape(6, 6), setup.rho * setup.gravity * volume, shift), np.zeros(3)
    )
