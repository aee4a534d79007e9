"""A matrix, a graph of another library or a table of edges as a Graph that never leaves this process."""

import decimal
import numbers
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple, cast

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy import sparse

from densecut_spark.api.edge_table import bad_edge, edges_in, edges_of_matrix, in_keywords, kept_edges
from densecut_spark.api.graph import Graph
from densecut_spark.api.networks import Network, reader_of
from densecut_spark.api.records import linked_store
from densecut_spark.errors import InputError
from densecut_spark.inputs.columns.judge import Rules, judge
from densecut_spark.inputs.in_memory import is_in_memory, is_matrix
from densecut_spark.inputs.options import EdgeOptions
from densecut_spark.inputs.text import names, vocabulary
from densecut_spark.runtime.progress import log
from densecut_spark.store.graph import UNKNOWN, Store
from densecut_spark.store.writing.memory import store_in_memory
from densecut_spark.store.writing.signs import ALL_FRIENDLY, is_all_friendly

_ROUNDINGS = 64
"""Entries that are so many roundings apart were meant to be equal."""
_NUMBER = numbers.Real | decimal.Decimal | np.bool_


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


def as_graph(
    data: Any,
    directed: bool | None = None,
    signed: bool = False,
    *,
    weight: str | int | None = None,
    src: str | int | None = None,
    dst: str | int | None = None,
    id: str | int | None = None,
    link: str | int | Sequence[str | int] = (),
    time: str | int | None = None,
    within: str | None = None,
) -> Graph:
    """A Graph in memory, for `cluster` and `cluster_each`. It is a copy: it does not follow `data`.

    `data` is a scipy or numpy matrix, a graph of NetworkX, igraph or NetworKit, or a pandas or Arrow table,
    which is read as `build` reads it. Unless `directed` says otherwise, an asymmetric matrix and a directed
    graph are directed, and the rest is not. With `signed`, negative weights are kept, and the two directions
    of an edge add up.

    `src`, `dst` and `weight` choose a table's columns, by name or by number from 1. For a graph, `weight`
    names the attribute of its edges. `weight="none"` ignores all weights. With `id` and `link`, and
    perhaps `time` and `within`, the table's rows are records or events, as for `build`.

    >>> import pandas as pd
    >>> payments = pd.DataFrame({"payer": ["a", "b"], "payee": ["b", "c"], "amount": [2, 3]})
    >>> graph = dc.as_graph(payments, weight="amount")
    >>> graph.vertices, graph.edges, graph.total_weight
    (3, 2, 5.0)
    """
    records = {"id": id, "link": link, "time": time, "within": within}
    options = _options(directed, signed, weight=weight, src=src, dst=dst, **records)
    has_columns = is_in_memory(data) and hasattr(data, "shape") and not is_matrix(data)
    reader = reader_of(data)
    if not has_columns and (src, dst, id) != (None, None, None):
        raise InputError(
            "src=, dst= and id= choose the columns of a table, and this is none. Leave them out."
        )
    if weight is not None and not (has_columns or reader or options.unweighted):
        raise InputError(
            f"weight={weight!r} names a column or an attribute, and this has none. Leave it out."
        )
    is_as_asked = isinstance(data, Graph) and directed in (None, data.directed) and data.signed >= signed
    if is_as_asked and not (options.unweighted and data.weighted):
        return cast(Graph, data)
    if has_columns:
        return Graph(
            linked_store(data, options) if options.link else _store(edges_in(data, options), False, options)
        )
    if is_matrix(data):
        return Graph(_store(*edges_of_matrix(data, options), options))
    if sparse.issparse(data) or isinstance(data, np.ndarray):
        edges = _of_matrix(data)
    elif reader:
        edges = _of_network(reader(data), options)
    else:
        raise InputError(
            f"A {type(data).__name__} is not a graph that can be held in memory. Give a scipy or numpy "
            "matrix, a graph of NetworkX, igraph or NetworKit, or a pandas or Arrow table. dc.build makes a "
            "store from files, a Spark DataFrame or a GraphFrame, and dc.open_graph opens one."
        )
    if options.unweighted:
        edges = edges._replace(weights=None)
    if directed and not edges.directed:
        edges = _both_ways(edges)
    ids = _ids_for(edges.nodes)
    store = _store(_edge_table(edges, ids, options.signed), edges.directed, options)
    return Graph(store, _Nodes(store, edges, ids))


def _options(directed: Any, signed: Any, **columns: Any) -> EdgeOptions:
    if not isinstance(directed, bool | np.bool_ | None):
        raise InputError(f"`directed` is True, False or None, not {directed!r}.")
    if not isinstance(signed, bool | np.bool_):
        raise InputError(f"`signed` is True or False, not {signed!r}.")
    if signed and directed:
        raise InputError("A signed graph has no directions: leave out `directed`.")
    try:
        return EdgeOptions(
            directed=None if directed is None else bool(directed), signed=bool(signed), **columns
        )
    except InputError as error:
        raise InputError(in_keywords(str(error))) from None


