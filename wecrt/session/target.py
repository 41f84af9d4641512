"""Which bench a run is on, and the link to it."""

import contextlib
import logging
import math
import time
from dataclasses import dataclass
from pathlib import Path

from firmware_bridge.bench import Bench, LinkError
from firmware_bridge.link import Survey
from firmware_bridge.lock import InUse, lock_rig, sign
from firmware_bridge.zeromq.bench import POSITION_ALONE, ZmqBench
from firmware_bridge.zeromq.stage import ZmqStage
from wecrt.base.errors import InputError
from wecrt.base.line import LOOK_S
from wecrt.config.load import load_config
from wecrt.config.plant import Plant
from wecrt.config.schema import Config
from wecrt.emulator.drives import LockstepDrives, emulated_rig
from wecrt.emulator.own.bench import STEP_PATIENCE_S, OwnBench
from wecrt.emulator.own.plant import OwnPlant
from wecrt.emulator.own.source import PlantSource
from wecrt.emulator.process import EmulatorProcess, serve_plant
from wecrt.emulator.world import PATIENCE_S, PacedLink
from wecrt.safety.faults import DAMPING_PROCESS
from wecrt.safety.handover import Predecessor
from wecrt.safety.watchdog import RELEASE_TIMEOUT_S, Watchdog
from wecrt.service.connection import Connection
from wecrt.service.realtime import set_priority, share_core
from wecrt.service.wiring import at_address, describe_rig, link_for, link_of
from wecrt.stage.rehearsal import lockstep_stage, serve_stage

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class BenchChoice:
    emulate: bool
    url: str | None = None  # unset: the config's
    via: str | None = None
    lockstep: bool = False
    takes_over: bool = False  # from a watchdog that damps the rig; else that refuses the run
    stage: bool = False  # it is moved by position, and `rig.role` says so
    plant: PlantSource | None = None  # the user's own, in place of the emulator's


