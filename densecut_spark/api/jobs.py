"""The Spark steps as Python functions. Their keyword options are the command line's flags in snake case."""

import os
from collections.abc import Iterable, Mapping
from typing import Any, Unpack

from pyspark.sql import DataFrame

from densecut_spark.api import keywords
from densecut_spark.api.graph import Graph, store_for_spark
from densecut_spark.api.keywords import takes
from densecut_spark.api.result import Result, open_result, saved
from densecut_spark.escape_time.options import DetectOptions, PartitionOptions, SearchOptions
from densecut_spark.inputs.options import EdgeOptions, TextOptions
from densecut_spark.jobs.build import build_store
from densecut_spark.jobs.communities.job import run_communities
from densecut_spark.jobs.diff import diff_results
from densecut_spark.jobs.evaluate import evaluate_result
from densecut_spark.jobs.partition.job import run_escape
from densecut_spark.jobs.sweep import remerge
from densecut_spark.jobs.sweep.job import Sweep, run_sweep
from densecut_spark.methods import METHODS, Auto, Method
from densecut_spark.results.tables import CHANGES
from densecut_spark.runtime.options import OutputOptions, SparkOptions
from densecut_spark.runtime.session import get_session, read_table
from densecut_spark.settings import Settings, SettingsError, grouped, names_of, refuse, values_of
from densecut_spark.steps.build.staged import Recipe
from densecut_spark.steps.options import (
    BuildOptions,
    CommunityOptions,
    CompareOptions,
    MatchOptions,
    MergeOptions,
    RemergeOptions,
    ReviewOptions,
    SweepOptions,
)
from densecut_spark.steps.work import Job
from densecut_spark.storage.location import PathLike


@takes(EdgeOptions, BuildOptions, OutputOptions)
def build(edges: Any, store: PathLike, **options: Unpack[keywords.Build]) -> Graph:
    """Turn an edge table into a graph store.

    `edges` is a Spark or pandas DataFrame, an Arrow table, a GraphFrame, a path or a list of paths.

    >>> import pandas as pd
    >>> payments = pd.DataFrame({"payer": ["a", "a", "b"], "payee": ["b", "b", "c"], "amount": [1, 2, 4]})
    >>> graph = dc.build(payments, "store", src="payer", dst="payee", weight="amount", directed=True)
    >>> graph.vertices, graph.edges, graph.total_weight
    (3, 2, 7.0)
    """
    reading, layout, output = grouped(options, EdgeOptions, BuildOptions, OutputOptions)
    return Graph(build_store(Recipe.of(edges, reading, layout), store, output.overwrite, SparkOptions()))


@takes(SweepOptions, MergeOptions, ReviewOptions, OutputOptions)
def sweep(
    graph: Graph | PathLike,
    out: PathLike,
    method: Method | None = None,
    seeds: Any = "all",
    attributes: Any = None,
    **options: Unpack[keywords.Sweep],
) -> Result:
    """Run a method, by default dc.Auto(), from many seeds. Merge what they find, and write it to `out`.

    `seeds` is "all", a list of ids, or a table or file with `vertex` and perhaps `group`, `weight`
    and `volume`. Calling it again after a failure resumes.

    `attributes` says what is known of the vertices, for the table `traits`. It is a file, "table:NAME" or a
    Spark or pandas DataFrame with `vertex` and any other columns; a set of ids to flag; or a list of those.

    >>> import networkx as nx
    >>> graph = dc.build(nx.to_pandas_edgelist(nx.barbell_graph(5, 0)), "store")  # two cliques of five
    >>> result = dc.sweep(graph, "out", dc.PageRank(size=5))
    >>> sorted((row.best_seed, row.size) for row in result.clusters.collect())
    [(0, 5), (5, 5)]
    """
    _refuse_options_of_method(options, Auto() if method is None else method)
    sweeping, merging, review, output = grouped(
        _paths_as_text(options), SweepOptions, MergeOptions, ReviewOptions, OutputOptions
    )
    asked = Sweep(lambda _: Auto() if method is None else method, seeds, sweeping, merging)
    run_sweep(Job(out, output.overwrite, review, attributes), store_for_spark(graph), asked)
    return open_result(out)


