"""The guard and the state machine. CI asks this file alone to cover every branch of both."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import limits_of
from support import ROOT

from wecrt.safety.faults import FAULTS, with_cure
from wecrt.safety.guard import Guard
from wecrt.safety.supervisor import Source, Supervisor


def guard_of(units, rate=None):
    return Guard(limits_of([100.0] * units, force_rate_n_s=rate or np.inf), 0.02)


wishes = st.one_of(
    st.lists(st.floats(), min_size=2, max_size=2).map(np.array),
    st.lists(st.floats(), max_size=4).map(np.array),
    st.sampled_from(
        [None, "max", [1.0, 2.0], np.array([1j, 2]), np.array([2**62, -(2**63)]), np.ones((2, 1))]
    ),
)
pairs = st.lists(st.floats(-1e300, 1e300) | st.just(np.nan), min_size=2, max_size=2).map(np.array)
probes = st.none() | st.tuples(pairs, pairs)


@given(
    st.lists(st.tuples(wishes, st.none() | st.floats(0, 1), probes), max_size=30),
    st.none() | st.floats(1, 1e5),
)
def test_whatever_goes_in_comes_out_finite_and_inside_both_limits(steps, rate):
    guard, last = guard_of(2, rate), np.zeros(2)
    for wanted, fade_s, probe in steps:
        if fade_s is not None:
            guard.fade(fade_s)
        force = guard.step(wanted, probe)
        assert force.shape == (2,) and np.abs(force).max() <= 100
        assert np.abs(force - last).max() <= 0.02 * (rate or np.inf) + 1e-9
        last = force.copy()


def test_a_force_inside_the_limits_passes_unchanged_and_nonsense_is_counted():
    guard = guard_of(2, 1e4)
    assert guard.step(np.array([99.0, -3.0])).tolist() == [99, -3] and guard.rejected == 0
    assert guard.step(np.array([np.nan, 1.0])).tolist() == [0, 0] and guard.rejected == 1


def test_a_fade_is_a_straight_line_and_a_release_is_at_once():
    guard = guard_of(1, 1500.0)
    guard.fade(0.08)
    assert [guard.step(np.array([80.0]))[0] for _ in range(5)] == pytest.approx([20, 40, 60, 80, 80])
    assert guard.release().tolist() == [0]


def test_a_fade_starts_from_the_present_force_and_a_release_ends_it():
    guard = guard_of(1)
    guard.step(np.array([-40.0]))
    guard.fade(0.08)
    assert [guard.step(np.array([1e9]))[0] for _ in range(2)] == pytest.approx([-5, 30])
    guard.release()
    assert guard.step(np.array([7])).tolist() == [7]


def test_the_stroke_filter_overrides_a_fade_but_not_a_limit_and_its_nonsense_is_ignored():
    guard = guard_of(1)
    guard.fade(1.0)
    assert guard.step(np.array([50.0]), stroke=lambda force: force - 500).tolist() == [-100]
    assert guard.filtered.tolist() == [-500]
    assert guard.step(np.array([50.0]), stroke=lambda force: np.nan * force) == pytest.approx([2])
    assert guard.filtered is None


def test_a_one_sided_force_is_held_and_a_rectifier_is_seen_to_give_none():
    guard = Guard(limits_of(100.0, force_max_n=10.0, reverse_power_w=0.0), 0.02)
    guard.observe(1, lambda: np.array([-1.0]))
    assert guard.step(np.array([50.0])).tolist() == [10]
    assert guard.observe(1, lambda: np.array([3.0])).tolist() == [0]
    assert guard_of(1).observe(1, lambda: np.ones(1)).tolist() == [0]


def test_a_fade_aims_at_the_edge_of_a_one_sided_range_and_a_rating_has_the_last_word():
    guard = Guard(limits_of(100.0, force_max_n=10.0), 0.02)
    guard.fade(0.04)
    assert [guard.step(np.array([50.0]))[0] for _ in range(2)] == [5, 10]
    assert guard.step(np.array([0.0]), stroke=lambda force: force + 80).tolist() == [10]


def test_each_unit_has_its_own_limits():
    guard = Guard(limits_of([10.0, 100.0], force_rate_n_s=[np.inf, 1000.0]), 0.02)
    assert guard.step(np.array([50.0, -50.0])).tolist() == [10, -20]
    assert guard.step(np.array([-50.0, 50.0])).tolist() == [-10, 0]


def test_a_probe_passes_whole_through_a_fade_and_a_saturated_force():
    guard, probe = guard_of(2), (np.array([4.0, -4.0]), np.array([10.0, 10.0]))
    assert guard.step(np.array([500.0, 500.0]), probe).tolist() == [94, 86]
    guard.release()
    guard.fade(0.2)
    assert guard.step(np.array([50.0, 50.0]), probe) == pytest.approx([9, 1])


def test_a_lower_limit_holds_once_its_fade_has_ended_and_none_rises_past_the_first():
    guard, most = guard_of(1), np.array([1e3])
    guard.step(most)
    guard.restrict(limits_of(20.0))
    guard.fade(0.04)
    assert [guard.step(most)[0] for _ in range(3)] == [60, 20, 20]
    assert [guard.step(np.array([wanted]))[0] for wanted in (-1e3, -7.0)] == [-20, -7]
    assert guard.step(most, (np.array([5.0]), np.array([50.0]))).tolist() == [5]
    assert guard.step(most, (np.array([45.0]), np.array([50.0]))).tolist() == [20]
    guard.restrict(limits_of(most))
    guard.fade(0.04)
    assert [guard.step(most)[0] for _ in range(3)] == [60, 100, 100]


def sound(armed=True, damping_is_safe=False):
    supervisor = Supervisor(armed, damping_is_safe)
    supervisor.step(0, None, {})
    return supervisor


# Written out from docs/faults.md, and not from the table under test.
DEGRADING = ["overruns", "law", "net_power"]
TO_THE_SAFE_STATE = ["stop", "overstroke", "internal_error"]
RELEASING = ["stall", "watchdog"]
DISTRUSTING = [
    *("bad_samples", "frozen_sensor", "velocity_mismatch", "force_mismatch", "force_direction"),
    *("damping_feeds", "drive_fault", "link_lost", "stage_limit", "following_error", "coupling"),
]
LATCHING = TO_THE_SAFE_STATE + RELEASING + DISTRUSTING


def told(supervisor):
    return [(event.t, event.level, event.name, event.text) for event in supervisor.events]


def test_the_manual_has_every_fault():
    documented = re.findall(r"^\| `(\w+)` \|", (ROOT / "docs" / "faults.md").read_text(), re.MULTILINE)
    assert sorted(FAULTS) == sorted(DEGRADING + LATCHING) == sorted(documented)


@pytest.mark.parametrize("damping_is_safe", [False, True])
@pytest.mark.parametrize("name", DEGRADING + LATCHING)
def test_each_fault_has_its_response(name, damping_is_safe):
    supervisor = sound(damping_is_safe=damping_is_safe)
    for t in (1, 2):
        supervisor.step(t, None, {name: "why"})
    damped = name in DEGRADING or (damping_is_safe and name in TO_THE_SAFE_STATE)
    assert supervisor.source is (Source.DAMPER if damped else Source.NONE)
    if name in DEGRADING:
        assert supervisor.state == "degraded"
        assert told(supervisor) == [(1, "warning", "state", f"degraded: {name}: why")]
    else:
        assert supervisor.state == "fault" and told(supervisor) == [(1, "error", "fault", f"{name}: why")]


@pytest.mark.parametrize("name", DEGRADING + LATCHING)
def test_damping_can_be_asked_for_out_of_a_fault_that_leaves_sensors_and_drives_sound(name):
    supervisor = sound()
    supervisor.trip(0, name, "why")
    refusal = supervisor.obey(0, "damp")
    if name in DISTRUSTING:
        assert f"{name}: why" in refusal and supervisor.source is Source.NONE
        supervisor.obey(0, "reset")
        assert supervisor.obey(0, "damp") is None
    else:
        assert refusal is None
    supervisor.events.clear()
    supervisor.step(0, None, {})
    assert supervisor.obey(0, "damp") is supervisor.obey(0, "reset") is None and not supervisor.events
    assert (supervisor.state, supervisor.source, supervisor.reason) == ("damping", Source.DAMPER, None)
    assert supervisor.obey(3, "arm") is None and told(supervisor) == [(3, "info", "state", "running")]


def test_a_fault_behind_the_first_or_one_that_outlasts_a_reset_refuses_damping_too():
    supervisor = sound()
    supervisor.step(0, None, {"overstroke": "", "drive_fault": "hot"})
    supervisor.step(0, None, {})
    assert "drive_fault" in supervisor.obey(0, "damp")
    supervisor.step(0, None, {"drive_fault": "hot"})
    supervisor.obey(0, "reset")
    assert "drive_fault" in supervisor.obey(0, "damp")


def test_damping_that_was_asked_for_outlasts_an_overstroke_but_not_a_stop():
    supervisor = sound(armed=False)
    supervisor.obey(0, "damp")
    supervisor.step(0, None, {"overruns": ""})
    assert supervisor.state == "damping"
    for _ in range(2):
        supervisor.step(0, None, {"overstroke": "far"})
        assert (supervisor.state, supervisor.source) == ("fault", Source.DAMPER)
    supervisor.obey(0, "stop")
    assert supervisor.source is Source.NONE
    assert supervisor.reason == "overstroke: far; then stop: by the operator"


@pytest.mark.parametrize(("damping_is_safe", "state"), [(True, "damping"), (False, "disarmed")])
def test_a_reset_lets_go_of_no_buoy(damping_is_safe, state):
    supervisor = sound(damping_is_safe=damping_is_safe)
    supervisor.obey(0, "stop")
    source = supervisor.source
    supervisor.obey(0, "reset")
    assert (supervisor.state, supervisor.source) == (state, source)


def test_a_reason_is_given_the_cure_of_its_last_fault():
    assert with_cure("running") == "running"
    assert re.fullmatch(r"degraded: overruns: x. Cure: allow [^;]*", with_cure("degraded: overruns: x"))
    assert with_cure("overruns: x; then stop: y").endswith("reset`")
    cured = with_cure("stop: x; then link_lost: y")
    assert re.fullmatch(r"stop: x; then link_lost: y. Cure: check cables.*; then `wecrt ctl reset`", cured)


def test_overruns_pass_by_themselves_but_drawing_power_does_not():
    supervisor = sound()
    for faults, state in [
        ({"overruns": ""}, "degraded"),
        ({}, "running"),
        ({"overruns": "", "net_power": ""}, "degraded"),
        ({}, "degraded"),
    ]:
        supervisor.step(0, None, faults)
        assert supervisor.state == state
        assert supervisor.source is (Source.CONTROLLER if state == "running" else Source.DAMPER)
    assert supervisor.obey(0, "arm") is None and supervisor.state == "running"
    supervisor.events.clear()
    assert supervisor.obey(0, "arm") is None and not supervisor.events


def test_a_loss_of_power_while_damping_is_not_held_against_a_later_overrun():
    supervisor = sound()
    supervisor.obey(0, "damp")
    supervisor.trip(0, "net_power", "")
    supervisor.obey(0, "arm")
    supervisor.step(0, None, {"overruns": ""})
    supervisor.step(0, None, {})
    assert supervisor.state == "running"


def test_arming_is_refused_with_the_reason():
    supervisor = Supervisor(armed=False, damping_is_safe=False)
    assert supervisor.source is Source.NONE
    assert "missing" in supervisor.obey(0, "arm")
    supervisor.step(0, None, {"overstroke": "unit 1"})
    assert "latched" in supervisor.obey(0, "arm")
    supervisor.obey(0, "reset")
    assert supervisor.obey(0, "arm") == "overstroke: unit 1" and supervisor.events[-1].name == "refused"
    supervisor.step(0, None, {})
    assert supervisor.obey(0, "arm") is supervisor.obey(0, "arm") is None
    assert supervisor.obey(0, "reset") is None and supervisor.state == "running"
    assert supervisor.obey(0, "disarm") is None and supervisor.source is Source.NONE


@pytest.mark.parametrize("then", [("obey", "disarm"), ("trip", "link_lost", "cable")])
def test_damping_after_a_stop_can_end_while_the_latch_stays(then):
    supervisor = sound(damping_is_safe=True)
    for _ in range(2):
        supervisor.obey(0, "stop")
        assert supervisor.source is Source.DAMPER
    getattr(supervisor, then[0])(0, *then[1:])
    assert (supervisor.state, supervisor.source) == ("fault", Source.NONE)


moves = st.sampled_from(["arm", "damp", "disarm", "stop", "reset"]) | st.sets(
    st.sampled_from(list(FAULTS)), max_size=2
)


@given(st.booleans(), st.booleans(), st.lists(moves, max_size=30))
def test_only_the_operator_starts_a_force_or_ends_a_fault(armed, damping_is_safe, story):
    supervisor = sound(armed, damping_is_safe)
    for move in story:
        state, source = supervisor.state, supervisor.source
        if isinstance(move, str):
            supervisor.obey(0, move)
        else:
            supervisor.step(0, None, dict.fromkeys(sorted(move), ""))
        assert source is not Source.NONE or supervisor.source is Source.NONE or move in ("arm", "damp")
        assert state != "fault" or supervisor.state == "fault" or move in ("reset", "damp")
        assert (supervisor.source is Source.CONTROLLER) == (supervisor.state == "running")


def test_a_rig_is_sound_only_after_a_good_sample_with_no_fault():
    supervisor = Supervisor(True, True)
    for problem, faults, sound in (
        (None, {}, True),
        ("missing", {}, False),
        (None, {"overstroke": ""}, False),
    ):
        supervisor.step(0.0, problem, faults)
        assert supervisor.sound == sound
