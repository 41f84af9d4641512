"""From a radiation fit to the tables of a config."""

from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator

from wecrt.base.arrays import Array
from wecrt.base.kinds import ROTARY
from wecrt.config.description import FORCES
from wecrt.config.load import Table
from wecrt.config.rotary import to_keys
from wecrt.config.schema import Config
from wecrt.hydro.bem.hydro import own
from wecrt.hydro.fitting.mechanism import Mechanism
from wecrt.hydro.fitting.radiation import RadiationFit
from wecrt.hydro.fitting.resonance import refined
from wecrt.hydro.fitting.screening import natural_frequencies
from wecrt.sea.waves import GRAVITY, Waves

_TABLE_ERROR = 0.002  # of the largest force, when the excitation table is thinned
_STEEPNESS = 0.02  # of the placeholder sea: Hs over the peak's wavelength
_SWING_RAD = 0.4  # the placeholder stroke of a rotary take-off
_PREFERRED = np.array([1, 1.25, 1.6, 2, 2.5, 3.15, 4, 5, 6.3, 8, 10])  # the R10 series


def rounded(values: Any, digits: int = 10) -> Any:
    """As plain floats or nested lists. Ten digits are far inside a fit's margin of passivity."""
    return np.vectorize(lambda value: float(f"{value:.{digits}g}") + 0.0, otypes=[float])(values).tolist()


def device_tables(fit: RadiationFit) -> Table:
    """[device], and for several bodies [array]. There, [device] is the first body with the rest held still."""
    hydro, units = fit.hydro, len(fit.mass)
    known = [body.position for body in hydro.bodies if body.position]
    positions = np.round(known, 4) if len(known) == units else np.zeros((units, 2))
    direction = np.full(len(hydro.omega), np.radians(hydro.headings[0]))
    # The file's phases are against the wave at the origin; a config's are against the wave at each unit.
    local = Waves(hydro.omega, np.ones(len(direction)), direction, _depth(fit)).elevation_at(positions)
    tables = [_excitation(fit, force) for force in (hydro.excitation[:, 0] / local).T]
    device = _first_mode(fit, tables[0])
    if units == 1:
        return {"device": device | {"heading_deg": _heading(fit)}}
    coupled = {"mass_kg": _mass(fit), "stiffness_n_m": rounded(fit.stiffness), **_radiation(fit)}
    coupled |= {"heading_deg": _heading(fit), "excitation": tables}
    return {"device": device, "array": {"positions_m": rounded(positions), "hydro": coupled}}


def mechanism_tables(fit: RadiationFit, mechanism: Mechanism) -> Table:
    """A whole config, with a sea and limits in proportion to the device, for the user to replace."""
    hydro, kinds = fit.hydro, [kind for _, kind in mechanism.take_offs]
    tables = [_excitation(fit, force) for force in hydro.excitation[:, 0].T]
    device: Table = {"heading_deg": _heading(fit)}
    if mechanism.along.tolist() == [[1]] and kinds == mechanism.kinds:
        device |= _first_mode(fit, tables[0]) | {"friction_n_s_m": rounded(fit.structure.friction[0, 0])}
        device |= {FORCES[force][0]: values[0] for force, values in mechanism.nonlinear.items()}
    else:
        device["modes"] = {
            "names": [body.name for body in hydro.bodies],
            "kinds": [kind.name for kind in mechanism.kinds],
            "take_offs": rounded(mechanism.along),
            "mass": _mass(fit),
            "stiffness": rounded(fit.structure.stiffness),
            "friction": rounded(np.diag(fit.structure.friction)),
            **mechanism.nonlinear,
            **_radiation(fit),
            "excitation": tables,
        }
    # Waves somewhat longer than those that the device makes best.
    rates = own(hydro.damping) / (fit.mass + np.diag(fit.added_mass_inf))
    period = 2 * np.pi / hydro.omega[np.argmax(rates, axis=0)][rates.max(axis=0) > 0.1 * rates.max()].min()
    tp = min(_preferred(1.75 * period), 20.0)
    hs = _preferred(min(_STEEPNESS * GRAVITY * tp**2 / (2 * np.pi), 4.0))
    waves = hydro.omega <= fit.band[1]
    forces = np.abs(hydro.excitation[waves, 0] @ np.linalg.pinv(mechanism.along)).max(axis=0)
    # Waves may miss a take-off altogether; it still gets the force to swing its own spring.
    springs = np.abs(mechanism.along) @ fit.stiffness
    strokes = [_SWING_RAD if kind is ROTARY else hs for kind in kinds]
    limits = [
        _limits(max(force * hs, 0.1 * spring * stroke), stroke)
        for force, spring, stroke in zip(forces, springs, strokes, strict=True)
    ]
    config: Table = {"pto": {"kind": kinds[0].name}, "limits": limits[0], **_sea(fit, hs, tp, period)}
    if len(kinds) > 1:
        config["take_offs"] = [
            {"name": name, "kind": kind.name} | ({"limits": given} if given is not limits[0] else {})
            for (name, kind), given in zip(mechanism.take_offs, limits, strict=True)
        ]
    return to_keys(config | {"device": device}, Config)


def _mass(fit: RadiationFit) -> list[list[float]]:
    mass = fit.structure.mass + fit.added_mass_inf
    return rounded((mass + mass.T) / 2)


def _radiation(fit: RadiationFit) -> Table:
    order, count = fit.order, len(fit.mass)
    a, b, c = fit.a[:order, :order], fit.b[:order, 0], fit.c.reshape(count, count, order)
    return {"a": rounded(a), "b": rounded(b), "c": rounded(c), "d": rounded(fit.d)}


def _first_mode(fit: RadiationFit, excitation: Table) -> Table:
    radiation = _radiation(fit)
    return {
        "mass_kg": _mass(fit)[0][0],
        "stiffness_n_m": rounded(fit.stiffness[0]),
        "radiation": radiation | {name: radiation[name][0][0] for name in "cd"},
        "excitation": excitation,
    }


def starting_tables(fit: RadiationFit) -> Table:
    """[limits] and [sea] in proportion to the body that takes most power, for the user to replace."""
    body = int(np.argmax(own(fit.hydro.damping).max(axis=0)))
    period = 2 * np.pi / natural_frequencies(fit.hydro, fit.mass, fit.stiffness)[body]
    tp = _preferred(1.75 * period)
    draught = fit.mass[body] * GRAVITY / fit.stiffness[body]
    hs = _preferred(min(_STEEPNESS * GRAVITY * tp**2 / (2 * np.pi), 0.6 * draught, 4.0))
    return {"limits": _limits(fit.stiffness.max() * hs, hs), **_sea(fit, hs, tp, period)}


def _limits(force: float, stroke: float) -> Table:
    return {"force_n": _preferred(force), "stroke_m": stroke, "physical_stroke_m": rounded(1.5 * stroke)}


def _sea(fit: RadiationFit, hs: float, tp: float, period: float) -> Table:
    sea = {"hs_m": hs, "tp_s": min(tp, 20.0), "direction_deg": _heading(fit)}
    tables: Table = {"sea": sea | ({"depth_m": _depth(fit)} if _depth(fit) else {})}
    tables["safety"] = {"safe_state": "damping"}  # a buoy that is let go can swing into its stops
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


def _excitation(fit: RadiationFit, force: Array) -> Table:
    """The fewest rows that interpolate the force, up to where it has died away and only noise is left."""
    peak = np.abs(force).max()
    omega, force = refined(fit.hydro.omega, force, fit.resonances)
    faded = np.flatnonzero((np.abs(force) < 0.01 * peak) & (omega > fit.band[1]))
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
