"""A device as modes with coupled mass, stiffness, friction and radiation, and take-offs that act along them.

Buoys that heave against the ground are the simplest case: a mode and a take-off each.
"""

from dataclasses import dataclass, replace

import numpy as np

from wecrt.base.arrays import Array
from wecrt.base.errors import InputError
from wecrt.config.device import Coupled, Device, Layout


@dataclass(frozen=True)
class Mismatch:
    """True values over the config's, for a plant that differs from the controller's model."""

    mass: float = 1.0
    stiffness: float = 1.0
    damping: float = 1.0


@dataclass(frozen=True)
class Hulls:
    """For the modes' velocities v: x' = a x + b v, and radiation and friction resist with c x + d v."""

    mass: Array
    stiffness: Array
    a: Array
    b: Array
    c: Array
    d: Array
    along: Array  # (take-off, mode): each take-off's travel, per unit of each mode

    def at_take_offs(self) -> tuple[Array, Array]:
        """The mass and stiffness that they feel, in the motion that a push at them starts."""
        if np.array_equal(self.along, np.eye(len(self.mass))):
            return self.mass, self.stiffness
        kicked = np.linalg.solve(self.mass, self.along.T)
        mass = np.linalg.inv(self.along @ kicked)
        shapes = kicked @ mass
        return mass, shapes.T @ self.stiffness @ shapes

    def wave_inputs(self) -> Array:
        """How the model's wave forces, one a take-off, are spread over the modes, (mode, take-off).

        Any spread gives the take-offs the same motion, under its own `equivalent_force`. But that force peaks
        where the spread cannot move them, and a forecaster needs a smooth one. So it goes mostly on the modes
        that make waves, and at first it moves the take-offs as a push on them would.
        """
        if len(self.along) == len(self.mass):
            return self.along.T
        radiates = np.abs(np.diag(self.c @ self.b)) / np.diag(self.mass)
        weighted = np.sqrt(radiates / (radiates.max() or 1.0) + 1e-3)[:, None]
        shapes = weighted * np.linalg.solve(self.mass, weighted * self.along.T)
        return self.mass @ shapes @ np.linalg.inv(self.at_take_offs()[0] @ self.along @ shapes)

    def dynamic_stiffness(self, omega: Array) -> Array:
        """Force per travel, (frequency, mode, mode)."""
        poles, vectors = np.linalg.eig(self.a)
        s = 1j * omega[:, None, None]
        memory = (self.c @ vectors) / (s - poles) @ np.linalg.solve(vectors, self.b)
        return self.stiffness + s * (memory + self.d) + s**2 * self.mass

    def equivalent_force(self, omega: Array, forces: Array, inputs: Array) -> Array:
        """The forces along `inputs` that move the take-offs as these on the modes, (frequency, mode), do."""
        reach = np.linalg.solve(self.dynamic_stiffness(omega).swapaxes(1, 2), self.along.T[None]).swapaxes(
            1, 2
        )
        return np.linalg.solve(reach @ inputs, reach @ forces[:, :, None])[:, :, 0]


def build_hulls(device: Device, layout: Layout, mismatch: Mismatch | None = None) -> Hulls:
    scale, hulls = mismatch or Mismatch(), _given(device, layout)
    friction = (device.friction_n_s_m + device.surface_damping_n_s_m) * hulls.along.T @ hulls.along
    return replace(
        hulls,
        mass=scale.mass * hulls.mass,
        stiffness=scale.stiffness * hulls.stiffness,
        c=scale.damping * hulls.c,
        d=scale.damping * (hulls.d + friction),
    )


def mass_and_stiffness(device: Device) -> tuple[float, float]:
    """At the first take-off."""
    mass, stiffness = _given(device, Layout()).at_take_offs()
    return float(mass[0, 0]), float(stiffness[0, 0])


def natural_period(device: Device) -> float:
    """At the first take-off, with the added mass at infinite frequency."""
    mass, stiffness = mass_and_stiffness(device)
    return float(2 * np.pi * np.sqrt(mass / stiffness))


def _given(device: Device, layout: Layout) -> Hulls:
    unit = np.eye(len(layout.positions_m))
    if modes := device.modes:
        _refuse_indefinite(modes.mass, "device.modes.mass", "fit it again")
        _refuse_indefinite(modes.stiffness, "device.modes.stiffness", "moor each mode that would drift")
        along = np.array(modes.take_offs)
        if np.linalg.matrix_rank(along) < len(along):
            raise InputError("a row of device.modes.take_offs is zero, or follows from the others; remove it")
        hulls = Hulls(np.array(modes.mass), np.array(modes.stiffness), *_radiation(modes), along)
        return replace(hulls, d=hulls.d + np.diag(modes.friction or np.zeros(len(hulls.d))))
    assert device.mass_kg and device.stiffness_n_m
    if hydro := layout.hydro:
        mass = np.array(hydro.mass_kg)
        if not np.allclose([device.mass_kg, device.stiffness_n_m], [mass[0, 0], hydro.stiffness_n_m[0]]):
            raise InputError(
                "array.hydro sets the masses and stiffnesses, and [device] repeats its first unit's, but they "
                "differ; change both, or fit again with --mass or --stiffness"
            )
        if device.surface_damping_n_s_m:
            raise InputError("array.hydro already has the wave force; remove device.surface_damping_n_s_m")
        _refuse_indefinite(hydro.mass_kg, "array.hydro.mass_kg", "fit it again")
        return Hulls(mass, np.diag(hydro.stiffness_n_m), *_radiation(hydro), unit)
    own = device.radiation
    blocks = (
        (own.a, np.c_[own.b], own.c, own.d) if own else (np.zeros((0, 0)), np.zeros((0, 1)), np.zeros(0), 0)
    )
    return Hulls(*(np.kron(unit, block) for block in (device.mass_kg, device.stiffness_n_m, *blocks, 1.0)))


def _radiation(given: Coupled) -> tuple[Array, Array, Array, Array]:
    unit = np.eye(len(given.d))
    c = np.reshape(given.c, (len(unit), -1))
    return np.kron(unit, given.a), np.kron(unit, np.c_[given.b]), c, np.array(given.d)


def _refuse_indefinite(rows: list[list[float]], name: str, cure: str) -> None:
    matrix = np.array(rows)
    if not np.allclose(matrix, matrix.T) or np.linalg.eigvalsh(matrix)[0] <= 0:
        raise InputError(f"{name} must be symmetric and positive definite; {cure}")
