"""The W2POWER paper's comparison of five MPCs: its Table 5, its prediction times and its robustness sweeps."""

from functools import cache, partial
from typing import Any

import numpy as np

from wecrt.config.load import load_config
from wecrt.control.papers.w2power import RESISTANCE, STEP_S
from wecrt.sea.build import make_waves
from wecrt.sea.waves import Harmonics
from wecrt.studies import w2power_robustness
from wecrt.studies.claims import KNOWN_MODEL, Findings, Table, among, at_least, at_most
from wecrt.sweep.case import Case
from wecrt.sweep.runner import Runner

DURATION_S, SETTLE_S = 200.0, 20.0  # scored, and unscored before that
# The paper knows the wave force, and never trips.
PAPER = {
    **KNOWN_MODEL,
    "control.forecaster": "perfect",
    "loop.period_s": STEP_S,
    "weights.resistance_n_s_m": RESISTANCE,
    "safety.overstroke_m": 100.0,
}
# Table 5: mean power, peak power and peak reverse power, in kW.
PUBLISHED = {
    "mpc1": (127.60, 437.48, 356.33),
    "mpc2": (110.72, 744.06, 364.97),
    "mpc3": (125.53, 444.24, 183.62),
    "mpc4": (127.50, 452.75, 369.27),
    "mpc5": (129.01, 481.53, 182.85),
    "damper": (67.02, 258.88, 1.05),
    "ip": (109.90, 583.73, 107.34),
}
GAINS: dict[str, dict[str, object]] = {
    "damper": {"damper.damping_n_s_m": 7.902e5},
    "ip": {"feedback.kp_n_s_m": 7.05e5, "feedback.ki_n_m": 2.228e4},
}
POWERS = {"mean_power_w": "mean kW", "peak_power_w": "peak kW", "peak_reverse_power_w": "peak reverse kW"}
OVERSHOOTS = {"stroke_overshoot_m_s": "past stroke, m s", "speed_overshoot_m": "past speed, m"}
DEFAULT = "default MPC, observer"


@cache
def _height(seed: int) -> float:
    """The Hs to ask for, so that the scored stretch has the paper's. Left to chance, its energy is off by a third."""
    sea = load_config("w2power").sea
    waves = make_waves(sea, seed)
    surface = Harmonics(waves.omega, waves.amplitude[:, None])
    elevation = surface.series(SETTLE_S, 0.2, round(DURATION_S / 0.2))
    return round((sea.hs_m or 0.0) ** 2 / (4 * float(elevation.std())), 4)


def _case(name: str, horizon: float, seed: int) -> Case:
    paper = {**PAPER, **GAINS.get(name, {}), "control.controller": name, "mpc.horizon_s": horizon}
    record = {"plant.seed": seed, "sea.hs_m": _height(seed)}
    return Case(load_config("w2power", ({} if name == DEFAULT else paper) | record), DURATION_S, SETTLE_S)


def run(runner: Runner) -> Findings:
    findings = Findings()
    _table5(runner, findings)
    _prediction_time(runner, findings)
    w2power_robustness.add(runner, findings, PAPER)
    return findings


def _table5(runner: Runner, findings: Findings) -> None:
    seeds, names = range(2 if runner.quick else 5), [*PUBLISHED, DEFAULT]
    outcomes = runner.grid("Table 5", lambda name, seed: _case(name, 3.0, seed), names, seeds)
    rows, mean, reverse = [], {}, {}
    for row, name in enumerate(names):
        kilowatts = np.array([outcomes[metric][row] for metric in POWERS]) / 1e3
        mean[name], _, reverse[name] = kilowatts
        printed = [f" ({value:.0f})" for value in PUBLISHED[name]] if name in PUBLISHED else [""] * 3
        powers = [f"{value:.1f}{text}" for value, text in zip(kilowatts.mean(axis=1), printed, strict=True)]
        areas = [f"{outcomes[metric][row].mean():.3f}" for metric in OVERSHOOTS]
        rows.append([name, *powers, *areas, f"{outcomes['share_of_physical'][row].max():.0%}"])
    header = ["controller", *POWERS.values(), *OVERSHOOTS.values(), "of a physical limit"]
    title = f"Table 5 over {len(seeds)} × {DURATION_S:g} s, each scaled to Hs 3 m, perfect (published in brackets)"
    findings.tables.append(Table(title, header, rows))
    printed_damper = PUBLISHED["damper"][0]
    integrators = (reverse["mpc3"] + reverse["mpc5"]) / (reverse["mpc1"] + reverse["mpc4"])
    claims = [among("The damper's power in kW", printed_damper, mean["damper"])]
    for name in ("mpc1", "mpc3", "mpc4", "mpc5"):
        published, ratios = round(PUBLISHED[name][0] / printed_damper, 2), mean[name] / mean["damper"]
        claims.append(among(f"{name}, perfect: times the damper's power", published, ratios))
    claims += [
        among("Peak reverse power with an integrator, over that without, perfect", 0.51, integrators),
        among("I-P's power over mpc5's, perfect", 0.85, mean["ip"] / mean["mpc5"]),
    ]
    why = "The cause is not known. The paper's figure is from one unpublished draw."
    findings.claims += [claim.or_because(why) for claim in claims]


def _prediction_time(runner: Runner, findings: Findings) -> None:
    horizons = [1.0, 3.0, 5.0] if runner.quick else [0.5, 1.0, 1.5, 2.0, 2.5, 3.0, 4.0, 5.0]
    names, seeds = ("mpc1", "mpc3"), range(1 if runner.quick else 2)
    outcomes = runner.grid("prediction time", _case, names, horizons, seeds)
    curves = dict(zip(names, outcomes["mean_power_w"].mean(axis=2) / 1e3, strict=True))
    header = ["controller", *(f"{each:g} s" for each in horizons)]
    rows = [[name, *(f"{value:.1f}" for value in curve)] for name, curve in curves.items()]
    findings.tables.append(Table("Mean power in kW against prediction time, perfect", header, rows))
    three, one = horizons.index(3.0), horizons.index(1.0)
    for name, curve in curves.items():
        claim = f"{name}, perfect: % gained by predicting past 3 s"
        gain = 100 * (curve[three:].max() / curve[three] - 1)
        findings.claims.append(at_most(claim, "insignificant", gain, 5))
    ratio = curves["mpc3"][one] / curves["mpc1"][one]
    findings.claims.append(at_least("mpc3's power over mpc1's at 1 s, perfect", "higher", ratio, 1))
    findings.figures["prediction-time"] = partial(_draw, horizons, curves)


def _draw(horizons: list[float], curves: dict[str, Any], figure: Any) -> None:
    axes = figure.subplots()
    for name, curve in curves.items():
        axes.plot(horizons, curve, "o-", label=name)
    axes.set(xlabel="prediction time, s", ylabel="mean power, kW", title="With the perfect forecaster")
    axes.grid(alpha=0.3)
    axes.legend()
