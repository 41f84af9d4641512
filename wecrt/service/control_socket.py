"""The daemon's end of `wecrt ctl`. Threads of its own take the requests; the tick only pops a queue."""

import contextlib
import os
import threading
import time
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

import zmq
from zmq.auth.thread import ThreadAuthenticator

from firmware_bridge.zeromq import codec as zmq_codec
from wecrt.base.errors import InputError
from wecrt.base.event import Event
from wecrt.safety.supervisor import State
from wecrt.service import access
from wecrt.service.calibration import OUTDATED
from wecrt.service.connection import Connection
from wecrt.service.tally import Tally
from wecrt.service.tick import Tick
from wecrt.service.tick_record import TickRecord

ORDER_PATIENCE_S = 3.0
FRESH_S = 5.0
SETTLE_TICKS = 15  # after a reset, long enough for a fault that is still there to show again
MAX_PENDING = 16
ZAP_DOMAIN = "wecrt"


class Desk:
    """Requests without the sockets. As a sink it keeps the latest tick."""

    def __init__(self, tick: Tick, tally: Tally, connection: Connection | None = None) -> None:
        self._tick, self._tally, self._connection = tick, tally, connection
        self._latest: TickRecord | None = None
        self._changing = threading.Lock()

    def tick(self, record: TickRecord) -> None:
        self._latest = record

    def event(self, event: Event) -> None:
        """The supervisor knows the reason for its state."""

    def handle(self, frame: bytes) -> bytes:
        request = zmq_codec.decode(frame) or {}
        refusal = None
        notes: list[str] = []
        try:
            if request.get("op") == "command":
                refusal = self._command(request.get("text"), request.get("clock"), notes)
            elif request.get("op") != "status":
                raise InputError("the daemon does not know this request; use the same version of wecrt")
        except InputError as error:
            return zmq_codec.encode("error", text=str(error))
        return zmq_codec.encode(
            "status", refusal=refusal, notes=notes, clock=time.monotonic(), **self._status()
        )

    def _command(self, text: object, clock: object, notes: list[str]) -> str | None:
        if not isinstance(text, str) or text.startswith("trip"):
            raise InputError("that is not a command; use arm, damp, disarm, stop, reset, mark or set")
        # A request can wait in a buffer while the daemon is suspended, long after its sender gave up.
        fresh = isinstance(clock, float) and 0 <= time.monotonic() - clock < FRESH_S
        if not fresh and text not in ("stop", "disarm"):
            return "the command took too long to arrive; send it again"
        changing = text.startswith("set")
        if changing and not self._changing.acquire(blocking=False):
            return "another `set` is under way; send it again"
        try:
            refusals = (self._order(text, notes) for _ in range(3))
            return next((refusal for refusal in refusals if refusal != OUTDATED), OUTDATED)
        finally:
            if changing:
                self._changing.release()

    def _order(self, text: str, notes: list[str]) -> str | None:
        order = self._tick.submit(text)
        notes[:] = order.notes
        if not order.done.wait(ORDER_PATIENCE_S):
            order.withdrawn = text not in ("stop", "disarm")
            return "the loop is not ticking"
        time.sleep(self._tick.period * (SETTLE_TICKS if text == "reset" else 2))
        if text == "reset" and self._tick.supervisor.state is State.FAULT:
            return f"the fault is still there: {self._tick.supervisor.reason}"
        return order.refusal

    def _status(self) -> dict[str, Any]:
        config, supervisor, tally = self._tick.assumed.config, self._tick.supervisor, self._tally
        trouble, record = self._connection and self._connection.trouble, self._latest
        return {
            "state": str(supervisor.state),
            "reason": supervisor.reason,
            "force_from": supervisor.source.name.lower(),
            "config": config.name,
            "controller": config.control.controller,
            "bench": config.rig.url,
            "link": f"down: {trouble}" if trouble else "up",
            "pid": os.getpid(),
            "t": record.t if record else 0.0,
            "ticks": tally.ticks,
            "missed": tally.missed,
            "bad_samples": tally.bad_samples,
            "fallbacks": tally.fallbacks,
            "mean_power_w": tally.mean_power_w,
            "position": record.estimate.position.tolist() if record else [],
            "force": record.force.tolist() if record else [],
            "take_offs": [
                {"name": config.take_offs[unit].name if config.take_offs else "", "kind": kind.name}
                for unit, kind in enumerate(config.kinds)
            ],
            "force_limit": config.each("limits.force_n").tolist(),
            "channels": record.estimate.channels if record else {},
            "recording": tally.recording,
            "model": self._tick.calibration.message,
        }


