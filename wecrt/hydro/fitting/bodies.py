"""One body's share of a device's mass and stiffness, from its BEM file and its description."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from wecrt.base.arrays import Array
from wecrt.base.errors import InputError, suggestion
from wecrt.config import description as told
from wecrt.hydro.bem import MOTIONS, Hydro
from wecrt.hydro.bem.hydro import HEAVE, Body
from wecrt.hydro.bem.rigid import first_moment
from wecrt.hydro.fitting.radiation import dry_mass

_TINY = 1e-5  # m of lever, which is the rounding in a file's coordinates


class Share(NamedTuple):
    mass: Array  # (mode, mode), as the file has it: not always symmetric
    stiffness: Array
    shapes: Array  # (motion, mode): the body's motions in the file, per unit of each mode


@dataclass(frozen=True)
class _Rigid:
    """NaN stands for what nobody has said. It matters only if a mode needs it."""

    name: str
    mass: float
    volume: float
    centre: Array  # of gravity
    inertia: Array  # about that centre, (3, 3)
    reference: Array
    restoring: Array  # about the reference, (6, 6)
    weight_at: Array
    pivot: Array  # of a rotation that names no point


def share(
    hydro: Hydro, index: int | None, given: told.Body, modes: list[told.Mode | None], notes: list[str]
) -> Share:
    """`index` is None for a dry body, and a mode is None if it does not move this one."""
    filed = Body(given.name, restoring=np.zeros((6, 6))) if index is None else hydro.bodies[index]
    mass, stiffness = np.zeros((2, len(modes), len(modes)))
    shapes = np.zeros((len(filed.motions), len(modes)))
    for column, mode in enumerate(modes):
        if mode and mode.motion not in filed.motions:
            raise InputError(
                f"{filed.name} has no motion '{mode.motion}'; {suggestion(mode.motion, filed.motions)}"
            )
        if mode:
            shapes[filed.motions.index(mode.motion), column] = -1 if mode.reverse else 1
    if rigid := [mode for mode in modes if mode and not mode.custom]:
        hinged = index is not None and all(mode.motion > HEAVE for mode in hydro.modes if mode.body == index)
        body = _rigid(hydro, filed, given, rigid, hinged, notes)
        mass, stiffness, shapes[:6] = _project(body, modes, shapes[:6].T, hydro)
    elif said := [key for key in given.model_dump(exclude_defaults=True) if key != "name"]:
        raise InputError(
            f"{said[0]} has no effect, as {filed.name} moves only in a custom mode; give it to that mode"
        )
    if shapes[6:].any():
        own_mass, own_stiffness = _custom(filed, modes, shapes, notes)
        mass, stiffness = mass + own_mass, stiffness + own_stiffness
    return Share(mass, stiffness, shapes)


def _custom(filed: Body, modes: list[told.Mode | None], shapes: Array, notes: list[str]) -> list[Array]:
    """The mass and stiffness of the custom modes, with their coupling to the rigid ones."""
    assert filed.custom
    found = []
    for what, stated in (("mass", filed.custom.inertia), ("stiffness", filed.custom.restoring)):
        matrix = np.where(np.isfinite(stated), stated, np.nan)
        matrix[:6, :6] = 0
        for mode in (mode for mode in modes if mode and mode.custom):
            place = filed.motions.index(mode.motion)
            if (value := mode.own(what)) is not None:
                matrix[place, place] = value
            if np.isnan(matrix[place, place]):
                raise InputError(
                    f"the file does not give the {what} of '{mode.motion}'; give --{what}, or "
                    f"{told.OWN[what][mode.turns]} for that mode in a description"
                )
        if np.isnan(_between(shapes, matrix)).any():
            notes.append(
                f"warning: the file gives no {what} between the modes of {filed.name}; it is taken as zero"
            )
        found.append(_between(shapes, np.nan_to_num(matrix)))
    for mode in (mode for mode in modes if mode and mode.custom and not mode.kind):
        notes.append(
            f"'{mode.motion}' is taken as a travel in m, as the file does not say; for an angle, write "
            'kind = "rotary" in a description'
        )
    return found


def _rigid(
    hydro: Hydro, filed: Body, given: told.Body, modes: list[told.Mode], hinged: bool, notes: list[str]
) -> _Rigid:
    """A body that is `hinged` was solved in no translation, so it can only turn about the file's reference."""
    turns = any(mode.turns for mode in modes)
    filed = replace(filed, volume=given.volume_m3 or filed.volume)
    matrix = np.full((6, 6), np.nan) if filed.inertia is None else filed.inertia
    arm = first_moment(matrix) / (filed.mass or np.nan)  # from the reference to the file's centre of gravity
    centre = np.array(given.centre_of_gravity_m or filed.centre_of_gravity or [np.nan] * 3, float)
    reference = centre if given.dry else _reference(filed, given, modes, centre, arm, hinged, notes)
    filed = replace(filed, holds_weight=_holds_weight(filed, reference, centre, hinged, hydro, notes))
    restoring = _restoring(filed, given, modes, notes)
    if hinged and turns and filed.inertia is not None and not filed.mass and not given.inertia_kg_m2:
        notes.append(f"the inertia and stiffness of {filed.name} are the file's, about its point of rotation")
        if given.mass_kg or given.centre_of_gravity_m:
            notes.append(
                f"warning: the mass and centre of {filed.name} have no effect without its inertia (--inertia)"
            )
        return _Rigid(
            filed.name, 0.0, 0.0, reference, matrix[3:, 3:], reference, restoring, reference, reference
        )
    mass = given.mass_kg or dry_mass(filed, hydro.rho, notes)
    centre = np.where(np.isnan(centre), reference + arm, centre)
    if turns and not given.centre_of_gravity_m and filed.centre_of_gravity:
        notes.append(
            f"the centre of gravity of {filed.name} is the file's, {centre.round(4).tolist()} (--centre)"
        )
    if given.inertia_kg_m2:
        inertia = np.diag(given.inertia_kg_m2)
    else:
        # Where the motions that would show the arm were not solved, the two points do.
        offset = np.nan_to_num(
            np.where(np.isnan(arm), np.array(filed.centre_of_gravity or centre) - reference, arm)
        )
        per_kg = matrix[3:, 3:] / (filed.mass or np.nan)
        inertia = mass * (per_kg - offset @ offset * np.eye(3) + np.outer(offset, offset))
        if turns and np.isfinite(inertia).any():
            notes.append(f"the radii of gyration of {filed.name} are the file's (--inertia)")
    if turns and filed.holds_weight:
        notes.append(
            f"warning: the file's stiffness of {filed.name} is taken to hold its weight's moment already"
        )
    volume = 0.0 if given.dry else filed.volume or (filed.mass or np.nan) / hydro.rho
    if filed.mass and not filed.volume and not hinged and any(mode.about_m for mode in modes):
        notes.append(
            f"{filed.name} is taken to displace the file's mass of water, {volume:.6g} m³ (volume_m3)"
        )
    weight_at, pivot = reference if filed.holds_weight else centre, reference if hinged else centre
    return _Rigid(filed.name, mass, volume, centre, inertia, reference, restoring, weight_at, pivot)


