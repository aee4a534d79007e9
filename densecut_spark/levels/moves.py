"""A pass in which vertices change clusters. Its state begins with the homes and the clusters (tally.py).

Some vertices choose at once, on the same totals. The fold then makes their moves in the order of the
vertices, so a bound on a cluster's size holds exactly, and vertices with different labels never share one.
"""

from collections.abc import Callable, Iterable
from typing import Annotated, Any

import numpy as np

from densecut_spark.jit import Int32s, ReadOnly, kernel, prefetch, record, step
from densecut_spark.levels.contract import AHEAD
from densecut_spark.levels.passes import Arrays
from densecut_spark.levels.tally import CLUSTER, Tally
from densecut_spark.store.scan import Block

MOVE = record(vertex="i4", to="i4", size="i4", label="i4", volume="f8")
"""A vertex, the cluster that it wants, and what it would bring to that CLUSTER."""
Moves = Annotated[np.ndarray, MOVE]


def choose_moves(
    choose: Callable[..., int], block: Block, due: np.ndarray, state: Arrays, *settings: Any
) -> np.ndarray:
    """The moves of the rows `due`. `choose(block, tally, due, moves, *settings)` lists and counts them."""
    moves = np.zeros(len(due), MOVE)
    count = choose(block, Tally.for_rows(block, due, *state[:2]), due, moves, *settings)
    return moves[:count].view(np.int64)


def make_moves(
    most: int, scanned: Iterable[Arrays], homes: np.ndarray, clusters: np.ndarray
) -> tuple[Arrays, int]:
    """The fold, which also counts the moves that it makes. `most` is the bound on a cluster's size."""
    homes, before, after = homes.copy(), clusters.view(CLUSTER), clusters.copy()
    moved = sum(_move(moves.view(MOVE), homes, after.view(CLUSTER), before, most) for (moves,) in scanned)
    return (homes, after), moved


@step
def admits(cluster: Any, size: int, label: int, most: int) -> bool:
    return cluster.size + size <= most and (label < 0 or cluster.label < 0 or cluster.label == label)


@kernel
def _move(
    moves: ReadOnly[Moves],
    homes: Int32s,
    clusters: Annotated[np.ndarray, CLUSTER],
    before: ReadOnly[Annotated[np.ndarray, CLUSTER]],
    most: int,
) -> int:
    """Make the moves that still make sense, and count them.

    None goes to a cluster that is now empty or full, and a vertex that was alone stays once it is joined.
    So two lone vertices that want each other end together, and do not change places.
    A cluster keeps a label when its last labelled member leaves.
    """
    moved = 0
    for place, move in enumerate(moves):
        prefetch(clusters, moves[min(place + AHEAD, len(moves) - 1)].to)
        old, new = clusters[homes[move.vertex]], clusters[move.to]
        joined = before[homes[move.vertex]].size == move.size < old.size
        if new.size and not joined and admits(new, move.size, move.label, most):
            homes[move.vertex] = move.to
            old.size, old.volume = old.size - move.size, old.volume - move.volume
            new.size, new.volume = new.size + move.size, new.volume + move.volume
            new.label = max(new.label, move.label)
            moved += 1
    return moved
