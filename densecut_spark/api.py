"""The Spark steps as Python functions. Their keyword options are the command line's flags in snake case."""

import os
from collections.abc import Iterable
from typing import Any

from pyspark.sql import DataFrame

from densecut_spark.edges.options import EdgeOptions
from densecut_spark.escape_time.options import DetectOptions, PartitionOptions, SearchOptions
from densecut_spark.methods import Method
from densecut_spark.pipeline import diff as diff_job
from densecut_spark.pipeline import main_job
from densecut_spark.pipeline import partition as whole_graph
from densecut_spark.pipeline.build import build_store
from densecut_spark.pipeline.options import (
    BuildOptions,
    MatchOptions,
    MergeOptions,
    OutputOptions,
    RemergeOptions,
    ReviewOptions,
    SparkOptions,
    SweepOptions,
)
from densecut_spark.pipeline.session import get_session
from densecut_spark.result import Result
from densecut_spark.settings import Settings, grouped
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
    `previous`, `names`, `overwrite` and so on. Calling it again after a failure resumes.
    """
    sweeping, merging, review, output = grouped(
        _paths_as_text(options), SweepOptions, MergeOptions, ReviewOptions, OutputOptions
    )
    return main_job.sweep(
        main_job.Job(out, output.overwrite, merging, sweeping, seeds, review=review), store_of(graph), method
    )


def aggregate(out: PathLike, **options: Any) -> Result:
    """Merge a sweep again with another `max_score`, `merge_jaccard` or `merge_engine`."""
    merging, again, review = grouped(_paths_as_text(options), MergeOptions, RemergeOptions, ReviewOptions)
    return main_job.aggregate(main_job.Job(out, True, merging, review=review), again.max_score)


def detect(
    graph: Graph | PathLike, out: PathLike, size: int | Iterable[int], labels: Any = None, **options: Any
) -> Result:
    """Find the `size` vertices that a random walk is slowest to leave, or a set for each of several sizes.

    `labels` is a dictionary, or a DataFrame or file with `vertex` and `label`: 1 holds a vertex in the set
    and 0 keeps it out. The options are those of `densecut detect`: `starts`, `undirected` and so on.
    """
    return whole_graph.detect(*_search(graph, out, labels, options | {"size": size}, DetectOptions))


def partition(
    graph: Graph | PathLike, out: PathLike, parts: int, labels: Any = None, **options: Any
) -> Result:
    """Split the vertices into `parts` parts that a random walk is slow to leave.

    `labels` is a dictionary, or a DataFrame or file with `vertex` and `label`: each label gets a part of its
    own. The options are those of `densecut partition`: `starts`, `undirected`, `overwrite` and so on.
    """
    return whole_graph.partition(*_search(graph, out, labels, options | {"parts": parts}, PartitionOptions))


def _search(
    graph: Graph | PathLike, out: PathLike, labels: Any, options: dict[str, Any], group: type[Settings]
) -> tuple[whole_graph.Job, Any]:
    wanted, search, review, output = grouped(
        _paths_as_text(options), group, SearchOptions, ReviewOptions, OutputOptions
    )
    return whole_graph.Job(store_of(graph), out, output.overwrite, search, review, labels), wanted


def diff(old: Result | PathLike, new: Result | PathLike, out: PathLike, **options: Any) -> DataFrame:
    """Match the clusters of two results, write the table `changes` to `out`, and return it.

    The options are `match_jaccard` and `overwrite`.
    """
    matching, output = grouped(options, MatchOptions, OutputOptions)
    nights = diff_job.Night.of(old), diff_job.Night.of(new)
    folder = diff_job.diff(*nights, out, matching, output.overwrite, SparkOptions())
    return get_session().read.parquet((folder / diff_job.CHANGES).for_spark)


def _paths_as_text(options: dict[str, Any]) -> dict[str, Any]:
    """Settings hold text, where a caller may have a Result or a Path."""

    def text(value: Any) -> Any:
        if isinstance(value, Result):
            return value._location.for_spark
        return f"file:{os.path.abspath(value)}" if isinstance(value, os.PathLike) else value

    return {name: text(value) if name in ("previous", "names") else value for name, value in options.items()}
