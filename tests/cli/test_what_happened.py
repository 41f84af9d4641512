"""What an operator can change, and whether the views and messages then say what really happened."""

import contextlib
import errno
import io
import os
import signal
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from day import PLAIN, day
from live import until
from rich.console import Console
from support import ROOT
from tick_rig import Rig

from firmware_bridge.zeromq import codec
from wecrt import InputError, load_config, simulate
from wecrt.base import progress
from wecrt.cli.commands import ctl
from wecrt.cli.main import main
from wecrt.cli.shared import figures
from wecrt.cli.shared.terminal import closing_summary, live_table
from wecrt.control.controller import ControlAction
from wecrt.control.own.law import idle_keys, law_of
from wecrt.pages.board import Board
from wecrt.pages.digest import digest
from wecrt.recording.reader import Recording
from wecrt.safety.faults import DAMPING_PROCESS
from wecrt.service import access
from wecrt.service.control_socket import ControlServer
from wecrt.service.figures import Totals
from wecrt.service.handler import CommandHandler
from wecrt.service.tally import Tally
from wecrt.simulation.replay import recorded_config, replay
from wecrt.sweep.table import changes_nothing
from wecrt.sweep.words import heading
from wecrt.telemetry.messages import info_message
from wecrt.telemetry.publisher import Publisher
from wecrt.telemetry.words import model_lines, si, title

TO_PI = "set control.controller=pi feedback.kp_n_s_m=2000 feedback.ki_n_m=-5000"


@pytest.fixture
def command(monkeypatch):
    monkeypatch.setattr("signal.signal", lambda *arguments: None)
    return lambda *words: main([*map(str, words)])


def watched(path, **options):
    """A day's run, with a dashboard's board fed by its telemetry."""
    tally, board = Tally(), Board("here")
    with contextlib.closing(Publisher("tcp://127.0.0.1:*", tally)) as publisher:
        publisher._wanted = {b""}
        publisher._send = lambda topic, message: board.take(topic.decode(), message)
        return day(path, tally=tally, sinks=[publisher], **options), board.since("", 0)


def status_of(run):
    handler = CommandHandler(run.tick, run.tally, lambda: {"link": "up"})
    handler.tick(run.log.ticks[-1])
    return ctl._describe(codec.decode(next(handler.handle(codec.encode("status")))))


def summary_of(run):
    return closing_summary(info_message(run.tick.design.config), run.tally.summary() | {"power_from": "it"})


def test_a_change_of_controller_shows_in_telemetry_the_summary_and_the_report(tmp_path):
    run, board = watched(tmp_path / "run.mcap", at={60: TO_PI})
    reported = digest(Recording(tmp_path / "run.mcap"))["summary"]
    assert board["info"]["title"] == title({"config": "wavebot"} | reported) == "wavebot, damper → pi"
    power = np.mean([tick.power for tick in run.log.ticks[60:]])
    for spells in (run.tally.summary()["controllers"], reported["controllers"]):
        assert spells[1] == pytest.approx(
            {
                "controller": "pi",
                "start_s": 1.2,
                "end_s": 1.98,
                "mean_power_w": power,
                "electrical_power_w": power,
            }
        )
    assert f"pi from 1.2 to 2.0 s: {si(power, 'W')}" in summary_of(run)
    assert "ended       normally" in summary_of(run)


def test_set_changes_the_gains_and_lowers_the_force_limit_but_never_raises_it(tmp_path):
    at = {
        1: TO_PI,
        50: "set feedback.kp_n_s_m=4000",
        120: "set limits.force_n=50",
        200: "set limits.force_n=1e4",
    }
    run = day(tmp_path / "run.mcap", ticks=260, at=at)
    force, seen = np.array([tick.force[0] for tick in run.log.ticks]), run.log.ticks[110].estimate
    assert force[110] == pytest.approx(-4000 * seen.velocity[0] + 5000 * seen.position[0])
    assert abs(force[119]) > 100 and abs(force[120] - force[119]) < 0.1 * abs(force[119])  # no bump
    assert np.abs(force[133:200]).max() == 50 < np.abs(force[200:]).max()
    with recorded_config(recording := Recording(tmp_path / "run.mcap")) as config:
        assert replay(recording, config).max_difference_n == 0


def test_the_guard_holds_a_lowered_limit_against_a_law_that_ignores_it(tmp_path):
    def shove(run):
        run.tick.design.controller.step = lambda estimate: ControlAction(np.full(1, 9e3))

    assert day(tmp_path / "run.mcap", at={60: "set limits.force_n=50", 61: shove}).log.ticks[-1].force == 50


