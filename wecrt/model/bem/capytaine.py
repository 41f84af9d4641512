"""Capytaine's NetCDF datasets, and WecOptTool's, which have the same layout."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import netcdf_file

from wecrt.base.arrays import Array
from wecrt.base.errors import InputError, require
from wecrt.model.bem.hydro import DENSITY, Body, Hydro, Scales, rescaled

MAX_VALUES = 60_000_000  # a compressed file can be far larger in memory than on disk
_PAIR = ("influenced_dof", "radiating_dof")
_HEAVE = re.compile(r"(?:(.*?)[_\s:.-]+)?heave(?:[_\s:.-]*(.+))?", re.IGNORECASE)


def read(path: Path, classic: bool, scales: Scales) -> tuple[Hydro, int]:
    # SciPy's reader notices a classic file that is cut short; the NetCDF library fills it with zeros.
    with path.open("rb") as stream:
        file = netcdf_file(stream, mmap=False) if classic else require("h5netcdf", "hydro").File(stream, "r")
        with file:
            return _convert(_Dataset(path, file.variables), scales)


class _Dataset:
    def __init__(self, path: Path, variables: Any) -> None:
        self.path, self.variables = path, variables

    def __contains__(self, name: str) -> bool:
        return name in self.variables

    def raw(self, name: str) -> Array:
        if name not in self:
            raise InputError(f"{self.path}: has no '{name}'; export Capytaine's whole dataset")
        if np.prod(self.variables[name].shape, dtype=float) > MAX_VALUES:
            raise InputError(f"{self.path}: '{name}' has over {MAX_VALUES:,} values; export fewer cases")
        return np.asarray(self.variables[name][...])

    def names(self, name: str) -> list[str]:
        values = self.raw(name)
        if values.dtype == "S1":  # older files: one character an element
            values = np.array([b"".join(row) for row in values.reshape(-1, values.shape[-1])])
        return [(v.decode(errors="replace") if isinstance(v, bytes) else str(v)).strip() for v in values.flat]

    def scalar(self, name: str) -> float | None:
        return float(self.raw(name).flat[0]) if name in self and self.raw(name).size == 1 else None

    def over(self, name: str, *axes: str) -> Array:
        """A variable on just these axes, in this order; an axis that it lacks has length 1."""
        values, dims = self.raw(name), list(self.variables[name].dimensions)
        if "complex" in dims:
            labels = self.names("complex") if "complex" in self else ["re", "im"]
            real, imag = (values.take(labels.index(part), dims.index("complex")) for part in ("re", "im"))
            values = real + 1j * imag
            dims.remove("complex")
        for dim, size in zip(dims, values.shape, strict=True):
            if dim not in axes and size > 1:
                raise InputError(f"{self.path}: holds {size} values of '{dim}'; select one and export again")
        order = [dims.index(axis) for axis in axes if axis in dims]
        shape = [values.shape[dims.index(axis)] if axis in dims else 1 for axis in axes]
        return np.moveaxis(values, order, range(len(order))).reshape(shape)


def _convert(data: _Dataset, scales: Scales) -> tuple[Hydro, int]:
    data.raw("added_mass")
    if data.scalar("forward_speed"):
        raise InputError(f"{data.path}: computed with forward speed; use a run at zero speed")
    omega = data.raw("omega").astype(float).reshape(-1)
    # Capytaine indexes by whichever of omega, period or wavelength the user asked for.
    axis = (*data.variables["omega"].dimensions, "omega")[0]
    influenced, radiating = (data.names(name) for name in _PAIR)
    heaves = [name for name in radiating if _HEAVE.fullmatch(name) and name in influenced]
    if not heaves:
        raise InputError(f"{data.path}: no heave among {', '.join(radiating)}; solve for a 'Heave' motion")
    rows, columns = ([names.index(name) for name in heaves] for names in (influenced, radiating))

    def matrix(name: str) -> Array:
        return data.over(name, axis, *_PAIR)[:, rows][:, :, columns].astype(float)

    def force(name: str) -> Array | None:
        return data.over(name, axis, "wave_direction", _PAIR[0])[:, :, rows] if name in data else None

    scattered, incident, total = map(force, ("diffraction_force", "Froude_Krylov_force", "excitation_force"))
    damping = matrix("radiation_damping")
    notes, sign = ["format: Capytaine NetCDF"], -1
    if scattered is not None and incident is not None:
        if total is None:
            total = scattered + incident
            notes.append("excitation is the sum of the diffraction and Froude-Krylov forces")
        if _conjugated(omega, damping, scattered / incident):
            sign = 1
            notes.append("the diffraction force shows that the phases were conjugated, as WecOptTool does")
    headings = np.degrees(data.raw("wave_direction").reshape(-1)) if total is not None else np.zeros(0)
    rho = data.scalar("rho")
    hydro = Hydro(
        [
            _body(data, name, row, column, len(heaves))
            for name, row, column in zip(heaves, rows, columns, strict=True)
        ],
        omega,
        matrix("added_mass"),
        damping,
        np.zeros((len(omega), 0, len(heaves)), complex) if total is None else total,
        headings,
        rho=rho or scales.rho or DENSITY,
        depth=data.scalar("water_depth"),
        notes=tuple(notes),
    )
    return (rescaled(hydro, scales.rho) if rho else hydro.noting("the file gives no density")), sign


def _conjugated(omega: Array, damping: Array, ratio: Array) -> bool:
    """Whether the diffraction force over the Froude-Krylov force follows exp(+iωt).

    In long waves that ratio is a real multiple of -ω²A + iωB, wherever the body lies. With A and B
    positive, its real and imaginary parts have opposite signs; under exp(-iωt) they have the same.
    """
    own = np.nan_to_num(np.diagonal(damping, axis1=1, axis2=2), posinf=0)
    body = int(np.argmax(np.median(own, axis=0)))
    # Power radiated per unit of force peaks well below the irregular frequencies, whose spikes it ignores.
    peak = omega[np.argmax(np.nan_to_num(own[:, body] / omega**2, posinf=0))]
    long = ratio[(omega > 0) & (omega <= max(peak, np.min(omega[omega > 0], initial=np.inf))), :, body]
    return bool(np.nansum(np.sin(2 * np.angle(long))) < 0)


def _body(data: _Dataset, dof: str, row: int, column: int, count: int) -> Body:
    def diagonal(name: str) -> float | None:
        if name not in data:
            return None
        dims = data.variables[name].dimensions
        if set(_PAIR) <= set(dims):
            return float(data.over(name, *_PAIR)[row, column])
        if dims == ("hydrostatic_S",) and count == 1:  # older files list S33, S34 and so on
            return float(data.raw(name)[data.names("hydrostatic_S").index("S33")])
        return None

    match = _HEAVE.fullmatch(dof)
    name = (match and (match[1] or match[2])) or (
        data.names("body_name")[0] if "body_name" in data else "body1"
    )
    listed = data.names("body") if "body" in data else []
    place = listed.index(name) if name in listed else 0 if count == 1 else None
    centre = None
    for key in ("center_of_buoyancy", "center_of_mass"):
        if centre is None and place is not None and key in data:
            dims = data.variables[key].dimensions
            if ("body" in dims or (count == 1 and "+" not in name)) and data.raw(key).size % 3 == 0:
                x, y = data.over(key, "body", next(dim for dim in dims if dim != "body"))[place, :2]
                centre = (float(x), float(y))
    volume = data.scalar("displaced_volume") if count == 1 else None
    return Body(name, diagonal("inertia_matrix"), volume, diagonal("hydrostatic_stiffness"), centre)
