"""A user's law as a controller: how long it is waited for, and when it is given up."""

import math
import signal
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import numpy as np

from wecrt.base.errors import InputError
from wecrt.base.process import Child
from wecrt.config.idle import why_idle
from wecrt.config.schema import Config
from wecrt.control.controller import ControlAction
from wecrt.control.own.call import Answer, Call, parameters_of, raised, taken
from wecrt.control.own.process import LawProcess
from wecrt.control.own.source import Source, names_a_law, read_source
from wecrt.estimation.estimate import Estimate

# More patience suits a slower law, and leaves less of the tick, or damps later for one that has gone wrong.
WAIT_SHARE = 0.4  # of the period, for each answer
HANG_S, LOCKSTEP_HANG_S = 1.0, 10.0
MAX_NONSENSE, WINDOW_TICKS = 5, 200
_CAN_SUPERVISE = hasattr(signal, "setitimer")  # Windows cannot, and has no live runs


@dataclass(frozen=True)
class Law:
    name: str
    code: Source | Callable[..., Any]  # an object of the caller's own runs in the caller's process
    parameters: dict[str, Any]  # with their defaults


# The laws that the command line or the API gave, by name. Nothing else can add one.
Laws = Mapping[str, Law]
NO_LAWS: Laws = MappingProxyType({})


def load_laws(controllers: Iterable[str | None]) -> dict[str, Law]:
    """Those of these names that are FILE.py:NAME or MODULE:NAME, each loaded once to see that it does."""
    laws = {}
    for name in filter(names_a_law, dict.fromkeys(filter(None, controllers))):
        source = read_source(name)
        found = (
            LawProcess(source, None, 0, 0.0).parameters if _CAN_SUPERVISE else parameters_of(_here(source))
        )
        laws[name] = Law(name, source, found)
    return laws


def law_of(target: Callable[..., Any]) -> Law:
    return Law(f"python:{getattr(target, '__name__', 'law')}", target, parameters_of(target))


def about_law(config: Config, laws: Laws) -> dict[str, Any] | None:
    """What a recording keeps of the config's controller, if that is a user's law."""
    if not (law := laws.get(config.control.controller)):
        return None
    defaults = {name: value for name, value in law.parameters.items() if value is not None}
    return {
        "name": law.name,
        "parameters": defaults | taken(config.law, law.parameters),
        "source": law.code.text if isinstance(law.code, Source) else "",
    }


def idle_keys(keys: Iterable[str], configs: Iterable[Config], laws: Laws, emulated: bool) -> dict[str, str]:
    """Those of the keys that have no effect on any of these runs, each with a sentence that says so."""
    idle: dict[str, str] = dict.fromkeys(keys, "")
    for config in configs:
        law = laws.get(config.control.controller)
        for key in list(idle):
            if why := why_idle(config, key, emulated, law.parameters if law else None):
                idle[key] = idle[key] or f"{key} has no effect: {why}"
            else:
                del idle[key]
    return idle


def _here(source: Source) -> Callable[..., Any]:
    try:
        return source.run()
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{source.file}: {raised(error, source.file)}") from error


class LawController:
    """On a tick with no usable answer it gives NaN, so that the tick damps."""

    def __init__(self, law: Law, config: Config, real_time: bool) -> None:
        self.failure: str | None = None  # once set, it stays: a new run of the law needs a new controller
        self._name, self._nothing = law.name, np.full(config.units, math.nan)
        self._ticks = 0
        self._nonsense: deque[int] = deque(maxlen=MAX_NONSENSE)
        self._ask: Callable[[Estimate], Answer]
        self._child: Child | None = None
        period = config.loop.period_s
        hang_s = max(HANG_S, 4 * period) if real_time else LOCKSTEP_HANG_S
        # Lateness is borne for longer than a hang, whose own report has the line.
        self._late: deque[int] = deque(maxlen=round(2 * hang_s / period) if real_time else 1)
        wait_s = self._wait_s = WAIT_SHARE * period if real_time else 2 * LOCKSTEP_HANG_S
        if isinstance(law.code, Source) and _CAN_SUPERVISE:
            process = LawProcess(law.code, config.law, config.units, hang_s)
            self._ask, self._child = lambda estimate: process.ask(estimate, wait_s), process.child
        else:
            target = _here(law.code) if isinstance(law.code, Source) else law.code
            self._ask = Call(target, config.law, config.units, strict=True)

    @property
    def failed(self) -> bool:
        """Also if its process has ended while it was not being asked."""
        return bool(self.failure or (self._child and self._child.trouble))

    def close(self) -> None:
        if self._child:
            self._child.close()

    def step(self, estimate: Estimate) -> ControlAction:
        if not self.failure:
            self._ticks += 1
            answer = self._ask(estimate)
            if answer.force is not None:
                return ControlAction(np.array(answer.force))
            if why := answer.failure or self._too_often(answer.nonsense):
                self.failure = f"{self._name} {why}"
                self.close()
        return ControlAction(self._nothing, failure=self.failure)

    def _too_often(self, nonsense: str | None) -> str | None:
        ticks = self._nonsense if nonsense else self._late
        ticks.append(self._ticks)
        window = WINDOW_TICKS if nonsense else 2 * len(ticks)
        if len(ticks) != ticks.maxlen or self._ticks - ticks[0] >= window:
            return None
        return nonsense or f"keeps taking longer than its {1e3 * self._wait_s:g} ms"
