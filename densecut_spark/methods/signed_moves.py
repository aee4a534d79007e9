"""Two moves of `signed` that refinement, which moves one vertex at a time, cannot make.

A swap helps a small pair that is at its cap: a member leaves, and an outsider takes its room. A new split
helps where a whole group of members is on the wrong side.
"""

import numpy as np

from densecut_spark.jit import int64, step, uint64
from densecut_spark.local.edges import WEIGHTED, side_at, weight_at
from densecut_spark.local.hood import WANTED, Hood, listed, members, out_of_work, unlist_all
from densecut_spark.local.loading import ABSENT, load
from densecut_spark.local.moves import better_side, count_in, list_boundary, list_members, watch
from densecut_spark.local.scores import TOLERANCE, fits, score_of

MOST_TRIALS = 4096
"""Members times their neighbours. In a larger set one vertex counts for too little to be worth the search."""
PASSES = 16
"""Of the power iteration that finds a new split."""


@step
def swap_member(hood: Hood) -> bool:
    """Make the swap that lowers the bipartiteness most, and return whether there was one."""
    state = hood.state[0]
    if state.size**2 > MOST_TRIALS or out_of_work(hood):
        return False
    list_boundary(hood, WEIGHTED)
    watch(hood, 0.0, 0.0)
    best, leaver, newcomer = score_of(state, state.volume, state.inner), ABSENT, ABSENT
    if state.size * state.listed <= MOST_TRIALS:
        for node in members(hood):
            if not hood.nodes[node].pinned:
                side = int64(hood.sides[node])
                count_in(hood, node, side, -1.0, WEIGHTED)
                score, outsider = _best_outsider(hood)
                count_in(hood, node, side, 1.0, WEIGHTED)
                if score < best - TOLERANCE:
                    best, leaver, newcomer = score, int64(node), outsider
    if newcomer != ABSENT:
        count_in(hood, leaver, int64(hood.sides[leaver]), -1.0, WEIGHTED)
        hood.lists[WANTED, 0], cell = newcomer, hood.nodes[newcomer]
        load(hood, hood.lists[WANTED][:1], np.inf)
        side = better_side(state, cell, cell.degree)
        count_in(hood, newcomer, side, 1.0, WEIGHTED)
        hood.sides[leaver], hood.sides[newcomer] = 0, side
    list_members(hood)
    unlist_all(hood)
    return newcomer != ABSENT


@step
def _best_outsider(hood: Hood) -> tuple[float, int]:
    """The least score that one more member gives, and that member."""
    state, best, found = hood.state[0], np.inf, ABSENT
    for node in listed(hood):
        cell = hood.nodes[node]
        if not hood.sides[node] and fits(state, state.volume + cell.degree):
            inner = state.inner + 2 * max(cell.to_left, cell.to_right)
            score = score_of(state, state.volume + cell.degree, inner)
            if score < best - TOLERANCE:
                best, found = score, int64(node)
    state.work += state.listed
    return best, found


@step
def resplit(hood: Hood) -> bool:
    """Take the sides from the members' leading eigenvector, if that is better. Return whether it was.

    Each member's `leaning` becomes, in turn, the mean of what its edges within the set ask of it.
    """
    state = hood.state[0]
    for node in members(hood):
        hood.nodes[node].leaning = hood.sides[node]
    for _ in range(PASSES):
        for node in members(hood):
            row, pull, weight = hood.nodes[node], 0.0, 0.0
            for entry in range(uint64(row.start), uint64(row.stop)):
                target = hood.targets[entry]
                pull -= side_at(hood, entry, 1) * weight_at(hood, entry) * hood.nodes[target].leaning
                weight += weight_at(hood, entry) * (hood.sides[target] != 0)
            row.leaning = pull / weight if abs(pull) > TOLERANCE * weight else 0.0
            state.work += row.stop - row.start
    inner = 0.0
    for node in members(hood):
        row = hood.nodes[node]
        for entry in range(uint64(row.start), uint64(row.stop)):
            target = hood.targets[entry]
            if hood.sides[target] and _new_side(hood, target) == side_at(hood, entry, -_new_side(hood, node)):
                inner += weight_at(hood, entry)
    better = inner > state.inner + TOLERANCE * state.volume
    for node in members(hood):
        if better:
            hood.sides[node], state.inner = _new_side(hood, node), inner
        hood.nodes[node].leaning = 0.0
    return better


@step
def _new_side(hood: Hood, node: int) -> int:
    return -1 if hood.nodes[node].leaning < 0 else 1
