"""The controllers that a config can name."""

from collections.abc import Callable
from functools import partial

from wecrt.base.errors import InputError, suggestion
from wecrt.config.schema import Config
from wecrt.control.controller import Controller
from wecrt.control.damper import Damper
from wecrt.control.default import default_design
from wecrt.control.feedback import gains
from wecrt.control.feedback.laws import Feedback
from wecrt.control.mpc.condense import Formulation
from wecrt.control.mpc.planner import Mpc
from wecrt.control.mpc.solver import SOLVERS
from wecrt.control.own.source import names_a_law
from wecrt.control.papers import designs, w2power
from wecrt.model.problem import Problem

Maker = Callable[[Config, Problem, bool], Controller]


def _planner(config: Config, problem: Problem, real_time: bool) -> Callable[[Formulation], Mpc]:
    return partial(Mpc, problem, keys=config.mpc, solver=SOLVERS[config.control.solver], real_time=real_time)


def _mpc(formulate: Callable[[Config, Problem], Formulation]) -> Maker:
    return lambda config, problem, real_time: _planner(config, problem, real_time)(formulate(config, problem))


def _paper(formulate: Callable[..., Formulation], **options: bool) -> Maker:
    return _mpc(lambda config, problem: formulate(problem, config.mpc, config.weights, **options))


def _matched(law: gains.Tuner) -> Maker:
    return _mpc(
        lambda config, problem: designs.matched_design(
            problem, config.mpc, law(problem, config.feedback, config.weights)
        )
    )


def _feedback(law: gains.Tuner) -> Maker:
    return lambda config, problem, _: Feedback(
        problem, gains.each_unit(law, problem, config.feedback, config.weights)
    )


def _relaxing(variant: w2power.Variant) -> Maker:
    return lambda config, problem, real_time: w2power.Relaxing(
        problem,
        *w2power.designs(problem, config.mpc, config.weights, variant),
        _planner(config, problem, real_time),
    )


CONTROLLERS: dict[str, Maker] = {
    "mpc": _mpc(default_design),
    "damper": lambda config, problem, _: Damper(problem, config.damper_gains),
    "pi": _feedback(gains.pi),
    "fbr": _feedback(gains.fbr),
    "ip": _feedback(gains.ip),
    "mpc-pi": _matched(gains.pi),
    "mpc-fbr": _matched(gains.fbr),
    "mpc-foh": _paper(designs.first_order_hold_design),
    "mpc-array": _paper(designs.array_design),
    "mpc-array-full": _paper(designs.array_design, every_step=True),
    "mpc-wavestar": _paper(designs.force_limited_design),
    "optimal": _paper(designs.optimal_design),
    **{name: _relaxing(variant) for name, variant in w2power.VARIANTS.items()},
}
_FOR_ANY_DEVICE = ("mpc", "damper", "pi", "fbr", "ip")  # a paper's MPC has one set of weights and limits


def check_controller(config: Config) -> None:
    name, solver = config.control.controller, config.control.solver
    if names_a_law(name):
        raise InputError(
            f"{name!r:.200} is code, which no config, recording or command may load; "
            "if you trust it, give it with --controller on the command line"
        )
    if name not in CONTROLLERS:
        raise InputError(f"no controller is named '{name}': {suggestion(name, CONTROLLERS)}")
    if name not in _FOR_ANY_DEVICE and config.units > 1 and (config.device.modes or config.take_offs):
        raise InputError(
            f"{name} is its paper's design for units that are all alike, and these take-offs are not; "
            f"use {', '.join(_FOR_ANY_DEVICE)}"
        )
    if solver not in SOLVERS:
        raise InputError(f"no solver is named '{solver}': {suggestion(solver, SOLVERS)}")


def make_controller(config: Config, problem: Problem, real_time: bool) -> Controller:
    """Each controller gets only its own tables of the config."""
    check_controller(config)
    return CONTROLLERS[config.control.controller](config, problem, real_time)
