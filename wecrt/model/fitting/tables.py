"""From a radiation fit to the tables of a config."""

from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator

from wecrt.base.arrays import Array
from wecrt.base.errors import InputError
from wecrt.model.fitting.radiation import RadiationFit
from wecrt.model.fitting.screening import natural_frequencies
from wecrt.sea.waves import GRAVITY, Waves

Table = dict[str, Any]
_TABLE_ERROR = 0.002  # of the largest force, when the excitation table is thinned
_STEEPNESS = 0.02
_PREFERRED = np.array([1, 1.25, 1.6, 2, 2.5, 3.15, 4, 5, 6.3, 8, 10])


def rounded(values: Any, digits: int = 10) -> Any:
    """As plain floats or nested lists. Ten digits are far inside a fit's margin of passivity."""
    return np.vectorize(lambda value: float(f"{value:.{digits}g}") + 0.0, otypes=[float])(values).tolist()


def device_tables(fit: RadiationFit) -> Table:
    """[device], and for several bodies [array]. There, [device] is the first body with the rest held still."""
    hydro, order, units = fit.hydro, fit.order, len(fit.mass)
    if not len(hydro.headings):
        raise InputError(
            "the file has no wave excitation; solve the diffraction problem too (for WAMIT, add the .3 file)"
        )
    known = [body.position for body in hydro.bodies if body.position]
    positions = np.round(known, 4) if len(known) == units else np.zeros((units, 2))
    direction = np.full(len(hydro.omega), np.radians(hydro.headings[0]))
    # The file's phases are against the wave at the origin; a config's are against the wave at each unit.
    local = Waves(hydro.omega, np.ones(len(direction)), direction, _depth(fit)).elevation_at(positions)
    tables = [_excitation(hydro.omega, force, fit.band[1]) for force in (hydro.excitation[:, 0] / local).T]
    mass = rounded(np.diag(fit.mass) + fit.added_mass_inf)
    stiffness, d = rounded(fit.stiffness), rounded(fit.d)
    a, b = rounded(fit.a[:order, :order]), rounded(fit.b[:order, 0])
    c = rounded(fit.c.reshape(units, units, order))
    device = {
        "mass_kg": mass[0][0],
        "stiffness_n_m": stiffness[0],
        "radiation": {"a": a, "b": b, "c": c[0][0], "d": d[0][0]},
        "excitation": tables[0],
    }
    if units == 1:
        return {"device": device}
    coupled = {"mass_kg": mass, "stiffness_n_m": stiffness, "a": a, "b": b, "c": c, "d": d}
    coupled |= {"heading_deg": _heading(fit), "excitation": tables}
    return {"device": device, "array": {"positions_m": rounded(positions), "hydro": coupled}}


def starting_tables(fit: RadiationFit) -> Table:
    """[limits] and [sea] in proportion to the body that takes most power, for the user to replace."""
    body = int(np.argmax(np.diagonal(fit.hydro.damping, axis1=1, axis2=2).max(axis=0)))
    period = 2 * np.pi / natural_frequencies(fit.hydro, fit.mass, fit.stiffness)[body]
    tp = _preferred(1.75 * period)
    draught = fit.mass[body] * GRAVITY / fit.stiffness[body]
    hs = _preferred(min(_STEEPNESS * GRAVITY * tp**2 / (2 * np.pi), 0.6 * draught, 4.0))
    limits = {
        "force_n": _preferred(fit.stiffness.max() * hs),
        "stroke_m": hs,
        "physical_stroke_m": rounded(1.5 * hs),
    }
    sea = {"hs_m": hs, "tp_s": min(tp, 20.0), "direction_deg": _heading(fit)}
    tables: Table = {"limits": limits, "sea": sea | ({"depth_m": _depth(fit)} if _depth(fit) else {})}
    if period < 0.8:  # a tank model too quick for the usual tick
        tables["loop"] = {"period_s": max(0.002, _preferred(period / 40))}
    return tables


def _depth(fit: RadiationFit) -> float | None:
    depth = fit.hydro.depth
    return rounded(depth) if depth and 0 < depth < np.inf else None


def _heading(fit: RadiationFit) -> float:
    return rounded((fit.hydro.headings[0] + 180) % 360 - 180, 6)


def _preferred(value: float) -> float:
    """The nearest of the R10 series, so that files of one body from different solvers start alike."""
    decade = 10 ** np.floor(np.log10(value))
    return rounded(decade * _PREFERRED[np.argmin(np.abs(np.log(_PREFERRED * decade / value)))])


def _excitation(omega: Array, force: Array, band_top: float) -> Table:
    """The fewest rows that interpolate the force, up to where it has died away and only noise is left."""
    peak = np.abs(force).max()
    faded = np.flatnonzero((np.abs(force) < 0.01 * peak) & (omega > band_top))
    end = faded[0] + 1 if len(faded) else len(omega)
    omega, force = omega[:end], force[:end]
    columns = np.column_stack([np.abs(force), np.unwrap(np.angle(force))])
    kept = [0, end - 1]
    while True:
        size, phase = PchipInterpolator(omega[kept], columns[kept])(omega).T
        miss = np.abs(size * np.exp(1j * phase) - force)
        if miss.max() <= _TABLE_ERROR * peak:
            break
        kept = sorted([*kept, int(np.argmax(miss))])
    return {
        "frequency_hz": rounded(omega[kept] / (2 * np.pi), 6),
        "magnitude_n_m": rounded(columns[kept, 0], 5),
        "phase_deg": rounded(np.degrees(columns[kept, 1]).round(2)),
    }
