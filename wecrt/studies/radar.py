"""The radar forecast of Cavaglieri, Bewley and Previsic: its elevation error, its cost, and the power it gives."""

import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from wecrt.base.arrays import Array
from wecrt.config.load import load_config
from wecrt.config.schema import Config
from wecrt.control.catalog import make_controller
from wecrt.control.controller import ControlAction, Controller
from wecrt.estimation.estimate import Estimate
from wecrt.model.problem import Problem
from wecrt.preview.forecaster import PreviewForecaster, forecast_span
from wecrt.preview.link import LockstepSource, scan_messages
from wecrt.preview.message import FORECAST, decode_forecast
from wecrt.preview.skill import BUOY_BAND, SETTLE_S, WHOLE_BAND, Skill, measure_skill
from wecrt.preview.station import Station, square
from wecrt.simulation.bound import conjugate_bound
from wecrt.simulation.run import run_scored
from wecrt.studies import radar_limits
from wecrt.studies.claims import KNOWN_MODEL, Claim, Findings, Table, at_most, bounded
from wecrt.sweep.case import Case
from wecrt.sweep.runner import Runner

PEAK_PERIOD_S = 8.0  # of the sea in the config `radar`
LEAD_TIMES = [PEAK_PERIOD_S * periods for periods in range(4)]
# One a seed: the height and period that the filter assumes, over the true ones.
WRONG_SPECTRA = [(0.8, 1.2), (1.2, 0.8), (0.8, 0.8)]
TURNS_DEG = [15, -15, 15]  # one a seed: the true direction less the assumed one, in a sea that is not told
LONG, SPREAD, BUOYS = "long-crested, told", "spread by 25°, not told", "long-crested, told, wave buoys only"
TOLD: dict[str, dict[str, object]] = {
    LONG: {"preview.filter.spread_deg": 0},
    BUOYS: {"preview.radar.enabled": False, "preview.buoys.positions_m": [[-90, 0], [-200, 0], [-330, 0]]},
}
BANDS = {BUOY_BAND: "the band that moves the buoy", WHOLE_BAND: "the whole band"}
FORECASTS = ("perfect", "radar, blended", "radar alone", "observer alone")
UNSCORED_S = 40.0  # of each run, while the observer and the buoy settle
MAP_SIDE_M, MAP_POINTS, MAP_END_S = 2000.0, 80, 100.0  # the error maps' square, grid and run


@dataclass(frozen=True)
class Survey:
    """One pass of the filter over one sea. The buoy does not disturb that sea, so every run can share it."""

    config: Config
    errors: Array  # relative, (band, lead time)
    forecasts: list[bytes]  # the message of each scan

    def source(self) -> LockstepSource:
        interval = self.config.preview.scan_s
        return LockstepSource(lambda t: {FORECAST: self.forecasts[round(t / interval)]}, interval)


def survey(config: Config, duration: float) -> Survey:
    span, forecasts = _longest_span(config), []

    def keep(station: Station) -> None:
        forecasts.append(station.forecast(span).encode())

    skill = measure_skill(config, duration, LEAD_TIMES, after_scan=keep)
    return Survey(config, np.array([skill.relative(band=band) for band in BANDS]), forecasts)


class Blended:
    """The MPC as the service runs it, on forecasts that were made before."""

    def __init__(self, config: Config, source: LockstepSource) -> None:
        problem = Problem.of(config)
        self._mpc = make_controller(config, problem, real_time=False)
        self._forecaster = PreviewForecaster(config.preview, problem, source)

    def step(self, estimate: Estimate) -> ControlAction:
        estimate.forecast = self._forecaster.forecast(estimate)
        return self._mpc.step(estimate)


class Unblended:
    """The MPC on each forecast as it comes, so that the observer cannot make up for its errors."""

    def __init__(self, config: Config, source: LockstepSource) -> None:
        self._mpc, self._source = make_controller(config, Problem.of(config), real_time=False), source
        self._force: CubicSpline | None = None

    def step(self, estimate: Estimate) -> ControlAction:
        if frame := self._source.poll(estimate.bench_t).get(FORECAST):
            forecast = decode_forecast(frame, len(estimate.position))
            times = forecast.t + forecast.step * np.arange(len(forecast.force))
            self._force = CubicSpline(times, forecast.force)
        if self._force is not None:
            estimate.forecast = self._force(estimate.bench_t + estimate.lead_times)
        return self._mpc.step(estimate)


