"""The PettingZoo environment: its API, its repeatability and its refusals."""

import copy
import json
import pickle

import numpy as np
import pettingzoo
import pytest
from pettingzoo import test as zoo
from pettingzoo.utils import parallel_to_aec

from amswarm_env import InputError, parallel_env
from amswarm_env.geometry.shape import cylinder_rows
from amswarm_env.physics import PHYSICS_NAMES
from amswarm_env.scenes import circle, level, person

ENDLESS = {"terminate_on_collision": False, "terminate_on_success": False}
DISTURBED = {
    "wind": [1, 0, 0],
    "gusts": 1,
    "position_noise": 0.01,
    "velocity_noise": 0.02,
    "action_delay": 2,
    "mass_variation": 0.1,
    "thrust_variation": 0.1,
    "drag": True,
}


def make(physics, **options):
    if physics == "aviary":
        pytest.importorskip("gym_pybullet_drones")
    disturbed = {} if physics == "ideal" else DISTURBED
    return parallel_env(
        physics=physics, num_drones=2, max_cycles=6, **ENDLESS, **disturbed, **options
    )


def step(env):
    """Everything that a step returns, as bytes. The action depends on the time alone."""
    rng = np.random.default_rng(round(10 * env.time))
    observations, *rest = env.step({agent: rng.uniform(-1, 1, 3) for agent in env.agents})
    return np.array(list(observations.values())).tobytes(), env.positions.tobytes(), rest


def finish(env):
    return [step(env) for _ in iter(lambda: bool(env.agents), False)]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("drones", [1, 2, 10, 50])
def test_pettingzoos_own_tests(drones):
    zoo.parallel_api_test(parallel_env(num_drones=drones), num_cycles=30)
    zoo.parallel_seed_test(lambda: parallel_env(num_drones=drones))
    zoo.api_test(parallel_to_aec(parallel_env(num_drones=drones)), num_cycles=30)
    zoo.state_test(
        parallel_to_aec(parallel_env(num_drones=drones)), parallel_env(num_drones=drones)
    )


@pytest.mark.skipif(not hasattr(pettingzoo, "make"), reason="this PettingZoo has no registry")
def test_it_is_registered():
    env = pettingzoo.make("parallel", "amswarm/swarm-v0", max_cycles=7, num_drones=3)
    assert env.possible_agents == ["drone_0", "drone_1", "drone_2"]
    assert env.max_cycles == 7 and env.core.physics_name == "pybullet"


@pytest.mark.parametrize("physics", PHYSICS_NAMES)
def test_an_episode_repeats_whatever_ran_before(physics):
    fresh, used = make(physics), make(physics)
    used.reset(seed=9, options={"scene": person(3, seed=0)})
    step(used)
    used.reset()
    step(used)
    fresh.reset(seed=4), used.reset(seed=4)
    while fresh.agents:  # interleaved
        assert step(fresh) == step(used)
    fresh.reset(), used.reset()
    assert step(fresh) == step(used)
    first = fresh.scene
    fresh.reset()
    assert fresh.scene != first


@pytest.mark.parametrize("physics", PHYSICS_NAMES)
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_flies_on_bit_for_bit(physics, clone):
    env = clone(make(physics, record=True))
    env.reset(seed=1, options={"scene": person(2, seed=0)})
    for _ in range(3):
        step(env)
    twin = clone(env)
    rest = finish(env)
    env.close(), env.close()
    assert finish(twin) == rest and len(rest) == 3
    assert np.array_equal(twin.flight.positions, env.flight.positions)
    env.reset(), twin.reset()
    assert env.scene == twin.scene


def test_unseeded_copies_play_different_scenes():
    env = parallel_env(physics="ideal")
    env.reset()
    twin = copy.deepcopy(env)
    env.reset(), twin.reset()
    assert env.scene != twin.scene


def test_the_scene_property_is_what_is_flown():
    for family in ("level", "volume"):
        env = parallel_env(physics="ideal", family=family, bounds=[[0, 0, 1], [5, 4, 3]])
        env.reset(seed=2**70)
        assert np.array_equal(env.scene.starts, env.positions)
        assert np.array_equal(env.scene.goals, env.core.goals[0])
        assert np.array_equal(env.scene.obstacle_states(), cylinder_rows(env.core.obstacles[0]))
        assert np.array_equal(env.scene.bounds, env.core.bounds[0])


