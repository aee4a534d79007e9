"""An open graph."""

from densecut_spark.api.finder import Finder, Ids
from densecut_spark.errors import InputError
from densecut_spark.storage.location import Location, PathLike
from densecut_spark.storage.watch import ManifestWatch
from densecut_spark.store.format import FORMAT_VERSION
from densecut_spark.store.graph import Store
from densecut_spark.store.id_cache import IdCache


class Graph:
    """A graph store, open for `cluster`, `sweep`, `detect` and `partition`. It needs no Spark.

    It keeps what queries have read, for those that follow, and threads may share it.
    If the store is built again, this is the new graph from then on.
    """

    def __init__(self, store: Store, ids: Ids | None = None, watch: ManifestWatch | None = None) -> None:
        self._opened = Finder(store, ids or IdCache(store))
        self._watch = None if store.in_memory else watch or ManifestWatch(store.location)

    @property
    def _finder(self) -> Finder:
        """The same object until the folder holds another store. Each use looks, so take it once a call."""
        manifest = self._watch and self._watch.news("store", FORMAT_VERSION)
        if manifest and manifest != self._opened.store.manifest:
            store = Store(self._opened.store.location, manifest)
            self._opened = Finder(store, IdCache(store))
        return self._opened

    @property
    def _store(self) -> Store:
        return self._finder.store

    @property
    def path(self) -> str:
        return self._opened.store.location.uri

    @property
    def vertices(self) -> int:
        return self._store.id_count

    @property
    def edges(self) -> int:
        return self._store.edges

    @property
    def total_weight(self) -> float:
        """The weight of all edges, each once."""
        return float(self._store.manifest["total_weight"])

    @property
    def directed(self) -> bool:
        return self._store.directed

    @property
    def weighted(self) -> bool:
        return self._store.weighted

    @property
    def signed(self) -> bool:
        """Whether weights may be negative. `total_weight` adds up their absolute values."""
        return self._store.signed

    @property
    def fingerprint(self) -> str:
        """A hash of the vertices, edges and weights, whatever file they came from."""
        return self._store.fingerprint

    def __repr__(self) -> str:
        kind = "directed" if self.directed else "undirected"
        kind += ", signed" if self.signed else ", weighted" if self.weighted else ""
        return f"<Graph {self.path}: {self.vertices:,} vertices, {self.edges:,} edges, {kind}>"


def open_graph(path: PathLike) -> Graph:
    """Open a store that `build` wrote. Only its manifest is read.

    >>> import networkx as nx
    >>> built = dc.build(nx.to_pandas_edgelist(nx.path_graph(4)), "store")
    >>> dc.open_graph("store").edges
    3
    """
    location = Location.of(path)
    watch = ManifestWatch(location)
    return Graph(Store(location, watch.news("store", FORMAT_VERSION)), watch=watch)


def store_of(graph: Graph | PathLike) -> Store:
    return graph._store if isinstance(graph, Graph) else Store(Location.of(graph))


def store_for_spark(graph: Graph | PathLike) -> Store:
    store = store_of(graph)
    if store.in_memory:
        raise InputError(
            "This graph is in the memory of one process, where Spark's tasks cannot read it. "
            "Write a store with dc.build(edges, path), or use dc.cluster_each, which needs no Spark."
        )
    return store
