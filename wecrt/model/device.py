"""Heaving buoys as one continuous linear system. One buoy is an array of one."""

from dataclasses import dataclass

import numpy as np

from wecrt.base.arrays import Array
from wecrt.base.errors import InputError
from wecrt.config.device import Device, Layout, Pto
from wecrt.model.edges import couple
from wecrt.model.reduction import reduced


@dataclass(frozen=True)
class Mismatch:
    """True values over the config's, for a plant that differs from the controller's model."""

    mass: float = 1.0
    stiffness: float = 1.0
    damping: float = 1.0


@dataclass(frozen=True)
class Model:
    """x' = a x + b u + e f, for setpoints u and wave forces f, in SI. Outputs have one row a unit."""

    a: Array
    b: Array
    e: Array
    position: Array
    velocity: Array
    force: Array  # the power take-off's force is force x + force_direct u
    force_direct: Array
    relative: Array | None  # heave above the local surface, for buoys whose wave force reveals it
    mass: Array
    stiffness: Array
    notes: tuple[str, ...] = ()

    @property
    def units(self) -> int:
        return self.b.shape[1]

    def admittance(self, omega: Array) -> Array:
        """Velocity per force on the hulls, (frequency, unit, unit)."""
        identity = np.eye(len(self.a))
        return np.array([self.velocity @ np.linalg.solve(1j * w * identity - self.a, self.e) for w in omega])

    def stored_energy(self, position: Array, velocity: Array) -> float:
        return 0.5 * float(velocity @ self.mass @ velocity + position @ self.stiffness @ position)


@dataclass(frozen=True)
class _Hulls:
    """Of all units: x' = a x + b v, and the radiation force is c x + d v."""

    mass: Array
    stiffness: Array
    a: Array
    b: Array
    c: Array
    d: Array


def _hulls(device: Device, layout: Layout) -> _Hulls:
    unit = np.eye(len(layout.positions_m))
    if hydro := layout.hydro:
        mass = np.array(hydro.mass_kg)
        if not np.allclose([device.mass_kg, device.stiffness_n_m], [mass[0, 0], hydro.stiffness_n_m[0]]):
            raise InputError(
                "array.hydro sets the masses and stiffnesses, and [device] repeats its first unit's, but they "
                "differ; change both, or fit again with --mass or --stiffness"
            )
        if device.surface_damping_n_s_m:
            raise InputError("array.hydro already has the wave force; remove device.surface_damping_n_s_m")
        if not np.allclose(mass, mass.T) or np.linalg.eigvalsh(mass)[0] <= 0:
            raise InputError("array.hydro.mass_kg must be symmetric and positive definite; fit it again")
        a, b, c = np.kron(unit, hydro.a), np.kron(unit, np.c_[hydro.b]), np.reshape(hydro.c, (len(unit), -1))
        return _Hulls(mass, np.diag(hydro.stiffness_n_m), a, b, c, np.array(hydro.d))
    own = device.radiation
    blocks = (
        (own.a, np.c_[own.b], own.c, own.d) if own else (np.zeros((0, 0)), np.zeros((0, 1)), np.zeros(0), 0)
    )
    return _Hulls(*(np.kron(unit, block) for block in (device.mass_kg, device.stiffness_n_m, *blocks)))


def build_model(
    device: Device,
    pto: Pto,
    layout: Layout,
    mismatch: Mismatch | None = None,
    coupling_tolerance: float = 0.0,
) -> Model:
    scale = mismatch or Mismatch()
    units = len(layout.positions_m)
    unit = np.eye(units)
    coupling = reduced(couple(layout), coupling_tolerance)
    hulls, surface = _hulls(device, layout), device.surface_damping_n_s_m
    sizes = [
        units,
        units,
        len(hulls.a),
        2 * units if pto.lag_rad_s else 0,
        len(coupling.a),
        units if surface else 0,
    ]
    # Each of these picks its own states out of x, and its transpose puts their derivatives back.
    z, v, memory, lag, edge, incident = np.split(np.eye(sum(sizes)), np.cumsum(sizes)[:-1])
    mass, stiffness = scale.mass * hulls.mass, scale.stiffness * hulls.stiffness

    a = z.T @ v + edge.T @ (coupling.a @ edge + coupling.b @ z)
    b = np.zeros((len(a), units))
    radiated = coupling.c @ edge
    hull = -stiffness @ z - scale.damping * (device.friction_n_s_m + surface) * v
    hull += device.stiffness_n_m * radiated + surface * radiated @ a
    a += memory.T @ (hulls.a @ memory + hulls.b @ v)
    hull -= scale.damping * (hulls.c @ memory + hulls.d @ v)

    force, force_direct = np.zeros_like(z), unit
    if pto.lag_rad_s:
        (force, rate), force_direct = np.split(lag, 2), 0 * unit
        a += pto.lag_rad_s * (force.T @ rate - rate.T @ (force + 2 * pto.lag_damping_ratio * rate))
        b += pto.lag_rad_s * rate.T

    e = v.T @ np.linalg.inv(mass)
    a += e @ (hull + force)
    b += e @ force_direct
    relative = None
    if surface:  # f = S w + D w', so the incident elevation is a stable filter of the wave force
        a -= device.stiffness_n_m / surface * incident.T @ incident
        e = e + incident.T / surface
        relative = z - incident - radiated

    _refuse_unstable(a, coupled=len(coupling.a) > 0)
    notes = (coupling.note,) if coupling.note else ()
    return Model(a, b, e, z, v, force, force_direct, relative, mass, stiffness, notes)


def _refuse_unstable(a: Array, coupled: bool) -> None:
    if not np.isfinite(a).all():
        raise InputError(
            "the model's coefficients overflow; check the sizes of those in [device] and [array]"
        )
    poles = np.linalg.eigvals(a)
    worst = poles[np.argmax(poles.real)]
    if worst.real > -1e-9:
        cure = (
            "check the edges, or fit them over a narrower band"
            if coupled
            else "check the signs in [device.radiation], or add friction_n_s_m"
        )
        raise InputError(
            f"the model is unstable or undamped, with a pole at {worst.real:+.3g} ± {abs(worst.imag):.3g}j; {cure}"
        )
