"""Choosing and opening the bench, for every command that uses one."""

import argparse
import contextlib
import math
from collections.abc import Iterator

from firmware_bridge.bench import Bench
from firmware_bridge.lock import lock_rig
from firmware_bridge.watchdog import Watchdog
from firmware_bridge.zeromq.bench import ZmqBench
from wecrt.base.child import end_child
from wecrt.base.errors import InputError
from wecrt.config.load import load_config
from wecrt.config.schema import Config
from wecrt.emulator.drives import LockstepDrives, emulated_rig
from wecrt.emulator.process import EmulatorProcess
from wecrt.emulator.world import PATIENCE_S, PacedLink
from wecrt.model.assumptions import make_assumptions
from wecrt.safety.monitor import watchdog_timeout
from wecrt.service.connection import Connection
from wecrt.service.handover import damping_orders
from wecrt.service.realtime import set_priority, share_core
from wecrt.service.wiring import at_address, describe_rig, link_for, link_of


class BenchTarget:
    """A bench that is chosen and checked, but not yet open. `config` has its link and delay filled in."""

    def __init__(self, args: argparse.Namespace, config: Config, stack: contextlib.ExitStack) -> None:
        self._stack, self._lockstep = stack, getattr(args, "fast", False)
        self._emulator: EmulatorProcess | None = None
        self._locks: list[int] = []
        self.connection: Connection | None = None
        if args.emulate:
            via = args.via or link_of(config)
            self.config = emulated_rig(config, via)
            if via == "zmq" or not self._lockstep:
                self._emulator = EmulatorProcess(self.config, via)
                stack.callback(end_child, self._emulator.child)
            return
        url = config.rig.url if args.bench is None else args.bench
        if url is None:
            raise InputError(
                "say what to run against: --emulate or --bench URL. `wecrt --help` lists the rest"
            )
        for flag in ("sea", "seed", "via"):
            if getattr(args, flag, None) is not None:
                raise InputError(f"--{flag} is for the emulator; drop it, or use --emulate")
        self.config = at_address(config, url)
        if self._lockstep and link_of(self.config) != "zmq":
            raise InputError(
                f"a rig cannot run in lockstep; drop --fast, or use --emulate --via {link_of(self.config)}"
            )
        self._locks = stack.enter_context(lock_rig(url))

    def open(self, guarded: bool = True) -> Bench:
        """`guarded` is for a run that may apply force: a watchdog stands by, and a lost link is reopened."""
        config = self.config
        if self._emulator:
            config = load_config(config, {"rig.url": self._emulator.url()})
            if (
                config.realtime.priority and not self._lockstep
            ):  # it stands in for hardware, which is never late
                set_priority(self._emulator.child.pid, config.realtime.priority - 1)
        bench: Bench
        if not self._lockstep:
            # A child emulator ends with us, so it needs no watchdog, and waits for us however long we stall.
            link = _paced_link(config, math.inf if self._emulator else PATIENCE_S)
            watchdog = _watchdog(config) if guarded and not self._emulator else None
            if self._emulator and link_of(config) == "zmq":
                share_core(self._emulator.child.pid, config.realtime.cpu)
            bench = self.connection = Connection(link, watchdog, self._locks)
        elif link_of(config) == "zmq":
            bench = ZmqBench(config.rig.url or "", config.units, config.loop.period_s, lockstep=True)
        else:
            bench = LockstepDrives(config)
        bench.open()
        self._stack.callback(bench.close)
        if self.connection and guarded:
            self.connection.reconnect_in_background()
        return bench


def _paced_link(config: Config, patience_s: float) -> PacedLink:
    link = link_of(config)
    bench_tells_time = link == "zmq" or (link == "udp" and "time" in (config.rig.udp.receive or ()))
    url, period_s = config.rig.url or "", config.loop.period_s
    return PacedLink(link_for(config), url, period_s, not bench_tells_time, patience_s)


def _watchdog(config: Config) -> Watchdog:
    rig, timeout_s = describe_rig(config), watchdog_timeout(config)
    priority = config.realtime.priority and config.realtime.priority + 1
    if config.safety.safe_state != "damping":
        return Watchdog(rig, timeout_s, priority)
    return Watchdog(rig, timeout_s, priority, "wecrt.safety.hold", **damping_orders(make_assumptions(config)))


@contextlib.contextmanager
def connect(args: argparse.Namespace, config: Config) -> Iterator[BenchTarget]:
    with contextlib.ExitStack() as stack:
        yield BenchTarget(args, config, stack)
