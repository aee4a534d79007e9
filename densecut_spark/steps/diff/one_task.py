"""The changes and the lines of results that one task can hold.

Spark needs dozens of jobs for them, each of which takes longer to plan than all this takes to run. The rows
are the same either way.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import SparkSession

from densecut_spark.methods import SHAPES, shape_of
from densecut_spark.results.tables import cluster_ids
from densecut_spark.runtime.exchange import Mail, note, notes
from densecut_spark.steps.diff import arrays
from densecut_spark.steps.diff.hashing import xxhash64
from densecut_spark.storage.location import Location
from densecut_spark.storage.table_parts import PART_ROWS, parts_of, scan_part, stated_rows

MOST_ROWS = PART_ROWS - 1
"""Of a table that the task writes, which is then one part."""
SCANNED_MEMBERS = 64 << 20
"""Rows of `members` in both results, which it reads piece by piece."""
MOST_MEMBERS = 4 << 20
"""Of the clusters that only one result has. It needs about 130 bytes for each."""
_ABSENT = -1
_SHAPE_NAMES = sorted({shape.name for shape in SHAPES.values()})


class Compared(NamedTuple):
    """The files of one result. The driver lists them, as only it knows what a running job has written."""

    clusters: list[Location]
    members: list[Location]

    @classmethod
    def of(cls, result: Location, table: str) -> "Compared":
        return cls(parts_of(result / table), parts_of(result / "members"))


def suits_one_task(rows: int, *scanned: Location) -> bool:
    """To write so many rows, and read the members of these results. The earliest do not say how many."""
    counts = [stated_rows(result / "members") for result in scanned]
    return rows <= MOST_ROWS and None not in counts and sum(filter(None, counts)) <= SCANNED_MEMBERS


def in_one_task(spark: SparkSession, work: Callable[[], Any]) -> Any:
    """What `work` returns, which is small, and fit for JSON."""
    return notes(Mail.from_tasks(spark, 1, lambda _: [note("answer", work())]).collect(), "answer")[0]


def read_all(files: list[Location], columns: list[str] | None = None) -> pa.Table:
    return pa.concat_tables(
        table for file in files for table in scan_part(file, columns, PART_ROWS)
    ).combine_chunks()


def changes_between(old: Compared, new: Compared, least_jaccard: float, old_graph: str) -> pa.Table | None:
    """The columns of `changes`, and `event`; or None if too much has changed for one task."""
    before, after = _clusters(old.clusters), _clusters(new.clusters)
    twins = _places(before["id"], after["id"])
    same = np.flatnonzero(twins != _ABSENT)
    left, came = np.flatnonzero(twins == _ABSENT), np.setdiff1d(np.arange(len(after)), twins)
    if before["size"].to_numpy()[left].sum() + after["size"].to_numpy()[came].sum() > MOST_MEMBERS:
        return None
    sides = _sides((old.members, before.take(left)), (new.members, after.take(came)))
    links = arrays.overlaps(*sides)
    kinds = arrays.kinds_of(links, *sides, least_jaccard)
    links, kinds = arrays.Links(*(each[kinds != arrays.NONE] for each in links)), kinds[kinds != arrays.NONE]
    gone, appeared = np.delete(left, links.old), np.delete(came, links.new)

    olds, news, codes, shared, jaccard = map(
        np.concatenate,
        zip(
            (left[links.old], came[links.new], kinds, links.shared, links.jaccard),
            np.broadcast_arrays(same, twins[same], arrays.SAME, before["size"].to_numpy()[same], 1.0),
            np.broadcast_arrays(gone, _ABSENT, len(arrays.KINDS), 0, np.nan),
            np.broadcast_arrays(_ABSENT, appeared, len(arrays.KINDS) + 1, 0, np.nan),
            strict=True,
        ),
    )
    rows = {"kind": pa.array([*arrays.KINDS, "gone", "new"]).take(codes)}
    for side, table, places in (("old", before, olds), ("new", after, news)):
        own = table.take(pa.array(places, mask=places == _ABSENT))
        rows |= {f"{side}_{name}": own[name].combine_chunks() for name in own.column_names}
    rows["jaccard"] = pa.array(jaccard, from_pandas=True)
    rows["gained"], rows["lost"] = (
        pc.subtract(rows[size].fill_null(0), shared) for size in ("new_size", "old_size")
    )
    rows["lineage_id"] = _lines(rows, before["lineage"], old_graph)
    of_old = pc.is_in(rows["kind"], pa.array(["split", "gone"]))
    return pa.table(rows | {"event": pc.if_else(of_old, rows["old_id"], rows["new_id"])})


def with_lines(clusters: pa.Table, changes: pa.Table, graph: str) -> pa.Table:
    """As `lineage._with_lines`."""
    ids = clusters["cluster_id"].combine_chunks()
    lines = changes["lineage_id"].take(pc.index_in(ids, changes["new_id"]))
    fresh = pc.if_else(pc.is_in(ids, changes["lineage_id"]), _hashed(ids, pa.repeat(graph, len(ids))), ids)
    others = clusters.select([name for name in clusters.column_names if name != "lineage_id"])
    return others.append_column("lineage_id", pc.coalesce(lines, fresh))


def _clusters(files: list[Location]) -> pa.Table:
    """In the order of `hash`. Older results lack some columns."""
    table = read_all(files, ["cluster_id", "size", "score", "lineage_id", "method", "rank", "evidence"])
    ids, methods = table["cluster_id"].combine_chunks(), table["method"].combine_chunks().dictionary_encode()
    shapes, codes = list(map(shape_of, methods.dictionary.to_pylist())), methods.indices.to_numpy()
    columns = {"rank": pa.nulls(len(ids), pa.int64()), "evidence": pa.nulls(len(ids), pa.float64())}
    columns |= {"lineage_id": ids} | dict(zip(table.column_names, table.columns, strict=True))
    columns |= {
        "id": ids,
        "lineage": columns["lineage_id"],
        "hash": xxhash64(ids),
        "shape": np.array([_SHAPE_NAMES.index(shape.name) for shape in shapes], np.int64)[codes],
        "directed": np.array([shape.directed for shape in shapes], bool)[codes],
    }
    return pa.table(columns).sort_by("hash").combine_chunks()


def _sides(*results: tuple[list[Location], pa.Table]) -> tuple[arrays.Side, arrays.Side]:
    """From the files of `members` and the clusters, of the old result and of the new."""
    read = [_members(*result) for result in results]
    _, codes = np.unique(np.concatenate([member for _, member, _ in read]), return_inverse=True)
    sides = []
    for (_, clusters), (cluster, member, right), own in zip(
        results, read, np.split(codes, [len(read[0][0])]), strict=True
    ):
        key = cluster << 32 | own
        order, of_clusters = (
            np.argsort(key),
            (clusters[name].to_numpy() for name in ("hash", "size", "shape")),
        )
        sides.append(
            arrays.Side._make([*of_clusters, *(each[order] for each in (cluster, member, key, right))])
        )
    return sides[0], sides[1]


def _members(files: list[Location], clusters: pa.Table) -> list[np.ndarray]:
    """Their `cluster`, `member` and `right`: see `overlap.member_rows`."""
    parts = []
    for file in files:
        for table in scan_part(file, ["cluster_id", "vertex", "side"], PART_ROWS):
            cluster = _places(table["cluster_id"], clusters["id"])
            table, cluster = table.filter(pa.array(cluster != _ABSENT)), cluster[cluster != _ABSENT]
            vertex, side = (table[name].cast(pa.string()).combine_chunks() for name in ("vertex", "side"))
            member = xxhash64(vertex, pc.if_else(clusters["directed"].to_numpy()[cluster], side, None))
            parts.append((cluster, member, np.array(pc.equal(side, "R").fill_null(False), bool)))
    return list(map(np.concatenate, zip(*parts, strict=True)))


def _lines(rows: dict[str, pa.Array], old_lines: pa.ChunkedArray, old_graph: str) -> pa.Array:
    """As `lineage.with_lineage`. A row that lacks a cluster on one side is alone with that of the other."""
    old_id, new_id, old_line = rows["old_id"], rows["new_id"], rows["old_lineage"]
    old, new = _order_of(pc.coalesce(old_id, new_id)), _order_of(pc.coalesce(new_id, old_id))
    distance = -rows["jaccard"].fill_null(0.0).to_numpy()
    is_heir = (arrays.ranks(old, distance, new) == 0) & (arrays.ranks(new, distance, old) == 0)
    other_name = _hashed(new_id, old_line, pa.repeat(old_graph, len(new_id)))
    fresh = pc.if_else(pc.is_in(new_id, old_lines), other_name, new_id)
    offered = pa.table({"new": new, "inherited": pc.if_else(is_heir, old_line, None), "fresh": fresh})
    chosen = offered.group_by("new", use_threads=False).aggregate([("inherited", "max"), ("fresh", "min")])
    lines = pc.coalesce(chosen["inherited_max"], chosen["fresh_min"])
    return lines.take(pc.index_in(offered["new"], chosen["new"]))


def _order_of(ids: pa.Array) -> np.ndarray:
    return pc.rank(ids, tiebreaker="dense").to_numpy()


def _places(ids: pa.ChunkedArray, among: pa.ChunkedArray) -> np.ndarray:
    return pc.index_in(ids, among).fill_null(_ABSENT).to_numpy().astype(np.int64)


def _hashed(*columns: pa.Array) -> pa.Array:
    return cluster_ids(xxhash64(*columns).view(np.uint64))
