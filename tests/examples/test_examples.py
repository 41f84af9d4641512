"""Everything in examples/ runs, and does what it says."""

import contextlib
import runpy
import select
import subprocess
import sys

import numpy as np
import pytest
from day import PLAIN, day
from live import until
from support import ROOT, Collector

from firmware_bridge.zeromq.bench import ZmqBench
from wecrt import load_config, simulate
from wecrt.service.assemble import assemble
from wecrt.service.clock import WallClock
from wecrt.service.loop import run_loop
from wecrt.service.tally import Tally
from wecrt.telemetry.publisher import Publisher

EXAMPLES = ROOT / "examples"


@contextlib.contextmanager
def script(name, *words):
    with subprocess.Popen(
        [sys.executable, EXAMPLES / name, *words], stdout=subprocess.PIPE, text=True
    ) as child:
        try:
            yield child
        finally:
            child.kill()


def test_in_waves_slower_than_the_buoy_both_laws_beat_the_damper_and_latching_holds_it_still():
    laws = [
        runpy.run_path(str(EXAMPLES / file))[name]
        for file, name in (("latching.py", "Latching"), ("spring_damper.py", "law"))
    ]
    damper, latching, spring = (
        simulate("wavebot", controller=law, settle_s=5, duration_s=15, overrides=PLAIN)
        for law in ("damper", *laws)
    )
    assert min(latching.mean_power_w, spring.mean_power_w) > 1.3 * damper.mean_power_w
    still = [np.mean(np.abs(run.velocity) < 0.15 * run.velocity.std()) for run in (damper, latching)]
    assert still[1] > 1.5 * still[0]


def test_the_bench_obeys_its_physics_and_the_subscriber_hears_its_channel(short_path):
    url, tally, log = f"ipc://{short_path}/bench", Tally(), Collector()
    tick = assemble(
        load_config("wavebot", PLAIN | {"damper.damping_n_s_m": 3000.0}), armed=True, lockstep=True
    )
    with script("bench.py", url), contextlib.closing(ZmqBench(url, 1, 0.02, True, patience_s=60)) as bench:
        bench.open()
        run_loop(tick, bench, WallClock(), tally, [log], 12)
    speed = 1500 / abs(900 + 3000 + 1.8j * 1640 + 24_000 / 1.8j)
    assert max(record.sample.velocity[0] for record in log.ticks[-200:]) == pytest.approx(speed, rel=0.05)
    with (
        contextlib.closing(Publisher(f"ipc://{short_path}/out", tally)) as publisher,
        script("subscriber.py", publisher.url) as child,
    ):
        until(lambda: publisher.tick(log.ticks[-1]) or select.select([child.stdout], [], [], 0)[0])
        assert (
            child.stdout.readline()
            == f"11 s damper {tally.mean_power_w:.1f} W {log.ticks[-1].sample.channels}\n"
        )


def test_the_analysis_prints_the_runs_power_and_draws(tmp_path, monkeypatch, capsys):
    run = day(tmp_path / "run.mcap", at={50: "mark half way"}, channels=lambda seq: {"probe": seq})
    monkeypatch.setenv("MPLBACKEND", "agg")
    monkeypatch.setattr(sys, "argv", ["analysis.py", str(tmp_path / "run.mcap")])
    runpy.run_path(str(EXAMPLES / "analysis.py"))
    assert f"mean power: {run.tally.mean_power_w:.4g} W" in capsys.readouterr().out
    assert (tmp_path / "run.png").stat().st_size
