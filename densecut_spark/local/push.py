"""Approximate personalised PageRank by pushing (Andersen, Chung and Lang), with or without a sign."""

from typing import Any

import numpy as np

from densecut_spark.jit import ONE, prefetch, signed, step, unsigned
from densecut_spark.local.hood import (
    FRONTIER,
    WAITING,
    WANTED,
    Hood,
    enlist,
    listed,
    load,
    node_for,
    out_of_work,
    seeds,
    target_at,
)
from densecut_spark.local.scores import EXIT_RATE


@step
def push(hood: Hood, alpha: float, epsilon: float, sign: float, kept: float) -> None:
    """Spread the seeds' residuals. The estimate p ends in `value` of the LISTED nodes, seeds first.

    Throughout, p + pr(residual) = pr(start), and at the end |residual(v)| < epsilon * degree(v), which bounds
    the error at v by the same. `alpha` is the teleport of the lazy walk; its self-loop is folded into a
    larger one. A sign of -1 flips each step, which is PageRank on the double cover, simplified. A push
    leaves `kept` * degree behind, which is coordinate descent on the l1-regularised problem.
    """
    push_only(hood, alpha, epsilon, sign, kept)
    drop_residuals(hood)


@step
def drop_residuals(hood: Hood) -> None:
    for node in listed(hood):
        row = hood.nodes[walker(hood, node)]
        hood.flow[node].residual = 0.0
        for entry in range(unsigned(row.start), unsigned(row.stop)):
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
    """`push`, but the residuals stay."""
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
            due = _spread(hood, walker(hood, node), sign * (1 - teleport) * mass, epsilon, waiting, due)
        frontier, waiting, count, fresh = waiting, frontier, due, 0
        for node in frontier[:count]:
            row = rows[unsigned(fresh)] = walker(hood, node)
            prefetch(hood.targets, hood.nodes[row].start)
            fresh += not hood.nodes[node].listed


@step
def _prefetch_flows(hood: Hood, rows: np.ndarray) -> None:
    """Rows that are new to this run reach cells that are in no cache. Ask for all before any is needed."""
    for node in rows:
        row = hood.nodes[node]
        for entry in range(unsigned(row.start), unsigned(row.stop)):
            prefetch(hood.flow, target_at(hood, entry))


@step
def walker(hood: Hood, node: int) -> Any:
    """The node whose row a walk takes next: itself, or on a directed walk, its vertex's edges out."""
    if hood.state[0].objective != EXIT_RATE or not hood.state[0].cover:
        return np.uint32(node)
    return node_for(hood, signed(hood.nodes[node].row) & -2, 0.0)


@step
def _spread(hood: Hood, node: int, mass: float, epsilon: float, waiting: np.ndarray, due: int) -> int:
    """Share the mass among the node's neighbours, and queue those that it takes over their threshold."""
    row, flows, weights = hood.nodes[node], hood.flow, hood.weights
    hood.state[0].work += row.stop - row.start
    share, queued = mass / row.degree, unsigned(due)
    for entry in range(unsigned(row.start), unsigned(row.stop)):
        target = target_at(hood, entry)
        flow = flows[target]
        flow.residual += share * weights[entry] if len(weights) else share
        if abs(flow.residual) >= epsilon * flow.gate:
            flow.gate = np.inf
            waiting[queued] = target
            queued += ONE
            prefetch(hood.nodes, target)
    return signed(queued)
