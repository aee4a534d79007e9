"""Atoms: the sets from which the levels are built. Coarser levels join them, and finer ones split them.

An atom is a settled community, or a single vertex of one that no task can hold. The vertices get new numbers,
their *places*, so that each atom is a run of places and each *box*, the work of one task, a run of atoms.
"""

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from densecut_spark.grouping.louvain import alone, in_order
from densecut_spark.jit import mixed
from densecut_spark.levels.tally import weigh
from densecut_spark.store.degrees import read_records
from densecut_spark.store.format import BOTH
from densecut_spark.store.graph import Store
from densecut_spark.store.scan import Block
from densecut_spark.tables import run_starts

ATOM_ENTRIES = 12 << 20
"""The edge ends of the largest community that one task takes."""
BOX_COSTS, VERTEX_COST = (1 << 17, 4 << 20), 24
"""The least and the most of a box, in edge ends. A vertex costs as much as so many."""
MOST_LINKS = 24 << 20
"""About so many entries of the graph of atoms fit the task that joins them."""


class Layout(NamedTuple):
    """It follows from the graph and the random seed, and not from the cluster or the shards."""

    places: np.ndarray
    """Of each vertex."""
    atoms: np.ndarray
    """Of each place."""
    bounds: np.ndarray
    """Box i has the places from bounds[i] to bounds[i + 1]."""
    homes: np.ndarray
    """The community of each atom. The rest is of each atom too."""
    sizes: np.ndarray
    edges: np.ndarray
    tags: np.ndarray
    """The sum from which a set has its key."""


def lay_out(store: Store, random_seed: int, labels: np.ndarray, atoms: np.ndarray | None = None) -> Layout:
    """Atoms and their members come in an order that is drawn from their ids, and moves are made in it."""
    edges, tags = np.empty(store.vertices, np.uint32), np.empty(store.vertices, np.uint64)
    for first, end in itertools.pairwise([0, *store.ends]):
        records = read_records(store, store.plane(BOTH), np.arange(first, end))
        edges[first:end], tags[first:end] = records["edges"], mixed(records["tag"])
    if atoms is None:
        is_giant = (np.bincount(labels, edges) > ATOM_ENTRIES)[labels]
        atoms = np.where(is_giant, labels.max() + np.cumsum(is_giant), labels)
    lots = mixed(tags ^ np.uint64(random_seed))
    least_lots = np.full(atoms.max() + 1, ~np.uint64(0))
    np.minimum.at(least_lots, atoms, lots)
    order = np.argsort(_ranks(least_lots)[atoms].astype(np.uint64) << 32 | lots >> 32, kind="stable")

    starts = run_starts(atoms[order])
    sizes, edges = np.diff(starts, append=len(order)), np.add.reduceat(edges[order], starts, dtype=np.int64)
    costs = np.cumsum(edges + VERTEX_COST * sizes)
    bounds = np.append(starts[run_starts(costs // np.clip(costs[-1] // 4 + 1, *BOX_COSTS))], len(order))
    numbers, places = np.arange(len(starts), dtype=np.int32), np.empty(len(order), np.uint32)
    places[order] = np.arange(len(order))
    homes, sums = in_order(labels[order[starts]]), np.add.reduceat(tags[order], starts)
    return Layout(places, numbers.repeat(sizes), bounds, homes, sizes.astype(np.int32), edges, sums)


def _ranks(values: np.ndarray) -> np.ndarray:
    return np.argsort(np.argsort(values, kind="stable"))


def graph_of_atoms(read: Callable[[], Iterator[Block]], entries: int, atoms: int) -> Block:
    """The blocks as one graph, or an unbiased sample of its links if it has too many entries.

    An atom has room for some links. If it has more, each stays by a chance in proportion to its weight, and
    then weighs that much more. Both its ends draw the same lot, and the end with more room decides.
    """
    if entries <= MOST_LINKS:
        return Block.joined(list(read()))
    room, everyone, bars = max(MOST_LINKS // atoms, 4), np.arange(atoms, dtype=np.int32), np.zeros(atoms)
    for block in read():
        bars[block.span] = weigh(block, everyone)[1] / room * (np.diff(block.offsets) > room)

    def sampled(block: Block) -> Block:
        ours, theirs = (block.first + alone(block)).repeat(np.diff(block.offsets)), block.neighbours
        bar = np.minimum(bars[ours], bars[theirs]) * (ours != theirs)
        lots = mixed(np.minimum(ours, theirs) << 32 | np.maximum(ours, theirs)) / 2.0**64
        kept = np.flatnonzero(block.weights > lots * bar)
        weights = np.maximum(block.weights[kept], bar[kept])
        return block._replace(
            offsets=kept.searchsorted(block.offsets), neighbours=theirs[kept], weights=weights
        )

    return Block.joined(list(map(sampled, read())))
