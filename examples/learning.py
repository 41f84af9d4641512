"""Learn a linear policy by the cross-entropy method, and run it as a law. It needs the `gym` extra.

python examples/learning.py policy.npy
wecrt --emulate --config wavebot --controller examples/learning.py:Learnt --set law.file=policy.npy
"""

import sys

import gymnasium
import numpy as np

from wecrt.gym import as_law

CONFIG, COPIES, ROUNDS, STEPS = "wavebot", 32, 5, 750


def policy(weights, observation):
    """Of position, velocity and wave force. There may be a row of each for every copy."""
    return np.clip(np.sum(weights * observation[..., :3], axis=-1, keepdims=True), -1, 1)


def train():
    envs = gymnasium.make_vec("wecrt.gym:wecrt/Wec-v0", COPIES, config=CONFIG)
    rng, mean, spread = np.random.default_rng(0), np.zeros(3), np.array([0.5, 0.5, 0.2])
    for sea in range(ROUNDS):
        tried, energy = rng.normal(mean, spread, (COPIES, 3)), np.zeros(COPIES)
        observations, _ = envs.reset(seed=[sea] * COPIES)  # the same waves for all, so that it is fair
        for _ in range(STEPS):
            observations, rewards, *_ = envs.step(policy(tried, observations))
            energy += rewards
        best = np.argsort(energy)[-COPIES // 5 :]
        mean, spread = tried[best].mean(axis=0), tried[best].std(axis=0) + 0.02
        print(f"round {sea + 1}: the best took {energy[best].mean() / (STEPS * envs.period_s):.1f} W")
    return mean


class Learnt:
    def __init__(self, file="policy.npy"):
        weights = np.load(file, allow_pickle=False)
        self.law = as_law(lambda observation: policy(weights, observation), CONFIG)

    def __call__(self, estimate):
        return self.law(estimate)


if __name__ == "__main__":
    np.save(sys.argv[1], train())
