"""The tables of `communities`. Each vertex goes to its community's task, which measures and writes."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np
from pyspark.sql import SparkSession

from densecut_spark.grouping.measure import measure, partial_sums, partition_figures, weigh_members
from densecut_spark.jit import mixed
from densecut_spark.results.tables import cluster_ids
from densecut_spark.runtime.exchange import Inbox, Letter, Mail, note, notes, to_boxes
from densecut_spark.runtime.passes import shard_groups
from densecut_spark.runtime.shared_arrays import SharedArrays
from densecut_spark.steps.tables.clusters import cluster_rows, merit, results_table
from densecut_spark.steps.tables.findings import Judging, nominate, write_findings
from densecut_spark.steps.tables.writer import Members, summary_of_tables
from densecut_spark.store.scan import read_whole_rows
from densecut_spark.tables import run_starts

BOX_VERTICES = 1 << 19
"""About so many go to one task, and make one part of each table."""


def write_tables(spark: SparkSession, judging: Judging, labels: SharedArrays) -> dict[str, Any]:
    """Write them to the stage, and return what the manifest says of them."""
    store = judging.algorithm.store
    tasks = _Tasks(judging, labels, shard_groups(spark, store), -(-store.vertices // BOX_VERTICES))
    written = (
        Mail.from_tasks(spark, len(tasks.groups), tasks.send).deliver(tasks.boxes, tasks.write).collect()
    )
    boxes = sorted(notes(written, "box"), key=lambda box: box["number"])
    found = write_findings(
        spark,
        judging,
        notes(written, "candidates"),
        lambda rows: {"sizes": _histogram(rows["size"].to_numpy())},
    )
    sizes = _by_size(np.vstack([np.sum([box["sizes"] for box in boxes], axis=0), found.pop("sizes")]))
    return {
        **summary_of_tables(written, store.vertices),
        **found,
        "vertices_in_findings": sum(row["vertices_in_findings"] for row in sizes),
        **partition_figures([box["sums"] for box in boxes]),
        "largest": max(box["largest"] for box in boxes),
        "sizes": sizes,
    }


@dataclasses.dataclass(frozen=True)
class _Tasks:
    judging: Judging
    labels: SharedArrays
    groups: list[list[int]]
    boxes: int

    def send(self, group: int) -> Iterator[Letter]:
        store, (labels,) = self.judging.algorithm.store, self.labels.read()
        for shard in self.groups[group]:
            members = weigh_members(rows := read_whole_rows(store, shard), labels)
            members = members.append_column("id", store.shard_ids(shard)[rows.first - store.firsts[shard] :])
            yield from to_boxes(
                "members", members, mixed(members["label"].to_numpy()) % np.uint64(self.boxes)
            )

    def write(self, box: int, inbox: Inbox) -> Iterator[Letter]:
        algorithm, store = self.judging.algorithm, self.judging.algorithm.store
        members = inbox.pop("members").sort_by([("label", "ascending"), ("vertex", "ascending")])
        starts = run_starts(members["label"].to_numpy())
        found = measure(store, members, starts)
        runs, owners = found.runs, np.repeat(np.arange(len(starts)), found.runs["size"])
        ids = cluster_ids(runs["key"])
        rows = Members(ids, members["id"], owners, np.arange(len(members)), strengths=found.strengths)
        yield self.judging.tables.write_members(box, rows)

        is_worthy = runs["evidence"] >= self.judging.options.min_evidence
        order = np.lexsort((runs["key"], merit(runs["score"])))
        results = results_table(found, order, is_worthy[order])
        busiest = np.lexsort((-members["edges_inside"].to_numpy(), owners))[starts]
        clusters = cluster_rows(algorithm, results, best_seed=members["id"].take(busiest[order]))
        yield self.judging.tables.write_clusters(box, clusters)
        yield from nominate(self.judging, box, results, clusters)
        summary = {
            "number": box,
            "sizes": _histogram(runs["size"]),
            "sums": partial_sums(store, runs, members),
            "largest": int(runs["size"].max()),
        }
        yield note("box", summary)


_COUNTS = ("communities", "vertices", "findings", "vertices_in_findings")


def _histogram(sizes: np.ndarray) -> list[list[int]]:
    """The sets and their vertices, for the sizes 1, 2 to 3, 4 to 7 and so on."""
    bins = np.frexp(sizes)[1] - 1
    return [np.bincount(bins, each, minlength=32).astype(np.int64).tolist() for each in (None, sizes)]


def _by_size(counts: np.ndarray) -> list[dict[str, int]]:
    """A row for each range of sizes, from the first that occurs to the last. `counts` has _COUNTS."""
    used = np.flatnonzero(counts[0]).tolist()
    return [
        {"from": 2**power, "to": 2 ** (power + 1) - 1}
        | dict(zip(_COUNTS, counts[:, power].tolist(), strict=True))
        for power in range(used[0], used[-1] + 1)
    ]
