"""The MPCs of the array, WaveBot and Wavestar papers, as designs. Each also keeps the config's motion limits."""

from dataclasses import replace

import numpy as np

from wecrt.base.arrays import Array
from wecrt.base.errors import InputError
from wecrt.config.control import MpcKeys
from wecrt.config.laws import Weights
from wecrt.control.feedback.gains import matched_damping, motion_excess
from wecrt.control.feedback.laws import Law
from wecrt.control.mpc.condense import Formulation, spread_knots
from wecrt.control.mpc.energy import soft_limits
from wecrt.control.mpc.objective import Stage, Term, cost_to_go, energy, square, stage_cost
from wecrt.control.papers.design_models import with_law
from wecrt.model.device import LARGE_ARRAY
from wecrt.model.problem import Problem

MAX_UNKNOWNS = 2000  # a larger dense problem takes minutes to set up
ARRAY_HORIZON_S, ARRAY_WEIGHT = 10.0, 2.5e-6  # the array paper's; its r and q are equal
ARRAY_IMPEDANCE = np.sqrt(14400 * 2.21e5)
MIN_EFFORT = 0.01  # of the hull's conductance: it costs almost nothing, and makes the answer unique


def characteristic_impedance(problem: Problem) -> float:
    """A paper's weights carry over to another device in proportion to this."""
    return float(np.sqrt(problem.plant.continuous.mass[0, 0] * problem.plant.continuous.stiffness[0, 0]))


def typical_power(problem: Problem) -> float:
    """A generous guess at what a unit takes, against which limits are weighed: five times a damper's."""
    return 2.5 * float(problem.sea.variance.sum()) / matched_damping(problem)


def given_or(given: float | None, default: float) -> float:
    return default if given is None else given


def horizon_steps(problem: Problem, mpc: MpcKeys, default_s: float) -> int:
    return max(2, round((mpc.horizon_s or default_s) / problem.plant.period))


def knot_count(problem: Problem, mpc: MpcKeys, default: int) -> int:
    return mpc.knots or (min(default, 8) if problem.plant.units > LARGE_ARRAY else default)


def bounded(problem: Problem, knots: Array) -> Array:
    if (unknowns := len(knots) * problem.plant.units) > MAX_UNKNOWNS:
        raise InputError(
            f"this controller would have {unknowns} unknowns, past the limit of "
            f"{MAX_UNKNOWNS}; shorten mpc.horizon_s, or lower mpc.knots"
        )
    return knots


def _design(problem: Problem, stage: Stage, terms: list[Term], steps: int, knots: Array) -> Formulation:
    limits = soft_limits(stage, problem.limits)
    return Formulation(
        stage, terms, steps, bounded(problem, knots), typical_power(problem), soft_limits=limits
    )


def array_design(problem: Problem, mpc: MpcKeys, weights: Weights, every_step: bool = False) -> Formulation:
    """Force × sampled velocity + r force² + q buoyancy². With `every_step`, the paper's dense problem."""
    model = problem.plant.discrete
    stage, weight = Stage(model), ARRAY_WEIGHT * ARRAY_IMPEDANCE / characteristic_impedance(problem)
    terms = [
        Term(model.period, stage.setpoint, model.velocity @ stage.state),
        square(model.period * given_or(weights.force, weight), stage.setpoint),
    ]
    if model.relative is not None:
        buoyancy = problem.plant.continuous.stiffness[0, 0] * model.relative @ stage.state
        terms.append(square(model.period * given_or(weights.buoyancy, weight), buoyancy))
    elif weights.buoyancy:
        raise InputError(
            "weights.buoyancy needs device.surface_damping_n_s_m, which gives the surface; unset it"
        )
    steps = horizon_steps(problem, mpc, ARRAY_HORIZON_S)
    if every_step:  # DAQP needs about half of the tick, and has no answer before it has finished
        return replace(_design(problem, stage, terms, steps, np.arange(steps)), tick_share=0.8)
    return _design(problem, stage, terms, steps, spread_knots(steps, knot_count(problem, mpc, 20)))


