"""The tables of a nested result. Its only clusters are its findings.

1. Each search's leaders are nominated, and its `runs` wait in the scratch folder.
2. One task chooses the outermost findings, and deals them into lots (lots.py).
3. A task for each lot finds their descendants (nesting/children.py).
4. The members, the findings and the runs each go to tasks that write them.
"""

import dataclasses
import functools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import SparkSession

from densecut_spark.jobs.sweep.aggregate.leaders import Elected, described, elect
from densecut_spark.jobs.sweep.aggregate.links import Merge
from densecut_spark.jobs.sweep.aggregate.lots import deal, families_in
from densecut_spark.local.hood_cache import HoodCache
from densecut_spark.merging.lists import take_rows
from densecut_spark.methods import BLOCKS, Algorithm, shape_of
from densecut_spark.methods.recentre import centres_of
from densecut_spark.methods.runner import Finished
from densecut_spark.nesting.children import Child, Nesting
from densecut_spark.report.outline import sections_of
from densecut_spark.results.tables import FINDINGS, cluster_ids, schema_of
from densecut_spark.runtime.bands import Band, in_bands
from densecut_spark.runtime.bundle import read_bundle, write_bundle
from densecut_spark.runtime.exchange import Inbox, Letter, Mail, in_one_task, note, notes, to_boxes
from densecut_spark.runtime.progress import log
from densecut_spark.runtime.session import cores
from densecut_spark.steps.tables.clusters import merit, results_table
from densecut_spark.steps.tables.findings import chosen, nominate, write_ranked
from densecut_spark.steps.tables.members import part_firsts, send_members, write_members
from densecut_spark.storage.location import Location
from densecut_spark.storage.table_parts import PART_ROWS, write_part
from densecut_spark.store.graph import Store


def write_nested(
    spark: SparkSession, nesting: Nesting, merges: Sequence[Merge], linked: Sequence[Inbox], cache_mb: float
) -> tuple[Inbox, dict[str, Any]]:
    """Like `write_flat`, with a Merge and its notes for each search of the sweep."""
    bands, waiting = [], []
    for merge, inbox in zip(merges, linked, strict=True):
        elected = elect(spark, merge, notes(inbox, "box"), functools.partial(_nominate, merge)).collect()
        bands.append(in_bands(spark, merge.scratch, notes(elected, "candidates"), merge.scratch))
        waiting += [_runs_file(merge, box) for box in sorted(notes(elected, "runs"))]
    firsts = part_firsts(merges[0].algorithm.store, np.zeros(0, np.int64))
    tasks, slots = _Tasks(nesting, merges, waiting, firsts, cache_mb), cores(spark)
    lots = in_one_task(spark, lambda: tasks.choose(bands, slots))
    log.info("looking inside the findings")
    mail = Mail.from_tasks(spark, lots + 1, lambda lot: tasks.descend(lot) if lot < lots else tasks.start())
    written = mail.deliver(len(firsts) + 1 + len(waiting), tasks.write).collect()
    return written, dict(notes(written, FINDINGS)[0])


def _nominate(merge: Merge, box: int, elected: Elected) -> Iterator[Letter]:
    runs, clusters, results = elected
    write_bundle(file := _runs_file(merge, box), {"runs": runs})
    yield note("runs", box)
    if clusters and results:
        homes = pa.repeat(file.name, len(clusters))
        yield from nominate(merge, box, results, clusters.append_column("runs_file", homes))


def _runs_file(merge: Merge, box: int) -> Location:
    return merge.scratch / f"runs-{merge.algorithm.name}-{box:05d}"


