"""Waves that give less force than they should: those outside the excitation table, and gaps in a record."""

import logging
from collections.abc import Iterable, Iterator

import numpy as np

from wecrt.base.arrays import Array
from wecrt.base.errors import InputError
from wecrt.config.schema import Config
from wecrt.config.sea import Sea
from wecrt.sea.build import make_waves, sea_states
from wecrt.sea.measured import read_sea

log = logging.getLogger(__name__)

WORTH_SAYING = 0.05  # of a sea's energy, or of a record's time
Band = tuple[float, float]  # rad/s
Doubt = tuple[float, str]  # the share, and the words for it


def warn_of_uncovered(configs: Iterable[Config], emulated: bool) -> None:
    """One warning of each kind, for the worst of these runs."""
    checked: dict[tuple[str, str, Band | None], dict[str, Doubt]] = {}
    found: dict[tuple[str, str], list[Doubt]] = {}
    runs = 0
    for config in configs:
        runs, band = runs + 1, _table_band(config)
        for name, sea in {"sea": config.sea, "plant.sea": config.plant.sea if emulated else None}.items():
            if not sea:
                continue
            if (key := (name, sea.model_dump_json(), band)) not in checked:
                replayed = emulated and sea is (config.plant.sea or config.sea)
                checked[key] = _doubts(name, sea, band, replayed)
            for kind, doubt in checked[key].items():
                found.setdefault((name, kind), []).append(doubt)
    for doubts in found.values():
        log.warning("%s%s", f"in {len(doubts)} of {runs} cases, at worst: " * (runs > 1), max(doubts)[1])


def _table_band(config: Config) -> Band | None:
    """Where every excitation table has rows. A ratio of polynomials holds at any frequency."""
    coupled = config.device.modes or config.array.hydro
    given = coupled.excitation if coupled else [config.device.excitation]
    tables = [each.frequency_hz for each in given if each and each.frequency_hz]
    if not tables:
        return None
    return 2 * np.pi * max(table[0] for table in tables), 2 * np.pi * min(table[-1] for table in tables)


def _doubts(name: str, sea: Sea, band: Band | None, replayed: bool) -> dict[str, Doubt]:
    doubts = {}
    try:
        record = read_sea(sea).elevation if sea.kind == "file" else None
        if band:
            doubts["outside"] = max(_outside(name, sea, band), key=lambda doubt: doubt[0], default=(0.0, ""))
    except InputError:
        return {}  # the run itself fails with this message, and a sweep goes on to its other cases
    if record and replayed:
        words = (
            f"{sea.file}: {record.still_share:.0%} of this record is gaps, which are replayed as still water, so "
            "the mean power is lower than this sea's; keep one continuous stretch"
        )
        doubts["gaps"] = record.still_share, words
    return {kind: doubt for kind, doubt in doubts.items() if doubt[0] >= WORTH_SAYING}


def _outside(name: str, sea: Sea, band: Band) -> Iterator[Doubt]:
    """For each state that has waves."""
    low, high = band
    for when, omega, energy in _lines(sea):
        if not (total := energy.sum()):
            continue
        below, above = energy[omega < low].sum() / total, energy[omega > high].sum() / total
        sides = [
            (above, "above it, where the force is zero"),
            (below, "below it, where its first row is used"),
        ]
        words = (
            f"[{name}] lies outside the device's excitation table{when}: the table covers {low:.3g} to "
            f"{high:.3g} rad/s, and "
            + ", and ".join(
                f"{share:.0%} of the wave energy is {side}" for share, side in sides if share > 0.005
            )
            + "; solve the BEM over a wider band and fit again, or change the sea"
        )
        yield float(below + above), words


def _lines(sea: Sea) -> Iterator[tuple[str, Array, Array]]:
    """Each state's time in words, its frequencies, and the energy at each."""
    if sea.kind in ("regular", "sines"):
        waves = make_waves(sea, seed=0)
        yield "", waves.omega, np.abs(waves.amplitude) ** 2
        return
    _, ends, states = sea_states(sea)
    # Of a file, only an elevation record is cut.
    cut = sea.cutoff_rad_s if sea.kind == "file" and read_sea(sea).elevation else None
    for end, (_, spectrum) in zip([0.0, *ends], states, strict=True):
        edges = np.geomspace(spectrum.omega[0], spectrum.omega[-1], 801)  # finer than a buoy's bins
        omega = np.sqrt(edges[:-1] * edges[1:])
        energy = np.interp(omega, spectrum.omega, spectrum.density) * np.diff(edges)
        yield f" at {end:.0f} s" if ends else "", omega, energy * (omega <= (cut or np.inf))
