"""The papers' controllers and forecasters, in the real tick."""

import numpy as np
import physics
import pytest
from scipy.signal import lfilter

from wecrt import InputError, load_config, simulate
from wecrt.control.catalog import CONTROLLERS
from wecrt.control.feedback import gains as gain_search
from wecrt.control.feedback.laws import fbr_law
from wecrt.estimation.autoregressive import fit_ar, fit_arma, predictor
from wecrt.model.problem import Problem
from wecrt.simulation.bound import conjugate_bound
from wecrt.studies.wavebot import fit

OMEGA = 2 * np.pi * 0.4
ONE_WAVE = {"sea": physics.regular(0.1, 2.5)}
BOUND = physics.conjugate_bound(physics.wavebot, OMEGA, 0.05)
HOMES = {"mpc-array": "array3", "mpc-array-full": "array3", "mpc-wavestar": "wavestar", "optimal": "wavestar"}


@pytest.mark.parametrize("name", CONTROLLERS)
def test_each_controller_takes_power_on_its_papers_device_inside_the_force_limit(name):
    home = HOMES.get(name, "w2power" if name == "ip" or name[-1].isdigit() else "wavebot")
    config = load_config(home, {"mpc.horizon_s": 0.5} if name == "mpc-array-full" else {})
    seconds = 4 * config.sea.tp_s
    run, damper = (simulate(config, controller=each, duration_s=seconds) for each in (name, "damper"))
    assert run.summary["state"] == "running" and run.mean_power_w > 0.6 * damper.mean_power_w
    assert run.summary["peak"]["force"] <= config.limits.force_n


@pytest.mark.parametrize("name", ["pi", "fbr"])
def test_a_law_tuned_for_one_wave_reaches_its_conjugate_bound(name):
    run = simulate("wavebot", controller=name, settle_s=40, duration_s=25, overrides=ONE_WAVE)
    assert run.mean_power_w == pytest.approx(BOUND, rel=0.03)


def test_the_resonator_has_its_transfer_function():
    law, s = fbr_law([2.0, 3.0, 5.0], [7.0, 11.0], 0.002), 1.3j
    expected = -(2 * s**2 + 3 * s + 5) / (s**2 + 7 * s + 11)
    assert law.response(np.array([1.3]), 0.002)[0][0] == pytest.approx(expected, rel=1e-3)


def test_gains_that_cancel_more_than_the_stiffness_are_refused():
    config = load_config("wavebot", {"feedback": {"kp_n_s_m": 1000.0, "ki_n_m": -25_000.0}})
    with pytest.raises(InputError, match="unstable"):
        gain_search.pi(Problem.of(config), config.feedback, config.weights)


@pytest.mark.parametrize("law", ["pi", "fbr"])
def test_a_matched_mpc_equals_its_law_until_a_limit_binds(law):
    def runs(limits):
        overrides = {"limits": limits, "feedback": gains}
        return [
            simulate("wavebot", controller=each, duration_s=20, overrides=overrides)
            for each in (law, f"mpc-{law}")
        ]

    gains = {
        "kp_n_s_m": 1500.0,
        "ki_n_m": -15_000.0,
        "fbr_numerator": [0, 7.5e4, -7.5e5],
        "fbr_denominator": [50, 0],
    }
    free, matched = runs({"force_n": 5e4})
    assert fit(free.force, matched.force) > 99
    stroke = 0.7 * free.peak["position"]
    assert runs({"force_n": 5e4, "stroke_m": stroke})[1].peak["position"] < 1.1 * stroke


def test_the_isolated_model_is_the_coupled_one_for_a_single_buoy_and_not_for_a_farm():
    def forces(name):
        return [
            simulate(name, duration_s=6, overrides={"control.isolated": flag}).force for flag in (False, True)
        ]

    assert np.array_equal(*forces("wavebot")) and fit(*forces("farm3")) < 99


def test_a_submerged_buoy_has_no_more_buoyancy_to_give():
    def lowest(submerged_m):
        overrides = {"plant.submerged_m": submerged_m, "sea.hs_m": 0.0}
        return simulate(
            "wavestar", controller=lambda estimate: -2e6, duration_s=8, overrides=overrides
        ).position.min()

    static = -2e6 / 1548508.5
    assert 2 * static < lowest(3.5) < static and lowest(0.5) < 3 * static


def test_ar_and_arma_fits_recover_their_process():
    noise = np.random.default_rng(0).standard_normal((20_000, 1))
    assert fit_ar(lfilter([1], [1, -1.6, 0.8], noise, axis=0), 2) == pytest.approx([1.6, -0.8], abs=0.02)
    ar, ma = fit_arma(lfilter([1, 0.4], [1, -1.6, 0.8], noise, axis=0), 2, 2)
    assert [*ar, *ma] == pytest.approx([1.6, -0.8, 0.4, 0], abs=0.04)


def test_forgetting_follows_a_change():
    noise = np.random.default_rng(0).standard_normal((2, 3000, 1))
    series = np.vstack(
        [lfilter([1], [1, -pole], part, axis=0) for pole, part in zip((-0.9, 0.9), noise, strict=True)]
    )
    assert abs(fit_ar(series, 1)[0]) < 0.3 and fit_ar(series, 1, 0.99)[0] == pytest.approx(0.9, abs=0.1)


def test_a_forecast_decays_as_its_pole_and_never_grows():
    assert predictor(np.array([0.8]), np.zeros(0), 1, 3).ravel() == pytest.approx(0.8 ** np.arange(4))
    assert predictor(np.array([1.25]), np.zeros(0), 1, 3).max() <= 1


@pytest.mark.parametrize(
    ("forecaster", "share"), [("perfect", 0.93), ("ar", 0.82), ("arma", 0.82), ("ar-ff", 0.82)]
)
def test_each_forecaster_takes_the_share_of_the_bound_in_the_wavebot_study(forecaster, share):
    config = load_config(
        "wavebot", {"sea.tp_s": 2.5, "control": {"controller": "mpc-foh", "forecaster": forecaster}}
    )
    power = simulate(config, settle_s=50, duration_s=50).mean_power_w
    assert share < power / conjugate_bound(config, 50, 100) < 1.03
