"""Messages of the ZeroMQ bench protocol: one frame, a msgpack map with `v` and `op`."""

import itertools
import math
from typing import Any

import msgpack
import numpy as np

from firmware_bridge.bench import MAX_CHANNELS, MAX_NAME_LETTERS, Sample, Vector

VERSION = 1
MAX_MESSAGE_BYTES = 1 << 20  # a peer that sends more is disconnected


def encode(op: str, **fields: object) -> bytes:
    return msgpack.packb({"v": VERSION, "op": op, **fields})


def decode(frame: bytes) -> dict[str, Any] | None:
    """The message, or None for anything that is not one of this version."""
    try:
        message = msgpack.unpackb(frame, strict_map_key=False)
    except (ValueError, TypeError, msgpack.UnpackException):
        return None
    if isinstance(message, dict) and message.get("v") == VERSION and isinstance(message.get("op"), str):
        return message
    return None


def vector(value: object) -> Vector:
    """A list of numbers as an array. Anything else becomes empty, which no shape check accepts."""
    if isinstance(value, list) and all(type(item) in (float, int) for item in value):
        return np.array(value, dtype=float)
    return np.empty(0)


def _channels(sent: object) -> dict[str, float]:
    """A value that is no number becomes NaN: a probe that fails is no reason to stop the loop."""
    named = itertools.islice(sent.items(), MAX_CHANNELS) if isinstance(sent, dict) else ()
    return {
        name[:MAX_NAME_LETTERS]: float(value) if isinstance(value, float | int) else math.nan
        for name, value in named
        if isinstance(name, str) and name
    }


def sample_from(message: dict[str, Any]) -> Sample:
    t, fault, velocity = message.get("t"), message.get("fault"), message.get("velocity")
    force, energy, sent = message.get("force"), message.get("energy"), message.get("channels")
    channels = _channels(sent)
    return Sample(
        seq=message["seq"],
        t=float(t) if isinstance(t, float | int) else float("nan"),
        position=vector(message.get("position")),
        velocity=None if velocity is None else vector(velocity),
        force=None if force is None else vector(force),
        fault=str(fault)[:200] if fault else None,
        energy=None if energy is None else vector(energy),
        channels=channels,
        lost_channels=isinstance(sent, dict) and len(sent) > len(channels),
    )


def encode_sample(sample: Sample) -> bytes:
    lists = {name: getattr(sample, name) for name in ("position", "velocity", "force", "energy")}
    fields = {name: value.tolist() for name, value in lists.items() if value is not None}
    if sample.fault:
        fields["fault"] = sample.fault
    if sample.channels:
        fields["channels"] = sample.channels
    return encode("sample", seq=sample.seq, t=sample.t, **fields)
