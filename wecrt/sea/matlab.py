"""A spectrum or an elevation record in a MATLAB file, as WEC-Sim imports them."""

import io
import re
import struct
import warnings
import zlib
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from wecrt.base.arrays import Array
from wecrt.base.errors import InputError, require
from wecrt.text.columns import Columns
from wecrt.text.heading import read_heading

MAX_VALUES = 10_000_000  # in a file, which can be far larger unpacked than on disk
_COMPRESSED, _NUMERIC, _COMPLEX_OR_LOGICAL = 15, range(6, 16), 0xA00  # a tag, array classes and array flags
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_CURE = "save one matrix, of frequency and density or of time and elevation, or those as two vectors"


def read_matlab(path: Path, raw: bytes) -> Columns:
    """Its one matrix, or its vectors side by side under their names."""
    read = {b"MATLAB 5": _version_5, b"MATLAB 7": _version_7_3}.get(raw[:8], _version_4)
    try:
        with warnings.catch_warnings(action="ignore"):
            arrays = read(path, raw)
    except InputError:
        raise
    except Exception as error:  # damage shows as almost any error
        raise InputError(f"{path}: this MATLAB file is damaged or cut short; save it again") from error
    arrays = {name: values for name, values in arrays.items() if values.dtype.kind in "fiu"}
    longest = max((values.size for values in arrays.values() if 1 in values.shape), default=0)
    vectors = {
        name: values.ravel() for name, values in arrays.items() if max(values.shape) == values.size == longest
    }
    matrices = {name: values for name, values in arrays.items() if 1 not in values.shape}
    if len(vectors) > 1 or (vectors and not matrices):
        names, table = list(vectors), np.column_stack(list(vectors.values()))
    elif len(matrices) == 1:
        ((name, table),) = matrices.items()
        table = table.T if table.shape[1] > table.shape[0] else table
        names = _names(name, table.shape[1])
    elif matrices:
        held = f"{', '.join(matrices):.80}"
        raise InputError(f"{path}: this MATLAB file holds several matrices ({held}); {_CURE}")
    else:
        raise InputError(f"{path}: this MATLAB file holds no matrix outside structs and cells; {_CURE}")
    table = np.where(np.isfinite(table), table, np.nan).astype(float, copy=False)
    return Columns(path, list(map(read_heading, names)), table, range(1, len(table) + 1))


def _names(variable: str, width: int) -> list[str]:
    """WEC-Sim's layouts, where the variable's name says which it is. A unit in that name is the second column's."""
    role = read_heading(variable).role
    if role == "density" and width <= 3:
        return ["frequency", variable, "phase"][:width]
    if role == "elevation" and width == 2 and re.search("eta|elev", variable.lower()):
        return ["time", variable]
    return [""] * width


def _wanted(path: Path, shapes: dict[str, tuple[int, ...]]) -> list[str]:
    names = [name for name, shape in shapes.items() if len(shape) == 2 and min(shape) and max(shape) > 2]
    if sum(shapes[name][0] * shapes[name][1] for name in names) > MAX_VALUES:
        raise InputError(f"{path}: over the limit of {MAX_VALUES:,} numbers; {_CURE}")
    return names


def _version_4(path: Path, raw: bytes) -> dict[str, Array]:
    from scipy.io import loadmat, whosmat

    names = _wanted(path, {name: shape for name, shape, kind in whosmat(io.BytesIO(raw)) if kind == "double"})
    loaded = loadmat(io.BytesIO(raw), variable_names=names)
    return {name: loaded[name] for name in names}


def _version_5(path: Path, raw: bytes) -> dict[str, Array]:
    """SciPy's reader of this version crashes the whole process on some damaged files."""
    order = "<" if raw[126:128] == b"IM" else ">"

    def elements(data: memoryview) -> Iterator[tuple[int, memoryview]]:
        while len(data):
            kind, size = struct.unpack_from(f"{order}II", data)
            start, end = 8, 8 + size + (0 if kind == _COMPRESSED else -size % 8)
            if kind >> 16:  # up to four bytes share their tag's eight
                kind, size, start, end = kind & 0xFFFF, kind >> 16, 4, 8
            yield kind, data[start : start + size]
            data = data[end:]

    arrays, room = {}, 9 * MAX_VALUES  # bytes, unpacked
    for kind, data in elements(memoryview(raw)[128:]):
        if kind == _COMPRESSED:
            unpacked = zlib.decompressobj().decompress(data, room + 1)
            if (room := room - len(unpacked)) < 0:
                raise InputError(f"{path}: over the limit of {MAX_VALUES:,} numbers; {_CURE}")
            kind, data = next(elements(memoryview(unpacked)))
        parts = elements(data)
        (flags,) = struct.unpack_from(f"{order}I", next(parts)[1])
        if flags & 0xFF in _NUMERIC and not flags & _COMPLEX_OR_LOGICAL:
            (_, shape), (_, name), (kind, values) = islice(parts, 3)
            sizes = np.frombuffer(shape, f"{order}u4").tolist()
            arrays[str(name, "ascii")] = np.frombuffer(values, order + _TYPES[kind]).reshape(sizes, order="F")
    shapes = {name: values.shape for name, values in arrays.items()}
    return {name: arrays[name] for name in _wanted(path, shapes)}


def _version_7_3(path: Path, raw: bytes) -> dict[str, Array]:
    h5py = require("h5py", "waves")
    with h5py.File(io.BytesIO(raw)) as file:
        shapes = {
            name: item.shape
            for name, item in file.items()
            if isinstance(item, h5py.Dataset) and item.attrs.get("MATLAB_class") != b"char"
        }
        return {name: file[name][()].T for name in _wanted(path, shapes)}
