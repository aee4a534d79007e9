"""The tables `members` and `vertices`. Members go to ranges of vertices, whose tasks look up their ids."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from densecut_spark.jobs.sweep.aggregate.links import SAMPLES_PER_PART
from densecut_spark.merging.lists import take_rows
from densecut_spark.methods.shapes import Shape
from densecut_spark.results.tables import as_table, cluster_ids, coded
from densecut_spark.runtime.exchange import Inbox, Letter, note, to_boxes
from densecut_spark.runtime.parts import write_part
from densecut_spark.steps.tables.clusters import merit
from densecut_spark.storage.location import Location
from densecut_spark.store.graph import Store
from densecut_spark.store.ids import BLOCK, widened
from densecut_spark.store.tokens import side_of, vertex_of
from densecut_spark.tables import ragged, run_starts


def part_firsts(store: Store, sample: np.ndarray) -> np.ndarray:
    """The first vertex of each part of `members`: a shard, cut again wherever the sample is thick."""
    sample, firsts = np.sort(sample), np.append(0, store.ends[:-1])
    depths = np.arange(len(sample)) - np.searchsorted(sample, firsts)[store.shard_of(sample)]
    return np.union1d(firsts, sample[(depths > 0) & (depths % SAMPLES_PER_PART == 0)])


def send_members(firsts: np.ndarray, shape: Shape, results: pa.Table) -> Iterator[Letter]:
    """To the box of each part. A cluster's members are ascending, so each part's are a run."""
    offsets, tokens = ragged(results["tokens"])
    parts = np.searchsorted(firsts, vertex_of(tokens), side="right") - 1
    begins = np.zeros(len(tokens), bool)
    begins[offsets[:-1]] = begins[run_starts(parts)] = True
    starts = np.flatnonzero(begins)
    owners = np.searchsorted(offsets, starts, side="right") - 1
    members = {"tokens": tokens, "strengths": ragged(results["strengths"])[1]}
    runs = {
        name: pa.LargeListArray.from_arrays(np.append(starts, len(tokens)), each)
        for name, each in members.items()
    }
    about = {"key": results["key"].to_numpy()[owners], "merit": merit(results["score"])[owners]}
    pieces = pa.table(about | {"sided": np.full(len(owners), shape.sided), **runs})
    return to_boxes("members", pieces, parts[starts])


def write_members(
    store: Store, stage: Location, starts: np.ndarray, part: int, inbox: Inbox
) -> Iterator[Letter]:
    """The note is `covered`, a count of vertices."""
    order = pc.sort_indices(inbox["members"], [("merit", "ascending"), ("key", "ascending")])
    pieces = take_rows(inbox.pop("members"), order.to_numpy())
    (offsets, tokens), shard = ragged(pieces["tokens"]), int(store.shard_of(starts[part]))
    cluster = np.repeat(np.arange(len(pieces), dtype=np.int32), np.diff(offsets))
    ids, places = cluster_ids(pieces["key"].to_numpy()), vertex_of(tokens) - store.firsts[shard]
    sides = np.where(pieces["sided"].to_numpy()[cluster], side_of(tokens).astype(np.int8), np.int8(-1))

    counts = np.bincount(places)
    covered = np.flatnonzero(counts)
    if len(covered) * BLOCK < store.ends[shard] - store.firsts[shard]:
        names = widened(store.ids(covered + store.firsts[shard]))
    else:
        names = store.shard_ids(shard).take(covered)
    members = {"cluster_id": coded(cluster, ids), "vertex": names.take((np.cumsum(counts > 0) - 1)[places])}
    members["strength"] = ragged(pieces["strengths"])[1].astype(np.float64).round(7)
    members["side"] = coded(sides, ["L", "R"])
    write_part(stage / "members", part, as_table("members", store.id_type, members))

    firsts = np.full(len(counts), len(tokens))
    np.minimum.at(firsts, places, np.arange(len(tokens)))
    firsts = firsts[covered]
    vertices = {"vertex": names, "cluster_id": coded(cluster[firsts], ids), "cluster_count": counts[covered]}
    vertices["side"] = coded(sides[firsts], ["L", "R"])
    write_part(stage / "vertices", part, as_table("vertices", store.id_type, vertices))
    yield note("covered", len(covered))
