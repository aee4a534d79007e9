"""A graph as the iteration sees it: its degrees, and its adjacency matrix times blocks of vectors."""

import dataclasses
import functools
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from densecut_spark.escape_time.product import times
from densecut_spark.store.graph import Store
from densecut_spark.store.scan import Block, Slab, read_slab

OUT, IN, BOTH = "out", "in", "both"

Multiply = Callable[[str, np.ndarray], np.ndarray]
"""It takes a direction, as `read_slab` does, and a block with a row for each vertex."""


class Beyond(NamedTuple):
    """The rest of the graph, for a walk that knows only a window of it."""

    lost: np.ndarray | float = 0.0
    """A column of each vertex's weight to there."""
    volume: float = 0.0
    mean_degree: float = 0.0
    """Of the whole graph."""


@dataclasses.dataclass(frozen=True)
class Walk:
    """The random walk on a graph."""

    degrees: np.ndarray
    """The weight of each vertex's edges out."""
    directed: bool
    multiply: Multiply
    tags: np.ndarray = dataclasses.field(default_factory=lambda: np.zeros(0, np.uint64))
    beyond: Beyond = dataclasses.field(default_factory=Beyond)
    entries: int = 0
    squares: float = 0.0
    """The sum of the squared weights of the entries. Only a walk on a whole store knows these two."""

    @property
    def vertices(self) -> int:
        return len(self.degrees)

    @functools.cached_property
    def mean_degree(self) -> float:
        return self.beyond.mean_degree or float(self.degrees.mean())

    @functools.cached_property
    def in_degrees(self) -> np.ndarray:
        return self.product(IN, np.ones((self.vertices, 1)))[:, 0] if self.directed else self.degrees

    @property
    def laplacian_norm(self) -> float:
        """The Frobenius norm of D - A."""
        return float(np.sqrt(self.degrees @ self.degrees + self.squares))

    def product(self, direction: str, block: np.ndarray) -> np.ndarray:
        """A, its transpose or its symmetrised form times the block."""
        return self.multiply(direction if self.directed else BOTH, block)

    def undirected_degrees(self) -> np.ndarray:
        """A vertex that has no edge within a window gets the mean, as the starts divide by these."""
        degrees = self.product(BOTH, np.ones((self.vertices, 1)))[:, 0] if self.directed else self.degrees
        return np.where(degrees > 0, degrees, self.mean_degree)

    def with_way_back(self) -> "Walk":
        """Each vertex gains one edge of the mean weight, shared out against the edges that enter it.

        A walk in a graph of citations ends at a sink within a few steps, whichever part it is in, so its exit
        times say little. A way back mends that, and hardly changes the walk at a vertex with many edges out.
        """
        if not self.directed:
            return self
        edge = self.degrees.sum() / self.entries
        shares = (edge / np.maximum(self.in_degrees, edge))[:, None]

        def multiply(direction: str, block: np.ndarray) -> np.ndarray:
            along = self.multiply(direction, block)
            if direction == OUT:
                return along + shares * self.multiply(IN, block)
            return along + self.multiply(OUT, shares * block) if direction == IN else along

        return Walk(self.degrees + shares[:, 0] * self.in_degrees, True, multiply, self.tags)


def matrix_of(block: Block, weights: np.ndarray, columns: int) -> sparse.csr_array:
    """The block's rows, with these weights in place of its own."""
    entries = weights, block.neighbours.view(np.int32), block.offsets.astype(np.int32)
    return sparse.csr_array(entries, (block.rows, columns))


def by_matrix(matrix: sparse.csr_array, directed: bool) -> Multiply:
    """Products with an adjacency matrix. Its other directions are made when they are first used."""

    @functools.cache
    def facing(direction: str) -> sparse.csr_array:
        if direction == OUT or not directed:
            return matrix
        return matrix.T.tocsr() if direction == IN else matrix + facing(IN)

    return lambda direction, block: times(facing(direction), block)


def _added_up(store: Store, pieces: Iterable[np.ndarray], columns: int) -> np.ndarray:
    """A product from each shard's rows of it. Added in the shards' order, it has the same bits anywhere."""
    total = np.zeros((store.vertices, columns))
    for first, end, piece in zip(store.firsts, store.ends, pieces, strict=True):
        total[first:end] += piece
    return total


def walk_in_memory(store: Store, directed: bool) -> Walk:
    """Each direction is read when it is first used. A directed store may be read as undirected."""

    @functools.cache
    def slabs(direction: str) -> list[Slab]:
        return [read_slab(store, shard, direction) for shard in range(store.shards)]

    def multiply(direction: str, block: np.ndarray) -> np.ndarray:
        return _added_up(store, (times(slab.matrix, block) for slab in slabs(direction)), block.shape[1])

    out, ones = slabs(OUT if directed else BOTH), np.ones((store.vertices, 1))
    degrees, tags = np.zeros(store.vertices), np.zeros(store.vertices, np.uint64)
    for slab, end in zip(out, store.ends, strict=True):
        degrees[slab.first : end], tags[slab.first : end] = slab.degrees, slab.tags
    squares = _added_up(store, (slab.matrix.power(2) @ ones for slab in out), 1).sum()
    entries = sum(slab.matrix.nnz for slab in out)
    return Walk(degrees, directed, multiply, tags, entries=entries, squares=squares)
