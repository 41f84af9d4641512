from dataclasses import replace

import bem_files as made
import numpy as np
import pytest
from support import public_data, wecrt, wecrt_json

from wecrt import InputError, fit_radiation, load_config, read_hydro, simulate
from wecrt.config.load import check
from wecrt.config.write import to_toml
from wecrt.hydro.bem.hydro import Body, Hydro
from wecrt.hydro.fitting.tables import device_tables, starting_tables
from wecrt.model.device import build_model
from wecrt.model.wave_force import wave_force

BODIES = [Body("a", 3000.0, None, 20000.0, (0.0, 0.0)), Body("b", 5000.0, None, 26000.0, (9.0, 2.0))]
PAIR = Hydro(BODIES, made.OMEGA, made.ADDED, made.DAMPING, made.FORCE[:, :1], np.zeros(1))
ONE = PAIR.only(["a"])


def memory(fit, omega):
    """Straight from A, B, C and D."""
    return np.array(
        [fit.c @ np.linalg.solve(1j * w * np.eye(len(fit.a)) - fit.a, fit.b) + fit.d for w in omega]
    )


def assert_stable_and_passive(fit):
    assert np.linalg.eigvals(fit.a).real.max() < 0
    response = memory(fit, [0, *np.geomspace(1e-3, 1e3, 1500)])
    assert np.linalg.eigvalsh(response + response.conj().swapaxes(1, 2)).min() >= 0


def config_of(fit):
    return check({"version": 1} | starting_tables(fit) | device_tables(fit), "fit")


def test_a_known_array_is_recovered_at_its_own_order():
    fit = fit_radiation(PAIR, tolerance=0.005)
    assert fit.order == 4
    assert fit.added_mass_inf == pytest.approx(made.LIMIT, abs=2)
    assert np.abs(memory(fit, made.OMEGA) - made.memory(made.OMEGA)).max() < 0.003 * made.DAMPING.max()
    assert "no infinite-frequency added mass" in " ".join(fit.notes)
    assert_stable_and_passive(fit)


def test_a_looser_tolerance_gives_a_lower_order():
    assert fit_radiation(ONE, tolerance=0.1).order < fit_radiation(ONE, tolerance=0.002).order


def test_data_that_give_power_are_fitted_passively_all_the_same():
    lowered = replace(PAIR, damping=made.DAMPING - 15 * np.eye(2))
    assert np.linalg.eigvalsh(lowered.damping).min() < 0
    assert_stable_and_passive(fit_radiation(lowered))


def test_nan_rows_and_spikes_are_set_aside_and_named():
    added, damping = ONE.added_mass.copy(), ONE.damping.copy()
    added[3], damping[19] = np.nan, 3 * damping[19]
    fit = fit_radiation(replace(ONE, added_mass=added, damping=damping), tolerance=0.005)
    assert (
        "1 rows with NaN, at 0.4 rad/s" in fit.notes[0]
        and "spikes" in fit.notes[1]
        and "at 2 rad/s" in fit.notes[1]
    )
    assert memory(fit, [2.0])[0, 0, 0] == pytest.approx(made.memory(np.array([2.0]))[0, 0, 0], rel=0.01)


def test_a_wrong_limit_in_the_file_is_refitted_and_named():
    fit = fit_radiation(replace(ONE, added_mass_inf=np.array([[2500.0]])), tolerance=0.005, max_order=5)
    assert fit.added_mass_inf[0, 0] == pytest.approx(1500, rel=0.01)
    assert "disagrees" in " ".join(fit.notes)


@pytest.mark.parametrize(
    ("hydro", "options", "cause"),
    [
        (replace(ONE, bodies=[Body("a", stiffness=2e4)]), {}, "--mass"),
        (replace(ONE, bodies=[Body("a", mass=3e3)]), {}, "--stiffness"),
        (PAIR, {"mass": [1.0, 2.0, 3.0]}, "each of the 2"),
        (PAIR, {"tolerance": 0.001, "max_order": 2}, "misses the impedance"),
        (ONE, {"tolerance": 3}, "0.03 for 3%"),
        (ONE, {"band": (40.0, 50.0)}, "widen --band"),
    ],
)
def test_what_is_lacking_is_asked_for(hydro, options, cause):
    with pytest.raises(InputError, match=cause):
        fit_radiation(hydro, **options)


