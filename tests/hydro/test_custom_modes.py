"""A second body's heave, saved as a custom mode of the first, must make the same device."""

from dataclasses import replace

import bem_known as made
import h5py
import numpy as np
import pytest
from bem_known import RHO, G

from wecrt import load_config, read_hydro
from wecrt.model.device import build_model
from wecrt.model.wave_force import unit_excitation

PAIR = made.known("pair")
MASS, STIFFNESS = PAIR.inertia[:, 2, 2], PAIR.restoring[:, 2, 2]
BOTH = [2, 8]
ELASTIC = 5000.0  # N/m, of the piston's stiffness, where a format keeps that apart from the water's


def capytaine(folder, dofs=("Heave", "Piston"), **options):
    return made.capytaine(PAIR.only(2), folder, dofs=dofs, **options)


def wamit(folder):
    path = made.wamit_numeric(PAIR.only(2), folder)
    path.with_suffix(".cfg").write_text(" NEWMDS=3\n")
    water = (STIFFNESS - [0, ELASTIC]) / RHO / G
    path.with_suffix(".hst").write_text(f"3 3 {water[0]}\n9 9 {water[1]}\n")
    given = {(3, 3): f"{MASS[0]} 0 0", (9, 9): f"{MASS[1]} 0 {ELASTIC}"}
    rows = [f"{i} {j} {given.get((i, j), '0 0 0')}\n" for i in range(1, 10) for j in range(1, 10)]
    path.with_suffix(".mmx").write_text(" External force matrices:\n" + "".join(rows))
    return path


def bemio(folder):
    with h5py.File(made.bemio(PAIR, folder), "r+") as file:
        for name in ("added_mass/all", "radiation_damping/all", "excitation/re", "excitation/im"):
            whole = np.concatenate([file.pop(f"body{i}/hydro_coeffs/{name}")[()] for i in (1, 2)])
            file[f"body1/hydro_coeffs/{name}"] = whole
        del file["body2"], file["body1/hydro_coeffs/linear_restoring_stiffness"]
        values = np.zeros((3, 12, 12, 1))
        values[:, BOTH, BOTH, 0] = [MASS, [0, ELASTIC], (STIFFNESS - [0, ELASTIC]) / RHO / G]
        names = ("properties/mass", "properties/stiffness", "hydro_coeffs/linear_restoring_stiffness")
        for name, value in zip(names, values, strict=True):
            file[f"body1/{name}"] = value
    return folder / "run.h5"


def assert_moves_as_solved(path, modes, along):
    """The take-off's free speed and admittance, against the file's own rows."""
    config, rows, kept = load_config(path), slice(3, 12), [BOTH[mode] for mode in modes]
    s = 1j * PAIR.omega[rows, None, None]
    added, damping = (part[rows][:, kept][:, :, kept] for part in (PAIR.added_mass, PAIR.damping))
    inverse = np.linalg.inv(damping + s * (added + np.diag(MASS[modes])) + np.diag(STIFFNESS[modes]) / s)
    speed = np.einsum("i,wij,wj->w", along, inverse, PAIR.excitation[rows, 0][:, kept])
    model, omega = build_model(config.device, config.pto, config.array), PAIR.omega[rows]
    force = unit_excitation(config.device, config.array, omega)[:, :, None]
    assert model.admittance(omega).ravel() == pytest.approx(inverse @ along @ along, rel=0.05)
    assert (model.admittance(omega) @ model.blocked(omega) @ force).ravel() == pytest.approx(speed, rel=0.05)


@pytest.mark.parametrize(("write", "name"), [(capytaine, "piston"), (wamit, "mode9"), (bemio, "mode9")])
def test_a_take_off_between_a_custom_mode_and_the_hull(tmp_path, answer, write, name):
    path, output = write(tmp_path), tmp_path / "device.toml"
    shown = answer("hydro", path, "--mode", name, "--rho", RHO)
    assert shown["damping"] == pytest.approx(PAIR.damping[:, 8, 8], rel=1e-5)
    fit = answer("fit", path, "--between", name, "heave", "--rho", RHO, "-o", output)
    assert (*fit["mass"], *fit["stiffness"]) == pytest.approx((*MASS[::-1], *STIFFNESS[::-1]), rel=1e-5)
    assert_moves_as_solved(output, [0, 1], np.array([-1, 1]))
    rigid = read_hydro(path, modes="all")
    assert not any(mode.custom for mode in rigid.modes) and name in "".join(rigid.notes)


