"""The figures of the parts of a large graph, from passes (see levels/passes.py) over its true edges."""

import functools
from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import sparse

from densecut_spark.escape_time.measure import exit_times, figures
from densecut_spark.escape_time.walk import Walk, by_matrix, matrix_of
from densecut_spark.jit import Bools, ReadOnly, Uint8s, kernel, mixed
from densecut_spark.levels.passes import Arrays, Level, State
from densecut_spark.levels.tally import weigh
from densecut_spark.store.scan import Block

MOST_PASSES = 64
"""The search for a way out follows paths of up to so many edges."""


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


def exact_times(blocks: Iterable[Block], directed: bool, parts: np.ndarray, count: int) -> list[float | None]:
    """Each part's mean exit time. Without the edges between them, all are one system with one vector."""
    matrices, weighed = [], []
    for block in blocks:
        inner = parts[block.neighbours] == np.repeat(parts[block.span], np.diff(block.offsets))
        matrices.append(matrix_of(block, inner * (block.weights if len(block.weights) else 1.0), len(parts)))
        weighed.append(weigh(block, parts))
    degrees, leaving = map(np.concatenate, zip(*weighed, strict=True))
    walk = Walk(degrees, directed, by_matrix(sparse.vstack(matrices, "csr"), directed))
    times, converged = exit_times(walk, np.ones((len(parts), 1), bool), leaving[:, None] > 0)
    means = np.bincount(parts, times[:, 0], count) / np.maximum(np.bincount(parts, minlength=count), 1)
    return means.tolist() if converged else [None] * count


def _weigh(block: Block, parts: np.ndarray) -> Arrays:
    return *weigh(block, parts), block.tags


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
    rows = []
    for part in np.flatnonzero(sizes).tolist():
        rest = 0 if directed else np.delete(volumes, part).sum()
        rows.append(figures(part, keys[part], sizes[part], volumes[part], cuts[part], rest))
    return (parts, marked), rows


def _next_to_marked(block: Block, parts: np.ndarray, marked: np.ndarray) -> Arrays:
    """All the edges of a vertex that is not marked stay in its part."""
    found = np.zeros(block.rows, bool)
    _look_for_marks(block, marked, found)
    return ((block.first + np.flatnonzero(found)).astype(np.int32),)


def _mark(
    scanned: Iterable[Arrays], parts: np.ndarray, marked: np.ndarray
) -> tuple[Arrays, tuple[list[int], bool]]:
    marked, found = marked.copy(), np.concatenate([each for (each,) in scanned])
    marked[found] = 1
    return (parts, marked), (np.unique(parts[found]).tolist(), bool(marked.all() or not len(found)))


@kernel
def _look_for_marks(block: Block, marked: ReadOnly[Uint8s], found: Bools) -> None:
    for row in range(len(found)):
        if not marked[block.first + row]:
            for neighbour in block.neighbours[block.offsets[row] : block.offsets[row + 1]]:
                found[row] |= marked[neighbour] != 0
