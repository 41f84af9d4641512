"""A Nemoh working folder, of version 2 or 3, or Capytaine's export in that layout."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from wecrt.base.errors import InputError
from wecrt.hydro.bem import tecplot
from wecrt.hydro.bem.capytaine import custom_names, named_modes
from wecrt.hydro.bem.fortran import numbers, read_lines, sibling
from wecrt.hydro.bem.haskind import wavenumbers
from wecrt.hydro.bem.hydro import DENSITY, MOTIONS, Body, Custom, Hydro, Mode, Point
from wecrt.hydro.bem.reading import Reading, Scales, rescaled
from wecrt.hydro.bem.rigid import moved, point, with_restoring
from wecrt.sea.waves import GRAVITY


@dataclass
class _Setup:
    rho: float
    gravity: float
    depth: float | None
    origin: tuple[float, float] = (0, 0)  # where the wave is measured
    names: list[str] = field(default_factory=list)
    references: list[Point | None] = field(default_factory=list)
    customs: list[list[str]] = field(default_factory=list)  # the names of each body's other motions
    # Each mode's motion and force, counted over all bodies from 0, and the signs of their axes.
    places: dict[Mode, tuple[int, int, float, float]] = field(default_factory=dict)
    motions: int = 0
    forces: int = 0


def find(path: Path) -> Path | None:
    """The working folder, given it, its Nemoh.cal, its results folder or a file in that."""
    if path.is_dir():
        folder = _above_results(path)
        found = sibling(folder, "Nemoh.cal") or _result(folder, "RadiationCoefficients.tec")
        return folder if found else None
    if path.suffix.lower() == ".cal":
        return path.parent
    return _above_results(path.parent) if path.suffix.lower() == ".tec" else None


def _above_results(folder: Path) -> Path:
    return folder.resolve().parent if folder.resolve().name.lower() == "results" else folder


def _result(folder: Path, name: str) -> Path | None:
    return sibling(sibling(folder, "results") or folder, name)


def read(folder: Path, scales: Scales) -> Reading:
    cal, radiation = sibling(folder, "Nemoh.cal"), _result(folder, "RadiationCoefficients.tec")
    if radiation is None:
        raise InputError(f"{folder}: no results/RadiationCoefficients.tec; run Nemoh's post-processor")
    zones = tecplot.read(radiation)
    if cal is None and not zones.bare:
        raise InputError(f"{folder}: no Nemoh.cal, which says which motion is heave; put it in this folder")
    notes = ["format: Nemoh" + (", as Capytaine exports it" if zones.bare else "")]
    setup = _setup(cal, zones.bare) if cal else _named(radiation, zones, scales)
    for what, found, listed in zip(
        ("motions", "forces"), zones.values.shape[1:3], (setup.motions, setup.forces), strict=True
    ):
        if found != listed:
            raise InputError(
                f"{radiation}: has {found} {what}, but Nemoh.cal lists {listed}; run Nemoh again"
            )
    motions, places, motion_signs, signs = map(np.array, zip(*setup.places.values(), strict=True))
    values = np.transpose(zones.values[:, motions][:, :, places], (3, 0, 2, 1))
    added_mass, damping = values * np.outer(signs, motion_signs)
    excitation, headings = np.zeros((len(zones.omega), 0, len(places)), complex), np.zeros(0)
    if file := _result(folder, "ExcitationForce.tec"):
        forces = tecplot.read(file)
        if len(forces.omega) != len(zones.omega) or not np.allclose(forces.omega, zones.omega, rtol=1e-4):
            raise InputError(f"{file}: its frequencies differ from {radiation.name}'s; run Nemoh again")
        if forces.values.shape[2] != setup.forces:
            raise InputError(f"{file}: its forces differ in number from {radiation.name}'s; run Nemoh again")
        headings, (size, lag) = forces.headings(), np.moveaxis(forces.values[:, :, places], 3, 0)
        way = setup.origin[0] * np.cos(np.radians(headings)) + setup.origin[1] * np.sin(np.radians(headings))
        if any(setup.origin):
            lag = lag + np.outer(wavenumbers(zones.omega, setup.depth, setup.gravity), way)[:, :, None]
            notes.append("phases are moved from Nemoh's wave measurement point to the origin")
        if not (legible := np.isfinite(headings)).all():
            notes.append("headings that Nemoh printed as stars, those of -100° or less, are left out")
        excitation, headings = (signs * size * np.exp(1j * lag))[:, legible], headings[legible]
    else:
        notes.append("no excitation: results/ExcitationForce.tec is missing")
    hydro = Hydro(
        [_body(folder, setup, index, notes) for index in range(len(setup.names))],
        zones.omega,
        added_mass,
        damping,
        excitation,
        headings,
        rho=setup.rho,
        depth=setup.depth,
        notes=tuple(notes),
        modes=tuple(setup.places),
        gravity=setup.gravity,
    )
    if cal:
        return Reading(rescaled(hydro, scales), -1)
    note = f"{scales.settle('rho', None)[1]}; the values are dimensional, so it only turns volume into mass"
    return Reading(hydro.noting(note), -1)


def _named(path: Path, zones: tecplot.Zones, scales: Scales) -> _Setup:
    """Capytaine writes no Nemoh.cal, but names each motion. The forces have no names, and come in the same order."""
    names, dofs = named_modes(zones.titles)
    if not dofs:
        raise InputError(f"{path}: no heave among {', '.join(zones.titles)}; solve for a 'Heave' motion")
    motions, forces = zones.values.shape[1:3]
    pushed = {mode: zones.titles.index(dof) for mode, dof in dofs.items()}
    if forces != motions:  # only some motions were solved
        if forces != len(MOTIONS) or len(names) > 1:
            raise InputError(
                f"{path}: has {motions} motions, and {forces} forces with no names; export NetCDF instead"
            )
        pushed = {mode: mode.motion for mode in dofs if not mode.custom}
    places = {mode: (zones.titles.index(dofs[mode]), force, 1.0, 1.0) for mode, force in pushed.items()}
    names, customs = [name or "body1" for name in names], [custom_names(dofs, i) for i in range(len(names))]
    return _Setup(
        scales.rho or DENSITY,
        GRAVITY,
        None,
        (0, 0),
        names,
        [None] * len(names),
        customs,
        places,
        motions,
        forces,
    )


def _setup(path: Path, by_capytaine: bool) -> _Setup:
    lines = enumerate((line.partition("!")[0].strip() for line in read_lines(path)), 1)
    entries = ((place, line) for place, line in lines if line and not line.startswith("--"))

    def take(count: int, what: str) -> list[float]:
        place, line = next(entries, (0, ""))
        row = numbers(" ".join(line.split()[:count]).replace(",", "." if "." not in line else " "))
        if not row or len(row) < count:
            where = f", line {place}" if place else " ends early"
            raise InputError(f"{path}{where}: expected {what}; use the file that Nemoh ran with")
        return row

    def axes(what: str) -> list[list[float]]:
        return [take(7, f"one of the {what}") for _ in range(int(take(1, f"the number of {what}")[0]))]

    rho, gravity, depth = (take(1, what)[0] for what in ("the density", "gravity", "the depth"))
    x, y = take(2, "the wave measurement point")[:2]
    # Capytaine runs such a file too, but takes no notice of that point or of the list of forces.
    setup = _Setup(rho, gravity, depth if depth > 0 else np.inf, (0, 0) if by_capytaine else (x, y))
    for body in range(int(take(1, "the number of bodies")[0])):
        setup.names.append(re.split(r"[\\/]", next(entries, (0, ""))[1].strip("'\""))[-1].rsplit(".", 1)[0])
        take(2, "the numbers of points and panels")
        motions, forces = axes("motions"), axes("forces")
        forces = motions if by_capytaine else forces
        # Each rotation has a point of its own. Pitch's, which matters most, is the body's reference.
        turns = sorted((row for row in motions if row[0] == 2), key=lambda row: -abs(row[2]))
        reference = point(turns[0][4:7]) if turns else None
        setup.references.append(reference)
        for motion in range(6):
            moving, pushed = _along(motions, motion, reference), _along(forces, motion, reference)
            if moving and pushed:
                places = (setup.motions + moving[0], setup.forces + pushed[0], moving[1], pushed[1])
                setup.places[Mode(body, motion)] = places
        # Any other axis, such as a slanted guide, is a mode if a force is taken along it too.
        rigid = [places[0] for places in setup.places.values()]
        setup.customs.append(custom := list[str]())
        for place, row in enumerate(motions, setup.motions):
            if place not in rigid and row in forces:
                setup.places[Mode(body, 6 + len(custom))] = (
                    place,
                    setup.forces + forces.index(row),
                    1.0,
                    1.0,
                )
                custom.append(f"mode{place + 1}")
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


def _body(folder: Path, setup: _Setup, index: int, notes: list[str]) -> Body:
    def lines(stem: str) -> list[str]:
        # With several bodies, users number these files from 0, as WEC-Sim asks.
        names = [f"{stem}_{index}.dat", *([f"{stem}.dat"] if len(setup.names) == 1 else [])]
        places = (sibling(folder, "mesh"), folder, sibling(folder, "results"))
        file = next(filter(None, (sibling(place, *names) for place in places if place)), None)
        return read_lines(file) if file else []

    statics, springs = lines("Hydrostatics"), lines("KH")
    text = "\n".join(statics)

    def stated(label: str) -> list[float]:
        found = re.findall(rf"\b{label}\s*=\s*(\S+)", text, re.IGNORECASE)
        return [(numbers(word.strip(",").replace(",", ".")) or [np.nan])[0] for word in found]

    # Capytaine labels all three coordinates X.
    buoyancy, weight = (point(stated(f"[XYZ]{letter}")) for letter in "FG")
    mass, volume = (
        next((value for value in stated(label) if value > 0), None) for label in ("Mass", "Displacement")
    )
    name, reference = setup.names[index], setup.references[index] or weight
    turns = any(mode.body == index and mode.turns for mode in setup.places)
    if weight and turns and not setup.references[index]:
        notes.append(f"{name} is assumed to turn about its centre of gravity: the files do not say")
    body = Body(name, mass, volume, None, buoyancy and buoyancy[:2], reference, weight, buoyancy)
    body = replace(body, custom=Custom.of(setup.customs[index]))
    stiffness = np.array([value for line in springs for value in numbers(line) or []])
    if statics and not (buoyancy and weight and volume):
        notes.append(
            f"warning: {name}'s Hydrostatics file lacks a centre or the displacement; write it again"
        )
    if len(stiffness) != 36:
        if springs:
            notes.append(f"warning: {name}'s KH file is not used: it has {len(stiffness)} values, not 6 by 6")
        return body
    stiffness = stiffness.reshape(6, 6)
    if np.abs(stiffness - stiffness.T)[:5, :5].max() > 0.05 * np.abs(stiffness).max() + 1e-3:
        notes.append(
            f"warning: {name}'s KH file is not used: it is not symmetric, so its columns may be out of order"
        )
        return body
    if not (weight and reference and volume):
        return with_restoring(body, stiffness, None)
    # Nemoh's mesher takes the stiffness about the centre of gravity, whatever the motions turn about.
    buoyant, shift = setup.rho * setup.gravity * volume, np.subtract(reference, weight)
    return with_restoring(body, moved(stiffness, buoyant, shift), np.zeros(3))
