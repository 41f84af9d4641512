"""The condensed QP against the plant and against the full problem, and the solvers on it."""

from dataclasses import replace

import numpy as np
import physics
import pytest
from scipy.optimize import minimize

from wecrt import load_config, simulate
from wecrt.config.control import MpcKeys
from wecrt.control.mpc import objective
from wecrt.control.mpc.condense import Formulation, condense, spread_knots
from wecrt.control.mpc.energy import energy_design
from wecrt.control.mpc.objective import Stage, cost_to_go, energy, square, stage_cost
from wecrt.control.mpc.solver import SOLVERS, Qp, make_solver
from wecrt.emulator.plant import Plant
from wecrt.model.device import build_model
from wecrt.model.problem import Problem
from wecrt.simulation.hindsight import hindsight_optimum
from wecrt.studies.benchmark import farm


def energy_only(problem, steps, knots):
    stage = Stage(problem.plant.discrete)
    return Formulation(stage, [energy(stage)], steps, spread_knots(steps, knots), power_scale=1.0)


@pytest.mark.parametrize(
    "name, delay", [("wavebot", 0.0), ("wavebot", 0.03), ("w2power", 0.0), ("array3", 0.0)]
)
def test_the_cost_is_the_energy_that_the_plant_gives(name, delay):
    config = load_config(name, {"loop.delay_s": delay})
    problem, plant = Problem.of(config), Plant(config)
    qp = condense(energy_only(problem, 200, 12), problem.scales.lead_times)
    knots = 0.1 * config.limits.force_n * np.random.default_rng(0).normal(size=(12, config.units))
    waves = plant.waves.series(0.0, problem.scales.lead_times[1], len(problem.scales.lead_times))
    for force in qp.basis @ knots:
        plant.write(force)
        plant.advance(plant.substeps)
    u, parameters = knots.ravel(), np.r_[np.zeros(len(problem.plant.discrete.a)), waves.ravel()]
    own, waves_part = u @ qp.hessian @ u / 2, u @ qp.gradient @ parameters
    assert own + waves_part == pytest.approx(-plant.energy.sum(), abs=0.005 * (own + abs(waves_part)))


@pytest.mark.parametrize("name", ["wavebot", "w2power", "array3"])
def test_a_few_knots_take_what_a_free_force_at_every_tick_takes(name):
    """In closed loop, since only a plan's first force is used and its far end may be coarse."""

    def power(knots):
        keys = {
            "knots": knots,
            "horizon_s": 2.5,
            "calibrate": False,
        }  # a cautious start takes next to nothing
        return simulate(name, duration_s=15, overrides={"mpc": keys, "control.solver": "daqp"}).mean_power_w

    assert power(None) == pytest.approx(power(125), rel=0.01)


@pytest.mark.parametrize("name", ["wavebot", "w2power", "array3"])
def test_the_reduced_qp_is_the_full_one_restricted_to_its_knots(name):
    problem = Problem.of(load_config(name, {"mpc.horizon_s": 2.5}))
    design = energy_design(problem, MpcKeys())
    small = condense(design, problem.scales.lead_times)
    full = condense(replace(design, knots=np.arange(design.steps)), problem.scales.lead_times)
    basis = np.kron(small.basis, np.eye(problem.plant.units))
    assert small.hessian == pytest.approx(basis.T @ full.hessian @ basis, abs=1e-9 * small.hessian.max())
    assert small.gradient == pytest.approx(basis.T @ full.gradient, abs=1e-9 * small.gradient.max())


def test_a_model_that_is_not_passive_gets_the_least_weight_that_makes_it_convex():
    problem = Problem.of(load_config("array3", {"mpc.horizon_s": 20.0}))
    qp = condense(energy_only(problem, 1000, 60), problem.scales.lead_times)
    effort = 2 * 0.02 * np.kron(qp.basis.T @ qp.basis, np.eye(3))
    assert 0 < qp.convexity_weight < 2.5e-6  # the paper's
    assert np.linalg.eigvalsh(qp.hessian)[0] > 0
    assert np.linalg.eigvalsh(qp.hessian - 0.1 * qp.convexity_weight * effort)[0] < 0


def test_with_the_terminal_cost_a_short_horizon_acts_as_a_long_one():
    problem = Problem.of(load_config("wavebot"))
    stage = Stage(problem.plant.discrete)
    terms = [energy(stage), square(0.02 * 1e-5, stage.setpoint)]

    def first_force(steps, tail):
        qp = condense(
            Formulation(stage, terms, steps, np.arange(steps), 1.0, tail_terms=tail),
            problem.scales.lead_times,
        )
        return np.linalg.solve(qp.hessian, qp.gradient)[0]

    long = first_force(200, terms)
    assert first_force(5, terms) == pytest.approx(long, abs=1e-6 * np.abs(long).max())
    assert first_force(5, None) != pytest.approx(long, abs=0.1 * np.abs(long).max())


