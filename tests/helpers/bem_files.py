"""A made-up pair of buoys with exact coefficients, and writers that save it as each BEM code would."""

import h5py
import numpy as np
from scipy.io import netcdf_file

RHO, G = 1025.0, 9.81
OMEGA = np.linspace(0.1, 6, 60)
MASS, STIFFNESS = np.array([3000.0, 5000.0]), np.array([20000.0, 26000.0])
LIMIT = np.array([[1500.0, 100.0], [100.0, 2000.0]])  # added mass at infinite frequency
HEADINGS = [0.0, 90.0]


def memory(omega):
    """Passive: two resonators, each with a positive semidefinite matrix."""
    s = 1j * omega[:, None, None]
    first, second = np.array([[3000, 1500], [1500, 2000]]), np.array([[500, -700], [-700, 1000]])
    return first * s / (s**2 + 2 * s + 3) + second * s / (s**2 + 1.5 * s + 6)


ADDED, DAMPING = LIMIT + memory(OMEGA).imag / OMEGA[:, None, None], memory(OMEGA).real
_DECAY = np.exp(-(OMEGA[:, None, None] ** 2) / 6) * np.array([1.0, 0.5])[:, None]  # (frequency, heading, 1)
INCIDENT = _DECAY * STIFFNESS
_OWN = np.diagonal(1j * OMEGA[:, None, None] * DAMPING - OMEGA[:, None, None] ** 2 * ADDED, axis1=1, axis2=2)
SCATTERED = _DECAY * 0.3 * _OWN[:, None]
FORCE = INCIDENT + SCATTERED  # for exp(+iωt)


def capytaine(path, netcdf4=False, conjugated=False, axis="omega", names=("a__Heave", "b__Heave")):
    def parts(force):
        return np.array([force.real, force.imag if conjugated else -force.imag])

    pair, forces = ("influenced_dof", "radiating_dof"), ("complex", axis, "wave_direction", "influenced_dof")
    variables = {
        "omega": ((axis,), OMEGA),
        "wave_direction": (("wave_direction",), np.radians(HEADINGS)),
        "rho": (("rho",), np.array([RHO])),
        "added_mass": ((axis, *pair), ADDED),
        "radiation_damping": ((*pair, axis), DAMPING.transpose(1, 2, 0)),
        "diffraction_force": (forces, parts(SCATTERED)),
        "Froude_Krylov_force": (forces, parts(INCIDENT)),
        "inertia_matrix": (pair, np.diag(MASS)),
        "hydrostatic_stiffness": (pair, np.diag(STIFFNESS)),
    }
    labels = {"complex": ("re", "im"), pair[0]: names, pair[1]: names}
    if netcdf4:
        import h5netcdf

        with h5netcdf.File(path, "w") as file:
            file.dimensions = {
                dim: n for dims, data in variables.values() for dim, n in zip(dims, data.shape, strict=True)
            }
            for name, (dims, data) in variables.items():
                file.create_variable(name, dims, data=data)
            for name, words in labels.items():
                file.create_variable(name, (name,), h5py.string_dtype())[:] = np.array(words, object)
        return path
    for name, words in labels.items():
        variables[name] = ((name, "letters"), np.array(words, "S12").view("S1").reshape(2, 12))
    with netcdf_file(path, "w") as file:
        for name, (dims, data) in variables.items():
            for dim, size in zip(dims, data.shape, strict=True):
                if dim not in file.dimensions:
                    file.createDimension(dim, size)
            file.createVariable(name, data.dtype, dims)[:] = data
    return path


def _wamit_rows(length):
    """For each period: radiation rows, and force rows by heading."""
    mass, weight, modes = RHO * length**3, RHO * G * length**2, (3, 9)
    for omega, added, damping, force in zip(OMEGA, ADDED, DAMPING, FORCE / weight, strict=True):
        radiation = [
            f"{modes[i]:6} {modes[j]:5} {added[i, j] / mass:13.6E} {damping[i, j] / mass / omega:13.6E}"
            for i, j in np.ndindex(2, 2)
        ]
        yield 2 * np.pi / omega, radiation, [list(zip(modes, row, strict=True)) for row in force]


def wamit_numeric(folder):
    one = [f" 0.0 {3 + 6 * i} {3 + 6 * j} {LIMIT[i, j] / RHO:.6E}" for i, j in np.ndindex(2, 2)]
    three = [" WAMIT Numeric Output -- Filename  run.3"]
    for period, radiation, forces in _wamit_rows(1.0):
        one += [f" {period:.6E} {row}" for row in radiation]
        three += [
            f" {period:.6E} {heading:.6E} {mode} {abs(f):.6E} {np.angle(f, deg=True):.6E} {f.real:.6E} {f.imag:.6E}"
            for heading, rows in zip(HEADINGS, forces, strict=True)
            for mode, f in rows
        ]
    hst = [f" {3 + 6 * i} {3 + 6 * i} {STIFFNESS[i] / RHO / G:.6E}" for i in range(2)]
    for suffix, lines in (("1", one), ("3", three), ("hst", hst)):
        (folder / f"run.{suffix}").write_text("\n".join(lines) + "\n")
    return folder / "run.1"


