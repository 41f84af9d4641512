"""The default MPC's design: most energy, with every choice following from the device and its sea."""

from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np

from wecrt.base.errors import InputError
from wecrt.base.limits import Limits
from wecrt.config.control import MpcKeys
from wecrt.control.mpc.condense import Formulation, SoftLimit, spread_knots
from wecrt.control.mpc.losses import MAX_WORK, Losses
from wecrt.control.mpc.objective import Stage, Term, energy, square
from wecrt.control.mpc.penalties import copper_weight, cost_of, loss_ratio, needed_penalties, operating_point
from wecrt.control.mpc.ratings import Rated
from wecrt.control.mpc.slow_force import SlowForce
from wecrt.model.deviations import CHANGING, USUAL
from wecrt.model.device import LARGE_ARRAY
from wecrt.model.parts import FAR, parts
from wecrt.model.problem import Problem
from wecrt.model.wave_model import HORIZON_PERIODS

# Motion limits apply from here on: sooner holds them better, with a more violent force.
FIRST_CHECK_PERIODS = 0.025
# Of the force, where there are physical limits. On w2power, each tenth costs about 1% of the power.
RESERVE = 0.1
# Until the model has been measured, a wave that overpowers the force must find the buoy slow and force in hand.
UNCALIBRATED_RESERVE = 0.7
UNCALIBRATED_SPEED_COST = 100.0  # times the expected power, for moving at a physical speed limit
MIN_HEAT_PRICE = 0.1  # of what a force earns: the sea may be rougher than expected
# Of the voltage, under a peak power: at the voltage the drive must brake, whatever power that gives.
HEADROOM = 0.85
POSITION, VELOCITY = 0, 1  # rows of Estimate.spread


def soft_limits(stage: Stage, limits: Limits) -> list[SoftLimit]:
    softs = []
    relative = None if stage.model.relative is None else stage.model.relative @ stage.next_state
    for signal, kind, nominal, physical in (
        (stage.next_position, POSITION, limits.stroke_m, limits.physical_stroke_m),
        (stage.next_velocity, VELOCITY, limits.speed_m_s, limits.physical_speed_m_s),
        (relative, POSITION, limits.relative_heave_m, np.inf),
    ):
        tightest = np.minimum(nominal, physical)
        if signal is not None and np.isfinite(tightest).any():
            limit = np.where(np.isinf(tightest), FAR * tightest.min(), nominal)
            softs.append(SoftLimit(signal, limit, kind, physical, is_position=kind == POSITION))
    if np.isfinite(nearer := limits.physical_stroke_m).any():
        stops = np.array([-limits.physical_stroke_min_m, limits.physical_stroke_max_m])
        softs[0] = replace(softs[0], sides=np.clip(stops / nearer.clip(max=1e300), 1, FAR))
    if np.isfinite(top := limits.ratings.top_speed_m_s).any():
        volts = (
            stage.travel / stage.model.period + limits.ratings.copper_loss_w_n2[:, None] * stage.mean_force
        )
        top = top * np.where(np.isfinite(limits.ratings.power_w), HEADROOM, 1.0)
        softs.append(SoftLimit(volts, np.minimum(top, FAR * top.min())))
    return softs


