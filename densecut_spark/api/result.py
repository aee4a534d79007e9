"""An open result."""

from typing import TYPE_CHECKING, Any, cast

from densecut_spark.api.graph import Graph, store_of
from densecut_spark.errors import InputError
from densecut_spark.results.manifest import (
    FORMAT_VERSION,
    Manifest,
    NearManifest,
    ResultManifest,
    SweepManifest,
    manifest_of,
)
from densecut_spark.results.saved import GRAPH, SWEEP, SavedResult, saved_json, store_for
from densecut_spark.results.upgrade import upgraded_manifest
from densecut_spark.storage.location import Location, PathLike
from densecut_spark.storage.ownership import REPLACED, REPORT
from densecut_spark.storage.watch import ManifestWatch

if TYPE_CHECKING:
    import pandas as pd
    from graphframes import GraphFrame
    from pyspark.sql import DataFrame

    from densecut_spark.report.page import Shown


class Result:
    """A complete output folder. Its tables are Spark DataFrames; the first use of one starts Spark.

    They and `graph` are what the folder holds when they are asked for. `manifest` is as it was opened.
    """

    def __init__(self, location: Location) -> None:
        self._location = location
        self.manifest: dict[str, Any] = saved_json(location, "result")
        self._opened = self._latest = manifest_of(self.manifest)
        self._watch = ManifestWatch(location)
        self._frames: dict[tuple[Any, ...], DataFrame] = {}

    @property
    def path(self) -> str:
        return self._location.uri

    @property
    def graph(self) -> Graph:
        """The store that the result was found in."""
        return Graph(store_for(self._current().graph, self._location))

    @property
    def runs(self) -> "DataFrame":
        return self._table("runs")

    @property
    def findings(self) -> "DataFrame":
        """The clusters that beat chance, each thing once, by `rank`. Their members are in `members`."""
        manifest = self._current()
        if isinstance(manifest, SweepManifest) and manifest.findings is None:
            raise InputError(
                f"{self.path} has no findings, as its sweep is of format 1 and holds no evidence. Sweep its "
                'graph again, best with size="auto"; the store needs no rebuilding.'
            )
        return self._table("findings")

    @property
    def clusters(self) -> "DataFrame":
        return self._table("clusters")

    @property
    def members(self) -> "DataFrame":
        return self._table("members")

    @property
    def vertices(self) -> "DataFrame":
        return self._table("vertices")

    @property
    def levels(self) -> "DataFrame":
        """Of `communities`: each vertex's `path`, its community at each level, coarsest first."""
        return self._table("levels")

    @property
    def hierarchy(self) -> "DataFrame":
        """Of `communities`: a row for each level and community, with its `parent_id` and its figures."""
        return self._table("hierarchy")

    @property
    def shared(self) -> "DataFrame":
        """After `link`: each value that several members of a cluster hold."""
        return self._table("shared")

    @property
    def traits(self) -> "DataFrame":
        """With `attributes`: the values that each finding's members share, and its count of each flag."""
        return self._table("traits")

    @property
    def flagged(self) -> "DataFrame":
        """With `attributes`: the flagged members of each finding."""
        return self._table("flagged")

    @property
    def leads(self) -> "DataFrame":
        """Of `communities` with a flag among its `attributes`: each vertex's `score` and `rank`, and why."""
        return self._table("leads")

    @property
    def nearest(self) -> "DataFrame":
        """Of `densecut near`: the nearest vertices of each seed or group."""
        return self._table("nearest")

    @property
    def energy(self) -> "DataFrame":
        """Of `detect` and `partition`: each start's energy, step by step."""
        return self._table("energy")

    @property
    def changes(self) -> "DataFrame":
        """What changed since the result that was given as `previous`."""
        return self._table("changes")

    def edges(self, cluster_id: str) -> "pd.DataFrame":
        """`src`, `dst` and `weight` of every edge between two members of a cluster. It needs no Spark.

        An undirected edge is there once. A hostile edge has a negative weight, and an unweighted one has 1.
        """
        from densecut_spark.report.edges import edges_of

        return edges_of(saved(self), cluster_id).to_pandas()

    def show(self, cluster_id: str) -> "Shown":
        """The card of a finding, a cluster or a community of any level, with its members and its picture.

        A notebook draws it if it is the value of a cell. It needs no Spark.
        """
        from densecut_spark.steps.report import show_cluster

        return show_cluster(saved(self), cluster_id)

    def to_pandas(self, table: str) -> "pd.DataFrame":
        """A whole table, such as "findings" or "members", read without Spark. It must fit in memory."""
        import pyarrow as pa

        from densecut_spark.storage.table_parts import parts_of, read_part

        return pa.concat_tables(map(read_part, parts_of(self._folder_of(table)))).to_pandas()

    def to_graphframe(self) -> "GraphFrame":
        """The whole graph, with the columns of `vertices` beside each `id`.

        Edges have `src`, `dst` and `weight`. An undirected edge is there both ways round, so that a motif
        finds it from either end.
        """
        from densecut_spark.api.graphframe import to_graphframe

        return to_graphframe(store_of(self.graph), saved(self).folder)

    def _current(self) -> Manifest:
        if manifest := self._watch.news("result", FORMAT_VERSION):
            self._latest, self._frames = manifest_of(upgraded_manifest(manifest)), {}
        return self._latest

    def _folder_of(self, table: str) -> Location:
        tables = [name for name in self._current().contents if name not in (GRAPH, SWEEP, REPLACED, REPORT)]
        if table not in tables:
            raise InputError(f"{self.path} has no table `{table}`. It holds {', '.join(tables)}.")
        return self._location / table

    def _table(self, name: str) -> "DataFrame":
        from densecut_spark.runtime.session import get_session, read_table

        folder = self._folder_of(name)
        # One frame a table, or `result.runs.where(result.runs.score < 1)` would mix the columns of two.
        spark = get_session()
        if (name, spark) not in self._frames:
            self._frames[name, spark] = read_table(spark, folder)
        return self._frames[name, spark]

    def __repr__(self) -> str:
        from densecut_spark.report.near import describe_near
        from densecut_spark.report.summary import describe_result

        if isinstance(self._opened, NearManifest):
            return describe_near(self._opened, self.path)
        return describe_result(cast(ResultManifest, self._opened), self.path)

    def _repr_html_(self) -> str | None:
        from densecut_spark.report.page import notebook_summary

        return notebook_summary(self._opened, self.path) if isinstance(self._opened, ResultManifest) else None


def open_result(path: PathLike) -> Result:
    """Open what a job such as `sweep` or `communities` wrote. Only its manifest is read.

    >>> import networkx as nx
    >>> graph = dc.build(nx.to_pandas_edgelist(nx.barbell_graph(5, 0)), "store")  # two cliques of five
    >>> swept = dc.sweep(graph, "out", dc.PageRank(size=5))
    >>> dc.open_result("out").manifest["clusters"]
    2
    """
    return Result(Location.of(path))


def saved(result: Result | PathLike) -> SavedResult:
    return SavedResult.at(result._location if isinstance(result, Result) else result)
