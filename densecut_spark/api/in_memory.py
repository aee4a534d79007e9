"""A scipy matrix, a NetworkX graph or a table of edges as a Graph that never leaves this process."""

import numbers
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy import sparse

from densecut_spark.api.edge_table import bad_weight, edges_in
from densecut_spark.api.graph import Graph
from densecut_spark.api.seeds import is_table
from densecut_spark.errors import InputError
from densecut_spark.store.graph import UNKNOWN, Store
from densecut_spark.store.writing.memory import store_in_memory

_ROUNDINGS = 64
"""Entries that are so many roundings apart were meant to be equal."""


class _Edges(NamedTuple):
    """Edge i runs from nodes[src[i]] to nodes[dst[i]]."""

    nodes: Sequence[Hashable]
    src: np.ndarray
    dst: np.ndarray
    weights: np.ndarray | None
    directed: bool
    numbered: bool
    """Whether the nodes are 0, 1, 2 and so on, in the user's own order."""


class _Nodes:
    """The user's own objects, for the vertices of a store whose ids stand for them."""

    def __init__(self, store: Store, edges: _Edges, ids: pa.Array) -> None:
        places = pc.index_in(store.shard_ids(0), ids).to_numpy()
        self._nodes = np.fromiter(edges.nodes, object, len(edges.nodes))[places]
        self._vertex_of = dict.fromkeys(edges.nodes, UNKNOWN)
        self._vertex_of.update(zip(self._nodes.tolist(), range(len(places)), strict=True))
        self.span = len(edges.nodes) if edges.numbered else None

    def is_node(self, value: Any) -> bool:
        try:
            return value in self._vertex_of
        except TypeError:
            return False

    def ids_of(self, vertices: np.ndarray) -> list[Any]:
        return list(self._nodes.take(vertices).tolist())

    def vertices_of(self, seeds: Iterable[Any]) -> list[int]:
        return [self._vertex_of.get(seed, UNKNOWN) for seed in seeds]


def as_graph(data: Any, directed: bool | None = None, signed: bool = False) -> Graph:
    """A Graph in memory, for `cluster` and `cluster_each`. It is a copy: it does not follow `data`.

    `data` is a scipy or numpy matrix, a NetworkX graph, or a pandas or Arrow table of edges. Unless
    `directed` says otherwise, an asymmetric matrix and a NetworkX DiGraph are directed, and the rest is not.
    With `signed`, negative weights are kept, and the two directions of an edge add up.

    >>> import pandas as pd
    >>> graph = dc.as_graph(pd.DataFrame({"src": ["a", "b"], "dst": ["b", "c"], "weight": [2, 3]}))
    >>> graph.vertices, graph.edges, graph.total_weight
    (3, 2, 5.0)
    """
    if not isinstance(directed, bool | np.bool_ | None):
        raise InputError(f"`directed` is True, False or None, not {directed!r}.")
    if not isinstance(signed, bool | np.bool_):
        raise InputError(f"`signed` is True or False, not {signed!r}.")
    if signed and directed:
        raise InputError("A signed graph has no directions: leave out `directed`.")
    if isinstance(data, Graph) and directed in (None, data.directed) and data.signed >= signed:
        return data
    if is_table(data) and hasattr(data, "shape"):
        return Graph(store_in_memory(edges_in(data, signed), bool(directed), bool(signed)))
    if sparse.issparse(data) or isinstance(data, np.ndarray):
        edges = _of_matrix(data)
    elif hasattr(data, "is_multigraph"):
        edges = _of_networkx(data)
    else:
        raise InputError(
            f"A {type(data).__name__} is not a graph that can be held in memory. Give a scipy sparse matrix, "
            "a NetworkX graph, or a pandas or Arrow table of edges. dc.build makes a store from files, a "
            "Spark DataFrame or a GraphFrame, and dc.open_graph opens one."
        )
    if directed and not edges.directed:
        edges = _both_ways(edges)
    ids = _ids_for(edges.nodes)
    directed = edges.directed and not signed if directed is None else bool(directed)
    store = store_in_memory(_edge_table(edges, ids, signed), directed, bool(signed))
    return Graph(store, _Nodes(store, edges, ids))


