"""A sweep for a site: the seas that its scatter table asks for, and each controller's year there."""

from collections.abc import Collection, Sequence

import numpy as np

from wecrt.base.errors import InputError
from wecrt.base.jonswap import te_over_tp
from wecrt.config.schema import Config
from wecrt.config.sea import Sea
from wecrt.sea.scatter import Scatter
from wecrt.sweep.grid import SEED, Point
from wecrt.sweep.matrix import SEAS, PowerMatrix, matrix_keys
from wecrt.sweep.table import Row, grouped, label


def site_axes(site: Scatter, named: Collection[str]) -> list[tuple[str, list[object]]]:
    """The height and the period, where the command does not vary them: the bins in which the site has seas."""
    sea = next((sea for sea in SEAS if any(key.startswith(f"{sea}.") for key in named)), "sea")
    axes = [] if f"{sea}.hs_m" in named else [(f"{sea}.hs_m", site.hs_m)]
    if not {f"{sea}.te_s", f"{sea}.tp_s"}.intersection(named):
        axes.append((f"{sea}.{site.period}_s", site.period_s))
    return [(key, np.unique(values[np.isfinite(values)]).tolist()) for key, values in axes]


def check_seas(points: Sequence[Point]) -> None:
    """That the matrix's axes are those of the waves that each case meets."""
    keys = matrix_keys(points[0].labels)
    for config in (point.case.config for point in points):
        sea = _true_sea(config)
        if sea.kind not in ("jonswap", "bretschneider") or sea.changes:
            raise InputError(
                "--scatter needs a steady sea of kind 'jonswap' or 'bretschneider'; set sea.kind, with no changes"
            )
        if not keys or (config.plant.sea and not keys[0].startswith("plant.")):
            raise InputError("--scatter: the waves are plant.sea's; vary plant.sea.hs_m, or remove plant.sea")


def years(
    site: Scatter, points: Sequence[Point], rows: Sequence[Row], varied: Sequence[str], rated_w: float | None
) -> list[Row]:
    """One row for each value of the axes `varied` that are not the matrix's own, with seeds averaged."""
    keys = matrix_keys(points[0].labels)
    assert keys
    apart = [key for key in varied if key not in (*keys, SEED)]
    configs = {tuple(label(point.labels[key]) for key in apart): point.case.config for point in points}
    found = []
    for name, group in grouped(rows, apart).items():
        config = configs[name]
        ratio = te_over_tp(_true_sea(config).peak_enhancement)
        rated = float(config.unit_limits.ratings.power_w.sum())
        scale = (ratio if keys[1].endswith("te_s") else 1.0) / (ratio if site.period == "te" else 1.0)
        year = PowerMatrix.of(group, keys).year(
            site, scale, rated_w or (rated if np.isfinite(rated) else None)
        )
        found.append({key: group[0][key] for key in apart} | year)
    return found


def _true_sea(config: Config) -> Sea:
    return config.plant.sea or config.sea
