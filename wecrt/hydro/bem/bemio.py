"""The .h5 files that WEC-Sim's BEMIO writes."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from wecrt.base.arrays import Array
from wecrt.base.errors import InputError
from wecrt.hydro.bem.hydro import Body, Custom, Hydro, Mode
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
    starts = np.cumsum([0, *motions])

    def matrix(name: str) -> Array:
        return np.concatenate(coefficients(name), dtype=float)[:, : starts[-1]]

    def force(part: str) -> Array:
        blocks = zip(coefficients(f"excitation/{part}"), motions, strict=True)
        return np.concatenate([block.reshape(count, -1, len(omega)) for block, count in blocks]).T

    def body(index: int) -> Body:
        group, count, own = groups[index], motions[index], slice(starts[index], starts[index + 1])

        def stated(name: str) -> Array | None:
            return np.squeeze(values(f"{group}/{name}")).astype(float) if f"{group}/{name}" in file else None

        def structural(name: str) -> Array | None:
            """Only a flexible body has these. They are dimensional, with a column for each mode of the file."""
            found = stated(f"properties/{name}")
            return found[:, own] if found is not None and found.shape == (count, starts[-1]) else None

        # WEC-Sim takes every body's coefficients about its centre of gravity.
        centre, volume = point(stated("properties/cg")), first(f"{group}/properties/disp_vol")
        stiffness = stated("hydro_coeffs/linear_restoring_stiffness")
        described = Body(
            str(first(f"{group}/properties/name") or group),
            volume=float(volume) if volume else None,
            centre_of_buoyancy=point(stated("properties/cb")),
        )
        if count > 6:
            inertia, elastic = structural("mass"), structural("stiffness")
            whole = stiffness is not None and stiffness.shape == (count, count)
            custom = Custom.of(
                [f"mode{number + 1}" for number in range(own.start + 6, own.stop)],
                inertia if inertia is not None and inertia.any() else None,
                weight * stiffness + (0 if elastic is None else elastic)
                if stiffness is not None and whole
                else None,
            )
            described = replace(described, custom=custom)
        return about_centre(described, centre, None if stiffness is None else weight * stiffness[:6, :6])

    depth = first("simulation_parameters/water_depth")
    has_limit = all(f"{group}/hydro_coeffs/added_mass/inf_freq" in file for group in groups)
    hydro = Hydro(
        [body(index) for index in range(len(groups))],
        omega,
        mass * np.moveaxis(matrix("added_mass/all"), 2, 0),
        mass * np.moveaxis(speed * matrix("radiation_damping/all"), 2, 0),
        weight * (force("re") + 1j * force("im")),
        values("simulation_parameters/wave_dir").reshape(-1).astype(float),
        mass * matrix("added_mass/inf_freq") if has_limit else None,
        float(stored_rho if dimensional and stored_rho else rho),
        np.inf if isinstance(depth, str) or depth == 0 else depth and float(depth),
        (f"format: BEMIO, {'dimensional' if dimensional else 'non-dimensional'}",),
        tuple(Mode(body, motion) for body, count in enumerate(motions) for motion in range(count)),
        gravity,
    )
    if dimensional:
        return Reading(rescaled(hydro, scales), 1)
    return Reading(hydro.noting(rho_note, g_note), 1, takes=("gravity",))
