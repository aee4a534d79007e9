"""A part's mean exit time from random walks, for a graph that no task can hold.

A sample can miss a few members whose exit times are huge but finite, such as two that share one very heavy
edge. The estimate and its error are then too low.
"""

import functools
import math
from typing import Annotated, Any, NamedTuple

import numpy as np

from densecut_spark.jit import (
    Float64s,
    Int32s,
    Int64s,
    ReadOnly,
    Uint8s,
    by_reference,
    int64,
    kernel,
    mix,
    record,
    step,
    uint64,
)
from densecut_spark.local.hood import WANTED, Hood
from densecut_spark.local.hood_cache import HoodCache
from densecut_spark.local.loading import load, node_for
from densecut_spark.methods.escape import LEAK
from densecut_spark.store.tokens import LEFT, token_for, vertex_of

BATCH = 1000
"""Walks are run so many at a time."""
WALKS, WORK = 1_000_000, 400_000_000
"""For all the parts together. A part's last batch is the one that uses up its share of either. Work is
counted in the edges of the vertices that are visited."""
MOST_WORK = 2_000_000_000
"""A part whose walks take more gets no estimate."""

_CURSOR = record(walk="i8", steps="i8", work="i8")


class Estimate(NamedTuple):
    time: float | None
    error: float | None
    """The standard error."""


@by_reference
class _Walks(NamedTuple):
    parts: ReadOnly[Int32s]
    free: ReadOnly[Uint8s]
    part: int
    salt: int
    places: Int64s
    """The vertex at which each walk is."""
    times: Float64s
    cursor: Annotated[np.ndarray, _CURSOR]
    """One _CURSOR: the walk in hand, and the steps and the work of all so far."""


def estimate(
    cache: HoodCache, parts: np.ndarray, free: np.ndarray, part: int, share: float, random_seed: int
) -> Estimate:
    """`free` is 1 for the vertices from which a walk can leave or end. The part has this share of the effort.

    The other members have the time 1 / LEAK. A few of them outweigh all the rest, so they are counted, and
    only the free ones are sampled.
    """
    inside = parts == part
    members = np.flatnonzero(inside & (free != 0))
    if not len(members):
        return Estimate(1 / LEAK, 0.0)
    rng, cursor, batches = (
        np.random.default_rng([random_seed, part]),
        np.zeros(1, _CURSOR),
        list[np.ndarray](),
    )
    while len(batches) * BATCH < share * WALKS and cursor["work"][0] < share * WORK:
        cursor["walk"] = 0
        walks = _Walks(
            parts, free, part, int(rng.integers(1 << 62)), rng.choice(members, BATCH), np.zeros(BATCH), cursor
        )
        cache.run(functools.partial(_walk, walks=walks, most_work=MOST_WORK), lambda: int(cursor["steps"][0]))
        if cursor["walk"][0] < BATCH:
            return Estimate(None, None)
        batches.append(walks.times)
    times, free_share = np.concatenate(batches), len(members) / int(inside.sum())
    variance = times.var(ddof=1) / len(times)
    if free_share < 1 and cache.hood.state["cover"][0]:
        variance += (1 / LEAK / len(times)) ** 2  # a rare walk may be caught, though none of these was
    return Estimate(
        free_share * float(times.mean()) + (1 - free_share) / LEAK, free_share * math.sqrt(variance)
    )


@kernel
def _walk(hood: Hood, walks: _Walks, most_work: int) -> None:
    """It may be stopped while it loads a row, and then goes on from the same step."""
    cursor, cover = walks.cursor[0], hood.state[0].cover
    while cursor.walk < len(walks.places) and cursor.work < most_work:
        vertex, wanted = walks.places[cursor.walk], hood.lists[WANTED][:1]
        wanted[0] = node_for(hood, token_for(vertex, LEFT) if cover else vertex, 0.0)
        load(hood, wanted, np.inf)
        node = hood.nodes[wanted[0]]
        cursor.steps += 1
        cursor.work += node.stop - node.start
        walks.times[cursor.walk] += 1
        if node.start == node.stop:
            cursor.walk += 1
            continue
        row = int64(hood.nodes[hood.targets[_drawn_entry(hood, node, mix(walks.salt + cursor.steps))]].row)
        vertex = walks.places[cursor.walk] = vertex_of(row) if cover else row
        if walks.parts[vertex] != walks.part:
            cursor.walk += 1
        elif not walks.free[vertex]:
            walks.times[cursor.walk] += 1 / LEAK
            cursor.walk += 1


@step
def _drawn_entry(hood: Hood, node: Any, bits: int) -> int:
    """One of the node's edges, with a chance in proportion to its weight."""
    entry, last, draw = int64(node.start), int64(node.stop) - 1, (bits >> uint64(11)) / 2.0**53
    if not len(hood.weights):
        return entry + int64(draw * (last + 1 - entry))
    rest = draw * node.degree - hood.weights[entry]
    while rest >= 0 and entry < last:
        entry += 1
        rest -= hood.weights[entry]
    return entry
