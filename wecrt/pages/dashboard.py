"""The dashboard's server: a telemetry subscriber that answers a browser. It has no way to command the loop."""

import contextlib
import ipaddress
import logging
import threading
from collections.abc import Callable
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

from pydantic_core import to_json

from wecrt.base.errors import InputError
from wecrt.base.line import Line
from wecrt.pages.assets import asset
from wecrt.pages.board import Board
from wecrt.telemetry.subscriber import Subscriber

log = logging.getLogger(__name__)

HOST, PORT = "127.0.0.1", 8050
_FILES = {
    "/": ("dashboard.html", "text/html"),
    "/page.css": ("page.css", "text/css"),
    **{f"/{name}.js": (f"{name}.js", "text/javascript") for name in ("plotly", "charts", "dashboard")},
}
_POLICY = "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src data: blob:; frame-ancestors 'none'"


class _Server(ThreadingHTTPServer):
    def __init__(self, host: str, port: int, board: Board) -> None:
        self.board = board
        self.files = {path: (asset(name).encode(), kind) for path, (name, kind) in _FILES.items()}
        super().__init__((host, port), _Request)
        self.private = ipaddress.ip_address(self.socket.getsockname()[0]).is_loopback

    def handle_error(self, request: object, client_address: object) -> None:
        log.debug("a request failed", exc_info=True)  # most often, a tab was closed


class _Request(BaseHTTPRequestHandler):
    server: _Server
    protocol_version = "HTTP/1.1"
    timeout = 30
    disable_nagle_algorithm = True

    def do_GET(self) -> None:
        url, name = urlsplit(self.path), urlsplit("//" + self.headers.get("Host", "")).hostname
        # A web site can point a name of its own at loopback, and would then count as this page's origin.
        if self.server.private and name not in ("localhost", "::1", self.server.server_address[0]):
            self.send_error(HTTPStatus.FORBIDDEN, "Open this page as localhost")
        elif url.path == "/state":
            query = dict(parse_qsl(url.query))
            after = query.get("after", "")[:18]
            state = self.server.board.since(query.get("run", ""), int(after) if after.isdecimal() else 0)
            self._answer(to_json(state, inf_nan_mode="null", bytes_mode="hex"), "application/json")
        elif url.path in self.server.files:
            self._answer(*self.server.files[url.path])
        else:
            self.send_error(HTTPStatus.NOT_FOUND)

    def log_message(self, format: str, *args: object) -> None:
        """An open page asks five times a second."""

    def _answer(self, body: bytes, kind: str) -> None:
        self.send_response(HTTPStatus.OK)
        self.send_header("Content-Type", f"{kind}; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Cache-Control", "no-store")
        self.send_header("Content-Security-Policy", _POLICY)
        self.send_header("X-Content-Type-Options", "nosniff")
        self.end_headers()
        self.wfile.write(body)


def _listen(host: str, port: int | None, board: Board) -> _Server:
    try:
        if port is None:
            with contextlib.suppress(OSError):
                return _Server(host, PORT, board)
        return _Server(host, port or 0, board)
    except (OSError, OverflowError, TypeError) as error:
        raise InputError(
            f"cannot serve on {host}, port {port or PORT}: {getattr(error, 'strerror', error)}; "
            "give another --host or --port"
        ) from error


def serve(
    telemetry: str, host: str, port: int | None, ready: Callable[[str], None], stopping: Callable[[], bool]
) -> None:
    """Until `stopping`. With no port it takes the usual one, or else a free one. `ready` gets the page's URL."""
    board = Board(telemetry)
    with contextlib.closing(Subscriber(telemetry)) as subscriber, _listen(host, port, board) as server:
        threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
        try:
            ready(f"http://{host}:{server.server_port}/")
            while not stopping():
                if received := subscriber.receive(0.1):
                    board.take(*received)
        finally:
            server.shutdown()


def serve_as_child(line: Line, telemetry: str) -> None:
    serve(telemetry, HOST, None, line.send, lambda: False)
