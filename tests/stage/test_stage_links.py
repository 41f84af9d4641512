"""`wecrt emulator --stage` on each link."""

import json
import re
import signal
import threading

import msgpack
import numpy as np
import pytest
import zmq
from eni_files import AMC_UNITS, ENI, bus_settings, needs_veth
from live import Process, until
from support import FakeClock, wecrt

from firmware_bridge.ethercat import eni
from firmware_bridge.ethercat.glide import Glide
from firmware_bridge.ethercat.image import Layout
from firmware_bridge.link import Axis
from wecrt.cli.main import main
from wecrt.config.load import load_config
from wecrt.control.own.law import NO_LAWS
from wecrt.emulator.drives import emulated_rig
from wecrt.service.loop import run_loop
from wecrt.service.tally import Tally
from wecrt.stage.hull import Hull, controller_for
from wecrt.stage.limits import FreeMotion
from wecrt.stage.rehearsal import lockstep_stage
from wecrt.stage.tick import StageTick

DAMPING = 50.0  # N s/m, on the rig


@pytest.fixture
def stage():
    """A perfect stage with a damper on it, written from the manual alone. Its address, and what it has heard."""
    heard, over = [], threading.Event()

    def answer(socket):
        position = velocity = [0.0]
        while not over.is_set():
            if socket.poll(20):
                sender, frame = socket.recv_multipart()
                heard.append(message := msgpack.unpackb(frame))
                position, velocity = message.get("position", position), message.get("velocity", [0.0])
                sample = {"position": position, "velocity": velocity, "force": [-DAMPING * velocity[0]]}
                sample |= {"op": "sample", "seq": message.get("seq"), "t": 0.0}
                if message["op"] != "stop":
                    reply = {"op": "hello", "units": 1} if message["op"] == "hello" else sample
                    socket.send_multipart([sender, msgpack.packb({"v": 1, **reply})])

    with zmq.Context() as context, context.socket(zmq.ROUTER) as socket:
        socket.linger = 0
        url = f"tcp://127.0.0.1:{socket.bind_to_random_port('tcp://127.0.0.1')}"
        (thread := threading.Thread(target=answer, args=(socket,))).start()
        yield url, heard
        over.set()
        thread.join()


def test_a_run_on_zeromq_is_scaled_recorded_and_ends_at_rest(stage, tmp_path):
    (url, heard), path = stage, tmp_path / "run.mcap"
    words = (
        "--config wavebot --set rig.length_scale=2 --set rig.force_scale=100 --arm --fast --duration 8 --json"
    )
    done = wecrt("emulator", "--stage", url, *words.split(), "--record", path)
    assert done.returncode == 0, done.stderr
    summary, moves = json.loads(done.stdout), [message for message in heard if message["op"] == "move"]
    assert heard[0] == {"v": 1, "op": "hello", "role": "stage", "units": 1, "period": 0.02, "lockstep": True}
    assert moves[-1]["velocity"] == [0.0] and heard[-1]["op"] == "stop" and summary["stage"]["trusted"]
    on_the_rig_j = 0.02 * DAMPING * sum(move["velocity"][0] ** 2 for move in moves)
    assert summary["energy_j"] == pytest.approx(2 * 100 * on_the_rig_j, rel=0.03)
    assert main(["report", str(path), "-o", str(tmp_path / "run.html")]) == 0
    row = re.search(r'data-fact="Dry bench">(.*?)</tr>', (tmp_path / "run.html").read_text())[1]
    assert "sound (tracking error 0.00%" in row
    assert main(["replay", str(path)]) == 2


def test_the_watchdog_stops_the_stage_after_a_kill(stage, short_path):
    url, heard = stage
    words = "--config wavebot --set loop.period_s=0.1 --set safety.watchdog_s=5 --arm --no-record"
    with Process(short_path, "emulator", "--stage", url, *words.split()) as run:
        run.brings_about(lambda: any(message["op"] == "move" for message in heard.copy()))
        before = len(heard)
        run.child.send_signal(signal.SIGKILL)
        run.says("the daemon died; the stage has been told to stop")
    assert until(lambda: "stop" in [message["op"] for message in heard[before:]])


