"""Sharpening: single vertices move in or out while the set's bits of evidence rise.

A score takes in any stranger of small degree that touches the set, and leaves out a true member that has many
other edges. Evidence weighs each vertex by the probability of its edges, and so does neither.

The thresholds below decide results. Some look odd, such as 1.5 edges or a share of 0.618. They avoid values
that a few edges give exactly (2, 3/5, 2/3), where rounding, and so the weights' unit, would decide the case.
"""

import math
from typing import Any

import numpy as np

from densecut_spark.jit import ONE, int64, step, subkernel, uint64
from densecut_spark.local.edges import UNWEIGHTED, WEIGHTED, prefetch_row
from densecut_spark.local.evidence import (
    AS_COMMUNITY,
    AS_PAIR,
    Tallies,
    Tally,
    density,
    ends,
    sidedness,
    worth,
)
from densecut_spark.local.hood import WANTED, Hood, is_on_right, out_of_work, unlist_all
from densecut_spark.local.loading import ABSENT, twin_of
from densecut_spark.local.moves import (
    better_side,
    count_in,
    inner_weight,
    keep_connected,
    list_boundary,
    list_members,
    load_movers,
    watch,
    watched,
)
from densecut_spark.local.ranking import in_order, rank_by_merit
from densecut_spark.local.scores import BIPARTITENESS, TOLERANCE, fits, has_room
from densecut_spark.local.tally import enter, is_full, tally_set
from densecut_spark.local.verdict import signs_need_weights

GAIN = 1e-6
"""A move gains if it does so by this many nats. Less may be rounding."""
PASSES = 12
"""The most passes over the candidates. It bounds the time of a set that keeps moving."""
BUSY_PASS = 0.1
"""A pass that moves less than this share of the set changes the totals little. So the next pass tries only
the neighbours of those that moved."""
CLEANER = 3
"""The weighted view is used if the set loses this many times less of its weight than of its edges: a ring of
large payments may have many small ones to strangers."""
CLEAN = 0.25
"""A set that loses at most this share of its volume is no mere piece of a larger one. With a higher limit,
unions of groups pass for clean, and displace the groups that they cut across."""
LOOSE = 0.41
"""A set that loses more of its volume, and that one pass would take over its cap, ends cramped."""
NEAR_CAP = 0.81
"""A set that fills more than this share of its cap may have been stopped by the cap."""
SEVERAL_EDGES, MANY_EDGES = 1.5, 3.5
"""Two edges or more, and four or more, in the tally's unit of weight."""
MOST_EDGES = 0.618
"""This share of a vertex's degree is clearly most of it: two edges of three are, and three of five are
not."""
MAJORITY = 0.5
"""A vertex with more than this share of its degree in a community can have no more in any other."""
GUESSED_DEGREE = 2
"""An outsider's unweighted degree is in its row, which may not be loaded. It is guessed as so many times its
edges to the set, and the move is tried again with the true one."""
RIM = 0.26
"""A member is on the rim if it has under this share of the inner edges that are usual on its side."""
_OVERFLOW = -1


@subkernel
def sharpen(hood: Hood, tallies: Tallies, max_volume: float, may_give_up: bool) -> bool:
    """Move vertices in the view that shows more. The state's `inner` is not kept true.

    Return whether the set is *cramped*: near its cap, not clean, and with outsiders that would gain. If it
    `may_give_up`, it says so as soon as that is plain, and the set is of no use. LISTED may come from
    `refine_and_list`, and is emptied.
    """
    state = hood.state[0]
    tally_set(hood, tallies)
    weighted, unweighted = tallies[WEIGHTED], tallies[UNWEIGHTED]
    if not unweighted.observed or max(sidedness(unweighted), sidedness(weighted)) < 0:
        unlist_all(hood)
        return False
    view = _better_view(weighted, unweighted)
    tally, moved = tallies[view], state.size
    _prepare(hood, tally, view, max_volume)
    for _ in range(PASSES):
        moved, everyone = 0, moved > BUSY_PASS * state.size
        now = _worth(tally)
        count = _rank_movers(hood, tally, view, everyone, now, not (may_give_up and _loss(tally) > LOOSE))
        if count == _OVERFLOW:
            list_members(hood)
            unlist_all(hood)
            return True
        movers = hood.lists[WANTED][: load_movers(hood, count)]
        for place in range(len(movers)):
            node = movers[place]
            prefetch_row(hood, movers[min(place + 1, len(movers) - 1)])
            side, gain = _best_move(hood, tally, node, _degree(hood, node, view), now)
            if gain > GAIN and not out_of_work(hood):
                _move(hood, tally, node, side, view)
                moved, now = moved + 1, _worth(tally)
        if not moved:
            break
    _strip_rim(hood, tallies, view)
    held_back = state.volume > NEAR_CAP * max_volume and _loss(tally) > CLEAN + GAIN
    cramped = held_back and _would_grow(hood, tally, view)
    list_members(hood)
    unlist_all(hood)
    keep_connected(hood)
    return cramped


