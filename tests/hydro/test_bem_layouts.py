"""Sound files in less usual layouts, files that are not there at all, and what a fit says that it changed."""

from dataclasses import replace

import bem_files
import bem_known as made
import numpy as np
import pytest

from wecrt import InputError, fit_radiation, read_hydro

PAIR, SPHERE = made.known("pair"), made.known("sphere").only(2)
POINTER = f"version https://git-lfs.github.com/spec/v1\noid sha256:{'0' * 64}\nsize 834636\n"


def test_aqwas_early_files_have_one_list_for_all_structures(tmp_path):
    path = made.aqwa(PAIR, tmp_path, early=True)
    lines = path.read_text().splitlines(keepends=True)
    path.write_text("".join(lines[:1] + lines[2 + len(PAIR.omega) :]))
    assert read_hydro(path).damping == pytest.approx(PAIR.damping[:, 2::6, 2::6], rel=1e-5)


def test_aqwas_structures_may_have_their_own_frequencies_or_none(tmp_path):
    path = made.aqwa(PAIR, tmp_path, solved=[range(12), range(4, 20, 2)])
    second = read_hydro(path, bodies=[2])
    second = second.rows(second.finite())
    assert second.damping[:, 0, 0] == pytest.approx(PAIR.damping[4::2, 8, 8], rel=1e-5)
    assert second.excitation[:, 0, 0] == pytest.approx(PAIR.excitation[4::2, 0, 8], rel=1e-4)
    assert list(np.flatnonzero(read_hydro(path).finite())) == [4, 6, 8, 10]
    alone = read_hydro(made.aqwa(PAIR, tmp_path, solved=[range(0), range(20)]))
    assert [body.name for body in alone.bodies] == ["body2"]
    assert alone.added_mass[:, 0, 0] == pytest.approx(PAIR.added_mass[:, 8, 8], rel=1e-5)


def along(axis, factors, names=None):
    """Adds an axis to the variables, which are those factors of themselves along it."""

    def change(variables):
        for name in names or list(variables):
            dims, values = variables[name]
            variables[name] = ((axis, *dims), np.multiply.outer(factors, values))

    return change


@pytest.mark.parametrize(
    "change",
    [
        along("run", [1.0] * 3),
        along("run", [np.nan, 1], ["added_mass"]),
        along("wave_direction", [1.0, 1], ["added_mass"]),
    ],
)
def test_an_axis_that_only_repeats_is_passed_over(tmp_path, change):
    hydro = read_hydro(made.capytaine(SPHERE, tmp_path, change=change))
    assert hydro.added_mass[:, 0, 0] == pytest.approx(SPHERE.added_mass[:, 2, 2])
    assert hydro.excitation[:, 0, 0] == pytest.approx(SPHERE.excitation[:, 0, 2])
    assert (hydro.rho, hydro.bodies[0].mass) == (made.RHO, SPHERE.inertia[0, 2, 2])
    assert "only repeat" in "".join(hydro.notes)


def test_an_axis_that_matters_is_refused_or_chosen_by_its_flag(tmp_path):
    def depths(variables):
        along("water_depth", [1.1, 1], ["added_mass"])(variables)
        variables["water_depth"] = (("water_depth",), np.array([5, np.inf]))

    path = made.capytaine(SPHERE, tmp_path, change=depths)
    with pytest.raises(InputError, match="holds 2 values of 'water_depth'.*--depth one of 5, inf"):
        read_hydro(path)
    hydro = read_hydro(path, depth=np.inf)
    assert hydro.added_mass[:, 0, 0] == pytest.approx(SPHERE.added_mass[:, 2, 2])
    assert "warning" not in "".join(hydro.notes)


@pytest.mark.parametrize("write", [made.capytaine, made.wamit_numeric])
def test_a_frequency_that_is_listed_twice_is_named_if_it_differs(tmp_path, write):
    twice = SPHERE.rows([*range(20), 5])
    assert "twice" not in "".join(read_hydro(write(twice, tmp_path)).notes)
    twice.added_mass[-1] *= 1.1
    assert "twice" in "".join(read_hydro(write(twice, tmp_path)).notes)


def test_motions_that_bemio_pads_with_zeros_are_not_taken_as_solved(tmp_path, refusal):
    path = bem_files.bemio(tmp_path / "run.h5")
    assert "has no surge" in refusal("fit", path, "--modes", "surge", "--mooring", "surge=100")


@pytest.mark.parametrize("name", ["a.1", "a.out", "a.AH1", "a.nc", "a.h5", "a.tec", "a.cal", "a.mat", "a"])
def test_a_git_lfs_pointer_is_named_under_any_extension(tmp_path, name):
    (tmp_path / name).write_text(POINTER)
    with pytest.raises(InputError, match=f"{name}: a Git LFS pointer.*git lfs pull"):
        read_hydro(tmp_path / name)


@pytest.mark.parametrize(
    ("write", "name"),
    [(made.wamit_numeric, "run.3"), (made.nemoh, "results/ExcitationForce.tec"), (made.nemoh, "mesh/KH.dat")],
)
def test_a_pointer_beside_the_file_is_named(tmp_path, write, name):
    path = write(SPHERE, tmp_path)
    (tmp_path / name).write_text(POINTER)
    with pytest.raises(InputError, match=f"{name.rpartition('/')[2]}: a Git LFS pointer"):
        read_hydro(path)


def test_a_pointer_that_can_be_done_without_is_a_warning(tmp_path):
    (tmp_path / "run.out").write_text(POINTER)
    assert "run.out: a Git LFS pointer" in "".join(read_hydro(made.wamit_numeric(SPHERE, tmp_path)).notes)


def test_an_empty_file_and_a_shuffled_matrix_are_named(tmp_path):
    (tmp_path / "run.1").touch()
    with pytest.raises(InputError, match="run.1: the file is empty"):
        read_hydro(tmp_path / "run.1")
    shuffled = replace(SPHERE, restoring=SPHERE.restoring[:, :, ::-1])
    hydro = read_hydro(made.nemoh(shuffled, tmp_path / "nemoh"))
    assert hydro.bodies[0].stiffness is None and "not symmetric" in "".join(hydro.notes)


def test_a_fit_says_which_quantity_it_changed_and_by_how_much(tmp_path):
    hydro = read_hydro(bem_files.wamit_numeric(tmp_path), rho=bem_files.RHO)
    skew = np.array([[0, 1], [-1, 0]]) * 0.04 * hydro.added_mass.max()
    notes = "".join(fit_radiation(replace(hydro, added_mass=hydro.added_mass + skew), [3e3, 5e3]).notes)
    assert "which moves added mass by up to 4.0% of its peak" in notes
    wrong = replace(hydro.only([1]), added_mass_inf=np.array([[2500.0]]))
    fit = fit_radiation(wrong, [3e3], tolerance=0.005, max_order=5)
    assert f"body1 from 2,500 to {fit.added_mass_inf.item():,.6g} kg" in "".join(fit.notes)
    assert fit.added_mass_inf.item() == pytest.approx(1500, rel=0.01)
    one = hydro.only([1])
    one.damping[19] += 0.5 * one.damping.max()
    assert "moves damping by up to 50." in "".join(fit_radiation(one, [3e3], tolerance=0.002).notes)
