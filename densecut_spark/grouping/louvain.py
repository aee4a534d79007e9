"""Louvain's method (Blondel and others 2008) at a given resolution, on a graph that one task holds.

Each vertex has a *mass*. A vertex gains its weight to a community, less the product of their masses. So the
masses hold the resolution, and each component of a graph may have its own. A graph here is a Block from
vertex 0 on, with positive weights and with sizes. Labels count from 0, in the order of their first vertices.
"""

from typing import Annotated, NamedTuple

import numpy as np

from densecut_spark.jit import (
    Bools,
    Float64s,
    Int32s,
    ReadOnly,
    by_reference,
    int64,
    kernel,
    record,
    step,
    uint64,
)
from densecut_spark.levels.contract import Clusters, contract
from densecut_spark.merging.forest import root_of
from densecut_spark.store.scan import Block

GAIN = 1e-9
"""A move must gain this share of the weight that it brings inside. Less may be rounding."""
MOST_VISITS = 16
"""To the mean vertex, in one bout of moves. Hardly any graph needs five."""

_COMMUNITY = record(mass="f8", link="f8", size="i8")
"""`link` is scratch: the weight from the vertex in hand."""


@by_reference
class _Bout(NamedTuple):
    labels: Int32s
    masses: ReadOnly[Float64s]
    communities: Annotated[np.ndarray, _COMMUNITY]
    queue: Int32s
    """A ring of the vertices to visit."""
    waiting: Bools
    """Whether each vertex is in the queue."""
    met: Int32s
    """The communities that have a `link`."""


def louvain(graph: Block, masses: np.ndarray, most: int) -> np.ndarray:
    """Connected communities of at most so many members. No component has a say in another's.

    Once whole communities have moved, the vertices of those that were joined may move again.
    """
    labels = _moved(graph, masses, most, alone(graph), np.ones(graph.rows, bool))
    if labels.max() + 1 == graph.rows:
        return labels
    coarser = louvain(contracted(graph, labels), np.bincount(labels, masses), most)
    is_joined = np.bincount(coarser)[coarser] > 1
    return _moved(graph, masses, most, coarser[labels], is_joined[labels]) if is_joined.any() else labels


def alone(graph: Block) -> np.ndarray:
    return np.arange(graph.rows, dtype=np.int32)


def contracted(graph: Block, labels: np.ndarray) -> Block:
    """The graph that has a vertex for each label."""
    clusters = Clusters(labels, np.bincount(labels, graph.sizes).astype(np.int32))
    return clusters.block(0, *contract(graph, clusters)[1:])


def within(block: Block, labels: np.ndarray) -> Block:
    """The graph of the edges between different vertices of equal labels. The block holds both their ends."""
    offsets, entries = np.zeros(block.rows + 1, np.int64), len(block.neighbours)
    neighbours, weights = np.empty(entries, np.uint32), np.empty(entries)
    _keep_inner(block, labels, Block(0, offsets, neighbours, weights))
    return Block(0, offsets, neighbours[: offsets[-1]], weights[: offsets[-1]], sizes=block.sizes)


def pieces(graph: Block, labels: np.ndarray) -> np.ndarray:
    """A label for each connected piece of each community."""
    roots = alone(graph)
    _unite_pieces(graph, labels, roots)
    return numbered(roots)


def numbered(roots: np.ndarray) -> np.ndarray:
    """Labels, from the first vertex of each vertex's community."""
    return (np.cumsum(roots == np.arange(len(roots)), dtype=np.int32) - np.int32(1))[roots]


def in_order(labels: np.ndarray) -> np.ndarray:
    """The same communities, numbered by their first members."""
    _, firsts, places = np.unique(labels, return_index=True, return_inverse=True)
    return numbered(firsts[places])


def _moved(graph: Block, masses: np.ndarray, most: int, labels: np.ndarray, is_due: np.ndarray) -> np.ndarray:
    due, (queue, met) = np.flatnonzero(is_due), np.empty((2, graph.rows + 1), np.int32)
    queue[: len(due)] = due
    _move(graph, _Bout(labels, masses, np.zeros(graph.rows, _COMMUNITY), queue, is_due, met), len(due), most)
    return pieces(graph, labels)


@kernel
def _move(graph: Block, bout: _Bout, tail: int, most: int) -> None:
    """Visit the first `tail` vertices of the queue, and any whose neighbour has gone elsewhere."""
    count, head = len(bout.labels), 0
    for vertex in range(count):
        bout.communities[bout.labels[vertex]].mass += bout.masses[vertex]
        bout.communities[bout.labels[vertex]].size += graph.sizes[vertex]
    while head < min(tail, MOST_VISITS * count):
        vertex, head = bout.queue[head % count], head + 1
        own, choice = bout.labels[vertex], _best_community(graph, bout, vertex, most)
        bout.labels[vertex], bout.waiting[vertex] = choice, False
        if choice != own:
            old, new = bout.communities[own], bout.communities[choice]
            old.mass, old.size = old.mass - bout.masses[vertex], old.size - graph.sizes[vertex]
            new.mass, new.size = new.mass + bout.masses[vertex], new.size + graph.sizes[vertex]
            for other in graph.neighbours[graph.offsets[vertex] : graph.offsets[vertex + 1]]:
                if not bout.waiting[other] and bout.labels[other] != choice:
                    bout.queue[tail % count], bout.waiting[other] = other, True
                    tail += 1


@step
def _best_community(graph: Block, bout: _Bout, vertex: int, most: int) -> int:
    met = 0
    for entry in range(uint64(graph.offsets[vertex]), uint64(graph.offsets[vertex + 1])):
        if graph.neighbours[entry] != vertex:
            label = bout.labels[graph.neighbours[entry]]
            bout.met[uint64(met)] = label
            met += not bout.communities[uint64(label)].link
            bout.communities[uint64(label)].link += graph.weights[entry]
    own = choice = bout.labels[vertex]
    mass, room = bout.masses[vertex], most - graph.sizes[vertex]
    best = bout.communities[own].link - mass * (bout.communities[own].mass - mass)
    for label in bout.met[:met]:
        community = bout.communities[uint64(label)]
        gain, community.link = (1 - GAIN) * community.link - mass * community.mass, 0.0
        if gain > best and community.size <= room:
            best, choice = gain, label
    return choice


@kernel
def _keep_inner(block: Block, labels: ReadOnly[Int32s], inner: Block) -> None:
    count = uint64(0)
    for row in range(len(block.offsets) - 1):
        vertex = block.first + row
        for entry in range(uint64(block.offsets[row]), uint64(block.offsets[row + 1])):
            other = block.neighbours[entry]
            inner.neighbours[count], inner.weights[count] = other - block.first, block.weights[entry]
            count += uint64((labels[other] == labels[vertex]) & (other != vertex))
        inner.offsets[row + 1] = count


@kernel
def _unite_pieces(graph: Block, labels: ReadOnly[Int32s], roots: Int32s) -> None:
    for vertex in range(len(roots)):
        root = root_of(roots, vertex)
        for other in graph.neighbours[graph.offsets[vertex] : graph.offsets[vertex + 1]]:
            if (labels[other] == labels[vertex]) & (roots[other] != root):
                its_root = root_of(roots, int64(other))
                root, later = min(root, its_root), max(root, its_root)
                roots[later] = root
    for vertex in range(len(roots)):
        roots[vertex] = roots[roots[vertex]]
