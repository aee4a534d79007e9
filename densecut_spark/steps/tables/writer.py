"""The writer of a result's tables. Tasks write the parts, and their notes become what the manifest says."""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from densecut_spark.results.manifest import Json
from densecut_spark.results.tables import CLUSTERS, as_table, coded
from densecut_spark.runtime.exchange import Inbox, Letter, note, notes
from densecut_spark.steps.tables.clusters import merit
from densecut_spark.storage.location import Location
from densecut_spark.storage.table_parts import listed_parts, write_part

BEST = 10
"""So many clusters are listed in the manifest."""
NO_SIDE = -1


class Members(NamedTuple):
    """The members among some vertices: all of their rows, best cluster first."""

    cluster_ids: pa.Array
    vertex_ids: pa.Array | pa.ChunkedArray
    """Each once, and each of a member."""
    clusters: np.ndarray
    """For each row, a place in `cluster_ids`."""
    vertices: np.ndarray
    """For each row, a place in `vertex_ids`."""
    sides: np.ndarray | None = None
    """0 for L, 1 for R, or NO_SIDE."""
    strengths: np.ndarray | None = None


@dataclasses.dataclass(frozen=True)
class TableWriter:
    stage: Location
    id_type: str

    def write(self, table: str, part: int, columns: Mapping[str, Any]) -> pa.Table:
        """One part, of the columns as `as_table` takes them. It is also returned."""
        write_part(self.stage / table, part, rows := as_table(table, self.id_type, columns))
        return rows

    def write_clusters(self, part: int, clusters: pa.Table) -> Letter:
        """They come best first."""
        write_part(self.stage / CLUSTERS, part, clusters)
        most = pc.max(clusters["evidence"]).as_py()
        return note(CLUSTERS, {"count": len(clusters), "best": clusters[:BEST].to_pylist(), "evidence": most})

    def write_members(self, part: int, members: Members) -> Letter:
        """A part of `members`, and that of `vertices` which names the best cluster of each."""
        ids, rows = members.cluster_ids, len(members.vertices)
        sides = np.full(rows, NO_SIDE, np.int8) if members.sides is None else members.sides
        columns = {"cluster_id": coded(members.clusters, ids), "side": coded(sides, ["L", "R"])}
        columns["vertex"] = members.vertex_ids.take(members.vertices)
        if members.strengths is not None:
            columns["strength"] = members.strengths.astype(np.float64).round(7)
        self.write("members", part, columns)

        firsts = np.full(len(members.vertex_ids), rows)
        np.minimum.at(firsts, members.vertices, np.arange(rows))
        columns = {"vertex": members.vertex_ids, "cluster_id": coded(members.clusters[firsts], ids)}
        columns |= {"side": coded(sides[firsts], ["L", "R"]), "cluster_count": np.bincount(members.vertices)}
        self.write("vertices", part, columns)
        return note("covered", len(firsts))

    def fill_empty(self, tables: list[str]) -> None:
        """Give each table that no task wrote to a file with its columns, so that it can be read."""
        for table in tables:
            if not (self.stage / table).written() and not listed_parts(self.stage / table):
                self.write(table, 0, {})


def summary_of_tables(written: Inbox, vertices: int) -> Json:
    """For the manifest, from the notes of `write_clusters` and `write_members`."""
    parts, covered = notes(written, CLUSTERS), sum(notes(written, "covered"))
    best = [cluster for part in parts for cluster in part["best"]]
    return {
        CLUSTERS: sum(part["count"] for part in parts),
        "covered_vertices": covered,
        "coverage": covered / vertices,
        "best": sorted(best, key=lambda cluster: (merit(cluster["score"]), cluster["cluster_id"]))[:BEST],
        "best_evidence": max(
            (part["evidence"] for part in parts if part["evidence"] is not None), default=None
        ),
    }
