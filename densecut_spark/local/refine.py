"""Refinement: single vertices move in, out or across while the score strictly falls."""

from typing import Any

import numpy as np

from densecut_spark.jit import signed, step, unsigned
from densecut_spark.local.hood import (
    ABSENT,
    MEMBERS,
    WANTED,
    Hood,
    enlist,
    known_node,
    listed,
    load,
    members,
    out_of_work,
    unlist_all,
    weight_at,
)
from densecut_spark.local.ranking import in_order, rank_by_merit
from densecut_spark.local.scores import BIPARTITENESS, FLOW_RATIO, TOLERANCE, fits, partner, score_of


@step
def refine(hood: Hood) -> None:
    """Improve the set until no single move does. The seeds stay in, and the volume stays under its cap.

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
    state.size = 0
    for node in listed(hood):
        hood.lists[MEMBERS, state.size] = node
        state.size += hood.sides[node] != 0
    unlist_all(hood)


@step
def tell_neighbours(hood: Hood, node: int, side: int, change: float) -> None:
    """List the node's neighbours, and add its edges (change 1) to their weight to a side, or remove them."""
    row = hood.nodes[node]
    hood.state[0].work += row.stop - row.start
    for entry in range(unsigned(row.start), unsigned(row.stop)):
        target = hood.targets[entry]
        enlist(hood, target)
        if side > 0:
            hood.nodes[target].to_left += change * weight_at(hood, entry)
        else:
            hood.nodes[target].to_right += change * weight_at(hood, entry)


@step
def twin_of(hood: Hood, node: int) -> int:
    """In the semi-double cover, the same vertex on the other side, or ABSENT."""
    return known_node(hood, signed(hood.nodes[node].row) ^ 1)


@step
def _choose_movers(hood: Hood) -> int:
    """Put the nodes with a gainful move in WANTED, best first, loaded. Newcomers go up to the cap's worth."""
    state, count = hood.state[0], 0
    score = score_of(state, state.volume, state.inner)
    for node in listed(hood):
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
    if state.objective == FLOW_RATIO and gain > TOLERANCE:
        twin = twin_of(hood, node)
        if twin != ABSENT and hood.sides[twin]:  # the vertex would change sides
            if hood.nodes[twin].pinned:
                return 0, 0.0
            volume, inner = volume - hood.nodes[twin].degree, inner - 2 * hood.nodes[twin].to_left
            gain = score - score_of(state, volume + degree, inner + 2 * cell.to_left)
    return best, gain if fits(state, volume + degree) else 0.0


@step
def _link(state: Any, cell: Any, side: int) -> float:
    """The inner weight of a node that is on this side."""
    return cell.to_left if partner(state, side) > 0 else cell.to_right


@step
def _move(hood: Hood, node: int, side: int) -> None:
    twin = twin_of(hood, node) if hood.state[0].objective == FLOW_RATIO else ABSENT
    leaver = twin if twin != ABSENT and hood.sides[twin] else signed(node)
    if hood.sides[leaver]:
        _count(hood, leaver, signed(hood.sides[leaver]), -1.0)
        hood.sides[leaver] = 0
    if side:
        _count(hood, node, side, 1.0)
        hood.sides[node] = side


@step
def _count(hood: Hood, node: int, side: int, change: float) -> None:
    state = hood.state[0]
    state.volume += change * hood.nodes[node].degree
    state.inner += change * 2 * _link(state, hood.nodes[node], side)
    tell_neighbours(hood, node, side, change)
