"""The guard and the state machine. CI asks this file alone to cover every branch of both."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wecrt.safety.faults import FAULTS, Response
from wecrt.safety.guard import Guard
from wecrt.safety.supervisor import Source, Supervisor

wishes = st.one_of(
    st.lists(st.floats(), min_size=2, max_size=2).map(np.array),
    st.lists(st.floats(), max_size=4).map(np.array),
    st.sampled_from(
        [None, "max", [1.0, 2.0], np.array([1j, 2]), np.array([2**62, -(2**63)]), np.ones((2, 1))]
    ),
)


@given(st.lists(st.tuples(wishes, st.none() | st.floats(0, 1)), max_size=30), st.none() | st.floats(1, 1e5))
def test_whatever_goes_in_comes_out_finite_and_inside_both_limits(steps, rate):
    guard, last = Guard(2, 100.0, rate, 0.02), np.zeros(2)
    for wanted, fade_s in steps:
        if fade_s is not None:
            guard.fade(fade_s)
        force = guard.step(wanted)
        assert force.shape == (2,) and np.abs(force).max() <= 100
        assert np.abs(force - last).max() <= 0.02 * (rate or np.inf) + 1e-9
        last = force.copy()


def test_a_force_inside_the_limits_passes_unchanged_and_nonsense_is_counted():
    guard = Guard(2, 100.0, 1e4, 0.02)
    assert guard.step(np.array([99.0, -3.0])).tolist() == [99, -3] and guard.rejected == 0
    assert guard.step(np.array([np.nan, 1.0])).tolist() == [0, 0] and guard.rejected == 1


def test_a_fade_is_a_straight_line_and_a_release_is_at_once():
    guard = Guard(1, 100.0, 1500.0, 0.02)
    guard.fade(0.08)
    assert [guard.step(np.array([80.0]))[0] for _ in range(5)] == pytest.approx([20, 40, 60, 80, 80])
    assert guard.release().tolist() == [0]


def sound(armed=True, damping_is_safe=False):
    supervisor = Supervisor(armed, damping_is_safe)
    supervisor.step(0, None, {})
    return supervisor


@pytest.mark.parametrize("damping_is_safe", [False, True])
@pytest.mark.parametrize("name", FAULTS)
def test_each_fault_has_its_response(name, damping_is_safe):
    supervisor = sound(damping_is_safe=damping_is_safe)
    supervisor.step(1, None, {name: "why"})
    expected = {
        Response.DEGRADE: ("degraded", Source.DAMPER),
        Response.SAFE_STATE: ("fault", Source.DAMPER if damping_is_safe else Source.NONE),
        Response.RELEASE: ("fault", Source.NONE),
    }
    assert (supervisor.state, supervisor.source) == expected[FAULTS[name]]
    assert f"{name}: why" in supervisor.events[-1].text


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


def test_arming_is_refused_with_the_reason():
    supervisor = Supervisor(armed=False)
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


moves = st.sampled_from(["arm", "disarm", "stop", "reset"]) | st.sets(
    st.sampled_from(list(FAULTS)), max_size=2
)


@given(st.booleans(), st.booleans(), st.lists(moves, max_size=30))
def test_only_arm_starts_a_force_and_only_reset_ends_a_fault(armed, damping_is_safe, story):
    supervisor = sound(armed, damping_is_safe)
    for move in story:
        state, source = supervisor.state, supervisor.source
        if isinstance(move, str):
            supervisor.obey(0, move)
        else:
            supervisor.step(0, None, dict.fromkeys(sorted(move), ""))
        assert source is not Source.NONE or supervisor.source is Source.NONE or move == "arm"
        assert state != "fault" or supervisor.state == "fault" or move == "reset"
        assert (supervisor.source is Source.CONTROLLER) == (supervisor.state == "running")
