"""What `detect` and `partition` each seek: the energy, and the rearrangement that its gradient asks for.

An *assignment* gives each vertex the number of its set, or OUTSIDE. Labels are an assignment too, in which
most vertices are FREE. They always hold, as under the paper's very large λ.
"""

import dataclasses
from typing import ClassVar

import numpy as np

from densecut_spark.escape_time.energy import Fields, by_chance
from densecut_spark.escape_time.walk import Walk

OUTSIDE, FREE = -1, -2
LABEL_WALKS = 20.0
"""From a labelled vertex, for each that starts at any other. Many more would hold a poor start in place."""


def coarse(values: np.ndarray) -> np.ndarray:
    """Values cut to 24 bits, so that rounding errors do not decide between equals."""
    fractions, exponents = np.frexp(values)
    return np.ldexp(fractions.astype(np.float32).astype(float), exponents)


def indicators(assignment: np.ndarray, sets: int) -> np.ndarray:
    return assignment[:, None] == np.arange(sets)


@dataclasses.dataclass(frozen=True)
class Detection:
    """Algorithm 1: one set of `size` vertices, whose energy (1.6) is to rise."""

    size: int

    sets: ClassVar[int] = 1
    sense: ClassVar[int] = 1
    prices: ClassVar[tuple[float, ...]] = (0.01, 0.1, 1.0)
    leak: ClassVar[float] = 1e-4

    def origins(self, labels: np.ndarray) -> np.ndarray | float:
        return 1.0

    def energy(self, walk: Walk, fields: Fields) -> float:
        return float(fields.totals[0] / len(fields.members))

    def gradient(self, walk: Walk, fields: Fields) -> np.ndarray:
        """How fast the energy rises with each vertex's membership."""
        return fields.gradient / len(fields.members)

    def assign(self, merits: np.ndarray, labels: np.ndarray) -> np.ndarray:
        """The `size` vertices of most merit; among equals, the first."""
        ranks = np.select([labels == 0, labels == OUTSIDE], [np.inf, -np.inf], coarse(merits[:, 0]))
        least = np.partition(ranks, -self.size)[-self.size]
        chosen = ranks > least
        chosen[np.flatnonzero(ranks == least)[: self.size - chosen.sum()]] = True
        return np.where(chosen, 0, OUTSIDE).astype(np.int32)

    def shorten(self, merits: np.ndarray, old: np.ndarray, new: np.ndarray) -> np.ndarray:
        """The best of the swaps that lead from `old` to `new`."""
        leaving, entering = np.flatnonzero(old > new), np.flatnonzero(old < new)
        shorter = old.copy()
        shorter[_best_quarter(leaving, -merits[leaving, 0])] = OUTSIDE
        shorter[_best_quarter(entering, merits[entering, 0])] = 0
        return shorter


@dataclasses.dataclass(frozen=True)
class Partition:
    """Algorithm 2: `sets` parts, whose energy is to fall.

    The paper's energy (2.11) is least for parts of equal size, even in a random graph, and will split a large
    block to get them. This one sets each part's exit time against the one that chance gives the same
    vertices. It is the geometric mean of chance's time over the part's: about 1 for any random partition.
    """

    sets: int

    sense: ClassVar[int] = -1
    prices: ClassVar[tuple[float, ...]] = (1.0, 10.0)
    leak: ClassVar[float] = 0.05

    def origins(self, labels: np.ndarray) -> np.ndarray | float:
        """More of a part's walks start at its labels, so that it stays the part which they mean."""
        return np.where(indicators(labels, self.sets), LABEL_WALKS, 1.0) if labels.max() >= 0 else 1.0

    def energy(self, walk: Walk, fields: Fields) -> float:
        return float(np.exp(np.log(by_chance(walk, fields).totals / fields.totals).mean()))

    def gradient(self, walk: Walk, fields: Fields) -> np.ndarray:
        """How fast the energy falls with each vertex's membership of each part."""
        chance = by_chance(walk, fields)
        relative = fields.gradient / fields.totals - chance.gradient / chance.totals
        return relative * self.energy(walk, fields) / self.sets

    def assign(self, merits: np.ndarray, labels: np.ndarray) -> np.ndarray:
        """Each vertex to the part in which it has most merit; among equals, the first."""
        return np.where(labels == FREE, coarse(merits).argmax(axis=1), labels).astype(np.int32)

    def shorten(self, merits: np.ndarray, old: np.ndarray, new: np.ndarray) -> np.ndarray:
        """The best of the moves that lead from `old` to `new`."""
        movers = np.flatnonzero(old != new)
        kept = _best_quarter(movers, merits[movers, new[movers]] - merits[movers, old[movers]])
        shorter = old.copy()
        shorter[kept] = new[kept]
        return shorter


Goal = Detection | Partition


def _best_quarter(vertices: np.ndarray, gains: np.ndarray) -> np.ndarray:
    return vertices[np.argsort(-coarse(gains), kind="stable")[: -(-len(vertices) // 4)]]
