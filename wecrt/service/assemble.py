"""From a config to a tick that is ready to run."""

from dataclasses import replace

from threadpoolctl import threadpool_limits

from wecrt.base.background import Background
from wecrt.config.schema import Config
from wecrt.control.catalog import make_controller
from wecrt.control.controller import Controller
from wecrt.estimation.observer import Observer
from wecrt.model.assumptions import make_assumptions
from wecrt.model.flaws import UNPROVEN
from wecrt.sea.waves import WaveForce
from wecrt.service.forecasters import make_forecaster
from wecrt.service.tick import Tick
from wecrt.service.wiring import has_velocity


def assemble(
    config: Config,
    *,
    armed: bool,
    lockstep: bool,
    controller: Controller | None = None,
    true_waves: WaveForce | None = None,
) -> Tick:
    """`true_waves` exist only with an emulator, and go to the `perfect` forecaster and nowhere else."""
    with threadpool_limits(1):
        assumed = make_assumptions(config)
        if config.mpc.calibrate and controller is None:
            assumed = replace(assumed, doubt=UNPROVEN)
        background = Background(threaded=not lockstep)
        return Tick(
            assumed,
            Observer(assumed, background, has_velocity(config)),
            make_forecaster(assumed, background, true_waves),
            controller or make_controller(assumed, real_time=not lockstep),
            background,
            armed=armed,
            lockstep=lockstep,
        )
