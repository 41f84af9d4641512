"""The array paper's experiment: three coupled buoys against three isolated ones, in three wave directions."""

from functools import partial
from itertools import product
from typing import Any

import numpy as np

from wecrt.base.arrays import Array
from wecrt.config.load import load_config
from wecrt.config.schema import Config
from wecrt.simulation.run import run_scored
from wecrt.simulation.scoring import best_damper
from wecrt.studies.claims import KNOWN_MODEL, Claim, Findings, Table, among, at_least, at_most
from wecrt.sweep.case import uncoupled
from wecrt.sweep.runner import Runner

# By direction: the published share of the time, in %, with the interaction index above one.
PUBLISHED = {30.0: 62.72, 45.0: 52.08, 60.0: 29.08}
PAPER: dict[str, object] = {
    **KNOWN_MODEL,
    "control": {"controller": "mpc-array", "forecaster": "perfect"},
    "mpc.horizon_s": 10.0,
}
COLUMNS = ("coupled", "isolated buoys", "isolated models", "best damper", "default MPC")
DURATION_S, SETTLE_S, DENSE_S = 50.0, 20.0, 15.0  # scored, unscored before, and scored at 500 steps
ONE_DRAW = (
    "The cause is not known. The paper's figure is from one unpublished draw, and it does not print its filter "
    "for the extra wave force, which is zero here."
)


def _one_draw(config: Config) -> tuple[list[float], Array]:
    """The watts of each column, and the coupled and isolated buoys' power on each tick."""
    paper = load_config(config, PAPER)
    configs = (paper, uncoupled(paper), load_config(paper, {"control.isolated": True}), config)
    *runs, default = (run_scored(each, DURATION_S, SETTLE_S) for each in configs)
    damper = best_damper(config, SETTLE_S, SETTLE_S + DURATION_S)[1]
    watts = [*(each.mean_power_w for each in runs), damper, default.mean_power_w]
    return watts, np.array([each.power.sum(axis=1) for each in runs[:2]])


def run(runner: Runner) -> Findings:
    seeds, findings = range(2 if runner.quick else 5), Findings()
    draws = {
        (angle, seed): _one_draw(load_config("array3", {"sea.direction_deg": angle, "plant.seed": seed}))
        for angle, seed in runner.track(product(PUBLISHED, seeds), "directions")
    }
    rows, behind, gained = [], [], {}
    for angle, published in PUBLISHED.items():
        means, powers = map(np.array, zip(*(draws[angle, seed] for seed in seeds), strict=True))
        watts, indices = means.mean(axis=0), means[:, 0] / means[:, 1]
        gain = powers[:, 0] - powers[:, 1]  # coupled less isolated, (seed, tick)
        index, above = watts[0] / watts[1], 100 * np.mean(gain > 0, axis=1)
        gained[f"{angle:g}°"] = np.cumsum(gain[0]) * DURATION_S / gain.shape[1]
        behind.append(100 * watts[0] / watts[3])
        kilowatts = [f"{value / 1e3:.1f}" for value in watts]
        rows.append([f"{angle:g}°", *kilowatts, f"{index:.4f}", f"{above.mean():.1f}"])
        side = "above" if published > 50 else "below"
        claims = [
            Claim(
                f"{angle:g}°, perfect: the mean interaction index is {side} 1",
                f"{side} 1",
                round(index, 4),
                (index > 1) == (published > 50),
                spread=(min(indices), max(indices)),
            ),
            among(f"{angle:g}°, perfect: % of the time with the index above 1", published, above),
        ]
        findings.claims += [claim.or_because(ONE_DRAW) for claim in claims]
    title = (
        f"Mean power in kW over {len(seeds)} × {DURATION_S:g} s. The first three are the paper's MPC, perfect"
    )
    findings.tables.append(Table(title, ["waves", *COLUMNS, "index", "% of time above 1"], rows))
    versus = at_least(
        "The paper's MPC, perfect: % of the best clipped damper", "not compared", min(behind), 100
    )
    why = "The buoys are overdamped and mostly at their force limit, and the weights r and q cost power."
    findings.claims.append(versus.or_because(why).as_own())
    findings.figures["interaction"] = partial(_draw, gained)
    if not runner.quick:
        _dense(runner, findings)
    return findings


def _dense(runner: Runner, findings: Findings) -> None:
    paper = load_config("array3", PAPER)
    configs = {
        "500 steps, perfect": load_config(paper, {"control.controller": "mpc-array-full"}),
        "20 knots, perfect": paper,
        "default MPC, observer": load_config("array3"),
    }
    watts = {
        name: run_scored(configs[name], DENSE_S, SETTLE_S / 4).mean_power_w
        for name in runner.track(configs, "the dense problem")
    }
    rows = [[name, f"{value / 1e3:.2f}"] for name, value in watts.items()]
    findings.tables.append(Table(f"The dense problem, over {DENSE_S:g} s at 45°", ["controller", "kW"], rows))
    dense, knots, _ = watts.values()
    apart = 100 * abs(knots / dense - 1)
    claim = at_most("20 knots against 500 steps, perfect: % apart", "not given", apart, 1)
    findings.claims.append(claim.as_own())


def _draw(gained: dict[str, Array], figure: Any) -> None:
    axes = figure.subplots()
    for name, joules in gained.items():
        axes.plot(np.linspace(0, DURATION_S, len(joules)), joules / 1e3, label=name)
    title = "Coupled less isolated buoys, under the paper's MPC, perfect"
    axes.set(xlabel="s", ylabel="energy, kJ", title=title)
    axes.grid(alpha=0.3)
    axes.legend(title="waves")
