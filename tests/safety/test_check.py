"""Which samples are believed."""

import math

import numpy as np
import pytest
from samples import FINE, JUMP, T, sample

from wecrt.safety.check import SampleCheck, Tolerances, usable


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
        (sample(1, 0, 0, t=math.nan), "without a time `t`"),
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


@pytest.mark.parametrize("last", [None, sample(2, math.nan)])
def test_a_bench_is_silent_only_if_the_sample_that_trips_never_came(last):
    check, silent = SampleCheck(T, [FINE]), []
    for seq, each in enumerate([None, None, last]):
        check.step(seq, each)
        silent.append(check.silent)
    assert silent == [False, False, last is None]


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