def test_a_set_that_cannot_be_made_exits_with_2_and_one_with_no_effect_says_so(command, short_path, capsys):
    rig, url = Rig(lockstep=True), f"ipc://{short_path}/control"
    loop = SimpleNamespace(current=rig.tick, submit=lambda text: (rig.run(1, text), rig.command)[1])
    with contextlib.closing(ControlServer(url, None)) as server:
        server.serve(CommandHandler(loop, Tally(), lambda: {"link": "up"}))
        assert command("ctl", "set", "limits.force_n=1e9", "--control", url) == 2
        assert command("ctl", "set", "mpc.knots=9", "--control", url) == 0
    said = capsys.readouterr().err
    assert "cannot rise above 10000" in said
    assert "mpc.knots has no effect: the controller damper does not use it" in said


def test_a_mark_is_only_text(tmp_path):
    run = day(tmp_path / "run.mcap", ticks=5, at={2: "mark stop"})
    assert [(event.name, event.text) for event in run.log.events] == [("mark", "stop")]
    assert run.tally.state == "running"
    with pytest.raises(InputError, match="some text"):
        run.tick.submit("mark  ")


def test_a_full_disk_shows_in_the_status_the_dashboard_and_the_summary(tmp_path):
    def refuse(data):
        raise OSError(errno.ENOSPC, "No space left on device")

    said = []
    at = {
        60: lambda run: setattr(run.recorder.writer._disk.file, "write", refuse),
        290: lambda run: said.append(status_of(run)),
    }
    run, board = watched(tmp_path / "run.mcap", ticks=300, at=at)
    kept = sum(topic == "tick" for topic, _ in Recording(tmp_path / "run.mcap").messages())
    words = "ticks were NOT recorded: No space left on device"
    assert words in said[0] and words in board["tick"]["loss"] and words in summary_of(run)
    assert (
        0 <= 300 - kept - run.tally.summary()["recording"]["lost"] <= 25
    )  # the reader doubts its last chunk


@pytest.mark.parametrize(
    ("changes", "idle"),
    [
        ({"sea.period_s": 2.0, "sea.tp_s": 3.0}, ["sea.period_s"]),
        (
            {"feedback.kp_n_s_m": 1.0, "feedback.ki_n_m": 1.0, "mpc.knots": 9},
            ["feedback.kp_n_s_m", "feedback.ki_n_m"],
        ),
        (
            {"control.controller": "pi", "mpc.knots": 9, "plant.mass_scale": 1.1},
            ["mpc.knots", "plant.mass_scale"],
        ),
        ({"control.controller": "python:<lambda>", "law.gain": 1, "law.gian": 1}, ["law.gian"]),
    ],
)
def test_a_key_with_no_effect_on_a_bench_is_found(changes, idle):
    law = law_of(lambda estimate, gain: 0.0)
    assert (
        list(idle_keys(changes, [load_config("wavebot", changes)], {law.name: law}, emulated=False)) == idle
    )


def test_the_keys_that_are_called_idle_really_change_nothing(caplog):
    changes = {"sea.period_s": 2.0, "mpc.knots": 9, "weights.force": 1.0, "autoregression.order": 4}
    plain, changed = (simulate("wavebot", duration_s=1, overrides=PLAIN | more) for more in ({}, changes))
    assert np.array_equal(plain.force, changed.force) and caplog.text.count("has no effect") == 4


def test_a_sweep_reports_an_idle_axis_and_does_not_plot_it(command, tmp_path, caplog, capsys):
    words = [
        "--config",
        "wavebot",
        "--controller",
        "pi",
        "--duration",
        1,
        "--settle",
        0,
        "--jobs",
        1,
        "-o",
        tmp_path,
    ]
    gains = ["--vary", "feedback.kp_n_s_m=1000,2000", "--set", "feedback.ki_n_m=0"]
    assert command("sweep", *words, *gains, "--vary", "sea.period_s=1,2") == 0
    assert "sea.period_s has no effect: the sea is of kind 'jonswap'" in caplog.text
    assert [path.name for path in tmp_path.glob("power-*")] == ["power-by-feedback.kp_n_s_m.png"]
    table = capsys.readouterr().out
    assert "feedback kp, N s/m" in table and "mean power" in table and "_" not in table


def test_any_other_axis_that_changes_nothing_shows_in_its_figures():
    rows = [{"a": a, "b": b, "mean_power_w": 1.0 + b} for a in (1, 2) for b in (1, 2)]
    assert [changes_nothing(rows, key, ["a", "b"]) for key in "ab"] == [True, False]
    assert [heading("limits.moment_nm"), heading("law.lead_s")] == ["limits moment, N m", "law lead s"]


