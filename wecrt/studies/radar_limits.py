"""What preview earns a buoy that works at its limits: `w2power` in its own sea, with and without a radar."""

from wecrt.config.load import load_config
from wecrt.studies.claims import KNOWN_MODEL, Findings, Table, at_least, at_most
from wecrt.sweep.case import Case
from wecrt.sweep.runner import Runner

FORECASTERS = ("observer", "radar", "perfect")
SETTLE_S = 30.0  # unscored, at the start of each run
LONG_CRESTED = {**KNOWN_MODEL, "sea.field": {"spread_deg": 0}, "preview.filter.spread_deg": 0}
UNKNOWN = "The cause is not known."


def add(runner: Runner, findings: Findings) -> None:
    seeds, duration = (range(1), 60.0) if runner.quick else (range(3), 120.0)

    def case(name: str, seed: int) -> Case:
        config = load_config("w2power", {**LONG_CRESTED, "control.forecaster": name, "plant.seed": seed})
        return Case(config, duration, SETTLE_S)

    outcomes = runner.grid("w2power at its limits", case, FORECASTERS, seeds)
    watts, peaks = outcomes["mean_power_w"], outcomes["share_of_physical"].max(axis=1)
    gains = 100 * (watts / watts[0] - 1)
    columns = {
        "forecaster": FORECASTERS,
        "mean kW": [f"{power.mean() / 1e3:.1f}" for power in watts],
        "% over the observer": [f"{gain.min():.1f} to {gain.max():.1f}" for gain in gains],
        "of a physical limit": [f"{peak:.0%}" for peak in peaks],
        "ticks past a nominal one": [f"{past.mean():.1%}" for past in outcomes["share_past_nominal"]],
    }
    title = f"w2power over {len(seeds)} × {duration:g} s, long-crested, told"
    findings.tables.append(Table(title, list(columns), list(zip(*columns.values(), strict=True))))
    motion = at_most(
        "w2power: peak motion with a radar, over that without", "not given", peaks[1] / peaks[0], 1
    )
    power = at_least("w2power: % more power with a radar, worst seed", "not given", gains[1].min(), 0)
    worst = gains[1].argmin()
    blind, radar = outcomes["share_of_physical"][:2, worst]
    cause = UNKNOWN
    if blind > radar and gains[2, worst] < 0:  # so the radar's error is not to blame
        cause = (
            f"Perfect preview loses {-gains[2, worst]:.1f}% too. The observer alone takes power by going "
            f"further: to {blind:.0%} of a physical limit, against {radar:.0%}."
        )
    findings.claims += [motion.or_because(UNKNOWN).as_own(), power.or_because(cause).as_own()]
