"""Coefficients in one form: SI units, global axes with z up, and phases that follow exp(+iωt)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from wecrt.base.arrays import Array
from wecrt.base.errors import InputError, suggestion
from wecrt.sea.waves import GRAVITY

DENSITY = 1000.0  # kg/m³, where neither the file nor the user gives one
MOTIONS = ("surge", "sway", "heave", "roll", "pitch", "yaw")
HEAVE = 2
Point = tuple[float, float, float]


class Mode(NamedTuple):
    """One motion of one body: places in `Hydro.bodies` and in that body's `motions`."""

    body: int
    motion: int

    @property
    def turns(self) -> bool:
        return HEAVE < self.motion < len(MOTIONS)

    @property
    def custom(self) -> bool:
        return self.motion >= len(MOTIONS)


@dataclass(frozen=True)
class Custom:
    """A body's other degrees of freedom, such as a water column's piston or a bending mode."""

    names: tuple[str, ...]
    inertia: Array  # over the six rigid motions and then these; NaN where the file is silent
    restoring: Array  # likewise

    @classmethod
    def of(
        cls, names: Sequence[str], inertia: Array | None = None, restoring: Array | None = None
    ) -> Self | None:
        silent = np.full((len(MOTIONS) + len(names),) * 2, np.nan)
        matrices = (silent if matrix is None else matrix for matrix in (inertia, restoring))
        return cls(tuple(name.lower() for name in names), *matrices) if names else None


@dataclass(frozen=True)
class Body:
    """What the file says of one body; None where it is silent, and NaN for such an entry of a matrix."""

    name: str
    mass: float | None = None  # kg
    volume: float | None = None  # m³ displaced
    stiffness: float | None = None  # N/m, in heave
    position: tuple[float, float] | None = None  # m
    reference: Point | None = None  # m; rotations and moments are about this point
    centre_of_gravity: Point | None = None  # m
    centre_of_buoyancy: Point | None = None  # m
    inertia: Array | None = field(default=None, compare=False)  # (6, 6), about the reference
    restoring: Array | None = field(default=None, compare=False)  # hydrostatic stiffness, likewise
    holds_weight: bool = False  # the file says too little to take the weight's part out of `restoring`
    custom: Custom | None = field(default=None, compare=False)

    @property
    def motions(self) -> tuple[str, ...]:
        return (*MOTIONS, *(self.custom.names if self.custom else ()))