def _store(edges: pa.Table, has_directions: bool, options: EdgeOptions) -> Store:
    directed = has_directions and not options.signed if options.directed is None else options.directed
    store = store_in_memory(edges, directed, options.signed)
    if is_all_friendly(store.manifest):
        log.warning("%s", ALL_FRIENDLY)
    return store


def _of_matrix(matrix: Any) -> _Edges:
    """A matrix that is symmetric, up to rounding, is an undirected graph. A masked entry is no edge."""
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(
            f"An adjacency matrix is square, and this one has the shape {matrix.shape}. For a table B of "
            "rows against columns, pass scipy.sparse.bmat([[None, B], [B.T, None]])."
        )
    if matrix.dtype.kind not in "biuf":
        raise InputError(f"The matrix holds {matrix.dtype}. Edge weights are real numbers: convert it.")
    filled = matrix.filled(0) if isinstance(matrix, np.ma.MaskedArray) else matrix
    adjacency = sparse.csr_array(filled, dtype=np.float64, copy=True)
    adjacency.sum_duplicates()
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(adjacency.indptr))
    adjacency.data[(rows == adjacency.indices) & ~np.isfinite(adjacency.data)] = 0  # dropped as self-loops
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


def _of_network(network: Network, options: EdgeOptions) -> _Edges:
    try:
        nodes = sorted(cast(list[Any], network.nodes))
    except TypeError:  # nodes of several kinds: the graph's own order breaks ties
        nodes = network.nodes
    place = {node: index for index, node in enumerate(nodes)}
    src, dst = (np.array([place[edge[end]] for edge in network.ends], np.int64) for end in (0, 1))
    weights = None if options.unweighted else _weights_of(network, options)
    return _Edges(nodes, src, dst, weights, network.directed, network.nodes == list(range(len(nodes))))


def _weights_of(network: Network, options: EdgeOptions) -> np.ndarray | None:
    """An edge without `weight` weighs 1, as in NetworkX. Any other attribute must be on every edge."""
    if options.weight is not None and options.weight not in network.attributes:
        known = ", ".join(map(repr, network.attributes[:40])) or "none"
        raise InputError(
            f"No edge has the attribute {options.weight!r}. Give weight= one of theirs: {known}."
        )
    wanted = [options.weight] if options.weight is not None else ["weight", *["sign"] * options.signed]
    found = (network.values_of(name) for name in wanted if name in network.attributes)
    if (values := next((each for each in found if any(value is not None for value in each)), None)) is None:
        _note_spare_attribute(network)
        return None
    for ends, value in zip(network.ends, values, strict=True):
        if value is None and wanted[0] != "weight" and ends[0] != ends[1]:
            raise bad_edge(ends, [], "missing_weight")
        if not isinstance(value, _NUMBER | None):
            raise bad_edge(ends, [value], "bad_weight")
    return np.array([1 if value is None else value for value in values], np.float64)


def _note_spare_attribute(network: Network) -> None:
    """Name a numeric attribute that is no key or time; by choice one that is named as an amount."""
    amounts, spare = {*vocabulary.AMOUNTS, *names.WEIGHT}, {}
    for name in (name for name in network.attributes if isinstance(name, str)):
        words, values = set(names.words(name)), [each for each in network.values_of(name) if each is not None]
        is_numeric = values and all(isinstance(value, _NUMBER) for value in values)
        if is_numeric and (words & amounts or not words & (vocabulary.KEYS | vocabulary.TIMES)):
            spare[name] = bool(words & amounts)
    if spare:
        likeliest = max(spare, key=spare.__getitem__)
        log.warning("no attribute is named weight; give dc.as_graph weight=%r if that is one", likeliest)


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
    """The edges that `build` would keep. A self-loop may weigh anything, as a matrix's diagonal may."""
    src, dst = (pa.array(end, pa.int64()) for end in (edges.src, edges.dst))
    weights = None if edges.weights is None else pa.array(np.where(edges.src == edges.dst, 0, edges.weights))

    def row(at: int) -> list[Any]:
        assert weights is not None  # the places of nodes have no faults
        return [edges.nodes[edges.src[at]], edges.nodes[edges.dst[at]], weights[at].as_py()]

    kept = kept_edges(judge(src, dst, weights, Rules(signed), {}), row)
    return kept.set_column(0, "src", ids.take(kept["src"])).set_column(1, "dst", ids.take(kept["dst"]))
