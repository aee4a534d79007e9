"""`near`: the vertices of highest personalised PageRank from each run's seeds, without a sweep cut.

By default epsilon is halved until the bound on the error of the listed vertices is small beside their
PageRank. One epsilon cannot suit all graphs: among friends at one university the top vertices stand out so
little that it must be fifty times smaller than among co-authors.

Along directed edges one vertex has no bound on its error. There the missing PageRank is at most epsilon times
the sum, over the vertices reached, of the weight that leaves each or the mean edge weight, whichever is more.
Without weights, a run's work is at most about 1 / (2 alpha epsilon) edge visits.
"""

import dataclasses
import functools
from typing import Any, Literal, NamedTuple, cast

import numpy as np

from densecut_spark.errors import InputError
from densecut_spark.jit import Float64s, Int64s, ReadOnly, float_of, kernel, step
from densecut_spark.local.batch import CURSOR, RUN, Batch, begin_run, distribute_mass, load_seeds
from densecut_spark.local.hood import Hood, seeds
from densecut_spark.local.hood_cache import HoodCache
from densecut_spark.local.loading import add_twin
from densecut_spark.local.nearest import (
    begin_push,
    choose_top,
    end_push,
    estimate_at,
    force_boundary,
    push_down_to,
    rounded,
    sort_heap,
)
from densecut_spark.local.scores import CONDUCTANCE
from densecut_spark.methods import NEAR
from densecut_spark.methods.algorithm import Algorithm
from densecut_spark.methods.pagerank import PageRank
from densecut_spark.methods.shapes import COMMUNITY
from densecut_spark.settings import Settings, option
from densecut_spark.store.format import BOTH, COVER
from densecut_spark.store.graph import Store
from densecut_spark.store.tokens import LEFT, RIGHT, vertex_of

