"""`aggregate --attributes` on a finished result: traits are added, and its other tables stay as they are."""

from typing import Any

from densecut_spark.errors import InputError
from densecut_spark.results.saved import store_for
from densecut_spark.results.tables import FLAGGED, TRAITS
from densecut_spark.runtime.options import SparkOptions
from densecut_spark.runtime.output import Output
from densecut_spark.runtime.preflight import preflight
from densecut_spark.runtime.progress import Stopwatch
from densecut_spark.steps.options import ReviewOptions
from densecut_spark.steps.publish.review import checked_review
from densecut_spark.steps.publish.step import result_session, with_catalog
from densecut_spark.steps.report import never_fatal, write_report_again
from densecut_spark.steps.tables.compared import has_findings
from densecut_spark.steps.traits.join import ATTRIBUTES, join_attributes
from densecut_spark.steps.traits.tables import with_traits, without_traits
from densecut_spark.steps.work import Work
from densecut_spark.storage.ownership import REPORT


def add_attributes(
    output: Output, manifest: dict[str, Any], attributes: Any, review: ReviewOptions, spark: SparkOptions
) -> None:
    """They replace those that the result had. Of the review, the names and the catalog apply."""
    root, names = output.root, checked_review(review)["names"]
    if not has_findings(manifest):
        raise InputError(
            f"{root} has no table `findings`, and attributes describe findings. Give its table `vertices` to "
            "`densecut measure --clusters`, or sweep again, with --attributes."
        )
    manifest = without_traits(manifest)
    seconds = {step: taken for step, taken in manifest["seconds"].items() if step != ATTRIBUTES}
    work = Work(result_session(spark, review), output, store_for(manifest["graph"], root), Stopwatch(seconds))
    preflight(work.spark, output)
    manifest = with_traits(work, manifest, join_attributes(work, attributes), root)
    manifest |= {"seconds": work.watch.seconds} | ({"names": names} if names else {})
    keep = [name for name in manifest["contents"] if name not in (TRAITS, FLAGGED, REPORT)]
    output.publish(with_catalog(work, manifest, review, keep), keep)
    with never_fatal(root):
        write_report_again(root, None)
