"""One run of a study. It travels as JSON text, so that any worker, here or on a cluster, can take it."""

import json
import math
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

from wecrt.base.errors import InputError
from wecrt.base.version import __version__
from wecrt.config.device import Layout
from wecrt.config.load import check
from wecrt.config.schema import Config
from wecrt.control.own.law import Law
from wecrt.control.own.source import Source
from wecrt.emulator.own.plant import started
from wecrt.emulator.own.source import PlantSource
from wecrt.simulation.metrics import measure
from wecrt.simulation.run import run_scored

# The metrics, with `state`, the loop's last, and `note`, the reason for it. A case that could not run is FAILED.
Outcome = dict[str, Any]
FAILED = "failed"


@dataclass(frozen=True)
class Case:
    config: Config
    duration_s: float
    settle_s: float
    law: Law | None = None  # the controller, if the command line gave it as code
    bench: str | None = None  # what kind it is measured on; None is a simulation
    plant: PlantSource | None = None  # the user's own, in place of the emulator's

    def text(self, release: str = __version__, anywhere: bool = False) -> str:
        """`anywhere` leaves out where the law's and the plant's files are."""
        fields: dict[str, Any] = {"wecrt": release, "config": self.config.model_dump(exclude_defaults=True)}
        fields |= {"duration_s": self.duration_s, "settle_s": self.settle_s}
        if self.law and isinstance(code := self.law.code, Source):
            fields["law"] = code.text if anywhere else asdict(code)
        if self.plant:
            fields["plant"] = self.plant.fields(anywhere)
        if self.bench:
            fields["bench"] = self.bench
        return json.dumps(fields, sort_keys=True)


def failure(why: str) -> Outcome:
    return {"state": FAILED, "note": why}


def uncoupled(config: Config) -> Config:
    """The same buoys in the same places, with no waves between them."""
    return config.model_copy(update={"array": Layout(positions_m=config.array.positions_m)})


def run_case(case: Case) -> Outcome:
    config, alone = case.config, None
    laws = {case.law.name: case.law} if case.law else {}
    run = partial(run_scored, duration_s=case.duration_s, settle_s=case.settle_s, laws=laws)
    with started(case.plant, config) as own:
        result = run(config, own=own)
    if config.units > 1 and not own:
        apart = uncoupled(config)
        alone = (result if apart == config else run(apart)).mean_power_w
    metrics = measure(config, result, alone, our_waves=not own)
    if not all(math.isfinite(value) for value in metrics.values() if isinstance(value, float)):
        return failure("the plant's motion overflowed")
    return metrics | {"state": result.summary["state"], "note": result.summary["reason"] or ""}


def run_text(text: str) -> str:
    """What a worker does. It never raises: one failing case must not end a study."""
    try:
        fields = json.loads(text)
        if fields["wecrt"] != __version__:
            raise InputError(f"this worker has wecrt {__version__}; install {fields['wecrt']} on it")
        config = check(fields["config"], "case")
        law = Law(config.control.controller, Source(**fields["law"]), {}) if "law" in fields else None
        plant = PlantSource.from_fields(**fields["plant"]) if "plant" in fields else None
        outcome = run_case(Case(config, fields["duration_s"], fields["settle_s"], law, plant=plant))
    except InputError as error:
        outcome = failure(str(error))
    except Exception as error:
        outcome = failure(f"{type(error).__name__}: {error}")
    return json.dumps(outcome)