def test_a_check_reads_a_stage_and_never_moves_it(stage, capsys):
    url, heard = stage
    words = "--config wavebot --set loop.period_s=0.2 --set stage.travel_m=0.05 --set realtime.priority=0"
    words += " --set realtime.lock_memory=false --duration 0.2 --json"
    assert main(["ctl", "check", "--stage", url, *words.split()]) == 1
    findings = json.loads(capsys.readouterr().out)
    assert any("rig.length_scale" in problem for problem in findings["problems"])
    assert {message["op"] for message in heard} <= {"hello", "read", "stop"} and findings["reads"] == 1


def test_ethercat_moves_a_stage_and_reads_its_load_cell(tmp_path):
    needs_veth()
    cell = {"signal": "force1", "node": 5, "object": "0x6001:1", "samples": 3, "scale": -1e-2}
    axis = {"sign": -1, "zero_m": 0.2, "force_constant_n_a": 500.0, "current_limit_a": 10.0} | AMC_UNITS
    changes = bus_settings(tmp_path) | {
        "rig.axes": [axis],
        "rig.ethercat.inputs": [cell],
        "rig.role": "stage",
    }
    follows(emulated_rig(load_config("wavebot", changes | {"control.controller": "damper"}), "ethercat"), 1.0)


def test_a_ticks_step_is_spread_over_the_frames_and_a_stop_carries_the_drives_own_position():
    layout = Layout(eni.parse(ENI), [Axis(2, 1, 0.0, 1e6, 1.0, 1.0)], [], velocity=True, stage=True)
    glide, (drive,) = Glide(layout, 10), layout.drives

    def sent(word, target):
        inputs = (77 << drive.reported[0x6064].bit).to_bytes(100, "little")
        frame = glide.frame(layout.outputs([{0x6040: word, 0x607A: target, 0x6060: 8}]), lambda: inputs)
        return drive.commanded[0x607A].value(int.from_bytes(frame, "little"))

    targets = [sent(0x0F, 1000 - 500 * (frame // 10)) for frame in range(60)]  # through the counter's wrap
    assert (np.diff(targets)[30:] == -50).all() and np.abs(np.diff(targets, 2)).max() == 5
    assert sent(0x02, 0) == 77


@pytest.mark.parametrize(("via", "load_cell"), [("can", True), ("can", False), ("udp", True)])
def test_the_papers_bench_follows_its_buoys(via, load_cell):
    axes = load_config("bench3-stage").model_dump(exclude_none=True)["rig"]["axes"]
    axes[1] |= {"sign": -1, "zero_m": 0.4}
    changes = {"rig.axes": axes, "stage.load_cell": load_cell, "control.controller": "damper"}
    follows(emulated_rig(load_config("bench3-stage", changes), via), 1e4)


def follows(config, least_w):
    tally = Tally()
    hull = Hull(config, None if config.stage.load_cell else controller_for(config, NO_LAWS, True))
    tick = StageTick(config, hull, FreeMotion.of(config, 5), armed=True, lockstep=True, duration_s=5)
    (bench := lockstep_stage(config)).open()
    try:
        run_loop(tick, bench, FakeClock(), tally, (), 5)
    finally:
        bench.close()
    assert not tally.reason and not tick.summary()["warnings"], (tally.reason, tick.summary())
    assert tally.state == "running" and tally.mean_power_w > least_w
    assert bench.mechanics.stage.peak[0] == pytest.approx(hull.plant.peak[0], rel=0.02)
    assert np.abs([servo.velocity for servo in bench.mechanics.stage.servos]).max() < 1e-3


@pytest.mark.parametrize(
    ("words", "cure"),
    [
        ("--emulate --config bench3-stage", "--stage URL"),
        ("emulator --arm", "add --stage URL"),
        ("emulator --stage can://virtual/unopened --config wavebot", "set stage.travel_m"),
        ("emulator --stage simulated --via serial --config wavebot --duration 1", "use ZeroMQ"),
    ],
)
def test_bad_input_names_its_cure(words, cure, capsys):
    assert main(words.split()) == 2 and cure in capsys.readouterr().err
