"""Real bodies, solved by scripts/bem/known_bodies.py, and writers that save all their modes in each format."""

from dataclasses import dataclass, replace
from pathlib import Path

import h5py
import numpy as np
from scipy.io import netcdf_file
from scipy.optimize import brentq

RHO, G = 1025.0, 9.81
NAMES = ("Surge", "Sway", "Heave", "Roll", "Pitch", "Yaw")
HEADINGS = (0.0, 90.0)
_SOLVED = np.load(Path(__file__).with_name("bem_bodies.npz"))
BODIES = sorted({key.split("/")[0] for key in _SOLVED})


@dataclass(frozen=True)
class Known:
    """In SI, for exp(+iωt), about each centre of gravity. `modes` are those that a writer saves, from 0."""

    omega: np.ndarray
    depth: float
    added_mass: np.ndarray
    damping: np.ndarray
    excitation: np.ndarray
    incident: np.ndarray
    restoring: np.ndarray
    inertia: np.ndarray
    volume: np.ndarray
    centre: np.ndarray
    buoyancy: np.ndarray
    modes: tuple[int, ...]

    @property
    def k(self):
        def miss(k, omega):
            return G * k * np.tanh(k * min(self.depth, 1e9)) - omega**2

        return np.array([brentq(miss, 1e-9, 1e3, (omega,), 1e-14) for omega in self.omega])

    def travel(self, x, y):
        """The wave at a point over that at the origin, (frequency, heading, 1)."""
        return np.exp(-1j * np.outer(self.k, [x, y]))[:, :, None]

    def placed(self, x, y=0.0):
        shift, wave = np.array([x, y, 0]), self.travel(x, y)
        moved = {"excitation": self.excitation * wave, "incident": self.incident * wave}
        return replace(self, centre=self.centre + shift, buoyancy=self.buoyancy + shift, **moved)

    def conjugated(self):
        return replace(self, excitation=self.excitation.conj(), incident=self.incident.conj())

    def only(self, *motions):
        return replace(self, modes=tuple(mode for mode in self.modes if mode % 6 in motions))

    def hinged(self, depth):
        """One body, with its pitch about a point that far below its centre. The statics are left as they were."""
        carry = np.eye(6)
        carry[0, 4] = depth
        forces = {name: getattr(self, name) @ carry for name in ("excitation", "incident")}
        return replace(
            self,
            **forces,
            **{name: carry.T @ getattr(self, name) @ carry for name in ("added_mass", "damping")},
        )

    def rows(self, kept):
        names = ("omega", "added_mass", "damping", "excitation", "incident")
        return replace(self, **{name: getattr(self, name)[kept] for name in names})


def known(name):
    values = {key.split("/")[1]: _SOLVED[key] * np.float64(1) for key in _SOLVED if key.split("/")[0] == name}
    return Known(**values, modes=tuple(range(6 * len(values["volume"]))))


def _row(*values):
    return "".join(f"{value:6}" if isinstance(value, int) else f" {value:13.6E}" for value in values)


def _save(path, lines):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join(lines) + "\n")
    return path


def _wamit_rows(body, row, length):
    """Radiation rows, and for each heading the modes and their forces."""
    lever = {mode: length ** (mode % 6 > 2) for mode in body.modes}
    both = np.array([body.added_mass[row], body.damping[row] / body.omega[row]]) / RHO / length**3
    radiation = [_row(i + 1, j + 1, *both[:, i, j] / lever[i] / lever[j]) for i in lever for j in lever]
    forces = body.excitation[row] / RHO / G / length**2
    return radiation, [[(i + 1, force[i] / lever[i]) for i in lever] for force in forces]


def _wamit_stiffness(restoring, length):
    lever = length ** np.array([0, 0, 0, 1, 1, 1])
    return restoring / RHO / G / length**2 / np.outer(lever, lever)


