"""A recording as CSV, MATLAB or NetCDF. Each writer returns the number of ticks."""

import contextlib
import functools
import json
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from pathlib import Path
from typing import IO, Any

import numpy as np
from pydantic_core import to_json

from wecrt.base.arrays import Array
from wecrt.base.errors import InputError, require
from wecrt.base.event import Event
from wecrt.recording.columns import PER_UNIT, SCALARS, TICK_TIME, WORDS, Block, Column
from wecrt.recording.reader import Recording
from wecrt.telemetry.words import printable

VERSION = 1
NUMBERS = (*SCALARS[:2], *PER_UNIT, *SCALARS[2:], TICK_TIME)  # time first, then what people came for
MOST_MAT_BYTES = 400_000_000  # a variable; SciPy holds two copies of the one that it is writing
_SLICE_BYTES = 1 << 24


def headings(column: Column, units: int) -> list[str]:
    """Such as velocity_2_m_s: the name, the unit's number from 1, and the physical unit."""
    suffix = f"_{column.unit.lower().replace('/', '_')}" if column.unit else ""
    numbers = [f"_{number}" for number in range(1, units + 1)] if column in PER_UNIT else [""]
    return [column.name + number + suffix for number in numbers]


def number_rows(table: Array) -> list[str]:
    """Every digit, and an empty cell for NaN. The JSON encoder is several times quicker than repr."""
    text = to_json(table.tolist(), inf_nan_mode="null").decode()
    return text[2:-2].replace("null", "").replace(".0,", ",").split("],[") if len(table) else []


@functools.lru_cache(256)
def _cell(text: str) -> str:
    text = printable(text).strip()
    if text.startswith(("=", "+", "-", "@")):  # a spreadsheet would run it
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if any(mark in text for mark in '",;') else text


def write_csv(recording: Recording, blocks: Iterable[Block], file: IO[str]) -> int:
    names = [name for column in (*NUMBERS, *WORDS) for name in headings(column, recording.units)]
    file.write(",".join([*names, "events"]) + "\n")
    count = 0
    for block in blocks:
        if not len(t := block.numbers["t"]):
            continue
        told: dict[int, list[str]] = defaultdict(list)
        for event in block.events:  # on the row of its tick, or the nearest that was recorded
            row = min(int(np.searchsorted(t, event.t - recording.period / 2)), len(t) - 1)
            told[row].append(f"{event.name}: {event.text}")
        events = [" | ".join(told.get(row, ())) for row in range(len(t))]
        numbers = number_rows(np.column_stack([block.numbers[column.name] for column in NUMBERS]))
        words = [map(_cell, texts) for texts in (*(block.words[column.name] for column in WORDS), events)]
        file.write("\n".join(map(",".join, zip(numbers, *words, strict=True))) + "\n")
        count += len(t)
    return count


class _Spool:
    """Each column in a file of its own: both formats want one whole variable after another."""

    def __init__(self, blocks: Iterable[Block], folder: Path) -> None:
        self._folder = folder
        self.ticks = 0
        self.events: list[Event] = []
        self.codes: dict[str, dict[str, int]] = {column.name: {} for column in WORDS}  # each from 1
        with contextlib.ExitStack() as stack:
            files = {c.name: stack.enter_context((folder / c.name).open("wb")) for c in (*NUMBERS, *WORDS)}
            for block in blocks:
                self.ticks += len(block.numbers["t"])
                self.events += block.events
                for name, values in block.numbers.items():
                    files[name].write(values.tobytes())
                for name, codes in self.codes.items():
                    coded = [codes.setdefault(word or "none", len(codes) + 1) for word in block.words[name]]
                    files[name].write(np.array(coded, dtype=np.int32).tobytes())

    def slices(self, column: Column, shape: tuple[int, ...], rows: int) -> Iterator[Array]:
        """Once only: the file goes when it has been read, to leave room for the output."""
        path, width = self._folder / column.name, int(np.prod(shape[1:]))
        with path.open("rb") as file:
            for _ in range(0, max(self.ticks, 1), rows):
                values = np.fromfile(file, np.int32 if column in WORDS else float, rows * width)
                yield values.reshape(-1, *shape[1:])
        path.unlink()


