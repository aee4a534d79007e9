"""`detect` and `partition` as Python functions. Their keyword options are the flags in snake case."""

from collections.abc import Iterable
from typing import Any

from densecut_spark.api import _paths_as_text
from densecut_spark.escape_time.options import DetectOptions, PartitionOptions, SearchOptions
from densecut_spark.pipeline import partition as jobs
from densecut_spark.pipeline.options import OutputOptions, ReviewOptions
from densecut_spark.result import Result
from densecut_spark.settings import Settings, grouped
from densecut_spark.store.files import PathLike
from densecut_spark.store.graph import Graph, store_of


def detect(
    graph: Graph | PathLike, out: PathLike, size: int | Iterable[int], labels: Any = None, **options: Any
) -> Result:
    """Find the `size` vertices that a random walk is slowest to leave, or a set for each of several sizes.

    `labels` is a dictionary, or a DataFrame or file with `vertex` and `label`: 1 holds a vertex in the set
    and 0 keeps it out. The options are those of `densecut detect`: `starts`, `undirected` and so on.
    """
    return jobs.detect(*_job(graph, out, labels, options | {"size": size}, DetectOptions))


def partition(
    graph: Graph | PathLike, out: PathLike, parts: int, labels: Any = None, **options: Any
) -> Result:
    """Split the vertices into `parts` parts that a random walk is slow to leave.

    `labels` is a dictionary, or a DataFrame or file with `vertex` and `label`: each label gets a part of its
    own. The options are those of `densecut partition`: `starts`, `undirected`, `overwrite` and so on.
    """
    return jobs.partition(*_job(graph, out, labels, options | {"parts": parts}, PartitionOptions))


def _job(
    graph: Graph | PathLike, out: PathLike, labels: Any, options: dict[str, Any], group: type[Settings]
) -> tuple[jobs.Job, Any]:
    wanted, search, review, output = grouped(
        _paths_as_text(options), group, SearchOptions, ReviewOptions, OutputOptions
    )
    return jobs.Job(store_of(graph), out, output.overwrite, search, review, labels), wanted