def wamit_numeric(body, folder, column="period", length=1.0, names=("run.1", "run.3", "run.hst")):
    first = {
        "period": 2 * np.pi / body.omega,
        "rad/s": body.omega,
        "hz": body.omega / (2 * np.pi),
        "deep-wavenumber": length * body.omega**2 / G,
        "wavenumber": length * body.k,
        "wavelength": 2 * np.pi / body.k,
    }[column]
    one, three = [], []
    for row, value in enumerate(first):
        radiation, forces = _wamit_rows(body, row, length)
        one += [_row(value) + line for line in radiation]
        for heading, pairs in zip(HEADINGS, forces, strict=True):
            three += [
                _row(value, heading, i, abs(f), np.angle(f, deg=True), f.real, f.imag) for i, f in pairs
            ]
    hst = [
        _row(6 * index + i + 1, 6 * index + j + 1, value)
        for index, restoring in enumerate(body.restoring)
        for (i, j), value in np.ndenumerate(_wamit_stiffness(restoring, length))
    ]
    return [_save(folder / name, lines) for name, lines in zip(names, (one, three, hst), strict=True)][0]


def wamit_report(body, folder, length=1.0, turn=0.0):
    lines = [
        " WAMIT  Version 7",
        f" Gravity:  {G}   Length scale:  {length}",
        f" Water depth:  {'infinite' if np.isinf(body.depth) else body.depth}   Water density:  {RHO}",
    ]
    for index, centre in enumerate(body.centre):
        c = _wamit_stiffness(body.restoring[index], length)
        lines += [
            f" Body number: N= {index + 1}",
            " XBODY = {:.4f} YBODY = {:.4f} ZBODY = {:.4f} PHIBODY = {}".format(*centre, turn),
            " Volumes (VOLX,VOLY,VOLZ):" + _row(*[body.volume[index]] * 3),
            " Center of Buoyancy (Xb,Yb,Zb):" + _row(*body.buoyancy[index] - centre),
            " C(3,3),C(3,4),C(3,5):" + _row(*c[2, 2:5]),
            " C(4,4),C(4,5),C(4,6):" + _row(*c[3, 3:]),
            "        C(5,5),C(5,6):" + _row(*c[4, 4:]),
            " Center of Gravity  (Xg,Yg,Zg): 0.0 0.0 0.0",
            " Global body and external mass matrix:",
            *(_row(*row) for row in body.inertia[index]),
        ]
    for row, omega in enumerate(body.omega):
        radiation, forces = _wamit_rows(body, row, length)
        lines += [f" Wave period (sec) = {2 * np.pi / omega:.6E}", " ADDED-MASS AND DAMPING COEFFICIENTS"]
        lines += [*radiation, " DIFFRACTION EXCITING FORCES AND MOMENTS"]
        for heading, pairs in zip(HEADINGS, forces, strict=True):
            lines += [f" Wave Heading (deg) : {heading:.0f}"]
            lines += [_row(i, abs(f), np.angle(f, deg=True)) for i, f in pairs]
    return _save(folder / "run.out", lines)


