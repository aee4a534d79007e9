"""The baseline for `pnorm`: the same coordinate passes, with each vertex's height found by bisection."""

import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numba
import numpy as np
import pyarrow as pa
from scipy import sparse

from benchmarks.common import communities, real_graph, show
from densecut_spark.api.graph import store_of
from densecut_spark.jit import kernel
from densecut_spark.local.batch import (
    CURSOR,
    RUN,
    Batch,
    begin_run,
    room_for,
    start_diffusion,
)
from densecut_spark.local.hood import Hood, listed, unlist_all
from densecut_spark.local.hood_cache import HoodCache
from densecut_spark.local.scores import CONDUCTANCE
from densecut_spark.methods import pnorm
from densecut_spark.store.scan import read_slab

P, PASSES, TOLERANCE = 4.0, 50, 1e-3
SEEDS_PER_CLASS = 3


@numba.njit
def _flow(gap: float) -> float:
    return np.sign(gap) * abs(gap) ** (1 / (P - 1))


@numba.njit
def _outflow(neighbours: np.ndarray, heights: np.ndarray, height: float) -> float:
    total = 0.0
    for other in neighbours:
        total += _flow(height - heights[other])
    return total


@numba.njit
def by_bisection(starts: np.ndarray, targets: np.ndarray, seed: int, mass: float) -> np.ndarray:
    """The heights, on an unweighted graph. The passes, and what counts as settled, are those of `pnorm`."""
    degrees = np.diff(starts)
    heights, held, queued = np.zeros(len(degrees)), np.zeros(len(degrees)), np.zeros(len(degrees), np.bool_)
    held[seed] = mass
    frontier = [seed]
    for _ in range(PASSES):
        waiting = [seed][:0]
        for vertex in frontier:
            queued[vertex] = False
            neighbours, old = targets[starts[vertex] : starts[vertex + 1]], heights[vertex]
            wanted = (mass if vertex == seed else 0.0) - degrees[vertex]
            low, high = old, old + 1
            while _outflow(neighbours, heights, high) < wanted:
                low, high = high, old + 2 * (high - old)
            while high - low > max(TOLERANCE, 1e-15 * high):
                middle = (low + high) / 2
                if _outflow(neighbours, heights, middle) < wanted:
                    low = middle
                else:
                    high = middle
            heights[vertex] = (low + high) / 2
            for other in neighbours:
                sent = _flow(heights[vertex] - heights[other]) - _flow(old - heights[other])
                held[vertex] -= sent
                held[other] += sent
                if held[other] > (1 + TOLERANCE) * degrees[other] and not queued[other]:
                    queued[other] = True
                    waiting.append(other)
        frontier = waiting
    return heights


@kernel
def _by_newton(
    hood: Hood, batch: Batch, space: np.ndarray, mass: float, passes: int, heights: np.ndarray
) -> None:
    run = begin_run(hood, batch, CONDUCTANCE)
    start_diffusion(hood, batch, run, mass)
    pnorm.diffuse(hood, space, 1 / (P - 1), passes, 0)
    for node in listed(hood):
        heights[hood.nodes[node].row] = hood.nodes[node].value
    unlist_all(hood)


def objective(matrix: sparse.csr_array, heights: np.ndarray, seed: int, mass: float) -> Any:
    """Equation 8 of the paper. Lower is better."""
    heights = heights.astype(np.longdouble)  # the seed's term is vast, and the differences small
    edges, q = sparse.triu(matrix).tocoo(), np.longdouble(P) / (P - 1)
    stretch = (abs(heights[edges.row] - heights[edges.col]) ** q).sum() / q
    return stretch + heights @ matrix.sum(axis=1) - heights[seed] * mass


def newton(data: Path) -> None:
    store = store_of(real_graph(data / "colgate" / "edges.txt"))
    matrix = read_slab(store, 0).matrix
    cache = HoodCache(store, store.plane("both"))
    hood, runs = cache.hood, np.zeros(1, RUN)
    runs["last_seed"], runs["max_volume"], runs["max_work"] = 1, np.inf, 2**62

    def ours(passes: int, seed: int, mass: float) -> np.ndarray:
        heights = np.zeros(store.vertices)
        batch = Batch(np.zeros(1, CURSOR), runs, np.array([seed]), np.zeros(1), *room_for(0))
        _by_newton(hood, batch, pnorm.workspace(hood), mass, passes, heights)
        return heights

    def measure(solver: Any, seeds: list[int], mass: float) -> tuple[float, np.ndarray]:
        solver(0, 100.0)
        started = time.process_time()
        solutions = [solver(seed, mass) for seed in seeds]
        seconds = (time.process_time() - started) / len(seeds)
        return seconds, np.array(
            [objective(matrix, *each, mass) for each in zip(solutions, seeds, strict=True)]
        )

    def rows() -> Iterator[list[Any]]:
        for year, group in enumerate(communities(data / "colgate" / "communities.txt"), 2004):
            vertices = store.vertices_of(pa.array(group)).tolist()
            asked = vertices[:SEEDS_PER_CLASS], 3 * matrix[vertices].sum()
            slow, theirs = measure(partial(by_bisection, matrix.indptr, matrix.indices), *asked)
            row = [year, f"{1000 * slow:,.0f} ms"]
            for passes in (PASSES, pnorm.PASSES):
                seconds, values = measure(partial(ours, passes), *asked)
                row += [f"{slow / seconds:.1f} ×", f"{float(((values - theirs) / abs(theirs)).max()):+.0e}"]
            yield row

    header = [
        "class",
        "bisection, 50 passes",
        "speed-up, 50 passes",
        "objective",
        "at our default of 100",
        "objective",
    ]
    title = (
        "`pnorm`: p = 4 on colgate against compiled bisection (objective: the worst relative excess over its)"
    )
    show(title, header, rows())
