"""A run's power, energy and time, worked out here alone: for its summary, its status, its pages and its report."""

import copy
from collections import deque
from dataclasses import dataclass
from typing import Any, NamedTuple

MAX_SPELLS = 100  # the latest are kept


class Totals(NamedTuple):
    """So far. Each recorded tick has them, so that a report on any span gives what the run itself would have."""

    energy_j: float = 0.0
    electrical_energy_j: float = 0.0
    measured_s: float = 0.0  # not while the samples were lost, nor between two starts of the loop
    missed: int = 0

    def since(self, earlier: "Totals") -> "Totals":
        return Totals._make(now - then for now, then in zip(self, earlier, strict=True))

    @property
    def mean_power_w(self) -> float:
        return self.energy_j / self.measured_s if self.measured_s else 0.0

    @property
    def electrical_power_w(self) -> float:
        return self.electrical_energy_j / self.measured_s if self.measured_s else 0.0


@dataclass
class _Spell:
    """A stretch in which one controller was in charge: the state was `running` throughout. One that has been
    chosen, but not armed, has no totals."""

    controller: str
    start_s: float
    end_s: float
    before: Totals | None = None
    after: Totals = Totals()

    def summary(self) -> dict[str, Any]:
        own = self.after.since(self.before or self.after)
        powers = {name: getattr(own, name) for name in ("mean_power_w", "electrical_power_w")}
        times = {"controller": self.controller, "start_s": self.start_s, "end_s": self.end_s}
        return times | (powers if own.measured_s else dict.fromkeys(powers))


class Figures:
    """From the first tick that it is given to the last."""

    def __init__(self) -> None:
        self._spells: deque[_Spell] = deque(maxlen=MAX_SPELLS)
        self._running = False  # on the last tick
        self._first: tuple[float, Totals] | None = None
        self._last = 0.0, Totals()

    def add(self, t: float, state: str, controller: str, totals: Totals) -> None:
        if self._first is None:
            self._first = self._last = t, totals
        spells, running = self._spells, state == "running"
        if (
            not spells
            or spells[-1].controller != controller
            or (running > self._running and spells[-1].before)
        ):
            spells.append(_Spell(controller, t, t))
        spell = spells[-1]
        if running and not spell.before:
            spell.start_s, spell.before = t, self._last[1]
        if running or not spell.before:
            spell.end_s, spell.after = t, totals
        self._last, self._running = (t, totals), running

    def copy(self) -> "Figures":
        """To add to, apart from this one. Only the last spell can change."""
        twin = copy.copy(self)
        twin._spells = spells = self._spells.copy()
        if spells:
            spells[-1] = copy.copy(spells[-1])
        return twin

    def interrupt(self) -> None:
        """The loop was down after the last tick."""
        self._running = False

    @property
    def totals(self) -> Totals:
        return self._last[1].since((self._first or self._last)[1])

    def controllers(self) -> list[dict[str, Any]]:
        return [spell.summary() for spell in self._spells.copy()]

    def summary(self) -> dict[str, Any]:
        totals = self.totals
        return {
            "duration_s": round(self._last[0] - (self._first or self._last)[0], 9),
            "measured_s": round(totals.measured_s, 6),
            "mean_power_w": totals.mean_power_w,
            "electrical_power_w": totals.electrical_power_w,
            "energy_j": totals.energy_j,
            "electrical_energy_j": totals.electrical_energy_j,
            "controllers": self.controllers(),
        }
