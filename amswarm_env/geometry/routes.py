"""Shortest ways round standing shapes, for the drones of many worlds."""

import warnings

import numpy as np

from amswarm_env._compile.jit import kernel
from amswarm_env._compile.records import RecordRows
from amswarm_env._compile.simd import WIDTH
from amswarm_env._io.checks import InputError
from amswarm_env._types import Bools, Floats, Ints
from amswarm_env.geometry.corners import ROWS, find_corners, is_flat
from amswarm_env.geometry.index import Node, build, new_scratch, nodes_for
from amswarm_env.geometry.route_search import Graphs, Hints, Search, Space, find_routes
from amswarm_env.geometry.shape import Shape, set_nothing

MAX_CORNERS = 16_384
"""Of one world: about 2,000 pillars or 4,000 walls, or 500 shapes if some can be flown over."""
MAX_BYTES = 8 * 2**30
"""Of the searches of all the worlds."""

_MAX_LABELS = 2**25  # drones times corners, of one world


class Routes:
    """The route searches of W worlds of N drones.

    What they have found is kept until a world gets new shapes or a drone a new goal. A way keeps
    a drone's radius from every shape, and its centre within the room. It may miss a passage that
    leaves the drone less than a quarter of its width, or 5 cm, to spare.
    """

    def __init__(self, worlds: int, drones: int) -> None:
        self._size = worlds, drones
        self._most = min(MAX_CORNERS, _MAX_LABELS // drones)
        self._graphs = self._allocate(0, WIDTH)

    @property
    def complete(self) -> Bools:
        """(W,) whether the world is within the limit of corners."""
        return self._graphs.spaces["corners"] >= 0

    def lay_out(
        self, which: Bools, shapes: RecordRows[Shape], rooms: Floats, radii: Floats
    ) -> None:
        """Give the worlds `which` (W,) their `shapes` (W, M), `rooms` (W, 2, 3) and `radii` (W,).

        A world with more corners than the limit gets a warning, and no ways but straight ones.
        """
        self._make_room(shapes.shape[1], 0)
        arguments = which, shapes, rooms, np.ascontiguousarray(radii), self._most, self._scratch
        while (needed := _lay_out(self._graphs, *arguments)) > len(self._listed):
            self._make_room(0, needed)
        if not self.complete[which].all():
            warnings.warn(
                f"the obstacles have more than the {self._most:,} corners that routes are "
                "searched among, so a drone that cannot see its goal gets no route",
                stacklevel=2,
            )

    def find(self, which: Bools, points: Floats, goals: Floats, out: Hints) -> None:
        """Write the ways from `points` to `goals` (W, N, 3), for the drones `which` (W, N)."""
        find_routes(self._graphs, which, points, goals, self._scratch, self._listed, out)

    def _make_room(self, shapes: int, corners: int) -> None:
        old = self._graphs
        if shapes <= old.shapes.shape[1] and corners <= len(self._listed):
            return
        corners = max(-(-corners // (4 * WIDTH)) * 4 * WIDTH, len(self._listed))
        self._graphs = self._allocate(max(shapes, old.shapes.shape[1]), corners)
        for new, kept in zip(self._graphs, old, strict=True):
            new[tuple(map(slice, kept.shape))] = kept  # type: ignore[attr-defined, index]

    def _allocate(self, shapes: int, corners: int) -> Graphs:
        worlds, drones = self._size
        if worlds * corners * (8 * ROWS + 11 * drones) > MAX_BYTES:
            raise InputError(
                f"routes for {worlds:,} worlds of {drones:,} drones and {corners:,} corners would "
                f"take more than the limit of {MAX_BYTES >> 30} GiB; use fewer worlds"
            )
        self._scratch, self._listed = new_scratch(shapes), np.zeros(corners, np.int64)
        return Graphs(
            spaces=Space.zeros(worlds),
            searches=Search.zero_rows(worlds, drones),
            shapes=Shape.zero_rows(worlds, shapes),
            indexes=Node.zero_rows(worlds, nodes_for(shapes)),
            corners=np.zeros((worlds, ROWS, corners)),
            costs=np.zeros((worlds, drones, corners)),
            onward=np.zeros((worlds, drones, corners), np.int16),
            stages=np.zeros((worlds, drones, corners), np.int8),
        )


def new_hints(worlds: int, drones: int) -> Hints:
    """Room for what `Routes.find` writes."""
    shape = worlds, drones
    return Hints(np.zeros((*shape, 3)), np.zeros(shape), np.zeros(shape, bool))


@kernel
def _lay_out(
    graphs: Graphs,
    which: Bools,
    given: RecordRows[Shape],
    rooms: Floats,
    radii: Floats,
    most: int,
    scratch: Ints,
) -> int:
    """Returns how many corners the arrays must hold."""
    needed = 0
    for w in range(len(which)):
        if not which[w]:
            continue
        space, shapes, index = graphs.spaces[w], graphs.shapes[w], graphs.indexes[w]
        for number in range(len(shapes)):
            if number < given.shape[1]:
                shapes[number] = given[w, number]
            else:
                set_nothing(shapes[number])
        space.radius, space.blocker = radii[w], -1
        for axis in range(3):
            space.room[0, axis], space.room[1, axis] = rooms[w, 0, axis], rooms[w, 1, axis]
        if is_flat(shapes, rooms[w]):
            space.room[0, 2] = space.room[1, 2] = 0.5 * (rooms[w, 0, 2] + rooms[w, 1, 2])
        build(index, shapes, scratch)
        count = find_corners(index, shapes, space.room, radii[w], most, scratch, graphs.corners[w])
        space.corners = count if count <= most else -1
        needed = max(needed, space.corners)
        for i in range(graphs.searches.shape[1]):
            graphs.searches[w, i].asked[0] = np.nan
    return needed
