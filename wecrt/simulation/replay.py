"""The recorded samples and commands, through the real tick again."""

import contextlib
import copy
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path, PureWindowsPath

import numpy as np
from threadpoolctl import threadpool_limits

from firmware_bridge.bench import Sample
from wecrt.base.arrays import Array
from wecrt.base.errors import InputError
from wecrt.config.load import check, load_config
from wecrt.config.schema import Config
from wecrt.control.own.law import NO_LAWS, Laws
from wecrt.emulator.plant import true_sensors, true_wave_force
from wecrt.estimation.estimate import Estimate
from wecrt.model.sensors import SensorModel
from wecrt.recording.codec import RESTART, decode_sample, files_in
from wecrt.recording.reader import Recording
from wecrt.service.assemble import assemble
from wecrt.service.clock import WallClock
from wecrt.service.tick import Tick
from wecrt.simulation.given_bench import GivenBench
from wecrt.telemetry.messages import Message

TOLERANCE = 1e-6  # of the force limit


@dataclass(frozen=True)
class Difference:
    t: float
    seq: int
    unit: int  # from 1
    recorded_n: float
    replayed_n: float


@dataclass
class Comparison:
    tolerance_n: float
    ticks: int = 0
    differing: int = 0
    first: Difference | None = None
    max_difference_n: float = 0.0
    squares: Array = field(default_factory=lambda: np.zeros(3))  # recorded, replayed, and their difference
    notes: list[str] = field(default_factory=list)

    def add(self, t: float, seq: int, recorded: Array, replayed: Array) -> None:
        gap = np.abs(replayed - recorded)
        unit = int(gap.argmax())
        self.ticks += 1
        self.squares += np.array([recorded @ recorded, replayed @ replayed, gap @ gap]) / len(gap)
        self.max_difference_n = max(self.max_difference_n, float(gap[unit]))
        if gap[unit] > self.tolerance_n:
            self.differing += 1
            self.first = self.first or Difference(
                t, seq, unit + 1, float(recorded[unit]), float(replayed[unit])
            )


class _Tape(GivenBench):
    """The recorded tick, as a bench that takes no force, and as a forecaster."""

    def __init__(self) -> None:
        self.sample: Sample | None = None
        self._step_s, self._foreseen, self._forecast = 0.0, 0.0, np.zeros((0, 0))

    def load(self, message: Message, units: int) -> None:
        self.sample = decode_sample(message)
        if whole := message["forecast"].get("whole"):
            self._step_s = float(message["forecast"]["step_s"])
            self._foreseen = float(message["forecast"].get("foreseen", 0.0))
            self._forecast = np.array(whole, dtype=float).reshape(-1, units)

    def forecast(self, estimate: Estimate) -> Array:
        estimate.foreseen = self._foreseen
        leads = self._step_s * np.arange(len(self._forecast))
        if len(leads) == len(estimate.lead_times) and self._step_s == estimate.lead_times[1]:
            return self._forecast
        return np.column_stack([np.interp(estimate.lead_times, leads, f, right=0) for f in self._forecast.T])


@contextlib.contextmanager
def recorded_config(recording: Recording) -> Iterator[Config]:
    """With its files taken from the recording, since the originals may have moved or changed."""
    tables = copy.deepcopy(recording.header.config)
    # A run from before that key had no probe.
    tables.setdefault("safety", {}).setdefault("check_force", False)
    with tempfile.TemporaryDirectory(prefix="wecrt-") as folder:
        for number, table in enumerate(files_in(tables)):
            if (content := recording.attachments.get(table["file"])) is not None:
                path = Path(folder, f"{number}-{PureWindowsPath(table['file']).name[-80:]}")
                path.write_bytes(content)
                table["file"] = str(path)
        yield check(tables, str(recording.path))


def replay(
    recording: Recording,
    config: Config,
    follow_settings: bool = True,
    each: Callable[[float, Array, Array], None] | None = None,
    laws: Laws = NO_LAWS,
) -> Comparison:
    """`follow_settings` repeats the operator's `set` commands. `each` gets t and both setpoints."""
    if recording.header.config.get("rig", {}).get("role") == "stage":
        raise InputError(f"{recording.path} is of a motion stage, with no controller to replay; export it")
    if recording.header.continued:
        raise InputError(
            f"{recording.path}: begins in mid-run, and a replay needs the run's start; give the folder with the "
            "first part in it, or use export or report"
        )
    tape, clock = _Tape(), WallClock()
    tick, result = _assemble(recording, config, tape, laws), Comparison(TOLERANCE * config.limits.force_n)
    last_seq, sent = -1, []
    with threadpool_limits(1), contextlib.closing(tick):
        for topic, message in recording.messages():
            with recording.trusting():
                if topic == "event":
                    text = message["text"]
                    if message["name"] == RESTART:
                        result.notes.append(
                            f"the loop restarted at t = {message['t']:.2f} s, so the replay ends there"
                        )
                        return result
                    if message["name"] == "command" and (follow_settings or not text.startswith("set ")):
                        sent.append(tick.submit(text))
                    continue
                seq, recorded = int(message["seq"]), np.array(message["force"], dtype=float)
                if seq <= last_seq or recorded.shape != (config.units,) or not np.isfinite(recorded).all():
                    raise ValueError(f"tick {seq} is out of order, or has no setpoints")
                if message["dropped"] or recording.damaged:
                    result.notes.append(
                        f"ticks are missing before t = {seq * tick.period:.2f} s, so the replay ends there"
                    )
                    return result
                tape.load(message, config.units)
                if "start_force" in message:
                    tick.guard.force = np.array(message["start_force"], dtype=float).reshape(config.units)
                if "start_heat" in message and tick.guard.ratings:
                    tick.guard.ratings.heat = np.array(message["start_heat"], dtype=float).reshape(
                        config.units
                    )
                tick.background.held = set(message.get("late_jobs", ()))
            tick.step(last_seq := seq, tape, clock, ())
            while sent:
                if error := sent.pop().error:
                    raise error
            result.add(seq * tick.period, seq, recorded, tick.guard.force)
            if each:
                each(seq * tick.period, recorded, tick.guard.force)
            # The buoys answered the recorded force, so that is the one the observer must be told of.
            tick.guard.force = recorded
    result.notes += recording.notes()
    return result


def _assemble(recording: Recording, config: Config, tape: _Tape, laws: Laws) -> Tick:
    header, forecaster = recording.header, config.control.forecaster
    if (config.units, config.loop.period_s) != (recording.units, recording.period):
        raise InputError(
            f"{recording.path} has {recording.units} units every {recording.period:g} s, but this config has "
            f"{config.units} every {config.loop.period_s:g} s; use a config for the same bench"
        )
    taped = forecaster != "observer" and forecaster == header.info.get("forecaster")
    if forecaster in ("radar", "external") and not taped:
        raise InputError(
            f"{recording.path} was not run with the {forecaster} forecaster, so it holds none of its forecasts; "
            "--set control.forecaster=observer"
        )
    waves = None
    if forecaster == "perfect" and header.emulated and not taped:
        with recorded_config(recording) as original:
            waves = true_wave_force(original)
    own = load_config(config, {"control.forecaster": "observer"}) if taped else config
    sensors = true_sensors(own) if header.emulated else SensorModel.of(own)
    if (first := (recording.first_tick() or {}).get("sample")) and "velocity" not in first:
        sensors = replace(sensors, has_velocity=False)  # whatever another config says
    tick = assemble(own, armed=header.armed, lockstep=True, true_waves=waves, sensors=sensors, laws=laws)
    if taped:
        tick.forecaster = tape
    return tick
