"""wecrt for reinforcement learning. Importing this registers the Gymnasium environment `wecrt/Wec-v0`."""

from wecrt.base.errors import require
from wecrt.gym.spaces import as_law

__all__ = ["as_law"]

require("gymnasium", "gym").register(
    "wecrt/Wec-v0",
    entry_point="wecrt.gym.env:WecEnv",
    vector_entry_point="wecrt.gym.env:WecVectorEnv",
    max_episode_steps=10_000,
)
