"""Every kind of child process: killed, stopped, and left by a parent that is killed."""

import contextlib
import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from live import GATED_LAW, UNHURRIED, Process, descendants, gone, live_rig, until

from wecrt.base.process import Child
from wecrt.cli.commands.ctl import send

SLOW = [f"--set={key}={value}" for key, value in UNHURRIED.items()]
LARGE = "set control.controller=mpc mpc.knots=60"  # so large a QP has a process of its own
# The flags of a run that has one, and the state in which its failure leaves the loop.
KINDS = {
    "worker": (["--set", "observer.adapt=true"], "running"),
    "designer": ([], "running"),
    "solver": (["--set", "mpc.horizon_s=15"], "running"),
    "law": (["--controller", "mine.py:Law"], "degraded"),
    "watchdog": ([], "fault"),
    "dashboard": (["--dashboard"], "running"),
    "emulator": (["--emulate", *SLOW, "--controller", "damper"], "fault"),
    "radar forecaster": (["--emulate", "--config", "radar", "--set", "loop.period_s=0.1"], "running"),
    "sweep's worker": (["sweep", "--controller", "damper", "--duration", 1e5, "--jobs", 1], None),
}


def child_named(run, name):
    for pid in descendants(run.child.pid, depth=1):
        with contextlib.suppress(OSError):
            if name.encode() in Path(f"/proc/{pid}/cmdline").read_bytes().split(b"\0"):
                return pid
    return None


@pytest.mark.parametrize("mishap", ["killed", "stopped", "orphaned"])
@pytest.mark.parametrize("kind", KINDS)
def test_it_is_reported_within_two_seconds_the_force_stays_safe_and_no_process_is_left(
    kind, mishap, short_path
):
    (short_path / "mine.py").write_text(GATED_LAW)
    (short_path / "gate").touch()
    (words, state), rig = KINDS[kind], None
    with contextlib.ExitStack() as stack:
        if state:
            words = [*words, "--telemetry", f"ipc://{short_path}/t", "--no-record"]
        if state and "--emulate" not in words:
            rig, options = stack.enter_context(live_rig(short_path, "zmq", UNHURRIED))
            words += [*options, "--arm"]
        pool = stack.enter_context(ThreadPoolExecutor(1))
        run = stack.enter_context(Process(short_path, *words))
        url = state and run.says("commands on")
        run.brings_about(lambda: rig is None or rig.force.all())
        if kind == "solver":
            assert not send(url, LARGE, patience_s=60)["refusal"]
        if kind == "designer" and mishap == "orphaned":
            stack.enter_context(Process(short_path, "ctl", *LARGE.split(), "--control", url, name="ctl"))
        elif kind == "designer":
            answer = pool.submit(send, url, LARGE, patience_s=60)
        pid = until(lambda: child_named(run, kind))
        until(lambda: kind == "watchdog" or descendants(pid))  # it has got as far as leaving its keeper
        family = {pid, *descendants(pid)} if mishap != "orphaned" else set(descendants(run.child.pid))
        assert kind != "law" or len(family) >= 4  # with the two that the law has started

        began = time.monotonic()
        os.kill(
            run.child.pid if mishap == "orphaned" else pid,
            signal.SIGSTOP if mishap == "stopped" else signal.SIGKILL,
        )
        try:
            if mishap != "orphaned":
                run.says(f"the {kind} was " + ("stopped" if mishap == "stopped" else "ended by signal 9"))
            elif rig:
                run.says("watchdog: the daemon died; the force is off")
            assert time.monotonic() - began < 2
            until(lambda: all(map(gone, family)), 20)
        finally:
            for left in family:
                if not gone(left):
                    os.kill(left, signal.SIGKILL)

        if mishap == "orphaned":
            assert rig is None or not rig.force.any()
        elif state:
            status = until(lambda: (now := send(url, "status", patience_s=60))["state"] == state and now)
            assert np.all(np.abs(status["force"]) <= status["force_limit"])
            assert until(lambda: any(send(url, "status", patience_s=60)["force"]) == (state != "fault"))
            assert until(lambda: rig is None or rig.force.any() == (state != "fault"))
            if kind == "designer":
                assert "the designer was" in str(answer.exception(60)) and status["controller"] == "damper"
            if kind == "solver":
                assert until(lambda: child_named(run, kind)) != pid
            family = descendants(run.child.pid)
            run.child.terminate()
            run.child.wait(60)
            until(lambda: all(map(gone, family)), 20)


def schedule(line):
    line.send((os.sched_getscheduler(0), os.sched_getaffinity(0)))


def test_it_starts_at_normal_priority_on_every_core_whatever_starts_it(monkeypatch):
    def start():
        os.sched_setaffinity(0, {min(cores)})
        try:
            os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(10))
        except PermissionError:
            pytest.skip("real-time priority is not allowed here")
        return Child("child", schedule).receive(90)

    monkeypatch.setenv(
        "PYTHONPATH",
        os.pathsep.join([str(Path(__file__).parent), str(Path(__file__).parents[1] / "helpers")]),
    )
    cores = os.sched_getaffinity(0)
    with ThreadPoolExecutor(1) as thread:
        assert thread.submit(start).result() == (os.SCHED_OTHER, cores)
