"""What a forecaster publishes: a topic frame, then a msgpack map with `v`. Unknown keys are ignored."""

import math
from dataclasses import dataclass
from typing import Any

import msgpack
import numpy as np

from wecrt.base.arrays import Array

VERSION = 1
FORECAST, FIELD = b"forecast", b"field"
MAX_BYTES = 256 * 1024  # more could not be decoded within a tick
MAX_SAMPLES = 2048  # in a forecast, since the tick checks each
MAX_PICTURE_SIDE = 128  # points; a picture is passed on to telemetry
_HUGE = 1e15  # past any force or time, and still safe to square


class Malformed(Exception):
    """Says what is wrong with a message, for its sender."""


@dataclass(frozen=True)
class Forecast:
    t: float  # of the first sample, on the bench's clock
    step: float  # s
    force: Array  # N, (sample, unit)
    spread: Array  # N, the standard deviation of its error

    def encode(self) -> bytes:
        tables = {"force": self.force.tolist(), "spread": self.spread.tolist()}
        return msgpack.packb({"v": VERSION, "t": self.t, "step_s": self.step, **tables})


@dataclass(frozen=True)
class Picture:
    t: float
    elevation: Array  # m, (y, x)
    extent: float  # m, the side of the square
    reach: float  # m, of the radar

    def encode(self) -> bytes:
        scale = max(float(np.abs(self.elevation).max()), 1e-6) / 127
        rows, columns = self.elevation.shape
        body = {"t": self.t, "rows": rows, "columns": columns, "extent_m": self.extent, "range_m": self.reach}
        counts = np.rint(self.elevation / scale).astype(np.int8)
        return msgpack.packb({"v": VERSION, **body, "scale_m": scale, "elevation": counts.tobytes()})


def decode_forecast(frame: bytes, units: int) -> Forecast:
    message = _unpack(frame)
    t, step = _number(message, "t"), _number(message, "step_s")
    if not 1e-3 <= step <= 60:
        raise Malformed("step_s must be from 0.001 to 60")
    force, spread = _table(message, "force", units), _table(message, "spread", units)
    if spread.shape != force.shape or spread.min() < 0:
        raise Malformed("spread must be as long as force, and not negative")
    return Forecast(t, step, force, spread)


def decode_picture(frame: bytes) -> dict[str, Any]:
    """The checked keys of a picture, ready to pass on to telemetry."""
    message = _unpack(frame)
    rows, columns, counts = (message.get(name) for name in ("rows", "columns", "elevation"))
    sides = range(1, MAX_PICTURE_SIDE + 1)
    if not (type(rows) is type(columns) is int and rows in sides and columns in sides):
        raise Malformed(f"rows and columns must be whole numbers from 1 to {MAX_PICTURE_SIDE}")
    if not (isinstance(counts, bytes) and len(counts) == rows * columns):
        raise Malformed("elevation must be rows × columns bytes")
    numbers = {name: _number(message, name) for name in ("t", "extent_m", "range_m", "scale_m")}
    if min(numbers["extent_m"], numbers["scale_m"]) <= 0 or numbers["range_m"] < 0:
        raise Malformed("extent_m and scale_m must be positive, and range_m not negative")
    return {**numbers, "rows": rows, "columns": columns, "elevation": counts}


def _unpack(frame: bytes) -> dict[str, Any]:
    if len(frame) > MAX_BYTES:
        raise Malformed(f"it is over {MAX_BYTES // 1024} kB; send fewer samples")
    try:
        message = msgpack.unpackb(frame, strict_map_key=False)
    except (ValueError, TypeError, msgpack.UnpackException):
        message = None
    if not isinstance(message, dict):
        raise Malformed("it must be two frames: the topic, then a msgpack map")
    version = message.get("v")
    if type(version) is not int or version < 1:
        raise Malformed(f"it has no version; send v = {VERSION}")
    if version > VERSION:
        raise Malformed(f"version {version} is newer than this wecrt reads ({VERSION}); upgrade wecrt")
    return message


def _number(message: dict[str, Any], name: str) -> float:
    value = message.get(name, math.nan)
    if type(value) not in (int, float) or not abs(value) < _HUGE:
        raise Malformed(f"{name} must be a finite number")
    return float(value)


def _table(message: dict[str, Any], name: str, units: int) -> Array:
    rows = message.get(name)
    if not (isinstance(rows, list) and 2 <= len(rows) <= MAX_SAMPLES):
        raise Malformed(f"{name} must be a list of 2 to {MAX_SAMPLES} samples")
    if not all(type(row) is list and len(row) == units for row in rows):
        raise Malformed(f"each sample of {name} must be a list of {units}: one number a unit")
    if not all(type(value) in (int, float) and abs(value) < _HUGE for row in rows for value in row):
        raise Malformed(f"{name} must hold only finite numbers")
    return np.array(rows, dtype=float)
