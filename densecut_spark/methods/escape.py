"""Traps for a random walk: a seeded, local form of the detector of Boyd and others (2024).

The set starts as the seed's top k by PageRank. Each rearrangement lets walks stray, at a price, into a window
around the set, and keeps the k vertices on which the mean exit time depends most. A new set is accepted only
if its exact exit time is longer.

On a directed store a vertex is its node for edges in, which rows name. `walker` gives its edges out.

The mean exit time is over the members, where the paper's is over the whole graph.
"""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from densecut_spark.jit import Float64s, Uint32s, by_reference, kernel, step, uint64
from densecut_spark.local.batch import (
    Batch,
    begin_run,
    distribute_mass,
    load_seeds,
    record_result,
    unfinished,
)
from densecut_spark.local.edges import WEIGHTED, weight_at
from densecut_spark.local.hood import (
    FRONTIER,
    WANTED,
    Hood,
    copy_nodes,
    enlist,
    listed,
    members,
    out_of_work,
    seeds,
    unlist_all,
)
from densecut_spark.local.loading import add_twin, load
from densecut_spark.local.moves import tell_neighbours
from densecut_spark.local.push import KEEP_SIGN, push, walker
from densecut_spark.local.ranking import by_id, in_order, rank_by_merit
from densecut_spark.local.scores import EXIT_RATE, fits
from densecut_spark.local.sweep_cut import join
from densecut_spark.methods.algorithm import Algorithm
from densecut_spark.methods.base import Pushing
from densecut_spark.methods.escape_solver import WalkSystem, new_system, solve
from densecut_spark.methods.shapes import TRAP
from densecut_spark.store.format import BOTH, COVER
from densecut_spark.store.tokens import LEFT, RIGHT

LEAK = 1e-9
"""A walk also ends at this rate anywhere, so a set with no way out has the exit time 1 / LEAK."""
WINDOW = 3
"""The window, the set included, over k."""
PRICES = (0.1, 1.0)
"""The rates at which walks end outside the set: a low one moves many vertices, a high one few."""
SWAP_PRICE = 1e3
"""At this rate a walk all but never takes two steps outside, so outsiders do not affect each other."""
ROUGH, EXACT = 1e-4, 1e-10
"""The relative errors of a solve that only ranks vertices, and of one that gives the score."""
GAIN = 1e-6
"""An exit time is longer if it is so by this fraction."""


@dataclasses.dataclass(frozen=True, kw_only=True, repr=False)
class Escape(Pushing):
    """The `size` vertices that a random walk is slowest to leave. Score: 1 / their mean exit time.

    A walk in one of two cliques takes about 24 steps to find the edge that joins them:

    >>> import networkx as nx
    >>> found = dc.cluster(nx.barbell_graph(5, 0), 0, dc.Escape(size=5))
    >>> found.members, round(found.escape_time)
    ([0, 1, 2, 3, 4], 24)
    """


class EscapeAlgorithm(Algorithm[Escape]):
    name = "escape"
    settings = Escape
    shape = TRAP
    work_factor = 20000.0
    largest_scale = 2**13

    def choose_plane(self) -> str:
        return COVER if self.store.directed else BOTH

    def run(self, hood: Hood, batch: Batch) -> None:
        runs = batch.runs
        largest = max(runs["target_size"].max(), (runs["last_seed"] - runs["first_seed"]).max())
        room = min(WINDOW * int(largest), len(hood.nodes))
        _find_traps(hood, batch, new_space(room), new_system(room, len(hood.targets)), self.method.alpha)


@by_reference
class Space(NamedTuple):
    best: Uint32s
    trial: Uint32s
    window: Uint32s
    times: Float64s
    """The expected steps before a walk from each vertex ends."""
    visits: Float64s
    """The expected visits to each vertex by walks from all."""


def new_space(room: int) -> Space:
    return Space(*np.empty((3, room), np.uint32), *np.empty((2, room)))


@kernel
def _find_traps(hood: Hood, batch: Batch, space: Space, system: WalkSystem, alpha: float) -> None:
    state = hood.state[0]
    while unfinished(hood, batch):
        run = begin_run(hood, batch, EXIT_RATE)
        if load_seeds(hood, batch, run, LEFT):
            state.max_volume = np.inf  # the edges in do not count
            load_seeds(hood, batch, run, RIGHT)
            state.max_volume = run.max_volume
            distribute_mass(hood, batch, run, 1.0)
            push(hood, alpha, run.epsilon, KEEP_SIGN)
            _trap(hood, run, space, system)
        record_trap(hood, batch, run)


@step
def _trap(hood: Hood, run: Any, space: Space, system: WalkSystem) -> None:
    """Go from the PageRank vector in LISTED to the set, with its score."""
    k, count = max(run.target_size, hood.state[0].seeds), 0
    for node in listed(hood):
        if not hood.nodes[node].pinned:
            rank_by_merit(hood, count, node, hood.nodes[node].value / hood.nodes[node].degree)
            count += 1
    size = _top(hood, count, k, space.best)
    unlist_all(hood)
    longest = exit_time(hood, space.best[:size], space, system)
    stage, swaps = 0, k
    while stage < len(PRICES) + run.refine and not out_of_work(hood):
        width = _widen(hood, space.best[:size], space.window[: WINDOW * k])
        if stage < len(PRICES):
            _solve_both(hood, space, system, size, width, PRICES[stage])
            count = _rank_by_gradient(hood, space, width, 0)
        else:
            _solve_both(hood, space, system, size, width, SWAP_PRICE)
            swaps = _rank_outsiders(hood, space, size, width, swaps)
            count = _rank_by_gradient(hood, space, size, swaps)
        tried = _top(hood, count, k, space.trial)
        time = exit_time(hood, space.trial[:tried], space, system)
        if time > longest * (1 + GAIN):
            longest, size = time, copy_nodes(space.trial[:tried], space.best)
        elif stage < len(PRICES) or swaps <= 1:
            stage += 1
        else:
            swaps //= 2
    run.score = 1 / longest if longest > 0 else np.nan
    for node in space.best[:size]:
        join(hood, walker(hood, node), 1)


