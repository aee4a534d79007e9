"""Moving single vertices into the set, out of it, or across: what refinement and sharpening share.

Only members and their neighbours can gain by a move. From `list_boundary` to `unlist_all` they are on
LISTED, each with its weight to either side, and every move keeps those weights up to date. Most of them have
a single edge to the set, and no chance. So only those that `watch` has picked out are looked at in each pass.
"""

from typing import Any

import numpy as np

from densecut_spark.jit import int64, singly, step, subkernel, uint64
from densecut_spark.local.edges import WEIGHTED, look_ahead, prefetch_neighbours, side_at, target_at
from densecut_spark.local.hood import (
    LISTED,
    MEMBERS,
    WANTED,
    WATCHED,
    Hood,
    enlist,
    listed,
    members,
    out_of_work,
    seeds,
)
from densecut_spark.local.loading import load
from densecut_spark.local.ranking import in_order
from densecut_spark.local.scores import BIPARTITENESS, TOLERANCE, fits, partner
from densecut_spark.local.sweep_cut import join, truncate

_REACHED = 2
"""A member's side is multiplied by this once the search from the seeds has reached it."""


@subkernel
def list_boundary(hood: Hood, view: int) -> None:
    """List the members and their neighbours, with their weights to either side in this view."""
    nodes = members(hood)
    for place in range(len(nodes)):
        look_ahead(hood, nodes, place)
        enlist(hood, nodes[place])
        tell_neighbours(hood, nodes[place], int64(hood.sides[nodes[place]]), 1.0, view)


@step
def tell_neighbours(hood: Hood, node: int, side: int, change: float, view: int) -> None:
    """List the node's neighbours, and add its edges (change 1) to their weight to a side, or remove them."""
    _tell(hood, node, side, change, view, False)


@step
def _tell(hood: Hood, node: int, side: int, change: float, view: int, watching: bool) -> None:
    state, row, names, tied = hood.state[0], hood.nodes[node], hood.lists[LISTED], hood.lists[WATCHED]
    count, by_weight = uint64(state.listed), view == WEIGHTED and len(hood.weights) > 0
    share, enough, tied_count = state.enough_share, state.enough_weight, uint64(state.watched)
    for entry in range(uint64(row.start), uint64(row.stop)):
        target = target_at(hood, entry)
        cell, weight = hood.nodes[target], change * abs(hood.weights[entry]) if by_weight else change
        names[count] = target  # `enlist`, with the count in a register
        count += uint64(not cell.listed)
        cell.listed = cell.near_move = True
        if side_at(hood, entry, side) > 0:
            link = cell.to_left = cell.to_left + weight
        else:
            link = cell.to_right = cell.to_right + weight
        if watching:
            is_new = (link > min(share * cell.degree, enough)) > cell.watched
            tied[tied_count] = target
            tied_count += uint64(is_new)
            cell.watched |= is_new
    state.listed, state.watched = count, tied_count
    state.work += row.stop - row.start


@step
def watch(hood: Hood, share: float, weight: float) -> None:
    """Put on WATCHED the members, and the listed nodes that have enough weight to one side.

    Enough is over this share of their degree, or over this weight. From now on `count_in` adds those that
    come to have enough.
    """
    state, names, nodes, count = hood.state[0], hood.lists[WATCHED], listed(hood), uint64(0)
    for place in range(uint64(len(nodes))):
        node = singly(nodes[place])
        cell = hood.nodes[node]
        is_tied = max(cell.to_left, cell.to_right) > min(share * cell.degree, weight)
        names[count], cell.watched = node, is_tied | (hood.sides[node] != 0)
        count += uint64(cell.watched)
    state.watched, state.enough_share, state.enough_weight = count, share, weight


@step
def watched(hood: Hood) -> np.ndarray:
    return hood.lists[WATCHED][: hood.state[0].watched]


@step
def inner_weight(state: Any, cell: Any, side: int) -> float:
    """The weight of a listed node's edges that the objective rewards if the node is on this side."""
    return cell.to_left if partner(state, side) > 0 else cell.to_right


