"""The figures of the parts of a large graph, from passes (see multilevel/levels.py) over its true edges."""

import functools
from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import sparse

from densecut_spark.escape_time.measure import exit_times, figures
from densecut_spark.escape_time.multilevel.levels import Arrays, Level, State
from densecut_spark.escape_time.walk import RowSums, Walk, by_matrix
from densecut_spark.jit import (
    Bools,
    Float64s,
    Int32s,
    ReadOnly,
    Uint8s,
    kernel,
    mixed,
    uint64,
)
from densecut_spark.store.format import COVER
from densecut_spark.store.graph import Store
from densecut_spark.store.scan import WholeRows, read_pieces, read_whole_rows, weight_of
from densecut_spark.store.tokens import LEFT, RIGHT, side_of, vertex_of

MOST_PASSES = 64
"""The search for a way out follows paths of up to so many edges."""


def read_edges_out(store: Store, directed: bool, shard: int) -> WholeRows:
    """Of the vertices that begin in a shard."""
    if not directed:
        return read_whole_rows(store, shard)
    first, records, pieces = read_pieces(store, store.plane(COVER), shard)
    entries = np.concatenate([piece[side_of(piece["row"]) == RIGHT] for piece in pieces])
    offsets = np.append(0, np.cumsum(records["count"][LEFT::2], dtype=np.int64))
    weights = entries["weight"].copy() if store.weighted else np.zeros(0)
    return WholeRows(first, offsets, vertex_of(entries["row"]), weights, records["tag"][LEFT::2].copy())


def measure_parts(
    level: Level, state: State, count: int, directed: bool
) -> tuple[State, list[dict[str, Any]]]:
    """A row for each part that has members, as yet without its exit time.

    The state is the assignment. It gains an array that is 1 for the vertices where a walk can leave or end.
    """
    return level.run(_weigh, functools.partial(_add_up, count, directed), state)


def find_ways_out(level: Level, state: State) -> tuple[State, list[int]]:
    """Mark the vertices that have a path to a marked one. Return the parts in which that took too long."""
    for _ in range(MOST_PASSES):
        state, (changed, finished) = level.run(_next_to_marked, _mark, state)
        if finished:
            return state, []
    return state, changed


def exact_times(
    shards: Iterable[WholeRows], directed: bool, parts: np.ndarray, count: int
) -> list[float | None]:
    """Each part's mean exit time. Without the edges between them, all are one system with one vector."""
    blocks, weighed = [], []
    for rows in shards:
        weights = rows.weights if len(rows.weights) else np.ones(len(rows.neighbours))
        own = np.repeat(parts[rows.first : rows.first + len(rows.tags)], np.diff(rows.offsets))
        entries = (
            weights * (parts[rows.neighbours] == own),
            rows.neighbours.view(np.int32),
            rows.offsets.astype(np.int32),
        )
        blocks.append(sparse.csr_array(entries, (len(rows.tags), len(parts))))
        weighed.append(_weigh(rows, parts)[:2])
    degrees, leaving = map(np.concatenate, zip(*weighed, strict=True))
    walk = Walk(
        RowSums(degrees, *np.zeros((3, 0))), directed, by_matrix(sparse.vstack(blocks, "csr"), directed)
    )
    times, converged = exit_times(walk, np.ones((len(parts), 1), bool), leaving[:, None] > 0)
    means = np.bincount(parts, times[:, 0], count) / np.maximum(np.bincount(parts, minlength=count), 1)
    return means.tolist() if converged else [None] * count


def _weigh(rows: WholeRows, parts: np.ndarray) -> Arrays:
    degrees, leaving = np.zeros((2, len(rows.tags)))
    _weigh_rows(rows, parts, degrees, leaving)
    return degrees, leaving, rows.tags


def _add_up(
    count: int, directed: bool, scanned: Iterable[Arrays], parts: np.ndarray
) -> tuple[Arrays, list[dict[str, Any]]]:
    volumes, cuts, keys = np.zeros(count), np.zeros(count), np.zeros(count, np.uint64)
    marked, first = np.zeros(len(parts), np.uint8), 0
    for degrees, leaving, tags in scanned:
        own, first = slice(first, first + len(tags)), first + len(tags)
        for totals, terms in ((volumes, degrees), (cuts, leaving), (keys, mixed(tags))):
            np.add.at(totals, parts[own], terms)  # one by one, so that the shards change no bit
        marked[own] = (leaving > 0) | (degrees == 0)
    sizes = np.bincount(parts, minlength=count)
    rows = [
        figures(
            part,
            keys[part],
            sizes[part],
            volumes[part],
            cuts[part],
            0 if directed else np.delete(volumes, part).sum(),
        )
        for part in np.flatnonzero(sizes).tolist()
    ]
    return (parts, marked), rows


def _next_to_marked(rows: WholeRows, parts: np.ndarray, marked: np.ndarray) -> Arrays:
    """All the edges of a vertex that is not marked stay in its part."""
    found = np.zeros(len(rows.tags), bool)
    _look_for_marks(rows, marked, found)
    return ((rows.first + np.flatnonzero(found)).astype(np.int32),)


def _mark(
    scanned: Iterable[Arrays], parts: np.ndarray, marked: np.ndarray
) -> tuple[Arrays, tuple[list[int], bool]]:
    marked, found = marked.copy(), np.concatenate([each for (each,) in scanned])
    marked[found] = 1
    return (parts, marked), (np.unique(parts[found]).tolist(), bool(marked.all() or not len(found)))


@kernel
def _weigh_rows(rows: WholeRows, parts: ReadOnly[Int32s], degrees: Float64s, leaving: Float64s) -> None:
    for row in range(len(degrees)):
        own, degree, outside = parts[rows.first + row], 0.0, 0.0
        for entry in range(uint64(rows.offsets[row]), uint64(rows.offsets[row + 1])):
            degree += weight_of(rows, entry)
            outside += weight_of(rows, entry) * (parts[rows.neighbours[entry]] != own)
        degrees[row], leaving[row] = degree, outside


@kernel
def _look_for_marks(rows: WholeRows, marked: ReadOnly[Uint8s], found: Bools) -> None:
    for row in range(len(found)):
        if not marked[rows.first + row]:
            for neighbour in rows.neighbours[rows.offsets[row] : rows.offsets[row + 1]]:
                found[row] |= marked[neighbour] != 0
