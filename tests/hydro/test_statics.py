"""Flaps that were solved in few motions, and submerged bodies, against the hydrostatics of a box and a sphere."""

from dataclasses import replace

import bem_known as made
import numpy as np
import pytest
from bem_known import RHO, G

from wecrt import read_hydro

# A box 1.5 m thick and 12 m wide, hinged at its foot, 6 m down. Both its centres are 3 m above that.
MASS, OWN_INERTIA = 40e3, 2e5
WATER = RHO * G * (12 * 0.5 * 2 * 0.5**2 + 108 * 3)  # its waterplane is meshed as three strips of 0.5 m
STIFFNESS, INERTIA = WATER - MASS * G * 3, OWN_INERTIA + MASS * 3**2
POINTS = {"rotation_center": [0, 0, -6.0], "center_of_mass": [0, 0, -3.0], "center_of_buoyancy": [0, 0, -3.0]}
HINGE, GIVEN = ["--hinge", 0, -6], ["--mass", MASS, "--inertia", OWN_INERTIA]


def flap(*motions):
    body = made.known("flap").hinged(3).only(*motions)
    inertia, restoring = np.diag([MASS, MASS, MASS, 1e6, INERTIA, 1e6]), body.restoring.copy()
    inertia[[0, 4], [4, 0]], restoring[0, 4, 4] = 3 * MASS, STIFFNESS
    return replace(body, inertia=inertia[None], restoring=restoring)


def saved(folder, motions=(4,), without=(), **options):
    def change(variables):
        variables |= {name: (("xyz",), np.array(at)) for name, at in POINTS.items() if name not in without}
        variables["disp_mass"] = (("rho",), np.array([RHO * 108]))

    return made.capytaine(flap(*motions), folder, change=change, **options)


@pytest.mark.parametrize(
    ("options", "flags"),
    [
        ({}, HINGE),
        ({}, [*HINGE, *GIVEN]),
        ({}, ["--modes", "pitch"]),
        ({"motions": (2, 4)}, HINGE),
        ({"motions": (0, 4)}, HINGE),
        ({"parts": False}, HINGE),
        ({"parts": False}, [*HINGE, *GIVEN]),
        ({"without": POINTS}, HINGE),
        ({"without": POINTS}, [*HINGE, *GIVEN, "--centre", 0, -3]),
        ({"without": ["rotation_center"]}, [*HINGE, *GIVEN, "--reference", 0, -6]),
    ],
)
def test_a_flap_keeps_the_files_stiffness_and_inertia(tmp_path, answer, options, flags):
    fit = answer("fit", saved(tmp_path, **options), *flags, "--tolerance", 0.1)
    assert (*fit["stiffness"], *fit["mass"]) == pytest.approx((STIFFNESS, INERTIA), rel=1e-3)


def test_the_weight_in_a_flaps_stiffness_is_measured_or_said_to_be_there(tmp_path, answer):
    body = read_hydro(saved(tmp_path), modes="pitch").bodies[0]
    assert (body.restoring[4, 4], body.mass) == pytest.approx(
        (WATER, MASS), rel=1e-3
    ) and not body.holds_weight
    heavier = answer("fit", tmp_path / "run.nc", *HINGE, "--mass", 2 * MASS, "--tolerance", 0.1)
    assert heavier["stiffness"] == pytest.approx([WATER - 2 * MASS * G * 3], rel=3e-3)
    body = read_hydro(saved(tmp_path, parts=False), modes="pitch").bodies[0]
    assert body.restoring[4, 4] == pytest.approx(STIFFNESS) and body.holds_weight and body.mass is None


def test_a_flap_cannot_be_moved_to_another_hinge(tmp_path, refusal):
    assert "taken to be [0.0, 0.0, -6.0]" in refusal("fit", saved(tmp_path), "--hinge", 0, -5)


