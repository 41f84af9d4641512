"""From the motions of a BEM file's bodies to the modes of a described device."""

from dataclasses import dataclass, replace

import numpy as np

from wecrt.base.arrays import Array
from wecrt.base.errors import InputError
from wecrt.base.kinds import LINEAR, ROTARY, Kind
from wecrt.config import description as told
from wecrt.hydro.bem import MOTIONS, Hydro, Mode
from wecrt.hydro.bem.hydro import Body, transformed
from wecrt.hydro.fitting import repairs
from wecrt.hydro.fitting.bodies import share
from wecrt.hydro.fitting.radiation import Structure

_DRIFT_RAD_S = 0.005  # a mode whose natural frequency is lower has no restoring force to speak of


@dataclass(frozen=True)
class Mechanism:
    hydro: Hydro  # with a mode in the place of each body
    kinds: list[Kind]
    structure: Structure  # dry mass, the stiffness of buoyancy, weight and moorings, and friction
    along: Array  # (take-off, mode)
    take_offs: list[tuple[str, Kind]]
    nonlinear: dict[str, list[float]]  # each mode's "drag" and "coulomb", where any mode has some


def build_mechanism(hydro: Hydro, device: told.Description) -> Mechanism:
    """`hydro` has every mode of the file."""
    notes: list[str] = []
    count = len(device.modes)
    mass, stiffness = np.zeros((2, count, count))
    motions = np.zeros((len(hydro.modes), count))  # the file's, per unit of each mode
    for index, body, moved in _bodies(hydro, device):
        own = share(hydro, index, body, [mode if mode in moved else None for mode in device.modes], notes)
        mass, stiffness = mass + own.mass, stiffness + own.stiffness
        for motion in np.flatnonzero(own.shapes.any(axis=1)) if index is not None else []:
            motions[_row(hydro, Mode(index or 0, int(motion)), moved)] = own.shapes[motion]
    # A custom mode may be a massless lid on the water, whose inertia is all added.
    lids = [mode.custom and not mass[i, i] for i, mode in enumerate(device.modes)]
    size = np.sqrt(np.outer(*[np.abs(np.diag(mass)) + lids + 1e-300] * 2))
    if np.linalg.matrix_rank((mass + np.diag(lids)) / size) < count or np.diag(mass).min() < 0:
        raise InputError("one of the modes has no inertia, or follows from the others; remove it")
    notes += repairs.averaging({"dry mass": mass / size, "stiffness": stiffness / size})
    mass, stiffness = repairs.symmetric(mass), repairs.symmetric(stiffness)
    used = np.flatnonzero(motions.any(axis=1))
    if not len(used):
        raise InputError("no body in the water moves; name one in a mode")
    picked, motions = hydro.pick([hydro.modes[row] for row in used]), motions[used]
    if fixed := [body.name for body in hydro.bodies if body not in picked.bodies]:
        notes.append(f"held still: {', '.join(fixed)}")
    if idle := [
        hydro.motion(mode) for row, mode in enumerate(hydro.modes) if mode.custom and row not in used
    ]:
        notes.append(f"custom modes that are held still: {', '.join(idle)}")
    # A custom mode stands as a heave or a pitch, for its units.
    alike = [("heave", "pitch")[mode.turns] if mode.custom else mode.motion for mode in device.modes]
    with np.errstate(invalid="ignore"):  # a row where the solver failed may be infinite
        projected = transformed(
            picked, lambda matrix: motions.T @ matrix @ motions, picked.excitation @ motions
        )
    hydro = replace(
        projected,
        bodies=[Body(mode.name) for mode in device.modes],
        modes=tuple(Mode(index, MOTIONS.index(motion)) for index, motion in enumerate(alike)),
    ).noting(*notes)
    kinds = [ROTARY if mode.turns else LINEAR for mode in device.modes]
    stiffness = stiffness + np.diag([mode.coefficient("mooring") for mode in device.modes])
    _check_restoring(device.modes, kinds, mass, stiffness)
    friction = np.diag([mode.coefficient("friction") for mode in device.modes])
    given = {force: [mode.coefficient(force) for mode in device.modes] for force in ("drag", "coulomb")}
    nonlinear = {force: values for force, values in given.items() if any(values)}
    return Mechanism(hydro, kinds, Structure(mass, stiffness, friction), *_take_offs(device), nonlinear)


def _row(hydro: Hydro, needed: Mode, modes: list[told.Mode]) -> int:
    if needed in hydro.modes:
        return hydro.modes.index(needed)
    body, cure = hydro.bodies[needed.body], "solve that motion too"
    if body.reference and all(mode.motion != hydro.motion(needed) for mode in modes):
        point = np.round(body.reference, 4).tolist()
        cure += f", or turn about the file's point of rotation, which is taken to be {point} (--reference)"
    raise InputError(
        f"the file has no {hydro.motion(needed)} for {body.name}, and these modes need it; {cure}"
    )


def _bodies(hydro: Hydro, device: told.Description) -> list[tuple[int | None, told.Body, list[told.Mode]]]:
    """Each body that moves: its place in the file unless it is dry, its description, and the modes that move it."""
    dry = {body.name.lower() for body in device.bodies if body.dry}

    def identity(name: str) -> str | int:
        try:
            return name.lower() if name.lower() in dry else hydro.find(name)
        except InputError as error:
            others = (
                f"; the dry ones are {', '.join(map(repr, sorted(dry)))}"
                if dry
                else "; one that is not in the file needs dry = true"
            )
            raise InputError(f"{error}{others}") from None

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
        (key if isinstance(key, int) else None, given.get(key) or told.Body(name=str(key)), modes)
        for key, modes in moving.items()
    ]


def _check_restoring(modes: list[told.Mode], kinds: list[Kind], mass: Array, stiffness: Array) -> None:
    for mode, kind, inertia, spring in zip(modes, kinds, np.diag(mass), np.diag(stiffness), strict=True):
        if spring > _DRIFT_RAD_S**2 * inertia:
            continue
        unit, unstable = kind.stiffness.unit, spring < -(_DRIFT_RAD_S**2) * inertia
        body = f"{mode.bodies[0]}:" if any(other.bodies != mode.bodies for other in modes) else ""
        cure = (
            f"give a mooring, as --mooring {body}{mode.motion}=STIFFNESS in {unit}, "
            f"or mooring_{kind.stiffness.suffix} in a description"
        )
        if not unstable:
            why = ", as the body is submerged" * (mode.motion == "heave")
            raise InputError(f"'{mode.name}' has no restoring force, so it would drift{why}; {cure}")
        if mode.turns and not mode.custom:
            raise InputError(
                f"'{mode.name}' would topple, as its stiffness is {spring:,.5g} {unit}; check the mass and "
                "the centre of gravity, or give a mooring"
            )
        raise InputError(
            f"'{mode.name}' is unstable, as its stiffness is {spring:,.5g} {unit}; check that the mesh is closed and "
            f"its normals point into the water, or {cure}"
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
