"""Approximate personalised PageRank by pushing (Andersen, Chung and Lang), with or without a sign."""

from typing import Any

import numpy as np

from densecut_spark.jit import ONE, int64, prefetch, step, uint64
from densecut_spark.local.edges import target_at
from densecut_spark.local.hood import FRONTIER, WAITING, WANTED, Hood, enlist, listed, out_of_work, seeds
from densecut_spark.local.loading import load, node_for
from densecut_spark.local.scores import EXIT_RATE
from densecut_spark.store.tokens import LEFT, token_for, vertex_of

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
    push_only(hood, alpha, epsilon, sign, 0.0)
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
    for node in listed(hood):
        _count_residual(hood, node, alpha)
        for target in hood.targets[hood.nodes[node].start : hood.nodes[node].stop]:
            _count_residual(hood, target, alpha)


@step
def _count_residual(hood: Hood, node: int, alpha: float) -> None:
    hood.nodes[node].value += 2 * alpha / (1 + alpha) * hood.flow[node].residual
    hood.flow[node].residual = 0.0
    enlist(hood, node)


@step
def push_only(hood: Hood, alpha: float, epsilon: float, sign: float, kept: float) -> None:
    """`push`, but the residuals stay, for `drop_residuals` or `count_residuals`.

    Each push leaves `kept` * degree behind. Above 0, that is coordinate descent on the l1-regularised
    problem.
    """
    state, teleport = hood.state[0], 2 * alpha / (1 + alpha)
    frontier, waiting, rows = hood.lists[FRONTIER], hood.lists[WAITING], hood.lists[WANTED]
    count = state.seeds
    for place in range(count):
        frontier[place] = seeds(hood)[place]
        hood.flow[frontier[place]].gate = np.inf
        enlist(hood, frontier[place])
    fresh = count
    for place in range(count):
        rows[place] = walker(hood, frontier[place])
    while count:
        if not out_of_work(hood):
            load(hood, rows[:fresh], np.inf)
            if state.nodes > _CACHED_NODES:
                _prefetch_flows(hood, rows[:fresh])
        due = 0
        for node in frontier[:count]:
            cell, flow = hood.nodes[node], hood.flow[node]
            flow.gate = cell.degree
            if out_of_work(hood):
                continue
            mass = flow.residual if kept == 0 else max(0.0, flow.residual - kept * flow.gate)
            flow.residual -= mass
            cell.value += teleport * mass
            enlist(hood, node)
            due = spread(hood, walker(hood, node), sign * (1 - teleport) * mass, epsilon, waiting, due)
        frontier, waiting, count, fresh = waiting, frontier, due, 0
        for node in frontier[:count]:
            row = rows[uint64(fresh)] = walker(hood, node)
            prefetch(hood.targets, hood.nodes[row].start)
            fresh += not hood.nodes[node].listed


@step
def _prefetch_flows(hood: Hood, rows: np.ndarray) -> None:
    """Rows that are new to this run reach cells that are in no cache. Ask for all before any is needed."""
    for node in rows:
        row = hood.nodes[node]
        for entry in range(uint64(row.start), uint64(row.stop)):
            prefetch(hood.flow, target_at(hood, entry))


@step
def walker(hood: Hood, node: int) -> Any:
    """The node whose row a walk takes next: itself, or on a directed walk, its vertex's edges out."""
    if hood.state[0].objective != EXIT_RATE or not hood.state[0].cover:
        return np.uint32(node)
    return node_for(hood, token_for(vertex_of(int64(hood.nodes[node].row)), LEFT), 0.0)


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
