"""The checks on samples and trends, fed with signals whose truth is known."""

import functools
import math

import numpy as np
import pytest

from firmware_bridge.bench import Sample
from wecrt import load_config
from wecrt.emulator.plant import true_model
from wecrt.safety.agreement import ForceCheck, VelocityCheck
from wecrt.safety.check import SampleCheck, Tolerances, usable
from wecrt.safety.monitor import Monitor, damping_limits, tolerances, trip_strokes, watchdog_timeout
from wecrt.safety.trends import DampingCheck, DampingLimits, FrozenSensors, NetPower, Overruns

T = 0.02
FINE = Tolerances(position_m=0.002, velocity_m_s=0.006)
JUMP = "an impossible jump"


def sample(seq, position, velocity=None, t=None, **more):
    velocity = None if velocity is None else np.array(velocity, dtype=float, ndmin=1)
    return Sample(
        seq, seq * T if t is None else t, np.array(position, dtype=float, ndmin=1), velocity, **more
    )


def problems(*samples, tolerances=FINE):
    check = SampleCheck(T, [tolerances])
    return [check.step(each.seq, each)[0] for each in samples]


@pytest.mark.parametrize(
    ("bad", "problem"),
    [
        (None, "missing"),
        (sample(1, [0, 0], 0), "wrong shape"),
        (sample(1, 0, [0, 0]), "wrong shape"),
        (sample(1, math.nan, 0), "not finite"),
        (sample(1, 2e6), "not finite"),
        (sample(1, 0, math.inf), "not finite"),
        (sample(1, 0, 0, t=math.nan), "not finite"),
        (sample(0, 0, 0, t=T), "out of order"),
        (sample(1, 0, 0, t=-T), "out of order"),
    ],
)
def test_three_bad_samples_trip_and_then_a_moved_zero_is_taken(bad, problem):
    check = SampleCheck(T, [FINE])
    assert check.step(0, sample(0, 0, 0)) == (None, {})
    assert [check.step(1, bad) for _ in range(2)] == [(problem, {})] * 2
    assert check.step(1, bad) == (problem, {"bad_samples": f"3 bad samples in a row, the last one {problem}"})
    assert check.step(4, sample(4, 5.0, 0, t=-9.0)) == (None, {}) and check.travel == [0]
    assert [check.step(5, None)[1] for _ in range(2)] == [{}, {}]


def test_the_count_of_bad_samples_starts_at_none():
    check = SampleCheck(T, [FINE])
    assert [bool(check.step(0, None)[1]) for _ in range(3)] == [False, False, True]
    assert check.trusted_velocity().tolist() == [0]
    for seq, position in enumerate([0, 0.01, *[math.nan] * 3, 5]):
        check.step(seq, sample(seq, position))
    assert check.travel == [0]


@pytest.mark.parametrize(("stamp", "elapsed_s"), [(0.5, 0.5), (0.0, T), (20.0, T)])
def test_the_benchs_clock_is_used_if_it_is_sane(stamp, elapsed_s):
    check = SampleCheck(T, [FINE])
    check.step(0, sample(0, 0, t=0.0))
    check.step(1, sample(1, 0, t=stamp))
    assert check.bench_elapsed_s == elapsed_s


def test_a_drives_fault_counts_even_in_a_bad_sample():
    faults = SampleCheck(T, [FINE]).step(0, sample(0, math.nan, fault="hot"))[1]
    assert faults == {"drive_fault": "the bench reports: hot"}


def test_one_wild_time_stamp_does_not_condemn_those_after_it():
    stamps = [0.0, 1e9, 0.04, 0.06]
    found = problems(*(sample(n, 0, 0, t) for n, t in enumerate(stamps)))
    assert found == [None, None, "out of order", None]
    assert problems(sample(0, 0, 0, 0.0), sample(1, 0, 0, 0.0)) == [None, None]


# Beyond the speeds that were measured, a tick allows 0.5 m/s, 20 m/s² and the noise: here 1.9 m/s and 0.01 m.
@pytest.mark.parametrize(("share", "problem"), [(0.98, None), (1.02, JUMP)])
@pytest.mark.parametrize("sign", [1, -1])
def test_where_a_jump_becomes_impossible(share, problem, sign):
    def last(*rows):
        """Rows are a slot, and unit 2's position and velocity; unit 1 is at rest."""
        check = SampleCheck(T, [FINE, Tolerances(0.01, 1.0)])
        for seq, *values in rows:
            found = check.step(seq, sample(seq, *([0, sign * value] for value in values[:2]), *values[2:]))[0]
        return found

    assert last((3, 1, -1), (4, 1 - share * 0.108, -2)) == problem  # (1 + 2 + 1.9) T + 0.01
    assert last((3, 1, 1), (4, 1.02, 1 - share * 7.8)) == problem  # twice (1 + 1 + 1.9)
    assert last((3, 1, 0), (5, 1 + share * 0.102, 0)) == problem  # over two ticks
    assert last((3, 1, 0), (4, 1 + share * 0.102, 0, 5 * T)) == problem  # or read a tick late
    assert last((3, 1, 0), (4, 1 + share * 22.35, 0, 1e6)) == problem  # but at most a second late
    assert last((3, 0, share * 50)) == problem
    assert last((3, 1), (4, 1 + share)) == problem  # with no velocity: 50 m/s at first,
    assert last((2, 0.98), (3, 1), (4, 1 + share * 0.088)) == problem  # and then twice the last speed