@subkernel
def is_plainly_cramped(hood: Hood, tallies: Tallies, max_volume: float) -> bool:
    """Whether sharpening would give up on the set at once. Refinement seldom changes that, and costs more.

    LISTED is left empty, or as `list_boundary` makes it by weight.
    """
    state, cap = hood.state[0], hood.state[0].max_volume
    list_boundary(hood, WEIGHTED)
    tally_set(hood, tallies)
    view = _better_view(tallies[WEIGHTED], tallies[UNWEIGHTED])
    tally = tallies[view]
    if not tally.observed or _loss(tally) <= LOOSE:
        return False
    _prepare(hood, tally, view, max_volume)
    count = _rank_movers(hood, tally, view, True, _worth(tally), False)
    list_members(hood)
    if view != WEIGHTED or count == _OVERFLOW:
        unlist_all(hood)
    state.max_volume = cap
    return count == _OVERFLOW


@step
def _prepare(hood: Hood, tally: Any, view: int, max_volume: float) -> None:
    """Set the cap, and watch the boundary in this view."""
    hood.state[0].max_volume = max_volume
    if view != WEIGHTED or not hood.state[0].listed:
        unlist_all(hood)
        list_boundary(hood, view)
    watch(hood, MOST_EDGES, SEVERAL_EDGES * tally.unit)


@subkernel
def _strip_rim(hood: Hood, tallies: Tallies, view: int) -> None:
    """Drop as much of the rim, loosest first, as gives the most bits of density. The other view is used up.

    Single moves cannot. Many strangers thin the set until one more does no harm, and each makes the others
    cheaper to name. In a pair they also gain by having a side, though density is what the pair lacks.
    Only around a nearly complete core does a vertex go that has most of its edges in the set, and there the
    rim has no claim to the discount that `_price` speaks of.
    """
    tally, trial, belongs = tallies[view], tallies[1 - view], False
    count = _rank_rim(hood, tally, view)
    order, stripped, best = in_order(hood, count), 0, density(tally) if count else 0.0
    tallies[1 - view] = tallies[view]
    for place in range(count):  # an edge within the rim is taken off twice, which errs towards keeping it
        node, side = order[place].node, int64(hood.sides[order[place].node])
        link, degree = inner_weight(hood.state[0], hood.nodes[node], side), _degree(hood, node, view)
        enter(trial, degree, is_on_right(hood, node, side), -1)
        trial.observed, belongs = trial.observed - link, belongs or link > (MAJORITY + GAIN) * degree
        bits = density(trial) + is_full(trial) * (place + 1) * math.log2(trial.left_size + trial.right_size)
        if trial.observed > 0 and (is_full(trial) or not belongs) and bits > best + GAIN:
            stripped, best = place + 1, bits
    for place in range(stripped):
        _move(hood, tally, order[place].node, 0, view)


@step
def _rank_rim(hood: Hood, tally: Any, view: int) -> int:
    """Return its size. What is usual is the mean over the inner edges, which a large rim hardly lowers."""
    state, left, right, count = hood.state[0], 0.0, 0.0, 0
    for node in watched(hood):
        side = int64(hood.sides[node])
        if side:
            square = inner_weight(state, hood.nodes[node], side) ** 2
            left, right = (left, right + square) if is_on_right(hood, node, side) else (left + square, right)
    inner_ends = tally.observed * (1 if tally.right_size else 2)
    for node in watched(hood):
        side = int64(hood.sides[node])
        if side and not hood.nodes[node].pinned:
            link, degree = inner_weight(state, hood.nodes[node], side), _degree(hood, node, view)
            usual = (right if is_on_right(hood, node, side) else left) / inner_ends
            if link < RIM * usual:
                rank_by_merit(hood, count, node, degree * tally.unit / (link + GAIN * tally.unit) ** 2)
                count += 1
    return count


