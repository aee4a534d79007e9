"""The inner edges of one cluster of a saved result, without Spark."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from densecut_spark.errors import DamagedError, InputError
from densecut_spark.report.sample import all_rows_of
from densecut_spark.results.saved import SavedResult, store_for
from densecut_spark.storage.location import Location
from densecut_spark.store.graph import ARROW_ID_TYPES, UNKNOWN, Store
from densecut_spark.store.inner import Edges, inner_edges, vertices_of_many


def edges_of(result: SavedResult, cluster_id: str) -> pa.Table:
    """`src`, `dst` and `weight`, ordered by the first two."""
    if not (members := all_rows_of(result.folder / "members", [checked_id(cluster_id)])):
        raise no_such_cluster(result.folder, cluster_id)
    if result.manifest.graph.linked:
        raise InputError("Linked ids have no edges to each other. The table `shared` has what ties them.")
    store = store_of_result(result)
    ids, vertices = distinct_members(result, store, members)
    edges, ids = Edges.joined(edges_of_members(store, vertices)), ids.cast(ARROW_ID_TYPES[store.id_type])
    return pa.table({"src": ids.take(edges.src), "dst": ids.take(edges.dst), "weight": edges.weights})


def checked_id(cluster_id: object) -> str:
    if not isinstance(cluster_id, str):
        raise InputError(
            f"A cluster is named by its `cluster_id`, which is text, not by {cluster_id!r}. The tables "
            "`findings` and `clusters` have that column, and the report shows it on each card."
        )
    return cluster_id


def no_such_cluster(folder: Location, cluster_id: str) -> InputError:
    return InputError(
        f"{folder} has no cluster {cluster_id!r}. Give a value of the column `cluster_id` in its "
        "table `findings` or `clusters`: 16 hexadecimal digits."
    )


def store_of_result(result: SavedResult) -> Store:
    try:
        return store_for(result.manifest.graph, result.folder)
    except InputError as error:
        raise InputError(f"The edges of {result.folder} are read from its graph store. {error}") from None


def distinct_members(result: SavedResult, store: Store, members: pa.Table) -> tuple[pa.Array, np.ndarray]:
    """Their ids, ascending, and their vertices: UNKNOWN for one with no edge. A flow may list one twice."""
    ids = members["vertex"].cast(store.wide_id_type).unique().sort()
    vertices = vertices_of_many(store, ids)
    if (vertices == UNKNOWN).sum() > store.isolated:
        stray = ids[vertices.argmin()].as_py()
        raise DamagedError.at(result.folder / "members", f"{stray!r} is no vertex of the graph")
    return ids, vertices


def edges_of_members(store: Store, vertices: np.ndarray) -> Iterator[Edges]:
    """The inner edges, by their ends' places among the `distinct_members`."""
    places = np.flatnonzero(vertices != UNKNOWN)
    for src, dst, weights in inner_edges(store, vertices[places]) if len(places) else ():
        yield Edges(places[src], places[dst], weights)
