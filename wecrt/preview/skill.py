"""How well the filter knows the sea: its elevation error against the true field."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.integrate import cumulative_trapezoid

from wecrt.base.arrays import Array
from wecrt.config.device import Layout
from wecrt.config.schema import Config
from wecrt.model.wave_force import unit_excitation
from wecrt.preview.station import Station, square, true_field
from wecrt.sea.build import make_spectrum
from wecrt.sea.field import Grid, Probe

NEAR_M = 100.0  # side of the square about the device over which errors are taken
SETTLE_S = 20.0  # the filter's start, which is not scored
BUOY_BAND, WHOLE_BAND = 0, 1
MOVING = 0.99  # of the wave force's variance lies in the band that moves the buoy
_EDGE = 0.1  # waves above that band still count in part, up to this much higher


@dataclass(frozen=True)
class Skill:
    times: Array  # s, of each scan
    error: Array  # m², squared, (band, scan, lead time, point)
    signal: Array  # m², the same of the true elevation

    def relative(self, start: float = SETTLE_S, end: float = np.inf, band: int = BUOY_BAND) -> Array:
        """RMS error over RMS true elevation at each lead time, from the scans between two times."""
        chosen = (start <= self.times) & (self.times <= end)
        return np.sqrt(self.error[band, chosen].sum(axis=(0, 2)) / self.signal[band, chosen].sum(axis=(0, 2)))


def band_top(config: Config) -> float:
    """The frequency, in rad/s, below which the true sea gives MOVING of the wave force's variance."""
    spectrum = make_spectrum(config.plant.sea or config.sea)
    per_metre = np.abs(unit_excitation(config.device, Layout(), spectrum.omega)[:, 0])
    below = cumulative_trapezoid(spectrum.density * per_metre**2, spectrum.omega, initial=0)
    return float(np.interp(MOVING * below[-1], below, spectrum.omega))


def _elevation(grid: Grid, points: Array, top: float) -> Callable[[Array], Array]:
    """From amplitudes to the elevation in each band, (band, point)."""
    # The edge is soft, and above the band: at a sharp one, two grids would put the same wave on different sides.
    kept = np.cos(np.pi / 2 * np.clip((grid.omega / top - 1) / _EDGE, 0, 1)) ** 2
    probe = Probe(grid, points)
    return lambda amplitude: np.stack([probe(kept * amplitude), probe(amplitude)])


def measure_skill(
    config: Config,
    duration: float,
    lead_times: list[float],
    points: Array | None = None,
    after_scan: Callable[[Station], None] | None = None,
) -> Skill:
    """Run the station alone. Errors are taken at `points`: by default 25 of them around the origin."""
    station, truth, top = Station(config), true_field(config), band_top(config)
    points = square(NEAR_M, 5) if points is None else points
    true_at, estimate_at = (_elevation(grid, points, top) for grid in (truth.grid, station.filter.grid))
    times = np.arange(0, duration + 1e-9, config.preview.scan_s)
    error, signal = np.zeros((2, 2, len(times), len(lead_times), len(points)), np.float32)
    for scan, t in enumerate(times):
        station.scan(t)
        if after_scan:
            after_scan(station)
        estimate = station.filter.mean
        for index, lead in enumerate(lead_times):
            elevation = true_at(truth.at(t + lead))
            error[:, scan, index] = (estimate_at(estimate.at(t + lead)) - elevation) ** 2
            signal[:, scan, index] = elevation**2
    return Skill(times, error, signal)
