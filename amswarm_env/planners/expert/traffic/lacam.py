"""Multi-agent path finding by LaCAM (Okumura, arXiv:2211.13432).

It searches depth first over *configurations*, a vertex for each agent, and asks PIBT for each next
one. On coming back to a configuration it fixes the moves of one more agent beforehand, in every
combination in turn. So given time it finds a solution whenever there is one.
"""

from typing import NamedTuple

import numpy as np

from amswarm_env._compile.jit import compiled, inlined, kernel
from amswarm_env._compile.records import Packed, Record, Records
from amswarm_env._compile.reference import by_reference
from amswarm_env._types import Ints
from amswarm_env.planners.expert.traffic.pibt import Agent, Board, claim, draw, move
from amswarm_env.planners.expert.traffic.roadmap import Roadmap

SOLVED, IMPOSSIBLE, OUT_OF_TIME = range(3)

_RESTART_CHANCE = 0.001
"""On meeting a known configuration. It gets the search out of a region that leads nowhere."""


class Visit(Record):
    """What the search knows of one configuration."""

    parent: int
    steps: int
    left: int  # the agents' hops to their goals, summed
    fixed: int  # how many agents' moves are fixed beforehand
    combination: int  # of those moves, as a number in mixed radix


class Tree(NamedTuple):
    """The configurations that were reached."""

    visits: Records[Visit]
    places: Ints
    """(visits, agents)"""
    orders: Ints
    """(visits, agents): the agents by priority."""
    table: Ints
    """A hash table of the visits."""
    stack: Ints


class Moves(NamedTuple):
    """A search's result."""

    places: Ints
    """(steps + 1, agents). Unless it is solved, they lead as near to the goals as it got."""
    ending: int
    spent: int


def find_moves(roadmap: Roadmap, hops: Ints, starts: Ints, seed: int, budget: int) -> Moves:
    """Take agents from `starts` to where their rows of `hops` are 0, in `budget` tries of PIBT.

    No two are ever at one vertex, or trade places in a `SMALL_RING`.
    """
    count, size = hops.shape
    board = Board(
        *roadmap,
        hops,
        Agent.zeros(count),
        np.full(size, -1),
        np.full(size, -1),
        np.array([seed, 0]),
    )
    places, orders = np.empty((2, budget + 2, count), np.int32)
    table = np.full(1 << (2 * budget + 4).bit_length(), -1)
    tree = Tree(Visit.zeros(budget + 2), places, orders, table, np.empty(budget + 2, np.int64))
    noise = np.random.default_rng(seed).uniform(0.7, 1.0, count)
    places[0], orders[0] = (
        starts,
        np.argsort(-noise * hops[np.arange(count), starts], kind="stable"),
    )
    last, ending, spent = _search(tuple(board), tuple(tree), budget)
    chain, parents = [last], tree.visits["parent"]
    while chain[-1]:
        chain.append(parents[chain[-1]])
    return Moves(places[chain[::-1]], ending, spent)


@kernel
def _search(graph: Packed, reached: Packed, budget: int) -> tuple[int, int, int]:
    """Returns the visit nearest to the goals, how the search ended, and the tries spent."""
    board, tree = by_reference(Board(*graph)), by_reference(Tree(*reached))
    visits, stack = tree.visits, tree.stack
    _look_up(board, tree, 0)
    stack[0], height, count, best = 0, 1, 1, 0
    for spent in range(budget):
        while height > 0 and visits[stack[height - 1]].fixed > len(board.agents):
            height -= 1
        if visits[best].left == 0 or height == 0:
            return best, SOLVED if visits[best].left == 0 else IMPOSSIBLE, spent
        parent = stack[height - 1]
        if not _next_configuration(board, tree, parent, count):
            continue
        found = _look_up(board, tree, count)
        if found == count:
            visits[found].parent, visits[found].steps = parent, visits[parent].steps + 1
            _reorder(board, tree, parent, found)
            best, count = found if visits[found].left < visits[best].left else best, count + 1
        elif visits[parent].steps + 1 < visits[found].steps:
            visits[found].parent, visits[found].steps = parent, visits[parent].steps + 1
        elif draw(board) < _RESTART_CHANCE:
            found = 0
        stack[height], height = found, height + 1
    return best, SOLVED if visits[best].left == 0 else OUT_OF_TIME, budget


@compiled
def _next_configuration(board: Board, tree: Tree, parent: int, child: int) -> bool:
    """Try the parent's next combination of fixed moves; on success `child` has the result."""
    agents, visit, order = board.agents, tree.visits[parent], tree.orders[parent]
    for me in range(len(agents)):
        agents[me].before, agents[me].now = tree.places[visit.parent, me], tree.places[parent, me]
        agents[me].next, board.standing[agents[me].now] = -1, me
    sound, rest, combinations = True, visit.combination, 1
    for rank in range(visit.fixed):
        now, ways = agents[order[rank]].now, 0
        for vertex in board.neighbours[now]:
            ways += vertex >= 0
        way = (rest + parent + rank) % (ways + 1)
        rest, combinations = rest // (ways + 1), combinations * (ways + 1)
        sound = sound and claim(
            board, order[rank], board.neighbours[now, way] if way < ways else now
        )
    visit.combination = (visit.combination + 1) % combinations
    visit.fixed += visit.combination == 0
    for me in order:
        sound = sound and (agents[me].next >= 0 or move(board, me))
    for me in range(len(agents)):
        tree.places[child, me] = agents[me].next
        board.standing[agents[me].now] = board.taken[agents[me].now] = -1
        board.taken[agents[me].next] = -1
    return sound


@inlined
def _look_up(board: Board, tree: Tree, new: int) -> int:
    """The visit with the same places as `new`; `new` itself, entered in the table, if none."""
    places, code, left = tree.places[new], 0, 0
    for me in range(len(places)):
        code = (code * 1_000_003 + places[me]) & (2**40 - 1)
        left += board.hops[me, places[me]]
    slot = (code ^ (code >> 19)) & (len(tree.table) - 1)
    while tree.table[slot] >= 0:
        same = True
        for me in range(len(places)):
            same &= tree.places[tree.table[slot], me] == places[me]
        if same:
            return tree.table[slot]
        slot = (slot + 1) & (len(tree.table) - 1)
    tree.table[slot], tree.visits[new].left = new, left
    return new


@inlined
def _reorder(board: Board, tree: Tree, parent: int, child: int) -> None:
    """Agents at their goals go last, so whoever has been away longest has the highest priority."""
    rank = 0
    for arrived in range(2):
        for me in tree.orders[parent]:
            if (board.hops[me, tree.places[child, me]] == 0) == arrived:
                tree.orders[child, rank], rank = me, rank + 1