def wamit_report(path, length=2.0):
    lines = [" WAMIT  Version 7", f" Gravity:  {G}   Length scale:  {length}", " Water depth:  infinite"]
    for i in range(2):
        lines += [
            f" Body number: N= {i + 1}",
            f" Volumes (VOLX,VOLY,VOLZ):  {MASS[i] / RHO} {MASS[i] / RHO} 0.0",
            f" C(3,3),C(3,4),C(3,5): {STIFFNESS[i] / RHO / G / length**2:.6E} 0.0 0.0",
        ]
    for period, radiation, forces in _wamit_rows(length):
        lines += [
            f" Wave period (sec) = {period:.6E}  Wavenumber (kL) = 1.0",
            " ADDED-MASS AND DAMPING COEFFICIENTS",
        ]
        lines += ["  I  J  A(I,J)  B(I,J)", *radiation]
        titles = ("HASKIND EXCITING FORCES", "DIFFRACTION EXCITING FORCES", "RESPONSE AMPLITUDE OPERATORS")
        for title, scale in zip(titles, (1.1, 1, 9), strict=True):
            lines.append(f"    {title}")
            for heading, rows in zip(HEADINGS, forces, strict=True):
                lines += [f"  Wave Heading (deg) : {heading:.0f}", "  I  Mod[Xh(I)]  Pha[Xh(I)]"]
                lines += [f" {mode} {scale * abs(f):.6E} {np.angle(f, deg=True):.3f}" for mode, f in rows]
    path.write_text("\n".join(lines) + "\n")
    return path


def nemoh(folder, unit="rad/s"):
    """Each body has heave alone, after a surge that is all zeros."""
    body = (
        "--- Body\nmesh\\{}.dat ! mesh\n8 4\n"
        + "2\n1 1. 0. 0. 0. 0. 0.\n1 0. 0. 1. 0. 0. 0. ! Heave\n" * 2
        + "0\n"
    )
    setup = (
        f"--- Environment\n{RHO} ! RHO\n{G}\n0.\n0. 0.\n--- Bodies\n2\n" + body.format("a") + body.format("b")
    )
    first = {"rad/s": OMEGA, "Hz": OMEGA / (2 * np.pi), "s": 2 * np.pi / OMEGA}[unit]

    def zone(title, left, right):
        table = np.zeros((len(OMEGA), 9))
        table[:, 0], table[:, [3, 7]], table[:, [4, 8]] = first, left, right
        rows = "".join(" ".join(f"{value:.7E}" for value in row) + "\n" for row in table)
        return f'Zone t="{title}",I= {len(OMEGA)},F=POINT\n{rows}'

    head = f'VARIABLES="w ({unit})"\n'
    files = {
        "Nemoh.cal": setup,
        "Results/RadiationCoefficients.tec": head
        + "".join(zone("Motion", 0, 0) + zone("Motion", ADDED[:, :, j], DAMPING[:, :, j]) for j in range(2)),
        "Results/ExcitationForce.tec": head
        + "".join(
            zone(f"Force - beta = {heading:.3f} deg", abs(FORCE[:, h]), -np.angle(FORCE[:, h]))
            for h, heading in enumerate(HEADINGS)
        ),
    }
    for i in range(2):
        files[f"Mesh/Hydrostatics_{i}.dat"] = f" Displacement = {MASS[i] / RHO:.7E}\n"
        files[f"Mesh/KH_{i}.dat"] = "\n".join(
            " ".join(map(str, row)) for row in np.diag([0, 0, STIFFNESS[i], 1, 1, 0])
        )
    for name, text in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)
    return folder


def bemio(path):
    with h5py.File(path, "w") as file:
        for name, value in {"w": OMEGA[:, None], "rho": [[RHO]], "g": [[G]], "wave_dir": HEADINGS}.items():
            file[f"simulation_parameters/{name}"] = value
        for i in range(2):
            added, damping = np.zeros((2, 6, 12, len(OMEGA)))
            added[2, [2, 8]], damping[2, [2, 8]] = ADDED[:, i].T / RHO, DAMPING[:, i].T / RHO / OMEGA
            force = np.zeros((6, 2, len(OMEGA)), complex)
            force[2] = FORCE[:, :, i].T / RHO / G
            body = file.create_group(f"body{i + 1}")
            body["properties/disp_vol"] = [[MASS[i] / RHO]]
            body["hydro_coeffs/added_mass/all"], body["hydro_coeffs/radiation_damping/all"] = added, damping
            body["hydro_coeffs/excitation/re"], body["hydro_coeffs/excitation/im"] = force.real, force.imag
            body["hydro_coeffs/linear_restoring_stiffness"] = np.eye(6) * STIFFNESS[i] / RHO / G
    return path
