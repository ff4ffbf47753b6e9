"""A user's own planner, flown by our tracker."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from amswarm_env import InputError, Scene, make_policy, parallel_env, vector_env
from amswarm_env.evaluation import PolicySpec, benchmark, evaluate_episode
from amswarm_env.planners import ExpertPlanner, Paths
from amswarm_env.scenes import Box, level

ROOM = [[-2, -2, 0.2], [2, 2, 2.2]]
TWO = Scene(
    ROOM, [[-1, 0, 1], [-1, 1, 1]], [[1, 0, 1.5], [1, 1, 0.5]], [Box((0, -2, 0), (1, -1, 2))]
)


def eased(starts, goals, times, seconds):
    s = np.minimum(np.asarray(times) / seconds, 1)[:, None]
    return starts[:, None] + (10 * s**3 - 15 * s**4 + 6 * s**5) * (goals - starts)[:, None]


class Once:
    """Plans the whole flight at its first call."""

    def __init__(self, Seconds=3.0):
        self.seconds, self.seen = Seconds, []

    def plan(self, now):
        self.seen.append(now)
        times = np.linspace(0, self.seconds, 301)
        if len(self.seen) == 1:
            return Paths(times, eased(now.positions, now.goals, times, self.seconds))


class Wrapped:
    """Plans at every step, in polynomials."""

    def __init__(self):
        self.expert = ExpertPlanner()

    def plan(self, now):
        world = {"bounds": now.bounds, "obstacles": now.obstacles, "drone_size": now.drone_size}
        return self.expert.plan(now.positions, now.goals, **world).trajectories


@pytest.mark.parametrize(("physics", "allowed"), [("ideal", 1e-5), ("fast", 0.005)])
def test_drones_fly_the_users_path_and_are_measured_against_it(physics, allowed):
    env = parallel_env(scene=TWO, physics=physics, terminate_on_success=False, max_cycles=40)
    policy, (observations, _) = make_policy(Once, env), env.reset()
    while env.agents:
        observations, *_ = env.step(policy(observations))
        wanted = eased(TWO.starts, TWO.goals, [env.time], 3.0)[:, 0]
        np.testing.assert_allclose(policy.reference[0], wanted, atol=1e-6)
        np.testing.assert_allclose(env.positions, wanted, atol=allowed)


def test_a_planner_that_replans_does_as_well_as_the_built_in_one():
    scene, fast = level(6, seed=0), {"physics": "fast"}
    own, ours = (evaluate_episode(scene, p, env_settings=fast) for p in (Wrapped, "expert"))
    assert own["outcome"] == "success" and own["tracking_error"] < 0.003
    assert own["mission_time"] == pytest.approx(ours["mission_time"], abs=0.2)


def test_bench_takes_a_planner_with_its_settings():
    policies = {str(s): PolicySpec(Once, {"seconds": s}) for s in (3, 6)}
    quick, slow = benchmark(policies, {"two": [TWO]}, env_settings={"physics": "fast"})
    assert slow["mission_time"] == pytest.approx(2 * quick["mission_time"], abs=0.2)
    assert 0 < slow["tracking_error"] < quick["tracking_error"] < 0.005


def test_each_episode_of_each_world_has_a_planner_of_its_own():
    made = []

    class Noted(Once):
        def __init__(self):
            super().__init__()
            made.append(self)

    envs = vector_env(2, scene=TWO, max_cycles=3)
    policy, (observations, _) = make_policy(Noted, envs), envs.reset(seed=0)
    for _ in range(6):
        observations, *_ = envs.step(policy(observations))
    times = [[round(now.time, 9) for now in planner.seen] for planner in made]
    assert times == [[0, 0.1, 0.2, 0.3]] * 2 + [[0, 0.1]] * 2
    assert made[0].seen[0].obstacles.boxes.tolist() == [[[0, -2, 0], [1, -1, 2]]]


def test_a_pickled_policy_flies_on():
    env = parallel_env(scene=TWO, physics="fast")
    policy, (observations, _) = make_policy(Once, env), env.reset(seed=0)
    actions = policy(observations)
    twin_env, twin = pickle.loads(pickle.dumps((env, policy)))
    ours, theirs = policy(env.step(actions)[0]), twin(twin_env.step(actions)[0])
    np.testing.assert_array_equal(ours["drone_1"], theirs["drone_1"])


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.integers(1, 6))
def test_paths_run_straight_between_their_samples_and_then_rest(seed, count):
    rng = np.random.default_rng(seed)
    times, points = (
        np.r_[0, rng.uniform(0.1, 1, count - 1).cumsum()],
        rng.normal(size=(2, count, 3)),
    )
    asked = rng.uniform(0, 6, 9)
    expected = [[np.interp(asked, times, axis) for axis in path.T] for path in points]
    np.testing.assert_allclose(Paths(times, points).position(asked), np.swapaxes(expected, 1, 2))
    np.testing.assert_allclose(Paths(times, points).position(0), points[:, 0])


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda now: now.goals, r"Faulty.plan: must return .*Paths"),
        (lambda now: Paths([0], now.goals[:1, None]), "1 paths for 2 drones"),
        (lambda now: Paths([0.1], now.goals[:, None]), "begin at 0"),
        (lambda now: Paths([0, 1, 2], np.zeros((3, 2, 3))), r"shape \(n, 3, 3\)"),
        (lambda now: Paths([0], np.full((2, 1, 3), np.nan)), "finite"),
    ],
)
def test_a_wrong_answer_is_named(answer, message):
    class Faulty:
        plan = staticmethod(answer)

    env = parallel_env(scene=TWO, physics="ideal")
    with pytest.raises(InputError, match=message):
        make_policy(Faulty, env)(env.reset()[0])


@pytest.mark.parametrize(
    ("planner", "keywords", "message"),
    [
        (Once(), {}, "not an instance"),
        (Once, {"speed": 1}, "cannot be made from its settings.*speed"),
        (ExpertPlanner, {}, "built in"),
    ],
)
def test_what_is_no_planner_is_refused(planner, keywords, message):
    with pytest.raises(InputError, match=message):
        make_policy(planner, parallel_env(physics="ideal"), **keywords)


@pytest.mark.parametrize("name", ["am", "scp-continuous", "nlp"])
def test_the_papers_planners_refuse_a_box(name):
    with pytest.raises(InputError, match=r'has boxes; use the policy "expert"'):
        evaluate_episode(TWO, name, env_settings={"physics": "ideal"})
