"""The job `diff`: a folder with the table `changes` of two results, a report and a manifest."""

from pyspark.sql import SparkSession

from densecut_spark.results.manifest import FORMAT_VERSION, DiffManifest, Json
from densecut_spark.results.saved import SavedResult
from densecut_spark.results.tables import CHANGES
from densecut_spark.runtime.options import SparkOptions
from densecut_spark.runtime.output import Output
from densecut_spark.runtime.progress import Stopwatch
from densecut_spark.steps.diff.step import check_comparable, write_changes
from densecut_spark.steps.kernels import COMPARING
from densecut_spark.steps.options import MatchOptions
from densecut_spark.steps.report import never_fatal, write_diff_report
from densecut_spark.steps.shell import Needs, write_output
from densecut_spark.steps.tables.compared import compared_table
from densecut_spark.storage.location import Location, PathLike
from densecut_spark.storage.manifest import stamped
from densecut_spark.storage.ownership import REPORT


def diff_results(
    old: SavedResult,
    new: SavedResult,
    out: PathLike,
    options: MatchOptions,
    overwrite: bool,
    spark: SparkOptions,
) -> Location:
    check_comparable(old, new.manifest.method)
    compared_table(new.manifest, options.compare)
    output = Output(out, "diff", [CHANGES, REPORT], overwrite)

    def write(session: SparkSession) -> Json:
        watch = Stopwatch()
        with watch.step("diff"):
            body = {"new": new.folder.uri, CHANGES: write_changes(session, old, new, output, options)}
        manifest = stamped("diff", FORMAT_VERSION, body | {"seconds": watch.seconds})
        with never_fatal(output.root):
            write_diff_report(output.stage, DiffManifest.of(manifest))
        return manifest

    write_output(output, spark, Needs(kernels=COMPARING), write)
    return output.root
