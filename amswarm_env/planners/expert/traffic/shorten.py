"""Shortening a solution by large neighbourhood search (MAPF-LNS, Li and others, IJCAI 2021).

LaCAM's solutions wander: two files that meet in a corridor push each other to and fro. So a few
agents at a time are taken out, and planned again one by one round all the other paths. The new
paths are kept if the squares of their arrival times sum to no more, which favours the latest.
"""

from typing import Annotated, NamedTuple

import numpy as np

from amswarm_env._compile.jit import compiled, inlined, kernel
from amswarm_env._compile.records import Packed, Record, Records
from amswarm_env._compile.reference import by_reference
from amswarm_env._types import Floats, Ints
from amswarm_env.planners.expert.traffic.pibt import SMALL_RING
from amswarm_env.scenes.sampling import uniform

MAX_STATES = 4_000_000
"""Of a time and a vertex. A longer solution on a larger graph is left as it is."""

_MOST_AGENTS = 12
_PATIENCE = 20
"""Tries for each agent, since the last gain."""


class Round(Record):
    """One try, and what all tries share."""

    agents: Annotated[Ints, _MOST_AGENTS]
    ranks: Annotated[Floats, _MOST_AGENTS]
    count: int
    seed: int
    draws: int
    stamp: int
    spent: int  # states


class Table(NamedTuple):
    """A solution, by agent and by place, and the scratch space for planning one agent."""

    neighbours: Ints
    hops: Ints
    paths: Ints
    """(agents, T)"""
    occupants: Ints
    """(T, V), or -1."""
    saved: Ints
    """(_MOST_AGENTS, T)"""
    states: Ints
    """(T, V, 3): the stamp of the search that came there, its moves, and where from."""
    layers: Ints
    """(2, V)"""
    rounds: Records[Round]


def shorten(neighbours: Ints, hops: Ints, places: Ints, seed: int, budget: int) -> Ints:
    """A solution no longer than `places` (steps + 1, agents), from about `budget` states."""
    (steps, count), size = places.shape, len(neighbours)
    if steps * size > MAX_STATES:
        return places
    paths, occupants = np.array(places.T, order="C"), np.full((steps, size), -1, np.int32)
    occupants[np.arange(steps)[:, None], places] = np.arange(count)
    saved, layers = np.zeros((_MOST_AGENTS, steps), np.int32), np.zeros((2, size), np.int32)
    states = np.zeros((steps, size, 3), np.int32)
    table = Table(neighbours, hops, paths, occupants, saved, states, layers, Round.zeros(1))
    table.rounds["seed"] = seed
    _improve(tuple(table), budget)
    moving = np.flatnonzero(np.diff(paths).any(axis=0))
    return paths.T[: moving.max(initial=-1) + 2]


@kernel
def _improve(arrays: Packed, budget: int) -> None:
    table = by_reference(Table(*arrays))
    own, paths, idle = table.rounds[0], table.paths, 0
    while own.spent < budget and idle < _PATIENCE * len(paths):
        _choose_agents(table)
        slack, planned = 0, 0
        for slot in range(own.count):
            me = own.agents[slot]
            slack += _arrival(paths[me]) ** 2 - table.hops[me, paths[me, 0]] ** 2
            _enter(table, me, -1)
            for t in range(paths.shape[1]):
                table.saved[slot, t] = paths[me, t]
        while planned < own.count:
            me = own.agents[planned]
            slack += table.hops[me, paths[me, 0]] ** 2
            if not _plan(table, me, min(int(np.sqrt(slack)), paths.shape[1] - 1)):
                break
            slack, planned = slack - _arrival(paths[me]) ** 2, planned + 1
            _enter(table, me, me)
        idle = 0 if planned == own.count and slack > 0 else idle + 1
        own.spent += own.count * paths.shape[1] // 4
        for slot in range(planned if planned < own.count else 0):
            _enter(table, own.agents[slot], -1)
        for slot in range(own.count if planned < own.count else 0):
            for t in range(paths.shape[1]):
                paths[own.agents[slot], t] = table.saved[slot, t]
            _enter(table, own.agents[slot], own.agents[slot])


