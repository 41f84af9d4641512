"""Setting a CiA 402 drive up, switched off. It asks for no object that it can do without."""

import math
from dataclasses import dataclass
from typing import Any

from firmware_bridge.bench import LinkError
from firmware_bridge.canopen import codec, ratings
from firmware_bridge.canopen.codec import Pdo
from firmware_bridge.canopen.mapping import map_pdos
from firmware_bridge.canopen.sdo import Node
from firmware_bridge.copley import codec as copley_codec
from firmware_bridge.link import Axis, Survey

COPLEY_ID = 0xAB
COPLEY_STATE, COPLEY_OFF, COPLEY_CANOPEN = 0x2300, 0, 30
# Per mille a second, and the same in 16 bits. Zero means no limit on some drives and no torque on others.
TORQUE_SLOPES = (1_000_000, 0x7FFF)
LIFE_FACTOR = 3  # guard times in the supervision's timeout
UNSUPERVISED = 'set rig.can.supervision = "none" to rely on the hardware enable alone'


@dataclass(frozen=True)
class Settings:
    period_s: float
    mode: int
    vendor: str  # auto, copley or generic
    supervision: str  # auto, guarding, heartbeat or none
    timeout_s: float
    velocity: bool
    velocity_unit_counts_s: float | None
    event_word: bool  # the wire has room for it


def _is_copley(node: Node, settings: Settings) -> bool:
    return settings.vendor == "copley" or node.number(0x1018, 1) == COPLEY_ID


def switch_off(node: Node, settings: Settings) -> None:
    node.port.send(codec.NMT, bytes([codec.NMT_PRE_OPERATIONAL, node.id]))
    if node.number(0x1000, size=2) != 402:  # on other devices these objects mean something else
        raise LinkError(f"{node} is not a CiA 402 drive; check `node` in rig.axes")
    # Under any other control than CANopen's, a Copley drive ignores the control word.
    stopped = not _is_copley(node, settings) or node.offer(COPLEY_STATE, 0, 2, COPLEY_OFF)
    node.put(codec.CONTROL_WORD, 0, 2, codec.DISABLE_VOLTAGE)
    if not node.offer(codec.TARGET_TORQUE, 0, 2, 0):
        raise LinkError(f"{node} takes no target torque (0x6071), so wecrt cannot drive it")
    if not stopped:
        raise LinkError(f'{node} lacks Copley\'s object 0x2300; set rig.can.vendor = "auto"')


def prepare(node: Node, axis: Axis, settings: Settings, survey: Survey) -> dict[str, Any]:
    """Leaves the node pre-operational. Returns its identity and ratings, and how it was set up."""
    copley = _is_copley(node, settings)
    extras = copley and settings.vendor != "generic"
    facts = {
        "node": node.id,
        "model": "".join(chr(byte) for byte in node.optional(0x1008) or b"" if 32 <= byte < 127),
        "vendor_id": f"0x{node.number(0x1018, 1) or 0:08X}",
        **ratings.read_ratings(node, axis, extras, survey.notices),
    }
    if copley:
        node.put(COPLEY_STATE, 0, 2, COPLEY_CANOPEN)
    _choose_mode(node, settings)
    status = node.number(codec.STATUS_WORD, size=2) or 0
    facts |= {"state": codec.state_of(status).words, "mode": settings.mode}
    if extras:
        faults, events = node.number(0x2183) or 0, node.number(codec.EVENT_WORD) or 0
        facts["latched_faults"] = copley_codec.words_for(faults, copley_codec.LATCHED_FAULTS)
        obstacles = copley_codec.words_for(events, copley_codec.STATUS_OBSTACLES)
        survey.obstacles += [f"{node}: {words}" for words in obstacles]
    elif status & codec.INTERNAL_LIMIT:
        survey.obstacles.append(f"{node}: an internal limit is active, such as a limit switch")

    pdos = map_pdos(node, _wanted(node, settings, extras), cyclic=settings.mode == 10)
    facts |= {f"{name}_pdo": pdo.names() for name, pdo in pdos._asdict().items()}
    stated_unit = settings.velocity_unit_counts_s
    facts["velocity_unit"] = stated_unit or (copley_codec.VELOCITY_UNIT if copley else 1.0)
    if settings.velocity and not (copley or stated_unit):
        survey.notices.append(f"{node}: 0x606C is taken as counts/s; set rig.can.velocity_unit_counts_s")
    if codec.ACTUAL_TORQUE not in dict(pdos.status.objects):
        survey.notices.append(f"{node} cannot send its actual torque, so no force is measured")
    # Without the object a node listens to the standard SYNC. Writing it also stops one that produces SYNC.
    if node.number(0x1005) is not None and not node.offer(0x1005, 0, 4, codec.SYNC):
        raise LinkError(f"{node} does not take SYNC from id 0x80 (0x1005); use its maker's tool")
    return facts


