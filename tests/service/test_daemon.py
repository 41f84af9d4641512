"""The daemon as its operator meets it: real processes, sockets and signals."""

import json
import os
import re
import signal
import socket
import stat

import numpy as np
import pytest
from live import UNHURRIED, Process, descendants, gone, live_rig, until
from support import ROOT, wecrt, wecrt_json

from wecrt.base.errors import InputError
from wecrt.cli.commands.ctl import send
from wecrt.recording.reader import Recording
from wecrt.service import access

LINKS = ["zmq", "serial", "can", "udp"]
SLOW = [f"--set={key}={value}" for key, value in UNHURRIED.items()]


def daemon(folder, *words, **options):
    return Process(folder, "--json", "--telemetry", f"ipc://{folder}/telemetry", *words, **options)


def test_a_rig_starts_disarmed_obeys_its_operator_and_is_recorded(short_path):
    with live_rig(short_path, "serial", UNHURRIED) as (rig, options), daemon(short_path, *options) as run:
        url = run.says("commands on")
        assert stat.S_IMODE(os.stat(url.removeprefix("ipc://")).st_mode) == 0o600
        until(lambda: send(url, "status")["ticks"] > 2)
        assert send(url, "status")["state"] == "disarmed"
        assert not any(force.any() for _, force in rig.history)

        second = wecrt(*options)
        assert (
            second.returncode == 2 and f"in use by another wecrt (process {run.child.pid})" in second.stderr
        )

        assert wecrt_json("ctl", "arm", "--control", url)["state"] == "running"
        run.brings_about(lambda: rig.force.all())
        assert send(url, "set control.controller=mpc", patience_s=60)["controller"] == "mpc"
        with pytest.raises(InputError, match="cannot rise above"):
            send(url, "set limits.force_n=1e9")
        assert send(url, "stop")["state"] == "fault"
        until(lambda: not rig.force.any())
        refused = wecrt("ctl", "arm", "--control", url)
        assert refused.returncode == 1 and "latched" in refused.stderr
        assert send(url, "reset", patience_s=60)["state"] == "disarmed" and not rig.force.any()
        send(url, "stop")
        code, summary = run.end(signal.SIGTERM)
    assert code == 3 and summary["fault"].startswith("stop")

    (path,) = short_path.glob("*.mcap")
    commands = [one["text"] for _, one in Recording(path).messages() if one.get("name") == "command"]
    assert commands == ["arm", "set control.controller=mpc", "stop", "arm", "reset", "stop"]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_releases_the_force_and_exits_with_0(short_path, number):
    with live_rig(short_path, "serial", UNHURRIED) as (rig, options):
        with daemon(short_path, *options, "--arm", "--no-record", "--controller", "mpc") as run:
            run.brings_about(lambda: rig.force.all())
            code, summary = run.end(number)
            assert "watchdog" not in run.said
        assert (code, summary["state"]) == (0, "running") and not rig.force.any()


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP])
@pytest.mark.parametrize("link", LINKS)
def test_the_watchdog_releases_the_drives_of_a_dead_or_hung_daemon(short_path, link, number):
    with live_rig(short_path, link, UNHURRIED) as (rig, options):
        with daemon(short_path, *options, "--arm", "--no-record") as run:
            run.brings_about(lambda: rig.force.all())
            (watchdog,) = descendants(run.child.pid)
            run.child.send_signal(number)
            outcome = "died" if number == signal.SIGKILL else "hung"
            assert run.says(f"watchdog: the daemon {outcome};") == "the force is off"
            until(lambda: not rig.force.any())
            if number == signal.SIGSTOP:  # and it stays off when the loop wakes
                pushes = len(rig.history)
                run.child.send_signal(signal.SIGCONT)
                assert run.says("fault: watchdog:").startswith("the loop stalled")
                assert not any(force.any() for _, force in rig.history[pushes:])
        until(lambda: gone(watchdog))


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP])
def test_the_watchdog_damps_where_that_is_the_safe_state_with_the_latest_settings(short_path, number):
    changes = UNHURRIED | {"safety.safe_state": "damping"}
    with live_rig(short_path, "serial", changes) as (rig, options):
        with daemon(short_path, *options, "--arm", "--no-record") as run:
            run.brings_about(lambda: rig.force.all())
            (watchdog,) = descendants(run.child.pid)
            url = run.says("commands on")
            assert not send(url, "set damper.damping_n_s_m=0.2e5 limits.force_n=9e3", patience_s=60)[
                "refusal"
            ]
            send(url, "mark told", patience_s=60)
            run.child.send_signal(number)
            try:
                run.says("damps the buoys")
                assert run.child.wait(60) == -signal.SIGKILL  # two programs must not drive one rig
                pushes, powers = len(rig.history), []
                until(
                    lambda: powers.append(-rig.force @ rig.plant.velocity) or len(rig.history) > pushes + 30
                )
            finally:
                os.kill(watchdog, signal.SIGTERM)
            assert (
                run.says("watchdog: the daemon " + ("died;" if number == signal.SIGKILL else "hung;"))
                == "the force is off"
            )
        assert np.mean(powers) > 0 and not rig.force.any()
        assert 0 < np.abs([force for _, force in rig.history[pushes:]]).max() <= 1.01 * 9e3


