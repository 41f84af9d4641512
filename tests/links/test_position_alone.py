"""Benches that have an encoder and nothing else."""

import contextlib
import json
import threading

import msgpack
import numpy as np
import pytest
import zmq
from lab import Lab
from support import wecrt

from firmware_bridge.catalog import make_link
from firmware_bridge.clock import Clock
from firmware_bridge.zeromq.bench import ZmqBench
from wecrt import Controller, load_config, read_recording
from wecrt.cli.commands import ctl_check
from wecrt.emulator.plant import Plant
from wecrt.emulator.server import Emulator
from wecrt.recording.reader import Recording
from wecrt.safety.hold import damp
from wecrt.service.assemble import assemble
from wecrt.service.wiring import at_address, describe_rig
from wecrt.session.target import BenchChoice
from wecrt.simulation.replay import replay

WAVEBOT = load_config("wavebot")


class OwnBench(contextlib.AbstractContextManager):
    """A user's server around WaveBot, which each write moves on. It keeps what it hears and says."""

    def __init__(self, sends_velocity):
        self.heard, self.samples, self.forces = [], [], []
        self._sends_velocity, self._plant, self._serving = sends_velocity, Plant(WAVEBOT), True
        self._socket = zmq.Context.instance().socket(zmq.ROUTER)
        self.url = f"tcp://127.0.0.1:{self._socket.bind_to_random_port('tcp://127.0.0.1')}"
        self._thread = threading.Thread(target=self._serve)
        self._thread.start()

    def __exit__(self, *_):
        self._serving = False
        self._thread.join()
        self._socket.close(linger=0)

    def _serve(self):
        while (waiting := self._socket.poll(10)) or self._serving:
            if waiting:
                sender, frame = self._socket.recv_multipart()
                if answer := self._answer(msgpack.unpackb(frame)):
                    self._socket.send_multipart([sender, msgpack.packb({"v": 1, **answer})])

    def _answer(self, asked):
        op, seq, plant = asked["op"], asked.get("seq"), self._plant
        self.heard.append((op, seq))
        if op == "write":
            self.forces.append(asked["force"])
            plant.write(asked["force"])
            plant.advance(plant.substeps)
        if op != "read":
            return {"op": "hello", "units": 1} if op == "hello" else None
        sample = plant.sample(seq)
        velocity = {"velocity": sample.velocity.tolist()} if self._sends_velocity(seq) else {}
        self.samples.append({"position": sample.position.tolist(), **velocity})
        return {"op": "sample", "seq": seq, "t": sample.t, **self.samples[-1]}


@pytest.mark.parametrize("has_velocity", [True, False])
def test_a_lockstep_bench_is_read_once_a_tick_and_gets_the_forces_of_step(has_velocity, tmp_path):
    file, ticks = tmp_path / "run.mcap", 200
    with OwnBench(lambda seq: has_velocity) as bench:
        words = ["--config", "wavebot", "--fast", "--arm", "--duration", 4, "--record", file, "--json"]
        done = wecrt("--bench", bench.url, *words)
    assert json.loads(done.stdout)["state"] == "running"
    assert ("sends no velocity" in done.stderr) != has_velocity
    each_tick = [(op, seq) for seq in range(ticks) for op in ("read", "write")]
    assert [word for word in bench.heard if word[0] != "stop"] == [("hello", None), *each_tick]
    controller = Controller("wavebot")
    stepped = [controller.step(**sample) for sample in bench.samples]
    assert np.allclose(bench.forces, stepped, atol=1e-6) and np.abs(stepped).max() > 500
    assert read_recording(file).config["rig"]["zmq"]["velocity"] == has_velocity
    # Also under a config that knows nothing of this bench.
    assert replay(Recording(file), WAVEBOT).max_difference_n < 1e-6


@pytest.mark.parametrize(
    ("sends", "allowed", "sizes"),
    [
        (lambda seq: seq < 2, True, [1, 1, 0, 0]),  # an empty one is a bad sample, and three of those trip
        (lambda seq: seq >= 2, True, [None] * 4),
        (lambda seq: True, False, [None] * 4),
    ],
)
def test_the_sensors_stay_those_that_the_observer_was_designed_for(sends, allowed, sizes):
    with OwnBench(sends) as bench:
        link, seen = ZmqBench(bench.url, 1, 0.02, True, 30.0, velocity=allowed), []
        for seq in range(4):  # as after a lost link
            link.open()
            seen.append(link.read(seq, 30.0).velocity)
            link.close()
    assert [None if velocity is None else velocity.size for velocity in seen] == sizes


def test_a_velocity_that_vanishes_trips_and_the_force_goes_off():
    def without_velocity(frame):
        return [(0.0, msgpack.packb(msgpack.unpackb(frame) | {"velocity": None}))]

    with Lab("zmq") as lab:
        assert lab.start()[-1].force.all()
        with lab.mishap(without_velocity, answers=True):
            lab.run(5)
        assert lab.state == "fault" and "bad samples" in lab.reason and lab.drives_off


def test_the_watchdog_damps_on_the_sensors_that_the_loop_found():
    config = load_config(WAVEBOT, {"control.controller": "damper", "safety.check_force": False})
    plan, clock = assemble(config, armed=True, lockstep=True).design.damping, Clock()
    clock.now, clock.wait = lambda: 0.0, lambda *_: []
    with OwnBench(lambda seq: seq > 0) as bench:
        rig = describe_rig(at_address(config, bench.url))
        with contextlib.closing(make_link(rig)) as loop, contextlib.closing(make_link(rig)) as watchdog:
            loop.grace_s = watchdog.grace_s = 30.0
            loop.open()
            loop.write(0, np.zeros(1))
            loop.read(1, 30.0)
            watchdog.adopt(loop.survey.drives, driving=True)
            assert watchdog.read(1, 30.0).velocity is None
            assert damp(watchdog, rig, plan, clock, lambda: len(bench.forces) > 200) == "told to stop"
    travel = np.diff([sample["position"][0] for sample in bench.samples])
    last = len(bench.forces) - 100
    assert np.ravel(bench.forces[-last:]) == pytest.approx(-plan.gains * travel[-last:] / 0.02)


def test_a_check_shows_that_there_is_no_velocity():
    config = load_config(WAVEBOT, {"control.controller": "damper", "realtime.lock_memory": False})
    config = load_config(config, {"realtime.priority": 0, "loop.period_s": 0.25, "sea.tp_s": 4.0})
    with OwnBench(lambda seq: False) as bench:
        findings = ctl_check._check(config, BenchChoice(False, bench.url), 0.25)
    assert findings["drives"] == [{"velocity": "none"}] and findings["signals"][0]["velocity_m_s"] is None


def test_our_emulator_can_leave_the_velocity_out():
    emulator = Emulator(load_config(WAVEBOT, {"rig.zmq.velocity": False}))
    sample = msgpack.unpackb(emulator.handle(msgpack.packb({"v": 1, "op": "read", "seq": 0})))
    assert "position" in sample and "velocity" not in sample


def test_over_udp_the_observer_finds_the_velocity_and_a_channel_is_not_taken_for_it():
    signals = ["position1", "position2", "position3", "time", "channel:wind_velocity"]
    with Lab("udp", {"rig.udp.receive": signals}) as lab:
        lab.start(100)
        pairs = [(lab.run(1)[0].estimate.velocity, lab.mechanics.plant.velocity) for _ in range(100)]
        assert lab.state == "running" and lab.log.ticks[-1].sample.velocity is None
    estimated, true = np.swapaxes(pairs, 0, 1)
    assert np.std(estimated - true) < 0.05 * np.std(true)
