"""The default controller in closed loop, scored on the plant's side, and what it does when a solve goes wrong."""

import itertools
from dataclasses import replace

import numpy as np
import physics
import pytest
from support import Collector

from wecrt import load_config, simulate
from wecrt.config.control import MpcKeys
from wecrt.control.mpc.energy import energy_design
from wecrt.control.mpc.planner import Mpc
from wecrt.control.mpc.solver import Answer, Osqp
from wecrt.model.problem import Problem
from wecrt.simulation.hindsight import hindsight_optimum
from wecrt.simulation.run import run_scored
from wecrt.simulation.scoring import best_damper, share_of_physical, share_past_nominal


def test_it_reaches_the_conjugate_bound_in_a_wave_that_it_was_not_told_about():
    run = simulate("wavebot", overrides={"plant.sea": physics.regular(0.1, 2.0)}, settle_s=60, duration_s=10)
    bound = physics.conjugate_bound(physics.wavebot, np.pi, 0.05)
    assert 0.98 < run.mean_power_w / bound < 1.005


@pytest.mark.parametrize("solver", ["osqp", "daqp"])
def test_wavebot_takes_nearly_all_inside_its_stroke(solver):
    config = load_config("wavebot", {"sea.hs_m": 0.35, "control.solver": solver})
    run = simulate(config, settle_s=60, duration_s=70)
    assert 0.93 < run.mean_power_w / hindsight_optimum(config, 60, 130, 2) < 1
    assert 0.55 < run.peak["position"] <= 0.6
    assert run.summary["fallbacks"] == 0


def test_w2power_takes_nearly_all_inside_its_limits():
    config = load_config("w2power", {"plant.seed": 1})
    run = simulate(config, settle_s=220, duration_s=150)
    assert 0.93 < run.mean_power_w / hindsight_optimum(config, 220, 370, 5) < 1
    assert share_past_nominal(run, config.unit_limits) <= 0.03
    assert share_of_physical(run.peak["position"], run.peak["velocity"], config.unit_limits) < 1


def test_array3_beats_the_best_clipped_damper():
    config = load_config("array3")
    assert simulate(config, settle_s=40, duration_s=50).mean_power_w > 1.005 * best_damper(config, 40, 90)[1]


MISMATCHES = [{"plant.mass_scale": 0.9}, {"plant.stiffness_scale": 0.9}, {"plant.delay_s": 0.02}]


@pytest.mark.parametrize("mismatch", MISMATCHES, ids=str)
def test_a_wrong_model_does_not_set_the_buoy_swinging(mismatch):
    run = simulate("wavebot", overrides=mismatch | {"plant.sea": physics.regular(0.02, 1.6)}, duration_s=80)
    assert run.peak["position"] < 0.1  # an unstable loop swings to the stroke limit
    assert run.mean_power_w > 0


@pytest.mark.parametrize("mismatch", MISMATCHES, ids=str)
def test_a_wrong_model_keeps_the_stroke_limit(mismatch):
    run = simulate("wavebot", overrides=mismatch | {"sea.hs_m": 0.4}, duration_s=80)
    assert 0.5 < run.peak["position"] <= 0.6


def test_a_wave_of_three_times_the_force_limit_is_met_even_with_a_soft_spring():
    run = simulate("w2power", seed=1002, duration_s=185, overrides={"plant.stiffness_scale": 0.9})
    assert 1.4 < run.peak["position"] < 1.7 and run.peak["velocity"] < 1.3


def test_the_plan_keeps_the_force_and_its_rate():
    config, seen = (
        load_config(
            "wavebot",
            {
                "limits.force_n": 3000.0,
                "limits.force_rate_n_s": 6000.0,
                "mpc.calibrate": False,
                "safety.check_force": False,
            },
        ),
        Collector(),
    )
    run_scored(config, 30, sinks=[seen])
    asked = np.array([record.command.force for record in seen.ticks[100:]])  # before the guard
    assert np.abs(asked).max() == pytest.approx(3000)
    assert np.abs(np.diff(asked, axis=0)).max() == pytest.approx(6000 * 0.02)


@pytest.mark.parametrize(
    "losses",
    [{"pto.copper_loss_w_n2": 2e-5}, {"pto.generating_efficiency": 0.7, "pto.motoring_efficiency": 0.7}],
    ids=["copper", "conversion"],
)
def test_told_of_losses_it_delivers_electrical_power(losses):
    lossy = load_config("wavebot", losses)

    def electrical(config, controller="mpc"):
        run = simulate(config, controller=controller, settle_s=20, duration_s=60)
        return lossy.unit_limits.ratings.power(run.power, run.force).mean()

    assert electrical(lossy) > electrical(lossy, "damper") > 0 > electrical("wavebot")


