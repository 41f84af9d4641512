"""What a study of a paper hands back: claims, tables and figures."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any


@dataclass(frozen=True)
class Claim:
    claim: str  # with its tolerance, and the word "perfect" if it rests on that forecaster
    published: float | str
    measured: float | str
    holds: bool
    note: str = ""  # above all, why it does not hold

    def or_because(self, cause: str) -> "Claim":
        """With that cause as its note, unless it holds."""
        return self if self.holds else replace(self, note=cause)


def at_least(what: str, published: float | str, measured: float, least: float) -> Claim:
    return Claim(f"{what} (at least {least:g})", published, float(measured), bool(measured >= least))


def at_most(what: str, published: float | str, measured: float, most: float) -> Claim:
    return Claim(f"{what} (at most {most:g})", published, float(measured), bool(measured <= most))


def between(what: str, published: float | str, measured: float, least: float, most: float) -> Claim:
    return Claim(
        f"{what} ({least:.4g} to {most:.4g})", published, float(measured), bool(least <= measured <= most)
    )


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