@contextlib.contextmanager
def _spooled(blocks: Iterable[Block], output: Path) -> Iterator[_Spool]:
    with tempfile.TemporaryDirectory(prefix=".wecrt-", dir=output.parent) as folder:
        yield _Spool(blocks, Path(folder))


def _about(recording: Recording) -> dict[str, Any]:
    return {
        "export_version": VERSION,
        "started_utc": f"{recording.header.started:%Y-%m-%dT%H:%M:%SZ}",
        "period_s": recording.period,
        "config_json": json.dumps(recording.header.config),
        "versions_json": json.dumps(recording.header.versions),
    }


def write_mat(recording: Recording, blocks: Iterable[Block], path: Path) -> int:
    from scipy.io import savemat

    def fitting() -> Iterator[Block]:
        size = 0
        for block in blocks:
            if (size := size + block.numbers["force"].nbytes) > MOST_MAT_BYTES:
                raise InputError(
                    f"{recording.path}: past the limit of {MOST_MAT_BYTES // 10**6} MB a .mat variable at "
                    f"t = {block.numbers['t'][0]:.0f} s; use --end, or export to .nc, which MATLAB reads too"
                )
            yield block

    with _spooled(fitting(), path) as spool, path.open("wb") as file:
        events = [asdict(event) for event in spool.events]
        small = _about(recording) | {
            "units": {column.name: column.unit for column in NUMBERS},
            "descriptions": {column.name: column.meaning for column in (*NUMBERS, *WORDS)},
            "events": {"t": np.array([event.t for event in spool.events])}
            | {
                key: np.array([one[key] for one in events], dtype=object) for key in ("level", "name", "text")
            },
            **{f"{name}_names": np.array(list(codes), dtype=object) for name, codes in spool.codes.items()},
        }
        savemat(file, small, oned_as="column")
        for column in (*NUMBERS, *WORDS):
            shape = (spool.ticks, recording.units if column in PER_UNIT else 1)
            for values in spool.slices(column, shape, max(spool.ticks, 1)):
                savemat(file, {column.name: values})  # past the file's start, it appends
                del values
    return spool.ticks


def write_netcdf(recording: Recording, blocks: Iterable[Block], path: Path) -> int:
    text = require("h5py", "netcdf").string_dtype()
    netcdf = require("h5netcdf", "netcdf")
    with _spooled(blocks, path) as spool, netcdf.File(path, "w") as file:
        file.attrs.update(_about(recording))
        file.dimensions = {"t": spool.ticks, "unit": recording.units, "event": len(spool.events)}
        file.create_variable("unit", ("unit",), data=np.arange(1, recording.units + 1, dtype=np.int32))
        rows = _SLICE_BYTES // (8 * recording.units)
        for column in (*NUMBERS, *WORDS):
            dimensions = ("t", "unit") if column in PER_UNIT else ("t",)
            variable = file.create_variable(column.name, dimensions, np.int32 if column in WORDS else float)
            variable.attrs["long_name"] = column.meaning
            if codes := spool.codes.get(column.name):
                variable.attrs["flag_values"] = np.array(list(codes.values()), dtype=np.int32)
                variable.attrs["flag_meanings"] = " ".join("_".join(printable(w).split()) for w in codes)
            elif column not in WORDS:
                variable.attrs["units"] = column.unit or "1"
            for index, values in enumerate(spool.slices(column, variable.shape, rows)):
                if len(values):
                    variable[index * rows : index * rows + len(values)] = values
        times = file.create_variable("event_t", ("event",), float)
        times.attrs["units"] = "s"
        for key in ("level", "name", "text"):
            words = file.create_variable(f"event_{key}", ("event",), text)
            if spool.events:
                words[:] = np.array([printable(getattr(one, key)) for one in spool.events], dtype=object)
        if spool.events:
            times[:] = [event.t for event in spool.events]
    return spool.ticks
