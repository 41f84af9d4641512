"""What was read, held against physics before it is trusted."""

from dataclasses import replace

import numpy as np

from wecrt.base.errors import InputError
from wecrt.hydro.bem import haskind
from wecrt.hydro.bem.hydro import HEAVE, Body, Hydro

_MASS_ERROR = 0.05  # more than lies between fresh and salt water
# Of a body's size squared: the most waterplane that is rounding, below zero and above. A thin mast has more.
_ROUNDING = (1e-2, 1e-4)


def without_rounding(hydro: Hydro) -> Hydro:
    """A submerged body has no heave stiffness, but a sum over its panels leaves a little, of either sign."""
    bodies, notes = list(hydro.bodies), []
    for place, (index, motion) in enumerate(hydro.modes):
        body = bodies[index]
        if motion != HEAVE or not body.stiffness or body.restoring is None:
            continue
        added = np.abs(hydro.added_mass[:, place, place])
        volume = np.float64(body.volume or added[np.isfinite(added)][:1].sum() / hydro.rho)
        area = body.stiffness / (hydro.rho * hydro.gravity)
        if abs(area) > 1e-9 and -_ROUNDING[0] < area / abs(volume) ** (2 / 3) < _ROUNDING[1]:
            restoring = body.restoring.copy()
            restoring[HEAVE, HEAVE] = 0.0
            bodies[index] = replace(body, stiffness=0.0, restoring=restoring)
            notes.append(
                f"{body.name} is submerged: its heave stiffness of {body.stiffness:.3g} N/m is a waterplane of "
                f"{1e6 * abs(area):,.3g} mm², and is taken as zero"
            )
    return replace(hydro, bodies=bodies).noting(*notes)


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
