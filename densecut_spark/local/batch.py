"""A batch of runs as kernels see it: how a run begins, and how its result is measured and written down."""

from typing import Annotated, Any, NamedTuple

import numpy as np

from densecut_spark.jit import (
    Float32s,
    Float64s,
    Int64s,
    Uint32s,
    by_reference,
    mix,
    record,
    step,
    subkernel,
    uint64,
    untouched,
)
from densecut_spark.local.edges import UNWEIGHTED, WEIGHTED
from densecut_spark.local.evidence import TALLY
from densecut_spark.local.hood import SEEDS, Hood, is_on_right, members, seeds, unlist_all
from densecut_spark.local.loading import load, node_for
from densecut_spark.local.ranking import by_id
from densecut_spark.local.refine import refine_and_list
from densecut_spark.local.scores import BIPARTITENESS, CONDUCTANCE, FLOW_RATIO, TOLERANCE, fits
from densecut_spark.local.sharpen import is_plainly_cramped, sharpen
from densecut_spark.local.surroundings import measure_surroundings
from densecut_spark.local.sweep_cut import truncate
from densecut_spark.local.tally import begin_tallies, count_member, cut_imbalance, end_tallies, enter
from densecut_spark.local.verdict import weigh
from densecut_spark.store.tokens import LEFT, RIGHT, token_for

RUN = record(
    # What is asked. The seeds are batch.vertices[first_seed:last_seed], in ascending order.
    # These two stay first: a query packs them by their position.
    first_seed="i8", last_seed="i8", target_volume="f8", target_size="i8",
    max_volume="f8", max_size="i8", max_work="i8", epsilon="f8",
    # If `sharp_volume` is above 0, a refined result is also sharpened, and may grow to that volume.
    # `most_passes` bounds the passes of refinement over the set and its boundary; 0 is no bound.
    # With `drop_cramped`, a set that ends up cramped is no result.
    refine="?", sharp_volume="f8", most_passes="i8", drop_cramped="?",
    # If nobody will read the members' strengths, a community may be written down without them.
    skip_strengths="?",
    # If above 0, the seeds before this vertex start on the right and the others on the left.
    first_source="i8",
    # Whether the run looks for a near-complete block. Nesting treats those apart.
    is_block="?",
    # What was found. A size of 0 means nothing; a metric that does not apply is NaN.
    # In a linked store the first members are `values`, which users do not see.
    size="i8", values="i8", right_size="i8", first_token="i8", key="u8", work="i8", cut_short="?",
    score="f8", volume="f8", cut="f8", conductance="f8", cut_imbalance="f8",
    # `edges` is the volume without weights, and `astray` the weight among the members that is not `observed`.
    # A result is `cramped` if only its cap kept it from growing: see `sharpen`.
    evidence="f8", density="f8", observed="f8", expected="f8", edges="f8", astray="f8", cramped="?",
    # Shares of the graph's edges: those among the members, and those that the evidence needs (verdict.py).
    held_share="f8", needed_share="f8", inner_edges="f8",
)  # fmt: skip
CURSOR = record(run="i8", token="i8")
LIGHTEST = 1e-30
"""The least of `Batch.degrees`. Beside one absurd weight all others would be 0 in single precision."""


@by_reference
class Batch(NamedTuple):
    cursor: Annotated[np.ndarray, CURSOR]
    """One CURSOR: the first unfinished run, and the first free token."""
    runs: Annotated[np.ndarray, RUN]
    vertices: Int64s
    shares: Float64s
    """Each seed's part of its run's mass, in any unit, or 0 to share by degree."""
    tokens: Uint32s
    """The members of the results, as tokens (store/tokens.py), ascending within a result."""
    strengths: Float32s
    degrees: Float32s
    """Beside `tokens`. A degree is in units of the graph's mean weight."""
    tallies: Annotated[np.ndarray, TALLY]


def room_for(members: int) -> tuple[np.ndarray, ...]:
    """The fields of a Batch from `tokens` on."""
    return untouched((members,), np.uint32), *untouched((2, members), np.float32), np.empty(2, TALLY)


@step
def unfinished(hood: Hood, batch: Batch) -> bool:
    """Whether there is another run, and room for any result that it may have."""
    cursor = batch.cursor[0]
    return cursor.run < len(batch.runs) and cursor.token + len(hood.nodes) <= len(batch.tokens)


@step
def begin_run(hood: Hood, batch: Batch, objective: int) -> Any:
    """Return the next run, with its limits in force."""
    state, run = hood.state[0], batch.runs[batch.cursor[0].run]
    state.objective, state.max_volume, state.max_work = objective, run.max_volume, run.max_work
    state.max_size = run.max_size
    state.work, state.cut_short, state.volume, state.inner = 0, False, 0.0, 0.0
    return run


@step
def side_of_seed(run: Any, vertex: int, side: int) -> int:
    """Seeds start on one side, but a group in a two-mode store may have both sources and targets."""
    if run.first_source:
        return LEFT if vertex >= run.first_source else RIGHT
    return side


