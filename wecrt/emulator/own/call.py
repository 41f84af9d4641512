"""Making a user's plant, calling it, and judging its answers."""

import contextlib
import inspect
import reprlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np

from wecrt.base.arrays import Array
from wecrt.base.errors import InputError
from wecrt.base.kinds import Kind
from wecrt.control.own.call import parameters_of, raised, taken
from wecrt.control.own.source import Source
from wecrt.emulator.own.fmu import Fmu
from wecrt.emulator.own.source import FmuFile

_SHAPE = "give it reset() and step(force), each of which returns (position, velocity)"


class Reading(NamedTuple):
    position: Array
    velocity: Array | None = None
    force: Array | None = None  # the take-off's own, where the plant tells it


@dataclass(frozen=True)
class Setting:
    """What a plant is told of the run."""

    kinds: list[Kind]  # one a unit
    keywords: dict[str, Any]  # a class or a function gets those that it names
    folder: str = ""  # to unpack an FMU in


@dataclass
class About:
    """What is known of a plant once it is made."""

    takes: set[str] = field(default_factory=set)  # of the keywords
    notes: list[str] = field(default_factory=list)


class Calls(Protocol):
    """Each raises InputError, whose words follow the plant's name."""

    about: About

    def ask(self, force: Array | None) -> Reading:
        """One period under this force. With None, back to the start."""

    def close(self) -> None: ...


class PlantCall:
    """In this process. `code` may also be a plant itself, or a class or function that makes one."""

    def __init__(self, code: object, setting: Setting) -> None:
        self._units, self._file = len(setting.kinds), code.file if isinstance(code, Source) else ""
        self._signals: list[bool] | None = None  # which ones the first answer had
        self.about = About()
        with self._blaming():
            self._plant = self._made(code, setting)
        self._ours = self._plant is not code  # else it is the caller's to close
        for method in ("reset", "step"):
            if not callable(getattr(self._plant, method, None)):
                raise InputError(f"{reprlib.repr(self._plant)} has no method {method}; {_SHAPE}")

    def _made(self, code: Any, setting: Setting) -> Any:
        if isinstance(code, FmuFile):
            fmu = Fmu(code, setting.kinds, setting.keywords["period_s"], setting.folder)
            self.about.notes += fmu.notes
            return fmu
        if isinstance(code, Source):
            code = code.run(lambda one: callable(one) or hasattr(one, "step"))
        if not callable(code) or (hasattr(code, "step") and not inspect.isclass(code)):
            return code
        keywords = taken(setting.keywords, parameters_of(code, skipped=0))
        self.about.takes = set(keywords)
        try:
            with contextlib.suppress(ValueError):  # compiled code may have no signature
                inspect.signature(code).bind(**keywords)
        except TypeError as error:
            raise InputError(
                f"it cannot be made ({error}); give a default to all but {', '.join(setting.keywords)}"
            ) from None
        return code(**keywords)

    def ask(self, force: Array | None) -> Reading:
        with self._blaming():
            answer = self._plant.reset() if force is None else self._plant.step(force.copy())
        said = "reset returned" if force is None else "step returned"
        if not (
            isinstance(answer, tuple | list | np.ndarray) and np.iterable(answer) and len(answer) in (2, 3)
        ):
            raise InputError(
                f"{said} {reprlib.repr(answer)}; return (position, velocity), with None for no velocity"
            )
        position, *others = (*answer, None)[:3]
        signals = [value is not None for value in others]
        self._signals = self._signals or signals
        if signals != self._signals:
            raise InputError(f"{said} other signals than at first; return the same ones every time")
        return Reading(
            self._checked(f"{said} the position", position),
            *(
                None if value is None else self._checked(f"{said} the {name}", value)
                for name, value in zip(Reading._fields[1:], others, strict=True)
            ),
        )

    def _checked(self, said: str, given: object) -> Array:
        try:
            values = np.array(given, ndmin=1)  # a copy, since the plant may go on to change its own
        except (TypeError, ValueError):
            values = np.zeros(0)
        if values.dtype.kind not in "fiu" or not values.size == max(values.shape) == self._units:
            raise InputError(
                f"{said} {reprlib.repr(given)}, and the config has {self._units} unit(s); "
                "return one real number a unit, or use a config that matches the plant"
            )
        if not np.isfinite(values).all():
            raise InputError(
                f"{said} {reprlib.repr(values.tolist())}, which is not finite; check that its solver is stable"
            )
        return values.astype(float, copy=False).ravel()

    def close(self) -> None:
        if self._ours and hasattr(self._plant, "close"):
            with self._blaming():
                self._plant.close()

    @contextlib.contextmanager
    def _blaming(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except (Exception, SystemExit) as error:
            raise InputError(f"it {raised(error, self._file)}; mend that") from error
