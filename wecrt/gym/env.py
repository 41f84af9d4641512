"""The rigs as Gymnasium's environments: one alone, or many as a vector."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from wecrt.base.arrays import Array, finite
from wecrt.base.errors import InputError
from wecrt.config.schema import Config
from wecrt.gym.rigs import Rigs
from wecrt.gym.spaces import BOUND, SIGNALS
from wecrt.simulation.choice import chosen

Info = dict[str, Any]
MAX_SEED = 2**63  # as for `plant.seed`


class _Episodes:
    """What the two environments have in common."""

    np_random: np.random.Generator

    def _set_up(
        self, config: str | os.PathLike[str] | Config, overrides: Mapping[str, object] | None, copies: int
    ) -> tuple[gymnasium.spaces.Box, gymnasium.spaces.Box]:
        """Gives one copy's spaces of observations and of actions."""
        self.config = chosen(config, None, overrides, emulated=True)[0]
        self.period_s, units = self.config.loop.period_s, self.config.units
        self._rigs, self._shape, self._started = Rigs(self.config, copies), (copies, units), False
        # A seed that the config gives is the first episode's.
        seed = self.config.plant.seed
        self._given_seed = seed if seed or "plant.seed" in (overrides or {}) else None
        observations = gymnasium.spaces.Box(-BOUND, BOUND, (len(SIGNALS) * units,), np.float32)
        return observations, gymnasium.spaces.Box(-1.0, 1.0, (units,), np.float32)

    def _first(self, seed: int | None) -> int | None:
        return self._given_seed if seed is None and not self._started else seed

    def _begin(self, seed: int | None, seeds: Sequence[int] = ()) -> Array:
        """The copies get `seeds`, or else count on from `seed`, or else draw theirs."""
        copies, self._started = self._shape[0], True
        if seed is None:
            return self._rigs.reset(self.np_random.integers(MAX_SEED, size=copies).tolist())
        return self._rigs.reset(seeds or range(seed, seed + copies))

    def _actions(self, given: ArrayLike) -> Array:
        if not self._started:
            raise gymnasium.error.ResetNeeded("call reset before the first step")
        try:
            actions = np.array(given, dtype=float, ndmin=2)
        except (TypeError, ValueError):
            actions = np.zeros(0)
        if actions.shape != self._shape or not finite(actions):
            raise InputError(
                f"an action is {self._shape[1]} finite number(s), one a unit, for each of {self._shape[0]} "
                f"environment(s), and not {given!r:.60}"
            )
        return actions


class WecEnv(_Episodes, gymnasium.Env[Array, Array]):
    """One step is one tick, and its reward is the electrical energy in joules."""

    def __init__(
        self,
        config: str | os.PathLike[str] | Config = "array3",
        overrides: Mapping[str, object] | None = None,
        render_mode: None = None,
    ) -> None:
        self.observation_space, self.action_space = self._set_up(config, overrides, 1)

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Array, Info]:
        super().reset(seed=(seed := self._first(seed)))
        return self._begin(seed)[0], self._info()

    def step(self, action: ArrayLike) -> tuple[Array, float, bool, bool, Info]:
        observation, info = self._rigs.step(self._actions(action))[0], self._info()
        return observation, info["electrical_power_w"] * self.period_s, False, False, info

    def _info(self) -> Info:
        return {name: own[0] if own.ndim > 1 else own.item() for name, own in self._rigs.info().items()}


class WecVectorEnv(_Episodes, VectorEnv[Array, Array, Array]):
    """All copies end their episodes together, and the step after that resets them."""

    metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP, "render_modes": []}

    def __init__(
        self,
        num_envs: int = 1,
        config: str | os.PathLike[str] | Config = "array3",
        overrides: Mapping[str, object] | None = None,
        max_episode_steps: int | None = None,
        render_mode: None = None,
    ) -> None:
        if not (isinstance(num_envs, int | np.integer) and num_envs > 0):
            raise InputError(f"num_envs must be a whole number from 1, and not {num_envs!r:.60}")
        self.num_envs, self._max_steps = int(num_envs), max_episode_steps
        self.single_observation_space, self.single_action_space = self._set_up(config, overrides, num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def reset(
        self, *, seed: int | Sequence[int] | None = None, options: Info | None = None
    ) -> tuple[Array, Info]:
        """One seed is the first copy's, and the others count on from it. A list has one for each."""
        if options and "reset_mask" in options:
            raise InputError(
                "these copies are reset together; use vectorization_mode='sync' for a reset_mask"
            )
        seeds = [] if seed is None else np.ravel(seed).tolist()
        if len(seeds) not in (0, 1, self.num_envs) or not all(type(one) is int and one >= 0 for one in seeds):
            raise InputError(f"seed must be one whole number from 0, or {self.num_envs} of them")
        super().reset(seed=(first := self._first(seeds[0] if seeds else None)))
        return self._begin(first, seeds if len(seeds) > 1 else ()), self._info()

    def step(self, actions: ArrayLike) -> tuple[Array, Array, Array, Array, Info]:
        actions, rigs = self._actions(actions), self._rigs
        observations = self._begin(None) if rigs.steps == self._max_steps else rigs.step(actions)
        terminated, truncated = (
            np.full(self.num_envs, end) for end in (False, rigs.steps == self._max_steps)
        )
        return observations, rigs.power * self.period_s, terminated, truncated, self._info()

    def _info(self) -> Info:
        """Gymnasium has a mask beside each key, for the copies that have it."""
        info, every = self._rigs.info(), np.ones(self.num_envs, dtype=bool)
        return info | {f"_{name}": every for name in info}