@pytest.mark.parametrize(
    ("dofs", "flags", "modes", "along"),
    [
        (("Heave", "Piston"), ["--modes", "Piston"], [1], [1]),
        (("Heave", "Piston"), ["--modes", "piston", "--free", "heave"], [0, 1], [0, 1]),
        (("a__Heave", "b__Lid"), ["--between", "a", "b"], [0, 1], [1, -1]),
        (("a__Lid", "b__Lid"), ["--modes", "lid", "--fixed", "a"], [1], [1]),
    ],
)
def test_custom_modes_by_flags(tmp_path, answer, dofs, flags, modes, along):
    answer("fit", capytaine(tmp_path, dofs), *flags, "-o", tmp_path / "device.toml")
    assert_moves_as_solved(tmp_path / "device.toml", modes, np.array(along))


def test_a_description_gives_what_nemohs_files_lack(tmp_path, answer, refusal):
    made.nemoh(PAIR.only(2), tmp_path, by_capytaine=True)
    table = tmp_path / "RadiationCoefficients.tec"
    table.write_text(table.read_text().replace("b__Heave", "a__Piston"))
    assert "does not give the mass of 'piston'; give --mass" in refusal("fit", tmp_path, "--modes", "piston")
    (told := tmp_path / "told.toml").write_text(
        f"""version = 1
        bodies = [{{ name = "a", mass_kg = {MASS[0]}, stiffness_n_m = {STIFFNESS[0]} }}]
        take_offs = [{{ along = {{ air = 1, hull = -1 }} }}]
        modes = [
            {{ name = "hull", bodies = ["a"], motion = "heave" }},
            {{ name = "air", bodies = ["a"], motion = "Piston", mass_kg = {MASS[1]}, stiffness_n_m = {STIFFNESS[1]} }},
        ]"""
    )
    fit = answer("fit", tmp_path, "--device", told, "-o", tmp_path / "device.toml")
    assert "no mass between the modes of a; it is taken as zero" in fit["notes"]
    assert_moves_as_solved(tmp_path / "device.toml", [0, 1], np.array([-1, 1]))


def test_a_slanted_axis_of_nemohs_is_a_mode(tmp_path):
    body = made.known("sphere").only(0, 2)
    setup = made.nemoh(body, tmp_path) / "Nemoh.cal"
    setup.write_text(setup.read_text().replace("1  1.000000E+00  0.000000E+00  0.000000E+00", "1 0.6 0 0.8"))
    assert read_hydro(setup, modes="mode1").damping[:, 0, 0] == pytest.approx(body.damping[:, 0, 0], rel=1e-5)


def test_a_custom_mode_may_be_an_angle_or_have_no_mass(tmp_path, answer):
    path, told = capytaine(tmp_path), tmp_path / "told.toml"
    mode = 'name = "a", bodies = ["1"], motion = "piston", kind = "rotary", mooring_nm_rad = 100'
    told.write_text(f"version = 1\nmodes = [{{ {mode} }}]")
    fit = answer("fit", path, "--device", told, "-o", tmp_path / "device.toml")
    assert fit["stiffness"] == pytest.approx([STIFFNESS[1] + 100])
    assert load_config(tmp_path / "device.toml").kinds[0].name == "rotary"
    assert answer("fit", path, "--between", 1, "piston", "--mass", "9000,0")["mass"] == [9000, 0]


def test_the_mass_that_couples_a_relative_mode_is_kept(tmp_path, answer):
    """Counted from the hull, the piston is carried by the hull's heave too."""
    carry = np.eye(12)
    carry[8, 2] = 1
    matrices = {name: carry.T @ getattr(PAIR, name) @ carry for name in ("added_mass", "damping")}
    body = replace(PAIR, **matrices, excitation=PAIR.excitation @ carry, incident=PAIR.incident @ carry)

    def change(variables):
        for name, own in (("inertia_matrix", MASS), ("hydrostatic_stiffness", STIFFNESS)):
            variables[name] = (variables[name][0], np.diag([own[0], 0]) + own[1])

    path = made.capytaine(body.only(2), tmp_path, dofs=("Heave", "Piston"), change=change)
    answer("fit", path, "--modes", "piston", "--free", "heave", "-o", tmp_path / "device.toml")
    assert_moves_as_solved(tmp_path / "device.toml", [0, 1], np.array([-1, 1]))


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--modes", "pistn"], "did you mean 'piston'?"),
        (["--between", "1", "pistn"], "did you mean 'piston'?"),
        (["--between", "piston", "1:piston"], "two different"),
        (["--between", "1", "piston", "--mass", "5"], "one value for each of: body1, piston"),
        (["--between", "heave", "piston", "--modes", "surge"], "--modes has no effect"),
    ],
)
def test_mistakes_with_custom_modes_are_named(tmp_path, refusal, flags, words):
    assert words in refusal("fit", capytaine(tmp_path), *flags)
