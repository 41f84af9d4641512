"""From a config to the checks' limits, and from their findings to the fault table."""

import functools
import itertools
import math

import numpy as np
import pytest
from samples import JUMP, T, limits_of, sample

from wecrt import load_config
from wecrt.emulator.plant import true_sensors
from wecrt.model.plant_model import PlantModel
from wecrt.safety.agreement import ForceCheck
from wecrt.safety.monitor import Monitor, lag_ticks, tolerances


@functools.cache
def config(name="wavebot", **changes):
    return load_config(name, {key.replace("__", "."): value for key, value in changes.items()})


def plant_of(given):
    return PlantModel.of(given, true_sensors(given))


def monitor(*name, **changes):
    given = config(*name, **changes)
    return Monitor(given.safety, plant_of(given), given.unit_limits)


def test_limits_follow_from_the_config():
    assert [config().safety.watchdog_timeout(period) for period in (0.02, 0.05)] == [0.1, 0.2]
    assert config(safety__watchdog_s=0.7).safety.watchdog_timeout(0.02) == 0.7
    assert (
        config().unit_limits.overstroke_m == 0.6 and np.isinf(config("array3").unit_limits.overstroke_m).all()
    )
    assert (
        lag_ticks(plant_of(config("w2power", loop__delay_s=0.04))) == 5 and lag_ticks(plant_of(config())) == 0
    )

    def numbers(config):
        return pytest.approx(list(vars(tolerances(true_sensors(config))[0]).values()))

    assert numbers(config(plant__noise_scale=0)) == [0.002003, 0.006, 0, math.inf]
    assert numbers(config("bench3")) == [0.01 + 3 * 7 / 2e5, 0.03, 0, math.inf]
    assert numbers(config(sensors__position_step_m=1e-3, sensors__velocity_step_m_s=0.01)) == [
        0.005,
        0.016,
        0.01,
        math.inf,
    ]
    rough = config(
        plant__noise_scale=2,
        plant__position_step_m=1e-3,
        plant__velocity_step_m_s=0.01,
        plant__end_stop_m=0.5,
    )
    assert numbers(rough) == [0.007, 0.022, 0.01, 0.493]


@pytest.mark.parametrize(("changes", "stroke"), [({}, 0.6), ({"safety__overstroke_m": 0.3}, 0.3)])
def test_overstroke_trips_just_past_the_noise_even_with_no_force(changes, stroke):
    def faults(position):
        return monitor(**changes).step(0, 0, sample(0, position, 0), np.zeros(1), driving=False)[1]

    assert not faults(stroke + 0.0004)
    assert faults(-stroke - 0.0008) == {
        "overstroke": f"unit 1 is at {-stroke - 0.001:.3f} m, past {stroke} m"
    }


@pytest.mark.parametrize(
    ("positions", "words"),
    [
        ([0, 0.21, 0], "unit 2 is at +0.210 m, past 0.2 m"),
        ([0, -0.49, 0], None),
        ([0, -0.51, 0], "past 0.5 m"),
    ],
)
def test_each_unit_trips_at_its_own_stop_on_that_side(positions, words):
    given = config("array3")
    limits = limits_of([1e4] * 3, physical_stroke_min_m=[-9, -0.5, -9], physical_stroke_max_m=[9, 0.2, 9])
    watch = Monitor(given.safety, plant_of(given), limits)
    faults = watch.step(0, 0, sample(0, positions, [0] * 3), np.zeros(3), driving=False)[1]
    assert faults["overstroke"].endswith(words) if words else not faults


@pytest.mark.parametrize(("changes", "ticks"), [({}, 100), ({"safety__watchdog_s": 2.0}, 200)])
def test_a_stall_counts_only_under_force(changes, ticks):
    def faults(skipped, driving):
        return monitor(**changes).step(0, skipped, sample(0, 0, 0), np.zeros(1), driving)[1]

    assert faults(ticks, True) == {"stall": f"the loop stood still for {ticks * T:.1f} s"}
    assert not faults(ticks - 1, True) and not faults(ticks, False)


