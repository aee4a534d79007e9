"""Finding results that are nearly the same.

A result is an ascending array of tokens (store/tokens.py). Two results share a token only if they have
the vertex on the same side; a *mirrored* result may have its sides swapped to share more.
"""

import math
from typing import NamedTuple

import numpy as np

from densecut_spark.jit import (
    Bools,
    Int64s,
    Matrix,
    ReadOnly,
    Uint32s,
    Uint64s,
    int64,
    kernel,
    mix,
    mixed,
    step,
    uint64,
)
from densecut_spark.merging.forest import root_of
from densecut_spark.store.tokens import RIGHT, vertex_of
from densecut_spark.tables import run_starts

MISSED = 0.01
"""The chance that two results exactly at the threshold meet in no bucket."""
LOOK_BACK = 2
"""In a bucket, a result is paired with the best one and with this many just before it."""


class Sets(NamedTuple):
    offsets: Int64s
    tokens: Uint32s


def buckets(sets: Sets, threshold: float) -> np.ndarray:
    """For each result, one MinHash bucket in each band. Sides are left out, which only adds candidates."""
    rows = min(8, max(1, round(math.log(0.25) / math.log(threshold))))
    bands = min(64, math.ceil(math.log(MISSED) / math.log(1 - threshold**rows)))
    factors = mixed(np.arange(bands * rows)).astype(np.uint32) | 1
    found = np.empty((len(sets.offsets) - 1, bands), np.uint64)
    _min_hash(sets, factors, np.empty_like(factors), found)
    return found


def candidates(bucket: np.ndarray, keys: np.ndarray, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of entries that share a bucket: a few for each entry, however large the bucket."""
    order = np.argsort(bucket)
    shared = bucket[order[1:]] == bucket[order[:-1]]
    order = order[np.append(shared, False) | np.append(False, shared)] if len(order) else order
    starts = run_starts(bucket[order])
    firsts = np.repeat(starts, np.diff(starts, append=len(order)))
    _, merit = np.unique(
        scores[order].view(np.uint32).astype(np.uint64) << 32 | keys[order] >> 32, return_inverse=True
    )
    order = order[np.argsort(firsts << 32 | merit)]
    depth = np.arange(len(order)) - firsts
    pairs = [(firsts[depth > LOOK_BACK], np.flatnonzero(depth > LOOK_BACK))]
    pairs += [
        (np.flatnonzero(depth >= back) - back, np.flatnonzero(depth >= back))
        for back in range(1, LOOK_BACK + 1)
    ]
    better, worse = (order[np.concatenate(column)] for column in zip(*pairs, strict=True))
    return better, worse


def spanning_links(sets: Sets, a: np.ndarray, b: np.ndarray, threshold: float, mirrored: bool) -> np.ndarray:
    """Which pairs to keep: those within the threshold, less any that the ones before already connect."""
    kept = np.zeros(len(a), bool)
    _link(sets, a, b, threshold, mirrored, np.arange(len(sets.offsets) - 1), kept)
    return kept


def leaders(
    sets: Sets, order: np.ndarray, groups: np.ndarray, threshold: float, mirrored: bool
) -> np.ndarray:
    """For each result, the best one of its group that leads and is within the threshold of it, or itself.

    `order` lists the results group by group, best first. A result that nothing absorbs leads.
    """
    room = int((np.diff(sets.offsets) * (1 - threshold)).sum()) + 2 * len(order)
    led_by = np.empty(len(order), np.int64)
    firsts = np.full(1 << room.bit_length(), -1, np.int64)
    index = _Index(firsts, np.empty(room, np.int64), np.empty(room, np.int64), np.full(len(order), -1))
    _lead(sets, order, groups, threshold, mirrored, index, led_by)
    return led_by


class _Index(NamedTuple):
    """Linked lists of leaders, by a hash of (group, vertex). `firsts` has the first link of each list."""

    firsts: Int64s
    nexts: Int64s
    ranks: Int64s
    tried_for: Int64s


@kernel
def _min_hash(sets: Sets, factors: Uint32s, least: Uint32s, found: Matrix[Uint64s]) -> None:
    rows = len(factors) // found.shape[1]
    for result in range(len(found)):
        for index in range(len(least)):
            least[index] = 0xFFFFFFFF
        for token in sets.tokens[sets.offsets[result] : sets.offsets[result + 1]]:
            word = np.uint32(mix(vertex_of(token)))
            for index in range(len(least)):
                least[index] = min(least[index], np.uint32(word * factors[index]))
        for band in range(found.shape[1]):
            bucket = mix(band)
            for index in range(band * rows, (band + 1) * rows):
                bucket = mix(bucket ^ uint64(least[index]))
            found[result, band] = bucket


@step
def _alike(sets: Sets, a: int, b: int, threshold: float, mirrored: bool) -> bool:
    """Whether the exact Jaccard similarity reaches the threshold."""
    i, i_end = uint64(sets.offsets[a]), uint64(sets.offsets[a + 1])
    j, j_end = uint64(sets.offsets[b]), uint64(sets.offsets[b + 1])
    sizes = int64(i_end - i + j_end - j)
    needed = sizes * threshold / (1 + threshold) - 1e-9
    if min(i_end - i, j_end - j) < needed:
        return False
    same, opposite = 0, 0
    while i < i_end and j < j_end:
        x, y = sets.tokens[i], sets.tokens[j]
        same += x == y
        opposite += x ^ y == RIGHT  # they differ in the side alone
        i, j = i + uint64(vertex_of(x) <= vertex_of(y)), j + uint64(vertex_of(y) <= vertex_of(x))
    return max(same, opposite * mirrored) >= needed


@kernel
def _link(
    sets: Sets,
    a: ReadOnly[Int64s],
    b: ReadOnly[Int64s],
    threshold: float,
    mirrored: bool,
    parent: Int64s,
    kept: Bools,
) -> None:
    for pair in range(len(a)):
        root_a, root_b = root_of(parent, a[pair]), root_of(parent, b[pair])
        if root_a != root_b and _alike(sets, a[pair], b[pair], threshold, mirrored):
            parent[root_b], kept[pair] = root_a, True


@kernel
def _lead(
    sets: Sets,
    order: Int64s,
    groups: ReadOnly[Uint64s],
    threshold: float,
    mirrored: bool,
    index: _Index,
    led_by: Int64s,
) -> None:
    """Two results within the threshold share one of the first (1 - threshold) * size + 1 vertices of each."""
    used, mask = 0, uint64(len(index.firsts) - 1)
    for rank in range(len(order)):
        result = order[rank]
        start, size = sets.offsets[result], sets.offsets[result + 1] - sets.offsets[result]
        prefix = sets.tokens[start : start + min(size, int(size * (1 - threshold) + 1e-6) + 1)]
        best = rank
        for token in prefix:
            link = index.firsts[mix(groups[result] + uint64(vertex_of(token))) & mask]
            while link >= 0:
                rival = index.ranks[link]
                if rival < best and index.tried_for[rival] != rank and groups[order[rival]] == groups[result]:
                    index.tried_for[rival] = rank
                    if _alike(sets, order[rival], result, threshold, mirrored):
                        best = rival
                link = index.nexts[link]
        led_by[result] = order[best]
        if best == rank:
            for token in prefix:
                slot = mix(groups[result] + uint64(vertex_of(token))) & mask
                index.nexts[used], index.ranks[used], index.firsts[slot] = index.firsts[slot], rank, used
                used += 1