@dataclasses.dataclass(frozen=True)
class _Tasks:
    """The last stage has boxes for the parts of `members`, one for the findings, and those of `waiting`."""

    nesting: Nesting
    merges: Sequence[Merge]
    waiting: list[Location]
    """The files of runs."""
    firsts: np.ndarray
    cache_mb: float

    @property
    def store(self) -> Store:
        return self.merges[0].algorithm.store

    def choose(self, bands: list[list[Band]], cores: int) -> int:
        """Return the number of lots."""
        searches = zip(self.merges, bands, strict=True)
        kept = [
            part.drop_columns("degrees") for merge, own in searches for part in chosen(merge, own) if part
        ]
        lots = deal(pa.concat_tables(kept), 2 * self.store.edges, cores) if kept else ()
        count = 0
        for count, lot in enumerate(lots, 1):
            write_bundle(self._lot_file(count - 1), {FINDINGS: lot})
        return count

    def start(self) -> Iterator[Letter]:
        """The boxes of the findings and the runs must run, even if there is no finding."""
        boxes = len(self.firsts) + np.arange(1 + len(self.waiting))
        return to_boxes("start", pa.table({"box": boxes}), boxes)

    def descend(self, number: int) -> Iterator[Letter]:
        lot, store = read_bundle(self._lot_file(number))[FINDINGS], self.store
        cache_of = functools.cache(
            lambda name: HoodCache(store, store.plane(name), int(self.cache_mb * 2**20))
        )
        found = (child for family in families_in(lot) for child in self.nesting.descendants(family, cache_of))
        children = {int(child.result.runs["key"][0]): child for child in found}

        # A child that was found again in its parent has the same key as the block that it has displaced.
        listed = {(key, bool(child.result.runs["is_block"][0])) for key, child in children.items()}
        rows = zip(*(lot[name].to_pylist() for name in ("key", "head", "method")), strict=True)
        is_listed = [key == head or (key, method in BLOCKS) in listed for key, head, method in rows]
        lot = take_rows(lot, np.flatnonzero(is_listed))
        homes = pc.index_in(lot["runs_file"], pa.array([file.name for file in self.waiting])).to_numpy()
        yield from to_boxes("kept", lot.select(["cluster_id"]), len(self.firsts) + 1 + homes)
        for method in lot["method"].unique().to_pylist():
            swept = take_rows(lot, np.flatnonzero(pc.equal(lot["method"], method)))
            yield from self._hand_on(swept, swept, children)
        new = [children[key].result for key in children.keys() - lot["key"].to_pylist()]
        for algorithm in filter(None, (self.nesting.pairs, self.nesting.communities)):
            if own := [result for result in new if self.nesting.algorithm_of(result) is algorithm]:
                yield from self._hand_on(*_rows_of(algorithm, Finished.joined(own)), children)

    def write(self, box: int, inbox: Inbox) -> Iterator[Letter]:
        if box < len(self.firsts):
            yield from write_members(self.store, self.merges[0].tables, self.firsts, box, inbox)
        elif box == len(self.firsts):
            yield from self._write_findings(inbox)
        else:
            self._write_runs(box - len(self.firsts) - 1, inbox)

    def _hand_on(self, clusters: pa.Table, results: pa.Table, children: dict[int, Child]) -> Iterator[Letter]:
        """Some findings of one method: their rows of `clusters`, and beside those their results."""
        yield from send_members(self.firsts, shape_of(clusters["method"][0].as_py()).sided, results)
        rows = clusters.select(schema_of("clusters", self.store.id_type).names).append_column(
            "key", results["key"]
        )
        known = (children.get(key) for key in rows["key"].to_pylist())
        nested = [child if child and child.parent_key is not None else None for child in known]
        parents = cluster_ids(np.array([child.parent_key if child else 0 for child in nested], np.uint64))
        bits = pa.array([child and child.local_evidence for child in nested], pa.float64())
        rows = rows.append_column("parent_id", pc.if_else(bits.is_valid(), parents, None))
        yield (
            len(self.firsts),
            FINDINGS,
            rows.append_column("local_evidence", pc.coalesce(bits, rows["evidence"])),
        )

    def _write_findings(self, inbox: Inbox) -> Iterator[Letter]:
        tables = self.merges[0].tables
        findings, summary = write_ranked(tables, [inbox[FINDINGS]] if FINDINGS in inbox else [])
        yield note(FINDINGS, summary | {"sections": sections_of(findings)})
        order = pc.sort_indices(
            pa.table({"merit": merit(findings["score"]), "id": findings["cluster_id"]}),
            [("merit", "ascending"), ("id", "ascending")],
        )
        clusters = findings.select(schema_of("clusters", tables.id_type).names).take(order)
        for part, first in enumerate(range(0, len(clusters), PART_ROWS)):
            yield tables.write_clusters(part, clusters.slice(first, PART_ROWS))

    def _write_runs(self, part: int, inbox: Inbox) -> None:
        """A run keeps its `cluster_id` only if that cluster is a finding."""
        runs = read_bundle(self.waiting[part])["runs"]
        ids = runs["cluster_id"].cast(pa.string())
        kept = inbox["kept"]["cluster_id"] if "kept" in inbox else pa.array([], pa.string())
        place = runs.schema.get_field_index("cluster_id")
        runs = runs.set_column(place, "cluster_id", pc.if_else(pc.is_in(ids, kept), ids, None))
        write_part(self.merges[0].tables.stage / "runs", part, runs)

    def _lot_file(self, number: int) -> Location:
        return self.merges[0].scratch / f"lot-{number:05d}"


def _rows_of(algorithm: Algorithm, found: Finished) -> tuple[pa.Table, pa.Table]:
    """`described`, for children. No seed of the sweep found them, so the best is the most tied member."""
    order = np.argsort(found.runs["key"])
    best = centres_of(found.without_values(algorithm.store))[order]
    seeds = pa.table({"seed": algorithm.store.ids(best), "vertex": best})
    return described(algorithm, results_table(found, order, np.zeros(len(order), bool)), seeds, None)
