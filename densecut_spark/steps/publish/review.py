"""What is added to a result for the people who will read it: the changes since last time, and the report."""

import dataclasses
from typing import Any

from densecut_spark.inputs.sources.paths import anywhere
from densecut_spark.results.manifest import ResultManifest, SweepManifest
from densecut_spark.results.saved import SavedResult
from densecut_spark.runtime.output import Output
from densecut_spark.steps.diff.lineage import carry_lineage
from densecut_spark.steps.diff.step import check_comparable, write_changes
from densecut_spark.steps.options import ReviewOptions
from densecut_spark.steps.publish.replaced import keep_replaced
from densecut_spark.steps.report import names_from, never_fatal, write_report
from densecut_spark.steps.work import Work
from densecut_spark.storage.location import Location
from densecut_spark.storage.ownership import REPLACED


def checked_review(options: ReviewOptions, method: str | None = None) -> dict[str, Any]:
    """Refuse now what would otherwise fail after the work. Return the options, with absolute paths."""
    if options.previous:
        old = SavedResult.at(options.previous)
        if method:
            check_comparable(old, method)
    names_from(options.names, "string", reading=options)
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


def add_review(work: Work, manifest: ResultManifest) -> ResultManifest:
    """Add to the tables in the stage, and return their manifest with what was added."""
    spark, output, store, options = work.spark, work.output, work.store, work.job.review
    if options.previous:
        old = SavedResult.at(options.previous)
        with work.watch.step("diff"):
            changes = write_changes(spark, old, SavedResult(output.stage, manifest), output, options)
            manifest = manifest.amended(**carry_lineage(spark, output, manifest), changes=changes)
            if isinstance(manifest, SweepManifest) and old.folder in (output.root, output.root / REPLACED):
                keep_replaced(old, output)
    if options.names:
        manifest = manifest.amended(names=anywhere(options.names))
    manifest = manifest.amended(**options.reading)
    with never_fatal(output.root):
        names = names_from(options.names, store.id_type, store.fold_ids, options)
        write_report(output.stage, manifest, store, names)
    return manifest
