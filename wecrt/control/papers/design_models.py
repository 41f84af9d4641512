"""Design models other than the observer's own, each with the way to its state from an estimate."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from operator import attrgetter

import numpy as np

from wecrt.base.arrays import Array
from wecrt.config.device import Layout, Pto
from wecrt.control.feedback.laws import Filter, Law
from wecrt.estimation.estimate import Estimate
from wecrt.model.device import build_model
from wecrt.model.discrete import Discrete, discretise, extended, with_rest
from wecrt.model.hulls import mass_and_stiffness
from wecrt.model.problem import Problem


@dataclass(frozen=True)
class DesignModel:
    model: Discrete
    state: Callable[[Estimate], Array]


def full(problem: Problem) -> DesignModel:
    return DesignModel(problem.plant.discrete, attrgetter("state"))


def simplified(problem: Problem, resistance: float) -> DesignModel:
    """A mass, a spring and one damper a unit: no radiation states, no lag and no coupling."""
    plant, observed = problem.plant, problem.plant.discrete
    mass, stiffness = mass_and_stiffness(plant.device)
    changes: dict[str, object] = {"mass_kg": mass, "stiffness_n_m": stiffness, "friction_n_s_m": resistance}
    changes |= {"surface_damping_n_s_m": 0.0, "radiation": None, "modes": None}
    hull = build_model(
        plant.device.model_copy(update=changes), Pto(), Layout(positions_m=plant.layout.positions_m)
    )
    model = discretise(hull, observed.period, plant.delay_s, observed.force_scale)
    picks = np.linalg.pinv(np.vstack([model.position, model.velocity])) @ np.vstack(
        [observed.position, observed.velocity]
    )
    memory = len(model.a) - len(hull.a)  # both states end in the same setpoints
    picks[-memory:, -memory:] = np.eye(memory)
    return DesignModel(model, partial(_picked, picks))


def with_integrator(base: DesignModel) -> DesignModel:
    """An embedded integrator, in its equivalent form: the last tick's prediction error is taken to persist."""
    n = len(base.model.a)
    model = extended(base.model, np.eye(n, 2 * n, n))
    model.a[:n, n:] = np.eye(n)
    return DesignModel(model, _PredictionError(base))


def with_law(problem: Problem, law: Law) -> tuple[DesignModel, Array]:
    """With a feedback law's own states. Also gives that law's force, as rows on the state."""
    sensed = with_rest(problem.plant.discrete)
    own, force = law.around(sensed)
    model = replace(sensed, position=np.pad(problem.plant.discrete.position, ((0, 0), (0, sensed.units))))
    return DesignModel(extended(model, own), partial(_with_filter, Filter(law, model.period))), force


def _picked(picks: Array, estimate: Estimate) -> Array:
    return picks @ estimate.state


def _with_filter(running: Filter, estimate: Estimate) -> Array:
    return np.concatenate([estimate.state, estimate.rest_position, running.step(estimate)[0].ravel()])


class _PredictionError:
    def __init__(self, base: DesignModel) -> None:
        self._base = base
        self._t, self._coasted, self._state = -np.inf, np.zeros(0), np.zeros(0)

    def __call__(self, estimate: Estimate) -> Array:
        if estimate.t != self._t:  # it may be asked twice in a tick
            model, x, wave = self._base.model, self._base.state(estimate), estimate.forecast[0]
            error = np.zeros_like(x)
            if estimate.t - self._t < 1.5 * model.period:
                error = x - self._coasted - model.b @ (model.last_setpoint @ x) - model.e1 @ wave
            self._t, self._coasted = estimate.t, model.a @ x + model.e0 @ wave
            self._state = np.concatenate([x, error])
        return self._state