@inlined
def _draw(own: Round, count: int) -> int:
    own.draws += 1
    return int(uniform(np.uint64(own.seed), own.draws) * count)


@compiled
def _arrival(path: Ints) -> int:
    t = len(path) - 1
    while t > 0 and path[t - 1] == path[-1]:
        t -= 1
    return t


@compiled
def _enter(table: Table, me: int, occupant: int) -> None:
    for t in range(table.paths.shape[1]):
        table.occupants[t, table.paths[me, t]] = occupant


@compiled
def _choose_agents(table: Table) -> None:
    """A late agent and some whose paths cross its own, in the order in which to plan them.

    Often those bound for the same part of the graph come together, so that they go in a file.
    """
    own, paths = table.rounds[0], table.paths
    late = _draw(own, len(paths))
    for _ in range(2):
        other = _draw(own, len(paths))
        late = other if _arrival(paths[other]) > _arrival(paths[late]) else late
    wanted, in_files, me = 1 + _draw(own, min(len(paths), _MOST_AGENTS)), _draw(own, 2), late
    span, own.count = _arrival(paths[late]) + 1, 0
    for _ in range(20 * wanted):
        is_new = me >= 0 and own.count < wanted
        for slot in range(own.count):
            is_new &= own.agents[slot] != me
        if is_new:
            rank = in_files * min(table.hops[late, paths[me, -1]], 2**20) + _draw(own, 1000) / 200
            slot, own.count = own.count, own.count + 1
            while slot > 0 and own.ranks[slot - 1] > rank:
                own.agents[slot], own.ranks[slot] = own.agents[slot - 1], own.ranks[slot - 1]
                slot -= 1
            own.agents[slot], own.ranks[slot] = me, rank
        crossed = paths[own.agents[_draw(own, own.count)], _draw(own, span)]
        me = table.occupants[_draw(own, span), crossed]


@compiled
def _plan(table: Table, me: int, deadline: int) -> bool:
    """Give an agent the path round the others that arrives soonest, and then with the fewest
    moves; say whether there is one by `deadline`."""
    own, path, occupants, states = table.rounds[0], table.paths[me], table.occupants, table.states
    goal, free_from = path[-1], len(path)
    while free_from > 0 and occupants[free_from - 1, goal] < 0:
        free_from -= 1
    own.stamp += 1
    states[0, path[0], 0], states[0, path[0], 1], table.layers[0, 0], count = (
        own.stamp,
        0,
        path[0],
        1,
    )
    for t in range(deadline + 1 if free_from <= deadline else 0):
        if t >= free_from and states[t, goal, 0] == own.stamp:
            for step in range(len(path) - 1, 0, -1):
                path[step] = goal
                goal = states[step, goal, 2] if step <= t else goal
            return True
        reached, own.spent = 0, own.spent + count
        for here in table.layers[t & 1, : count if t < deadline else 0]:
            for slot in range(-1, table.neighbours.shape[1]):
                there = here if slot < 0 else table.neighbours[here, slot]
                if (
                    there < 0
                    or t + 1 + table.hops[me, there] > deadline
                    or occupants[t + 1, there] >= 0
                ):
                    continue
                if occupants[t, there] >= 0 and _closes_ring(table, t, here, there):
                    continue
                moves, state = states[t, here, 1] + (slot >= 0), states[t + 1, there]
                if state[0] != own.stamp:
                    table.layers[(t + 1) & 1, reached], reached = there, reached + 1
                if state[0] != own.stamp or moves < state[1]:
                    state[0], state[1], state[2] = own.stamp, moves, here
        count = reached
    return False


@inlined
def _closes_ring(table: Table, t: int, here: int, there: int) -> bool:
    """Whether a move from `here` to `there` at time `t` would close a small ring."""
    for _ in range(SMALL_RING - 1):
        if table.occupants[t, there] < 0:
            return False
        there = table.paths[table.occupants[t, there], t + 1]
        if there == here:
            return True
    return False
