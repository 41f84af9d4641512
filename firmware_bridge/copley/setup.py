"""Bringing Copley drives from any state to programmed-current mode, switched off. Flash is never written."""

from typing import Any

from firmware_bridge.bench import LinkError
from firmware_bridge.clock import Clock
from firmware_bridge.copley import codec
from firmware_bridge.copley.codec import Parameter, Reply, Request
from firmware_bridge.copley.port import POWER_UP_BAUD, Port, exchange
from firmware_bridge.link import Axis

ATTEMPTS = 3
REPLY_TIMEOUT_S = 0.25
BREAK_S = 0.02
BAUD_CHANGE_S = 0.15  # the command's own 16 ms on the wire, then the 100 ms that the drive asks for


def ask(port: Port, clock: Clock, node: int, parameter: Parameter, value: int | None = None) -> Reply:
    request, reply = Request(node, parameter, value), None
    for _ in range(ATTEMPTS):
        reply = exchange({port: [request]}, clock, REPLY_TIMEOUT_S)[port].get(request)
        if reply and reply.error not in codec.TRANSIENT_ERRORS:
            break
    if reply is None:
        raise LinkError(f"no Copley drive answers on {port.path}; check its power and the cable")
    if reply.error:
        raise LinkError(
            f"node {node} on {port.path} refused parameter 0x{parameter.id:02X} with "
            f"{codec.error_text(reply.error)}; check the drive and `node` in rig.axes"
        )
    return reply


def switch_off(port: Port, clock: Clock, nodes: list[int]) -> None:
    """A break puts the drive at its power-up rate, whatever an earlier program left it at."""
    port.set_baud(POWER_UP_BAUD)
    port.set_break(True)
    clock.sleep(BREAK_S)
    port.set_break(False)
    clock.sleep(BREAK_S)
    ask(port, clock, 0, codec.STATE)  # a silent cable fails here once, and not once for each node
    failures = []
    for node in nodes:
        try:
            ask(port, clock, node, codec.STATE, codec.OFF)
        except LinkError as error:  # the other nodes may still be holding a current
            failures.append(error)
    if failures:
        raise failures[0]


def change_baud(ports: list[Port], clock: Clock, baud: int) -> None:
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
            raise LinkError(
                f"the drive on {port.path} answered at {POWER_UP_BAUD} baud but not at {baud}; "
                "try a shorter cable or a lower rig.serial.baud"
            ) from error
        if abs(actual - baud) > 0.02 * baud:  # it reports what its divider gives
            raise LinkError(f"the drive on {port.path} runs at {actual} baud; set rig.serial.baud to match")


def prepare(port: Port, clock: Clock, axis: Axis) -> dict[str, Any]:
    """Zero the setpoint, which would act on enabling, and read the drive's identity and ratings."""

    def get(parameter: Parameter) -> int:
        return ask(port, clock, axis.node, parameter).value

    ask(port, clock, axis.node, codec.RAMP, 0)
    ask(port, clock, axis.node, codec.CURRENT, 0)
    names = codec.STATUS_FAULTS | codec.STATUS_INHIBITS | codec.STATUS_WARNINGS
    return {
        "port": port.path,
        "node": axis.node,
        "model": ask(port, clock, axis.node, codec.MODEL).text,
        "rated_peak_a": get(codec.RATED_PEAK) / 100,
        "rated_continuous_a": get(codec.RATED_CONTINUOUS) / 100,
        "peak_limit_a": get(codec.PEAK_LIMIT) / 100,
        "continuous_limit_a": get(codec.CONTINUOUS_LIMIT) / 100,
        "bus_v": get(codec.BUS_VOLTAGE) / 10,
        "temperature_c": get(codec.TEMPERATURE),
        "status": codec.words_for(get(codec.STATUS), names),
        "latched_faults": codec.words_for(get(codec.FAULTS), codec.LATCHED_FAULTS),
    }
