"""A logged record, with its gaps and disorder, as even samples about still water."""

from pathlib import Path

import numpy as np

from wecrt.base.arrays import Array
from wecrt.base.errors import InputError
from wecrt.sea.elevation import Elevation

MAX_SAMPLES = 10_000_000  # of the even record, to bound the memory
_MAX_MISSING = 0.2  # share of the rows, and of the span, that may be bridged
_BATCH = 100_000  # samples interpolated at once, to bound the memory


def regular(path: Path, t: Array, height: Array, notes: list[str]) -> Elevation:
    """Adds a note on each repair. A long record is worked on in place: `t` and `height` are used up."""
    rows = len(t)
    if not (kept := np.isfinite(t) & np.isfinite(height)).all():
        notes.append(f"set aside {(~kept).sum()} of {rows} rows as missing or cut short")
        t, height = _taken(t, kept), _taken(height, kept)
    if disordered := np.count_nonzero(t[1:] <= t[:-1]):
        notes.append(f"sorted by time: {disordered} rows were out of order or repeated")
        order = np.argsort(t, kind="stable")
        t, height = _taken(t, order), _taken(height, order)
        del order
        kept = np.append(True, t[1:] > t[:-1])
        t, height = _taken(t, kept), _taken(height, kept)
    if len(t) < max(32, (1 - _MAX_MISSING) * rows):
        raise InputError(
            f"{path}: only {len(t)} of {rows} rows have a value and a time of their own; mend the record"
        )
    _note_held(t, height, notes)
    t -= t.mean()
    height -= height.mean()
    height -= t * (t @ height / (t @ t))
    t -= t[0]
    step, long = _sampling(path, t, notes)
    # Across more than a quarter of a wave a straight line would be a false swell, so the water is still.
    wave = 2 * t[-1] / max(1, np.count_nonzero(np.diff(height > 0)))
    values = np.empty(round(t[-1] / step) + 1)
    step, still = float(t[-1] / (len(values) - 1)), np.empty(len(values), bool)
    for start in range(0, len(values), _BATCH):
        grid = step * np.arange(start, min(start + _BATCH, len(values)))
        after = np.searchsorted(t, grid).clip(1, len(t) - 1)
        inside = np.minimum(grid - t[after - 1], t[after] - grid) > step / 2
        batch = slice(start, start + _BATCH)
        still[batch] = inside & (t[after] - t[after - 1] > max(long, wave / 4))
        values[batch] = np.where(still[batch], 0, np.interp(grid, t, height))
    notes.append(f"{t[-1]:.6g} s at {1 / step:.4g} Hz, with its mean and trend removed")
    record = Elevation(step, values, float(height @ height) / len(height), still)
    if record.still_share >= 0.001:
        notes.append(f"gaps are {record.still_share:.1%} of it, and do not count in Hm0 or the spectrum")
    return record


def _note_held(t: Array, height: Array, notes: list[str]) -> None:
    """Some loggers fill a gap with zeros or with the last value. That cannot be told from a pause in the waves."""
    moves = np.flatnonzero(height[1:] != height[:-1])
    held = np.diff(moves) > max(16, len(t) / 100)
    if held.any():
        first, last = t[moves[:-1][held] + 1], t[moves[1:][held]]
        notes.append(
            f"warning: it holds one value for {(last - first).sum():.3g} s in all, first at {first[0] - t[0]:.6g} s, "
            "which counts as calm water; if the probe was off, empty those cells"
        )


def _taken(values: Array, rows: Array) -> Array:
    """These rows, in the memory of the whole."""
    taken = values[rows]
    values[: len(taken)] = taken
    return values[: len(taken)]


def _sampling(path: Path, t: Array, notes: list[str]) -> tuple[float, float]:
    """The usual step, and the least that counts as a gap."""
    gaps = np.diff(t)
    usual = float(np.median(gaps))
    long = gaps[gaps > 2.5 * usual]
    if long.sum() > _MAX_MISSING * t[-1] or not t[-1] < MAX_SAMPLES * usual:
        raise InputError(
            f"{path}: {long.sum() / t[-1]:.0%} of its span is gaps, the longest {gaps.max():.4g} s from "
            f"{t[np.argmax(gaps)]:.6g} s after the start; keep one continuous stretch"
        )
    if len(long):
        notes.append(f"bridged {len(long)} gaps, the longest {long.max():.3g} s")
    return max(float(gaps.mean(where=gaps < 1.5 * usual)), t[-1] / MAX_SAMPLES), 2.5 * usual
