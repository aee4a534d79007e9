"""run, build, sweep and aggregate."""

import dataclasses
from typing import Any

from densecut_spark.api.graph import store_of
from densecut_spark.cli.arguments import Given, Reply
from densecut_spark.cli.choices import MethodChoice
from densecut_spark.cli.commands.info import info
from densecut_spark.cli.jvm import tune_jvm
from densecut_spark.inputs.options import EdgeOptions
from densecut_spark.inputs.sources.paths import signature
from densecut_spark.methods import default_method
from densecut_spark.runtime.options import OutputOptions, SparkOptions
from densecut_spark.settings import Settings, option, values_of
from densecut_spark.steps import jobs, remerge
from densecut_spark.steps.build.step import build_store
from densecut_spark.steps.options import (
    AttributeOptions,
    BuildOptions,
    MergeOptions,
    RemergeOptions,
    ReviewOptions,
    SeedOptions,
    SweepOptions,
)


@dataclasses.dataclass(frozen=True, kw_only=True)
class ReplacingOptions(Settings):
    """Output"""

    overwrite: bool = option(True, "accepted, and has no effect: aggregate always replaces the tables")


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
    tune_jvm(edges, merging.merge_engine)
    job = jobs.Job(
        out, output.overwrite, merging, sweeping, seed_source(seeds), spark, review, known.attributes
    )
    jobs.run(job, one_or_all(edges), reading, layout, method.given_or)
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
    tune_jvm(edges)
    build_store(one_or_all(edges), store, reading, layout, output.overwrite, spark)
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
    tune_jvm(engine=merging.merge_engine)
    job = jobs.Job(
        out, output.overwrite, merging, sweeping, seed_source(seeds), spark, review, known.attributes
    )
    opened = store_of(store)
    jobs.sweep(job, opened, method.given_or(default_method(opened)))
    return info(out)


def aggregate(
    out: str,
    *,
    again: RemergeOptions,
    merging: MergeOptions,
    known: AttributeOptions,
    review: ReviewOptions,
    unused: ReplacingOptions,
    spark: SparkOptions,
    given: Given,
) -> Reply:
    """Merge the sweep in OUT again, and replace its tables; or only add --attributes. No seed is run.

    A setting that is not given stays as the result has it.
    """
    tune_jvm(engine=merging.merge_engine)
    remerge.aggregate(out, values_of(given, again, merging, review), known.attributes, spark)
    return info(out)


def one_or_all(paths: list[str]) -> str | list[str]:
    return paths[0] if len(paths) == 1 else paths


def seed_source(seeds: SeedOptions) -> Any:
    if seeds.seeds not in (None, "all"):
        signature(seeds.seeds)  # a missing file is named before Spark starts
    return seeds.seed or seeds.seeds
