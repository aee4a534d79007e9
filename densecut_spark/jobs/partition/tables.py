"""The tables of `detect` and `partition`."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from densecut_spark.results.manifest import Json
from densecut_spark.results.tables import CLUSTERS, cluster_ids
from densecut_spark.runtime.bundle import read_arrays
from densecut_spark.runtime.exchange import Letter, Mail
from densecut_spark.runtime.passes import shard_groups
from densecut_spark.steps.tables.writer import BEST, Members, summary_of_tables
from densecut_spark.steps.work import Work
from densecut_spark.storage.location import Location
from densecut_spark.storage.table_parts import write_part

METHOD = "escape"
ENERGY = pa.schema(
    {
        "size": pa.int64(),
        "start": pa.int64(),
        "kind": pa.string(),
        "chosen": pa.bool_(),
        "step": pa.int64(),
        "epsilon": pa.float64(),
        "energy": pa.float64(),
        "moved": pa.int64(),
        "converged": pa.bool_(),
    }
)


class Found(NamedTuple):
    """One cluster."""

    file: Location
    """Holds the assignment in which it is a set."""
    figures: dict[str, Any]
    """Its row from `measure`, and `support`."""
    listed: bool = False
    """Whether the file holds only its vertices, ascending."""

    def members(self, held: np.ndarray, first: int, end: int) -> np.ndarray:
        """Those from `first` to `end`, counted from `first`. `held` is what the file holds."""
        if self.listed:
            return held[slice(*held.searchsorted([first, end]))] - first
        return np.flatnonzero(held[first:end] == self.figures["set"])

    @property
    def cluster_id(self) -> str:
        return str(cluster_ids(np.array([self.figures["key"]], np.uint64))[0].as_py())


def write_tables(work: Work, found: Sequence[Found], steps: list[dict[str, Any]]) -> Json:
    """Write `energy`, `clusters`, `members` and `vertices`, and return what the manifest says of them."""
    store, tables, shares = work.store, work.tables, shard_groups(work.spark, work.store)
    write_part(tables.stage / "energy", 0, pa.Table.from_pylist(steps, ENERGY))
    found = sorted(found, key=lambda each: (np.float32(each.figures["score"] or math.inf), each.cluster_id))
    ids = pa.array([each.cluster_id for each in found])
    columns = {name: [each.figures[name] for each in found] for name in found[0].figures if name != "key"}
    clusters = tables.write(CLUSTERS, 0, columns | {"cluster_id": ids, "method": [METHOD] * len(ids)})

    def write_share(number: int) -> Iterator[Letter]:
        held = {file: read_arrays(file)[0] for file in {each.file for each in found}}
        for shard in shares[number]:
            # A hub that runs on from the shard before is written there.
            first, end = int(store.ends[shard - 1]) if shard else 0, int(store.ends[shard])
            members = [each.members(held[each.file], first, end) for each in found]
            covered, vertices = np.unique(np.concatenate(members), return_inverse=True)
            if len(covered):
                names = store.shard_ids(shard).take(covered + first - int(store.firsts[shard]))
                owners = np.repeat(np.arange(len(members)), list(map(len, members)))
                yield tables.write_members(shard, Members(ids, names, owners, vertices))

    written = Mail.from_tasks(work.spark, len(shares), write_share).collect()
    tables.fill_empty(["members", "vertices"])
    return summary_of_tables(written, store.vertices) | {
        CLUSTERS: len(clusters),
        "best": clusters[:BEST].to_pylist(),
    }
