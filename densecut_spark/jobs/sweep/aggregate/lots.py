"""Findings on their way to be searched, dealt into *lots*: one task looks inside those of each.

A lot is a table of whole families. It has their rows as candidates, with these columns more: `head`, a key,
and `marks`, from `arrange`; `place` in the level; `parent_id` and `local_evidence`; and `runs_part`, if the
sweep found them.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from densecut_spark.jit import mixed
from densecut_spark.jobs.sweep.aggregate.leaders import described
from densecut_spark.local.batch import RUN
from densecut_spark.merging.lists import take_rows
from densecut_spark.methods import BLOCKS
from densecut_spark.methods.recentre import centres_of
from densecut_spark.methods.runner import Finished, joined_runs
from densecut_spark.nesting.children import Child, Nesting
from densecut_spark.nesting.families import DROPPED, Family, arrange_holdings, families
from densecut_spark.nesting.holdings import Holdings
from densecut_spark.results.tables import FINDINGS, cluster_ids
from densecut_spark.runtime.bundle import read_bundle
from densecut_spark.runtime.exchange import Letter, to_boxes
from densecut_spark.steps.tables.clusters import results_table
from densecut_spark.steps.tables.findings import as_candidates
from densecut_spark.storage.location import Location
from densecut_spark.store.graph import Store
from densecut_spark.store.tokens import side_of, vertex_of
from densecut_spark.tables import ragged

LOT_EDGES, SMALLEST_LOT = 2 << 20, 200_000
"""Edge ends within the findings of a lot: half a minute's work, and the least that is worth a task."""
LOTS_PER_CORE = 8
_OF_LEVEL = ["head", "marks", "place"]


