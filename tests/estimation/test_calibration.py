"""The MPC learns a plant that it was not told of, judged by the plant's own values and by physics."""

import json
from dataclasses import replace

import numpy as np
import physics
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import Collector, wecrt, wecrt_json

from wecrt import load_config, simulate
from wecrt.config.control import MpcKeys
from wecrt.control.mpc.energy import energy_design
from wecrt.emulator.plant import Plant
from wecrt.estimation.calibration.balance import STIFFNESS
from wecrt.estimation.calibration.fit import Fit, as_configured
from wecrt.estimation.calibration.history import POSITION, History
from wecrt.estimation.calibration.probe import MAX_PILED, CalibrationProbe
from wecrt.estimation.calibration.revision import ParameterEstimate, revise
from wecrt.model.problem import Problem
from wecrt.service import calibration
from wecrt.simulation.run import run_scored
from wecrt.simulation.scoring import share_of_physical
from wecrt.simulation.tuned_pi import tuned_pi

MASS, SPRING = 1640.02, 23981.45


def watched(name, changes, seconds, settle_s=0.0):
    seen = Collector()
    return run_scored(load_config(name, changes), seconds, settle_s, sinks=[seen]), seen


def learnt(seen, name):
    return np.array(seen.ticks[-1].model[name]["learnt"])


def texts(seen, name):
    return [event.text for event in seen.events if event.name == name]


@pytest.fixture(scope="module")
def worn(tmp_path_factory):
    path = tmp_path_factory.mktemp("worn") / "run.mcap"
    words = ["--config", "wavebot-worn", "--set", "plant.substeps=2", "--duration", 115, "--record", path]
    assert wecrt_json("--emulate", "--fast", *words)["state"] == "running"
    return path


def test_it_learns_mass_stiffness_and_delay_and_reaches_the_conjugate_bound():
    plant = {"mass_scale": 1.2, "stiffness_scale": 0.8, "force_gain": 1.25, "delay_s": 0.04}
    run, seen = watched("wavebot", {"plant": plant | {"sea": physics.regular(0.1, 2.5)}}, 10, 70)
    assert learnt(seen, "mass_kg") == pytest.approx(1.2 / 1.25 * MASS, rel=0.02)
    assert learnt(seen, "stiffness_n_m") == pytest.approx(0.8 / 1.25 * SPRING, rel=0.01)
    assert learnt(seen, "delay_s") == pytest.approx(0.04, abs=0.003)
    assert 0.96 < run.mean_power_w / physics.conjugate_bound(physics.wavebot, 0.8 * np.pi, 0.05) < 1.005
    # No swap shows in the force: its steps stay like those of a sine of its size.
    force = np.array([record.force[0] for record in seen.ticks[500:]])
    assert texts(seen, "calibration") and np.abs(np.diff(force)).max() < 0.2 * np.abs(force).max()


def test_turned_off_it_neither_probes_nor_learns():
    seen = watched("wavebot", {"mpc.calibrate": False, "plant.stiffness_scale": 1.2}, 20)[1]
    assert seen.ticks[-1].model is None and not texts(seen, "calibration")
    assert all(record.command.force == record.command.plan[0] for record in seen.ticks[300:])


def test_an_exact_model_is_kept_and_the_probe_fades():
    seen = watched("wavebot", {"sea.tp_s": 2.0, "sea.hs_m": 0.15, "control.solver": "daqp"}, 130)[1]
    probe = np.array([record.command.force - record.command.plan[0] for record in seen.ticks])
    assert not texts(seen, "calibration")
    assert 0 < probe[-500:].std() < 0.5 * probe[500:1500].std() and np.abs(probe[300:]).max() < 500


def test_each_buoy_of_an_array_is_learnt_for_itself():
    plant = {"mass_scale": [1.2, 0.85, 1.0], "stiffness_scale": [1.0, 1.15, 0.8]}
    seen = watched("farm3", {"plant": plant, "control.solver": "daqp"}, 45)[1]
    for name, scale in (("mass_kg", "mass_scale"), ("stiffness_n_m", "stiffness_scale")):
        assert learnt(seen, name) / seen.ticks[-1].model[name]["config"] == pytest.approx(
            plant[scale], abs=0.03
        )


def test_past_its_bounds_it_tells_the_operator():
    run, seen = watched("wavebot", {"plant.mass_scale": 3.3}, 30)
    assert "cannot follow" in texts(seen, "model_far_off")[0] and run.summary["state"] == "running"
    assert any("mass 250%" in text for text in texts(seen, "calibration"))  # the bound, and not the 330%


def test_a_model_that_predicts_worse_is_taken_back(monkeypatch):
    def misled(*arguments):
        fit = fit_plant(*arguments)
        values = fit.values.copy()
        values[[0, STIFFNESS, -1]] = [[0.45], [1.0], [0.08]]
        return replace(fit, values=values, sigmas=fit.sigmas / 10)

    fit_plant = calibration.fit_plant
    monkeypatch.setattr(calibration, "fit_plant", misled)
    run, seen = watched("wavebot", {}, 20)
    assert "taken back" in texts(seen, "calibration")[1] and seen.ticks[-1].model is None
    assert run.summary["state"] == "running" and run.peak["position"] < 0.6


def test_a_job_that_fails_in_any_way_leaves_the_last_model(monkeypatch, caplog):
    monkeypatch.setattr(calibration, "fit_plant", lambda *_: {}["anything"])
    run = watched("wavebot", {}, 14)[0]
    assert "KeyError" in caplog.text and run.summary["state"] == "running"
    assert run.summary["fallbacks"] == 0


