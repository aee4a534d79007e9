"""The first half of merging: collapse identical results, and link those that are nearly so.

Results live in boxes by their content hash, `key`. Five stages, none of which forms all pairs of anything:
chunks -> boxes -> MinHash buckets -> the box of one result of a pair -> the box of the other.
"""

import dataclasses
import functools
from collections.abc import Callable, Generator, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import SparkSession

from densecut_spark.jit import mixed
from densecut_spark.merging.lists import each_once, take_rows
from densecut_spark.merging.similarity import Sets, buckets, candidates, spanning_links
from densecut_spark.methods import Algorithm
from densecut_spark.methods.outcomes import OK, STATUSES, Bar
from densecut_spark.results.tables import as_table, coded
from densecut_spark.results.upgrade import upgraded_chunk
from densecut_spark.runtime.bundle import read_bundle, write_bundle
from densecut_spark.runtime.exchange import Inbox, Letter, Mail, note, to_boxes
from densecut_spark.steps.chunks.warm import drop_warm_cache
from densecut_spark.steps.tables.findings import Judging
from densecut_spark.steps.tables.members import SAMPLES_PER_PART
from densecut_spark.storage.location import Location
from densecut_spark.storage.table_parts import write_part
from densecut_spark.store.tokens import vertex_of
from densecut_spark.tables import ragged, run_starts, scatter

MAX_LANES = 16