def _of_matrix(matrix: Any) -> _Edges:
    """A matrix that is symmetric, up to rounding, is an undirected graph."""
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(
            f"An adjacency matrix is square, and this one has the shape {matrix.shape}. For a table B of "
            "rows against columns, pass scipy.sparse.bmat([[None, B], [B.T, None]])."
        )
    if matrix.dtype.kind not in "biuf":
        raise InputError(f"The matrix holds {matrix.dtype}. Edge weights are real numbers: convert it.")
    adjacency = sparse.csr_array(matrix, dtype=np.float64, copy=True)
    adjacency.sum_duplicates()
    adjacency.eliminate_zeros()
    precision = np.finfo(matrix.dtype).eps if matrix.dtype.kind == "f" else 0
    directed = not _is_symmetric(adjacency, min(_ROUNDINGS * float(precision), 1e-5))
    if not directed:
        adjacency = adjacency.maximum(adjacency.T)
    entries = (adjacency if directed else sparse.triu(adjacency)).tocoo()
    weights = None if (entries.data == 1).all() else entries.data
    return _Edges(range(matrix.shape[0]), entries.row, entries.col, weights, directed, True)


def _is_symmetric(matrix: sparse.csr_array, tolerance: float) -> bool:
    """Whether each entry differs from its mirror by at most this part of the largest at either end."""
    gaps = abs(matrix - matrix.T).tocoo()
    if not gaps.nnz:
        return True
    largest = abs(matrix).maximum(abs(matrix.T)).max(axis=1).toarray().ravel()
    allowed = tolerance * np.minimum(largest[gaps.row], largest[gaps.col])
    return bool(np.isfinite(gaps.data).all() and (gaps.data <= allowed).all())


def _both_ways(edges: _Edges) -> _Edges:
    weights = None if edges.weights is None else np.tile(edges.weights, 2)
    src, dst = np.append(edges.src, edges.dst), np.append(edges.dst, edges.src)
    return edges._replace(src=src, dst=dst, weights=weights)


def _of_networkx(graph: Any) -> _Edges:
    try:
        nodes = sorted(graph)
    except TypeError:  # nodes of several kinds: the graph's own order breaks ties
        nodes = list(graph)
    place = {node: index for index, node in enumerate(nodes)}
    listed = list(graph.edges(data="weight"))
    src, dst = (np.array([place[edge[end]] for edge in listed], np.int64) for end in (0, 1))
    weights = None
    if any(weight is not None for _, _, weight in listed):
        for tail, head, weight in listed:
            if not isinstance(weight, numbers.Real | None):
                raise InputError(
                    f"The edge ({tail!r}, {head!r}) weighs {weight!r}. Make its weight a number."
                )
        weights = np.array([1 if weight is None else weight for _, _, weight in listed], np.float64)
    return _Edges(nodes, src, dst, weights, graph.is_directed(), list(graph) == list(range(len(nodes))))


def _ids_for(nodes: Sequence[Any]) -> pa.Array:
    """Nodes that a store could hold are their own ids, so that `cluster_id` agrees. Others are numbered."""
    if isinstance(nodes, range):
        return pa.array(np.arange(len(nodes)))
    if all(isinstance(node, str) for node in nodes):
        return pa.array(nodes, pa.string())
    if all(isinstance(node, numbers.Integral) and -(2**63) <= int(node) < 2**63 for node in nodes):
        return pa.array([int(node) for node in nodes], pa.int64())
    return pa.array(np.arange(len(nodes)))


def _edge_table(edges: _Edges, ids: pa.Array, signed: bool) -> pa.Table:
    """The edges that `build` would keep."""
    kept, weighted = edges.src != edges.dst, {}
    if edges.weights is not None:
        for edge in np.flatnonzero(~np.isfinite(edges.weights) | (edges.weights < 0) & (not signed))[:1]:
            ends = edges.nodes[edges.src[edge]], edges.nodes[edges.dst[edge]]
            raise bad_weight(ends, edges.weights[edge])
        kept &= edges.weights != 0
        weighted = {"weight": edges.weights[kept]}
    if not kept.any():
        raise InputError("The graph has no edges, once self-loops and zero weights are dropped.")
    return pa.table({"src": ids.take(edges.src[kept]), "dst": ids.take(edges.dst[kept])} | weighted)
