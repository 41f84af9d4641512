"""The WEC Control Competition's six seas. No entrant's score is public, so the rivals are our own."""

from dataclasses import astuple
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from wecrt.base.arrays import Array
from wecrt.base.event import Event
from wecrt.config.load import load_config
from wecrt.config.schema import Config
from wecrt.service.tick_record import TickRecord
from wecrt.simulation.hindsight import hindsight
from wecrt.simulation.run import run_scored
from wecrt.studies.claims import Claim, Findings, Table, at_least, at_most
from wecrt.studies.wecccomp_rules import PERIODS, SEAS, UNSCORED_S, Record, Score, actuator_keys
from wecrt.sweep.runner import Runner

DRAWS, QUICK_PERIODS = 3, 20  # of each sea; and the peak periods that --quick scores
ACTUATORS = {"ideal actuator": {}, "actuator filter": actuator_keys()}
DAMPER, PI, MPC = "best damper", "best PI", "MPC"
POWER_PI, HINDSIGHT = "best PI for power", "hindsight"

Scores = dict[str, Array]  # by controller: (sea, draw, criterion or power)


class _Setpoints(list[Array]):
    def tick(self, record: TickRecord) -> None:
        self.append(record.force.copy())

    def event(self, event: Event) -> None:
        """A trip shows in the score."""


def mpc_score(config: Config, record: Record, end_s: float) -> Score:
    setpoints = _Setpoints()
    run_scored(config, end_s, sinks=[setpoints])
    return record.of_setpoints(np.array(setpoints))


def _scores(config: Config, end_s: float) -> dict[str, Score]:
    record, best = Record(config, end_s), hindsight(config, UNSCORED_S, end_s)
    assert best  # the moment can hold this arm still
    return {
        DAMPER: record.best_law("criterion_w", with_spring=False),
        PI: record.best_law("criterion_w", with_spring=True),
        MPC: mpc_score(config, record, end_s),
        POWER_PI: record.best_law("power_w", with_spring=True),
        HINDSIGHT: record.of_setpoints(best.setpoints),
    }


def run(runner: Runner) -> Findings:
    draws, found = 1 if runner.quick else DRAWS, Findings()
    draws_of: dict[str, list[dict[str, Score]]] = {actuator: [] for actuator in ACTUATORS}
    for actuator, sea, draw in runner.track(product(ACTUATORS, SEAS, range(draws)), "seas"):
        # The controller is never told which sea it is in. The hindsight optimum has the same limit on its moment.
        config = load_config("wecccomp", {**ACTUATORS[actuator], "plant.sea": sea, "plant.seed": draw})
        end_s = UNSCORED_S + QUICK_PERIODS * sea["tp_s"] if runner.quick else PERIODS * sea["tp_s"]
        draws_of[actuator].append(_scores(config, end_s))
    for actuator, each in draws_of.items():
        shape = len(SEAS), draws, 2
        scores = {name: np.reshape([astuple(one[name]) for one in each], shape) for name in each[0]}
        found.tables += [_table(scores, actuator, 0, [DAMPER, PI, MPC, HINDSIGHT])]
        found.tables += [_table(scores, actuator, 1, [DAMPER, POWER_PI, MPC, HINDSIGHT])]
        found.claims += _claims(scores, actuator, runner.quick)
        found.figures[actuator.replace(" ", "-")] = partial(_draw, scores, actuator)
    return found


def _share(scores: Scores, name: str, rival: str, column: int) -> Array:
    """In %, for each sea."""
    return 100 * scores[name][..., column].sum(axis=1) / scores[rival][..., column].sum(axis=1)


def _table(scores: Scores, actuator: str, column: int, names: list[str]) -> Table:
    title, name, rival = [("Criterion", MPC, PI), ("Electrical power", MPC, HINDSIGHT)][column]
    milliwatts = np.transpose([1e3 * scores[each][..., column].mean(axis=1) for each in names])
    rows = [
        [str(sea + 1), *(f"{value:.4g}" for value in milliwatts[sea]), f"{share:.1f}"]
        for sea, share in enumerate(_share(scores, name, rival, column))
    ]
    return Table(f"{title} in mW, {actuator}", ["sea", *names, f"{name}, % of {rival}"], rows)


def _claims(scores: Scores, actuator: str, quick: bool) -> list[Claim]:
    criterion, short = _share(scores, MPC, PI, 0), 100 - _share(scores, MPC, HINDSIGHT, 1)
    claims = [
        at_least(f"Criterion, {actuator}: % of the best PI, mean of the seas", "none", criterion.mean(), 108),
        at_least(f"Criterion, {actuator}: % of the best PI, worst sea", "none", criterion.min(), 104),
        at_most(f"Power, {actuator}: % short of hindsight, mean of the seas", "about 10", short.mean(), 5),
    ]
    why = "This is one short draw of each sea; run it without --quick." if quick else ""
    return [claim.as_own().or_because(why) for claim in claims]


def _draw(scores: Scores, actuator: str, figure: Any) -> None:
    axes, seas = figure.subplots(), np.arange(1, len(SEAS) + 1)
    for name in (DAMPER, MPC, HINDSIGHT):
        axes.plot(seas, _share(scores, name, PI, 0), "o", label=name)
    axes.axhline(100, color="0.5")
    axes.set(xlabel="sea", ylabel="criterion, % of the best PI's", title=actuator)
    axes.grid(alpha=0.3)
    axes.legend()
