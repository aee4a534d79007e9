"""What is added to a result for the people who will read it: the changes since last time, and the report."""

import dataclasses
from typing import Any

from pyspark.sql import SparkSession

from densecut_spark.edges.sources import table_name
from densecut_spark.errors import InputError
from densecut_spark.pipeline.changes.lineage import carry_lineage
from densecut_spark.pipeline.diff import CHANGES, Night, check_comparable, write_changes
from densecut_spark.pipeline.options import ReviewOptions
from densecut_spark.pipeline.output import Output
from densecut_spark.pipeline.progress import Stopwatch
from densecut_spark.pipeline.report import REPORT, names_from, never_fatal, write_report
from densecut_spark.store.files import Location
from densecut_spark.store.graph import Store


def checked_review(options: ReviewOptions, method: str | None = None) -> dict[str, Any]:
    """Refuse now what would otherwise fail after the sweep. Return the options, with absolute paths."""
    if options.previous:
        old = Night.of(options.previous)
        if method:
            check_comparable(old, method)
    names_from(options.names, "string")
    return dataclasses.asdict(options) | {
        "names": _anywhere(options.names),
        "previous": _anywhere(options.previous),
    }


def review_again(of_sweep: dict[str, Any], given: ReviewOptions, method: str) -> dict[str, Any]:
    """For merging again: what is not given is as it was for the sweep."""
    defaults = dataclasses.asdict(ReviewOptions())
    changed = {name: value for name, value in dataclasses.asdict(given).items() if value != defaults[name]}
    checked_review(given, method)
    try:
        return checked_review(ReviewOptions(**of_sweep | changed), method)
    except InputError as error:
        raise InputError(
            f"The sweep's --previous or --names is needed again. {error} Give another; --previous may be "
            "this result itself, which keeps its lineage."
        ) from None


def _anywhere(source: str | None) -> str | None:
    if not source or table_name(source) is not None:
        return source
    location = Location.of(source)
    return location.for_spark if location.is_local else location.uri


def add_review(
    spark: SparkSession, output: Output, store: Store, manifest: dict[str, Any], options: ReviewOptions
) -> dict[str, Any]:
    """Add to the tables in the stage, and return their manifest with what was added."""
    for name in (CHANGES, REPORT):
        (output.stage / name).delete()  # left by an attempt that failed
    if options.previous:
        manifest = _with_changes(spark, output, manifest, Night.of(options.previous), options)
    if options.names:
        manifest = manifest | {"names": _anywhere(options.names)}
    with never_fatal(output.root):
        write_report(output.stage, manifest, store, names_from(options.names, store.id_type))
    return manifest


def _with_changes(
    spark: SparkSession, output: Output, manifest: dict[str, Any], old: Night, options: ReviewOptions
) -> dict[str, Any]:
    watch, best = Stopwatch(), manifest["best"]
    with watch.step("diff"):
        summary = write_changes(spark, old, Night(output.stage, manifest), output, options)
        if best:
            asked = [cluster["cluster_id"] for cluster in best]
            lines = carry_lineage(spark, output, manifest["clusters"], manifest["graph"]["id_type"], asked)
            best = [cluster | {"lineage_id": lines[cluster["cluster_id"]]} for cluster in best]
    return manifest | {CHANGES: summary, "best": best, "seconds": manifest["seconds"] | watch.seconds}
