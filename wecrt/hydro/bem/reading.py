"""What every reader is told, and what it hands back."""

from dataclasses import dataclass, replace

from wecrt.base.arrays import Array
from wecrt.hydro.bem.hydro import DENSITY, Body, Hydro

MAX_COEFFICIENTS = 20_000_000  # in a text format, whose few lines could ask for a vast table


@dataclass(frozen=True)
class Scales:
    """What the user says of the values that make a file's numbers dimensional."""

    rho: float | None = None
    gravity: float | None = None
    length: float | None = None
    first_column: str | None = None
    depth: float | None = None


@dataclass(frozen=True)
class Reading:
    hydro: Hydro  # with its rows and phases as stored
    sign: int  # of iωt, by the format's custom
    incident: Array | None = None  # the Froude-Krylov part of the excitation
    takes: tuple[str, ...] = ()  # the Scales that had an effect, besides the density and the depth


def settle(
    what: str, unit: str, flag: str, given: float | None, stored: float | None, usual: float
) -> tuple[float, str]:
    """The user's value, else the file's, else the usual one; and a note that says which."""
    if given is not None:
        was = f" (the file says {stored:g})" if stored not in (None, given) else ""
        return given, f"{what} {given:g} {unit}, from {flag}{was}"
    if stored is not None:
        return stored, f"{what} {stored:g} {unit}, from the file"
    return usual, f"{what} {usual:g} {unit} assumed: the file gives none ({flag})"


def rescaled(hydro: Hydro, rho: float | None) -> Hydro:
    """Dimensional coefficients for another density, to which they are all proportional."""
    rho, note = settle("density", "kg/m³", "--rho", rho, hydro.rho, DENSITY)
    ratio = rho / hydro.rho

    def scaled(body: Body) -> Body:
        values = {name: getattr(body, name) for name in ("mass", "stiffness", "inertia", "restoring")}
        return replace(body, **{name: value * ratio for name, value in values.items() if value is not None})

    return replace(
        hydro,
        bodies=[scaled(body) for body in hydro.bodies],
        added_mass=hydro.added_mass * ratio,
        damping=hydro.damping * ratio,
        excitation=hydro.excitation * ratio,
        added_mass_inf=None if hydro.added_mass_inf is None else hydro.added_mass_inf * ratio,
        rho=rho,
    ).noting(note + ("; forces and masses are rescaled to it" if ratio != 1 else ""))
