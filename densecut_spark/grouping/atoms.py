"""Atoms: the sets from which the levels are built. Coarser levels join them, and finer ones split them.

An atom is a settled community, or a single vertex of one that no task can hold. The vertices get new numbers,
their *places*, so that each atom is a run of places and each *box*, the work of one task, a run of atoms.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from densecut_spark.grouping.louvain import in_order
from densecut_spark.jit import mixed
from densecut_spark.store.degrees import read_records
from densecut_spark.store.format import BOTH
from densecut_spark.store.graph import Store
from densecut_spark.tables import run_starts

ATOM_ENTRIES = 12 << 20
"""The edge ends of the largest community that one task takes."""
BOX_COSTS, VERTEX_COST = (1 << 17, 4 << 20), 24
"""The least and the most of a box, in edge ends. A vertex costs as much as so many."""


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
    """In ids: the values of a linked store do not count."""
    edges: np.ndarray
    tags: np.ndarray
    """The sum from which a set has its key. Values add nothing to it."""


def lay_out(store: Store, random_seed: int, labels: np.ndarray, atoms: np.ndarray | None = None) -> Layout:
    """Atoms and their members come in an order that is drawn from their ids, and moves are made in it."""
    if atoms is None:
        is_giant = (_add_up(store, random_seed, labels)[1] > ATOM_ENTRIES)[labels]
        atoms = np.where(is_giant, labels.max() + np.cumsum(is_giant, dtype=np.int32), labels)
    sizes, edges, tags, least_lots = _add_up(store, random_seed, atoms)
    ranked = np.flatnonzero(sizes)[np.argsort(least_lots[sizes > 0], kind="stable")]
    homes, ranks = np.zeros(len(sizes), np.int32), np.zeros(len(sizes), np.uint64)
    homes[atoms], ranks[ranked] = labels, np.arange(len(ranked))

    keys = np.empty(store.vertices, np.uint64)
    for span, _, _, lots in _vertices(store, random_seed):
        keys[span] = ranks[atoms[span]] << 32 | lots >> 32
    order = np.argsort(keys, kind="stable")
    del keys
    places = np.empty(len(order), np.uint32)
    places[order] = np.arange(len(order), dtype=np.uint32)

    sizes, edges = sizes[ranked], edges[ranked]
    costs = np.cumsum(edges + VERTEX_COST * sizes)
    firsts = run_starts(costs // np.clip(costs[-1] // 4 + 1, *BOX_COSTS))
    bounds = np.append((np.cumsum(sizes) - sizes)[firsts], len(order))
    of_places, homes = np.arange(len(sizes), dtype=np.int32).repeat(sizes), in_order(homes[ranked])
    sizes -= np.bincount(atoms[: store.values], minlength=len(ranks))[ranked]
    return Layout(places, of_places, bounds, homes, sizes.astype(np.int32), edges, tags[ranked])


def _vertices(store: Store, random_seed: int) -> Iterator[tuple[slice, np.ndarray, np.ndarray, np.ndarray]]:
    """Shard by shard, so that little is held: which they are, and their edges, hashes and lots."""
    for first, end in itertools.pairwise([0, *store.ends]):
        records = read_records(store, store.plane(BOTH), np.arange(first, end))
        tags = mixed(records["tag"])
        yield slice(first, end), records["edges"].astype(np.int64), tags, mixed(tags ^ np.uint64(random_seed))


def _add_up(store: Store, random_seed: int, labels: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each label's vertices, edge ends, sum of hashes and least lot."""
    (sizes, all_edges), sums = (
        np.zeros((2, labels.max() + 1), np.int64),
        np.zeros(labels.max() + 1, np.uint64),
    )
    least_lots = ~sums
    for span, edges, tags, lots in _vertices(store, random_seed):
        for totals, values in ((sizes, 1), (all_edges, edges), (sums, tags * (span.start >= store.values))):
            np.add.at(totals, labels[span], values)
        np.minimum.at(least_lots, labels[span], lots)
    return sizes, all_edges, sums, least_lots
