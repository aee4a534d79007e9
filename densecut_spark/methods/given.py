"""Sets that a user brings: measured as they are, or improved by flow first.

A run's "seeds" are the set's members, as ascending tokens. It is written down as a method's result is, so the
same set has the same figures and the same id, whoever found it.
"""

import contextlib
import dataclasses
import math
from collections.abc import Iterator
from typing import Any, Literal

import numpy as np

from densecut_spark.errors import InputError
from densecut_spark.jit import kernel, step
from densecut_spark.local.batch import Batch, begin_run, record_result, unfinished
from densecut_spark.local.flow import Network, flow_improve, network_for
from densecut_spark.local.hood import FRONTIER, Hood
from densecut_spark.local.hood_cache import HoodCache
from densecut_spark.local.loading import load, node_for
from densecut_spark.local.push import walker
from densecut_spark.local.scores import BIPARTITENESS, CONDUCTANCE, EXIT_RATE, FLOW_RATIO
from densecut_spark.local.sweep_cut import join
from densecut_spark.methods import GIVEN, IMPROVED
from densecut_spark.methods.algorithm import Algorithm
from densecut_spark.methods.base import Method
from densecut_spark.methods.escape import Space, exit_time, new_space, record_trap
from densecut_spark.methods.escape_solver import WalkSystem, new_system
from densecut_spark.methods.runner import Finished, Starts, run_all
from densecut_spark.methods.shapes import CAMPS, COMMUNITY, FLOW, PAIR, TRAP, Shape
from densecut_spark.settings import Settings, option
from densecut_spark.store.format import BOTH, COVER
from densecut_spark.store.graph import Store
from densecut_spark.store.rows import read_rows
from densecut_spark.store.tokens import LEFT, RIGHT, side_of, token_for, vertex_of
from densecut_spark.tables import run_starts

DELTA = 1.0
SHARES = (0.5, 0.3, 0.15, 0.05)
"""A set of linked ids is measured with the values of whose holders it has such a share: the best of these."""
SIDES = {"l": LEFT, "left": LEFT, "r": RIGHT, "right": RIGHT}
"""How a side may be written, in any letter case."""
_OBJECTIVES = {COMMUNITY: CONDUCTANCE, PAIR: BIPARTITENESS, CAMPS: BIPARTITENESS, FLOW: FLOW_RATIO}
_NO_SCORE = {
    COMMUNITY: "it is the whole graph, or has all of its weight, and so has no conductance",
    PAIR: "one of its sides is empty",
    FLOW: "it has no sender with an edge out, or no receiver with an edge in",
    CAMPS: "it is one camp with no friendly edge inside",
    TRAP: "its exit time could not be solved for",
}


@dataclasses.dataclass(frozen=True, kw_only=True)
class GivenOptions(Settings):
    """Measuring"""

    shape: Literal["community", "pair", "flow", "camps", "trap"] | None = option(
        None,
        "what a set is measured as (default: community; with sides pair, or flow or camps on such a store)",
    )
    improve: bool = option(False, "replace each set with the best cut near it, by LocalFlowImprove")
    delta: float | Literal["inf"] | None = option(
        None,
        f"with --improve, the price of taking in other vertices; inf takes in none (default: {DELTA:g})",
        least=0,
        metavar="N|inf",
    )

    def __post_init__(self) -> None:
        with contextlib.suppress(ValueError):
            number = float(self.delta) if isinstance(self.delta, str | float) else self.delta
            object.__setattr__(self, "delta", "inf" if number == math.inf else number)
        super().__post_init__()

    @property
    def drops_sides(self) -> bool:
        return self.shape in (COMMUNITY.name, TRAP.name)

    def _conflicts(self) -> Iterator[str]:
        if self.delta is not None and not self.improve:
            yield "--delta is for --improve: give both, or neither"
        if self.improve and self.shape not in (None, COMMUNITY.name):
            yield f"--improve lowers the conductance of a community, so leave out --shape {self.shape}"


class Given(Algorithm[Method]):
    """For the sets of one shape. Unlike a method, it has its name and its shape from the options."""

    settings = Method

    def __init__(self, store: Store, options: GivenOptions, sided: bool) -> None:
        """`sided` says whether the sets came with sides."""
        shape = _shape_for(store, options, sided)
        vars(self).update(shape=shape, name=IMPROVED if options.improve else GIVEN[shape])
        super().__init__(Method(), store)
        self.max_score, self._options, self.sides_are_modes = None, options, False

    @property
    def why_no_score(self) -> str:
        return _NO_SCORE[self.shape]

    def choose_plane(self) -> str:
        return COVER if self.store.directed and self.shape in (FLOW, TRAP) else BOTH

    def measure(self, cache: HoodCache, bounds: np.ndarray, tokens: np.ndarray) -> Finished:
        """Set i is tokens[bounds[i]:bounds[i + 1]], which ascend. A result keeps the sides given."""
        if not self.store.values or (vertex_of(tokens) < self.store.values).any():
            return self._measure(cache, bounds, tokens)
        if self.shape.sided:
            raise InputError("In a graph that was built with --link, sets have no sides. Leave them out.")
        tried = Finished.joined(
            self._measure(cache, *each) for each in _with_values(self.store, bounds, tokens)
        )
        bits = np.where(tried.runs["size"] > 0, tried.runs["evidence"], -np.inf).reshape(len(SHARES), -1)
        return tried.take(bits.argmax(axis=0) * bits.shape[1] + np.arange(bits.shape[1]))

    def _measure(self, cache: HoodCache, bounds: np.ndarray, tokens: np.ndarray) -> Finished:
        starts = Starts(bounds, tokens, np.zeros(0), np.full(len(bounds) - 1, self.mean_degree))
        found = Finished.joined(run_all(self, cache, starts))
        runs, sizes = found.runs, found.runs["size"]
        if self.shape.mirrored:  # each was written with its first vertex on the left
            turned = side_of(tokens[bounds[:-1]]) == RIGHT
            found.tokens[np.repeat(turned, sizes)] ^= RIGHT
            runs["right_size"] = np.where(turned, sizes - runs["right_size"], runs["right_size"])
        return found

    def run(self, hood: Hood, batch: Batch) -> None:
        delta = self._options.delta
        if self._options.improve:
            _improve_sets(hood, batch, network_for(hood), DELTA if delta is None else float(delta))
        elif self.shape == TRAP:
            room = int((batch.runs["last_seed"] - batch.runs["first_seed"]).max())
            _measure_traps(hood, batch, new_space(room), new_system(room, len(hood.targets)))
        else:
            _measure_sets(hood, batch, _OBJECTIVES[self.shape])


