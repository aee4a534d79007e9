"""The tables of a nested result. Its only clusters are its findings.

1. Each search's leaders are nominated, and their `runs` wait in the scratch folder.
2. A task for each search chooses its outermost findings, and one deals them into lots (lots.py).
3. Giants are opened, and their children are dealt into further lots (giants.py).
4. A task for each lot finds the descendants of its findings (nesting/children.py).
5. Findings that overlap may have the same child. So equal sets meet, and one is kept.
6. The members, the findings and the runs each go to tasks that write them.
"""

import dataclasses
import functools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import SparkSession

from densecut_spark.jobs.sweep.aggregate.giants import Lots
from densecut_spark.jobs.sweep.aggregate.leaders import Elected, elect
from densecut_spark.jobs.sweep.aggregate.links import Merge
from densecut_spark.jobs.sweep.aggregate.lots import (
    boxes_for,
    deal_outermost,
    families_in,
    heads_of,
    lot_size,
    rows_of,
)
from densecut_spark.merging.lists import each_once
from densecut_spark.methods import shape_of
from densecut_spark.nesting.children import Nesting
from densecut_spark.report.outline import sections_of
from densecut_spark.results.manifest import Json
from densecut_spark.results.tables import FINDINGS, schema_of
from densecut_spark.runtime.bands import Band, in_bands
from densecut_spark.runtime.bundle import read_bundle, write_bundle
from densecut_spark.runtime.exchange import Inbox, Letter, Mail, in_tasks, note, notes, to_boxes
from densecut_spark.runtime.progress import log
from densecut_spark.runtime.session import cores
from densecut_spark.steps.tables.clusters import merit
from densecut_spark.steps.tables.findings import chosen, nominate, write_ranked
from densecut_spark.steps.tables.members import part_firsts, send_members, write_members
from densecut_spark.steps.tables.writer import TableWriter
from densecut_spark.storage.table_parts import PART_ROWS, write_part
from densecut_spark.store.transport.fetch import Caching

_START = "start", pa.table({"start": [True]})
"""The boxes of the findings and the runs must run, even if there is no finding."""
_LISTED_FIRST = [("support", "descending"), ("local_evidence", "descending"), ("parent_id", "ascending")]


def write_nested(
    spark: SparkSession, nesting: Nesting, merges: Sequence[Merge], linked: Sequence[Inbox], settings: Json
) -> tuple[Inbox, dict[str, Any]]:
    """Like `write_flat`, with a Merge and its notes for each search. `settings` are the sweep's."""
    nominated, waiting = [], []
    for merge, inbox in zip(merges, linked, strict=True):
        if boxes := notes(inbox, "box"):
            elected = elect(spark, merge, boxes, functools.partial(_nominate, merge)).collect()
            bands = in_bands(spark, merge.scratch, notes(elected, "candidates"), merge.scratch)
            nominated.append((merge, bands))
            waiting += sorted(notes(elected, "runs"))
    store, folder = merges[0].algorithm.store, merges[0].scratch.parent
    caching = Caching.up_to(settings["disk_cache_mb"], eagerly=True)
    lots = Lots(nesting, store, folder, lot_size(store, cores(spark)), settings["cache_mb"], caching)
    by_search = in_tasks(spark, len(nominated), lambda number: _choose(*nominated[number]))
    files = [folder / name for names in by_search for name in names]
    log.info("looking inside the findings")
    dealt = Mail.from_tasks(spark, 1, lambda _: deal_outermost(files, store.vertices, lots.in_graph))
    named = lots.settle(spark, dealt) if files else []
    firsts = part_firsts(store, np.zeros(0, np.int64))
    tasks = _Tasks(lots, merges[0].tables, waiting, firsts, boxes_for(store.edges))
    mail = Mail.from_tasks(
        spark, len(named) + 1, lambda lot: tasks.descend(*named[lot]) if lot < len(named) else [(0, *_START)]
    )
    mail = mail.deliver(tasks.boxes, tasks.hand_on)
    written = mail.deliver(len(firsts) + 1 + len(waiting), tasks.write).collect()
    return written, dict(notes(written, FINDINGS)[0])


