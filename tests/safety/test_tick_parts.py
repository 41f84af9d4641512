"""What the tick tells its parts, and what it does with their answers."""

import itertools
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest
from tick_rig import DAMPING, SPEED, Rig

from firmware_bridge.bench import Sample
from wecrt.control.controller import ControlAction
from wecrt.control.mpc.planner import Mpc
from wecrt.safety.stroke import ANY_LAW, PLANNED, WARY

RATED = {"limits.rms_force_n": 1600.0, "limits.thermal_time_s": 1.0}  # the rig's force is half of that
TRIP = "trip overstroke far"


def with_filter(rig, change=0.0):
    rig.tick.output.stroke = stroke = mock.Mock()
    stroke.passed.side_effect = lambda caution, force: force + change if change else force
    return stroke


def test_each_phase_has_its_own_time():
    rig, clock = Rig(), SimpleNamespace(now=itertools.count(100).__next__)
    for seq in range(2):
        rig.tick.step(seq, rig, clock, rig.sinks)
    assert [record.phase_s for record in rig.log.ticks] == [[1] * 7 + [0], [1] * 8]


def test_closing_ends_the_design_its_helper_and_the_commands_that_wait():
    tick = Rig().tick
    tick.commands, tick.design, tick.background = mock.Mock(), mock.Mock(), mock.Mock()
    tick.close()
    assert tick.commands.cancel.called and tick.design.close.called and tick.background.close.called


def test_a_new_mpc_goes_on_from_the_last_which_is_closed():
    rig = Rig(lockstep=True)
    rig.run(2, "set control.controller=mpc")
    old = rig.tick.design
    with mock.patch.object(Mpc, "take_over") as take_over, mock.patch.object(type(old), "close") as close:
        rig.run(2, "set mpc.knots=12")
    take_over.assert_called_once_with(old.controller)
    close.assert_called_once()


def test_the_stroke_filter_and_the_meter_follow_a_new_force_limit_and_the_filter_nothing_else():
    rig = Rig(RATED)
    first = rig.tick.output.stroke
    rig.run(1, "set damper.damping_n_s_m=3000")
    assert rig.tick.output.stroke is first and rig.log.ticks[-1].electrical.binding == [""]
    rig.run(2, "set limits.force_n=100")
    assert rig.tick.output.stroke is not first and rig.log.ticks[-1].electrical.binding == ["force"]
    plain = Rig()
    plain.run(1, "set limits.force_n=100")
    assert plain.log.ticks[-1].electrical is None


def test_the_generator_warms_through_missed_ticks_and_the_controller_and_the_filter_know():
    rig = Rig(RATED)
    stroke = with_filter(rig)
    rig.run(3)
    rig.seq += 2
    rig.run(1)
    record, heat = rig.log.ticks[-1], pytest.approx([0.25 * (1 - np.exp(-0.1))])
    assert record.estimate.heat == heat and stroke.heat == heat and record.electrical.heat == heat
    assert stroke.observe.call_args.args[0] == 3


def test_the_filter_is_as_cautious_as_the_source_of_the_force_needs():
    rig, cautions = Rig(lockstep=True), []
    stroke = with_filter(rig)
    for command in (None, "set control.controller=mpc", "damp", "arm", TRIP):
        rig.run(2, command)
        cautions.append(stroke.passed.call_args.args[0])
    assert cautions == [ANY_LAW, PLANNED, ANY_LAW, PLANNED, WARY]


def test_the_filters_work_is_told_once_and_its_end_after_twenty_quiet_waves():
    rig = Rig()
    with_filter(rig, -50.0)
    assert rig.run(3) == [750] * 3
    with_filter(rig)
    rig.tick.monitor.trends = lambda *_, **__: {}
    quiet = round(20 * rig.tick.design.problem.scales.peak_period / 0.02)
    rig.seq += quiet - 3
    rig.run(4)
    told = [(event.level, event.t) for event in rig.log.events if event.name == "stroke_filter"]
    assert told == [("warning", 0), ("info", pytest.approx(0.02 * (quiet + 2), abs=0.021))]


@pytest.mark.parametrize(
    ("proven", "change", "watched"), [(True, 0, True), (True, 9, False), (False, 9, True)]
)
def test_the_filter_may_drive_the_mover_only_once_the_forces_direction_is_proven(proven, change, watched):
    rig = Rig()
    with_filter(rig, change)
    rig.tick.monitor.damping = check = mock.Mock(**{"step.return_value": None})
    rig.run(2, "damp")
    rig.tick.probe.proven = proven
    check.reset_mock()
    rig.run(1)
    assert check.step.called == watched


