"""The quick ways to design for a large array give what the plain ones give."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import solve_discrete_lyapunov

from wecrt.config.control import MpcKeys, ObserverKeys
from wecrt.config.load import load_config
from wecrt.control.mpc import condense
from wecrt.control.mpc.energy import energy_design
from wecrt.estimation import filter as kalman
from wecrt.model import device
from wecrt.model.problem import Problem
from wecrt.model.riccati import solve_stein
from wecrt.studies.benchmark import farm


@pytest.fixture(scope="module")
def problem():
    return Problem.of(load_config(farm(9), {"loop.delay_s": 0.03, "mpc.horizon_s": 1.5}))


def near(got, wanted, share):
    return np.abs(got - wanted).max() <= share * np.abs(wanted).max()


def test_condensing_by_lags_equals_stepping_through_the_horizon(problem, monkeypatch):
    design = energy_design(problem, MpcKeys())
    quick = condense.condense(design, problem.scales.lead_times)
    monkeypatch.setattr(condense, "LARGE_ARRAY", 99)
    plain = condense.condense(design, problem.scales.lead_times)
    n = len(design.stage.model.a)
    assert not np.array_equal(quick.hessian, plain.hessian)
    assert near(quick.hessian, plain.hessian, 1e-9) and near(quick.soft, plain.soft, 1e-9)
    for columns in (slice(n), slice(n, None)):  # states and forces differ in size
        assert near(quick.gradient[:, columns], plain.gradient[:, columns], 1e-9)
        assert near(quick.soft_offset[:, columns], plain.soft_offset[:, columns], 1e-9)


def test_the_first_tuning_unit_by_unit_is_that_of_the_whole_array(problem, monkeypatch):
    quick = kalman.Filter(problem, ObserverKeys(), kalman.Caution(tuple(problem.limits.force_n), False, 1.0))
    monkeypatch.setattr(kalman, "OWN_SHARE", 2.0)
    whole, waves = (
        kalman.Filter(
            problem, ObserverKeys(), kalman.Caution(tuple(problem.limits.force_n), False, 1.0)
        ).tuning,
        quick.tuner.first_wave_state,
    )
    assert np.count_nonzero(quick.tuning.gain) < np.count_nonzero(whole.gain) / 5
    assert near(quick.tuning.gain[waves:], whole.gain[waves:], 0.01)
    assert quick.tuning.spread == pytest.approx(whole.spread, rel=0.01)
    assert quick.tuning.expected_innovation == pytest.approx(whole.expected_innovation, rel=0.01)
    seen = quick.tuner.whiten[:, None] * quick.tuner.motion
    errors = quick.tuner.a - quick.tuning.gain @ seen @ quick.tuner.a
    assert np.abs(np.linalg.eigvals(errors)).max() < 1


def test_admittance_by_modes_equals_solving_at_each_frequency(problem, monkeypatch):
    omega = np.geomspace(0.1, 50, 7)
    plain = problem.plant.continuous.admittance(omega)
    monkeypatch.setattr(device, "MANY_STATES", 0)
    quick = problem.plant.continuous.admittance(omega)
    assert not np.array_equal(quick, plain) and near(quick, plain, 1e-9)

    # A critically damped mass has one mode for two poles.
    a, push = np.array([[0.0, 1.0], [-1.0, -2.0]]), np.array([[0.0], [1.0]])
    damped = replace(problem.plant.continuous, a=a, push=push, velocity=push.T)
    assert near(damped.admittance(omega).ravel(), 1j * omega / (1 + 1j * omega) ** 2, 1e-9)


def test_doubling_solves_the_lyapunov_equation_and_refuses_an_integrator():
    a, q = np.array([[0.999, 0.02], [-0.02, 0.99]]), np.array([[1.0, 0.3], [0.3, -2.0]])
    assert near(solve_stein(a, q), solve_discrete_lyapunov(a.T, q), 1e-10)
    for pole in (1.0, 1.5):
        with pytest.raises(np.linalg.LinAlgError):
            solve_stein(np.diag([0.5, pole]), q)
