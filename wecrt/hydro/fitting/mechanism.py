"""From the rigid motions of a BEM file's bodies to the modes of a described device."""

from dataclasses import dataclass, replace

import numpy as np

from wecrt.base.arrays import Array
from wecrt.base.errors import InputError
from wecrt.base.kinds import LINEAR, ROTARY, Kind
from wecrt.config import description as told
from wecrt.hydro.bem import MOTIONS, Hydro, Mode
from wecrt.hydro.bem.hydro import HEAVE, Body, transformed
from wecrt.hydro.bem.rigid import first_moment
from wecrt.hydro.fitting.radiation import Structure, dry_mass

_DRIFT_RAD_S = 0.005  # a mode whose natural frequency is lower has no restoring force to speak of
_TINY = 1e-5  # m of lever, which is the rounding in a file's coordinates


@dataclass(frozen=True)
class Mechanism:
    hydro: Hydro  # with a mode in the place of each body
    kinds: list[Kind]
    structure: Structure  # dry mass, the stiffness of buoyancy, weight and moorings, and friction
    along: Array  # (take-off, mode)
    take_offs: list[tuple[str, Kind]]
    nonlinear: dict[str, list[float]]  # each mode's "drag" and "coulomb", where any mode has some


@dataclass(frozen=True)
class _Rigid:
    """NaN stands for what nobody has said. It matters only if a mode needs it."""

    name: str
    index: int | None  # among the file's bodies
    mass: float
    volume: float
    centre: Array  # of gravity
    inertia: Array  # about that centre, (3, 3)
    reference: Array
    restoring: Array  # about the reference, (6, 6)
    weight_at: Array


def build_mechanism(hydro: Hydro, device: told.Description) -> Mechanism:
    """`hydro` has every mode of the file."""
    notes: list[str] = []
    count = len(device.modes)
    mass, stiffness = np.zeros((2, count, count))
    motions = np.zeros((len(hydro.modes), count))  # the file's, per unit of each mode
    for body, moved in _bodies(hydro, device, notes):
        modes = [mode if mode in moved else None for mode in device.modes]
        own_mass, own_stiffness, at_reference = _project(body, modes, hydro)
        mass, stiffness = mass + own_mass, stiffness + own_stiffness
        for motion in np.flatnonzero(at_reference.any(axis=1)) if body.index is not None else []:
            if (body.index, motion) not in hydro.modes:
                raise InputError(
                    f"the file has no {MOTIONS[motion]} for {body.name}, and these modes need it; "
                    "solve that motion too"
                )
            motions[hydro.modes.index((body.index, motion))] = at_reference[motion]
    if np.linalg.matrix_rank(mass / np.sqrt(np.outer(*[np.diag(mass) + 1e-300] * 2))) < count:
        raise InputError("one of the modes has no inertia, or follows from the others; remove it")
    used = motions.any(axis=1)
    if not used.any():
        raise InputError("no body in the water moves; name one in a mode")
    picked, motions = hydro.pick([hydro.modes[row] for row in np.flatnonzero(used)]), motions[used]
    if fixed := [body.name for body in hydro.bodies if body not in picked.bodies]:
        notes.append(f"held still: {', '.join(fixed)}")
    hydro = replace(
        transformed(picked, lambda matrix: motions.T @ matrix @ motions, picked.excitation @ motions),
        bodies=[Body(mode.name) for mode in device.modes],
        modes=tuple(Mode(index, MOTIONS.index(mode.motion)) for index, mode in enumerate(device.modes)),
    ).noting(*notes)
    kinds = [ROTARY if mode.turns else LINEAR for mode in device.modes]
    stiffness = stiffness + np.diag([mode.coefficient("mooring") for mode in device.modes])
    _check_restoring(device.modes, kinds, mass, stiffness)
    friction = np.diag([mode.coefficient("friction") for mode in device.modes])
    given = {force: [mode.coefficient(force) for mode in device.modes] for force in ("drag", "coulomb")}
    nonlinear = {force: values for force, values in given.items() if any(values)}
    return Mechanism(hydro, kinds, Structure(mass, stiffness, friction), *_take_offs(device), nonlinear)


