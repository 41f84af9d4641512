"""What was read, held against physics before it is trusted."""

from dataclasses import replace

import numpy as np

from wecrt.base.arrays import Array
from wecrt.base.errors import InputError
from wecrt.hydro.bem import haskind
from wecrt.hydro.bem.hydro import HEAVE, Body, Hydro

_MASS_ERROR = 0.05  # more than lies between fresh and salt water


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


def without_shared_mass(hydro: Hydro) -> Hydro:
    """Some exports give every body the mass of all together."""
    masses = np.array([[body.mass, body.volume] for body in hydro.bodies], float) * [1, hydro.rho]
    given, displaced = masses.T
    if len(given) < 2 or not np.ptp(given) < 1e-6 * given[0]:
        return hydro
    if abs(given[0] / displaced.sum() - 1) < _MASS_ERROR:
        bodies = [replace(body, mass=None, inertia=None) for body in hydro.bodies]
        return replace(hydro, bodies=bodies).noting(
            f"warning: the file gives each body {given[0]:,.7g} kg, which is what all displace together; "
            "its masses and inertias are not used (--mass)"
        )
    springs = np.array([body.stiffness for body in hydro.bodies], float)
    if np.isnan(displaced).any() and np.ptp(springs) > 0.1 * springs.max():
        return hydro.noting(
            f"warning: unlike bodies all have the mass {given[0]:,.7g} kg; if it is their sum, give --mass"
        )
    return hydro


def radiation_against_excitation(hydro: Hydro) -> Hydro:
    if not (seen := haskind.witnesses(hydro, frequencies_known=True)):
        return hydro
    fit = haskind.agreement(seen, hydro.omega[:, None], haskind.depths(hydro.depth), hydro.gravity)
    fault = (
        f"the damping and the excitation disagree by a factor of {np.exp(fit.error):.3g} (Haskind's relation); "
        "check the units of the frequencies and forces, the length scale and the depth"
    )
    if fit.error > np.log(30) and fit.scatter < 0.5:  # steady, so not the noise of a coarse mesh
        raise InputError(fault)
    return hydro.noting(f"warning: {fault}") if fit.error > np.log(1.5) else hydro


def of_each_body(hydro: Hydro) -> Hydro:
    """The checks that matter only for the bodies and modes in use, at one heading."""
    valid = hydro.rows(hydro.finite())
    total = np.trace(valid.damping, axis1=1, axis2=2)
    if total.sum() < 0 and (negative := int((total < 0).sum())) > 0.8 * len(total):
        raise InputError(
            f"the damping is negative at {negative} of {len(total)} frequencies, so the body would draw power from "
            "still water; check that the mesh's normals point into the water, and the sign of the export"
        )
    notes = [note for body in hydro.bodies for note in _mass_against_displacement(body, hydro.rho)]
    for place, (index, motion) in enumerate(hydro.modes):
        body = hydro.bodies[index]
        inertia = valid.omega[0] ** 2 * abs(valid.added_mass[0, place, place])
        if motion != HEAVE or not len(valid.headings) or not (body.stiffness or 0) > 1e-3:
            continue
        # A very long wave's force is the hydrostatic force, less the inertia of the water that the body moves.
        force, stiffness = abs(valid.excitation[0, 0, place]), body.stiffness or 0
        inertia += valid.omega[0] ** 2 * hydro.rho * (body.volume or 0)
        allowed = 0.015 + 6 * inertia / stiffness
        if abs(force / stiffness - 1) > allowed and allowed < 0.6:
            notes.append(
                f"warning: check the stiffness of {body.name}: the file says {stiffness:,.6g} N/m, which is "
                f"used, but the force of its longest wave implies {force:,.6g} N/m (--stiffness)"
            )
    return hydro.noting(*notes)


def _mass_against_displacement(body: Body, rho: float) -> list[str]:
    if not body.mass or not body.volume or not abs(body.mass / (rho * body.volume) - 1) > _MASS_ERROR:
        return []
    return [
        f"warning: {body.name} has a mass of {body.mass:,.7g} kg but displaces {rho * body.volume:,.7g} kg; "
        "unless a mooring, a hinge or another body takes the difference, give --mass"
    ]
