"""Counting the edges of the set for its evidence, in two views: weighted and unweighted.

Structure may show in either, so each view has a TALLY of its own.
"""

import math
from typing import Any

import numpy as np

from densecut_spark.jit import bits_of, float_of, int64, step, subkernel, uint64
from densecut_spark.local.crowding import add_row, settle_crowding
from densecut_spark.local.edges import UNWEIGHTED, WEIGHTED, neighbours_in_set, side_at, weight_at
from densecut_spark.local.evidence import AS_CAMPS, AS_COMMUNITY, AS_FLOW, AS_PAIR, AS_TWO_MODE, Tallies
from densecut_spark.local.hood import WANTED, Hood, is_on_right, members
from densecut_spark.local.loading import ABSENT, add_twin, load, twin_of
from densecut_spark.local.scores import BIPARTITENESS, EXIT_RATE, FLOW_RATIO, partner
from densecut_spark.local.shuffle import compare_ends, guide_search, shuffle_evidence
from densecut_spark.local.verdict import limit_total
from densecut_spark.store.tokens import RIGHT, side_of


@step
def tally_set(hood: Hood, tallies: np.ndarray) -> None:
    """Fill in both tallies for the set. LISTED is empty, or as `list_boundary` would make it."""
    begin_tallies(hood, tallies)
    for node in members(hood):
        count_member(hood, tallies, node, is_on_right(hood, node, int64(hood.sides[node])))
    end_tallies(hood, tallies)


@subkernel
def begin_tallies(hood: Hood, tallies: Tallies) -> None:
    """Empty the tallies. On a directed store, load each member's edges in the other direction too."""
    state, model = hood.state[0], AS_COMMUNITY
    if state.objective in (BIPARTITENESS, FLOW_RATIO):
        model = AS_TWO_MODE if state.two_mode else AS_FLOW if state.cover else AS_PAIR
    if state.signed and state.hostile_entries < state.total_entries:
        model = AS_CAMPS
    for view in (WEIGHTED, UNWEIGHTED):
        tally = tallies[view]
        tally.model, tally.factorials, tally.left_size, tally.right_size = model, state.factorials, 0, 0
        tally.left = tally.right = tally.observed = tally.inner = tally.unit = tally.surroundings = 0.0
        tally.log_degrees, tally.last_degrees = 0.0, 1.0
        tally.across = tally.hostile_across = tally.within_left = tally.within_right = tally.backward = 0.0
        tally.squares = tally.like_cut = tally.like_cut_error = tally.fill = tally.loops = tally.crowding = (
            0.0
        )
    tallies[WEIGHTED].hostility = state.hostile_volume / state.total_volume
    tallies[UNWEIGHTED].hostility = state.hostile_entries / state.total_entries
    tallies[WEIGHTED].total, tallies[UNWEIGHTED].total = _coarse(state.total_volume), state.total_entries
    if state.cover:
        others, count = hood.lists[WANTED], 0
        for node in members(hood):
            if side_of(hood.nodes[node].row) == RIGHT or state.objective == EXIT_RATE:
                others[count] = add_twin(hood, node)
                count += 1
        load(hood, others[:count], np.inf)


@subkernel
def count_member(hood: Hood, tallies: Tallies, node: int, in_right: bool) -> tuple[float, float]:
    """Add a member to the tallies. Return its weight to outside, and that which the method wants."""
    state, weighted, unweighted = hood.state[0], tallies[WEIGHTED], tallies[UNWEIGHTED]
    degree, edges = hood.nodes[node].degree, float(hood.nodes[node].stop - hood.nodes[node].start)
    cut, wanted = _count_row(hood, weighted, unweighted, node)
    if weighted.model == AS_PAIR:
        for tally in (weighted, unweighted):  # what has been added to the edges astray is on this side
            added = tally.inner - tally.observed - tally.within_left - tally.within_right
            tally.within_left += added * (not in_right)
            tally.within_right += added * in_right
    elif state.signed:
        _count_across(hood, weighted, unweighted, node)
    elif state.objective == FLOW_RATIO:
        _count_other_ways(
            hood, weighted, unweighted, twin_of(hood, node) if in_right else int64(node), in_right
        )
    elif state.cover:  # as a community, a vertex has its edges in as well
        arrivals = twin_of(hood, node)
        _count_row(hood, weighted, unweighted, arrivals)
        degree += hood.nodes[arrivals].degree
        edges += hood.nodes[arrivals].stop - hood.nodes[arrivals].start
    enter(weighted, degree, in_right, 1)
    if state.weighted:
        enter(unweighted, edges, in_right, 1)
    return cut, wanted


@step
def end_tallies(hood: Hood, tallies: np.ndarray) -> None:
    """Weights count in units of Σw² / Σw over the inner edges, so one huge edge is one edge."""
    weighted = tallies[WEIGHTED]
    weighted.unit = (
        weighted.unit / weighted.inner if weighted.inner else weighted.total / tallies[UNWEIGHTED].total
    )
    tallies[UNWEIGHTED].unit = 1.0
    if hood.state[0].weighted:
        limit_total(weighted, tallies[UNWEIGHTED])
        weighted.shuffled = shuffle_evidence(weighted, tallies[UNWEIGHTED])
        guide_search(weighted, tallies[UNWEIGHTED], hood.state[0].rows)
    else:
        tallies[UNWEIGHTED] = tallies[WEIGHTED]
    if hood.crowd.is_crowded:
        _measure_crowding(hood, tallies)