def test_both_riccati_methods_give_one_terminal_cost(monkeypatch):
    stage = Stage(Problem.of(load_config("array3")).plant.discrete)
    cost = stage_cost([energy(stage), square(0.02 * 1e-5, stage.setpoint)])
    expected = cost_to_go(stage.model, cost)[0]
    monkeypatch.setattr(objective, "MANY_STATES", 0)
    assert cost_to_go(stage.model, cost)[0] == pytest.approx(expected, abs=1e-5 * np.abs(expected).max())


def test_a_large_arrays_reduced_coupling_stays_near_the_full_one():
    config = farm(12)
    full, small = build_model(config.device, config.pto, config.array), Problem.of(config).plant.continuous
    omega = np.linspace(0.5, 1.4, 10)
    exact = full.admittance(omega)
    coupling = np.linalg.norm(exact * (1 - np.eye(12)))
    assert len(small.a) < 0.6 * len(full.a)
    assert np.linalg.norm(small.admittance(omega) - exact) < 0.1 * coupling


@pytest.mark.parametrize("steps, count", [(500, 24), (218, 16), (30, 24), (25, 24), (10, 2), (5, 9)])
def test_knots_span_the_horizon(steps, count):
    knots = spread_knots(steps, count)
    assert (knots[0], knots[-1], len(knots)) == (0, steps - 1, min(steps, count))


@pytest.mark.parametrize("name", SOLVERS)
def test_a_solver_agrees_with_a_general_optimiser_from_tick_to_tick(name):
    rng = np.random.default_rng(1)
    root, soft, penalty = rng.normal(size=(8, 8)), rng.normal(size=(3, 8)), np.array([5.0, 50.0, 500.0])
    hessian, ones = root @ root.T / 8 + np.eye(8), np.ones(11)
    solver = make_solver(SOLVERS[name], Qp(hessian, np.vstack([np.eye(8), soft]), penalty), 4000)
    for size in (0.05, 3.0, 1.0, 0.05, 6.0):  # in and out of the limits
        q = size * rng.normal(size=8)

        def cost(x, q=q):
            return x @ hessian @ x / 2 + q @ x + penalty @ np.maximum(np.abs(soft @ x) - 1, 0) ** 2 / 2

        expected = minimize(cost, np.zeros(8), bounds=[(-1, 1)] * 8, method="SLSQP", tol=1e-12).x
        assert solver.solve(q, -ones, ones, np.zeros(8)).x == pytest.approx(expected, abs=0.02)


def test_osqp_holds_the_force_limit_where_no_force_can_hold_a_stiff_soft_one():
    """Each signal is a running sum of the forces, and starts far past its limit, so all push it back."""
    soft, ones = 0.02 * np.tril(np.ones((8, 8))), np.ones(8)
    solver = SOLVERS["osqp"](Qp(np.eye(8), np.vstack([np.eye(8), soft]), 1e5 * ones), 200)
    answer = solver.solve(np.zeros(8), np.r_[-ones, -2.5 * ones], np.r_[ones, -0.5 * ones], np.zeros(8))
    assert 100 < answer.iterations <= 200 and answer.x == pytest.approx(-ones, abs=0.02)


def test_osqp_recovers_after_a_nan():
    solver, ones = SOLVERS["osqp"](Qp(np.eye(2), np.eye(2), np.zeros(0)), 50), np.ones(2)
    assert solver.solve(np.array([np.nan, 0.0]), -ones, ones, ones).x is None
    assert solver.solve(np.array([5.0, -0.5]), -ones, ones, ones).x == pytest.approx([-1, 0.5], abs=0.01)


def test_the_hindsight_optimum_is_the_conjugate_bound_when_no_limit_binds():
    config = load_config("wavebot", {"sea": physics.regular(0.1, 2.5)})
    bound = physics.conjugate_bound(physics.wavebot, 2 * np.pi / 2.5, 0.05)
    assert hindsight_optimum(config, 20, 30) == pytest.approx(bound, rel=0.01)


def test_the_hindsight_optimum_holds_a_stroke_limit_and_knows_when_nothing_can():
    stroke, omega = 0.1, 2 * np.pi / 2.5
    config = load_config("wavebot", {"sea": physics.regular(0.2, 2.5), "limits.physical_stroke_m": stroke})
    impedance, excitation, _ = physics.wavebot(omega)

    def sine_power(heave):
        return (0.1 * excitation.item() * omega * heave - impedance.real.item() * (omega * heave) ** 2) / 2

    # Better than a sine of that stroke; no better than the square wave's fundamental.
    assert sine_power(stroke) < hindsight_optimum(config, 20, 30) < sine_power(4 / np.pi * stroke)
    assert (
        hindsight_optimum(load_config(config, {"limits.force_n": 10.0, "sea.height_m": 0.4}), 20, 30) is None
    )
