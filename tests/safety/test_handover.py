"""A loop that is started anew takes the rig from the watchdog that damps it, with the drives on throughout."""

import contextlib
import dataclasses
import os
import signal
import threading
from types import SimpleNamespace

import numpy as np
import pytest
from day import day
from lab import Lab
from live import UNHURRIED, Process, descendants, gone, live_rig, until

from firmware_bridge.bench import LinkError
from firmware_bridge.link import Rig
from firmware_bridge.lock import InUse, lock_rig
from wecrt import InputError, load_config
from wecrt.cli.commands.ctl import send
from wecrt.recording.reader import Recording
from wecrt.safety import handover
from wecrt.safety.handover import Predecessor, Succession
from wecrt.session import target
from wecrt.simulation.replay import recorded_config, replay

DRIVES = [{"encoder": "load"}]


def test_a_restart_takes_over_and_the_force_never_drops(short_path):
    changes = UNHURRIED | {"safety.safe_state": "damping"}
    with live_rig(short_path, "serial", changes) as (rig, options), contextlib.ExitStack() as stack:
        options += ["--telemetry", f"ipc://{short_path}/telemetry", "--no-record"]
        first = stack.enter_context(Process(short_path, *options, "--arm", "--json", name="first"))
        first.brings_about(lambda: rig.force.all())
        (watchdog,), pushes = descendants(first.child.pid), len(rig.history)
        stack.callback(lambda: gone(watchdog) or os.kill(watchdog, signal.SIGTERM))
        first.child.kill()
        second = stack.enter_context(Process(short_path, *options, "--json", name="second"))
        assert first.says("watchdog: the daemon died;") == "a new one has taken over"
        until(lambda: gone(watchdog))
        url = second.says("commands on")
        until(lambda: send(url, "status")["ticks"] > 3)
        assert send(url, "status")["state"] == "damping"
        assert all(force.any() for _, force in rig.history[pushes:])
        with pytest.raises(InUse, match=f"process {second.child.pid}"), lock_rig(options[3]):
            pass
        assert second.end(signal.SIGTERM)[0] == 0 and not rig.force.any()


@pytest.mark.parametrize("link", ["zmq", "serial", "can", "can-cyclic", "udp"])
def test_a_link_that_is_left_and_adopted_keeps_its_drives_on(link):
    with Lab(link, {"safety.check_force": False}) as lab:
        lab.start(20)
        pushes = len(lab.mechanics.history)
        lab.link.leave()
        lab.link.adopt(lab.link.survey.drives, driving=True)
        # The watchdog's damper writes nothing until it has a sample.
        assert any(lab.link.read(lab.seq, 0.02) for _ in range(2))
        lab.run(10)
        assert lab.state == "running" and len(lab.mechanics.history) > pushes + 9
        assert all(force.all() for _, force in lab.mechanics.history[pushes:])


def test_the_first_tick_damps_in_full_from_the_watchdogs_force_and_heat_and_replays(tmp_path):
    def inherit(run):
        run.tick.submit("damp")
        run.tick.commands.inherit([900.0, 0.5])

    limits = {"limits.force_rate_n_s": 1e4, "limits.rms_force_n": 5e3, "limits.thermal_time_s": 100.0}
    ticks = day(tmp_path / "run.mcap", changes=limits, ticks=20, at={0: inherit}).log.ticks
    assert [tick.force[0] for tick in ticks[:4]] == pytest.approx([700, 500, 300, 100])
    assert ticks[10].force == ticks[10].command.force != 0  # no ramp
    assert ticks[1].electrical.heat == pytest.approx(0.5, rel=1e-3)
    with recorded_config(recording := Recording(tmp_path / "run.mcap")) as config:
        assert replay(recording, config).max_difference_n == 0


@pytest.mark.parametrize(
    ("position_m", "then", "source"), [(0, [], "DAMPER"), (3, [], "DAMPER"), (0, ["disarm"], "NONE")]
)
def test_a_disarmed_start_damps_on_also_past_the_stroke_unless_it_has_been_told_not_to(
    position_m, then, source
):
    with Lab("udp", armed=False) as lab:
        lab.mechanics.tamper = lambda position, velocity: (position + position_m / 7, velocity)
        lab.start(0)
        for text in then:
            lab.tick.submit(text)
        lab.tick.commands.inherit([0.0] * 6)
        lab.run(3)
        assert lab.tick.supervisor.source.name == source and lab.drives_off == (source == "NONE")


@pytest.fixture
def damping(short_path):
    """The watchdog's end on a thread, with a link that notes what is done to it."""
    rig, done, stop = Rig(f"ipc://{short_path}/rig", 0.02, 1), [], threading.Event()
    link = SimpleNamespace(leave=lambda: done.append("left"), adopt=lambda *_, driving: done.append("back"))
    guard = SimpleNamespace(force=np.array([7.0]), ratings=None)

    def tick():
        with contextlib.closing(Succession(link, rig, DRIVES, locks)) as succession:
            while not stop.wait(0.002):
                if succession.handed_over(guard):
                    return done.append("gone")
        return None

    with lock_rig(rig.url) as locks:
        (thread := threading.Thread(target=tick)).start()
        yield SimpleNamespace(rig=rig, done=done, end=lambda: (stop.set(), thread.join()))
        stop.set()
        thread.join()


def test_only_one_start_with_the_same_rig_is_heir_and_the_watchdog_damps_on_if_it_dies(damping):
    with pytest.raises(LinkError, match="other settings"):
        Predecessor(dataclasses.replace(damping.rig, period_s=0.04))
    with contextlib.closing(Predecessor(damping.rig)) as first:
        with pytest.raises(LinkError, match="another start"):
            Predecessor(damping.rig)
        assert first.drives == DRIVES and not damping.done
        assert first.call() == [7.0, 0.0] and damping.done == ["left"]
    with contextlib.closing(Predecessor(damping.rig)) as second:
        second.call()
        second.dismiss()
        until(lambda: damping.done == ["left", "back", "left", "gone"])


def test_a_start_that_is_too_slow_to_join_is_told_that_the_watchdog_has_the_rig_again(damping, monkeypatch):
    monkeypatch.setattr(handover, "TAKING_S", 0.0)
    with contextlib.closing(Predecessor(damping.rig)) as slow:
        slow.call()
        until(lambda: "back" in damping.done)
        with pytest.raises(LinkError, match="has them again"):
            slow.dismiss()


def test_a_watchdog_that_ends_during_the_start_leaves_nothing_to_inherit(damping):
    with contextlib.closing(Predecessor(damping.rig)) as late:
        damping.end()
        assert late.call() is None


def test_a_command_that_would_let_the_buoys_go_is_refused_the_rig(damping, monkeypatch):
    monkeypatch.setattr(target, "_name_of", lambda pid: target.DAMPING_PROCESS)
    with pytest.raises(InputError, match=r"damps this rig.*`kill \d+`"), contextlib.ExitStack() as stack:
        target.BenchTarget(target.BenchChoice(False, damping.rig.url), load_config("wavebot"), stack)
