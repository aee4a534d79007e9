"""communities."""

from densecut_spark.cli.arguments import Reply
from densecut_spark.cli.commands.info import info
from densecut_spark.cli.commands.sweep import one_or_all
from densecut_spark.cli.jvm import tune_jvm
from densecut_spark.inputs.options import EdgeOptions
from densecut_spark.jobs.communities.job import is_store, run_communities
from densecut_spark.runtime.options import OutputOptions, SparkOptions
from densecut_spark.steps.options import AttributeOptions, BuildOptions, CommunityOptions, ReviewOptions
from densecut_spark.steps.work import Job


def communities(
    source: list[str],
    out: str,
    *,
    options: CommunityOptions,
    reading: EdgeOptions,
    layout: BuildOptions,
    known: AttributeOptions,
    review: ReviewOptions,
    output: OutputOptions,
    spark: SparkOptions,
) -> Reply:
    """Give every vertex of SOURCE, a graph store or edges, one community in OUT. Run again to resume."""
    tune_jvm(() if is_store(one_or_all(source)) else source)
    job = Job(out, output.overwrite, review, known.attributes, spark)
    run_communities(job, one_or_all(source), options, reading, layout)
    return info(out)
