"""Commands to a running loop. Each is a line of text, so that a recording can hold and repeat it."""

import dataclasses
import shlex
import threading
from dataclasses import dataclass, field
from functools import partial

from wecrt.base.arrays import Array
from wecrt.base.errors import InputError
from wecrt.base.worker import Worker
from wecrt.config.load import load_config, parse_setting
from wecrt.config.schema import Config
from wecrt.control.catalog import make_controller
from wecrt.control.controller import Controller
from wecrt.control.damper import refuse_unstable_gain
from wecrt.control.own.law import LawController, Laws, idle_keys
from wecrt.model.assumptions import Assumptions
from wecrt.safety.faults import FAULTS
from wecrt.safety.supervisor import COMMANDS

# Only the controller is rebuilt. The model, the observer, its horizon and the trips stay as they started.
SETTABLE = ("control.controller", "control.solver", "mpc.", "damper.", "feedback.", "law.")
FIXED = ("mpc.horizon_s",)
MAX_MARK_LETTERS = 500


@dataclass(frozen=True)
class Scope:
    """What a run was started with, and no command can widen."""

    real_time: bool
    laws: Laws
    force_limit: Array


@dataclass(eq=False)
class Order:
    text: str
    assumed: Assumptions | None = None  # with `controller`: for a `set`, or to start a law afresh
    controller: Controller | None = None
    trip: tuple[str, str] | None = None  # a row of the fault table, and its detail
    event: str = "command"  # the name under which its text is told
    notes: list[str] = field(default_factory=list)  # on keys that have no effect
    refusal: str | None = None
    withdrawn: bool = False  # its sender has given up waiting
    done: threading.Event = field(default_factory=threading.Event)


def trip_order(fault: str, detail: str) -> Order:
    return Order(f"trip {fault} {detail}", trip=(fault, detail))


def controller_for(
    assumed: Assumptions, laws: Laws, real_time: bool, beside_loop: bool = False
) -> Controller:
    """`beside_loop`: one is ticking meanwhile, and a design would hold its interpreter for seconds."""
    if law := laws.get(assumed.config.control.controller):
        return LawController(law, assumed.config, real_time)
    work = partial(make_controller, assumed, real_time)
    if not (beside_loop and real_time) or assumed.config.control.controller == "damper":
        return work()
    worker = Worker()
    try:
        return worker.call(work)
    finally:
        worker.close()


def prepare(text: str, assumed: Assumptions, controller: Controller, scope: Scope) -> Order:
    """Does the slow part of a command, so it is not for the tick's thread. Raises InputError."""
    verb, _, rest = text.partition(" ")
    if text == "arm" and isinstance(controller, LawController) and controller.failure:
        return Order(text, assumed, controller_for(assumed, scope.laws, scope.real_time))
    if text in COMMANDS:
        return Order(text)
    if verb == "trip" and (words := rest.partition(" "))[0] in FAULTS:  # from a recording
        return trip_order(words[0], words[2])
    if verb == "mark":
        if not 0 < len(rest.strip()) <= MAX_MARK_LETTERS:
            raise InputError(f"give a mark some text, of at most {MAX_MARK_LETTERS} letters")
        return Order(rest.strip(), event="mark")
    try:
        changes = dict(map(parse_setting, shlex.split(rest))) if verb == "set" else {}
    except ValueError as error:
        raise InputError(f"{text!r:.80}: {error}") from None
    if not changes:
        raise InputError(
            f"{text!r:.80} is not a command; use {', '.join(COMMANDS)}, mark TEXT or set KEY=VALUE"
        )
    changed = dataclasses.replace(assumed, config=_changed(assumed.config, changes, scope))
    refuse_unstable_gain(changed)
    notes = list(idle_keys(changes, [changed.config], scope.laws, emulated=False).values())
    return Order(text, changed, controller_for(changed, scope.laws, scope.real_time, True), notes=notes)


def _changed(config: Config, changes: dict[str, object], scope: Scope) -> Config:
    limit = config.worded("limits.force_n")
    for dotted in changes:
        if dotted != limit and (not dotted.startswith(SETTABLE) or dotted in FIXED):
            raise InputError(
                f"{dotted} cannot change while running; restart with --set. These can: control.controller, "
                f"control.solver, {limit}, damper.*, feedback.*, law.* and mpc.* except mpc.horizon_s"
            )
    changed = load_config(config, changes)
    if (over := changed.each("limits.force_n") > scope.force_limit).any():
        raise InputError(
            f"{limit} cannot rise above {scope.force_limit[over][0]:g}, which the run started with; "
            "restart with --set"
        )
    return changed
