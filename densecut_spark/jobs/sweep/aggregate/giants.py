"""A *giant* is a finding with too many edges for one task to search. Giants are opened level by level.

The task that gets a giant's lot writes its subgraph as a store. Many tasks sweep that store, and one chooses
among their results, and deals the children into the lots of the next level. Those are the same children that
one task would find, so what counts as a giant may depend on the cores.
"""

import bisect
import dataclasses
import functools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import SparkSession

from densecut_spark.jobs.sweep.aggregate.lots import (
    as_found,
    boxes_for,
    families_in,
    lots_of,
    rows_of,
    to_lots,
)
from densecut_spark.local.hood_cache import HoodCache
from densecut_spark.merging.lists import each_once, take_rows
from densecut_spark.merging.selection import precedence
from densecut_spark.methods import Algorithm
from densecut_spark.methods.outcomes import Bar
from densecut_spark.methods.runner import Finished
from densecut_spark.methods.scales import from_every_vertex
from densecut_spark.nesting.children import Inside, Nesting
from densecut_spark.nesting.subgraph import subgraph
from densecut_spark.results.tables import FINDINGS
from densecut_spark.runtime.bands import Band, in_bands, write_sets
from densecut_spark.runtime.bundle import read_bundle, write_bundle
from densecut_spark.runtime.exchange import Inbox, Letter, Mail, note, notes, to_boxes
from densecut_spark.runtime.progress import log
from densecut_spark.steps.tables.clusters import results_table
from densecut_spark.steps.tables.findings import chosen
from densecut_spark.storage.location import Location
from densecut_spark.store.format import BOTH
from densecut_spark.store.graph import Store
from densecut_spark.store.tokens import vertex_of
from densecut_spark.store.transport.fetch import Caching

GIANT_LOTS, SMALLEST_GIANT = 2, 500_000
"""A giant would fill so many lots, and has so many edge ends. A level of giants costs four stages."""
_COPYING_BYTES = 4 << 20
"""A hood that needs no row twice may as well fit the processor's cache, unless each load is a request."""


@dataclasses.dataclass(frozen=True)
class Lots:
    """The lots of all levels, as files in a folder."""

    nesting: Nesting
    store: Store
    folder: Location
    size: int
    """In edge ends."""
    cache_mb: float
    caching: Caching

    @property
    def in_graph(self) -> float:
        """So many lots would hold all its edges."""
        return 2 * self.store.edges / self.size

    def read(self, name: str) -> dict[str, pa.Table]:
        return read_bundle(self.folder / name / FINDINGS)

    def hoods(self, store: Store) -> Callable[[str], HoodCache]:
        return functools.cache(lambda name: HoodCache(store, store.plane(name), int(self.cache_mb * 2**20)))

    def settle(self, spark: SparkSession, outermost: Mail) -> list[tuple[str, bool]]:
        """From the letters of `to_lots`. Return each lot's name, and whether it is yet to be searched."""
        mail, level, lots = outermost, 0, list[tuple[str, bool]]()
        while True:
            filed = mail.deliver(boxes_for(self.store.edges), functools.partial(self._file, level)).collect()
            named = sorted(notes(filed, "lot"), key=lambda each: each[0])
            lots += [(name, not manifest) for name, manifest in named]
            if not (giants := [_Giant(self, *each) for each in named if each[1]]):
                return lots
            log.info("  sweeping %s large finding(s)", len(giants))
            mail, level = _open(spark, giants), level + 1

    def _file(self, level: int, box: int, inbox: Inbox) -> Iterator[Letter]:
        """The note has the manifest of its subgraph, if the lot is a giant."""
        lot, name = take_rows(inbox[FINDINGS], np.argsort(inbox[FINDINGS]["place"])), f"{level}-{box:06d}"
        tables, manifest, family = {FINDINGS: lot}, None, next(families_in(lot))
        edge_ends = family.head.runs["held_share"][0] * 2 * self.store.edges
        if edge_ends > max(GIANT_LOTS * self.size, SMALLEST_GIANT) and self.nesting.is_searched(family):
            members = np.unique(vertex_of(family.head.tokens))
            room = _COPYING_BYTES if self.store.location.is_local else int(self.cache_mb * 2**20)
            cache = HoodCache(self.store, self.store.plane(BOTH), room)
            graph, vertices = subgraph(cache, members, self.folder / name)
            tables["vertices"], manifest = pa.table({"vertex": vertices}), graph.manifest
        write_bundle(self.folder / name / FINDINGS, tables)
        yield note("lot", [name, manifest])


