"""The export step. It runs in one process, and holds the members of some findings and one batch of edges."""

import codecs
import collections
import contextlib
import dataclasses
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from densecut_spark.errors import DamagedError, InputError
from densecut_spark.inputs.options import TextOptions
from densecut_spark.jobs.export.cells import as_cells, ids_are_small_integers
from densecut_spark.jobs.export.folder import check_target, record_export
from densecut_spark.report.edges import distinct_members, store_of_result
from densecut_spark.report.sample import all_rows_of, batches_of, by_cluster
from densecut_spark.report.traits import FLAGGED, TRAITS, with_flags
from densecut_spark.report.wording import Names
from densecut_spark.results.saved import SavedResult
from densecut_spark.settings import option
from densecut_spark.steps.report import names_from, names_of_job
from densecut_spark.storage.location import Location, PathLike
from densecut_spark.store.graph import Store
from densecut_spark.store.inner import inner_edges
from densecut_spark.store.transport.fetch import Caching
from densecut_spark.tables import run_starts

MEMBERS_AT_ONCE = 1 << 20
"""Findings are taken in groups of about so many members. Each group costs a scan of the table `members`."""
FINDINGS, MEMBERS, EDGES = "findings", "members", "edges"
_COLUMNS = {
    MEMBERS: ["Id", "Label", "rank", "cluster_id", "vertex", "side", "strength"],
    EDGES: ["Source", "Target", "Type", "Weight", "rank", "cluster_id", "src", "dst"],
    TRAITS: [
        "rank",
        "cluster_id",
        "attribute",
        "value",
        "members",
        "known",
        "share",
        "overall",
        "bits",
        "side",
        "flag",
    ],
}
"""Gephi knows those with a capital."""
_SHARE = pa.decimal128(9, 7)
"""It is written with its point. After some rows of 1, Gephi would take the column for integers."""
_FLAG_COLUMNS = ["flags", "lead"]


@dataclasses.dataclass(frozen=True, kw_only=True)
class ExportOptions(TextOptions):
    """The export"""

    top: int | None = option(None, "only the findings of this rank or better (default: all)", least=1)
    names: str | None = option(None, "a table of vertex and name, to label members with", metavar="FILE")
    overwrite: bool = option(False, "replace the files of an earlier export")


def export_result(out: PathLike, folder: PathLike, options: ExportOptions) -> dict[str, int]:
    """Write the files, and return the rows of each by its path. None appears until all are whole."""
    result, target = SavedResult.at(out), Location.of(folder, local=True)
    if FINDINGS not in result.manifest.contents:
        raise InputError(
            f"{result.folder} has no findings to export. Read its tables `clusters` and `members`; in "
            "Python, Result.edges gives the edges of a cluster."
        )
    columns = {FINDINGS: next(batches_of(result.folder / FINDINGS)).column_names} | _COLUMNS
    if not result.manifest.attributes:
        del columns[TRAITS]
    elif result.manifest.attributes.flags:
        columns[MEMBERS] = columns[MEMBERS] + _FLAG_COLUMNS
    files = {name: target / f"{name}.csv" for name in columns}
    check_target(target, files.values(), options.overwrite)
    store = store_of_result(result).cached(Caching(None))
    names = (
        names_from(options.names, store.id_type, store.fold_ids, options)
        if options.names
        else names_of_job(result.manifest, options)
    )

    rows = collections.Counter[str]()
    with contextlib.ExitStack() as stack:
        streams = {name: stack.enter_context(files[name].writing()) for name in columns}
        for name, stream in streams.items():  # without the mark, Excel does not take a file for UTF-8
            stream.write(codecs.BOM_UTF8 + ",".join(columns[name]).encode() + b"\n")
        for findings in _groups(result.folder / FINDINGS, options.top or math.inf):
            for name, table in _tables(result, store, findings, names):
                csv.write_csv(
                    table.select(columns[name]), streams[name], csv.WriteOptions(include_header=False)
                )
                rows[name] += len(table)
        earlier = check_target(target, files.values(), options.overwrite)  # a long export may be overtaken
    for file in earlier.difference(files.values()):
        file.delete()  # it is of other findings
    record_export(target, files.values())
    return {files[name].uri: rows[name] for name in columns}


