"""Communities by p-norm flow diffusion (Fountoulakis, Wang and Yang 2020).

Mass starts on the seeds, and each vertex can hold its degree. A vertex with more is raised until the flow to
its neighbours, w * sign(d) * |d|^(1/(p-1)) for a height difference d, carries the excess away. That is exact
coordinate descent on the dual problem. The cluster is a sweep cut of the heights.
"""

import dataclasses
import math
from typing import Any

import numpy as np

from densecut_spark.jit import Float64s, Matrix, bits_of, float_of, int64, kernel, step, uint64, untouched
from densecut_spark.local.batch import Batch, begin_run, improve, record_result, start_diffusion, unfinished
from densecut_spark.local.edges import weight_at
from densecut_spark.local.hood import FRONTIER, WAITING, Hood, enlist, listed, out_of_work, seeds
from densecut_spark.local.loading import load
from densecut_spark.local.push import drop_residuals
from densecut_spark.local.scores import CONDUCTANCE
from densecut_spark.local.sweep_cut import BY_VALUE, sweep_cut
from densecut_spark.methods.algorithm import Algorithm
from densecut_spark.methods.base import Method
from densecut_spark.methods.shapes import COMMUNITY
from densecut_spark.settings import option

EXCESS = 1e-3
"""A vertex is settled when it holds no more than this fraction over its degree."""
PASSES, CHEAP_WORK = 100, 100_000
"""Twice the authors' limit, and the edge visits up to which we go on: sparse graphs need many passes."""
FULLEST = 0.9
"""The mass is at most this fraction of the graph's volume: there must be room for it."""
GAP, WEIGHT, OLD_FLOW, FLOW, SLOPE = range(5)
"""The rows of the workspace: one column for each raised neighbour, and one for all the others."""


@dataclasses.dataclass(frozen=True, kw_only=True, repr=False)
class PNorm(Method):
    """A set behind a bottleneck; a larger p leaks less through it. Score: conductance.

    One of two cliques that one edge joins:

    >>> import networkx as nx
    >>> dc.cluster(nx.barbell_graph(5, 0), 9, dc.PNorm(size=5, p=4)).members
    [5, 6, 7, 8, 9]
    """

    p: float = option(4.0, "the norm of the flow", least=2, most=32)
    mass_factor: float = option(3.0, "the mass that diffuses, over the volume", above=0)
    passes: int | None = option(
        None, "passes over the vertices with excess (default: 100, and more while cheap)", least=1, most=10**9
    )


class PNormAlgorithm(Algorithm[PNorm]):
    name = "pnorm"
    settings = PNorm
    shape = COMMUNITY
    cap_factor = 1.5
    work_factor = 5000.0
    largest_scale = 2**18

    def run(self, hood: Hood, batch: Batch) -> None:
        method = self.method
        passes, cheap = (method.passes, 0) if method.passes else (PASSES, CHEAP_WORK)
        _find_communities(hood, batch, workspace(hood), method.p, method.mass_factor, passes, cheap)


def workspace(hood: Hood) -> np.ndarray:
    return untouched((5, len(hood.nodes) + 1), np.float64)


@kernel
def _find_communities(
    hood: Hood, batch: Batch, space: Matrix[Float64s], p: float, mass_factor: float, passes: int, cheap: int
) -> None:
    while unfinished(hood, batch):
        run = begin_run(hood, batch, CONDUCTANCE)
        mass = min(mass_factor * run.target_volume, FULLEST * hood.state[0].total_volume)
        if start_diffusion(hood, batch, run, mass):
            diffuse(hood, space, 1 / (p - 1), passes, cheap)
            sweep_cut(hood, BY_VALUE)
            improve(hood, batch, run)
        record_result(hood, batch, run)


@step
def diffuse(hood: Hood, space: np.ndarray, power: float, passes: int, cheap: int) -> None:
    """Settle the mass, which is in `residual`. It leaves a `height` on each of the LISTED nodes.

    Heights only rise, and a raised vertex is full, so the support's volume stays below the mass. If the
    seeds' component is too small for the mass, the passes end as soon as all of it is raised.
    """
    frontier, waiting, count = hood.lists[FRONTIER], hood.lists[WAITING], 0
    for node in seeds(hood):
        enlist(hood, node)
        count = _queue_if_over(hood, node, frontier, count)
    while count and (passes > 0 or hood.state[0].work < cheap) and not out_of_work(hood):
        passes -= 1
        load(hood, frontier[:count], np.inf)
        due, outlet = 0, 0.0
        for node in frontier[:count]:
            hood.flow[node].gate = hood.nodes[node].degree
            if not out_of_work(hood):
                enlist(hood, node)
                due, downhill = _lift(hood, node, space, power, waiting, due)
                outlet += downhill
        frontier, waiting, count = waiting, frontier, due
        if outlet == 0 and _closed(hood):
            break
    for node in frontier[:count]:
        hood.flow[node].gate = hood.nodes[node].degree
    drop_residuals(hood)


