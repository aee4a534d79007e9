"""Splitting: each connected piece of a community gets a label of its own.

As in Borůvka's algorithm, each vertex names one neighbour of its community that is not yet known to be in its
piece, and those pieces are united. That at least halves the unfinished pieces, and a few passes usually do.
"""

from collections.abc import Iterable

import numpy as np

from densecut_spark.jit import Int32s, ReadOnly, kernel
from densecut_spark.levels.passes import Arrays, Level, State
from densecut_spark.merging.forest import root_of
from densecut_spark.store.scan import Block


def split(level: Level, state: State) -> State:
    """The state is the labels. Meanwhile it also has `roots`: the first known vertex of each one's piece."""
    while True:
        state, united = level.run(_find_bridges, _unite, state)
        if not united:
            return state


def _find_bridges(block: Block, labels: np.ndarray, roots: np.ndarray | None = None) -> Arrays:
    vertices = np.arange(block.first, block.first + block.rows, dtype=np.int32)
    partners = vertices.copy()
    _name_partners(block, labels, labels[:0] if roots is None else roots, partners)
    return vertices[partners != vertices], partners[partners != vertices]


def _unite(
    scanned: Iterable[Arrays], labels: np.ndarray, roots: np.ndarray | None = None
) -> tuple[Arrays, int]:
    """Once there is nothing left to unite, the pieces are the labels."""
    roots = np.arange(len(labels), dtype=np.int32) if roots is None else roots.copy()
    united = sum(_link(roots, vertices, partners) for vertices, partners in scanned)
    _flatten(roots, not united)
    return ((labels, roots) if united else (roots,)), united


@kernel
def _name_partners(block: Block, labels: ReadOnly[Int32s], roots: ReadOnly[Int32s], partners: Int32s) -> None:
    """With no `roots`, every vertex is a piece."""
    for row in range(len(partners)):
        vertex = block.first + row
        for other in block.neighbours[block.offsets[row] : block.offsets[row + 1]]:
            if (not len(roots) or roots[other] != roots[vertex]) and labels[other] == labels[vertex]:
                partners[row] = other
                break


@kernel
def _link(roots: Int32s, vertices: ReadOnly[Int32s], partners: ReadOnly[Int32s]) -> int:
    united = 0
    for place in range(len(vertices)):
        one, other = root_of(roots, vertices[place]), root_of(roots, partners[place])
        roots[max(one, other)] = min(one, other)
        united += one != other
    return united


@kernel
def _flatten(roots: Int32s, numbering: bool) -> None:
    """Give each vertex its root or, if `numbering`, its root's place among the roots. Parents come first."""
    count = 0
    for vertex in range(len(roots)):
        if roots[vertex] != vertex:
            roots[vertex] = roots[roots[vertex]]
        elif numbering:
            roots[vertex] = count
            count += 1
