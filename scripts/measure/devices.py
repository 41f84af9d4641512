"""Measure the figures in docs/devices.md.

    python scripts/measure/devices.py files FILE...    fit each BEM file; MPC against the best damper
    python scripts/measure/devices.py sphere FILE      WEC-Sim's MPC case, from its sphere.out
    python scripts/measure/devices.py farm3            coupled against isolated MPC

Quote a file together with any flags that `wecrt fit` needs for it: "sphere.1 --mass 261364".
"""

import json
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from wecrt import load_config, simulate
from wecrt.simulation.scoring import best_damper

SETTLE_S, DURATION_S = 100.0, 300.0
SPHERE_CASE = {
    "sea.hs_m": 2.5,
    "sea.tp_s": 8.0,
    "limits": {"force_n": 2e6, "force_rate_n_s": 1.5e6, "physical_stroke_m": 4.0, "physical_speed_m_s": 3.0},
}


def fitted(words: str, overrides: dict | None = None) -> tuple:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "device.toml")
        command = [sys.executable, "-m", "wecrt", "fit", *shlex.split(words), "-o", path, "--json"]
        done = subprocess.run(command, capture_output=True, text=True)
        if done.returncode:
            sys.exit(done.stderr)
        return load_config(path, overrides), json.loads(done.stdout)


def files(*names: str) -> None:
    for name in names:
        config, fit = fitted(name)
        run = simulate(config, settle_s=SETTLE_S, duration_s=DURATION_S)
        damper = best_damper(config, SETTLE_S, SETTLE_S + DURATION_S)[1]
        print(
            f"{name}: order {fit['order']}, impedance within {fit['impedance_error']:.1%}, "
            f"MPC {run.mean_power_w:.5g} W, best damper {damper:.5g} W, {run.summary['state']}, "
            f"heave {run.peak['position']:.3g} of {config.limits.stroke_m:g} m, {run.summary['fallbacks']} fallbacks",
            flush=True,
        )


def sphere(name: str) -> None:
    config, rows = fitted(name, SPHERE_CASE)[0], []
    for seed in range(10):
        run = simulate(config, seed=seed, settle_s=SETTLE_S, duration_s=DURATION_S)
        rate = np.abs(np.diff(run.force, axis=0)).max() / config.loop.period_s
        rows.append([run.mean_power_w, *run.peak.values(), rate])
        print(
            f"seed {seed}: {run.summary['state']}; W, m, m/s, N, N/s:",
            *(f"{value:.7g}" for value in rows[-1]),
            flush=True,
        )
    table = np.array(rows)
    print(
        f"mean {table[:, 0].mean():.0f} W, deviation {table[:, 0].std(ddof=1):.0f} W; peaks",
        *table[:, 1:].max(axis=0),
    )


def farm3() -> None:
    rows = []
    for seed in range(5):
        config = load_config("farm3", {"plant.seed": seed})
        runs = [
            simulate(config, overrides={"control.isolated": isolated}, settle_s=60, duration_s=200)
            for isolated in (False, True)
        ]
        rows.append([*(run.mean_power_w for run in runs), best_damper(config, 60, 260)[1]])
        print(
            f"seed {seed}: coupled, isolated, best damper, W:",
            *np.round(rows[-1], 2),
            *(run.summary["state"] for run in runs),
            flush=True,
        )
    print("mean:", *np.mean(rows, axis=0).round(2))


if __name__ == "__main__":
    studies = {"files": files, "sphere": sphere, "farm3": farm3}
    if len(sys.argv) < 2 or sys.argv[1] not in studies:
        sys.exit(__doc__)
    studies[sys.argv[1]](*sys.argv[2:])
