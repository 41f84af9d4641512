"""The words and units of a linear and of a rotary take-off."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Quantity:
    word: str
    unit: str
    suffix: str  # the unit, as it ends a key or a column's name


@dataclass(frozen=True)
class Kind:
    name: str
    position: Quantity
    velocity: Quantity
    force: Quantity
    mass: Quantity
    damping: Quantity
    stiffness: Quantity


LINEAR = Kind(
    "linear",
    Quantity("position", "m", "m"),
    Quantity("velocity", "m/s", "m_s"),
    Quantity("force", "N", "n"),
    Quantity("mass", "kg", "kg"),
    Quantity("damping", "N s/m", "n_s_m"),
    Quantity("stiffness", "N/m", "n_m"),
)
ROTARY = Kind(
    "rotary",
    Quantity("angle", "rad", "rad"),
    Quantity("angular velocity", "rad/s", "rad_s"),
    Quantity("moment", "N m", "nm"),
    Quantity("inertia", "kg m²", "kg_m2"),
    Quantity("damping", "N m s/rad", "nm_s_rad"),
    Quantity("stiffness", "N m/rad", "nm_rad"),
)


def kind_of(table: object, otherwise: Kind = LINEAR) -> Kind:
    """The kind that a table names, before anything has checked that table."""
    name = table.get("kind") if isinstance(table, Mapping) else None
    return ROTARY if name == ROTARY.name else LINEAR if name == LINEAR.name else otherwise


def kinds_in(info: Mapping[str, Any]) -> list[Kind]:
    """Each take-off's, from telemetry's `info` message. Where it names none, they are linear."""
    listed = info.get("take_offs")
    entries = listed if isinstance(listed, list) else []
    return [kind_of(entries[n] if n < len(entries) else None) for n in range(int(info.get("units", 1)))]
