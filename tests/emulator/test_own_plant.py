"""A plant of the user's own, in Python: through `simulate`, `--emulate`, `emulator` and `sweep`."""

import json
import runpy
import signal
from collections import deque

import numpy as np
import pytest
from support import ROOT

from firmware_bridge.zeromq import codec
from wecrt import InputError, load_config, simulate
from wecrt.cli.main import main
from wecrt.emulator.own import bench
from wecrt.emulator.own.plant import OwnPlant
from wecrt.emulator.server import Emulator

EXAMPLE = ROOT / "examples" / "plant.py"
WaveBot = runpy.run_path(str(EXAMPLE))["WaveBot"]
CONFIG = load_config("wavebot", {"control.controller": "damper"})
BASE = f"import os, runpy, signal\nWaveBot = runpy.run_path({str(EXAMPLE)!r})['WaveBot']\n"


@pytest.fixture
def command(capfd, short_path):
    """Runs `wecrt` in this process, on the damper. Gives the exit code, stdout and stderr."""
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)}

    def run(*words):
        quiet = ("--telemetry", f"ipc://{short_path}/t") if "--emulate" in words else ()
        chosen = () if "emulator" in words else ("--controller", "damper")
        return main([*map(str, words), "--config", "wavebot", *chosen, *quiet]), *capfd.readouterr()

    yield run
    for number, handler in handlers.items():
        signal.signal(number, handler)


def changed(tmp_path, step):
    """The example, with one more line in its step."""
    (file := tmp_path / "mine.py").write_text(
        f"{BASE}class Mine(WaveBot):\n    def step(self, force):\n        {step}\n"
        "        return super().step(force)\n"
    )
    return f"{file}:Mine"


class Encoder(WaveBot):
    def reset(self):
        return super().reset()[0], None

    def step(self, force):
        return super().step(force)[0], None


def test_the_example_gives_a_dampers_power_in_theory_and_nearly_that_from_position_alone():
    omega, gain = 2 * np.pi / 3.5, 5000.0
    s = 1j * omega
    radiation = 104.4457 * 64 * s / (s**2 + 3.9913 * s + 4 * 2.6621)
    impedance = 1640.02 * s + 380 + radiation + 23_981.45 / s
    held = gain * (1 - np.exp(-0.02 * s)) / (0.02 * s)  # a force that is held lags by half a period
    expected = 0.5 * held.real * abs(1000 / (impedance + held)) ** 2
    options = {"controller": lambda now: -gain * now.velocity, "settle_s": 9, "duration_s": 3.5}
    whole, alone = (simulate("wavebot", plant=kind(0.02, drag=0), **options) for kind in (WaveBot, Encoder))
    assert whole.mean_power_w == pytest.approx(expected, rel=0.01)
    assert alone.mean_power_w == pytest.approx(expected, rel=0.05) and alone.summary["state"] == "running"
    assert alone.peak["velocity"] == pytest.approx(whole.peak["velocity"], rel=0.05)


def test_power_is_scored_on_the_force_that_acted():
    class Late(WaveBot):
        """The force acts two periods late."""

        def reset(self):
            self.waiting, self.absorbed = deque([[0.0]] * 2), 0.0
            return super().reset()

        def step(self, force):
            self.waiting.append(force)
            before, self.acting = self.state[0], self.waiting.popleft()
            position, velocity = super().step(self.acting)
            self.absorbed -= self.acting[0] * (position - before)
            return position, velocity

    class Telling(Late):
        def reset(self):
            return *super().reset(), 0.0

        def step(self, force):
            return *super().step(force), self.acting

    for plant, overrides in ((Late(0.02), {"loop.delay_s": 0.04}), (Telling(0.02), {})):
        run = simulate(CONFIG, plant=plant, duration_s=3, overrides=overrides)
        assert 3 * run.mean_power_w == pytest.approx(plant.absorbed, rel=1e-6) and plant.absorbed > 0


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (lambda: 1 / 0, "from 0 s: it raised ZeroDivisionError.*1 / 0"),
        (lambda: None, r"step returned None; return \(position, velocity\)"),
        (lambda: (np.nan, 0.0), "position .nan., which is not finite"),
        (lambda: (0.0, [0.0, 0.0]), "velocity .0.0, 0.0., and the config has 1 unit"),
        (lambda: ("up", 0.0), "position 'up'"),
        (lambda: (0.0, None), "other signals than at first"),
    ],
)
def test_a_bad_answer_is_an_error_that_names_the_plant(answer, words):
    plant = WaveBot(0.02)
    plant.step = lambda force: answer()
    with pytest.raises(InputError, match=f"the plant WaveBot.*{words}"):
        OwnPlant(plant, CONFIG).advance(1)