def _bodies(hydro: Hydro, device: told.Description, notes: list[str]) -> list[tuple[_Rigid, list[told.Mode]]]:
    """Each body that moves, and the modes that move it."""
    dry = {body.name.lower() for body in device.bodies if body.dry}

    def identity(name: str) -> str | int:
        return name.lower() if name.lower() in dry else hydro.find(name)

    given = {identity(body.name): body for body in device.bodies}
    if len(given) < len(device.bodies):
        raise InputError("a body is described twice; keep one")
    moving: dict[str | int, list[told.Mode]] = {}
    for mode in device.modes:
        for name in mode.bodies:
            moving.setdefault(identity(name), []).append(mode)
    if idle := [body.name for key, body in given.items() if key not in moving]:
        raise InputError(f"'{idle[0]}' is described, but no mode moves it; add it to one, or remove it")
    return [
        (_rigid(hydro, key, given.get(key) or told.Body(name=str(key)), modes, notes), modes)
        for key, modes in moving.items()
    ]


def _rigid(
    hydro: Hydro, key: str | int, given: told.Body, modes: list[told.Mode], notes: list[str]
) -> _Rigid:
    index, turns = key if isinstance(key, int) else None, any(mode.turns for mode in modes)
    filed = Body(given.name, restoring=np.zeros((6, 6))) if index is None else hydro.bodies[index]
    filed = replace(filed, volume=given.volume_m3 or filed.volume)
    mass = given.mass_kg or dry_mass(filed, hydro.rho, notes)
    unknown = np.full((6, 6), np.nan)
    matrix = unknown if filed.inertia is None else filed.inertia
    arm = first_moment(matrix) / (filed.mass or np.nan)  # from the reference to the file's centre of gravity
    centre = np.array(given.centre_of_gravity_m or filed.centre_of_gravity or [np.nan] * 3, float)
    reference = np.array(given.reference_m or filed.reference or [np.nan] * 3, float)
    if index is None:
        reference = centre
    elif np.isnan(reference).any() and np.isfinite(centre + arm).all():
        reference = centre - arm
        notes += [
            f"the rotations of {filed.name} are taken to be about {reference.round(4).tolist()}, which the file's "
            "inertia matrix implies for that centre of gravity (--reference)"
        ] * turns
    elif np.isnan(reference).any() and np.isnan(centre).any() and not any(mode.about_m for mode in modes):
        reference = np.zeros(3)  # only the way from there to the centre of gravity matters
    centre = np.where(np.isnan(centre), reference + arm, centre)
    if turns and not given.centre_of_gravity_m and filed.centre_of_gravity:
        notes.append(
            f"the centre of gravity of {filed.name} is the file's, {centre.round(4).tolist()} (--centre)"
        )

    if given.inertia_kg_m2:
        inertia = np.diag(given.inertia_kg_m2)
    else:
        offset, per_kg = np.nan_to_num(arm), matrix[3:, 3:] / (filed.mass or np.nan)
        inertia = mass * (per_kg - offset @ offset * np.eye(3) + np.outer(offset, offset))
        if turns and np.isfinite(inertia).any():
            notes.append(f"the radii of gyration of {filed.name} are the file's (--inertia)")
    restoring = (unknown if filed.restoring is None else filed.restoring).copy()
    restoring[[0, 1], :] = restoring[:, [0, 1]] = 0.0
    restoring[HEAVE, HEAVE] = given.stiffness_n_m or restoring[HEAVE, HEAVE]
    if turns and filed.holds_weight:
        notes.append(
            f"warning: the file's stiffness of {filed.name} is taken to hold its weight's moment already"
        )
    volume = 0.0 if index is None else filed.volume or (filed.mass or np.nan) / hydro.rho
    if index is not None and filed.mass and not filed.volume and any(mode.about_m for mode in modes):
        notes.append(
            f"{filed.name} is taken to displace the file's mass of water, {volume:.6g} m³ (volume_m3)"
        )
    weight_at = reference if filed.holds_weight else centre
    return _Rigid(filed.name, index, mass, volume, centre, inertia, reference, restoring, weight_at)


