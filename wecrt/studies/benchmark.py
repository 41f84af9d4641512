"""Timing the tick's computation on closed-loop runs."""

import json
import multiprocessing
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from importlib.util import find_spec
from statistics import median
from typing import Any

import numpy as np

from wecrt.base.arrays import Array
from wecrt.base.errors import InputError
from wecrt.base.event import Event
from wecrt.config.load import load_config
from wecrt.config.schema import Config
from wecrt.emulator.plant import Plant
from wecrt.estimation.estimate import Estimate
from wecrt.service.tick_record import PHASES, TickRecord
from wecrt.simulation.run import run_scored
from wecrt.simulation.stepped import Controller
from wecrt.studies import rivals

CASES = ("array3", "wavebot", "w2power", "farm24")
SIZES = (1, 3, 6, 12, 24, 48)  # of the arrays, in buoys
SETTLE_PERIODS = 4  # of the waves, before the timing starts
MAX_LIVE_S = 20.0  # of the run in real time
COUNTED = [phase not in ("read", "write") for phase in PHASES]  # those two are the plant's own work here

Row = dict[str, Any]


class _Stopwatch:
    """It only keeps what it is given, since its own time counts as the tick's."""

    def __init__(self, settle_s: float) -> None:
        self._settle_s = settle_s
        self.first_tick_at = 0.0
        self.phase_s: list[list[float]] = []
        self.forces: list[Array] = []
        self.estimates: list[Estimate] = []

    def tick(self, record: TickRecord) -> None:
        self.first_tick_at = self.first_tick_at or time.perf_counter()
        if record.t >= self._settle_s:
            self.phase_s.append(record.phase_s)
            self.forces.append(record.force)
            if len(self.estimates) < rivals.TICKS:
                self.estimates.append(record.estimate)

    def event(self, event: Event) -> None:
        """A fault shows in the run's summary."""


def _settle_s(config: Config) -> float:
    return SETTLE_PERIODS * (config.sea.peak_period or config.sea.period_s or 5.0)


def _live(name: str, duration_s: float) -> Row:
    """The same phases in a real run, with its telemetry, where caches go cold between ticks."""
    with tempfile.TemporaryDirectory() as folder:
        words = ["--config", name, "--duration", str(duration_s), "--telemetry", f"ipc://{folder}/t"]
        command = [sys.executable, "-m", "wecrt", "--emulate", *words, "--json"]
        run = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True)
    if not run.stdout:
        raise InputError(f"the real-time run of {name} gave no result: {run.stderr.strip()[-300:]}")
    compute = json.loads(run.stdout)["compute_ms"]
    return {"real_time_p50_ms": compute["p50"], "real_time_p99_ms": compute["p99"]}


def _timed(config: Config, duration_s: float) -> tuple[Row, list[Estimate]]:
    settle_s = _settle_s(config)
    watch, began = _Stopwatch(settle_s), time.perf_counter()
    run = run_scored(config, duration_s, settle_s, sinks=[watch])
    p50, p99 = np.percentile(1e3 * np.dot(watch.phase_s, COUNTED), [50, 99]).tolist()
    saturated = np.abs(watch.forces).max(axis=1) >= 0.99 * config.limits.force_n
    return {
        "p50_ms": round(p50, 4),
        "p99_ms": round(p99, 4),
        "tick_period_ms": 1e3 * config.loop.period_s,
        "mean_power_w": run.mean_power_w,
        "share_at_force_limit": round(float(saturated.mean()), 3),
        "fallbacks": run.summary["fallbacks"],
        "state": run.summary["state"],
        "start_up_s": round(watch.first_tick_at - began, 2),
    }, watch.estimates


def _stepped(config: Config, duration_s: float) -> Row:
    """`Controller.step` in a loop such as a user's, with the interpreter as they would leave it."""
    controller, plant, seconds = Controller(config), Plant(config), []
    settle_ticks = round(_settle_s(config) / controller.period_s)
    for seq in range(settle_ticks + max(1, round(duration_s / controller.period_s))):
        sample, began = plant.sample(seq), time.perf_counter()
        force = controller.step(sample.position, sample.velocity)
        seconds.append(time.perf_counter() - began)
        plant.write(force)
        plant.advance(plant.substeps)
    return {"step_p50_ms": round(1e3 * median(seconds[settle_ticks:]), 4)}


def time_case(name: str, duration_s: float) -> Row:
    """The default controller under each solver that is installed, and its rivals, one after another."""
    config = load_config(name, {"control.solver": "osqp"})
    row, estimates = _timed(config, duration_s)
    daqp = _timed(load_config(config, {"control.solver": "daqp"}), duration_s)[0] if find_spec("daqp") else {}
    small, rounds = config.units <= rivals.MAX_UNITS, [row | _stepped(config, duration_s)]

    def pause() -> None:
        rounds.append(_timed(config, duration_s)[0] | _stepped(config, duration_s))

    rival: Row = {"baseline_ms": None}
    if small:
        rival = rivals.baseline(config, duration_s, _settle_s(config), pause)
    row |= {
        key: round(median(each[key] for each in rounds), 4) for key in ("p50_ms", "p99_ms", "step_p50_ms")
    }
    return {
        "case": config.name,
        **row,
        "daqp_p50_ms": daqp.get("p50_ms"),
        "daqp_p99_ms": daqp.get("p99_ms"),
        **_live(name, min(duration_s, MAX_LIVE_S)),
        **rival,
        "do_mpc_ms": rivals.do_mpc_ms(config, estimates) if small and find_spec("do_mpc") else None,
    }


def farm(units: int) -> Config:
    """farm24's buoys, grid and sea, at another size."""
    width = int(np.ceil(np.sqrt(1.5 * units)))
    places = [divmod(unit, width) for unit in range(units)]
    positions = [[25.0 * (column + row % 2 / 2), 21.65 * row] for row, column in places]
    return load_config("farm24", {"name": f"farm{units}", "array.positions_m": positions})


def _time_size(units: int, duration_s: float) -> Row:
    config = farm(units)
    row = _timed(config, duration_s)[0]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return {"case": config.name, **row, "baseline_ms": None, "memory_mb": round(peak / 1e6)}


def time_sizes(sizes: list[int], duration_s: float) -> Iterator[Row]:
    """Each in a new process, so that its peak memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        for units in sizes:
            yield pool.submit(_time_size, units, duration_s).result()
