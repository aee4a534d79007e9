"""The tables `members` and `vertices`. Members go to ranges of vertices, whose tasks look up their ids."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from densecut_spark.merging.lists import take_rows
from densecut_spark.results.tables import cluster_ids
from densecut_spark.runtime.exchange import Inbox, Letter, to_boxes
from densecut_spark.steps.tables.clusters import merit
from densecut_spark.steps.tables.writer import NO_SIDE, Members, TableWriter
from densecut_spark.store.graph import Store
from densecut_spark.store.ids import BLOCK, widened
from densecut_spark.store.tokens import side_of, vertex_of
from densecut_spark.tables import ragged, run_starts

SAMPLES_PER_PART = 64


def part_firsts(store: Store, sample: np.ndarray) -> np.ndarray:
    """The first vertex of each part of `members`: a shard, cut again wherever the sample is thick."""
    sample, firsts = np.sort(sample), np.append(0, store.ends[:-1])
    depths = np.arange(len(sample)) - np.searchsorted(sample, firsts)[store.shard_of(sample)]
    return np.union1d(firsts, sample[(depths > 0) & (depths % SAMPLES_PER_PART == 0)])


def send_members(firsts: np.ndarray, sided: bool | np.ndarray, results: pa.Table) -> Iterator[Letter]:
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
    pieces = pa.table(about | {"sided": np.broadcast_to(sided, len(results))[owners], **runs})
    return to_boxes("members", pieces, parts[starts])


def write_members(
    store: Store, tables: TableWriter, starts: np.ndarray, part: int, inbox: Inbox
) -> Iterator[Letter]:
    if starts[part] < store.values:
        return
    order = pc.sort_indices(inbox["members"], [("merit", "ascending"), ("key", "ascending")])
    pieces = take_rows(inbox.pop("members"), order.to_numpy())
    (offsets, tokens), shard = ragged(pieces["tokens"]), int(store.shard_of(starts[part]))
    cluster = np.repeat(np.arange(len(pieces), dtype=np.int32), np.diff(offsets))
    ids, places = cluster_ids(pieces["key"].to_numpy()), vertex_of(tokens) - store.firsts[shard]
    sided = pieces["sided"].to_numpy() & (not store.values)
    sides = np.where(sided[cluster], side_of(tokens).astype(np.int8), np.int8(NO_SIDE))

    counts = np.bincount(places)
    covered = np.flatnonzero(counts)
    if len(covered) * BLOCK < store.ends[shard] - store.firsts[shard]:
        names = widened(store.ids(covered + store.firsts[shard]))
    else:
        names = store.shard_ids(shard).take(covered)
    vertices, strengths = (np.cumsum(counts > 0) - 1)[places], ragged(pieces["strengths"])[1]
    yield tables.write_members(part, Members(ids, names, cluster, vertices, sides, strengths))
