"""measure."""

from densecut_spark.api.graph import store_of
from densecut_spark.cli.arguments import Reply
from densecut_spark.cli.commands.info import info
from densecut_spark.cli.jvm import tune_jvm
from densecut_spark.jobs.measure.job import run_measure
from densecut_spark.methods.given import GivenOptions
from densecut_spark.runtime.options import OutputOptions, SparkOptions
from densecut_spark.steps.options import AttributeOptions, MeasureOptions, ReviewOptions
from densecut_spark.steps.work import Job


def measure(
    store: str,
    out: str,
    *,
    options: MeasureOptions,
    given: GivenOptions,
    known: AttributeOptions,
    review: ReviewOptions,
    output: OutputOptions,
    spark: SparkOptions,
) -> Reply:
    """Measure your own sets of vertices of STORE, or improve them, and write them to OUT as its clusters."""
    tune_jvm()
    run_measure(Job(out, output.overwrite, review, known.attributes, spark), store_of(store), given, options)
    return info(out)
