"""The two results as the stages of a diff need them, with hashes in the place of ids."""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from densecut_spark.methods import SHAPES, shape_of
from densecut_spark.results.tables import FINDINGS, schema_of
from densecut_spark.steps.diff.boxes import Box, Tables, share_of
from densecut_spark.steps.diff.hashing import xxhash64
from densecut_spark.storage.location import Location

_SIDES = {"old": "new", "new": "old"}
ALL_SHAPES = list(dict.fromkeys(SHAPES.values()))
"""The column `shape` is a place in this list."""
_CLUSTERS = (
    schema_of(FINDINGS, "string")
    .empty_table()
    .select(["cluster_id", "size", "score", "lineage_id", "method", "rank", "evidence"])
)
_MEMBERS = pa.schema({"cluster_id": pa.string(), "vertex": pa.null(), "side": pa.string()}).empty_table()


class Compared(NamedTuple):
    """The files of one result. The driver lists them, as only it knows what a running job has written."""

    clusters: list[Location]
    members: list[Location]


def read_results(results: dict[str, Compared], number: int, count: int) -> Iterator[tuple[str, pa.Table]]:
    """The `old` and `new` clusters, the members of each, and the `lines` that the old ones bear."""
    clusters = {}
    for side, result in results.items():
        pieces = share_of(result.clusters, _CLUSTERS, number, count, _CLUSTERS.column_names)
        clusters[side] = _clusters(pa.concat_tables(pieces))
    yield from clusters.items()
    yield "lines", pa.table({"cluster": xxhash64(clusters["old"]["lineage"])})
    for side, other in _SIDES.items():
        ids = clusters[side]["id"]
        needed = ids.filter(pc.invert(pc.is_in(ids, clusters[other]["id"])))
        for rows in share_of(results[side].members, _MEMBERS, number, count, _MEMBERS.column_names):
            if count == 1:  # this box knows every cluster, and need not hold what `drop_same` would drop
                rows = rows.filter(pc.is_in(rows["cluster_id"], needed))
            ids, right = rows["vertex"].cast(pa.string()), pc.equal(rows["side"], "R").fill_null(False)
            columns = {"cluster": xxhash64(rows["cluster_id"]), "member": xxhash64(ids)}
            yield f"{side} members", pa.table(columns | {"right": right, "id": ids})


def drop_same(box: Box) -> Tables:
    """`members`, of the clusters that only one result has. Equal ids are equal members, and need no work."""
    sides = []
    for side, other in _SIDES.items():
        own = box[side].loc[~box[side]["cluster"].isin(box[other]["cluster"]), ["cluster", "size", "shape"]]
        sides.append(box[f"{side} members"].merge(own.assign(is_new=side == "new"), on="cluster"))
    return {"members": pd.concat(sides, ignore_index=True)}


def _clusters(table: pa.Table) -> pa.Table:
    ids, methods = table["cluster_id"], table["method"].combine_chunks().dictionary_encode()
    shapes = pa.array(
        [ALL_SHAPES.index(shape_of(name)) for name in methods.dictionary.to_pylist()], pa.int8()
    )
    return pa.table(
        {"cluster": xxhash64(ids), "id": ids, "lineage": table["lineage_id"]}
        | {"shape": shapes.take(methods.indices)}
        | {name: table[name] for name in ("size", "score", "rank", "evidence")}
    )