@step
def _would_grow(hood: Hood, tally: Any, view: int) -> bool:
    """Whether an outsider would gain by joining, if the caps allowed it."""
    state, now = hood.state[0], _worth(tally)
    for node in watched(hood):
        cell = hood.nodes[node]
        side = better_side(state, cell, cell.to_left + cell.to_right)
        link = inner_weight(state, cell, side)
        degree = GUESSED_DEGREE * link if view == UNWEIGHTED else cell.degree
        is_candidate = not hood.sides[node] and _may_join(tally.unit, link, degree)
        if is_candidate and _gain(hood, tally, node, degree, 0, side, now) > GAIN:
            return True
    return False


@step
def _better_view(weighted: Any, unweighted: Any) -> int:
    """Weights are noise if the set is denser without them, unless it keeps in far more of its weight."""
    if signs_need_weights(weighted, unweighted):
        return WEIGHTED
    is_denser = density(unweighted) > density(weighted) + GAIN
    return UNWEIGHTED if is_denser and CLEANER * _loss(weighted) > _loss(unweighted) - GAIN else WEIGHTED


@step
def _worth(tally: Any) -> float:
    return worth(tally, tally.left, tally.right, tally.observed, tally.inner)


@step
def _loss(tally: Any) -> float:
    """The share of the set's volume that the method does not want."""
    return 1 - 2 * tally.observed / (tally.left + tally.right)


@subkernel
def _rank_movers(hood: Hood, tally: Tally, view: int, everyone: bool, now: float, may_overflow: bool) -> int:
    """Rank the nodes that may gain, for `load_movers`, and return how many they are.

    Unless it `may_overflow`, return _OVERFLOW as soon as their moves together take the set over its cap.

    An outsider is not weighed if one with no more degree and no fewer edges to the set has been seen not to
    gain. For members it is the other way round, so in `hopeless` their degrees and edges count as negative.
    """
    state, count, volume, hopeless = hood.state[0], 0, hood.state[0].volume, hood.hopeless
    insiders, outsiders = _candidates(hood, tally, view, everyone)
    lightest, per_unit, last = _lightest_in_order(tally), 1 / tally.unit, len(hopeless) - 1
    for sign in range(-1, 2, 2):
        for place in range(len(hopeless)):
            hopeless[place] = np.inf
        for node in outsiders if sign > 0 else insiders:
            cell = hood.nodes[node]
            link = max(cell.to_left, cell.to_right)
            degree = GUESSED_DEGREE * link if sign > 0 and view == UNWEIGHTED else _degree(hood, node, view)
            edges = min(max(sign * link * per_unit + last * (sign < 0), -1.0), last)
            if degree > lightest and sign * degree >= hopeless[uint64(max(math.ceil(edges), 0))]:
                continue
            gain = _best_move(hood, tally, node, degree, now)[1]
            if gain > GAIN:
                rank_by_merit(hood, count, node, gain * state.volume / cell.degree)
                count, volume = count + 1, volume + sign * cell.degree
                if not (may_overflow or fits(state, volume * (1 - GAIN))):
                    return _OVERFLOW
            elif degree > lightest and (gain < 0 if sign > 0 else not cell.pinned):
                fewer = min(math.floor(edges), last - 1)
                while fewer >= 0 and hopeless[fewer] > sign * degree:
                    hopeless[fewer], fewer = sign * degree, fewer - 1
    return count


@step
def _candidates(hood: Hood, tally: Any, view: int, everyone: bool) -> tuple[np.ndarray, np.ndarray]:
    """The members and the outsiders that are due and in doubt, and that the cap leaves room for.

    They fill WANTED from its two ends. A member is in no doubt if it has many edges in the set, and they are
    most of its edges.
    """
    state, chosen = hood.state[0], hood.lists[WANTED]
    front, back, unit = uint64(0), uint64(len(chosen) - 1), tally.unit
    room, across = state.max_volume * (1 + TOLERANCE) - state.volume, state.objective == BIPARTITENESS
    for node in watched(hood):
        cell, side = hood.nodes[node], hood.sides[node]
        is_due, cell.near_move = everyone | cell.near_move, False
        link = own = cell.to_left
        if across:
            link, own = max(cell.to_left, cell.to_right), cell.to_left if side < 0 else cell.to_right
        may_leave = (own <= MOST_EDGES * _degree(hood, node, view)) | (own <= MANY_EDGES * unit)
        may_join = _may_join(unit, link, cell.degree if view == WEIGHTED else GUESSED_DEGREE * link)
        chosen[front] = chosen[back] = node
        front += uint64(is_due & (side != 0) & may_leave)
        back -= uint64(is_due & (side == 0) & may_join & (cell.degree <= room))
    return chosen[:front], chosen[back + ONE :]


