"""Buoys' and wave models' spectra, read by the wavespectra library.

Its readers want clean text under a fitting name, so each gets a tidied copy.
"""

import io
import json
import re
import tempfile
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from wecrt.base.arrays import Array
from wecrt.base.errors import InputError, require
from wecrt.sea.reading import option
from wecrt.sea.records import Record, are_bins, valid_spectrum
from wecrt.text.file import ascii_numbers, text_blocks
from wecrt.text.table import number, split_rows

MAX_VALUES = 20_000_000  # densities in a file, to bound the memory
UNDATED = datetime(1900, 1, 1)  # stands for the time of a spectrum that has none
_DENSITIES = ("efth", "density", "spectral_wave_density", "waveEnergyDensity", "d2fd", "AC")
# The columns that the library needs in this very case.
_SPOTTER_WORDS = {
    word.lower(): word
    for word in ("Epoch Time", "Significant Wave Height", "varianceDensity", "directionalSpread")
}


@dataclass(frozen=True)
class Source:
    path: Path
    raw: bytes
    site: int | None
    library: Any
    folder: Path

    def text(self, start: str) -> str:
        """From this mark on, with no empty lines."""
        text = ascii_numbers("".join(text_blocks(self.path, self.raw)))
        text = re.sub(r"(?<=\d)(?=-\d{3}\s)", "E", text[text.index(start) :])  # Fortran's 0.1-100
        if re.search(r"\d,\d", text) and not re.search(r"^[ \t]*\d+\.\d+[Ee\s,]", text, re.MULTILINE):
            raise InputError(
                f"{self.path}: its numbers have decimal commas; use the file as it was first written"
            )
        return "".join(f"{line}\n" for line in text.split("\n") if line.strip())

    def copy(self, text: str, name: str = "sea") -> str:
        (self.folder / name).write_text(text, "ascii", "replace")
        return str(self.folder / name)

    def check_size(self, values: float) -> None:
        if not values <= MAX_VALUES:
            raise InputError(
                f"{self.path}: over the limit of {MAX_VALUES:,} densities; keep fewer times or sites"
            )

    def chosen(self, sites: int) -> int:
        if (self.site or 1) > sites or (self.site is None and sites > 1):
            raise InputError(
                f"{self.path}: it holds {sites} site{'s' * (sites > 1)}; choose one, from 1 ({option('site')})"
            )
        return (self.site or 1) - 1


def _spotter_csv(source: Source) -> Any:
    rows = list(split_rows(source.path, source.raw))
    header = next(row.text for row in rows if "variancedensity_0" in row.text.lower())
    header = re.sub("|".join(_SPOTTER_WORDS), lambda word: _SPOTTER_WORDS[word[0]], header.lower())
    names = [name.strip('" ') for name in re.split(r"[,;\t|]", header.rstrip(",;\t| "))]
    padded = (row.cells + [""] * row.blanks for row in rows)
    whole = (cells[: len(names)] for cells in padded if len(cells) >= len(names))
    spectra = (cells for cells in whole if number(cells[names.index("f_0")]))
    lines = [names, *([cell if number(cell) is not None else "" for cell in cells] for cells in spectra)]
    return source.library.read_spotter(source.copy("\n".join(map(",".join, lines))), "csv", dd=None)


def _spotter_json(source: Source) -> Any:
    spectra = json.loads("".join(text_blocks(source.path, source.raw)))["data"].get("frequencyData")
    if not spectra:
        raise InputError(
            f"{source.path}: this Spotter file holds no spectra; ask for it with includeFrequencyData"
        )
    # The library takes the times from the summaries, of which there may be more than spectra.
    for spectrum in spectra:  # and it drops their offsets from UTC
        stamp = datetime.fromisoformat(spectrum["timestamp"])
        utc = stamp.astimezone(UTC) if stamp.tzinfo else stamp
        spectrum["timestamp"] = f"{utc:%Y-%m-%dT%H:%M:%S}.000Z"
    waves = [{"timestamp": spectrum["timestamp"], "latitude": 0} for spectrum in spectra]
    text = json.dumps({"data": {"waves": waves, "frequencyData": spectra}})
    return source.library.read_spotter(source.copy(text), "json", dd=None)


def _datawell(source: Source) -> Any:
    rows = [row.cells for row in split_rows(source.path, source.raw) if number(row.cells[0]) is not None]
    stamp = re.search(r"\}\d{4}-\d\d-\d\dT\d\dh\d\dZ", source.path.name)  # the file itself has no time
    name = "buoy" + (stamp[0] if stamp else f"}}{UNDATED:%Y-%m-%d}") + ".spt"
    return source.library.read_datawell(source.copy("\n".join(map(",".join, rows)), name), dd=None)


