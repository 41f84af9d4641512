"""A device as one continuous linear system, seen from its take-offs. One buoy is an array of one."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from wecrt.base.arrays import Array
from wecrt.base.errors import InputError
from wecrt.config.device import Device, Layout, Pto
from wecrt.model.edges import couple
from wecrt.model.hulls import Mismatch, build_hulls
from wecrt.model.reduction import reduced

MANY_STATES = 100  # past this, methods that are quicker on a large model take over
LARGE_ARRAY = 8  # units, past which plans and filters are coarser: a little power is given up to fit the tick


@dataclass(frozen=True)
class Model:
    """x' = a x + b u + e f, for setpoints u and wave forces f, in SI. Outputs have one row a unit.

    A unit is a take-off. Further modes are inner states, and f moves the take-offs as the waves do.
    """

    a: Array
    b: Array
    e: Array
    push: Array  # as e, for any other force on the take-offs
    position: Array
    velocity: Array
    force: Array  # the power take-off's force is force x + force_direct u
    force_direct: Array
    relative: Array | None  # heave above the local surface, for buoys whose wave force reveals it
    mass: Array  # as the take-offs feel it
    stiffness: Array
    inner: Array  # on the first states: twice the energy that the take-offs' own motion does not show
    notes: tuple[str, ...] = ()

    @property
    def units(self) -> int:
        return self.b.shape[1]

    def admittance(self, omega: Array) -> Array:
        """Velocity per force on the take-offs, (frequency, unit, unit)."""
        return self._response(omega, self.push)

    def blocked(self, omega: Array) -> Array:
        """The force on take-offs that are held still, per wave force. It differs only with inner modes."""
        if self.relative is not None or np.array_equal(self.e, self.push):
            return np.broadcast_to(np.eye(self.units), (len(omega), self.units, self.units))
        return np.linalg.solve(self.admittance(omega), self._response(omega, self.e))

    def _response(self, omega: Array, inputs: Array) -> Array:
        if len(self.a) > MANY_STATES and self._modal:
            poles, seen, inverse = self._modal
            driven = inverse @ inputs
            return np.array([seen / (1j * w - poles) @ driven for w in omega])
        return np.array([self._solved(w, inputs) for w in omega])

    def _solved(self, omega: float, inputs: Array) -> Array:
        return self.velocity @ np.linalg.solve(1j * omega * np.eye(len(self.a)) - self.a, inputs)

    @cached_property
    def _modal(self) -> tuple[Array, Array, Array] | None:
        """Poles, each mode's velocity, and the modes in a state. None where repeated poles spoil them."""
        poles, vectors = np.linalg.eig(self.a)
        try:
            seen, inverse = self.velocity @ vectors, np.linalg.inv(vectors)
        except np.linalg.LinAlgError:
            return None
        omega = float(np.median(np.abs(poles)))
        exact = self._solved(omega, self.push)
        error = np.abs(seen / (1j * omega - poles) @ (inverse @ self.push) - exact).max()
        return (poles, seen, inverse) if error < 1e-10 * np.abs(exact).max() else None

    def stored_energy(self, position: Array, velocity: Array) -> float:
        return 0.5 * float(velocity @ self.mass @ velocity + position @ self.stiffness @ position)

    def energy_of(self, state: Array) -> float:
        """All that is stored, in inner modes too."""
        modes = state[: len(self.inner)]
        return self.stored_energy(self.position @ state, self.velocity @ state) + 0.5 * float(
            modes @ self.inner @ modes
        )


def build_model(
    device: Device,
    pto: Pto,
    layout: Layout,
    mismatch: Mismatch | None = None,
    coupling_tolerance: float = 0.0,
    waves_on_modes: bool = False,
) -> Model:
    """With `waves_on_modes`, f is the force on each mode, so that the inner modes move truly too."""
    hulls, surface = build_hulls(device, layout, mismatch), device.surface_damping_n_s_m
    units, modes = hulls.along.shape
    coupling = reduced(couple(layout), coupling_tolerance)
    actuator = [np.kron(block, np.eye(units)) for block in _actuator(pto)]
    sizes = [modes, modes, len(hulls.a), len(actuator[0]), len(coupling.a), units if surface else 0]
    # Each of these picks its own states out of x, and its transpose puts their derivatives back.
    z, v, memory, lag, edge, incident = np.split(np.eye(sum(sizes)), np.cumsum(sizes)[:-1])

    a = z.T @ v + memory.T @ (hulls.a @ memory + hulls.b @ v) + lag.T @ actuator[0] @ lag
    hull = -hulls.stiffness @ z - hulls.c @ memory - hulls.d @ v
    radiated, buoyancy = coupling.c @ edge, device.stiffness_n_m or 0.0
    if len(edge):
        a += edge.T @ (coupling.a @ edge + coupling.b @ z)
        hull += buoyancy * radiated + surface * radiated @ a

    force, force_direct = actuator[2] @ lag, actuator[3]
    accelerate = v.T @ np.linalg.inv(hulls.mass)
    push, e = accelerate @ hulls.along.T, accelerate if waves_on_modes else accelerate @ hulls.wave_inputs()
    a += accelerate @ hull + push @ force
    b = lag.T @ actuator[1] + push @ force_direct
    relative = None
    if surface:  # f = S w + D w', so the incident elevation is a stable filter of the wave force
        a -= buoyancy / surface * incident.T @ incident
        e = e + incident.T / surface
        relative = z - incident - radiated

    _refuse_unstable(a, device, coupled=len(coupling.a) > 0)
    notes = (coupling.note,) if coupling.note else ()
    position, velocity = hulls.along @ z, hulls.along @ v
    mass, stiffness = hulls.at_take_offs()
    inner = block_diag(
        hulls.stiffness - hulls.along.T @ stiffness @ hulls.along,
        hulls.mass - hulls.along.T @ mass @ hulls.along,
    )
    return Model(
        a, b, e, push, position, velocity, force, force_direct, relative, mass, stiffness, inner, notes
    )


def _actuator(pto: Pto) -> tuple[Array, Array, Array, Array]:
    """From setpoint to force, in the observable form."""
    numerator, denominator = pto.polynomials
    order = len(denominator) - 1
    numerator = np.pad(numerator, (order + 1 - len(numerator), 0)) / denominator[0]
    poles = denominator[1:] / denominator[0]
    first = np.eye(1, order)
    a, b = np.eye(order, k=1) - poles[:, None] * first, numerator[1:] - numerator[0] * poles
    size = abs(denominator[-1] / denominator[0]) ** (np.arange(order) / max(order, 1))  # of each state
    return a * size / size[:, None], (b / size)[:, None], first, numerator[:1, None]


def _refuse_unstable(a: Array, device: Device, coupled: bool) -> None:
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
            else "give each mode that makes no waves some device.modes.friction"
            if device.modes
            else "check the signs in [device.radiation], or add friction_n_s_m"
        )
        raise InputError(
            f"the model is unstable or undamped, with a pole at {worst.real:+.3g} ± {abs(worst.imag):.3g}j; {cure}"
        )
