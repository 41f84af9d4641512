"""The Wavestar MPC of Soltani, Sichani and Mirzaei: power against horizon, on stand-in hydrodynamics."""

from functools import partial
from typing import Any

import numpy as np

from wecrt.config.load import load_config
from wecrt.studies.claims import KNOWN_MODEL, Findings, Table, among, at_least, at_most, between
from wecrt.sweep.case import Case
from wecrt.sweep.runner import Runner

DURATION_S, SETTLE_S = 200.0, 20.0  # scored, and unscored before that
HORIZONS_S = [1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 8.0, 10.0, 12.0, 15.0, 20.0]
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


def _case(name: str, seed: int) -> Case:
    changes = ({} if name == DEFAULT else KNOWN_MODEL) | RUNS[name] | {"plant.seed": seed}
    return Case(load_config("wavestar", changes), DURATION_S, SETTLE_S)


def run(runner: Runner) -> Findings:
    seeds = range(2 if runner.quick else 10)
    outcomes = runner.grid("horizons", _case, RUNS, seeds)
    kilowatts = np.array([outcomes[metric].mean(axis=1) for metric in METRICS]) / 1e3
    rows = [
        [name, f"{mean:.1f}", f"{100 * mean / bound:.1f}", f"{peak:.0f}", f"{reverse:.0f}"]
        for name, mean, peak, reverse, bound in zip(RUNS, *kilowatts, strict=True)
    ]
    title = f"Power in kW, means over {len(seeds)} seas of {DURATION_S:g} s"
    table = Table(title, ["controller", "mean", "% of the bound", "peak", "reverse"], rows)
    mean, _, reverse, _ = (dict(zip(RUNS, row, strict=True)) for row in kilowatts)
    ten, longer = mean[_mpc(10)], max(mean[_mpc(horizon)] for horizon in HORIZONS_S if horizon > 10)
    draws = dict(zip(RUNS, outcomes["mean_power_w"], strict=True))
    optimal_gain = 100 * (draws[OPTIMAL] / draws[DAMPER] - 1)
    of_optimal, of_damper = 100 * ten / mean[OPTIMAL], 100 * mean[_mpc(5)] / mean[DAMPER]
    reverse_ratio = reverse[_mpc(5)] / reverse[OPTIMAL]
    claims = [
        at_most("Perfect preview past 10 s: % more power", "insignificant", 100 * (longer / ten - 1), 5),
        at_least("Perfect preview of 10 s: % of the optimal law", "very close", of_optimal, 95),
        at_most("Perfect preview of 1 s: % of the power at 10 s", "lower", 100 * mean[_mpc(1)] / ten, 90),
        at_most("MPC at 5 s over the optimal law, both perfect: reverse power", "lower", reverse_ratio, 1),
        among("The optimal law, perfect: % more power than the damper", 10.0, optimal_gain),
        between("Perfect preview of 5 s: % of the damper's power", "slightly lower", of_damper, 90, 100),
    ]
    why = f"{STAND_IN} This one resonates at a shorter period than the waves', where a damper does poorly."
    notes = [STAND_IN] * 4 + [why] * 2
    claims = [claim.or_because(note) for claim, note in zip(claims, notes, strict=True)]
    return Findings(claims, [table], {"horizon": partial(_draw, mean)})


def _draw(mean: dict[str, float], figure: Any) -> None:
    axes = figure.subplots()
    axes.plot(HORIZONS_S, [mean[_mpc(horizon)] for horizon in HORIZONS_S], "o-", label="MPC, perfect")
    for index, name in enumerate((OPTIMAL, DEFAULT, DAMPER), 1):
        axes.axhline(mean[name], color=f"C{index}", linestyle="--", label=name)
    axes.set(xlabel="horizon, s", ylabel="mean power, kW")
    axes.grid(alpha=0.3)
    axes.legend()
