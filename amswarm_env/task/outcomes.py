"""What each step earns, and how an episode ends."""

import math
from typing import NamedTuple, Self

import numpy as np

from amswarm_env._compile.jit import inlined, kernel
from amswarm_env._types import Bools, Floats, Ints
from amswarm_env.scenes.rules import GOAL_TOLERANCE
from amswarm_env.task.settings import Settings

OUTCOMES = (None, "success", "drone_collision", "obstacle_collision", "out_of_bounds", "timeout")
"""The outcome that each code in the infos stands for."""
NONE, SUCCESS, DRONE_COLLISION, OBSTACLE_COLLISION, OUT_OF_BOUNDS, TIMEOUT = range(len(OUTCOMES))


class Scoring(NamedTuple):
    """The settings that scoring needs."""

    progress: float
    arrival: float
    success: float
    collision: float
    effort: float
    terminate_on_collision: bool
    terminate_on_success: bool
    lifelong: bool

    @classmethod
    def of(cls, s: Settings) -> Self:
        """Pick them from `s`."""
        weights = s.reward_progress, s.reward_arrival, s.reward_success, s.reward_collision
        endings = s.terminate_on_collision, s.terminate_on_success
        return cls(*weights, s.reward_effort, *endings, s.lifelong)


class Scores(NamedTuple):
    """How the episodes of W worlds stand."""

    steps: Ints
    """(W,) steps flown."""
    outcomes: Ints
    """(W,) the code of the first success or collision, or of the time-out."""
    outcome_steps: Ints
    """(W,) the step at which it came."""
    crashes: Ints
    """(W,) the code of the first collision, also if a success came before it."""
    terminated: Bools
    """(W,)"""
    truncated: Bools
    """(W,)"""
    distances: Floats
    """(W, N) to the goal, m."""
    rewards: Floats
    """(W, N) of the last step."""
    collisions: Ints
    """(W, N) the code of each drone's first collision in the last step."""
    collided: Ints
    """(W, N) 1 once a drone has had a collision in this episode."""
    arrivals: Ints
    """(W, N) 1 if a drone came within the tolerance of its goal in the last step."""
    goals_reached: Ints
    """(W, N) their sum over this episode."""

    @classmethod
    def allocate(cls, worlds: int, drones: int) -> Self:
        """All zero."""
        per_world = (np.int64,) * 4 + (np.bool_,) * 2
        per_drone = (np.float64,) * 2 + (np.int64,) * 4
        arrays: list = [np.zeros(worlds, dtype) for dtype in per_world]
        return cls(*arrays, *(np.zeros((worlds, drones), dtype) for dtype in per_drone))


@inlined
def distance_to_goal(positions: Floats, goals: Floats, w: int, i: int) -> float:
    """In metres."""
    total = 0.0
    for axis in range(3):
        offset = goals[w, i, axis] - positions[w, i, axis]
        total += offset * offset
    return math.sqrt(total)


@kernel
def score(
    scores: Scores,
    scoring: Scoring,
    max_cycles: int,
    positions: Floats,
    goals: Floats,
    actions: Floats,
    hover_action: Floats,
    first_collisions: Ints,
) -> None:
    """Count a step whose `scores.collisions` and `first_collisions` (W,) are known.

    reward = progress (d_before - d) + arrival (arrived - arrived_before) + success [the swarm
    succeeds now] - collision [it collides] - effort |action - hover_action|^2. Arrival is taken
    back on leaving, so that neither lingering nor circling at the goal pays. A lifelong episode
    has no last goal: it succeeds, with no bonus, by lasting to its end without a collision.
    """
    steps, outcomes, outcome_steps, crashes, terminated, truncated = scores[:6]
    distances, rewards, collisions, collided, arrivals, goals_reached = scores[6:]
    for w in range(len(steps)):
        steps[w] += 1
        everyone, over = not scoring.lifelong, terminated[w] or truncated[w]
        for i in range(distances.shape[1]):
            before, now = distances[w, i], distance_to_goal(positions, goals, w, i)
            hit = collisions[w, i] != NONE
            effort = 0.0
            for item in range(len(hover_action)):
                effort += (actions[w, i, item] - hover_action[item]) ** 2
            reward = scoring.progress * (before - now) - scoring.effort * effort
            arrival = int(now <= GOAL_TOLERANCE) - int(before <= GOAL_TOLERANCE)
            reward += scoring.arrival * arrival
            arrivals[w, i] = (arrival > 0) & (not over)
            goals_reached[w, i] += arrivals[w, i]
            rewards[w, i], distances[w, i] = reward - scoring.collision * hit, now
            collided[w, i] |= hit
            everyone &= now <= GOAL_TOLERANCE
        crashed = first_collisions[w] != NONE
        if crashes[w] == NONE:
            crashes[w] = first_collisions[w]
        if not over:
            terminated[w] = (crashed & scoring.terminate_on_collision) | (
                everyone & scoring.terminate_on_success
            )
            truncated[w] = steps[w] >= max_cycles and not terminated[w]
        bonus = 0.0
        if outcomes[w] == NONE and (crashed | everyone | truncated[w]):
            won = everyone or scoring.lifelong
            outcomes[w] = first_collisions[w] if crashed else SUCCESS if won else TIMEOUT
            outcome_steps[w] = steps[w]
            bonus = scoring.success if everyone and not crashed else 0.0
        for i in range(distances.shape[1]):
            rewards[w, i] = 0.0 if over else rewards[w, i] + bonus


def change_goals(scores: Scores, positions: Floats, goals: Floats, new: Floats) -> None:
    """Write `new` into `goals`, at no reward. A success no longer counts once a drone has a new
    goal that it is not at."""
    distances = np.linalg.norm(new - positions, axis=-1)
    unmet = ((new != goals).any(axis=2) & (distances > GOAL_TOLERANCE)).any(axis=1)
    reopened = unmet & ~(scores.terminated | scores.truncated)
    scores.outcomes[reopened] = scores.crashes[reopened]
    goals[:], scores.distances[:] = new, distances


def report(scores: Scores, dt: float, lifelong: bool) -> dict[str, np.ndarray]:
    """The infos as fresh arrays: (W,) for what a world shares, (W, N) for each drone's own."""
    outcomes = scores.outcomes * (scores.terminated | scores.truncated)
    return {
        "outcome": outcomes,
        "is_success": (outcomes == SUCCESS).astype(np.int64),
        "time": seconds(scores.steps, dt),
        "distance": scores.distances.copy(),
        "arrived": (scores.distances <= GOAL_TOLERANCE).astype(np.int64),
        "collision": scores.collisions.copy(),
        "collided": scores.collided.copy(),
        **({"goals_reached": scores.goals_reached.copy()} if lifelong else {}),
    }


def seconds(count: np.ndarray, period: float) -> Floats:
    """`count` periods, rounded so that 3 steps of 0.1 s are 0.3 s."""
    return count / (1.0 / period)
