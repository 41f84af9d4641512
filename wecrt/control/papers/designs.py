"""The MPCs of the array, WaveBot and Wavestar papers, as designs. Each also keeps the config's motion limits."""

from dataclasses import replace

import numpy as np

from wecrt.base.arrays import Array
from wecrt.base.errors import InputError
from wecrt.control.feedback.gains import matched_damping, motion_excess
from wecrt.control.feedback.laws import Law
from wecrt.control.mpc.condense import Formulation, spread_knots
from wecrt.control.mpc.energy import soft_limits
from wecrt.control.mpc.objective import Stage, Term, cost_to_go, energy, square, stage_cost
from wecrt.control.papers.design_models import with_law
from wecrt.model.assumptions import LARGE_ARRAY, Assumptions

MAX_UNKNOWNS = 2000
ARRAY_HORIZON_S, ARRAY_WEIGHT = 10.0, 2.5e-6  # the array paper's; its r and q are equal
ARRAY_IMPEDANCE = np.sqrt(14400 * 2.21e5)
MIN_EFFORT = 0.01  # of the hull's conductance: it costs almost nothing, and makes the answer unique


def characteristic_impedance(assumed: Assumptions) -> float:
    """A paper's weights carry over to another device in proportion to this."""
    return float(np.sqrt(assumed.model.mass[0, 0] * assumed.model.stiffness[0, 0]))


def typical_power(assumed: Assumptions) -> float:
    """A generous guess at what a unit takes, against which limits are weighed: five times a damper's."""
    return 2.5 * float(assumed.variance.sum()) / matched_damping(assumed)


def given_or(given: float | None, default: float) -> float:
    return default if given is None else given


def horizon_steps(assumed: Assumptions, default_s: float) -> int:
    return max(2, round((assumed.config.mpc.horizon_s or default_s) / assumed.discrete.period))


def knot_count(assumed: Assumptions, default: int) -> int:
    return assumed.config.mpc.knots or (min(default, 8) if assumed.discrete.units > LARGE_ARRAY else default)


def bounded(assumed: Assumptions, knots: Array) -> Array:
    if (unknowns := len(knots) * assumed.discrete.units) > MAX_UNKNOWNS:
        raise InputError(
            f"{assumed.config.control.controller} would have {unknowns} unknowns, past the limit of "
            f"{MAX_UNKNOWNS}; shorten mpc.horizon_s, or lower mpc.knots"
        )
    return knots


def _design(assumed: Assumptions, stage: Stage, terms: list[Term], steps: int, knots: Array) -> Formulation:
    limits = soft_limits(stage, assumed.config.limits)
    return Formulation(
        stage, terms, steps, bounded(assumed, knots), typical_power(assumed), soft_limits=limits
    )


def array_design(assumed: Assumptions, every_step: bool = False) -> Formulation:
    """Force × sampled velocity + r force² + q buoyancy². With `every_step`, the paper's dense problem."""
    config, model = assumed.config, assumed.discrete
    stage, weight = Stage(model), ARRAY_WEIGHT * ARRAY_IMPEDANCE / characteristic_impedance(assumed)
    terms = [
        Term(model.period, stage.setpoint, model.velocity @ stage.state),
        square(model.period * given_or(config.weights.force, weight), stage.setpoint),
    ]
    if model.relative is not None:
        buoyancy = assumed.model.stiffness[0, 0] * model.relative @ stage.state
        terms.append(square(model.period * given_or(config.weights.buoyancy, weight), buoyancy))
    elif config.weights.buoyancy:
        raise InputError(
            "weights.buoyancy needs device.surface_damping_n_s_m, which gives the surface; unset it"
        )
    steps = horizon_steps(assumed, ARRAY_HORIZON_S)
    if every_step:  # DAQP needs about half of the tick, and has no answer before it has finished
        return replace(_design(assumed, stage, terms, steps, np.arange(steps)), tick_share=0.8)
    return _design(assumed, stage, terms, steps, spread_knots(steps, knot_count(assumed, 20)))