def _nominate(merge: Merge, box: int, elected: Elected) -> Iterator[Letter]:
    (runs, clusters, results), part = elected, merge.first_part + box
    write_bundle(merge.scratch.parent / f"runs-{part:05d}", {"runs": runs})
    yield note("runs", part)
    clusters = clusters.append_column("runs_part", pa.repeat(part, len(clusters)))
    yield from nominate(merge, box, results, clusters)


def _choose(merge: Merge, bands: list[Band]) -> list[str]:
    """Write down the findings of one search, and return the names of the files."""
    names: list[str] = []
    for kept in filter(None, chosen(merge.algorithm, merge.options.max_overlap, bands)):
        names.append(f"chosen-{merge.algorithm.name}-{len(names):05d}")
        write_bundle(merge.scratch.parent / names[-1], {FINDINGS: kept.drop_columns("degrees")})
    return names


@dataclasses.dataclass(frozen=True)
class _Tasks:
    """The last stage has boxes for the parts of `members`, one for the findings, and those of `waiting`."""

    lots: Lots
    tables: TableWriter
    waiting: list[int]
    """The parts of `runs` that are yet to be written, ascending."""
    firsts: np.ndarray
    boxes: int
    """Those in which equal sets meet."""

    def descend(self, name: str, searching: bool) -> Iterator[Letter]:
        lot, nesting = self.lots.read(name)[FINDINGS], self.lots.nesting
        families, hoods = families_in(lot) if searching else (), self.lots.hoods(self.lots.store)
        children = [child for family in families for child in nesting.descendants(family, hoods)]
        for rows in [heads_of(lot), rows_of(nesting, children, lot)] if children else [heads_of(lot)]:
            yield from to_boxes(FINDINGS, rows, rows["key"].to_numpy() % self.boxes)

    def hand_on(self, box: int, inbox: Inbox) -> Iterator[Letter]:
        first = len(self.firsts)
        if box == 0:
            yield from ((first + other, *_START) for other in range(1 + len(self.waiting)))
        if FINDINGS in inbox:
            rows = each_once(inbox[FINDINGS], pc.sort_indices(inbox[FINDINGS], _LISTED_FIRST).to_numpy())
            sided = np.array([shape_of(method).sided for method in rows["method"].to_pylist()])
            yield from send_members(self.firsts, sided, rows)
            names = schema_of("clusters", self.tables.id_type).names
            yield first, FINDINGS, rows.select([*names, "key", "parent_id", "local_evidence"])
            swept = rows.select(["cluster_id", "runs_part"]).drop_null()
            homes = np.searchsorted(self.waiting, swept["runs_part"].to_numpy())
            yield from to_boxes("kept", swept.select(["cluster_id"]), first + 1 + homes)

    def write(self, box: int, inbox: Inbox) -> Iterator[Letter]:
        if box < len(self.firsts):
            yield from write_members(self.lots.store, self.tables, self.firsts, box, inbox)
        elif box == len(self.firsts):
            yield from self._write_findings(inbox)
        else:
            self._write_runs(self.waiting[box - len(self.firsts) - 1], inbox)

    def _write_findings(self, inbox: Inbox) -> Iterator[Letter]:
        tables = self.tables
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
        runs = read_bundle(self.lots.folder / f"runs-{part:05d}")["runs"]
        ids = runs["cluster_id"].cast(pa.string())
        kept = inbox["kept"]["cluster_id"] if "kept" in inbox else pa.array([], pa.string())
        place = runs.schema.get_field_index("cluster_id")
        runs = runs.set_column(place, "cluster_id", pc.if_else(pc.is_in(ids, kept), ids, None))
        write_part(self.tables.stage / "runs", part, runs)
