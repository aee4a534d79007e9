"""The id that a cluster keeps from night to night while its members change."""

import functools
from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.arrays import ArrowExtensionArray
from pyspark.sql import SparkSession

from densecut_spark.results.manifest import Json, ResultManifest
from densecut_spark.results.tables import CLUSTERS, FINDINGS, as_table, cluster_ids, schema_of
from densecut_spark.runtime.output import Output
from densecut_spark.steps.diff.boxes import Box, Stages, Tables, as_arrow, share_of
from densecut_spark.steps.diff.hashing import xxhash64
from densecut_spark.steps.tables.clusters import merit
from densecut_spark.storage.location import Location
from densecut_spark.storage.table_parts import PART_ROWS, parts_of, stated_rows, write_part
from densecut_spark.tables import scatter

_CHANGES = pa.schema(dict.fromkeys(("new_id", "lineage_id"), pa.string())).empty_table()


def fresh_lines(box: Box, rows: pd.DataFrame, columns: list[str], graph: str) -> pd.Series:
    """The names of the lines that these clusters would start: their ids, which are the first of the columns.

    Where one of the box's `lines` has that name, it is a hash of the columns and the graph's fingerprint.
    """
    hashes = xxhash64(*as_arrow(rows[columns]).columns, pa.repeat(graph, len(rows)))
    other_names = ArrowExtensionArray(cluster_ids(hashes.view(np.uint64)))
    return rows[columns[0]].mask(rows["cluster"].isin(box["lines"]["cluster"]), other_names)


def carry_lineage(spark: SparkSession, output: Output, manifest: ResultManifest) -> Json:
    """Copy `lineage_id` from the stage's `changes` to its `clusters` and `findings`.

    Return the manifest's rows of those tables, with theirs.
    """
    stage, scratch, graph = output.stage, output.scratch, manifest.graph
    counts = {table: count for table in (CLUSTERS, FINDINGS) if (count := manifest.rows_of(table))}
    shown = {"best": manifest.best, "top": manifest.top}
    asked = [row["cluster_id"] for rows in shown.values() for row in rows]
    files = {table: parts_of(stage / table) for table in counts}
    stages = Stages(
        functools.partial(_read, parts_of(stage / "changes"), files, graph.id_type),
        [functools.partial(_add_lines, counts, graph.fingerprint)],
        functools.partial(_write, list(counts), scratch, graph.id_type, asked),
    )
    lines = dict(stages.run(spark, sum(counts.values()) + (stated_rows(stage / "changes") or 0), scratch))
    for table in counts:
        (stage / table).delete()
        (scratch / table).move_to(stage / table)
    return {name: [row | {"lineage_id": lines[row["cluster_id"]]} for row in shown[name]] for name in shown}


def _read(
    changes: list[Location], tables: dict[str, list[Location]], id_type: str, number: int, count: int
) -> Iterator[tuple[str, pa.Table]]:
    for rows in share_of(changes, _CHANGES, number, count, _CHANGES.column_names):
        yield "lines", pa.table({"cluster": xxhash64(rows["lineage_id"])})
        rows = rows.drop_null()
        yield "compared", pa.table({"cluster": xxhash64(rows["new_id"]), "line": rows["lineage_id"]})
    for table, files in tables.items():
        for rows in share_of(files, schema_of(table, id_type).empty_table(), number, count):
            yield table, rows.append_column("cluster", pa.array(xxhash64(rows["cluster_id"])))


def _add_lines(counts: dict[str, int], graph: str, box: Box) -> Tables:
    """Send each row to its part. A cluster that was not compared starts a line that no finding has."""
    sent = {}
    for table, count in counts.items():
        rows = box[table].merge(box["compared"].drop_duplicates("cluster"), how="left", on="cluster")
        lines = rows["line"].fillna(fresh_lines(box, rows, ["cluster_id"], graph))
        parts = (
            (rows["rank"] - 1) // PART_ROWS
            if table == FINDINGS
            else rows["cluster"] % (count // PART_ROWS + 1)
        )
        sent[table] = rows.assign(lineage_id=lines, to=parts)
    return sent


def _write(tables: list[str], folder: Location, id_type: str, asked: list[str], box: Box) -> list[list[str]]:
    """Return each of the `asked` ids that the box has, beside its line."""
    told = []
    for table in tables:
        frame = box[table].assign(
            order=box[table]["rank"] if table == FINDINGS else merit(box[table]["score"])
        )
        for part, rows in scatter(as_arrow(frame), frame["to"].to_numpy()):
            rows = rows.sort_by([("order", "ascending"), ("cluster_id", "ascending")])
            write_part(
                folder / table,
                part,
                as_table(table, id_type, {name: rows[name] for name in rows.column_names}),
            )
        told += frame.loc[frame["cluster_id"].isin(asked), ["cluster_id", "lineage_id"]].to_numpy().tolist()
    return told
