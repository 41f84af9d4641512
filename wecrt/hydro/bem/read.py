"""Tell a BEM file's format from its content, read it, and check it."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Literal

import numpy as np

from wecrt.base.arrays import Array
from wecrt.base.errors import InputError, require, suggestion
from wecrt.hydro.bem import (
    aqwa,
    bemio,
    capytaine,
    checks,
    foreign,
    long_waves,
    nemoh,
    phase,
    wamit,
    wamit_files,
)
from wecrt.hydro.bem.first_column import KINDS
from wecrt.hydro.bem.fortran import refuse_pointer, sibling
from wecrt.hydro.bem.hydro import MOTIONS, Hydro, Mode, own
from wecrt.hydro.bem.reading import Reading, Scales
from wecrt.text.file import MEGABYTE

LIMIT_BYTES = 500 * MEGABYTE  # of a file on disk, in any format
_FORMATS = "give Capytaine NetCDF, WAMIT (.out or .1), a Nemoh folder, BEMIO .h5 or AQWA .AH1"
_NEEDLESS = {
    "gravity": "its values are dimensional",
    "length": "only WAMIT's formats have a length scale",
    "first_column": "it says what its frequencies are",
    "depth": "it gives the depth that it was solved for",
    "heading": "it has no excitation",
    "convention": "it has no excitation",
}


def read_hydro(
    path: Path | str,
    *,
    bodies: Sequence[str | int] | None = None,
    heading: float | None = None,
    rho: float | None = None,
    gravity: float | None = None,
    length: float | None = None,
    convention: Literal["plus", "minus"] | None = None,
    modes: str | Sequence[str] = "heave",
    first_column: str | None = None,
    depth: float | None = None,
) -> Hydro:
    """Coefficients of the chosen bodies (default: all) at one heading, in degrees.

    `modes` names the motions to give for each body that has them: "all" stands for the six rigid ones, and "custom"
    for the rest. `rho`, `gravity` and `length` replace what the file says or lacks, and `depth` gives what it
    lacks. `convention` is the sign of iωt in the file, and `first_column` what a WAMIT-format table is listed by;
    by default physics settles both.
    """
    path = Path(path)
    for name, value in (("rho", rho), ("gravity", gravity), ("length", length), ("depth", depth)):
        if value is not None and not (1e-6 < value < 1e6 or (name, value) == ("depth", np.inf)):
            raise InputError(f"--{name} is {value:g}; give a positive value in SI units")
    if first_column not in (None, *KINDS):
        raise InputError(f"--first-column is '{first_column}'; {suggestion(str(first_column), KINDS)}")
    scales = Scales(rho, gravity, length, first_column, depth)
    with np.errstate(all="ignore"):  # NaN and infinite rows are common, and are dealt with below
        try:
            reading = _read(path, scales)
        except PermissionError as error:
            raise InputError(f"{error.filename or path}: {error.strerror}; check its permissions") from error
        except (OSError, ValueError, TypeError, LookupError, OverflowError, MemoryError) as error:
            raise InputError(
                f"{path}: damaged, cut short or in an unknown layout ({error}); export it again"
            ) from error
        try:
            whole = _checked(reading, scales, convention)
            hydro = _chosen(whole, [modes] if isinstance(modes, str) else modes, bodies).facing(heading)
            hydro = checks.of_each_body(_usable(hydro))
        except InputError as error:
            raise InputError(f"{path}: {error}") from error
    used = {"rho", *reading.takes, *(["depth"] if reading.hydro.depth is None else [])}
    used |= {"heading", "convention"} if len(hydro.headings) else set()
    given = asdict(scales) | {"heading": heading, "convention": convention}
    return hydro.noting(
        *(
            f"warning: --{name.replace('_', '-')} has no effect on this file: {_NEEDLESS[name]}"
            for name, value in given.items()
            if value is not None and name not in used
        )
    )


def _read(path: Path, scales: Scales) -> Reading:
    if not path.exists() and not path.with_name(path.name + ".1").is_file():
        raise InputError(f"{path}: no such file or folder; check the path")
    refuse_pointer(path)
    if folder := nemoh.find(path):
        return nemoh.read(folder, scales)
    if path.is_dir():
        path = _only_run(path)
    if not path.exists():
        path = path.with_name(path.name + ".1")
    refuse_pointer(path)  # now that a folder or a stem has led to a file
    if not path.is_file():
        raise InputError(f"{path}: not a plain file; {_FORMATS}")
    if path.stat().st_size > LIMIT_BYTES:
        raise InputError(f"{path}: larger than the limit of {LIMIT_BYTES // MEGABYTE} MB; export fewer cases")
    with path.open("rb") as file:
        start = file.read(4096)
    if not start.strip() and len(start) < 4096:
        raise InputError(f"{path}: the file is empty; export it again")
    if start.startswith(b"\x89HDF"):
        with require("h5py", "hydro").File(path, "r") as file:
            if "simulation_parameters" in file:
                return bemio.read(path, file, scales)
    if start.startswith((b"\x89HDF", b"CDF")):
        return capytaine.read(path, start.startswith(b"CDF"), scales)
    foreign.refuse(path, start)
    if path.suffix.lower() in aqwa.SUFFIXES or b"\nGENERAL" in start:
        return aqwa.read(path, scales)
    if path.suffix.lower() in wamit.SUFFIXES or wamit_files.is_report(path):
        return wamit.read(path, scales)
    raise InputError(f"{path}: not a BEM result in a known format; {_FORMATS}")


def _only_run(folder: Path) -> Path:
    inner = sibling(sibling(folder, "Output") or folder, "Wamit_format")  # as HAMS lays out a run
    files = sorted((inner if inner and inner.is_dir() else folder).iterdir())
    for suffixes in ((".1", ".out"), (".ah1",), (".nc",), (".h5",)):
        runs = {file.stem: file for suffix in suffixes for file in files if file.suffix.lower() == suffix}
        if len(runs) > 1:
            kind = "WAMIT runs" if ".1" in suffixes else "runs"
            raise InputError(f"{folder}: holds several {kind} ({', '.join(runs)}); name the file")
        if runs:
            return runs.popitem()[1]
    raise InputError(f"{folder}: no Nemoh.cal and no WAMIT results in this folder; {_FORMATS}")


def _checked(reading: Reading, scales: Scales, convention: str | None) -> Hydro:
    """Sorted by frequency without its limits, and held against physics while every mode is still there."""
    hydro = reading.hydro
    if not 9.5 < hydro.gravity < 10.1 and scales.gravity is None:
        raise InputError(
            f"gravity is {hydro.gravity:g}, so this run is not in SI; solve it in metres and seconds"
        )
    if len(infinite := hydro.added_mass[np.isposinf(hydro.omega)]):
        hydro = replace(hydro, added_mass_inf=infinite[0])
    hydro, order = _by_frequency(hydro)
    hydro = checks.without_rounding(replace(hydro, depth=hydro.depth or scales.depth))
    incident = None if reading.incident is None or not len(hydro.headings) else reading.incident[order]
    if incident is not None:
        hydro = long_waves.with_volumes(hydro, incident)
    hydro = checks.radiation_against_excitation(checks.without_shared_mass(hydro))
    hydro, sign = phase.settled(hydro, reading.sign, incident, convention)
    if incident is not None:
        hydro = long_waves.with_weights(hydro, incident if sign > 0 else incident.conj())
    return _solved(hydro)


def _by_frequency(hydro: Hydro) -> tuple[Hydro, Array]:
    """With each frequency once and rising, and the rows that are kept. Of repeats, that is the first whole one."""
    whole = hydro.finite()
    rows = np.lexsort((~whole, hydro.omega))
    rows = rows[(hydro.omega[rows] > 0) & np.isfinite(hydro.omega[rows])]
    _, first, group = np.unique(hydro.omega[rows], return_index=True, return_inverse=True)
    repeats, kept = rows[whole[rows]], rows[first[group]][whole[rows]]
    for name in ("added_mass", "damping", "excitation"):
        values = getattr(hydro, name)
        change = np.abs(values[repeats] - values[kept]).max(initial=0) / np.abs(values[kept]).max(initial=0)
        if change > 1e-6:
            hydro = hydro.noting(
                f"warning: a frequency is listed twice, and its {name.replace('_', ' ')} differs by up to "
                f"{100 * change:.2g}% of the peak; the first is used"
            )
    return hydro.rows(rows[first]), rows[first]


def _solved(hydro: Hydro) -> Hydro:
    """Without the modes that a file only pads with zeros. A round body may truly move no water in rotation."""
    moves: Array = np.asarray(np.nan_to_num(own(hydro.added_mass)).any(axis=0))
    finite: Array = np.isfinite(hydro.excitation)
    kept = [
        mode
        for place, mode in enumerate(hydro.modes)
        if mode.turns or (moves[place] and (not mode.custom or finite[:, :, place].any() == finite.any()))
    ]
    return hydro.pick(kept) if moves.any() and 0 < len(kept) < len(hydro.modes) else hydro


def _chosen(hydro: Hydro, motions: Sequence[str], bodies: Sequence[str | int] | None) -> Hydro:
    wanted = [name.lower() for name in motions]
    known = {*MOTIONS, "all", *map(hydro.motion, hydro.modes)}
    for name in wanted:
        if name not in (*known, "custom"):
            raise InputError(f"there is no motion '{name}'; {suggestion(name, known)}")

    def is_wanted(mode: Mode) -> bool:
        return hydro.motion(mode) in wanted or ("custom" if mode.custom else "all") in wanted

    if not (kept := list(filter(is_wanted, hydro.modes))):
        solved = ", ".join(f"{hydro.bodies[mode.body].name} {hydro.motion(mode)}" for mode in hydro.modes)
        raise InputError(
            f"no {' or '.join(wanted)} among {solved}; choose from these, or run the solver with it free "
            "(`fit` takes --modes or --hinge, and `hydro` --mode)"
        )
    if others := [hydro.motion(mode) for mode in hydro.modes if mode.custom and mode not in kept]:
        hydro = hydro.noting(
            f"left out, as they are not named as rigid motions: {', '.join(others)}; each can be a mode, by that name"
        )
    hydro = hydro.pick(kept)
    chosen = hydro.only(bodies) if bodies else hydro
    if len(chosen.bodies) < len(hydro.bodies):
        return chosen.noting("the file's other bodies are held still")
    return chosen


def _usable(hydro: Hydro) -> Hydro:
    """Without the parts that the file has only in name."""
    limit = hydro.added_mass_inf
    if limit is not None and not (np.isfinite(limit).all() and limit.any()):
        hydro = replace(hydro, added_mass_inf=None)
    if len(hydro.headings) and not np.isfinite(hydro.excitation).any():
        hydro = replace(hydro, excitation=hydro.excitation[:, :0], headings=np.zeros(0))
    if not hydro.finite().any():
        raise InputError("no frequency has a full set of coefficients; run the solver again")
    if hydro.depth is not None:
        hydro = hydro.noting("deep water" if np.isinf(hydro.depth) else f"water depth {hydro.depth:g} m")
    return hydro
