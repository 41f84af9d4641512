"""One run on one bench: its lock, link, watchdog, priority, control socket and recordings."""

import contextlib
import logging
import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from firmware_bridge.bench import Bench
from firmware_bridge.zeromq.bench import FIRST_SAMPLE_S
from wecrt.base import process
from wecrt.base.errors import InputError
from wecrt.base.event import Event
from wecrt.config.schema import Config
from wecrt.control.own.law import NO_LAWS, Laws, about_law
from wecrt.emulator.plant import true_sensors, true_wave_force
from wecrt.recording.codec import make_header
from wecrt.recording.parts import Rotation
from wecrt.recording.recorder import Recorder
from wecrt.service.assemble import assemble
from wecrt.service.clock import WallClock
from wecrt.service.control_socket import ControlServer
from wecrt.service.handler import CommandHandler
from wecrt.service.loop import Loop, run_loop
from wecrt.service.realtime import real_time
from wecrt.service.systemd import Notifier
from wecrt.service.tally import Tally
from wecrt.service.tick import Tick
from wecrt.service.tick_record import Sink, TickRecord
from wecrt.service.wiring import has_load_cells, link_of
from wecrt.session.target import BenchChoice, BenchTarget

log = logging.getLogger(__name__)


class Session(contextlib.ExitStack):
    """Make a tick, have it `fitted` to the bench, `open` that, and `run`. `control` and `keys` are the socket's."""

    def __init__(
        self,
        choice: BenchChoice,
        config: Config,
        tally: Tally,
        laws: Laws = NO_LAWS,
        control: str | None = None,
        keys: Path | None = None,
    ) -> None:
        super().__init__()
        if choice.lockstep and (control or keys):
            raise InputError("a --fast run takes no commands, so that it repeats; drop --control and --keys")
        self.choice, self.tally, self._laws = choice, tally, laws
        self._emulated = choice.emulate and not choice.plant  # so its waves and sensors are known
        self._server: ControlServer | None = None
        self._bench: Bench | None = None
        with contextlib.ExitStack() as failing:
            failing.push(self)
            self._target = BenchTarget(choice, config, self)
            self.config = self._target.config
            try:
                if not choice.lockstep:
                    self._server = self.enter_context(contextlib.closing(ControlServer(control, keys)))
            except InputError as error:
                if control or keys or not choice.emulate:
                    raise
                log.warning("`wecrt ctl` cannot reach this run: %s", error)
            failing.pop_all()

    @property
    def takes_over(self) -> bool:
        """Whether a watchdog is damping the rig, which the first tick will go on from."""
        return self._target.predecessor is not None

    def assemble(self, config: Config, armed: bool, **options: Any) -> Tick:
        config = self._target.with_sensors(config)
        if self._emulated:
            options |= {"true_waves": true_wave_force(config), "sensors": true_sensors(config)}
        return assemble(config, armed=armed, lockstep=self.choice.lockstep, laws=self._laws, **options)

    def fitted(self, tick: Tick, armed: bool, **options: Any) -> Tick:
        """That tick, or one assembled anew for a bench with position alone. On ZeroMQ only a sample tells, so that
        link is opened. The design comes first, so that most benches do not wait for it with their link open."""
        if link_of(self.config) == "zmq" and not self.choice.emulate:
            self.open()
        if self._target.with_sensors(tick.config) is tick.config:
            return tick
        log.info("the bench sends no velocity, so the observer supplies it")
        tick.close()
        return self.assemble(tick.config, armed, **options)

    def recorder(
        self,
        path: Path,
        config: Config,
        armed: bool,
        listeners: Sequence[Sink],
        rotation: Rotation | None = None,
        **more: Any,
    ) -> Recorder:
        """Raises OSError."""
        choice, law = self.choice, about_law(config, self._laws)
        header = make_header(
            config, armed=armed, lockstep=choice.lockstep, emulated=self._emulated, law=law, **more
        )
        return Recorder(path, header, self.tally, listeners, rotation)

    def open(self) -> None:
        self._bench = self._bench or self._target.open()

    def measures_force(self) -> bool:
        """Whether a stage has load cells. On ZeroMQ only a sample tells, so that link is opened and read."""
        if not self.config.stage.load_cell or link_of(self.config) != "zmq" or self.choice.emulate:
            return has_load_cells(self.config)
        self.open()
        if not (sample := self._bench and self._bench.read(0, FIRST_SAMPLE_S)):
            raise InputError(
                f"{self.config.rig.url} sends no sample; a stage must answer each `read` with one"
            )
        return sample.force is not None

    def run(
        self,
        loop: Loop,
        sinks: Sequence[Sink],
        stopping: Callable[[], bool],
        duration_s: float | None = None,
        status: Callable[[], dict[str, Any]] = dict,
    ) -> None:
        """It closes the bench as it ends, before the outputs, which may take a while."""
        self._loop, connection, own = loop, self._target.connection, self._target.own
        assert self._bench

        def over() -> bool:
            return bool(own and own.error) or stopping()

        def more() -> dict[str, Any]:
            return {
                "link": f"down: {trouble}" if (trouble := connection and connection.trouble) else "up"
            } | status()

        with contextlib.ExitStack() as stack:
            stack.callback(self._bench.close)
            stack.enter_context(_telling_of_children(loop))
            sinks = [self, *sinks, stack.enter_context(contextlib.closing(Notifier(os.environ)))]
            if self._server:
                sinks.append(handler := CommandHandler(loop, self.tally, more))
                self._server.serve(handler)
                log.info("commands on %s", " and ".join(self._server.urls))
            self._brief()
            if not self.choice.lockstep and (refused := stack.enter_context(real_time(self.config.realtime))):
                log.info("running without %s", ", ".join(refused))
            run_loop(loop, self._bench, WallClock(), self.tally, sinks, duration_s, over, self._begin)
        if own and own.error:
            raise own.error

    def _begin(self) -> None:
        if state := self._target.take_over():
            self._loop.current.commands.inherit(state)

    def tick(self, record: TickRecord) -> None:
        self._brief()

    def event(self, event: Event) -> None:
        """As a sink it only follows the design."""

    def _brief(self) -> None:
        """The watchdog's damper is the running design's."""
        connection = self._target.connection
        damps, tick = self.config.safety.safe_state == "damping", self._loop.current
        if connection and connection.watchdog and damps and isinstance(tick, Tick):
            connection.watchdog.damping = tick.design.damping


@contextlib.contextmanager
def _telling_of_children(loop: Loop) -> Iterator[None]:
    def tell(trouble: str) -> None:
        loop.current.notices.append(("warning", "process", trouble))

    process.listeners.append(tell)
    try:
        yield
    finally:
        process.listeners.remove(tell)
