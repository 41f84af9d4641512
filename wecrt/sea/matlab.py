"""A spectrum or an elevation record in a MATLAB file, as WEC-Sim imports them."""

import io
import re
import warnings
from pathlib import Path

import numpy as np

from wecrt.base.arrays import Array
from wecrt.base.errors import InputError, require
from wecrt.text.columns import Columns
from wecrt.text.heading import read_heading

MOST_VALUES = 10_000_000
_NUMERIC = re.compile(r"double|single|u?int\d+")
_CURE = "save one matrix, of frequency and density or of time and elevation, or those as two vectors"


def read_matlab(path: Path, raw: bytes) -> Columns:
    """Its one matrix, or its vectors side by side under their names."""
    try:
        with warnings.catch_warnings(action="ignore"):
            arrays = _hdf5(path, raw) if raw.startswith(b"MATLAB 7.3") else _classic(path, raw)
    except InputError:
        raise
    except Exception as error:  # these libraries have no error of their own for a damaged file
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
    else:
        held = (
            f"several matrices ({', '.join(matrices):.80})"
            if matrices
            else "no matrix outside structs and cells"
        )
        raise InputError(f"{path}: this MATLAB file holds {held}; {_CURE}")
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
    if sum(shapes[name][0] * shapes[name][1] for name in names) > MOST_VALUES:
        raise InputError(f"{path}: over the limit of {MOST_VALUES:,} numbers; {_CURE}")
    return names


def _classic(path: Path, raw: bytes) -> dict[str, Array]:
    from scipy.io import loadmat, whosmat

    listed = whosmat(io.BytesIO(raw))
    names = _wanted(path, {name: shape for name, shape, kind in listed if _NUMERIC.fullmatch(kind)})
    loaded = loadmat(io.BytesIO(raw), variable_names=names)
    return {name: loaded[name] for name in names if np.ndim(loaded[name]) == 2}


def _hdf5(path: Path, raw: bytes) -> dict[str, Array]:
    h5py = require("h5py", "waves")
    with h5py.File(io.BytesIO(raw)) as file:
        shapes = {
            name: item.shape
            for name, item in file.items()
            if isinstance(item, h5py.Dataset) and item.attrs.get("MATLAB_class") != b"char"
        }
        return {name: file[name][()].T for name in _wanted(path, shapes)}
