"""Check a rig without applying force, or command a running loop."""

import argparse
import json
import shlex
import sys
from pathlib import Path
from typing import Any

import zmq

from firmware_bridge.zeromq import codec as zmq_codec
from wecrt.base.errors import InputError
from wecrt.cli.shared.options import add_bench_options, add_config_options, seconds
from wecrt.safety.faults import with_cure
from wecrt.service import access
from wecrt.telemetry.words import printable

EXIT_REFUSED = 1
PATIENCE_S = 5.0
DESIGN_PATIENCE_S = 120.0

_COMMANDS = {
    "status": "show the state, and why",
    "arm": "fade the controller's force in",
    "damp": "damp passively; also out of a fault that leaves sensors and drives sound",
    "disarm": "take the force off",
    "stop": "go to the safe state, and latch until reset",
    "reset": "clear a latched fault, in the drives too; starts no force, and ends no damping",
    "set": "change the controller or its tuning, without a bump",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", required=True, metavar="ACTION")

    def action(name: str, text: str) -> argparse.ArgumentParser:
        return actions.add_parser(name, help=text, description=text, allow_abbrev=False)

    for name, text in _COMMANDS.items():
        add = action(name, text).add_argument
        if name == "set":
            add("changes", nargs="+", metavar="KEY=VALUE", help="such as control.controller=damper")
        add("--control", metavar="URL", help="the loop's address (default: your only running loop)")
        add("--keys", type=Path, metavar="FOLDER", help="for tcp://: daemon.key and operator.key_secret")
        add("--json", action="store_true", help="the status as JSON")
    check = action("check", "probe a rig with its drives off: identity, ratings, signals and timing")
    add_bench_options(check)
    add_config_options(check)
    check.add_argument("--duration", type=seconds, default=2.0, metavar="SECONDS", help="default: 2")
    check.add_argument("--json", action="store_true", help="the findings as JSON")
    action("keys", "make CURVE keys for commands from another machine").add_argument("folder", type=Path)


def run(args: argparse.Namespace) -> int:
    if args.action == "check":
        from wecrt.cli.commands import ctl_check  # slow to import, and `stop` must be quick

        return ctl_check.run(args)
    if args.action == "keys":
        access.make_keys(args.folder)
        print(f"made keys in {args.folder}; copy daemon.key and operator.key_secret to the other machine")
        return 0
    status = send(
        args.control or _only_daemon(), shlex.join([args.action, *getattr(args, "changes", [])]), args.keys
    )
    refusal = status.pop("refusal", None)
    if refusal:
        print(f"wecrt: {args.action} refused: {printable(refusal)}", file=sys.stderr)
    print(json.dumps(status) if args.json else _describe(status))
    return EXIT_REFUSED if refusal else 0


def send(url: str, command: str, keys: Path | None = None, patience_s: float = PATIENCE_S) -> dict[str, Any]:
    """The daemon's status after the command."""
    with zmq.Context() as context, context.socket(zmq.DEALER) as socket:
        socket.linger, socket.maxmsgsize = 0, zmq_codec.MAX_MESSAGE_BYTES
        if url.startswith("tcp://"):
            if keys is None:
                raise InputError(f"{url} needs --keys FOLDER, with daemon.key and operator.key_secret in it")
            socket.curve_serverkey = access.read_key(keys / f"{access.DAEMON}.key")[0]
            socket.curve_publickey, socket.curve_secretkey = access.read_key(
                keys / f"{access.OPERATOR}.key_secret"
            )
        elif url.startswith("ipc://") and not access.answers(Path(url.removeprefix("ipc://"))):
            raise InputError(f"no loop of yours takes commands on {url}; check the path and the user")
        try:
            socket.connect(url)
        except zmq.ZMQError as error:
            raise InputError(f"--control {url}: write it as ipc://PATH or tcp://HOST:PORT") from error

        def ask(op: str, wait_s: float, **fields: object) -> dict[str, Any]:
            socket.send(zmq_codec.encode(op, **fields))
            reply = zmq_codec.decode(socket.recv()) if socket.poll(round(wait_s * 1000)) else None
            if reply is None:
                raise InputError(
                    f"no answer from {url}; check that the loop runs, and that the keys are its own"
                )
            if reply["op"] != "status":
                raise InputError(printable(reply.get("text")))
            return reply

        status = ask("status", patience_s)
        if command != "status":
            wait_s = DESIGN_PATIENCE_S if command.startswith("set") else patience_s
            status = ask("command", wait_s, text=command, clock=status.get("clock"))
    return {name: value for name, value in status.items() if name not in ("v", "op", "clock")}


def _only_daemon() -> str:
    urls = access.running_daemons()
    if not urls:
        raise InputError("no loop of yours is running here; start one, or give its address with --control")
    if len(urls) > 1:
        raise InputError(f"{len(urls)} loops are running; choose one with --control: {', '.join(urls)}")
    return urls[0]


def _describe(status: dict[str, Any]) -> str:
    source = {"controller": status["controller"], "damper": "passive damping", "none": "off"}
    lines = [
        status["state"] + (f": {with_cure(status['reason'])}" if status["reason"] else ""),
        f"  force     {source[status['force_from']]}: " + ", ".join(f"{n:+.4g} N" for n in status["force"]),
        "  position  " + ", ".join(f"{metres:+.3f} m" for metres in status["position"]),
        f"  bench     {status['config']} on {status['bench']}, link {status['link']}",
        f"  so far    {status['t']:.1f} s, mean {status['mean_power_w']:.4g} W; {status['missed']} missed, "
        f"{status['bad_samples']} bad samples, {status['fallbacks']} fallbacks",
    ]
    return "\n".join(map(printable, lines))
