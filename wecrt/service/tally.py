"""A run's running totals, in constant memory."""

import math
import threading
from collections import deque
from typing import Any

import numpy as np

from wecrt.base.arrays import BATCH_TICKS, Array
from wecrt.base.event import Event
from wecrt.config.schema import Config
from wecrt.service.electrical import ElectricalTotals
from wecrt.service.figures import Figures, Totals
from wecrt.service.tick_record import PHASES, TickRecord

_SIGNALS = ("position", "velocity", "force")


class Histogram:
    """Durations, to within half a percent."""

    _SMALLEST, _PER_E, _BINS = 1e-7, 100, 2200

    def __init__(self) -> None:
        self._counts = [0] * self._BINS
        self.max = 0.0

    def add(self, seconds: float) -> None:
        index = int(self._PER_E * math.log(seconds / self._SMALLEST)) if seconds > self._SMALLEST else 0
        self._counts[index if index < self._BINS else -1] += 1
        if seconds > self.max:
            self.max = seconds

    def add_many(self, seconds: Array) -> None:
        indices = self._PER_E * np.log(np.maximum(seconds / self._SMALLEST, 1.0))
        counts = self._counts
        for index in np.minimum(indices, self._BINS - 1).astype(int).tolist():
            counts[index] += 1
        self.max = max(self.max, float(seconds.max()))

    def milliseconds(self) -> dict[str, float]:
        total = np.cumsum(self._counts)
        index = np.searchsorted(total, total[-1] * np.array([0.5, 0.95, 0.99]))
        seconds = np.minimum(self._SMALLEST * np.exp((index + 0.5) / self._PER_E), self.max).tolist()
        names = ("p50", "p95", "p99", "max")
        return {name: round(1e3 * value, 4) for name, value in zip(names, [*seconds, self.max], strict=True)}


class Tally:
    """What telemetry repeats is counted on each tick. The rest waits in lists, for one pass over many ticks."""

    def __init__(self) -> None:
        self.ticks = self.missed = self.stalls = 0
        self.fallbacks = self.bad_samples = self.unfinished_solves = self.filtered = 0
        self.state = "disarmed"
        self.fault: str | None = None
        self.reason: str | None = None
        # The recorder's word: `file`, `lost` ticks and `trouble`.
        self.recording: dict[str, Any] | None = None
        self.jitter, self._whole, self._compute = Histogram(), Histogram(), Histogram()
        self._figures, self._electrical = Figures(), ElectricalTotals()
        self._totals = (0.0, 0.0, 0.0, 0)  # a plain tuple, which is quicker to make than Totals
        self._config: Config | None = None
        self._latest: TickRecord | None = None
        self._phase_s, self._peaks = np.zeros(len(PHASES)), np.zeros((len(_SIGNALS), 1))
        self._waiting: deque[tuple[list[float], Array, Array, Array]] = deque()
        self._folding = threading.Lock()  # the tick never waits for it

    def restart(self) -> None:
        """For a campaign's next case, whose recorder has already reported."""
        vars(self).update(vars(Tally()), recording=self.recording)

    def tick(self, record: TickRecord) -> None:
        self.ticks += 1
        command, sample, seconds = record.command, record.sample, record.measured_s
        if command.status != "solved" or command.fallback:
            self.fallbacks += command.fallback is not None
            self.unfinished_solves += command.status in ("iteration limit", "time limit")
        if record.filtered is not None:
            self.filtered += 1
        if record.problem or sample is None:
            self.bad_samples += 1
            position = velocity = np.zeros_like(record.force)
        else:
            position = sample.position
            velocity = record.estimate.velocity if sample.velocity is None else sample.velocity
            if record.electrical:
                self._electrical.add(record.electrical)
        absorbed_w = sum(record.power.tolist())
        delivered_w = sum(record.electrical.power.tolist()) if record.electrical else absorbed_w
        absorbed_j, delivered_j, measured_s, _ = self._totals
        totals = absorbed_j + absorbed_w * seconds, delivered_j + delivered_w * seconds, measured_s + seconds
        # Totals add up, so the figures need only the ticks on either side of a change.
        changed = record.state != self.state or record.config is not self._config
        if changed:
            self._add_latest(self._figures)
        self.state, self.reason, self._config = record.state, record.reason, record.config
        self._latest, self._totals = record, (*totals, self.missed)
        if changed:
            self._add_latest(self._figures)
        self._waiting.append((record.phase_s, position, velocity, record.force))
        if len(self._waiting) >= BATCH_TICKS and self._folding.acquire(blocking=False):
            try:
                self._fold()
            finally:
                self._folding.release()

    def _add_latest(self, figures: Figures) -> None:
        if record := self._latest:
            figures.add(record.t, record.state, record.config.control.controller, self.totals)

    def _fold(self) -> None:
        if ticks := [self._waiting.popleft() for _ in range(len(self._waiting))]:
            laps, *signals = zip(*ticks, strict=True)
            phase_s = np.array(laps)
            whole = phase_s.sum(axis=1)
            self._whole.add_many(whole)
            self._compute.add_many(whole - phase_s[:, 0] - phase_s[:, -2])  # less the link's read and write
            self._phase_s = self._phase_s + phase_s.sum(axis=0)
            sizes = np.abs([np.concatenate(signal) for signal in signals]).reshape(
                len(signals), len(ticks), -1
            )
            self._peaks = np.fmax(self._peaks, np.fmax.reduce(sizes, axis=1))

    @property
    def totals(self) -> Totals:
        return Totals(*self._totals)

    @property
    def figures(self) -> Figures:
        """Up to the latest tick. From any thread."""
        self._add_latest(figures := self._figures.copy())
        return figures

    def event(self, event: Event) -> None:
        if event.name == "fault":
            self.fault = event.text

    @property
    def mean_power_w(self) -> float:
        return self.totals.mean_power_w

    @property
    def electrical_power_w(self) -> float:
        return self.totals.electrical_power_w

    def summary(self) -> dict[str, Any]:
        """From any thread."""
        with self._folding:
            self._fold()
        mean_ms = [round(1e3 * total / max(self.ticks, 1), 4) for total in self._phase_s.tolist()]
        peaks = dict(zip(_SIGNALS, self._peaks, strict=True))
        return {
            "ticks": self.ticks,
            "missed": self.missed,
            "stalls": self.stalls,
            "fallbacks": self.fallbacks,
            "filtered": self.filtered,
            "unfinished_solves": self.unfinished_solves,
            "bad_samples": self.bad_samples,
            "state": str(self.state),
            "fault": self.fault if self.state == "fault" else None,
            **self.figures.summary(),
            "electrical": self._electrical.summary(),
            "tick_ms": self._whole.milliseconds(),
            "compute_ms": self._compute.milliseconds(),
            "jitter_ms": self.jitter.milliseconds(),
            "phase_ms": dict(zip(PHASES, mean_ms, strict=True)),
            "peak": {name: float(sizes.max()) for name, sizes in peaks.items()},
            "unit_peaks": {name: sizes.tolist() for name, sizes in peaks.items()},
            "rest_position": self._latest.estimate.rest_position.tolist() if self._latest else [],
            "reason": self.reason,
            "recording": self.recording,
        }