@pytest.mark.parametrize("plant", [{}, {"mass_scale": 0.75}, {"force_gain": 1.4}, {"delay_s": 0.04}], ids=str)
def test_a_first_wave_of_three_times_the_force_is_met_inside_the_physical_limits(plant):
    config = load_config("w2power", {"plant": plant | {"seed": 1000}})
    peak = simulate(config, duration_s=15).peak
    assert share_of_physical(peak["position"], peak["velocity"], config.unit_limits) < 1


def test_told_of_friction_and_drag_the_observer_does_not_take_them_for_waves():
    def missed(table):
        changes = {f"{table}.coulomb_n": 150.0, f"{table}.drag_n_s2_m2": 1500.0, "plant.substeps": 2}
        config = load_config("wavebot", changes | {"mpc.calibrate": False})
        seen = Collector()
        run_scored(config, 20, sinks=[seen])
        found = np.array([record.estimate.wave_force for record in seen.ticks])
        return np.std((found - Plant(config).waves.series(0.0, 0.02, 1000))[500:])

    assert missed("device") < 0.5 * missed("plant")


def test_a_run_that_calibrated_replays_exactly(worn):
    assert wecrt_json("replay", worn)["same"]


def test_identify_finds_the_worn_rig_in_its_recording(worn, tmp_path):
    done = wecrt("identify", worn, "-o", tmp_path / "rig.toml", "--json")
    found, device = json.loads(done.stdout), load_config(tmp_path / "rig.toml").device
    assert device.mass_kg == pytest.approx(1.08 / 0.93 * MASS, rel=0.03)
    assert device.stiffness_n_m == pytest.approx(0.88 / 0.93 * SPRING, rel=0.02)
    assert device.coulomb_n == pytest.approx(60 / 0.93, rel=0.25)
    assert device.drag_n_s2_m2 == pytest.approx(600 / 0.93, rel=0.4)
    assert found["delay_s"] == pytest.approx(0.03, abs=0.003) and not found["warnings"]


def test_identify_refuses_a_run_in_waves_that_is_too_short(recorded):
    done = wecrt("identify", recorded[0])
    assert done.returncode == 2 and "record at least" in done.stderr


def test_the_tuned_pi_reaches_the_conjugate_bound_in_a_regular_wave():
    config = load_config("wavebot", {"sea": physics.regular(0.1, 2.5), "plant.substeps": 2})
    power, kept = tuned_pi(config, 15, 20)
    assert kept and 0.98 < power / physics.conjugate_bound(physics.wavebot, 0.8 * np.pi, 0.05) < 1.005


@given(st.integers(1, 900), st.integers(0, 1500), st.integers(0, 1500), st.none() | st.integers(1, 600))
def test_the_history_gives_the_ticks_asked_for_and_never_changes_them(kept, count, first, most):
    history, first = History(kept, 1), min(first, count)

    def add(ticks):
        for tick in ticks:
            history.add(np.array([tick]), None, np.zeros(1), np.zeros(1))

    add(range(count))
    expected = list(range(count))[max(first, count - kept) :][:most]
    assert history.rows(first, most)[:, POSITION, 0].tolist() == expected
    parts = history.parts(first, most)
    add(range(count, count + kept + 300))
    assert [tick for part in parts for tick in part[:, POSITION, 0]] == expected


def test_one_wrong_buoy_among_many_does_not_give_the_others_a_rough_fit():
    problem = Problem.of(
        load_config("array3", {"array": {"positions_m": [[0, y] for y in range(0, 200, 25)]}})
    )
    configured, each = as_configured(problem.plant), np.ones(8)
    values, sigmas = configured.copy(), np.full(configured.shape, 0.03)
    values[STIFFNESS] = [1.3, *[0.92] * 7]  # ten standard deviations off, and the rest within three
    waves = 1e5 * np.random.default_rng(0).normal(size=(100, 8))
    fit = Fit(values, sigmas, 0 * each, 0 * each, each, each, each, lambda values: waves)
    assert revise(problem, ParameterEstimate.unmeasured(problem.plant), fit).parameters.values[
        STIFFNESS
    ].tolist() == [
        1.3,
        *[1] * 7,
    ]


def test_the_probe_leaves_a_rate_limited_force_to_the_plan():
    """The MPC carries each tick's probe on into the next, which can use up all of the rate."""
    probed, plain = (
        watched("wavebot", {"limits.force_rate_n_s": 1.2e4, "mpc.calibrate": calibrate}, 30, 10)[0]
        for calibrate in (True, False)
    )
    assert probed.mean_power_w > 0.97 * plain.mean_power_w


@pytest.mark.parametrize("carried", [0.0, 0.8, 0.985])
def test_no_line_of_the_probe_piles_up_past_its_bound(carried):
    problem = Problem.of(load_config("w2power"))
    probe, piled, t = CalibrationProbe(problem), [0.0], 0.02 * np.arange(20_000)
    probe.aim(np.array([1e4]), np.array([100.0]))
    for now in t:
        added = probe.added_to(now, np.ones(1), np.zeros(1), np.array([carried])).item() - 1
        piled.append(carried * piled[-1] + added)
    phases = np.outer(t[2000:], probe.lines)
    weights = np.linalg.lstsq(np.hstack([np.cos(phases), np.sin(phases)]), piled[2001:])[0]
    largest = np.hypot(*weights.reshape(2, -1)).max()
    assert largest == pytest.approx(min(100 / (1 - carried), MAX_PILED * 1e4), rel=0.02)


def test_a_calm_spell_does_not_soften_the_limits():
    problem = Problem.of(load_config("w2power"))
    calm = replace(problem, sea=replace(problem.sea, variance=0.01 * problem.sea.variance))
    learnt = replace(calm, prior=problem)
    told, kept, usual = (energy_design(each, MpcKeys()).power_scale for each in (calm, learnt, problem))
    assert told < usual / 2 and kept == pytest.approx(usual)
