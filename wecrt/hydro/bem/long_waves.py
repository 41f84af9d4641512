"""The statics that a file leaves out, from the Froude-Krylov force: a very long wave's pressure is hydrostatic."""

from dataclasses import replace

import numpy as np

from wecrt.base.arrays import Array
from wecrt.hydro.bem import haskind
from wecrt.hydro.bem.hydro import HEAVE, Hydro
from wecrt.hydro.bem.rigid import with_restoring

_QUADRATURE = 2e-3  # by which a mesh's pressure may differ from its hydrostatics


def with_volumes(hydro: Hydro, incident: Array) -> Hydro:
    """Fill in displaced volumes: a long wave's Froude-Krylov force is that which would move the displaced water."""
    bodies = list(hydro.bodies)
    for place, (index, motion) in enumerate(hydro.modes):
        if bodies[index].volume is not None or motion > HEAVE or hydro.depth is None:
            continue
        heading, share = haskind.alignment(hydro, motion)
        rows = np.flatnonzero(np.isfinite(incident[:, heading, place]))[:3]
        if len(rows) < 3 or not abs(share) > 0.5 or (motion == HEAVE and hydro.depth < np.inf):
            continue
        omega, force = hydro.omega[rows], np.abs(incident[rows, heading, place] / share)
        if motion == HEAVE:
            force = np.abs(force - (np.nan if bodies[index].stiffness is None else bodies[index].stiffness))
        sizes = force / (hydro.rho * hydro.gravity * haskind.wavenumbers(omega, hydro.depth, hydro.gravity))
        # Carried to ω = 0 from each of two pairs of rows, which must agree.
        near, far = sizes[:2] - np.diff(sizes) * omega[:2] ** 2 / np.diff(omega**2)
        if abs(far / near - 1) < 0.02 and abs(sizes[0] / near - 1) < 0.1:
            bodies[index] = replace(bodies[index], volume=float(near))
    if bodies == hydro.bodies:
        return hydro
    return replace(hydro, bodies=bodies).noting(
        "displaced volume is taken from the Froude-Krylov force in long waves"
    )


def with_weights(hydro: Hydro, incident: Array) -> Hydro:
    """Fill in the masses of bodies that were solved only in rotation. `incident` follows exp(+iωt).

    Such a file's stiffness holds a weight that it does not state. That is what it lacks of the water's stiffness.
    """
    bodies, notes = list(hydro.bodies), []
    for place, (index, motion) in enumerate(hydro.modes):
        body = bodies[index]
        if motion not in (3, 4) or body.mass or not body.holds_weight or body.restoring is None:
            continue
        if not (body.reference and body.centre_of_gravity):
            continue
        water, doubt = _water_stiffness(hydro, incident, place)
        arm = np.subtract(body.centre_of_gravity, body.reference)
        weight_part = water - body.restoring[motion, motion]
        mass = weight_part / (hydro.gravity * arm[2])
        # A point mass has the least inertia. NaN passes, where the file gives none.
        least = mass * (arm @ arm - arm[motion - 3] ** 2)
        possible = body.inertia is None or not least > body.inertia[motion, motion]
        if 0 < mass < np.inf and doubt < 0.03 * abs(weight_part) and possible:
            weighed = replace(body, mass=float(mass))
            bodies[index] = with_restoring(weighed, body.restoring, mass * hydro.gravity * arm)
            notes.append(
                f"mass of {body.name} taken as {mass:,.6g} kg, the weight by which the file's stiffness differs "
                "from the water's, as the Froude-Krylov moment in long waves shows (--mass)"
            )
    return replace(hydro, bodies=bodies).noting(*notes)


def _water_stiffness(hydro: Hydro, incident: Array, place: int) -> tuple[float, float]:
    """In roll or pitch, and its likely error. A long wave's moment is that stiffness times the wave's slope."""
    index, motion = hydro.modes[place]
    body = hydro.bodies[index]
    heading, share = haskind.alignment(hydro, 4 - motion)
    rows = np.flatnonzero(np.isfinite(incident[:, heading, place]))[:4]
    if len(rows) < 4 or not abs(share) > 0.5 or hydro.depth is None or body.reference is None:
        return np.nan, np.nan
    omega, angle = hydro.omega[rows], np.radians(hydro.headings[heading])
    k = haskind.wavenumbers(omega, hydro.depth, hydro.gravity)
    wave = np.exp(-1j * k * (body.reference[0] * np.cos(angle) + body.reference[1] * np.sin(angle)))
    sizes = (incident[rows, heading, place] / wave).imag / (k * share * (1 if motion == 4 else -1))
    # Carried to ω = 0 from three rows and from four. Their difference is the doubt.
    rough, water = (np.polynomial.Polynomial.fit(omega[:n] ** 2, sizes[:n], n - 1)(0) for n in (3, 4))
    doubt = abs(rough - water) + _QUADRATURE * abs(water)
    if body.volume and body.centre_of_buoyancy:
        # With no waterplane, the file's own volume and centre give it exactly.
        sunk = hydro.rho * hydro.gravity * body.volume * (body.centre_of_buoyancy[2] - body.reference[2])
        if abs(water - sunk) < doubt:
            return sunk, abs(water - sunk)
    return float(water), float(doubt)
