import bem_files as made
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import public_data, wecrt_json

from wecrt import InputError, read_hydro

WRITERS = {
    "capytaine": lambda folder: made.capytaine(folder / "run.nc"),
    "netcdf-4 by period": lambda folder: made.capytaine(folder / "run.nc", netcdf4=True, axis="period"),
    "wecopttool": lambda folder: made.capytaine(
        folder / "run.nc", conjugated=True, names=("a__HEAVE", "b__heave")
    ),
    "wamit numeric": made.wamit_numeric,
    "wamit folder": lambda folder: made.wamit_numeric(folder).parent,
    "wamit report": lambda folder: made.wamit_report(folder / "run.out"),
    "nemoh": made.nemoh,
    "nemoh in hertz": lambda folder: made.nemoh(folder, "Hz") / "Nemoh.cal",
    "nemoh in seconds": lambda folder: made.nemoh(folder, "s") / "Results",
    "bemio": lambda folder: made.bemio(folder / "run.h5"),
}
TEXT = ("wamit numeric", "wamit report", "nemoh")


def assert_exact(hydro):
    assert hydro.omega == pytest.approx(made.OMEGA, rel=1e-5)
    assert hydro.added_mass == pytest.approx(made.ADDED, rel=1e-4)
    assert hydro.damping == pytest.approx(made.DAMPING, rel=1e-4)
    assert hydro.excitation[:, 0] == pytest.approx(made.FORCE[:, 1], rel=1e-4)
    assert [body.stiffness for body in hydro.bodies] == pytest.approx(made.STIFFNESS, rel=1e-5)


@pytest.mark.parametrize("form", WRITERS)
def test_every_format_gives_the_same_coefficients(tmp_path, form):
    assert_exact(read_hydro(WRITERS[form](tmp_path), heading=90, rho=made.RHO))


@pytest.mark.parametrize("form", TEXT)
def test_text_results_survive_a_trip_through_windows(tmp_path, form):
    path = WRITERS[form](tmp_path)
    for file in filter(lambda file: file.is_file(), tmp_path.rglob("*")):
        file.write_bytes(("\n" + file.read_text()).replace("\n", "\r\n\r\n").encode("utf-16"))
    assert_exact(read_hydro(path, heading=90, rho=made.RHO))


def test_assumptions_are_stated_and_flags_replace_them(tmp_path):
    path = made.wamit_numeric(tmp_path)
    usual, scaled = read_hydro(path), read_hydro(path, rho=2000, length=2)
    for words in ("density 1000 kg/m³ assumed", "length scale 1 m assumed", "exp(+iωt)", "heading 0°"):
        assert words in " ".join(usual.notes)
    assert scaled.added_mass_inf == pytest.approx(16 * usual.added_mass_inf)
    assert scaled.excitation == pytest.approx(8 * usual.excitation)
    assert read_hydro(path, convention="minus").excitation == pytest.approx(usual.excitation.conj())


def test_bodies_are_chosen_by_name_or_number(tmp_path):
    path = made.capytaine(tmp_path / "run.nc")
    assert read_hydro(path, bodies=["B"]).damping[:, 0, 0] == pytest.approx(made.DAMPING[:, 1, 1])
    assert [body.mass for body in read_hydro(path, bodies=[2, 1]).bodies] == [5000, 3000]
    with pytest.raises(InputError, match="no body 'c'"):
        read_hydro(path, bodies=["c"])
    with pytest.raises(InputError, match="one of 0, 90"):
        read_hydro(path, heading=45)


def test_unusable_files_name_the_cause(tmp_path):
    with pytest.raises(InputError, match="no heave among a roll, a pitch"):
        read_hydro(made.capytaine(tmp_path / "pitch.nc", names=("a__Pitch", "a__Roll")))
    (tmp_path / "notes.txt").write_text("hello")
    with pytest.raises(InputError, match="not a BEM result"):
        read_hydro(tmp_path / "notes.txt")
    with (tmp_path / "big.nc").open("wb") as file:
        file.truncate(500_000_001)
    with pytest.raises(InputError, match="limit of 500 MB"):
        read_hydro(tmp_path / "big.nc")
    made.wamit_numeric(tmp_path).unlink()
    with pytest.raises(InputError, match=r"are in run\.1"):
        read_hydro(tmp_path / "run.3")


@pytest.mark.parametrize("form", ["capytaine", "netcdf-4 by period", "bemio", "nemoh"])
def test_a_file_that_is_cut_short_is_refused(tmp_path, form):
    path = WRITERS[form](tmp_path)
    file = path / "Results" / "RadiationCoefficients.tec" if path.is_dir() else path
    file.write_bytes(file.read_bytes()[:-300])
    with pytest.raises(InputError, match="cut short"):
        read_hydro(path)


@settings(max_examples=60)
@given(st.sampled_from([*TEXT, "capytaine"]), st.integers(0, 9), st.integers(0, 900), st.binary(max_size=4))
def test_damage_gives_coefficients_or_a_message(tmp_path_factory, form, which, place, junk):
    folder = tmp_path_factory.mktemp("bem")
    path = WRITERS[form](folder)
    files = sorted(file for file in folder.rglob("*") if file.is_file())
    raw = (file := files[which % len(files)]).read_bytes()
    file.write_bytes(raw[:place] + junk + raw[place + 3 :])
    try:
        assert read_hydro(path).finite().any()
    except InputError as error:
        assert str(folder) in str(error)


def test_the_command_interpolates(tmp_path):
    answer = wecrt_json(
        "hydro", made.bemio(tmp_path / "run.h5"), "--omega", 1.25, "--plot", tmp_path / "a.png"
    )
    exact = made.memory(np.array([1.25]))[0, 0, 0]
    force = made.FORCE[11:13, 0, 0].mean()
    expected = [1500 + exact.imag / 1.25, exact.real, abs(force), np.angle(force, deg=True)]
    names = ("added_mass", "damping", "excitation", "phase_deg")
    assert [answer[name] for name in names] == pytest.approx(expected, rel=0.005)
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("name", "known"),
    [
        ("wamit/sphere", (152_181, 88_347, 408_400, 13.0)),
        ("wamit/mpc_sphere/sphere.out", (152_181, 88_347, 408_400, 13.0)),
        ("bemio_h5/sphere.h5", (152_181, 88_347, 408_400, 13.0)),
        ("capytaine/sphere_2021.nc", (153_774, 88_749, 407_400, 13.1)),
        ("capytaine/sphere_2025.nc", (154_007, 89_109, 407_200, 13.2)),
        ("nemoh/sphere_v2", (153_774, 88_749, 407_400, 13.1)),
        ("capytaine/rm3_2body_2025.nc", (1_204_646, 652_717, 1_101_000, 36.3)),
        ("bemio_h5/rm3_2015.h5", (1_204_646, 652_717, 1_101_000, 36.3)),
    ],
)
def test_real_files_at_one_radian_a_second(name, known):
    added, damping, force = (part[0, 0] for part in read_hydro(public_data(f"bem/{name}")).at(1.0))
    assert (added, damping, abs(force), np.angle(force, deg=True)) == pytest.approx(known, rel=0.01)
