"""The vertices of highest personalised PageRank: a push that can go on at a smaller epsilon, and a heap.

Every vertex that has a residual is on LISTED. Its estimate is its `value` and the share of its residual that
would stay with it, which is never above the exact PageRank.

In the cover, mass lies on the *arrival* nodes that rows name, and leaves by the rows of their twins. A vertex
is pushed by its degree out, which takes a fetch to learn. So until then its gate is the mean edge weight.

A walk at a sink goes back to the seeds. That only scales the vector, so such mass is dropped, and estimates
and residuals count relative to the mass that is `kept`.

A list that is still short at the last epsilon is filled by forcing pushes. Those only raise estimates, so the
bound on the error stays, even though a *hub* then passes mass along its heaviest edges alone.
"""

from typing import Any

import numpy as np

from densecut_spark.jit import bits_of, float_of, int64, record, step, uint64
from densecut_spark.local.edges import target_at
from densecut_spark.local.hood import FRONTIER, WAITING, WANTED, Hood, enlist, listed, seeds, unlist_all
from densecut_spark.local.loading import ABSENT, load
from densecut_spark.local.push import load_frontier, spread, walker
from densecut_spark.store.tokens import vertex_of

ASKED = record(
    top="i8", teleport="f8", by_degree="?", skip_neighbours="?",
    # The user's `epsilon`, or 0. A walk leaves a vertex by the row of this `side`.
    epsilon="f8", side="i8",
    # Only the vertices from `first` to before `end` are listed.
    first="i8", end="i8",
)  # fmt: skip
NEGLIGIBLE = 1e-100
"""Less mass is not spread. Near the smallest float, rounding would keep it moving for ever."""
HUB = 8
"""A hub has over so many times the edges that it would pass mass along."""
_DROPPED_BITS = uint64(12)
"""Figures are rounded to 12 digits, so that rounding errors do not decide between vertices that are alike."""


@step
def begin_push(hood: Hood) -> None:
    """The seeds have their mass. They are pushed once, whatever epsilon is."""
    for node in seeds(hood):
        enlist(hood, node)
        _force(hood, node)


@step
def hub_of_leaf(hood: Hood, edges: int) -> int:
    """The hub, if the run has one seed, which has one undirected edge, to a hub; or else ABSENT."""
    if hood.state[0].cover or hood.state[0].seeds > 1:
        return ABSENT
    load(hood, seeds(hood), np.inf)
    seed = hood.nodes[seeds(hood)[0]]
    hub = int64(target_at(hood, seed.start)) if seed.stop - seed.start == 1 else ABSENT
    return hub if hub != ABSENT and hood.nodes[hub].degree > HUB * edges * _mean_weight(hood) else ABSENT


@step
def push_down_to(hood: Hood, teleport: float, epsilon: float, kept: float) -> float:
    """Push until every residual is under epsilon * kept * degree. Return the mass that is kept by then."""
    before = np.inf
    while kept < before:
        before, kept = kept, kept - _push(hood, teleport, epsilon * kept)
    return kept


@step
def end_push(hood: Hood) -> float:
    """Leave the hood as it was. Return the sum of the residuals."""
    total = 0.0
    for node in listed(hood):
        flow = hood.flow[node]
        total += flow.residual
        flow.residual, flow.gate = 0.0, hood.nodes[node].degree
    unlist_all(hood)
    return total


@step
def mark_neighbours(hood: Hood) -> None:
    """Once the seeds are pushed, set `to_left` of the nodes that their rows name."""
    for node in seeds(hood):
        row = hood.nodes[walker(hood, node)]
        for target in hood.targets[row.start : row.stop]:
            hood.nodes[target].to_left = hood.nodes[target].listed


