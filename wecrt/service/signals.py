"""Ctrl-C and SIGTERM as a flag that the loop reads between ticks, and as a quick end to a slow start."""

import contextlib
import ctypes
import signal
import threading
from collections.abc import Iterator

_ENDING = (signal.SIGINT, signal.SIGTERM)


@contextlib.contextmanager
def exit_at_once() -> Iterator[None]:
    """Around a design that leaves nothing to undo: either signal ends the process, with 0. Before `StopSignal`.

    A solver's set-up can hold the interpreter for minutes, so the handler is the C library's own.
    """
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before, done = [signal.signal(number, signal.SIG_DFL) for number in _ENDING], threading.Event()
    with contextlib.suppress(AttributeError):  # elsewhere the default ends it as quickly, but not with 0
        libc = ctypes.CDLL(None)
        libc.__cxa_at_quick_exit(libc._exit, None)  # which is called with a null argument: _exit(0)
        for number in _ENDING:
            libc.signal(number, libc.quick_exit)

    def take_interrupts() -> None:
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT})
        done.wait()

    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})  # as StopSignal needs of every later thread
    (taker := threading.Thread(target=take_interrupts, name="wecrt-interrupt", daemon=True)).start()
    try:
        yield
    finally:
        done.set()
        taker.join()
        for number, handler in zip(_ENDING, before, strict=True):
            signal.signal(number, handler)


class StopSignal:
    """For the life of the process. Make it before any thread or numerical library starts."""

    def __init__(self) -> None:
        self.requested = self._interrupting = False
        for name in ("SIGINT", "SIGTERM", "SIGHUP"):
            number = getattr(signal, name, None)
            if number and not (name == "SIGHUP" and signal.getsignal(number) is signal.SIG_IGN):  # nohup
                signal.signal(number, self._request)
        # OSQP puts in its own SIGINT handler while it solves, and can lose the signal. A signal that every
        # thread blocks never reaches a handler. Child processes inherit the block, so stop them otherwise.
        if hasattr(signal, "pthread_sigmask"):
            signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
            threading.Thread(target=self._await_interrupt, name="wecrt-interrupt", daemon=True).start()

    def __call__(self) -> bool:
        return self.requested

    @contextlib.contextmanager
    def interrupting(self) -> Iterator[None]:
        """Around a wait before the first tick, such as for a bench: a signal raises KeyboardInterrupt."""
        self._interrupting = True
        try:
            if self.requested:
                raise KeyboardInterrupt
            yield
        finally:
            self._interrupting = False

    def _request(self, *_: object) -> None:
        self.requested = True
        if self._interrupting:
            self._interrupting = False
            raise KeyboardInterrupt

    def _await_interrupt(self) -> None:
        signal.sigwait({signal.SIGINT})
        self.requested = True
        if self._interrupting:
            signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGTERM)
