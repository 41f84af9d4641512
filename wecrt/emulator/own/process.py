"""A user's plant in a process of its own: its crash becomes an error, and what it prints stays off stdout."""

import contextlib
import tempfile
from dataclasses import replace
from typing import Any

from wecrt.base.arrays import Array
from wecrt.base.errors import InputError
from wecrt.base.line import Line
from wecrt.base.process import Child
from wecrt.emulator.own.call import About, PlantCall, Reading, Setting

CLOSE_PATIENCE_S = 2.0  # for it to write its own results
_CLOSE = "close"


class PlantProcess:
    """`patience_s` is for each step; with None it may take any time."""

    def __init__(self, code: object, setting: Setting, patience_s: float | None) -> None:
        # The folder is ours, so that it is removed after a crash too.
        self._folder = tempfile.TemporaryDirectory(prefix="wecrt-plant-", ignore_cleanup_errors=True)
        self._child = Child("plant", _serve, code, replace(setting, folder=self._folder.name))
        self._patience_s, self._idle = patience_s, False
        try:
            self.about: About = self._receive(None)
        except BaseException:
            self.close()
            raise

    def ask(self, force: Array | None) -> Reading:
        self._child.send(force)
        return self._receive(None if force is None else self._patience_s)

    def _receive(self, timeout_s: float | None) -> Any:
        self._idle = False
        try:
            answer = self._child.receive(timeout_s)
        except TimeoutError:
            raise InputError(
                f"it took over {timeout_s:g} s for one step; if it is only slow, use `wecrt sweep` or "
                "`wecrt.simulate`, which wait"
            ) from None
        except ConnectionError:
            with contextlib.suppress(ConnectionError):
                self._child.receive()  # with no time limit, this waits to learn how it ended
            how = (self._child.trouble or "the plant has ended").replace("the plant", "its process")
            raise InputError(f"it crashed: {how}; run it alone to find out why") from None
        self._idle = True
        return answer

    def close(self) -> None:
        self._child.send(_CLOSE)
        self._child.close(CLOSE_PATIENCE_S if self._idle else 0.0)
        self._folder.cleanup()


def _serve(line: Line, code: object, setting: Setting) -> None:
    call = PlantCall(code, setting)
    line.send(call.about)
    while not isinstance(force := line.receive(), str):
        line.send(call.ask(force))
    call.close()
