"""Velocity against position, and measured force against the setpoint, on signals whose truth is known."""

import math

import numpy as np
import pytest
from samples import FINE, T, sample

from wecrt.safety.agreement import ForceCheck, VelocityCheck
from wecrt.safety.check import SampleCheck


def first_velocity_fault(velocity, position=lambda t: 0.1 * math.sin(2 * t), seconds=3, slots=None, pace=1.0):
    """The time and words of the first finding on unit 2. `pace` is that of the bench's clock."""
    check, judge = SampleCheck(T, [FINE] * 2), VelocityCheck([FINE] * 2)
    for seq in slots or range(round(seconds / T)):
        t = pace * seq * T
        assert not check.step(seq, sample(seq, [0, position(t)], [0, velocity(t)], t))[0]
        if found := judge.step(check):
            return round(t, 2), found
    return None


@pytest.mark.parametrize("factor", [-1, 0, 0.1, 0.5, 2])
def test_a_velocity_of_the_wrong_sign_or_scale_is_found(factor):
    t, words = first_velocity_fault(lambda t: factor * 0.2 * math.cos(2 * t))
    assert t == 0.4 if factor == -1 else 0.8 <= t < 2.5
    assert (
        words.replace("-0.00", "+0.00") == f"unit 2's velocity is {factor:+.2f} times its change in position"
    )


@pytest.mark.parametrize("omega", [15, 22, 31])
def test_a_reversed_velocity_is_told_from_a_late_one_while_the_buoy_shakes(omega):
    def found(sign, lag_s, size=0.01):
        def velocity(t):
            return sign * size * omega * math.cos(omega * (t - lag_s))

        return first_velocity_fault(velocity, lambda t: size * math.sin(omega * t))

    assert found(-1, 0.0)[0] == 0.4
    assert found(-1, 0.0, size=0.001) is None  # within the noise
    assert [found(1, lag_s) for lag_s in (0.0, 0.04, 0.08)] == [None] * 3


def test_a_velocity_without_any_travel_is_found():
    words = "unit 2's velocity is not zero, but its position stands still"
    assert first_velocity_fault(lambda t: 0.04, lambda t: 1e-5 * t) == (0.8, words)


@pytest.mark.parametrize("omega", [0.5, 3, 12, 25])
def test_a_velocity_that_is_late_offset_or_a_little_off_passes(omega):
    def velocity(t):
        return 0.9 * 0.5 * math.cos(omega * (t - 0.06)) + 0.015

    assert first_velocity_fault(velocity, lambda t: 0.5 / omega * math.sin(omega * t)) is None
    assert first_velocity_fault(lambda t: 0.025, lambda t: 0.0) is None


def test_gaps_a_slow_bench_and_lone_glitches_are_no_wrong_velocity():
    def sound(t):
        return 0.2 * math.cos(2 * t)

    assert first_velocity_fault(sound, slots=range(0, 1500, 150)) is None
    assert first_velocity_fault(sound, pace=0.5) is None
    assert first_velocity_fault(lambda t: -sound(t), slots=range(0, 300, 5))
    assert first_velocity_fault(lambda t: -sound(t), slots=range(0, 300, 7)) is None
    assert first_velocity_fault(lambda t: -0.87, lambda t: -t) is None
    assert first_velocity_fault(lambda t: 0.0, lambda t: 0.015 * int(t / 1.1), seconds=8) is None
    assert first_velocity_fault(lambda t: 0.0, lambda t: 0.015 * int(t / 0.39), seconds=8)


def test_a_wrong_velocity_stays_found_until_it_is_right_and_leaves_no_trace():
    check, judge, found = SampleCheck(T, [FINE]), VelocityCheck([FINE]), []
    for seq, factor in enumerate([-1] * 101 + [1] * 250 + [2] * 50):
        check.step(seq, sample(seq, 0.1 * seq * T, 0.1 * factor))
        found.append(judge.step(check))
    assert not any(found[:20]) and all(found[20:110]) and not any(found[110:380])
    assert "+2.00" in found[-1]


def test_a_lone_unit_whose_velocity_is_wrong_on_every_sample_is_found():
    check, judge, found = SampleCheck(T, [FINE]), VelocityCheck([FINE]), []
    for seq in range(41):
        check.step(seq, sample(seq, 0.0, 0.5))
        found.append(judge.step(check))
    assert found[-1] and not any(found[:-1])


def force_findings(measured, seconds=8, size=100.0, lag_s=0.0):
    """`measured` is unit 2's, from the setpoint as a function of time, and the time."""
    check, found = ForceCheck(np.full(2, 1000.0), T, lag_s), []

    def setpoint(t):
        return 300 + size * math.sin(3 * t)

    for seq in range(round(seconds / T)):
        t = seq * T
        if finding := check.step(np.full(2, setpoint(t)), np.array([setpoint(t), measured(setpoint, t)])):
            found.append((round(t), *finding))
    return found


@pytest.mark.parametrize(
    ("factor", "trips"), [(0, True), (0.3, True), (0.4, False), (2.8, False), (3.2, True)]
)
def test_a_measured_force_far_from_its_setpoint_trips_and_a_lesser_error_is_told_once(factor, trips):
    words = f"unit 2's measured force is {factor:+.2f} times its setpoint"
    found = force_findings(lambda setpoint, t: factor * setpoint(t - 0.04))
    assert found == ([(5, words, True), (7, words, True)] if trips else [(5, words, False)])


def test_a_measured_force_is_judged_by_its_swing_at_whatever_lag_is_likely():
    assert force_findings(lambda setpoint, t: -setpoint(t))[0][2]
    assert not force_findings(lambda setpoint, t: 1.1 * setpoint(t - 0.18) + 500)
    assert not force_findings(lambda setpoint, t: 0.9 * setpoint(t - 0.6), seconds=11, lag_s=0.5, size=900)
    assert not force_findings(lambda setpoint, t: 0.0, size=20)
    assert not force_findings(lambda setpoint, t: setpoint(t) * (not 2.5 <= t < 5))
    assert force_findings(lambda setpoint, t: 0.0, size=50)
    # A lagging take-off makes each window longer by five times the lag, to smooth out what it cannot follow.
    assert force_findings(lambda setpoint, t: 0.0, size=500, lag_s=0.1)[0][0] == 6


def test_a_gross_error_is_not_hidden_by_a_lesser_one_and_a_slow_tick_is_judged_too():
    check = ForceCheck(np.full(2, 1000.0), 0.8, 0.0)
    setpoints = [np.full(2, 300 * math.sin(0.4 * seq)) for seq in range(22)]
    found = [check.step(setpoint, setpoint * [0.6, 0.1]) for setpoint in setpoints]
    assert found == [None] * 21 + [("unit 2's measured force is +0.10 times its setpoint", True)]


@pytest.mark.parametrize(("size", "judged"), [(20.0, False), (50.0, True)])
def test_a_fast_tick_needs_the_same_swing(size, judged):
    check = ForceCheck(np.array([1000.0]), T / 4, 0.0)
    setpoints = size * np.sin(3 * T / 4 * np.arange(1600))[:, None]
    assert any(check.step(setpoint, 0 * setpoint) for setpoint in setpoints) == judged