def energy_design(problem: Problem, keys: MpcKeys) -> Formulation:
    model, limits = problem.plant.discrete, problem.limits
    copper = copper_weight(limits.ratings)[:, None]
    uncertainty = problem.uncertainty if keys.calibrate else USUAL
    tuned = [(part, operating_point(part)) for part in parts(problem)]
    point = _columns([point for _, point in tuned])
    each = [needed_penalties(part, point, uncertainty, keys.robustness) for part, point in tuned]
    penalties = _columns(each)
    slow = SlowForce(model, penalties.corner) if penalties.slow.any() else None
    stage, period = Stage(slow.model if slow else model), model.period
    shared = [
        square((penalties.effort + copper) * period, stage.setpoint),
        square(penalties.rate / period, stage.setpoint_change),
    ]
    if slow:
        shared.append(square(penalties.slow * period, slow.output @ stage.state))
    if uncertainty.uncalibrated:
        speed_limit = limits.physical_speed_m_s[:, None]
        shared.append(
            square(UNCALIBRATED_SPEED_COST * point.power * period / speed_limit**2, stage.next_velocity)
        )
    block = round(problem.scales.step / period)
    blocks = max(2, round(problem.scales.horizon / problem.scales.step))
    knots = 8 if model.units > LARGE_ARRAY else 24 if model.units == 1 else 16
    knots = keys.knots or round(
        knots * np.clip(problem.scales.horizon / (HORIZON_PERIODS * problem.scales.peak_period), 1, 2)
    )
    terms = [replace(energy(stage), weight=point.work), *shared]
    losses, rated, affordable = None, None, blocks * model.units * (knots * model.units) ** 2 <= MAX_WORK
    if not affordable:
        terms.append(square(point.heat_price * period, stage.setpoint))
    elif np.isfinite([limits.ratings.rms_force_n, limits.ratings.reverse_power_w]).any():
        price = np.maximum(point.heat_price, MIN_HEAT_PRICE * point.power / point.force2)
        rated = Rated(limits.ratings, point.power.ravel(), price.ravel(), problem.scales.peak_period)
    if ratio := loss_ratio(limits.ratings):
        conversion = point.conversion
        terms += [
            square(conversion * period, stage.setpoint),
            square(point.speed_weight / period, stage.travel),
        ]
        if affordable:
            per_travel = np.sqrt(point.speed_weight / conversion) / (block * period)
            losses = Losses(ratio, np.resize(per_travel, model.units))
    power = point.power.mean()
    # A calm spell must not soften the limits, since the waves come back before a new design.
    if problem.prior and problem.prior.sea is not problem.sea:
        first = replace(problem, sea=problem.prior.sea)
        power = max(power, np.mean([operating_point(part).power for part in parts(first)]))
    return Formulation(
        stage=stage,
        terms=[energy(stage), *shared] if losses else terms,
        steps=block * blocks,
        knots=block * spread_knots(blocks, knots),
        power_scale=float(power),
        soft_limits=soft_limits(stage, limits),
        first_check=max(1, round(FIRST_CHECK_PERIODS * problem.scales.peak_period / period)),
        reserve=(UNCALIBRATED_RESERVE if uncertainty.uncalibrated else RESERVE)
        * bool(np.isfinite(limits.physical).any()),
        force_sizes=limits.force_n / limits.force_n[0],
        losses=losses,
        rated=rated,
        block=block,
        survives=bool(np.isfinite(limits.physical_stroke_m).any()),
        leans=limits.lopsided,
        tail_terms=_tail(stage, terms, point, _is_passive(problem)) if keys.terminal_cost else None,
        slow_force=slow,
        power_kept=1 - max(cost_of(own, *part) for own, part in zip(each, tuned, strict=True)),
        uncertainty_ratio=float(
            np.mean(np.maximum(uncertainty.vector(), CHANGING.vector()) / USUAL.vector())
        ),
    )


def _columns(each: list[Any]) -> SimpleNamespace:
    """The fields of these dataclasses, each as a column: one value for all units, or one a unit."""
    return SimpleNamespace(**{name: np.array([[vars(one)[name]] for one in each]) for name in vars(each[0])})


def _is_passive(problem: Problem) -> bool:
    """Edges between units can make a model that gives energy with no waves."""
    if problem.plant.units == 1:
        return True
    admittance = problem.plant.continuous.admittance(
        np.geomspace(problem.scales.band[0] / 3, problem.scales.band[1], 40)
    )
    conductance = np.linalg.eigvalsh(admittance + admittance.conj().swapaxes(1, 2))
    return bool(conductance.min() > -1e-3 * conductance.max())


def _tail(stage: Stage, terms: list[Term], point: SimpleNamespace, passive: bool) -> list[Term]:
    """Past the horizon there are no limits, so force has a price: high, if the model promises false energy."""
    for extra in (0.0, 0.3, 3.0, 100.0) if passive else (3.0, 100.0):
        price = point.price + extra * point.power / point.force2
        tail = [*terms, square(price * stage.model.period, stage.setpoint)]
        try:
            stage.cost_to_go(tail)
        except (np.linalg.LinAlgError, ValueError):
            continue
        return tail
    raise InputError(
        "this model has no terminal cost, as it is far from passive; set mpc.terminal_cost = false"
    )
