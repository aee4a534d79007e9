"""From raw edges to a store, in three passes that need no join.

An edge is two *halves*, one for each end. Halves are ordered by (owner, other) and cut into shards of equal
length, even in the middle of a hub's row.

1. `split` sends each half to its shard.
2. `merge` folds repeated edges, numbers the shard's vertices and sums their degrees. Each half has a mirror
   image, so telling the mirror's shard about the owner tells every shard about all its neighbours.
3. `finish` puts what it was told in order and writes the shard.

A vertex's number is the rank of its id: a function of the edges alone, the same on every attempt of a task.
Nothing here needs Spark: the passes take and return Arrow tables.
"""

import dataclasses
import hashlib
import math
import zlib
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from densecut_spark.errors import InputError
from densecut_spark.jit import Int64s, ReadOnly, Uint16s, kernel
from densecut_spark.storage.location import Location
from densecut_spark.storage.manifest import stamped
from densecut_spark.store import census
from densecut_spark.store import ids as id_blocks
from densecut_spark.store.format import (
    BOTH,
    COVER,
    FORMAT_VERSION,
    MAX_VERTICES,
    UNLINKED_VERSION,
    VALUES,
    ids_file,
    rows_file,
)
from densecut_spark.store.ids import is_text, ordinals, widened
from densecut_spark.store.tokens import LEFT, RIGHT, side_of, token_for, vertex_of
from densecut_spark.store.writing import signs
from densecut_spark.store.writing.sorting import sort_order
from densecut_spark.store.writing.writer import Rows, digest, write_rows
from densecut_spark.tables import run_starts

UNSTABLE = "The edges changed while they were read. Write them to files first, and build from those."
MAX_SHARDS = 4096
"""Every shard writes to every other, so beyond this they grow instead."""
Addressed = tuple[pa.Table, np.ndarray]
"""Rows, and the shard that each must go to."""


