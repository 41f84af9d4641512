"""From a config to a tick that is ready to run."""

import math
from collections.abc import Callable
from dataclasses import replace

from threadpoolctl import threadpool_limits

from wecrt.base.background import Background
from wecrt.config.schema import Config
from wecrt.control.controller import Controller
from wecrt.control.own.law import NO_LAWS, Laws
from wecrt.estimation.observer import Observer
from wecrt.model.assumptions import make_assumptions
from wecrt.model.deviations import UNMEASURED
from wecrt.sea.waves import WaveForce
from wecrt.service.forecasters import make_forecaster
from wecrt.service.orders import controller_for
from wecrt.service.tick import Tick
from wecrt.service.wiring import has_velocity


def assemble(
    config: Config,
    *,
    armed: bool,
    lockstep: bool,
    controller: Controller | None = None,
    true_waves: WaveForce | None = None,
    laws: Laws = NO_LAWS,
    beside_loop: bool = False,
    progress: Callable[[str], None] = lambda stage: None,
) -> Tick:
    """`true_waves` exist only with an emulator, and go to the `perfect` forecaster and nowhere else."""
    with threadpool_limits(1):
        progress("building the model")
        assumed = make_assumptions(config)
        if config.mpc.calibrate and controller is None:
            uncalibrated = min(config.each("limits.physical_speed_m_s")) < math.inf
            assumed = replace(
                assumed,
                uncertainty=replace(
                    UNMEASURED, uncalibrated=bool(uncalibrated) and config.control.controller == "mpc"
                ),
            )
        background = Background(threaded=not lockstep)
        progress("designing the observer")
        observer = Observer(assumed, background, has_velocity(config))
        forecaster = make_forecaster(assumed, background, true_waves)
        progress(f"preparing {config.control.controller}")
        controller = controller or controller_for(assumed, laws, not lockstep, beside_loop)
        return Tick(
            assumed, observer, forecaster, controller, background, armed=armed, lockstep=lockstep, laws=laws
        )
