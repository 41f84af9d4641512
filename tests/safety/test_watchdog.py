"""The watchdog's process against a bench on a thread, and its damper against the plant."""

import contextlib
import dataclasses
import functools
import os
import signal
from unittest import mock

import numpy as np
import pytest
from lab import Mechanics, ZmqDevice, rig_config
from live import until
from miswired import Miswired

from firmware_bridge.bench import LinkError
from firmware_bridge.link import Rig
from wecrt import load_config
from wecrt.base.line import Line
from wecrt.model.problem import Problem
from wecrt.safety import hold, watchdog
from wecrt.safety.watchdog import Drives, Watchdog, WatchdogFired, await_failure
from wecrt.service.design import design

RIG = Rig("tcp://127.0.0.1:1", 0.02, 1)
DRIVING, RELEASING, OFF = Drives
DISMISSED = None


def heard(news, hangs=False):
    """What the watchdog makes of these words, after which the daemon dies, or hangs."""
    reading, writing = os.pipe()
    with open(reading, "rb", 0) as incoming, open(writing, "wb", 0) as outgoing:
        line = Line(incoming, outgoing)
        for word in news:
            line.send(word)
        if not hangs:
            outgoing.close()
        return await_failure(line, 0.01)


@pytest.mark.parametrize("news", [[], [DRIVING, OFF], [DRIVING, DISMISSED], [DRIVING, DISMISSED, DRIVING]])
def test_a_daemon_that_leaves_in_good_order_is_left_alone(news):
    assert heard(["damper", *news]) is None


@pytest.mark.parametrize("hangs", [False, True])
def test_it_takes_over_the_latest_damper_but_starts_no_force_that_the_daemon_had_ended(hangs):
    assert heard(["first", OFF, DRIVING, "latest"], hangs) == (hangs, "latest")
    assert heard(["damper", DRIVING, RELEASING], hangs) == (hangs, None)


class SlowDrives:
    """Confirms a release after `reads` reads, each of which takes 0.11 s. Opening switches them off too."""

    def __init__(self, reads, reachable):
        self.reads, self.reachable, self.t, self.reopened = reads, reachable, 0.0, False

    released = property(lambda self: self.reads <= 0)
    close = lambda self: None  # noqa: E731

    def release(self):
        self.told = True

    def read(self, seq, timeout_s):
        assert self.told
        self.reads, self.t = self.reads - 1, self.t + 0.11

    def open(self):
        if not self.reachable:
            raise LinkError("gone")
        self.reopened = True


@pytest.mark.parametrize(("reads", "reachable", "off"), [(5, True, True), (6, True, True), (6, False, False)])
def test_a_release_is_repeated_for_half_a_second_and_then_the_link_is_opened_anew(reads, reachable, off):
    drives = SlowDrives(reads, reachable)
    assert watchdog.switch_off(drives, 0.02, lambda: drives.t) == off
    assert drives.reopened == (reads > 5 and reachable)


@contextlib.contextmanager
def on_guard(timeout_s):
    mechanics = Mechanics(rig_config("zmq"))
    mechanics.force[:] = 1.0
    with contextlib.closing(ZmqDevice(mechanics)) as device:
        dog = Watchdog(Rig(device.url, 0.02, 3), timeout_s)
        try:
            dog.start()
            dog.brief([])
            yield dog, mechanics
        finally:
            dog.stop()


def test_it_ends_when_it_is_dismissed_and_leaves_the_link_alone():
    with on_guard(60.0) as (dog, mechanics):
        dog.feed(DRIVING)
        child = dog.child
        dog.stop(60.0)
        assert child.trouble.endswith("code 0") and not mechanics.history
        with pytest.raises(WatchdogFired, match="ended"):
            dog.feed(OFF)


def test_no_force_may_follow_a_watchdog_that_has_fired():
    with on_guard(0.01) as (dog, mechanics):
        dog.feed(DRIVING)
        until(lambda: not mechanics.force.any())
        with pytest.raises(WatchdogFired, match="stalled"):
            dog.feed(DRIVING)


def test_it_is_told_each_damper_once_and_before_the_word_that_needs_it():
    dog = Watchdog(RIG, 0.1)
    dog.child = mock.Mock(unsent=[], **{"receive.side_effect": TimeoutError})
    for dog.damping in ("first", "first", "second"):
        dog.feed(DRIVING)
    assert [call.args[0] for call in dog.child.send.mock_calls] == [
        "first",
        DRIVING,
        DRIVING,
        "second",
        DRIVING,
    ]
    dog.child.receive.assert_called_with(0.0)  # the tick never waits for it


def test_it_outlasts_the_signals_that_end_a_daemon():
    with on_guard(0.01) as (dog, mechanics):
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            os.kill(dog.child.pid, number)
        dog.feed(DRIVING)
        until(lambda: not mechanics.force.any() or dog.child.trouble)
        assert not mechanics.force.any()


def test_a_watchdog_that_does_not_start_refuses_the_run(monkeypatch):
    monkeypatch.setattr("sys.executable", "/bin/false")
    dog = Watchdog(RIG, 0.1)
    with pytest.raises(LinkError, match="did not start"):
        dog.start()
    assert dog.child is None


@functools.cache
def planned(changes):
    base = {"plant.substeps": 2, "control.controller": "damper", "damper.damping_n_s_m": 8e3}
    config = load_config("wavebot", base | dict(changes))
    return config, design(config, Problem.of(config), real_time=True).damping