@dataclasses.dataclass(frozen=True)
class Merge(Judging):
    """What every stage of a merge knows."""

    boxes: int
    members: int
    """About as many as all results have."""
    guest_members: int
    """About the most members of other boxes' results that one task compares with those of its own."""
    part_members: int
    """About the most rows in a part of `members`."""
    first_part: int
    """Of `runs`. Each box has a part for the runs that are kept, and after all those one for the others."""

    @property
    def lanes(self) -> int:
        """The most tasks among which the comparisons of one box are shared."""
        return min(MAX_LANES, -(-self.boxes // 3), 1 + self.members // self.guest_members)

    @property
    def threshold(self) -> float:
        return self.options.merge_jaccard

    def box_of(self, keys: np.ndarray | pa.ChunkedArray) -> np.ndarray:
        return np.asarray(keys) % np.uint64(self.boxes)

    def box_file(self, box: int) -> Location:
        """Holds the box's kept `runs`, and its `results` in the order of their keys."""
        return self.scratch / f"box-{box:05d}"

    @property
    def links(self) -> Location:
        """Parquet: the keys `src` and `dst`, as signed integers for Spark's sake."""
        return self.scratch / "links"


def find_links(spark: SparkSession, merge: Merge, chunks: int, file_of: Callable[[int], Location]) -> Inbox:
    """Write the boxes, the links, and the runs that are not kept: with --size auto, nearly all.

    The notes are `chunk` (counts), `box` (numbers), `results` and `links` (counts), and `members` (samples).
    """

    def sort_out(task: int) -> Iterator[Letter]:
        drop_warm_cache()
        others = []
        for chunk in range(task, chunks, merge.boxes):
            others.append((yield from _sort_out(merge, file_of(chunk))))
        if others and len(runs := pa.concat_tables(others)):
            part = merge.first_part + merge.boxes + task
            write_part(merge.tables.stage / "runs", part, run_rows(merge.algorithm, runs.combine_chunks()))

    mail = Mail.from_tasks(spark, merge.boxes, sort_out)
    for stage in (_collapse, _pair, _introduce):
        mail = mail.deliver(merge.boxes, functools.partial(stage, merge))
    return mail.deliver(merge.boxes * merge.lanes, functools.partial(_confirm, merge)).collect()


def run_rows(algorithm: Algorithm, runs: pa.Table, cluster_ids: pa.Array | None = None) -> pa.Table:
    """As the table `runs` has them."""
    empty = runs["size"].to_numpy() == 0
    columns = {name: runs[name] for name in ("seed", "group", "target_volume", "work")}
    columns |= {name: pa.array(runs[name].to_numpy(), mask=empty) for name in ("score", "size")}
    columns |= {"status": coded(runs["status"].to_numpy(), STATUSES), "cluster_id": cluster_ids}
    columns |= {"method": coded(np.zeros(len(runs)), [algorithm.label])}
    return as_table("runs", algorithm.store.id_type, columns)


def _sort_out(merge: Merge, file: Location) -> Generator[Letter, None, pa.Table]:
    """Send on what is kept of a chunk, and return its other runs."""
    tables, bar = upgraded_chunk(read_bundle(file)), Bar.of(merge.algorithm, merge.options.min_evidence)
    runs, results, skipped = tables["runs"], tables["results"], tables["runs"]["skipped"].to_numpy()
    status, kept = np.where(skipped == OK, bar.statuses(runs), skipped), bar.cleared_by(runs)
    scores = runs["score"].to_numpy()[runs["size"].to_numpy() > 0]
    runs = runs.drop_columns(["cut_short", "skipped", "scale", "evidence"])
    runs = runs.append_column("status", pa.array(status, pa.int8()))
    yield from to_boxes("runs", runs.filter(kept), merge.box_of(runs["key"].filter(kept)))
    results = take_rows(results, np.flatnonzero(bar.cleared_by(results)))
    yield from to_boxes("results", results, merge.box_of(results["key"]))
    counts = {"statuses": np.bincount(status, minlength=len(STATUSES)).tolist()}
    yield note(
        "chunk",
        counts | tables["costs"].to_pylist()[0] | {"best": float(scores.min()) if len(scores) else None},
    )
    return runs.filter(~kept)


def _collapse(merge: Merge, box: int, inbox: Inbox) -> Iterator[Letter]:
    order = np.argsort(inbox["results"]["cramped"].to_numpy(), kind="stable")  # see `versions`
    results = inbox["results"] = each_once(inbox["results"], order)
    keys, sets = results["key"].to_numpy(), Sets(*ragged(results["tokens"]))
    yield note("results", len(results))
    yield note("members", _sample(sets.tokens, merge.part_members, box))
    if merge.threshold < 1:
        found = buckets(sets, merge.threshold)
        entries = {"key": keys, "score": results["score"].to_numpy().astype(np.float32)}
        entries = {name: np.repeat(values, found.shape[1]) for name, values in entries.items()}
        yield from to_boxes(
            "entries", pa.table(entries | {"bucket": found.ravel()}), merge.box_of(found.ravel())
        )
    write_bundle(merge.box_file(box), inbox)
    yield note("box", box)


def _sample(tokens: np.ndarray, part_members: int, box: int) -> list[int]:
    """Vertices, SAMPLES_PER_PART for so many members."""
    rng = np.random.default_rng(box)
    count = int(len(tokens) * SAMPLES_PER_PART / part_members + rng.random())
    return list(vertex_of(rng.choice(tokens, count)).tolist()) if count else []


def _pair(merge: Merge, box: int, inbox: Inbox) -> Iterator[Letter]:
    bucket, keys, scores = (inbox["entries"][name].to_numpy() for name in ("bucket", "key", "score"))
    pairs = _distinct(*(keys[entries] for entries in candidates(bucket, keys, scores)))
    return to_boxes("pairs", pairs, merge.box_of(pairs["a"]))


def _introduce(merge: Merge, box: int, inbox: Inbox) -> Iterator[Letter]:
    """Send each pair on, and with it the members of its first result, once to each box that needs them.

    With many boxes a result visits many, and a box receives about as much as each sends. So a sender of much
    uses one of several lanes, and each lane of a box is a task.
    """
    results = read_bundle(merge.box_file(box))["results"].select(["key", "tokens"])
    pairs = _distinct(inbox["pairs"]["a"].to_numpy(), inbox["pairs"]["b"].to_numpy())
    targets = merge.box_of(pairs["b"]).astype(np.int64)
    places = pc.index_in(pairs["a"], results["key"]).to_numpy()
    hosts, guests = np.divmod(pc.unique((targets << 32 | places)[targets != box]).to_numpy(), 1 << 32)
    sent = int(pc.list_value_length(results["tokens"]).to_numpy()[guests].sum())
    lane = box % min(merge.lanes, 1 + sent // merge.guest_members) * merge.boxes
    yield from to_boxes("pairs", pairs, targets + lane)
    for host, visiting in scatter(pa.table({"place": guests}), hosts):
        yield host + lane, "guests", take_rows(results, visiting["place"].to_numpy())


def _confirm(merge: Merge, lane: int, inbox: Inbox) -> Iterator[Letter]:
    results = read_bundle(merge.box_file(lane % merge.boxes))["results"].select(["key", "tokens"])
    results = pa.concat_tables([results, inbox.get("guests", results[:0])])
    a, b = (pc.index_in(inbox["pairs"][end], results["key"]).to_numpy().astype(np.int64) for end in "ab")
    kept = spanning_links(
        Sets(*ragged(results["tokens"])), a, b, merge.threshold, merge.algorithm.shape.mirrored
    )
    keys = results["key"].to_numpy().view(np.int64)
    write_part(merge.links, lane, pa.table({"src": keys[a[kept]], "dst": keys[b[kept]]}))
    yield note("links", int(kept.sum()))


def _distinct(a: np.ndarray, b: np.ndarray) -> pa.Table:
    words = mixed(a) + b
    order = np.argsort(words)
    firsts = order[run_starts(words[order])]
    return pa.table({"a": a[firsts], "b": b[firsts]})
