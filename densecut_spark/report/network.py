"""All the inner edges of some clusters, and what they add up to: a star, a chain, a cycle."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy import sparse
from scipy.sparse import csgraph

from densecut_spark.store.graph import UNKNOWN, Store
from densecut_spark.store.inner import Edges, edge_counts, edges_among, vertices_of_many

SURVEYED, MAX_ENTRIES = 120_000, 1 << 22
"""The members of all the clusters that are read together, and the entries of their rows."""
MOST_HUBS, HUB_LINKS, HUB_SHARE = 3, 8, 0.15
"""A hub is one of the few busiest members, and is linked to at least so many and such a share of them."""
SPARSE_LINKS = 1.9
"""A sparse cluster has at most so many links for each member, besides those of its hubs."""
NEARLY, MOST = 0.9, 0.75
"""The share of the links that touch the centre of a near star, and of the members that hubs gather."""
ON_LEFT, ON_RIGHT = 1, 2
"""Bits. A member of a flow may be on both sides."""


@dataclasses.dataclass(frozen=True)
class Network:
    """Each member once, in the order of the store. Two members have a *link* if an edge runs either way."""

    ids: list[Any]
    sides: np.ndarray
    edges: Edges
    directed: bool
    weighted: bool

    @functools.cached_property
    def links(self) -> sparse.csr_array:
        """Symmetric, with an entry for each link."""
        src, dst = self.edges.src.astype(np.int32), self.edges.dst.astype(np.int32)
        ends = np.append(src, dst), np.append(dst, src)
        return sparse.csr_array((np.ones(2 * len(src), bool), ends), shape=(len(self.ids),) * 2)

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
        return self.busiest[self.degrees[self.busiest] >= max(HUB_LINKS, HUB_SHARE * len(self.ids))]

    @functools.cached_property
    def is_sparse(self) -> bool:
        """Whether nodes and links show it better than an adjacency plot."""
        count, links = len(self.ids), self.links.nnz // 2
        few = self.links_without(self.hubs.tolist()) <= SPARSE_LINKS * count
        return few and 0 < links <= count * (count - 1) / 4

    def links_without(self, members: list[int]) -> int:
        """How many links touch none of these."""
        among = np.isin(self.links[members].indices, members).sum() // 2 if members else 0
        return int(self.links.nnz // 2 - self.degrees[members].sum() + among)

    @functools.cached_property
    def form(self) -> str | None:
        """The word that is true of its links, whatever their directions, if there is one."""
        count, links, most = len(self.ids), self.links.nnz // 2, self.degrees.max()
        if count < 4 or csgraph.connected_components(self.links, return_labels=False) > 1:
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


def could_be_sparse(cluster: Mapping[str, Any], store: Store) -> bool:
    """From its row alone. Without weights, `observed` counts inner edges."""
    return store.weighted or (cluster.get("observed") or 0) <= (SPARSE_LINKS + MOST_HUBS) * cluster["size"]


def networks_of(store: Store, members: Mapping[Any, pa.Table]) -> dict[Any, Network]:
    """Each table has `vertex` and `side` of all the members of a cluster.

    Their edges are read together, and in their order as far as MAX_ENTRIES allows. The rest are left out.
    """
    if not members:
        return {}
    ids = [own["vertex"].combine_chunks().cast(store.wide_id_type) for own in members.values()]
    distinct = pa.concat_arrays(ids).unique().sort()
    vertices = vertices_of_many(store, distinct)
    if (vertices == UNKNOWN).any():
        return {}
    rows = pc.index_in(pa.concat_arrays(ids), distinct).to_numpy()
    rows_of = dict(zip(members, np.split(rows, np.cumsum([len(each) for each in ids])), strict=False))

    counts, read, room, chosen = edge_counts(store, vertices), np.zeros(len(vertices), bool), MAX_ENTRIES, {}
    for key, own in rows_of.items():
        places = np.unique(own)
        needed = np.delete(places, counts[places].argmax())  # the others hold the busiest one's edges too
        if (cost := counts[needed[~read[needed]]].sum()) <= room:
            read[needed], room, chosen[key] = True, room - cost, places
    edges = Edges.joined(edges_among(store, vertices, counts, read))
    matrix = sparse.csr_array((edges.weights, (edges.src, edges.dst)), shape=(len(vertices),) * 2)

    networks = {}
    for key, places in chosen.items():
        sides, column = np.zeros(len(places), int), members[key]["side"].cast(pa.string()).to_numpy()
        for side, bit in (("L", ON_LEFT), ("R", ON_RIGHT)):
            sides[places.searchsorted(rows_of[key][column == side])] |= bit
        inner = matrix[places].tocoo()
        others = places.searchsorted(inner.col).clip(max=len(places) - 1)
        kept = places[others] == inner.col
        own_edges = Edges(inner.row[kept].astype(np.int64), others[kept], inner.data[kept])
        own_ids = distinct.take(places).to_pylist()
        networks[key] = Network(own_ids, sides, own_edges, store.directed, store.weighted)
    return networks
