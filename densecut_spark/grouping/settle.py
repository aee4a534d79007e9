"""Settling: vertices move to a neighbour's community wherever that shortens the map equation.

The two-level map equation (Rosvall and Bergstrom 2008) is the length of a code for a random walk that names
a community on entering it, and then vertices within it. With f(x) = x log x, and Q the sum of all cuts, the
part that depends on the communities is f(Q) + Σ (f(cut + volume) - 2 f(cut)), over the graph's volume.

All vertices of a *turn* decide on the same totals, so that a turn is two passes: one adds up the totals, and
one moves. A *round* is two turns, between which the vertices are shared by a hash of their ids.
"""

import functools
import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from densecut_spark.grouping.passes import Arrays, Passes
from densecut_spark.grouping.split import split
from densecut_spark.jit import (
    Float64s,
    Int32s,
    Int64s,
    ReadOnly,
    by_reference,
    int64,
    kernel,
    mix,
    step,
    uint64,
)
from densecut_spark.methods.scales import draws
from densecut_spark.store.scan import WholeRows, weight_of

ROUNDS = 8
QUIET = 0.001
"""The rounds end early once one moves less than this share of the vertices."""
GAIN = 1e-9
"""A move must gain this much for each unit of the vertex's degree. Less may be rounding."""
_FIRST_DRAW = 1000
"""The rounds number their draws from here, to be independent of those of the seeds."""
_EMPTY = -1


@by_reference
class Totals(NamedTuple):
    """The state between the two passes of a turn."""

    labels: ReadOnly[Int32s]
    sizes: ReadOnly[Int32s]
    """This and the next two have an item for each label."""
    volumes: ReadOnly[Float64s]
    cuts: ReadOnly[Float64s]
    all_cuts: ReadOnly[Float64s]
    """One item: Q."""


@by_reference
class _Links(NamedTuple):
    """An open-addressed table of one vertex's weight to each community. It is empty between vertices."""

    labels: Int32s
    weights: Float64s
    used: Int64s
    """The slots in use, in the order of the row."""


def settle(passes: Passes, max_size: int | None, random_seed: int) -> None:
    """Improve the labels. Afterwards each community is connected, and none has grown beyond `max_size`."""
    max_size = max_size or passes.store.vertices

    def turn(is_due: Callable[[WholeRows, Totals], np.ndarray]) -> int:
        passes.run(_weigh_vertices, _add_up)
        return passes.run(
            functools.partial(_choose_moves, is_due, max_size), functools.partial(_make_moves, max_size)
        )

    for number in range(_FIRST_DRAW, _FIRST_DRAW + ROUNDS):
        moved = sum(turn(functools.partial(_in_half, random_seed, number, half)) for half in (False, True))
        if moved < QUIET * passes.store.vertices:
            break
    split(passes)
    turn(_is_alone)  # splitting leaves some alone, and their moves can cut no community in two


def _in_half(random_seed: int, number: int, half: bool, rows: WholeRows, totals: Totals) -> np.ndarray:
    return (draws(rows.tags, random_seed, number) < 0.5) == half


def _is_alone(rows: WholeRows, totals: Totals) -> np.ndarray:
    return totals.sizes[totals.labels[rows.first : rows.first + len(rows.tags)]] == 1


def _weigh_vertices(rows: WholeRows, labels: np.ndarray) -> Arrays:
    """Each vertex's degree, and its weight to other communities."""
    degrees, leaving = np.zeros((2, len(rows.tags)))
    _weigh_rows(rows, labels, degrees, leaving)
    return degrees, leaving


def _add_up(scanned: Iterable[Arrays], labels: np.ndarray) -> tuple[Arrays, int]:
    count, first = int(labels.max()) + 1, 0
    totals = Totals(labels, np.zeros(count, np.int32), np.zeros(count), np.zeros(count), np.zeros(1))
    for degrees, leaving in scanned:
        _add_vertices(*totals, first, degrees, leaving)
        first += len(degrees)
    return totals, 0


def _choose_moves(
    is_due: Callable[[WholeRows, Totals], np.ndarray], max_size: int, rows: WholeRows, *state: np.ndarray
) -> Arrays:
    """The vertices that want to move, and the labels that they want."""
    totals = Totals(*state)
    due, longest = np.flatnonzero(is_due(rows, totals)), int(np.diff(rows.offsets).max(initial=0))
    slots = 1 << (2 * longest).bit_length()
    links = _Links(np.full(slots, _EMPTY, np.int32), np.zeros(slots), np.empty(longest, np.int64))
    wanted = np.empty(len(due), np.int32)
    _choose_labels(rows, totals, links, max_size, due, wanted)
    movers = wanted != totals.labels[rows.first + due]
    return (rows.first + due[movers]).astype(np.int32), wanted[movers]


