"""Real bodies, saved under every convention, are read back right or refused with the true cause."""

from dataclasses import replace

import bem_known as made
import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from support import public_data, wecrt_json

from wecrt import InputError, read_hydro
from wecrt.hydro.bem.first_column import KINDS

SPHERE, PAIR = made.known("sphere"), made.known("pair")
FLOATING = ["sphere", "tank model", "barge"]


def read(path, **options):
    return read_hydro(path, **{"modes": "all", "rho": made.RHO} | options)


def said(hydro):
    return "\n".join(hydro.notes)


def assert_same(hydro, body, heading=0):
    modes = list(body.modes)
    assert [6 * index + motion for index, motion in hydro.modes] == modes
    assert hydro.omega == pytest.approx(body.omega, rel=1e-2 if hydro.depth is None else 1e-5)
    pairs = [(hydro.excitation[:, 0], body.excitation[:, heading, modes])]
    pairs += [(hydro.added_mass, body.added_mass[:, modes][:, :, modes])]
    pairs += [
        (
            hydro.damping / hydro.omega[:, None, None] * body.omega[:, None, None],
            body.damping[:, modes][:, :, modes],
        )
    ]
    for found, true in pairs:
        np.testing.assert_allclose(found, true, rtol=1e-3, atol=1e-6 * np.abs(true).max())


WRITERS = {
    "wamit numeric": made.wamit_numeric,
    "wamit report": lambda body, folder: made.wamit_report(body, folder, length=2.5),
    "nemoh": lambda body, folder: made.nemoh(body, folder, "Hz", measured_at=(3.0, -2.0)),
    "capytaine export": lambda body, folder: made.nemoh(body, folder, by_capytaine=True),
    "capytaine": made.capytaine,
    "capytaine total": lambda body, folder: made.capytaine(body, folder, parts=False),
    "bemio": made.bemio,
    "aqwa": made.aqwa,
    "aqwa in feet": lambda body, folder: made.aqwa(body, folder, 0.3048, 14.5939, early=True),
}


@pytest.mark.parametrize("form", WRITERS)
@pytest.mark.parametrize("name", made.BODIES)
def test_every_body_comes_back_from_every_format_without_a_warning(tmp_path, name, form):
    body = made.known(name).placed(1.5, -0.5)
    hydro = read(WRITERS[form](body, tmp_path), heading=90)
    assert_same(hydro, body, heading=1)
    assert "warning" not in said(hydro) and "conjugated" not in said(hydro)
    for index, found in enumerate(hydro.bodies):
        size = np.abs(body.restoring).max()
        np.testing.assert_allclose(found.restoring, body.restoring[index], atol=1e-4 * size)
        assert found.holds_weight == (form == "wamit numeric")
        if "capytaine" not in form and form != "wamit numeric":
            assert found.reference == found.centre_of_gravity == pytest.approx(body.centre[index], abs=1e-4)
            assert found.centre_of_buoyancy == pytest.approx(body.buoyancy[index], abs=1e-4)
        if form not in ("wamit numeric", "capytaine total"):
            assert found.volume == pytest.approx(body.volume[index], rel=0.01)
        if found.inertia is not None:
            np.testing.assert_allclose(found.inertia, body.inertia[index], atol=1e-5 * body.inertia.max())


@settings(max_examples=60, derandomize=True, deadline=None, phases=[Phase.generate])
@given(
    name=st.sampled_from(made.BODIES),
    motions=st.sampled_from([(2,), (0, 2, 4), range(6)]),
    column=st.sampled_from(list(KINDS)),
    length=st.sampled_from([1.0, 1.0, 0.5, 3.0]),
    x=st.floats(-3, 3),
    falling=st.booleans(),
    conjugated=st.booleans(),
    told=st.booleans(),
)
def test_a_wamit_table_under_any_convention_is_right_or_refused(
    tmp_path_factory, name, motions, column, length, x, falling, conjugated, told
):
    body = made.known(name).only(*motions).placed(x * made.known(name).volume[0] ** (1 / 3))
    if not told and body.depth < np.inf:  # an unknown depth can mimic an unknown length scale
        length = 1.0
    # Heave alone does not show the sign for every body; `test_heave_alone...` has those for which it does.
    saved = body.conjugated() if conjugated and (len(motions) > 1 or name in FLOATING) else body
    path = made.wamit_numeric(
        saved.rows(slice(None, None, -1 if falling else 1)), tmp_path_factory.mktemp("bem"), column, length
    )
    try:
        hydro = read(path, **({"length": length, "depth": body.depth} if told else {}))
    except InputError as error:
        assert any(flag in str(error) for flag in ("--first-column", "--length", "--depth"))
        hydro = read(path, length=length, depth=body.depth, first_column=column)
    assert_same(hydro, body)


