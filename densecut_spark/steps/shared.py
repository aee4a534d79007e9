"""The table `shared`, of a result on a linked store: the values that several members of a cluster hold.

Members go to the shards of their ids, which know their values. Each cluster's count of each value goes on to
the part of the store's table that describes the value.
"""

import dataclasses
import functools
import itertools
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from densecut_spark.report.shared import sentences, tallies
from densecut_spark.results.manifest import ResultManifest
from densecut_spark.results.tables import SHARED, cluster_ids, cluster_keys
from densecut_spark.runtime.exchange import Inbox, Letter, Mail, note, notes, to_boxes
from densecut_spark.steps.tables.writer import TableWriter
from densecut_spark.steps.work import Work
from densecut_spark.storage.location import Location
from densecut_spark.storage.table_parts import parts_of, read_part
from densecut_spark.store.format import VALUES
from densecut_spark.store.graph import Store
from densecut_spark.store.scan import read_whole_rows
from densecut_spark.store.values import described, part_firsts
from densecut_spark.traits.counting import places_in

BOX_EDGES = 2 << 20
"""A part whose values have more holders than this is shared among several boxes, by cluster."""


def with_shared(work: Work, manifest: ResultManifest) -> ResultManifest:
    """If the store is linked, write the table to the stage, and sum it up for the first findings."""
    if not manifest.graph.linked:
        return manifest
    sizes = {row["cluster_id"]: row["size"] for row in manifest.top}
    with work.watch.step(SHARED):
        parts, tasks = (
            parts_of(work.output.stage / "members"),
            _Tasks(work.store, work.tables, list(sizes)),
        )
        mail = Mail.from_tasks(work.spark, len(parts), lambda at: tasks.send_members(parts[at]))
        said = (
            mail.deliver(work.store.shards, tasks.count).deliver(int(tasks.boxes[-1]), tasks.write).collect()
        )
        work.tables.fill_empty([SHARED])
    tallied = itertools.chain(*notes(said, "tallies"))
    return manifest.amended(shared=sentences(tallied, sizes, manifest.graph.linked))


@dataclasses.dataclass(frozen=True)
class _Tasks:
    store: Store
    tables: TableWriter
    top: list[str]

    @functools.cached_property
    def boxes(self) -> np.ndarray:
        """The first box of each part of the store's values, and then their end."""
        return np.cumsum(
            [0, *(part["edges"] // BOX_EDGES + 1 for part in self.store.manifest[VALUES]["parts"])]
        )

    def send_members(self, part: Location) -> Iterator[Letter]:
        members = read_part(part, ["cluster_id", "vertex"])
        ids = members["vertex"].cast(self.store.wide_id_type)
        rows = pa.table({"cluster": cluster_keys(members["cluster_id"]), "id": ids})
        return to_boxes("members", rows, self.store.shard_of_ids(ids))

    def count(self, shard: int, inbox: Inbox) -> Iterator[Letter]:
        block, members = read_whole_rows(self.store, shard), inbox["members"]
        rows = places_in(self.store.shard_ids(shard)[block.first - self.store.firsts[shard] :], members["id"])
        clusters, rows = members["cluster"].to_numpy()[rows >= 0], rows[rows >= 0]
        lengths = np.diff(block.offsets)[rows]
        for batch in np.array_split(np.arange(len(rows)), lengths.sum() // BOX_EDGES + 1):
            owners, own = batch.repeat(lengths[batch]), lengths[batch]
            entries = np.arange(len(owners)) + (block.offsets[rows[batch]] - own.cumsum() + own).repeat(own)
            held = {"cluster": clusters[owners], "value": block.neighbours[entries]}
            counts = _added(pa.table(held | {"members": np.ones(len(owners), np.int32)}))
            parts = part_firsts(self.store).searchsorted(counts["value"], "right") - 1
            turns = counts["cluster"].to_numpy() % np.diff(self.boxes)[parts].astype(np.uint64)
            yield from to_boxes("counts", counts, self.boxes[parts] + turns.astype(np.int64))

    def write(self, box: int, inbox: Inbox) -> Iterator[Letter]:
        counts = _added(inbox["counts"])
        if not len(counts := counts.filter(counts["members"].to_numpy() > 1)):
            return
        distinct, places = np.unique(counts["value"].to_numpy(), return_inverse=True)
        values = described(self.store, distinct).take(places)
        columns = {"cluster_id": cluster_ids(counts["cluster"].to_numpy()), "members": counts["members"]}
        rows = self.tables.write(
            SHARED, box, columns | dict(zip(values.column_names, values.columns, strict=True))
        )
        yield note(
            "tallies", tallies(rows.filter(pc.is_in(rows["cluster_id"], pa.array(self.top, pa.string()))))
        )


def _added(counts: pa.Table) -> pa.Table:
    """One row for each cluster and value, in their order."""
    clusters, values, members = (counts[name].to_numpy() for name in ("cluster", "value", "members"))
    distinct, numbers = np.unique(clusters, return_inverse=True)
    keys, which = np.unique(numbers << 32 | values, return_inverse=True)
    summed = {"value": keys.astype(np.uint32), "members": np.bincount(which, members).astype(np.int32)}
    return pa.table({"cluster": distinct[keys >> 32]} | summed)
