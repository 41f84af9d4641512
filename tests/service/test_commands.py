"""Which commands the tick obeys, and which it refuses."""

import time
from unittest import mock

import pytest
from tick_rig import DAMPING, Rig

from firmware_bridge.zeromq import codec
from wecrt.base.errors import InputError
from wecrt.service import handler
from wecrt.service.tally import Tally


def test_commands_are_told_and_answered_and_only_a_reset_of_a_fault_clears_the_drives():
    rig = Rig({"safety.safe_state": "release"})
    assert rig.run(1, "reset") == [800] and rig.command.done.is_set()
    assert rig.run(1, "mark stop") == [800]
    assert rig.run(1, "stop") == ["release"]
    assert rig.run(1, "arm") == [] and "latched" in rig.command.refusal
    assert rig.run(1, "damp") == [DAMPING]
    assert rig.run(1, "stop") + rig.run(1, "reset") == ["release", "clear"]
    told = [(round(event.t / 0.02), event.name, event.text) for event in rig.log.events]
    assert told[:4] == [
        (0, "command", "reset"),
        (1, "mark", "stop"),
        (2, "command", "stop"),
        (2, "fault", "stop: by the operator"),
    ]


@pytest.mark.parametrize("text", ["fly", "arm now", "trip nothing", "mark  ", "mark " + "x" * 501, "set"])
def test_what_is_no_command_is_refused_at_once(text):
    with pytest.raises(InputError):
        Rig().tick.submit(text)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("limits.force_n=10001", "cannot rise above 10000"),
        ("safety.ramp_s=1", "cannot change while running"),
        ("damper.damping_n_s_m=-1", "damper.damping_n_s_m"),
    ],
)
def test_a_setting_that_is_refused_is_answered_and_changes_nothing(change, words):
    rig = Rig()
    design = rig.tick.design
    assert rig.run(2, f"set {change}") == [800] * 2 and rig.tick.design is design
    assert words in rig.command.refusal and not rig.tick.commands.preparing


def test_a_flood_of_commands_is_bounded_and_a_stop_still_passes():
    rig = Rig()
    sent = [rig.tick.submit("arm") for _ in range(17)]
    assert [bool(command.refusal) for command in sent] == [False] * 16 + [True]
    assert rig.run(1, "stop") == [DAMPING]


def test_a_command_that_was_withdrawn_is_not_obeyed():
    rig = Rig(lockstep=True)
    rig.tick.submit("disarm").withdrawn = True
    assert rig.run(1, "mark after it") == [800] and [event.name for event in rig.log.events] == ["mark"]


def test_a_fault_cancels_a_reset_that_was_sent_before_it_and_held_back():
    rig = Rig({"safety.safe_state": "release"})
    rig.tick.commands.sideline.start = lambda *_: None  # no preparation ever ends
    held = [rig.tick.submit(text) for text in ("set damper.damping_n_s_m=1", "reset", "arm")]
    assert rig.run(2, "mark not held") == [800, 800] and rig.command.done.is_set()
    rig.extra = {"fault": "too hot"}
    assert rig.run(1) == ["release"] and all("a fault latched" in command.refusal for command in held)
    rig.extra = {}
    assert rig.run(3) == [] and "too hot" in rig.reason


def ask(rig, text, age_s=0.0):
    handle = handler.CommandHandler(rig.tick, Tally()).handle
    with mock.patch.object(handler, "SILENCE_S", 0.0):
        clock = None if age_s is None else time.monotonic() - age_s
        return codec.decode(next(handle(codec.encode("command", text=text, clock=clock))))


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


def test_a_set_lowers_the_guards_limit_and_tells_its_notes():
    rig = Rig(lockstep=True)
    assert rig.run(2, "set limits.force_n=100 mpc.knots=9") == [-100, -100]
    assert [event.name for event in rig.log.events] == ["command", "no_effect"]
