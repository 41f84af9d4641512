"""Config sections for wave preview: the two-dimensional sea, its sensors, their filter and the blending."""

from typing import Self

from pydantic import model_validator

from wecrt.config.section import Pair, Section, key, table

MAX_RADAR_CELLS = 50_000


class WaveField(Section):
    size_m: float = key(4000.0, "m", "Side of the periodic square.", ge=10, le=1e5)
    points: int = key(256, "", "Along each side; a multiple of 4.", ge=32, le=512, multiple_of=4)
    spread_deg: float = key(0.0, "deg", "Standard deviation of direction; 0 is long-crested.", ge=0, le=40)


class Radar(Section):
    enabled: bool = key(True, "", "False leaves the wave buoys alone.")
    range_m: float = key(500.0, "m", "How far it sees, from the origin.", gt=0, le=1e5)
    cell_m: float = key(15.0, "m", "Resolution in range.", ge=0.01)
    beam_deg: float = key(2.0, "deg", "Resolution in bearing.", ge=0.1, le=90)
    near_variance_m2_s2: float = key(0.01, "m²/s²", "Noise variance of radial speed.", ge=1e-8, le=100)
    far_variance_m2_s2: float = key(
        0.01, "m²/s²", "More at full range; it grows as the fourth power of range.", ge=0, le=100
    )

    @model_validator(mode="after")
    def _cells_fit(self) -> Self:
        if self.cell_m > self.range_m:
            raise ValueError("cell_m is longer than range_m; shorten it")
        if self.range_m / self.cell_m * 360 / self.beam_deg > MAX_RADAR_CELLS:
            raise ValueError(f"a scan has more than {MAX_RADAR_CELLS:,} cells; raise cell_m or beam_deg")
        return self


class Buoys(Section):
    positions_m: list[Pair] = key([], "m", "[x, y] of each wave buoy.", max_length=64)
    samples: int = key(4, "", "Elevations that each one logs between scans.", ge=1, le=16)
    noise_m: float = key(0.02, "m", "Standard deviation.", ge=1e-5, le=10)


class Filter(Section):
    members: int = key(200, "", "Size of the ensemble.", ge=10, le=500)
    height_scale: float = key(1.0, "", "Wave height that it assumes, over that of `[sea]`.", ge=0.25, le=4)
    period_scale: float = key(1.0, "", "Wave period that it assumes, over that of `[sea]`.", ge=0.5, le=2)
    spread_deg: float | None = key(
        None,
        "deg",
        "Directional spread that it allows for. Unset: that of `[sea.field]`, and with a radar at least 30.",
        ge=0,
        le=40,
    )
    inflation_per_s: float = key(
        2e-4, "1/s", "Share of the sea's variance that is added to the ensemble each second.", ge=0, le=1
    )
    localisation_m: float = key(180.0, "m", "Reach of one reading, in a spread sea.", gt=0, le=1e5)


class Preview(Section):
    url: str = key("tcp://127.0.0.1:5559", "", "Where the forecaster `external` publishes.")
    max_age_s: float = key(6.0, "s", "A forecast older than this is late.", ge=0.1, le=120)
    fade_s: float = key(1.0, "s", "How long a forecast takes to fade in or out.", ge=0.1, le=30)
    tolerance: float = key(
        0.5,
        "",
        "Disagreement with the observer, over the RMS force, that makes a forecast wrong.",
        gt=0,
        le=2,
    )
    scan_s: float = key(2.0, "s", "Time between scans of the simulated sensors.", ge=0.1, le=60)
    radar: Radar = table(Radar, "The simulated Doppler radar.")
    buoys: Buoys = table(Buoys, "Simulated wave buoys.")
    filter: Filter = table(
        Filter, "The ensemble Kalman filter. Its domain is up to half the side of the field."
    )
