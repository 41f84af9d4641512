"""Compute the heave coefficients of the farm3 array with Capytaine (version 3).

    pip install capytaine
    python scripts/bem/farm3.py farm3.nc

The comment at the top of hil_configs/farm3.toml gives the `wecrt fit` command that follows.
"""

import sys

import capytaine as cpt
import numpy as np
import xarray as xr

RADIUS = 0.88
SIDE = 3 * 2 * RADIUS
POSITIONS = [(0.0, 0.0), (SIDE, 0.0), (SIDE / 2, SIDE * np.sqrt(3) / 2)]
# The WaveBot's hull as (radius, height): flat bottom, cone, and wall up to the waterline.
CORNERS = [(0.0, -0.53), (0.35, -0.53), (RADIUS, -0.16), (RADIUS, 0.0)]
PANELS_ALONG = [2, 5, 3]
PANELS_AROUND = 24


def revolve(profile: list, x: float, y: float) -> cpt.Mesh:
    """Widened a little, so that each polygon has the area of its circle."""
    sector = 2 * np.pi / PANELS_AROUND
    widen = np.sqrt(sector / np.sin(sector))
    points = np.array([(widen * radius, 0.0, height) for radius, height in profile])
    return cpt.RotationSymmetricMesh.from_profile_points(points, PANELS_AROUND).merged().translated((x, y, 0))


def wavebot(name: str, x: float, y: float) -> cpt.FloatingBody:
    profile = [CORNERS[0]]
    for start, end, count in zip(CORNERS, CORNERS[1:], PANELS_ALONG, strict=False):
        profile.extend(np.linspace(start, end, count + 1)[1:])
    lid = revolve(
        [(radius, 0.0) for radius in np.linspace(0, RADIUS, 6)], x, y
    )  # against irregular frequencies
    body = cpt.FloatingBody(revolve(profile, x, y), lid_mesh=lid, center_of_mass=(x, y, -0.2), name=name)
    body.add_translation_dof(name="Heave")
    return body


def main(output: str) -> None:
    floats = [wavebot(f"float{index + 1}", x, y) for index, (x, y) in enumerate(POSITIONS)]
    farm = cpt.Multibody(floats)
    cases = xr.Dataset(
        coords={
            "omega": np.arange(0.1, 9.05, 0.1),
            "wave_direction": np.radians([0.0]),
            "radiating_dof": list(farm.dofs),
            "rho": 1000.0,
        }
    )
    cpt.export_dataset(output, cpt.BEMSolver(method="direct").fill_dataset(cases, farm, progress_bar=False))


if __name__ == "__main__":
    main(sys.argv[1])
