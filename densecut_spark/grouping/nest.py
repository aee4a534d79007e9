"""Nested partitions of a graph that one task holds: coarser ones by joining, and finer ones by splitting.

A vertex's mass is the square root of its degree. With the degree itself, small dense groups are found worse.
"""

import math
from collections.abc import Iterator

import numpy as np

from densecut_spark.grouping.louvain import alone, contracted, louvain, numbered, pieces, within
from densecut_spark.grouping.sample import thinned
from densecut_spark.jit import Float64s, Int32s, Int64s, ReadOnly, kernel
from densecut_spark.levels.tally import weigh
from densecut_spark.merging.forest import root_of
from densecut_spark.store.scan import Block

JOINING_STEP = math.sqrt(2)
"""The factor by which the resolution falls."""
LOOKING_AHEAD = (1, 3, 6)
"""Communities join only if they are together at the resolution over each of these. A join is never undone,
and one that lower resolutions do not confirm is the first to change when a few edges do."""
FIRST_SPLIT, SPLITTING_STEP, SPLITS = 0.5, 2.0, 12
"""A community is split at so many resolutions. The first is this share of its own density."""
LEAST_KEPT, LEAST_PEELED = 0.25, 0.7
"""A part stays whole unless its pieces keep the first share of its weight, or the second if it only loses
single vertices. So a clique or a star is a core."""


def joinings(graph: Block, masses: np.ndarray, most: int) -> Iterator[tuple[np.ndarray, Block]]:
    """For each step, the new label of each community, and their graph. They end when no two can join.

    Every other resolution is the graph's density times a power of two, and so much the same on another night.
    """
    if not (densest := _densest_links(graph, masses, most)[1]).any():
        return
    density = graph.weights.sum() / masses.sum() ** 2
    resolution = density * 2.0 ** math.ceil(math.log2(densest.max() / density))
    while densest.any():
        labels, resolution = alone(graph), resolution / JOINING_STEP
        if resolution < densest.max():
            labels = _joined(graph, masses, most, resolution, densest > resolution / max(LOOKING_AHEAD))
            graph, masses = _coarser(graph, labels), np.bincount(labels, masses)
            densest = _densest_links(graph, masses, most)[1]
        yield labels, graph


def _coarser(graph: Block, labels: np.ndarray) -> Block:
    whole = contracted(graph, labels)
    return thinned(lambda: [whole], len(whole.neighbours), whole.rows)


def _joined(
    graph: Block, masses: np.ndarray, most: int, resolution: float, may_join: np.ndarray
) -> np.ndarray:
    """The labels of one step. Vertices with no link that is dense enough are spared the work."""
    rows, roots, inner = (
        np.flatnonzero(may_join),
        alone(graph),
        within(graph, np.where(may_join, 0, ~alone(graph))),
    )
    numbers = (np.cumsum(may_join) - 1).astype(np.uint32)
    offsets = np.append(0, inner.offsets[rows + 1])
    inner = Block(0, offsets, numbers[inner.neighbours], inner.weights, sizes=graph.sizes[rows])
    labels = np.zeros(len(rows), np.int64)
    for factor in LOOKING_AHEAD:
        theirs = louvain(inner, masses[rows] * math.sqrt(resolution / factor), most)
        labels = np.unique(labels << 32 | theirs, return_inverse=True)[1]
    roots[rows] = rows[_firsts(pieces(inner, labels.astype(np.int32)))]
    return numbered(roots)


def splittings(graph: Block, labels: np.ndarray, least: int) -> list[np.ndarray]:
    """Ever finer labels, for a graph that has only the inner edges of the communities with these labels."""
    degrees = weigh(graph)[0]
    masses = np.sqrt(degrees)
    densities = np.bincount(labels, degrees) / np.bincount(labels, masses).clip(1e-100) ** 2
    masses, levels = masses * np.sqrt(FIRST_SPLIT * densities)[labels], list[np.ndarray]()
    while len(graph.neighbours) and len(levels) < SPLITS:
        finer = with_least_size(graph, masses, louvain(graph, masses, graph.rows), least, graph.rows)
        degrees, leaving = weigh(graph, finer)
        groups = np.bincount(labels, (_firsts(finer) == alone(graph)) & (np.bincount(finer)[finer] > 1))
        least_kept = np.where(groups > 1, LEAST_KEPT, LEAST_PEELED)[labels]
        is_core = (np.bincount(labels, (1 - least_kept) * degrees - leaving) <= 0)[labels]
        graph = within(graph, np.where(is_core, ~alone(graph), finer))
        labels = numbered(np.where(is_core, _firsts(labels), _firsts(finer)))
        levels.append(labels)
        masses = masses * math.sqrt(SPLITTING_STEP)
    return levels


def with_least_size(
    graph: Block, masses: np.ndarray, labels: np.ndarray, least: int, most: int
) -> np.ndarray:
    """Each smaller community joins the neighbour with which it is densest, if one has room."""
    while least > 1:
        coarse = contracted(graph, labels)
        partners, densities = _densest_links(coarse, np.bincount(labels, masses), most)
        small = np.flatnonzero((coarse.sizes < least) & (densities > 0))
        if not len(small):
            break
        roots, small = alone(coarse), small[np.argsort(-densities[small], kind="stable")]
        _join_small(small, partners, coarse.sizes, roots, least, most)
        labels = numbered(roots)[labels]
    return labels


def _firsts(labels: np.ndarray) -> np.ndarray:
    """The first vertex of each vertex's community."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(labels), prepend=-1))[labels]


def _densest_links(graph: Block, masses: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """Each vertex's densest neighbour that has room for it, and their weight over their masses, or 0."""
    partners, densities = alone(graph), np.zeros(graph.rows)
    _find_densest(graph, masses, most, partners, densities)
    return partners, densities


@kernel
def _find_densest(
    graph: Block, masses: ReadOnly[Float64s], most: int, partners: Int32s, densities: Float64s
) -> None:
    for vertex in range(len(partners)):
        for entry in range(graph.offsets[vertex], graph.offsets[vertex + 1]):
            other = graph.neighbours[entry]
            density = graph.weights[entry] / (masses[vertex] * masses[other])
            fits = other != vertex and graph.sizes[vertex] + graph.sizes[other] <= most
            if fits and density > densities[vertex]:
                partners[vertex], densities[vertex] = other, density


@kernel
def _join_small(small: Int64s, partners: Int32s, sizes: Int32s, roots: Int32s, least: int, most: int) -> None:
    """One that others have joined may be large enough by its turn."""
    for vertex in small:
        one, other = root_of(roots, vertex), root_of(roots, partners[vertex])
        if one != other and sizes[one] < least and sizes[one] + sizes[other] <= most:
            roots[max(one, other)] = min(one, other)
            sizes[min(one, other)] = sizes[one] + sizes[other]
    for vertex in range(len(roots)):
        roots[vertex] = roots[roots[vertex]]
