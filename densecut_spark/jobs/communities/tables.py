"""The tables with a row for each community, in three stages.

A box has all the members of its atoms, and so writes those and their pieces. What it adds to the communities
above goes to their tasks, which write them. A last task chooses the findings.
"""

import dataclasses
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import SparkSession

from densecut_spark.grouping.measure import SUMS, measure, partial_sums, partition_figures
from densecut_spark.jit import mixed
from densecut_spark.jobs.communities.members import Shares, VertexWriter
from densecut_spark.merging.lending import can_stand_alone
from densecut_spark.methods import Algorithm
from densecut_spark.results.manifest import Json
from densecut_spark.results.tables import HIERARCHY, cluster_ids, coded
from densecut_spark.runtime.exchange import Inbox, Letter, Mail, note, notes, to_boxes
from densecut_spark.steps.tables.clusters import cluster_rows, figures_table, merit
from densecut_spark.steps.tables.findings import write_ranked
from densecut_spark.steps.tables.writer import summary_of_tables
from densecut_spark.storage.table_parts import read_part
from densecut_spark.store.census import CLASSES
from densecut_spark.tables import run_starts

BOXES_PER_GATHERING = 4
_FIGURES = ("key", "size", "volume", "cut", "conductance", "evidence", "held_share", "needed_share")
_COUNTS = ("communities", "vertices", "findings", "vertices_in_findings")


def write_tables(
    spark: SparkSession, algorithm: Algorithm, writer: VertexWriter, min_evidence: float
) -> Json:
    """Write them all to the stage, and return what the manifest says of them."""
    store, nested = algorithm.store, writer.nested
    tasks = _Tasks(algorithm, writer, min_evidence, nested.boxes.count + len(store.isolated_parts))
    mail = Mail.from_tasks(spark, tasks.parts, tasks.write_part).deliver(tasks.gatherings, tasks.gather)
    written = mail.deliver(1, tasks.choose).collect()
    (found,), parts = notes(written, "found"), sorted(notes(written, "part"), key=lambda part: part["number"])
    undivided = sum(entropy for _, entropy in sorted(notes(written, "degree entropy")))
    levels = [
        {"level": level, "typical_size": round(typical)}
        | partition_figures([part["levels"][level] for part in parts], undivided)
        | {"largest": max(part["levels"][level]["largest"] for part in parts)}
        | found["levels"][level]
        for level, typical in enumerate(nested.typical)
    ]
    sizes = np.vstack([np.sum([part["sizes"] for part in parts], axis=0), found["sizes"]])
    in_use = ("vertices_in_findings", "inside_share", "modularity", "map_length", "largest")
    return {
        **summary_of_tables(written, store.id_count + store.isolated),
        **found["summary"],
        **{name: levels[writer.level][name] for name in in_use},
        "map_length_undivided": round(undivided, 9),
        "sizes": _by_size(sizes),
        "level": writer.level,
        "suggested_level": nested.middle,
        "levels": levels,
    }


