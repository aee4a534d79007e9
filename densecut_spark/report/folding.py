"""Which members of a sparse cluster share a mark in its picture, so that the picture stays legible."""

import collections
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph

from densecut_spark.report.network import MOST_HUBS, Network

MAX_MARKS, MAX_LINES = 150, 260
LEAST_FOLDED = 6
"""Fewer members that are alike keep their own marks."""
NOT_DRAWN = -1


class Folding(NamedTuple):
    marks: np.ndarray
    """The mark of each member, numbered from 0, or NOT_DRAWN."""
    by_hubs: bool = False
    """Whether a mark's members have only their hubs in common, and not all their neighbours."""


def fold(network: Network, flagged: np.ndarray) -> Folding:
    """Members with the same few neighbours share a mark, such as the leaves of a hub.

    If too many marks remain, members with the same hubs share one. Without hubs that hold most members,
    only the part around the busiest is drawn. A mark never mixes sides, or flagged members with others.
    """
    kinds = list(zip(network.sides.tolist(), flagged.tolist(), strict=True))
    marks = _marks(list(zip(kinds, _neighbourhoods(network), strict=True)), LEAST_FOLDED)
    if _fits(network, marks):
        return Folding(marks)
    hubs_of = (1 << np.arange(len(network.hubs))) @ network.links[network.hubs].toarray()
    if 2 * np.count_nonzero(hubs_of) >= len(marks):
        hubs_of[network.hubs] = -1 - network.hubs
        return Folding(_marks(list(zip(kinds, hubs_of.tolist(), strict=True)), 2), by_hubs=True)
    nearest = marks[csgraph.breadth_first_order(network.links, network.degrees.argmax())[0]]
    kept = list(dict.fromkeys(nearest.tolist()))[:MAX_MARKS]
    while True:
        renumbered = np.full(marks.max() + 1, NOT_DRAWN)
        renumbered[kept] = np.arange(len(kept))
        if _fits(network, renumbered[marks]):
            return Folding(renumbered[marks])
        kept = kept[: len(kept) * 9 // 10]


def _neighbourhoods(network: Network) -> list[Hashable]:
    """Equal for members with few links, whose edges have the same other ends, directions and signs."""
    ends: list[set[tuple[int, bool, bool]]] = [set() for _ in network.ids]
    for src, dst, weight in zip(*(each.tolist() for each in network.edges), strict=True):
        ends[src].add((dst, network.directed, weight < 0))
        ends[dst].add((src, False, weight < 0))
    return [frozenset(own) if network.degrees[at] <= MOST_HUBS else at for at, own in enumerate(ends)]


def _marks(keys: Sequence[Hashable], least: int) -> np.ndarray:
    """One for each key that at least so many members have, and one for each other member."""
    counts, numbers = collections.Counter(keys), dict[Hashable, int]()
    shared = (key if counts[key] >= least else member for member, key in enumerate(keys))
    return np.array([numbers.setdefault(key, len(numbers)) for key in shared])


def _fits(network: Network, marks: np.ndarray) -> bool:
    low, high = np.sort([marks[network.edges.src], marks[network.edges.dst]], axis=0)
    lines = np.unique((low * len(marks) + high)[low != NOT_DRAWN])
    return bool(marks.max() < MAX_MARKS and len(lines) <= MAX_LINES)
