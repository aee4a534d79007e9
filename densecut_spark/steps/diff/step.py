"""The diff step: the findings or clusters of two results are matched, and the table `changes` is written."""

from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from densecut_spark.errors import InputError
from densecut_spark.methods import AUTO, shape_of
from densecut_spark.report.changes import best_first
from densecut_spark.results.saved import SavedResult
from densecut_spark.results.tables import CHANGES, CLUSTERS, schema_of
from densecut_spark.runtime.output import Output
from densecut_spark.runtime.parts import read_back, write_ordered
from densecut_spark.runtime.session import read_table
from densecut_spark.steps.diff.lineage import with_lineage
from densecut_spark.steps.diff.matching import matches
from densecut_spark.steps.diff.one_task import Compared, changes_between, in_one_task, suits_one_task
from densecut_spark.steps.diff.overlap import member_rows, overlaps
from densecut_spark.steps.options import MatchOptions
from densecut_spark.steps.tables.compared import compared_table, with_shapes
from densecut_spark.storage.location import Location
from densecut_spark.storage.table_parts import write_part

KINDS = ("new", "gone", "split", "merged", "changed", "same")
SCHEMA = schema_of(CHANGES, "string")
NAMED = 24
"""So many new findings are named in the manifest."""


def check_comparable(old: SavedResult, method: str) -> None:
    """A result of `auto` may have any shapes. Its flows are matched only with flows."""
    methods = old.manifest.method, method
    if len({shape_of(name).directed for name in methods if name != AUTO}) > 1:
        raise InputError(
            f"{old.folder} was found by {old.manifest.method}, and the new result by {method}. A directed "
            "pair may hold a vertex twice, so it is compared only with another. Use one method for both."
        )


def write_changes(
    spark: SparkSession, old: SavedResult, new: SavedResult, output: Output, options: MatchOptions
) -> dict[str, Any]:
    """Write `changes` to the stage, and return what the manifest says of it."""
    table = compared_table(new.manifest, options.compare)
    old_table = table if old.manifest.findings is not None else CLUSTERS
    folder, rows = output.stage / CHANGES, old.manifest.rows_of(old_table) + new.manifest.rows_of(table)
    parts = None
    if suits_one_task(rows, old.folder, new.folder):
        parts = _write_in_one_task(spark, old, new, (old_table, table), folder, options)
    if parts is None:
        changes = _changes(spark, old, new, (old_table, table), output.scratch / "diff", options)
        parts = write_ordered(changes, "event", rows, folder, _arrange)
    if not parts:
        write_part(folder, 0, SCHEMA.empty_table())
    return {
        "old": old.folder.resolved().uri,  # a link such as `latest` moves on
        "old_graph": old.manifest.graph.fingerprint,
        "old_table": old_table,
        "new_table": table,
        "old_clusters": old.manifest.rows_of(old_table),
        "new_clusters": new.manifest.rows_of(table),
        "match_jaccard": options.match_jaccard,
        "kinds": {kind: sum(part[kind] for part in parts) for kind in KINDS},
        "new_ranks": sorted(rank for part in parts for rank in part["new_ranks"])[:NAMED],
    }


def _write_in_one_task(
    spark: SparkSession,
    old: SavedResult,
    new: SavedResult,
    tables: tuple[str, str],
    folder: Location,
    options: MatchOptions,
) -> Any:
    """Return what `write_ordered` would, or None if the task finds that it is too much."""
    before, after = map(Compared.of, (old.folder, new.folder), tables)
    old_graph = old.manifest.graph.fingerprint

    def write() -> list[dict[str, Any]] | None:
        if (changes := changes_between(before, after, options.match_jaccard, old_graph)) is None:
            return None
        changes, remark = _arrange(changes)
        write_part(folder, 0, changes)
        return [remark]

    return in_one_task(spark, write)


def _changes(
    spark: SparkSession,
    old: SavedResult,
    new: SavedResult,
    tables: tuple[str, str],
    scratch: Location,
    options: MatchOptions,
) -> DataFrame:
    """The columns of SCHEMA, and `event`: the cluster whose rows make one change."""
    before, after = (
        _clusters(read_table(spark, at)) for at in (old.folder / tables[0], new.folder / tables[1])
    )
    pairs = _pairs(spark, old, new, before, after, scratch, options)
    changes = (
        before.toDF(*(f"old_{name}" for name in before.columns))
        .withColumn("old", F.xxhash64("old_id"))
        .join(pairs, "old", "left")
        .withColumn("new", F.coalesce("new", F.xxhash64("old_id", F.lit("gone"))))  # nulls would share a task
        .join(
            after.toDF(*(f"new_{name}" for name in after.columns)).withColumn("new", F.xxhash64("new_id")),
            "new",
            "full",
        )
    )
    shared, lone = F.coalesce("shared", F.lit(0)), F.when(F.isnull("old_id"), "new").otherwise("gone")
    changes = changes.withColumns(
        {
            "kind": F.coalesce("kind", lone),
            "gained": F.coalesce("new_size", F.lit(0)) - shared,
            "lost": F.coalesce("old_size", F.lit(0)) - shared,
        }
    )
    changes = with_lineage(changes, before.select("lineage"), old.manifest.graph.fingerprint)
    event = F.when(F.col("kind").isin("split", "gone"), F.col("old_id")).otherwise(F.col("new_id"))
    return changes.select(*SCHEMA.names, event.alias("event"))


def _clusters(table: DataFrame) -> DataFrame:
    lineage = "lineage_id" if "lineage_id" in table.columns else "cluster_id"
    absent = {"rank": F.lit(None).cast("long"), "evidence": F.lit(None).cast("double")}
    table = table.withColumns({name: null for name, null in absent.items() if name not in table.columns})
    table = with_shapes(table).withColumns({"id": F.col("cluster_id"), "lineage": F.col(lineage)})
    return table.select("id", "size", "score", "lineage", "shape", *absent)


def _pairs(
    spark: SparkSession,
    old: SavedResult,
    new: SavedResult,
    before: DataFrame,
    after: DataFrame,
    scratch: Location,
    options: MatchOptions,
) -> DataFrame:
    """`old`, `new`, `kind`, `shared` and `jaccard`. Equal ids are equal members, and need no work."""

    def kept(frame: DataFrame, name: str) -> DataFrame:
        frame.write.parquet((scratch / name).for_spark)
        return read_back(spark, scratch / name, frame.schema)

    old_members, new_members = (read_table(spark, result.folder / "members") for result in (old, new))
    left = kept(member_rows(old_members, before.join(after, "id", "anti")), "old")
    came = kept(member_rows(new_members, after.join(before, "id", "anti")), "new")
    matched = matches(kept(overlaps(left, came), "links"), left, came, options.match_jaccard)
    same = before.join(after, "id", "semi").select(
        F.xxhash64("id"), F.xxhash64("id"), F.lit("same"), "size", F.lit(1.0)
    )
    return matched.select("old", "new", "kind", "shared", "jaccard").union(same)


def _arrange(rows: pa.Table) -> tuple[pa.Table, dict[str, Any]]:
    """Put what happened before what did not, by rank or else by score. A split or a merger counts once."""
    rows = rows.append_column("quiet", pc.equal(rows["kind"], "same"))
    rows = best_first(rows).sort_by("quiet")
    events = {kind: len(rows["event"].filter(pc.equal(rows["kind"], kind)).unique()) for kind in KINDS}
    ranks = rows["new_rank"].filter(pc.equal(rows["kind"], "new")).drop_null()[:NAMED].to_pylist()
    return rows.select(SCHEMA.names).cast(SCHEMA), events | {"new_ranks": ranks}