@settings(max_examples=30, derandomize=True, deadline=None, phases=[Phase.generate])
@given(st.sampled_from(made.BODIES), st.sampled_from(list(WRITERS)[1:]), st.floats(-20, 20), st.booleans())
def test_the_sign_of_the_phase_is_settled_in_every_format(tmp_path_factory, name, form, x, conjugated):
    body = made.known(name).placed(x * made.known(name).volume[0] ** (1 / 3) / 10)
    if "aqwa" in form or form == "nemoh":  # there a wrong sign is of phases against a local wave
        body, form = made.known(name), "capytaine export" if len(body.volume) > 1 or form == "nemoh" else form
    hydro = read(WRITERS[form](body.conjugated() if conjugated else body, tmp_path_factory.mktemp("bem")))
    assert_same(hydro, body)
    assert ("conjugated" in said(hydro)) == conjugated


@pytest.mark.parametrize("name", made.BODIES)
@pytest.mark.parametrize("conjugated", [False, True])
def test_heave_alone_shows_the_sign_by_its_parts_or_its_lead(tmp_path, name, conjugated):
    body = made.known(name).only(2)
    saved = body.conjugated() if conjugated else body
    assert_same(read(made.capytaine(saved, tmp_path)), body)
    if name in FLOATING or not conjugated:
        assert_same(read(made.wamit_numeric(saved, tmp_path)), body)


def test_a_wrong_convention_flag_is_obeyed_with_a_warning(tmp_path):
    hydro = read(made.capytaine(SPHERE, tmp_path), convention="plus")
    assert_same(hydro, SPHERE.conjugated())
    assert "warning: the diffraction force in long waves points to the other sign" in said(hydro)


def test_the_total_force_is_held_against_its_parts(tmp_path):
    mixed = read(made.capytaine(SPHERE.conjugated(), tmp_path, total=SPHERE.excitation.conj()))
    assert_same(mixed, SPHERE)
    assert "is not the sum" in said(
        read(made.capytaine(SPHERE, tmp_path, total=1.1 * SPHERE.excitation.conj()))
    )


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"excitation": -SPHERE.excitation}, "180° from the elevation"),
        ({"excitation": 1j * SPHERE.excitation}, "90° from the elevation"),
        ({"excitation": SPHERE.excitation / 1000}, "Haskind's relation"),
        ({"damping": -SPHERE.damping}, "negative at 20 of 20 frequencies"),
    ],
)
def test_what_no_body_can_do_is_refused(tmp_path, change, cause):
    with pytest.raises(InputError, match=cause):
        read(made.wamit_report(replace(SPHERE, **change), tmp_path))


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        ({"restoring": 1.2 * SPHERE.restoring}, "check the stiffness"),
        ({"inertia": 2 * SPHERE.inertia}, "but displaces"),
        ({"damping": 2 * SPHERE.damping}, "Haskind's relation"),
    ],
)
def test_what_is_unlikely_gets_a_warning(tmp_path, change, warning):
    assert warning in said(read(made.capytaine(replace(SPHERE, **change), tmp_path)))


def test_the_mass_of_all_bodies_is_not_taken_for_each(tmp_path):
    hydro = read(made.capytaine(replace(PAIR, inertia=np.array([PAIR.inertia.sum(axis=0)] * 2)), tmp_path))
    assert [body.mass for body in hydro.bodies] == [None, None]
    assert [body.volume for body in hydro.bodies] == pytest.approx(PAIR.volume, rel=0.01)
    assert "what all displace together" in said(hydro)


def test_a_length_scale_that_is_not_stated_is_measured(tmp_path):
    with pytest.raises(InputError, match=r"length scale is about (3\.9|4(\.[01])?)\d* m.*--length"):
        read(made.wamit_numeric(SPHERE, tmp_path, length=4.0))


def test_hams_is_read_as_its_control_file_says(tmp_path):
    body, names = made.known("tank model"), ("AmssDamp.1", "ExcForce.3", "Hydrostat.hst")
    path = made.wamit_numeric(body, tmp_path / "Output" / "Wamit_format", "wavenumber", names=names)
    with pytest.raises(InputError, match="--depth|--first-column"):
        read(path)
    (control := tmp_path / "Input" / "ControlFile.in").parent.mkdir()
    control.write_text("   Waterdepth  0.6D0  (negative if infinite)\n    Output_frequency_type       2\n")
    assert_same(read(tmp_path), body)
    control.write_text("   Waterdepth  0.6D0\n    Output_frequency_type       4\n")
    with pytest.raises(InputError, match="ControlFile.in says that the first column is a period"):
        read(tmp_path)


