"""The statics of a rigid body, which each format states in its own way."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from wecrt.base.arrays import Array
from wecrt.hydro.bem.hydro import HEAVE, Body, Point

TURNS = np.array([0, 0, 0, 1, 1, 1])  # a rotation has one more power of length than a translation


def point(values: ArrayLike | None) -> Point | None:
    """None unless these are three finite coordinates."""
    flat = np.ravel(np.asarray(values, float))
    if len(flat) != 3 or not np.isfinite(flat).all():
        return None
    return float(flat[0]), float(flat[1]), float(flat[2])


def hydrostatic(upper: dict[tuple[int, int], float]) -> Array:
    """The matrix from its entries on and above the diagonal, numbered from 1. Water alone never holds the rest."""
    matrix = np.zeros((6, 6))
    matrix[2:5, 2:5] = np.nan
    for (i, j), value in upper.items():
        matrix[i - 1, j - 1] = value
        if j < 6:
            matrix[j - 1, i - 1] = value
    return matrix


def first_moment(inertia: Array) -> Array:
    """Mass times the way from the reference to the centre of gravity; NaN where those motions are missing."""
    pairs = np.array(
        [[inertia[1, 5], inertia[2, 3], inertia[0, 4]], [-inertia[2, 4], -inertia[0, 5], -inertia[1, 3]]]
    )
    return np.where(np.isnan(pairs[0]), pairs[1], pairs[0])


def mass_matrix(mass: float, arm: Array, moments: Array) -> Array:
    """From the centre of gravity's offset from the reference, and the (3, 3) moments about the reference."""
    cross = np.cross(np.eye(3), mass * arm)
    return np.block([[mass * np.eye(3), cross.T], [cross, moments]])


def vertical_load(force_moment: Array) -> Array:
    """The stiffness that a steady upward force adds, given that force times its offset from the reference."""
    matrix = np.zeros((6, 6))
    matrix[[3, 4, 3, 4], [3, 4, 5, 5]] = force_moment[[2, 2, 0, 1]] * [1, 1, -1, -1]
    return matrix


def moved(restoring: Array, buoyancy: float, shift: Array) -> Array:
    """The water's stiffness about a reference that lies `shift` from the present one."""
    carry = np.eye(6)
    carry[:3, 3:] = np.cross(np.eye(3), shift)
    return carry.T @ restoring @ carry - vertical_load(buoyancy * shift)


def with_restoring(body: Body, restoring: Array | None, weight_moment: Array | None) -> Body:
    """Give a body the file's stiffness, less the part of a weight with this moment (N m) about the reference."""
    if restoring is None:
        return body
    known = weight_moment is not None and bool(np.isfinite(weight_moment[2]))
    if weight_moment is not None and known:
        restoring = restoring + vertical_load(weight_moment)
    heave = float(restoring[HEAVE, HEAVE])
    return replace(
        body, stiffness=None if np.isnan(heave) else heave, restoring=restoring, holds_weight=not known
    )


def about_centre(body: Body, centre: Point | None, restoring: Array | None) -> Body:
    """For a file that takes everything about the centre of gravity, where the weight has no part."""
    body = replace(body, position=centre and centre[:2], reference=centre, centre_of_gravity=centre)
    return with_restoring(body, restoring, np.zeros(3))
