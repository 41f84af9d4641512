"""Which orders the tick obeys, and which it refuses."""

import dataclasses
import time
from unittest import mock

import pytest
from tick_rig import DAMPING, Rig, Steady

from firmware_bridge.zeromq import codec
from wecrt.control.own.law import LawController
from wecrt.service import control_socket
from wecrt.service.tally import Tally


def test_orders_are_told_and_answered_and_only_a_reset_of_a_fault_clears_the_drives():
    rig = Rig({"safety.safe_state": "release"})
    assert rig.run(1, "reset") == [800] and rig.order.done.is_set()
    assert rig.run(1, "mark stop") == [800]
    assert rig.run(1, "stop") == ["release"]
    assert rig.run(1, "arm") == [] and "latched" in rig.order.refusal
    assert rig.run(1, "damp") == [DAMPING]
    assert rig.run(1, "stop") + rig.run(1, "reset") == ["release", "clear"]
    told = [(round(event.t / 0.02), event.name, event.text) for event in rig.log.events]
    assert told[:4] == [
        (0, "command", "reset"),
        (1, "mark", "stop"),
        (2, "command", "stop"),
        (2, "fault", "stop: by the operator"),
    ]


def test_an_order_that_was_withdrawn_or_made_for_another_model_is_not_obeyed():
    rig = Rig(lockstep=True)
    rig.tick.submit("disarm").withdrawn = True
    outdated = rig.tick.submit("set damper.damping_n_s_m=1")
    rig.tick.assumed = dataclasses.replace(
        rig.tick.assumed, discrete=dataclasses.replace(rig.tick.assumed.discrete)
    )
    assert rig.run(1, "mark after them") == [800] and [event.name for event in rig.log.events] == ["mark"]
    assert outdated.refusal and outdated.done.is_set()


def ask(rig, text, age_s=0.0):
    desk = control_socket.Desk(rig.tick, Tally())
    with mock.patch.object(control_socket, "ORDER_PATIENCE_S", 0.0):
        clock = None if age_s is None else time.monotonic() - age_s
        return codec.decode(desk.handle(codec.encode("command", text=text, clock=clock)))


@pytest.mark.parametrize("age_s", [6.0, -60.0, None, 0.0])
@pytest.mark.parametrize("text", ["arm", "damp"])
def test_a_command_that_is_stale_or_went_unanswered_starts_no_force(text, age_s):
    rig = Rig(armed=False)
    assert ("not ticking" if age_s == 0 else "too long") in ask(rig, text, age_s)["refusal"]
    assert rig.run(2) == []


@pytest.mark.parametrize("text", ["stop", "disarm"])
def test_a_command_that_ends_the_force_is_obeyed_however_late(text):
    rig = Rig({"safety.safe_state": "release"})
    rig.run(1)
    ask(rig, text, 600.0)
    assert rig.run(1) == ["release"]


def test_nobody_can_send_a_trip():
    assert all(ask(Rig(), text)["op"] == "error" for text in ("trip stop now", 7))


def test_a_set_order_lowers_the_guards_limit_tells_its_notes_and_ends_a_law():
    rig = Rig(lockstep=True)
    rig.tick.controller = law = mock.Mock(LawController, close=mock.Mock())
    rig.tick.submit("set limits.force_n=100 mpc.knots=9").controller = Steady()
    assert rig.run(2) == [100, 100] and law.close.call_count == 1
    assert [event.name for event in rig.log.events] == ["command", "no_effect"]
    rig.tick.controller = law
    rig.tick.background.close()
    assert law.close.call_count == 2