def test_a_scene_option_holds_for_one_episode_and_may_be_of_any_size(tmp_path):
    usual, other = level(2, 1, seed=0), level(5, 9, seed=0)
    other.save(tmp_path / "other.json")
    env = parallel_env(scene=usual)
    for given in (other, None, other.to_dict(), circle(2), tmp_path / "other.json"):
        observations, _ = env.reset(options={"scene": given})
        scene = usual if given is None else given if given == circle(2) else other
        assert env.scene == scene and np.array_equal(env.positions, scene.starts)
        assert list(observations) == env.agents == env.possible_agents
        assert len(env.agents) == scene.num_drones and env.state() in env.state_space
        step(env)


@pytest.mark.parametrize("options", [DISTURBED, {"scene": person(2, seed=0)}])
def test_settings_rebuild_the_environment_through_json(options):
    env = parallel_env(physics="fast", **options)
    env.max_cycles = 4
    twin = parallel_env(**json.loads(json.dumps(env.settings)))
    env.reset(seed=0), twin.reset(seed=0)
    assert finish(env) == finish(twin) and twin.settings == env.settings


def test_results_are_fresh_flat_and_numeric():
    env = parallel_env(physics="fast", num_drones=2)
    observations, infos = env.reset(seed=0)
    kept = copy.deepcopy((observations["drone_0"].tolist(), infos))
    *_, later = env.step(dict.fromkeys(env.agents, np.ones(3)))
    assert (observations["drone_0"].tolist(), infos) == kept
    assert later["drone_0"] is not later["drone_1"]
    types = [{k: type(v) for k, v in info["drone_1"].items()} for info in (infos, later)]
    assert types[0] == types[1] and set(types[0].values()) == {int, float}


@pytest.mark.parametrize(
    "bad",
    [[0, np.nan, 0], [np.inf, 0, 0], [0, 0], [[0, 0, 0]], 0.5, None, "up", ["1", "0", "0"],
     [1j, 0, 0], [0, [0], 0], [10**400, 0, 0], {"x": 1}, [True, False, False]],
)  # fmt: skip
def test_a_bad_action_names_its_agent_and_changes_nothing(bad):
    env = make("fast", record=True)
    env.reset(seed=0)
    step(env)
    before = pickle.dumps(env)
    with pytest.raises(InputError, match="drone_1"):
        env.step({"drone_0": np.ones(3), "drone_1": bad})
    assert finish(env) == finish(pickle.loads(before))


def test_misuse_is_explained():
    env = parallel_env(physics="ideal", num_drones=2, max_cycles=1)
    hover = dict.fromkeys(env.possible_agents, (0, 0, 0))
    with pytest.raises(InputError, match="has not begun"):
        env.step(hover)
    env.reset(seed=0)
    for call, message in [
        (lambda: env.step({"drone_0": (0, 0, 0)}), "drone_1 is missing"),
        (lambda: env.step({**hover, "drone_7": (0, 0, 0)}), "drone_7"),
        (lambda: env.step(np.zeros((2, 3))), "must be a dict"),
        (lambda: env.action_space("drone_2"), "drone_0 to drone_1"),
        (lambda: env.reset(seed=-1), "seed"),
        (lambda: env.reset(seed=0.5), "seed"),
        (lambda: env.reset(options=circle(2)), "options must be a dict"),
        (lambda: env.reset(options={"scene": 3}), "path"),
        (lambda: env.reset(options={"scenes": [circle(2)]}), "'scene'"),
    ]:
        with pytest.raises(InputError, match=message):
            call()
    env.step(hover)
    assert env.step({}) == ({}, {}, {}, {}, {})
    with pytest.raises(InputError, match="is over"):
        env.step(hover)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"num_drone": 3}, "did you mean 'num_drones'"),
        ({"physics": "bullet"}, "pybullet"),
        ({"num_drones": 0}, "num_drones"),
        ({"num_drones": 500}, "do not fit"),
        ({"scene": circle(2), "num_drones": 3}, "does not match the scene"),
        ({"dt": 0.03, "control_hz": 120}, "whole number of controller ticks"),
        ({"dt": 0.0123}, "whole number of controller ticks"),
        ({"physics_hz": 250}, "multiple of control_hz"),
        ({"drag": "false"}, "true or false"),
        ({"gusts": float("nan")}, "finite"),
        ({"wind": 3}, "wind must be"),
        ({"physics": "ideal", "wind": [1, 0, 0]}, "wind would do nothing"),
        ({"physics": "fast", "contacts": True}, "contacts need"),
        ({"render_mode": "ansi"}, "render_mode"),
    ],
)
def test_bad_settings_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        parallel_env(**options)


def test_rendering_needs_no_display(monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    env = parallel_env(physics="ideal", render_mode="rgb_array")
    env.reset(seed=0)
    before = env.render()
    step(env)
    assert before.dtype == np.uint8 and before.shape[2] == 3
    assert not np.array_equal(env.render(), before)
    assert parallel_env(physics="ideal").render() is None
