"""Calling a law, judging its answer, and finding the line of it that went wrong."""

import inspect
import linecache
import os
import reprlib
import sys
import traceback
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from types import FrameType
from typing import Any

import numpy as np

from wecrt.base.errors import InputError
from wecrt.estimation.estimate import Estimate

ANY = "**"  # among a law's parameters, if it takes any keyword


@dataclass(slots=True)
class Answer:
    """With nothing in it, the law was late."""

    force: list[float] | None = None
    nonsense: str | None = None  # what it returned instead
    failure: str | None = None  # how it ended


def parameters_of(target: Callable[..., Any], skipped: int = 1) -> dict[str, Any]:
    """The keywords of a class, or of a function after a law's estimate, each with its default if that is plain."""
    try:
        listed = list(inspect.signature(target).parameters.values())
    except (TypeError, ValueError):  # compiled code may have no signature
        return {}
    return {
        ANY if one.kind is one.VAR_KEYWORD else one.name: (
            one.default if type(one.default) in (bool, int, float, str) else None
        )
        for one in (listed if inspect.isclass(target) else listed[skipped:])
        if one.kind not in (one.VAR_POSITIONAL, one.POSITIONAL_ONLY)
    }


def taken(table: Mapping[str, Any], parameters: Mapping[str, Any]) -> dict[str, Any]:
    """One [law] table may serve several laws, so each gets the keys that it names."""
    return {name: value for name, value in table.items() if name in parameters or ANY in parameters}


def at_line(frames: Iterable[tuple[str, int]], own_file: str) -> str:
    """The innermost frame of the user's file, or else the innermost of all. `frames` start at the outermost."""
    frames = [frame for frame in frames if os.path.dirname(frame[0]) != os.path.dirname(__file__)]
    for file, line in ([frame for frame in frames if frame[0] == own_file] or frames)[-1:]:
        code = linecache.getline(file, line).strip()[:120]
        return f", at {os.path.basename(file)} line {line}" + (f": `{code}`" if code else "")
    return ""


def raised(error: BaseException, own_file: str) -> str:
    frames = [(frame.f_code.co_filename, line) for frame, line in traceback.walk_tb(error.__traceback__)]
    words = str(error)
    if isinstance(error, SyntaxError) and error.filename and error.lineno:
        frames, words = [*frames, (error.filename, error.lineno)], error.msg
    return f"raised {type(error).__name__}: {words[:200]}{at_line(frames, own_file)}"


class Call:
    """`strict` makes the wrong number of forces an error, for a caller who can put that right at once."""

    def __init__(
        self, target: Callable[..., Any], table: Mapping[str, Any], units: int, strict: bool = False
    ) -> None:
        self._units, self._strict = units, strict
        self._law, self._keywords = target, taken(table, parameters_of(target))
        self._returned_at: list[tuple[str, int]] | None = None  # followed only once it has returned nonsense
        if inspect.isclass(target):
            _check_keywords(target, (), self._keywords)
            made, self._keywords = target(**self._keywords), {}
            self._law = made if callable(made) else getattr(made, "step", None)  # type: ignore[assignment]
            if not callable(self._law):
                raise InputError(f"give the class {target.__name__} a method __call__(self, estimate)")
        _check_keywords(self._law, (None,), self._keywords)

    def __call__(self, estimate: Estimate) -> Answer:
        value = (
            self._followed(estimate)
            if self._returned_at is not None
            else self._law(estimate, **self._keywords)
        )
        try:
            force = np.array(value, ndmin=1)
        except (TypeError, ValueError):
            force = np.array([None])
        numbers = force.dtype.kind in "fiu"
        if numbers and force.shape == (self._units,) and np.isfinite(force).all():
            return Answer(force.astype(float).tolist())
        if numbers and force.shape != (self._units,) and self._strict:
            raise InputError(
                f"the controller returned shape {force.shape}; return {self._units} forces, one a unit"
            )
        wanted = "a finite number" if self._units == 1 else f"{self._units} finite numbers"
        what = (
            "None, as if a `return` is missing" if value is None else f"{reprlib.repr(value)}, not {wanted}"
        )
        self._returned_at = self._returned_at or []
        return Answer(nonsense=f"returned {what}{at_line(self._returned_at, '')}")

    def _followed(self, estimate: Estimate) -> object:
        def note(frame: FrameType, event: str, _: object) -> None:
            if event == "return":  # the law's own is the last
                self._returned_at = [(frame.f_code.co_filename, frame.f_lineno)]

        before = sys.getprofile()
        sys.setprofile(note)
        try:
            return self._law(estimate, **self._keywords)
        finally:
            sys.setprofile(before)


def _check_keywords(target: Callable[..., Any], first: tuple[None, ...], keywords: Mapping[str, Any]) -> None:
    try:
        inspect.signature(target).bind(*first, **keywords)
    except ValueError:
        return
    except TypeError as error:
        raise InputError(
            f"the law cannot be called ({error}); it must take the estimate, and its other arguments need "
            "a default or --set law.NAME=VALUE"
        ) from None
