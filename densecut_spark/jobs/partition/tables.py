"""The tables of `detect` and `partition`."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import SparkSession

from densecut_spark.results.tables import as_table, cluster_ids, coded, fill_empty
from densecut_spark.runtime.bundle import read_arrays
from densecut_spark.runtime.exchange import Letter, Mail, note, notes
from densecut_spark.runtime.parts import write_part
from densecut_spark.runtime.passes import shard_groups
from densecut_spark.steps.tables.clusters import BEST
from densecut_spark.storage.location import Location
from densecut_spark.store.graph import Store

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


def write_energy(root: Location, rows: list[dict[str, Any]]) -> None:
    write_part(root / "energy", 0, pa.Table.from_pylist(rows, ENERGY))


def write_clusters(
    spark: SparkSession, store: Store, root: Location, found: Sequence[Found]
) -> dict[str, Any]:
    """Write `clusters`, `members` and `vertices`, and return what the manifest says of them."""
    found = sorted(found, key=lambda each: (np.float32(each.figures["score"] or math.inf), each.cluster_id))
    ids = pa.array([each.cluster_id for each in found])
    columns = {name: [each.figures[name] for each in found] for name in found[0].figures if name != "key"}
    clusters = as_table(
        "clusters", store.id_type, columns | {"cluster_id": ids, "method": [METHOD] * len(ids)}
    )
    write_part(root / "clusters", 0, clusters)
    shares = shard_groups(spark, store)

    def write_share(number: int) -> Iterator[Letter]:
        held = {file: read_arrays(file)[0] for file in {each.file for each in found}}
        for shard in shares[number]:
            # A hub that runs on from the shard before is written there.
            first, end = int(store.ends[shard - 1]) if shard else 0, int(store.ends[shard])
            members = [each.members(held[each.file], first, end) for each in found]
            if any(map(len, members)):
                names = store.shard_ids(shard)[first - int(store.firsts[shard]) :]
                yield note("covered", _write_members(store, root, shard, ids, names, members))

    covered = sum(notes(Mail.from_tasks(spark, len(shares), write_share).collect(), "covered"))
    fill_empty(root, ["members", "vertices"], store.id_type)
    return {
        "clusters": len(clusters),
        "covered_vertices": covered,
        "coverage": covered / store.vertices,
        "best": clusters[:BEST].to_pylist(),
    }


def _write_members(
    store: Store, root: Location, shard: int, ids: pa.Array, names: pa.Array, members: list[np.ndarray]
) -> int:
    """`members` has the places in `names` for each cluster, best first. Returns how many are covered."""
    places, cluster = np.concatenate(members), np.repeat(np.arange(len(members)), list(map(len, members)))
    covered, firsts, counts = np.unique(places, return_index=True, return_counts=True)
    tables = {
        "members": {"cluster_id": coded(cluster, ids), "vertex": names.take(places)},
        "vertices": {
            "vertex": names.take(covered),
            "cluster_id": coded(cluster[firsts], ids),
            "cluster_count": counts,
        },
    }
    for table, columns in tables.items():
        write_part(root / table, shard, as_table(table, store.id_type, columns))
    return len(covered)