@dataclasses.dataclass(frozen=True)
class Blueprint:
    root: Location
    directed: bool
    weighted: bool
    adds: bool
    """Whether repeated edges add up. If not, the heaviest stands for all."""
    cuts: pa.Table
    """The first half (owner, other) of each shard but the first."""
    signed: bool = False
    """Such a store is weighted and undirected. Its repeats may cancel, and leave a shard with nothing."""
    value_cuts: pa.Table | None = None
    """In a linked store `dst` is the key of a value. These are its shards' cuts, and `cuts` are for `src`."""

    @classmethod
    def linked(cls, root: Location, sample: pa.Table, shards: int) -> "Blueprint":
        of_values, of_ids = (quantiles(each, -(-shards // 2)) for each in _both_ways(sample))
        return cls(root, False, True, False, of_ids, value_cuts=of_values)

    @property
    def value_shards(self) -> int:
        return 0 if self.value_cuts is None else len(self.value_cuts) + 1

    @property
    def shards(self) -> int:
        return self.value_shards + len(self.cuts) + 1

    def shards_of(self, owners: pa.Array, others: pa.Array, of_values: bool) -> np.ndarray:
        if of_values:
            return boxes_of(self.value_cuts, owners, others)
        return boxes_of(self.cuts, owners, others) + self.value_shards

    @property
    def views(self) -> tuple[str, ...]:
        return ("both", "out", "in") if self.directed else ("both",)

    def sizes(self, weights: np.ndarray) -> np.ndarray:
        """What weights add to a degree."""
        return np.abs(weights) if self.signed else weights


def choose_cuts(sample: pa.Table, shards: int) -> pa.Table:
    """From a sample of the edges."""
    return quantiles(_halves(sample.select(["src", "dst"]), directed=False), shards)


def quantiles(halves: pa.Table, shards: int) -> pa.Table:
    """Cuts for a sample of `owner` and `other`. No shard is empty, so there may be fewer."""
    (owner,), (other,) = ordinals(halves["owner"]), ordinals(halves["other"])
    keys = owner << 32 | other
    order = np.argsort(keys)
    picked = order[np.arange(shards) * len(order) // shards] if len(order) else order
    return halves.take(picked[run_starts(keys[picked])][1:])


def split(plan: Blueprint, edges: pa.Table) -> Iterator[Addressed]:
    kinds = _both_ways(edges) if plan.value_shards else [_halves(edges, plan.directed)]
    for halves, of_values in zip(kinds, (bool(plan.value_shards), False), strict=False):
        yield halves, plan.shards_of(halves["owner"], halves["other"], of_values)


def merge(plan: Blueprint, shard: int, halves: pa.Table) -> tuple[pa.Table, Addressed]:
    """Return the shard's summary, which every shard needs, and the mirrors."""
    if not plan.signed:
        summary, mirrors = _merge(plan, shard, halves)
        return pa.Table.from_pylist([summary]), mirrors
    settled, tally = signs.settle(halves, plan.adds)
    summary, mirrors = _merge(plan, shard, settled if len(settled) else halves[:1])
    if not len(settled):  # that half served only to give the columns their types
        summary, mirrors = summary | {"count": 0, "content": 0}, (mirrors[0][:0], mirrors[1][:0])
    summary["content"] = zlib.crc32(np.signbit(settled["weight"].to_numpy()).data, summary["content"])
    return pa.Table.from_pylist([summary | tally]), mirrors


def _merge(plan: Blueprint, shard: int, halves: pa.Table) -> tuple[dict[str, Any], Addressed]:
    (owner,), (other,) = ordinals(halves["owner"]), ordinals(halves["other"])
    kept, weights = _fold(plan, owner, other, halves)
    owners, others = (halves[name].take(kept).combine_chunks() for name in ("owner", "other"))
    starts = run_starts(owner[kept])
    rank = np.repeat(np.arange(len(starts), dtype=np.uint32), np.diff(starts, append=len(kept)))
    degrees = {
        view: np.add.reduceat(plan.sizes(weights[view]), starts, dtype=np.float64) for view in plan.views
    }

    mirrors = {"id": others, "sender": np.full(len(kept), shard, np.uint16), "rank": rank}
    for view in plan.views:
        mirrors[f"degree_{view}"] = degrees[view].astype(np.float64 if plan.weighted else np.uint32)[rank]
        if plan.weighted or view != "both":
            mirrors[f"weight_{view}"] = weights[view]
    ids = owners.take(starts)
    content = zlib.crc32(
        id_blocks.tags_of(ids).data, zlib.crc32(starts.data, zlib.crc32(degrees["both"].data))
    )
    summary = {
        "shard": shard,
        "count": len(ids),
        "halves": len(kept),
        "content": content,
        "first_id": f"{shard < plan.value_shards} {ids[0]}",
        "last_id": f"{shard < plan.value_shards} {ids[-1]}",
    }
    for view in plan.views:
        summary |= {f"first_{view}": degrees[view][0], f"last_{view}": degrees[view][-1]}
    return summary, (pa.table(mirrors), plan.shards_of(others, owners, 0 < plan.value_shards <= shard))


def finish(plan: Blueprint, shard: int, summaries: pa.Table, mirrors: pa.Table) -> dict[str, Any]:
    """Write the shard, and return what the manifest needs of it."""
    listed = summaries.sort_by("shard").to_pylist()
    firsts, hubs = _number(plan, listed)
    salt = zlib.crc32(np.array([summary["content"] for summary in listed], "<u4").data)
    (owner,) = ordinals(mirrors["id"])
    neighbours = firsts[mirrors["sender"].to_numpy()] + mirrors["rank"].to_numpy()
    order = sort_order(owner, neighbours)
    neighbours, starts = neighbours[order], run_starts(owner[order])
    if (len(starts), len(order)) != (listed[shard]["count"], listed[shard]["halves"]):
        raise InputError(UNSTABLE)
    ids = mirrors["id"].take(order[starts]).combine_chunks()
    tags, first = id_blocks.tags_of(ids), int(firsts[shard])

    def rows_of(view: str, mirrored: str) -> Rows:
        """The owner's edges in `view` are the neighbour's edges in `mirrored`."""
        name = f"weight_{mirrored}"
        weights = (
            mirrors[name].to_numpy()[order] if name in mirrors.column_names else np.ones(len(order), bool)
        )
        present = slice(None) if view == "both" else weights > 0
        counts = np.add.reduceat(weights != 0, starts, dtype=np.int64)
        degrees = np.add.reduceat(plan.sizes(weights), starts, dtype=np.float64)
        theirs = mirrors[f"degree_{mirrored}"].to_numpy()[order]
        _complete(degrees, first + np.arange(len(starts)), hubs, plan.views.index(view))
        _complete(theirs, neighbours, hubs, plan.views.index(mirrored))
        kept_weights = weights[present] if plan.weighted else None
        return Rows(first, counts, degrees, tags, neighbours[present], theirs[present], kept_weights)

    planes = {BOTH: rows_of("both", "both")}
    if plan.directed:
        planes[COVER] = _interleave(rows_of("out", "in"), rows_of("in", "out"))
    written = [summary["shard"] for summary in listed if summary["count"]]
    shard = written.index(shard)
    report: dict[str, Any] = {"shard": shard, "first": first, "count": len(ids), "salt": salt}
    report |= {"shards": len(written), "last_id": None, "ids_bytes": 0}
    if shard >= plan.value_shards:
        pieces = id_blocks.encode(ids, salt + first)
        (plan.root / ids_file(shard)).write(*pieces)
        report |= {"last_id": ids[-1].as_py(), "ids_bytes": pieces[0].nbytes + len(pieces[1])}
    if plan.signed:
        report["signs"] = signs.totals(listed)
    for name, rows in planes.items():
        write_rows(plan.root / rows_file(name, shard), rows, salt)
        volume = len(rows.neighbours) if rows.weights is None else plan.sizes(rows.weights).sum()
        report[name] = {"entries": len(rows.neighbours), "volume": float(volume)}
        numbers = rows.first + np.arange(len(rows.counts))
        # In a two-mode graph all targets come first, so a source is a vertex with a neighbour before it.
        sides = side_of(numbers) if name == COVER else neighbours[starts] < numbers
        report[name] |= census.of_shard(rows.first, rows.counts, sides)
    return report | {"digest": f"{digest(planes[COVER if plan.directed else BOTH]):x}"}


def manifest_of(plan: Blueprint, reports: list[dict[str, Any]], id_type: str) -> dict[str, Any]:
    if plan.signed and not reports:
        raise InputError(signs.ALL_CANCEL)
    if not reports or len(reports) != reports[0]["shards"]:
        raise InputError(UNSTABLE)
    reports = sorted(reports, key=lambda report: report["shard"])
    planes: dict[str, Any] = {
        name: {
            "volume": sum(report[name]["volume"] for report in reports),
            "entries": [report[name]["entries"] for report in reports],
            "census": census.joined(report[name] for report in reports),
        }
        for name in ((BOTH, COVER) if plan.directed else (BOTH,))
    }
    if not all(math.isfinite(plane["volume"]) for plane in planes.values()):
        raise InputError("The weights add up to more than a 64-bit float holds. Scale them down.")
    main = planes[COVER if plan.directed else BOTH]
    content = sum(int(report["digest"], 16) for report in reports) % 2**64
    body = {
        "vertices": reports[-1]["first"] + reports[-1]["count"],
        "edges": sum(main["entries"]) // 2,
        "total_weight": main["volume"] / 2,
        "directed": plan.directed,
        "weighted": plan.weighted,
        "id_type": id_type,
        "fingerprint": hashlib.sha256(f"{plan.directed} {content}".encode()).hexdigest()[:16],
        "salt": reports[0]["salt"],
        "shards": {
            key: [each[key] for each in reports] for key in ("first", "count", "last_id", "ids_bytes")
        },
        "planes": planes,
    }
    if plan.signed:
        body |= {"signed": True} | reports[0]["signs"]
    if plan.value_shards:
        body[VALUES] = {"vertices": reports[plan.value_shards]["first"], "shards": plan.value_shards}
    return stamped("store", FORMAT_VERSION if plan.value_shards else UNLINKED_VERSION, body)


def _both_ways(edges: pa.Table) -> list[pa.Table]:
    """The halves of the targets, and of the sources. Text becomes `large_string`, as a shard may need."""
    edges = pa.table(list(map(widened, edges.columns)), edges.column_names)
    extras = edges.drop_columns(["src", "dst"]).column_names
    ways = ("dst", "src"), ("src", "dst")
    return [edges.select([*ends, *extras]).rename_columns(["owner", "other", *extras]) for ends in ways]


def _halves(edges: pa.Table, directed: bool) -> pa.Table:
    halves = pa.concat_tables(_both_ways(edges), promote_options="default")
    return (
        halves.append_column("enters", pa.array(np.repeat([True, False], len(edges)))) if directed else halves
    )


def boxes_of(cuts: pa.Table, owners: pa.Array, others: pa.Array) -> np.ndarray:
    """How many of the `quantiles` each half has reached."""
    boxes = np.zeros(len(owners), np.uint16)
    if len(cuts):
        (owner, cut_owner), (other, cut_other) = (
            ordinals(*pair) if is_text(pair[0]) else [np.asarray(each.to_numpy(), np.int64) for each in pair]
            for pair in ((owners, cuts["owner"]), (others, cuts["other"]))
        )
        _search_cuts(boxes, owner, other, cut_owner, cut_other)
    return boxes


@kernel
def _search_cuts(
    shards: Uint16s,
    owners: ReadOnly[Int64s],
    others: ReadOnly[Int64s],
    cut_owners: ReadOnly[Int64s],
    cut_others: ReadOnly[Int64s],
) -> None:
    for half in range(len(owners)):
        owner, other = owners[half], others[half]
        low, span = 0, len(cut_owners) + 1
        while span > 1:
            cut = low + span // 2 - 1
            beyond = (owner > cut_owners[cut]) | ((owner == cut_owners[cut]) & (other >= cut_others[cut]))
            low += beyond * (span // 2)
            span -= span // 2
        shards[half] = low


def _fold(
    plan: Blueprint, owner: np.ndarray, other: np.ndarray, halves: pa.Table
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """One half for each (owner, other), in order: its place in `halves`, and its weight in each view."""
    if plan.directed:
        other = token_for(other, halves["enters"].to_numpy())
    order = sort_order(owner, other)
    keys = (owner << 32 | other)[order]
    starts = run_starts(keys)
    combine = np.add if plan.adds else np.maximum
    if plan.weighted:
        raw = halves["weight"].to_numpy()[order] if "weight" in halves.column_names else np.ones(len(keys))
        # Float sums depend on their order, so repeats are put in one that the input cannot affect.
        lengths = np.diff(starts, append=len(keys))
        repeats = np.flatnonzero(np.repeat(lengths > 2, lengths))
        raw[repeats] = raw[repeats][np.lexsort((raw[repeats], keys[repeats]))]
        weights = combine.reduceat(raw, starts)
    else:
        weights = np.ones(len(starts), np.uint8)
    if not plan.directed:
        return order[starts], {"both": weights}
    enters, joint = side_of(keys[starts]) == RIGHT, run_starts(vertex_of(keys[starts]))
    leaving, entering = (np.maximum.reduceat(weights * which, joint) for which in (~enters, enters))
    return order[starts[joint]], {"both": combine(leaving, entering), "out": leaving, "in": entering}


def _number(plan: Blueprint, summaries: list[dict[str, Any]]) -> tuple[np.ndarray, dict[int, np.ndarray]]:
    """Each shard's first vertex, and the whole degrees of the vertices at the shards' ends."""
    if len(summaries) != plan.shards:
        raise InputError(UNSTABLE)
    firsts, end, last_id = [], 0, None
    degrees: dict[int, np.ndarray] = defaultdict(lambda: np.zeros(len(plan.views)))
    for summary in summaries:
        if not summary["count"]:
            firsts.append(end)
            continue
        firsts.append(end - (summary["first_id"] == last_id))
        end, last_id = firsts[-1] + summary["count"], summary["last_id"]
        degrees[firsts[-1]] += [summary[f"first_{view}"] for view in plan.views]
        if summary["count"] > 1:
            degrees[end - 1] += [summary[f"last_{view}"] for view in plan.views]
    if end > MAX_VERTICES:
        raise InputError(f"The graph has {end:,} vertices, and a store holds {MAX_VERTICES:,}. Filter it.")
    return np.array(firsts, np.int64), degrees


def _complete(degrees: np.ndarray, vertices: np.ndarray, hubs: dict[int, np.ndarray], view: int) -> None:
    """Replace the degrees that one shard saw only a part of."""
    known = np.array(sorted(hubs))
    places = np.flatnonzero(np.isin(vertices, known))
    degrees[places] = np.array([hubs[hub][view] for hub in known])[np.searchsorted(known, vertices[places])]


def _interleave(leaving: Rows, entering: Rows) -> Rows:
    """The rows of the semi-double cover: each vertex's edges out, then its edges in."""
    counts, degrees = (
        np.column_stack(pair).ravel() for pair in zip(leaving[1:3], entering[1:3], strict=True)
    )
    enters = np.repeat(side_of(np.arange(len(counts))) == RIGHT, counts)

    def weave(out: np.ndarray, into: np.ndarray) -> np.ndarray:
        woven = np.empty(len(enters), out.dtype)
        woven[~enters], woven[enters] = out, into
        return woven

    out, into = leaving.weights, entering.weights
    return Rows(
        token_for(leaving.first, LEFT),
        counts,
        degrees,
        np.repeat(leaving.tags, 2),
        weave(token_for(leaving.neighbours, RIGHT), token_for(entering.neighbours, LEFT)),
        weave(leaving.neighbour_degrees, entering.neighbour_degrees),
        None if out is None or into is None else weave(out, into),
    )
