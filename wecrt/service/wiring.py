"""From a config to the description of a rig that the links work from."""

from typing import Any

from firmware_bridge.catalog import make_link
from firmware_bridge.cia402.profile import CYCLIC_POSITION
from firmware_bridge.link import Axis, Link, Rig, link_name
from firmware_bridge.signals import linear_name
from firmware_bridge.udp.codec import default_signals
from wecrt.base.errors import InputError, require
from wecrt.base.kinds import ROTARY
from wecrt.config.load import load_config
from wecrt.config.schema import Config
from wecrt.service.ethercat import default_nodes, named_inputs, read_network
from wecrt.service.realtime import UrgentChild

DRIVE_TIMEOUT_SHARE = 1.5  # of the watchdog's: a drive's own supervision is the second line
_EXTRAS = {"serial": ["serial"], "can": ["can", "canopen"], "ethercat": ["pysoem"]}


def link_of(config: Config) -> str:
    return "zmq" if config.rig.url is None else link_name(config.rig.url)


def describe_rig(config: Config) -> Rig:
    """Refuses a config that leaves out what only the rig's owner can know."""
    link, url = link_of(config), config.rig.url or ""
    stage = config.rig.is_stage
    if link == "zmq":
        scales = config.rig.model_dump(include={"length_scale", "force_scale"})
        options = scales if stage else config.rig.zmq.model_dump(exclude_defaults=True)
        return Rig(url, config.loop.period_s, config.units, options=options, stage=stage)
    if stage and link == "serial":
        raise InputError("a stage cannot be driven over a serial port; use ZeroMQ, UDP, CAN or EtherCAT")
    for module in _EXTRAS.get(link, []):
        require(module, link)
    if len(config.rig.axes) != config.units:
        cure = (
            "`wecrt ctl check` prints a start"
            if link == "ethercat"
            else f"copy them from the shipped config bench3-{'stage' if stage else link}"
        )
        raise InputError(
            f"{url} needs one [[rig.axes]] a unit, and the config has {len(config.rig.axes)} for "
            f"{config.units}; {cure}"
        )
    if config.safety.safe_state is None and not stage:
        raise InputError(
            'a rig must name its safe state: set safety.safe_state to "release" or "damping" '
            "(docs/safety.md compares them)"
        )
    if config.safety.watchdog_timeout(config.loop.period_s) < 3 * config.loop.period_s:
        raise InputError("safety.watchdog_s is under three ticks, so it would trip on jitter; raise it")
    options = _options(config, link)
    if link == "ethercat":
        nodes = default_nodes(config, options["network"])
    elif link == "can":
        nodes = [index + 1 for index in range(config.units)]
    else:
        nodes = [index * (link == "serial" and "," not in url) for index in range(config.units)]
    axes = tuple(_axis(config, link, index, node) for index, node in enumerate(nodes))
    return Rig(url, config.loop.period_s, config.units, axes, options, stage)


def has_load_cells(config: Config) -> bool:
    """Of a stage, as far as its config tells."""
    link, rig = link_of(config), config.rig
    if link == "udp" and rig.udp.receive:
        return config.stage.load_cell and any("force" in linear_name(name) for name in rig.udp.receive)
    if link == "ethercat":
        named = {linear_name(each.signal) for each in rig.ethercat.inputs}
        cells = {f"force{unit + 1}" in named for unit in range(config.units)}
        if len(cells) > 1:
            raise InputError("give every unit its forceN in rig.ethercat.inputs, or none")
        return config.stage.load_cell and cells.pop()
    if link == "can" and len({bool(axis.load_cell_n) for axis in rig.axes}) > 1:
        raise InputError(config.worded("give every one of rig.axes its load_cell_n, or none"))
    return config.stage.load_cell and (link != "can" or bool(rig.axes[0].load_cell_n))


def bare_bus(config: Config) -> Link:
    """An EtherCAT bus with no axes yet, on which every output stays at zero."""
    require("pysoem", "ethercat")
    options = _options(config, "ethercat") | {"inputs": ()}
    return make_link(Rig(config.rig.url or "", config.loop.period_s, 0, (), options))


def _options(config: Config, link: str) -> dict[str, Any]:
    options = getattr(config.rig, link).model_dump(exclude={"eds", "eni", "velocity_unit_counts_s"})
    watchdog_s = config.safety.watchdog_timeout(config.loop.period_s)
    if link in ("can", "ethercat"):
        options["timeout_s"] = DRIVE_TIMEOUT_SHARE * watchdog_s
    if config.rig.is_stage and link == "can":
        options["mode"] = CYCLIC_POSITION
    if config.rig.is_stage and link == "udp":
        motion = default_signals(config.units, "position", "velocity")
        loads = default_signals(config.units, "force") * config.stage.load_cell
        options |= {
            "send": options["send"] or [*motion, "enable"],
            "receive": options["receive"] or motion + loads,
        }
    if link == "ethercat":
        options |= {"network": read_network(config), "inputs": named_inputs(config), "watchdog_s": watchdog_s}
        options["spawn"] = UrgentChild("EtherCAT bus", config.realtime)
    return options


def _axis(config: Config, link: str, index: int, default_node: int) -> Axis:
    rig = config.rig
    fields = rig.axes[index].model_dump()
    if fields["node"] is None:
        fields["node"] = default_node
    if link == "can" and fields["velocity_unit_counts_s"] is None:
        fields["velocity_unit_counts_s"] = rig.can.velocity_unit_counts_s
    kind, lever_m = config.kinds[index], fields.pop("lever_m")
    gearing = (1 / lever_m if kind is ROTARY else lever_m) / fields.pop("gear_ratio")
    fields |= {"length_scale": rig.length_scale, "force_scale": rig.force_scale}
    motor = "rotary" if (kind is ROTARY) == (lever_m == 1) else "linear"  # a lever joins unlike kinds
    if not (rig.is_stage and config.stage.load_cell and link == "can"):
        fields["load_cell_n"] = None
    axis = Axis(**fields, gearing=gearing, rotary=kind is ROTARY, motor=motor)
    reach, limit = axis.force_limit_n * rig.force_scale, config.unit_limits.force_n[index]
    if limit > 1.001 * reach and not rig.is_stage:  # the observer must know the force that was really applied
        raise InputError(
            f"rig.axes[{index + 1}] reaches {reach:g} {kind.force.unit} of the model's {kind.force.word}, and "
            f"{config.worded('limits.force_n', index)} is {limit:g} {kind.force.unit}; lower that limit, "
            "or raise rig.force_scale"
        )
    return axis


def link_for(config: Config) -> Link:
    return make_link(describe_rig(config))


def at_address(config: Config, url: str) -> Config:
    """The config for the bench at `url`. Where it states no delay, the link's own is assumed."""
    config = load_config(config, {"rig.url": url})
    if config.rig.is_stage:  # its delay is learnt
        link_for(config)  # refuses what is wrong with it
        return config
    return load_config(config, {"loop.delay_s": config.loop.delay_s or link_for(config).survey.delay_s})