@dataclasses.dataclass(frozen=True)
class _Giant:
    lots: Lots
    name: str
    manifest: dict[str, Any]

    @property
    def folder(self) -> Location:
        return self.lots.folder / self.name

    @property
    def tasks(self) -> int:
        return math.ceil(2 * self.manifest["edges"] / self.lots.size)

    def _search(self) -> tuple[Algorithm, HoodCache]:
        graph = Store(self.folder, self.manifest).cached(self.lots.caching)
        return self.lots.nesting.search_inside(graph), self.lots.hoods(graph)(BOTH)

    def sweep(self, part: int) -> Iterator[pa.Table]:
        """The candidates from a part of its seeds."""
        search, cache = self._search()
        for found in from_every_vertex(search, cache, part, self.tasks):
            is_worthy = Bar.of(search, self.lots.nesting.min_evidence).cleared_by(found.runs)
            worthy = np.flatnonzero(is_worthy & search.suits(found.runs["size"]))
            results = results_table(found, worthy, is_worthy[worthy])
            results = results.append_column("method", pa.repeat(search.label, len(worthy)))
            yield _each_once(results.append_column("precedence", [precedence(results)]))

    def deal_children(self, bands: list[Band]) -> Iterator[Letter]:
        (search, cache), nesting, tables = self._search(), self.lots.nesting, self.lots.read(self.name)
        found = Finished.joined(as_found(each) for each in chosen(search, nesting.max_overlap, bands) if each)
        lot, inside = tables[FINDINGS], Inside(cache, tables["vertices"][0].to_numpy(), found)
        family = next(families_in(lot))
        level, heads, marks, bits = nesting.level(family, self.lots.hoods(self.lots.store), inside)
        if len(places := np.arange(len(heads))):
            children = [nesting.child_of(family, level.take(places[[at]]), bits[at]) for at in places]
            rows, homes = rows_of(nesting, children, lot), lots_of(level.runs, heads, self.lots.in_graph)
            yield from to_lots(rows, places, level.runs["key"][heads], marks, homes)


def _open(spark: SparkSession, giants: list[_Giant]) -> Mail:
    """Sweep the giants of a level, and deal their children. Equal results meet in a box of their giant."""
    parts = [(number, part) for number, giant in enumerate(giants) for part in range(giant.tasks)]
    firsts = np.cumsum([0, *(boxes_for(2 * giant.manifest["edges"]) for giant in giants)]).tolist()

    def sweep(task: int) -> Iterator[Letter]:
        number, part = parts[task]
        first, end = firsts[number : number + 2]
        for results in giants[number].sweep(part):
            yield from to_boxes("results", results, first + results["key"].to_numpy() % (end - first))

    def collapse(box: int, inbox: Inbox) -> Iterator[Letter]:
        giant, results = giants[bisect.bisect(firsts, box) - 1], _each_once(inbox["results"])
        yield note(giant.name, write_sets(giant.folder / f"candidates-{box:05d}", results))

    def deal(number: int) -> Iterator[Letter]:
        for lots, topic, rows in giants[number].deal_children(bands[number]):
            yield lots * len(giants) + number, topic, rows

    nominated = Mail.from_tasks(spark, len(parts), sweep).deliver(firsts[-1], collapse).collect()
    bands = [in_bands(spark, giant.folder, notes(nominated, giant.name), giant.folder) for giant in giants]
    return Mail.from_tasks(spark, len(giants), deal)


def _each_once(results: pa.Table) -> pa.Table:
    return each_once(results, np.argsort(results["precedence"], kind="stable"))
