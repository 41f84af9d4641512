"""At 1 kHz the observer and the guard take every sample, and the MPC plans as often as at 50 Hz."""

import numpy as np
import pytest
from support import Collector

from wecrt import load_config, simulate
from wecrt.model.problem import Problem
from wecrt.safety.probe_plan import plan_probe
from wecrt.simulation.run import run_scored

FAST = {"loop.period_s": 0.001, "plant.substeps": 2}


def test_it_follows_each_plan_smoothly_for_twenty_ticks_and_takes_the_same_power():
    seen = Collector()
    fast = run_scored(load_config("wavebot", FAST), 6, 3, sinks=[seen])
    plans = [tick.command.plan[0, 0] for tick in seen.ticks[-2000:]]
    assert len(set(plans)) in (100, 101)
    assert len({tick.estimate.wave_force[0] for tick in seen.ticks[-2000:]}) == 2000
    usual = simulate("wavebot", duration_s=6, settle_s=3)
    assert fast.mean_power_w == pytest.approx(usual.mean_power_w, rel=0.03)
    steps = [np.percentile(np.abs(np.diff(run.force[:, 0])), 90) for run in (fast, usual)]
    assert steps[0] < steps[1] / 10


def test_the_arming_probe_does_not_pile_up_in_the_plans():
    (most,) = plan_probe(Problem.of(load_config("lupa", FAST))).amplitude
    assert simulate("lupa", duration_s=1.5, overrides=FAST).peak["force"] < 1.5 * most
