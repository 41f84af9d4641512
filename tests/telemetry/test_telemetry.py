"""Telemetry as an outside program and a terminal see it."""

import contextlib
import io
import itertools
import re
import subprocess
import sys

import pytest
import zmq
from live import Process
from rich.console import Console
from support import ROOT, Collector

from wecrt import InputError, load_config
from wecrt.cli.shared.terminal import live_table
from wecrt.service.tally import Tally
from wecrt.simulation.run import run_scored
from wecrt.telemetry import publisher
from wecrt.telemetry.messages import info_message, tick_message
from wecrt.telemetry.words import si


def test_the_documented_subscriber_and_watch_both_hear_a_run(short_path):
    url = f"ipc://{short_path}/telemetry"
    code = re.search(r"```python\n(.*?)```", (ROOT / "docs" / "telemetry.md").read_text(), re.DOTALL)[1]
    assert len(code.splitlines()) <= 10
    command = [sys.executable, "-u", "-c", code.replace("tcp://127.0.0.1:5556", url)]
    with (
        Process(short_path, "--emulate", "--config", "wavebot", "--telemetry", url),
        Process(short_path, "watch", url, name="watch") as watch,
        subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as subscriber,
    ):
        try:
            assert re.fullmatch(r"[\d.]+ s \w+ -?\d+ W\n", subscriber.stdout.readline())
            assert "W" in watch.says("mean")
        finally:
            subscriber.kill()


def test_a_subscriber_that_never_reads_cannot_hold_the_loop_up(short_path):
    config, url = load_config("wavebot", {"control.controller": "damper"}), f"ipc://{short_path}/telemetry"
    with (
        contextlib.closing(publisher.Publisher(url, Tally())) as sink,
        zmq.Context() as context,
        context.socket(zmq.SUB) as deaf,
    ):
        deaf.rcvhwm = 1
        deaf.subscribe(b"")
        deaf.connect(url)
        assert run_scored(config, 120, sinks=[sink]).summary["ticks"] == 6000
        heard = sum(bool(deaf.recv_multipart()) for _ in iter(lambda: deaf.poll(200), 0))
    assert 0 < heard < 3000


def test_a_taken_default_port_gives_way_but_a_chosen_one_is_an_error(monkeypatch, caplog):
    with contextlib.closing(publisher.Publisher("tcp://127.0.0.1:*", Tally())) as first:
        monkeypatch.setattr(publisher, "DEFAULT_URL", first.url)
        with contextlib.closing(publisher.Publisher(None, Tally())) as second:
            assert second.url != first.url and second.url.startswith("tcp://127.0.0.1:")
        assert "is taken" in caplog.text
        with pytest.raises(InputError, match="give a free address"):
            publisher.Publisher(first.url, Tally())


def test_the_live_table_has_a_row_a_buoy_and_takes_a_name_as_text():
    config, log = load_config("array3", {"name": "[red]tank\x1b[2J"}), Collector()
    run_scored(config, 3, sinks=[log])
    console = Console(file=io.StringIO(), width=100)
    console.print(live_table(info_message(config), tick_message(log.ticks[-1], Tally())))
    text = console.file.getvalue()
    assert "[red]tank" in text and "\x1b" not in text
    assert all(si(force, "N") in text for force in log.ticks[-1].force) and text.count("●") == 6


@pytest.mark.parametrize(
    ("value", "words"), [(1234.5, "1.23 kW"), (999.9, "1.00 kW"), (-2e5, "-200 kW"), (0, "0.00 W")]
)
def test_numbers_have_three_figures_and_a_prefix(value, words):
    assert si(value, "W") == words


def test_ticks_are_packed_only_while_somebody_subscribes_to_them(short_path, monkeypatch):
    def publish_until(wanted):
        for record in itertools.cycle(log.ticks):
            packed.clear()
            sink.tick(record)
            if bool(packed) == wanted:
                return

    log, packed, url = Collector(), [], f"ipc://{short_path}/telemetry"
    run_scored(load_config("wavebot", {"control.controller": "damper"}), 2, sinks=[log])
    monkeypatch.setattr(publisher.messages, "tick_message", lambda *given: packed.append(given) or {})
    with (
        contextlib.closing(publisher.Publisher(url, Tally())) as sink,
        zmq.Context() as context,
        context.socket(zmq.SUB) as listener,
    ):
        listener.subscribe(b"event")
        listener.connect(url)
        for record in log.ticks:
            sink.tick(record)
        assert not packed
        listener.subscribe(b"ti")
        publish_until(True)
        assert listener.poll(10_000) and listener.recv_multipart()[0] == b"tick"
        listener.unsubscribe(b"ti")
        publish_until(False)
