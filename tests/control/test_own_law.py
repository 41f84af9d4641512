"""A user's own law: how it is named, and what becomes of one that goes wrong."""

import contextlib
import textwrap

import numpy as np
import pytest
from lab import Lab
from live import until
from support import Collector
from tick_rig import Rig

from wecrt import InputError, load_config, read_recording, simulate
from wecrt.cli.main import main
from wecrt.control.own import law as own
from wecrt.control.own.law import about_law, load_laws
from wecrt.recording.codec import make_header
from wecrt.recording.recorder import Recorder
from wecrt.service.tally import Tally
from wecrt.simulation.run import run_scored

QUICK = {"observer.adapt": False, "safety.check_force": False, "safety.ramp_s": 0.0}
DAMPERS = """
def law(estimate, gain=1.0):
    print("a law may print")
    return -gain * estimate.velocity


class Law:
    def __init__(self, gain):
        self.gain = gain

    def step(self, estimate):
        return list(-self.gain * estimate.velocity)
"""
SPOILT = """
import ctypes, sys, time
def law(estimate, until=0.3):
    if estimate.t > until:
        {}
    else:
        return -1000 * estimate.velocity
"""


def written(folder, text, name="law"):
    (folder / "mine.py").write_text(textwrap.dedent(text), encoding="utf-8")
    return f"{folder / 'mine.py'}:{name}"


@pytest.mark.parametrize("name", ["mine.py:law", "mine:Law"])
def test_a_law_in_a_file_or_a_module_equals_the_same_law_built_in(name, tmp_path, monkeypatch):
    written(tmp_path, "\ufeff" + DAMPERS.replace("\n", "\r\n"))
    monkeypatch.chdir(tmp_path)
    ours = simulate(
        "wavebot", controller="damper", duration_s=1, overrides=QUICK | {"damper.damping_n_s_m": 3e3}
    )
    theirs = simulate("wavebot", controller=name, duration_s=1, overrides=QUICK | {"law.gain": 3e3})
    assert ours.force.any() and np.array_equal(ours.force, theirs.force)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("1 / 0", "raised ZeroDivisionError"),
        ("sys.exit()", "raised SystemExit"),
        ("time.sleep(1e6)", "gave no answer for 1 s"),
        ("sum(range(10**14))", "gave no answer for 1 s"),  # which never lets go of the interpreter
        ("ctypes.string_at(0)", "crashed (Segmentation fault)"),
        ("return 'up'", "returned 'up', not a finite number"),
        ("force = -estimate.velocity", "`return` is missing"),
    ],
)
def test_a_law_that_goes_wrong_degrades_to_the_damper_and_shows_its_line(line, words, tmp_path, monkeypatch):
    monkeypatch.setattr(own, "LOCKSTEP_HANG_S", 1.0)
    name, log = written(tmp_path, SPOILT.format(line)), Collector()
    config = load_config("wavebot", QUICK | {"control.controller": name, "damper.damping_n_s_m": 500.0})
    summary = run_scored(config, 1, sinks=[log], laws=load_laws([name])).summary
    (event,) = [event for event in log.events if event.name == "state"]
    assert (
        summary["state"] == "degraded" and words in event.text and f"mine.py line 5: `{line}`" in event.text
    )
    assert all(tick.force == pytest.approx(-500 * tick.estimate.velocity) for tick in log.ticks[16:])


def test_a_forgotten_return_does_not_pass_for_a_score_in_simulate(caplog):
    def forgetful(estimate):
        np.negative(estimate.velocity)

    assert simulate("wavebot", controller=forgetful, duration_s=1).summary["state"] == "degraded"
    assert "not the law's own power" in caplog.text and "np.negative" in caplog.text


@pytest.mark.parametrize("line", ["1 / 0", "time.sleep(1e6)", "while True: pass"])
def test_on_a_rig_it_costs_no_write_and_no_fault_and_can_be_started_afresh(line, tmp_path):
    name = written(tmp_path, SPOILT.format(line))
    with Lab("can", {"control.controller": name, "safety.check_force": False}) as lab:
        lab.start(1, laws=load_laws([name]))
        until(lambda: lab.run(5) and lab.state != "running")
        ticks = lab.run(20)
        assert lab.state == "degraded" and lab.reason.startswith("law: ")
        assert all(tick.force.all() for tick in lab.log.ticks[1:])
        assert (
            all((tick.force * tick.estimate.velocity < 0).all() for tick in ticks[10:]) and not lab.drives_off
        )
        written(tmp_path, "raise SystemExit('a running loop must not read the file again')")
        assert lab.command("set law.until=1e9", then=1) is None and lab.command("arm", then=1) is None
        assert lab.state == "running" and not lab.tick.design.controller.failed


@pytest.mark.parametrize(
    ("text", "name", "words"),
    [
        ("def law(estimate:\n", "law", "SyntaxError.*mine.py line 1"),
        ("import no_such_library", "law", "ModuleNotFoundError.*mine.py line 1"),
        (DAMPERS, "lwa", "did you mean 'law'"),
        (DAMPERS, "Law", "'gain'.*--set law.NAME=VALUE"),
        (DAMPERS, "", "FILE.py:NAME or MODULE:NAME"),
    ],
)
def test_a_law_that_cannot_load_names_the_cure(text, name, words, tmp_path):
    with pytest.raises(InputError, match=words):
        simulate("wavebot", controller=written(tmp_path, text, name), duration_s=1)


def test_no_config_or_command_loads_code(tmp_path):
    name = written(tmp_path, f"open({str(tmp_path / 'ran')!r}, 'w')\n{DAMPERS}")
    with pytest.raises(InputError, match="give it with --controller"):
        simulate(load_config("wavebot", {"control.controller": name}))
    rig = Rig(lockstep=True)
    rig.run(1, f"set control.controller={name}")
    assert "give it with --controller" in rig.command.refusal
    assert not (tmp_path / "ran").exists()


def test_a_recording_keeps_the_law_and_replays_it_only_when_it_is_given(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("signal.signal", lambda *arguments: None)
    name, path, tally = written(tmp_path, DAMPERS), str(tmp_path / "run.mcap"), Tally()
    config, laws = load_config("wavebot", {"control.controller": name, "law.gain": 2e3}), load_laws([name])
    header = make_header(config, armed=True, lockstep=True, emulated=True, law=about_law(config, laws))
    with contextlib.closing(Recorder(tmp_path / "run.mcap", header, tally)) as recorder:
        run_scored(config, 1, sinks=[tally, recorder], laws=laws)
    assert read_recording(path).law == {"name": name, "parameters": {"gain": 2e3}, "source": DAMPERS}
    assert main(["replay", path]) == 2 and "give it with --controller" in capsys.readouterr().err
    assert (
        main(["replay", path, "--controller", name]) == 0 and "the same on all 50" in capsys.readouterr().out
    )
    written(tmp_path, DAMPERS.replace("-gain", "-2 * gain"))
    assert main(["replay", path, "--controller", name]) == 0 and "has been edited" in capsys.readouterr().out