def _groups(table: Location, top: float) -> Iterator[pa.Table]:
    """The findings up to a rank, in order."""
    for batch in batches_of(table):
        findings = batch.filter(batch["rank"].to_numpy() <= top)
        starts = run_starts(np.cumsum(findings["size"].to_numpy()) // MEMBERS_AT_ONCE)
        yield from map(findings.slice, starts, np.diff(starts, append=len(findings)))
        if len(findings) < len(batch):
            return


def _tables(
    result: SavedResult, store: Store, findings: pa.Table, names: Names
) -> Iterator[tuple[str, pa.Table]]:
    """The rows that some findings add to each file."""
    clusters, attributes = findings["cluster_id"].to_pylist(), result.manifest.attributes
    integers = ids_are_small_integers(store)
    described = _guarded(findings, "cluster_id", "lineage_id", "parent_id", "label")
    yield FINDINGS, _guarded(described, "best_seed", integers=integers)
    if attributes:
        traits = all_rows_of(result.folder / TRAITS, clusters)
        ranks = findings["rank"].take(
            pc.index_in(traits["cluster_id"], findings["cluster_id"].cast(pa.string()))
        )
        order = [
            ("rank", "ascending"),
            ("bits", "descending"),
            ("attribute", "ascending"),
            ("value", "ascending"),
        ]
        yield (
            TRAITS,
            _guarded(traits.append_column("rank", ranks).sort_by(order), "cluster_id", "attribute", "value"),
        )

    everyone = all_rows_of(result.folder / MEMBERS, clusters)
    members, named = by_cluster(everyone), names(everyone["vertex"].unique().to_pylist())
    flagged = (
        by_cluster(all_rows_of(result.folder / FLAGGED, clusters)) if attributes and attributes.flags else {}
    )
    for finding in findings.select(["rank", "cluster_id", "size"]).to_pylist():
        cluster = finding["cluster_id"]
        if len(own := members.get(cluster, everyone[:0])) != finding["size"]:
            fault = f"it has {len(own):,} of the {finding['size']:,} members of {cluster}"
            raise DamagedError.at(result.folder / MEMBERS, fault)
        own = with_flags(own, flagged.get(cluster), store.two_mode)
        yield from _members_and_edges(result, store, finding, own, named, integers)


def _members_and_edges(
    result: SavedResult,
    store: Store,
    finding: dict[str, Any],
    members: pa.Table,
    names: dict[Any, str],
    integers: bool,
) -> Iterator[tuple[str, pa.Table]]:
    """Gephi's id of a member is such as f3n17: no spreadsheet changes it, and findings stay apart.

    With the vertex for an id, Gephi would add up the weights of an edge that lies in two findings.
    """
    ids, vertices = distinct_members(result, store, members)
    nodes, cells = (
        pa.array([f"f{finding['rank']}n{at + 1}" for at in range(len(ids))]),
        as_cells(ids, integers),
    )
    labels = as_cells(pa.array([names.get(vertex, str(vertex)) for vertex in ids.to_pylist()]))
    constants = {"rank": finding["rank"], "cluster_id": as_cells(pa.array([finding["cluster_id"]]))[0]}
    constants["Type"] = "Directed" if store.directed else "Undirected"

    def table_of(rows: int, **columns: Any) -> pa.Table:
        return pa.table(columns | {name: pa.repeat(value, rows) for name, value in constants.items()})

    members = members.sort_by([("side", "ascending"), ("strength", "descending"), ("vertex", "ascending")])
    places = pc.index_in(members["vertex"].cast(ids.type), ids)
    known = {"Id": nodes, "Label": labels, "vertex": cells}
    own = {"side": members["side"], "flags": as_cells(members["flags"]), "lead": members["lead"]}
    own["strength"] = members["strength"].cast(_SHARE)
    yield MEMBERS, table_of(len(members), **own, **{name: each.take(places) for name, each in known.items()})
    for src, dst, weights in inner_edges(store, vertices):
        ends = {
            "Source": nodes.take(src),
            "Target": nodes.take(dst),
            "src": cells.take(src),
            "dst": cells.take(dst),
        }
        yield EDGES, table_of(len(weights), Weight=weights, **ends)


def _guarded(table: pa.Table, *texts: str, integers: bool = True) -> pa.Table:
    return pa.table(
        {
            name: as_cells(table[name], integers) if name in texts else table[name]
            for name in table.column_names
        }
    )
