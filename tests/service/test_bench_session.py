"""What every command that moves a rig has in common."""

import contextlib
import json
import os
import re
from pathlib import Path

import pytest
from lab import Mechanics, ZmqDevice, rig_config
from live import GATED_LAW, UNHURRIED, Process, live_rig, until
from support import wecrt

from wecrt.cli.commands.ctl import send

SLOW = [f"--set={key}={value}" for key, value in UNHURRIED.items()]


def address(run, folder):
    """Where `wecrt ctl` would find it."""
    run.brings_about(lambda: [*folder.glob("wecrt/*.ctl")])
    return f"ipc://{next(folder.glob('wecrt/*.ctl'))}"


@pytest.mark.parametrize(("command", "code"), [("stop", 3), ("damp", 0)])
def test_identify_obeys_the_operator_and_has_the_priority_of_a_run(short_path, command, code):
    with (
        live_rig(short_path, "zmq", UNHURRIED) as (rig, options),
        Process(short_path, "identify", *options, "--arm", "--telemetry", f"ipc://{short_path}/t") as run,
    ):
        run.brings_about(rig.force.any)
        assert (
            os.sched_getscheduler(run.child.pid) == os.SCHED_FIFO or "without real-time priority" in run.said
        )
        url = address(run, short_path)
        assert "as it was planned" in wecrt("ctl", "set", "mpc.knots=9", "--control", url).stderr
        assert send(url, command, patience_s=60)["force_from"] == ("damper" if command == "damp" else "none")
        if command == "damp":
            assert send(url, "mark still damping", patience_s=60)["state"] == "damping"
            send(url, "disarm", patience_s=60)
        assert run.child.wait(60) == code and "cut short" in run.said and not rig.force.any()


def test_identify_refuses_an_unstable_damper():
    done = wecrt(
        "identify", "--emulate", "--fast", "--config", "wavebot", "--set", "damper.damping_n_s_m=1e6"
    )
    assert done.returncode == 2 and "unstable" in done.stderr


def test_a_damp_between_a_campaigns_cases_holds_until_the_operator_arms(short_path):
    (short_path / "mine.py").write_text(GATED_LAW)
    words = [
        "sweep",
        "--emulate",
        *SLOW,
        "--controller",
        "damper",
        "mine.py:Law",
        "--duration",
        0.5,
        "--settle",
        0,
    ]
    with Process(short_path, *words, "--telemetry", f"ipc://{short_path}/t") as run:
        url = run.says("commands on")
        run.brings_about((short_path / "loading").exists)  # the second case is being prepared
        assert send(url, "damp", patience_s=60)["state"] == "damping"
        (short_path / "gate").touch()
        until(lambda: re.search("for case 2 of 2|case: case 2 of 2", run.said))
        assert (
            "case: case 2 of 2" not in run.said and send(url, "mark on", patience_s=60)["state"] == "damping"
        )
        assert not send(url, "arm", patience_s=60)["refusal"]
        assert (
            run.child.wait(120) == 0
            and len(Path(short_path, "sweep/results.csv").read_text().splitlines()) == 3
        )


@pytest.mark.parametrize(
    ("key", "bad"),
    [("plant.position_step_m=0.2", 1), ("plant.noise_scale=100", 1), ("sensors.position_step_m=0.2", 0)],
)
def test_only_the_rigs_own_keys_loosen_its_checks(key, bad):
    mechanics, reads = Mechanics(rig_config("zmq")), iter(range(10**6))
    mechanics.tamper = lambda position, velocity: (position + 0.15 * (next(reads) == 5), velocity)
    with contextlib.closing(ZmqDevice(mechanics, lambda: 0.0)) as device:
        done = wecrt(
            "--bench",
            device.url,
            "--fast",
            "--duration",
            0.2,
            "--controller",
            "damper",
            "--set",
            key,
            "--json",
        )
    assert json.loads(done.stdout)["bad_samples"] == bad and ("[sensors]" in done.stderr) == bool(bad)
