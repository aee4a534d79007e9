"""A batch of runs as kernels see it: how a run begins, and how its result is measured and written down."""

from typing import Any, NamedTuple

import numpy as np

from densecut_spark.jit import by_reference, mix, record, step, unsigned
from densecut_spark.local.hood import SEEDS, Hood, load, members, node_for, seeds, weight_at
from densecut_spark.local.ranking import in_order, rank_by_id
from densecut_spark.local.scores import BIPARTITENESS, CONDUCTANCE, FLOW_RATIO, TOLERANCE, fits
from densecut_spark.local.sweep_cut import truncate

RUN = record(
    # What is asked. The seeds are batch.vertices[first_seed:last_seed], in ascending order.
    first_seed="i8", last_seed="i8", target_volume="f8", target_size="i8",
    max_volume="f8", max_work="i8", epsilon="f8",
    # What was found. A size of 0 means nothing; a metric that does not apply is NaN.
    size="i8", right_size="i8", first_token="i8", key="u8", work="i8", cut_short="?",
    score="f8", volume="f8", cut="f8", conductance="f8", cut_imbalance="f8",
)  # fmt: skip
CURSOR = record(run="i8", token="i8")


@by_reference
class Batch(NamedTuple):
    cursor: np.ndarray
    """One CURSOR: the first unfinished run, and the first free token."""
    runs: np.ndarray
    vertices: np.ndarray
    shares: np.ndarray
    """Each seed's part of its run's mass, in any unit, or 0 to share by degree."""
    tokens: np.ndarray
    """The members of the results, each as 2 * vertex + (1 if it is in R), ascending within a result."""


@step
def unfinished(hood: Hood, batch: Batch) -> bool:
    """Whether there is another run, and room for any result that it may have."""
    cursor = batch.cursor[0]
    return cursor.run < len(batch.runs) and cursor.token + len(hood.nodes) <= len(batch.tokens)


@step
def begin(hood: Hood, batch: Batch, objective: int) -> Any:
    """Return the next run, with its limits in force."""
    state, run = hood.state[0], batch.runs[batch.cursor[0].run]
    state.objective, state.max_volume, state.max_work = objective, run.max_volume, run.max_work
    state.work, state.cut_short, state.volume, state.inner = 0, False, 0.0, 0.0
    return run


@step
def plant(hood: Hood, batch: Batch, run: Any, side: int) -> bool:
    """Pin and load the run's seeds, on a side if the plane is a cover. False if they alone exceed the cap."""
    state, volume = hood.state[0], 0.0
    for node in seeds(hood):
        hood.nodes[node].pinned = False
    state.seeds = 0
    for vertex in batch.vertices[run.first_seed : run.last_seed]:
        node = node_for(hood, 2 * vertex + side if state.cover else vertex, 0.0)
        hood.lists[SEEDS, state.seeds] = node
        hood.nodes[node].pinned = True
        state.seeds += 1
    load(hood, seeds(hood), state.max_volume * (1 + TOLERANCE))
    for node in seeds(hood):
        volume += hood.nodes[node].degree
    return fits(state, volume)


@step
def pour(hood: Hood, batch: Batch, run: Any, mass: float) -> None:
    """Share the mass among the seeds' residuals."""
    total = 0.0
    for place in range(hood.state[0].seeds):
        node = seeds(hood)[place]
        share = batch.shares[run.first_seed + place] or hood.nodes[node].degree
        hood.flow[node].residual = share
        total += share
    for node in seeds(hood):
        flow = hood.flow[node]
        flow.residual = mass * (flow.residual / total if total else 1 / hood.state[0].seeds)


@step
def report(hood: Hood, batch: Batch, run: Any) -> None:
    """Write the set down as the run's result, empty it, and move on.

    Sums are taken afresh in the order of the ids, so one set has the same bits whichever seed found it.
    A pair is written with its first vertex on the left, as (L, R) is (R, L), unless it is directed.
    """
    state, cursor = hood.state[0], batch.cursor[0]
    for place in range(state.size):
        rank_by_id(hood, place, members(hood)[place])
    order = in_order(hood, state.size)
    key, right_size, volume, cut, idle = unsigned(0), 0, 0.0, 0.0, 0.0
    for place in range(state.size):
        node = hood.nodes[order[place].node]
        side = hood.sides[order[place].node]
        in_right = node.row & 1 if state.cover else side != hood.sides[order[0].node]
        batch.tokens[cursor.token + place] = node.row if state.cover else 2 * node.row + in_right
        key += mix(node.tag + unsigned(in_right))
        right_size += in_right
        volume += node.degree
        for entry in range(unsigned(node.start), unsigned(node.stop)):
            theirs = hood.sides[hood.targets[entry]]
            cut += weight_at(hood, entry) * (theirs == 0)
            idle += weight_at(hood, entry) * (theirs == side)

    smaller = min(volume, state.total_volume - volume)
    run.conductance = cut / smaller if smaller > TOLERANCE * volume and not state.cover else np.nan
    if state.objective == CONDUCTANCE:
        run.score = run.conductance
    elif state.objective in (BIPARTITENESS, FLOW_RATIO):
        wasted = cut + idle if state.objective == BIPARTITENESS else cut
        run.score = wasted / volume if 0 < right_size < state.size else np.nan
    run.size = state.size if state.size and not np.isnan(run.score) else 0
    run.right_size, run.volume, run.cut, run.key = right_size, volume, cut, mix(key)
    run.first_token, run.work, run.cut_short = cursor.token, state.work, state.cut_short
    cursor.token += run.size
    cursor.run += 1
    truncate(hood, 0)
