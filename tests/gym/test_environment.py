"""The Gymnasium environments, against `simulate`, physics and each other."""

import runpy
import sys
import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from support import ROOT

from wecrt import InputError, load_config, simulate
from wecrt.gym import as_law

NAME = "wecrt.gym:wecrt/Wec-v0"
AS_TRAINED = {"observer.adapt": False, "safety.check_force": False}
TIGHT = {"limits.physical_stroke_m": 0.15}


def rollout(env, act, steps, seed=1):
    """Each step's observation, reward and info, as arrays."""
    (observation, info), rows = env.reset(seed=seed), []
    for _ in range(steps):
        observation, reward, _, _, info = env.step(act(observation, info))
        rows.append({"observation": observation, "reward": reward, **info})
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def spring_damper(observation, info=None):
    position, velocity, wave_force, force, heat = np.split(observation, 5, axis=-1)
    return (0.3 * position - 0.8 * velocity + 0.1 * wave_force + 0.1 * force) * (1 - heat)


def pump(observation, info=None):
    return np.tanh(20 * np.split(observation, 5, axis=-1)[1])


@pytest.mark.parametrize("config", ["wavebot", "array3"])
def test_it_passes_the_checker_with_no_warning(config):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gymnasium.make(NAME, config=config).unwrapped)


def test_it_repeats_from_a_seed_and_goes_on_to_other_seas():
    env = gymnasium.make(NAME, config="wavebot", overrides={"plant.seed": 4})
    given, after, seeded, again = (rollout(env, spring_damper, 50, seed) for seed in (None, None, 4, None))
    assert np.array_equal(given["observation"], seeded["observation"])
    assert np.array_equal(after["observation"], again["observation"])
    assert np.std(given["position"] - after["position"]) > 0.1 * np.std(given["position"])
    info = env.reset()[1]
    assert (info["position"], info["velocity"], info["electrical_power_w"]) == ([0], [0], 0)


@pytest.mark.parametrize("name", ["wavebot", "wavebot-generator"])
def test_a_damper_takes_the_power_that_it_does_in_a_simulation(name):
    config = load_config(name, {"damper.damping_n_s_m": 3000.0})
    run = simulate(config, controller="damper", settle_s=5, duration_s=7, seed=1)  # once the probe has ended
    env = gymnasium.make(NAME, config=config)
    steps = rollout(env, lambda _, info: -3000 * info["velocity"] / config.limits.force_n, 600)
    assert steps["reward"][250:].sum() / 7 == pytest.approx(run.electrical_power_w, rel=0.01)
    assert steps["electrical_power_w"][250:].mean() == pytest.approx(run.electrical_power_w, rel=0.01)


@pytest.mark.parametrize(
    ("name", "changes", "policy"),
    [
        ("wavebot", TIGHT, pump),
        ("wavebot", {"rig.zmq.velocity": False, "loop.delay_s": 0.03}, spring_damper),
        ("wavebot-generator", {"device.coulomb_n": 50.0}, spring_damper),
        ("array3", {}, spring_damper),
    ],
)
def test_as_a_law_in_the_real_tick_a_policy_sees_and_does_the_same(name, changes, policy):
    config, seen = load_config(name, AS_TRAINED | changes), []
    law = as_law(lambda observation: seen.append(observation) or policy(observation), config)
    run = simulate(config, controller=law, duration_s=6, seed=1)
    steps = rollout(gymnasium.make(NAME, config=config), policy, 300)
    assert np.allclose(steps["observation"][:-1], seen[1:], atol=1e-4)
    assert np.allclose(steps["force"], run.force, atol=1e-4 * config.limits.force_n)
    assert bool(run.summary["filtered"]) or policy is not pump


@pytest.mark.parametrize(("name", "changes"), [("wavebot-generator", TIGHT), ("array3", {}), ("rm3", {})])
def test_each_copy_of_a_vector_does_as_one_alone_whatever_the_others_do(name, changes):
    def each_its_own(observations, info):
        return np.vstack([spring_damper(observations[:1]), pump(observations[1:])])

    settings = {"config": name, "overrides": changes}
    together = rollout(gymnasium.make_vec(NAME, 3, **settings), each_its_own, 450, seed=5)
    env = gymnasium.make(NAME, **settings)
    for copy, policy in ((0, spring_damper), (2, pump)):
        for key, alone in rollout(env, policy, 450, seed=5 + copy).items():
            assert np.allclose(together[key][:, copy], alone, atol=1e-5 * np.abs(alone).max()), key