def lot_size(store: Store, cores: int) -> int:
    return int(np.clip(2 * store.edges // (LOTS_PER_CORE * cores), SMALLEST_LOT, LOT_EDGES))


def boxes_for(edges: int) -> int:
    """The tasks that only hold and write down the sets of so many edges."""
    return -(-edges // LOT_EDGES)


def deal_outermost(files: Sequence[Location], vertices: int, lots: float) -> Iterator[Letter]:
    """From files of chosen candidates, of any shapes. `lots` is as for `lots_of`.

    It holds one file at a time. A vertex's label adds up a hash of each finding that holds it, so the
    vertices with one label are an atom, and a finding's members fall into a few holdings.
    """
    labels, runs = np.zeros(vertices, np.uint64), []

    def read() -> Iterator[tuple[pa.Table, Finished, np.ndarray, np.ndarray]]:
        """Each file's rows, and of each member its vertex and the place of its finding among all."""
        first = 0
        for file in files:
            found = as_found(rows := read_bundle(file)[FINDINGS])
            owners = np.arange(first, first + len(rows)).repeat(found.runs["size"])
            yield rows, found, vertex_of(found.tokens), owners
            first += len(rows)

    def holding_of(members: np.ndarray, owners: np.ndarray) -> np.ndarray:
        is_second = np.diff(owners << 32 | members, prepend=-1) == 0  # on both sides of a flow
        return labels[members] + (2 * owners + is_second).astype(np.uint64)

    for _, found, members, owners in read():
        np.add.at(labels, members, mixed(owners + 1))
        runs.append(found.runs)
    held = []
    for _, _, members, owners in read():
        words, firsts, sizes = np.unique(holding_of(members, owners), return_index=True, return_counts=True)
        held.append((words, owners[firsts], labels[members[firsts]], sizes))
    words, owners, atoms, sizes = map(np.concatenate, zip(*held, strict=True))
    order, everyone = np.argsort(words), joined_runs(runs)
    holdings = Holdings(owners[order], np.unique(atoms, return_inverse=True)[1][order], sizes[order])
    heads, marks = arrange_holdings(everyone, holdings, everyone["density"])
    words, homes = words[order], lots_of(everyone, heads, lots)
    for rows, _, members, owners in read():
        places = np.arange(owners[0], owners[-1] + 1)
        rows = rows.append_column("parent_id", pa.nulls(len(rows), pa.string()))
        rows = rows.append_column("local_evidence", rows["evidence"])
        own = marks[words.searchsorted(holding_of(members, owners))]
        yield from to_lots(rows, places, everyone["key"][heads[places]], own, homes[places])


def lots_of(runs: np.ndarray, heads: np.ndarray, lots: float) -> np.ndarray:
    """The lot of each finding of a level, or DROPPED. All edges of the graph would fill so many `lots`.

    The largest families come first, so one that fills a lot is alone in it.
    """
    work = (runs["held_share"] * lots).clip(max=1) * (heads == np.arange(len(heads)))
    order, homes = np.argsort(-work, kind="stable"), np.zeros(len(heads), np.int64)
    homes[order] = np.cumsum(np.append(0, work[order]))[:-1]
    return np.where(heads == DROPPED, DROPPED, homes[heads])


def to_lots(
    rows: pa.Table, places: np.ndarray, heads: np.ndarray, marks: np.ndarray, lots: np.ndarray
) -> Iterator[Letter]:
    """Some findings of a level, with their places in it and the keys of their heads."""
    lists = pa.LargeListArray.from_arrays(ragged(rows["tokens"])[0], marks.astype(np.uint32))
    rows = rows.append_column("place", [places]).append_column("head", [heads]).append_column("marks", lists)
    alive = np.flatnonzero(lots >= 0)
    return to_boxes(FINDINGS, take_rows(rows, alive), lots[alive])


def families_in(lot: pa.Table) -> Iterator[Family]:
    heads = pc.index_in(lot["head"], lot["key"]).to_numpy()
    return (family for _, family in families(as_found(lot), heads, ragged(lot["marks"])[1]))


def heads_of(lot: pa.Table) -> pa.Table:
    return take_rows(lot.drop_columns(_OF_LEVEL), np.flatnonzero(pc.equal(lot["key"], lot["head"])))


def rows_of(nesting: Nesting, children: Sequence[Child], lot: pa.Table) -> pa.Table:
    """A guest keeps its row of the lot. No seed found the others, so their best is their most tied member."""
    found = Finished.joined(child.result for child in children)
    is_guest = found.runs["last_seed"] == 0  # as it was not measured here
    places = [np.flatnonzero(is_guest)]
    guests = pc.index_in(pa.array(found.runs["key"][is_guest]), lot["key"]).to_numpy()
    parts = [take_rows(lot.drop_columns([*_OF_LEVEL, "parent_id", "local_evidence"]), guests)]
    finders = np.array([nesting.algorithm_of(child.result) for child in children])
    for algorithm in filter(None, (nesting.pairs, nesting.communities)):
        if len(own := np.flatnonzero(~is_guest & (finders == algorithm))):
            best = centres_of(found.take(own).without_values(algorithm.store))
            seeds = pa.table({"seed": algorithm.store.ids(best), "vertex": best})
            results = results_table(found, own, np.ones(len(own), bool))
            clusters, results = described(algorithm, results, seeds, None)
            parts.append(as_candidates(clusters, results).drop_columns("degrees"))
            places.append(own)
    rows = take_rows(pa.concat_tables(parts, promote_options="default"), np.argsort(np.concatenate(places)))
    parents = cluster_ids(np.array([child.parent_key or 0 for child in children], np.uint64))
    is_nested = pa.array([child.parent_key is not None for child in children])
    rows = rows.append_column("parent_id", pc.if_else(is_nested, parents, None))
    return rows.append_column("local_evidence", pa.array([child.local_evidence for child in children]))


def as_found(findings: pa.Table) -> Finished:
    """With the fields that nesting reads."""
    runs, (offsets, tokens) = np.zeros(len(findings), RUN), ragged(findings["tokens"])
    for name in ("key", "density", "evidence", "held_share", "observed", "astray"):
        runs[name] = findings[name].fill_null(0).to_numpy()
    runs["size"] = np.diff(offsets)
    runs["right_size"] = np.diff(
        np.flatnonzero(side_of(tokens)).searchsorted(offsets)
    )  # a linked table has none
    runs["values"] = runs["size"] - findings["size"].to_numpy()  # the table counts only the ids
    runs["is_block"] = pc.is_in(findings["method"].cast(pa.string()), pa.array(list(BLOCKS)))
    runs["first_token"], unread = offsets[:-1], np.zeros(len(tokens), np.float32)
    return Finished(runs, tokens, unread, unread)
