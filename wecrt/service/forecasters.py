"""The forecasters that a config can name."""

from wecrt.base.background import Background
from wecrt.base.errors import InputError, suggestion
from wecrt.config.schema import Config
from wecrt.estimation.autoregressive import Autoregressive
from wecrt.estimation.estimate import Forecaster
from wecrt.estimation.perfect import Perfect
from wecrt.model.problem import Problem
from wecrt.sea.waves import WaveForce

AUTOREGRESSIVE = ("ar", "arma", "ar-ff")
NAMES = ("observer", "perfect", *AUTOREGRESSIVE, "radar", "external")


def check_forecaster(config: Config) -> None:
    if (name := config.control.forecaster) not in NAMES:
        raise InputError(f"no forecaster is named '{name}': {suggestion(name, NAMES)}")


def make_forecaster(
    config: Config, problem: Problem, background: Background, true_waves: WaveForce | None
) -> Forecaster | None:
    """None where the observer's own forecast stands."""
    check_forecaster(config)
    name, plant, scales = config.control.forecaster, problem.plant, problem.scales
    if name in AUTOREGRESSIVE:
        return Autoregressive(config.autoregression, scales, plant.period, plant.units, background, name)
    if name == "perfect":
        if true_waves is None:
            raise InputError(
                "the forecaster 'perfect' reads the emulator's waves; use --emulate, or another control.forecaster"
            )
        return Perfect(plant.period, scales.lead_times, true_waves)
    if name in ("radar", "external"):
        from wecrt.preview.forecaster import make_preview

        return make_preview(config, problem, background, emulated=true_waves is not None)
    return None
