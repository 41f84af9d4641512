"""A simulated wave station, from a config: sensors on the true field, and the filter that they feed."""

import math
from dataclasses import replace

import numpy as np

from wecrt.base.arrays import Array
from wecrt.base.errors import InputError
from wecrt.config.device import Layout
from wecrt.config.schema import Config
from wecrt.model.wave_force import unit_excitation
from wecrt.preview.ensemble import INTERIOR, EnsembleFilter
from wecrt.preview.message import MAX_BYTES, MAX_SAMPLES, Forecast, Picture
from wecrt.preview.sensors import DopplerRadar, Sensor, SimulatedSensors, WaveBuoys
from wecrt.sea.build import make_field, make_spectrum
from wecrt.sea.field import Field, Grid, Probe
from wecrt.sea.spectrum import Spectrum

PICTURE_POINTS = 96  # along each side of the picture of the surface
COVERED_DEG = 30.0  # the spread of a prior that leaves the scans to tell the sea's direction and spread
_SMALLEST = 0.375  # the filter's side, over the field's
_DOUBT = np.geomspace(0.8, 1.25, 9)  # the assumed period may be off by any of these factors


def true_field(config: Config) -> Field:
    return make_field(config.plant.sea or config.sea, config.plant.seed)


def _reaches(config: Config) -> dict[str, float]:
    """How far from the origin the sensors and the units go, in m, by config key."""
    radar = config.preview.radar
    places = {
        "preview.radar.range_m": [[radar.enabled * radar.range_m, 0]],
        "preview.buoys.positions_m": config.preview.buoys.positions_m,
        "array.positions_m": config.array.positions_m,
    }
    return {name: max((math.hypot(x, y) for x, y in each), default=0.0) for name, each in places.items()}


def filter_grid(config: Config) -> Grid:
    """Half the points of the sea's field, over up to half its side.

    It is drawn in to what the sensors see, and so holds shorter waves than that field does.
    """
    grid, given = Grid.of(config.sea), config.preview.filter.spread_deg
    # A few buoys cannot tell directions apart, and a radar can.
    covered = max(grid.spread, math.radians(COVERED_DEG) * config.preview.radar.enabled)
    size = float(np.clip(2 * max(_reaches(config).values()) / INTERIOR, _SMALLEST * grid.size, grid.size / 2))
    return replace(
        grid, size=size, points=grid.points // 2, spread=covered if given is None else math.radians(given)
    )


def assumed_variance(config: Config) -> Array:
    """The filter's prior: the config's sea with its tail uncut, put off by the given scales, and blurred."""
    spectrum = make_spectrum(config.sea.model_copy(update={"cutoff_rad_s": None}))
    grid, given = filter_grid(config), config.preview.filter
    stretched = (Spectrum(spectrum.omega / by, spectrum.density * by) for by in given.period_scale * _DOUBT)
    return given.height_scale**2 * np.mean([grid.variance(each) for each in stretched], axis=0)


def check_station(config: Config) -> None:
    """Raise InputError for a station that cannot work. It is quick, and builds no filter."""
    preview = config.preview
    if not (config.sea.field and (config.plant.sea or config.sea).field):
        name = "plant.sea" if config.sea.field else "sea"
        raise InputError(
            f"the forecaster 'radar' needs a wave field; add [{name}.field], or use --config radar"
        )
    if not (preview.radar.enabled or preview.buoys.positions_m):
        raise InputError("there is no wave sensor; set preview.radar.enabled or preview.buoys.positions_m")
    if preview.max_age_s < 1.5 * preview.scan_s:
        raise InputError("every forecast would be late; raise preview.max_age_s to 3 × preview.scan_s")
    grid = filter_grid(config)
    room = INTERIOR * config.sea.field.size_m / 4
    for name, reach in _reaches(config).items():
        if reach > room:
            raise InputError(
                f"{name} is past the {room:.4g} m that the filter covers; raise sea.field.size_m"
            )
    if grid.spread and preview.filter.localisation_m < 4 * grid.spacing:
        raise InputError(
            f"preview.filter.localisation_m is under four cells; give {4 * grid.spacing:.3g} or more"
        )
    if not (true_field(config).amplitude.any() and assumed_variance(config).any()):
        raise InputError("the forecaster 'radar' has no waves to look for; raise sea.hs_m")


def make_sensors(config: Config) -> list[Sensor]:
    radar, buoys = config.preview.radar, config.preview.buoys
    sensors: list[Sensor] = []
    if radar.enabled:
        noise = radar.near_variance_m2_s2, radar.far_variance_m2_s2
        sensors.append(DopplerRadar(radar.range_m, radar.cell_m, np.radians(radar.beam_deg), *noise))
    if buoys.positions_m:
        ages = config.preview.scan_s * np.arange(buoys.samples) / buoys.samples
        sensors.append(WaveBuoys(np.array(buoys.positions_m), ages, buoys.noise_m))
    return sensors


class Station:
    """Scans are all that passes from the true field to the filter."""

    def __init__(self, config: Config) -> None:
        check_station(config)
        sensors, grid, given = make_sensors(config), filter_grid(config), config.preview.filter
        noise, members = np.random.default_rng([config.plant.seed, 7]).spawn(2)
        self.sensors = SimulatedSensors(true_field(config), sensors, noise)
        self.filter = EnsembleFilter(
            grid,
            assumed_variance(config),
            sensors,
            members,
            members=given.members,
            inflation=given.inflation_per_s,
            localisation=given.localisation_m,
        )
        along, across = grid.phases(np.array(config.array.positions_m))
        per_metre = unit_excitation(config.device, Layout(), grid.omega.ravel()).reshape(*grid.k.shape, -1)
        self._response = per_metre * along.T[:, None] * across.T
        self._step = 0.7 / float(grid.omega[-1, 0])
        self._most_samples = min(MAX_SAMPLES, MAX_BYTES // (20 * config.units + 8))  # what a message can hold
        self._extent = 0.75 * grid.size
        self._range = config.preview.radar.enabled * config.preview.radar.range_m
        self._camera = Probe(grid, square(self._extent, PICTURE_POINTS))

    def scan(self, t: float) -> None:
        self.filter.assimilate(t, self.sensors.scan(t))

    def forecast(self, span: float) -> Forecast:
        """The force on each unit, for `span` seconds from the last scan.

        The excitation is applied wave by wave, so its non-causal part is exact.
        """
        lead_times = self._step * np.arange(min(np.ceil(span / self._step) + 1, self._most_samples))
        return Forecast(self.filter.t, self._step, *self.filter.forecast(self._response, lead_times))

    def picture(self) -> Picture:
        elevation = self._camera(self.filter.mean.amplitude).reshape(PICTURE_POINTS, -1)
        return Picture(self.filter.t, elevation, self._extent, self._range)


def square(side: float, count: int) -> Array:
    """Centres of count² cells about the origin, (point, xy), in rows of rising y."""
    axis = side * ((np.arange(count) + 0.5) / count - 0.5)
    return np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
