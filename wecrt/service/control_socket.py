"""The daemon's end of `wecrt ctl`. A thread of its own takes the requests; the tick only pops a queue."""

import contextlib
import os
import threading
from pathlib import Path

import zmq
from zmq.auth.thread import ThreadAuthenticator

from wecrt.base.errors import InputError
from wecrt.service import access
from wecrt.service.handler import CommandHandler, Reply

ZAP_DOMAIN = "wecrt"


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

    def serve(self, handler: CommandHandler) -> None:
        self._thread = threading.Thread(
            target=self._serve, args=(handler,), name="wecrt-control", daemon=True
        )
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

    def _serve(self, handler: CommandHandler) -> None:
        poller = zmq.Poller()
        pending: list[tuple[zmq.Socket[bytes], list[bytes], Reply]] = []
        for socket in self._sockets:
            poller.register(socket, zmq.POLLIN)
        while pending or not self._closing.is_set():  # a command that ends the run is still answered
            for socket, _ in poller.poll(10 if pending else 100):
                *envelope, frame = socket.recv_multipart()
                if not self._closing.is_set():
                    pending.append((socket, envelope, handler.handle(frame)))
            for request in pending.copy():
                socket, envelope, steps = request
                if reply := next(steps):
                    pending.remove(request)
                    socket.send_multipart([*envelope, reply])
