"""The expert with physics in the loop."""

import numpy as np
import pytest

import amswarm_env
from amswarm_env.scenes import Obstacle, Scene, circle, level, person, square, volume

ROOM = [[-2, -2, 0.2], [2, 2, 2.2]]
LOW_ROOM = [[-2, -2, 0.9], [2, 2, 1.1]]


def wall(a, b):
    count = int(np.ceil(np.linalg.norm(np.subtract(b, a)) / 0.25)) + 1
    return [Obstacle(center, 0.13) for center in np.linspace(a, b, count).tolist()]


def scene(starts, goals, obstacles=(), bounds=ROOM):
    return Scene(bounds=bounds, starts=starts, goals=goals, obstacles=obstacles)


def fly(scene, *, meddle=None, policy_settings=None, **settings):
    """The environment, the policy and the largest tracking error after a whole episode."""
    env = amswarm_env.parallel_env(scene=scene, **{"physics": "fast"} | settings)
    policy, error = amswarm_env.make_policy("expert", env, **policy_settings or {}), 0.0
    observations, _ = env.reset(seed=0)
    while env.agents:
        actions = policy(observations)
        if meddle:
            meddle(env, actions)
        observations, *_ = env.step(actions)
        error = max(error, np.linalg.norm(env.positions - policy.reference[0], axis=1).max())
    return env, policy, error


U = wall((0.5, -1), (0.5, 1)) + wall((-0.8, 1), (0.25, 1)) + wall((-0.8, -1), (0.25, -1))
CORRIDOR = [
    *wall((-1, 0.3), (1, 0.3)),
    *wall((-1, -0.3), (1, -0.3)),
    *wall((0, 0.5), (0, 2)),
    *wall((0, -0.5), (0, -2)),
]
WEST, MIDDLE, EAST = [-1.7, 0, 1], [0, 0, 1], [1.7, 0, 1]
SCENES = {
    "start is goal": scene([MIDDLE], [MIDDLE]),
    "straight up": scene([[0, 0, 0.3]], [[0, 0, 2.1]]),
    "straight down": scene([[0, 0, 2.2]], [[0, 0, 0.2]]),
    "vertical swap": scene([[0, 0, 0.5], [0, 0, 1.8]], [[0, 0, 1.8], [0, 0, 0.5]]),
    "corners": scene(ROOM, ROOM[::-1]),
    "at a cylinder's axis": scene([WEST], [EAST], [Obstacle((0, 0), 0.13)]),
    "at a huge cylinder": scene([WEST], [EAST], [Obstacle((0, 0), 1.2)]),
    "hairpin round a wall": scene([[-0.4, 0, 1]], [[0.4, 0, 1]], wall((0, -2), (0, 1.3))),
    "out of a U": scene([MIDDLE], [EAST], U),
    "into a U": scene([EAST, MIDDLE], [MIDDLE, EAST], U),
    "arrived drone in a corridor": scene([WEST, MIDDLE], [EAST, MIDDLE], CORRIDOR, LOW_ROOM),
    "head-on in a corridor": scene([WEST, EAST], [EAST, WEST], CORRIDOR, LOW_ROOM),
    "starts inside the margins": scene(
        [MIDDLE, [0.135, 0, 1], [1.2, 0, 1]], [EAST, WEST, [0.8, 0, 1]], [Obstacle((1, 0), 0.13)]
    ),
    "goals inside the margin": scene([WEST, EAST], [[0.07, 0, 1], [-0.07, 0, 1]]),
    "square": square(obstacles=False),
    "square with cylinders": square(obstacles=True),
    **{f"circle of {count}": circle(count) for count in (2, 4, 8, 16, 32)},
    "level-50": level(50, seed=1),
    "volume-100": volume(100, seed=1),
}


@pytest.mark.parametrize("name", SCENES)
def test_finishes_and_tracks_within_the_invariants_allowance(name):
    env, _, error = fly(SCENES[name])
    assert env.outcome == "success"
    assert error < 0.012


@pytest.mark.parametrize("seed", range(12))
def test_drones_take_turns_in_a_single_file_corridor(seed):
    random = np.random.default_rng(seed)
    half = random.uniform(0.255, 0.33)  # at the narrowest, 2 cm between the margins
    sides = [wall((-1, y), (1, y)) + wall((0, y * 1.7), (0, y * 8)) for y in (half, -half)]
    ends = np.c_[[1.6, -1.6, 1.9], random.uniform(-1, 1, 3), np.ones(3)]
    env, _, _ = fly(scene(ends, ends * [-1, 1, 1], [*sides[0], *sides[1]], LOW_ROOM))
    assert env.outcome == "success"


