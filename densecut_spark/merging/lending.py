"""Evidence that is only borrowed from other findings.

If a ring keeps many of the graph's edges to itself, everybody else keeps theirs too. Then the random rest of
the graph, and any large part of it, looks denser than chance. So a cluster is judged again in a graph
without the edges that other findings *lend* it, and must still have over 0 bits there.

Two blocs that fill a graph are each the rest of the other, and both are real. So sizes count:

- A finding that is far smaller than the cluster lends it all its inner edges.
- So does a busier one, if it is far denser than the sparsest quarter of the graph.
- Any other lends only its *excess*: the inner edges beyond those that so many typical vertices have.

Edges are counted as shares of the graph's. Each result comes with its `held_share`, that among its members,
and its `needed_share`, the least that the graph may shrink to.
"""

import numpy as np

from densecut_spark.merging.selection import KEPT, SLACK, Offers

FAR_SMALLER = 4.01
"""So many times fewer members. A minority of a fifth leaves its majority a finding."""
FAR_DENSER, BUSIER = 6.01, 2.01
"""So many times more inner edges for each pair of members, and for each member."""


class Lenders:
    """The clusters that a finished selection keeps."""

    def __init__(self, books: np.ndarray, vertices: int) -> None:
        """`books` has a KEPT for each."""
        self._sizes, owned = books["size"], books["owned"] * books["alive"]
        # For each member. One that is in several findings counts only for the first.
        self._held = books["held_share"] * books["alive"] / self._sizes.clip(1)
        # Those in no finding share what the findings do not hold.
        others = max(vertices - owned.sum(), 1)
        shares = np.append(self._held, max(1 - self._held @ owned, 0) / others)
        counts, densities = np.append(owned, others), shares / np.append(self._sizes.clip(1), others)
        self.excess = (self._held - _quantile(shares, counts, 1 / 2)).clip(0)
        is_ring = densities[:-1] > FAR_DENSER * _quantile(densities, counts, 1 / 4)
        self._always, self._beyond_excess = self.excess @ owned, (self._held - self.excess) * owned
        self._limits = FAR_SMALLER * self._sizes, -self._held * is_ring / BUSIER
        """Each lends all to a cluster whose size, or whose edges a member with a minus, exceed its limit."""

    def can_do_without(self, offers: Offers, holders: np.ndarray) -> np.ndarray:
        """Whether each cluster has evidence of its own. `holders` are the selection's `owners`."""
        sizes = np.diff(offers.offsets)
        figures = sizes, -offers.held_share / sizes
        left = self.left_for(*figures)
        in_doubt = offers.needed_share > left
        if in_doubt.any():  # its own members lend it nothing
            owners, counts = holders[offers.rows[np.repeat(in_doubt, sizes)]], sizes[in_doubt]
            by_size, by_density = (
                limits[owners] < np.repeat(each[in_doubt], counts)
                for limits, each in zip(self._limits, figures, strict=True)
            )
            own = np.where(by_size | by_density, self._held[owners], self.excess[owners])
            left[in_doubt] += np.add.reduceat(own, np.cumsum(counts) - counts)
        return offers.needed_share <= left

    def left_for(self, *figures: np.ndarray) -> np.ndarray:
        """The share of the edges that is not lent to each cluster, from its two figures for the limits."""
        return 1 + SLACK - self._always - np.maximum(*map(self._lent, self._limits, figures))

    def _lent(self, limits: np.ndarray, figures: np.ndarray) -> np.ndarray:
        """To each cluster, beyond their excess, by the findings whose limit is below its figure."""
        order = np.argsort(limits, kind="stable")
        return np.append(0, np.cumsum(self._beyond_excess[order]))[limits[order].searchsorted(figures)]


def can_stand_alone(sizes: np.ndarray, held: np.ndarray, needed: np.ndarray, vertices: int) -> np.ndarray:
    """As `can_do_without`, for disjoint clusters, from their `held_share` and `needed_share`."""
    books = np.zeros(len(sizes), KEPT)
    books["size"], books["owned"], books["held_share"], books["alive"] = sizes, sizes, held, needed <= 1
    lenders = Lenders(books, vertices)
    return needed <= lenders.left_for(sizes, -held / sizes) + lenders.excess * sizes


def _quantile(values: np.ndarray, counts: np.ndarray, share: float) -> float:
    """Over the vertices, of which so many have each value."""
    order = np.argsort(values)
    return float(values[order[np.cumsum(counts[order]).searchsorted(counts.sum() * share)]])
