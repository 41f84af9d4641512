"""What a study of a paper hands back: claims, tables and figures."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

# A paper's controller is given its model and its wiring, so nothing is learnt and nothing is added to its force.
KNOWN_MODEL: dict[str, object] = {
    "mpc.calibrate": False,
    "safety.check_force": False,
    "safety.stroke_filter": False,
}


@dataclass(frozen=True)
class Claim:
    claim: str  # with its tolerance, and the word "perfect" if it rests on that forecaster
    published: float | str
    measured: float | str
    holds: bool
    note: str = ""  # above all, why it does not hold
    spread: tuple[float, float] | None = None  # the draws' least and most, if `measured` is their mean
    own: bool = False  # this project's claim, which the paper does not make
    off: float = 0.0  # `measured` less the published figure; or less a threshold, and 0 if that is met
    off_percent: float | None = None  # of that figure or threshold, unless it is zero
    hindsight: float | None = (
        None  # the most that `measured` could be, under any controller within the limits
    )

    def as_own(self) -> "Claim":
        return replace(self, own=True)

    def or_because(self, cause: str) -> "Claim":
        """With that added to its note, unless it holds."""
        return self if self.holds else replace(self, note=f"{self.note} {cause}".strip())

    def off_by(self, off: float, scale: float) -> "Claim":
        return replace(self, off=float(off), off_percent=float(100 * off / abs(scale)) if scale else None)

    def retried(self, change: str, again: "Claim") -> "Claim":
        """`again` is the same claim with a likely cause removed, as `change` says."""
        if self.holds:
            return self
        closed = 1 - abs(again.off / self.off)
        verdict = "and the claim holds" if again.holds else gap_words(closed)
        return self.or_because(f"{change}, it is {again.figure}, {verdict}.")

    @property
    def figure(self) -> str:
        spread = " ({} to {})".format(*map(figure_text, self.spread)) if self.spread else ""
        return figure_text(self.measured) + spread


def figure_text(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value:.4g}"


def gap_words(closed: float) -> str:
    """For an experiment that closed this share of a gap."""
    if closed < 0.2:
        return "so that cause is not confirmed"
    return f"which closes {closed:.0%} of the gap; the rest is not explained"


def bounded(
    what: str, published: float | str, measured: float, least: float = -np.inf, most: float = np.inf
) -> Claim:
    """`what` names the thresholds."""
    nearest = min(max(measured, least), most)
    return Claim(what, published, float(measured), bool(least <= measured <= most)).off_by(
        measured - nearest, nearest
    )


def at_least(what: str, published: float | str, measured: float, least: float) -> Claim:
    return bounded(f"{what} (at least {least:g})", published, measured, least=least)


def at_most(what: str, published: float | str, measured: float, most: float) -> Claim:
    return bounded(f"{what} (at most {most:g})", published, measured, most=most)


def between(what: str, published: float | str, measured: float, least: float, most: float) -> Claim:
    return bounded(f"{what} ({least:.4g} to {most:.4g})", published, measured, least=least, most=most)


def among(what: str, published: float, draws: ArrayLike, of: str = "draws") -> Claim:
    """A paper's figure is one more draw, so it holds if it lies among ours. There is no tolerance to choose."""
    values = np.asarray(draws, dtype=float)
    least, most, mean = float(values.min()), float(values.max()), float(values.mean())
    text = f"{what} (inside the spread of {values.size} {of})"
    claim = Claim(text, published, mean, least <= published <= most, spread=(least, most))
    return claim.off_by(mean - published, published)


@dataclass(frozen=True)
class Table:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]


@dataclass
class Findings:
    claims: list[Claim] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    # By file name, with no suffix. Each draws on an empty matplotlib Figure, so studies need not import it.
    figures: dict[str, Callable[[Any], None]] = field(default_factory=dict)
