"""The shape that every controller has."""

from dataclasses import dataclass
from typing import Protocol

from wecrt.base.arrays import Array
from wecrt.estimation.estimate import Estimate


@dataclass(slots=True)
class ControlAction:
    force: Array  # N, before the guard
    status: str = "ok"  # the solver's word, where there is one
    iterations: int = 0
    fallback: str | None = None  # with no usable answer: "plan", or "damping" to have the tick's damper act
    plan_times: Array | None = None  # s from now
    plan: Array | None = None  # planned force, (time, unit)
    failure: str | None = None  # why a user's law must not be asked again


class Controller(Protocol):
    def step(self, estimate: Estimate) -> ControlAction:
        """This tick's forces. It runs in the tick, so its time must be bounded."""
