"""A daemon whose law takes as long to start again as the test likes, and the commands that come meanwhile."""

import contextlib
import signal
import time

import pytest
import zmq
from live import GATED_LAW, UNHURRIED, Process, until

from firmware_bridge.zeromq import codec
from wecrt.cli.commands.ctl import send

SLOW = [f"--set={key}={value}" for key, value in UNHURRIED.items()]


@contextlib.contextmanager
def arming(folder, count=1):
    """The law has failed, and so many `arm` commands wait for it to load. The gate lets it."""
    (folder / "mine.py").write_text(GATED_LAW)
    (gate := folder / "gate").touch()
    words = ["--emulate", "--json", *SLOW, "--controller", "mine.py:Law", "--telemetry", f"ipc://{folder}/t"]
    with Process(folder, *words) as run, zmq.Context() as context, context.socket(zmq.DEALER) as socket:
        socket.linger, socket.rcvtimeo = 0, 90_000
        socket.connect(url := run.says("commands on"))
        (folder / "fail").touch()
        run.says("degraded: law")
        for name in ("gate", "fail", "loading"):
            (folder / name).unlink()

        def post(text):
            socket.send(codec.encode("command", text=text, clock=time.monotonic()))

        for _ in range(count):
            post("arm")
        until((folder / "loading").exists)
        yield run, url, gate, post, lambda: codec.decode(socket.recv())


@pytest.mark.parametrize(("command", "state"), [("disarm", "disarmed"), ("damp", "damping")])
def test_a_slow_arm_does_not_land_after_a_later_safety_command(short_path, command, state):
    with arming(short_path) as (run, url, gate, post, reply):
        assert send(url, command, patience_s=60)["state"] == state
        gate.touch()
        assert f"cancelled by a later `{command}`" in reply()["refusal"]
        assert send(url, "mark afterwards", patience_s=60)["state"] == state
        assert send(url, "arm", patience_s=60)["state"] == "running"


def test_a_slow_arm_does_not_undo_a_lowered_force_limit(short_path):
    with arming(short_path) as (run, url, gate, post, reply):
        post("set control.controller=damper limits.force_n=500")
        for text in ("mark one", "mark two"):  # time for it to land first, if it could
            send(url, text, patience_s=60)
        gate.touch()
        assert not any(reply()["refusal"] for _ in range(2))
        assert send(url, "status")["force_limit"] == [500] * 3


def test_a_stop_gets_past_any_number_of_waiting_requests(short_path):
    with arming(short_path, 40) as (run, url, gate, post, reply):
        assert send(url, "stop", patience_s=20)["state"] == "fault"
        assert all(reply()["refusal"] for _ in range(40))
        assert run.end(signal.SIGTERM)[1]["fault"].startswith("stop")
