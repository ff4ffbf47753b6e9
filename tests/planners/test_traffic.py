"""Multi-agent path finding, against trying every joint move; and the roadmaps that it runs on."""

import itertools

import numpy as np
import pytest
from grid_scenes import CELL, crowded_maze
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import pdist

from amswarm_env.planners.expert.records import Progress
from amswarm_env.planners.expert.route import Route
from amswarm_env.planners.expert.traffic.lacam import IMPOSSIBLE, SOLVED, find_moves
from amswarm_env.planners.expert.traffic.roadmap import Roadmap, Space, build_roadmap
from amswarm_env.planners.expert.traffic.schedule import build_schedule, follow_schedule
from amswarm_env.planners.expert.traffic.shorten import shorten
from amswarm_env.scenes import window

seeds = st.integers(0, 2**32)


def grid_graph(rng, size, keep):
    """The largest connected part of a grid of which a share of cells is kept."""
    cells = np.argwhere(rng.random((size, size)) < keep)
    adjacent = np.abs(cells[:, None] - cells).sum(axis=2) == 1
    parts = connected_components(adjacent)[1]
    main = parts == np.bincount(parts).argmax()
    cells, adjacent = cells[main], adjacent[main][:, main]
    neighbours = np.full((len(cells), 4), -1)
    for row, links in zip(neighbours, adjacent, strict=True):
        row[: links.sum()] = np.flatnonzero(links)
    return Roadmap(np.c_[cells, np.zeros(len(cells))], neighbours)


def problem(seed, size, keep, share):
    rng = np.random.default_rng(seed)
    roadmap = grid_graph(rng, size, keep)
    count = max(1, share(len(roadmap.points)))
    starts, goals = (rng.permutation(len(roadmap.points))[:count] for _ in range(2))
    return roadmap, starts, goals


def is_legal(now, then):
    """No two at one vertex, and no ring of four or fewer."""
    moves = {a: b for a, b in zip(now, then, strict=True) if a != b}
    ends = [
        itertools.accumulate(range(3), lambda v, _: moves.get(v), initial=b) for b in moves.values()
    ]
    return len(set(then)) == len(then) and not any(
        a in end for a, end in zip(moves, ends, strict=True)
    )


def assert_solves(roadmap, places, starts, goals):
    assert places[0].tolist() == starts.tolist() and places[-1].tolist() == goals.tolist()
    for now, then in itertools.pairwise(places.tolist()):
        assert is_legal(now, then)
        assert all(a == b or b in roadmap.neighbours[a] for a, b in zip(now, then, strict=True))


def fewest_steps(roadmap, starts, goals):
    options = [
        [v, *(n for n in row if n >= 0)] for v, row in enumerate(roadmap.neighbours.tolist())
    ]
    seen = layer = {tuple(starts.tolist())}
    for steps in itertools.count():
        if tuple(goals.tolist()) in layer or not layer:
            return steps if layer else None
        moves = (
            (now, then) for now in layer for then in itertools.product(*(options[v] for v in now))
        )
        layer = {then for now, then in moves if then not in seen and is_legal(now, then)}
        seen = seen | layer


@settings(max_examples=60, deadline=None, derandomize=True)
@given(seeds)
def test_a_solution_is_found_exactly_when_there_is_one(seed):
    roadmap, starts, goals = problem(seed, 4, 0.65, lambda size: min(3, size))
    moves = find_moves(roadmap, roadmap.hops_from(goals), starts, seed, 300_000)
    best = fewest_steps(roadmap, starts, goals)
    assert moves.ending == (IMPOSSIBLE if best is None else SOLVED)
    if best is not None:
        assert_solves(roadmap, moves.places, starts, goals)
        assert len(moves.places) > best


@settings(max_examples=15, deadline=None, derandomize=True)
@given(seeds)
def test_shortening_keeps_a_solution_legal_and_its_schedule_never_blocks(seed):
    roadmap, starts, goals = problem(seed, 12, 0.85, lambda size: size // 4)
    hops, rng = roadmap.hops_from(goals), np.random.default_rng(seed)
    first = find_moves(roadmap, hops, starts, seed, 50_000).places
    places = shorten(roadmap.neighbours, hops, first, seed, 300_000)
    assert_solves(roadmap, places, starts, goals)
    assert len(places) <= len(first) and np.count_nonzero(
        np.diff(places, axis=0)
    ) < np.count_nonzero(np.diff(first, axis=0))

    # Drones hop to their next cleared waypoint at random times, if no one stands there.
    count = len(starts)
    schedule = build_schedule(roadmap.points, places, np.arange(count), [[]] * count)
    states, scratch = np.zeros((count, 3, 3)), (Route.zeros(count), Progress.zeros(count))
    states[:, 0], members = roadmap.points[starts], schedule.members
    for _ in range(20 * len(places)):
        follow_schedule(*schedule, states, *scratch, 0.1)
        wanted = schedule.waypoints["point"][np.minimum(members["reached"] + 1, members["cleared"])]
        late = rng.random(count) < 0.2 * (rng.random() < 0.5)
        wanted[late & (members["cleared"] - members["reached"] == 1)] = np.nan
        wanted = np.where(np.isnan(wanted), states[:, 0], wanted)
        while len(clash := np.flatnonzero((wanted[:, None] == wanted).all(axis=2).sum(axis=1) > 1)):
            wanted[clash] = states[clash, 0]
        states[:, 0] = wanted
    np.testing.assert_array_equal(states[:, 0], roadmap.points[goals])


def roadmap_of(scene):
    ellipsoid = 2 * np.array(scene.drone_size) + (0.05, 0.05, 0.07)
    margin = scene.drone_size[0] + 0.05
    space = Space(
        scene.shapes(), scene.bounds, ellipsoid * (1.3, 1.3, 1.15), margin, margin - 0.0125
    )
    return build_roadmap(space, scene.bounds, np.zeros((0, 3)), []), ellipsoid


@pytest.mark.parametrize("seed", range(4))
def test_a_maze_gets_a_vertex_in_each_cell_without_a_hint(seed):
    scene = crowded_maze(1, 11, 0.2, seed)
    roadmap, _ = roadmap_of(scene)
    cells = np.floor((roadmap.points - scene.bounds[0])[:, :2] / CELL).astype(int)
    middles = scene.bounds[0] + (np.argwhere(np.ones((11, 11, 1))) + (0.5, 0.5, 0.2)) * CELL  # noqa: RUF005
    free = np.argwhere(scene.shapes().nearest(middles).distance.reshape(11, 11) > 0)
    assert sorted(cells.tolist()) == free.tolist()
    for cell, neighbours in zip(cells, roadmap.neighbours, strict=True):
        assert set(neighbours) - {-1} == set(np.flatnonzero(np.abs(cells - cell).sum(axis=1) == 1))


@pytest.mark.parametrize("seed", range(3))
def test_vertices_keep_drones_apart_and_lead_through_a_window(seed):
    scene = window(2, seed=seed)
    roadmap, ellipsoid = roadmap_of(scene)
    assert pdist(roadmap.points / ellipsoid).min() > 1
    west, east = roadmap.points[:, 0].argmin(), roadmap.points[:, 0].argmax()
    assert roadmap.hops_from([west])[0, east] < 100
