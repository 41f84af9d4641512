"""Reading and writing one node's objects. These calls block, so none is made in the tick."""

import canopen

from firmware_bridge.bench import LinkError
from firmware_bridge.canopen import codec
from firmware_bridge.canopen.port import CanPort
from firmware_bridge.clock import Clock

TIMEOUT_S = 0.3  # for each answer
WRONG_LENGTH = (0x06070010, 0x06070012, 0x06070013)


class Refused(LinkError):
    """The node answered, but has no such object or does not take that value."""

    code = 0


class Node(canopen.sdo.SdoClient):
    """The library's SDO client, reading the bus itself in place of a background thread."""

    def __init__(self, port: CanPort, clock: Clock, node: int, grace_s: float = 0.0) -> None:
        super().__init__(codec.SDO_REQUEST + node, codec.SDO_REPLY + node, canopen.ObjectDictionary())
        self.port, self.clock, self.id, self._timeout_s = port, clock, node, TIMEOUT_S + grace_s

    def __str__(self) -> str:
        return f"CANopen node {self.id}"

    def send_request(self, request: bytes) -> None:
        self.port.send(self.rx_cobid, bytes(request))

    def read_response(self) -> bytes:
        if (response := self.await_frame(self.tx_cobid, 8)) is None:
            raise LinkError(f"{self} does not answer; check its power, its address and the bit rate")
        self.responses.put(response)
        return super().read_response()

    def await_frame(self, can_id: int, size: int) -> bytes | None:
        deadline = self.clock.now() + self._timeout_s
        while frame := self.port.receive(deadline):
            if frame[0] == can_id and len(frame[1]) == size:
                return frame[1]
            if self.clock.now() >= deadline:
                break
        return None

    def transfer(self, index: int, sub: int, data: bytes | None = None) -> bytes:
        try:
            if data is None:
                return self.upload(index, sub)
            # Unbuffered, since closing a buffer after a failure would send the request again.
            with self.open(index, sub, "wb", buffering=0, size=len(data)) as stream:
                stream.write(data)
            return b""
        except canopen.SdoAbortedError as error:
            refusal = Refused(
                f"{self} refused object 0x{index:04X}:{sub} ({error}); check [rig.can] against the drive's manual"
            )
            refusal.code = error.code
            raise refusal from error
        except canopen.SdoCommunicationError as error:
            raise LinkError(f"{self}: {error}; is another master on the bus?") from error

    def optional(self, index: int, sub: int = 0) -> bytes | None:
        try:
            return self.transfer(index, sub)
        except Refused:
            return None

    def number(self, index: int, sub: int = 0, size: int = 4) -> int | None:
        """Unsigned; None if the node does not show it. A node need not say how many bytes of four count."""
        data = self.optional(index, sub)
        return None if data is None else int.from_bytes(data[:size], "little")

    def put(self, index: int, sub: int, size: int, value: int) -> None:
        """In the standard's size, or else in the node's own."""
        try:
            self.transfer(index, sub, value.to_bytes(size, "little", signed=value < 0))
        except Refused as refusal:
            own = len(self.optional(index, sub) or b"") if refusal.code in WRONG_LENGTH else 0
            if own in (0, size) or value.bit_length() > 8 * own:
                raise
            self.put(index, sub, own, value)

    def offer(self, index: int, sub: int, size: int, value: int) -> bool:
        """Whether the object now has that value, as one that is read-only may have already."""
        try:
            self.put(index, sub, size, value)
        except Refused:
            return self.number(index, sub, size) == value % (1 << 8 * size)
        return True
