"""Faults that show only over many ticks, on signals whose truth is known."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import FINE, T, limits_of, sample

from wecrt.safety.check import SampleCheck, Tolerances
from wecrt.safety.trends import DampingCheck, FrozenSensors, NetPower, Overruns


def test_overruns_must_pile_up_and_pass_five_seconds_after_they_have_drained():
    overruns = Overruns(T)
    assert not any(overruns.step(n % 5 == 0) for n in range(500))
    assert [overruns.step(True) for _ in range(30)] == [False] * 9 + [True] * 21
    assert sum(overruns.step(False) for _ in range(500)) == pytest.approx(40 + 250, abs=2)


def loses(absorbed, lag_ticks=0, noise_w=0.0, stored=lambda seq: 0.0):
    """When a 3 s window first shows a loss. Ticks are 1/8 s, and the travel in each is 1 m."""
    seq = 0
    power = NetPower(3.0, lag_ticks, limits_of(max(1e3 * noise_w, 1e-3)), lambda: stored(seq))
    for seq in range(48):
        if power.step(np.array([-absorbed(seq)]), [1.0], 0.125):
            return (seq + 1) / 8
    return None


def test_a_loss_of_power_must_last_and_stand_out():
    assert loses(lambda seq: -1.0) == 3
    assert loses(lambda seq: 0.1 if 8 <= seq < 16 else -1.0) == 5
    assert loses(lambda seq: -1.0, noise_w=7.9) == 3 and not loses(lambda seq: -1.0, noise_w=8.1)
    assert loses(lambda seq: (-1) ** seq - 0.06) == 3 and not loses(lambda seq: (-1) ** seq - 0.04)
    assert not loses(lambda seq: -1.0, stored=lambda seq: 100 + 1.2 * seq)
    assert loses(lambda seq: -1.0, stored=lambda seq: 100 + 0.9 * seq) == 3
    assert loses(lambda seq: 1.0 if seq < 1 else -1.0, lag_ticks=5) == 4


def test_a_restart_forgets_the_part_under_way():
    power = NetPower(3.0, 0, limits_of(1e-3), lambda: 0.0)
    power.step(np.array([-99.0]), [1.0], 0.5)
    power.restart()
    assert [power.step(np.ones(1), [1.0], 0.5) for _ in range(6)] == [False] * 5 + [True]


@pytest.mark.parametrize("lag_ticks", [0, 3])
def test_the_work_of_all_units_is_summed_with_each_setpoint_as_late_as_it_acts(lag_ticks):
    """The travel turns round on each tick, so a setpoint that is paired one tick off reverses the power."""
    for gains, lost in (([2.0, -1.0], False), ([1.0, -2.0], True)):
        power, found = NetPower(6.0, lag_ticks, limits_of([1e-3, 1e-3]), lambda: 0.0), []
        for seq in range(8 + 3 * 128):
            if seq == 8:
                power.restart()
            held = -np.array(gains) * (-1) ** (seq + lag_ticks)
            found.append(power.step(held, [(-1.0) ** seq] * 2, 1 / 64))
        assert found == [False] * 391 + [lost]


@pytest.mark.parametrize("quarters", [0.99, 1.01])
def test_a_damper_that_oscillates_is_found_though_little_of_its_work_is_lost(quarters):
    """As from a delay: past a quarter of a cycle late, the force feeds the motion."""
    check, damping, found = SampleCheck(T, [FINE]), DampingCheck(limits_of(1e3, overstroke_m=1.0), 3), []
    for seq in range(310):
        phase = 5 * math.pi * T
        force = -1e4 * math.cos(phase * (seq - 0.5) - quarters * math.pi / 2)
        now = sample(seq, 0.01 * math.sin(phase * seq), force=np.array([force]))
        check.step(seq, now)
        found.append(damping.step(check, now, np.zeros(1), True))
    assert any(found) == (quarters > 1)


def feeding(gain, measured=None, proven=True, size=0.1):
    check, damping = SampleCheck(T, [FINE]), DampingCheck(limits_of(1e3, overstroke_m=0.2), 0)
    for seq in range(420):
        z, v = size * math.sin(2 * seq * T), 2 * size * math.cos(2 * seq * T)
        now = sample(seq, z, v, force=None if measured is None else np.array([-measured * v]))
        check.step(seq, now)
        if seq == 100:
            damping.restart()
        if found := damping.step(check, now, np.array([-gain * v]), proven):
            return round(seq * T), found
    return None


def test_a_damper_that_gives_power_or_lets_an_unproven_buoy_run_away_is_found():
    fed = (8, "the damper drove the buoys for 6 s")
    assert feeding(1e3) is None and feeding(-1e3) == feeding(1e3, measured=-1e3) == fed
    assert feeding(1e3, size=0.5) is None and feeding(1e3, size=0.29, proven=False) is None
    ran_on = (1, "unit 1 ran on to 1.5 times its stroke under damping")
    assert feeding(1e3, size=-0.31, proven=False) == ran_on


@pytest.mark.parametrize(("position", "found"), [(0.31, True), (-0.31, False), (-0.76, True)])
def test_a_runaway_is_measured_against_the_stop_on_its_own_side(position, found):
    limits = limits_of(1e3, physical_stroke_min_m=-0.5, physical_stroke_max_m=0.2)
    check, now = SampleCheck(T, [FINE]), sample(0, position)
    check.step(0, now)
    assert bool(DampingCheck(limits, 0).step(check, now, np.zeros(1), proven=False)) == found


def frozen_after(position, velocity, tolerances=FINE, judging=lambda t: True):
    """The signals are unit 2's, as functions of time. Samples in which all readings change take a short cut,
    so unit 1 is tried both at rest and creeping."""

    def beside(creep):
        check, frozen = SampleCheck(T, [tolerances] * 2), FrozenSensors(0.199, [tolerances] * 2)
        for seq in range(300):
            t = seq * T
            now = sample(seq, [creep * t, position(t)], velocity and [creep * t, velocity(t)])
            assert not check.step(seq, now)[0]
            if unit := frozen.step(check, judging(t)):
                assert unit == 2
                return t
        return None

    assert (t := beside(0.0)) == beside(1e-6)
    return t and pytest.approx(t, abs=0.05)


def until(end, speed):
    return lambda t: speed * min(t, end)


def test_a_signal_that_repeats_is_frozen_if_the_other_says_that_it_should_change():
    assert frozen_after(lambda t: 0.0, lambda t: 0.018 + 1e-6 * t) == 0.2  # the slack is 16 mm/s
    assert frozen_after(lambda t: 0.0, lambda t: 0.014 + 1e-6 * t) is None
    assert frozen_after(lambda t: 0.1 * t, lambda t: 0.05) == 0.4
    assert frozen_after(lambda t: 0.1 * t, lambda t: 0.06) is None  # and half the velocity, for jitter
    assert frozen_after(lambda t: 0.0, lambda t: 0.001) == 1.2
    assert frozen_after(lambda t: -0.1 * t, lambda t: -0.06) is None
    assert frozen_after(lambda t: 0.0, lambda t: -0.001) == 1.2
    assert frozen_after(lambda t: 0.0, lambda t: 0.00009) is None
    assert frozen_after(lambda t: 0.0, lambda t: 0.0019, Tolerances(0.002, 0.006, 0.001)) is None
    assert frozen_after(lambda t: 0.0, lambda t: 0.0022, Tolerances(0.002, 0.006, 0.001)) == 1.2


def test_a_position_that_stops_dead_is_frozen_unless_it_was_slow_or_at_an_end_stop():
    assert frozen_after(until(1, 0.11), None) == 1.2
    assert frozen_after(until(1, -0.11), None) == 1.2
    assert frozen_after(until(1, 0.04), None) == 3.0 == frozen_after(until(1, -0.04), None)
    assert frozen_after(lambda t: 0.04 * min(t, 1) + 0.001 * (t > 1.9), None) is None  # it had come to rest
    assert frozen_after(until(1, 0.025), None) is None
    assert frozen_after(until(1, -0.11), None, Tolerances(0.002, 0.006, end_stop_m=0.1)) is None
    assert frozen_after(lambda t: 0.0015 * int(t / 0.16), None) is None  # a coarse encoder
    assert frozen_after(until(1, 0.11), None, judging=lambda t: t > 1.1) is None
    assert frozen_after(lambda t: 0.0, lambda t: 0.1, judging=lambda t: t > 0.5) == 0.6


@given(st.lists(st.tuples(st.integers(1, 80), st.sampled_from([0, 0.02, -0.03, 0.05, -0.11])), max_size=4))
@settings(max_examples=60)
def test_another_units_motion_never_changes_when_a_sensor_is_found_frozen(stretches):
    speeds = [speed for ticks, speed in stretches for _ in range(ticks)][:190]
    path = T * np.cumsum([0, *speeds, *[0] * 300])
    found = frozen_after(lambda t: path[round(t / T)], None)
    assert found is None or path[round(found.expected / T)] == path[round(found.expected / T) - 7]


def test_only_the_last_second_or_so_of_motion_counts_against_a_sensor_that_rests():
    assert frozen_after(until(3, 0.022), None) == 5.0  # 21 mm of it, against ten times the tolerance
    assert frozen_after(until(3, 0.02), None) is None
    assert frozen_after(lambda t: 0.04 * min(t, 1) + 0.001 * min(max(t - 1, 0), 1), None) is None


def test_the_window_starts_when_a_reading_stops():
    found = frozen_after(until(1, 0.1), lambda t: 0.1 + 1e-6 * t)
    assert found.expected == pytest.approx(1.2)


def test_a_frozen_sensor_stays_found_until_it_moves_even_with_the_force_off():
    check, frozen, found = SampleCheck(T, [FINE]), FrozenSensors(0.199, [FINE]), []
    for seq in range(60):
        check.step(seq, sample(seq, 0.002 * max(seq - 39, 0), 0.1 + 1e-6 * seq))
        found.append(frozen.step(check, judging=seq < 15))
    assert found == [None] * 9 + [1] * 31 + [None] * 20
    for seq in range(60, 75):  # and if it then rests for a moment, that is judged afresh
        check.step(seq, sample(seq, 0.04, 1e-6 * seq))
        assert frozen.step(check, judging=True) is None