def _least_effort(problem: Problem) -> float:
    return MIN_EFFORT * float(np.average(problem.conductance, weights=problem.binned_sea()[1]))


def _energy_terms(weights: Weights, stage: Stage, effort: float) -> list[Term]:
    weight = given_or(weights.force, effort)
    return [energy(stage), square(stage.model.period * weight, stage.setpoint)]


def force_limited_design(problem: Problem, mpc: MpcKeys, weights: Weights) -> Formulation:
    """The Wavestar paper's: the energy absorbed within the horizon, and nothing after it."""
    stage, steps = Stage(problem.plant.discrete), horizon_steps(problem, mpc, problem.scales.horizon)
    terms = _energy_terms(weights, stage, _least_effort(problem))
    return _design(problem, stage, terms, steps, spread_knots(steps, knot_count(problem, mpc, 20)))


def first_order_hold_design(problem: Problem, mpc: MpcKeys, weights: Weights) -> Formulation:
    """The WaveBot study's: the same energy, with the force linear between evenly spaced updates."""
    stage, steps = Stage(problem.plant.discrete), horizon_steps(problem, mpc, problem.scales.horizon)
    effort = _least_effort(problem)
    # The hold starts from the force that is acting. It is planned anew each tick, so a penalty keeps that link.
    smooth = effort / problem.scales.band[1] ** 2 / stage.model.period
    terms = [*_energy_terms(weights, stage, effort), square(smooth, stage.setpoint_change)]
    updates = np.linspace(0, steps - 1, knot_count(problem, mpc, 30))
    # Limits are checked at knots alone, so the first interval is split: nothing may slip by just ahead.
    knots = np.unique(np.r_[updates, updates[1] / 5, updates[1] / 2].round().astype(int))
    return _design(problem, stage, terms, steps, knots)


def optimal_design(problem: Problem, mpc: MpcKeys, weights: Weights) -> Formulation:
    """The non-causal optimal law: Pontryagin's costate, swept back from the end of the forecast to now.

    That is a terminal cost with next to no horizon before it. It has no limits, so force is given a price
    that makes the expected force and motion fit inside them.
    """
    limits, stage = problem.limits.typical, Stage(problem.plant.discrete)
    (omega, variance), admittance = problem.binned_sea(), problem.admittance
    for price in _least_effort(problem) * np.geomspace(1, 1e6, 61):
        force = -admittance / (2 * (np.maximum(admittance.real, 0) + price))
        velocity = admittance * (1 + force)
        sizes = np.sqrt(np.abs([velocity / omega, velocity, force]) ** 2 @ variance)
        reactive = sizes[2] ** 2 > variance.sum() / 4  # past this, a higher price no longer calms the motion
        if sizes[2] > limits.force_n / 2 or (reactive and motion_excess(sizes[0], sizes[1], limits)):
            continue
        terms = _energy_terms(weights, stage, price)
        try:
            cost_to_go(stage.model, stage_cost(terms))
        except (np.linalg.LinAlgError, ValueError):  # not passive: more force would always gain
            continue
        return Formulation(stage, terms, 2, np.arange(2), typical_power(problem), tail_terms=terms)
    raise InputError("the optimal law has no solution for this device and sea; raise or unset weights.force")


def matched_design(problem: Problem, mpc: MpcKeys, law: Law) -> Formulation:
    """The cost is the departure from a feedback law, so the two are equal until a limit comes into view."""
    design_model, force = with_law(problem, law)
    stage, period = Stage(design_model.model), problem.plant.period
    default = min(problem.scales.peak_period / 6, period * min(30, 96 // problem.plant.units))
    steps = horizon_steps(problem, mpc, default)
    departure = square(period / matched_damping(problem), stage.setpoint - force @ stage.state)
    return Formulation(
        stage,
        [departure],
        steps,
        bounded(problem, np.arange(steps)),  # a sparser plan could not follow the law exactly
        typical_power(problem),
        soft_limits=soft_limits(stage, problem.limits),
        state_map=design_model.state,
    )
