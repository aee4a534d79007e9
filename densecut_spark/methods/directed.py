"""One-way flows: EvoCutDirected of Macgregor and Sun (2021).

A volume-biased evolving set (Andersen and Peres 2009) grows from the seed on the semi-double cover, where a
vertex's even row stands for it in L and its odd row for it in R. One trial is a gamble, so several are run.

The paper's count of steps is 0 for any flow ratio above 0.001. So a trial runs until `steps` or the cap, and
keeps its best state.
"""

import dataclasses
import math
from typing import Any, Literal

import numpy as np

from densecut_spark.errors import InputError
from densecut_spark.jit import Uint64s, int64, kernel, mix, step, uint64
from densecut_spark.local.batch import Batch, begin_run, load_seeds, record_result, unfinished
from densecut_spark.local.edges import WEIGHTED, weight_at
from densecut_spark.local.hood import (
    FRONTIER,
    LISTED,
    MEMBERS,
    PAST,
    WAITING,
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
from densecut_spark.local.loading import ABSENT, load, twin_of
from densecut_spark.local.moves import tell_neighbours
from densecut_spark.local.refine import UNTIL_DONE, refine
from densecut_spark.local.scores import FLOW_RATIO, TOLERANCE, fits, score_of
from densecut_spark.local.sharpen import sharpen
from densecut_spark.local.sweep_cut import join, leave, truncate
from densecut_spark.methods.algorithm import Algorithm
from densecut_spark.methods.base import Method
from densecut_spark.methods.shapes import FLOW
from densecut_spark.settings import option
from densecut_spark.store.format import COVER
from densecut_spark.store.tokens import LEFT, RIGHT

OFF_TARGET = 0.02
"""A union of two pairs scores as one does. So a volume e times off the target counts as this much worse."""
OFF_SEED = 0.05
"""A trial may wander off to another pair. One with none of the seed's edges counts as this much worse."""
NO_FLOW = 1000.0
"""The cost of a set with no edge from L to R: worse than that of any flow."""

ENOUGH, AS_GOOD = 3, 2e-4
"""A trial *confirms* the best so far if it does not repeat an earlier one, has half the volume sought, and
comes within AS_GOOD of the best cost. A side stops once ENOUGH trials in a row confirm it, or 1 / ENOUGH of
its trials if that is more."""

AUTO_SHARE = 5
"""With --size auto a pair is met from many seeds and scales, so each runs one in so many of the trials."""

_SIDES = {"left": (LEFT, LEFT), "right": (RIGHT, RIGHT), "both": (LEFT, RIGHT)}
"""The first and the last side that the seed is tried on."""
_BEST_TRIAL, _BEST_STATE = WAITING, FRONTIER
"""No diffusion runs here, so its lists hold the best set of the run, and that of the trial in hand."""


@dataclasses.dataclass(frozen=True, kw_only=True, repr=False)
class Directed(Method):
    """Two sets with a heavy flow from L to R. Score: 1 - 2 w(L → R) / (vol_out(L) + vol_in(R)).

    Two accounts pay two others, and one payment goes on into a cycle:

    >>> import networkx as nx
    >>> graph = nx.DiGraph([(0, 2), (0, 3), (1, 2), (1, 3), (3, 4), (4, 5), (5, 6), (6, 4)])
    >>> found = dc.cluster(graph, 0, dc.Directed(volume=8))
    >>> found.left, found.right, found.flow_ratio
    ([0, 1], [2, 3], 0.0)
    """

    side: Literal["left", "right", "both"] = option("both", "where the seed lies; both tries each")
    steps: int = option(40, "steps of the evolving set in a trial", least=1, most=10**9)
    trials: int = option(
        10, "the most trials, shared among the sides tried; the best is kept", least=1, most=10**9
    )


class DirectedAlgorithm(Algorithm[Directed]):
    name = "directed"
    settings = Directed
    shape = FLOW
    work_factor = 5000.0

    def choose_plane(self) -> str:
        if not self.store.directed:
            raise InputError(
                "The method `directed` needs a directed store, and this one is undirected. "
                "Use --method bipartite, or build the store with --directed."
            )
        return COVER

    def run(self, hood: Hood, batch: Batch) -> None:
        method = self.method
        trials = -(-method.trials // AUTO_SHARE) if self.auto else method.trials
        tried, sides = np.empty(min(trials, 64), np.uint64), _SIDES[method.side]
        _find_flows(hood, batch, tried, *sides, method.steps, trials, method.random_seed)


@kernel
def _find_flows(
    hood: Hood,
    batch: Batch,
    tried: Uint64s,
    first_side: int,
    last_side: int,
    steps: int,
    trials: int,
    random_seed: int,
) -> None:
    champion, each = hood.lists[_BEST_TRIAL], max(1, trials // (last_side - first_side + 1))
    while unfinished(hood, batch):
        run = begin_run(hood, batch, FLOW_RATIO)
        best, size, best_side = np.inf, 0, first_side
        for side in range(first_side, last_side + 1):
            if not load_seeds(hood, batch, run, side):
                continue
            confirmed = 0
            for trial in range(each):
                if confirmed >= max(ENOUGH, each // ENOUGH) or out_of_work(hood):
                    break
                stream = mix(
                    mix(mix(random_seed) ^ hood.nodes[seeds(hood)[0]].tag) + uint64(2 * trial + side)
                )
                _evolve(hood, run, steps, stream)
                cost = np.inf
                if _is_new(hood, tried, trial):
                    if run.refine:
                        refine(hood, UNTIL_DONE)
                    cost = _cost(hood, run)
                if cost < best - TOLERANCE:
                    confirmed *= cost > best - AS_GOOD
                    best, size, best_side = cost, copy_nodes(members(hood), champion), side
                is_full = 2 * hood.state[0].volume >= run.target_volume  # a small trap may yet be left
                confirmed = confirmed + 1 if is_full and cost < min(best + AS_GOOD, NO_FLOW) else 0
                truncate(hood, 0)
        for node in champion[:size]:
            join(hood, node, 1)
        if run.refine and size and run.sharp_volume:
            load_seeds(hood, batch, run, best_side)
            run.cramped = sharpen(hood, batch.tallies, run.sharp_volume, False)
        record_result(hood, batch, run)


@step
def _evolve(hood: Hood, run: Any, steps: int, stream: int) -> None:
    """One trial: make the best state of the process the set.

    The process's own set S is the nodes marked `evolving`; `to_left` is each listed node's weight to S.
    Meanwhile the set is the simple part of S: with the seeds, and without vertices that are on both sides.
    """
    state, kept, volume = hood.state[0], hood.lists[_BEST_STATE], 0.0
    for node in seeds(hood):
        enlist(hood, node)
        join(hood, node, 1)
        volume += _toggle(hood, node)
    walker = int64(_seed_by_degree(hood, _uniform(stream, 0) * volume))
    best, size, best_volume, best_inner, changed = np.inf, 0, 0.0, 0.0, 1
    for number in range(steps + 1):
        cost = _cost(hood, run) if changed else np.inf
        if cost < best - TOLERANCE:
            best, best_volume, best_inner = cost, state.volume, state.inner
            size = copy_nodes(members(hood), kept)
        if number == steps or volume == 0 or out_of_work(hood):
            break
        step_draw, level_draw = _uniform(stream, 2 * number + 1), _uniform(stream, 2 * number + 2)
        room = state.max_volume * (1 + TOLERANCE) - volume
        walker, changed, growth = evolve_once(hood, walker, step_draw, level_draw, room)
        volume += growth
        if walker == ABSENT:
            break
        for node in hood.lists[WANTED][:changed]:
            _follow(hood, node)
    truncate(hood, 0)
    list_past(hood)
    unlist_all(hood)
    for place in range(size):
        hood.sides[kept[place]], hood.lists[MEMBERS, place] = 1, kept[place]
    state.size, state.volume, state.inner = size, best_volume, best_inner


@step
def _is_new(hood: Hood, tried: np.ndarray, trial: int) -> bool:
    """Whether no recent trial ended at this set. `tried` has a hash of each."""
    key, new = uint64(0), True
    for node in members(hood):
        key += mix(hood.nodes[node].row)
    for earlier in tried[:trial]:
        new &= earlier != key
    tried[trial % len(tried)] = key
    return new


@step
def _lazy_step(hood: Hood, node: int, draw: float) -> int:
    """Stay with chance one half; else move along an edge, by weight."""
    row = hood.nodes[node]
    remaining = (2 * draw - 1) * row.degree
    for entry in range(uint64(row.start), uint64(row.stop)):
        if remaining < 0:
            break
        node = int64(hood.targets[entry])
        remaining -= weight_at(hood, entry)
    return node


@step
def _stay_probability(hood: Hood, node: int) -> float:
    """q(v): the chance that a lazy step from the node lands in S."""
    cell, degree = hood.nodes[node], hood.nodes[node].degree
    return 0.5 * cell.evolving + 0.5 * (cell.to_left / degree if degree else cell.evolving)


@step
def evolve_once(hood: Hood, walker: int, step_draw: float, level_draw: float, room: float) -> Any:
    """Move the walker, draw a level up to its q, and replace S with {v : q(v) >= level}.

    Return the walker, or ABSENT if S would grow by more than `room`; the number of nodes that changed, which
    are in WANTED; and the growth. Only their rows are read. A node whose q is 0 or 1 cannot change before
    a neighbour does, and so leaves LISTED until then.
    """
    walker = _lazy_step(hood, walker, step_draw)
    level = max((1 - level_draw) * _stay_probability(hood, walker), TOLERANCE)
    state, changing, watched = hood.state[0], hood.lists[WANTED], hood.lists[LISTED]
    count, kept, growth = uint64(0), uint64(0), 0.0
    for node in listed(hood):
        cell = hood.nodes[node]
        changes = cell.evolving != (cell.to_left >= (2 * level - cell.evolving) * cell.degree)
        is_deep = cell.evolving & (cell.to_left >= (1 - TOLERANCE) * cell.degree)
        cell.listed = changes | ~(is_deep | (~cell.evolving & (cell.to_left == 0)))
        changing[count], watched[kept] = node, node
        count, kept = count + uint64(changes), kept + uint64(cell.listed)
    state.listed = kept
    for node in changing[:count]:
        growth += hood.nodes[node].degree * (1 - 2 * hood.nodes[node].evolving)
    if growth > room:
        return ABSENT, 0, 0.0
    load(hood, changing[:count], np.inf)
    for node in changing[:count]:
        _toggle(hood, node)
    return walker, int64(count), growth


@step
def _toggle(hood: Hood, node: int) -> float:
    """Put the node in S or take it out, and return its degree. PAST gets each node that has been in S."""
    state, cell = hood.state[0], hood.nodes[node]
    hood.lists[PAST, uint64(state.past)] = node
    state.past += cell.in_past == 0
    cell.evolving, cell.in_past = not cell.evolving, 1.0
    tell_neighbours(hood, node, 1, 2.0 * cell.evolving - 1.0, WEIGHTED)
    return cell.degree


@step
def list_past(hood: Hood) -> None:
    """Move PAST to LISTED, which then has every node that the process has marked."""
    for node in hood.lists[PAST][: hood.state[0].past]:
        enlist(hood, node)
    hood.state[0].past = 0


@step
def _follow(hood: Hood, node: int) -> None:
    """The node has entered or left S. Put it and its twin in the set or out of it, as they now belong."""
    cell, twin = hood.nodes[node], twin_of(hood, node)
    is_taken = twin != ABSENT and (hood.nodes[twin].evolving or hood.nodes[twin].pinned)
    _place(hood, node, cell.pinned or (cell.evolving and not is_taken))
    if is_taken:
        _place(hood, np.uint32(twin), hood.nodes[twin].pinned or not (cell.evolving or cell.pinned))


@step
def _place(hood: Hood, node: Any, belongs: bool) -> None:
    """A member's `place` is where it is in MEMBERS."""
    if belongs and not hood.sides[node]:
        hood.nodes[node].place = hood.state[0].size
        join(hood, node, 1)
    elif hood.sides[node] and not belongs:
        last, place = members(hood)[-1], hood.nodes[node].place
        members(hood)[place], hood.nodes[last].place = last, place
        leave(hood, node)


@step
def _cost(hood: Hood, run: Any) -> float:
    """The score, with the two preferences that decide between near-equal ones. A set with no flow is last."""
    state = hood.state[0]
    if state.volume == 0 or not fits(state, state.volume) or state.size > max(state.max_size, state.seeds):
        return np.inf
    if state.inner <= TOLERANCE * state.volume:
        return NO_FLOW
    astray, total = 0.0, 0.0
    for node in seeds(hood):
        total += hood.nodes[node].degree
        for entry in range(uint64(hood.nodes[node].start), uint64(hood.nodes[node].stop)):
            astray += weight_at(hood, entry) * (hood.sides[hood.targets[entry]] == 0)
    distance = abs(math.log(state.volume / run.target_volume))
    return score_of(state, state.volume, state.inner) + OFF_TARGET * distance + OFF_SEED * astray / total


@step
def _seed_by_degree(hood: Hood, remaining: float) -> int:
    for node in seeds(hood):
        remaining -= hood.nodes[node].degree
        if remaining < 0:
            return node
    return seeds(hood)[0]


@step
def _uniform(stream: int, number: int) -> float:
    """The stream's number-th draw from [0, 1)."""
    return (mix(stream + uint64(number)) >> uint64(11)) / 2.0**53