@takes(MergeOptions, RemergeOptions, ReviewOptions)
def aggregate(out: PathLike, attributes: Any = None, **options: Unpack[keywords.Aggregate]) -> Result:
    """Merge a sweep again with other thresholds, and replace its tables. No seed is run.

    A setting that is not given stays as the result has it. `attributes` is as for `sweep`. With no other
    setting, traits are added to any result as it is.

    >>> import networkx as nx
    >>> graph = dc.build(nx.to_pandas_edgelist(nx.barbell_graph(5, 0)), "store")  # two cliques of five
    >>> dc.sweep(graph, "out", dc.PageRank(size=5, max_score=0.01)).manifest["clusters"]
    0
    >>> dc.aggregate("out", max_score=0.1).manifest["clusters"]
    2
    """
    groups = grouped(_paths_as_text(options), MergeOptions, RemergeOptions, ReviewOptions)
    remerge.aggregate(out, values_of(options, *groups), attributes, SparkOptions())
    return open_result(out)


@takes(CommunityOptions, EdgeOptions, BuildOptions, ReviewOptions, OutputOptions)
def communities(
    graph: Any, out: PathLike, attributes: Any = None, **options: Unpack[keywords.Communities]
) -> Result:
    """Give every vertex one community, and write the tables to `out`.

    `graph` is a Graph or the path of a store. It may also be edges as `build` takes them, with the options of
    `build`; their store is then kept in `out`. Calling it again after a failure resumes. `attributes` is as
    for `sweep`.

    >>> import networkx as nx
    >>> edges = nx.to_pandas_edgelist(nx.barbell_graph(5, 0))  # two cliques of five
    >>> vertices = dc.communities(edges, "out").vertices.toPandas()
    >>> sorted(vertices.groupby("cluster_id")["vertex"].agg(sorted))
    [[0, 1, 2, 3, 4], [5, 6, 7, 8, 9]]
    """
    wanted, reading, layout, review, output = grouped(
        _paths_as_text(options), CommunityOptions, EdgeOptions, BuildOptions, ReviewOptions, OutputOptions
    )
    source = store_for_spark(graph) if isinstance(graph, Graph) else graph
    run_communities(Job(out, output.overwrite, review, attributes), source, wanted, reading, layout)
    return open_result(out)


@takes(SearchOptions, ReviewOptions, OutputOptions)
def detect(
    graph: Graph | PathLike,
    out: PathLike,
    size: int | Iterable[int],
    labels: Any = None,
    **options: Unpack[keywords.Search],
) -> Result:
    """Find the `size` vertices that a random walk is slowest to leave, or a set for each of several sizes.

    `labels` is a dictionary, or a Spark DataFrame or file with `vertex` and `label`: 1 holds a vertex in the
    set and 0 keeps it out.

    >>> import networkx as nx
    >>> graph = dc.build(nx.to_pandas_edgelist(nx.lollipop_graph(5, 3)), "store")  # a clique with a tail
    >>> sorted(row.vertex for row in dc.detect(graph, "out", size=5).members.collect())
    [0, 1, 2, 3, 4]
    """
    return _escape(graph, out, labels, {**options, "size": size}, DetectOptions)


@takes(SearchOptions, ReviewOptions, OutputOptions)
def partition(
    graph: Graph | PathLike, out: PathLike, parts: int, labels: Any = None, **options: Unpack[keywords.Search]
) -> Result:
    """Split the vertices into `parts` parts that a random walk is slow to leave.

    `labels` is a dictionary, or a Spark DataFrame or file with `vertex` and `label`: each label gets a part
    of its own.

    >>> import networkx as nx
    >>> graph = dc.build(nx.to_pandas_edgelist(nx.barbell_graph(5, 0)), "store")  # two cliques of five
    >>> members = dc.partition(graph, "out", parts=2).members.toPandas()
    >>> sorted(members.groupby("cluster_id")["vertex"].agg(sorted))
    [[0, 1, 2, 3, 4], [5, 6, 7, 8, 9]]
    """
    return _escape(graph, out, labels, {**options, "parts": parts}, PartitionOptions)