class BenchTarget:
    """A bench that is chosen, checked and locked, but not yet open. `config` has its link and delay filled in."""

    def __init__(self, choice: BenchChoice, config: Config, stack: contextlib.ExitStack) -> None:
        self._stack, self._lockstep, self._real = stack, choice.lockstep, not choice.emulate
        self._emulator: EmulatorProcess | None = None
        self._locks: list[int] = []
        self._survey = Survey()
        self.own: OwnBench | None = None
        self.predecessor: Predecessor | None = None
        self.connection: Connection | None = None
        if config.rig.is_stage and not choice.stage:
            raise InputError(
                "this config's drives are a motion stage (rig.role), which takes no force; "
                "use `wecrt emulator --stage URL`"
            )
        if choice.plant:
            config = emulated_rig(config, "zmq")
            own = stack.enter_context(contextlib.closing(OwnPlant(choice.plant, config, STEP_PATIENCE_S)))
            own.warn([config])
            self.own = OwnBench(own)
            self.config = load_config(config, {"rig.zmq.velocity": own.sensors.has_velocity})
            return
        if choice.emulate:
            via = choice.via or link_of(config)
            self.config = emulated_rig(config, via)
            if not self._lockstep or (via == "zmq" and not choice.stage):
                process = EmulatorProcess(self.config, via, serve_stage if choice.stage else serve_plant)
                self._emulator = stack.enter_context(contextlib.closing(process))
            return
        if (url := config.rig.url if choice.url is None else choice.url) is None:
            raise InputError(
                "say what to run against: --emulate or --bench URL. `wecrt --help` lists the rest"
            )
        plant = config.plant  # behind a stage it is the hull
        if not choice.stage and (plant.position_step_m or plant.velocity_step_m_s or plant.noise_scale > 1):
            log.warning(
                "[plant] is the emulator's, so the checks ignore its noise and steps; give a rig's in [sensors]"
            )
        self.config = at_address(
            config if choice.stage else config.model_copy(update={"plant": Plant()}), url
        )
        if self._lockstep and link_of(self.config) != "zmq":
            instead = "--stage simulated" if choice.stage else "--emulate"
            raise InputError(
                f"a rig cannot run in lockstep; drop --fast, or use {instead} --via {link_of(self.config)}"
            )
        self._locks = self._lock(url, choice.takes_over and not self._lockstep)

    def open(self, guarded: bool = True) -> Bench:
        """`guarded` is for a run that may apply force: a watchdog stands by, and a lost link is reopened."""
        if self.own:
            return self.own
        config = (
            load_config(self.config, {"rig.url": self._emulator.url()}) if self._emulator else self.config
        )
        if not self._lockstep:
            return self._connect(config, guarded)
        bench: Bench
        if config.rig.is_stage:
            bench = ZmqStage(describe_rig(config), lockstep=True) if self._real else lockstep_stage(config)
        elif link_of(config) == "zmq":
            rig = describe_rig(config)
            bench = ZmqBench(rig.url, rig.units, rig.period_s, lockstep=True, **rig.options)
            self._survey = bench.survey
        else:
            bench = LockstepDrives(config)
        bench.open()
        return self._stack.enter_context(contextlib.closing(bench))

    def with_sensors(self, config: Config) -> Config:
        """With no velocity, if the open bench has shown that it sends none."""
        if POSITION_ALONE in self._survey.drives and config.rig.has_velocity:
            return load_config(config, {"rig.zmq.velocity": False})
        return config

    def _connect(self, config: Config, guarded: bool) -> Connection:
        name, priority, period = link_of(config), config.realtime.priority, config.loop.period_s
        link, watchdog = link_for(config), None
        self._survey = link.survey
        if self.predecessor and isinstance(link, ZmqBench):  # the watchdog has the bench until the first tick
            link.expect(self.predecessor.drives)
        if self._emulator:  # it ends with us, so it needs no watchdog, and waits for us however long we stall
            if priority:  # it stands in for hardware, which is never late
                set_priority(self._emulator.pid, priority - 1)
            if name == "zmq":
                share_core(self._emulator.pid, config.realtime.cpu)
        elif guarded:
            timeout_s = config.safety.watchdog_timeout(period)
            watchdog = Watchdog(describe_rig(config), timeout_s, priority and priority + 1, self._locks)
        tells_time = name == "zmq" or (name == "udp" and "time" in (config.rig.udp.receive or ()))
        paced = PacedLink(
            link, config.rig.url or "", period, not tells_time, math.inf if self._emulator else PATIENCE_S
        )
        connection = self.connection = Connection(paced, watchdog)
        self._links = link, paced
        if self.predecessor and watchdog:
            watchdog.start()
        else:
            connection.open()
            self._drop_pacing()
        self._stack.callback(connection.close)
        if guarded:
            connection.reconnect_in_background()
        return connection

    def take_over(self) -> list[float] | None:
        """Just before the first tick. If a watchdog damped the rig until now: each unit's force, then its heat."""
        if not (self.predecessor and self.connection):
            return None
        state = self.connection.take_over(self.predecessor)
        sign(self._locks)
        self._drop_pacing()
        return state

    def _drop_pacing(self) -> None:
        link, paced = self._links
        if self.connection and not paced.grace_s:  # no emulator of ours is there, so none can lengthen a trip
            self.connection.link = link

    def _lock(self, url: str, takes_over: bool) -> list[int]:
        """The watchdog of a loop that has just died may still be releasing the drives, or about to damp."""
        deadline = time.monotonic() + 2 * RELEASE_TIMEOUT_S
        while True:
            try:
                return self._stack.enter_context(lock_rig(url))
            except InUse as error:
                if (name := _name_of(error.pid)) == DAMPING_PROCESS:
                    return self._succeed(error, takes_over)
                if name or not error.pid or time.monotonic() > deadline:
                    raise
            time.sleep(LOOK_S)

    def _succeed(self, refusal: InUse, takes_over: bool) -> list[int]:
        why = "only a plain run in real time takes over from it"
        try:
            if takes_over:
                self.predecessor = self._stack.enter_context(
                    contextlib.closing(Predecessor(describe_rig(self.config)))
                )
                log.info("taking over from the watchdog that damps this rig, process %d", refusal.pid)
                return self.predecessor.locks
        except LinkError as error:
            why = str(error)
        raise InputError(
            f"{refusal}. It is the watchdog of an earlier run, which damps this rig, and {why}. "
            f"`kill {refusal.pid}` releases the force"
        )


def _name_of(pid: int | None) -> str:
    """Empty if that process has ended."""
    with contextlib.suppress(OSError):
        if Path(f"/proc/{pid}/cmdline").read_bytes():
            return Path(f"/proc/{pid}/comm").read_text().strip()
    return ""