def test_a_write_that_fails_leaves_the_old_file(tmp_path, monkeypatch):
    def half(path, content):
        path.write_text("ha")
        raise OSError(errno.ENOSPC, "No space left on device")

    (old := tmp_path / "device.toml").write_text("a day's work")
    monkeypatch.setattr(Path, "write_bytes", half)
    with pytest.raises(InputError, match="No space left"):
        figures.write_file(old, b"half and half")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["a day's work"]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_a_start_that_holds_the_interpreter(number):
    code = (
        "from wecrt.service.signals import *\nwith exit_at_once():\n print(flush=True)\n sum(range(10**14))"
    )
    with subprocess.Popen([sys.executable, "-c", code], cwd=ROOT, stdout=subprocess.PIPE) as child:
        try:
            child.stdout.readline()
            child.send_signal(number)
            assert child.wait(60) == 0
        finally:
            child.kill()


def test_a_slow_start_says_what_it_is_doing(monkeypatch, caplog):
    monkeypatch.setattr(progress, "QUIET_S", 0.0)
    with caplog.at_level("INFO"), progress.progress("building the model") as stage:
        until(lambda: "starting: building the model" in caplog.text)
        stage("preparing mpc")
    assert "starting: preparing mpc" in caplog.text


def test_the_terminal_shows_all_of_24_buoys_on_one_screen():
    info = info_message(load_config("farm24"))
    lists = dict.fromkeys(("position", "force"), [0.0] * 24) | {"power": [1e3 * (101 + n) for n in range(24)]}
    tick = {
        "t": 1.0,
        "state": "running",
        "mean_power_w": 0,
        "tick_ms": 1,
        "missed": 0,
        "fallbacks": 0,
        **lists,
    }
    console = Console(file=io.StringIO(), width=80)
    console.print(live_table(info, tick))
    text = console.file.getvalue()
    assert all(si(power, "W") in text for power in tick["power"]) and len(text.splitlines()) < 24


def test_the_status_and_the_summary_use_prefixes_and_a_rotary_take_offs_words(tmp_path):
    run = day(tmp_path / "run.mcap", "wecccomp", ticks=20)
    run.tally._totals = Totals(1.997e5, 1.997e5, 1.0)
    assert "mean 200 kW" in status_of(run) and "angle" in status_of(run) and "moment" in status_of(run)
    assert " rad, " in summary_of(run) and " rad/s, " in summary_of(run) and " m, " not in summary_of(run)


def test_the_learnt_model_is_shown_beside_the_configs_with_its_uncertainty():
    model = {"mass_kg": {"config": [1.39], "learnt": [1.5234], "sigma": [0.0512]}}
    (line,) = model_lines(info_message(load_config("wecccomp")) | {"model": model})
    assert line.split() == ["take-off", "1", "inertia", "1.523", "±", "0.051", "kg", "m²", "config", "1.39"]


def test_ctl_says_so_when_only_the_watchdog_is_left(command, capsys, short_path):
    code = f"open('/proc/self/comm', 'w').write({DAMPING_PROCESS!r}); input()"
    with subprocess.Popen([sys.executable, "-c", code], stdin=subprocess.PIPE) as child:
        until(lambda: child.pid in access.damping_watchdogs())
        assert command("ctl", "status", "--control", f"ipc://{short_path}/gone") == 2
        child.communicate(b"\n")
    said = capsys.readouterr().err
    assert "watchdog is damping" in said and str(child.pid) in said


def test_without_posix_a_live_run_says_that_it_needs_linux(command, capsys, monkeypatch):
    importers = (
        "wecrt.cli.commands.run",
        "wecrt.cli.shared.live",
        "wecrt.session.",
        "wecrt.emulator.",
        "firmware_bridge.lock",
    )
    for name in [name for name in sys.modules if name.startswith(importers)]:
        monkeypatch.delitem(sys.modules, name, raising=False)
    monkeypatch.setitem(sys.modules, "fcntl", None)
    monkeypatch.delattr(os, "getuid")
    assert command("--emulate") == command("ctl", "status") == 2
    assert capsys.readouterr().err.count("live runs need Linux") == 2


def test_without_posix_a_simulation_and_a_sweep_still_load():
    script = (
        "import sys; sys.modules.update(fcntl=None, termios=None); import wecrt, wecrt.cli.commands.sweep; "
    )
    script += "print(wecrt.simulate('wavebot', duration_s=0.1).summary['ticks'])"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "5\n"