@step
def _lightest_in_order(tally: Any) -> float:
    """Above this degree, of two nodes with as many edges to the set, the heavier is worth less to it.

    A heavier one is cheaper to name, by the logarithm of its degree. A community's worth falls faster than
    that once as much of the degree as the members keep inside is a whole edge; two are asked, to be sure.
    """
    inside = 2 * tally.observed / tally.left - tally.left / tally.total
    return 2 * tally.unit / inside if tally.model == AS_COMMUNITY and inside > 0 else np.inf


@step
def _may_join(unit: float, link: float, degree: float) -> bool:
    """An outsider stays out, unweighed, if it has a single edge to the set, and others elsewhere."""
    return (link > SEVERAL_EDGES * unit) | (link > MOST_EDGES * degree)


@step
def _best_move(hood: Hood, tally: Any, node: int, degree: float, now: float) -> tuple[int, float]:
    """The side (0 for outside) to which the node had best move, and the nats that it would gain."""
    state, cell, side = hood.state[0], hood.nodes[node], int64(hood.sides[node])
    best = better_side(state, cell, cell.to_left + cell.to_right)
    if side:
        last = (tally.right_size if is_on_right(hood, node, side) else tally.left_size) == 1
        leaving = 0.0 if cell.pinned or last else _gain(hood, tally, node, degree, side, 0, now)
        turning = 0.0 if best == side else _gain(hood, tally, node, degree, side, best, now)
        return (0, leaving) if leaving > turning + GAIN else (best, turning)
    if not (has_room(state) and fits(state, state.volume + cell.degree)):
        return 0, 0.0
    twin = twin_of(hood, node) if state.cover else ABSENT
    if twin != ABSENT and hood.sides[twin]:
        return 0, 0.0
    return best, _gain(hood, tally, node, degree, 0, best, now)


@step
def _gain(hood: Hood, tally: Any, node: int, degree: float, old: int, new: int, now: float) -> float:
    """The nats gained by a move from side `old` to `new`, where 0 is outside. `now` is the set's worth."""
    left, right, observed, inner, price = tally.left, tally.right, tally.observed, tally.inner, 0.0
    for side, change in ((old, -1), (new, 1)):
        if side:
            in_right = is_on_right(hood, node, side)
            link = inner_weight(hood.state[0], hood.nodes[node], side)
            left, right = left + change * degree * (not in_right), right + change * degree * in_right
            observed += change * link
            inner += change * (hood.nodes[node].to_left + hood.nodes[node].to_right)
            size = (tally.right_size if in_right else tally.left_size) + (change > 0)  # with the node in
            price += change * _price(tally, degree, link / degree, size)
    return worth(tally, left, right, observed, inner) - now - price


@step
def _price(tally: Any, degree: float, strength: float, size: int) -> float:
    """The nats that a member must bring: what it adds to the description length, with two exceptions.

    Of many outsiders a few have some edges in by chance. So one with under half the members' strength pays to
    be picked among all vertices, without the discount of log(size) that members of an unordered set get. And
    a vertex with most of its edges in a community belongs there, however few they are.
    """
    if tally.model == AS_COMMUNITY and strength > MAJORITY + GAIN:
        return 0.0
    weak = strength < tally.observed / (tally.left + tally.right) - GAIN
    choices = ends(tally) * (size + 1.0) ** 2 / (degree * size * size * (1 if weak else size))
    return math.log(choices * (2 if tally.model == AS_PAIR else 1))  # a pair's member also has a side


@step
def _move(hood: Hood, tally: Any, node: int, new: int, view: int) -> None:
    cell = hood.nodes[node]
    for side, change in ((int64(hood.sides[node]), -1), (new, 1)):
        if side:
            enter(tally, _degree(hood, node, view), is_on_right(hood, node, side), change)
            tally.observed += change * inner_weight(hood.state[0], cell, side)
            tally.inner += change * (cell.to_left + cell.to_right)
            count_in(hood, node, side, float(change), view)
    hood.sides[node] = new


@step
def _degree(hood: Hood, node: int, view: int) -> float:
    cell = hood.nodes[node]
    return float(cell.stop - cell.start) if view == UNWEIGHTED else cell.degree