def _triaxys(source: Source) -> Any:
    text = source.text("TRIAXYS BUOY")
    if "DIRECTIONAL SPECTRUM" not in text[:2000]:
        raise InputError(
            f"{source.path}: this TRIAXYS report is no spectrum; use the NONDIRSPEC or DIRSPEC file"
        )
    bins = int(re.findall(r"NUMBER OF FREQUENCIES\s*=\s*(\d+)", text)[0])
    spacing = re.findall(r"DIRECTION SPACING[^=\n]*=(.*)", text)
    source.check_size(100 * bins * max((360 / float(step) for step in spacing), default=1))
    # The library reads that many rows, whatever they are; rounding can then give it one bin more.
    rows = [line.replace(",", " ").split() for line in text.split("\n") if re.match(r"\s*[-\d.]", line)]
    if len(rows) != bins or len(set(map(len, rows))) > 1:
        raise ValueError(f"its header promises {bins} equal rows")
    return source.library.read_triaxys(source.copy(text)).isel(freq=slice(bins))


def _swan(source: Source) -> Any:
    text = re.sub(r"(?m)^\$.*\n", "", source.text("SWAN"))
    counts = re.findall(
        r"(?m)^\s*(LONLAT|LOCATIONS|[AR]FREQ|[NC]DIR|QUANT)\b.*\n\s*(\d+)", text[: text.index("QUANT") + 200]
    )
    sizes = [int(count) for name, count in counts[: [name for name, _ in counts].index("QUANT")]]
    if len(sizes) < 3:
        raise InputError(
            f"{source.path}: this is a one-dimensional SWAN spectrum, which is not read; "
            "write it with SPECOUT's SPEC2D, or save its frequencies and densities as two columns"
        )
    if not re.search(r"(?m)^\s*(VaDens|EnDens)", text):
        raise InputError(f"{source.path}: this SWAN file holds no variance density; write one with SPECOUT")
    source.check_size(sizes[1] * sizes[2] * max(sizes[0], len(re.findall("FACTOR|NODATA|ZERO", text))))
    data = source.library.read_swan(source.copy(text), as_site=True)[["efth"]]
    data = data.where(data.notnull().all(["freq", "dir"]))  # the library fills rows that are cut off with NaN
    return data if re.search(r"(?m)^TIME", text) else data.assign_coords(time=[UNDATED])


def _wavewatch(source: Source) -> Any:
    # The library takes one site, and trips where a longitude runs into its latitude, as in 21.67-158.12.
    head, *times = re.split(r"(?m)^ *(\d{8} \d{6}) *\n", source.text("'WAVEWATCH III SPECTRA'"))
    site = source.chosen(int(head.split("'")[2].split()[2]))
    parts = [head]
    for stamp, body in zip(times[::2], times[1::2], strict=True):
        parts += [f"{stamp}\n'site' 0 0 0 0 0 0 0\n", re.split(r"(?m)^ *'.*\n", body)[site + 1]]
    data = source.library.read_ww3_station(source.copy("".join(parts)))
    return data.assign_attrs(site_chosen=True)


def _netcdf(source: Source) -> Any:
    if source.raw.startswith(b"CDF\x05"):
        raise InputError(f"{source.path}: NetCDF's CDF-5 layout is not read; convert it with nccopy -k nc4")
    engine = "scipy" if source.raw.startswith(b"CDF") else require("h5netcdf", "waves").__name__
    with require("xarray", "waves").open_dataset(io.BytesIO(source.raw), engine=engine) as data:
        name = next((name for name in _DENSITIES if name in data and data[name].ndim), None)
        if name is None:
            raise InputError(
                f"{source.path}: this NetCDF or HDF5 file holds no spectrum of NDBC, CDIP, WAVEWATCH III or SWAN; "
                "save a spectrum or an elevation record as CSV, or give BEM results to `wecrt hydro`"
            )
        source.check_size(data[name].size)
        units = str(data[name].attrs.get("units", ""))
        if "log10" in units and name == "efth":  # WAVEWATCH III can pack them so
            data[name] = (10 ** data[name].astype(float) - 1e-12).clip(min=0)
        if name in ("spectral_wave_density", "waveEnergyDensity"):
            ndbc = require("wavespectra.input.ndbc", "waves")
            return ndbc.from_ndbc(data[[name]], directional=False).load()
        if "freq" in data[name].dims:  # the library's own layout, which is per degree
            return (data[[name]] * (np.pi / 180 if "rad" in units else 1)).load()
        return source.library.read_dataset(data)[["efth"]].load()


@dataclass(frozen=True)
class Format:
    name: str
    mark: str  # a pattern for the start of its text
    read: Callable[[Source], Any]


