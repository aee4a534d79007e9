"""Refinement: single vertices move in, out or across while the score strictly falls."""

from typing import Any

import numpy as np

from densecut_spark.jit import signed, step, unsigned
from densecut_spark.local.hood import (
    ABSENT,
    LISTED,
    MEMBERS,
    WANTED,
    Hood,
    enlist,
    listed,
    load,
    members,
    out_of_work,
    seeds,
    side_at,
    target_at,
    twin_of,
    unlist_all,
    weight_at,
)
from densecut_spark.local.ranking import in_order, rank_by_merit
from densecut_spark.local.scores import (
    BIPARTITENESS,
    CONDUCTANCE,
    FLOW_RATIO,
    TOLERANCE,
    fits,
    has_room,
    partner,
    score_of,
)
from densecut_spark.local.sweep_cut import join, truncate

TRIES = 4
"""At finding a set that is both connected and the best of its neighbours. The last one is connected."""


@step
def refine(hood: Hood) -> None:
    """Improve the set, and cut off what no inner edges tie to the seeds."""
    for _ in range(TRIES):
        _descend(hood)
        if keep_connected(hood):
            break


@step
def keep_connected(hood: Hood) -> bool:
    """Keep the members that inner edges tie to the seeds, and return whether that was all of them."""
    state, reached, sides = hood.state[0], hood.lists[WANTED], hood.sides
    place, count = 0, state.seeds
    for at in range(count):
        reached[at] = seeds(hood)[at]
        sides[reached[at]] *= 2  # the mark of those reached
    while place < count < state.size:
        row, wanted = hood.nodes[reached[place]], partner(state, sides[reached[place]] // 2)
        for entry in range(unsigned(row.start), unsigned(row.stop)):
            if sides[hood.targets[entry]] == side_at(hood, entry, wanted):
                reached[count] = hood.targets[entry]
                sides[reached[count]] *= 2
                count += 1
        place += 1
    for node in reached[:count]:
        sides[node] //= 2
    if count >= state.size:
        return True
    for node in reached[:count]:
        hood.nodes[node].value = sides[node]
    truncate(hood, 0)
    for node in reached[:count]:
        join(hood, node, signed(hood.nodes[node].value))
        hood.nodes[node].value = 0.0
    return False


@step
def list_members(hood: Hood) -> None:
    """After moves, make MEMBERS the listed nodes that are in the set, and empty LISTED."""
    state = hood.state[0]
    state.size = 0
    for node in listed(hood):
        hood.lists[MEMBERS, state.size] = node
        state.size += hood.sides[node] != 0
    unlist_all(hood)


@step
def _descend(hood: Hood) -> None:
    """Move until no single move gains. The seeds stay in, and the set stays under its caps.

    Only members and their neighbours can gain, and LISTED holds them, each with its weight to either side.
    A pass ranks the moves by gain per degree, fetches the newcomers in one round, and makes each move that
    still gains when its turn comes.
    """
    state = hood.state[0]
    for node in members(hood):
        enlist(hood, node)
        tell_neighbours(hood, node, signed(hood.sides[node]), 1.0)
    moved = True
    while moved:
        moved = False
        for node in hood.lists[WANTED][: _choose_movers(hood)]:
            side, gain = _best_move(hood, node, score_of(state, state.volume, state.inner))
            if gain > TOLERANCE and not out_of_work(hood):
                _move(hood, node, side)
                moved = True
    list_members(hood)


@step
def tell_neighbours(hood: Hood, node: int, side: int, change: float) -> None:
    """List the node's neighbours, and add its edges (change 1) to their weight to a side, or remove them."""
    state, row, names = hood.state[0], hood.nodes[node], hood.lists[LISTED]
    count = unsigned(state.listed)
    for entry in range(unsigned(row.start), unsigned(row.stop)):
        target = target_at(hood, entry)
        cell = hood.nodes[target]
        names[count] = target  # `enlist`, with the count in a register
        count += unsigned(not cell.listed)
        cell.listed = True
        if side_at(hood, entry, side) > 0:
            cell.to_left += change * weight_at(hood, entry)
        else:
            cell.to_right += change * weight_at(hood, entry)
    state.listed = count
    state.work += row.stop - row.start


@step
def _choose_movers(hood: Hood) -> int:
    """Put the nodes with a gainful move in WANTED, best first, loaded. Newcomers go up to the cap's worth."""
    state, count = hood.state[0], 0
    score = score_of(state, state.volume, state.inner)
    for node in hood.lists[WANTED][: _candidates(hood, score)]:
        gain = _best_move(hood, node, score)[1]
        if gain > TOLERANCE:
            rank_by_merit(hood, count, node, min(gain, 1.0) * state.volume / hood.nodes[node].degree)
            count += 1
    order, chosen, taken, arriving = in_order(hood, count), hood.lists[WANTED], 0, 0.0
    if count and not out_of_work(hood):
        for place in range(count):
            node = order[place].node
            arriving += hood.nodes[node].degree * (hood.sides[node] == 0)
            if hood.sides[node] or fits(state, arriving):
                chosen[taken] = node
                taken += 1
    load(hood, chosen[:taken], np.inf)
    return taken


@step
def _candidates(hood: Hood, score: float) -> int:
    """Put in WANTED every node that may gain by a move. Few do, and this test has no branch or division.

    A node lowers the score just if more than a certain share of its degree is inner weight.
    """
    state, chosen, count = hood.state[0], hood.lists[WANTED], unsigned(0)
    across = state.objective == BIPARTITENESS
    past_half = state.objective == CONDUCTANCE and 2 * state.volume > state.total_volume
    needed = (1 + score if past_half else 1 - score) / 2
    room = np.inf if state.objective == FLOW_RATIO else state.max_volume * (1 + 2 * TOLERANCE) - state.volume
    for node in listed(hood):
        cell, side = hood.nodes[node], hood.sides[node]
        link, turns = cell.to_left, False
        if across:
            link = max(cell.to_left, cell.to_right)
            turns = side * (cell.to_left - cell.to_right) > 0
        chosen[count] = node
        is_member, is_tied = side != 0, link > needed * cell.degree
        count += unsigned((is_member != is_tied) & (is_member | (cell.degree <= room)) | turns)
    return signed(count)


@step
def _best_move(hood: Hood, node: int, score: float) -> tuple[int, float]:
    """The side (0 for outside) to which the node had best move, and how far the score would fall."""
    state, cell = hood.state[0], hood.nodes[node]
    now, degree = signed(hood.sides[node]), hood.nodes[node].degree
    best = -1 if state.objective == BIPARTITENESS and cell.to_left > cell.to_right + TOLERANCE * degree else 1
    volume, inner = state.volume, state.inner
    if now:
        volume, inner = volume - degree, inner - 2 * _link(state, cell, now)
    gain = score - score_of(state, volume + degree, inner + 2 * _link(state, cell, best))
    if now:
        leaving = 0.0 if cell.pinned else score - score_of(state, volume, inner)
        return (0, leaving) if leaving > gain + TOLERANCE or best == now else (best, gain)
    room = has_room(state)
    if state.objective == FLOW_RATIO and gain > TOLERANCE:
        twin = twin_of(hood, node)
        if twin != ABSENT and hood.sides[twin]:  # the vertex would change sides
            if hood.nodes[twin].pinned:
                return 0, 0.0
            volume, inner = volume - hood.nodes[twin].degree, inner - 2 * hood.nodes[twin].to_left
            room, gain = True, score - score_of(state, volume + degree, inner + 2 * cell.to_left)
    return best, gain if room and fits(state, volume + degree) else 0.0


@step
def _link(state: Any, cell: Any, side: int) -> float:
    """The inner weight of a node that is on this side."""
    return cell.to_left if partner(state, side) > 0 else cell.to_right


@step
def _move(hood: Hood, node: int, side: int) -> None:
    twin = twin_of(hood, node) if hood.state[0].objective == FLOW_RATIO else ABSENT
    leaver = twin if twin != ABSENT and hood.sides[twin] else signed(node)
    if hood.sides[leaver]:
        count_in(hood, leaver, signed(hood.sides[leaver]), -1.0)
        hood.sides[leaver] = 0
    if side:
        count_in(hood, node, side, 1.0)
        hood.sides[node] = side


@step
def count_in(hood: Hood, node: int, side: int, change: float) -> None:
    """Add a node to the set's sums and to its neighbours' (change 1), or take it out."""
    state = hood.state[0]
    state.volume += change * hood.nodes[node].degree
    state.size += signed(change)
    state.inner += change * 2 * _link(state, hood.nodes[node], side)
    tell_neighbours(hood, node, side, change)
