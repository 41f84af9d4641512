"""The station as a child process, at low priority. The loop tells it when each scan is due."""

from wecrt.base.errors import InputError
from wecrt.base.line import Line
from wecrt.base.process import Child
from wecrt.config.schema import Config
from wecrt.preview.link import ScanTimer, scan_messages
from wecrt.preview.station import Station, check_station


class StationProcess:
    def __init__(self, config: Config, span: float) -> None:
        check_station(config)
        self.ended: str | None = None
        self.child = Child("radar forecaster", _serve, config, span, slow=True)
        self.close, self._timer, self._scanning = self.child.close, ScanTimer(config.preview.scan_s), False
        try:
            self.child.receive()
        except ConnectionError as error:
            raise InputError(f"{error} before it was ready; run with --fast to see why") from None

    def poll(self, t: float) -> dict[bytes, bytes]:
        """A station that has fallen behind skips to the newest scan."""
        self.ended = self.ended or self.child.trouble
        if not self._scanning and (scan := self._timer.due(t)) is not None:
            self._scanning = True
            self.child.send(scan)
        try:
            messages, self._scanning = self.child.receive(0.0), False
        except OSError:  # not yet, or never
            return {}
        except Exception as error:  # the observer goes on alone
            self.ended = f"the radar forecaster raised {error!r:.200}"
            return {}
        return messages


def _serve(line: Line, config: Config, span: float) -> None:
    station = Station(config)
    line.send("ready")
    while True:
        line.send(scan_messages(station, line.receive(), span))
