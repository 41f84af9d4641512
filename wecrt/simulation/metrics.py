"""The figures by which one run is judged, from the plant's true signals."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from wecrt.base.arrays import Array
from wecrt.config.schema import Config
from wecrt.service.electrical import Electrical, ElectricalMeter, ElectricalTotals
from wecrt.simulation.bound import conjugate_bound, energy_flux
from wecrt.simulation.run import Result
from wecrt.simulation.scoring import share_of_physical, share_past_nominal

Metrics = dict[str, Any]  # None where one does not apply

NAMES = (
    "mean_power_w",
    "electrical_power_w",
    "peak_power_w",
    "reverse_power_w",
    "peak_reverse_power_w",
    "bound_w",
    "share_of_bound",
    "capture_width_m",
    "wecccomp_w",
    "interaction_factor",
    "stroke_overshoot_m_s",
    "speed_overshoot_m",
    "share_past_nominal",
    "share_of_physical",
    "peak_position_m",
    "peak_velocity_m_s",
    "peak_force_n",
    "fallbacks",
    "dropped_share",
)
GENERATOR_NAMES = (
    "peak_electrical_power_w",
    "peak_drawn_power_w",
    "peak_current_a",
    "peak_voltage_v",
    "peak_heat",
    "binding_limit",
    "binding_share",
)
MAX_DROPPED = 0.01  # past this, a figure tells of the fallback as well as of the controller


def dropped_share(result: Result) -> float:
    return result.summary["fallbacks"] / max(result.summary["ticks"], 1)


def dropped_words(shares: Iterable[float | None]) -> str:
    """The worst of them, marked if it is too high."""
    worst = max((share for share in shares if share is not None), default=None)
    return "" if worst is None else f"{worst:.2%}" + " !" * (worst > MAX_DROPPED)


def wecccomp(
    mean: float, power: Array, force: Array, position: Array, force_limit: float, stroke_limit: float
) -> float:
    """The WEC Control Competition's criterion, from electrical power and its mean."""
    power98, force98, stroke98 = (np.percentile(np.abs(signal), 98) for signal in (power, force, position))
    if not power98:
        return 0.0
    return float(
        mean / (2 + force98 / force_limit + stroke98 / stroke_limit - np.abs(power).mean() / power98)
    )


def overshoot(signal: Array, limit: float | Array, period: float) -> float | None:
    """The area past a limit, over all units."""
    return float(np.maximum(np.abs(signal) - limit, 0).sum() * period) if np.isfinite(limit).any() else None


def _ratio(top: float, bottom: float | None) -> float | None:
    return top / bottom if bottom else None


def generator_metrics(side: Electrical) -> Metrics:
    """The largest of any unit, and the limit that bound for longest."""
    totals = ElectricalTotals()
    totals.add_many(side)
    summary = totals.summary() or {}
    *peaks, heat = (
        max((one for one in peak if one is not None), default=None) for peak in summary["unit_peaks"].values()
    )
    binding = next(iter(summary["binding"].items()), (None, None))
    return dict(zip(GENERATOR_NAMES, (*peaks, heat or None, *binding), strict=True))


def measure(
    config: Config,
    result: Result,
    uncoupled_power: float | None,
    metered: Electrical | None = None,
    our_waves: bool = True,
) -> Metrics:
    """`metered` is a bench's electrical side. A bench does not tell its waves, so there the bound is unknown.
    Without `our_waves`, as in a user's plant, the sea's energy flux is unknown too."""
    period, mean = config.loop.period_s, result.mean_power_w
    limits = config.unit_limits
    strokes, speeds = limits.stroke_m, limits.speed_m_s
    power = result.power.sum(axis=1)
    heat = 0.0 if result.heat is None else result.heat
    side = metered or ElectricalMeter(limits).read(
        result.power, result.force, result.velocity, heat, result.force
    )
    electrical = side.power.sum(axis=1)
    delivered = float(electrical.mean())
    bound = None if metered or not our_waves else conjugate_bound(config, result.t[0] - period, result.t[-1])
    reach = np.where(np.isfinite(limits.physical_stroke_m), limits.physical_stroke_m, strokes)
    forces, positions = result.force / limits.force_n, result.position / reach
    # The peak of all units says nothing of one with its own limits, nor of the side that it was on.
    if config.take_offs or (limits.physical_stroke_max_m != -limits.physical_stroke_min_m).any():
        physical = share_of_physical(result.position, result.velocity, limits)
    else:
        physical = share_of_physical(result.peak["position"], result.peak["velocity"], limits)
    return {
        "mean_power_w": mean,
        "electrical_power_w": delivered,
        "peak_power_w": float(power.max()),
        "reverse_power_w": float(np.maximum(-result.power, 0).sum(axis=1).mean()),
        "peak_reverse_power_w": float(max(0, -power.min())),
        "bound_w": bound,
        "share_of_bound": _ratio(mean, bound),
        "capture_width_m": _ratio(mean, energy_flux(config.plant.sea or config.sea)) if our_waves else None,
        "wecccomp_w": wecccomp(delivered, electrical, forces, positions, 1.0, 1.0),
        "interaction_factor": _ratio(mean, uncoupled_power),
        "stroke_overshoot_m_s": overshoot(result.position, strokes, period),
        "speed_overshoot_m": overshoot(result.velocity, speeds, period),
        "share_past_nominal": share_past_nominal(result, limits)
        if np.isfinite([strokes, speeds]).any()
        else None,
        "share_of_physical": physical if np.isfinite(limits.physical).any() else None,
        "peak_position_m": result.peak["position"],
        "peak_velocity_m_s": result.peak["velocity"],
        "peak_force_n": result.peak["force"],
        "fallbacks": result.summary["fallbacks"],
        "dropped_share": dropped_share(result),
    } | generator_metrics(side)
