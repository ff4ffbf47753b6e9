"""The spatial index: a tree of bounding boxes in which each node has eight children.

One SIMD test decides which children of a node a query touches. The shapes may be of any mix of
sizes, and memory is a fixed multiple of their number. Node 0 is the root, and the leaves come last.
`queries` has the searches.
"""

from typing import Annotated

import numpy as np

from amswarm_env._compile.jit import compiled, inlined
from amswarm_env._compile.records import Record, Records
from amswarm_env._compile.simd import WIDTH
from amswarm_env._types import Floats, Ints
from amswarm_env.geometry.shape import Shape, exists
from amswarm_env.geometry.vectors import clip

FEW = 4 * WIDTH
"""This many shapes are neither sorted nor searched: looking at them all is quicker."""

_FAR = 1e18  # where the unused children of a node lie


class Node(Record):
    """Eight children: the cores and radii of shapes in a leaf, bounding boxes elsewhere."""

    low: Annotated[Floats, 3, WIDTH]
    high: Annotated[Floats, 3, WIDTH]
    radius: Annotated[Floats, WIDTH]
    child: Annotated[Ints, WIDTH]  # the number of the shape or node, or -1

    # Of the whole tree, in the root only.
    count: int
    first_leaf: int
    deepest: float  # no point is further inside a shape than this
    spacing: float  # about how far a few neighbours are from a shape


Index = Records[Node]


def nodes_for(capacity: int) -> int:
    """How many nodes an index of up to `capacity` shapes needs."""
    total = level = max(-(-capacity // WIDTH), 1)
    while level > 1:
        level = -(-level // WIDTH)
        total += level
    return total


def new_index(capacity: int) -> Index:
    """An empty index with room for `capacity` shapes."""
    return Node.zeros(nodes_for(capacity))


def new_scratch(capacity: int) -> Ints:
    """What building and searching an index of up to `capacity` shapes needs. One to a thread."""
    return np.zeros(2 * (capacity + 2 * WIDTH), np.int64)


@inlined
def leaves_of(index: Index) -> int:
    """How many leaves are in use."""
    return (index[0].count + WIDTH - 1) // WIDTH


@compiled
def build(index: Index, shapes: Records[Shape], scratch: Ints) -> None:
    """Index the slots of `shapes` that are not empty."""
    count = 0
    for number in range(len(shapes)):
        scratch[count] = number
        count += exists(shapes[number])
    if count > FEW:
        _sort(shapes, scratch, count)
    root = index[0]
    root.count, root.first_leaf = count, 0
    level = leaves_of(index)
    while level > 1:
        level = (level + WIDTH - 1) // WIDTH
        root.first_leaf += level
    for slot in range(leaves_of(index) * WIDTH):
        leaf = index[root.first_leaf + slot // WIDTH]
        leaf.child[slot % WIDTH] = scratch[slot] if slot < count else -1
    refit(index, shapes)


@compiled
def refit(index: Index, shapes: Records[Shape]) -> None:
    """Follow shapes that have moved since `build`. Searches stay exact, but slow down as the
    shapes mix."""
    root = index[0]
    first, level = root.first_leaf, leaves_of(index)
    root.deepest = 0.0
    for number in range(first, first + level):
        leaf = index[number]
        for slot in range(WIDTH):
            if leaf.child[slot] < 0:
                _leave_out(leaf, slot)
                continue
            shape, thinnest = shapes[leaf.child[slot]], np.inf
            for axis in range(3):
                leaf.low[axis, slot], leaf.high[axis, slot] = shape.low[axis], shape.high[axis]
                thinnest = min(thinnest, shape.high[axis] - shape.low[axis])
            leaf.radius[slot] = shape.radius
            root.deepest = max(root.deepest, shape.radius + 0.5 * thinnest)
    while level > 1 and root.count > FEW:
        parents = (level + WIDTH - 1) // WIDTH
        widths = 0.0
        for slot in range(parents * WIDTH):
            parent = index[first - parents + slot // WIDTH]
            if slot < level:
                parent.child[slot % WIDTH] = first + slot
                widths += _enclose(parent, slot % WIDTH, index[first + slot])
            else:
                _leave_out(parent, slot % WIDTH)
        if first == root.first_leaf:
            root.spacing = max(0.01, 0.8 * widths / level)
        first, level = first - parents, parents


@inlined
def _leave_out(node: Node, slot: int) -> None:
    node.child[slot], node.radius[slot] = -1, 0.0
    for axis in range(3):
        node.low[axis, slot] = node.high[axis, slot] = _FAR


@compiled
def _enclose(parent: Node, slot: int, node: Node) -> float:
    """Make a child of `parent` the bounding box of `node`; return its greater level side."""
    for axis in range(3):
        low, high = np.inf, -np.inf
        for own in range(WIDTH):
            if node.child[own] >= 0:
                low = min(low, node.low[axis, own] - node.radius[own])
                high = max(high, node.high[axis, own] + node.radius[own])
        parent.low[axis, slot], parent.high[axis, slot] = low, high
    parent.radius[slot] = 0.0
    return max(
        parent.high[0, slot] - parent.low[0, slot], parent.high[1, slot] - parent.low[1, slot]
    )


@inlined
def _middle(shape: Shape, axis: int) -> float:
    """Twice the centre; 0 along a cylinder."""
    return clip(shape.low[axis], -_FAR, _FAR) + clip(shape.high[axis], -_FAR, _FAR)


@compiled
def _sort(shapes: Records[Shape], order: Ints, count: int) -> None:
    """Order the shapes as a k-d tree would, so that each aligned run of 8, 64, ... is compact."""
    span = WIDTH
    while span < count:
        span *= 2
    while span > WIDTH:
        for begin in range(0, count - span // 2, span):
            end, widest, chosen = min(begin + span, count), -1.0, 0
            for axis in range(3):
                low, high = np.inf, -np.inf
                for slot in range(begin, end):
                    middle = _middle(shapes[order[slot]], axis)
                    low, high = min(low, middle), max(high, middle)
                if high - low > widest:
                    widest, chosen = high - low, axis
            _select(shapes, order, chosen, begin, end - 1, begin + span // 2)
        span //= 2


@compiled
def _select(shapes: Records[Shape], order: Ints, axis: int, left: int, right: int, k: int) -> None:
    """Hoare's selection: reorder `left` to `right` so that none before `k` lies beyond it."""
    while left < right:
        pivot, i, j = _middle(shapes[order[k]], axis), left, right
        while i <= j:
            while _middle(shapes[order[i]], axis) < pivot:
                i += 1
            while pivot < _middle(shapes[order[j]], axis):
                j -= 1
            if i <= j:
                order[i], order[j] = order[j], order[i]
                i, j = i + 1, j - 1
        left, right = i if j < k else left, j if k < i else right
