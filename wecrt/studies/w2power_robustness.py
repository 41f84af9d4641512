"""The W2POWER paper's three sweeps of model error, under Morison excitation in its fifteen-component sea."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from wecrt.base.arrays import Array
from wecrt.config.load import load_config
from wecrt.control.papers.w2power import MASS, RESISTANCE, STIFFNESS
from wecrt.studies.bounds import NO_BOUND, can_bound, hindsight_w
from wecrt.studies.claims import Claim, Findings, Table, at_least, at_most
from wecrt.sweep.case import Case
from wecrt.sweep.runner import Runner

DURATION_S, ADDED_MASS = 120.0, 167700.0  # of each run; and the model's, in kg
# Its Table 7: the tick, the prediction time, and the weights that differ from Table 4's.
TUNING: dict[str, tuple[float, float, dict[str, float]]] = {
    "mpc1": (0.05, 1.5, {"force": 1.1e-7 / 2}),
    "mpc2": (0.04, 1.2, {"tracking": 2.15e4}),
    "mpc3": (0.04, 1.2, {"tracking": 1.475e4}),
    "mpc4": (0.05, 1.5, {}),
    "mpc5": (0.02, 0.6, {"tracking": 1.75e4, "force_rate": 5e-5 * 0.02**2}),
}
ERRORS = {  # the true value over the model's, less one
    "added mass": [-0.9, -0.5, 0.0, 0.5, 1.0, 2.0],
    "radiation damping": [-0.5, 0.0, 1.0, 2.0, 4.0],
    "stiffness": [-0.25, -0.1, 0.0, 0.1, 0.25],
}
HARD_SEA = "The wave force in this sea passes twice the force limit"
UNKNOWN = "The cause is not known."
QUICK_ERRORS = {"added mass": [-0.5, 0.0, 0.5], "radiation damping": [0.0, 4.0], "stiffness": [0.0, 0.25]}


def _case(paper: Mapping[str, object], name: str, point: tuple[str, float]) -> Case:
    kind, error = point
    mass, damping, stiffness = (1 + error * (kind == each) for each in ERRORS)
    period, horizon, weights = TUNING[name]
    changes = {
        "control.controller": name,
        "loop.period_s": period,
        "mpc.horizon_s": horizon,
        "device.excitation.numerator": [mass * ADDED_MASS, damping * RESISTANCE, stiffness * STIFFNESS],
        "plant.mass_scale": 1 + (mass - 1) * ADDED_MASS / MASS,
        "plant.damping_scale": damping,
        "plant.stiffness_scale": stiffness,
    }
    named = {f"weights.{key}": value for key, value in weights.items()}
    return Case(load_config("w2power-morison", {**paper, **changes, **named}), DURATION_S, 0.0)


def add(runner: Runner, findings: Findings, paper: Mapping[str, object]) -> None:
    errors = QUICK_ERRORS if runner.quick else ERRORS
    points = [(kind, error) for kind, values in errors.items() for error in values]
    outcomes = runner.grid("robustness", partial(_case, paper), TUNING, points)
    power, share = 1e-3 * outcomes["mean_power_w"], 100 * outcomes["share_of_physical"]  # (MPC, point)
    rows = [[f"{kind} {error:+.0%}"] for kind, error in points]
    for row, powers, shares in zip(rows, power.T, share.T, strict=True):
        row += [f"{kw:.0f}*" if peak > 100 else f"{kw:.0f}" for kw, peak in zip(powers, shares, strict=True)]
    title = "Mean power in kW under model error, perfect. A star marks a physical limit broken"
    findings.tables.append(Table(title, ["true plant", *TUNING], rows))
    kinds = np.array([kind for kind, _ in points])
    kilowatts, reach = ({kind: table[:, kinds == kind] for kind in errors} for table in (power, share))
    exact, stiffest = reach["stiffness"][:, errors["stiffness"].index(0)].max(), reach["stiffness"][-1, -1]
    modest = kilowatts["added mass"][:, np.abs(errors["added mass"]) <= 0.5].mean(axis=1)
    steady = kilowatts["radiation damping"][0]
    lead, spread = modest[-1] / modest[:-1].max(), 100 * np.ptp(steady) / steady.mean()
    claims = [
        at_most("No model error, perfect: % of a physical limit, worst MPC", "inside", exact, 100),
        at_least("Added mass within ±50%, perfect: mpc5's power over the best other's", "higher", lead, 1),
        at_most(
            "Radiation damping up to +400%, perfect: % spread of mpc1's power", "almost none", spread, 10
        ),
        at_most("Stiffness +25%, perfect: % of a physical limit under mpc5", "inside", stiffest, 100),
    ]
    causes = _causes(paper, errors) if can_bound() else [NO_BOUND] * len(claims)
    findings.claims += map(Claim.or_because, claims, causes)
    findings.figures["robustness"] = partial(_draw, errors, kilowatts, reach)


def _causes(paper: Mapping[str, object], errors: dict[str, list[float]]) -> list[str]:
    """For each claim: whether the sea itself rules it out, by the hindsight bound within the physical limits."""

    def bound(kind: str, error: float) -> float:
        return hindsight_w(_case(paper, "mpc2", (kind, error)), physical=True)

    def limits(error: float) -> str:
        if np.isnan(bound("stiffness", error)):
            return f"{HARD_SEA}, and even with hindsight no force keeps the physical limits."
        return f"{HARD_SEA}, but with hindsight a force keeps the physical limits. So the sea alone is not the cause."

    damped = np.array([bound("radiation damping", error) for error in errors["radiation damping"]])
    spread = np.ptp(damped) / damped.mean()
    falls = f"Over the same dampings, the hindsight bound itself spreads by {spread:.1%}."
    return [limits(0.0), UNKNOWN, falls, limits(errors["stiffness"][-1])]


def _draw(
    errors: dict[str, list[float]], kilowatts: dict[str, Array], reach: dict[str, Array], figure: Any
) -> None:
    figure.set_size_inches(12, 4)
    panels = figure.subplots(1, len(errors), sharey=True)
    for axes, (kind, values) in zip(panels, errors.items(), strict=True):
        percent = 100 * np.array(values)
        for name, powers, shares in zip(TUNING, kilowatts[kind], reach[kind], strict=True):
            axes.plot(percent, powers, ".-", label=name)
            axes.plot(percent[shares > 100], powers[shares > 100], "kx")
        axes.set(xlabel=f"error in {kind}, %")
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylabel("mean power, kW")
    figure.axes[0].legend()
    figure.suptitle("With the perfect forecaster. A cross marks a physical limit broken")
