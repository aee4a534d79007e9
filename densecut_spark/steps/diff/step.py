"""The diff step: the findings or clusters of two results are matched, and the table `changes` is written."""

from functools import partial
from typing import Any

from pyspark.sql import SparkSession

from densecut_spark.errors import InputError
from densecut_spark.methods import AUTO, shape_of
from densecut_spark.runtime.options import SparkOptions
from densecut_spark.runtime.output import Output
from densecut_spark.runtime.parts import PART_ROWS, write_part
from densecut_spark.runtime.preflight import preflight
from densecut_spark.runtime.progress import Stopwatch
from densecut_spark.runtime.session import get_session
from densecut_spark.steps.diff import changes, hashing, matching, overlap
from densecut_spark.steps.diff.boxes import Stages
from densecut_spark.steps.diff.changes import NAMED, SCHEMA
from densecut_spark.steps.diff.matching import KINDS
from densecut_spark.steps.diff.reading import Compared, drop_same, read_results
from densecut_spark.steps.options import MatchOptions
from densecut_spark.steps.report import never_fatal
from densecut_spark.steps.results.compared import CLUSTERS, compared_table, has_findings
from densecut_spark.steps.results.saved import FORMAT_VERSION, SavedResult
from densecut_spark.storage.location import Location, PathLike
from densecut_spark.storage.manifest import stamped
from densecut_spark.storage.ownership import REPORT
from densecut_spark.storage.table_parts import parts_of, stated_rows

CHANGES = "changes"


def diff_results(
    old: SavedResult,
    new: SavedResult,
    out: PathLike,
    options: MatchOptions,
    overwrite: bool,
    spark: SparkOptions,
) -> Location:
    """Write a folder with `changes`, a report and a manifest."""
    check_comparable(old, new.manifest["method"])
    compared_table(new.manifest, options.compare)
    with Output(out, "diff", [CHANGES, REPORT], overwrite) as output:
        session, watch = get_session(spark, kernels=[hashing]), Stopwatch()
        preflight(session, output, through_spark=True)
        with watch.step("diff"):
            summary = write_changes(session, old, new, output, options)
        manifest = stamped("diff", FORMAT_VERSION, {"new": new.folder.uri, CHANGES: summary})
        manifest["seconds"] = watch.seconds
        with never_fatal(output.root):
            from densecut_spark.report.page import diff_page

            (output.stage / REPORT).write(diff_page(output.stage, manifest).encode())
        output.publish(manifest)
    return output.root


def check_comparable(old: SavedResult, method: str) -> None:
    """A result of `auto` may have any shapes. Its flows are matched only with flows."""
    methods = old.manifest["method"], method
    if len({shape_of(name).directed for name in methods if name != AUTO}) > 1:
        raise InputError(
            f"{old.folder} was found by {old.manifest['method']}, and the new result by {method}. A directed "
            "pair may hold a vertex twice, so it is compared only with another. Use one method for both."
        )


def write_changes(
    spark: SparkSession, old: SavedResult, new: SavedResult, output: Output, options: MatchOptions
) -> dict[str, Any]:
    """Write `changes` to the stage, and return what the manifest says of it."""
    table = compared_table(new.manifest, options.compare)
    old_table = table if has_findings(old.manifest) else CLUSTERS
    folder, rows = output.stage / CHANGES, old.manifest[old_table] + new.manifest[table]
    old_graph = old.manifest["graph"]["fingerprint"]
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
        "old_clusters": old.manifest[old_table],
        "new_clusters": new.manifest[table],
        "match_jaccard": options.match_jaccard,
        "kinds": {kind: sum(part[kind] for part in parts) for kind in KINDS},
        "new_ranks": sorted(rank for part in parts for rank in part["new_ranks"])[:NAMED],
    }


def _member_count(result: SavedResult) -> int:
    """The earliest manifests do not state it, and then a guess will do."""
    members = result.folder / "members"
    return stated_rows(members) or PART_ROWS * len(parts_of(members))