def test_a_wamit_flap_with_its_own_mass_matrix(tmp_path, answer):
    """With IALTFRC=2 the report need not state the mass that its stiffness holds. The .mmx file does."""
    body = replace(flap(4), centre=np.array([[0, 0, -6.0]]))
    path = made.wamit_report(body, tmp_path)
    head, tail = path.read_text().replace("Zg): 0.0 0.0 0.0", "Zg): 0.0 0.0 3.0").split(" Global body")
    path.write_text(head + tail[tail.index(" Wave period") :])
    assert answer("fit", path, *HINGE, *GIVEN)["stiffness"] == pytest.approx([STIFFNESS], rel=1e-5)
    rows = [f"{i + 1} {j + 1} {value} 0.0 0.0\n" for (i, j), value in np.ndenumerate(body.inertia[0])]
    path.with_suffix(".mmx").write_text(" External force matrices:\n" + "".join(rows))
    fit = answer("fit", path, *HINGE)
    assert (*fit["stiffness"], *fit["mass"]) == pytest.approx((STIFFNESS, INERTIA), rel=1e-5)
    assert read_hydro(path, modes="pitch").bodies[0].restoring[4, 4] == pytest.approx(WATER, rel=1e-5)


@pytest.mark.parametrize("held", [0, MASS * G * 3])
def test_a_submerged_flaps_buoyancy_shows_whether_bemios_stiffness_holds_its_weight(tmp_path, answer, held):
    """BEMIO calls the point of rotation the centre of gravity, and pads the other motions with zeros."""
    body, water, pitch = flap(4), RHO * G * 108 * 3, np.eye(6)[4]
    padded = {name: getattr(body, name) * np.outer(pitch, pitch) for name in ("added_mass", "damping")}
    statics = {"centre": np.array([[0, 0, -6.0]]), "restoring": np.diag(pitch)[None] * (water - held)}
    path = made.bemio(replace(body, **padded, **statics, excitation=body.excitation * pitch), tmp_path)
    fit = answer("fit", path, *HINGE, *GIVEN, "--centre", 0, -3, "--tolerance", 0.1)
    assert fit["stiffness"] == pytest.approx([water - MASS * G * 3], rel=1e-5)


def sunk(stiffness):
    body = made.known("sunk")
    restoring = body.restoring.copy()
    restoring[0, 2, 2] = stiffness
    return replace(body, restoring=restoring)


@pytest.mark.parametrize(
    ("write", "rounding"),
    [
        (made.wamit_numeric, -2.0),
        (made.capytaine, 0.0),
        (made.aqwa, 2.0),
        (made.bemio, -2.0),
        (made.nemoh, 2.0),
    ],
)
def test_a_submerged_body_is_said_to_need_a_mooring(tmp_path, refusal, write, rounding):
    path = write(sunk(rounding), tmp_path)
    for flags in ([], ["--modes", "heave"]):
        said = refusal("fit", path, "--mass", 33e3, *flags)
        assert "submerged" in said and "no restoring force" in said and "--mooring heave=" in said


@pytest.mark.parametrize("flags", [[], ["--stiffness", 0]])
def test_a_moored_submerged_body_has_only_its_moorings_stiffness(tmp_path, answer, flags):
    fit = answer("fit", made.capytaine(sunk(-2.0), tmp_path), "--mooring", "heave=2000", *flags)
    assert fit["stiffness"] == [2000] and "-2 N/m is a waterplane of 199 mm²" in fit["notes"]


def test_a_thin_mast_is_not_rounding_and_nothing_topples_in_heave(tmp_path, refusal):
    mast = RHO * G * np.pi * 0.05**2
    assert read_hydro(made.capytaine(sunk(mast), tmp_path)).bodies[0].stiffness == pytest.approx(mast)
    for flags in ([], ["--modes", "heave"]):
        said = refusal("fit", made.capytaine(sunk(-5e4), tmp_path), *flags)
        assert "-50,000 N/m" in said and "topple" not in said
