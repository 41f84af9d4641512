"""What a recording holds. Later releases must read it, so add keys and never change one."""

import platform
import time
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib import metadata
from typing import TYPE_CHECKING, Any

import numpy as np

from firmware_bridge.bench import Sample
from wecrt.base.version import __version__
from wecrt.service.tick_record import PHASES, TickRecord
from wecrt.telemetry.messages import Message, info_message

if TYPE_CHECKING:
    from wecrt.config.schema import Config

VERSION = 1
METADATA = "wecrt"
_SAMPLE_LISTS = ("position", "velocity", "force", "energy")
_LIBRARIES = ("numpy", "scipy", "osqp", "daqp", "mcap")


@dataclass(frozen=True)
class Header:
    """All that is known before the first tick."""

    started_ns: int  # since 1970, UTC
    armed: bool
    lockstep: bool
    emulated: bool
    info: Message  # as in telemetry
    config: Message  # with every default filled in
    versions: dict[str, str]

    @property
    def started(self) -> datetime:
        return datetime.fromtimestamp(self.started_ns / 1e9, UTC)


def make_header(config: "Config", *, armed: bool, lockstep: bool, emulated: bool) -> Header:
    versions = {"wecrt": __version__, "python": platform.python_version(), "machine": platform.machine()}
    versions |= {name: found.version for name in _LIBRARIES for found in metadata.distributions(name=name)}
    resolved = config.model_dump(exclude_none=True)
    return Header(time.time_ns(), armed, lockstep, emulated, info_message(config), resolved, versions)


def files_in(node: object) -> list[Message]:
    """The tables of a config that name a file."""
    found = [node] if isinstance(node, dict) and isinstance(node.get("file"), str) else []
    children = node.values() if isinstance(node, dict) else node if isinstance(node, list) else ()
    return found + [table for child in children for table in files_in(child)]


def encode_tick(record: TickRecord, energy_j: float, dropped: int, whole_forecast: bool) -> Message:
    """`whole_forecast` is for a forecast that a replay cannot work out from the samples."""
    estimate, command = record.estimate, record.command
    lead = max(1, len(estimate.lead_times) // 8)  # about a quarter of a wave
    message: Message = {
        "seq": record.seq,
        "t": record.t,
        "state": str(record.state),
        "estimate": {
            "position": estimate.position.tolist(),
            "velocity": estimate.velocity.tolist(),
            "wave_force": estimate.wave_force.tolist(),
        },
        "forecast": {
            "lead_s": float(estimate.lead_times[lead]),
            "wave_force": estimate.forecast[lead].tolist(),
            "peak": np.abs(estimate.forecast).max(axis=0).tolist(),
        },
        "command": command.force.tolist(),
        "force": record.force.tolist(),
        "power": record.power.tolist(),
        "energy_j": energy_j,
        "solver": {"status": command.status, "iterations": int(command.iterations)},
        "phase_ms": {
            name: int(1e7 * part + 0.5) / 1e4 for name, part in zip(PHASES, record.phase_s, strict=True)
        },
        "dropped": dropped,
    }
    if record.sample:
        message["sample"] = _encode_sample(record.sample)
    if record.problem:
        message["problem"] = record.problem
    if record.late_jobs:
        message["late_jobs"] = list(record.late_jobs)
    if command.fallback:
        message["solver"]["fallback"] = command.fallback
    if whole_forecast:
        message["forecast"]["step_s"] = float(estimate.lead_times[1])
        message["forecast"]["whole"] = estimate.forecast.ravel().tolist()
    return message


def _encode_sample(sample: Sample) -> Message:
    message: Message = {"seq": int(sample.seq), "t": float(sample.t)}
    for name in _SAMPLE_LISTS:
        if (values := getattr(sample, name)) is not None:
            message[name] = values.tolist()
    if sample.fault:
        message["fault"] = sample.fault
    return message


def decode_sample(tick: Message) -> Sample | None:
    """JSON has no NaN or infinity: both were written as null, and come back as NaN."""
    if (sample := tick.get("sample")) is None:
        return None
    lists: dict[str, Any] = {
        name: np.array(sample[name], dtype=float) if name in sample else None for name in _SAMPLE_LISTS
    }
    t = np.nan if sample["t"] is None else sample["t"]
    return Sample(seq=sample["seq"], t=t, fault=sample.get("fault"), **lists)


def _object(**properties: Message) -> Message:
    return {"type": "object", "properties": properties}


def _one(kind: str, meaning: str) -> Message:
    return {"type": kind, "description": meaning}


def _each(meaning: str) -> Message:
    return {"type": "array", "items": {"type": "number"}, "description": meaning}


SCHEMAS = {
    "tick": _object(
        seq=_one("integer", "the slot's number"),
        t=_one("number", "s since the first tick"),
        state=_one("string", "disarmed, running, degraded or fault"),
        sample=_object(
            seq=_one("integer", "the slot that it answers"),
            t=_one("number", "s, on the bench's clock"),
            position=_each("m"),
            velocity=_each("m/s"),
            force=_each("N, measured"),
            energy=_each("J, metered by the bench"),
            fault=_one("string", "the bench's complaint"),
        ),
        problem=_one("string", "why the sample was not used"),
        estimate=_object(position=_each("m"), velocity=_each("m/s"), wave_force=_each("N")),
        forecast=_object(
            lead_s=_one("number", "s"),
            wave_force=_each("N, lead_s ahead"),
            peak=_each("N, the largest anywhere ahead"),
            step_s=_one("number", "s between the rows of whole"),
            whole=_each("N, row after row of one value a unit"),
        ),
        command=_each("N, the setpoint before the guard"),
        force=_each("N, the setpoint after the guard"),
        power=_each("W, absorbed since the last good sample"),
        energy_j=_one("number", "J, absorbed by all units so far"),
        solver=_object(
            status=_one("string", "the controller's word on this tick"),
            iterations=_one("integer", "the solver's"),
            fallback=_one("string", "plan or damping"),
        ),
        phase_ms=_object(**{name: _one("number", "ms") for name in PHASES}),
        late_jobs={"type": "array", "items": {"type": "integer"}, "description": "due, and not yet done"},
        dropped=_one("integer", "ticks that ran but were not recorded, so far"),
    ),
    "event": _object(
        t=_one("number", "s since the first tick"),
        level=_one("string", "info, warning or error"),
        name=_one("string", "its kind, such as command, state or fault"),
        text=_one("string", "in words"),
    ),
}