@step
def _queue_if_over(hood: Hood, node: int, queue: np.ndarray, count: int) -> int:
    flow = hood.flow[node]
    if flow.residual > (1 + EXCESS) * flow.gate:
        flow.gate = np.inf
        queue[count] = node
        return count + 1
    return count


@step
def _closed(hood: Hood) -> bool:
    """Whether no edge leaves the support."""
    for node in listed(hood):
        for target in hood.targets[hood.nodes[node].start : hood.nodes[node].stop]:
            if not hood.nodes[target].listed:
                return False
    return True


@step
def _lift(hood: Hood, node: int, space: np.ndarray, power: float, queue: np.ndarray, due: int) -> Any:
    """Raise the node until it holds its degree. Return the queue's length, and the weight to the ground."""
    row, height = hood.nodes[node], hood.nodes[node].height
    first, end = uint64(row.start), uint64(row.stop)
    hood.state[0].work += row.stop - row.start
    count, ground = uint64(0), 0.0
    for entry in range(first, end):
        theirs = hood.nodes[hood.targets[entry]].height
        space[GAP, count], space[WEIGHT, count] = height - theirs, weight_at(hood, entry)
        ground += weight_at(hood, entry) * (theirs == 0)
        count += uint64(theirs != 0)
    space[GAP, count], space[WEIGHT, count] = height, ground
    excess = hood.flow[node].residual - row.degree
    rise, sent = _solve_rise(space, int64(count) + 1, power, excess, row.degree)

    hood.nodes[node].height += rise
    hood.flow[node].residual -= sent
    place = uint64(0)
    for entry in range(first, end):
        target = hood.targets[entry]
        raised = hood.nodes[target].height != 0
        column = place if raised else count
        hood.flow[target].residual += weight_at(hood, entry) * (space[FLOW, column] - space[OLD_FLOW, column])
        due = _queue_if_over(hood, target, queue, due)
        place += uint64(raised)
    return due, ground


@step
def _solve_rise(space: np.ndarray, count: int, power: float, excess: float, degree: float) -> Any:
    """The rise that sends the excess away, and what it sends; FLOW is left at that rise.

    Newton steps from the present height, kept within a bracket: the slope is infinite wherever two heights
    meet. The steps aim a little beyond the root, so a vertex never ends over full, and is within
    EXCESS of the root both in mass per degree and in height.
    """
    before, slope = _outflow(space, count, power, 0.0)
    for column in range(count):
        space[OLD_FLOW, column] = space[FLOW, column]
    low, high, rise, sent, goal = 0.0, np.inf, 0.0, 0.0, excess
    for _ in range(100):
        guess = rise + (goal - sent) / slope
        if rise == 0 and space[GAP, count - 1] == 0 and space[WEIGHT, count - 1] > 0:
            guess = (goal / degree) ** (1 / power)  # off the ground, where the slope says nothing
        if not low < guess < high:
            guess = (low + high) / 2 if high < np.inf else 2 * low + 1e-9
        rise = guess
        after, slope = _outflow(space, count, power, rise)
        sent = after - before
        slack = max(EXCESS * min(degree / 2, slope), 1e-12 * abs(after))
        goal = excess + slack
        if abs(sent - goal) <= slack:
            break
        low, high = (rise, high) if sent < goal else (low, rise)
    return rise, sent


@step
def _outflow(space: np.ndarray, count: int, power: float, rise: float) -> tuple[float, float]:
    """The net flow out at this rise, and its derivative."""
    gaps, flows, slopes = space[GAP], space[FLOW], space[SLOPE]
    if power == 1:
        for column in range(count):
            flows[column], slopes[column] = gaps[column] + rise, 1.0
    elif power == 1 / 3:
        for column in range(count):
            gap = gaps[column] + rise
            slopes[column] = _inverse_cube_root(abs(gap) + 1e-30) ** 2
            flows[column] = gap * slopes[column]
    else:
        for column in range(count):
            gap = gaps[column] + rise
            slopes[column] = math.pow(abs(gap) + 1e-200, power - 1)
            flows[column] = gap * slopes[column]
    total, slope = 0.0, 0.0
    for column in range(count):
        total += space[WEIGHT, column] * flows[column]
        slope += space[WEIGHT, column] * slopes[column]
    return total, power * slope


@step
def _inverse_cube_root(value: float) -> float:
    """A guess from the exponent bits, then Newton steps that need no division, so it vectorises."""
    high_bits = uint64(np.uint32(bits_of(value) >> uint64(32)))
    third = high_bits * uint64(0x55555556) >> uint64(32)
    root = float_of((uint64(0x553EF0FF) - third) << uint64(32))
    for _ in range(4):
        root *= 4 / 3 - value * (1 / 3) * (root * root * root)
    return root
