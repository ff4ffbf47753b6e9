import itertools
import random
import types

import numba
import numpy as np
import pytest

import amswarm_env
from amswarm_env import InputError
from amswarm_env.evaluation import PolicySpec, benchmark, episode, evaluate_episode
from amswarm_env.scenes import Scene, level

IDEAL = {"physics": "ideal"}
LANES = Scene([[-2, -2, 0.2], [2, 2, 2.2]], [[0, 0, 1], [0, 1, 1]], [[1, 0, 1], [1, 1, 1]])


class Cruise:
    """0.15 m a step along x, while claiming to want the drones 0.03 m higher."""

    def __init__(self, env, on_call=lambda: None):
        self.env, self.on_call = env, on_call

    def __call__(self, observations):
        self.on_call()
        self.reference = self.env.positions[None] + np.array([0.15, 0, 0.03])
        return dict.fromkeys(observations, np.array([0.5, 0, 0], np.float32))


def test_measures_of_a_flight_with_known_answers():
    row = evaluate_episode(LANES, Cruise, env_settings=IDEAL)
    assert (row["outcome"], row["steps"], row["converged"]) == ("success", 6, None)
    expected = {"mission_time": 0.6, "path_length": 0.9, "tracking_error": 0.03, "smoothness": 0}
    assert {key: row[key] for key in expected} == pytest.approx(expected, abs=1e-6)


def test_mission_time_is_that_of_success_even_on_a_fixed_horizon():
    settings = IDEAL | {"terminate_on_success": False, "max_cycles": 9}
    row = evaluate_episode(LANES, Cruise, env_settings=settings)
    assert (row["outcome"], row["mission_time"], row["steps"]) == ("success", 0.6, 9)


def test_planning_time_is_per_drone_and_leaves_out_the_first_call(monkeypatch):
    clock, costs = [0.0], itertools.chain([100.0], itertools.repeat(0.004))
    clocks = types.SimpleNamespace(perf_counter=lambda: clock[0], process_time=lambda: clock[0] / 4)
    monkeypatch.setattr(episode, "time", clocks)

    def spend():
        clock[0] += next(costs)

    row = evaluate_episode(LANES, PolicySpec(Cruise, {"on_call": spend}), env_settings=IDEAL)
    assert [row["solve_ms"], row["solve_cpu_ms"], row["step_p99_ms"]] == pytest.approx([2, 0.5, 4])


def test_planning_time_leaves_out_a_late_compile(monkeypatch):
    clock, calls = [0.0], itertools.count()
    clocks = types.SimpleNamespace(perf_counter=lambda: clock[0], process_time=lambda: clock[0])
    monkeypatch.setattr(episode, "time", clocks)
    monkeypatch.setattr("numba.core.event.timer", clocks.perf_counter)

    def spend():
        clock[0] += 0.004
        if next(calls) == 3:
            with numba.core.compiler_lock.global_compiler_lock:
                clock[0] += 5.0

    row = evaluate_episode(LANES, PolicySpec(Cruise, {"on_call": spend}), env_settings=IDEAL)
    assert [row["solve_ms"], row["solve_cpu_ms"]] == pytest.approx([2, 2])


@pytest.mark.parametrize("name", ["expert", "random"])
def test_the_warm_up_does_not_change_the_flight(name):
    scene, settings = level(6, seed=3), {"physics": "fast", "position_noise": 0.002}
    env = amswarm_env.parallel_env(scene=scene, record=True, **settings)
    policy = amswarm_env.make_policy(name, env)
    observations, _ = env.reset(seed=7)
    while env.agents:
        observations, *_ = env.step(policy(observations))
    length = np.linalg.norm(np.diff(env.flight.positions, axis=0), axis=2).sum() / 6
    row = evaluate_episode(scene, name, seed=7, env_settings=settings)
    assert (row["outcome"], row["path_length"]) == (env.outcome, pytest.approx(length, rel=1e-12))


def test_global_generators_follow_the_seed_and_are_put_back():
    def jitter(env):
        draw = np.random.uniform
        return lambda seen: {agent: draw(-1, 1, 3) * random.random() for agent in seen}

    before = random.getstate()
    first, again, other = (
        evaluate_episode(LANES, jitter, seed=seed, env_settings=IDEAL)["path_length"]
        for seed in (1, 1, 2)
    )
    assert first == again != other
    assert random.getstate() == before


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        ("exprt", "did you mean 'expert'"),
        ("no_such_module:make", "No module named 'no_such_module'"),
        ("policy.py:make", "name a module"),
        ("math:nothing", "no attribute 'nothing'"),
        ("math:pi", "must be a function or a class"),
        (lambda env: None, "must return a function"),
        (PolicySpec(Cruise, {"sped": 1}), "unexpected keyword argument 'sped'"),
        (3, "a name or a factory"),
    ],
)
def test_bad_policies_are_refused(policy, message):
    with pytest.raises(InputError, match=message):
        evaluate_episode(LANES, policy, env_settings=IDEAL)


def test_arguments_of_the_wrong_kind_are_refused():
    bound = amswarm_env.make_policy("straight", amswarm_env.parallel_env(**IDEAL))
    work = {"p": "straight"}, {"s": [LANES]}
    for call, message in [
        (lambda: evaluate_episode(None, "straight"), "must be a Scene"),
        (lambda: evaluate_episode(LANES, bound), "bound to its own environment"),
        (lambda: evaluate_episode(LANES, "straight", env_settings="fast"), "must be a dict"),
        (lambda: benchmark(*work, env_settings="fast"), "must be a dict"),
        (lambda: benchmark(*work, progress=True), "must be a function"),
        (lambda: benchmark(*work, env_settings=IDEAL, ray=True), "HOST:PORT"),
    ]:
        with pytest.raises(InputError, match=message):
            call()
