"""How well the stage stood in for the hull: a verdict on the run, and the trips that watch the coupling."""

import math
from typing import Any

import numpy as np

from wecrt.base.arrays import Array
from wecrt.stage.limits import FreeMotion

MAX_TRACKING_ERROR, MAX_ENERGY_ERROR, MAX_LOST = 0.03, 0.02, 0.02  # shares, past which a run is not trusted
MAX_ROUGHNESS = 0.15  # the force's second difference over the force: far more than any wave gives
MEMORY_S = 30.0  # of the hull's peak energy, and of the energy that the stage's error has fed it
CREDIT = 3.0  # times that peak: what the take-off has absorbed, and may give back
SLIGHT = 0.05  # of the free motion's energy: less than this is no evidence
# Where power flows both ways, as under a controller's arming probe, it takes this much more of that energy.
AMPLE = 1.5
ONE_WAY, FLOW_S = 0.8, 1.0  # the flow is one-way if its mean is this share of its size, over this time
JAM_S, JAM_SHARE = 1.0, 0.6  # over this time, an error of this share of the command is a stage that sticks
OPEN_LOOP = "the loop is open: no measured force reaches the model, and the power is the simulated buoys'"


class Verdict:
    """x is the hull's motion, and y the stage's."""

    def __init__(self, units: int) -> None:
        self._sums = np.zeros((4, units))  # of (y - x)², x², (y - x) x' and x'²
        self._forces, self._force_sums = (np.zeros(units), np.zeros(units)), np.zeros((2, units))
        self._absorbed_j = self._error_j = 0.0
        self.steps = self.lost = 0  # the second were missed, had no sample, or were changed by the guard

    def add(
        self, x: Array, velocity: Array, y: Array, force: Array, absorbed_j: float, error_j: float
    ) -> None:
        error, (older, old) = y - x, self._forces
        self._forces = old, force
        self._force_sums += np.square([force - 2 * old + older, force])
        self._sums += (error * error, x * x, error * velocity, velocity * velocity)
        self._absorbed_j += absorbed_j
        self._error_j += error_j

    def summary(self, closed: bool, fault: str | None) -> dict[str, Any]:
        """Each figure is that of the worst unit, or None before any motion."""
        errors, motion, lag, speed = self._sums[:, self._sums[3] > 0]
        tracking = math.sqrt((errors / motion).max()) if len(motion) else None
        delay_ms = max((-1e3 * lag / speed).tolist(), key=abs, default=None)
        energy = self._error_j / abs(self._absorbed_j) if closed and self._absorbed_j else None
        lost = self.lost / max(self.steps, 1)
        rough = closed and (self._force_sums[0] > MAX_ROUGHNESS**2 * self._force_sums[1]).any()
        doubts = {
            "the stage never followed the sea": tracking is None,
            f"a fault cut the run short ({fault})": fault,
            f"the stage's motion is {tracking or 0:.1%} off the hull's": (tracking or 0) > MAX_TRACKING_ERROR,
            f"the stage's error moved {abs(energy or 0):.1%} of the absorbed energy": (
                abs(energy or 0) > MAX_ENERGY_ERROR
            ),
            "the force rings or is noisy, from one step to the next": rough,
            "the take-off gave more energy than it took": closed and self._absorbed_j < 0,
            f"{lost:.1%} of the steps were missed, blind or held back by a limit": lost > MAX_LOST,
        }
        warnings = [text for text, holds in doubts.items() if holds]
        return {
            "loop": "closed" if closed else "open",
            "tracking_error": tracking,
            "delay_left_ms": delay_ms,
            "energy_error": energy,
            "trusted": not warnings,
            "warnings": warnings,
        }


def in_words(verdict: dict[str, Any]) -> dict[str, str]:
    forms = {
        "tracking_error": "tracking error {:.2%}",
        "delay_left_ms": "{:.2f} ms of delay left",
        "energy_error": "its error put in {:+.2%} of the absorbed energy",
    }
    figures = [form.format(verdict[name]) for name, form in forms.items() if verdict[name] is not None]
    rows = {
        "stage": "; ".join(figures),
        "loop": OPEN_LOOP if verdict["loop"] == "open" else "closed, through the load cell",
        "verdict": "NOT TO BE TRUSTED: " + "; ".join(verdict["warnings"]) if verdict["warnings"] else "sound",
    }
    return {name: text for name, text in rows.items() if text}


class CouplingWatch:
    """A spring or a mass can only hand the hull what the hull then stores. A take-off that has given more than
    the hull ever held is driving it, and so is a stage whose error has."""

    def __init__(self, free: FreeMotion) -> None:
        self._slight_j, self._slight_m2 = SLIGHT * free.energy_j, (SLIGHT * free.position) ** 2
        self._ample_j = AMPLE * free.energy_j
        self._peak_j = self._given_j = self._error_j = self._net_j = self._gross_j = 0.0
        self._squares = np.zeros((2, len(free.position)))

    def feeding(self, stored_j: float, absorbed_j: float, error_j: float, seconds: float) -> str | None:
        kept = 1 - seconds / MEMORY_S
        self._peak_j = max(kept * self._peak_j, stored_j)
        self._given_j = max(self._given_j - absorbed_j + error_j, -CREDIT * self._peak_j)
        self._error_j = max(kept * self._error_j + error_j - 0.5 * max(absorbed_j, 0.0), 0.0)
        kept = max(1 - seconds / FLOW_S, 0.0)
        self._net_j, self._gross_j = kept * self._net_j - absorbed_j, kept * self._gross_j + abs(absorbed_j)
        allowed_j = self._slight_j if self._net_j > ONE_WAY * self._gross_j else self._ample_j
        if self._given_j <= self._peak_j + allowed_j and self._error_j <= self._peak_j + self._slight_j:
            return None
        if self._error_j > self._given_j / 2:
            return "the stage's error feeds the hull, so the coupling is unstable"
        return "the measured force drives the hull, as from a reversed load cell"

    def sticking(self, sent: Array, error: Array, seconds: float) -> Array:
        """Which units hardly follow, though the waves are too small for the limit on following error."""
        self._squares += seconds / JAM_S * (np.array([sent, error]) ** 2 - self._squares)
        return self._squares[1] > JAM_SHARE**2 * self._squares[0] + self._slight_m2
