"""The array paper's experiment: three coupled buoys against three isolated ones, in three wave directions."""

from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from wecrt.base.arrays import Array
from wecrt.config.load import load_config
from wecrt.config.schema import Config
from wecrt.control.damper import tuned_gain
from wecrt.emulator.plant import Plant
from wecrt.model.problem import Problem
from wecrt.simulation.run import run_scored
from wecrt.simulation.scoring import best_damper
from wecrt.studies.claims import KNOWN_MODEL, Findings, Table, among, at_least, at_most, bounded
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
MANY = 200  # draws under a damper, to see how far one draw can stray


def _one_draw(config: Config) -> tuple[list[float], Array]:
    """The watts of each column, and the coupled and isolated buoys' power on each tick."""
    paper = load_config(config, PAPER)
    configs = (paper, uncoupled(paper), load_config(paper, {"control.isolated": True}), config)
    *runs, default = (run_scored(each, DURATION_S, SETTLE_S) for each in configs)
    damper = best_damper(config, SETTLE_S, SETTLE_S + DURATION_S)[1]
    watts = [*(each.mean_power_w for each in runs), damper, default.mean_power_w]
    return watts, np.array([each.power.sum(axis=1) for each in runs[:2]])


def damper_powers(config: Config, draws: int) -> Array:
    """(coupled or isolated, seed, tick), in W. A clipped damper is near the MPC here, and runs all seeds at once."""
    damping, limit, period = tuned_gain(Problem.of(config)), config.limits.force_n, config.loop.period_s
    energy = np.zeros((2, draws, round((SETTLE_S + DURATION_S) / period)))
    for own, layout in zip(energy, (config, uncoupled(config)), strict=True):
        plant = Plant(load_config(layout, {"plant.substeps": 2}), copies=draws)
        plant.reseed(range(draws))
        for column in own.T:
            plant.write(np.clip(-damping * plant.velocity, -limit, limit))
            plant.advance(plant.substeps)
            column[:] = plant.energy.sum(axis=1)
    return np.diff(energy)[..., -round(DURATION_S / period) :] / period


def _by_chance(what: str, reached: Array) -> str:
    """`reached` says which of the damper's draws go as far from our figure as the paper's does."""
    count = int(reached.sum())
    verdict = (
        "chance could explain it"
        if count >= 0.025 * len(reached)
        else "chance is not confirmed as the cause, which stays unknown"
    )
    return (
        f"The paper has one draw. Under a damper, {count} of {len(reached)} draws give {what}, so {verdict}."
    )


def run(runner: Runner) -> Findings:
    seeds, findings = range(2 if runner.quick else 5), Findings()
    draws = {
        (angle, seed): _one_draw(load_config("array3", {"sea.direction_deg": angle, "plant.seed": seed}))
        for angle, seed in runner.track(product(PUBLISHED, seeds), "directions")
    }
    rows, strays, behind, gained = [], [], [], {}
    for angle, published in runner.track(PUBLISHED.items(), "many draws"):
        means, powers = map(np.array, zip(*(draws[angle, seed] for seed in seeds), strict=True))
        watts, indices = means.mean(axis=0), means[:, 0] / means[:, 1]
        gain = powers[:, 0] - powers[:, 1]  # coupled less isolated, (seed, tick)
        index, above = watts[0] / watts[1], 100 * np.mean(gain > 0, axis=1)
        gained[f"{angle:g}°"] = np.cumsum(gain[0]) * DURATION_S / gain.shape[1]
        behind.append(100 * watts[0] / watts[3])
        kilowatts = [f"{value / 1e3:.1f}" for value in watts]
        rows.append([f"{angle:g}°", *kilowatts, f"{index:.4f}", f"{above.mean():.1f}"])
        coupled, isolated = damper_powers(load_config("array3", {"sea.direction_deg": angle}), MANY)
        many, gains = 100 * np.mean(coupled > isolated, axis=1), (coupled - isolated).sum(axis=1)
        shares = (
            above.mean(),
            many[: len(seeds)].mean(),
            *np.percentile(many, [0, 2.5, 50, 97.5, 100]),
            published,
        )
        strays.append([f"{angle:g}°", *(f"{share:.1f}" for share in shares)])
        side, threshold = ("above", {"least": 1.0}) if published > 50 else ("below", {"most": 1.0})
        mean = bounded(
            f"{angle:g}°, perfect: the mean interaction index is {side} 1", f"{side} 1", index, **threshold
        )
        time = among(f"{angle:g}°, perfect: % of the time with the index above 1", published, above)
        further, reached = ("more", many >= published) if time.off < 0 else ("less", many <= published)
        findings.claims += [
            replace(mean, spread=(min(indices), max(indices))).or_because(
                _by_chance(f"an index {side} 1", (gains > 0) == (side == "above"))
            ),
            time.or_because(_by_chance(f"{published:g}% or {further}", reached)),
        ]
    title = (
        f"Mean power in kW over {len(seeds)} × {DURATION_S:g} s. The first three are the paper's MPC, perfect"
    )
    findings.tables.append(Table(title, ["waves", *COLUMNS, "index", "% of time above 1"], rows))
    header = ["waves", "MPC", "damper, same draws", "least", "2.5%", "median", "97.5%", "most", "published"]
    findings.tables.append(
        Table(f"% of time above 1, and its spread over {MANY} draws under a damper", header, strays)
    )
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
