"""The inner edges of a cluster, and what they add up to: a star, a chain, a cycle."""

import dataclasses
import functools
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from densecut_spark.merging.forest import Forest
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
    def links(self) -> np.ndarray:
        """The two ends of each, in two rows."""
        ends = np.array(self.edges[:2])
        if not self.directed:
            return ends
        return np.array(np.divmod(np.unique(ends.min(axis=0) * self.size + ends.max(axis=0)), self.size))

    @functools.cached_property
    def matrix(self) -> sparse.csr_array:
        """Symmetric, with an entry for each link. It is slow to make, and few clusters need it."""
        ends = np.hstack([self.links, self.links[::-1]]).astype(np.int32)
        return sparse.csr_array((np.ones(ends.shape[1]), tuple(ends)), shape=(self.size,) * 2)

    @functools.cached_property
    def degrees(self) -> np.ndarray:
        """The links of each member."""
        return np.bincount(self.links.ravel(), minlength=self.size)

    @functools.cached_property
    def hubs(self) -> np.ndarray:
        busiest = np.argsort(-self.degrees, kind="stable")[:MOST_HUBS]
        return busiest[self.degrees[busiest] >= max(HUB_LINKS, HUB_SHARE * self.size)]

    @functools.cached_property
    def is_sparse(self) -> bool:
        """Whether nodes and links show it better than an adjacency plot."""
        count, links = self.size, self.links.shape[1]
        count = count if self.whole else int(np.count_nonzero(self.degrees))
        few = self.links_without(self.hubs) <= SPARSE_LINKS * count
        return few and 0 < links <= count * (count - 1) / 4

    @functools.cached_property
    def leading(self) -> np.ndarray:
        """The members in the order in which a picture with little room takes them.

        That is the busiest first, or if it is sparse the nearest to the busiest, so that they hang together.
        """
        order = np.argsort(-self.degrees, kind="stable")
        if not self.is_sparse:
            return order
        nearest = csgraph.breadth_first_order(self.matrix, order[0], return_predecessors=False)
        return np.append(nearest, order[~np.isin(order, nearest)])

    def links_without(self, members: Any) -> int:
        """How many links touch none of these."""
        return int(np.count_nonzero(~self._touching(members)))

    @functools.cached_property
    def form(self) -> str | None:
        """The word that is true of its links, whatever their directions, if there is one."""
        word = self._form_if_connected() if self.whole and self.size >= 4 and self.degrees.all() else None
        return word if word and self._is_connected() else None

    def _form_if_connected(self) -> str | None:
        count, links, most = self.size, self.links.shape[1], self.degrees.max()
        if most <= 2:
            return "cycle" if links == count else "chain"
        if most >= NEARLY * links:
            return "star" if most == links else "near star"
        if links == count - 1:
            return "tree"
        gathered = self.is_sparse and len(np.unique(self.links[:, self._touching(self.hubs)]))
        return "hub" if gathered >= MOST * count else None

    def _is_connected(self) -> bool:
        """Provided that every member has a link."""
        forest = Forest(self.size)
        forest.link(*self.links)
        return not forest.components()[1].any()

    def _touching(self, members: Any) -> np.ndarray:
        """For each link, whether it has an end among these."""
        is_member = np.zeros(self.size, bool)
        is_member[members] = True
        return np.logical_or(*is_member[self.links])
