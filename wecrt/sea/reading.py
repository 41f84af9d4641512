"""What the readers of sea files share: the user's choices, the result, and checks against physics."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from wecrt.base.errors import InputError
from wecrt.sea.elevation import Elevation
from wecrt.sea.records import Record
from wecrt.sea.spectrum import Spectrum
from wecrt.sea.waves import GRAVITY

MISSING_MARKS = (999, 999.9, 999.99, 9999, 9999.9, 99999)  # what loggers write for no value
_BREAKING = 1 / 7  # height over length


@dataclass(frozen=True)
class Choices:
    """The keys of [sea] that say how to read its file."""

    date: str | None
    site: int | None
    column: str | int | None
    unit: str | None
    content: str | None
    rate_hz: float | None

    def refuse(self, path: Path, what: str, *names: str) -> None:
        for name in names:
            if getattr(self, name) is not None:
                raise InputError(f"{path}: this is {what}, so the option '{name}' does not apply; drop it")


@dataclass(frozen=True)
class Measured:
    spectrum: Spectrum
    notes: tuple[str, ...]  # what the file was taken for, and every assumption
    elevation: Elevation | None = None
    records: tuple[Record, ...] = ()  # of a series of spectra: the chosen one, then all later ones


def option(key: str) -> str:
    return f"--{key.removesuffix('_hz')}, or sea.{key} in a run"


def check_steepness(path: Path, spectrum: Spectrum, assumed: str | None) -> list[str]:
    """A warning for waves too steep to stand. Far past that, a unit that was assumed is wrong."""
    steepness = spectrum.hm0 / (GRAVITY * spectrum.tp**2 / (2 * np.pi))
    words = (
        f"waves with an Hm0 of {spectrum.hm0:.3g} m and a Tp of {spectrum.tp:.3g} s are too steep to stand"
    )
    if assumed and steepness > 2 * _BREAKING:
        raise InputError(
            f"{path}: it gives no unit, and in {assumed}, {words}; give the unit in the header ({option('unit')})"
        )
    return [f"warning: {words}; check the units"] if steepness > _BREAKING else []
