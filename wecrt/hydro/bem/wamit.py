"""Results in WAMIT's formats, which HAMS and other codes write too."""

from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy.linalg import block_diag

from wecrt.base.arrays import Array
from wecrt.base.errors import InputError
from wecrt.hydro.bem import first_column, wamit_files
from wecrt.hydro.bem.fortran import optional, sibling
from wecrt.hydro.bem.hydro import Body, Custom, Hydro, Mode, transformed
from wecrt.hydro.bem.reading import MAX_COEFFICIENTS, Reading, Scales
from wecrt.hydro.bem.rigid import TURNS, hydrostatic, mass_matrix, point, with_restoring
from wecrt.hydro.bem.wamit_files import Header, Run

SUFFIXES = (".out", ".1", ".2", ".3", ".hst")
_MAX_CUSTOM = 50  # flexible modes that are read of one body


def read(path: Path, scales: Scales) -> Reading:
    run = wamit_files.numeric(path) if path.suffix.lower() in SUFFIXES[1:] else wamit_files.report(path)
    solved = {i for _, i, j in run.radiation if i == j}
    starts, layout = _layout(path, run, solved)
    rho, rho_note = scales.settle("rho", run.rho)
    gravity, g_note = scales.settle("gravity", run.gravity)
    length, length_note = scales.settle("length", run.length)
    wamit_files.add_external(run, path)
    spans = [range(start, end) for start, end in pairwise([*starts, max([starts[-1] + 5, *solved]) + 1])]
    if any(len(span) > 6 for span in spans):
        if length != 1:  # their unit is the user's own, so the power of the length scale is not known
            layout.append("flexible modes are left out, as the length scale is not 1 m")
        elif not run.stiffness and (file := optional(sibling(path.parent, path.stem + ".hst"), run.notes)):
            run.stiffness = wamit_files.stiffness(run, file)  # the report has only the rigid modes'
    spans = [span[: 6 + _MAX_CUSTOM * (length == 1)] for span in spans]
    modes = {
        Mode(body, motion): number
        for body, span in enumerate(spans)
        for motion, number in enumerate(span)
        if number in solved
    }
    if not modes:
        raise InputError(f"{path}: no WAMIT added mass for heave (mode 3); run WAMIT with that mode free")
    kind = next((kind for kind in ("diffraction", "Haskind") if run.forces.get(kind)), "")
    column, radiation, headings, forces = _tables(path, run, kind, modes)
    lever = length ** np.array([mode.turns for mode in modes])
    mass = rho * length**3 * np.outer(lever, lever)
    source = (
        f"excitation is the {kind} force" if kind else "no excitation: WAMIT's .3 or .2 results are missing"
    )
    table = Hydro(
        [_body(run, index, span, rho, gravity, length) for index, span in enumerate(spans)],
        np.ones(len(column)),
        mass * radiation[..., 0],
        mass * radiation[..., 1],
        rho * gravity * length**2 * lever * forces,
        headings,
        rho=rho,
        depth=run.depth or scales.depth,
        notes=("format: WAMIT, non-dimensional", rho_note, g_note, length_note, source, *layout, *run.notes),
        modes=tuple(modes),
        gravity=gravity,
    )
    try:
        hydro = _in_global_axes(_by_frequency(table, column, run, scales, length), run)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    takes = ("gravity", "length", *([] if run.column == wamit_files.REPORTED else ["first_column"]))
    return Reading(replace(hydro, depth=run.depth), 1, takes=takes)


def _by_frequency(table: Hydro, column: Array, run: Run, scales: Scales, length: float) -> Hydro:
    # HAMS does not multiply its wavenumbers by the length scale, as WAMIT does.
    scale = 1.0 if run.column and run.column[1] == wamit_files.HAMS_CONTROL else length
    if run.column == wamit_files.REPORTED:
        return first_column.with_frequencies(table, column, "period", scale)
    first_column.refuse_impulse_response(column, table.added_mass)
    if kind := scales.first_column:
        note = f"the first column is {first_column.KINDS[kind]}, from --first-column"
    else:
        known, rows = bool(scales.length or run.length), column > 0
        kind, note = first_column.identify(table.rows(rows), column[rows], run.column, scale, known)
    if kind in ("wavenumber", "wavelength") and table.depth is None:
        note += ", in deep water (--depth)"
    return first_column.with_frequencies(table, column, kind, scale).noting(note)


