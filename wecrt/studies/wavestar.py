"""The Wavestar MPC of Soltani, Sichani and Mirzaei: power against horizon, on stand-in hydrodynamics."""

from functools import partial
from typing import Any

import numpy as np

from wecrt.base.arrays import Array
from wecrt.config.load import load_config
from wecrt.model.problem import Problem
from wecrt.studies.claims import KNOWN_MODEL, Claim, Findings, Table, among, at_least, at_most, between
from wecrt.sweep.case import Case
from wecrt.sweep.runner import Runner

DURATION_S, SETTLE_S = 200.0, 20.0  # scored, and unscored before that
HORIZONS_S = [1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 8.0, 10.0, 12.0, 15.0, 20.0]
NOT_QUICK_S = (4.0, 6.0, 8.0)  # no claim rests on these
OPTIMAL, DAMPER, DEFAULT = "optimal law, perfect", "optimal damper", "default MPC, observer"
METRICS = ("mean_power_w", "peak_power_w", "reverse_power_w", "bound_w")
STAND_IN = "The hull is a stand-in: the paper prints neither its own nor its force limit."


def _mpc(horizon: float) -> str:
    return f"MPC, perfect, {horizon:g} s"


PAPER_MPC = {"controller": "mpc-wavestar", "forecaster": "perfect"}
RUNS: dict[str, dict[str, object]] = {
    **{_mpc(horizon): {"control": PAPER_MPC, "mpc.horizon_s": horizon} for horizon in HORIZONS_S},
    OPTIMAL: {"control": {"controller": "optimal", "forecaster": "perfect"}, "mpc.horizon_s": 30.0},
    DAMPER: {"control.controller": "damper"},
    DEFAULT: {},
}
RESONANT = ", resonant hull"  # after a run's name


def resonant_mass() -> float:
    """With which the hull resonates at the sea's peak. The paper gives the stiffness, so only the mass is free."""
    config = load_config("wavestar")
    peak = 2 * np.pi / (config.sea.peak_period or 0.0)
    impedance = 1 / Problem.of(config).plant.continuous.admittance(np.array([peak])).item()
    return round((config.device.mass_kg or 0.0) - impedance.imag / peak)


def _case(mass: float, name: str, seed: int) -> Case:
    changes = (
        ({} if name == DEFAULT else KNOWN_MODEL) | RUNS[name.removesuffix(RESONANT)] | {"plant.seed": seed}
    )
    hull = {"device.mass_kg": mass} if name.endswith(RESONANT) else {}
    return Case(load_config("wavestar", changes | hull), DURATION_S, SETTLE_S)


def run(runner: Runner) -> Findings:
    seeds = range(2 if runner.quick else 10)
    horizons = [each for each in HORIZONS_S if not (runner.quick and each in NOT_QUICK_S)]
    retried = [name + RESONANT for name in (_mpc(5), OPTIMAL, DAMPER)]
    names = [*map(_mpc, horizons), OPTIMAL, DAMPER, DEFAULT, *retried]
    outcomes = runner.grid("horizons", partial(_case, resonant_mass()), names, seeds)
    kilowatts = np.array([outcomes[metric].mean(axis=1) for metric in METRICS]) / 1e3
    rows = [
        [name, f"{mean:.1f}", f"{100 * mean / bound:.1f}", f"{peak:.0f}", f"{reverse:.0f}"]
        for name, mean, peak, reverse, bound in zip(names, *kilowatts, strict=True)
    ]
    title = f"Power in kW, means over {len(seeds)} seas of {DURATION_S:g} s"
    table = Table(title, ["controller", "mean", "% of the bound", "peak", "reverse"], rows)
    mean, _, reverse, _ = (dict(zip(names, row, strict=True)) for row in kilowatts)
    ten, longer = mean[_mpc(10)], max(mean[_mpc(horizon)] for horizon in horizons if horizon > 10)
    claims = [
        at_most("Perfect preview past 10 s: % more power", "insignificant", 100 * (longer / ten - 1), 5),
        at_least(
            "Perfect preview of 10 s: % of the optimal law", "very close", 100 * ten / mean[OPTIMAL], 95
        ),
        at_most("Perfect preview of 1 s: % of the power at 10 s", "lower", 100 * mean[_mpc(1)] / ten, 90),
    ]
    claims = [claim.or_because(STAND_IN) for claim in claims]
    draws = dict(zip(names, outcomes["mean_power_w"], strict=True))
    change = "With mass added so that it resonates at the sea's peak"
    for claim, again in zip(*(_against_rivals(draws, reverse, hull) for hull in ("", RESONANT)), strict=True):
        claims.append(claim.or_because(STAND_IN).retried(change, again))
    return Findings(claims, [table], {"horizon": partial(_draw, horizons, mean)})


def _against_rivals(draws: dict[str, Array], reverse: dict[str, float], hull: str) -> list[Claim]:
    mpc, optimal, damper = (name + hull for name in (_mpc(5), OPTIMAL, DAMPER))
    reverse_ratio, of_damper = reverse[mpc] / reverse[optimal], 100 * draws[mpc].sum() / draws[damper].sum()
    gain = 100 * (draws[optimal] / draws[damper] - 1)
    return [
        at_most("MPC at 5 s over the optimal law, both perfect: reverse power", "lower", reverse_ratio, 1),
        among("The optimal law, perfect: % more power than the damper", 10.0, gain),
        between("Perfect preview of 5 s: % of the damper's power", "slightly lower", of_damper, 90, 100),
    ]


def _draw(horizons: list[float], mean: dict[str, float], figure: Any) -> None:
    axes = figure.subplots()
    axes.plot(horizons, [mean[_mpc(horizon)] for horizon in horizons], "o-", label="MPC, perfect")
    for index, name in enumerate((OPTIMAL, DEFAULT, DAMPER), 1):
        axes.axhline(mean[name], color=f"C{index}", linestyle="--", label=name)
    axes.set(xlabel="horizon, s", ylabel="mean power, kW")
    axes.grid(alpha=0.3)
    axes.legend()
