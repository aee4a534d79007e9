"""What is added to a result for the people who will read it: the changes since last time, and the report."""

import dataclasses
from typing import Any

from densecut_spark.errors import InputError
from densecut_spark.inputs.sources.paths import anywhere
from densecut_spark.results.saved import SavedResult
from densecut_spark.results.tables import FINDINGS
from densecut_spark.runtime.output import Output
from densecut_spark.steps.diff.lineage import carry_lineage
from densecut_spark.steps.diff.step import CHANGES, check_comparable, write_changes
from densecut_spark.steps.options import ReviewOptions
from densecut_spark.steps.publish.replaced import keep_replaced
from densecut_spark.steps.report import names_from, never_fatal, write_report
from densecut_spark.steps.work import Work
from densecut_spark.storage.location import Location
from densecut_spark.storage.ownership import REPLACED, REPORT


def checked_review(
    options: ReviewOptions, method: str | None = None, findings: bool = True
) -> dict[str, Any]:
    """Refuse now what would otherwise fail after the sweep. Return the options, with absolute paths."""
    if options.compare == FINDINGS and options.previous and not findings:
        raise InputError("Only a sweep has findings to compare. Leave out --compare findings.")
    if options.previous:
        old = SavedResult.at(options.previous)
        if method:
            check_comparable(old, method)
    names_from(options.names, "string")
    return dataclasses.asdict(options) | {
        "names": anywhere(options.names),
        "previous": anywhere(options.previous),
    }


def check_before_work(options: ReviewOptions, output: Output, method: str | None = None) -> None:
    """Within the output, as --previous may be that same folder, with an interrupted move to finish first."""
    if not output.done:
        checked_review(options, method)
        if options.previous and Location.of(options.previous) == output.root:
            output.reserve(REPLACED)


def add_review(work: Work, manifest: dict[str, Any], options: ReviewOptions) -> dict[str, Any]:
    """Add to the tables in the stage, and return their manifest with what was added."""
    output, store = work.output, work.store
    for name in (CHANGES, REPORT, REPLACED):
        (output.stage / name).delete()  # left by an attempt that failed
    if options.previous:
        manifest = _with_changes(work, manifest, SavedResult.at(options.previous), options)
    if options.names:
        manifest = manifest | {"names": anywhere(options.names)}
    with never_fatal(output.root):
        write_report(output.stage, manifest, store, names_from(options.names, store.id_type, store.fold_ids))
    return manifest


def _with_changes(
    work: Work, manifest: dict[str, Any], old: SavedResult, options: ReviewOptions
) -> dict[str, Any]:
    spark, output = work.spark, work.output
    with work.watch.step("diff"):
        summary = write_changes(spark, old, SavedResult(output.stage, manifest), output, options)
        shown = carry_lineage(spark, output, manifest)
        if manifest["command"] == "sweep" and old.folder in (output.root, output.root / REPLACED):
            keep_replaced(old, output)
    return manifest | shown | {CHANGES: summary, "seconds": work.watch.seconds}