def _reference(
    filed: Body,
    given: told.Body,
    modes: list[told.Mode],
    centre: Array,
    arm: Array,
    hinged: bool,
    notes: list[str],
) -> Array:
    """The point that the file's rotations are about."""
    if stated := given.reference_m or filed.reference:
        return np.array(stated, float)
    hinges = [mode.about_m for mode in modes if mode.about_m]
    if np.isfinite(centre + arm).all():
        point, why = centre - arm, "which the file's inertia matrix implies for that centre of gravity"
    elif hinged and hinges:
        point, why = np.array(hinges[0]), "the hinge, as the file has no translation and names no point"
    else:  # with neither point, only the way from one to the other matters
        return np.full(3, 0.0 if np.isnan(centre).any() and not hinges else np.nan)
    if any(mode.turns for mode in modes):
        notes.append(
            f"the rotations of {filed.name} are taken to be about {point.round(4).tolist()}, {why} (--reference)"
        )
    return point


def _holds_weight(
    filed: Body, reference: Array, centre: Array, hinged: bool, hydro: Hydro, notes: list[str]
) -> bool:
    """A file whose centre of gravity is only its reference by another name has had no weight taken out."""
    if filed.holds_weight or not filed.reference or filed.reference != filed.centre_of_gravity:
        return filed.holds_weight
    if not np.allclose(reference, filed.reference, atol=1e-3):
        return True
    if not hinged or filed.restoring is None or np.allclose(centre, reference, atol=1e-3):
        return False
    if (
        abs(filed.stiffness or 0) < 1e-3
        and filed.stiffness is not None
        and filed.volume
        and filed.centre_of_buoyancy
    ):
        water = hydro.rho * hydro.gravity * filed.volume * (filed.centre_of_buoyancy[2] - reference[2])
        return bool(abs(filed.restoring[4, 4] - water) > 0.02 * abs(water))  # submerged, it has no other
    notes.append(
        f"warning: the file has the centre of gravity of {filed.name} on its hinge, so the weight's moment is added "
        "to its stiffness; if the solver was given the true centre, that counts it twice"
    )
    return False


