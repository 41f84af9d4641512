"""Compute stand-in heave coefficients for the wavestar config with Capytaine (version 3).

    pip install capytaine
    python scripts/bem/wavestar.py wavestar.nc

The paper gives the waterplane area and no hull. This one is a hemisphere of that area, in deep water.
The comment at the top of hil_configs/wavestar.toml gives the `wecrt fit` command that follows.
"""

import sys

import capytaine as cpt
import numpy as np
import xarray as xr

RADIUS = np.sqrt(154.0 / np.pi)
PANELS_AROUND = 32


def revolve(radius: np.ndarray, height: np.ndarray) -> cpt.RotationSymmetricMesh:
    sector = 2 * np.pi / PANELS_AROUND
    equal_area = np.sqrt(sector / np.sin(sector))
    profile = np.column_stack([equal_area * radius, 0 * radius, height])
    return cpt.RotationSymmetricMesh.from_profile_points(profile, PANELS_AROUND)


def main(output: str) -> None:
    angle = np.linspace(0, np.pi / 2, 13)
    hull = revolve(RADIUS * np.sin(angle), np.round(-RADIUS * np.cos(angle), 9))
    lid = revolve(np.linspace(0, RADIUS, 7), np.zeros(7))  # against irregular frequencies
    body = cpt.FloatingBody(hull.merged(), lid_mesh=lid.merged(), center_of_mass=(0, 0, -RADIUS / 2))
    body.add_translation_dof(name="Heave")
    cases = xr.Dataset(
        coords={
            "omega": np.arange(0.1, 3.55, 0.1),
            "wave_direction": [0.0],
            "radiating_dof": ["Heave"],
            "rho": 1025.0,
        }
    )
    cpt.export_dataset(output, cpt.BEMSolver(method="direct").fill_dataset(cases, body, progress_bar=False))


if __name__ == "__main__":
    main(sys.argv[1])