@subkernel
def _measure_crowding(hood: Hood, tallies: Tallies) -> None:
    state = hood.state[0]
    for node in members(hood):
        cell, in_right = hood.nodes[node], is_on_right(hood, node, int64(hood.sides[node]))
        add_row(hood.crowd, int64(cell.row), state.cover, int64(cell.stop - cell.start), in_right)
        if state.cover and state.objective == EXIT_RATE:  # a trap's member has its edges in as well
            cell = hood.nodes[twin_of(hood, node)]
            add_row(hood.crowd, int64(cell.row), True, int64(cell.stop - cell.start), in_right)
    settle_crowding(hood.crowd, tallies[WEIGHTED], tallies[UNWEIGHTED])


@step
def enter(tally: Any, degree: float, in_right: bool, change: int) -> None:
    """Add a member's degree (change 1), or take it away."""
    if in_right:
        tally.right, tally.right_size = tally.right + change * degree, tally.right_size + change
    else:
        tally.left, tally.left_size = tally.left + change * degree, tally.left_size + change
    product = tally.last_degrees * degree if change > 0 else tally.last_degrees / degree
    if not 1e-250 < product < 1e250:
        tally.log_degrees += math.log(tally.last_degrees) + change * math.log(degree)
        product = 1.0
    tally.last_degrees = product


@step
def is_full(tally: Any) -> bool:
    """Whether the set has over half the edges that it could have."""
    left, right = tally.left_size, tally.right_size
    possible = left * (left - 1) / 2 if tally.model == AS_COMMUNITY else left * right
    return 2 * tally.observed / tally.unit > possible + 1e-6 > 1


@step
def cut_imbalance(hood: Hood, tally: Any, order: np.ndarray) -> float:
    """Of a tallied flow: ½ |w(L → R) - w(R → L)| / (w(L → R) + w(R → L)). `order` has the members by id."""
    forward = 0.0
    for place in range(hood.state[0].size):
        row = hood.nodes[order[place].node]
        if side_of(row.row) == RIGHT:
            for entry in range(uint64(row.start), uint64(row.stop)):
                forward += weight_at(hood, entry) * hood.sides[hood.targets[entry]]
    return 0.5 * abs(forward - tally.backward) / (forward + tally.backward)


@step
def _count_row(hood: Hood, weighted: Any, unweighted: Any, node: int) -> tuple[float, float]:
    """An inner edge is met from both ends, and counts half at each. A listed boundary has the counts."""
    row, side = hood.nodes[node], partner(hood.state[0], int64(hood.sides[node]))
    inside = hits = 0
    if not len(hood.weights) and hood.state[0].listed:
        inside, hits = int64(row.to_left + row.to_right), int64(row.to_left if side > 0 else row.to_right)
    elif not len(hood.weights):
        inside, hits = neighbours_in_set(hood, node, side)
    cut, wanted, inner, squares = row.degree - inside, float(hits), float(inside), float(inside)
    if len(hood.weights):
        cut = wanted = inner = squares = all_squares = 0.0
        for entry in range(uint64(row.start), uint64(row.stop)):
            theirs, weight = hood.sides[hood.targets[entry]], abs(hood.weights[entry])
            inside, hits = inside + (theirs != 0), hits + (theirs == side_at(hood, entry, side))
            cut += weight * (theirs == 0)
            wanted += weight * (theirs == side_at(hood, entry, side))
            inner += weight * (theirs != 0)
            squares += weight * weight * (theirs != 0)
            all_squares += weight * weight
        weighted.squares += all_squares - squares / 2
        compare_ends(weighted, inner, float(inside), cut, float(row.stop - row.start) - inside)
    unweighted.observed, unweighted.inner = unweighted.observed + hits / 2, unweighted.inner + inside / 2
    weighted.observed, weighted.inner = weighted.observed + wanted / 2, weighted.inner + inner / 2
    weighted.unit += squares / 2
    return cut, wanted


@step
def _count_across(hood: Hood, weighted: Any, unweighted: Any, node: int) -> None:
    """Of camps: the edges from a member on the left to the right, and those of them that are hostile."""
    row = hood.nodes[node]
    if hood.sides[node] > 0:
        for entry in range(uint64(row.start), uint64(row.stop)):
            if hood.sides[hood.targets[entry]] < 0:
                weight, hostile = weight_at(hood, entry), side_at(hood, entry, 1) > 0
                unweighted.across += 1
                unweighted.hostile_across += hostile
                weighted.across += weight
                weighted.hostile_across += weight * hostile


@step
def _count_other_ways(hood: Hood, weighted: Any, unweighted: Any, sender: int, in_right: bool) -> None:
    """Of a flow: the edges from one member to others that do not run from L to R."""
    row = hood.nodes[sender]
    for entry in range(uint64(row.start), uint64(row.stop)):
        target = hood.targets[entry]
        twin = ABSENT if hood.sides[target] else twin_of(hood, target)
        if (in_right and hood.sides[target]) or (twin != ABSENT and hood.sides[twin]):
            weight = weight_at(hood, entry)
            for tally, amount in ((unweighted, 1.0), (weighted, weight)):
                tally.inner += amount
                if not in_right:
                    tally.within_left += amount
                elif hood.sides[target]:
                    tally.within_right += amount
                else:
                    tally.backward += amount
            weighted.unit += weight * weight


@step
def _coarse(total: float) -> float:
    """Without its last bits, which depend on how the store's shards were summed."""
    return float_of((bits_of(total) + uint64(1 << 13)) >> uint64(14) << uint64(14))