@pytest.mark.parametrize(("command", "force"), [(None, 800), ("disarm", 0)])
def test_it_arms_again_on_time_after_an_overstroke_unless_an_operator_has_spoken(command, force):
    rig = Rig({"safety.resume_s": 1.0}, lockstep=True)
    rig.run(5)
    assert rig.run(2, TRIP) == [DAMPING] * 2
    rig.run(1, "mark here")
    assert 800 not in rig.run(45, command) and rig.run(4)[-1] == force


def test_only_a_command_that_is_obeyed_ends_the_wait_to_arm_again():
    rig = Rig({"safety.resume_s": 1.0})
    rig.run(5)
    rig.tick._resume = resume = mock.Mock()
    rig.run(1, TRIP)
    rig.run(1, "arm")  # refused, in a fault
    assert not resume.cancel.called
    rig.run(1, "reset")
    assert resume.cancel.called


# To the damper at the rate limit; or to the controller's 800 N in a quarter of the ramp, which is 100 ticks.
@pytest.mark.parametrize(("armed", "state", "step"), [(False, "damping", 200), (True, "running", 28)])
def test_it_goes_on_from_a_watchdogs_force_and_heat_and_proves_the_direction(armed, state, step):
    keys = {"limits.force_rate_n_s": 1e4, "limits.force_n": 2000.0, "safety.ramp_s": 8.0}
    rig = Rig(RATED | keys, armed=armed)
    rig.tick.commands.inherit([-9e3, 0.5])
    with mock.patch.object(rig.tick.probe, "request") as request:
        assert rig.run(2) == pytest.approx([-2000 + step, -2000 + 2 * step])
    assert rig.tick.supervisor.state == state and request.called
    assert rig.log.ticks[0].electrical.heat == pytest.approx([0.5])


def test_a_controller_with_no_plan_gets_the_dampers_force_and_its_notice_is_told():
    def lost(estimate):
        estimate.notices += (("warning", "fallback", "no plan"),)
        return ControlAction(np.zeros(1), fallback="damping")

    rig = Rig()
    rig.tick.design.controller.step = lost
    assert rig.run(1) == [DAMPING] and [event.text for event in rig.log.events] == ["no plan"]


def test_the_probe_ends_with_the_force():
    rig = Rig({"safety.check_force": True})
    rig.run(5)
    assert rig.tick.probe.running
    rig.run(1, "disarm")
    assert not rig.tick.probe.running


def test_the_filter_knows_the_last_force_even_with_no_observer():
    rig = Rig()
    stroke = with_filter(rig)
    rig.run(2)
    with mock.patch.object(rig.tick.observer, "step", side_effect=KeyError("bug")):
        rig.run(1)
    assert stroke.observe.call_args.args[1] == [800]


def test_a_fault_that_calibration_finds_trips_once():
    rig = Rig()
    rig.run(2)
    rig.tick.calibration.faults = {"force_direction": "a negative mass"}
    assert rig.run(1) == ["release"] and rig.reason == "force_direction: a negative mass"
    assert not rig.tick.calibration.faults


def test_channels_that_are_lost_are_told():
    rig = Rig()
    rig.extra = {"lost_channels": 1}
    rig.run(1)
    assert [(event.level, event.name) for event in rig.log.events] == [("warning", "channels")]


@pytest.mark.parametrize(("bad", "then"), [(9.0, "after a jump"), (np.nan, None)])
def test_what_follows_a_jump_that_tripped_counts_for_nothing_until_the_reset(bad, then):
    rig = Rig()
    rig.run(3)
    with mock.patch.object(rig, "read", lambda seq, _: Sample(seq, 0.02 * seq, np.r_[bad], np.r_[SPEED])):
        rig.run(3)
    rig.run(2)
    assert rig.reason.startswith("bad_samples") and rig.log.ticks[-1].problem == then
    rig.run(2, "reset")
    assert not rig.reason and rig.log.ticks[-1].problem is None


def test_a_bug_in_the_check_of_a_sample_or_in_a_command_trips():
    rig = Rig()
    with mock.patch.object(rig.tick.monitor.check, "_judge", side_effect=KeyError("bug")):
        rig.run(1)
    assert rig.run(1) == [DAMPING] and rig.reason.startswith("internal_error")
    rig = Rig()
    with mock.patch.object(rig.tick, "_install", side_effect=KeyError("bug")):
        rig.run(2, "set limits.force_n=100")
    assert rig.reason.startswith("internal_error")
