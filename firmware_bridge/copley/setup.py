"""Bringing Copley drives from any state to programmed-current mode, switched off. Flash is never written."""

from typing import Any

from firmware_bridge.bench import LinkError
from firmware_bridge.clock import Clock
from firmware_bridge.copley import codec
from firmware_bridge.copley.codec import Parameter, Reply, Request
from firmware_bridge.copley.port import POWER_UP_BAUD, Port, exchange, send_break
from firmware_bridge.link import Axis

ATTEMPTS = 3  # at each command, while opening and closing
REPLY_TIMEOUT_S = 0.25  # for each attempt while opening
BAUD_CHANGE_S = 0.15  # the command's own 16 ms on the wire, then the 100 ms that the drive asks for


def ask(
    port: Port, clock: Clock, node: int, parameter: Parameter, value: int | None = None, needed: bool = True
) -> Reply:
    request, reply = Request(node, parameter, value), None
    for _ in range(ATTEMPTS):
        reply = exchange({port: [request]}, clock, REPLY_TIMEOUT_S)[port].get(request)
        if reply and reply.error not in codec.TRANSIENT_ERRORS:
            break
    if reply is None:
        raise LinkError(f"no Copley drive answers on {port.path}; check its power and the cable")
    if reply.error and (needed or reply.error in codec.TRANSIENT_ERRORS):
        raise LinkError(
            f"node {node} on {port.path} refused parameter 0x{parameter.id:02X} with "
            f"{codec.error_text(reply.error)}; check the drive and `node` in rig.axes"
        )
    return reply


def switch_off(port: Port, clock: Clock, nodes: list[int]) -> None:
    """Whatever rate an earlier program left the drive at."""
    send_break([port], clock)
    ask(port, clock, 0, codec.STATE)  # a silent cable fails here once, and not once for each node
    failures = []
    for node in nodes:
        try:
            ask(port, clock, node, codec.STATE, codec.OFF)
        except LinkError as error:  # the other nodes may still be holding a current
            failures.append(error)
    if failures:
        raise failures[0]


def change_baud(ports: list[Port], clock: Clock, baud: int, attempts: int = ATTEMPTS) -> None:
    if baud == POWER_UP_BAUD:
        return
    for port in ports:
        port.send_blind(Request(0, codec.BAUD, baud))  # its `ok` already comes at the new rate
    clock.sleep(BAUD_CHANGE_S)
    for port in ports:
        port.set_baud(baud)
        try:
            actual = ask(port, clock, 0, codec.BAUD).value
        except LinkError as error:
            if attempts == 1:
                raise LinkError(
                    f"the drive on {port.path} answered at {POWER_UP_BAUD} baud but not at {baud}; "
                    "try a shorter cable or a lower rig.serial.baud"
                ) from error
            switch_off(port, clock, [])  # the command went unconfirmed, so it may have been lost
            change_baud([port], clock, baud, attempts - 1)
            continue
        if abs(actual - baud) > 0.02 * baud:  # it reports what its divider gives
            raise LinkError(f"the drive on {port.path} runs at {actual} baud; set rig.serial.baud to match")


def prepare(port: Port, clock: Clock, axis: Axis) -> dict[str, Any]:
    """Zero the setpoint, which would act on enabling, and read the drive's identity and ratings."""

    def get(parameter: Parameter) -> int:
        return ask(port, clock, axis.node, parameter).value

    ask(port, clock, axis.node, codec.RAMP, 0)
    ask(port, clock, axis.node, codec.CURRENT, 0)
    names = codec.STATUS_FAULTS | codec.STATUS_INHIBITS | codec.STATUS_WAITS | codec.STATUS_LIMITS
    load_encoder = ask(port, clock, axis.node, codec.LOAD_ENCODER, needed=False)  # older drives have none
    return {
        "port": port.path,
        "node": axis.node,
        "model": ask(port, clock, axis.node, codec.MODEL).text,
        "rated_peak_a": get(codec.RATED_PEAK) / 100,
        "rated_continuous_a": get(codec.RATED_CONTINUOUS) / 100,
        "peak_limit_a": get(codec.PEAK_LIMIT) / 100,
        "continuous_limit_a": get(codec.CONTINUOUS_LIMIT) / 100,
        "encoder": "load" if codec.counts_the_load(load_encoder.value) else "motor",
        "bus_v": get(codec.BUS_VOLTAGE) / 10,
        "temperature_c": get(codec.TEMPERATURE),
        "status": codec.words_for(get(codec.STATUS), names),
        "latched_faults": codec.words_for(get(codec.FAULTS), codec.LATCHED_FAULTS),
    }