def test_the_config_has_the_files_impedance_and_wave_force():
    config = config_of(fit_radiation(PAIR, tolerance=0.005))
    omega = made.OMEGA[5:30]
    s = 1j * omega[:, None, None]
    impedance = made.memory(omega) + s * (np.diag(made.MASS) + made.LIMIT) + np.diag(made.STIFFNESS) / s
    product = build_model(config.device, config.pto, config.array).admittance(omega) @ impedance
    assert np.abs(product - np.eye(2)).max() < 0.005
    config = load_config(config, {"sea": {"kind": "regular", "height_m": 2.0, "period_s": 2 * np.pi / 1.5}})
    expected = (made.FORCE[14, 0] * np.exp(1.5j * np.arange(5.0))[:, None]).real
    assert wave_force(config.sea, config.device, config.array, 0).series(0, 1, 5) == pytest.approx(
        expected, abs=60
    )


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"sea.direction_deg": 30.0}, "--heading"),
        ({"device.mass_kg": 900.0}, "change both"),
        ({"array.positions_m": [[0.0, 0.0]]}, "is for 3 units"),
        ({"array.hydro.b": [1.0]}, "that many values"),
    ],
)
def test_edits_that_a_coupled_array_would_ignore_are_refused(change, cause):
    with pytest.raises(InputError, match=cause):
        simulate("farm3", controller="damper", duration_s=0.1, overrides=change)


def test_farm3_obeys_haskinds_relation_in_long_waves():
    # Long waves do not tell the floats apart, so B = ω³ F² / 2ρg³ holds for the three moving as one.
    config, omega = load_config("farm3"), 1.0
    damping = np.linalg.inv(
        build_model(config.device, config.pto, config.array).admittance(np.array([omega]))[0]
    ).real
    sea = load_config(config, {"sea": {"kind": "regular", "height_m": 2.0, "period_s": 2 * np.pi}}).sea
    force = abs(wave_force(sea, config.device, config.array, 0).amplitude.sum())
    assert damping.sum() == pytest.approx(omega**3 * force**2 / (2 * 1000 * 9.81**3), rel=0.1)


def test_comments_cannot_break_out_of_the_config(tmp_path):
    path = tmp_path / "copy.toml"
    tables = load_config("farm3").model_dump(exclude_none=True)
    path.write_text(to_toml(tables, {"": ["body\nversion = 2\x00"]}), encoding="utf-8")
    assert load_config(path) == load_config("farm3")


def test_from_a_file_to_a_controller_that_beats_the_damper(tmp_path):
    output = tmp_path / "device.toml"
    words = ("fit", made.wamit_report(tmp_path / "run.out"), "--rho", made.RHO, "--body", 1, "-o", output)
    assert wecrt_json(*words, "--plot", tmp_path / "fit.pdf")["mass"] == pytest.approx([3000])
    mpc, damper = (simulate(output, controller=name, duration_s=40) for name in ("mpc", "damper"))
    assert mpc.summary["state"] == "running" and mpc.mean_power_w > damper.mean_power_w > 0
    again = wecrt(*words)
    assert again.returncode == 2 and "--force" in again.stderr


@pytest.mark.parametrize(
    "name",
    [
        "wamit/sphere",
        "wamit/mpc_sphere/sphere.out",
        "wamit/wavebot/waveBotBuoy.out",
        "bemio_h5/sphere.h5",
        "bemio_h5/rm3_2015.h5",
        "capytaine/sphere_2021.nc",
        "capytaine/sphere_2025.nc",
        "capytaine/rm3_2body_2025.nc",
        "nemoh/sphere_v2",
        "nemoh/cylinder_v3",
    ],
)
def test_real_files_fit_within_three_percent(name):
    hydro = read_hydro(public_data(f"bem/{name}"))
    fit = fit_radiation(hydro, [261_364.0] if name == "wamit/sphere" else None)
    assert_stable_and_passive(fit)
    rows = hydro.rows(np.isin(hydro.omega, fit.hydro.omega) & (hydro.omega <= fit.band[1]))
    s = 1j * rows.omega[:, None, None]
    impedance = rows.damping + s * (np.diag(fit.mass) + rows.added_mass) + np.diag(fit.stiffness) / s
    config = config_of(fit)
    fitted = np.linalg.inv(build_model(config.device, config.pto, config.array).admittance(rows.omega))
    assert np.abs(np.diagonal(fitted / impedance, axis1=1, axis2=2) - 1).max() < 0.03
    if "sphere" in name:  # WAMIT's own figure, which three of these files lack
        assert fit.added_mass_inf[0, 0] == pytest.approx(130_860, rel=0.02)