def test_the_filter_keeps_a_pump_off_the_stops_and_without_it_the_rig_trips_and_lets_go():
    kept, bare = (
        rollout(
            gymnasium.make(NAME, config="wavebot", overrides=TIGHT | {"safety.stroke_filter": on}), pump, 400
        )
        for on in (True, False)
    )
    assert 0.05 < np.abs(kept["position"]).max() < 0.15 and not kept["tripped"].any()
    first = np.argmax(np.abs(bare["position"]) > 0.151)
    assert first and bare["tripped"][first:].all() and not bare["force"][first + 1 :].any()


def test_the_guard_holds_the_force_and_its_rate():
    env = gymnasium.make(
        NAME, config="wavebot", overrides={"limits.force_rate_n_s": 5e3, "limits.force_n": 500.0}
    )
    force = rollout(env, lambda seen, info: [7.0 if seen[3] < 0.99 else -7.0], 100)["force"][:, 0]
    assert force.max() == pytest.approx(500, rel=0.01) and np.abs(np.diff(force)).max() == pytest.approx(100)


def test_the_observation_has_the_sensors_flaws():
    env = gymnasium.make(NAME, config="wavebot", overrides={"plant.position_offset_m": 0.06})
    observation, info = env.reset(seed=0)
    assert observation[0] == pytest.approx(0.06 / 0.6, abs=1e-3) and info["position"] == 0


def test_a_vector_ends_its_episodes_together_and_the_next_step_starts_new_ones():
    envs = gymnasium.make_vec(NAME, 2, config="wavebot", max_episode_steps=3)
    envs.reset(seed=[8, 8])
    steps = [envs.step(np.ones((2, 1))) for _ in range(5)]
    assert [truncated.tolist() for *_, truncated, _ in steps] == [[step == 2] * 2 for step in range(5)]
    assert all(step[0] in envs.observation_space for step in steps)
    assert not steps[3][1].any() and not steps[3][4]["position"].any()
    assert np.allclose(*steps[2][0], rtol=1e-9) and not np.allclose(*steps[4][0], rtol=1e-3)


def test_bad_input_is_refused():
    env, envs = gymnasium.make(NAME).unwrapped, gymnasium.make_vec(NAME, 2, config="wavebot")
    with pytest.raises(gymnasium.error.ResetNeeded):
        envs.step(np.zeros((2, 1)))
    env.reset()
    for wrong in (0.0, [0.0] * 2, [0.0, np.nan, 0.0], "abc", None):
        with pytest.raises(InputError, match="an action is 3 finite"):
            env.step(wrong)
    for wrong in ([1, 2, 3], -1, 0.5):
        with pytest.raises(InputError, match="seed must be"):
            envs.reset(seed=wrong)
    with pytest.raises(InputError, match="num_envs"):
        gymnasium.make_vec(NAME, 0)


def test_without_the_extra_it_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "gymnasium", None)
    with pytest.raises(InputError, match=r'pip install "\.\[gym\]"'):
        runpy.run_path(str(ROOT / "wecrt" / "gym" / "__init__.py"))


def test_the_example_learns_to_beat_the_damper_in_a_sea_that_it_has_not_met(tmp_path, monkeypatch):
    example, file = ROOT / "examples" / "learning.py", tmp_path / "policy.npy"
    monkeypatch.setattr(sys, "argv", ["learning.py", str(file)])
    runpy.run_path(str(example), run_name="__main__")
    learnt, damper = (
        simulate("wavebot", controller=law, duration_s=20, seed=99, overrides=changes)
        for law, changes in ((f"{example}:Learnt", {"law.file": str(file)}), ("damper", {}))
    )
    assert learnt.summary["state"] == "running" and learnt.mean_power_w > 1.5 * damper.mean_power_w
