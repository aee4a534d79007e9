"""The inner edges of a cluster, and what they add up to: a star, a chain, a cycle."""

import dataclasses
import functools

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from densecut_spark.store.inner import Edges

MOST_HUBS, HUB_LINKS, HUB_SHARE = 3, 8, 0.15
"""A hub is one of the few busiest members, and is linked to at least so many and such a share of them."""
SPARSE_LINKS = 1.9
"""A sparse cluster has at most so many links for each member, besides those of its hubs."""
NEARLY, MOST = 0.9, 0.75
"""The share of the links that touch the centre of a near star, and of the members that hubs gather."""


@dataclasses.dataclass(frozen=True)
class Network:
    """Its members are numbered from 0. Two of them have a *link* if an edge runs either way."""

    size: int
    edges: Edges
    directed: bool
    weighted: bool
    whole: bool
    """Whether these are all the inner edges."""

    @functools.cached_property
    def links(self) -> sparse.csr_array:
        """Symmetric, with an entry for each link."""
        src, dst = self.edges.src.astype(np.int32), self.edges.dst.astype(np.int32)
        ends = np.append(src, dst), np.append(dst, src)
        return sparse.csr_array((np.ones(2 * len(src), bool), ends), shape=(self.size,) * 2)

    @functools.cached_property
    def degrees(self) -> np.ndarray:
        """The links of each member."""
        return np.diff(self.links.indptr)

    @functools.cached_property
    def busiest(self) -> np.ndarray:
        """The few members with the most links."""
        return np.argsort(-self.degrees, kind="stable")[:MOST_HUBS]

    @functools.cached_property
    def hubs(self) -> np.ndarray:
        return self.busiest[self.degrees[self.busiest] >= max(HUB_LINKS, HUB_SHARE * self.size)]

    @functools.cached_property
    def is_sparse(self) -> bool:
        """Whether nodes and links show it better than an adjacency plot."""
        count, links = self.size, self.links.nnz // 2
        count = count if self.whole else int(np.count_nonzero(self.degrees))
        few = self.links_without(self.hubs.tolist()) <= SPARSE_LINKS * count
        return few and 0 < links <= count * (count - 1) / 4

    @functools.cached_property
    def leading(self) -> np.ndarray:
        """The members in the order in which a picture with little room takes them.

        That is the busiest first, or if it is sparse the nearest to the busiest, so that they hang together.
        """
        order = np.argsort(-self.degrees, kind="stable")
        if not self.is_sparse:
            return order
        nearest = csgraph.breadth_first_order(self.links, order[0], return_predecessors=False)
        return np.append(nearest, order[~np.isin(order, nearest)])

    def links_without(self, members: list[int]) -> int:
        """How many links touch none of these."""
        among = np.isin(self.links[members].indices, members).sum() // 2 if members else 0
        return int(self.links.nnz // 2 - self.degrees[members].sum() + among)

    @functools.cached_property
    def form(self) -> str | None:
        """The word that is true of its links, whatever their directions, if there is one."""
        count, links, most = self.size, self.links.nnz // 2, self.degrees.max()
        if count < 4 or not self.whole or csgraph.connected_components(self.links, return_labels=False) > 1:
            return None
        if most <= 2:
            return "cycle" if links == count else "chain"
        if most == links:
            return "star"
        if most >= NEARLY * links:
            return "near star"
        if links == count - 1:
            return "tree"
        gathered = np.union1d(self.hubs, self.links[self.hubs].indices)
        return "hub" if self.is_sparse and len(gathered) >= MOST * count else None