@pytest.mark.parametrize("marks", [(-1.0, 0.0), (0.0, -1.0)])
def test_limit_rows_of_a_table_by_frequency_go_to_their_own_end(tmp_path, marks):
    path = made.wamit_numeric(SPHERE.only(2), tmp_path, "rad/s")
    path.write_text(f"{marks[0]} 3 3 1.74\n{marks[1]} 3 3 1.0\n" + path.read_text())
    assert read(path).added_mass_inf == pytest.approx(np.array([[made.RHO]]))


def test_a_table_by_frequency_is_noticed_without_its_excitation(tmp_path):
    for column in ("period", "rad/s"):
        made.wamit_numeric(SPHERE.only(2), tmp_path / column[0], column).with_suffix(".3").unlink()
    assert read(tmp_path / "p").omega == pytest.approx(SPHERE.omega, rel=1e-5)
    with pytest.raises(InputError, match="not a period; give --first-column"):
        read(tmp_path / "r")
    answer = wecrt_json("hydro", tmp_path / "r", "--first-column", "rad/s", "--rho", made.RHO)
    assert answer["damping"] == pytest.approx(SPHERE.damping[:, 2, 2], rel=1e-5)


def test_an_impulse_response_is_not_a_table_of_coefficients(tmp_path):
    times = np.arange(0, 12, 0.1)
    response = np.cos(np.outer(times, SPHERE.omega)) @ SPHERE.damping[:, 2, 2] / made.RHO
    rows = [f"{t:.6E} 3 3 {value:.6E} {value:.6E}\n" for t, value in zip(times, response, strict=True)]
    (tmp_path / "run.1").write_text("".join(rows))
    with pytest.raises(InputError, match="impulse responses"):
        read(tmp_path / "run.1")


def test_flexible_modes_are_not_a_second_body(tmp_path):
    path = made.wamit_numeric(replace(PAIR, modes=(2, 6, 7, 8)), tmp_path)
    assert len(read(path).bodies) == 1
    made.wamit_numeric(PAIR, tmp_path)
    assert "assumed to be more bodies" in said(read(path))
    (tmp_path / "run.cfg").write_text(" IALTFRC=2\n NEWMDS=6\n")
    assert len(read(path).bodies) == 1
    (tmp_path / "run.cfg").unlink()
    with path.with_suffix(".hst").open("a") as file:
        file.write("     3     8  1.000000E+00\n")
    assert len(read(path).bodies) == 1
    report = made.wamit_report(replace(PAIR, centre=PAIR.centre[:1]), tmp_path)
    assert len(read(report).bodies) == 1


def test_a_turned_body_is_given_in_global_axes(tmp_path):
    """A barge across the waves: its own surge is the global sway."""
    barge = made.known("barge")
    hydro = read(made.wamit_report(barge, tmp_path, turn=90.0), convention="plus")
    assert hydro.added_mass[:, 1, 1] == pytest.approx(barge.added_mass[:, 0, 0], rel=1e-5)
    assert hydro.added_mass[:, 1, 3] == pytest.approx(-barge.added_mass[:, 0, 4], rel=1e-5)
    assert hydro.bodies[0].restoring[3, 3] == pytest.approx(barge.restoring[0, 4, 4], rel=1e-5)
    with pytest.raises(InputError, match="lies along a global axis"):
        read(made.wamit_report(barge.only(0), tmp_path, turn=30.0))


def test_the_weight_is_taken_out_of_the_stiffness(tmp_path):
    """A box's stiffness in pitch from the water alone is ρg(B L³/12 + V (z_b - z_reference))."""
    barge = made.known("barge")
    water = made.RHO * made.G * (5 * 12**3 / 12 + 120 * (-1 + 0.5))
    held = barge.restoring.copy()
    held[0, [3, 4], [3, 4]] -= made.RHO * made.G * 120 * 0.8
    report = made.wamit_report(replace(barge, restoring=held), tmp_path)
    report.write_text(report.read_text().replace("Zg): 0.0 0.0 0.0", "Zg): 0.0 0.0 0.8"))
    assert read(report).bodies[0].restoring[4, 4] == pytest.approx(water, rel=0.01)
    # Nemoh's is about the centre of gravity, here 3 m above the point that the motions turn about.
    setup = made.nemoh(barge, tmp_path) / "Nemoh.cal"
    setup.write_text(setup.read_text().replace("-5.000000E-01", "-3.5"))
    assert read(setup).bodies[0].restoring[4, 4] == pytest.approx(
        water + made.RHO * made.G * 120 * 3, rel=0.01
    )


