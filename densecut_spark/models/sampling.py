"""Random graphs in independent parts, each drawn in time linear in its edges."""

import dataclasses
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from densecut_spark.jit import mixed
from densecut_spark.settings import Settings, option

PART_EDGES = 1 << 21


class Ends(NamedTuple):
    src: np.ndarray
    dst: np.ndarray
    weight: np.ndarray | float = 1.0


@dataclasses.dataclass(frozen=True)
class Block:
    """Each pair from `rows` and `columns`, which may be the same range, is an edge with one chance."""

    rows: range
    columns: range
    chance: float
    forward: float = 1.0
    """The chance that an edge runs from its row to its column."""
    max_weight: float | None = None
    """If given, weights are uniform up to it."""
    copies: int = 1
    stride: int = 0
    """Each copy of the block is shifted by so many vertices."""

    @property
    def expected(self) -> float:
        return self.copies * len(self.rows) * len(self.columns) * min(self.chance, 1)

    def draw(self, rng: np.random.Generator, part: int, parts: int) -> Ends:
        cells = self.copies * len(self.rows) * len(self.columns)
        hits = _successes(rng, cells * part // parts, cells * (part + 1) // parts, min(self.chance, 1))
        line, column = np.divmod(hits, len(self.columns))
        copy, row = np.divmod(line, len(self.rows))
        kept = row < column if self.rows == self.columns else slice(None)
        src = (self.rows.start + row + copy * self.stride)[kept]
        dst = (self.columns.start + column + copy * self.stride)[kept]
        if self.forward < 1:
            ahead = rng.random(len(src)) < self.forward
            src, dst = np.where(ahead, src, dst), np.where(ahead, dst, src)
        return Ends(src, dst, self.max_weight * (1 - rng.random(len(src))) if self.max_weight else 1.0)


@dataclasses.dataclass(frozen=True)
class PowerLaw:
    """Edges whose ends are drawn so that degrees follow a power law. They may repeat."""

    vertices: range
    degree: float
    exponent: float

    @property
    def expected(self) -> float:
        return len(self.vertices) * self.degree / 2

    def draw(self, rng: np.random.Generator, part: int, parts: int) -> Ends:
        # The i-th vertex is drawn in proportion to i ** (-1 / (exponent - 1)), by inverting the sum.
        power = 1 - 1 / (self.exponent - 1)
        draws = rng.random((2, round(self.expected / parts)))
        ranks = (1 + draws * ((len(self.vertices) + 1) ** power - 1)) ** (1 / power)
        src, dst = self.vertices.start + np.minimum(ranks.astype(np.int64), len(self.vertices)) - 1
        return Ends(src[src != dst], dst[src != dst])


@dataclasses.dataclass(frozen=True)
class Path:
    """An edge from each vertex of `sources` to the vertex `shift` after it."""

    sources: range
    shift: int
    weight: float

    @property
    def expected(self) -> float:
        return len(self.sources)

    def draw(self, rng: np.random.Generator, part: int, parts: int) -> Ends:
        src = np.arange(self.sources.start + part, self.sources.stop, parts)
        return Ends(src, src + self.shift, self.weight)


Piece = Block | PowerLaw | Path
"""Some of a model's edges. It knows how many are `expected`, and can `draw` one of so many parts of them."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class Model(Settings):
    """The model"""

    random_seed: int = option(0, "the same seed draws the same graph", least=0, most=2**63 - 1)
    shuffle: bool = option(True, "give the vertices random ids, so that an id says nothing of its block")

    directed = False
    weighted = False

    def block_sizes(self) -> np.ndarray:
        """The true blocks, which take the vertices in order and are labelled from 1."""
        raise NotImplementedError

    def pieces(self) -> Iterator[Piece]:
        raise NotImplementedError

    def parts(self) -> list[tuple[Piece, int, int]]:
        counts = ((piece, math.ceil(piece.expected / PART_EDGES)) for piece in self.pieces())
        return [(piece, part, count) for piece, count in counts for part in range(count)]

    def edges(self, number: int) -> pa.Table:
        """One of the `parts`."""
        piece, part, parts = self.parts()[number]
        src, dst, weight = piece.draw(np.random.default_rng([self.random_seed, number]), part, parts)
        table = pa.table({"src": self._ids(src), "dst": self._ids(dst)})
        return table.append_column("weight", pa.array(np.full(len(src), weight))) if self.weighted else table

    def truth(self, part: int = 0, parts: int = 1) -> pa.Table:
        ends = np.cumsum(self.block_sizes())
        vertices = np.arange(ends[-1] * part // parts, ends[-1] * (part + 1) // parts)
        return pa.table(
            {"vertex": self._ids(vertices), "label": np.searchsorted(ends, vertices, "right") + 1}
        )

    def _ids(self, vertices: np.ndarray) -> np.ndarray:
        """A random permutation with no table: a Feistel network, repeated on what lands out of range."""
        if not self.shuffle:
            return vertices
        if len(vertices) and 2 * (np.ptp(vertices) + 1) < len(vertices):  # few, and often repeated
            return self._ids(np.arange(vertices.min(), vertices.max() + 1))[vertices - vertices.min()]
        count = int(self.block_sizes().sum())
        bits = max(2, (count - 1).bit_length())
        keys = np.random.default_rng(self.random_seed).integers(0, 2**62, 4)
        ids, outside = vertices.copy(), np.arange(len(vertices))
        while len(outside):
            values, low_bits = ids[outside], bits // 2
            for key in keys:
                low, high_bits = values & (1 << low_bits) - 1, bits - low_bits
                noise = (mixed(low + key) >> np.uint64(64 - high_bits)).view(np.int64)
                values, low_bits = low << high_bits | (values >> low_bits) ^ noise, high_bits
            ids[outside] = values
            outside = outside[values >= count]
        return ids


def _successes(rng: np.random.Generator, start: int, stop: int, chance: float) -> np.ndarray:
    """The trials from start to stop that succeed, found by jumping from one to the next."""
    found, last = [np.zeros(0, np.int64)], start - 1
    while chance > 0 and last < stop - 1:
        expected = (stop - last) * chance
        jumps = np.minimum(rng.geometric(chance, int(expected + 4 * expected**0.5) + 1), stop - start + 1)
        found.append(last + np.cumsum(jumps))
        last = int(found[-1][-1])
    hits = np.concatenate(found)
    return hits[hits < stop]