def run(runner: Runner) -> Findings:
    findings = Findings()
    duration, seeds = (100.0, 1) if runner.quick else (200.0, len(WRONG_SPECTRA))
    seas = [LONG, BUOYS] if runner.quick else [LONG, SPREAD, BUOYS]
    surveys: dict[str, list[Survey]] = {sea: [] for sea in seas}
    for sea, seed in runner.track(product(surveys, range(seeds)), "elevation error"):
        surveys[sea].append(survey(_config(seed, sea), duration))
    _errors(findings, surveys, duration)
    _hold(runner, findings)
    _cost(runner, findings)
    _maps(runner, findings)
    panels = {}
    for sea, terminal_cost in ((LONG, True), (LONG, False), (SPREAD, True)):
        if sea in surveys:
            title = sea if terminal_cost else f"{sea}, no terminal cost"
            watts = _powers(runner, title, surveys[sea], duration, terminal_cost)
            bounds = [conjugate_bound(each.config, UNSCORED_S, duration) for each in surveys[sea]]
            panels[title] = watts.mean(axis=2) / 1e3, float(np.array(bounds, float).mean()) / 1e3
            findings.claims += _loss_claims(title, watts)
    rows = [
        [title, f"{periods} Tp", *(f"{value:.1f}" for value in (*row, bound))]
        for title, (kilowatts, bound) in panels.items()
        for periods, row in enumerate(kilowatts.T, 1)
    ]
    title = f"Mean power in kW by forecast, {UNSCORED_S:g} to {duration:g} s"
    findings.tables.append(Table(title, ["sea", "horizon", *FORECASTS, "bound"], rows))
    findings.figures["power"] = partial(_draw_power, panels)
    radar_limits.add(runner, findings)
    return findings


def _wrong_spectrum(seed: int) -> Config:
    height, period = WRONG_SPECTRA[seed]
    wrong = {"preview.filter.height_scale": height, "preview.filter.period_scale": period}
    return load_config("radar", {"plant.seed": seed, **wrong})


def untold_sea(seed: int, spread_deg: float) -> Config:
    """The true sea shares neither direction, spread, band nor grid with what the filter is told."""
    config = _wrong_spectrum(seed)
    field = {"size_m": 3100, "points": 416, "spread_deg": spread_deg}
    other = {"direction_deg": TURNS_DEG[seed], "cutoff_rad_s": 2.0, "field": field}
    return load_config(config, {"plant.sea": config.sea.model_dump(exclude_defaults=True) | other})


def _config(seed: int, sea: str) -> Config:
    return untold_sea(seed, 25) if sea == SPREAD else load_config(_wrong_spectrum(seed), TOLD[sea])


def _longest_span(config: Config) -> float:
    problem = Problem.of(load_config(config, {"mpc.horizon_s": LEAD_TIMES[-1]}))
    return forecast_span(config.preview, problem.scales)


def _error_claims(where: str, errors: Array, own: bool) -> list[Claim]:
    """The paper's figures bound its own experiment. Harder ones have this project's bounds."""
    bounds = zip(("now", "3 Tp ahead"), (5.0, 20.0), 100 * errors[[0, -1]], (10, 25), strict=True)
    claims = [
        at_most(f"% error in elevation {when}: {where}", paper, error, ours if own else paper)
        for when, paper, error, ours in bounds
    ]
    return [claim.as_own() for claim in claims] if own else claims


def _errors(findings: Findings, surveys: dict[str, list[Survey]], duration: float) -> None:
    for sea, band in ((LONG, WHOLE_BAND), (SPREAD, BUOY_BAND)):
        if sea in surveys:
            worst = np.max([each.errors[band] for each in surveys[sea]], axis=0)
            findings.claims += _error_claims(f"{sea}, {BANDS[band]}, worst seed", worst, own=sea != LONG)
    title = (
        f"RMS error over RMS elevation, in the 100 m square about the buoy, {SETTLE_S:g} to {duration:g} s: "
        f"{BANDS[BUOY_BAND]} ({BANDS[WHOLE_BAND]})"
    )
    rows = [
        [sea, str(seed), *(f"{moving:.1%} ({whole:.1%})" for moving, whole in each.errors.T)]
        for sea, seeds in surveys.items()
        for seed, each in enumerate(seeds)
    ]
    findings.tables.append(Table(title, ["sea", "seed", *(f"{lead:g} s ahead" for lead in LEAD_TIMES)], rows))


def _hold(runner: Runner, findings: Findings) -> None:
    for minutes in runner.track([12 if runner.quick else 60], "long run"):
        skill = measure_skill(_config(0, LONG), 60 * minutes, LEAD_TIMES)
        where = f"{LONG}, {BANDS[WHOLE_BAND]}, minutes {minutes * 5 // 6} to {minutes}"
        findings.claims += _error_claims(where, skill.relative(50 * minutes, band=WHOLE_BAND), own=True)


def _cost(runner: Runner, findings: Findings) -> None:
    """Of the filter as shipped, which allows for a spread sea and so needs localisation."""
    config = load_config("radar")
    span, seconds = _longest_span(config), []
    tracemalloc.start()
    try:
        station = Station(config)
        scan_messages(station, 0.0, span)
        megabytes = round(tracemalloc.get_traced_memory()[1] / 1e6)
    finally:
        tracemalloc.stop()
    for scan in runner.track(range(1, 4 if runner.quick else 11), "cost of a scan"):
        start = time.process_time()
        scan_messages(station, scan * config.preview.scan_s, span)
        seconds.append(time.process_time() - start)
    slowest = max(seconds)
    claims = [
        bounded("A full-size scan and forecast takes under 1 s of one core", "not given", slowest, most=1),
        bounded("The filter's arrays peak under 2,000 MB", "not given", megabytes, most=2000),
    ]
    findings.claims += [claim.as_own() for claim in claims]


