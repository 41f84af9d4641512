"""The untuned MPC on a buoy with a damping ratio of 0.02, where robustness is dear."""

import numpy as np
import physics
import pytest
from support import Collector

from wecrt.config.load import check, load_config
from wecrt.simulation.run import run_scored

MASS, SPRING, FRICTION, PER_METRE, PERIOD, HEIGHT = 1000.0, 6000.0, 100.0, 1000.0, 3.0, 0.1
SLENDER = {
    "version": 1,
    "device": {
        "mass_kg": MASS,
        "stiffness_n_m": SPRING,
        "friction_n_s_m": FRICTION,
        "excitation": {"frequency_hz": [0.0, 2.0], "magnitude_n_m": [PER_METRE] * 2, "phase_deg": [0.0] * 2},
    },
    "limits": {"force_n": 1000.0, "stroke_m": 0.5},
    "sea": {"hs_m": 1.4 * HEIGHT, "tp_s": PERIOD},
}
BOUND = (PER_METRE * HEIGHT / 2) ** 2 / (8 * FRICTION)


def watched(changes, seconds, settle_s):
    seen = Collector()
    run = run_scored(load_config(check(SLENDER, "slender"), changes), seconds, settle_s, sinks=[seen])
    return run, [event.text for event in seen.events if event.name == "simple_law"]


@pytest.mark.parametrize("error", [0.0, 0.1])
def test_it_comes_near_the_conjugate_bound_once_it_has_measured_the_buoy(error):
    plant = {"mass_scale": 1 + error, "stiffness_scale": 1 - error, "sea": physics.regular(HEIGHT, PERIOD)}
    run, _ = watched({"plant": plant | {"substeps": 2}}, 10 * PERIOD, 35 * PERIOD)
    assert 0.85 < run.mean_power_w / BOUND < 1.05
    assert run.summary["state"] == "running" and np.abs(run.position).max() < 0.5


def test_where_robustness_costs_too_much_it_follows_the_best_pi_and_says_so():
    run, notices = watched({"mpc.calibrate": False, "mpc.robustness": 5.0}, 40, 20)
    pi, none = watched({"control.controller": "pi"}, 40, 20)
    assert run.mean_power_w == pytest.approx(pi.mean_power_w, rel=0.02)
    assert len(notices) == 1 and "unless mpc.calibrate is set" in notices[0] and not none