class _Keyring:
    def __init__(self, folder: Path) -> None:
        names = {access.OPERATOR} | {path.stem for path in folder.glob("*.key")} - {access.DAEMON}
        self._admitted = {access.read_key(folder / f"{name}.key")[0] for name in names}

    def callback(self, domain: str, key: bytes) -> bool:
        return key in self._admitted


class ControlServer:
    """Always on a private local socket. A tcp:// address is served as well, and only with keys: even on
    loopback, other users could reach it."""

    def __init__(self, url: str | None, keys: Path | None) -> None:
        self.urls: list[str] = []
        self._closing = threading.Event()
        self._sockets: list[zmq.Socket[bytes]] = []
        self._thread: threading.Thread | None = None
        with contextlib.ExitStack() as stack:
            self._stack, self._context = stack, stack.enter_context(zmq.Context())
            if url and url.startswith("tcp://"):
                self._bind_remote(url, keys)
            elif keys or (url and not url.startswith("ipc:///")):
                raise InputError(
                    "write --control ipc:///FULL/PATH, or --control tcp://HOST:PORT --keys FOLDER"
                )
            self._bind_local(Path(url[len("ipc://") :]) if url and not keys else access.own_socket())
            self._stack = stack.pop_all()

    def serve(self, desk: Desk) -> None:
        self._thread = threading.Thread(target=self._serve, args=(desk,), name="wecrt-control", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        if self._thread:
            self._thread.join()
        self._stack.close()

    def _bind_local(self, path: Path) -> None:
        # ZeroMQ would delete whatever is there.
        if os.path.lexists(path) and (not path.is_socket() or access.answers(path)):
            raise InputError(f"--control: {path} is in use; name another path")
        mask = os.umask(0o177)
        try:
            self._bind(self._socket(), f"ipc://{path}")
        finally:
            os.umask(mask)
        self._stack.callback(path.unlink, missing_ok=True)

    def _bind_remote(self, url: str, keys: Path | None) -> None:
        if keys is None:
            raise InputError(
                f"--control {url} would let anyone arm the rig, so it needs CURVE keys; make them with "
                "`wecrt ctl keys FOLDER` and add --keys FOLDER"
            )
        own, keyring = access.read_key(keys / f"{access.DAEMON}.key_secret"), _Keyring(keys)
        doorman = ThreadAuthenticator(self._context)
        doorman.start()
        self._stack.callback(doorman.stop)
        doorman.configure_curve_callback(ZAP_DOMAIN, keyring)
        socket = self._socket()
        socket.curve_publickey, socket.curve_secretkey = own
        socket.curve_server = True
        socket.zap_domain = ZAP_DOMAIN.encode()
        self._bind(socket, url)

    def _socket(self) -> zmq.Socket[bytes]:
        socket = self._stack.enter_context(self._context.socket(zmq.ROUTER))
        socket.linger, socket.maxmsgsize = 100, 65536
        self._sockets.append(socket)
        return socket

    def _bind(self, socket: zmq.Socket[bytes], url: str) -> None:
        try:
            socket.bind(url)
        except zmq.ZMQError as error:
            raise InputError(
                f"cannot take commands on {url}: {error.strerror}; give another --control"
            ) from error
        self.urls.append(socket.getsockopt_string(zmq.LAST_ENDPOINT))

    def _serve(self, desk: Desk) -> None:
        """Designing a controller takes a while, and a `stop` must not wait behind it."""
        poller, workers = zmq.Poller(), ThreadPoolExecutor(MAX_PENDING, "wecrt-command")
        pending: deque[tuple[zmq.Socket[bytes], list[bytes], Future[bytes]]] = deque()
        for socket in self._sockets:
            poller.register(socket, zmq.POLLIN)
        while not self._closing.is_set():
            for socket, _ in poller.poll(10 if pending else 100):
                *envelope, frame = socket.recv_multipart()
                if len(pending) < MAX_PENDING:
                    pending.append((socket, envelope, workers.submit(desk.handle, frame)))
            for job in [job for job in pending if job[2].done()]:
                pending.remove(job)
                socket, envelope, future = job
                failure = future.exception()
                reply = (
                    zmq_codec.encode("error", text=f"it failed: {failure}") if failure else future.result()
                )
                socket.send_multipart([*envelope, reply])
        workers.shutdown(wait=False, cancel_futures=True)