def test_a_damper_with_no_observer_believes_only_a_velocity_that_the_travel_bears_out():
    check = SampleCheck(T, [FINE] * 2)
    check.step(0, sample(0, [0, 0], [0.4, 0.4]))
    check.step(1, sample(1, [0.01, -0.001], [0.4, 0.4]))
    assert check.trusted_velocity().tolist() == [0.4, 0]
    check.step(3, sample(3, [0.03, -0.005]))
    assert check.trusted_velocity() == pytest.approx([0.5, -0.1])
    check.step(4, sample(4, [0.03, -0.005], [0.4, 0.0]))
    assert not check.trusted_velocity().any()


def test_an_optional_signal_that_is_garbage_is_left_out():
    like = np.zeros(2)
    assert usable(like, like) is like
    assert all(usable(bad, like) is None for bad in (None, np.zeros(3), np.array([0, np.nan]), like + 1e30))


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
    def found(sign, lag_s, size=0.01, **more):
        def velocity(t):
            return sign * size * omega * math.cos(omega * (t - lag_s))

        return first_velocity_fault(velocity, lambda t: size * math.sin(omega * t), **more)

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


def test_overruns_must_pile_up_and_pass_five_seconds_after_they_have_drained():
    overruns = Overruns(T)
    assert not any(overruns.step(n % 5 == 0) for n in range(500))
    assert [overruns.step(True) for _ in range(30)] == [False] * 9 + [True] * 21
    assert sum(overruns.step(False) for _ in range(500)) == pytest.approx(40 + 250, abs=2)


def loses(absorbed, lag_ticks=0, noise_w=0.0, stored=lambda seq: 0.0):
    """When a 3 s window first shows a loss. Ticks are 1/8 s, and the travel in each is 1 m."""
    seq = 0
    power = NetPower(3.0, lag_ticks, noise_w, lambda: stored(seq))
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
    power = NetPower(3.0, 0, 0.0, lambda: 0.0)
    power.step(np.array([-99.0]), [1.0], 0.5)
    power.restart()
    assert [power.step(np.ones(1), [1.0], 0.5) for _ in range(6)] == [False] * 5 + [True]


@pytest.mark.parametrize("quarters", [0.99, 1.01])
def test_a_damper_that_oscillates_is_found_though_little_of_its_work_is_lost(quarters):
    """As from a delay: past a quarter of a cycle late, the force feeds the motion."""
    check, damping, found = SampleCheck(T, [FINE]), DampingCheck(DampingLimits(3, 1.0, [1.0])), []
    for seq in range(310):
        phase = 5 * math.pi * T
        force = -1e4 * math.cos(phase * (seq - 0.5) - quarters * math.pi / 2)
        now = sample(seq, 0.01 * math.sin(phase * seq), force=np.array([force]))
        check.step(seq, now)
        found.append(damping.step(check, now, np.zeros(1), True))
    assert any(found) == (quarters > 1)


def feeding(gain, measured=None, proven=True, size=0.1):
    check, damping = SampleCheck(T, [FINE]), DampingCheck(DampingLimits(0, 1.0, [0.2]))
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


def frozen_after(position, velocity, tolerances=FINE, judging=lambda t: True):
    """The signals are unit 2's, as functions of time."""
    check, frozen = SampleCheck(T, [tolerances] * 2), FrozenSensors(0.199, [tolerances] * 2)
    for seq in range(200):
        t = seq * T
        assert not check.step(seq, sample(seq, [0, position(t)], velocity and [0, velocity(t)]))[0]
        if unit := frozen.step(check, judging(t)):
            assert unit == 2
            return pytest.approx(t, abs=0.05)
    return None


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


@functools.cache
def config(name="wavebot", **changes):
    return load_config(name, {key.replace("__", "."): value for key, value in changes.items()})


def monitor(*name, **changes):
    return Monitor(config(*name, **changes), true_model(config(*name, **changes)))


def test_limits_follow_from_the_config():
    assert watchdog_timeout(config()) == 0.1 and watchdog_timeout(config(loop__period_s=0.05)) == 0.2
    assert watchdog_timeout(config(safety__watchdog_s=0.7)) == 0.7
    assert trip_strokes(config()) == [0.6] and trip_strokes(config("array3")) == [math.inf] * 3
    assert damping_limits(config("w2power", loop__delay_s=0.04)) == (5, 450, [1.7])
    assert damping_limits(config()).lag_ticks == 0
    mixed = config("wavebot-3dof")
    assert damping_limits(mixed).noise_w == pytest.approx(1e-3 * mixed.each("limits.force_n").max())

    def numbers(config):
        return pytest.approx(list(vars(tolerances(config)[0]).values()))

    assert numbers(config(plant__noise_scale=0)) == [0.002003, 0.006, 0, math.inf]
    assert numbers(config("bench3")) == [0.01 + 3 * 7 / 2e5, 0.03, 0, math.inf]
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
