"""Both ends of the watchdog in this process, with its link, its clock and its signals stood in for."""

import contextlib
import dataclasses
import functools
import io
import json
import os
import signal
import socket
import subprocess
from unittest import mock

import numpy as np
import pytest
from miswired import Miswired
from support import ROOT

from firmware_bridge import watchdog
from firmware_bridge.bench import LinkError
from firmware_bridge.link import Rig
from firmware_bridge.watchdog import DISMISSED, DRIVING, FIRED, OFF, READY, RELEASING, Watchdog, WatchdogFired
from wecrt import load_config
from wecrt.model.assumptions import make_assumptions
from wecrt.safety import hold
from wecrt.service.handover import damping_orders

RIG = Rig("tcp://bench:1", 0.02, 1)
DAEMON = 4242


class Line:
    """The watchdog's end. Each `recv` takes the next of `news`, and raises it if it is an error."""

    def __init__(self, news, story):
        self._news, self._story, self.timeouts = list(news), story, []

    def settimeout(self, seconds):
        self.timeouts.append(seconds)

    def recv(self, size):
        if not self._news:
            self._story.append("waited")
            return b""
        if isinstance(news := self._news.pop(0), bytes):
            return news
        raise news

    def send(self, word):
        self._story.append(word)


class Drives:
    """Confirms a release after `reads` reads. `failing` names the calls that raise."""

    def __init__(self, story, reads=0, failing=()):
        self._story, self._reads, self._failing = story, reads, failing

    @property
    def released(self):
        return self._reads <= 0

    def __getattr__(self, name):
        def call(*arguments):
            self._story.append(name)
            self._reads -= name == "read"
            if name in self._failing:
                raise LinkError(f"cannot {name}")

        return call


def watch(news, holds=False, parents=(DAEMON, DAEMON), **drives):
    """All that the watchdog's process does, in order, and the timeouts that it set."""
    story = []
    line = Line(news, story)
    orders = {"rig": RIG.as_dict(), "timeout_s": 0.1, "priority": 51, "line": 3}
    system = mock.Mock(
        getppid=mock.Mock(side_effect=parents),
        cpu_count=lambda: 2,
        kill=lambda *whom: story.append(("kill", *whom)),
        write=lambda descriptor, text: story.append(descriptor == 2 and text.decode().strip()),
    )
    with (
        mock.patch.multiple(watchdog, os=system, make_link=lambda rig: Drives(story, **drives)),
        mock.patch("sys.stdin", io.StringIO(json.dumps(orders) + "\n[[], 0.05]\n")),
        mock.patch("socket.socket", return_value=line),
        mock.patch("signal.signal") as handle,
    ):
        watchdog.main((lambda link, orders: story.append("hold")) if holds else None)
    assert handle.mock_calls == [
        mock.call(n, signal.SIG_IGN) for n in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
    ]
    system.sched_setaffinity.assert_called_once_with(0, range(2))
    system.sched_setscheduler.assert_called_once_with(0, system.SCHED_FIFO, system.sched_param(51))
    assert story.pop(0) == READY
    return story, line.timeouts


def switched_off(failure):
    return ["release", "close", f"wecrt watchdog: the daemon {failure}; the force is off"]


@pytest.mark.parametrize(
    "news", [[b""], [DRIVING + OFF, b""], [DRIVING, DISMISSED], [DRIVING + DISMISSED + DRIVING]]
)
def test_a_daemon_that_leaves_in_good_order_is_left_alone(news):
    assert watch(news, holds=True)[0] == []


@pytest.mark.parametrize(("end", "failure"), [(b"", "died"), (OSError(), "died"), (TimeoutError(), "hung")])
@pytest.mark.parametrize(("state", "holds"), [(DRIVING, False), (RELEASING, True)])
def test_it_latches_before_it_takes_the_link_and_starts_no_force(end, failure, state, holds):
    story, timeouts = watch([OFF, OFF + OFF + state, end], holds)
    assert story == [FIRED, "adopt", *switched_off(failure)]
    assert timeouts == [None, None, pytest.approx(0.15)]  # silence is no failure while the force is off


def test_a_hung_daemon_is_ended_before_the_damping_begins_and_nobody_else_is():
    damps = ["adopt", "hold"]
    hung = [DRIVING, TimeoutError()]
    killed = [("kill", DAEMON, signal.SIGKILL), "waited"]
    assert watch(hung, True)[0] == [FIRED, *killed, *damps, *switched_off("hung")]
    assert watch(hung, True, parents=(DAEMON, 1))[0] == [FIRED, *damps, *switched_off("hung")]
    assert watch([DRIVING, b""], True)[0] == [FIRED, *damps, *switched_off("died")]


def test_it_goes_on_to_the_release_when_the_link_fails_and_says_when_that_fails_too():
    story = watch([DRIVING, b""], True, failing=["adopt"])[0]
    assert story[2:] == ["wecrt watchdog: cannot adopt", *switched_off("died")]
    story = watch([DRIVING, b""], reads=9, failing=["read", "open"])[0]
    assert story[2:-1] == ["release", "read", "close", "open", "close"] and "MAY STILL BE ON" in story[-1]


@pytest.mark.parametrize(("reads", "reopens"), [(2, False), (99, True)])
def test_a_release_is_repeated_for_half_a_second_and_then_the_link_is_opened_anew(reads, reopens):
    story = []
    assert watchdog.switch_off(Drives(story, reads), 0.02, lambda: 7 + 0.11 * story.count("read"))
    assert story == ["release", *["read"] * min(reads, 5), "close", *["open", "close"] * reopens]


