"""Solve the bodies that the BEM readers' tests save in every format. Needs `pip install capytaine`.

python scripts/bem/known_bodies.py tests/helpers/bem_bodies.npz
"""

import sys

import capytaine as cpt
import numpy as np
import xarray as xr

RHO = 1025.0


def body(mesh: cpt.Mesh, centre: tuple[float, float, float], name: str = "a") -> cpt.FloatingBody:
    dofs = cpt.rigid_body_dofs(rotation_center=centre)
    return cpt.FloatingBody(mesh, dofs, center_of_mass=centre, name=name).immersed_part()


def cylinder(radius: float, top: float, bottom: float, x: float = 0.0) -> cpt.Mesh:
    centre = (x, 0, (top + bottom) / 2)
    return cpt.mesh_vertical_cylinder(
        length=top - bottom, radius=radius, center=centre, resolution=(4, 16, 8)
    )


def cases() -> dict[str, tuple[list[cpt.FloatingBody], float, float]]:
    """Bodies, water depth and highest frequency."""
    ball = cpt.mesh_sphere(radius=1, resolution=(20, 16))
    box = cpt.mesh_parallelepiped(size=(12, 5, 4), resolution=(12, 6, 8))
    flap = cpt.mesh_parallelepiped(size=(1.5, 12, 12), resolution=(3, 10, 16))
    sunk = cpt.mesh_sphere(radius=2, center=(0, 0, -4), resolution=(12, 14))
    buoy = body(cylinder(2, 1, -1), (0, 0, -0.2))
    return {
        "sphere": ([body(ball, (0, 0, -0.2))], np.inf, 4.5),
        "tank model": ([body(cylinder(0.15, 0.1, -0.1), (0, 0, -0.03))], 0.6, 11.0),
        "barge": ([body(box, (0, 0, -0.5))], 25.0, 2.0),
        "flap": ([body(flap, (0, 0, -3))], 9.0, 2.0),
        "sunk": ([body(sunk, (0, 0, -4))], np.inf, 2.6),
        "float and plate": ([buoy, body(cylinder(3, -4, -5), (0, 0, -4.5), "b")], np.inf, 3.0),
        "pair": ([buoy, body(cylinder(1.5, 1, -1, x=9), (9, 0, -0.2), "b")], 20.0, 3.0),
    }


def main(output: str) -> None:
    green = cpt.Delhommeau(tabulation_nr=328, tabulation_nz=124, tabulation_nb_integration_points=251)
    solver, arrays = cpt.BEMSolver(green_function=green, method="direct"), {}
    for name, (bodies, depth, top) in cases().items():
        whole = bodies[0] if len(bodies) == 1 else bodies[0] + bodies[1]
        omega = np.linspace(top / 20, top, 20) + (0 if np.isinf(depth) else 0.04 * top)
        coords = {"omega": omega, "wave_direction": [0, np.pi / 2], "radiating_dof": list(whole.dofs)}
        grid = xr.Dataset(coords=coords | {"water_depth": depth, "rho": RHO})
        data = solver.fill_dataset(grid, whole, progress_bar=False, hydrostatics=False)
        pair, forces = (
            ("omega", "influenced_dof", "radiating_dof"),
            ("omega", "wave_direction", "influenced_dof"),
        )
        values = {
            "omega": omega,
            "depth": depth,
            "added_mass": data.added_mass.transpose(*pair).values,
            "damping": data.radiation_damping.transpose(*pair).values,
            "excitation": data.excitation_force.transpose(*forces).values.conj(),
            "incident": data.Froude_Krylov_force.transpose(*forces).values.conj(),
            "restoring": [one.compute_hydrostatic_stiffness(rho=RHO).values for one in bodies],
            "inertia": [one.compute_rigid_body_inertia(rho=RHO).values for one in bodies],
            "volume": [one.disp_volume for one in bodies],
            "centre": [one.center_of_mass for one in bodies],
            "buoyancy": [one.center_of_buoyancy for one in bodies],
        }
        for key, value in values.items():
            single = np.asarray(value, np.complex64 if np.iscomplexobj(value) else np.float32)
            arrays[f"{name}/{key}"] = np.where(np.abs(single) < 1e-9 * np.abs(single).max(), 0, single)
    np.savez_compressed(output, **arrays)


if __name__ == "__main__":
    main(sys.argv[1])
