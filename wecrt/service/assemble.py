"""From a config to a tick that is ready to run."""

from collections.abc import Callable

from threadpoolctl import threadpool_limits

from wecrt.base.background import Background
from wecrt.config.schema import Config
from wecrt.control.controller import Controller
from wecrt.control.own.law import NO_LAWS, Laws
from wecrt.estimation.observer import Observer
from wecrt.model.problem import Problem
from wecrt.model.sensors import SensorModel
from wecrt.sea.waves import WaveForce
from wecrt.service.design import requested_design
from wecrt.service.forecasters import make_forecaster
from wecrt.service.tick import Tick


def assemble(
    config: Config,
    *,
    armed: bool,
    lockstep: bool,
    controller: Controller | None = None,
    true_waves: WaveForce | None = None,
    sensors: SensorModel | None = None,
    laws: Laws = NO_LAWS,
    beside_loop: bool = False,
    progress: Callable[[str], None] = lambda stage: None,
) -> Tick:
    """Only an emulator has `true_waves`, which go to the `perfect` forecaster alone, and `sensors` other than the
    config's. Raises InputError."""
    with threadpool_limits(1):
        progress("building the model")
        prior = Problem.of(config, sensors)
        progress(f"preparing {config.control.controller}")
        design = requested_design(
            config, prior, laws, real_time=not lockstep, beside_loop=beside_loop, controller=controller
        )
        progress("designing the observer")
        background = Background(threaded=not lockstep)
        observer = Observer(design.problem, config.observer, design.caution, background)
        forecaster = make_forecaster(config, design.problem, background, true_waves)
        return Tick(design, observer, forecaster, background, armed=armed, lockstep=lockstep, laws=laws)
