"""The default MPC's design: most energy, with every choice following from the device and its sea."""

from dataclasses import replace

import numpy as np

from wecrt.base.errors import InputError
from wecrt.config.device import Limits
from wecrt.control.mpc.condense import Design, SoftLimit, spread_knots
from wecrt.control.mpc.objective import Stage, Term, cost_to_go, energy, square, stage_cost
from wecrt.control.mpc.penalties import OperatingPoint, operating_point, robust_penalties
from wecrt.control.mpc.slow_force import SlowForce
from wecrt.model.assumptions import LARGE_ARRAY, Assumptions
from wecrt.model.flaws import USUAL

FIRST_CHECK_PERIODS = 0.025
RESERVE = 0.1  # where there are physical limits. On w2power, each tenth costs about 1% of the power
POSITION, VELOCITY = 0, 1  # rows of Estimate.spread


def soft_limits(stage: Stage, limits: Limits) -> list[SoftLimit]:
    softs = [
        SoftLimit(signal, nominal or np.inf, kind, physical or np.inf)
        for signal, nominal, physical, kind in (
            (stage.next_position, limits.stroke_m, limits.physical_stroke_m, POSITION),
            (stage.next_velocity, limits.speed_m_s, limits.physical_speed_m_s, VELOCITY),
        )
        if nominal or physical
    ]
    if limits.relative_heave_m and stage.model.relative is not None:
        softs.append(SoftLimit(stage.model.relative @ stage.next_state, limits.relative_heave_m, POSITION))
    return softs


def energy_design(assumed: Assumptions) -> Design:
    config, model = assumed.config, assumed.discrete
    point = operating_point(assumed)
    doubt = assumed.doubt if config.mpc.calibrate else USUAL
    penalties = robust_penalties(assumed, point, doubt)
    slow = SlowForce(model, penalties.corner) if penalties.slow else None
    stage, period = Stage(slow.model if slow else model), model.period
    terms = [
        replace(energy(stage), weight=point.work),
        square((penalties.effort + point.force_weight) * period, stage.setpoint),
        square(penalties.rate / period, stage.setpoint_change),
    ]
    if slow:
        terms.append(square(penalties.slow * period, slow.output @ stage.state))
    if point.speed_weight:
        terms.append(square(point.speed_weight / period, stage.travel))
    steps = max(2, round(assumed.horizon / period))
    knots = 8 if model.units > LARGE_ARRAY else 24 if model.units == 1 else 16
    knots = config.mpc.knots or round(knots * np.clip(assumed.horizon / (1.5 * assumed.peak_period), 1, 2))
    return Design(
        stage=stage,
        terms=terms,
        steps=steps,
        knots=spread_knots(steps, knots),
        power_scale=point.power,
        soft_limits=soft_limits(stage, config.limits),
        first_check=max(1, round(FIRST_CHECK_PERIODS * assumed.peak_period / period)),
        reserve=RESERVE if config.limits.physical_stroke_m or config.limits.physical_speed_m_s else 0.0,
        tail_terms=_tail(stage, terms, point, _is_passive(assumed)) if config.mpc.terminal_cost else None,
        state_map=slow,
        wariness=float(np.mean(doubt.vector() / USUAL.vector())),
    )


def _is_passive(assumed: Assumptions) -> bool:
    """Edges between units can make a model that gives energy with no waves."""
    if assumed.model.units == 1:
        return True
    admittance = assumed.model.admittance(np.geomspace(assumed.band[0] / 3, assumed.band[1], 40))
    conductance = np.linalg.eigvalsh(admittance + admittance.conj().swapaxes(1, 2))
    return bool(conductance.min() > -1e-3 * conductance.max())


def _tail(stage: Stage, terms: list[Term], point: OperatingPoint, passive: bool) -> list[Term]:
    """Past the horizon there are no limits, so force has a price: high, if the model promises false energy."""
    for extra in (0.0, 0.3, 3.0, 100.0) if passive else (3.0, 100.0):
        price = point.price + extra * point.power / point.force2
        tail = [*terms, square(price * stage.model.period, stage.setpoint)]
        try:
            cost_to_go(stage.model, stage_cost(tail))
        except (np.linalg.LinAlgError, ValueError):
            continue
        return tail
    raise InputError(
        "this model has no terminal cost, as it is far from passive; set mpc.terminal_cost = false"
    )
