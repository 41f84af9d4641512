"""The station as a child process, at low priority. The loop tells it when each scan is due."""

import contextlib
import os
import queue
import sys
import threading

import zmq

from wecrt.base.child import end_child, give_way, python_child
from wecrt.base.errors import InputError
from wecrt.config.schema import Config
from wecrt.preview.link import ScanTimer, ZmqSource, scan_messages
from wecrt.preview.station import Station, check_station


class StationProcess(ZmqSource):
    def __init__(self, config: Config, span: float) -> None:
        check_station(config)
        self._timer = ScanTimer(config.preview.scan_s)
        self.child = child = python_child("wecrt.preview.process", str(span))
        assert child.stdin and child.stdout
        with contextlib.suppress(OSError):
            print(config.model_dump_json(), file=child.stdin, flush=True)
        word, _, url = child.stdout.readline().strip().partition(" ")
        if word != "ready":
            end_child(child)
            raise InputError("the radar forecaster did not start; run with --fast to see why")
        self._pipe = child.stdin.fileno()
        os.set_blocking(self._pipe, False)
        super().__init__(url)

    def poll(self, t: float) -> dict[bytes, bytes]:
        if (code := self.child.poll()) is not None:
            how = f"was ended by signal {-code}" if code < 0 else f"exited with code {code}"
            self.ended = f"the radar forecaster {how}"
        elif (scan := self._timer.due(t)) is not None:
            with contextlib.suppress(OSError):  # a full pipe, or one that has just closed
                os.write(self._pipe, f"{scan!r}\n".encode())
        return super().poll(t)

    def close(self) -> None:
        self.child.kill()  # it has nothing to save, and may be in the middle of a scan
        end_child(self.child)
        super().close()


def _listen(scans: queue.SimpleQueue[float]) -> None:
    for line in sys.stdin:
        scans.put(float(line))
    os._exit(0)  # the loop has gone


def _main() -> None:
    give_way()
    if not (line := sys.stdin.readline()):
        return
    scans: queue.SimpleQueue[float] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(scans,), daemon=True).start()
    station, span = Station(Config.model_validate_json(line)), float(sys.argv[1])
    socket = zmq.Context().socket(zmq.XPUB)
    socket.linger, socket.maxmsgsize = 0, 1024
    socket.bind("tcp://127.0.0.1:*")
    print("ready", socket.getsockopt_string(zmq.LAST_ENDPOINT), flush=True)
    socket.recv()  # the loop's subscription: what is sent before it would be lost
    while True:
        t = scans.get()
        if scans.empty():  # otherwise it has fallen behind, and skips to the newest scan
            for topic, body in scan_messages(station, t, span).items():
                socket.send_multipart([topic, body])


if __name__ == "__main__":
    _main()
