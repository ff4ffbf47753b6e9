"""One move for every agent, by priority inheritance with backtracking (PIBT).

Okumura, Machida, Défago and Tamura, arXiv:1901.11282. An agent takes the free neighbouring vertex
nearest to its goal. Whoever stands there must move next, and if it cannot, the agent tries its
next choice. Where two agents meet in a corridor, one backs out to a junction and draws the other
after it: the swap of Okumura's LaCAM*, arXiv:2305.03632.
"""

from typing import Annotated, NamedTuple

import numpy as np

from amswarm_env._compile.jit import compiled, inlined
from amswarm_env._compile.records import Record, Records
from amswarm_env._types import Floats, Ints
from amswarm_env.scenes.sampling import uniform

MAX_CHOICES = 16
SMALL_RING = 4
"""Up to this many agents may not all take each other's places: two would collide, and four round
a square have no room to turn."""


class Agent(Record):
    """One agent's part in one move. Vertices are numbers, and -1 is none."""

    before: int
    now: int
    next: int
    choices: Annotated[Ints, MAX_CHOICES]  # the best first
    ranks: Annotated[Floats, MAX_CHOICES]
    count: int
    tried: int
    pusher: int  # the agent that wants its vertex
    follower: int  # the agent that it draws after it


class Board(NamedTuple):
    """A graph with agents on it."""

    points: Floats
    neighbours: Ints
    hops: Ints
    """(agents, V): from each vertex to each agent's goal."""
    agents: Records[Agent]
    standing: Ints
    """(V,): who is at each vertex now, or -1."""
    taken: Ints
    """(V,): who will be."""
    draws: Ints
    """(2,): the seed of the tie-breaks, and how many have been drawn."""


@inlined
def draw(board: Board) -> float:
    """A number in [0, 1)."""
    board.draws[1] += 1
    return uniform(np.uint64(board.draws[0]), board.draws[1])


@compiled
def claim(board: Board, me: int, vertex: int) -> bool:
    """Give `vertex` to an agent, unless it is taken or that would close a small ring."""
    place = vertex
    for _ in range(SMALL_RING - 1 if vertex != board.agents[me].now else 0):
        place = board.agents[board.standing[place]].next if board.standing[place] >= 0 else -1
        if place < 0:
            break
        if place == board.agents[me].now:
            return False
    if board.taken[vertex] >= 0:
        return False
    board.taken[vertex], board.agents[me].next = me, vertex
    return True


@compiled
def move(board: Board, first: int) -> bool:
    """Choose the next vertex of `first` and of all that it pushes; say whether it has one."""
    agents, me = board.agents, first
    _rank_choices(board, me, -1)
    while True:
        agent, claimed = agents[me], False
        while agent.tried < agent.count and not claimed:
            agent.tried += 1
            claimed = claim(board, me, agent.choices[agent.tried - 1])
        if not claimed:  # it stays, and its pusher must choose again
            board.taken[agent.now], agent.next = me, agent.now
            if me == first:
                return False
            me = agent.pusher
            continue
        other = board.standing[agent.next]
        if other < 0 or agents[other].next >= 0:
            break
        _rank_choices(board, other, me)
        me = other
    while me >= 0:
        agent = agents[me]
        if agent.tried == 1 and agent.follower >= 0 and agents[agent.follower].next < 0:
            claim(board, agent.follower, agent.now)
        me = agent.pusher
    return True


@compiled
def _rank_choices(board: Board, me: int, pusher: int) -> None:
    """Nearest to the goal first. Among equals, prefer an empty vertex, and flying straight on."""
    agent, points = board.agents[me], board.points
    agent.count, agent.tried, agent.pusher = 0, 0, pusher
    for slot in range(-1, min(board.neighbours.shape[1], MAX_CHOICES - 1)):
        vertex = agent.now if slot < 0 else board.neighbours[agent.now, slot]
        if vertex < 0:
            break
        onward = 0.0
        for axis in range(3):
            here = points[agent.now, axis]
            onward += (here - points[agent.before, axis]) * (points[vertex, axis] - here)
        rank = board.hops[me, vertex] + 0.5 * draw(board)
        rank += 0.3 * (board.standing[vertex] >= 0) + 0.15 * (onward < 1e-6)
        place = agent.count
        while place > 0 and agent.ranks[place - 1] > rank:
            agent.ranks[place], agent.choices[place] = (
                agent.ranks[place - 1],
                agent.choices[place - 1],
            )
            place -= 1
        agent.ranks[place], agent.choices[place] = rank, vertex
        agent.count += 1
    agent.follower = _swap_partner(board, me)
    for place in range(agent.count // 2 if agent.follower >= 0 else 0):  # it backs away
        last = agent.count - 1 - place
        agent.choices[place], agent.choices[last] = agent.choices[last], agent.choices[place]


@inlined
def _swap_partner(board: Board, me: int) -> int:
    """The agent, ahead or behind, that this one must change places with; or -1."""
    now, best = board.agents[me].now, board.agents[me].choices[0]
    if best == now:
        return -1
    partner, ahead = -1, board.standing[best]
    if ahead >= 0 and board.agents[ahead].next < 0 and _must_swap(board, me, ahead, now, best):
        partner = ahead
    for vertex in board.neighbours[now]:
        behind = board.standing[vertex] if vertex >= 0 and vertex != best else -1
        if partner < 0 and behind >= 0 and _must_swap(board, behind, me, now, best):
            partner = behind
    return partner if partner >= 0 and _can_back_out(board, best, now) else -1


@compiled
def _ways_on(board: Board, origin: int, vertex: int) -> tuple[int, int]:
    """How many ways lead on from `vertex`, and one of them. A dead end in which an agent has
    arrived is none."""
    count, way = 0, -1
    for other in board.neighbours[vertex]:
        if other >= 0 and other != origin:
            agent = board.standing[other]
            dead_end = board.neighbours.shape[1] == 1 or board.neighbours[other, 1] < 0
            if not (dead_end and agent >= 0 and board.hops[agent, other] == 0):
                count, way = count + 1, other
    return count, way


@compiled
def _must_swap(board: Board, pusher: int, pushed: int, behind: int, ahead: int) -> bool:
    """Whether pushing along the corridor would still leave the two in the wrong order."""
    own, other = board.hops[pusher], board.hops[pushed]
    while own[ahead] < own[behind]:
        count, way = _ways_on(board, behind, ahead)
        if count > 1:
            return False
        if count == 0:
            break
        behind, ahead = ahead, way
    return other[behind] < other[ahead] and (own[behind] == 0 or own[ahead] < own[behind])


@compiled
def _can_back_out(board: Board, origin: int, vertex: int) -> bool:
    """Whether the corridor that leads from `origin` through `vertex` reaches a junction."""
    behind = origin
    for _ in range(len(board.neighbours)):
        count, way = _ways_on(board, behind, vertex)
        if count != 1 or way == origin:
            return count > 1
        behind, vertex = vertex, way
    return False
