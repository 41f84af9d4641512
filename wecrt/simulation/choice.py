"""From the arguments of a Python call to a config, and the law that it names."""

import logging
import os
from collections.abc import Callable, Mapping

from numpy.typing import ArrayLike

from wecrt.config.load import load_config
from wecrt.config.schema import Config
from wecrt.control.own.law import Laws, idle_keys, law_of, load_laws
from wecrt.model.sea_cover import warn_of_uncovered

log = logging.getLogger(__name__)


def chosen(
    config: str | os.PathLike[str] | Config,
    controller: str | Callable[..., ArrayLike] | type | None,
    overrides: Mapping[str, object] | None,
    emulated: bool,
    seed: int | None = None,
) -> tuple[Config, Laws]:
    changes = dict(overrides or {})
    laws = load_laws([controller] if isinstance(controller, str) else [])
    if callable(controller):
        law = law_of(controller)
        laws[law.name], controller = law, law.name
    if controller is not None:
        changes["control.controller"] = controller
    if seed is not None:
        changes["plant.seed"] = seed
    resolved = load_config(config, changes)
    for note in idle_keys(overrides or (), [resolved], laws, emulated=emulated).values():
        log.warning("%s", note)
    warn_of_uncovered([resolved], emulated)
    return resolved, laws
