"""The controllers that a config can name."""

from collections.abc import Callable

from wecrt.base.errors import InputError, suggestion
from wecrt.config.schema import Config
from wecrt.control.controller import Controller
from wecrt.control.damper import Damper
from wecrt.control.feedback import gains
from wecrt.control.feedback.laws import Feedback, Law
from wecrt.control.mpc.condense import Formulation
from wecrt.control.mpc.energy import energy_design
from wecrt.control.mpc.planner import Mpc
from wecrt.control.mpc.solver import SOLVERS
from wecrt.control.own.source import names_a_law
from wecrt.control.papers import designs
from wecrt.control.papers.w2power import VARIANTS, Relaxing, Variant
from wecrt.model.assumptions import Assumptions

Maker = Callable[[Assumptions, bool], Controller]


def _mpc(design: Callable[[Assumptions], Formulation]) -> Maker:
    return lambda assumed, real_time: Mpc(assumed, design(assumed), real_time)


def _feedback(law: Callable[[Assumptions], Law]) -> Maker:
    return lambda assumed, real_time: Feedback(assumed, gains.each_unit(assumed, law))


def _matched(law: Callable[[Assumptions], Law]) -> Maker:
    return _mpc(lambda assumed: designs.matched_design(assumed, law(assumed)))


def _relaxing(variant: Variant) -> Maker:
    return lambda assumed, real_time: Relaxing(assumed, variant, real_time)


CONTROLLERS: dict[str, Maker] = {
    "mpc": _mpc(energy_design),
    "damper": lambda assumed, real_time: Damper(assumed),
    "pi": _feedback(gains.pi),
    "fbr": _feedback(gains.fbr),
    "ip": _feedback(gains.ip),
    "mpc-pi": _matched(gains.pi),
    "mpc-fbr": _matched(gains.fbr),
    "mpc-foh": _mpc(designs.first_order_hold_design),
    "mpc-array": _mpc(designs.array_design),
    "mpc-array-full": _mpc(lambda assumed: designs.array_design(assumed, every_step=True)),
    "mpc-wavestar": _mpc(designs.force_limited_design),
    "optimal": _mpc(designs.optimal_design),
    **{name: _relaxing(variant) for name, variant in VARIANTS.items()},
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


def make_controller(assumed: Assumptions, real_time: bool) -> Controller:
    check_controller(assumed.config)
    return CONTROLLERS[assumed.config.control.controller](assumed, real_time)