@dataclass(frozen=True)
class Hydro:
    """Units are given for translations; a rotation has rad for m, and N m for N."""

    bodies: list[Body]
    omega: Array  # rad/s, rising
    added_mass: Array  # kg, (frequency, mode acted on, mode that moves); NaN where the solver failed
    damping: Array  # N s/m, likewise
    excitation: Array  # N per metre of wave at the origin, complex, (frequency, heading, mode)
    headings: Array = field(default_factory=lambda: np.zeros(0))  # deg; empty if there is no excitation
    added_mass_inf: Array | None = None
    rho: float = DENSITY
    depth: float | None = None  # m; inf is deep water, None is unknown
    notes: tuple[str, ...] = ()  # every assumption made on the way here
    modes: tuple[Mode, ...] = ()  # by default, each body's heave
    gravity: float = GRAVITY

    def __post_init__(self) -> None:
        if not self.modes:
            object.__setattr__(self, "modes", tuple(Mode(body, HEAVE) for body in range(len(self.bodies))))

    def noting(self, *notes: str) -> Self:
        return replace(self, notes=(*self.notes, *notes))

    def rows(self, kept: Array) -> Self:
        """Only some of the frequencies."""
        return replace(
            self,
            omega=self.omega[kept],
            added_mass=self.added_mass[kept],
            damping=self.damping[kept],
            excitation=self.excitation[kept],
        )

    def finite(self) -> Array:
        """Which frequencies have every value."""
        parts = (self.added_mass, self.damping, self.excitation)
        return np.all([np.isfinite(part).all(axis=(1, 2)) for part in parts], axis=0)

    def find(self, word: str | int) -> int:
        """A body's place in `bodies`, from its name or its number from 1."""
        known = {body.name.lower(): index for index, body in enumerate(self.bodies)}
        known |= {str(index + 1): index for index in range(len(self.bodies))}
        if (name := str(word).lower()) not in known:
            raise InputError(f"there is no body '{name}'; {suggestion(name, known)}")
        return known[name]

    def motion(self, mode: Mode) -> str:
        return self.bodies[mode.body].motions[mode.motion]

    def only(self, wanted: Sequence[str | int]) -> "Hydro":
        """Some of the bodies, by name or by number from 1. The rest are held still."""
        kept = []
        for word in wanted:
            if self.find(word) in kept:
                raise InputError(f"body '{str(word).lower()}' is chosen twice; name it once")
            kept.append(self.find(word))
        return self.pick([mode for body in kept for mode in self.modes if mode.body == body])

    def pick(self, modes: Sequence[Mode]) -> "Hydro":
        """Some of the modes, in this order, and their bodies, numbered afresh. The rest are held still."""
        kept = [self.modes.index(mode) for mode in modes]
        bodies = list(dict.fromkeys(mode.body for mode in modes))
        return replace(
            transformed(self, lambda matrix: matrix[..., kept, :][..., kept], self.excitation[:, :, kept]),
            bodies=[self.bodies[index] for index in bodies],
            modes=tuple(Mode(bodies.index(body), motion) for body, motion in modes),
        )

    def facing(self, heading: float | None) -> Self:
        """One wave heading, in degrees: by default the one nearest to 0."""
        if not len(self.headings):
            return self
        off = np.abs((self.headings - (heading or 0) + 180) % 360 - 180)
        index = int(np.argmin(off))
        listed = ", ".join(f"{angle:g}" for angle in self.headings)
        if heading is not None and not off[index] < 0.05:
            raise InputError(f"there is no heading of {heading:g}°; give --heading one of {listed}")
        others = f", of {len(self.headings)} in the file (--heading)" if len(self.headings) > 1 else ""
        chosen = replace(self, excitation=self.excitation[:, [index]], headings=self.headings[[index]])
        return chosen.noting(f"wave heading {self.headings[index]:g}°{others}")

    def at(self, omega: float) -> tuple[Array, Array, Array]:
        """Added mass, damping and excitation, interpolated between the valid rows."""
        valid = self.rows(self.finite())
        low, high = valid.omega[0], valid.omega[-1]
        if not low * (1 - 1e-3) <= omega <= high * (1 + 1e-3):
            raise InputError(f"{omega:g} rad/s is outside the file's {low:.4g} to {high:.4g} rad/s")
        place = float(np.interp(omega, valid.omega, np.arange(len(valid.omega))))
        below, above, share = int(place), int(np.ceil(place)), place % 1

        def between(values: Array) -> Array:
            return (1 - share) * values[below] + share * values[above]

        phase = np.unwrap(np.angle(valid.excitation), axis=0)
        force = between(np.abs(valid.excitation)) * np.exp(1j * between(phase))
        return between(valid.added_mass), between(valid.damping), force


def transformed(hydro: Hydro, change: Callable[[Array], Array], excitation: Array) -> Hydro:
    """With one change made to every (mode, mode) matrix, and with this excitation."""
    limit = None if hydro.added_mass_inf is None else change(hydro.added_mass_inf)
    added_mass, damping = change(hydro.added_mass), change(hydro.damping)
    return replace(hydro, added_mass=added_mass, damping=damping, excitation=excitation, added_mass_inf=limit)


def own(matrices: Array) -> Array:
    """Each mode's effect on itself, (frequency, mode)."""
    return np.diagonal(matrices, axis1=1, axis2=2)
