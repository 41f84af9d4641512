"""Print the stand-in hydrodynamics of hil_configs/radar.toml. Needs `pip install capytaine`.

The paper gives the waterplane (through the stiffness) and the mass with added mass, but no hull.
This hull is a cone, point down, whose draft makes the two masses add up to the paper's 2e6 kg.
"""

import json
import logging

import capytaine
import numpy as np
from capytaine.bem.airy_waves import froude_krylov_force

from wecrt.hydro.bem import Hydro
from wecrt.hydro.bem.hydro import Body
from wecrt.hydro.fitting.radiation import fit_radiation

RADIUS_M, DRAFT_M, DEPTH_M, DENSITY = 9.75, 11.85, 100.0, 1025.0
STIFFNESS_N_M = 3e6
FREQUENCY_HZ = np.arange(2, 41) / 100


def solve() -> Hydro:
    outward = np.linspace(0, 1, 21) ** 0.8
    profile = np.column_stack([RADIUS_M * outward, 0 * outward, DRAFT_M * (outward - 1)])
    mesh = capytaine.RotationSymmetricMesh.from_profile_points(profile, n=48)
    # A lid on the waterplane removes the irregular frequencies.
    rings = np.column_stack([np.linspace(0, RADIUS_M, 9), np.zeros(9), np.zeros(9)])
    lid = capytaine.RotationSymmetricMesh.from_profile_points(rings, n=48)
    body = capytaine.FloatingBody(mesh, capytaine.rigid_body_dofs(only=["Heave"]), lid_mesh=lid)
    solver, omega, rows = capytaine.BEMSolver(), 2 * np.pi * FREQUENCY_HZ, []
    for each in omega:
        sea = {"body": body, "omega": each, "water_depth": DEPTH_M, "rho": DENSITY}
        radiated = solver.solve(capytaine.RadiationProblem(**sea))
        incident = capytaine.DiffractionProblem(**sea)
        force = solver.solve(incident).forces["Heave"] + froude_krylov_force(incident)["Heave"]
        rows.append([radiated.added_mass["Heave"], radiated.radiation_damping["Heave"], force])
    added_mass, damping, force = np.array(rows).T[:, :, None, None]
    cone = Body("cone", mass=DENSITY * np.pi * RADIUS_M**2 * DRAFT_M / 3, stiffness=STIFFNESS_N_M)
    # Capytaine's phases follow exp(−iωt).
    return Hydro([cone], omega, added_mass.real, damping.real, force.conj(), np.zeros(1), rho=DENSITY)


def toml(values: np.ndarray) -> str:
    return json.dumps(np.vectorize(lambda value: float(f"{value:.5g}"))(values).tolist())


def main() -> None:
    logging.getLogger("capytaine").setLevel(logging.ERROR)
    hydro = solve()
    fit = fit_radiation(hydro)
    force = np.append(STIFFNESS_N_M, hydro.excitation[::2, 0, 0])
    print(f"# mass with added mass {fit.mass[0] + fit.added_mass_inf[0, 0]:.4g} kg")
    print(
        f"# the fit is within {fit.impedance_error:.1%} in impedance and {fit.damping_error:.1%} in damping"
    )
    print(f"[device.radiation]\na = {toml(fit.a)}\nb = {toml(fit.b[:, 0])}\nc = {toml(fit.c[0])}\n")
    print(f"[device.excitation]\nfrequency_hz = {toml(np.append(0, FREQUENCY_HZ[::2]))}")
    print(f"magnitude_n_m = {toml(np.abs(force))}")
    print(f"phase_deg = {toml(np.degrees(np.unwrap(np.angle(force))).round(2))}")


if __name__ == "__main__":
    main()
