"""A recording of any length, reduced in one pass to what a report draws."""

import itertools
import math
from collections import Counter, deque
from dataclasses import asdict

import numpy as np

from wecrt.base.arrays import Array
from wecrt.recording.columns import Block, blocks
from wecrt.recording.reader import Recording
from wecrt.service.tally import MAX_SPELLS, Spell
from wecrt.telemetry.messages import Message
from wecrt.telemetry.words import SIGNALS

MAX_SPANS = 2000  # on a time axis
FULL_UNITS = 6  # with more, each has fewer spans
MAX_CHANNELS = 16  # drawn; an export has them all
_BY_HAND = ("mark", "command", "case", "state")
MAX_EVENTS = 500  # listed; an export has them all
DETAIL_TICKS = 2000  # the last ones, drawn one by one
TICK_EDGES_MS = np.logspace(-3, 5, 8 * 100 + 1)


class _Spans:
    """Lowest, highest, sum and first of each column, over spans of slots that double as the run grows."""

    _MERGES = (np.fmin, np.fmax, np.add)

    def __init__(self, most: int) -> None:
        self.slots, self._most = 1, most
        self._parts: list[tuple[Array, ...]] = []
        self._rows = 0

    def add(self, seq: Array, values: Array) -> None:
        self._parts.append((seq, np.ones(len(seq)), values, values, values, values))
        self._rows += len(seq)
        if self._rows > 4 * self._most:
            self.merged()

    def merged(self) -> tuple[Array, ...]:
        seq, count, low, high, total, first = map(np.concatenate, zip(*self._parts, strict=True))
        while np.ptp(seq) >= self.slots * self._most:
            self.slots *= 2
        starts = np.flatnonzero(np.diff(seq // self.slots, prepend=-1))
        parts = (merge.reduceat(a, starts) for merge, a in zip(self._MERGES, (low, high, total), strict=True))
        self._parts = [(seq[starts], np.add.reduceat(count, starts), *parts, first[starts])]
        self._rows = len(starts)
        return self._parts[0]


class _Digest:
    def __init__(self, recording: Recording) -> None:
        self._recording, units = recording, recording.units
        self._spans = _Spans(max(MAX_SPANS * min(FULL_UNITS, units) // units, 20))
        self._detail = np.zeros((0, 3))
        self._tick_counts = np.zeros(len(TICK_EDGES_MS) - 1)
        self._peaks = {signal: np.zeros(units) for signal in SIGNALS}
        self._worst_ms = 0.0
        self._unit_energy = np.zeros(units)
        self._metered_to: float | None = None  # the time of the last good sample
        self._ends: list[Array] = []  # t, slot, energy and dropped ticks, of the first tick and the last
        self._counts: Counter[str] = Counter()
        self._events: list[Message] = []
        self._spells: deque[Spell] = deque(maxlen=MAX_SPELLS)
        self._state = ""
        self._model: Message | None = None

    def add(self, block: Block) -> None:
        self._counts["events"] += len(block.events)
        self._events += map(asdict, block.events)
        if len(self._events) > MAX_EVENTS:  # routine ones go first; then all but how it began and ended
            self._events = [one for one in self._events if one["level"] != "info" or one["name"] in _BY_HAND]
            del self._events[MAX_EVENTS // 2 : -MAX_EVENTS // 2]
        numbers, t = block.numbers, block.numbers["t"]
        if not len(t):
            return
        bad = np.array([bool(word) for word in block.words["problem"]])
        position = np.where(bad[:, None], np.nan, numbers["position"])  # a rejected sample is no peak
        unsampled = bad[:, None] | np.isnan(numbers["velocity"])
        velocity = np.where(unsampled, numbers["estimated_velocity"], numbers["velocity"])
        signals = {"position": position, "velocity": velocity, "force": numbers["force"]}
        for name, values in signals.items():
            self._peaks[name] = np.fmax(self._peaks[name], np.fmax.reduce(np.abs(values)))
        self._worst_ms = float(np.fmax.reduce(numbers["tick_time"], initial=self._worst_ms))
        power = numbers["power"].sum(axis=1)
        columns = [t, power, numbers["energy"], *signals.values(), numbers["wave_force"]]
        self._spans.add(numbers["seq"], np.column_stack([*columns, numbers["channels"][:, :MAX_CHANNELS]]))
        detail = np.column_stack([t, velocity[:, 0], numbers["wave_force"][:, 0]])
        self._detail = np.vstack([self._detail, detail])[-DETAIL_TICKS:]
        self._tick_counts += np.histogram(numbers["tick_time"].clip(1e-3, 1e5), TICK_EDGES_MS)[0]
        ends = np.column_stack([numbers[name][[0, -1]] for name in ("t", "seq", "energy", "dropped")])
        self._ends = [(self._ends or ends)[0], ends[1]]
        fallbacks = sum(map(bool, block.words["fallback"]))
        self._counts.update(ticks=len(t), bad_samples=int(bad.sum()), fallbacks=fallbacks)
        self._state, self._model = block.words["state"][-1], block.model or self._model
        self._share_out(block, ~bad)

    def _share_out(self, block: Block, good: Array) -> None:
        """The energy, among the units and among the controllers."""
        t, seconds = block.numbers["t"], np.zeros(len(good))
        if good.any():
            since = t[good][0] if self._metered_to is None else self._metered_to
            seconds[good] = np.diff(t[good], prepend=since)
            self._metered_to = float(t[good][-1])
        energy = np.nan_to_num(block.numbers["power"]) * seconds[:, None]
        self._unit_energy += energy.sum(axis=0)
        running, start = np.array(block.words["state"]) == "running", 0
        for name, ticks in itertools.groupby(block.words["controller"]):
            part = slice(start, start := start + len(list(ticks)))
            if not self._spells or self._spells[-1].controller != name:
                self._spells.append(Spell(name, float(t[part][0])))
            spell = self._spells[-1]
            spell.end_s = float(t[part][-1])
            spell.energy_j += float(energy[part][running[part]].sum())
            spell.running_s += float(seconds[part][running[part]].sum())

    def result(self) -> Message:
        seconds, slots, energy, dropped = self._ends[1] - self._ends[0] if self._ends else np.zeros(4)
        ticks, total = self._counts["ticks"], np.cumsum(self._tick_counts)
        p50, p99 = TICK_EDGES_MS[1 + np.searchsorted(total, total[-1] * np.array([0.5, 0.99]))]
        worst = self._worst_ms
        summary = {
            "duration_s": float(seconds),
            "energy_j": float(energy),
            "mean_power_w": float(energy / seconds) if seconds else 0.0,
            "peak": {name: float(peaks.max()) for name, peaks in self._peaks.items()},
            "unit_peaks": {name: peaks.tolist() for name, peaks in self._peaks.items()},
            "tick_ms": {"p50": min(float(p50), worst), "p99": min(float(p99), worst), "max": worst},
            "missed": max(int(slots + 1 - ticks - dropped), 0) if ticks else 0,
            **{name: self._counts[name] for name in ("ticks", "fallbacks", "bad_samples", "events")},
            "state": self._state,
            "controllers": [spell.summary() for spell in self._spells],
            "model": self._model,
        }
        curves = self._curves(seconds) if ticks else None
        return {"summary": summary, "events": self._events, "curves": curves}

    def _curves(self, seconds: float) -> Message:
        _, count, low, high, total, first = self._spans.merged()
        units, mean = self._recording.units, total / count[:, None]

        def part(table: Array, index: int) -> list[object]:
            return [_rounded(column) for column in table[:, 3 + index * units : 3 + (index + 1) * units].T]

        bins = self._tick_counts.reshape(-1, 4).sum(axis=1)
        used = slice(np.flatnonzero(bins).min(initial=len(bins)), np.flatnonzero(bins).max(initial=0) + 1)
        return {
            "span_s": self._spans.slots * self._recording.period,
            "t": mean[:, 0].round(3).tolist(),
            "power": _rounded(mean[:, 1]),
            "unit_power": _rounded(self._unit_energy / (seconds or 1.0)),
            "energy": _rounded(mean[:, 2] - self._ends[0][2]),
            **{name: {"low": part(low, n), "high": part(high, n)} for n, name in enumerate(SIGNALS)},
            "channels": [
                {"name": name, "low": _rounded(low[:, column]), "high": _rounded(high[:, column])}
                for column, name in enumerate(self._recording.channels[:MAX_CHANNELS], 3 + 4 * units)
            ],
            "cloud": {"velocity": part(first, 1), "wave_force": part(first, 3)},
            "detail": {
                "t": self._detail[:, 0].tolist(),
                "velocity": _rounded(self._detail[:, 1]),
                "wave_force": _rounded(self._detail[:, 2]),
            },
            "ticks": {"from_ms": TICK_EDGES_MS[:-1:4][used].tolist(), "counts": bins[used].tolist()},
        }


def _rounded(values: Array) -> list[object]:
    """To five figures of the largest, which keeps the page small."""
    largest = np.max(np.abs(values), where=np.isfinite(values), initial=0.0)
    return values.round(min(4 - math.floor(math.log10(largest or 1.0)), 12)).tolist()


def digest(recording: Recording, start_s: float = 0.0, end_s: float = math.inf) -> Message:
    """`summary`, `events` and `curves`. The last is None for a recording with no ticks."""
    reduced = _Digest(recording)
    for block in blocks(recording, start_s, end_s):
        reduced.add(block)
    return reduced.result()
