"""Refinement: single vertices move in, out or across while the score strictly falls."""

from typing import Any

import numpy as np

from densecut_spark.jit import int64, step, subkernel, uint64
from densecut_spark.local.edges import WEIGHTED, prefetch_row
from densecut_spark.local.hood import WANTED, WATCHED, Hood, out_of_work, unlist_all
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
from densecut_spark.local.ranking import rank_by_merit
from densecut_spark.local.scores import (
    BIPARTITENESS,
    CONDUCTANCE,
    FLOW_RATIO,
    TOLERANCE,
    fits,
    has_room,
    score_of,
)

TRIES = 4
"""The most rounds of improving the set and cutting off its loose parts. A cut can open new moves."""
UNTIL_DONE = 0
"""For `most_passes`: no bound."""
MOST_PASSES = 32
"""A bound for quick searches. Along a path a pass adds two vertices, so the time would be quadratic."""


@step
def refine(hood: Hood, most_passes: int) -> None:
    """Improve the set, and cut off what no inner edges tie to the seeds."""
    refine_and_list(hood, most_passes)
    unlist_all(hood)


@subkernel
def refine_and_list(hood: Hood, most_passes: int) -> None:
    """`refine`, after which LISTED is either empty or as `list_boundary` would make it, by weight."""
    for _ in range(TRIES):
        _descend(hood, most_passes)
        if keep_connected(hood):
            break
        unlist_all(hood)


@step
def _descend(hood: Hood, most_passes: int) -> None:
    """Move until no single move gains. The seeds stay in, and the set stays under its caps.

    A pass ranks the moves by gain per degree, fetches the newcomers in one round, and makes each move that
    still gains when its turn comes.
    """
    state = hood.state[0]
    if not state.listed:  # else `is_plainly_cramped` has done so
        list_boundary(hood, WEIGHTED)
    watch(hood, _least_share(state), np.inf)
    moved, passes = True, 0
    while moved and (most_passes == UNTIL_DONE or passes < most_passes):
        moved, passes = False, passes + 1
        movers = hood.lists[WANTED][: _choose_movers(hood)]
        for place in range(len(movers)):
            node = movers[place]
            prefetch_row(hood, movers[min(place + 1, len(movers) - 1)])
            side, gain = _best_move(hood, node, score_of(state, state.volume, state.inner))
            if gain > TOLERANCE and not out_of_work(hood):
                _move(hood, node, side)
                moved = True
    list_members(hood)


@step
def _least_share(state: Any) -> float:
    """An outsider gains only if more than this share of its degree is inner weight. It never falls."""
    return (1 - score_of(state, state.volume, state.inner)) / 2


@step
def _choose_movers(hood: Hood) -> int:
    """Put the nodes with a gainful move in WANTED, best first, loaded."""
    state, count = hood.state[0], 0
    score = score_of(state, state.volume, state.inner)
    for node in hood.lists[WANTED][: _candidates(hood, score)]:
        gain = _best_move(hood, node, score)[1]
        if gain > TOLERANCE:
            rank_by_merit(hood, count, node, min(gain, 1.0) * state.volume / hood.nodes[node].degree)
            count += 1
    return load_movers(hood, count)


@step
def _candidates(hood: Hood, score: float) -> int:
    """Put in WANTED every node that may gain by a move. Few do, and this test has no branch or division.

    A node lowers the score just if more than a certain share of its degree is inner weight. Outsiders
    that have fallen below `_least_share` leave WATCHED.
    """
    state, chosen, count = hood.state[0], hood.lists[WANTED], uint64(0)
    across = state.objective == BIPARTITENESS
    past_half = state.objective == CONDUCTANCE and 2 * state.volume > state.total_volume
    needed = (1 + score if past_half else 1 - score) / 2
    room = np.inf if state.objective == FLOW_RATIO else state.max_volume * (1 + 2 * TOLERANCE) - state.volume
    least, names, staying = _least_share(state), hood.lists[WATCHED], uint64(0)
    state.enough_share = least
    for node in watched(hood):
        cell, side = hood.nodes[node], hood.sides[node]
        link, turns = cell.to_left, False
        if across:
            link = max(cell.to_left, cell.to_right)
            turns = side * (cell.to_left - cell.to_right) > 0
        chosen[count] = node
        is_member, is_tied = side != 0, link > needed * cell.degree
        count += uint64((is_member != is_tied) & (is_member | (cell.degree <= room)) | turns)
        names[staying] = node
        cell.watched = is_member | (link > least * cell.degree)
        staying += uint64(cell.watched)
    state.watched = staying
    return int64(count)


@step
def _best_move(hood: Hood, node: int, score: float) -> tuple[int, float]:
    """The side (0 for outside) to which the node had best move, and how far the score would fall."""
    state, cell = hood.state[0], hood.nodes[node]
    now, degree = int64(hood.sides[node]), hood.nodes[node].degree
    best = better_side(state, cell, degree)
    volume, inner = state.volume, state.inner
    if now:
        volume, inner = volume - degree, inner - 2 * inner_weight(state, cell, now)
    gain = score - score_of(state, volume + degree, inner + 2 * inner_weight(state, cell, best))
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
def _move(hood: Hood, node: int, side: int) -> None:
    twin = twin_of(hood, node) if hood.state[0].objective == FLOW_RATIO else ABSENT
    leaver = twin if twin != ABSENT and hood.sides[twin] else int64(node)
    if hood.sides[leaver]:
        count_in(hood, leaver, int64(hood.sides[leaver]), -1.0, WEIGHTED)
        hood.sides[leaver] = 0
    if side:
        count_in(hood, node, side, 1.0, WEIGHTED)
        hood.sides[node] = side
