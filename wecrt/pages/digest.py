"""A recording of any length, reduced in one pass to what a report draws."""

import math
from collections import Counter
from dataclasses import asdict

import numpy as np

from wecrt.base.arrays import Array
from wecrt.recording.columns import Block, blocks
from wecrt.recording.reader import Recording
from wecrt.telemetry.messages import Message

MOST_SPANS = 2000  # on a time axis
MOST_UNITS = 6  # drawn one by one; more are drawn as one band
MOST_EVENTS = 500
DETAIL_TICKS = 2000
TICK_EDGES_MS = np.logspace(-3, 5, 8 * 100 + 1)


class _Spans:
    """Lowest, highest, sum and first of each column, over spans of slots that double as the run grows."""

    _MERGES = (np.fmin, np.fmax, np.add)

    def __init__(self) -> None:
        self.slots = 1
        self._parts: list[tuple[Array, ...]] = []
        self._rows = 0

    def add(self, seq: Array, values: Array) -> None:
        self._parts.append((seq, np.ones(len(seq)), values, values, values, values))
        self._rows += len(seq)
        if self._rows > 4 * MOST_SPANS:
            self.merged()

    def merged(self) -> tuple[Array, ...]:
        seq, count, low, high, total, first = map(np.concatenate, zip(*self._parts, strict=True))
        while np.ptp(seq) >= self.slots * MOST_SPANS:
            self.slots *= 2
        starts = np.flatnonzero(np.diff(seq // self.slots, prepend=-1))
        parts = (merge.reduceat(a, starts) for merge, a in zip(self._MERGES, (low, high, total), strict=True))
        self._parts = [(seq[starts], np.add.reduceat(count, starts), *parts, first[starts])]
        self._rows = len(starts)
        return self._parts[0]


class _Digest:
    def __init__(self, recording: Recording) -> None:
        self._recording = recording
        self._shown = recording.units if recording.units <= MOST_UNITS else 1
        self._spans = _Spans()
        self._detail = np.zeros((0, 3))
        self._tick_counts = np.zeros(len(TICK_EDGES_MS) - 1)
        self._peak = dict.fromkeys(("position", "velocity", "force", "tick_ms"), 0.0)
        self._ends: list[Array] = []  # t, slot, energy and dropped ticks, of the first tick and the last
        self._counts: Counter[str] = Counter()
        self._events: list[Message] = []
        self._state = ""

    def add(self, block: Block) -> None:
        self._counts["events"] += len(block.events)
        self._events += map(asdict, block.events)
        del self._events[MOST_EVENTS // 2 : -MOST_EVENTS // 2]  # how it began, and how it ended
        numbers, t = block.numbers, block.numbers["t"]
        if not len(t):
            return
        bad = np.array([bool(word) for word in block.words["problem"]])
        position = np.where(bad[:, None], np.nan, numbers["position"])  # a rejected sample is no peak
        unsampled = bad[:, None] | np.isnan(numbers["velocity"])
        velocity = np.where(unsampled, numbers["estimated_velocity"], numbers["velocity"])
        signals = {"position": position, "velocity": velocity, "force": numbers["force"]}
        for name, values in (signals | {"tick_ms": numbers["tick_time"]}).items():
            self._peak[name] = float(np.fmax.reduce(np.abs(values), axis=None, initial=self._peak[name]))
        columns = [t, numbers["power"].sum(axis=1), numbers["energy"], *signals.values()]
        self._spans.add(numbers["seq"], np.column_stack([*columns, numbers["wave_force"]]))
        detail = np.column_stack([t, velocity[:, 0], numbers["wave_force"][:, 0]])
        self._detail = np.vstack([self._detail, detail])[-DETAIL_TICKS:]
        self._tick_counts += np.histogram(numbers["tick_time"].clip(1e-3, 1e5), TICK_EDGES_MS)[0]
        ends = np.column_stack([numbers[name][[0, -1]] for name in ("t", "seq", "energy", "dropped")])
        self._ends = [(self._ends or ends)[0], ends[1]]
        fallbacks = sum(map(bool, block.words["fallback"]))
        self._counts.update(ticks=len(t), bad_samples=int(bad.sum()), fallbacks=fallbacks)
        self._state = block.words["state"][-1]

    def result(self) -> Message:
        seconds, slots, energy, dropped = self._ends[1] - self._ends[0] if self._ends else np.zeros(4)
        ticks, total = self._counts["ticks"], np.cumsum(self._tick_counts)
        p50, p99 = TICK_EDGES_MS[1 + np.searchsorted(total, total[-1] * np.array([0.5, 0.99]))]
        worst = self._peak["tick_ms"]
        summary = {
            "duration_s": float(seconds),
            "energy_j": float(energy),
            "mean_power_w": float(energy / seconds) if seconds else 0.0,
            "peak": {name: self._peak[name] for name in ("position", "velocity", "force")},
            "tick_ms": {"p50": min(float(p50), worst), "p99": min(float(p99), worst), "max": worst},
            "missed": max(int(slots + 1 - ticks - dropped), 0) if ticks else 0,
            **{name: self._counts[name] for name in ("ticks", "fallbacks", "bad_samples", "events")},
            "state": self._state,
        }
        return {"summary": summary, "events": self._events, "curves": self._curves() if ticks else None}

    def _curves(self) -> Message:
        _, count, low, high, total, first = self._spans.merged()
        units, shown, mean = self._recording.units, self._shown, total / count[:, None]

        def part(table: Array, index: int) -> Array:
            return table[:, 3 + index * units : 3 + (index + 1) * units].T

        def band(index: int) -> Message:
            lows, highs = part(low, index), part(high, index)
            if shown < units:
                lows, highs = np.fmin.reduce(lows)[None], np.fmax.reduce(highs)[None]
            return {"low": _rounded(lows), "high": _rounded(highs)}

        bins = self._tick_counts.reshape(-1, 4).sum(axis=1)
        used = slice(np.flatnonzero(bins).min(initial=len(bins)), np.flatnonzero(bins).max(initial=0) + 1)
        return {
            "span_s": self._spans.slots * self._recording.period,
            "t": mean[:, 0].round(3).tolist(),
            "power": _rounded(mean[:, 1]),
            "energy": _rounded(mean[:, 2] - self._ends[0][2]),
            **{name: band(index) for index, name in enumerate(("position", "velocity", "force"))},
            "cloud": {
                "velocity": _rounded(part(first, 1)[:shown]),
                "wave_force": _rounded(part(first, 3)[:shown]),
            },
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