def _maps(runner: Runner, findings: Findings) -> None:
    points = square(MAP_SIDE_M, MAP_POINTS)
    skills = {
        sea: measure_skill(_config(0, sea), MAP_END_S, LEAD_TIMES, points)
        for sea in runner.track([LONG] if runner.quick else [LONG, SPREAD], "error maps")
    }
    findings.figures["error-maps"] = partial(_draw_maps, skills, _config(0, LONG).preview.radar.range_m)


def _draw_maps(skills: dict[str, Skill], reach: float, figure: Any) -> None:
    figure.set_size_inches(12, 1 + 2.6 * len(skills))
    axes = figure.subplots(len(skills), len(LEAD_TIMES), squeeze=False, sharex=True, sharey=True)
    ring, half = reach * np.exp(2j * np.pi * np.linspace(0, 1, 100)), MAP_SIDE_M / 2
    for row, (sea, skill) in zip(axes, skills.items(), strict=True):
        errors = np.sqrt(skill.error[WHOLE_BAND, skill.times > MAP_END_S / 2].mean(axis=0))
        for axis, lead, error in zip(row, LEAD_TIMES, errors, strict=True):
            image = axis.imshow(
                error.reshape(MAP_POINTS, -1), origin="lower", extent=(-half, half) * 2, vmin=0, vmax=0.5
            )
            axis.plot(ring.real, ring.imag, "w--", [0], [0], "wo", linewidth=1)
            axis.set(title=f"{sea}, {lead:g} s ahead", xlabel="x (m)", ylabel="y (m)")
            axis.label_outer()
    figure.colorbar(image, ax=axes, label="RMS elevation error (m)", extend="max")
    figure.suptitle("Waves travel towards the right. Dashed: the radar's range. Scans from 50 to 100 s")


def _powers(runner: Runner, title: str, surveys: list[Survey], duration: float, terminal_cost: bool) -> Array:
    """In W, (forecast, horizon, seed)."""
    scored = duration - UNSCORED_S
    fixed = {**KNOWN_MODEL, "mpc.terminal_cost": terminal_cost, "control.forecaster": "observer"}
    kinds: tuple[Callable[..., Controller], ...] = (Blended, Unblended)
    runs = [
        (load_config(each.config, {**fixed, "mpc.horizon_s": horizon}), each)
        for horizon, each in product(LEAD_TIMES[1:], surveys)
    ]

    def case(forecaster: str, config: Config) -> Case:
        return Case(load_config(config, {"control.forecaster": forecaster}), scored, UNSCORED_S)

    label, configs = f"{title}: perfect and observer", [config for config, _ in runs]
    perfect, observer = runner.grid(label, case, ("perfect", "observer"), configs)["mean_power_w"]
    radar = [
        run_scored(config, scored, UNSCORED_S, mpc(config, each.source())).mean_power_w
        for mpc, (config, each) in runner.track(product(kinds, runs), f"{title}: radar")
    ]
    return np.reshape([*perfect, *radar, *observer], (len(FORECASTS), -1, len(surveys)))


def _loss_claims(title: str, watts: Array) -> list[Claim]:
    losses = 100 * (1 - watts[1:] / watts[0]).max(axis=2)
    return [
        replace(
            bounded(
                f"The radar loses at most {most:g}% against perfect preview: {title}, horizon {periods} Tp, worst seed",
                most,
                max(blended, alone),
                most=most,
            ),
            note=f"Loss: blended {blended:.2f}%, radar alone {alone:.2f}%, observer alone {observer:.2f}%.",
        )
        for periods, most, (blended, alone, observer) in zip(
            (1, 2, 3), (10.0, 10.0, 16.0), losses.T.tolist(), strict=True
        )
    ]


def _draw_power(panels: dict[str, tuple[Array, float]], figure: Any) -> None:
    figure.set_size_inches(4 * len(panels), 4)
    axes = figure.subplots(1, len(panels), sharey=True)
    for axis, (title, (kilowatts, bound)) in zip(axes, panels.items(), strict=True):
        for name, style, row in zip(FORECASTS, ("ko-", "s--", "^:", "d-."), kilowatts, strict=True):
            axis.plot([1, 2, 3], 100 * row / bound, style, label=name, fillstyle="none")
        axis.set(title=title, xlabel="horizon (peak periods)", xticks=[1, 2, 3])
    axes[0].set(ylabel="mean power (% of the complex-conjugate bound)")
    axes[0].legend(title="forecast")
