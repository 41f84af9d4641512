"""The experiments that test why a paper's figure differs from ours."""

import sys

import numpy as np
import pytest

from wecrt import load_config
from wecrt.simulation.run import run_scored
from wecrt.studies import array, bounds, w2power, wavebot, wavestar
from wecrt.studies.w2power_draws import damper_powers, most_like
from wecrt.studies.wavebot_excitation import OMEGA, Buoy
from wecrt.sweep.case import Case


def test_a_bound_is_the_textbook_one_and_is_left_out_without_its_extra(monkeypatch, caplog):
    """F²/8B, for a buoy with only friction, in a regular wave of 1 kN."""
    excitation = {"numerator": [1e4], "denominator": [1.0]}
    device = {"mass_kg": 1e3, "stiffness_n_m": 1e4, "friction_n_s_m": 2e3, "excitation": excitation}
    sea = {"kind": "regular", "height_m": 0.2, "period_s": 2.0}
    case = Case(load_config("wavebot", {"device": device, "sea": sea}), 4.0, 10.0)
    assert bounds.hindsight_w(case) == pytest.approx(1e3**2 / (8 * 2e3), rel=0.005)
    monkeypatch.setitem(sys.modules, "clarabel", None)
    monkeypatch.setattr(bounds, "can_bound", bounds.can_bound.__wrapped__)
    assert np.isnan(bounds.hindsight_w(case)) and "'studies' extra" in caplog.text


def test_a_chosen_draw_gives_the_damper_the_power_and_the_peak_that_were_asked_for():
    powers = damper_powers(w2power.DAMPING, 100, 40.0)
    (draw,) = most_like(powers, 3e4, 1.35e5, 1)
    case = w2power._case("damper", 3.0, draw, 40.0)
    result = run_scored(case.config, case.duration_s, case.settle_s)
    assert (result.power.mean(), result.power.max()) == pytest.approx((3e4, 1.35e5), rel=0.06)


def test_a_known_bend_in_the_excitation_is_found_from_the_bounds_alone():
    buoy = Buoy([wavebot.config_for(sea, "damper") for sea in wavebot.SEAS])
    true = 3 * buoy.force / OMEGA.clip(1.2, 6)
    assert buoy.bent_to(buoy.bound(true)) == pytest.approx(true, rel=1e-4)


def test_the_heavier_hull_needs_no_spring_at_the_seas_peak():
    """From its own coefficients: inertia, with the added mass, balances the stiffness at 0.8434 rad/s."""
    device, omega = load_config("wavestar").device, 0.8434
    own = device.radiation
    added = (own.c @ np.linalg.solve(1j * omega * np.eye(4) - own.a, own.b)).imag / omega
    assert omega**2 * (wavestar.resonant_mass() + added) == pytest.approx(device.stiffness_n_m, rel=1e-3)


def test_the_batch_of_dampers_meets_the_seas_of_single_runs(monkeypatch):
    monkeypatch.setattr(array, "SETTLE_S", 3.0)
    monkeypatch.setattr(array, "DURATION_S", 5.0)
    config = load_config("array3", {**array.KNOWN_MODEL, "control.controller": "damper", "plant.seed": 1})
    single = run_scored(config, 5.0, 3.0).power.sum(axis=1)
    other, same = np.std(array.damper_powers(config, 2)[0] - single, axis=1) / single.std()
    assert same < 0.05 and other > 0.5