def _wanted(node: Node, settings: Settings, copley: bool) -> codec.Pdos:
    motion, status = [(codec.POSITION, 32)], codec.STANDARD.status.objects
    if settings.velocity:  # Copley's 0x606C is the motor's, also where the position is the load's
        load_encoder = copley and ratings.copley_data(node, ratings.MOTOR_DATA, ratings.LOAD_ENCODER)
        two_encoders = copley_codec.counts_the_load(load_encoder or 0)
        motion.append((codec.LOAD_VELOCITY if two_encoders else codec.VELOCITY, 32))
    if copley and settings.event_word:
        status += ((codec.EVENT_WORD, 32),)
    return codec.Pdos(motion=Pdo(*motion), status=Pdo(*status))


def _choose_mode(node: Node, settings: Settings) -> None:
    mode = settings.mode
    other = f"rig.can.mode = {14 - mode}"
    if (modes := node.number(0x6502)) and not modes >> (mode - 1) & 1:
        has_other = modes >> (13 - mode) & 1
        cure = f"set {other}" if has_other else "it has no torque mode, so wecrt cannot drive it"
        raise LinkError(f"{node} does not have mode {mode}; {cure}")
    if mode == 10:
        _set_cycle(node, settings.period_s)
    elif node.number(0x6087) is not None and not any(node.offer(0x6087, 0, 4, s) for s in TORQUE_SLOPES):
        raise LinkError(f"{node} does not take a steep torque slope (0x6087); try {other}")
    if node.offer(0x6060, 0, 1, mode):
        for _ in range(10):
            if node.number(0x6061, size=1) in (mode, None):
                return
            node.clock.sleep(0.05)
    raise LinkError(f"{node} did not enter mode {mode}; try {other}")


def _set_cycle(node: Node, period_s: float) -> None:
    """As a byte times a power of ten, which some drives fix."""
    if node.number(0x60C2, 1) is None:
        return
    for exponent in (-3, -4, -2, -5):
        count = round(period_s / 10.0**exponent)
        exact = 0 < count <= 255 and math.isclose(count * 10.0**exponent, period_s, rel_tol=0.02)
        if exact and node.offer(0x60C2, 2, 1, exponent) and node.offer(0x60C2, 1, 1, count):
            return
    raise LinkError(
        f"{node} cannot take a cycle of {period_s * 1e3:g} ms (0x60C2); change loop.period_s, "
        "or set rig.can.mode = 4"
    )


def supervise(node: Node, settings: Settings, survey: Survey) -> str:
    """Have the drive notice a dead master. It starts to watch at the first tick."""
    supervision, timeout_ms = settings.supervision, round(settings.timeout_s * 1000)
    stop_supervision(node)
    if supervision == "none":
        survey.notices.append(f"{node} is not supervised, and holds its force if the PC or the cable fails")
        return supervision
    if supervision != "guarding" and node.offer(0x1016, 1, 4, codec.MASTER_NODE << 16 | timeout_ms):
        supervision = "heartbeat"
    elif supervision == "heartbeat":
        raise LinkError(f'{node} takes no heartbeat (0x1016); set rig.can.supervision = "auto"')
    elif _guard(node, math.ceil(timeout_ms / LIFE_FACTOR)):
        supervision = "guarding"
    else:
        cure = 'set rig.can.supervision = "auto"' if supervision == "guarding" else UNSUPERVISED
        raise LinkError(f"{node} does not answer node guarding, so it would not notice a dead PC; {cure}")
    if node.number(0x6007) is not None and not (node.offer(0x6007, 0, 2, 1) or node.number(0x6007)):
        raise LinkError(f"{node} is set to ignore a dead PC (0x6007); change that, or {UNSUPERVISED}")
    return supervision


def _guard(node: Node, guard_ms: int) -> bool:
    """A drive can have the objects and yet miss the requests. With no life factor, it is not timing these."""
    node.offer(0x1017, 0, 2, 0)  # the drive's own heartbeat would switch guarding off
    if not (node.offer(0x100D, 0, 1, 0) and node.offer(0x100C, 0, 2, guard_ms)):
        return False
    answers, can_id = set(), codec.ERROR_CONTROL + node.id
    for _ in range(2):
        node.port.send(can_id, remote=True)
        answers.add(codec.decode(can_id, node.await_frame(can_id, 1) or b""))
    node.put(0x100C, 0, 2, 0)
    if answers != {codec.Guarded(False), codec.Guarded(True)}:
        return False
    node.put(0x100D, 0, 1, LIFE_FACTOR)
    node.put(0x100C, 0, 2, guard_ms)
    return True


def stop_supervision(node: Node) -> None:
    """Or the drive would take a clean exit for a dead master."""
    node.offer(0x1016, 1, 4, 0)
    node.offer(0x100C, 0, 2, 0)
