"""From a config's sea to its spectrum and its waves."""

from dataclasses import replace

import numpy as np

from wecrt.base.errors import InputError
from wecrt.config.sea import Sea
from wecrt.sea.field import Field, Grid
from wecrt.sea.measured import read_sea
from wecrt.sea.spectrum import Spectrum, jonswap
from wecrt.sea.waves import Waves, draw, spread_directions


def make_spectrum(sea: Sea) -> Spectrum:
    if sea.kind != "file":
        return jonswap(sea.hs_m or 0.0, sea.peak_period or 1.0, sea.peak_enhancement, sea.cutoff_rad_s)
    measured = read_sea(sea)
    return measured.spectrum if measured.records else measured.spectrum.trimmed()


def sea_states(sea: Sea) -> tuple[list[float], list[float], list[tuple[Sea, Spectrum]]]:
    """When each change begins and ends, and the states between them."""
    if sea.follow_records:
        records = read_sea(sea).records
        if len(records) < 2:
            raise InputError(
                f"{sea.file}: sea.follow_records needs records later than the first one used; "
                "set sea.date to an earlier record"
            )
        times = [(record.time - records[0].time).total_seconds() for record in records]
        return times[:-1], times[1:], [(sea, record.spectrum) for record in records]
    states = [(state, make_spectrum(state)) for state in sea.states()]
    return (
        [change.at_s for change in sea.changes],
        [change.at_s + change.over_s for change in sea.changes],
        states,
    )


def make_field(sea: Sea, seed: int) -> Field:
    return Field.draw(Grid.of(sea), make_spectrum(sea), seed)


def make_waves(sea: Sea, seed: int) -> Waves:
    """The sea as it is at the start. Of an elevation record, this is a draw from its spectrum."""
    if sea.kind == "regular":
        rows = [((sea.height_m or 0.0) / 2, sea.period_s, 0.0)]
    elif sea.kind == "sines":
        rows = [(sine.amplitude_m, sine.period_s, sine.phase_rad) for sine in sea.sines or []]
    else:
        return draw_waves(sea, make_spectrum(sea), [seed, 0])
    size, period, phase = np.array(rows).T
    direction = np.full(len(rows), np.radians(sea.direction_deg))
    return Waves(2 * np.pi / period, size * np.exp(1j * phase), direction, sea.depth_m)


def draw_waves(sea: Sea, spectrum: Spectrum, seed: list[int]) -> Waves:
    rng = np.random.default_rng(seed)
    waves = draw(spectrum, np.radians(sea.direction_deg), sea.depth_m, rng)
    if not sea.spread_deg:
        return waves
    offsets = spread_directions(len(waves.omega), np.radians(sea.spread_deg), rng)
    return replace(waves, direction=waves.direction + offsets)
