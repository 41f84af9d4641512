"""The power meter, on a link with a delay."""

import dataclasses

import pytest
from day import PLAIN
from support import Collector

from wecrt import load_config
from wecrt.service.meter import PowerMeter
from wecrt.simulation.run import run_scored


@pytest.mark.parametrize(("delay_s", "measured"), [(0.006, True), (0.006, False), (0.026, False)])
def test_a_springs_force_that_acts_late_is_not_counted_as_power(delay_s, measured):
    spring = {
        "control.controller": "pi",
        "feedback": {"kp_n_s_m": 2e3, "ki_n_m": -1e4},
        "loop.delay_s": delay_s,
    }
    log, meter = Collector(), PowerMeter(1, False, delay_s / 0.02)
    run_scored(load_config("wavebot", PLAIN | spring), 10, sinks=[log])
    energy = 0.0
    for before, tick in zip(log.ticks, log.ticks[1:], strict=False):
        sample = dataclasses.replace(tick.sample, energy=None, force=tick.sample.force if measured else None)
        energy += 0.02 * meter.step(tick.t, sample, before.force)[0]
    assert energy == pytest.approx(log.ticks[-1].sample.energy[0], rel=0.005)
