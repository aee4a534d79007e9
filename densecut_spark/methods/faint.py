"""Members of two camps whose ties to them are only faint.

In a correlation matrix an unrelated variable leans a little to one camp by chance. It then agrees with every
member of both, and so raises the evidence. Only the weights give it away.

A member's *leaning* is the mean weight of its edges in the set, negative where the sign is wrong. Each edge
counts by the leaning of its other end, so that faint members do not set the standard.
"""

import math

import numpy as np

from densecut_spark.jit import int64, step, uint64
from densecut_spark.local.edges import UNWEIGHTED, WEIGHTED, side_at, weight_at
from densecut_spark.local.hood import MEMBERS, Hood, members
from densecut_spark.local.moves import keep_connected
from densecut_spark.local.sweep_cut import truncate
from densecut_spark.local.tally import tally_set
from densecut_spark.local.verdict import CLEARLY, signs_need_weights

FAINT = 0.45
"""A member leaves if its leaning is under this share of the set's, and clearly lower for so many edges."""
PASSES = 6


@step
def drop_faint_members(hood: Hood, tallies: np.ndarray) -> None:
    """If a seed is one of them, there is no result."""
    state = hood.state[0]
    tally_set(hood, tallies)
    if not state.size or not signs_need_weights(tallies[WEIGHTED], tallies[UNWEIGHTED]):
        return
    unit = tallies[WEIGHTED].unit
    mean, deviation = _lean(hood, unit)
    has_seed = False
    for node in members(hood):
        cell, edges = hood.nodes[node], _ties(hood, node, unit)[3]
        if cell.leaning < FAINT * mean and (mean - cell.leaning) * math.sqrt(edges) > CLEARLY * deviation:
            hood.sides[node], has_seed = 0, has_seed or cell.pinned
    size, state.size = state.size, 0
    for node in hood.lists[MEMBERS][:size]:
        hood.lists[MEMBERS, state.size], hood.nodes[node].leaning = node, 0.0
        state.size += hood.sides[node] != 0
    if has_seed:
        truncate(hood, 0)
    elif state.size < size:
        keep_connected(hood)


@step
def _lean(hood: Hood, unit: float) -> tuple[float, float]:
    """Give each member its leaning. Return the mean and the standard deviation of the edges, by leaning."""
    for node in members(hood):
        hood.nodes[node].leaning = 1.0
    total = weights = squares = 0.0
    for _ in range(PASSES):
        total = weights = squares = 0.0
        for node in members(hood):
            own_total, own_weights, own_squares, _edges = _ties(hood, node, unit)
            own = hood.nodes[node].leaning = max(own_weights, 0.0) / own_total if own_total else 0.0
            total += own * own_total
            weights += own * own_weights
            squares += own * own_squares
    mean = weights / total if total else 0.0
    return mean, math.sqrt(max(squares / total - mean * mean, 0.0)) if total else 0.0


@step
def _ties(hood: Hood, node: int, unit: float) -> tuple[float, float, float, float]:
    """Sums over a member's edges, each times its other end's leaning: of 1, the weight and its square.

    Last comes the number of equal edges that those are worth.
    """
    row, total, weights, squares, spread = hood.nodes[node], 0.0, 0.0, 0.0, 0.0
    for entry in range(uint64(row.start), uint64(row.stop)):
        target = hood.targets[entry]
        agrees = -side_at(hood, entry, int64(hood.sides[node])) * hood.sides[target]
        weight, share = agrees * weight_at(hood, entry) / unit, hood.nodes[target].leaning
        total, spread = total + share, spread + share * share
        weights, squares = weights + share * weight, squares + share * weight * weight
    return total, weights, squares, total * total / spread if spread else 0.0
