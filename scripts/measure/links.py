"""Measure the links against simulated drives, in real time. Linux only, with the `dev` extra.

power      mean power of array3 over each link, as a share of ZeroMQ's
watchdog   time from SIGKILL or SIGSTOP of the daemon until the drives are in their safe state
"""

import argparse
import os
import random
import signal
import sys
import tempfile
import time
from pathlib import Path

sys.path.append(
    str(Path(__file__).parents[2] / "tests" / "helpers")
)  # for the tests' rig, which logs each force

from live import Process, live_rig, until  # noqa: E402
from support import wecrt_json  # noqa: E402

from wecrt.cli.commands.ctl import send  # noqa: E402
from wecrt.service.realtime import set_priority  # noqa: E402

LINKS = ("zmq", "serial", "can", "udp")


def power() -> None:
    runs = {via: wecrt_json("--emulate", "--via", via, "--duration", 60) for via in LINKS}
    for via, run in runs.items():
        print(
            f"{via}: {run['mean_power_w'] / runs['zmq']['mean_power_w']:.1%}, {run['state']}, median tick "
            f"{run['tick_ms']['p50']:.1f} ms, {run['missed']} missed, {run['bad_samples']} bad samples"
        )


def reaction_ms(link: str, number: signal.Signals, safe_state: str) -> float:
    """To no force, or to the watchdog's first damping force."""
    with (
        tempfile.TemporaryDirectory() as name,
        live_rig(folder := Path(name), link, {"safety.safe_state": safe_state}) as (rig, options),
        Process(folder, *options, "--no-record", "--telemetry", f"ipc://{name}/telemetry") as run,
    ):
        control = run.says("commands on")
        set_priority(os.getpid(), 49)  # this process stands in for the drives

        def armed() -> bool:
            """A stall of this machine keeps the drives from answering, which trips the loop."""
            if (status := send(control, "status"))["state"] == "running":
                return bool(rig.force.all())
            if status["reason"]:
                print(f"{link}: reset after {status['reason']}", flush=True)
            send(control, "reset")
            send(control, "arm")
            return False

        until(armed)
        time.sleep(0.5 + 0.02 * random.random())
        signalled = time.monotonic()
        run.child.send_signal(number)
        if safe_state == "release":
            run.says("the force is off")
            until(lambda: not rig.force.any())
            reached = next(when for when, force in rig.history if when > signalled and not force.any())
        else:
            watchdog = int(run.says("`kill").strip("`"))
            taken_over = signalled + 0.02  # a write that was on the wire is not the watchdog's
            reached = until(
                lambda: [when for when, force in rig.history if when > taken_over and force.all()]
            )[0]
            os.kill(watchdog, signal.SIGTERM)
            run.says("the force is off")
        os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
    return 1e3 * (reached - signalled)


def watchdog() -> None:
    for safe_state in ("release", "damping"):
        for link in LINKS:
            for number in (signal.SIGKILL, signal.SIGSTOP):
                worst = max(reaction_ms(link, number, safe_state) for _ in range(3))
                print(f"{safe_state}, {link}, {number.name}: worst of three {worst:.0f} ms", flush=True)


if __name__ == "__main__":
    measures = {"power": power, "watchdog": watchdog}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("measure", choices=measures)
    measures[parser.parse_args().measure]()