def _least_effort(assumed: Assumptions) -> float:
    admittance = assumed.hull_admittance
    conductance = np.maximum(admittance.real, 1e-3 * np.abs(admittance))
    return MIN_EFFORT * float(np.average(conductance, weights=assumed.binned_sea()[1]))


def _energy_terms(assumed: Assumptions, stage: Stage, effort: float) -> list[Term]:
    weight = given_or(assumed.config.weights.force, effort)
    return [energy(stage), square(stage.model.period * weight, stage.setpoint)]


def force_limited_design(assumed: Assumptions) -> Formulation:
    """The Wavestar paper's: the energy absorbed within the horizon, and nothing after it."""
    stage, steps = Stage(assumed.discrete), horizon_steps(assumed, assumed.horizon)
    terms = _energy_terms(assumed, stage, _least_effort(assumed))
    return _design(assumed, stage, terms, steps, spread_knots(steps, knot_count(assumed, 20)))


def first_order_hold_design(assumed: Assumptions) -> Formulation:
    """The WaveBot study's: the same energy, with the force linear between evenly spaced updates."""
    stage, steps = Stage(assumed.discrete), horizon_steps(assumed, assumed.horizon)
    effort = _least_effort(assumed)
    # The hold starts from the force that is acting. It is planned anew each tick, so a penalty keeps that link.
    smooth = effort / assumed.band[1] ** 2 / stage.model.period
    terms = [*_energy_terms(assumed, stage, effort), square(smooth, stage.setpoint_change)]
    updates = np.linspace(0, steps - 1, knot_count(assumed, 30))
    # Limits are checked at knots alone, so the first interval is split: nothing may slip by just ahead.
    knots = np.unique(np.r_[updates, updates[1] / 5, updates[1] / 2].round().astype(int))
    return _design(assumed, stage, terms, steps, knots)


def optimal_design(assumed: Assumptions) -> Formulation:
    """The non-causal optimal law: Pontryagin's costate, swept back from the end of the forecast to now.

    That is a terminal cost with next to no horizon before it. It has no limits, so force is given a price
    that makes the expected force and motion fit inside them.
    """
    config, stage = assumed.config, Stage(assumed.discrete)
    (omega, variance), admittance = assumed.binned_sea(), assumed.hull_admittance
    for price in _least_effort(assumed) * np.geomspace(1, 1e6, 61):
        force = -admittance / (2 * (np.maximum(admittance.real, 0) + price))
        velocity = admittance * (1 + force)
        sizes = np.sqrt(np.abs([velocity / omega, velocity, force]) ** 2 @ variance)
        reactive = sizes[2] ** 2 > variance.sum() / 4  # past this, a higher price no longer calms the motion
        if sizes[2] > config.limits.force_n / 2 or (
            reactive and motion_excess(sizes[0], sizes[1], config.limits)
        ):
            continue
        terms = _energy_terms(assumed, stage, price)
        try:
            cost_to_go(stage.model, stage_cost(terms))
        except (np.linalg.LinAlgError, ValueError):  # not passive: more force would always gain
            continue
        return Formulation(stage, terms, 2, np.arange(2), typical_power(assumed), tail_terms=terms)
    raise InputError("the optimal law has no solution for this device and sea; raise or unset weights.force")


def matched_design(assumed: Assumptions, law: Law) -> Formulation:
    """The cost is the departure from a feedback law, so the two are equal until a limit comes into view."""
    design_model, force = with_law(assumed, law)
    stage, period = Stage(design_model.model), assumed.discrete.period
    default = min(assumed.peak_period / 6, period * min(30, 96 // assumed.discrete.units))
    steps = horizon_steps(assumed, default)
    departure = square(period / matched_damping(assumed), stage.setpoint - force @ stage.state)
    return Formulation(
        stage,
        [departure],
        steps,
        bounded(assumed, np.arange(steps)),  # a sparser plan could not follow the law exactly
        typical_power(assumed),
        soft_limits=soft_limits(stage, assumed.config.limits),
        state_map=design_model.state,
    )
