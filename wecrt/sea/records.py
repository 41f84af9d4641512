"""A series of spectra in time, from a buoy or a hindcast."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from wecrt.base.arrays import Array
from wecrt.base.errors import InputError
from wecrt.sea.spectrum import Spectrum

NEAR = timedelta(hours=3)  # how far the chosen record may be from the date asked for
MISSING = 999.0  # NDBC's mark for no value


@dataclass(frozen=True)
class Record:
    time: datetime  # UTC, with no zone attached
    spectrum: Spectrum


def choose(path: Path, found: list[Record], date: str | None) -> Record:
    """The record nearest to the date, or else the first."""
    if not date:
        return found[0]
    try:
        when = datetime.fromisoformat(date)
    except ValueError:
        cure = "write it as 2018-01-31 or 2018-01-31T06:40, in UTC"
        raise InputError(f"'{date}' is not a date; {cure}") from None
    wanted = when.astimezone(UTC).replace(tzinfo=None) if when.tzinfo else when
    nearest = min(found, key=lambda record: abs(record.time - wanted))
    if abs(nearest.time - wanted) > NEAR:
        times = [record.time for record in found]
        raise InputError(
            f"{path}: no valid record within 3 hours of {wanted:%Y-%m-%d %H:%M}. It runs from "
            f"{min(times):%Y-%m-%d %H:%M} to {max(times):%Y-%m-%d %H:%M} UTC; "
            f"the nearest is {nearest.time:%Y-%m-%dT%H:%M}"
        )
    return nearest


def valid_spectrum(frequency: Array, density: Array) -> Spectrum | None:
    """From Hz and m²/Hz; None if the record is missing or has no waves."""
    # Older hulls leave their outermost bins missing in every record. A hole further in spoils the record.
    kept = np.flatnonzero((density >= 0) & (density < 1e6) & (density != MISSING) & (density != 9999))
    if len(kept) < max(3, 0.8 * len(density)) or kept[-1] - kept[0] >= len(kept):
        return None
    spectrum = Spectrum(2 * np.pi * frequency[kept], density[kept] / (2 * np.pi))
    return spectrum if spectrum.hm0 > 0 else None


def are_bins(frequency: Array) -> bool:
    """Whether these can be a spectrum's frequencies, in Hz."""
    return len(frequency) >= 3 and bool(np.all(np.append(1e-6, frequency) < np.append(frequency, 10)))
