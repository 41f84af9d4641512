"""Measure the figures in docs/gym.md: steps a second of one environment and of a vector, in CPU time.

python scripts/measure/gym_speed.py [--config NAME] [--copies N]
"""

import argparse
import os
import time

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import gymnasium  # noqa: E402
import numpy as np  # noqa: E402

NAME = "wecrt.gym:wecrt/Wec-v0"
ROUNDS, STEPS = 3, 2045  # five blocks of waves, so that a round pays its share of them


def seconds(env, act) -> float:
    """From a reset, which is not counted."""
    observation, _ = env.reset(seed=0)
    began = time.process_time()
    for _ in range(STEPS):
        observation, *_ = env.step(act(observation))
    return time.process_time() - began


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--config", default="wavebot")
    parser.add_argument("--copies", type=int, default=256)
    args = parser.parse_args()
    one = gymnasium.make(NAME, config=args.config)
    many = gymnasium.make_vec(NAME, args.copies, config=args.config)
    units, rng = one.action_space.shape[0], np.random.default_rng(0)
    policies = {
        "a damper": lambda seen: np.clip(-seen[..., units : 2 * units], -1, 1),
        "random actions": lambda seen: rng.uniform(-1, 1, seen[..., :units].shape),
        "a pump, which keeps the stroke filter at work": lambda seen: np.sign(seen[..., units : 2 * units]),
    }
    for label, act in policies.items():
        taken = np.min([[seconds(env, act) for env in (one, many)] for _ in range(ROUNDS)], axis=0)
        alone, together = STEPS * np.array([1, args.copies]) / taken
        print(
            f"{label}: {alone:,.0f} steps/s alone, {together:,.0f} as {args.copies}: {together / alone:.0f} times"
        )
    began = time.process_time()
    many.reset()
    print(f"a reset of {args.copies}: {time.process_time() - began:.2f} s")
