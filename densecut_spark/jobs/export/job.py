"""The export step. It runs in one process, and holds the members of some findings and one batch of edges."""

import codecs
import collections
import contextlib
import dataclasses
import itertools
import math
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from densecut_spark.errors import DamagedError, InputError
from densecut_spark.inputs.options import TextOptions
from densecut_spark.jobs.export.cells import as_cells, ids_are_small_integers
from densecut_spark.jobs.export.folder import check_target, record_export
from densecut_spark.methods import COMMUNITIES
from densecut_spark.report.edges import distinct_members, edges_of_members, store_of_result
from densecut_spark.report.sample import all_rows_of, batches_of, by_cluster
from densecut_spark.report.shared import sentences, tallies
from densecut_spark.report.traits import FLAGGED, TRAITS, with_flags
from densecut_spark.report.wording import Names
from densecut_spark.results.saved import SavedResult
from densecut_spark.results.tables import CLUSTERS, SHARED
from densecut_spark.settings import option
from densecut_spark.steps.report import names_from, names_of_job
from densecut_spark.storage.location import Location, PathLike
from densecut_spark.store.graph import Store
from densecut_spark.store.transport.fetch import Caching
from densecut_spark.tables import run_starts

MEMBERS_AT_ONCE = 1 << 20
"""Findings are taken in groups of about so many members. Each group costs a scan of the table `members`."""
FINDINGS, MEMBERS, EDGES = "findings", "members", "edges"
_COLUMNS = {
    MEMBERS: ["Id", "Label", "rank", "cluster_id", "vertex", "side", "strength"],
    SHARED: ["rank", "cluster_id", "column", "value", "members", "holders", "first", "last"],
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
_BEST_FIRST = {
    TRAITS: ("rank", "bits", "attribute", "value"),
    SHARED: ("rank", "cluster_id", "members", "holders", "column", "value", "first"),
}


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
    if result.manifest.command == COMMUNITIES and not options.top:
        columns[COMMUNITIES] = ["rank", *next(batches_of(result.folder / CLUSTERS)).column_names]
    for name in columns.keys() & {FINDINGS, COMMUNITIES} if result.manifest.graph.linked else ():
        columns[name] = [*columns[name], SHARED]
    del columns[EDGES if result.manifest.graph.linked else SHARED]  # linked ids have no edges to each other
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
        for clusters in _groups(result.folder, options.top or math.inf, COMMUNITIES in columns):
            for name, table in _tables(result, store, clusters, names, columns):
                csv.write_csv(
                    table.select(columns[name]), streams[name], csv.WriteOptions(include_header=False)
                )
                rows[name] += len(table)
        earlier = check_target(target, files.values(), options.overwrite)  # a long export may be overtaken
    for file in earlier.difference(files.values()):
        file.delete()  # it is of other findings
    record_export(target, files.values())
    return {files[name].uri: rows[name] for name in columns}


def _groups(folder: Location, top: float, with_others: bool) -> Iterator[pa.Table]:
    """The findings up to a rank, in order, and then perhaps the other clusters, which have no rank."""
    ranked = []
    for batch in batches_of(folder / FINDINGS):
        yield from _in_groups(findings := batch.filter(batch["rank"].to_numpy() <= top))
        if len(findings) < len(batch):
            return
        ranked += findings["cluster_id"].chunks * with_others
    held: list[pa.Table] = []
    for batch in batches_of(folder / CLUSTERS) if with_others else ():
        others = batch.filter(pc.invert(pc.is_in(batch["cluster_id"], pa.chunked_array(ranked, pa.string()))))
        held.append(others.append_column("rank", pa.nulls(len(others), pa.int64())))
        if len(groups := list(_in_groups(pa.concat_tables(held)))) > 1:  # a part may be small
            held = [groups.pop()]
            yield from groups
    yield from _in_groups(pa.concat_tables(held)) if held else ()


def _in_groups(clusters: pa.Table) -> Iterator[pa.Table]:
    starts = run_starts(np.cumsum(clusters["size"].to_numpy()) // MEMBERS_AT_ONCE)
    return map(clusters.slice, starts, np.diff(starts, append=len(clusters)))


def _tables(
    result: SavedResult, store: Store, findings: pa.Table, names: Names, files: Collection[str]
) -> Iterator[tuple[str, pa.Table]]:
    """The rows that some findings add to each file, or some communities that are none."""
    clusters, attributes = findings["cluster_id"].to_pylist(), result.manifest.attributes
    integers = ids_are_small_integers(store)
    about = {name: all_rows_of(result.folder / name, clusters) for name in _BEST_FIRST if name in files}
    if linked := result.manifest.graph.linked:
        sizes = dict(zip(clusters, findings["size"].to_pylist(), strict=True))
        said = sentences(tallies(about[SHARED]), sizes, linked)
        findings = findings.append_column(SHARED, pa.array(map(said.get, clusters), pa.string()))
    described = _guarded(findings, "cluster_id", "lineage_id", "parent_id", "label", SHARED)
    described = _guarded(described, "best_seed", integers=integers)
    yield from [(FINDINGS, described)] * (not findings["rank"].null_count)
    yield from [(COMMUNITIES, described)] * (COMMUNITIES in files)
    for name, rows in about.items():
        ranks = findings["rank"].take(
            pc.index_in(rows["cluster_id"], findings["cluster_id"].cast(pa.string()))
        )
        order = [
            (each, "descending" if each in ("bits", "members") else "ascending") for each in _BEST_FIRST[name]
        ]
        rows = rows.append_column("rank", ranks).sort_by(order)
        yield name, _guarded(rows, "cluster_id", "attribute", "column", "value")

    everyone = all_rows_of(result.folder / MEMBERS, clusters)
    members, named = by_cluster(everyone), names(everyone["vertex"].unique().to_pylist())
    flagged = (
        by_cluster(all_rows_of(result.folder / FLAGGED, clusters)) if attributes and attributes.flags else {}
    )
    each_own = []
    for cluster, size in zip(clusters, findings["size"].to_pylist(), strict=True):
        if len(own := members.get(cluster, everyone[:0])) != size:
            fault = f"it has {len(own):,} of the {size:,} members of {cluster}"
            raise DamagedError.at(result.folder / MEMBERS, fault)
        each_own.append(with_flags(own, flagged.get(cluster), store.has_sides))
    step = len(clusters) if result.manifest.command == COMMUNITIES else 1
    for first in range(0, len(clusters), step):
        own = pa.concat_tables(each_own[first : first + step]).combine_chunks()
        yield from _members_and_edges(result, store, findings.slice(first, step), own, named, integers)


def _members_and_edges(
    result: SavedResult,
    store: Store,
    clusters: pa.Table,
    members: pa.Table,
    names: dict[Any, str],
    integers: bool,
) -> Iterator[tuple[str, pa.Table]]:
    """Of disjoint clusters. Gephi's id of a member is such as f3n17: no spreadsheet changes it.

    With the vertex for an id, Gephi would add up the weights of an edge that lies in two findings.
    """
    ids, vertices = distinct_members(result, store, members)
    members = members.append_column("owner", pc.index_in(members["cluster_id"], clusters["cluster_id"]))
    order = [
        ("owner", "ascending"),
        ("side", "ascending"),
        ("strength", "descending"),
        ("vertex", "ascending"),
    ]
    members, owners = members.sort_by(order), np.empty(len(ids), np.int64)
    places = pc.index_in(members["vertex"].cast(ids.type), ids).to_numpy()
    owners[places] = members["owner"].to_numpy()
    rows = clusters.select(["rank", "cluster_id"]).to_pylist()
    nodes = [map(f"f{row['rank'] or row['cluster_id']}n{{}}".format, itertools.count(1)) for row in rows]
    known = pa.table(
        {
            "Id": [next(nodes[owner]) for owner in owners.tolist()],
            "Label": as_cells(pa.array([names.get(vertex, str(vertex)) for vertex in ids.to_pylist()])),
            "vertex": as_cells(ids, integers),
            "rank": clusters["rank"].take(owners),
            "cluster_id": as_cells(clusters["cluster_id"]).take(owners),
        }
    )

    def table_of(places: np.ndarray, **columns: Any) -> pa.Table:
        return pa.table({name: known[name].take(places) for name in known.column_names} | columns)

    own = {"side": members["side"], "flags": as_cells(members["flags"]), "lead": members["lead"]}
    yield MEMBERS, table_of(places, strength=members["strength"].cast(_SHARE), **own)
    for *ends, weights in () if store.values else edges_of_members(store, vertices):
        is_inner = owners[ends[0]] == owners[ends[1]]
        src, dst = (each[is_inner] for each in ends)
        named = {"Source": known["Id"].take(src), "Target": known["Id"].take(dst)}
        named |= {"src": known["vertex"].take(src), "dst": known["vertex"].take(dst)}
        kind = pa.repeat("Directed" if store.directed else "Undirected", len(src))
        yield EDGES, table_of(src, Weight=weights[is_inner], Type=kind, **named)


def _guarded(table: pa.Table, *texts: str, integers: bool = True) -> pa.Table:
    return pa.table(
        {
            name: as_cells(table[name], integers) if name in texts else table[name]
            for name in table.column_names
        }
    )
