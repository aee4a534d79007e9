"""The diff step: the findings or clusters of two results are matched, and the table `changes` is written."""

from functools import partial
from typing import Any

from pyspark.sql import SparkSession

from densecut_spark.errors import InputError
from densecut_spark.methods import MIXED, shape_of
from densecut_spark.results.saved import SavedResult
from densecut_spark.results.tables import CHANGES, CLUSTERS
from densecut_spark.runtime.output import Output
from densecut_spark.steps.diff import changes, matching, overlap
from densecut_spark.steps.diff.boxes import Stages
from densecut_spark.steps.diff.changes import NAMED, SCHEMA
from densecut_spark.steps.diff.matching import KINDS
from densecut_spark.steps.diff.reading import Compared, drop_same, read_results
from densecut_spark.steps.diff.regrouping import measure_unmatched, nights_of
from densecut_spark.steps.options import MatchOptions
from densecut_spark.steps.tables.compared import compared_table
from densecut_spark.storage.table_parts import PART_ROWS, parts_of, stated_rows, write_part
from densecut_spark.store.graph import Store


def check_comparable(old: SavedResult, method: str) -> None:
    """A result of `auto` may have any shapes."""
    methods = old.manifest.method, method
    if len({shape_of(name).directed for name in methods if name not in MIXED}) > 1:
        raise InputError(
            f"{old.folder} was found by {old.manifest.method}, and the new result by {method}. A directed "
            "pair may hold a vertex twice, so it is compared only with another. Use one method for both."
        )


def write_changes(
    spark: SparkSession,
    old: SavedResult,
    new: SavedResult,
    output: Output,
    options: MatchOptions,
    store: Store | None = None,
) -> dict[str, Any]:
    """Write `changes` to the stage, and return what the manifest says of it.

    `store` is that of `new`, while that result is in the stage.
    """
    table = compared_table(new.manifest, options.compare)
    old_table = table if old.manifest.findings is not None else CLUSTERS
    folder, rows = output.stage / CHANGES, old.manifest.rows_of(old_table) + new.manifest.rows_of(table)
    old_graph = old.manifest.graph.fingerprint
    results = {
        side: Compared(parts_of(result.folder / name), parts_of(result.folder / "members"))
        for side, result, name in (("old", old, old_table), ("new", new, table))
    }
    stages = Stages(
        partial(read_results, results),
        [
            drop_same,
            *overlap.STAGES,
            *matching.stages(options.match_jaccard),
            changes.describe_new,
            changes.describe_old,
            partial(measure_unmatched, *nights_of(old, new, store)),
            partial(changes.name_lines, old_graph, rows // PART_ROWS + 1),
        ],
        partial(changes.write, folder),
        kept=("old", "new", "lines", "members", "probes", "links"),
    )
    parts = stages.run(spark, rows + _member_count(old) + _member_count(new), output.scratch / "diff")
    if not parts:
        write_part(folder, 0, SCHEMA.empty_table())
    return {
        "old": old.folder.resolved().uri,  # a link such as `latest` moves on
        "old_graph": old_graph,
        "old_table": old_table,
        "new_table": table,
        "old_clusters": old.manifest.rows_of(old_table),
        "new_clusters": new.manifest.rows_of(table),
        "match_jaccard": options.match_jaccard,
        "kinds": {kind: sum(part[kind] for part in parts) for kind in KINDS},
        "new_ranks": sorted(rank for part in parts for rank in part["new_ranks"])[:NAMED],
        "untold": [kind for kind in KINDS if any(kind in part["untold"] for part in parts)],
    }


def _member_count(result: SavedResult) -> int:
    """The earliest manifests do not state it, and then a guess will do."""
    members = result.folder / "members"
    return stated_rows(members) or PART_ROWS * len(parts_of(members))