def _layout(path: Path, run: Run, solved: set[int]) -> tuple[list[int], list[str]]:
    """The number of each body's first mode, and notes. A body's flexible modes follow its six rigid ones."""
    last, count = max(solved, default=0), len(run.bodies)
    flexible = "modes after 6 are taken as flexible modes of the one body"
    if last <= 6:
        return [1], []
    if count == 1:
        return [1], [f"{flexible}: the report lists no other"]
    if not count and not run.extra_modes and (reason := _flexible(run, solved)):
        return [1], [f"{flexible}: {reason}. If they are more bodies, put the .out file beside this one"]
    starts = [1]
    while (start := starts[-1] + 6 + run.extra_modes.get(len(starts) - 1, 0)) <= last:
        starts.append(start)
    if count and len(starts) > count:
        raise InputError(
            f"{path}: has {last} modes for {count} bodies, and does not say whose the flexible ones are; "
            f"put {path.stem}.cfg, which gives NEWMDS, in the same folder"
        )
    if any(run.extra_modes.values()):
        return starts, ["the flexible modes (NEWMDS) follow their body's six"]
    assumed = (
        "modes after 6 are assumed to be more bodies, six modes each; "
        "if they are flexible modes, put the .out or .cfg file beside this one"
    )
    return starts, [] if count or run.extra_modes else [assumed]


