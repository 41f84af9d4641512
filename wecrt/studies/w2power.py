"""The W2POWER paper's comparison of five MPCs: its Table 5, its prediction times and its robustness sweeps."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from wecrt.base.arrays import Array
from wecrt.config.load import load_config
from wecrt.control.papers.w2power import RESISTANCE, STEP_S
from wecrt.studies import w2power_robustness
from wecrt.studies.bounds import NO_BOUND, can_bound, hindsight_w
from wecrt.studies.claims import KNOWN_MODEL, Claim, Findings, Table, among, at_least, at_most
from wecrt.studies.w2power_draws import SETTLE_S, Draw, damper_powers, most_like, of_full_height
from wecrt.sweep.case import Case
from wecrt.sweep.runner import Runner

DURATION_S = 200.0  # scored
STEADY_S, SEARCHED = 120.0, 2000  # the only length of a run that the paper gives; and draws to choose from
DAMPING = 7.902e5  # N s/m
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
    "damper": {"damper.damping_n_s_m": DAMPING},
    "ip": {"feedback.kp_n_s_m": 7.05e5, "feedback.ki_n_m": 2.228e4},
}
POWERS = {"mean_power_w": "mean kW", "peak_power_w": "peak kW", "peak_reverse_power_w": "peak reverse kW"}
OVERSHOOTS = {"stroke_overshoot_m_s": "past stroke, m s", "speed_overshoot_m": "past speed, m"}
DEFAULT = "default MPC, observer"


def _case(name: str, horizon: float, draw: Draw, duration: float = DURATION_S) -> Case:
    paper = {**PAPER, **GAINS.get(name, {}), "control.controller": name, "mpc.horizon_s": horizon}
    return Case(load_config("w2power", ({} if name == DEFAULT else paper) | draw), duration, SETTLE_S)


def run(runner: Runner) -> Findings:
    findings, count = Findings(), 2 if runner.quick else 5
    draws = [of_full_height(seed, DURATION_S) for seed in range(count)]
    claims, bound = _table5(
        runner, findings, "each scaled to Hs 3 m", draws, DURATION_S, [*PUBLISHED, DEFAULT]
    )
    # A likely cause: the paper's damper peaks at under four times its mean, so its waves had no large group.
    mean_kw, peak_kw, _ = PUBLISHED["damper"]
    steady = most_like(damper_powers(DAMPING, SEARCHED, STEADY_S), 1e3 * mean_kw, 1e3 * peak_kw, count)
    what = f"on those of {SEARCHED:,} draws that best give the paper's damper its mean and peak"
    again, _ = _table5(runner, findings, what, steady, STEADY_S, list(PUBLISHED))
    findings.claims.append(claims[0].or_because("The paper's figure is from one unpublished draw."))
    for claim, other in zip(claims[1:], again[1:], strict=True):
        if (name := claim.claim.partition(",")[0]) in PUBLISHED:
            claim = claim.or_because(_against_bound(PUBLISHED[name][0], bound))
        findings.claims.append(claim.retried("On draws as steady as the paper's", other))
    _prediction_time(runner, findings)
    w2power_robustness.add(runner, findings, PAPER)
    return findings


def _against_bound(published: float, bound: Array) -> str:
    if np.isnan(bound).all():
        return "No force keeps the nominal limits on these draws." if can_bound() else NO_BOUND
    return (
        f"Its {published:.0f} kW is more than any controller can take within the nominal limits on "
        f"{np.sum(~(bound >= published))} of these {len(bound)} draws, whose hindsight bound is {_span(bound)} kW."
    )


def _span(kilowatts: Array) -> str:
    known = kilowatts[np.isfinite(kilowatts)]
    return f"{known.min():.0f} to {known.max():.0f}" if len(known) else ""


def _table5(
    runner: Runner, findings: Findings, what: str, draws: list[Draw], duration: float, names: list[str]
) -> tuple[list[Claim], Array]:
    """Adds the table. Gives its claims, and each draw's hindsight bound in kW within the nominal limits."""
    label = f"Table 5, {duration:g} s"
    outcomes = runner.grid(label, lambda name, draw: _case(name, 3.0, draw, duration), names, draws)
    cases = [_case("damper", 3.0, draw, duration) for draw in draws]
    both = [
        [hindsight_w(case), hindsight_w(case, physical=True)] for case in runner.track(cases, "hindsight")
    ]
    nominal, physical = np.transpose(both) / 1e3
    rows, mean, reverse = [], {}, {}
    for row, name in enumerate(names):
        kilowatts = np.array([outcomes[metric][row] for metric in POWERS]) / 1e3
        mean[name], _, reverse[name] = kilowatts
        printed = [f" ({value:.0f})" for value in PUBLISHED[name]] if name in PUBLISHED else [""] * 3
        powers = [f"{value:.1f}{text}" for value, text in zip(kilowatts.mean(axis=1), printed, strict=True)]
        areas = [f"{outcomes[metric][row].mean():.3f}" for metric in OVERSHOOTS]
        reach = f"{outcomes['share_of_physical'][row].max():.0%}"
        rows.append([name, _span(physical), _span(nominal), *powers, *areas, reach])
    bounds = ["hindsight kW, physical limits", "nominal limits"]
    header = ["controller", *bounds, *POWERS.values(), *OVERSHOOTS.values(), "of a physical limit"]
    title = f"Table 5 over {len(draws)} × {duration:g} s, {what}, perfect (published in brackets)"
    findings.tables.append(Table(title, header, rows))
    return _claims(mean, reverse, nominal), nominal


def _claims(mean: dict[str, Array], reverse: dict[str, Array], bound: Array) -> list[Claim]:
    def beside(claim: Claim, most: Array) -> Claim:
        return claim if np.isnan(most).all() else replace(claim, hindsight=float(np.nanmean(most)))

    printed_damper = PUBLISHED["damper"][0]
    integrators = (reverse["mpc3"] + reverse["mpc5"]) / (reverse["mpc1"] + reverse["mpc4"])
    claims = [beside(among("The damper's power in kW", printed_damper, mean["damper"]), bound)]
    for name in ("mpc1", "mpc3", "mpc4", "mpc5"):
        published, ratios = round(PUBLISHED[name][0] / printed_damper, 2), mean[name] / mean["damper"]
        claim = among(f"{name}, perfect: times the damper's power", published, ratios)
        claims.append(beside(claim, bound / mean["damper"]))
    return [
        *claims,
        among("Peak reverse power with an integrator, over that without, perfect", 0.51, integrators),
        among("I-P's power over mpc5's, perfect", 0.85, mean["ip"] / mean["mpc5"]),
    ]


def _prediction_time(runner: Runner, findings: Findings) -> None:
    horizons = [1.0, 3.0, 5.0] if runner.quick else [0.5, 1.0, 1.5, 2.0, 2.5, 3.0, 4.0, 5.0]
    names, draws = (
        ("mpc1", "mpc3"),
        [of_full_height(seed, DURATION_S) for seed in range(1 if runner.quick else 2)],
    )
    outcomes = runner.grid("prediction time", _case, names, horizons, draws)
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