class Held:
    """The plant as the watchdog's link and clock. `spoil` comes between the plant and the watchdog."""

    def __init__(self, changes=None, spoil=lambda sample: sample, slow_s=0.0, **wiring):
        config, self.plan = planned(tuple((changes or {}).items()))
        self.plant = Miswired(config, **wiring)
        self.plant.advance_to(10)
        self._spoil, self._slow_s, self.writes = spoil, slow_s, {}

    def now(self):
        return self.plant.t

    def wait(self, descriptors, deadline):
        self.plant.advance_to(deadline)

    def read(self, seq, timeout_s):
        sample = self.plant.sample(seq)
        self.plant.advance_to(self.now() + self._slow_s)
        return self._spoil(sample)

    def write(self, seq, force):
        self.writes[seq] = force[0], self.plant.velocity[0]
        self.plant.write(force)

    def damp(self, seconds, *handed_over):
        return hold.damp(self, RIG, self.plan, self, lambda: self.now() >= 10 + seconds - 1e-9, *handed_over)

    @property
    def forces(self):
        return np.array(list(self.writes.values()))[:, 0]


def test_its_damper_damps_on_every_tick_inside_the_limits():
    held = Held()
    assert held.damp(2.5) == "told to stop" and list(held.writes) == list(range(125))
    force, velocity = np.array(list(held.writes.values()))[-25:].T
    assert force == pytest.approx(-8e3 * velocity, abs=100) and np.abs(force).max() > 300
    held = Held({"limits.force_n": 100.0, "limits.force_rate_n_s": 1e3})
    held.damp(1)
    force = held.forces
    assert np.abs(force).max() == pytest.approx(100, abs=15) and np.abs(
        np.diff(force)
    ).max() == pytest.approx(20)
    held = Held(slow_s=0.06)
    held.damp(0.18)
    assert list(held.writes) == [0, 3, 6]


@pytest.mark.parametrize(
    ("change", "words", "writes"),
    [
        ({"fault": "too hot"}, "too hot", 5),
        ({"position": np.array([np.nan])}, "not finite", 5),
        (None, "missing", 5),
    ],
)
def test_its_damper_ends_at_a_drives_fault_or_a_run_of_bad_samples(change, words, writes):
    held = Held(
        spoil=lambda sample: sample if sample.seq < 5 else change and dataclasses.replace(sample, **change)
    )
    assert words in held.damp(1) and len(held.writes) == writes


def test_its_damper_bridges_one_bad_sample():
    held = Held(spoil=lambda sample: None if sample.seq == 2 else sample)
    assert held.damp(0.1) == "told to stop" and list(held.writes) == [0, 1, 3, 4]


def test_its_damper_lets_go_of_a_reversed_motor_with_or_without_the_probe():
    held = Held(force=-1.0)
    assert held.damp(5) == "unit 1 moves against its force" and held.plant.peak[0] < 0.6
    assert np.abs(held.forces[-20:]).max() == pytest.approx(held.plan.probe.amplitude[0], rel=0.05)
    held = Held({"safety.check_force": False}, force=-1.0)
    assert "times its stroke" in held.damp(5) and held.plant.peak[0] < 1.0


def test_its_damper_ends_as_soon_as_a_new_loop_has_the_link():
    held = Held()
    assert held.damp(1, lambda guard: len(held.writes) == 3) is None and len(held.writes) == 3


def test_its_damper_takes_the_generator_to_be_hot():
    held = Held({"limits.rms_force_n": 100.0, "limits.thermal_time_s": 60.0, "safety.check_force": False})
    held.damp(2.5)
    assert np.sqrt(np.mean(held.forces**2)) == pytest.approx(100, rel=0.05)


def test_its_damper_believes_the_first_velocity_and_no_later_one_that_the_travel_denies():
    def stuck(sample):
        return dataclasses.replace(sample, position=np.zeros(1), velocity=np.array([0.1]))

    held = Held({"safety.check_force": False}, stuck)
    held.damp(0.06)
    assert held.forces == pytest.approx([-800, 0, 0])


def test_the_stroke_filter_keeps_its_weak_damper_off_the_stops():
    weak = {"damper.damping_n_s_m": 10.0, "sea.hs_m": 1.5, "safety.check_force": False}
    for filtered in (True, False):
        held = Held(weak | {"safety.stroke_filter": filtered})
        held.plant.peak[0] = 0.0
        assert held.damp(12) == "told to stop" and (held.plant.peak[0] < 0.6) == filtered


@pytest.mark.parametrize(
    ("proven", "change", "watched"), [(True, 0, True), (True, 9, False), (False, 9, True)]
)
def test_its_filter_may_drive_the_mover_only_once_the_direction_is_proven(proven, change, watched):
    probe = mock.Mock(proven=proven, doubted=False, **{"step.return_value": None, "force.return_value": None})
    with (
        mock.patch.object(hold, "Probe", return_value=probe),
        mock.patch.object(
            hold.StrokeFilter, "passed", lambda _, __, force: force + change if change else force
        ),
        mock.patch.object(hold.DampingCheck, "step", side_effect=[None, "it feeds"]),
    ):
        assert (Held().damp(0.1) == "it feeds") == watched


def test_a_loop_that_waits_to_take_over_is_let_go_only_once_the_drives_are_off():
    """It opens the link as soon as the watchdog hangs up, and two programs must not use one."""
    order, line = (
        mock.Mock(),
        mock.Mock(**{"receive.side_effect": [([], 0.0), "plan", DRIVING, ConnectionError]}),
    )
    with (
        mock.patch.multiple(watchdog, signal=mock.Mock(), Path=mock.Mock(), make_link=mock.Mock()),
        mock.patch.multiple(watchdog, damp=lambda *_: "bad samples", switch_off=order.switch_off),
        mock.patch("os.sched_setscheduler"),
        mock.patch("wecrt.safety.handover.Succession", return_value=mock.Mock(close=order.hang_up)),
    ):
        watchdog._watch(line, RIG, 0.1, 0, [])
    assert [call[0] for call in order.mock_calls] == ["switch_off", "hang_up"]
