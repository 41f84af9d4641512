"""The hindsight bound for a study, which goes on without it where the `studies` extra is missing."""

import functools
import logging
import math

from wecrt.base.errors import InputError, require
from wecrt.config.load import load_config
from wecrt.config.schema import Config
from wecrt.model.problem import Problem
from wecrt.simulation.hindsight import hindsight_optimum
from wecrt.sweep.case import Case

log = logging.getLogger(__name__)

STEPS = 130  # of the bound's force in a peak period; more add under 0.1%
NO_BOUND = "The hindsight bound needs the `studies` extra."


@functools.cache
def can_bound() -> bool:
    try:
        require("clarabel", "studies")
    except InputError as error:
        log.warning("the hindsight bounds are left out, as %s", error)
        return False
    return True


def hindsight_w(case: Case, physical: bool = False) -> float:
    """Within the nominal limits, or the physical ones. NaN if no force can keep them, or without the extra."""
    if not can_bound():
        return math.nan
    config = _at_physical_limits(case.config) if physical else case.config
    ticks = max(1, int(Problem.of(config).scales.peak_period / STEPS / config.loop.period_s))
    watts = hindsight_optimum(config, case.settle_s, case.settle_s + case.duration_s, ticks)
    return math.nan if watts is None else watts


def _at_physical_limits(config: Config) -> Config:
    stroke, speed = config.limits.physical_stroke_m, config.limits.physical_speed_m_s
    return load_config(
        config, {"limits": {"force_n": config.limits.force_n, "stroke_m": stroke, "speed_m_s": speed}}
    )
