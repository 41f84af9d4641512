"""Tell a BEM file's format from its content, and read it."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np

from wecrt.base.errors import InputError, require, suggestion
from wecrt.model.bem import bemio, capytaine, nemoh, wamit, wamit_files
from wecrt.model.bem.hydro import MOTIONS, Hydro, Scales
from wecrt.text.file import MEGABYTE

LIMIT_BYTES = 500 * MEGABYTE
_FORMATS = "give Capytaine NetCDF, WAMIT (.out or .1), a Nemoh folder or BEMIO .h5"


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
) -> Hydro:
    """Coefficients of the chosen bodies (default: all) at one heading, in degrees.

    `modes` names the rigid motions to give for each body that has them, or is "all".
    `rho`, `gravity` and `length` replace what the file says or lacks. `convention` is the sign of iωt
    in the file, where that is not the usual one of its format.
    """
    path = Path(path)
    for name, value in (("rho", rho), ("gravity", gravity), ("length", length)):
        if value is not None and not 1e-6 < value < 1e6:
            raise InputError(f"--{name} is {value:g}; give a positive value in SI units")
    try:
        with np.errstate(all="ignore"):  # NaN and infinite rows are common, and are dealt with below
            hydro, sign = _read(path, Scales(rho, gravity, length))
    except PermissionError as error:
        raise InputError(f"{error.filename or path}: {error.strerror}; check its permissions") from error
    except (OSError, ValueError, TypeError, LookupError, OverflowError, MemoryError) as error:
        raise InputError(
            f"{path}: damaged, cut short or in an unknown layout ({error}); export it again"
        ) from error
    if convention:
        sign = 1 if convention == "plus" else -1
    source = "from --convention" if convention else "--convention changes this"
    if sign < 0:
        hydro = replace(hydro, excitation=hydro.excitation.conj())
    hydro = hydro.noting(
        f"the file's phases follow exp({'+' if sign > 0 else '-'}iωt) ({source}); "
        "here they follow exp(+iωt), positive when the force leads the wave"
    )
    try:
        hydro = _moving(hydro, [modes] if isinstance(modes, str) else modes)
        if bodies:
            hydro, total = hydro.only(bodies), len(hydro.bodies)
            if len(hydro.bodies) < total:
                hydro = hydro.noting("the file's other bodies are held still")
        return _tidy(hydro.facing(heading))
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _read(path: Path, scales: Scales) -> tuple[Hydro, int]:
    """The coefficients with their phases as stored, and the sign of iωt that those follow."""
    if not path.exists() and not path.with_name(path.name + ".1").is_file():
        raise InputError(f"{path}: no such file or folder; check the path")
    if folder := nemoh.find(path):
        return nemoh.read(folder, scales), -1
    if path.is_dir():
        return wamit.read(_only_run(path), scales), 1
    if not path.exists():
        path = path.with_name(path.name + ".1")
    if not path.is_file():
        raise InputError(f"{path}: not a plain file; {_FORMATS}")
    if path.stat().st_size > LIMIT_BYTES:
        raise InputError(f"{path}: larger than the limit of {LIMIT_BYTES // MEGABYTE} MB; export fewer cases")
    with path.open("rb") as file:
        magic = file.read(4)
    if magic == b"\x89HDF":
        with require("h5py", "hydro").File(path, "r") as file:
            if "simulation_parameters" in file:
                return bemio.read(path, file, scales), 1
    if magic == b"\x89HDF" or magic[:3] == b"CDF":
        return capytaine.read(path, magic[:3] == b"CDF", scales)
    if path.suffix.lower() in wamit.SUFFIXES or wamit_files.is_report(path):
        return wamit.read(path, scales), 1
    raise InputError(f"{path}: not a BEM result in a known format; {_FORMATS}")


def _only_run(folder: Path) -> Path:
    runs = {
        file.stem: file
        for suffix in (".1", ".out")
        for file in sorted(folder.iterdir())
        if file.suffix.lower() == suffix
    }
    if not runs:
        raise InputError(f"{folder}: no Nemoh.cal and no WAMIT results in this folder; {_FORMATS}")
    if len(runs) > 1:
        raise InputError(f"{folder}: holds several WAMIT runs ({', '.join(runs)}); name the file")
    return runs.popitem()[1]


def _moving(hydro: Hydro, motions: Sequence[str]) -> Hydro:
    wanted = [name.lower() for name in motions]
    for name in wanted:
        if name not in (*MOTIONS, "all"):
            raise InputError(f"there is no motion '{name}'; {suggestion(name, (*MOTIONS, 'all'))}")
    kept = [mode for mode in hydro.modes if "all" in wanted or MOTIONS[mode.motion] in wanted]
    if not kept:
        solved = ", ".join(f"{hydro.bodies[body].name} {MOTIONS[motion]}" for body, motion in hydro.modes)
        raise InputError(
            f"no {' or '.join(wanted)} among {solved}; choose from these, or run the solver with it free"
        )
    return hydro.pick(kept)


def _tidy(hydro: Hydro) -> Hydro:
    """Sort by frequency, and take the rows for zero and infinite frequency out of the table."""
    infinite = hydro.added_mass[np.isposinf(hydro.omega)]
    if len(infinite):
        hydro = replace(hydro, added_mass_inf=infinite[0])
    limit = hydro.added_mass_inf
    if limit is not None and not (np.isfinite(limit).all() and limit.any()):
        hydro = replace(hydro, added_mass_inf=None)
    omega, order = np.unique(hydro.omega, return_index=True)
    hydro = hydro.rows(order[(omega > 0) & np.isfinite(omega)])
    if len(hydro.headings) and not np.isfinite(hydro.excitation).any():
        hydro = replace(hydro, excitation=hydro.excitation[:, :0], headings=np.zeros(0))
    if not hydro.finite().any():
        raise InputError("no frequency has a full set of coefficients; run the solver again")
    if hydro.depth is not None:
        hydro = hydro.noting("deep water" if np.isinf(hydro.depth) else f"water depth {hydro.depth:g} m")
    return hydro
