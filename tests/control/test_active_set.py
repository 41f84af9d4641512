"""The exact solver that runs before OSQP, against DAQP and in closed loop."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import Collector

from wecrt import load_config
from wecrt.control.mpc.active_set import ActiveSet
from wecrt.control.mpc.solver import SOLVERS, Qp
from wecrt.simulation.run import run_scored


def answer(active, qp, q, deadline=math.inf):
    rows = active.solve(active.unlimited @ q, deadline)
    return None if rows is None else rows[: len(qp.hessian)]


def random_qp(rng, unknowns, soft):
    root = rng.normal(size=(unknowns, unknowns))
    rows = np.vstack([np.eye(unknowns), rng.normal(size=(soft, unknowns))])
    return Qp(root @ root.T / unknowns + 0.3 * np.eye(unknowns), rows, 10 ** rng.uniform(0, 3, soft))


@given(st.integers(0, 2**32), st.integers(1, 10), st.integers(0, 6))
@settings(max_examples=40)
def test_it_finds_what_daqp_does_as_the_cost_the_bounds_and_the_hessian_change(seed, unknowns, soft):
    rng = np.random.default_rng(seed)
    qp, q = random_qp(rng, unknowns, soft), np.zeros(unknowns)
    active = ActiveSet(qp)
    for tick in range(30):
        q = 0.8 * q + rng.normal(size=unknowns)
        lower, upper = rng.uniform(0.5, 1, (2, len(qp.rows))) * [[-1], [1]]
        active.limit(lower, upper)
        if tick % 10 == 9:
            qp = Qp(qp.hessian + np.diag(rng.random(unknowns)), qp.rows, qp.penalty)
            assert active.reweigh(qp.hessian)
        # One that runs out of pivots goes on from there.
        found = next(x for _ in range(5) if (x := answer(active, qp, q)) is not None)
        assert found == pytest.approx(SOLVERS["daqp"](qp, 1000).solve(q, lower, upper, 0 * q).x, abs=1e-5)


def test_a_new_design_starts_from_the_rows_that_bound_in_the_last():
    rng = np.random.default_rng(0)
    qp, q = random_qp(rng, 60, 30), 3 * rng.normal(size=60)
    old = ActiveSet(qp)
    next(x for _ in range(20) if (x := answer(old, qp, q)) is not None)
    qp = Qp(1.02 * qp.hessian, qp.rows, qp.penalty)
    cold, warm, smaller = ActiveSet(qp), ActiveSet(qp), ActiveSet(Qp(np.eye(2), np.eye(2), np.zeros(0)))
    warm.take_over(smaller)
    warm.take_over(old)
    bound = np.ones(90)
    assert answer(cold, qp, q) is None
    assert answer(warm, qp, q) == pytest.approx(
        SOLVERS["daqp"](qp, 1000).solve(q, -bound, bound, 0 * q).x, abs=1e-5
    )


@pytest.mark.parametrize("wild", [np.nan, np.inf, 1e300])
def test_wild_data_gives_no_answer_and_leaves_no_trace(wild):
    qp = Qp(np.eye(2), np.eye(2), np.zeros(0))
    active = ActiveSet(qp)
    assert answer(active, qp, np.array([-3.0, 0.5])) == pytest.approx([1, -0.5])
    with np.errstate(all="ignore"):
        assert answer(active, qp, np.array([-3.0, wild])) is None
    assert answer(active, qp, np.array([0.2, 4.0])) == pytest.approx([-0.2, -1])


def test_past_its_deadline_it_stops_and_the_next_call_goes_on():
    qp = Qp(np.eye(5), np.eye(5), np.zeros(0))
    active = ActiveSet(qp)
    answers = [answer(active, qp, np.full(5, 2.0), -math.inf) for _ in range(3)]
    assert answers[0] is None and answers[-1] == pytest.approx(-np.ones(5))


def test_a_hessian_that_is_not_convex_is_refused():
    assert not ActiveSet(Qp(np.eye(2), np.eye(2), np.zeros(0))).reweigh(np.diag([1.0, -1.0]))


@pytest.mark.parametrize("name", ["array3", "lupa"])
def test_in_closed_loop_it_answers_every_tick_with_daqps_force(name):
    seen, config = Collector(), load_config(name)
    ours = run_scored(config, 6, sinks=[seen])
    theirs = run_scored(load_config(config, {"control.solver": "daqp"}), 6)
    assert not any(tick.command.iterations for tick in seen.ticks)
    assert ours.force == pytest.approx(theirs.force, abs=1e-4 * np.abs(theirs.force).max())