@step
def force_boundary(hood: Hood, teleport: float, heaviest: np.ndarray) -> tuple[bool, float]:
    """Go on from each vertex that has never passed mass on: a hub now, and any other in the next push.

    Return whether there is any, and the mass that hubs have left out. `heaviest` is as for `_heaviest_edges`.
    """
    any_forced, left_out = False, 0.0
    load_frontier(hood, listed(hood), False, False)
    for node in listed(hood):
        cell, flow, row = hood.nodes[node], hood.flow[node], walker(hood, node)
        if cell.value == 0 and flow.residual > NEGLIGIBLE:
            any_forced = True
            if hood.nodes[row].stop - hood.nodes[row].start <= HUB * heaviest.shape[1]:
                _force(hood, node)
                continue
            mass, cell.value, flow.residual = (1 - teleport) * flow.residual, teleport * flow.residual, 0.0
            left_out, flow.gate = left_out + mass, np.inf  # no later push may take its whole row
            for edge in _heaviest_edges(hood, row, heaviest):
                share = mass * float_of(edge.key) / hood.nodes[row].degree
                _meet(hood, edge.node)
                hood.flow[edge.node].residual += share
                left_out -= share
    return any_forced, left_out


@step
def _heaviest_edges(hood: Hood, hub: int, known: np.ndarray) -> np.ndarray:
    """The bits of their weights, and their targets. They are found once, for all the hub's neighbours.

    A row of `known` starts with a hub, whose key is 0 if the row is free, and goes on with its edges.
    """
    slot = 0
    while slot < len(known) - 1 and known[slot, 0].key and known[slot, 0].node != hub:
        slot += 1
    if not known[slot, 0].key or known[slot, 0].node != hub:
        known[slot, 0].key, known[slot, 0].node, count = 1, hub, 0
        for entry in range(uint64(hood.nodes[hub].start), uint64(hood.nodes[hub].stop)):
            weight = hood.weights[entry] if len(hood.weights) else 1.0
            count = _offer(hood, count, known.shape[1] - 1, bits_of(weight), target_at(hood, entry))
        for place in range(count):
            known[slot, place + 1] = hood.ranked[0, place]
    return known[slot][1:]


@step
def _force(hood: Hood, node: int) -> None:
    hood.nodes[node].forced, hood.flow[node].gate = True, 0.0


@step
def _push(hood: Hood, teleport: float, epsilon: float) -> float:
    """Return the mass that ended in sinks."""
    frontier, waiting, count, lost = hood.lists[FRONTIER], hood.lists[WAITING], 0, 0.0
    for node in listed(hood):
        flow = hood.flow[node]
        if flow.residual >= epsilon * flow.gate:
            frontier[count], flow.gate = node, np.inf
            count += 1
    while count:
        if hood.state[0].cover:
            count = _keep_due(hood, frontier[:count], epsilon)
        load_frontier(hood, frontier[:count], True, True)
        due = 0
        for node in frontier[:count]:
            cell, flow, row = hood.nodes[node], hood.flow[node], walker(hood, node)
            mass, flow.gate, cell.forced = flow.residual, _gate_of(hood, row), False
            if mass > NEGLIGIBLE:
                if cell.value == 0:
                    for entry in range(uint64(hood.nodes[row].start), uint64(hood.nodes[row].stop)):
                        _meet(hood, target_at(hood, entry))
                cell.value, flow.residual = cell.value + teleport * mass, 0.0
                lost += (1 - teleport) * mass * (hood.nodes[row].degree == 0)
                due = spread(hood, row, (1 - teleport) * mass, epsilon, waiting, due)
        frontier, waiting, count = waiting, frontier, due
    return lost


@step
def _keep_due(hood: Hood, frontier: np.ndarray, epsilon: float) -> int:
    """Keep at the front those that are due by their own degree, and return how many."""
    rows, unknown, count = hood.lists[WANTED], 0, 0
    for node in frontier:
        row = rows[uint64(unknown)] = walker(hood, node)
        unknown += hood.nodes[row].degree == 0
    load(hood, rows[:unknown], 0.0)  # only the degrees
    for node in frontier:
        gate = _gate_of(hood, walker(hood, node))
        if hood.flow[node].residual >= epsilon * gate or hood.nodes[node].forced:
            frontier[count] = node
            count += 1
        else:
            hood.flow[node].gate = gate
    return count


