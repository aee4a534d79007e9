"""overlap.py and matching.py again, on arrays, for results that one task can hold. Those have the rules.

Clusters are numbered in the order of the hashes of their ids, by which Spark breaks ties.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from densecut_spark.steps.diff.hashing import xxhash64
from densecut_spark.steps.diff.matching import ROUNDS
from densecut_spark.steps.diff.overlap import CANDIDATES, HOLDERS, PROBES
from densecut_spark.tables import run_starts

KINDS = ["", "same", "changed", "merged", "split"]
NONE, SAME, CHANGED, MERGED, SPLIT = range(len(KINDS))
BLOCK_ROWS = 1 << 20
"""A join is made about so many rows at a time."""


class Side(NamedTuple):
    """The clusters that only one of the results has."""

    hashes: np.ndarray
    sizes: np.ndarray
    shapes: np.ndarray
    cluster: np.ndarray
    """This and the others have an item for each member, in ascending order of `key`."""
    member: np.ndarray
    """A hash of the vertex."""
    key: np.ndarray
    """cluster << 32 | the place of `member` among those of both sides."""
    right: np.ndarray


class Links(NamedTuple):
    old: np.ndarray
    new: np.ndarray
    shared: np.ndarray
    jaccard: np.ndarray


def overlaps(old: Side, new: Side) -> Links:
    forward, (b, a) = _candidates(old, new), _candidates(new, old)
    pairs = np.unique(np.concatenate([forward[0] << 32 | forward[1], a << 32 | b]))
    a, b = _halves(pairs)
    shared, from_old = np.zeros(len(pairs), np.int64), old.sizes[a] <= new.sizes[b]
    shared[from_old] = _count_shared(old, new, a[from_old], b[from_old])
    shared[~from_old] = _count_shared(new, old, b[~from_old], a[~from_old])
    return Links(a, b, shared, shared / (old.sizes[a] + new.sizes[b] - shared))


def kinds_of(links: Links, old: Side, new: Side, least_jaccard: float) -> np.ndarray:
    """For each link its place in KINDS. It is NONE if the link makes no change."""
    kinds = np.full(len(links.old), NONE)
    kinds[_pieces(links, new, links.new, old, links.old)] = MERGED
    kinds[_pieces(links, old, links.old, new, links.new)] = SPLIT
    for _ in range(ROUNDS):
        taken = np.isin(links.old, links.old[kinds != NONE]) | np.isin(links.new, links.new[kinds != NONE])
        free = np.flatnonzero(~taken & (links.jaccard >= least_jaccard))
        a, b, distance = links.old[free], links.new[free], -links.jaccard[free]
        mutual = free[(ranks(a, distance, b) == 0) & (ranks(b, distance, a) == 0)]
        kinds[mutual] = np.where(links.jaccard[mutual] == 1, SAME, CHANGED)
    return kinds


def ranks(groups: np.ndarray, *orders: np.ndarray) -> np.ndarray:
    """Each row's place in its group, from 0. The first of the orders counts most."""
    order, places = np.lexsort((*reversed(orders), groups)), np.empty(len(groups), np.int64)
    starts = run_starts(groups[order])
    places[order] = np.arange(len(groups)) - np.repeat(starts, np.diff(starts, append=len(groups)))
    return places


def _candidates(ours: Side, theirs: Side) -> tuple[np.ndarray, np.ndarray]:
    probes = np.flatnonzero(ranks(ours.cluster, xxhash64(ours.member)) < PROBES)
    holders = ranks(theirs.member, xxhash64(theirs.hashes[theirs.cluster], theirs.member)) < HOLDERS
    others, held = _halves(theirs.key[holders])
    held, others = _halves(np.sort(held << 32 | others))
    probing, wanted = _halves(ours.key[probes])
    starts, stops = np.searchsorted(held, wanted), np.searchsorted(held, wanted, "right")
    found = [np.zeros(0, np.int64)]
    for block in _blocks(np.bincount(probing, stops - starts)):
        own = slice(*np.searchsorted(probing, [block.start, block.stop]))
        probe, place = _ranges(starts[own], stops[own])
        pairs, hits = np.unique(probing[own][probe] << 32 | others[place], return_counts=True)
        a, b = _halves(pairs)
        shared = np.minimum(hits * np.maximum(ours.sizes[a] / PROBES, 1), theirs.sizes[b])
        likeness = shared / (ours.sizes[a] + theirs.sizes[b] - shared)
        found.append(pairs[ranks(a, -likeness, b) < CANDIDATES])
    return _halves(np.concatenate(found))


def _count_shared(ours: Side, theirs: Side, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    shared = np.zeros(len(a), np.int64)
    for block in _blocks(ours.sizes[a]):
        pair, own, other = _shared_members(ours, theirs, a[block], b[block])
        sides_count = ours.shapes[a[block]] == theirs.shapes[b[block]]
        agree = (ours.right[own] == theirs.right[other]) | ~sides_count[pair]
        counts = (np.bincount(pair[each], minlength=len(sides_count)) for each in (agree, ~agree))
        shared[block] = np.maximum(*counts)
    return shared


def _shared_members(ours: Side, theirs: Side, a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, ...]:
    """For each member of both our a[i] and their b[i]: i, and its places among our members and theirs."""
    pair, own = _ranges(np.searchsorted(ours.cluster, a), np.searchsorted(ours.cluster, a, "right"))
    wanted = b[pair] << 32 | _halves(ours.key[own])[1]
    other = np.searchsorted(theirs.key, wanted).clip(max=len(theirs.key) - 1)
    both = theirs.key[other] == wanted
    return pair[both], own[both], other[both]


def _pieces(links: Links, wholes: Side, whole: np.ndarray, pieces: Side, piece: np.ndarray) -> np.ndarray:
    """The places of the links by which a whole falls into pieces."""
    is_best = ranks(piece, -links.jaccard, whole) == 0
    places = np.flatnonzero(is_best & (2 * links.shared > pieces.sizes[piece]))
    places = places[np.bincount(whole[places])[whole[places]] > 1]
    whole, piece = whole[places], piece[places]
    pair, _, member = _shared_members(pieces, wholes, piece, whole)
    is_closest = ranks(member, ranks(whole, -links.jaccard[places], piece)[pair]) == 0
    held = np.bincount(pair[is_closest], minlength=len(places))
    real = 2 * held > pieces.sizes[piece]
    several = np.bincount(whole, real)[whole] > 1
    return places[real & several & (2 * np.bincount(whole, held * real)[whole] > wholes.sizes[whole])]


def _halves(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return keys >> 32, keys & 0xFFFFFFFF


def _ranges(starts: np.ndarray, stops: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each number of each range: which range, and the number."""
    lengths = stops - starts
    which = np.repeat(np.arange(len(starts)), lengths)
    return which, np.arange(len(which)) + (stops - np.cumsum(lengths))[which]


def _blocks(rows: np.ndarray) -> Iterator[slice]:
    """Runs of items that have about BLOCK_ROWS rows between them."""
    starts = run_starts(np.cumsum(rows) // BLOCK_ROWS).tolist()
    return map(slice, starts, [*starts[1:], len(rows)])
