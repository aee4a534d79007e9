"""Approximate personalised PageRank by pushing (Andersen, Chung and Lang), with or without a sign."""

from typing import Any

import numpy as np

from densecut_spark.jit import ONE, int64, prefetch, step, uint64
from densecut_spark.local.edges import look_ahead, prefetch_neighbours, target_at
from densecut_spark.local.hood import (
    FRONTIER,
    WAITING,
    WANTED,
    Hood,
    copy_nodes,
    enlist,
    listed,
    out_of_work,
    seeds,
)
from densecut_spark.local.loading import add_twin, load

KEEP_SIGN, FLIP_SIGN = 1.0, -1.0
"""What a step along an edge does to the mass."""
_CACHED_NODES = 1 << 15
"""The flows of so many nodes stay in the processor's cache."""


@step
def push(hood: Hood, alpha: float, epsilon: float, sign: float) -> None:
    """Spread the seeds' residuals. The estimate p ends in `value` of the LISTED nodes, seeds first.

    Throughout, p + pr(residual) = pr(start), and at the end |residual(v)| < epsilon * degree(v), which bounds
    the error at v by the same. `alpha` is the teleport of the lazy walk; its self-loop is folded into a
    larger one. With FLIP_SIGN this is PageRank on the double cover, simplified.
    """
    push_only(hood, alpha, epsilon, sign, 0.0, 0.0)
    drop_residuals(hood)


@step
def drop_residuals(hood: Hood) -> None:
    """Along the rows that were pushed, or through the whole hood if that is quicker."""
    if hood.state[0].nodes < hood.state[0].work // 4:
        for place in range(uint64(hood.state[0].nodes)):
            hood.flow[place].residual = 0.0
        return
    for node in listed(hood):
        row = hood.nodes[walker(hood, node)]
        hood.flow[node].residual = 0.0
        for entry in range(uint64(row.start), uint64(row.stop)):
            target = target_at(hood, entry)
            hood.flow[target].residual = 0.0
            prefetch(hood.sides, target)


@step
def count_residuals(hood: Hood, alpha: float) -> None:
    """After `push_only`, add to p what each residual would leave at its vertex. The boundary joins LISTED."""
    pushed = listed(hood)
    for place, node in enumerate(pushed):
        look_ahead(hood, pushed, place)
        _count_residual(hood, node, alpha)
        for target in hood.targets[hood.nodes[node].start : hood.nodes[node].stop]:
            _count_residual(hood, target, alpha)


@step
def _count_residual(hood: Hood, node: int, alpha: float) -> None:
    hood.nodes[node].value += 2 * alpha / (1 + alpha) * hood.flow[node].residual
    hood.flow[node].residual = 0.0
    enlist(hood, node)


@step
def push_only(hood: Hood, alpha: float, epsilon: float, sign: float, kept: float, overshoot: float) -> None:
    """`push`, but the residuals stay, for `drop_residuals` or `count_residuals`.

    Each push leaves `kept` * degree behind. Above 0, that is coordinate descent on the l1-regularised
    problem. Or it takes more than there is, by the share `overshoot`, as much of the mass would come back.
    That is over-relaxation: on an undirected graph it reaches the same bound in fewer pushes.
    """
    state, teleport = hood.state[0], 2 * alpha / (1 + alpha)
    frontier, waiting = hood.lists[FRONTIER], hood.lists[WAITING]
    count = copy_nodes(seeds(hood), frontier)
    for node in seeds(hood):
        hood.flow[node].gate = np.inf
        enlist(hood, node)
    while count:
        if not out_of_work(hood):
            load_frontier(hood, frontier[:count], state.nodes > _CACHED_NODES, False)
        due = 0
        for node in frontier[:count]:
            cell, flow = hood.nodes[node], hood.flow[node]
            flow.gate = cell.degree
            if out_of_work(hood):
                continue
            mass = flow.residual if kept == 0 else max(0.0, flow.residual - kept * flow.gate)
            mass += overshoot * (1 - teleport) * mass
            flow.residual -= mass
            if overshoot and abs(flow.residual) >= epsilon * flow.gate:
                flow.gate, waiting[due], due = np.inf, node, due + 1
            cell.value += teleport * mass
            enlist(hood, node)
            due = spread(hood, walker(hood, node), sign * (1 - teleport) * mass, epsilon, waiting, due)
        frontier, waiting, count = waiting, frontier, due


@step
def load_frontier(hood: Hood, frontier: np.ndarray, ask_for_flows: bool, ask_for_nodes: bool) -> None:
    """Load the rows of the nodes that have not passed on mass yet.

    Such rows reach cells that are in no cache, so it may pay to ask for all before any is needed.
    """
    rows, fresh = hood.lists[WANTED], 0
    for node in frontier:
        row = rows[uint64(fresh)] = walker(hood, node)
        prefetch(hood.targets, hood.nodes[row].start)
        fresh += hood.nodes[node].value == 0
    load(hood, rows[:fresh], np.inf)
    if ask_for_flows:
        for row in rows[:fresh]:
            prefetch_neighbours(hood, row, hood.flow)
            if ask_for_nodes:
                prefetch_neighbours(hood, row, hood.nodes)


@step
def walker(hood: Hood, node: int) -> Any:
    """The node whose row a walk takes next: itself, or in the cover, its twin."""
    return add_twin(hood, node) if hood.state[0].cover else np.uint32(node)


@step
def spread(hood: Hood, node: int, mass: float, epsilon: float, waiting: np.ndarray, due: int) -> int:
    """Share the mass among the node's neighbours, and queue those that it takes over their threshold."""
    row, flows, weights = hood.nodes[node], hood.flow, hood.weights
    hood.state[0].work += row.stop - row.start
    share, queued = mass / row.degree, uint64(due)
    for entry in range(uint64(row.start), uint64(row.stop)):
        target = target_at(hood, entry)
        flow = flows[target]
        flow.residual += share * weights[entry] if len(weights) else share
        if abs(flow.residual) >= epsilon * flow.gate:
            flow.gate = np.inf
            waiting[queued] = target
            queued += ONE
            prefetch(hood.nodes, target)
    return int64(queued)
