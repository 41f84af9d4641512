"""The power matrix: electrical power over the height and the period of the sea, and a site's year from it."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from wecrt.base.arrays import Array
from wecrt.sea.scatter import Scatter
from wecrt.sweep.table import Row, mean

POWER = "electrical_power_w"
YEAR_H = 8766.0  # 365.25 days
SEAS = ("plant.sea", "sea")  # the true one first
SAME = 1e-5  # heights or periods that differ by less than this share are one


def matrix_keys(keys: Collection[str]) -> tuple[str, str] | None:
    """The height's and the period's, if both are among these."""
    pairs = ((f"{sea}.hs_m", f"{sea}.{period}") for sea in SEAS for period in ("te_s", "tp_s"))
    return next((pair for pair in pairs if all(key in keys for key in pair)), None)


@dataclass(frozen=True)
class PowerMatrix:
    heights: Array  # m, rising
    periods: Array  # s, rising
    power: Array  # W, (height, period); NaN where no case has a figure

    @classmethod
    def of(cls, rows: Sequence[Row], keys: tuple[str, str]) -> Self:
        """Each cell is the mean of its rows."""
        cells: dict[tuple[float, ...], list[Row]] = {}
        for row in rows:
            cells.setdefault(tuple(row[key] or 0.0 for key in keys), []).append(row)
        heights, periods = (sorted(set(values)) for values in zip(*cells, strict=True))
        power = [[mean(cells.get((hs, period), []), POWER) for period in periods] for hs in heights]
        return cls(np.array(heights, float), np.array(periods, float), np.array(power, float))

    def at(self, hs: Array, period: Array) -> Array:
        """NaN outside it. Linear in Hs², which is exact both for a linear device and for one at its rating."""
        points = np.column_stack([_snapped(hs, self.heights) ** 2, _snapped(period, self.periods)])
        layers = np.stack([np.nan_to_num(self.power), np.isnan(self.power)], axis=-1)
        grid = RegularGridInterpolator((self.heights**2, self.periods), layers, bounds_error=False)
        power, unknown = grid(np.nan_to_num(points, posinf=-1.0)).T
        return np.where(unknown == 0, power, np.nan)

    def year(self, site: Scatter, period_scale: float, rated_w: float | None) -> Row:
        """`period_scale` turns the site's periods into the matrix's. Seas outside the matrix give nothing."""
        power = self.at(site.hs_m, site.period_s * period_scale)
        mean_w = float(np.nansum(power * site.share))
        return {
            POWER: mean_w,
            "annual_energy_kwh": mean_w * YEAR_H / 1e3,
            "rated_power_w": rated_w,
            "capacity_factor": mean_w / rated_w if rated_w else None,
            "share_outside": float(site.share[np.isnan(power)].sum()),
        }


def _snapped(values: Array, grid: Array) -> Array:
    """So that rounding puts no sea beyond the edge."""
    nearest = grid[np.abs(values[:, None] - grid).argmin(axis=1)]
    return np.where(np.abs(values - nearest) <= SAME * nearest, nearest, values)
