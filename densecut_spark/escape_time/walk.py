"""A graph as the iteration sees it: its degrees, and its adjacency matrix times blocks of vectors."""

import dataclasses
import functools
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from densecut_spark.escape_time.product import times
from densecut_spark.store.graph import Store
from densecut_spark.store.scan import Block, Slab, read_slab

OUT, IN, BOTH = "out", "in", "both"

Request = tuple[str, np.ndarray]
"""A direction, as `read_slab` takes it, and a block with a row for each vertex."""
Multiply = Callable[[Sequence[Request]], list[np.ndarray]]


class RowSums(NamedTuple):
    """What is known of each vertex before any product."""

    degrees: np.ndarray
    """The weight of its edges out."""
    squares: np.ndarray
    """The sum of their squared weights."""
    counts: np.ndarray
    tags: np.ndarray

    @classmethod
    def of_slab(cls, slab: Slab) -> "RowSums":
        squares = slab.matrix.power(2) @ np.ones(slab.matrix.shape[1])
        return cls(slab.degrees, squares, np.diff(slab.matrix.indptr), slab.tags)

    @classmethod
    def joined(cls, store: Store, shards: Iterable["RowSums"]) -> "RowSums":
        whole = cls(*(np.zeros(store.vertices, kind) for kind in (float, float, np.int64, np.uint64)))
        for first, end, shard in zip(store.firsts, store.ends, shards, strict=True):
            whole.degrees[first:end], whole.tags[first:end] = shard.degrees, shard.tags
            whole.squares[first:end] += shard.squares
            whole.counts[first:end] += shard.counts
        return whole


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

    row_sums: RowSums
    directed: bool
    multiply: Multiply
    beyond: Beyond = dataclasses.field(default_factory=Beyond)

    @property
    def vertices(self) -> int:
        return len(self.degrees)

    @property
    def degrees(self) -> np.ndarray:
        return self.row_sums.degrees

    @functools.cached_property
    def mean_degree(self) -> float:
        return self.beyond.mean_degree or float(self.degrees.mean())

    @functools.cached_property
    def in_degrees(self) -> np.ndarray:
        return self.product(IN, np.ones((self.vertices, 1)))[:, 0] if self.directed else self.degrees

    @property
    def laplacian_norm(self) -> float:
        """The Frobenius norm of D - A."""
        return float(np.sqrt(self.degrees @ self.degrees + self.row_sums.squares.sum()))

    def products(self, *requests: Request) -> list[np.ndarray]:
        """A, its transpose or its symmetrised form times each block, all in one pass over the edges."""
        return self.multiply([(direction if self.directed else BOTH, block) for direction, block in requests])

    def product(self, direction: str, block: np.ndarray) -> np.ndarray:
        return self.products((direction, block))[0]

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
        edge = self.degrees.sum() / self.row_sums.counts.sum()
        shares = (edge / np.maximum(self.in_degrees, edge))[:, None]

        def multiply(requests: Sequence[Request]) -> list[np.ndarray]:
            against = [
                (IN, block) if direction == OUT else (OUT, shares * block)
                for direction, block in requests
                if direction != BOTH
            ]
            products = self.multiply([*requests, *against])
            backward = iter(products[len(requests) :])
            return [
                along if direction == BOTH else along + (shares if direction == OUT else 1) * next(backward)
                for (direction, _), along in zip(requests, products, strict=False)
            ]

        return Walk(
            self.row_sums._replace(degrees=self.degrees + shares[:, 0] * self.in_degrees), True, multiply
        )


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

    return lambda requests: [times(facing(direction), block) for direction, block in requests]


def added_up(store: Store, pieces: Iterable[np.ndarray], columns: int) -> np.ndarray:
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

    def multiply(requests: Sequence[Request]) -> list[np.ndarray]:
        return [
            added_up(store, (times(slab.matrix, block) for slab in slabs(direction)), block.shape[1])
            for direction, block in requests
        ]

    return Walk(
        RowSums.joined(store, map(RowSums.of_slab, slabs(OUT if directed else BOTH))), directed, multiply
    )
