"""Every rigid mode, against figures worked out by hand from the public files."""

import numpy as np
import pytest
from support import public_data

from wecrt import read_hydro
from wecrt.hydro.bem import Mode

SPHERES = [
    "wamit/sphere",
    "wamit/mpc_sphere/sphere.out",
    "bemio_h5/sphere.h5",
    "capytaine/sphere_2021.nc",
    "capytaine/sphere_2025.nc",
    "nemoh/sphere_v2",
]


@pytest.mark.parametrize("name", SPHERES)
def test_a_sphere_feels_no_moment_about_its_centre(name):
    """Its modes are about a point 2 m below the centre, so each pitch term is 2 m times the surge term."""
    hydro = read_hydro(public_data(f"bem/{name}"), modes=["surge", "pitch"], rho=1000)
    added, damping, force = hydro.at(1.0)
    assert added == pytest.approx(added[0, 0] * np.array([[1, 2], [2, 4]]), rel=0.02)
    assert damping == pytest.approx(damping[0, 0] * np.array([[1, 2], [2, 4]]), rel=0.02)
    assert force[0, 1] == pytest.approx(2 * force[0, 0], rel=0.02)
    assert np.angle(force[0, 0], deg=True) == pytest.approx(87, abs=2)
    assert hydro.bodies[0].restoring[4, 4] == pytest.approx(9810 * 2 / 3 * np.pi * 5**3 * 2, rel=0.025)


def test_the_wavestar_about_its_pivot():
    hydro = read_hydro(public_data("bem/wamit/wecccomp/wavestar.out"), modes="all", gravity=9.81)
    body, arm = hydro.bodies[0], np.array([0.2487, 0, 0.4891, 0, -1, 0])
    added, damping, force = hydro.at(6.0)
    moment = force[0] @ arm
    found = (arm @ added @ arm, arm @ damping @ arm, abs(moment), np.angle(moment, deg=True))
    assert found == pytest.approx((0.703, 1.968, 146.0, 27.4), rel=0.003)
    assert arm @ hydro.added_mass_inf @ arm == pytest.approx(0.4805, rel=0.002)
    assert arm @ body.restoring @ arm == pytest.approx(96.72, rel=0.002)
    assert body.reference == pytest.approx((0.0511, 0, 0.0533))
    assert body.centre_of_buoyancy == pytest.approx((0.0013, -0.0012, -0.0392), abs=1e-4)


def test_the_flap_about_its_hinge():
    hydro = read_hydro(public_data("bem/capytaine/oswec_hydrodynamics.nc"), modes="all")
    flap, arm = hydro.pick([Mode(0, 0), Mode(0, 4)]), np.array([5, 1])
    added, damping, force = flap.at(1.0)
    moment = force[0] @ arm
    found = (arm @ added @ arm, arm @ damping @ arm, abs(moment), np.angle(moment, deg=True))
    assert found == pytest.approx((56.4e6, 49.76e6, 14.40e6, 49.0), rel=0.003)
    assert flap.bodies[0].restoring[4, 4] == pytest.approx(-1.934e6, rel=0.001)
    assert not flap.bodies[0].holds_weight