def _escape(
    graph: Graph | PathLike, out: PathLike, labels: Any, options: dict[str, Any], group: type[Settings]
) -> Result:
    wanted, search, review, output = grouped(
        _paths_as_text(options), group, SearchOptions, ReviewOptions, OutputOptions
    )
    run_escape(Job(out, output.overwrite, review), store_for_spark(graph), wanted, search, labels)
    return open_result(out)


@takes(MatchOptions, OutputOptions)
def diff(
    old: Result | PathLike, new: Result | PathLike, out: PathLike, **options: Unpack[keywords.Diff]
) -> DataFrame:
    """Match the findings or clusters of two results, write the table `changes` to `out`, and return it.

    >>> import networkx as nx
    >>> graph = dc.build(nx.to_pandas_edgelist(nx.barbell_graph(5, 0)), "store")  # two cliques of five
    >>> old = dc.sweep(graph, "old", dc.PageRank(size=5), seeds=[0])
    >>> new = dc.sweep(graph, "new", dc.PageRank(size=5), seeds=[0, 9])
    >>> sorted(row.kind for row in dc.diff(old, new, "changed").collect())
    ['new', 'same']
    """
    matching, output = grouped(options, MatchOptions, OutputOptions)
    folder = diff_results(saved(old), saved(new), out, matching, output.overwrite, SparkOptions())
    return read_table(get_session(), folder / CHANGES)


@takes(CompareOptions, TextOptions)
def evaluate(result: Result | PathLike, truth: Any, **options: Unpack[keywords.Evaluate]) -> dict[str, Any]:
    r"""Score a result against known communities, in a file or a Spark DataFrame, as `densecut evaluate` does.

    >>> import networkx as nx
    >>> from pathlib import Path
    >>> graph = dc.build(nx.to_pandas_edgelist(nx.barbell_graph(5, 0)), "store")  # two cliques of five
    >>> _ = Path("truth.txt").write_text("0 1 2 3 4\n5 6 7 8 9\n")  # one community a line
    >>> figures = dc.evaluate(dc.sweep(graph, "out", dc.PageRank(size=5)), "truth.txt")
    >>> figures["found_sets"], figures["truth_f1"]
    (2, 1.0)
    """
    comparing, files = grouped(options, CompareOptions, TextOptions)
    return evaluate_result(get_session(), saved(result), truth, comparing.compare, files)


def _refuse_options_of_method(options: Mapping[str, Any], method: Method) -> None:
    """On the command line they stand beside the other flags, so users give them to `sweep` too."""
    own = {
        name
        for group in (SweepOptions, MergeOptions, ReviewOptions, OutputOptions)
        for name in names_of(group)
    }
    kinds, problems = [type(method)] * isinstance(method, Method) + list(METHODS.values()), []
    for name, value in options.items():
        if name not in own and (owners := [kind for kind in kinds if name in names_of(kind)]):
            kind = next((kind for kind in owners if _accepts(kind, {name: value})), owners[0])
            problems.append(
                f"`{name}` is an option of the method, and not of dc.sweep. Give it to the method, as in "
                f"dc.sweep(graph, out, dc.{kind.__name__}({name}={value!r}))."
            )
    refuse(problems)


def _accepts(kind: type[Method], options: Mapping[str, Any]) -> bool:
    """dc.Auto, for one, has a `size` only to refuse it."""
    try:
        kind(**options)
    except SettingsError:
        return False
    return True


def _paths_as_text(options: Mapping[str, Any]) -> dict[str, Any]:
    """Settings hold text, where a caller may have a Result or a Path."""

    def text(value: Any) -> Any:
        if isinstance(value, Result):
            return saved(value).folder.for_spark
        return f"file:{os.path.abspath(value)}" if isinstance(value, os.PathLike) else value

    return {name: text(value) if name in ("previous", "names") else value for name, value in options.items()}
