"""The Spark steps as Python functions. Their keyword options are the command line's flags in snake case."""

from typing import Any

from densecut_spark.edges.options import EdgeOptions
from densecut_spark.methods import Method
from densecut_spark.pipeline import main_job
from densecut_spark.pipeline.build import build_store
from densecut_spark.pipeline.options import (
    BuildOptions,
    MergeOptions,
    OutputOptions,
    RemergeOptions,
    SparkOptions,
    SweepOptions,
)
from densecut_spark.result import Result
from densecut_spark.settings import grouped
from densecut_spark.store.files import PathLike
from densecut_spark.store.graph import Graph, store_of


def build(edges: Any, store: PathLike, **options: Any) -> Graph:
    """Turn an edge table into a graph store.

    `edges` is a DataFrame, a GraphFrame, a path or a list of paths. The options are those of
    `densecut build`: `directed`, `src`, `dst`, `weight`, `duplicates`, `overwrite` and so on.
    """
    reading, layout, output = grouped(options, EdgeOptions, BuildOptions, OutputOptions)
    return Graph(build_store(edges, store, reading, layout, output.overwrite, SparkOptions()))


def sweep(
    graph: Graph | PathLike, out: PathLike, method: Method | None = None, seeds: Any = "all", **options: Any
) -> Result:
    """Run a method from many seeds, merge what they find, and write the tables to `out`.

    `seeds` is "all", a list of ids, or a DataFrame or file with `vertex` and perhaps `group`, `weight` and
    `volume`. The options are those of `densecut sweep`: `sample`, `skip_covered`, `merge_jaccard`,
    `overwrite` and so on. Calling it again after a failure resumes.
    """
    sweeping, merging, output = grouped(options, SweepOptions, MergeOptions, OutputOptions)
    return main_job.sweep(
        main_job.Job(out, output.overwrite, merging, sweeping, seeds), store_of(graph), method
    )


def aggregate(out: PathLike, **options: Any) -> Result:
    """Merge a sweep again with another `max_score`, `merge_jaccard` or `merge_engine`."""
    merging, again = grouped(options, MergeOptions, RemergeOptions)
    return main_job.aggregate(main_job.Job(out, True, merging), again.max_score)
