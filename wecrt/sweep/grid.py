"""A sweep's grid: its axes, and the checked case at each point."""

import itertools
import math
import os
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal

from wecrt.base.errors import InputError
from wecrt.config.load import load_config, parse_setting
from wecrt.config.schema import Config
from wecrt.control.catalog import check_controller
from wecrt.control.own.law import NO_LAWS, Laws
from wecrt.emulator.own.plant import check_waves_unseen
from wecrt.emulator.own.source import PlantSource
from wecrt.service.forecasters import check_forecaster
from wecrt.sweep.case import Case
from wecrt.sweep.matrix import SEAS

MAX_CASES = 100_000  # each is checked and held in memory before the first runs
CONTROLLER, FORECASTER, SEA_FILE, SEED = "control.controller", "control.forecaster", "sea.file", "plant.seed"
_PEAK_PERIOD = {f"{sea}.te_s": f"{sea}.tp_s" for sea in SEAS}

Axes = dict[str, list[object]]  # config key: its values


@dataclass(frozen=True)
class Point:
    labels: dict[str, object]  # its value on each axis
    case: Case


def parse_axis(text: str) -> tuple[str, list[object]]:
    """KEY=A,B,C or KEY=FIRST:LAST:STEP."""
    key, _, values = (part.strip() for part in text.partition("="))
    if not (key and values):
        raise InputError(
            f"--vary {text}: write it as KEY=A,B,C or KEY=FIRST:LAST:STEP, such as sea.hs_m=1:3:0.5"
        )
    try:
        parsed = tomllib.loads(f"values = [{values}]")["values"]
    except (ValueError, RecursionError):
        parsed = []
    if parsed and ":" not in values:  # TOML would take 10:20:05 for a time of day
        return key, parsed
    if ":" in values and values.lstrip("+-.")[:1].isdigit():
        return key, _steps(text, values.split(":"))
    words = [word for word in values.split(",") if word.strip()]
    return key, parsed or [parse_setting(f"{key}={word}")[1] for word in words]


def _steps(text: str, parts: list[str]) -> list[object]:
    try:
        first, last, step = map(Decimal, parts)  # so that 0.1:0.3:0.1 ends on 0.3
        span = (last - first) / step
        if not 0 <= span < MAX_CASES:
            raise InputError(
                f"--vary {text}: the step must lead from first to last in under {MAX_CASES:,} values"
            )
    except (ValueError, ArithmeticError):
        raise InputError(
            f"--vary {text}: write a range as FIRST:LAST:STEP, with a step that is not zero"
        ) from None
    kind = int if all(part.strip().lstrip("+-").isdigit() for part in parts) else float
    return [kind(first + index * step) for index in range(int(span) + 1)]


def make_axes(named: Sequence[tuple[str, Sequence[object]]]) -> Axes:
    axes: Axes = {}
    for key, values in named:
        if key in axes:
            raise InputError(f"{key} is varied twice; give its values once")
        if not values:
            raise InputError(f"{key} is given no values; list at least one")
        axes[key] = list({repr(value): value for value in values}.values())
    for energy, peak in _PEAK_PERIOD.items():
        if energy in axes and peak in axes:
            raise InputError(f"{energy} and {peak} both set the period; vary one")
    if (count := math.prod(map(len, axes.values()))) > MAX_CASES:
        raise InputError(f"this grid has {count:,} cases, past the limit of {MAX_CASES:,}; split it")
    # Seeds go round slowest, so that a sweep which is cut short has covered the whole grid.
    return dict(sorted(axes.items(), key=lambda axis: axis[0] != SEED))


def points(
    base: Config,
    axes: Axes,
    duration_s: float,
    settle_s: float,
    laws: Laws = NO_LAWS,
    bench: str | None = None,
    plant: PlantSource | None = None,
) -> list[Point]:
    """Every config is checked here, so that a slip shows before the first run and not after the last."""
    found = []
    for values in itertools.product(*axes.values()):
        labels = dict(zip(axes, values, strict=True))
        config = _in_peak_period(load_config(base, overrides(labels)), labels)
        if not (law := laws.get(config.control.controller)):
            check_controller(config)
        check_forecaster(config)
        if plant:
            check_waves_unseen(config)
        # Results that rest on the forecaster `perfect` must say so, varied or not.
        always = {CONTROLLER: config.control.controller, FORECASTER: config.control.forecaster}
        found.append(Point(always | labels, Case(config, duration_s, settle_s, law, bench, plant)))
    return found


def _in_peak_period(config: Config, labels: Mapping[str, object]) -> Config:
    """A journal knows its cases by their peak period."""
    for key in _PEAK_PERIOD.keys() & labels:
        sea = config.plant.sea if key.startswith("plant.") else config.sea
        if not (sea and sea.kind in ("jonswap", "bretschneider")):
            raise InputError(f"{key} is for a sea of kind 'jonswap' or 'bretschneider'; set that, or drop it")
        config = load_config(config, {_PEAK_PERIOD[key]: sea.peak_period})
    return config


def overrides(labels: Mapping[str, object]) -> dict[str, object]:
    changes = dict(labels)
    if isinstance(file := labels.get(SEA_FILE), str):
        changes |= {"sea.kind": "file", SEA_FILE: os.path.abspath(file)}
    return changes
