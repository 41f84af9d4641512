"""Capytaine's NetCDF datasets, and WecOptTool's, which have the same layout."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import netcdf_file

from wecrt.base.arrays import Array
from wecrt.base.errors import InputError, require
from wecrt.hydro.bem.hydro import DENSITY, MOTIONS, Body, Custom, Hydro, Mode, Point
from wecrt.hydro.bem.reading import MAX_VALUES, Reading, Scales, rescaled
from wecrt.hydro.bem.rigid import first_moment, hydrostatic, point, with_restoring
from wecrt.sea.waves import GRAVITY

_PAIR = ("influenced_dof", "radiating_dof")
_RIGID = re.compile(rf"(?:(.*?)[_\s:.-]+)?({'|'.join(MOTIONS)})(?:[_\s:.-]*(.+))?", re.IGNORECASE)
_FREQUENCIES = ("omega", "freq", "period", "wavenumber", "wavelength")
_FLAGS = {"rho": "rho", "water_depth": "depth"}  # axes along which a flag chooses
_SAME = 1e-6  # of the largest value, within which an axis only repeats


def read(path: Path, classic: bool, scales: Scales) -> Reading:
    # SciPy's reader notices a classic file that is cut short; the NetCDF library fills it with zeros.
    with path.open("rb") as stream:
        file = netcdf_file(stream, mmap=False) if classic else require("h5netcdf", "hydro").File(stream, "r")
        with file:
            return _convert(_Dataset(path, file.variables, scales), scales)


class _Dataset:
    def __init__(self, path: Path, variables: Any, scales: Scales) -> None:
        self.path, self.variables = path, variables
        self.chosen: dict[str, int] = {}
        self.repeats: dict[str, int] = {}  # axes that were found to change nothing, and their lengths
        for axis, flag in _FLAGS.items():
            if axis in self and (wanted := getattr(scales, flag)) and self.raw(axis).size > 1:
                places = np.flatnonzero(np.isclose(self.raw(axis), wanted))
                if self.variables[axis].dimensions == (axis,) and len(places):
                    self.chosen[axis] = int(places[0])

    def __contains__(self, name: str) -> bool:
        return name in self.variables

    def raw(self, name: str) -> Array:
        if name not in self:
            raise InputError(f"{self.path}: has no '{name}'; export Capytaine's whole dataset")
        if np.prod(self.variables[name].shape, dtype=float) > MAX_VALUES:
            raise InputError(f"{self.path}: '{name}' has over {MAX_VALUES:,} values; export fewer cases")
        values = np.asarray(self.variables[name][...])
        for place, dim in enumerate(self.variables[name].dimensions):
            if dim in self.chosen:
                values = values.take([self.chosen[dim]], place)
        return values

    def names(self, name: str) -> list[str]:
        values = self.raw(name)
        if values.dtype == "S1":  # older files: one character an element
            values = np.array([b"".join(row) for row in values.reshape(-1, values.shape[-1])])
        return [(v.decode(errors="replace") if isinstance(v, bytes) else str(v)).strip() for v in values.flat]

    def scalar(self, name: str) -> float | None:
        return float(values[0]) if name in self and len(values := np.unique(self.raw(name))) == 1 else None

    def over(self, name: str, *axes: str) -> Array:
        """A variable on just these axes, in this order; an axis that it lacks has length 1."""
        values, dims = self.raw(name), list(self.variables[name].dimensions)
        if "complex" in dims:
            labels = self.names("complex") if "complex" in self else ["re", "im"]
            real, imag = (values.take(labels.index(part), dims.index("complex")) for part in ("re", "im"))
            values = real + 1j * imag
            dims.remove("complex")
        for place, dim in enumerate(dims):
            if dim not in axes and values.shape[place] > 1:
                values = self._repeated(values, place, dim)
        order = [dims.index(axis) for axis in axes if axis in dims]
        shape = [values.shape[dims.index(axis)] if axis in dims else 1 for axis in axes]
        return np.moveaxis(values, order, range(len(order))).reshape(shape)

    def _repeated(self, values: Array, place: int, dim: str) -> Array:
        """The one value along an axis. Datasets that were merged have NaN where one of them had nothing."""
        size = values.shape[place]
        one = np.take_along_axis(values, np.argmax(np.isfinite(values), axis=place, keepdims=True), place)
        if (np.abs(values - one) > _SAME * np.abs(one[np.isfinite(one)]).max(initial=0)).any():
            cure = "select one and export again"
            if dim in _FLAGS and dim in self:
                cure += f", or give --{_FLAGS[dim]} one of {', '.join(f'{value:g}' for value in self.raw(dim).flat)}"
            raise InputError(f"{self.path}: holds {size} values of '{dim}'; {cure}")
        self.repeats[dim] = size
        return one


def _convert(data: _Dataset, scales: Scales) -> Reading:
    if "added_mass" not in data:
        raise InputError(
            f"{data.path}: has no 'added_mass', only {', '.join(list(data.variables)[:6]) or 'groups'}; "
            "export Capytaine's whole dataset, with its radiation problems"
        )
    if data.scalar("forward_speed"):
        raise InputError(f"{data.path}: computed with forward speed; use a run at zero speed")
    # Capytaine indexes by whichever of omega, period or wavelength the user asked for.
    dims = data.variables["omega"].dimensions if "omega" in data else ()
    axis = next((dim for dim in dims if dim in _FREQUENCIES), (*dims, "omega")[0])
    omega = data.over("omega", axis).astype(float)
    influenced, radiating = (data.names(name) for name in _PAIR)
    notes = ["format: Capytaine NetCDF"]
    names, dofs = named_modes([name for name in radiating if name in influenced])
    if not dofs:
        raise InputError(f"{data.path}: no heave among {', '.join(radiating)}; solve for a 'Heave' motion")
    rows, columns = ([axis.index(name) for name in dofs.values()] for axis in (influenced, radiating))

    def matrix(name: str) -> Array:
        return data.over(name, axis, *_PAIR)[:, rows][:, :, columns].astype(float, casting="same_kind")

    def force(name: str) -> Array | None:
        return data.over(name, axis, "wave_direction", _PAIR[0])[:, :, rows] if name in data else None

    scattered, incident, total = map(force, ("diffraction_force", "Froude_Krylov_force", "excitation_force"))
    if scattered is not None and incident is not None:
        total, incident = _total(total, scattered, incident, notes)
    headings = np.degrees(data.over("wave_direction", "wave_direction")) if total is not None else np.zeros(0)
    rho, gravity = data.scalar("rho"), data.scalar("g") or GRAVITY
    hydro = Hydro(
        [_body(data, names, index, dofs, gravity, notes) for index in range(len(names))],
        omega,
        matrix("added_mass"),
        matrix("radiation_damping"),
        np.zeros((len(omega), 0, len(dofs)), complex) if total is None else total,
        headings,
        rho=rho or scales.rho or DENSITY,
        depth=data.scalar("water_depth"),
        notes=tuple(notes),
        modes=tuple(dofs),
        gravity=gravity,
    )
    hydro = rescaled(hydro, scales) if rho else hydro.noting("the file gives no density")
    hydro = hydro.noting(
        *(f"the {size} values of '{dim}' only repeat the coefficients" for dim, size in data.repeats.items())
    )
    incident = None if incident is None else incident * hydro.rho / (rho or hydro.rho)
    return Reading(hydro, -1, incident, tuple(_FLAGS[axis] for axis in data.chosen))


def _total(
    total: Array | None, scattered: Array, incident: Array, notes: list[str]
) -> tuple[Array, Array | None]:
    """The excitation, held against its parts; and the Froude-Krylov force, if it is indeed a part."""
    parts = scattered + incident

    def differs(force: Array) -> bool:
        return bool(np.nansum(np.abs(force - parts)) > 1e-3 * np.nansum(np.abs(parts)))

    if total is None:
        notes.append("excitation is the sum of the diffraction and Froude-Krylov forces")
    elif differs(total) and differs(total.conj()):
        notes.append(
            "warning: the excitation force, which is used, is not the sum of its two parts in the file"
        )
        return total, None
    elif differs(total):
        notes.append(
            "the excitation is the conjugate of the sum of its parts, as older WecOptTool saves it; the sum is used"
        )
    else:
        return total, incident
    return parts, incident


def named_modes(dofs: list[str]) -> tuple[list[str], dict[Mode, str]]:
    """The bodies' names, and which of Capytaine's degrees of freedom is each mode."""
    matches = [match for dof in dofs if (match := _RIGID.fullmatch(dof))]
    names = list(dict.fromkeys(match[1] or match[3] or "" for match in matches))
    found = {
        Mode(names.index(match[1] or match[3] or ""), MOTIONS.index(match[2].lower())): match[0]
        for match in matches
    }
    for dof in [dof for dof in dict.fromkeys(dofs) if not _RIGID.fullmatch(dof)]:
        # Where bodies are joined, each one's name and __ come first. With no name, it is the first body's.
        owner = dof.rpartition("__")[0] or ("" if "" in names or not names else names[0])
        names += [owner] * (owner not in names)
        body = names.index(owner)
        found[Mode(body, len(MOTIONS) + len(custom_names(found, body)))] = dof
    return names, dict(sorted(found.items()))


def custom_names(dofs: dict[Mode, str], body: int) -> list[str]:
    return [dof.rpartition("__")[2] for mode, dof in dofs.items() if mode.body == body and mode.custom]


def _body(
    data: _Dataset, names: list[str], index: int, dofs: dict[Mode, str], gravity: float, notes: list[str]
) -> Body:
    own = {motion: dof for (body, motion), dof in dofs.items() if body == index}
    name = names[index] or (data.names("body_name")[0] if "body_name" in data else "body1")
    alone = len(names) == 1 and "+" not in name
    listed = list(dict.fromkeys(data.names("body"))) if "body" in data else []
    place = listed.index(name) if name in listed else 0 if alone and len(listed) < 2 else None

    custom = custom_names(dofs, index)

    def matrix(key: str) -> Array | None:
        dims = data.variables[key].dimensions if key in data else ()
        if set(_PAIR) <= set(dims):
            rows, columns = ([data.names(axis).index(dof) for dof in own.values()] for axis in _PAIR)
            whole = np.full((6 + len(custom),) * 2, np.nan)
            block = data.over(key, *_PAIR)[np.ix_(rows, columns)]
            whole[np.ix_(list(own), list(own))] = block.astype(float, casting="same_kind")
            return whole
        if dims == ("hydrostatic_S",) and len(names) == 1:  # older files list S33, S34 and so on
            entries = zip(data.names("hydrostatic_S"), data.raw(key), strict=True)
            rigid = hydrostatic({(int(label[1]), int(label[2])): value for label, value in entries})
            return np.pad(rigid, (0, len(custom)), constant_values=np.nan)
        return None

    def stated(key: str) -> Array | None:
        """This body's share of a variable, which has no `body` axis where the file holds one."""
        if key not in data or place is None:
            return None
        dims = data.variables[key].dimensions
        sizes = dict(zip(dims, data.variables[key].shape, strict=True))
        space = [dim for dim in dims if dim != "body" and sizes[dim] == 3 and "center" in key]
        space = [dim for dim in space if dim in ("space_coordinate", "xyz")] or space[-1:]
        try:
            values = data.over(key, "body", *space).astype(float)
        except InputError:  # it differs along some other axis, so it says nothing of this case
            return None
        return values[place].ravel() if "body" in dims or alone else None

    wholes = matrix("inertia_matrix"), matrix("hydrostatic_stiffness")
    inertia, restoring = (None if whole is None else whole[:6, :6] for whole in wholes)
    masses = [] if inertia is None else [inertia[i, i] for i in (2, 0, 1) if i in own]
    mass = float(masses[0]) if masses else None
    volume = None
    for key, per_volume in (("disp_mass", data.scalar("rho")), ("displaced_volume", 1.0)):
        if (values := stated(key)) is not None and values.size == 1 and per_volume:
            volume = float(values[0] / per_volume)
    weight, buoyancy, reference = (
        point(stated(key)) for key in ("center_of_mass", "center_of_buoyancy", "rotation_center")
    )
    moment = np.full(3, np.nan) if inertia is None else first_moment(inertia)
    if weight and not reference:  # Capytaine turns a body about its centre of mass unless told otherwise
        reference = point(weight - np.nan_to_num(moment / (mass or np.nan)))
        if np.isnan(moment[2]) and own.keys() & {3, 4, 5}:
            notes.append(f"{name} is assumed to turn about its centre of gravity: the file does not say")
    if weight and reference:
        # Where the mass is not stated, neither is the weight that the stiffness holds.
        arm = np.subtract(weight, reference).round(9)
        moment = np.where(np.isnan(moment), np.where(arm, (mass or np.nan) * arm, 0), moment)
    centre: Point | None = buoyancy or weight
    body = Body(name, mass, volume, None, centre and centre[:2], reference, weight, buoyancy, inertia)
    return with_restoring(replace(body, custom=Custom.of(custom, *wholes)), restoring, gravity * moment)
