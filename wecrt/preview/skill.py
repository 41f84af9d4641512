"""How well the filter knows the sea: its elevation error against the true field."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wecrt.base.arrays import Array
from wecrt.config.schema import Config
from wecrt.preview.station import Station, square, true_field
from wecrt.sea.field import Probe

NEAR_M = 100.0  # side of the square about the device over which errors are taken
SETTLE_S = 20.0


@dataclass(frozen=True)
class Skill:
    times: Array  # s, of each scan
    error: Array  # m², squared, (scan, lead time, point)
    signal: Array  # m², the same of the true elevation

    def relative(self, start: float = SETTLE_S, end: float = np.inf) -> Array:
        """RMS error over RMS true elevation at each lead time, from the scans between two times."""
        chosen = (start <= self.times) & (self.times <= end)
        return np.sqrt(self.error[chosen].sum(axis=(0, 2)) / self.signal[chosen].sum(axis=(0, 2)))


def measure_skill(
    config: Config,
    duration: float,
    lead_times: list[float],
    points: Array | None = None,
    after_scan: Callable[[Station], None] | None = None,
) -> Skill:
    """Run the station alone. Errors are taken at `points`: by default 25 of them around the origin."""
    station, truth = Station(config), true_field(config)
    points = square(NEAR_M, 5) if points is None else points
    true_at, estimate_at = Probe(truth.grid, points), Probe(station.filter.grid, points)
    times = np.arange(0, duration + 1e-9, config.preview.scan_s)
    error, signal = np.zeros((2, len(times), len(lead_times), len(points)), np.float32)
    for scan, t in enumerate(times):
        station.scan(t)
        if after_scan:
            after_scan(station)
        estimate = station.filter.mean
        for index, lead in enumerate(lead_times):
            elevation = true_at(truth.at(t + lead))
            error[scan, index] = (estimate_at(estimate.at(t + lead)) - elevation) ** 2
            signal[scan, index] = elevation**2
    return Skill(times, error, signal)
