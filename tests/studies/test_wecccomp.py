"""The competition's rules, and two-way losses in the MPC and in hindsight."""

import numpy as np
import pytest

from wecrt import load_config
from wecrt.simulation.hindsight import hindsight
from wecrt.studies.wecccomp import mpc_score
from wecrt.studies.wecccomp_rules import SEAS, Record, actuator_keys, cylinder


def test_the_linkage():
    travel, lever = cylinder(np.array([-0.4, 0.0, 0.4]))
    assert travel == pytest.approx([-0.0790, 0, 0.0765], abs=1e-4)
    assert lever == pytest.approx([0.1897, 0.1989, 0.1800], abs=1e-4)


def test_the_actuator_filter_in_s_is_the_one_in_z():
    omega = np.array([3.0, 7.0, 10.0])
    z = np.exp(1e-3j * omega)
    sampled = np.polyval([0.96294775, -1.92342278, 0.96053421], z) / np.polyval([1, -1.997777, 0.99783206], z)
    assert load_config("wecccomp", actuator_keys()).pto.response(omega) == pytest.approx(sampled, rel=1e-3)


def test_a_damper_in_a_regular_wave_scores_as_worked_out_by_hand():
    """At 6 rad/s, from the BEM values about the pivot. The power is a squared sine, whose mean is half its peak."""
    wave = {"kind": "regular", "height_m": 0.02, "period_s": 2 * np.pi / 6}
    score = Record(load_config("wecccomp", {"sea": wave}), 25 + 10 * np.pi / 3).of_law(5.0, 0.0)
    speed = 0.01 * 146.0 / abs(1.968 + 1.8 + 5 + 1j * (6 * (1.0039 + 0.703) - 96.35 / 6))
    power = 0.7 * 5 * speed**2 / 2
    criterion = power / (2 + 5 * speed / 0.1989 / 60 + 0.1989 * speed / 6 / 0.08 - 0.5)
    assert (score.power_w, score.criterion_w) == pytest.approx((power, criterion), rel=0.02)


@pytest.mark.parametrize("solver", ["osqp", "daqp"])
def test_with_losses_the_mpc_lies_near_hindsight_and_far_above_the_pi(solver):
    changes = {"plant.sea": SEAS[4], "control.solver": solver, "plant.substeps": 2}
    config = load_config("wecccomp", changes)
    record, best = Record(config, 40.0), hindsight(config, 25.0, 40.0)
    optimum = record.of_setpoints(best.setpoints).power_w
    assert optimum == pytest.approx(best.power_w, rel=0.08) and np.abs(best.setpoints).max() <= 12
    rival = record.best_law("power_w", with_spring=True).power_w
    assert max(1.15 * rival, 0.9 * optimum) < mpc_score(config, record, 40.0).power_w < 1.01 * optimum
