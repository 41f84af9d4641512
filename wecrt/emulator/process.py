"""The emulator as a child process that cannot outlive its parent."""

import contextlib
import os
import sys
import threading
from functools import partial

from firmware_bridge.bench import LinkError
from wecrt.base.child import python_child
from wecrt.base.errors import InputError
from wecrt.config.schema import Config
from wecrt.emulator.drives import serve_drives
from wecrt.emulator.server import serve
from wecrt.emulator.world import WorldClock
from wecrt.service.realtime import lock_memory


class EmulatorProcess:
    """Starts at once, so that it builds its plant while the controller is designed; `url` waits for it."""

    def __init__(self, config: Config, via: str = "zmq") -> None:
        self.child = python_child("wecrt.emulator.process", via)
        # From a thread, since a large config does not fit in the pipe until the child has loaded.
        self._sending = threading.Thread(target=self._send, args=(config.model_dump_json(),), daemon=True)
        self._sending.start()

    def _send(self, text: str) -> None:
        with contextlib.suppress(OSError, ValueError):  # it has ended, which `url` reports
            print(text, file=self.child.stdin, flush=True)

    def url(self) -> str:
        assert self.child.stdout
        self._sending.join()
        word, _, rest = self.child.stdout.readline().strip().partition(" ")
        if word != "ready":
            raise InputError(f"the emulator did not start: {rest or 'run `wecrt emulator` to see why'}")
        return rest


def _main() -> None:
    line = sys.stdin.readline()
    if not line:
        return
    parent = threading.Thread(target=os.read, args=(sys.stdin.fileno(), 1), daemon=True)
    parent.start()
    config, via = Config.model_validate_json(line), sys.argv[1]
    if config.realtime.lock_memory:  # waiting for a page from the disk would look like a dead bench
        lock_memory()
    ready, stopping = partial(print, "ready", flush=True), lambda: not parent.is_alive()
    try:
        if via == "zmq":
            serve(config, "tcp://127.0.0.1:*", ready, stopping, WorldClock())
        else:
            serve_drives(config, via, ready, stopping, world=WorldClock())
    except (InputError, LinkError) as error:
        print("error", error, flush=True)


if __name__ == "__main__":
    _main()
