"""Mapping our three PDOs onto the objects that a drive has, and switching its other PDOs off."""

from firmware_bridge.bench import LinkError
from firmware_bridge.canopen import codec
from firmware_bridge.canopen.codec import Pdo, Pdos
from firmware_bridge.canopen.sdo import Node, Refused

RECEIVE, TRANSMIT, MAPPING = 0x1400, 0x1800, 0x200  # the last is added to the others
INVALID, NO_REMOTE_FRAMES = 1 << 31, 1 << 30
SYNCHRONOUS, ON_ARRIVAL = 1, 255
STANDARD_PDOS = 4  # each way; past these, the first that is missing ends the search

_SPARABLE = (codec.ACTUAL_TORQUE, codec.EVENT_WORD)


def map_pdos(node: Node, wanted: Pdos, cyclic: bool) -> Pdos:
    """What was mapped. The node must be pre-operational."""
    for first in (RECEIVE, TRANSMIT):
        _silence(node, first)
    return Pdos(
        _map(node, RECEIVE, codec.COMMAND_PDO, SYNCHRONOUS if cyclic else ON_ARRIVAL, wanted.command),
        _map(node, TRANSMIT, codec.MOTION_PDO, SYNCHRONOUS, wanted.motion),
        _map(node, TRANSMIT + 1, codec.STATUS_PDO, SYNCHRONOUS, wanted.status),
    )


def _silence(node: Node, first: int) -> None:
    """Others would take wire time that was not planned for, or carry a control word that is not ours."""
    for index in range(first, first + MAPPING):
        cob_id = node.number(index, 1)
        if cob_id is None:
            if index >= first + STANDARD_PDOS:
                return
        elif not (node.offer(index, 1, 4, cob_id | INVALID) or node.offer(index + MAPPING, 0, 1, 0)):
            raise LinkError(f"{node} does not let PDO 0x{index:04X} be switched off; use its maker's tool")


def _map(node: Node, index: int, function: int, timing: int, wanted: Pdo) -> Pdo:
    mapping, objects = index + MAPPING, list[tuple[int, int]]()
    cob_id = (node.number(index, 1) or 0) & NO_REMOTE_FRAMES | function + node.id
    node.offer(index, 1, 4, INVALID | cob_id)
    if not (node.offer(index, 2, 1, timing) and node.offer(mapping, 0, 1, 0)):
        raise LinkError(f"{node} has no PDO 0x{index:04X} that can be mapped anew, and wecrt needs one")
    for mapped, standard_bits in wanted.objects:
        room = 64 - sum(bits for _, bits in objects)
        for bits in dict.fromkeys([standard_bits, 8 * len(node.optional(mapped) or b"")]):
            fits = bits in (16, 32) and bits <= room
            if fits and node.offer(mapping, len(objects) + 1, 4, mapped << 16 | bits):
                objects.append((mapped, bits))
                break
        else:
            if mapped not in _SPARABLE:
                velocity = mapped in (codec.VELOCITY, codec.LOAD_VELOCITY)
                cure = "set rig.can.velocity = false" if velocity else "wecrt cannot do without it"
                raise Refused(f"{node} has no object 0x{mapped:04X} that a PDO can carry; {cure}")
    node.put(mapping, 0, 1, len(objects))
    if not node.offer(index, 1, 4, cob_id):
        raise LinkError(f"{node} does not give PDO 0x{index:04X} its standard id; use its maker's tool")
    return Pdo(*objects)
