"""Measure the power tables in docs/performance.md, on the plant's side. It needs the `studies` extra.

python scripts/measure/power.py [--seed FIRST] [--jobs N] [wavebot] [encoder] [w2power] [array3] [efficiency]
"""

import argparse
import itertools
import os
from concurrent.futures import ProcessPoolExecutor

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np  # noqa: E402

from wecrt import load_config, simulate  # noqa: E402
from wecrt.config.schema import Config  # noqa: E402
from wecrt.simulation import scoring  # noqa: E402
from wecrt.simulation.hindsight import hindsight_optimum  # noqa: E402
from wecrt.simulation.tuned_pi import tuned_pi  # noqa: E402

SEEDS, MAX_DRAWS = 5, 15
SETTLE_PERIODS = 40
SCORED_S = 200.0

Case = tuple[str, str, dict, str]  # label, config, overrides, what it is held against


def in_sea(name: str, hs: float, tp: float, gamma: float = 3.3) -> Case:
    """Only the plant is told of the sea."""
    sea = {"hs_m": hs, "tp_s": tp, "gamma": gamma, "cutoff_rad_s": load_config(name).sea.cutoff_rad_s}
    return f"{name}, Hs {hs:g} m, Tp {tp:g} s, γ {gamma:g}", name, {"plant.sea": sea}, "hindsight"


def with_position_alone(case: Case) -> Case:
    label, name, overrides, rival = case
    return f"{label}, position alone", name, overrides | {"rig.zmq.velocity": False}, rival


WAVEBOT_SEAS = [(0.127, 1.58), (0.127, 2.5), (0.254, 2.5), (0.127, 3.5), (0.254, 3.5)]
STUDIES: dict[str, list[Case]] = {
    "wavebot": [in_sea("wavebot", hs, tp, gamma) for hs, tp in WAVEBOT_SEAS for gamma in (1.0, 3.3)],
    "w2power": [in_sea("w2power", *sea) for sea in [(3, 11), (1, 7), (3, 7), (2, 9), (1, 13), (3, 13)]],
    "array3": [("array3", "array3", {}, "damper")],
    "efficiency": [
        (
            "wavebot, 70% each way",
            "wavebot",
            {"pto.generating_efficiency": 0.7, "pto.motoring_efficiency": 0.7},
            "pi",
        )
    ],
}
STUDIES["encoder"] = [*map(with_position_alone, STUDIES["wavebot"])]


def rival_power(config: Config, rival: str, start: float, end: float) -> float | None:
    if rival == "damper":
        return scoring.best_damper(config, start, end)[1]
    if rival == "pi":
        return tuned_pi(config, start, end)[0]
    steps = max(1, round((config.plant.sea or config.sea).tp_s / 150 / config.loop.period_s))  # 150 a wave
    return hindsight_optimum(config, start, end, steps)


def measure(case: Case, first_seed: int) -> str:
    label, name, overrides, rival = case
    rows = []
    for seed in range(first_seed, first_seed + MAX_DRAWS):
        config = load_config(name, overrides | {"plant.seed": seed})
        periods = SETTLE_PERIODS if rival == "hindsight" else SETTLE_PERIODS / 2
        start = round(periods * (config.plant.sea or config.sea).tp_s)
        against = rival_power(config, rival, start, start + SCORED_S)
        if against is None:  # no force can hold the nominal limits in this draw
            continue
        run = simulate(config, settle_s=start, duration_s=SCORED_S)
        losses = (run.power - run.electrical_power).sum(axis=1).mean()
        peaks = np.abs(run.position).max(), np.abs(run.velocity).max()
        rows.append(
            [
                run.mean_power_w - losses,
                against,
                scoring.share_of_physical(*peaks, config.unit_limits),
                scoring.share_of_physical(run.peak["position"], run.peak["velocity"], config.unit_limits),
                scoring.share_past_nominal(run, config.unit_limits),
                run.summary["fallbacks"],
                run.summary["state"] != "running",
            ]
        )
        if len(rows) == SEEDS:
            break
    power, against, physical, from_start, nominal, fallbacks, tripped = np.array(rows).T
    return (
        f"{label}: {power.mean():.4g} W, {power.sum() / against.sum():.1%} of {rival} "
        f"(worst seed {(power / against).min():.1%}); peak {physical.max():.1%} of a physical limit "
        f"({from_start.max():.1%} with the settling); past nominal on {nominal.mean():.1%} of ticks "
        f"(worst seed {nominal.max():.1%}); {fallbacks.sum():.0f} fallbacks, {tripped.sum():.0f} trips; "
        f"{len(rows)} of {seed - first_seed + 1} draws feasible"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", help="default: all")
    parser.add_argument("--seed", type=int, default=1000)
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    args = parser.parse_args()
    if unknown := set(args.studies) - set(STUDIES):
        parser.error(f"no study is named {unknown.pop()}; choose from {', '.join(STUDIES)}")
    cases = [case for study in args.studies or STUDIES for case in STUDIES[study]]
    with ProcessPoolExecutor(args.jobs) as pool:
        for line in pool.map(measure, cases, itertools.repeat(args.seed)):
            print(line, flush=True)
