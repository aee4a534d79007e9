"""The id that a cluster keeps from night to night while its members change."""

from collections.abc import Iterator
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import Column, DataFrame, SparkSession, Window
from pyspark.sql import functions as F

from densecut_spark.results.manifest import ResultManifest
from densecut_spark.results.tables import CLUSTERS, FINDINGS, as_table
from densecut_spark.runtime.exchange import Inbox, Letter, Mail, to_boxes
from densecut_spark.runtime.output import Output
from densecut_spark.runtime.parts import write_ordered
from densecut_spark.runtime.session import read_table
from densecut_spark.steps.diff.matching import is_best
from densecut_spark.steps.diff.one_task import in_one_task, read_all, suits_one_task, with_lines
from densecut_spark.steps.tables.clusters import merit
from densecut_spark.storage.location import Location
from densecut_spark.storage.table_parts import PART_ROWS, parts_of, stated_rows, write_part


def with_lineage(changes: DataFrame, old_lineages: DataFrame, old_graph: str) -> DataFrame:
    """Add `lineage_id` to changes that have `old_lineage`. No two new clusters get the same one.

    A line goes on where an old and a new cluster are each other's closest match. Any other new cluster starts
    one, named by its own id; if a line that has since moved on bears that name, by a hash of it.
    """
    taken = old_lineages.toDF("new_key").distinct().withColumn("taken", F.lit(True))
    other_name = _hashed("new_id", "old_lineage", F.lit(old_graph))
    fresh = F.when(F.col("taken"), other_name).otherwise(F.col("new_id"))
    heir = is_best("old_key", "new_id") & is_best("new_key", "old_id")
    # Rows that lack a cluster on one side must not all meet in one window.
    keys = {"old_key": F.coalesce("old_id", "new_id"), "new_key": F.coalesce("new_id", "old_id")}
    of_new = Window.partitionBy("new_key")
    return (
        changes.withColumns(keys)
        .join(taken, "new_key", "left")
        .withColumn("inherited", F.when(heir, F.col("old_lineage")))
        .withColumn("lineage_id", F.coalesce(F.max("inherited").over(of_new), F.min(fresh).over(of_new)))
    )


def carry_lineage(spark: SparkSession, output: Output, manifest: ResultManifest) -> dict[str, Any]:
    """Copy `lineage_id` from the stage's `changes` to its `clusters` and `findings`.

    Return the manifest's rows of those tables, with theirs.
    """
    stage, scratch = output.stage, output.scratch
    id_type, graph = manifest.graph.id_type, manifest.graph.fingerprint
    lines: dict[str, str] = {}
    shown = {name: manifest.json[name] for name in ("best", "top") if manifest.json.get(name)}
    asked = pa.array([row["cluster_id"] for rows in shown.values() for row in rows], pa.string())

    def arrange(rows: pa.Table) -> tuple[pa.Table, Any]:
        rows = rows.append_column("merit", pa.array(merit(rows["score"])))
        rows = rows.sort_by([("merit", "ascending"), ("cluster_id", "ascending")])
        wanted = rows.filter(pc.is_in(rows["cluster_id"], asked))
        told = {row["cluster_id"]: row["lineage_id"] for row in wanted.to_pylist()}
        return as_table(CLUSTERS, id_type, {name: rows[name] for name in rows.column_names}), told

    tables = [table for table in (CLUSTERS, FINDINGS) if manifest.rows_of(table)]
    if suits_one_task(max(manifest.rows_of(CLUSTERS), stated_rows(stage / "changes") or 0)):
        files = {table: parts_of(stage / table) for table in ("changes", *tables)}

        def write_both() -> dict[str, str]:
            changes = read_all(files["changes"], ["new_id", "lineage_id"])
            told: dict[str, str] = {}
            for table in tables:
                rows = with_lines(read_all(files[table]), changes, graph)
                rows, said = arrange(rows) if table == CLUSTERS else (_by_rank(rows, id_type), {})
                write_part(scratch / table, 0, rows)
                told |= said
            return told

        lines = in_one_task(spark, write_both)
    else:
        changes = read_table(spark, stage / "changes")
        for table in tables:
            frame = _with_lines(read_table(spark, stage / table), changes, graph)
            if table == CLUSTERS:
                for told in write_ordered(
                    frame, "cluster_id", manifest.rows_of(table), scratch / table, arrange
                ):
                    lines |= told
            else:
                _write_by_rank(frame, manifest.rows_of(table), scratch / table, id_type)
    for table in tables:
        (stage / table).delete()
        (scratch / table).move_to(stage / table)
    return {name: [row | {"lineage_id": lines[row["cluster_id"]]} for row in shown[name]] for name in shown}


def _with_lines(clusters: DataFrame, changes: DataFrame, graph: str) -> DataFrame:
    """A cluster that was not compared, as it is no finding, starts a line that no finding has."""
    lines = changes.select(F.col("new_id").alias("cluster_id"), F.col("lineage_id").alias("line"))
    taken = changes.select(F.col("lineage_id").alias("cluster_id"), F.lit(True).alias("taken"))
    fresh = F.when(F.col("taken"), _hashed("cluster_id", F.lit(graph))).otherwise(F.col("cluster_id"))
    return (
        clusters.join(lines.dropna().distinct(), "cluster_id", "left")
        .join(taken.distinct(), "cluster_id", "left")
        .withColumn("lineage_id", F.coalesce("line", fresh))
        .drop("line", "taken")
    )


def _hashed(*columns: Column | str) -> Column:
    return F.format_string("%016x", F.xxhash64(*columns))


def _by_rank(findings: pa.Table, id_type: str) -> pa.Table:
    rows = findings.sort_by("rank")
    return as_table(FINDINGS, id_type, {name: rows[name] for name in rows.column_names})


def _write_by_rank(findings: DataFrame, count: int, folder: Location, id_type: str) -> None:
    def deal(rows: pa.Table) -> Iterator[Letter]:
        return to_boxes("rows", rows, (rows["rank"].to_numpy() - 1) // PART_ROWS)

    def write(part: int, inbox: Inbox) -> list[Letter]:
        write_part(folder, part, _by_rank(inbox["rows"], id_type))
        return []

    Mail.from_rows(findings, deal, PART_ROWS).deliver(-(-count // PART_ROWS), write).collect()