@step
def _meet(hood: Hood, target: int) -> None:
    if hood.state[0].cover and not hood.nodes[target].listed:
        hood.flow[target].gate = _mean_weight(hood)
    enlist(hood, target)


@step
def _gate_of(hood: Hood, row: int) -> float:
    degree = hood.nodes[row].degree
    return max(degree, _mean_weight(hood)) if hood.state[0].cover else degree


@step
def _mean_weight(hood: Hood) -> float:
    return hood.state[0].total_volume / hood.state[0].total_entries


@step
def estimate_at(hood: Hood, node: int, teleport: float, kept: float) -> float:
    return rounded((hood.nodes[node].value + teleport * hood.flow[node].residual) * (1 / kept))


@step
def rounded(value: float) -> float:
    return float_of(
        (bits_of(value) + (uint64(1) << _DROPPED_BITS >> uint64(1))) >> _DROPPED_BITS << _DROPPED_BITS
    )


@step
def vertex_at(hood: Hood, node: int) -> int:
    return int64(vertex_of(hood.nodes[node].row) if hood.state[0].cover else hood.nodes[node].row)


@step
def choose_top(hood: Hood, asked: Any, top: int, kept: float) -> int:
    """Make a heap in `ranked` of the best vertices that may be listed, and return its size.

    A key is the bits of an estimate, perhaps over the degree.
    """
    count = 0
    for node in listed(hood):
        cell, merit = hood.nodes[node], estimate_at(hood, node, asked.teleport, kept)
        if merit and not (cell.pinned or cell.to_left) and asked.first <= vertex_at(hood, node) < asked.end:
            key = bits_of(rounded(merit / cell.degree) if asked.by_degree else merit)
            count = _offer(hood, count, top, key, node)
    if count < top:
        _make_heap(hood, count)
    return count


@step
def _offer(hood: Hood, count: int, most: int, key: int, node: int) -> int:
    """Keep the `most` best in `ranked`, and return how many it has. Once full, it has the worst first."""
    heap = hood.ranked[0]
    if count < most:
        heap[count].key, heap[count].node = key, node
        if count + 1 == most:
            _make_heap(hood, most)
    elif _is_worse(hood, heap[0].key, heap[0].node, key, node):
        _sift_down(hood, 0, count, key, node)
    return min(count + 1, most)


@step
def sort_heap(hood: Hood, count: int) -> None:
    """The best comes first. Ties go by vertex id."""
    heap = hood.ranked[0]
    for last in range(count - 1, 0, -1):
        key, node = heap[last].key, heap[last].node
        heap[last] = heap[0]
        _sift_down(hood, 0, last, key, node)


@step
def _make_heap(hood: Hood, count: int) -> None:
    for place in range(count // 2 - 1, -1, -1):
        _sift_down(hood, place, count, hood.ranked[0, place].key, hood.ranked[0, place].node)


@step
def _sift_down(hood: Hood, hole: int, count: int, key: int, node: int) -> None:
    """Put an entry in the hole, or as far below it as it belongs."""
    heap, place = hood.ranked[0], int64(hole)
    while 2 * place + 1 < count:
        child = 2 * place + 1
        if child + 1 < count:
            child += _is_worse(
                hood, heap[child + 1].key, heap[child + 1].node, heap[child].key, heap[child].node
            )
        if not _is_worse(hood, heap[child].key, heap[child].node, key, node):
            break
        heap[place] = heap[child]
        place = child
    heap[place].key, heap[place].node = key, node


@step
def _is_worse(hood: Hood, key: int, node: int, other_key: int, other: int) -> bool:
    return key < other_key or (key == other_key and hood.nodes[node].row > hood.nodes[other].row)