def test_with_copper_loss_it_reaches_the_electrical_bound():
    loss, omega = 2e-5, 2 * np.pi / 2.5
    config = load_config("wavebot", {"sea": physics.regular(0.1, 2.5), "pto.copper_loss_w_n2": loss})
    run = simulate(config, settle_s=40, duration_s=10)
    impedance, excitation, _ = physics.wavebot(omega)
    admittance = 1 / impedance.item()
    bound = abs(0.05 * excitation.item() * admittance) ** 2 / (8 * (admittance.real + loss))
    assert run.electrical_power_w == pytest.approx(bound, rel=0.02)


@pytest.fixture(scope="module")
def estimates():
    seen = Collector()
    run_scored(load_config("wavebot"), 12, sinks=[seen])
    return [record.estimate for record in seen.ticks[500:]]


@pytest.mark.parametrize("bad", [None, np.full(24, np.nan), np.full(24, 2e9)], ids=["none", "nan", "huge"])
def test_a_bad_answer_falls_back_to_the_plan_and_then_to_damping(estimates, bad):
    failing = []

    class Flaky(Osqp):
        def solve(self, *problem):
            return Answer(bad, "solved", 1) if failing else super().solve(*problem)

    problem = Problem.of(load_config("wavebot"))
    mpc = Mpc(problem, energy_design(problem, MpcKeys()), MpcKeys(), Flaky, False)
    good = mpc.step(estimates[0])
    failing.append(True)
    later = [mpc.step(estimate) for estimate in estimates[1:40]]
    assert [command.fallback for command in later] == ["plan"] * 17 + ["damping"] * 22  # a tenth of a wave
    assert later[9].force == pytest.approx(np.interp(0.2, good.plan_times, good.plan[:, 0]))
    failing.clear()
    assert mpc.step(estimates[40]).fallback is None


def test_each_spell_of_damping_for_want_of_a_plan_is_told_once():
    solves = itertools.count()

    class Flaky(Osqp):
        def solve(self, *problem):
            tick = next(solves)
            lost = 20 <= tick < 30 or 50 <= tick < 100 or tick >= 150  # the plan outlasts the first
            return Answer(None, "solver ended", 0) if lost else super().solve(*problem)

    config, seen = (
        load_config(
            "wavebot", {"mpc.calibrate": False, "safety.check_force": False, "damper.damping_n_s_m": 1e3}
        ),
        Collector(),
    )
    problem = Problem.of(config)
    run_scored(
        config,
        5,
        controller=Mpc(problem, energy_design(problem, MpcKeys()), MpcKeys(), Flaky, False),
        sinks=[seen],
    )
    told = [event for event in seen.events if event.name == "fallback"]
    assert [event.t for event in told] == pytest.approx(
        [1.34, 3.34]
    )  # a tenth of a wave after each last plan
    assert all(event.level == "warning" and "(solver ended)" in event.text for event in told)
    assert seen.ticks[-1].force == pytest.approx(-1000 * seen.ticks[-1].estimate.velocity)


def test_a_forecast_with_nan_never_reaches_the_solver(estimates):
    problem = Problem.of(load_config("wavebot"))
    mpc = Mpc(problem, energy_design(problem, MpcKeys()), MpcKeys(), Osqp, False)
    command = mpc.step(replace(estimates[0], forecast=np.nan * estimates[0].forecast))
    assert (command.status, command.fallback) == ("bad data", "damping")
    assert mpc.step(estimates[1]).status == "solved"


def test_the_solver_keeps_its_budget_and_unfinished_solves_are_counted(monkeypatch):
    monkeypatch.setattr("wecrt.control.mpc.planner.MAX_ROWS", 0)  # as on a large array
    seen = Collector()
    run = run_scored(load_config("w2power", {"mpc.max_iterations": 10}), 40, sinks=[seen])
    assert max(record.command.iterations for record in seen.ticks) == 10
    assert run.summary["unfinished_solves"] > 0
    assert run.summary["fallbacks"] == sum(record.command.fallback is not None for record in seen.ticks)


def test_still_water_stays_still():
    run = simulate("wavebot", overrides={"plant.sea": physics.regular(0.0, 3.0)}, duration_s=120)
    assert run.peak["position"] < 0.02