def test_commands_over_tcp_need_the_keys(short_path):
    refused = wecrt("--emulate", "--control", "tcp://127.0.0.1:*")
    assert refused.returncode == 2 and "needs CURVE keys" in refused.stderr
    ours, theirs = short_path / "ours", short_path / "theirs"
    for folder in (ours, theirs):
        access.make_keys(folder)
    with pytest.raises(InputError, match="already holds keys"):
        access.make_keys(ours)
    (theirs / "daemon.key").write_bytes((ours / "daemon.key").read_bytes())  # that one is public
    with daemon(short_path, "--emulate", *SLOW, "--control", "tcp://127.0.0.1:*", "--keys", ours) as run:
        url = run.says("commands on").split()[0]
        with pytest.raises(InputError, match="no answer"):
            send(url, "stop", theirs, patience_s=0.5)
        assert send(url, "disarm", ours, patience_s=30)["state"] == "disarmed"


def test_systemd_hears_of_readiness_and_is_kept_fed(short_path):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(short_path / "notify"))
        systemd.settimeout(90)
        env = {"NOTIFY_SOCKET": str(short_path / "notify"), "WATCHDOG_USEC": "1000000"}
        with daemon(short_path, "--emulate", *SLOW, env=env) as run:
            for _ in range(2):
                assert systemd.recv(99).split() == [b"READY=1", b"WATCHDOG=1", b"STATUS=running"]
            run.child.terminate()
            until(lambda: systemd.recv(99) == b"STOPPING=1")


def test_the_shipped_unit_never_arms_and_lets_the_watchdog_finish():
    unit = dict(re.findall(r"^(\w+)=(.*)$", (ROOT / "systemd" / "wecrt.service").read_text(), re.MULTILINE))
    assert "--arm" not in unit["ExecStart"] and "--emulate" not in unit["ExecStart"]
    assert (unit["Type"], unit["KillMode"]) == ("notify", "process") and "WatchdogSec" in unit


@pytest.mark.parametrize("link", ["serial", "can"])
def test_a_check_reads_the_drives_and_applies_no_force(short_path, link):
    with live_rig(short_path, link, UNHURRIED) as (rig, options):
        findings = json.loads(wecrt("ctl", "check", *options, "--duration", 1, "--json").stdout)
    assert [drive["rated_peak_a"] for drive in findings["drives"]] == [36.0] * 3
    assert all(unit["highest_m"] > unit["lowest_m"] for unit in findings["signals"])
    assert findings["round_trip_ms"]["p50"] > 0
    assert not any(force.any() for _, force in rig.history)
