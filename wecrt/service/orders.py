"""Commands to a running loop. Each is a line of text, so that a recording can hold and repeat it."""

import dataclasses
import shlex
import threading
from dataclasses import dataclass, field
from functools import partial

from wecrt.base.errors import InputError
from wecrt.base.worker import Worker
from wecrt.config.load import load_config, parse_setting
from wecrt.control.catalog import make_controller
from wecrt.control.controller import Controller
from wecrt.control.damper import refuse_unstable_gain
from wecrt.model.assumptions import Assumptions
from wecrt.safety.faults import FAULTS
from wecrt.safety.supervisor import COMMANDS

# Only the controller is rebuilt. The model, the observer, its horizon and every limit stay as they started.
SETTABLE = ("control.controller", "control.solver", "mpc.", "damper.")
FIXED = ("mpc.horizon_s",)


@dataclass(eq=False)
class Order:
    text: str
    assumed: Assumptions | None = None  # with `controller`, for a `set`
    controller: Controller | None = None
    trip: tuple[str, str] | None = None  # a row of the fault table, and its detail
    refusal: str | None = None
    withdrawn: bool = False  # its sender has given up waiting
    done: threading.Event = field(default_factory=threading.Event)


def trip_order(fault: str, detail: str) -> Order:
    return Order(f"trip {fault} {detail}", trip=(fault, detail))


def prepare(text: str, assumed: Assumptions, real_time: bool) -> Order:
    """Does the slow part of a command, so it is not for the tick's thread. Raises InputError."""
    verb, _, rest = text.partition(" ")
    if text in COMMANDS:
        return Order(text)
    if verb == "trip" and (words := rest.partition(" "))[0] in FAULTS:  # from a recording
        return trip_order(words[0], words[2])
    try:
        changes = dict(map(parse_setting, shlex.split(rest))) if verb == "set" else {}
    except ValueError as error:
        raise InputError(f"{text!r:.80}: {error}") from None
    if not changes:
        raise InputError(
            f"{text!r:.80} is not a command; use arm, damp, disarm, stop, reset or set KEY=VALUE"
        )
    for dotted in changes:
        if not dotted.startswith(SETTABLE) or dotted in FIXED:
            raise InputError(
                f"{dotted} cannot change while running; restart with --set. These can: control.controller, "
                "control.solver, damper.* and mpc.* except mpc.horizon_s"
            )
    changed = dataclasses.replace(assumed, config=load_config(assumed.config, changes))
    refuse_unstable_gain(changed)
    work = partial(make_controller, changed, real_time)
    if not real_time:
        return Order(text, changed, work())
    worker = Worker()  # a design takes seconds, in libraries that would hold the tick's interpreter
    try:
        return Order(text, changed, worker.call(work))
    finally:
        worker.close()
