"""near."""

from densecut_spark.api.graph import store_of
from densecut_spark.cli.arguments import Reply
from densecut_spark.cli.commands.info import info
from densecut_spark.cli.jvm import tune_jvm
from densecut_spark.inputs.options import TextOptions
from densecut_spark.jobs.near.job import run_near
from densecut_spark.methods.nearest import NearOptions
from densecut_spark.runtime.options import OutputOptions, SparkOptions
from densecut_spark.steps.options import CatalogOptions, NearChunkOptions, ReviewOptions, SeedOptions
from densecut_spark.steps.work import Job


def near(
    store: str,
    out: str,
    *,
    options: NearOptions,
    seeds: SeedOptions,
    files: TextOptions,
    chunking: NearChunkOptions,
    catalog: CatalogOptions,
    output: OutputOptions,
    spark: SparkOptions,
) -> Reply:
    """List the vertices of STORE nearest to each seed or group, in OUT/nearest. Run again to resume."""
    tune_jvm()
    review = ReviewOptions(to_catalog=catalog.to_catalog, **files.reading)
    job = Job(out, output.overwrite, review, spark=spark)
    run_near(job, store_of(store), seeds.source, options, chunking)
    return info(out)