@contextlib.contextmanager
def started(answer=READY):
    """The daemon's end, the other end of its line, and the process that it believes it started."""
    process, ends = mock.Mock(stdin=io.BytesIO()), []

    def start(command, pass_fds, **options):
        assert command[-1] == "module" and options["start_new_session"] and pass_fds[1:] == [9]
        assert options["env"]["PYTHONPATH"].startswith(f"{ROOT}{os.pathsep}") and options["bufsize"] == 0
        ends.append(socket.socket(fileno=os.dup(pass_fds[0])))
        ends[0].settimeout(1)
        ends[0].send(answer)
        return process

    dog = Watchdog(RIG, 0.1, 51, "module", gain=3)
    with (
        mock.patch("subprocess.Popen", start),
        mock.patch.dict(os.environ, PYTHONPATH="more"),
        mock.patch.object(watchdog, "START_TIMEOUT_S", 0.01),
        contextlib.ExitStack() as stack,
    ):
        stack.callback(lambda: ends[0].close())
        try:
            dog.start([9])
        except LinkError as error:
            process.refusal = str(error)
        dog.start([9]) if answer == READY else None
        assert len(ends) == 1
        yield dog, ends[0], process


def test_the_daemon_briefs_feeds_and_dismisses_it():
    with started() as (dog, line, process):
        dog.brief(["drive"])
        orders, survey = map(json.loads, process.stdin.getvalue().splitlines())
        assert (orders["timeout_s"], orders["gain"], orders["locks"], survey) == (0.1, 3, [9], [["drive"], 0])
        dog.feed(DRIVING)
        dog.stop()
        assert line.recv(9) == DRIVING + DISMISSED and dog.process is None
        assert [call[0] for call in process.method_calls] == ["communicate"]
        assert process.communicate.call_args.kwargs["timeout"] == 4  # a release takes up to two seconds
        dog.brief([])
        dog.stop()
        with pytest.raises(WatchdogFired, match="ended"):
            dog.feed(OFF)


@pytest.mark.parametrize(
    ("act", "words"), [(lambda line: line.send(FIRED), "stalled"), (socket.socket.close, "ended")]
)
def test_no_force_may_follow_a_watchdog_that_has_fired_or_gone(act, words):
    with started() as (dog, line, process):
        act(line)
        with pytest.raises(WatchdogFired, match=words):
            dog.feed(DRIVING)
        process.communicate.side_effect = subprocess.TimeoutExpired("it", 1)
        dog.stop()
        assert [call[0] for call in process.method_calls] == ["communicate", "kill", "wait"]


@pytest.mark.parametrize("answer", [b"?", b""])
def test_a_watchdog_that_does_not_start_is_ended_and_refuses_the_run(answer):
    with started(answer) as (dog, line, process):
        assert "did not start" in process.refusal and process.kill.called and dog.process is None


@pytest.mark.parametrize(("error", "raised"), [(OSError, LinkError), (KeyboardInterrupt, KeyboardInterrupt)])
def test_a_start_that_fails_or_is_interrupted_before_there_is_a_process(error, raised):
    with mock.patch("subprocess.Popen", side_effect=error), pytest.raises(raised):
        Watchdog(RIG, 0.1).start()


@functools.cache
def orders_for(changes):
    config = load_config("wavebot", {"plant.substeps": 2, "damper.damping_n_s_m": 8e3} | dict(changes))
    return config, json.dumps(
        {"rig": RIG.as_dict(), "locks": [9], **damping_orders(make_assumptions(config))}
    )


class Held:
    """The plant as the watchdog's link and clock. `spoil` comes between the plant and the watchdog."""

    def __init__(self, changes=None, spoil=lambda sample: sample, slow_s=0.0, **wiring):
        config, orders = orders_for(tuple((changes or {}).items()))
        self.plant, self.orders = Miswired(config, **wiring), json.loads(orders)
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

    def damp(self, seconds):
        return hold.damp(self, self.orders, self, lambda: self.now() >= 10 + seconds - 1e-9)


def test_its_damper_damps_on_every_tick_inside_the_limits():
    held = Held()
    assert held.damp(2.5) == "told to stop" and list(held.writes) == list(range(125))
    force, velocity = np.array(list(held.writes.values()))[-25:].T
    assert force == pytest.approx(-8e3 * velocity, abs=100) and np.abs(force).max() > 300
    held = Held({"limits.force_n": 100.0, "limits.force_rate_n_s": 1e3})
    held.damp(1)
    force = np.array(list(held.writes.values()))[:, 0]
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
    assert np.abs(np.array(list(held.writes.values()))[-20:, 0]).max() == pytest.approx(
        held.orders["probe"]["amplitude"][0], rel=0.05
    )
    held = Held({"safety.check_force": False}, force=-1.0)
    assert "times its stroke" in held.damp(5) and held.plant.peak[0] < 1.0


def test_it_damps_until_a_signal_comes_and_says_how_to_send_one():
    held, said, handlers = Held(), [], {}
    held.wait = lambda *_: handlers[signal.SIGTERM](signal.SIGTERM, None) if len(held.writes) == 3 else None
    with (
        mock.patch.multiple(hold, Clock=lambda: held, lock=mock.DEFAULT, Path=mock.DEFAULT) as patched,
        mock.patch.object(watchdog, "say", said.append),
        mock.patch("signal.signal", handlers.__setitem__),
        mock.patch("signal.pthread_sigmask") as mask,
    ):
        hold._hold(held, held.orders)
    assert (
        f"kill {os.getpid()}" in said[0] and said[1] == "damping ends: told to stop" and len(held.writes) == 3
    )
    assert signal.SIGINT in handlers and mask.called and patched["lock"].sign.called
    assert patched["Path"].return_value.write_text.called  # its name, by which `wecrt ctl` finds it