def test_a_bad_sample_shows_no_trend():
    watch = monitor()
    assert watch.step(0, 0, sample(0, 0.7, 0), np.zeros(1), True)[1]
    assert watch.step(1, 0, sample(1, 9.0, 0), np.zeros(1), True) == (JUMP, {})


def story(watch, seconds, signals, driving=lambda t: True, skipped=0):
    """When each fault was seen. `signals` gives position, velocity, setpoint and measured force."""
    seen = {}
    for seq in range(round(seconds / T)):
        z, v, held, measured = signals(seq * T)
        now = sample(seq, z, v, force=None if measured is None else np.array([measured]))
        for name in watch.step(seq, skipped, now, np.array([held]), driving(seq * T))[1]:
            seen.setdefault(name, []).append(round(seq * T, 1))
    return seen


def swinging(gain=2e3, velocity=1.0, measured=None):
    def signals(t):
        v = 0.3 * math.cos(2 * math.pi * t)
        z = 0.3 / (2 * math.pi) * math.sin(2 * math.pi * t)
        return z, velocity and velocity * v, -gain * v, measured and -measured * gain * v

    return signals


@pytest.mark.parametrize("period", [0.02, 0.001])
def test_a_weak_force_is_found_with_its_gain_as_soon_on_a_fast_tick(period):
    check = ForceCheck(np.array([1e4]), period, 0.0)
    for tick in itertools.count(1):
        setpoint = np.array([2e3 * math.sin(3 * tick * period)])
        if found := check.step(setpoint, 0.2 * setpoint + 50):
            break
    assert found == ("unit 1's measured force is +0.20 times its setpoint", True)
    assert tick * period == pytest.approx(5.0)


def test_each_trend_reaches_the_table_and_starts_afresh_with_the_force():
    def paused(t):
        return not 1.9 < t < 2.01

    assert not story(monitor(), 5.2, swinging(measured=1.0))
    assert set(story(monitor(), 2, swinging(velocity=-1.0))) == {"velocity_mismatch"}
    assert story(monitor(), 7.2, swinging(measured=0.1), paused) == {"force_mismatch": [7.0]}
    for velocity in (1.0, None):
        driven = story(monitor(safety__net_power_s=2.97), 8.1, swinging(-2e3, velocity), paused)
        assert driven == {"net_power": [5.0, 8.0]}
    assert story(monitor(), 0.2, swinging(), skipped=1) == {"overruns": [0.2]}
    assert not story(monitor(), 0.4, swinging(), lambda t: False, skipped=1)
    assert story(monitor(), 0.24, lambda t: (0, 0.1, 0, None))["frozen_sensor"][0] == 0.2
    slow = monitor(safety__frozen_s=0.05)
    assert story(slow, 0.12, lambda t: (0, 0.1, 0, None))["frozen_sensor"] == [0.1, 0.1]


def test_a_small_error_in_the_force_is_a_notice_and_a_key_turns_the_trip_off():
    watch = monitor()
    assert not story(watch, 5.2, swinging(measured=0.7))
    assert [notice[:2] for notice in watch.notices] == [("warning", "force_check")]
    watch = monitor(safety__check_force=False)
    assert not story(watch, 5.2, swinging(measured=0.1)) and not watch.notices


@pytest.mark.parametrize("measures_velocity", [True, False])
def test_work_that_speeds_a_buoy_up_is_no_loss_of_power(measures_velocity):
    """½ m v² and ½ S z² account for all of it, unless the force is greater than they need."""
    for share, faults in ((0.9, set()), (1.2, {"net_power"})):

        def signals(t, share=share):
            return t * t, 2 * t if measures_velocity else None, share * (1640 * 2 + 23981 * t * t), None

        assert set(story(monitor(safety__net_power_s=1.0, safety__overstroke_m=9.0), 1.1, signals)) == faults
