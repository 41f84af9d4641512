"""The default MPC's design: most energy, with every choice following from the device and its sea."""

from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np

from wecrt.base.errors import InputError
from wecrt.config.device import Limits
from wecrt.control.mpc.condense import Formulation, SoftLimit, spread_knots
from wecrt.control.mpc.losses import MAX_WORK, Losses
from wecrt.control.mpc.objective import Stage, Term, energy, square
from wecrt.control.mpc.penalties import copper_weight, loss_ratio, operating_point, robust_penalties
from wecrt.control.mpc.slow_force import SlowForce
from wecrt.model.assumptions import LARGE_ARRAY, Assumptions
from wecrt.model.deviations import USUAL
from wecrt.model.parts import FAR, parts

FIRST_CHECK_PERIODS = 0.025
RESERVE = 0.1  # where there are physical limits. On w2power, each tenth costs about 1% of the power
# Until the model has been measured, a wave that overpowers the force must find the buoy slow and force in hand.
UNCALIBRATED_RESERVE = 0.7
UNCALIBRATED_SPEED_COST = 100.0  # times the expected power: the cost of moving at a physical speed limit
POSITION, VELOCITY = 0, 1  # rows of Estimate.spread


def soft_limits(stage: Stage, *limits: Limits) -> list[SoftLimit]:
    """From one set of limits for all units, or one each."""
    softs = []
    relative = None if stage.model.relative is None else stage.model.relative @ stage.next_state
    for signal, name, kind in (
        (stage.next_position, "stroke_m", POSITION),
        (stage.next_velocity, "speed_m_s", VELOCITY),
        (relative, "relative_heave_m", POSITION),
    ):
        nominal, physical = (
            np.array([getattr(own, key, None) or np.inf for own in limits])
            for key in (name, f"physical_{name}")
        )
        tightest = np.minimum(nominal, physical)
        if signal is not None and np.isfinite(tightest).any():
            nominal[np.isinf(tightest)] = FAR * tightest.min()
            softs.append(SoftLimit(signal, nominal, kind, physical))
    return softs


def energy_design(assumed: Assumptions) -> Formulation:
    config, model = assumed.config, assumed.discrete
    uncertainty = assumed.uncertainty if config.mpc.calibrate else USUAL
    tuned = [(part, operating_point(part)) for part in parts(assumed)]
    point = _columns([point for _, point in tuned])
    penalties = _columns([robust_penalties(part, point, uncertainty) for part, point in tuned])
    slow = SlowForce(model, penalties.corner) if penalties.slow.any() else None
    stage, period = Stage(slow.model if slow else model), model.period
    shared = [
        square((penalties.effort + copper_weight(config.pto)) * period, stage.setpoint),
        square(penalties.rate / period, stage.setpoint_change),
    ]
    if slow:
        shared.append(square(penalties.slow * period, slow.output @ stage.state))
    if uncertainty.uncalibrated:
        speed_limit = config.each("limits.physical_speed_m_s")[:, None]
        shared.append(
            square(UNCALIBRATED_SPEED_COST * point.power * period / speed_limit**2, stage.next_velocity)
        )
    terms = [replace(energy(stage), weight=point.work), *shared]
    steps = max(2, round(assumed.horizon / period))
    knots = 8 if model.units > LARGE_ARRAY else 24 if model.units == 1 else 16
    knots = config.mpc.knots or round(knots * np.clip(assumed.horizon / (1.5 * assumed.peak_period), 1, 2))
    losses = None
    if ratio := loss_ratio(config.pto):
        conversion = point.force_weight - copper_weight(config.pto)
        terms += [
            square(conversion * period, stage.setpoint),
            square(point.speed_weight / period, stage.travel),
        ]
        if steps * model.units * (knots * model.units) ** 2 <= MAX_WORK:
            losses = Losses(ratio, np.resize(np.sqrt(point.speed_weight / conversion) / period, model.units))
    limits = [config.section_of(unit, "limits") for unit in range(model.units)]
    power = point.power.mean()
    if (
        assumed.first_sea
    ):  # a calm spell must not soften the limits, since the waves come back before a new design
        first = replace(assumed, omega=assumed.first_sea[0], variance=assumed.first_sea[1])
        power = max(power, np.mean([operating_point(part).power for part in parts(first)]))
    return Formulation(
        stage=stage,
        terms=[energy(stage), *shared] if losses else terms,
        steps=steps,
        knots=spread_knots(steps, knots),
        power_scale=float(power),
        soft_limits=soft_limits(stage, *limits),
        first_check=max(1, round(FIRST_CHECK_PERIODS * assumed.peak_period / period)),
        reserve=(UNCALIBRATED_RESERVE if uncertainty.uncalibrated else RESERVE)
        * any(own.physical_stroke_m or own.physical_speed_m_s for own in limits),
        force_sizes=config.each("limits.force_n") / limits[0].force_n,
        losses=losses,
        tail_terms=_tail(stage, terms, point, _is_passive(assumed)) if config.mpc.terminal_cost else None,
        state_map=slow,
        uncertainty_ratio=float(np.mean(uncertainty.vector() / USUAL.vector())),
    )


def _columns(each: list[Any]) -> SimpleNamespace:
    """The fields of these dataclasses, each as a column: one value for all units, or one a unit."""
    return SimpleNamespace(**{name: np.array([[vars(one)[name]] for one in each]) for name in vars(each[0])})


def _is_passive(assumed: Assumptions) -> bool:
    """Edges between units can make a model that gives energy with no waves."""
    if assumed.model.units == 1:
        return True
    admittance = assumed.model.admittance(np.geomspace(assumed.band[0] / 3, assumed.band[1], 40))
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
