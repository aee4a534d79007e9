"""`aggregate --attributes` on a finished result: traits and leads are added, and its other tables stay."""

from densecut_spark.errors import InputError
from densecut_spark.results.manifest import ResultManifest
from densecut_spark.results.saved import store_for
from densecut_spark.results.tables import LEADS
from densecut_spark.runtime.output import Output
from densecut_spark.steps.leads.step import with_leads
from densecut_spark.steps.publish.names import OF_ATTRIBUTES
from densecut_spark.steps.publish.review import checked_review
from densecut_spark.steps.publish.step import with_catalog
from densecut_spark.steps.report import never_fatal, write_report_again
from densecut_spark.steps.shell import Needs, begin_work, start_session
from densecut_spark.steps.traits.tables import with_traits, without_traits
from densecut_spark.steps.work import Job
from densecut_spark.storage.ownership import REPORT


def add_attributes(job: Job, output: Output, manifest: ResultManifest) -> None:
    """They replace those that the result had. Of the review, the names and the catalog apply."""
    root, names = output.root, checked_review(job.review)["names"]
    if manifest.findings is None:
        raise InputError(
            f"{root} has no table `findings`, and attributes describe findings. Give its table `vertices` to "
            "`densecut measure --clusters`, or sweep again, with --attributes."
        )
    spark, store = start_session(job.spark, output, Needs(), job.review), store_for(manifest.graph, root)
    work = begin_work(job, spark, output, store, manifest.seconds)
    manifest = with_leads(work, with_traits(work, without_traits(manifest).without(LEADS), root), root)
    manifest = manifest.amended(seconds=work.watch.seconds, **{"names": names} if names else {})
    manifest = manifest.amended(**job.review.reading)
    keep = [name for name in manifest.contents if name not in (*OF_ATTRIBUTES, REPORT)]
    output.publish(with_catalog(work, manifest, keep).json, keep)
    with never_fatal(root):
        write_report_again(root, None)
