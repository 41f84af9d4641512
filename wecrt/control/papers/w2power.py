"""MPC1 to MPC5 of the W2POWER paper: two objectives, two design models, and an optional integrator."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from wecrt.base.limits import HELD
from wecrt.config.control import MpcKeys
from wecrt.config.laws import Weights
from wecrt.control.controller import ControlAction
from wecrt.control.feedback.gains import resistance
from wecrt.control.mpc.condense import Formulation, SoftLimit, condense, spread_knots
from wecrt.control.mpc.objective import Stage, Term, square
from wecrt.control.mpc.planner import Mpc
from wecrt.control.papers import design_models
from wecrt.control.papers.designs import (
    bounded,
    characteristic_impedance,
    given_or,
    horizon_steps,
    knot_count,
    typical_power,
)
from wecrt.estimation.estimate import Estimate
from wecrt.model.problem import Problem

# The paper's buoy and tuning, from which its weights are scaled to any other.
MASS, STIFFNESS, RESISTANCE = 409301.9, 809325.0, 21497.0
STEP_S, HORIZON_S = 0.04, 3.0
HARD = 300.0  # typical powers, for an excess as large as the limit: stiff enough to stand for a hard limit


@dataclass(frozen=True)
class Variant:
    full_model: bool
    integrator: bool  # with it, r weighs the change in force over STEP_S
    r: float
    q: float | None  # on the error from the reference velocity; None to maximise power
    stroke_slack: float
    speed_slack: float


# The paper's Table 4. Its equation 25 sets ½ R force² against the whole of the power, hence the halves.
VARIANTS = {
    "mpc1": Variant(False, False, 4.5e-7 / 2, None, 1e10, 1e7),
    "mpc2": Variant(False, False, 1e-7, 9.15e4, 1e7, 2e9),
    "mpc3": Variant(False, True, 5e-5, 4.575e4, 5e10, 1e5),
    "mpc4": Variant(True, False, 4.5e-7 / 2, None, 1e8, 1e4),
    "mpc5": Variant(True, True, 5e-5, 4e4, 1e7, 1e9),
}


def designs(
    problem: Problem, mpc: MpcKeys, weights: Weights, variant: Variant
) -> tuple[Formulation, Formulation]:
    """With the nominal limits hard; and with slack on them, up to the physical ones."""
    period, limits, damping = problem.plant.period, problem.limits.typical, resistance(problem, weights)
    heavier = characteristic_impedance(problem) / np.sqrt(MASS * STIFFNESS)
    slower = np.sqrt(
        problem.plant.continuous.mass[0, 0] / problem.plant.continuous.stiffness[0, 0] / (MASS / STIFFNESS)
    )

    base = design_models.full(problem) if variant.full_model else design_models.simplified(problem, damping)
    design_model = design_models.with_integrator(base) if variant.integrator else base
    stage = Stage(design_model.model)
    if variant.q is None:
        terms = [Term(period, stage.setpoint, stage.next_velocity)]
    else:
        error = stage.next_velocity - stage.next_wave_force / (2 * damping)
        terms = [square(period * given_or(weights.tracking, variant.q * damping / RESISTANCE), error)]
    if variant.integrator:
        rate = given_or(weights.force_rate, variant.r * (STEP_S * slower) ** 2 / heavier)
        terms.append(square(rate / period, stage.setpoint_change))
    else:
        terms.append(square(period * given_or(weights.force, variant.r / heavier), stage.setpoint))

    power = typical_power(problem)
    hard = HARD * power
    strict: list[SoftLimit] = []
    relaxed: list[SoftLimit] = []
    stroke_slack = given_or(weights.stroke_slack, variant.stroke_slack * heavier / slower**2)
    speed_slack = given_or(weights.speed_slack, variant.speed_slack * heavier)
    for signal, nominal, physical, slack, is_position in (
        (stage.next_position, limits.stroke_m, limits.physical_stroke_m, stroke_slack, True),
        (stage.next_velocity, limits.speed_m_s, limits.physical_speed_m_s, speed_slack, False),
    ):
        soft = partial(SoftLimit, signal, is_position=is_position)
        # Plans pass a limit by up to HELD, which a physical one must leave room for.
        outer = [soft(physical / HELD**2, weight=hard / physical**2)] if physical < np.inf else []
        strict += [soft(nominal, weight=hard / nominal**2)] if nominal < np.inf else outer
        relaxed += [soft(nominal, weight=slack), *outer] if nominal < np.inf else outer

    steps = horizon_steps(problem, mpc, min(HORIZON_S * slower, problem.scales.horizon))
    knots = bounded(problem, spread_knots(steps, knot_count(problem, mpc, 16)))
    design = Formulation(stage, terms, steps, knots, power, soft_limits=strict, state_map=design_model.state)
    return design, replace(design, soft_limits=relaxed)


class Relaxing:
    """Solves with hard limits; where no force can hold them, solves again with bounded slack."""

    def __init__(
        self,
        problem: Problem,
        strict: Formulation,
        relaxed: Formulation,
        planner: Callable[[Formulation], Mpc],
    ) -> None:
        self._strict, self._state, limits = planner(strict), strict.state_map, problem.limits
        self._relaxed = planner(relaxed) if np.isfinite([limits.stroke_m, limits.speed_m_s]).any() else None
        condensed = condense(strict, problem.scales.lead_times)
        each = np.repeat([soft.limit for soft in strict.soft_limits], problem.plant.units)
        self._shares = (
            np.hstack([condensed.soft, condensed.soft_offset]) / np.tile(each, len(condensed.checks))[:, None]
        )

    def step(self, estimate: Estimate) -> ControlAction:
        command = self._strict.step(estimate)
        if self._relaxed is None or self._holds(command, estimate):
            return command
        command = self._relaxed.step(estimate, self._strict.solve_s)
        if command.status == "solved":
            command.status = "relaxed"
        return command

    def _holds(self, command: ControlAction, estimate: Estimate) -> bool:
        if command.plan is None or self._state is None:
            return False
        known = np.concatenate([command.plan.ravel(), self._state(estimate), estimate.forecast.ravel()])
        return bool(np.abs(self._shares @ known).max() <= HELD)