def test_drift_forces_in_a_report_are_not_the_excitation(tmp_path):
    path = made.wamit_report(SPHERE, tmp_path)
    drift = " SURGE, SWAY & YAW DRIFT FORCES (Momentum Conservation)\n Wave Heading (deg) : 0  0\n 1 0.5 0\n"
    path.write_text(path.read_text() + drift)
    assert_same(read(path), SPHERE)


def test_a_row_that_is_lost_or_cut_is_not_a_number(tmp_path):
    path = made.wamit_numeric(SPHERE.only(2), tmp_path)
    path.write_text(path.read_text()[:-4])
    assert_same(read(path), SPHERE.only(2).rows(slice(-1)))
    lines = made.wamit_numeric(SPHERE, tmp_path).read_text().splitlines(keepends=True)
    path.write_text("".join(lines[:14] + lines[15:]))  # the first period's heave
    assert list(np.flatnonzero(~read(path).finite())) == [0]


def test_a_damaged_file_beside_the_results_is_reported(tmp_path):
    hst = made.wamit_numeric(SPHERE.only(2), tmp_path).with_suffix(".hst")
    hst.write_text("\uff13 \uff13 \uff12.5\n")
    assert read(hst).bodies[0].stiffness == pytest.approx(2.5 * made.RHO * made.G)
    hst.write_text("3 3 2.5 note\n")
    with pytest.raises(InputError, match=r"run\.hst, line 1: expected i, j, stiffness"):
        read(hst)
    (made.nemoh(SPHERE, tmp_path / "nemoh") / "mesh" / "KH.dat").write_text("1 2 3\n")
    assert "KH file is not used" in said(read(tmp_path / "nemoh"))


def test_the_command_shows_any_mode(tmp_path):
    barge = made.known("barge")
    answer = wecrt_json("hydro", made.aqwa(barge, tmp_path), "--mode", "pitch")
    assert answer["added_mass"] == pytest.approx(barge.added_mass[:, 4, 4], rel=1e-5)


def test_a_flag_with_no_effect_is_reported(tmp_path):
    flags = {"length": 0.05, "gravity": 9.8, "first_column": "hz", "depth": 3.0}
    notes = said(read(made.capytaine(SPHERE, tmp_path), **flags))
    assert all(f"--{name.replace('_', '-')} has no effect" in notes for name in flags)
    path = made.wamit_numeric(SPHERE, tmp_path)
    assert "no effect" not in said(
        read(path, length=1, gravity=9.8, first_column="period", depth=np.inf, heading=0)
    )
    path.with_suffix(".3").unlink()
    assert "--heading has no effect" in said(read(path, heading=30))


@pytest.mark.parametrize(
    ("name", "text", "what"),
    [
        ("AddedMass_33.rao", "# Project", "HydroStar"),
        ("OAMASS3.txt", "0.1 0.2", "HAMS's own format"),
        ("WADAM1.LIS", " SESAM  W A D A M", "Wadam"),
        ("run_IR.1", "0.0 3 3 1.0 1.0", "impulse response"),
        ("hull.gdf", "1.0 9.81", "a mesh"),
        ("ANALYSIS.LIS", "JOB AQWA LINE", "ANALYSIS.AH1"),
        ("Line1.out", "Time Node0px", "no WAMIT results"),
    ],
)
def test_a_file_that_is_not_read_is_named(tmp_path, name, text, what):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=what):
        read(tmp_path / name)


@pytest.mark.parametrize(
    ("name", "omega", "known"),
    [
        ("bem/aqwa/sphere.AH1", 1, (157_316, 90_578, 418_400, 13.2)),
        *(
            (f"misread/{name}", 2, (1367.2, 1410.1, 17_943.4, 9.3))
            for name in ("wecopttool_mixed.nc", "hams_rad_s", "flexible_modes", "capytaine_nemoh_export")
        ),
    ],
)
def test_real_files(name, omega, known):
    hydro = read_hydro(public_data(name), rho=1025)
    added, damping, force = (part[0, 0] for part in hydro.at(omega))
    assert (added, damping, abs(force), np.angle(force, deg=True)) == pytest.approx(known, rel=0.004)
    assert len(hydro.bodies) == 1 and "warning" not in said(hydro)
