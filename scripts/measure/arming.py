"""Measure the checks on arming, in lockstep.

wrong   time to the trip with reversed force or velocity, or swapped axes, on each link
sound   false trips in armings of imperfect but sound rigs
flawed  the same rigs with the force reversed: how many are caught
"""

import argparse
import collections
import sys
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).parents[2] / "tests" / "helpers"))

from miswired import Trial  # noqa: E402

from wecrt import load_config  # noqa: E402

CONFIGS = ("wavebot", "w2power", "bench3")
LINKS = (None, "serial", "can", "udp")
WRONG = {
    "force": {"force": -1.0},
    "velocity": {"velocity": -1.0},
    "swapped": {"force": np.eye(3)[[1, 0, 2]]},
}


def wrong(args):
    for name in args.configs:
        for flaw, wiring in WRONG.items():
            if flaw == "swapped" and load_config(name).units != 3:
                continue
            seen = []
            for controller in ("mpc", "damper"):
                for via in LINKS:
                    with Trial(name, {"control.controller": controller}, via, **wiring) as trial:
                        last = trial.run(10, lambda: trial.state == "fault")[-1]
                        assert not last.force.any(), (name, flaw, controller, via, trial.reason)
                        seen.append((last.t, trial.reason.partition(":")[0], trial.plant.peak[0].max()))
            times, faults, peaks = zip(*seen, strict=True)
            print(
                f"{name:8} {flaw:9} {min(times):.1f} to {max(times):.1f} s",
                set(faults),
                f"{max(peaks):.2f} m",
            )


def imperfect(name, rng):
    """Changes that make a sound rig with every flaw, in a sea from calm to twice the usual height."""
    config = load_config(name)
    limit, sea = config.limits.force_n, config.sea.model_dump(exclude_none=True)
    sea["hs_m"] *= rng.choice([0.0, 2.0, *rng.uniform(0, 2, 4)])
    if rng.random() < 0.5:  # real waves have no cut-off
        sea["cutoff_rad_s"] = 30.0
    noise = rng.choice([1.0, 5.0, rng.uniform(1, 5)])
    plant = {
        "seed": int(rng.integers(2**31)),
        "substeps": 4,
        "sea": sea,
        "mass_scale": rng.uniform(0.75, 1.25),
        "stiffness_scale": rng.uniform(0.75, 1.25),
        "force_gain": rng.uniform(0.7, 1.4),
        "delay_s": config.loop.delay_s + int(rng.integers(4)) * config.loop.period_s,
        "coulomb_n": rng.uniform(0, 0.01) * limit,
        "force_bias_n": rng.uniform(-0.005, 0.005) * limit,
        "force_lag_s": rng.uniform(0.001, 0.015),
        "velocity_lag_s": rng.uniform(0.001, 0.03),
        "position_offset_m": rng.uniform(-0.005, 0.005),
        "velocity_offset_m_s": rng.uniform(-0.005, 0.005),
        "noise_scale": float(noise),
    }
    return {f"plant.{key}": value for key, value in plant.items()}


def arming(name, number, force, duration_s):
    """One rig, from rest or in a sea that is already running: its trial, and whether it was doubted."""
    rng, doubted = np.random.default_rng(number), False
    changes = imperfect(name, rng) | {"control.controller": str(rng.choice(["mpc", "damper"]))}
    changes["safety.overstroke_m"] = 100.0  # a sea twice as high passes the stroke, and rightly trips
    with Trial(name, changes, force=force, measured=1.0) as trial:
        trial.plant.advance_to(rng.choice([0, 12]))
        while trial.seq * trial.tick.period < duration_s and trial.state != "fault":
            trial.run(trial.tick.period)
            doubted |= trial.tick.probe.doubted
    return trial, doubted


def armings(args, force):
    outcomes, times, held_back = collections.Counter(), [], 0
    for number in range(args.first, args.first + args.count):
        name = args.configs[number % len(args.configs)]
        trial, doubted = arming(name, number, force, args.duration)
        outcome = trial.reason.partition(":")[0] or ("proven" if trial.tick.probe.proven else "unclear")
        outcomes[name, outcome] += 1
        held_back += doubted
        times += [event.t for event in trial.log.events if event.name in ("fault", "force_check")][:1]
        if args.verbose and outcome != ("proven" if force > 0 else "force_direction"):
            plant = trial.config.plant
            print(number, name, trial.config.control.controller, trial.reason or outcome, end="; ")
            print(f"Hs {plant.sea.hs_m:.2f} to {plant.sea.cutoff_rad_s} rad/s, noise {plant.noise_scale:.1f}")
    for (name, outcome), count in sorted(outcomes.items()):
        print(f"{name:8} {outcome:18} {count}")
    print(f"verdict after a median of {np.median(times):.1f} s, at most {max(times):.1f} s")
    print(f"the controller was held back in {held_back}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("what", choices=["wrong", "sound", "flawed"])
    parser.add_argument("--configs", nargs="+", default=CONFIGS)
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--first", type=int, default=0, help="the first rig's seed")
    parser.add_argument("--duration", type=float, default=6.0, help="of each arming, in seconds")
    parser.add_argument("--verbose", action="store_true", help="list the rigs with another outcome")
    args = parser.parse_args()
    wrong(args) if args.what == "wrong" else armings(args, 1.0 if args.what == "sound" else -1.0)
