"""Keys that are valid, but have no effect on this run."""

from collections.abc import Callable, Iterable

from wecrt.base.errors import suggestion
from wecrt.config.schema import Config

_SEA_KINDS = {
    **dict.fromkeys(("hs_m", "tp_s", "te_s"), ("jonswap", "bretschneider")),
    "gamma": ("jonswap",),
    "cutoff_rad_s": ("jonswap", "bretschneider", "file"),
    **dict.fromkeys(("height_m", "period_s"), ("regular",)),
    "sines": ("sines",),
    **dict.fromkeys(("file", "date", "column", "unit", "content"), ("file",)),
}
_NO_FORECAST = ("damper", "pi", "fbr")
# How a key starts, and the only controllers or forecasters that read it.
_CONTROLLERS = {"feedback.k": ("pi", "mpc-pi", "ip"), "feedback.fbr": ("fbr", "mpc-fbr")}
_FORECASTERS = {"autoregression.": ("ar", "arma", "ar-ff"), "preview.": ("radar", "external")}


def why_idle(config: Config, key: str, emulated: bool, parameters: Iterable[str] | None) -> str | None:
    """`parameters` are those of the user's law, if that is the controller."""
    controller, forecaster = config.control.controller, config.control.forecaster
    table, _, name = key.rpartition(".")
    sea = {"sea": config.sea, "plant.sea": config.plant.sea}.get(table)
    plans = parameters is None and controller not in (*_NO_FORECAST, "ip")
    if key.startswith("plant.") and not emulated:
        return "only the emulator reads it"
    if sea and sea.kind not in _SEA_KINDS.get(name, (sea.kind,)):
        own = [f"{table}.{other}" for other, kinds in _SEA_KINDS.items() if sea.kind in kinds]
        return f"the sea is of kind '{sea.kind}', which has {', '.join(own)}"
    if key.startswith("law."):
        return _not_taken(key.split(".")[1], controller, parameters)
    for chosen, rules in ((controller, _CONTROLLERS), (forecaster, _FORECASTERS)):
        for start, readers in rules.items():
            if key.startswith(start) and chosen not in readers:
                return f"it is for {', '.join(readers)}, and this is {chosen}"
    unread: dict[str, Callable[[], bool]] = {
        "mpc.": lambda: not plans and key != "mpc.horizon_s",  # which is also the forecast's length
        "control.solver": lambda: not plans,
        "control.forecaster": lambda: controller in _NO_FORECAST,
        "weights.": lambda: controller == "mpc" or not (plans or controller == "ip"),
    }
    if any(key.startswith(start) and applies() for start, applies in unread.items()):
        return f"the controller {controller} does not use it"
    return None


def _not_taken(name: str, controller: str, parameters: Iterable[str] | None) -> str | None:
    if parameters is None:
        return f"it is for a law of your own, and the controller is {controller}"
    known = list(parameters)
    if name in known or "**" in known:
        return None
    return f"{controller} has no such parameter" + (f": {suggestion(name, known)}" if known else "")