@step
def load_seeds(hood: Hood, batch: Batch, run: Any, side: int) -> bool:
    """Pin and load the run's seeds, and return whether they fit the cap. The side counts only in a cover."""
    state, volume = hood.state[0], 0.0
    for node in seeds(hood):
        hood.nodes[node].pinned = False
    state.seeds = 0
    for vertex in batch.vertices[run.first_seed : run.last_seed]:
        row = token_for(vertex, side_of_seed(run, vertex, side)) if state.cover else vertex
        node = node_for(hood, row, 0.0)
        hood.lists[SEEDS, state.seeds] = node
        hood.nodes[node].pinned = True
        state.seeds += 1
    load(hood, seeds(hood), state.max_volume * (1 + TOLERANCE))
    for node in seeds(hood):
        volume += hood.nodes[node].degree
    return fits(state, volume)


@step
def distribute_mass(hood: Hood, batch: Batch, run: Any, mass: float) -> None:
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
def start_diffusion(hood: Hood, batch: Batch, run: Any, mass: float) -> bool:
    """Load the seeds and give them the mass. False if they alone exceed the cap."""
    if not load_seeds(hood, batch, run, LEFT):
        return False
    distribute_mass(hood, batch, run, mass)
    return True


@step
def improve(hood: Hood, batch: Batch, run: Any) -> None:
    """Refine the set and sharpen it, as far as the run asks for that."""
    if run.refine and run.drop_cramped and is_plainly_cramped(hood, batch.tallies, run.sharp_volume):
        run.cramped = True
        truncate(hood, 0)
    elif run.refine:
        refine_and_list(hood, run.most_passes)
        if run.sharp_volume:
            run.cramped = sharpen(hood, batch.tallies, run.sharp_volume, run.drop_cramped)
            if run.cramped and run.drop_cramped:
                truncate(hood, 0)
        unlist_all(hood)


@subkernel
def record_result(hood: Hood, batch: Batch, run: Annotated[Any, RUN]) -> None:
    """Write the set down as the run's result, empty it, and move on.

    Sums are taken afresh in the order of the ids, so one set has the same bits whichever seed found it.
    A pair is written with its first vertex on the left, as (L, R) is (R, L), unless it is directed.
    """
    state, cursor = hood.state[0], batch.cursor[0]
    begin_tallies(hood, batch.tallies)
    order = by_id(hood, members(hood))
    key, right_size, volume, cut = uint64(0), 0, 0.0, 0.0
    # Without weights the state's `inner` is exact, unless sharpening has come between.
    is_counted = (
        run.skip_strengths and state.objective == CONDUCTANCE and not (state.weighted or run.sharp_volume)
    )
    for place in range(state.size):
        member, token = order[place].node, uint64(cursor.token + place)
        node = hood.nodes[member]
        in_right = is_on_right(hood, member, hood.sides[member] * hood.sides[order[0].node])
        if is_counted:
            enter(batch.tallies[WEIGHTED], node.degree, False, 1)
        else:
            leaving, wanted = count_member(hood, batch.tallies, member, in_right)
            batch.strengths[token] = wanted / node.degree if node.degree else 0.0
            batch.degrees[token] = max(node.degree / state.total_volume * state.total_entries, LIGHTEST)
            cut += leaving
        batch.tokens[token] = node.row if state.cover else token_for(node.row, in_right)
        key += mix(node.tag + uint64(in_right))
        right_size, volume = right_size + in_right, volume + node.degree
    if is_counted:
        tally, cut = batch.tallies[WEIGHTED], volume - state.inner
        tally.observed = tally.inner = tally.unit = state.inner / 2
    end_tallies(hood, batch.tallies)
    if state.objective == FLOW_RATIO:
        run.cut_imbalance = cut_imbalance(hood, batch.tallies[WEIGHTED], order)
    measure_surroundings(hood, batch.tallies, order)
    weigh(run, batch.tallies[WEIGHTED], batch.tallies[UNWEIGHTED], state.weighted)

    smaller = min(volume, state.total_volume - volume)
    run.conductance = cut / smaller if smaller > TOLERANCE * volume and not state.cover else np.nan
    if state.objective == CONDUCTANCE:
        run.score = run.conductance
    elif state.objective in (BIPARTITENESS, FLOW_RATIO):
        wasted = cut + 2 * run.astray if state.objective == BIPARTITENESS else cut
        friends = state.signed and run.observed > 0  # a camp with no enemy has a score, but no evidence
        run.score = wasted / volume if 0 < right_size < state.size or friends else np.nan
    run.size = state.size if state.size and not np.isnan(run.score) else 0
    run.right_size, run.volume, run.cut, run.key = right_size, volume, cut, mix(key)
    run.first_token, run.work, run.cut_short = cursor.token, state.work, state.cut_short
    cursor.token += run.size
    cursor.run += 1
    truncate(hood, 0)