def test_a_class_gets_the_arguments_that_it_names_and_idle_keys_are_told(caplog):
    seen = []

    def make(seed, sea):
        seen.append((seed, sea["hs_m"]))
        return WaveBot(0.02)

    simulate(CONFIG, plant=make, seed=7, duration_s=0.1, overrides={"sea.hs_m": 0.1, "plant.mass_scale": 2})
    assert (
        seen == [(7, 0.1)] and "plant.mass_scale has no effect" in caplog.text and "seed" not in caplog.text
    )
    for plant, overrides, words in (
        (lambda depth: None, {}, "cannot be made.*'depth'"),
        (3.0, {}, "has no method reset"),
        (WaveBot, {"control.forecaster": "perfect"}, "makes its own"),
    ):
        with pytest.raises(InputError, match=words):
            simulate(CONFIG, plant=plant, overrides=overrides)


def test_the_command_gives_the_power_of_simulate_with_clean_json_and_replays(command, tmp_path):
    plant, file = changed(tmp_path, "print('chatter')"), tmp_path / "run.mcap"
    code, out, _ = command(
        "--emulate", "--fast", "--duration", 2, "--plant", plant, "--json", "--record", file
    )
    run = simulate(CONFIG, plant=WaveBot, duration_s=2)
    assert code == 0 and json.loads(out)["energy_j"] == pytest.approx(0.02 * run.power[:-1].sum())
    assert main(["replay", str(file)]) == 0


@pytest.mark.parametrize(
    ("pace", "step", "words"),
    [
        (
            [],
            "assert self.t < 0.05, 'too deep'",
            "from 0.06 s: it raised AssertionError: too deep, at mine.py line 5",
        ),
        (["--fast"], "os.kill(os.getpid(), signal.SIGKILL)", "crashed: its process was ended by signal 9"),
        (["--fast"], "signal.pause()", "took over 0.2 s for one step"),
    ],
)
def test_a_plant_that_fails_ends_the_run_as_bad_input(command, tmp_path, monkeypatch, pace, step, words):
    if "pause" in step:
        monkeypatch.setattr("wecrt.session.target.STEP_PATIENCE_S", 0.2)
    code, _, err = command("--emulate", *pace, "--duration", 60, "--plant", changed(tmp_path, step))
    assert code == 2 and words in err and "Traceback" not in err


def test_flags_that_cannot_work_with_it_are_refused(command, tmp_path):
    for words, cure in (
        (["--emulate", "--via", "can"], "--plant does not go with --via"),
        (["--emulate", "--sea", "buoy.txt"], "--plant does not go with --sea"),
        (["--bench", f"ipc://{tmp_path}/b"], "--plant is for the emulator"),
        (["emulator", "--stage", "simulated"], "--plant does not go with --stage"),
        (["sweep", "--bench", "-o", tmp_path], "--plant does not go with --bench"),
        (["sweep", "--vary", "control.forecaster=observer,perfect", "-o", tmp_path], "makes its own"),
    ):
        code, _, err = command(*words, "--plant", f"{EXAMPLE}:WaveBot")
        assert code == 2 and cure in err


def test_a_sweep_keeps_the_results_of_different_plants_apart(command, tmp_path, monkeypatch):
    monkeypatch.setattr("wecrt.cli.commands.sweep.sweep_figures", lambda *_: {})  # slow, and not the point
    words = ["sweep", "--duration", 2, "--settle", 0, "-o", tmp_path / "out", "--json"]
    code, out, _ = command(*words, "--plant", changed(tmp_path, "pass"))
    (row,) = json.loads(out)
    assert row["mean_power_w"] == pytest.approx(simulate(CONFIG, plant=WaveBot, duration_s=2).mean_power_w)
    assert code == 0 and row["bound_w"] is None and row["capture_width_m"] is None
    for other in (["--plant", changed(tmp_path, "self.drag = 0")], []):
        code, _, err = command(*words, *other)
        assert code == 2 and "holds a sweep with other cases" in err


def test_the_emulator_serves_it_in_real_time_and_from_its_start_in_lockstep():
    now, alone = [0.0], WaveBot(0.02)
    emulator = Emulator(CONFIG, lambda: now[0], OwnPlant(Encoder, CONFIG))
    alone.reset()
    expected = [alone.step([100.0])[0] for _ in range(3)]
    for lockstep in (False, True):
        emulator.handle(codec.encode("hello", units=1, period=0.02, lockstep=lockstep))
        for seq, position in enumerate(expected):
            emulator.handle(codec.encode("write", seq=seq, force=[100.0]))
            now[0] += 0.0205
            sample = codec.decode(emulator.handle(codec.encode("read", seq=seq + 1)))
            assert sample["position"] == [position] and "velocity" not in sample


def test_the_waves_wait_for_a_slow_plant_and_not_for_a_slow_controller(monkeypatch):
    worked = [0.0]
    monkeypatch.setattr(bench.time, "thread_time", lambda: worked[0])
    own = bench.OwnBench(OwnPlant(WaveBot, CONFIG))
    own.read(0, 0.0)
    assert own.waited(5) == 5
    own.read(1, 0.0)
    worked[0] += 0.065
    assert own.waited(5) == 2
    assert own.read(5, 0.0).t == pytest.approx(0.1)