@step
def _top(hood: Hood, count: int, k: int, chosen: np.ndarray) -> int:
    """Choose the seeds, then ranked nodes while there is room. They end in the order of their ids."""
    order, size, volume = in_order(hood, count), 0, 0.0
    for place in range(-hood.state[0].seeds, count):
        node = seeds(hood)[place] if place < 0 else order[place].node
        degree = hood.nodes[walker(hood, node)].degree
        if size < k and fits(hood.state[0], volume + degree):
            chosen[size] = node
            size, volume = size + 1, volume + degree
    order = by_id(hood, chosen[:size])
    for place in range(size):
        chosen[place] = order[place].node
    return size


@step
def _widen(hood: Hood, trap: np.ndarray, window: np.ndarray) -> int:
    """Fill the window with the trap, then with the neighbours most tied to it, up to the cap's worth."""
    size, count, volume = len(trap), 0, 0.0
    for place in range(size):
        window[place] = trap[place]
        enlist(hood, trap[place])
    for node in trap:
        tell_neighbours(hood, walker(hood, node), 1, 1.0, WEIGHTED)
    for node in listed(hood)[size:]:
        rank_by_merit(hood, count, node, hood.nodes[node].to_left / hood.nodes[node].degree)
        count += 1
    order, rows = in_order(hood, count), hood.lists[WANTED]
    for place in range(count):
        node = order[place].node
        if size < len(window) and fits(hood.state[0], volume + hood.nodes[node].degree):
            window[size], rows[size - len(trap)] = node, walker(hood, node)
            size, volume = size + 1, volume + hood.nodes[node].degree
    unlist_all(hood)
    load(hood, rows[: size - len(trap)], np.inf)
    return size


@step
def _rank_by_gradient(hood: Hood, space: Space, width: int, count: int) -> int:
    """Rank the first `width` of the window, after the `count` that are ranked. Return the new count.

    The merit is times * visits: how much the relaxed exit time gains by the vertex being in.
    """
    for place in range(width):
        if not hood.nodes[space.window[place]].pinned:
            rank_by_merit(hood, count, space.window[place], space.times[place] * space.visits[place])
            count += 1
    return count


@step
def _rank_outsiders(hood: Hood, space: Space, size: int, width: int, most: int) -> int:
    """Rank at most so many that may displace members, each judged as if it alone joined. Return how many."""
    for place in range(size, width):
        merit = space.times[place] * space.visits[place] * (1 + SWAP_PRICE) ** 2
        rank_by_merit(hood, place - size, space.window[place], merit)
    in_order(hood, width - size)
    return min(most, width - size)


@step
def _solve_both(hood: Hood, space: Space, system: WalkSystem, size: int, width: int, price: float) -> None:
    _lay_out(hood, space.window[:width], system)
    for place in range(size, width):
        system.kill[place] = price
    _solve(hood, system, space.times[:width], False, ROUGH)
    _solve(hood, system, space.visits[:width], True, ROUGH)


@step
def exit_time(hood: Hood, trap: np.ndarray, space: Space, system: WalkSystem) -> float:
    """The members' mean exit time, or 0 if it could not be solved. A walk ends at a sink."""
    _lay_out(hood, trap, system)
    total = 0.0
    if _solve(hood, system, space.times[: len(trap)], False, EXACT):
        for time in space.times[: len(trap)]:
            total += time
    return total / len(trap)


@step
def _solve(hood: Hood, system: WalkSystem, x: np.ndarray, transposed: bool, tolerance: float) -> bool:
    solved, work = solve(system, x, transposed, tolerance)
    hood.state[0].work += work
    hood.state[0].cut_short |= not solved
    return solved


@step
def _lay_out(hood: Hood, vertices: np.ndarray, system: WalkSystem) -> None:
    """Make the system the walk among these vertices."""
    for place in range(len(vertices)):
        hood.nodes[vertices[place]].column = place + 1
    count = uint64(0)
    system.starts[0] = 0
    for place in range(len(vertices)):
        row = hood.nodes[walker(hood, vertices[place])]
        hood.state[0].work += row.stop - row.start
        for entry in range(uint64(row.start), uint64(row.stop)):
            column = hood.nodes[hood.targets[entry]].column
            if column:
                system.columns[count] = column - 1
                system.transitions[count] = weight_at(hood, entry) / row.degree
                count += uint64(1)
        system.starts[place + 1], system.kill[place] = count, LEAK
    for node in vertices:
        hood.nodes[node].column = 0


@step
def record_trap(hood: Hood, batch: Batch, run: Any) -> None:
    """On a directed store the members are rows of edges out. Those that end at members are no cut."""
    if not hood.state[0].cover:
        return record_result(hood, batch, run)
    arrivals, size = hood.lists[FRONTIER], hood.state[0].size  # the push is done with that list
    for place in range(size):
        arrivals[place] = add_twin(hood, members(hood)[place])
        hood.sides[arrivals[place]] = 1
    record_result(hood, batch, run)
    for node in arrivals[:size]:
        hood.sides[node] = 0
