"""The sweep cut: the best prefix of the nodes, in the order that a diffusion gives them."""

import numpy as np

from densecut_spark.jit import int64, step, uint64
from densecut_spark.local.edges import neighbours_in_set, prefetch_row, side_at, weight_at
from densecut_spark.local.hood import MEMBERS, WANTED, Hood, listed, seeds, unlist_all
from densecut_spark.local.loading import load
from densecut_spark.local.ranking import in_order, rank_by_merit
from densecut_spark.local.scores import CONDUCTANCE, TOLERANCE, fits, partner, score_of

BY_VALUE, BY_VALUE_PER_DEGREE = False, True
"""The orders of a sweep cut."""


@step
def sweep_cut(hood: Hood, per_degree: bool) -> None:
    """Make the best prefix the set. LISTED holds the support, and is emptied.

    The order is the seeds, then falling |value|, perhaps over the degree. The sign of a value is its side.
    A node that would take the volume over its cap is passed over.
    """
    state, count = hood.state[0], 0
    for node in listed(hood):
        cell = hood.nodes[node]
        if state.objective == CONDUCTANCE:  # a push that overshoots may leave a trace below 0
            cell.value = max(cell.value, 0.0)
        if cell.value != 0 and not cell.pinned:
            rank_by_merit(hood, count, node, cell.value / cell.degree if per_degree else cell.value)
            count += 1
    order = in_order(hood, count)
    for node in seeds(hood):
        join(hood, node, -1 if hood.nodes[node].value < 0 else 1)
    size, volume, inner = state.size, state.volume, state.inner
    best = score_of(state, volume, inner)
    admitted = hood.lists[WANTED][: _admit(hood, order[:count])]
    for place, node in enumerate(admitted):
        prefetch_row(hood, admitted[min(place + 4, len(admitted) - 1)])
        join(hood, node, -1 if hood.nodes[node].value < 0 else 1)
        score = score_of(state, state.volume, state.inner)
        if score < best - TOLERANCE:
            best, size, volume, inner = score, state.size, state.volume, state.inner
    truncate(hood, size)
    state.volume, state.inner = volume, inner
    unlist_all(hood)


@step
def _admit(hood: Hood, order: np.ndarray) -> int:
    """Put in WANTED, loaded, the nodes that the caps leave room for."""
    state, admitted = hood.state[0], hood.lists[WANTED]
    count, volume = 0, state.volume
    for place in range(len(order)):
        cell = hood.nodes[order[place].node]
        if state.size + count < state.max_size and fits(state, volume + cell.degree):
            admitted[count] = order[place].node
            count, volume = count + 1, volume + cell.degree
    load(hood, admitted[:count], np.inf)
    return count


@step
def join(hood: Hood, node: int, side: int) -> None:
    """Add a loaded node to the set."""
    state = hood.state[0]
    state.inner += 2 * _weight_to(hood, node, partner(state, side))
    state.volume += hood.nodes[node].degree
    hood.sides[node] = side
    hood.lists[MEMBERS, uint64(state.size)] = node
    state.size += 1


@step
def leave(hood: Hood, node: int) -> None:
    """Take a member out of the set. The caller has put the last of MEMBERS in its place."""
    state = hood.state[0]
    state.inner -= 2 * _weight_to(hood, node, partner(state, int64(hood.sides[node])))
    state.volume -= hood.nodes[node].degree
    hood.sides[node] = 0
    state.size -= 1


@step
def _weight_to(hood: Hood, node: int, side: int) -> float:
    row = hood.nodes[node]
    hood.state[0].work += row.stop - row.start
    if not len(hood.weights):
        return float(neighbours_in_set(hood, node, side)[1])
    weight = 0.0
    for entry in range(uint64(row.start), uint64(row.stop)):
        weight += weight_at(hood, entry) * (hood.sides[hood.targets[entry]] == side_at(hood, entry, side))
    return weight


@step
def truncate(hood: Hood, size: int) -> None:
    """Keep the first members. Volume and inner weight are left at 0, for the caller to set."""
    state = hood.state[0]
    for place in range(size, state.size):
        hood.sides[hood.lists[MEMBERS, place]] = 0
    state.size, state.volume, state.inner = size, 0.0, 0.0
