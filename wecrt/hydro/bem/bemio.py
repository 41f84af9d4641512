"""The .h5 files that WEC-Sim's BEMIO writes."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from wecrt.base.arrays import Array
from wecrt.base.errors import InputError
from wecrt.hydro.bem.hydro import Body, Hydro, Mode
from wecrt.hydro.bem.reading import MAX_VALUES, Reading, Scales, rescaled
from wecrt.hydro.bem.rigid import about_centre, point


def read(path: Path, file: Any, scales: Scales) -> Reading:
    def values(name: str) -> Array:
        if name not in file:
            raise InputError(f"{path}: has no '{name}'; write the file again with BEMIO")
        if (file[name].size or 0) > MAX_VALUES:
            raise InputError(f"{path}: '{name}' has over {MAX_VALUES:,} values; export fewer cases")
        return np.asarray(file[name][()])

    def first(name: str) -> Any:
        value = values(name).flat[0] if name in file and file[name].size else None
        return value.decode(errors="replace").strip() if isinstance(value, bytes) else value

    groups = sorted((name for name in file if re.fullmatch(r"body\d+", name)), key=lambda name: int(name[4:]))
    if not groups:
        raise InputError(f"{path}: has no 'body1'; write the file again with BEMIO")
    omega = values("simulation_parameters/w").reshape(-1).astype(float)
    stored_rho = first("simulation_parameters/rho")
    rho, rho_note = scales.settle("rho", stored_rho)
    gravity, g_note = scales.settle("gravity", first("simulation_parameters/g"))
    dimensional = str(first("simulation_parameters/scaled")).lower() in ("true", "1", "1.0")
    mass, weight, speed = (1, 1, np.ones_like(omega)) if dimensional else (rho, rho * gravity, omega)

    def coefficients(name: str) -> list[Array]:
        return [values(f"{group}/hydro_coeffs/{name}") for group in groups]

    # A flexible body has more than six motions, which shifts the columns of the bodies after it.
    motions = [len(block) for block in coefficients("added_mass/all")]
    if min(motions) < 6:
        raise InputError(
            f"{path}: a body has only {min(motions)} motions, so heave is not known; export all six"
        )
    columns = (np.cumsum([0, *motions[:-1]])[:, None] + np.arange(6)).ravel()

    def matrix(name: str) -> Array:
        return np.concatenate([block[:6, columns] for block in coefficients(name)], dtype=float)

    def force(part: str) -> Array:
        blocks = coefficients(f"excitation/{part}")
        return np.concatenate([block[:6].reshape(6, -1, len(omega)) for block in blocks]).T

    def body(group: str) -> Body:
        def stated(name: str) -> Array | None:
            return np.squeeze(values(f"{group}/{name}")).astype(float) if f"{group}/{name}" in file else None

        # WEC-Sim takes every body's coefficients about its centre of gravity.
        centre, volume = point(stated("properties/cg")), first(f"{group}/properties/disp_vol")
        stiffness = stated("hydro_coeffs/linear_restoring_stiffness")
        described = Body(
            str(first(f"{group}/properties/name") or group),
            volume=float(volume) if volume else None,
            centre_of_buoyancy=point(stated("properties/cb")),
        )
        return about_centre(described, centre, None if stiffness is None else weight * stiffness[:6, :6])

    depth = first("simulation_parameters/water_depth")
    has_limit = all(f"{group}/hydro_coeffs/added_mass/inf_freq" in file for group in groups)
    hydro = Hydro(
        [body(group) for group in groups],
        omega,
        mass * np.moveaxis(matrix("added_mass/all"), 2, 0),
        mass * np.moveaxis(speed * matrix("radiation_damping/all"), 2, 0),
        weight * (force("re") + 1j * force("im")),
        values("simulation_parameters/wave_dir").reshape(-1).astype(float),
        mass * matrix("added_mass/inf_freq") if has_limit else None,
        float(stored_rho if dimensional and stored_rho else rho),
        np.inf if isinstance(depth, str) or depth == 0 else depth and float(depth),
        (f"format: BEMIO, {'dimensional' if dimensional else 'non-dimensional'}",),
        tuple(Mode(body, motion) for body in range(len(groups)) for motion in range(6)),
        gravity,
    )
    if dimensional:
        return Reading(rescaled(hydro, scales), 1)
    return Reading(hydro.noting(rho_note, g_note), 1, takes=("gravity",))