@step
def better_side(state: Any, cell: Any, scale: float) -> int:
    """The side on which a listed node has more inner weight. `scale` says what is close enough to tie."""
    return -1 if state.objective == BIPARTITENESS and cell.to_left > cell.to_right + TOLERANCE * scale else 1


@step
def load_movers(hood: Hood, count: int) -> int:
    """Put the `count` ranked nodes in WANTED, best first, and load them. Return how many were taken.

    Outsiders are taken only while their volume together fits the cap, which bounds what a pass fetches.
    """
    order, chosen, taken, arriving = in_order(hood, count), hood.lists[WANTED], 0, 0.0
    if count and not out_of_work(hood):
        for place in range(count):
            node = order[place].node
            arriving += hood.nodes[node].degree * (hood.sides[node] == 0)
            if hood.sides[node] or fits(hood.state[0], arriving):
                chosen[taken] = node
                taken += 1
    load(hood, chosen[:taken], np.inf)
    return taken


@step
def count_in(hood: Hood, node: int, side: int, change: float, view: int) -> None:
    """Add a node to the set's sums and to its neighbours' (change 1), or take it out.

    The caller sets `sides`. The state's `inner` stays true only in the weighted view.
    """
    state = hood.state[0]
    state.volume += change * hood.nodes[node].degree
    state.size += int64(change)
    state.inner += change * 2 * inner_weight(state, hood.nodes[node], side)
    prefetch_neighbours(hood, node, hood.nodes)
    _tell(hood, node, side, change, view, change > 0)


@step
def list_members(hood: Hood) -> None:
    """After moves, make MEMBERS the watched nodes that are in the set, and empty WATCHED. LISTED stays."""
    state = hood.state[0]
    names, size = hood.lists[MEMBERS], uint64(0)
    for node in watched(hood):
        names[size], hood.nodes[node].watched = node, False
        size += uint64(hood.sides[node] != 0)
    state.size, state.watched = size, 0


@subkernel
def keep_connected(hood: Hood) -> bool:
    """Keep the members that inner edges tie to the seeds, and return whether that was all of them."""
    state, reached, sides = hood.state[0], hood.lists[WANTED], hood.sides
    count = state.seeds
    for place in range(count):
        reached[place] = seeds(hood)[place]
        sides[reached[place]] *= _REACHED
    # Most members of a dense set soon meet a reached neighbour in their own rows. One that does not in two
    # rounds can only be reached through those of the second.
    count = _attach_members(hood, count)
    place, count = count, _attach_members(hood, count)
    while place < count < state.size:
        row, wanted = hood.nodes[reached[place]], partner(state, sides[reached[place]] // _REACHED)
        for entry in range(uint64(row.start), uint64(row.stop)):
            if sides[hood.targets[entry]] == side_at(hood, entry, wanted):
                reached[count] = hood.targets[entry]
                sides[reached[count]] *= _REACHED
                count += 1
        place += 1
    for node in reached[:count]:
        sides[node] //= _REACHED
    if count >= state.size:
        return True
    for node in reached[:count]:
        hood.nodes[node].saved_side = sides[node]
    truncate(hood, 0)
    for node in reached[:count]:
        join(hood, node, int64(hood.nodes[node].saved_side))
        hood.nodes[node].saved_side = 0.0
    return False


@step
def _attach_members(hood: Hood, count: int) -> int:
    """Reach, in turn, each member that has an inner edge to a reached one. Return how many are in WANTED."""
    state, sides = hood.state[0], hood.sides
    for node in members(hood):
        if abs(sides[node]) == 1:
            row, wanted = hood.nodes[node], partner(state, int64(sides[node])) * _REACHED
            for entry in range(uint64(row.start), uint64(row.stop)):
                if sides[target_at(hood, entry)] == side_at(hood, entry, wanted):
                    hood.lists[WANTED, count], count = node, count + 1
                    sides[node] *= _REACHED
                    break
    return count