def _with_values(store: Store, bounds: np.ndarray, tokens: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
    """The bounds and tokens of some sets of ids, with their values, for each of SHARES."""
    owners = np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))
    rows = read_rows(store, store.plane(BOTH), vertex_of(tokens).astype(np.int64), math.inf)
    keys, firsts, members = np.unique(
        owners[rows.owners] << 32 | token_for(rows.neighbours, LEFT), return_index=True, return_counts=True
    )
    holders = np.rint(rows.weights[firsts] ** -2)
    for share in SHARES:
        own = np.union1d(keys[members > share * holders], owners << 32 | tokens)
        yield (own >> 32).searchsorted(np.arange(len(bounds))), own & 0xFFFFFFFF


def first_on_both_sides(tokens: np.ndarray, sets: np.ndarray) -> int | None:
    """The place of a vertex that one set has twice, among distinct tokens that ascend within each set."""
    again = np.ones(len(tokens), bool)
    again[run_starts(vertex_of(tokens))] = again[run_starts(sets)] = False
    return int(again.argmax()) if again.any() else None


def _shape_for(store: Store, options: GivenOptions, sided: bool) -> Shape:
    if options.improve and (sided or store.signed):
        raise InputError(
            "Improving lowers the conductance of a community, which has no sides and no hostile edges. "
            + (
                "Build the graph without --signed."
                if store.signed
                else "Leave the sides out, or give --shape community."
            )
        )
    usual = CAMPS if store.signed else COMMUNITY if not sided else FLOW if store.directed else PAIR
    shape = next((shape for shape in GIVEN if shape.name == options.shape), usual)
    if shape.signed != store.signed:
        raise InputError(
            "The shape `camps` is for a graph that was built with --signed, and is the only one there. "
            f"Leave out --shape {shape.name}."
        )
    if shape.directed and not store.directed:
        raise InputError(
            "The shape `flow` needs a directed graph. Use --shape pair, or build with --directed."
        )
    if shape in (PAIR, FLOW) and not sided:
        raise InputError(f"The shape `{shape.name}` needs the side of each member: give `side`, L or R.")
    return shape


@kernel
def _measure_sets(hood: Hood, batch: Batch, objective: int) -> None:
    while unfinished(hood, batch):
        run = begin_run(hood, batch, objective)
        _take_members(hood, batch, run)
        record_result(hood, batch, run)


@kernel
def _improve_sets(hood: Hood, batch: Batch, network: Network, delta: float) -> None:
    while unfinished(hood, batch):
        run = begin_run(hood, batch, CONDUCTANCE)
        _take_members(hood, batch, run)
        flow_improve(hood, network, delta)
        record_result(hood, batch, run)


@kernel
def _measure_traps(hood: Hood, batch: Batch, space: Space, system: WalkSystem) -> None:
    while unfinished(hood, batch):
        run = begin_run(hood, batch, EXIT_RATE)
        arrivals = space.best[: _take_members(hood, batch, run)]
        for place in range(len(arrivals)):
            arrivals[place] = walker(hood, hood.lists[FRONTIER, place])
        time = exit_time(hood, arrivals, space, system)
        run.score = 1 / time if time > 0 else np.nan
        record_trap(hood, batch, run)


@step
def _take_members(hood: Hood, batch: Batch, run: Any) -> int:
    """Make the run's tokens the set, and leave their nodes in FRONTIER. Return how many were given.

    A sender with no edge out, or a receiver with none in, has no part in a flow, and is left out.
    """
    state, tokens = hood.state[0], batch.vertices[run.first_seed : run.last_seed]
    nodes = hood.lists[FRONTIER]
    for place in range(len(tokens)):
        nodes[place] = node_for(hood, tokens[place] if state.cover else vertex_of(tokens[place]), 0.0)
    load(hood, nodes[: len(tokens)], np.inf)
    for place in range(len(tokens)):
        turns = state.objective == BIPARTITENESS and side_of(tokens[place]) == RIGHT
        if hood.nodes[nodes[place]].degree > 0 or state.objective != FLOW_RATIO:
            join(hood, nodes[place], -1 if turns else 1)
    return len(tokens)
