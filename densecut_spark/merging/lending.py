"""Evidence that is only borrowed from other findings.

If a ring keeps many of the graph's edges to itself, everybody else keeps theirs too. Then the random rest of
the graph, and any large part of it, looks denser than chance. So a cluster is judged again in a graph
without the edges that other findings *lend* it, and must still have over 0 bits there.

Two blocs that fill a graph are each the rest of the other, and both are real. So sizes count:

- A finding that is far smaller than the cluster lends it all its inner edges.
- Any other lends only its *excess*: the inner edges beyond those that so many typical vertices have.

Edges are counted as shares of the graph's. Each result comes with its `held_share`, that among its members,
and its `needed_share`, the least that the graph may shrink to.
"""

import numpy as np

from densecut_spark.merging.selection import KEPT, SLACK, Offers

FAR_SMALLER = 4.01
"""So many times fewer members. A minority of a fifth leaves its majority a finding."""


class Lenders:
    """The clusters that a finished selection keeps."""

    def __init__(self, books: np.ndarray, vertices: int) -> None:
        """`books` has a KEPT for each."""
        self._sizes, owned = books["size"], books["owned"] * books["alive"]
        # For each member. One that is in several findings counts only for the first.
        self._held = books["held_share"] * books["alive"] / self._sizes.clip(1)
        self.excess = (self._held - _typical_share(self._held, owned, vertices)).clip(0)
        by_size = np.argsort(self._sizes, kind="stable")
        self._ascending = FAR_SMALLER * self._sizes[by_size]
        beyond_excess = ((self._held - self.excess) * owned)[by_size]
        self._lent = self.excess @ owned + np.append(0, np.cumsum(beyond_excess))
        """To a cluster for which so many are far smaller, and which overlaps none."""

    def can_do_without(self, offers: Offers, holders: np.ndarray) -> np.ndarray:
        """Whether each cluster has evidence of its own. `holders` are the selection's `owners`."""
        sizes = np.diff(offers.offsets)
        left = self.left_for(sizes)
        in_doubt = offers.needed_share > left
        if in_doubt.any():  # its own members lend it nothing
            owners, counts = holders[offers.rows[np.repeat(in_doubt, sizes)]], sizes[in_doubt]
            is_small = FAR_SMALLER * self._sizes[owners] < np.repeat(counts, counts)
            own = np.where(is_small, self._held[owners], self.excess[owners])
            left[in_doubt] += np.add.reduceat(own, np.cumsum(counts) - counts)
        return offers.needed_share <= left

    def left_for(self, sizes: np.ndarray) -> np.ndarray:
        """The share of the edges that is not lent to a cluster of each size."""
        return 1 + SLACK - self._lent[self._ascending.searchsorted(sizes)]


def can_stand_alone(sizes: np.ndarray, held: np.ndarray, needed: np.ndarray, vertices: int) -> np.ndarray:
    """As `can_do_without`, for disjoint clusters, from their `held_share` and `needed_share`."""
    books = np.zeros(len(sizes), KEPT)
    books["size"], books["owned"], books["held_share"], books["alive"] = sizes, sizes, held, needed <= 1
    lenders = Lenders(books, vertices)
    return needed <= lenders.left_for(sizes) + lenders.excess * sizes


def _typical_share(held: np.ndarray, members: np.ndarray, vertices: int) -> float:
    """The median vertex's share of the edges. Those in no finding share what the findings do not hold."""
    others = max(vertices - members.sum(), 1)
    shares, counts = np.append(held, max(1 - held @ members, 0) / others), np.append(members, others)
    order = np.argsort(shares)
    return float(shares[order[np.cumsum(counts[order]).searchsorted(counts.sum() / 2)]])