COARSEST, FINEST = 16.0, 1024.0
"""The default 1 / epsilon lies between these multiples of the volume of the seeds and `top` mean vertices.
The second keeps a run local where hubs are among the nearest."""
ERROR_SHARE = 0.5
"""Epsilon is small enough once the error bounds of those listed add up to this share of their merit."""
TYPICAL_REACH = 20.0
"""For planning: a run costs about as much as a sweep's with so many times the volume of `top` vertices."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class NearOptions(Settings):
    """Nearest vertices"""

    top: int = option(20, "the vertices to list for each seed or group", least=1, most=2**31, metavar="K")
    alpha: float = option(PageRank.alpha, "the lazy walk's chance to return to the seed", least=1e-4, most=1)
    epsilon: float | None = option(
        None, "the most error for each unit of degree (default: from --top and the seeds)", above=0
    )
    by_degree: bool = option(False, "rank by PageRank over degree")
    follow: Literal["out", "in", "both"] | None = option(
        None, "on a directed store, the edges that a walk takes (default: out)"
    )


class Nearest(NamedTuple):
    """Runs, and the vertices that they list, best first.

    Of a RUN, `size`, `work` and `epsilon` are filled in, and `score` is the PageRank that is missing.
    """

    runs: np.ndarray
    vertices: np.ndarray
    pageranks: np.ndarray
    degrees: np.ndarray


class NearAlgorithm(Algorithm[PageRank]):
    """It finds no cluster. As an Algorithm it has a hood, and a plan for a remote store."""

    name = NEAR
    settings = PageRank
    shape = COMMUNITY

    def __init__(self, store: Store, options: NearOptions) -> None:
        if store.signed:
            raise InputError(
                "`near` cannot read a signed graph, as no walk follows a hostile edge. Build without "
                '--signed: from the friendly edges (--where "weight > 0"), or from all (--weight none).'
            )
        if options.follow in ("out", "in") and not store.directed:
            raise InputError(
                f"--follow {options.follow} needs a directed store, and this one is undirected. "
                "Leave it out, or build the store with --directed."
            )
        self.options, self.top = options, min(options.top, store.vertices)
        self.follow = options.follow or ("out" if store.directed else "both")
        super().__init__(PageRank(size=self.top), store)
        self._blank = np.zeros(1, RUN)
        self._blank["target_volume"], self._blank["max_volume"] = self.volumes[0], np.inf

    def choose_plane(self) -> str:
        return BOTH if self.follow == "both" else COVER

    def run(self, hood: Hood, batch: Batch) -> None:
        options, side = self.options, RIGHT if self.follow == "in" else LEFT
        teleport = 2 * options.alpha / (1 + options.alpha)  # the lazy walk's self-loop is folded into it
        _list_nearest(
            hood, cast(_Listing, batch), self.top, teleport, options.epsilon or 0.0, options.by_degree, side
        )

    def nearest(
        self, cache: HoodCache, bounds: np.ndarray, vertices: np.ndarray, shares: np.ndarray
    ) -> Nearest:
        """Run i starts from vertices[bounds[i]:bounds[i + 1]], which are distinct and ascending."""
        runs = np.frombuffer(bytearray(self._blank.data) * (len(bounds) - 1), RUN)
        runs["first_seed"], runs["last_seed"] = bounds[:-1], bounds[1:]
        cursor, room = np.zeros(1, CURSOR), len(runs) * self.top
        batch = _Listing(cursor, runs, vertices, shares, *cache.room)._replace(
            tokens=np.empty(room, np.int64), strengths=np.empty(room), degrees=np.empty(room)
        )
        cache.run(functools.partial(self.run, batch=batch), lambda: cursor.item(0)[0])
        used = cursor.item(0)[1]
        return Nearest(runs, batch.tokens[:used], batch.strengths[:used], batch.degrees[:used])


class _Listing(Batch):
    """A batch whose results are ranked vertices, with their PageRank and degree in full precision."""

    vertices: ReadOnly[Int64s]
    shares: ReadOnly[Float64s]
    tokens: Int64s
    strengths: Float64s
    degrees: Float64s


@kernel
def _list_nearest(
    hood: Hood, batch: _Listing, top: int, teleport: float, given: float, by_degree: bool, side: int
) -> None:
    """`given` is the user's epsilon, or 0. A walk leaves a vertex by the row of this `side`."""
    cursor = batch.cursor[0]
    while cursor.run < len(batch.runs) and cursor.token + min(top, len(hood.nodes)) <= len(batch.tokens):
        run = begin_run(hood, batch, CONDUCTANCE)
        volume = rounded(run.target_volume + _start(hood, batch, run, side))
        epsilon, least, kept = given or 1 / volume / COARSEST, given or 1 / volume / FINEST, 1.0
        while True:
            kept = push_down_to(hood, teleport, epsilon, kept)
            count = choose_top(hood, top, teleport, kept, by_degree)
            if epsilon > least and not _is_accurate(hood, count, epsilon, by_degree):
                epsilon /= 2
            elif count == top or not force_boundary(hood):
                break
        _write_down(hood, batch, count, teleport, kept)
        run.first_token, run.size, run.work, run.epsilon = cursor.token, count, hood.state[0].work, epsilon
        run.score = rounded((1 - teleport) * end_push(hood) / kept)
        cursor.run, cursor.token = cursor.run + 1, cursor.token + count


@step
def _start(hood: Hood, batch: Batch, run: Any, side: int) -> float:
    """Give the seeds their mass, and return their volume."""
    state, volume = hood.state[0], 0.0
    state.max_volume = 0.0  # only their degrees are needed yet
    load_seeds(hood, batch, run, side)
    distribute_mass(hood, batch, run, 1.0)
    for node in seeds(hood):
        volume += hood.nodes[node].degree
        if state.cover:
            hood.flow[add_twin(hood, node)].residual, hood.flow[node].residual = hood.flow[node].residual, 0.0
    if state.cover:
        load_seeds(hood, batch, run, side ^ RIGHT)
    begin_push(hood)
    return volume


@step
def _is_accurate(hood: Hood, count: int, epsilon: float, by_degree: bool) -> bool:
    bound = merit = 0.0
    for place in range(count):
        entry = hood.ranked[0, place]
        bound += epsilon if by_degree else epsilon * hood.nodes[entry.node].degree
        merit += float_of(entry.key)
    return bound <= ERROR_SHARE * merit


@step
def _write_down(hood: Hood, batch: Batch, count: int, teleport: float, kept: float) -> None:
    sort_heap(hood, count)
    for place in range(count):
        node, token = hood.ranked[0, place].node, batch.cursor[0].token + place
        cell = hood.nodes[node]
        batch.tokens[token] = vertex_of(cell.row) if hood.state[0].cover else cell.row
        batch.strengths[token], batch.degrees[token] = estimate_at(hood, node, teleport, kept), cell.degree