def _project(body: _Rigid, modes: list[told.Mode | None], hydro: Hydro) -> tuple[Array, Array, Array]:
    """Its share of the mass and stiffness, and the motion of its reference, (6, mode)."""

    def known(values: Array, what: str, cure: str) -> Array:
        if np.isnan(values).any():
            raise InputError(f"the file does not give the {what} of {body.name}; {cure}")
        return values

    def buoyancy(shapes: Array) -> Array:
        cure = "export it too, or for heave alone give --stiffness N_PER_M"
        return known(_between(shapes, body.restoring), "hydrostatic stiffness", cure)

    directions = np.zeros((len(modes), 6))
    for row, mode in zip(directions, modes, strict=True):
        if mode:
            row[MOTIONS.index(mode.motion)] = -1 if mode.reverse else 1
    slides, axes = directions[:, :3], directions[:, 3:]
    if not axes.any():
        return body.mass * slides @ slides.T, buoyancy(directions.T), directions.T
    known(body.centre, "centre of gravity", "give --centre X Z, or centre_of_gravity_m")
    known(body.reference, "point of rotation", "give --reference X Z, or reference_m")
    pivots = np.array([mode.about_m if mode and mode.about_m else body.centre for mode in modes])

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
    return body.mass * travel(body.centre) @ travel(body.centre).T + turning, stiffness, at_reference


def _between(shapes: Array, matrix: Array) -> Array:
    """shapesᵀ matrix shapes, which is NaN only if it needs an entry that is."""
    used = shapes.any(axis=1)
    product = shapes[used].T @ matrix[used][:, used] @ shapes[used]
    return (product + product.T) / 2


def _check_restoring(modes: list[told.Mode], kinds: list[Kind], mass: Array, stiffness: Array) -> None:
    for mode, kind, inertia, spring in zip(modes, kinds, np.diag(mass), np.diag(stiffness), strict=True):
        if spring < _DRIFT_RAD_S**2 * inertia:
            unit, capsizes = kind.stiffness.unit, spring < -(_DRIFT_RAD_S**2) * inertia
            body = f"{mode.bodies[0]}:" if any(other.bodies != mode.bodies for other in modes) else ""
            raise InputError(
                f"'{mode.name}' would topple, as its stiffness is {spring:,.5g} {unit}; check the mass and "
                "the centre of gravity, or give a mooring"
                if capsizes
                else f"'{mode.name}' has no restoring force, so it would drift; give a mooring, as "
                f"--mooring {body}{mode.motion}=STIFFNESS in {unit}, "
                f"or mooring_{kind.stiffness.suffix} in a description"
            )
    size = np.sqrt(np.diag(stiffness))
    if np.linalg.eigvalsh(stiffness / np.outer(size, size))[0] < 1e-6:
        raise InputError("together these modes can drift or topple; moor one of them more stiffly")


def _take_offs(device: told.Description) -> tuple[Array, list[tuple[str, Kind]]]:
    listed = device.take_offs or [
        told.TakeOff(name=mode.name, along={mode.name: 1.0}) for mode in device.modes
    ]
    along = np.array([[own.along.get(mode.name, 0.0) for mode in device.modes] for own in listed])
    if np.linalg.matrix_rank(along) < len(along):
        raise InputError("a take-off does not move, or its travel follows from the others'; remove it")
    turning = {mode.name for mode in device.modes if mode.turns}
    rotary = [own.kind == ROTARY.name if own.kind else turning.issuperset(own.along) for own in listed]
    return along, [(own.name, ROTARY if turns else LINEAR) for own, turns in zip(listed, rotary, strict=True)]
