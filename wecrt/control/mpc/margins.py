"""The QP's soft rows: how much of each limit a plan may use, and what passing it costs."""

import math
from typing import Any

import numpy as np
from scipy.linalg.blas import idamax

from wecrt.base.arrays import Array
from wecrt.config.control import MpcKeys
from wecrt.control.mpc.condense import Formulation
from wecrt.model.parts import motion_sizes
from wecrt.model.problem import Problem
from wecrt.model.wave_model import REACTION_PERIODS

# Each back-off is a share of a limit that a plan leaves unused: more keeps the limit better, and costs power.
PHYSICAL_BACK_OFF = 0.015  # for the motion between the points where limits are checked
# More, further ahead: the buoy still gets there, but slowly enough for model error to be caught.
FUNNEL = 0.05
UNCERTAIN_BACK_OFF = 0.4  # more again, for each usual uncertainty past the first
NOMINAL_SHARE = 0.25  # of the forecast's margin, since a nominal limit may be passed now and then
MAX_NOMINAL_BACK_OFF, MAX_BACK_OFF = 0.07, 0.5  # the first, where a physical limit lies well beyond
MAX_SHIFT = 1.8  # of a limit, that the rest position takes off it: at 2, no room would be left
# Passing a limit by all of its size costs this many times the expected power. Weak penalties buy power by
# breaking limits; needlessly stiff ones slow the solver.
NOMINAL_STIFFNESS, PHYSICAL_STIFFNESS = 150.0, 2000.0
# A plan keeps some force in hand, so that a wave larger than forecast can still be met. That costs power too.
LARGE_WAVE = 2.1  # wave force over the force limit, from which the reserve grows
RESERVE_GROWTH, MAX_RESERVE = 0.45, 0.35  # for each force limit past that; and in all
GROUP_PERIODS = 2.0  # for which a large wave is remembered


class ForceReserve:
    """The share of the force limit that a plan leaves unused: `share` times each knot's `lead`.

    Waves that overpower the force are the ones that reach a physical limit, and they come in groups. So the
    reserve grows with the largest wave that was lately met or forecast, and costs nothing in between. It is
    for waves that are not foreseen: kept in spite of preview, it would only brake for those that are.
    """

    def __init__(self, problem: Problem, design: Formulation) -> None:
        lead = design.knots * design.stage.model.period / (2 * REACTION_PERIODS * problem.scales.peak_period)
        self.lead = np.repeat(np.minimum(lead, 1), problem.plant.units)
        self._least = design.reserve
        self._per_limit = np.tile(1 / problem.limits.force_n, (len(problem.scales.lead_times), 1))
        self._kept = math.exp(
            -design.block * problem.plant.period / (GROUP_PERIODS * problem.scales.peak_period)
        )
        self.peak = 0.0

    def share(self, forecast: Array, foreseen: float) -> float:
        shares = (forecast * self._per_limit).ravel()
        peak = min(abs(shares.item(idamax(shares))), 2 * LARGE_WAVE)  # a wild one soon fades
        self.peak = max(self._kept * self.peak, peak)
        if self._least > MAX_RESERVE:  # for the model's error, which no preview removes
            return self._least
        reserve = min(self._least + RESERVE_GROWTH * max(self.peak - LARGE_WAVE, 0.0), MAX_RESERVE)
        return reserve * math.sqrt(max(1 - foreseen, 0.0))


class SoftRows:
    """Each row is a signal over its `limit`, ordered (check, soft limit, unit)."""

    def __init__(self, problem: Problem, design: Formulation, mpc: MpcKeys, checks: Array) -> None:
        units, softs = problem.plant.units, design.soft_limits
        step = design.stage.model.period

        def each_row(values: list[Any]) -> Array:
            return np.tile(np.ravel([np.resize(value, units) for value in values]), len(checks))

        nominal = each_row([soft.limit for soft in softs])
        physical = (1 - PHYSICAL_BACK_OFF) * each_row([soft.physical for soft in softs])
        self.limit = np.minimum(nominal, physical)
        stiffness = np.where(nominal < 0.9 * physical, NOMINAL_STIFFNESS, PHYSICAL_STIFFNESS)
        given = each_row([soft.weight or 0.0 for soft in softs]) * self.limit**2
        watts = np.where(given > 0, given, stiffness * design.power_scale)
        self.penalty = 2 * watts * design.steps * step / len(checks)  # J, on half the excess squared

        lead = np.repeat((checks + 1) * step, units * len(softs))
        funnel = (
            FUNNEL
            * min(mpc.robustness * design.uncertainty_ratio, 4)
            * np.minimum(lead / (REACTION_PERIODS * problem.scales.peak_period), 1)
        )
        trust = 1 - UNCERTAIN_BACK_OFF * max(design.uncertainty_ratio - 1, 0.0)
        # Between a nominal and a physical limit, the config has its own margin.
        self._min_usable = np.where(nominal < 0.9 * physical, 1 - MAX_NOMINAL_BACK_OFF, 1 - MAX_BACK_OFF)
        sides = [
            each_row([np.broadcast_to(soft.sides, (2, units))[side] for soft in softs]) for side in (0, 1)
        ]
        self._limits = (
            np.array([[nominal, side * physical * (1 - funnel) * trust] for side in sides]) / self.limit
        )
        sigmas = mpc.margin_sigmas * each_row([soft.uncertainty is not None for soft in softs])
        sizes = each_row([motion_sizes(problem.limits)[soft.uncertainty or 0] for soft in softs])
        self._sigmas = np.outer([NOMINAL_SHARE, 1.0], sigmas * sizes / self.limit)
        self._kinds = each_row([soft.uncertainty or 0 for soft in softs])
        self._ticks = np.round(lead / problem.plant.period).astype(int) - 1
        self._unit = np.arange(len(self.limit)) % units
        self._per_rest = each_row([soft.is_position for soft in softs]) / self.limit
        self._spread, self._bounds = np.zeros(0), np.zeros((2, len(self.limit)))

    def bounds(self, spread: Array, rest: Array) -> Array:
        """The share of each limit that is left either way, given how uncertain the motion is that far ahead.

        A steady force moves the rest position towards a stop. A sensor's offset looks the same, but moves the stops
        along with it. So the plan gives up that much on the near side, and gains nothing on the far one.
        """
        if spread is not self._spread and len(self.limit):  # the observer renews it only now and then
            error = spread[self._kinds, np.minimum(self._ticks, spread.shape[1] - 1)]
            below, above = np.fmax((self._limits - self._sigmas * error).min(axis=1), self._min_usable)
            most = MAX_SHIFT / 2 * (below + above)
            shift = np.minimum(np.maximum(self._per_rest * rest.take(self._unit, mode="wrap"), -most), most)
            self._spread = spread
            self._bounds = np.array([-below - np.minimum(shift, 0), above - np.maximum(shift, 0)])
        return self._bounds
