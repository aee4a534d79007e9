"""measure."""

from densecut_spark.api.graph import store_of
from densecut_spark.cli.arguments import Reply
from densecut_spark.cli.commands.info import info
from densecut_spark.cli.jvm import tune_jvm
from densecut_spark.inputs.sources.paths import signature
from densecut_spark.jit.compiling import step
from densecut_spark.methods.given import GivenOptions
from densecut_spark.runtime.options import OutputOptions, SparkOptions
from densecut_spark.steps.options import AttributeOptions, MeasureOptions, ReviewOptions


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
    signature(options.clusters)  # a missing file is named before Spark starts
    step.measure(
        step.Job(out, output.overwrite, given, options, review, spark, known.attributes), store_of(store)
    )
    return info(out)