def _flexible(run: Run, solved: set[int]) -> str:
    """Why the modes after 6 cannot be those of more rigid bodies; empty if they can."""
    least = 1e-4 * max((abs(value) for value in run.stiffness.values()), default=0)
    for (i, j), value in run.stiffness.items():
        if abs(value) > least and ((i - 1) // 6 != (j - 1) // 6 or (i > 6 and (i - 1) % 6 < 2)):
            return f"no rigid body has the hydrostatic stiffness ({i}, {j})"
    later = sorted(mode - 6 for mode in solved if mode > 6)
    if later == list(range(1, len(later) + 1)) and len(later) % 6 and set(later) != solved & set(range(7)):
        return f"they run from 7 to {later[-1] + 6}, which is not a set of rigid modes like the first body's"
    return ""


def _tables(path: Path, run: Run, kind: str, modes: dict[Mode, int]) -> tuple[Array, Array, Array, Array]:
    """The first column, added mass and damping (row, mode, mode, 2), headings, and forces (row, heading, mode)."""
    rows = {value: row for row, value in enumerate(sorted({first for first, _, _ in run.radiation}))}
    given = run.forces.get(kind, {})
    headings = {value: row for row, value in enumerate(sorted({heading for _, heading, _ in given}))}
    places = {mode: place for place, mode in enumerate(modes.values())}
    if len(rows) * len(modes) * max(len(modes), len(headings)) > MAX_COEFFICIENTS:
        raise InputError(f"{path}: has over {MAX_COEFFICIENTS:,} coefficients; export fewer cases")
    radiation = np.zeros((len(rows), len(modes), len(modes), 2))
    stated = np.zeros(radiation.shape[:3], bool)
    for (first, i, j), values in run.radiation.items():
        if i in places and j in places:
            radiation[rows[first], places[i], places[j]] = values
            stated[rows[first], places[i], places[j]] = True
    radiation = np.where(stated[..., None], radiation, radiation.swapaxes(1, 2))
    # WAMIT leaves out what is zero by symmetry, or too small to matter. Any other gap is a lost row.
    stated |= stated.swapaxes(1, 2)
    size = np.nan_to_num(np.abs(radiation[..., 0])).max(axis=0)
    turns = np.array([min(motion // 3, 2) for _, motion in modes])
    largest = np.array([np.diagonal(size)[turns == turn].max() for turn in turns])  # in the same unit
    radiation[~stated & (size > 1e-4 * np.sqrt(np.outer(largest, largest)))] = np.nan
    forces = np.full((len(rows), len(headings), len(modes)), np.nan, complex)
    column = np.array(list(rows))
    # The tables may print their first columns to different numbers of digits.
    nearest = {first: int(np.argmin(np.abs(column - first))) for first in {first for first, _, _ in given}}
    for (first, heading, i), force in given.items():
        if i in places and abs(column[nearest[first]] - first) <= 1e-4 * abs(first):
            forces[nearest[first], headings[heading], places[i]] = force
    return column, radiation, np.array(list(headings)), forces


def _turn(header: Header) -> Array:
    """From the body's axes to the global ones."""
    angle = np.radians(header.origin[3]) if header.origin else 0.0
    return np.array([[np.cos(angle), -np.sin(angle), 0], [np.sin(angle), np.cos(angle), 0], [0, 0, 1]])


def _turned(matrix: Array, turn: Array) -> Array:
    """In other axes. An entry is NaN only if a NaN has a part in it."""
    spoilt = np.abs(turn) @ np.isnan(matrix) @ np.abs(turn.T) > 1e-9
    return np.where(spoilt, np.nan, turn @ np.nan_to_num(matrix) @ turn.T)


def _external(run: Run, index: int, span: range) -> Array | None:
    """A body's own mass and elastic stiffness, (2, motion, motion)."""
    for owner, entries in run.external.items():
        # A body's own table is numbered from 1. A larger one is that of all bodies.
        whole = len(run.external) == 1 and max(entries)[0] > len(span)
        numbers = span if whole else range(1, len(span) + 1)
        if whole or owner == index:
            table = [[entries.get((i, j), (np.nan, np.nan)) for j in numbers] for i in numbers]
            return np.moveaxis(np.array(table), 2, 0)
    return None


def _custom(run: Run, span: range, external: Array | None, weight: float, turn: Array) -> Custom | None:
    restoring = weight * np.array([[run.stiffness.get((i, j), np.nan) for j in span] for i in span])
    # The file may hold one triangle, or only what is not zero.
    restoring = np.where(np.isnan(restoring), restoring.T, restoring)
    restoring[np.isnan(restoring) & ~np.eye(len(span), dtype=bool) & bool(run.stiffness)] = 0
    inertia = None
    if external is not None:
        restoring = restoring + np.nan_to_num(external[1])
        inertia = _turned(external[0], turn) if external[0].any() else None
    return Custom.of([f"mode{number}" for number in span[6:]], inertia, _turned(restoring, turn))


def _body(run: Run, index: int, span: range, rho: float, gravity: float, length: float) -> Body:
    header = run.bodies.get(index, Header())
    turn, origin = _turn(header), point(header.origin[:3]) if header.origin else None
    arm, lift = (np.array(point(centre) or [np.nan] * 3) for centre in (header.weight, header.buoyancy))
    # Only with radii of gyration is the mass that of the displaced water. Otherwise it is the user's own.
    mass, inertia = rho * (header.volume or np.nan) if header.radii else np.nan, None
    external, start = _external(run, index, span), span.start
    if external is not None and not header.mass_matrix and not header.radii:
        header = replace(header, mass_matrix=list(external[0, :6, :6].flat))
    if header.mass_matrix and len(header.mass_matrix) != 36:
        mass = np.nan
    elif header.mass_matrix:
        inertia = np.reshape(header.mass_matrix, (6, 6)) * (rho / run.rho if run.rho else 1)
        mass = inertia[2, 2]
    elif len(header.radii) == 9 and any(header.radii):
        radii = np.reshape(header.radii, (3, 3))
        inertia = mass_matrix(mass, arm, mass * radii * np.abs(radii))
    own = {(i - start + 1, j - start + 1): value for (i, j), value in run.stiffness.items()}
    entries = header.stiffness | {
        (i, j): value for (i, j), value in own.items() if 3 <= i <= j <= 6 and i < 6
    }
    both = np.kron(np.eye(2), turn)
    scale = rho * gravity * length ** (2 + TURNS[:, None] + TURNS)
    body = Body(
        f"body{index + 1}",
        mass=float(mass) if header.mass_matrix and mass > 0 else None,
        volume=header.volume,
        position=origin and origin[:2],
        reference=origin,
        centre_of_gravity=origin and point(origin + turn @ arm),
        centre_of_buoyancy=origin and point(origin + turn @ lift),
        inertia=None if inertia is None or not mass > 0 else _turned(inertia, both),
        custom=_custom(run, span, external, rho * gravity, block_diag(both, np.eye(len(span) - 6))),
    )
    restoring = _turned(scale * hydrostatic(entries), both) if entries else None
    return with_restoring(body, restoring, gravity * np.where(turn @ arm, mass * turn @ arm, 0))


def _in_global_axes(hydro: Hydro, run: Run) -> Hydro:
    """A body that is turned about z (PHIBODY) has its horizontal modes along its own axes."""
    turns = {index: _turn(body) for index, body in run.bodies.items() if body.origin and body.origin[3] % 360}
    if not turns:
        return hydro
    whole = np.eye(len(hydro.modes))
    for row, (body, motion) in enumerate(hydro.modes):
        for place, (other, along) in enumerate(hydro.modes):
            if body == other and body in turns and motion // 3 == along // 3 < 2:
                whole[row, place] = turns[body][motion % 3, along % 3]
    hydro = transformed(hydro, lambda matrix: _turned(matrix, whole), hydro.excitation @ whole.T).noting(
        "modes are turned from each body's axes (PHIBODY) to the global ones, where both of a pair are there"
    )
    kept = [mode for mode, row in zip(hydro.modes, whole, strict=True) if row @ row > 0.9999]
    if not kept:
        raise InputError("no mode of the turned body (PHIBODY) lies along a global axis; solve for all six")
    return hydro.pick(kept)
