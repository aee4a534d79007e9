"""Splitting: each connected piece of a community gets a label of its own.

As in Borůvka's algorithm, each vertex names one neighbour of its community that is not yet known to be in its
piece, and those pieces are united. That at least halves the unfinished pieces, and a few passes usually do.
"""

from collections.abc import Iterable

import numpy as np

from densecut_spark.grouping.passes import Arrays, Passes
from densecut_spark.jit import Int32s, ReadOnly, kernel
from densecut_spark.merging.forest import root_of
from densecut_spark.store.scan import WholeRows


def split(passes: Passes) -> None:
    """Meanwhile the state also has `roots`: for each vertex, the first that is known to be in its piece."""
    while passes.run(_find_bridges, _unite):
        pass


def _find_bridges(rows: WholeRows, labels: np.ndarray, roots: np.ndarray | None = None) -> Arrays:
    vertices = np.arange(rows.first, rows.first + len(rows.tags), dtype=np.int32)
    partners = vertices.copy()
    _name_partners(rows, labels, labels[:0] if roots is None else roots, partners)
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
def _name_partners(
    rows: WholeRows, labels: ReadOnly[Int32s], roots: ReadOnly[Int32s], partners: Int32s
) -> None:
    """With no `roots`, every vertex is a piece."""
    for row in range(len(partners)):
        vertex = rows.first + row
        for other in rows.neighbours[rows.offsets[row] : rows.offsets[row + 1]]:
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