@pytest.mark.parametrize("physics", ["pybullet", "ideal"])
def test_other_back_ends(physics):
    env, _, error = fly(level(20, seed=2), physics=physics)
    assert env.outcome == "success"
    assert error < (1e-6 if physics == "ideal" else 0.012)


def test_a_crowd_of_hundreds_stays_inside_the_pids_limits():
    env, _, error = fly(volume(400, 64, seed=0, bounds=[[-4, -4, 0.2], [4, 4, 2.2]]))
    assert env.outcome == "success"
    assert error < 0.012


def test_an_unreachable_goal_is_reported_and_the_drone_holds_still():
    env, policy, _ = fly(scene([WEST, [-1, 1, 1]], [EAST, [-1, -1, 1]], wall((0, -2.2), (0, 2.2))))
    assert env.outcome == "timeout"
    assert policy.stalled.tolist() == [[True, False]]
    assert np.abs(env.core.velocities).max() < 0.05


@pytest.mark.parametrize("speed", [0.3, 1.2])
def test_dodges_a_cylinder_that_comes_straight_at_it(speed):
    cylinder = Obstacle((-1.2, 0), 0.2, velocity=(speed, 0))
    env, _, _ = fly(scene([MIDDLE], [MIDDLE], [cylinder]), terminate_on_success=False)
    assert not env.core.scores.collided.any()
    np.testing.assert_allclose(env.positions, [MIDDLE], atol=0.05)


def test_a_walking_person():
    assert [fly(person(seed=seed))[0].outcome for seed in range(10)] == ["success"] * 10


@pytest.mark.parametrize("asked_meanwhile", [False, True])
def test_takes_over_from_random_actions(asked_meanwhile):
    env = amswarm_env.parallel_env(physics="fast")
    expert, random = (amswarm_env.make_policy(name, env) for name in ("expert", "random"))
    outcomes = []
    for seed in range(40):
        observations, _ = env.reset(seed=seed)
        for _ in range(3):
            if asked_meanwhile:
                expert(observations)
            observations, *_ = env.step(random(observations))
        while env.agents:
            observations, *_ = env.step(expert(observations))
        outcomes.append(env.outcome)
    assert outcomes.count("success") >= 36


@pytest.mark.parametrize("push", [(2.0, 0, 0), (0, 0, -2.0), (1.5, 1.5, 1.5)])
def test_recovers_from_a_push_towards_a_wall(push):
    env = amswarm_env.parallel_env(scene=scene([[1, 1, 0.8]], [WEST]), physics="fast")
    policy, (observations, _) = amswarm_env.make_policy("expert", env), env.reset()
    observations, *_ = env.step(policy(observations))
    env.core.velocities[0, 0] = push
    while env.agents:
        observations, *_ = env.step(policy(observations))
    assert env.outcome == "success"


@pytest.mark.parametrize("others", [(), ("drone_0",)])
def test_makes_way_for_a_drone_that_shares_no_plan(others):
    def barge(env, actions):
        actions["drone_0"] = np.clip((EAST - env.positions[0]) / [1.5, 1, 1], -0.35, 0.35)

    line = scene([WEST, MIDDLE, EAST], [EAST, MIDDLE, WEST])
    assert fly(line, meddle=barge, policy_settings={"others": others})[0].outcome == "success"


@pytest.mark.parametrize("drift", [0.0, 0.03])
def test_arrives_under_action_noise(drift):
    random = np.random.default_rng(0)

    def shake(env, actions):
        for agent in actions:
            actions[agent] = actions[agent] + random.normal(0, 0.03, 3)

    env, _, _ = fly(level(10, seed=0), meddle=shake, policy_settings={"drift": drift})
    assert env.outcome == "success"
    assert env.time < 7


@pytest.mark.parametrize(
    "settings",
    [
        {"drag": True, "ground_effect": True, "downwash": True},
        {"wind": (3, 0, 0), "gusts": 0.5},
        {"position_noise": 0.01, "velocity_noise": 0.05},
        {"action_delay": 2},
        {"mass_variation": 0.1},
        {"dt": 0.05},
    ],
    ids=str,
)
def test_disturbances_and_other_rates(settings):
    assert fly(level(20, seed=3), **settings)[0].outcome == "success"
