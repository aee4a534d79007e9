"""The commands that run a job on Spark, and then describe what it wrote."""

from densecut_spark.api.graph import store_of
from densecut_spark.cli.arguments import Given, Reply
from densecut_spark.cli.choices import MethodChoice
from densecut_spark.cli.commands.info import info
from densecut_spark.inputs.options import EdgeOptions, TextOptions
from densecut_spark.jobs.build import build_store
from densecut_spark.jobs.communities.job import run_communities
from densecut_spark.jobs.diff import diff_results
from densecut_spark.jobs.measure.job import run_measure
from densecut_spark.jobs.near.job import run_near
from densecut_spark.jobs.sweep import remerge
from densecut_spark.jobs.sweep.job import Sweep, run_sweep
from densecut_spark.methods.given import GivenOptions
from densecut_spark.methods.nearest import NearOptions
from densecut_spark.results.saved import SavedResult
from densecut_spark.runtime.options import OutputOptions, SparkOptions
from densecut_spark.settings import values_of
from densecut_spark.steps.build.staged import Recipe
from densecut_spark.steps.options import (
    AttributeOptions,
    BuildOptions,
    CatalogOptions,
    CommunityOptions,
    MatchOptions,
    MeasureOptions,
    MergeOptions,
    NearChunkOptions,
    RemergeOptions,
    ReviewOptions,
    SeedOptions,
    SweepOptions,
)
from densecut_spark.steps.work import Job


def run(
    edges: list[str],
    out: str,
    *,
    method: MethodChoice,
    seeds: SeedOptions,
    reading: EdgeOptions,
    layout: BuildOptions,
    sweeping: SweepOptions,
    merging: MergeOptions,
    known: AttributeOptions,
    review: ReviewOptions,
    output: OutputOptions,
    spark: SparkOptions,
) -> Reply:
    """Build a store from EDGES in OUT/graph, sweep it, and write the clusters to OUT. Run again to resume."""
    job = Job(out, output.overwrite, review, known.attributes, spark)
    asked = Sweep(method.given_or, seeds.source, sweeping, merging)
    run_sweep(job, Recipe.of(_one_or_all(edges), reading, layout), asked)
    return info(out)


def build(
    edges: list[str],
    store: str,
    *,
    reading: EdgeOptions,
    layout: BuildOptions,
    output: OutputOptions,
    spark: SparkOptions,
) -> Reply:
    """Turn EDGES (files, folders, globs or table:NAME) into the graph store STORE."""
    build_store(Recipe.of(_one_or_all(edges), reading, layout), store, output.overwrite, spark)
    return info(store)


def sweep(
    store: str,
    out: str,
    *,
    method: MethodChoice,
    seeds: SeedOptions,
    sweeping: SweepOptions,
    merging: MergeOptions,
    known: AttributeOptions,
    review: ReviewOptions,
    output: OutputOptions,
    spark: SparkOptions,
) -> Reply:
    """Run a method from many seeds of STORE, and write the merged clusters to OUT. Run again to resume."""
    job = Job(out, output.overwrite, review, known.attributes, spark)
    run_sweep(job, store_of(store), Sweep(method.given_or, seeds.source, sweeping, merging))
    return info(out)


def aggregate(
    out: str,
    *,
    again: RemergeOptions,
    merging: MergeOptions,
    known: AttributeOptions,
    review: ReviewOptions,
    spark: SparkOptions,
    given: Given,
) -> Reply:
    """Merge the sweep in OUT again, and replace its tables; or only add --attributes. No seed is run.

    A setting that is not given stays as the result has it.
    """
    remerge.aggregate(out, values_of(given, again, merging, review), known.attributes, spark)
    return info(out)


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
    job = Job(out, output.overwrite, review, known.attributes, spark)
    run_communities(job, _one_or_all(source), options, reading, layout)
    return info(out)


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
    review = ReviewOptions(to_catalog=catalog.to_catalog, **files.reading)
    job = Job(out, output.overwrite, review, spark=spark)
    run_near(job, store_of(store), seeds.source, options, chunking)
    return info(out)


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
    run_measure(Job(out, output.overwrite, review, known.attributes, spark), store_of(store), given, options)
    return info(out)


def diff(
    old: str, new: str, out: str, *, matching: MatchOptions, output: OutputOptions, spark: SparkOptions
) -> Reply:
    """Match the findings or clusters of the results OLD and NEW by their members, and write OUT/changes."""
    diff_results(SavedResult.at(old), SavedResult.at(new), out, matching, output.overwrite, spark)
    return info(out)


def _one_or_all(paths: list[str]) -> str | list[str]:
    return paths[0] if len(paths) == 1 else paths
