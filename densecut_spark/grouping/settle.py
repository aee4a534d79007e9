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
from typing import Annotated

import numpy as np

from densecut_spark.grouping.split import split
from densecut_spark.grouping.strays import without_strays
from densecut_spark.jit import Float64s, Int32s, Int64s, ReadOnly, kernel, step
from densecut_spark.levels.moves import Moves, choose_moves, make_moves
from densecut_spark.levels.passes import Arrays, Level, State
from densecut_spark.levels.tally import CLUSTER, Tally, list_links, look_ahead, take_link, weigh
from densecut_spark.methods.scales import draws
from densecut_spark.store.scan import Block

ROUNDS = 8
QUIET = 0.001
"""The rounds end early once one moves less than this share of the vertices."""
GAIN = 1e-9
"""A move must gain this much for each unit of the vertex's degree. Less may be rounding."""
WEAKEST = 1 / 3
"""A vertex considers only communities to which it has this share of its weight to its own."""
_FIRST_DRAW = 1000
"""The rounds number their draws from here, to be independent of those of the seeds."""
_IsDue = Callable[[Block, np.ndarray, np.ndarray], np.ndarray]
"""Which vertices of a block may move, given the labels and a CLUSTER for each label."""


def settle(level: Level, state: State, max_size: int | None, random_seed: int, values: int = 0) -> State:
    """Improve the state, the labels. Each community ends connected, and none grows beyond `max_size`.

    The first so many vertices are the `values` of a linked store, which do not count towards that.
    """
    most, uncounted = max_size or level.vertices, values if max_size else 0

    def turn(is_due: _IsDue, state: State) -> tuple[State, int]:
        state, _ = level.run(weigh, functools.partial(_add_up, uncounted), state)
        return level.run(
            functools.partial(_choose, is_due, most, uncounted), functools.partial(_move, most), state
        )

    for number in range(_FIRST_DRAW, _FIRST_DRAW + ROUNDS):
        moved = 0
        for half in (False, True):
            state, count = turn(functools.partial(_in_half, random_seed, number, half), state)
            moved += count
        if moved < QUIET * level.vertices:
            break
    # Splitting leaves some alone, and their moves can cut no community in two.
    return without_strays(level, turn(_is_alone, split(level, state))[0], values)


def _in_half(random_seed: int, number: int, half: bool, block: Block, *_: np.ndarray) -> np.ndarray:
    return (draws(block.tags, random_seed, number) < 0.5) == half


def _is_alone(block: Block, labels: np.ndarray, communities: np.ndarray) -> np.ndarray:
    return communities["size"][labels[block.span]] <= 1


def _add_up(uncounted: int, scanned: Iterable[Arrays], labels: np.ndarray) -> tuple[Arrays, None]:
    """The state between the passes of a turn: the labels, a CLUSTER and a cut for each, and Q."""
    count, first = int(labels.max()) + 1, 0
    communities, cuts, all_cuts = np.zeros(count, CLUSTER), np.zeros(count), 0.0
    for degrees, leaving in scanned:
        all_cuts = _add_vertices(labels[first:], degrees, leaving, communities, cuts, all_cuts)
        first += len(degrees)
    np.subtract.at(communities["size"], labels[:uncounted], 1)
    return (labels, communities.view(np.int64), cuts, np.array([all_cuts])), None


def _choose(is_due: _IsDue, most: int, uncounted: int, block: Block, *state: np.ndarray) -> Arrays:
    labels, communities, cuts, (all_cuts,) = state
    due = np.flatnonzero(is_due(block, labels, communities.view(CLUSTER)))
    return (choose_moves(_choose_labels, block, due, state, cuts, all_cuts, most, uncounted),)


def _move(most: int, scanned: Iterable[Arrays], *state: np.ndarray) -> tuple[Arrays, int]:
    """Only the labels are kept: the moves of a turn change cuts in ways that no mover knows."""
    (labels, _), moved = make_moves(most, scanned, *state[:2])
    return (labels,), moved


@kernel
def _add_vertices(
    labels: ReadOnly[Int32s],
    degrees: ReadOnly[Float64s],
    leaving: ReadOnly[Float64s],
    communities: Annotated[np.ndarray, CLUSTER],
    cuts: Float64s,
    all_cuts: float,
) -> float:
    for row in range(len(degrees)):
        communities[labels[row]].size += 1
        communities[labels[row]].volume += degrees[row]
        cuts[labels[row]] += leaving[row]
        all_cuts += leaving[row]
    return all_cuts


@kernel
def _choose_labels(
    block: Block,
    tally: Tally,
    due: Int64s,
    moves: Moves,
    cuts: ReadOnly[Float64s],
    q: float,
    most: int,
    uncounted: int,
) -> int:
    """Of equally good communities, a vertex takes that of its first neighbour."""
    count = 0
    for place, row in enumerate(due):
        look_ahead(block, tally, due, place)
        own = choice = tally.homes[block.first + row]
        inside, outside, loop, links = list_links(block, tally, row)
        degree, best, size = inside + outside + loop, 0.0, int(block.first + row >= uncounted)
        on_leaving = math.nan
        for number in range(links):
            label, link = take_link(tally, number)
            if link > (WEAKEST - GAIN) * inside and tally.clusters[label].size + size <= most:
                if math.isnan(on_leaving):
                    on_leaving = _lengthening(tally, cuts, own, -degree, inside - outside)
                change = on_leaving + _lengthening(tally, cuts, label, degree, inside + outside - 2 * link)
                change += _growth(q, 2 * (inside - link))
                if change < best - GAIN * degree:
                    best, choice = change, label
        moves[count].vertex, moves[count].to, moves[count].size = block.first + row, choice, size
        count += choice != own
    return count


@step
def _lengthening(tally: Tally, cuts: np.ndarray, label: int, more_volume: float, more_cut: float) -> float:
    """What one community's terms of the map equation grow by."""
    cut, volume = cuts[label], tally.clusters[label].volume
    return _growth(cut + volume, more_cut + more_volume) - 2 * _growth(cut, more_cut)


@step
def _growth(x: float, more: float) -> float:
    """f(x + more) - f(x), without the rounding of two huge terms."""
    if x + more <= 0:
        return -x * math.log(x) if x > 0 else 0.0
    if abs(more) < x:
        return more * math.log(x + more) + x * math.log1p(more / x)
    return (x + more) * math.log(x + more) - (x * math.log(x) if x > 0 else 0.0)
