"""Any python-can interface, with bounded calls and no background thread."""

import contextlib
import json
import logging
import os
import socket
import subprocess

import can
import serial

from firmware_bridge.bench import LinkError
from firmware_bridge.clock import Clock

SEND_TIMEOUT_S = 0.002  # for room in the adapter's queue; the tick waits meanwhile
FRAME_TIMEOUT_S = 0.002  # for the rest of a frame whose first byte is here
SPARE_LINES = 64  # acknowledgements and foreign frames to pass over once the deadline has come
BUS_OFF = 0x40  # in the id of a SocketCAN error frame

Options = dict[str, bool | int | float | str]

logging.getLogger("can").addHandler(logging.NullHandler())  # failures reach the user as LinkError


def split_url(url: str) -> tuple[str, str]:
    interface, _, channel = url.removeprefix("can://").partition("/")
    if interface not in can.VALID_INTERFACES or not channel:
        raise LinkError(
            f"{url}: write it as can://INTERFACE/CHANNEL, such as can://socketcan/can0; the interfaces are "
            + ", ".join(sorted(can.VALID_INTERFACES))
        )
    return interface, channel


def check_bitrate(url: str, bitrate: int) -> list[str]:
    """SocketCAN takes its bit rate from the system, and ignores ours. Returns notices."""
    interface, channel = split_url(url)
    if interface != "socketcan":
        return []
    cure = f"`ip link set {channel} down; ip link set {channel} up type can bitrate {bitrate}`"
    try:
        shown = subprocess.run(
            ["ip", "-details", "-json", "link", "show", "dev", channel], capture_output=True, timeout=2
        )
        actual = int(json.loads(shown.stdout)[0]["linkinfo"]["info_data"]["bittiming"]["bitrate"])
    except (OSError, subprocess.TimeoutExpired, ValueError, LookupError, TypeError):
        return [f"the bit rate of {channel} cannot be read, and rig.can.bitrate does not set it; use {cure}"]
    if abs(actual - bitrate) > 0.01 * bitrate:
        raise LinkError(
            f"{channel} runs at {actual} bit/s and rig.can.bitrate is {bitrate}; change that key, or run {cure}"
        )
    return []


class CanPort:
    def __init__(self, url: str, clock: Clock, bitrate: int, options: Options) -> None:
        self._url, self._clock = url, clock
        interface, channel = split_url(url)
        if interface == "slcan":  # its defaults sleep for 2 s on opening and 1 ms on each empty poll
            options = {"sleep_after_open": 0, "timeout": 0, **options}
        try:
            self._bus = can.Bus(
                int(channel) if channel.isdecimal() else channel,
                interface,
                ignore_config=True,
                bitrate=bitrate,
                **options,  # type: ignore[arg-type]
            )
        except Exception as error:  # each vendor's backend fails in a way of its own
            raise LinkError(
                f"cannot open {url}: {error.__cause__ or error}; check the adapter and that it is up"
            ) from error
        self._descriptors: list[int] = []
        with contextlib.suppress(NotImplementedError, can.CanError):
            self._descriptors = [number for number in [self._bus.fileno()] if number >= 0]
        if channel.startswith("socket://") and self._descriptors:
            with socket.socket(fileno=os.dup(self._descriptors[0])) as stream:  # or frames wait up to 40 ms
                stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def send(self, can_id: int, data: bytes = b"", remote: bool = False) -> bool:
        """False if the adapter did not take it, as when its queue is full."""
        message = can.Message(
            arbitration_id=can_id,
            is_extended_id=False,
            is_remote_frame=remote,
            dlc=1 if remote else len(data),
            data=data,
        )
        try:
            self._bus.send(message, SEND_TIMEOUT_S)
        except (can.CanError, OSError) as error:
            # pyserial also times out after a complete write, if the PC was busy. A frame that was really
            # lost shows as a missing answer.
            return isinstance(error.__cause__, serial.SerialTimeoutException)
        return True

    def receive(self, deadline: float) -> tuple[int, bytes] | None:
        """The next standard data frame. One that is already here is returned even after the deadline."""
        spare = SPARE_LINES
        while True:
            ready = bool(self._descriptors and self._clock.wait(self._descriptors, deadline))
            if self._descriptors:
                message = self._next(FRAME_TIMEOUT_S if ready else 0)
            else:
                message = self._next(max(deadline - self._clock.now(), 0.0))
            if message is not None:
                if message.is_error_frame and message.arbitration_id & BUS_OFF:
                    raise self._bus_off()
                if not (message.is_error_frame or message.is_remote_frame or message.is_extended_id):
                    return message.arbitration_id, bytes(message.data)
            if self._clock.now() >= deadline and not (ready and (spare := spare - 1)):
                return None

    def check_state(self) -> None:
        """Some adapters report bus-off only when asked."""
        with contextlib.suppress(NotImplementedError, can.CanError):
            if self._bus.state is can.BusState.ERROR:
                raise self._bus_off()

    def close(self) -> None:
        with contextlib.suppress(can.CanError, OSError):
            self._bus.shutdown()

    def _bus_off(self) -> LinkError:
        return LinkError(f"{self._url} is bus-off; check the wiring, both terminators and the bit rate")

    def _next(self, timeout_s: float) -> can.Message | None:
        try:
            return self._bus.recv(timeout_s)
        except (ValueError, IndexError):  # a serial adapter's line was damaged
            return None
        except (can.CanError, OSError) as error:
            if isinstance(error.__cause__, UnicodeDecodeError) and hasattr(self._bus, "flush"):
                with contextlib.suppress(can.CanError):
                    self._bus.flush()  # slcan keeps such a line, and would fail on it for ever
                    return None
            raise LinkError(f"{self._url} has gone ({error}); check the adapter") from error