@dataclasses.dataclass(frozen=True)
class _Tasks:
    algorithm: Algorithm
    writer: VertexWriter
    min_evidence: float
    parts: int
    """One for each box, and then for each part of the vertices that have no edge."""

    @property
    def gatherings(self) -> int:
        return -(-self.writer.nested.boxes.count // BOXES_PER_GATHERING)

    def write_part(self, part: int) -> Iterator[Letter]:
        if (beyond := part - self.writer.nested.boxes.count) < 0:
            letters, (table, classes), shared = self.writer.write_box(part)
        else:
            ids = read_part(self.algorithm.store.isolated_parts[beyond])["vertex"]
            letters, (table, classes), shared = self.writer.write_isolated(part, ids)
        yield from letters
        upper, ends = table[:shared].append_column("part", [np.full(shared, part)]), classes[:shared].tocoo()
        addresses = upper["key"].to_numpy() % np.uint64(self.gatherings)
        yield from to_boxes("shares", upper, addresses)
        of_classes = upper.select(["level", "key"]).take(ends.row).append_column("class", [ends.col])
        yield from to_boxes("classes", of_classes.append_column("ends", [ends.data]), addresses[ends.row])
        yield from self._write(part, Shares(table[shared:], classes[shared:]))

    def gather(self, box: int, inbox: Inbox) -> Iterator[Letter]:
        """Box 0 also passes on the candidates of the first stage."""
        yield from ((0, topic, inbox[topic]) for topic in ("candidates", "worthy") if topic in inbox)
        if "shares" in inbox:
            yield from self._write(self.parts + box, _added_up(inbox["shares"], inbox.get("classes")))

    def choose(self, _: int, inbox: Inbox) -> Iterator[Letter]:
        """At each level, the findings are the worthy communities that borrow no evidence from the others."""
        store, worthy = self.algorithm.store, inbox["worthy"].sort_by("key")
        level, key, size, held, needed = (column.to_numpy() for column in worthy.columns)
        levels, is_finding = [], np.zeros(len(worthy), bool)
        for number in range(len(self.writer.nested.typical)):
            own = np.flatnonzero(level == number)
            is_finding[own] = can_stand_alone(size[own], held[own], needed[own], store.vertices)
            sizes = size[own[is_finding[own]]]
            levels.append({"findings": len(sizes), "vertices_in_findings": int(sizes.sum())})
        candidates = inbox["candidates"]
        kept = np.isin(candidates["key"].to_numpy(), key[is_finding & (level == self.writer.level)])
        findings, summary = write_ranked(self.writer.tables, [candidates.filter(kept)])
        yield note("found", {"summary": summary, "levels": levels, "sizes": _histogram(findings["size"])})

    def _write(self, part: int, shares: Shares) -> Iterator[Letter]:
        """The rows of communities whose sums are complete."""
        store, tables, (table, classes) = self.algorithm.store, self.writer.tables, shares
        level = table["level"].to_numpy()
        bounds = level.searchsorted(np.arange(len(self.writer.nested.typical) + 1))
        figures, levels, sizes = [], [], _histogram(np.zeros(0))
        for number, (start, stop) in enumerate(itertools.pairwise(bounds)):  # a RUN is large
            own = table[start:stop]
            runs = measure(
                store, {name: own[name].to_numpy() for name in SUMS.names or ()}, classes[start:stop]
            )
            figures.append(pa.table({name: runs[name].copy() for name in _FIGURES}))
            levels.append(partial_sums(store, runs) | {"largest": int(runs["size"].max(initial=0))})
            if number == self.writer.level and (has_ids := runs["size"] > 0).any():
                yield from self._write_in_use(part, runs[has_ids], own["best_seed"].filter(has_ids))
                sizes = _histogram(runs["size"][has_ids])
        rows = pa.concat_tables(figures).append_column("level", [level])
        rows = rows.filter(has_ids := rows["size"].to_numpy() > 0)  # the others are values of a linked store
        distinct, codes = np.unique(table["parent"].to_numpy()[has_ids], return_inverse=True)
        parents = coded(np.where(level[has_ids] > 0, codes, -1), cluster_ids(distinct))
        names = {"cluster_id": cluster_ids(rows["key"].to_numpy()), "parent_id": parents}
        tables.write(HIERARCHY, part, names | dict(zip(rows.column_names, rows.columns, strict=True)))
        worthy = rows.filter(
            (rows["evidence"].to_numpy() >= self.min_evidence) & (rows["volume"].to_numpy() > 0)
        )
        yield 0, "worthy", worthy.select(["level", "key", "size", "held_share", "needed_share"])
        yield note("part", {"number": part, "levels": levels, "sizes": sizes})

    def _write_in_use(self, part: int, runs: np.ndarray, best_seeds: pa.ChunkedArray) -> Iterator[Letter]:
        order = np.lexsort((runs["key"], merit(runs["score"])))
        results = figures_table(runs[order])
        clusters = cluster_rows(self.algorithm, results, best_seed=best_seeds.take(order))
        yield self.writer.tables.write_clusters(part, clusters)
        is_worthy = runs["evidence"][order] >= self.min_evidence
        yield 0, "candidates", clusters.append_column("key", results["key"]).take(np.flatnonzero(is_worthy))


def _added_up(shares: pa.Table, classes: pa.Table | None) -> Shares:
    """One row for each community. The boxes' shares are added in their order."""
    from scipy import sparse  # not above: every process of every job would spend 0.2 s on it

    shares = shares.sort_by([("level", "ascending"), ("key", "ascending"), ("part", "ascending")])
    identities = _identities(shares)
    starts = run_starts(identities)
    owners = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(shares)))
    best = shares.take(np.lexsort((-shares["merit"].to_numpy(), owners))[starts])
    sums = {name: np.add.reduceat(shares[name].to_numpy(), starts) for name in SUMS.names or ()}
    table = pa.table(dict(zip(best.column_names, best.columns, strict=True)) | sums)
    if classes is None:
        return Shares(table, sparse.csr_array((len(table), CLASSES)))
    rows = pc.index_in(_identities(classes), pa.array(identities[starts])).to_numpy()
    ends = classes["ends"].to_numpy(), (rows, classes["class"].to_numpy())
    return Shares(table, sparse.csr_array(ends, (len(table), CLASSES)))


def _identities(table: pa.Table) -> np.ndarray:
    """The same set at two levels has one key, and two of these."""
    return table["key"].to_numpy() ^ mixed(table["level"].to_numpy())


def _histogram(sizes: Any) -> list[list[int]]:
    """The sets and their vertices, for the sizes 1, 2 to 3, 4 to 7 and so on."""
    bins = np.frexp(np.asarray(sizes))[1] - 1
    return [np.bincount(bins, each, minlength=32).astype(np.int64).tolist() for each in (None, sizes)]


def _by_size(counts: np.ndarray) -> list[dict[str, int]]:
    """A row for each range of sizes, from the first that occurs to the last. `counts` has _COUNTS."""
    used = np.flatnonzero(counts[0]).tolist()
    return [
        {"from": 2**power, "to": 2 ** (power + 1) - 1}
        | dict(zip(_COUNTS, counts[:, power].tolist(), strict=True))
        for power in range(used[0], used[-1] + 1)
    ]
