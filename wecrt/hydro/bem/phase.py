"""Which sign of iωt a file's phases follow, from how every body behaves in long waves."""

from dataclasses import replace

import numpy as np

from wecrt.base.arrays import Array
from wecrt.base.errors import InputError
from wecrt.hydro.bem import haskind
from wecrt.hydro.bem.hydro import HEAVE, Hydro, Mode


def settled(hydro: Hydro, usual: int, incident: Array | None, convention: str | None) -> tuple[Hydro, int]:
    """With phases that follow exp(+iωt), and the sign that they had.

    `usual` is the format's sign, and `incident` the Froude-Krylov force.
    """
    if not len(hydro.headings):
        return hydro, usual
    tests = {
        "the diffraction force": 0 if incident is None else _scattering(hydro, incident),
        "the lead of the horizontal force": _quadrature(hydro),
        "the lead of the heave force": _heave_lead(hydro),
    }
    shown = {name: sign for name, sign in tests.items() if sign}
    first = next(iter(shown), "")
    agreed = len(set(shown.values())) == 1
    if convention:
        sign, source = (1 if convention == "plus" else -1), "from --convention"
    else:
        _refuse_other_origin(hydro)
        sign = shown[first] if agreed or tests["the diffraction force"] else usual
        source = "--convention changes this"
        if sign != usual:
            hydro = hydro.noting(
                f"{first} shows that the phases were conjugated, against this format's custom"
            )
    if against := [name for name in shown if shown[name] != sign]:
        hydro = hydro.noting(
            f"warning: {against[0]} in long waves points to the other sign of iωt; check --convention and the headings"
        )
    hydro = replace(hydro, excitation=hydro.excitation if sign > 0 else hydro.excitation.conj()).noting(
        f"the file's phases follow exp({'+' if sign > 0 else '-'}iωt) ({source}); "
        "here they follow exp(+iωt), positive when the force leads the wave"
    )
    return hydro, sign


def _force(hydro: Hydro, place: int) -> tuple[Array, Array]:
    """The valid rows of a translation, and its force at the heading that drives it, as if along its axis."""
    heading, share = haskind.alignment(hydro, hydro.modes[place].motion)
    force = hydro.excitation[:, heading, place] * np.sign(share) * (abs(share) > 0.5)
    rows = np.flatnonzero(np.isfinite(force) & (force != 0) & np.isfinite(hydro.damping[:, place, place]))
    return rows, force


def _floats(hydro: Hydro, place: int) -> bool:
    """Whether this is the heave of a body that pierces the surface, in waves long enough for buoyancy to rule."""
    body, motion = hydro.modes[place]
    if motion != HEAVE:
        return False
    rows, force = _force(hydro, place)
    if len(rows) < 3:
        return False
    first, stiffness = abs(force[rows[0]]), hydro.bodies[body].stiffness
    inertia = hydro.omega[rows[0]] ** 2 * abs(hydro.added_mass[rows[0], place, place])
    if not (first > 3 * inertia and first > 0.99 * abs(force[rows[1]])):  # a spar's force soon changes sign
        return False
    return bool(force[rows[0]].real > 0 if stiffness is None else 0.5 * stiffness < first < 1.5 * stiffness)


def _steady_phase(omega: Array, values: Array) -> float:
    """Of the longest wave; NaN if it changes so fast, as far from the origin, that it says nothing of ω = 0."""
    drift = np.abs(np.angle(values[1:3] / values[:2])) * omega[0] / np.diff(omega[:3])
    return float(np.angle(values[0])) if drift.max() < 0.5 else np.nan


def _refuse_other_origin(hydro: Hydro) -> None:
    for place, (index, _) in enumerate(hydro.modes):
        if hydro.bodies[index].stiffness and _floats(hydro, place):
            rows, force = _force(hydro, place)
            if abs(phase := _steady_phase(hydro.omega[rows], force[rows])) > 1.2:
                raise InputError(
                    f"a long wave's force on {hydro.bodies[index].name} is {abs(np.degrees(phase)):.0f}° from the "
                    "elevation, but buoyancy is in step with it; export the force against the elevation at the "
                    "origin, with z up, or give --convention to take the phases as they are"
                )


def _scattering(hydro: Hydro, incident: Array) -> int:
    """In long waves, diffraction over Froude-Krylov force is a real multiple of -ω²A + iωB, wherever the body is.

    With A and B positive, its real and imaginary parts have opposite signs; under exp(-iωt) they have the same.
    Only the strongest radiator is asked, since its waves swamp a weaker neighbour's.
    """
    best, verdict = 0.0, 0
    for place, (_, motion) in enumerate(hydro.modes):
        if motion > HEAVE:
            continue
        rows, force = _force(hydro, place)
        # Power radiated per unit of force peaks well below the irregular frequencies, whose spikes it ignores.
        power = hydro.damping[rows, place, place] / hydro.omega[rows] ** 2
        if not len(rows) or not power.max() > best:
            continue
        heading, long = haskind.alignment(hydro, motion)[0], rows[: np.argmax(power) + 1]
        ratio = hydro.excitation[long, heading, place] / incident[long, heading, place] - 1
        turns = np.sin(2 * np.angle(ratio))
        if abs(np.nansum(turns)) > 0.5 * np.nansum(np.abs(turns)):
            best, verdict = power.max(), -int(np.sign(np.nansum(turns)))
    return verdict


def _quadrature(hydro: Hydro) -> int:
    """A long wave pushes sideways with the water's acceleration, a quarter of a period before its crest."""
    votes = []
    for place, (body, motion) in enumerate(hydro.modes):
        if motion >= HEAVE:
            continue
        rows, force = _force(hydro, place)
        if Mode(body, HEAVE) in hydro.modes and _floats(hydro, heave := hydro.modes.index(Mode(body, HEAVE))):
            # Its own heave force tells when the crest is at the body.
            force = force / hydro.excitation[:, haskind.alignment(hydro, motion)[0], heave]
        if len(rows) >= 3 and abs(lead := np.sin(_steady_phase(hydro.omega[rows], force[rows]))) > 0.85:
            votes.append(int(np.sign(lead)))
    return votes[0] if len(set(votes)) == 1 else 0


def _heave_lead(hydro: Hydro) -> int:
    """A lone floating body's heave force leads a long wave by ωB/|X|, less the wave's travel from the origin."""
    places = [place for place in range(len(hydro.modes)) if _floats(hydro, place)]
    if len(hydro.bodies) > 1 or not places:
        return 0
    rows, force = _force(hydro, places[0])
    lead = hydro.omega[rows] * hydro.damping[rows, places[0], places[0]] / np.abs(force[rows])
    long = np.logical_and.accumulate((lead < 0.4) & (np.abs(force[rows]) > 0.4 * abs(force[rows[0]])))
    if long.sum() < 4 or lead[long].max() < 0.05:  # WAMIT's report rounds to whole degrees
        return 0
    k = haskind.wavenumbers_at(hydro.omega[rows[long], None], haskind.depths(hydro.depth), hydro.gravity)
    misses = []
    for sign in (1, -1):
        rest = (np.unwrap(np.angle(force[rows[long]])) - sign * lead[long])[:, None]
        misses.append(np.linalg.norm(rest - k * (rest * k).sum(axis=0) / (k * k).sum(axis=0), axis=0).min())
    return 1 if misses[0] < 0.3 * misses[1] else -1 if misses[1] < 0.3 * misses[0] else 0
