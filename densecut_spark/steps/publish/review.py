"""What is added to a result for the people who will read it: the changes since last time, and the report."""

import dataclasses
from typing import Any

from densecut_spark.errors import InputError
from densecut_spark.inputs.sources.paths import anywhere
from densecut_spark.steps.diff.lineage import carry_lineage
from densecut_spark.steps.diff.step import CHANGES, check_comparable, write_changes
from densecut_spark.steps.options import ReviewOptions
from densecut_spark.steps.report import REPORT, names_from, never_fatal, write_report
from densecut_spark.steps.results.saved import SavedResult
from densecut_spark.steps.results.tables import FINDINGS
from densecut_spark.steps.work import Work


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


def review_again(of_sweep: dict[str, Any], given: ReviewOptions, method: str) -> dict[str, Any]:
    """For merging again: what is not given is as it was for the sweep, but for --to-catalog."""
    defaults = dataclasses.asdict(ReviewOptions())
    changed = {name: value for name, value in dataclasses.asdict(given).items() if value != defaults[name]}
    checked_review(given, method)
    options: dict[str, Any] = of_sweep | {"to_catalog": None} | changed
    try:
        return checked_review(ReviewOptions(**options), method)
    except InputError as error:
        raise InputError(
            f"The sweep's --previous or --names is needed again. {error} Give another; --previous may be "
            "this result itself, which keeps its lineage."
        ) from None


def add_review(work: Work, manifest: dict[str, Any], options: ReviewOptions) -> dict[str, Any]:
    """Add to the tables in the stage, and return their manifest with what was added."""
    output, store = work.output, work.store
    for name in (CHANGES, REPORT):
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
    return manifest | shown | {CHANGES: summary, "seconds": work.watch.seconds}