_ALONE = r"[ \t\"]*[-+]?[\d.,]++(?:[Ee][-+]?\d+)?[ \t\",;]*\n\s*"
# Twelve lines of one number, then rows of six that begin with a frequency.
_DATAWELL = rf"\A(?:[^\d\n].*\n|\n){{0,5}}(?:{_ALONE}){{12}}\"?0[.,]\d+(?:[\"\t ,;]++[-+\d.E]++){{5}}"
_SPOTTER_JSON = r'\A\s*\{\s*"data"(?s:.*)"(spotterId|frequencyData|significantWaveHeight)"'
NETCDF = Format("NetCDF", "", _netcdf)
FORMATS = (
    Format("Spotter", r"(?i)varianceDensity_0", _spotter_csv),
    Format("Spotter", _SPOTTER_JSON, _spotter_json),
    Format("TRIAXYS", r"TRIAXYS BUOY (DATA )?REPORT", _triaxys),
    Format("SWAN", r"^ *SWAN +1\b", _swan),
    Format("WAVEWATCH III", r"'WAVEWATCH III SPECTRA'", _wavewatch),
    Format("Datawell", _DATAWELL, _datawell),
)


def read_records(path: Path, raw: bytes, form: Format, site: int | None) -> tuple[list[Record], list[str]]:
    """The valid records, oldest first, and notes on them."""
    with tempfile.TemporaryDirectory(prefix="wecrt-") as folder, warnings.catch_warnings(action="ignore"):
        try:
            library = require("wavespectra", "waves")
        except InputError as error:
            raise InputError(f"{path}: this is a {form.name} file, and {error}") from error
        source = Source(path, raw, site, library, Path(folder))
        try:
            return _records(source, form.read(source))
        except InputError:
            raise
        except Exception as error:  # the library has no error of its own for a file that it cannot parse
            cause = " ".join(str(error).replace(folder, "").split())[:100]
            raise InputError(
                f"{path}: this {form.name} file is damaged, cut short or holds no spectra "
                f"({type(error).__name__}: {cause}); export its spectra again"
            ) from error


def _records(source: Source, data: Any) -> tuple[list[Record], list[str]]:
    density = data["efth"]
    if "time" not in density.dims:
        density = density.drop_vars("time", errors="ignore").expand_dims(time=[UNDATED])
    places = [name for name in density.dims if name not in ("time", "freq", "dir")]
    shape = [density.sizes[name] for name in places]
    site = 0 if data.attrs.get("site_chosen") else source.chosen(int(np.prod(shape)))
    density = density.isel(dict(zip(places, np.unravel_index(site, shape) if shape else (), strict=True)))
    values = density.transpose("time", "freq", ...).values.astype(float)
    notes = [f"site {source.site}"] if source.site else []
    if "dir" in density.dims:
        values = _over_directions(values, density["dir"].values.astype(float))
        notes.append(
            "summed over its directions; a run takes those from sea.direction_deg and sea.spread_deg"
        )
    frequency = density["freq"].values.astype(float)
    order = np.argsort(frequency)
    order = order[frequency[order] != 0]
    if not are_bins(frequency[order]):
        raise ValueError("its frequencies repeat, or are not in Hz")
    times = density["time"].values.astype("datetime64[s]").tolist()
    has_heights = "hs" in data and data["hs"].size == len(times)
    stated = data["hs"].values.ravel() if has_heights else [np.nan] * len(times)
    records, heights = [], []
    for time, row, height in zip(times, values, stated, strict=True):
        spectrum = valid_spectrum(frequency[order], row[order])
        if spectrum and isinstance(time, datetime) and spectrum.hm0 <= 30:
            records.append(Record(time, spectrum))
            heights += [(spectrum.hm0, height)] if height > 0 else []
    if heights and abs(np.subtract(*(usual := np.median(heights, axis=0)))) > 0.02 + 0.25 * usual[1]:
        raise InputError(
            f"{source.path}: its densities give an Hm0 of {usual[0]:.3g} m, where it states {usual[1]:.3g} m; "
            "use the file as it was first written"
        )
    if not records:
        raise InputError(
            f"{source.path}: no valid record: each is missing or has no waves; use another site or period"
        )
    return sorted(records, key=lambda record: record.time), notes


def _over_directions(values: Array, degrees: Array) -> Array:
    """From m²/Hz a degree. TRIAXYS lists both 0° and 360°, and a sector does not go all the way round."""
    degrees, once = np.unique(degrees.round(3) % 360, return_index=True)
    steps = np.diff(degrees, append=degrees[0] + 360)
    # Directions may be rounded in the file, so the step is a mean.
    step = steps[steps < 1.5 * np.median(steps)].mean() if len(degrees) > 1 else 1.0
    return np.where((values < 0).any(axis=2), np.nan, values[..., once].sum(axis=2) * step)
