"""A recording of any length, reduced in one pass to what a report draws."""

import math
from collections import Counter
from dataclasses import asdict
from typing import Any

import numpy as np

from wecrt.base.arrays import Array
from wecrt.recording.codec import RESTART
from wecrt.recording.columns import Block, blocks
from wecrt.recording.reader import Recording
from wecrt.service.electrical import Electrical, ElectricalTotals
from wecrt.service.figures import Figures, Totals
from wecrt.service.tally import Histogram
from wecrt.telemetry.messages import Message
from wecrt.telemetry.words import SIGNALS

MAX_SPANS = 2000  # on a time axis
FULL_UNITS = 6  # with more, each has fewer spans
MAX_CHANNELS = 16  # drawn; an export has them all
_GENERATOR = ("electrical_power", "current", "voltage", "heat")
_BY_HAND = ("mark", "command", "case", "state", RESTART)
MAX_EVENTS = 5000  # listed and drawn; an export has them all
MAX_LIMITS = 1000  # changes of the force limit that are drawn
DETAIL_TICKS = 2000  # the last ones, drawn one by one
TICK_EDGES_MS = np.logspace(-3, 5, 8 * 25 + 1)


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
        self._extremes = {signal: np.zeros((2, units)) for signal in SIGNALS}  # lowest and highest
        self._electrical = ElectricalTotals()
        self._banded = (*SIGNALS, "wave_force", *_GENERATOR * recording.electrical)
        self._figures, self._tick_times = Figures(), Histogram()
        self._unit_energy = np.zeros(units)
        self._ends: list[Message] = []  # the first tick and the last
        self._measured_s = 0.0  # by the last
        self._limits: list[tuple[float, Any]] = []  # the force's range, from each time on
        self._nearest = 0.0  # the force's largest share of the limit of its moment
        self._fading_to = 0.0  # until then a new limit has no share, as the force fades to it
        self._counts: Counter[str] = Counter()
        self._events: list[Message] = []
        self._reason = ""  # for the last change of state
        self._verdict = ""  # a dry bench's last
        self._model: Message | None = None

    def add(self, block: Block) -> None:
        self._counts["events"] += len(block.events)
        self._events += map(asdict, block.events)
        for event in block.events:
            if event.name in ("fault", "state"):
                self._reason = event.text
            elif event.name == "verdict":
                self._verdict = event.text
        if len(self._events) > MAX_EVENTS:  # routine ones go first; then all but how it began and ended
            self._events = [one for one in self._events if one["level"] != "info" or one["name"] in _BY_HAND]
            del self._events[MAX_EVENTS // 2 : -MAX_EVENTS // 2]
        # With no generator or losses, all that is absorbed is delivered.
        absorbed = {"electrical_power": block.numbers["power"], "electrical_energy": block.numbers["energy"]}
        numbers, t = absorbed | block.numbers, block.numbers["t"]
        if not len(t):
            return
        bad = np.array([bool(word) for word in block.words["problem"]])
        position = np.where(bad[:, None], np.nan, numbers["position"])  # a rejected sample is no peak
        velocity = np.where(np.isnan(numbers["velocity"]), numbers["estimated_velocity"], numbers["velocity"])
        velocity[bad] = np.nan
        signals = {"position": position, "velocity": velocity, "force": numbers["force"]}
        for name, values in signals.items():
            seen = np.vstack([self._extremes[name], values])
            self._extremes[name] = np.array([np.fmin.reduce(seen), np.fmax.reduce(seen)])
        if self._recording.electrical:
            binding = np.array(block.words["binding"], dtype=object).reshape(len(t), -1)
            self._electrical.add_many(
                Electrical(*(one[~bad] for one in (*map(numbers.__getitem__, _GENERATOR), binding)))
            )
        totals = [
            numbers["power"].sum(axis=1),
            numbers["electrical_power"].sum(axis=1),
            numbers["electrical_energy"],
            numbers["energy"],
        ]
        signals |= (
            {"voltage": np.where(bad[:, None], np.nan, numbers["voltage"])} if "voltage" in numbers else {}
        )
        columns = [t, *totals, *((numbers | signals)[name] for name in self._banded)]
        self._spans.add(numbers["seq"], np.column_stack([*columns, numbers["channels"][:, :MAX_CHANNELS]]))
        detail = np.column_stack([t, velocity[:, 0], numbers["wave_force"][:, 0]])
        self._detail = np.vstack([self._detail, detail])[-DETAIL_TICKS:]
        self._tick_counts += np.histogram(numbers["tick_time"].clip(1e-3, 1e5), TICK_EDGES_MS)[0]
        fallbacks = sum(map(bool, block.words["fallback"]))
        self._counts.update(ticks=len(t), bad_samples=int(bad.sum()), fallbacks=fallbacks)
        if "filter_force" in numbers:
            self._counts["filtered"] += int(np.isfinite(numbers["filter_force"][:, 0]).sum())
        self._model = block.model or self._model
        with self._recording.trusting():
            self._total(block, numbers)
            self._follow_limits(block)

    def _total(self, block: Block, numbers: dict[str, Array]) -> None:
        """Tick by tick, as the run itself did."""
        measured = [self._measured_s if self._ends else block.measured_s[0], *block.measured_s]
        self._ends, self._measured_s = [(self._ends or block.ends)[0], block.ends[1]], measured[-1]
        self._unit_energy += np.diff(measured) @ np.nan_to_num(numbers["electrical_power"])
        restarts = {round(event.t, 6) for event in block.events if event.name == RESTART}
        columns = (numbers[name].tolist() for name in ("t", "tick_time", "energy", "electrical_energy"))
        rows = zip(block.words["state"], block.words["controller"], *columns, measured[1:], strict=True)
        for state, controller, t, tick_ms, *totals in rows:
            if restarts and round(t, 6) in restarts:
                self._figures.interrupt()
            self._figures.add(t, state, controller, Totals(*totals))
            self._tick_times.add(tick_ms / 1e3)

    def _follow_limits(self, block: Block) -> None:
        times, forces, end = block.numbers["t"], block.numbers["force"], 0
        for sides, count in block.force_ranges:
            part = slice(end, end := end + count)
            if sides is None:
                continue
            if not self._limits or sides != self._limits[-1][1]:
                fade_s = self._recording.header.config["safety"]["ramp_s"] if self._limits else 0.0
                self._limits[MAX_LIMITS:] = [(float(times[part][0]), sides)]
                self._fading_to = self._limits[-1][0] + fade_s
            limits, settled = np.array(sides, dtype=float), forces[part][times[part] >= self._fading_to]
            shares = settled[:, None] / np.where(
                limits * [[-1], [1]] > 0, limits, np.inf
            )  # (tick, side, unit)
            self._nearest = float(np.fmax.reduce(shares, axis=None, initial=self._nearest))

    def _missed(self) -> int:
        first, last = self._ends
        if "missed" in last:  # those before a run's very first tick are its own
            return int(last["missed"] - (first["missed"] if first["measured_s"] else 0))
        slots, dropped = (last[name] - first[name] for name in ("seq", "dropped"))
        return max(int(slots + 1 - self._counts["ticks"] - dropped), 0)

    def result(self) -> Message:
        peaks = {name: np.abs(both).max(axis=0) for name, both in self._extremes.items()}
        state = str(self._ends[1].get("state", "")) if self._ends else ""
        summary: Message = self._figures.summary() | {
            "electrical": self._electrical.summary(),
            "peak": {name: float(sizes.max()) for name, sizes in peaks.items()},
            "unit_peaks": {name: sizes.tolist() for name, sizes in peaks.items()},
            "unit_ranges": {name: both.T.tolist() for name, both in self._extremes.items()},
            "share_of_force_limit": self._nearest if self._limits else None,
            "tick_ms": self._tick_times.milliseconds(),
            "missed": self._missed() if self._ends else 0,
            **{
                name: self._counts[name]
                for name in ("ticks", "fallbacks", "filtered", "bad_samples", "events")
            },
            "state": state,
            "reason": self._reason.removeprefix("degraded: ") if state in ("fault", "degraded") else None,
            "ending": self._recording.ending,
            "model": self._model,
            "verdict": self._verdict,
        }
        if "electrical" not in self._recording.header.info:  # an earlier release kept no account of losses
            summary["electrical_energy_j"] = None
            for figures in (summary, *summary["controllers"]):
                figures["electrical_power_w"] = None
        curves = self._curves() if self._ends else None
        return {"summary": summary, "events": self._events, "curves": curves}

    def _curves(self) -> Message:
        _, count, low, high, total, first = self._spans.merged()
        units, mean, start = self._recording.units, total / count[:, None], self._ends[0]

        def part(table: Array, name: str) -> list[object]:
            at = 5 + self._banded.index(name) * units
            return [_rounded(column) for column in table[:, at : at + units].T]

        bins = self._tick_counts
        used = slice(np.flatnonzero(bins).min(initial=len(bins)), np.flatnonzero(bins).max(initial=0) + 1)
        return {
            "span_s": self._spans.slots * self._recording.period,
            "t": mean[:, 0].round(3).tolist(),
            "power": _rounded(mean[:, 1]),
            "unit_power": _rounded(self._unit_energy / (self._figures.totals.measured_s or 1.0)),
            "delivered": _rounded(mean[:, 2]) if self._recording.electrical else None,
            "energy": _rounded(mean[:, 4] - start["energy_j"]),
            "delivered_energy": _rounded(mean[:, 3] - start.get("electrical", start)["energy_j"]),
            **{
                name: {"low": part(low, name), "high": part(high, name)}
                for name in self._banded
                if name != "wave_force"
            },
            "channels": [
                {"name": name, "low": _rounded(low[:, column]), "high": _rounded(high[:, column])}
                for column, name in enumerate(
                    self._recording.channels[:MAX_CHANNELS], 5 + len(self._banded) * units
                )
            ],
            "force_ranges": self._limits,
            "cloud": {"velocity": part(first, "velocity"), "wave_force": part(first, "wave_force")},
            "detail": {
                "t": self._detail[:, 0].tolist(),
                "velocity": _rounded(self._detail[:, 1]),
                "wave_force": _rounded(self._detail[:, 2]),
            },
            "ticks": {"from_ms": TICK_EDGES_MS[:-1][used].tolist(), "counts": bins[used].tolist()},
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
    with recording.trusting():
        return reduced.result()
