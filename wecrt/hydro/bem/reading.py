"""What every reader is told, and what it hands back."""

from dataclasses import dataclass, replace

from wecrt.base.arrays import Array
from wecrt.hydro.bem.hydro import DENSITY, Body, Hydro, transformed
from wecrt.sea.waves import GRAVITY

MAX_COEFFICIENTS = 20_000_000  # in a text format, whose few lines could ask for a vast table
MAX_VALUES = 60_000_000  # in one variable: a compressed file can be far larger in memory than on disk
# A scale's name in notes, its unit, and its usual value.
_USUAL = {
    "rho": ("density", "kg/m³", DENSITY),
    "gravity": ("gravity", "m/s²", GRAVITY),
    "length": ("length scale", "m", 1.0),
}


@dataclass(frozen=True)
class Scales:
    """What the user says of the values that make a file's numbers dimensional."""

    rho: float | None = None
    gravity: float | None = None
    length: float | None = None
    first_column: str | None = None
    depth: float | None = None

    def settle(self, name: str, stored: float | None) -> tuple[float, str]:
        """The user's value, else the file's, else the usual one; and a note that says which."""
        what, unit, usual = _USUAL[name]
        if (given := getattr(self, name)) is not None:
            was = f" (the file says {stored:g})" if stored not in (None, given) else ""
            return given, f"{what} {given:g} {unit}, from --{name}{was}"
        if stored is not None:
            return stored, f"{what} {stored:g} {unit}, from the file"
        return usual, f"{what} {usual:g} {unit} assumed: the file gives none (--{name})"


@dataclass(frozen=True)
class Reading:
    hydro: Hydro  # with its rows and phases as stored
    sign: int  # of iωt, by the format's custom
    incident: Array | None = None  # the Froude-Krylov part of the excitation
    takes: tuple[str, ...] = ()  # the Scales that had an effect, besides the density and the depth


def rescaled(hydro: Hydro, scales: Scales) -> Hydro:
    """Dimensional coefficients for another density, to which they are all proportional."""
    rho, note = scales.settle("rho", hydro.rho)
    ratio = rho / hydro.rho

    def scaled(body: Body) -> Body:
        values = {name: getattr(body, name) for name in ("mass", "stiffness", "inertia", "restoring")}
        if custom := body.custom:
            custom = replace(custom, inertia=custom.inertia * ratio, restoring=custom.restoring * ratio)
        return replace(
            body,
            custom=custom,
            **{name: value * ratio for name, value in values.items() if value is not None},
        )

    hydro = transformed(hydro, lambda matrix: matrix * ratio, hydro.excitation * ratio)
    hydro = replace(hydro, bodies=[scaled(body) for body in hydro.bodies], rho=rho)
    return hydro.noting(note + ("; forces and masses are rescaled to it" if ratio != 1 else ""))
