"""A store of a small graph that lives in this process: no Spark and no files."""

import dataclasses
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa

from densecut_spark.errors import InputError
from densecut_spark.storage.location import Location
from densecut_spark.store.census import census_of
from densecut_spark.store.format import BOTH, rows_file
from densecut_spark.store.graph import Store
from densecut_spark.store.transport.fetch import Fetcher
from densecut_spark.store.transport.ranges import File
from densecut_spark.store.writing import assemble
from densecut_spark.store.writing.writer import Rows, write_rows
from densecut_spark.tables import scatter


def assemble_here(plan: assemble.Blueprint, edges: pa.Table) -> dict[str, Any]:
    """Run the passes of a build one after the other, and return the manifest."""
    summaries, mirrors = [], defaultdict(list)
    for shard, halves in (box for addressed in assemble.split(plan, edges) for box in scatter(*addressed)):
        summary, addressed = assemble.merge(plan, shard, halves)
        summaries.append(summary)
        for target, table in scatter(*addressed):
            mirrors[target].append(table)
    reports = [
        assemble.finish(plan, shard, pa.concat_tables(summaries), pa.concat_tables(parts))
        for shard, parts in mirrors.items()
    ]
    return assemble.manifest_of(plan, reports, "string" if edges["src"].type == pa.string() else "bigint")


def store_in_memory(edges: pa.Table, directed: bool, signed: bool = False) -> Store:
    """`edges` has int64 or string `src` and `dst`, no self-loops, and perhaps a `weight` that is not 0."""
    folder = _Folder("memory")
    if signed and "weight" not in edges.column_names:
        raise InputError(
            "A signed graph takes its signs from the weights, and this one has none, or only 1. "
            "If a column or an attribute holds them, name it with dc.as_graph(data, signed=True, weight=...)."
        )
    weighted = "weight" in edges.column_names
    plan = assemble.Blueprint(
        folder, directed, weighted, weighted, assemble.choose_cuts(edges[:0], 1), signed
    )
    return _MemoryStore(folder, assemble_here(plan, edges))


def linked_in_memory(edges: pa.Table, values: pa.Table, understood: dict[str, Any]) -> Store:
    """`dst` is the key of a value. `understood` is the manifest's `input`."""
    folder = _Folder("memory")
    manifest = assemble_here(assemble.Blueprint.linked(folder, edges[:0], 1), edges)
    store = _MemoryStore(folder, manifest | {"input": understood})
    store.values_in_memory = values
    return store


def store_of_rows(shards: Iterable[Rows], folder: Location | None = None, name: str = "rows") -> Store:
    """An undirected store for kernels alone: it has no ids. Each edge is in both its rows.

    With a folder it is in files, and its `name` must tell it from all other stores in a node's cache.
    """
    kind, folder = (Store, folder) if folder else (_MemoryStore, _Folder("memory"))
    written = []
    for shard, rows in enumerate(shards):
        write_rows(folder / rows_file(BOTH, shard), rows, 0)
        written.append((rows.first, rows.counts, rows.degrees))
    firsts, counts, degrees = zip(*written, strict=True)
    entries, edges = [int(each.sum()) for each in counts], np.concatenate(counts)
    plane: dict[str, Any] = {"volume": float(np.concatenate(degrees).sum()), "entries": entries}
    plane["census"] = census_of(edges, np.zeros(len(edges)))
    manifest: dict[str, Any] = {"vertices": len(edges), "edges": sum(entries) // 2, "planes": {BOTH: plane}}
    manifest |= {"directed": False, "weighted": rows.weights is not None, "id_type": "bigint", "salt": 0}
    manifest |= {"fingerprint": name, "shards": {"first": firsts, "count": list(map(len, counts))}}
    return kind(folder, manifest)


class _MemoryStore(Store):
    in_memory = True

    def __init__(self, location: Location, manifest: dict[str, Any], caching: None = None) -> None:
        super().__init__(location, manifest)
        self.fetcher = _Holder(location, self.key)


@dataclasses.dataclass(frozen=True)
class _Folder(Location):
    """Keeps what is written below it in a dictionary."""

    files: dict[str, pa.Buffer] = dataclasses.field(default_factory=dict, repr=False, compare=False)

    def __truediv__(self, name: str) -> "_Folder":
        return _Folder(name, files=self.files)

    def write(self, *pieces: Any) -> None:
        self.files[self.uri] = pa.py_buffer(b"".join(pieces))


class _Holder(Fetcher):
    root: _Folder

    def mapped(self, file: File) -> pa.Buffer:
        return self.root.files[file.name]
