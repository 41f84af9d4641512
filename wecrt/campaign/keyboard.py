"""Hearing the operator press Enter."""

import contextlib
import os
import select
import termios


class Keyboard:
    """Standard input, which may be a terminal, a script's pipe, or nothing."""

    def __init__(self) -> None:
        self._ended = False

    def forget(self) -> None:
        """A key that was pressed before the question is no answer to it."""
        if os.isatty(0) and self._is_ours():
            termios.tcflush(0, termios.TCIFLUSH)

    def entered(self) -> bool:
        """Takes at most one line, and never waits."""
        with contextlib.suppress(OSError):
            while not self._ended and self._is_ours() and select.select([0], [], [], 0)[0]:
                letter = os.read(0, 1)
                self._ended = not letter
                if letter == b"\n":
                    return True
        return False

    def _is_ours(self) -> bool:
        """A job in the background that touches its terminal is suspended, loop and all."""
        with contextlib.suppress(OSError):
            return os.tcgetpgrp(0) == os.getpgrp()
        return True