def _restoring(filed: Body, given: told.Body, modes: list[told.Mode], notes: list[str]) -> Array:
    restoring = np.full((6, 6), np.nan) if filed.restoring is None else filed.restoring.copy()
    for motion in (0, 1):
        if abs(spring := restoring[motion, motion]) > 1e-3 and any(
            mode.motion == MOTIONS[motion] for mode in modes
        ):
            notes.append(
                f"warning: the file's {MOTIONS[motion]} stiffness of {filed.name}, {spring:,.6g} N/m, is left out, as "
                "water has none; if it is a mooring, give it with --mooring"
            )
    restoring[[0, 1], :] = restoring[:, [0, 1]] = 0.0
    if given.stiffness_n_m is not None:
        restoring[HEAVE, HEAVE] = given.stiffness_n_m
    return restoring


def _project(body: _Rigid, modes: list[told.Mode | None], directions: Array, hydro: Hydro) -> Share:
    """`directions` is (mode, 6). The shapes that come back are the motions of the reference."""

    def known(values: Array, what: str, cure: str) -> Array:
        if not np.isfinite(values).all():
            raise InputError(f"the file does not give the {what} of {body.name}; {cure}")
        return values

    def buoyancy(shapes: Array) -> Array:
        cure = "export it too, or for heave alone give --stiffness N_PER_M"
        return known(_between(shapes, body.restoring), "hydrostatic stiffness", cure)

    slides, axes = directions[:, :3], directions[:, 3:]
    if not axes.any():
        return Share(body.mass * slides @ slides.T, buoyancy(directions.T), directions.T)
    known(body.centre, "centre of gravity", "give --centre X Z, or centre_of_gravity_m")
    known(body.reference, "point of rotation", "give --reference X Z, or reference_m")
    pivots = np.array([mode.about_m if mode and mode.about_m else body.pivot for mode in modes])

    def travel(point: Array) -> Array:
        moved = slides + np.cross(axes, point - pivots)
        return np.where(np.abs(moved) < _TINY, 0.0, moved)

    def sinking(point: Array) -> Array:
        """A point on a turning body also moves at second order, and a steady force there acts as a spring."""
        upper = np.triu(np.cross(axes[:, None], travel(point) - slides)[:, :, 2])
        return -upper - np.triu(upper, 1).T

    turning = known(_between(axes.T, body.inertia), "inertia", "give --inertia KG_M2, or inertia_kg_m2")
    at_reference, lever = np.hstack([travel(body.reference), axes]).T, sinking(body.reference)
    lift = known(np.where(lever != 0, lever * body.volume, 0.0), "volume", "give volume_m3 in a description")
    stiffness = buoyancy(at_reference) + hydro.gravity * (
        hydro.rho * lift - body.mass * sinking(body.weight_at)
    )
    return Share(body.mass * travel(body.centre) @ travel(body.centre).T + turning, stiffness, at_reference)


def _between(shapes: Array, matrix: Array) -> Array:
    """shapesᵀ matrix shapes, which is NaN only if it needs an entry that is."""
    used = shapes.any(axis=1)
    return shapes[used].T @ matrix[used][:, used] @ shapes[used]
