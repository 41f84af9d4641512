"""What preview earns a buoy that works at its limits: `w2power` in its own sea, with and without a radar."""

from itertools import product

import numpy as np

from wecrt.config.load import load_config
from wecrt.studies.claims import KNOWN_MODEL, Findings, Table, at_least, at_most
from wecrt.sweep.case import Case
from wecrt.sweep.runner import Runner

FORECASTERS = ("observer", "radar", "perfect")
METRICS = ("mean_power_w", "share_of_physical", "share_past_nominal")
SETTLE_S = 30.0
LONG_CRESTED = {**KNOWN_MODEL, "sea.field": {"spread_deg": 0}, "preview.filter.spread_deg": 0}


def add(runner: Runner, findings: Findings) -> None:
    seeds, duration = (range(1), 60.0) if runner.quick else (range(3), 120.0)
    configs = [
        load_config("w2power", {**LONG_CRESTED, "control.forecaster": name, "plant.seed": seed})
        for name, seed in product(FORECASTERS, seeds)
    ]
    outcomes = runner.run([Case(config, duration, SETTLE_S) for config in configs], "w2power at its limits")
    watts, physical, nominal = (
        np.reshape([each[metric] for each in outcomes], (len(FORECASTERS), -1)) for metric in METRICS
    )
    gains = 100 * (watts / watts[0] - 1)
    rows = [
        [
            name,
            f"{power.mean() / 1e3:.1f}",
            f"{gain.min():.1f} to {gain.max():.1f}",
            f"{peak:.0%}",
            f"{past:.1%}",
        ]
        for name, power, gain, peak, past in zip(
            FORECASTERS, watts, gains, physical.max(axis=1), nominal.mean(axis=1), strict=True
        )
    ]
    header = [
        "forecaster",
        "mean kW",
        "% over the observer",
        "of a physical limit",
        "ticks past a nominal one",
    ]
    title = f"w2power over {len(seeds)} × {duration:g} s, long-crested, told"
    findings.tables.append(Table(title, header, rows))
    peaks = physical.max(axis=1)
    claims = [
        at_most("w2power: peak motion with a radar, over that without", "not given", peaks[1] / peaks[0], 1),
        at_least("w2power: % more power with a radar, worst seed", "not given", gains[1].min(), 0),
    ]
    findings.claims += [claim.or_because("The cause is not known.").as_own() for claim in claims]