def _dofs(body):
    return [("ab"[mode // 6] + "__") * (len(body.volume) > 1) + NAMES[mode % 6] for mode in body.modes]


def nemoh(body, folder, unit="rad/s", measured_at=(0.0, 0.0), by_capytaine=False):
    first = {"rad/s": body.omega, "Hz": body.omega / (2 * np.pi), "s": 2 * np.pi / body.omega}[unit]
    modes, results = list(body.modes), folder if by_capytaine else folder / "results"
    forces = (body.excitation / body.travel(*measured_at)).conj()[:, :, modes]

    def zone(name, title, left, right):
        table = np.column_stack([first, np.stack([left, right], axis=2).reshape(len(first), -1)])
        head = name if by_capytaine else f'Zone t="{title}",I= {len(first)},F=POINT'
        return [head, *(_row(*row) for row in table)]

    head = ["..."] * (len(modes) + 1) if by_capytaine else [f'VARIABLES="w ({unit})"']
    radiation, excitation = list(head), list(head)
    for name, mode in zip(_dofs(body), modes, strict=True):
        radiation += zone(name, "Motion", body.added_mass[:, modes, mode], body.damping[:, modes, mode])
    for heading, force in zip(HEADINGS, forces.swapaxes(0, 1), strict=True):
        titles = (f"angle={np.radians(heading)}", f"Diffraction force - beta = {heading:.3f} deg")
        excitation += zone(*titles, abs(force), np.angle(force))
    _save(results / "RadiationCoefficients.tec", radiation)
    _save(results / "ExcitationForce.tec", excitation)
    setup = ["--- Environment", f"{RHO} ! RHO", f"{G}", f"{body.depth if body.depth < np.inf else 0.0}"]
    setup += [_row(*measured_at), "--- Bodies", str(len(body.volume))]
    for index, centre in enumerate(body.centre):
        axes = [_row(1 + i % 6 // 3, *np.eye(3)[i % 3], *centre) for i in modes if i // 6 == index]
        setup += ["--- Body", f"mesh/{'ab'[index]}.dat", "8 4", *[str(len(axes)), *axes] * 2, "0"]
        pairs = zip("XXX" if by_capytaine else "XYZ", body.buoyancy[index], centre, strict=True)
        statics = [f" {x}F = {f:.5f} - {x}G = {g:.5f}" for x, f, g in pairs]
        mesh, number = folder if by_capytaine else folder / "mesh", f"_{index}" * (len(body.volume) > 1)
        _save(mesh / f"Hydrostatics{number}.dat", [*statics, " Displacement =" + _row(body.volume[index])])
        _save(mesh / f"KH{number}.dat", [_row(*row) for row in body.restoring[index]])
    if not by_capytaine:
        _save(folder / "Nemoh.cal", setup)
    return folder


def aqwa(body, folder, metre=1.0, kilogram=1.0, early=False, solved=None):
    """In units of that many metres and kilograms. Early versions leave the buoyancy to the listing.

    `solved` lists the rows of each structure, where they do not interact.
    """
    count = len(body.volume)
    rows = solved or [range(len(body.omega))] * count
    lever = metre ** np.array([0, 0, 0, 1, 1, 1])

    def block(indices, matrix):
        values = matrix / kilogram / np.outer(lever, lever)
        return [(_row(*indices) if i == 0 else "") + _row(*row) for i, row in enumerate(values)]

    water = _row(min(body.depth, 1e5) / metre, RHO * metre**3 / kilogram, G / metre)
    lines = ["* DATE:01/01/24"]
    for i, own in enumerate(rows):
        lines += [_row(i + 1, 2, len(own), *HEADINGS), *(_row(body.omega[row]) for row in own)] * bool(own)
    lines += [
        "GENERAL",
        *(water + _row(0) if early else _row(i + 1) + water + _row(0, 0) for i in range(count)),
    ]
    lists = {
        "COG": body.centre / metre,
        "COB": body.buoyancy / metre,
        "DISPLACEMENT": body.volume[:, None] / metre**3,
    }
    for name in ["COG"] if early else lists:
        lines += [name, *(_row(i + 1, *values) for i, values in enumerate(lists[name]))]
    for name, matrices in (("MASS", body.inertia), ("HYDSTIFFNESS", body.restoring)):
        lines += [name, *(line for i in range(count) for line in block([i + 1], matrices[i]))]
    for name, values in (("ADDEDMASS", body.added_mass), ("DAMPING", body.damping)):
        lines.append(name)
        for i, j in np.ndindex(count, count):
            for place, row in enumerate(rows[i] if i == j or not solved else [], 1):
                lines += block([i + 1, j + 1, place], values[row, 6 * i : 6 * i + 6, 6 * j : 6 * j + 6])
    lines.append("FORCERAO")
    listing = []
    for i in range(count):
        local = body.excitation[:, :, 6 * i : 6 * i + 6] / body.travel(*body.centre[i, :2]) / kilogram / lever
        for heading, row in np.ndindex(2, len(rows[i])):
            force = local[rows[i][row], heading]
            lines += [_row(i + 1, heading + 1, row + 1, *abs(force)), _row(*-np.angle(force, deg=True))]
        listing += [" MESH BASED DISPLACEMENT  . . . .  =" + _row(*lists["DISPLACEMENT"][i])]
        listing += [f"   B{axis} =" + _row(value) for axis, value in zip("XYZ", lists["COB"][i], strict=True)]
    _save(folder / "run.LIS", listing)
    return _save(folder / "run.AH1", lines)


def bemio(body, folder):
    with h5py.File(folder / "run.h5", "w") as file:
        given = {"w": body.omega, "rho": RHO, "g": G, "wave_dir": HEADINGS, "water_depth": body.depth}
        for name, value in given.items():
            file[f"simulation_parameters/{name}"] = value
        for index in range(len(body.volume)):
            own = slice(6 * index, 6 * index + 6)
            force = body.excitation[:, :, own].T / RHO / G
            values = {
                "properties/disp_vol": body.volume[index],
                "properties/cg": body.centre[index],
                "properties/cb": body.buoyancy[index],
                "hydro_coeffs/added_mass/all": body.added_mass[:, own].transpose(1, 2, 0) / RHO,
                "hydro_coeffs/radiation_damping/all": body.damping[:, own].transpose(1, 2, 0)
                / RHO
                / body.omega,
                "hydro_coeffs/excitation/re": force.real,
                "hydro_coeffs/excitation/im": force.imag,
                "hydro_coeffs/linear_restoring_stiffness": body.restoring[index] / RHO / G,
            }
            for name, value in values.items():
                file[f"body{index + 1}/{name}"] = value
    return folder / "run.h5"


def capytaine(body, folder, total=None, parts=True, dofs=None, change=None):
    """`total` replaces the excitation force, as stored. `change` edits the variables: (dimensions, values) by name."""
    modes, pair = list(body.modes), ("influenced_dof", "radiating_dof")
    forces = {"excitation_force": body.excitation.conj() if total is None else total}
    if parts:
        forces["Froude_Krylov_force"] = body.incident.conj()
        forces["diffraction_force"] = (body.excitation - body.incident).conj()
    variables = {
        name: (
            ("complex", "omega", "wave_direction", pair[0]),
            np.array([force.real, force.imag])[..., modes],
        )
        for name, force in forces.items()
    }
    for name, values in (("added_mass", body.added_mass), ("radiation_damping", body.damping)):
        variables[name] = (("omega", *pair), values[:, modes][:, :, modes])
    for name, blocks in (("inertia_matrix", body.inertia), ("hydrostatic_stiffness", body.restoring)):
        whole = np.einsum("aij,ab->aibj", blocks, np.eye(len(blocks))).reshape(6 * len(blocks), -1)
        variables[name] = (pair, whole[modes][:, modes])
    lists = {
        "omega": body.omega,
        "wave_direction": np.radians(HEADINGS),
        "rho": [RHO],
        "water_depth": [body.depth],
    }
    variables |= {name: ((name,), np.array(values)) for name, values in lists.items()}
    if change:
        change(variables)
    for name in pair:
        variables[name] = ((name, "letters"), np.array(dofs or _dofs(body), "S12").view("S1").reshape(-1, 12))
    with netcdf_file(folder / "run.nc", "w") as file:
        for name, (dims, data) in variables.items():
            for dim, size in zip(dims, data.shape, strict=True):
                if dim not in file.dimensions:
                    file.createDimension(dim, size)
            file.createVariable(name, data.dtype, dims)[:] = data
    return folder / "run.nc"