def _make_moves(max_size: int, scanned: Iterable[Arrays], *state: np.ndarray) -> tuple[Arrays, int]:
    before = Totals(*state)
    labels, sizes = before.labels.copy(), before.sizes.copy()
    moved = sum(_move(movers, wanted, labels, sizes, before.sizes, max_size) for movers, wanted in scanned)
    return (labels,), moved


@kernel
def _weigh_rows(rows: WholeRows, labels: ReadOnly[Int32s], degrees: Float64s, leaving: Float64s) -> None:
    for row in range(len(degrees)):
        own, degree, outside = labels[rows.first + row], 0.0, 0.0
        for entry in range(uint64(rows.offsets[row]), uint64(rows.offsets[row + 1])):
            degree += weight_of(rows, entry)
            outside += weight_of(rows, entry) * (labels[rows.neighbours[entry]] != own)
        degrees[row], leaving[row] = degree, outside


@kernel
def _add_vertices(
    labels: ReadOnly[Int32s],
    sizes: Int32s,
    volumes: Float64s,
    cuts: Float64s,
    all_cuts: Float64s,
    first: int,
    degrees: ReadOnly[Float64s],
    leaving: ReadOnly[Float64s],
) -> None:
    for row in range(len(degrees)):
        label = labels[first + row]
        sizes[label] += 1
        volumes[label] += degrees[row]
        cuts[label] += leaving[row]
        all_cuts[0] += leaving[row]


@kernel
def _choose_labels(
    rows: WholeRows, totals: Totals, links: _Links, max_size: int, due: Int64s, wanted: Int32s
) -> None:
    """Of equally good communities, a vertex takes that of its first neighbour."""
    for place in range(len(due)):
        own = wanted[place] = totals.labels[rows.first + due[place]]
        inside, outside, count = _list_links(rows, totals.labels, links, due[place])
        degree = inside + outside
        on_leaving = _lengthening(totals, own, -degree, inside - outside) if count else 0.0
        best = 0.0
        for slot in links.used[:count]:
            label, link = links.labels[slot], links.weights[slot]
            links.labels[slot], links.weights[slot] = _EMPTY, 0.0
            if totals.sizes[label] < max_size:
                change = on_leaving + _lengthening(totals, label, degree, degree - 2 * link)
                change += _growth(totals.all_cuts[0], 2 * (inside - link))
                if change < best - GAIN * degree:
                    best, wanted[place] = change, label


@step
def _list_links(rows: WholeRows, labels: np.ndarray, links: _Links, row: int) -> tuple[float, float, int]:
    """Enter the vertex's weight to each other community. Return that to its own, their sum, and how many."""
    own, start, stop = labels[rows.first + row], rows.offsets[row], rows.offsets[row + 1]
    inside, outside, count, mask = 0.0, 0.0, 0, 1
    while mask < 2 * (stop - start):  # a short row uses the start of the table, which stays in cache
        mask = 2 * mask + 1
    for entry in range(uint64(start), uint64(stop)):
        label, weight = labels[rows.neighbours[entry]], weight_of(rows, entry)
        if label == own:
            inside += weight
            continue
        slot = int64(mix(label) & uint64(mask))
        while links.labels[slot] != label and links.labels[slot] != _EMPTY:
            slot = (slot + 1) & mask
        if links.labels[slot] == _EMPTY:
            links.labels[slot], links.used[count] = label, slot
            count += 1
        links.weights[slot] += weight
        outside += weight
    return inside, outside, count


@step
def _lengthening(totals: Totals, label: int, more_volume: float, more_cut: float) -> float:
    """What one community's terms of the map equation grow by."""
    cut = totals.cuts[label]
    return _growth(cut + totals.volumes[label], more_cut + more_volume) - 2 * _growth(cut, more_cut)


@step
def _growth(x: float, more: float) -> float:
    """f(x + more) - f(x), without the rounding of two huge terms."""
    if x + more <= 0:
        return -x * math.log(x) if x > 0 else 0.0
    if abs(more) < x:
        return more * math.log(x + more) + x * math.log1p(more / x)
    return (x + more) * math.log(x + more) - (x * math.log(x) if x > 0 else 0.0)


@kernel
def _move(
    movers: ReadOnly[Int32s],
    wanted: ReadOnly[Int32s],
    labels: Int32s,
    sizes: Int32s,
    sizes_before: ReadOnly[Int32s],
    max_size: int,
) -> int:
    """Make the moves that still make sense, and count them.

    None goes to a community that is now empty or full, and a vertex that was alone stays once it is joined.
    So two lone vertices that want each other end together, and do not change places.
    """
    moved = 0
    for place in range(len(movers)):
        old, new = labels[movers[place]], wanted[place]
        if 0 < sizes[new] < max_size and not sizes_before[old] == 1 < sizes[old]:
            labels[movers[place]] = new
            sizes[old] -= 1
            sizes[new] += 1
            moved += 1
    return moved
