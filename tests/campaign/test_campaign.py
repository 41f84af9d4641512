"""A sweep on a bench."""

import contextlib
import csv
import os
import signal
from collections import deque

import numpy as np
import pytest
from lab import Lab
from live import UNHURRIED, Process, live_rig, until
from support import ROOT

from wecrt import InputError, read_recording
from wecrt.campaign.measured import Scorer
from wecrt.campaign.runner import check_axes
from wecrt.campaign.switch import CaseRun, CaseSwitch
from wecrt.cli.commands.ctl import send
from wecrt.recording.codec import make_header
from wecrt.recording.reader import Recording
from wecrt.recording.recorder import Recorder
from wecrt.service.access import damping_watchdogs
from wecrt.service.assemble import assemble
from wecrt.service.tally import Tally
from wecrt.simulation.replay import replay

LAWS = [f"{ROOT}/examples/spring_damper.py:law", f"{ROOT}/examples/latching.py:Latching"]


def test_two_seas_by_three_controllers_on_can_killed_half_way_and_resumed(short_path):
    changes = UNHURRIED | {
        "safety.safe_state": "damping",
        "safety.check_force": False,
        "damper.damping_n_s_m": 1e4,
    }
    folder = short_path / "day"
    with live_rig(short_path, "can", changes | {"safety.watchdog_s": 10.0}) as (rig, options):
        words = ["sweep", *options, "--controller", "damper", *LAWS, "--vary", "sea.hs_m=1,2", "-o", folder]
        words += ["--duration", 1, "--settle", 0.25, "--arm", "--telemetry", f"ipc://{short_path}/telemetry"]

        def go_on(run, question):
            run.says(question)
            status = send(control := run.says("commands on"), "status", patience_s=60)
            assert status["state"] == "damping" and question in status["campaign"] and until(rig.force.any)
            assert not send(control, "arm", patience_s=60)["refusal"]

        with Process(short_path, *words, name="first") as run:
            go_on(run, "Set the waves to significant wave height 1 m")
            go_on(run, "Set the waves to significant wave height 2 m")
            run.says("case: case 4 of 6")
            run.child.kill()
            watchdog = int(run.says("end it with `kill").rstrip("`"))
            assert watchdog in damping_watchdogs()
            os.kill(watchdog, signal.SIGTERM)
            run.says("damping ends")
        with Process(short_path, *words, name="second") as run:
            go_on(run, "Set the waves to significant wave height 2 m")
            run.says("The campaign is done")
            assert "resuming: 3 of 6" in run.said
            with contextlib.suppress(InputError):  # it may be gone before it answers
                send(run.says("commands on"), "disarm")
            assert run.child.wait(120) == 0, run.said
    rows = list(csv.DictReader((folder / "results.csv").read_text().splitlines()))
    assert len(rows) == 6 and sorted(row["recording"] for row in rows) == sorted(
        p.name for p in folder.glob("*.mcap")
    )
    page = (folder / "report.html").read_text()
    assert "A campaign of 6 cases" in page and page.count('id="force-') == 6
    for row in rows:
        run = read_recording(folder / row["recording"], start_s=0.25)
        assert (run.tags["control.controller"], str(run.tags["sea.hs_m"])) == (
            row["control.controller"],
            row["sea.hs_m"],
        )
        good = run["problem"] == ""
        measured = np.diff(run["energy"][good][[0, -1]]) / np.diff(run["t"][good][[0, -1]])
        assert float(row["mean_power_w"]) == pytest.approx(measured[0])


@contextlib.contextmanager
def between_cases(path, safe_state):
    """A rig that is being held in its safe state, and a case of 30 slots that is ready."""
    with Lab("can", {"safety.safe_state": safe_state, "safety.check_force": False}, armed=False) as lab:
        lab.start(3)
        tally, config = Tally(), lab.config
        lab.tick = switch = CaseSwitch(lab.tick, tally)
        switch.allowed = True
        switch.rest()
        lab.run(40)
        header = make_header(config, armed=True, lockstep=False, emulated=True)
        with contextlib.closing(Recorder(path, header, tally)) as recorder:
            tick = assemble(config, armed=True, lockstep=False)
            yield lab, switch, CaseRun(tick, 30, Scorer(config, 10, 30), recorder, deque())


@pytest.mark.parametrize(("safe_state", "between"), [("damping", "damping"), ("release", "disarmed")])
def test_a_case_is_ramped_in_from_the_safe_state_returns_to_it_and_replays(safe_state, between, tmp_path):
    with between_cases(tmp_path / "case.mcap", safe_state) as (lab, switch, case):
        held = lab.log.ticks[-1].force
        switch.offer(case)
        ticks = lab.run(45)
        assert [tick.state for tick in ticks] == ["running"] * 30 + [between] * 15 and case.summary
        assert lab.drives_off == (safe_state == "release") == (not held.any())
        assert ticks[0].force == pytest.approx(
            0.8 * held + 0.2 * ticks[0].command.force
        )  # a ramp of five ticks
    result = replay(Recording(tmp_path / "case.mcap"), lab.config)
    assert (result.ticks, result.differing) == (30, 0)


@pytest.mark.parametrize("mishap", ["stop", "disarm", "drive"])
def test_a_fault_or_the_operator_ends_the_campaign_and_nothing_arms_again(mishap, tmp_path):
    with between_cases(tmp_path / "case.mcap", "release") as (lab, switch, case):
        switch.offer(case)
        lab.run(10)
        lab.device.trip(1, lab.now()) if mishap == "drive" else switch.submit(mishap)
        lab.run(10)
        assert case.ended.is_set() and not case.summary and switch.faulted == (mishap != "disarm")
        switch.offer(case)
        assert lab.command("arm") and lab.drives_off


def test_what_the_link_is_set_up_from_cannot_vary_on_a_bench():
    check_axes({"loop.delay_s": [0.0], "limits.force_n": [1.0], "rigid": [1]})
    with pytest.raises(InputError, match="loop.period_s cannot vary"):
        check_axes({"loop.period_s": [0.01, 0.02]})
