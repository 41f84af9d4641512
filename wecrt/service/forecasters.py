"""The forecasters that a config can name."""

from wecrt.base.background import Background
from wecrt.base.errors import InputError, suggestion
from wecrt.config.schema import Config
from wecrt.estimation.autoregressive import Autoregressive
from wecrt.estimation.estimate import Forecaster
from wecrt.estimation.perfect import Perfect
from wecrt.model.assumptions import Assumptions
from wecrt.sea.waves import WaveForce

AUTOREGRESSIVE = ("ar", "arma", "ar-ff")
NAMES = ("observer", "perfect", *AUTOREGRESSIVE, "radar", "external")


def check_forecaster(config: Config) -> None:
    if (name := config.control.forecaster) not in NAMES:
        raise InputError(f"no forecaster is named '{name}': {suggestion(name, NAMES)}")


def make_forecaster(
    assumed: Assumptions, background: Background, true_waves: WaveForce | None
) -> Forecaster | None:
    """None where the observer's own forecast stands."""
    check_forecaster(assumed.config)
    name = assumed.config.control.forecaster
    if name in AUTOREGRESSIVE:
        return Autoregressive(assumed, background, name)
    if name == "perfect":
        if true_waves is None:
            raise InputError(
                "the forecaster 'perfect' reads the emulator's waves; use --emulate, or another control.forecaster"
            )
        return Perfect(assumed, true_waves)
    if name in ("radar", "external"):
        from wecrt.preview.forecaster import make_preview

        return make_preview(assumed, background, emulated=true_waves is not None)
    return None
