"""The tables with a row for each community.

A box has all the members of its atoms, and so writes those and their pieces. What it adds to the communities
above goes to their tasks, which write them. Then each level chooses its findings.
"""

import collections
import dataclasses
import functools
import itertools
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import SparkSession

from densecut_spark.grouping.measure import SUMS, measure, partial_sums, partition_figures
from densecut_spark.jit import mixed
from densecut_spark.jobs.communities import findings
from densecut_spark.jobs.communities.members import Shares, VertexWriter
from densecut_spark.local.batch import RUN
from densecut_spark.methods import Algorithm
from densecut_spark.methods.runner import joined_runs, take_runs
from densecut_spark.results.manifest import Json
from densecut_spark.results.tables import FINDINGS, HIERARCHY, cluster_ids, coded
from densecut_spark.runtime.exchange import Inbox, Letter, Mail, note, notes, to_boxes
from densecut_spark.steps.tables.clusters import cluster_rows, figures_table, merit
from densecut_spark.steps.tables.writer import summary_of_tables
from densecut_spark.storage.table_parts import read_part
from densecut_spark.store.census import CLASSES
from densecut_spark.store.graph import Store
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
    choose = functools.partial(findings.choose, store.id_count, writer.level)
    mail = mail.deliver(min(len(nested.typical), tasks.gatherings), choose)
    mail = mail.deliver(tasks.gatherings, functools.partial(findings.fetch_rows, writer.tables))
    written = mail.deliver(tasks.gatherings, functools.partial(findings.write_rows, writer.tables)).collect()
    writer.tables.fill_empty([FINDINGS])
    parts = sorted(notes(written, "part"), key=lambda part: part["number"])
    nothing = {"counts": {"findings": 0, "vertices_in_findings": 0}, "sizes": findings.histogram(np.zeros(0))}
    chosen = collections.defaultdict(
        lambda: nothing, {each["level"]: each for each in notes(written, "chosen")}
    )
    undivided = sum(entropy for _, entropy in sorted(notes(written, "degree entropy")))
    levels = [
        {"level": level, "typical_size": round(typical)}
        | partition_figures([part["levels"][level] for part in parts], undivided)
        | {"largest": max(part["levels"][level]["largest"] for part in parts)}
        | chosen[level]["counts"]
        for level, typical in enumerate(nested.typical)
    ]
    sizes = np.vstack([np.sum([part["sizes"] for part in parts], axis=0), chosen[writer.level]["sizes"]])
    in_use = ("findings", "vertices_in_findings", "inside_share", "modularity", "map_length", "largest")
    return {
        **summary_of_tables(written, store.id_count + store.isolated),
        "top": next(iter(notes(written, "top")), []),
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
        """The box of a level's number also passes on its worthy communities of the first stage."""
        if "worthy" in inbox:
            yield box, "worthy", inbox.pop("worthy")
        if "shares" in inbox:
            yield from self._write(self.parts + box, _added_up(inbox["shares"], inbox.get("classes")))

    def _write(self, part: int, shares: Shares) -> Iterator[Letter]:
        """The rows of communities whose sums are complete."""
        store, tables, table = self.algorithm.store, self.writer.tables, shares.table
        level = table["level"].to_numpy()
        figures, levels, sizes = [], [], findings.histogram(np.zeros(0))
        for number, (own, runs) in enumerate(_measured(store, shares, len(self.writer.nested.typical))):
            figures.append(pa.table({name: runs[name].copy() for name in _FIGURES}))
            levels.append(partial_sums(store, runs) | {"largest": int(runs["size"].max(initial=0))})
            if number == self.writer.level and (has_ids := runs["size"] > 0).any():
                yield self._write_in_use(part, runs[has_ids], own["best_seed"].filter(has_ids))
                sizes = findings.histogram(runs["size"][has_ids])
        rows = pa.concat_tables(figures).append_column("level", [level])
        rows = rows.filter(has_ids := rows["size"].to_numpy() > 0)  # the others are values of a linked store
        distinct, codes = np.unique(table["parent"].to_numpy()[has_ids], return_inverse=True)
        parents = coded(np.where(level[has_ids] > 0, codes, -1), cluster_ids(distinct))
        names = {"cluster_id": cluster_ids(rows["key"].to_numpy()), "parent_id": parents}
        tables.write(HIERARCHY, part, names | dict(zip(rows.column_names, rows.columns, strict=True)))
        worthy = rows.filter(
            (rows["evidence"].to_numpy() >= self.min_evidence) & (rows["volume"].to_numpy() > 0)
        )
        of_part = worthy.select(findings.WORTHY).append_column("part", [np.full(len(worthy), part, np.int32)])
        yield from to_boxes("worthy", of_part, worthy["level"].to_numpy())
        yield note("part", {"number": part, "levels": levels, "sizes": sizes})

    def _write_in_use(self, part: int, runs: np.ndarray, best_seeds: pa.ChunkedArray) -> Letter:
        order = np.lexsort((runs["key"], merit(runs["score"])))
        results = figures_table(runs[order])
        clusters = cluster_rows(self.algorithm, results, best_seed=best_seeds.take(order))
        return self.writer.tables.write_clusters(part, clusters)


def _measured(store: Store, shares: Shares, levels: int) -> Iterator[tuple[pa.Table, np.ndarray]]:
    """Each level's rows and their RUNs, which are large. A set that the last level had keeps its figures."""
    known, runs = pa.array([], pa.uint64()), np.zeros(0, RUN)
    bounds = shares.table["level"].to_numpy().searchsorted(np.arange(levels + 1))
    for start, stop in itertools.pairwise(bounds):
        own = shares.table[start:stop]
        sums = {name: own[name].to_numpy() for name in SUMS.names or ()}
        sets = pa.array(mixed(sums["tags"] + sums["edges"].astype(np.uint64)))  # linked values have no tags
        places = pc.index_in(sets, known).fill_null(-1).to_numpy().copy()
        new = np.flatnonzero(places < 0)
        places[new] = len(runs) + np.arange(len(new))
        fresh = measure(store, {name: each[new] for name, each in sums.items()}, shares.classes[start + new])
        known, runs = sets, take_runs(joined_runs([runs, fresh]), places)
        yield own, runs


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


def _by_size(counts: np.ndarray) -> list[dict[str, int]]:
    """A row for each range of sizes, from the first that occurs to the last. `counts` has _COUNTS."""
    used = np.flatnonzero(counts[0]).tolist()
    return [
        {"from": 2**power, "to": 2 ** (power + 1) - 1}
        | dict(zip(_COUNTS, counts[:, power].tolist(), strict=True))
        for power in range(used[0], used[-1] + 1)
    ]
