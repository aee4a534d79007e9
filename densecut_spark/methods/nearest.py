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
from typing import Annotated, Any, Literal, NamedTuple, cast

import numpy as np

from densecut_spark.errors import InputError
from densecut_spark.jit import Float64s, Int64s, Matrix, ReadOnly, float_of, kernel, step
from densecut_spark.local.batch import CURSOR, RUN, Batch, begin_run, distribute_mass, load_seeds
from densecut_spark.local.hood import RANKED, Hood, enlist, seeds
from densecut_spark.local.hood_cache import HoodCache
from densecut_spark.local.loading import ABSENT, add_twin
from densecut_spark.local.nearest import (
    ASKED,
    begin_push,
    choose_top,
    end_push,
    estimate_at,
    force_boundary,
    hub_of_leaf,
    mark_neighbours,
    push_down_to,
    rounded,
    sort_heap,
    vertex_at,
)
from densecut_spark.local.scores import CONDUCTANCE
from densecut_spark.methods import NEAR
from densecut_spark.methods.algorithm import Algorithm
from densecut_spark.methods.pagerank import PageRank
from densecut_spark.methods.shapes import COMMUNITY
from densecut_spark.settings import Settings, option
from densecut_spark.store.format import BOTH, COVER
from densecut_spark.store.graph import Store
from densecut_spark.store.tokens import LEFT, RIGHT

COARSEST, FINEST = 16.0, 1024.0
"""The default 1 / epsilon lies between these multiples of the volume of the seeds and `top` mean vertices.
The second keeps a run local where hubs are among the nearest."""
ERROR_SHARE = 0.5
"""Epsilon is small enough once the error bounds of those listed add up to this share of their merit."""
TYPICAL_REACH = 20.0
"""For planning: a run costs about as much as a sweep's with so many times the volume of `top` vertices."""
HUB_EDGES, KNOWN_HUB_EDGES = 4, 1 << 16
"""To fill a list, a hub passes mass along so many times `top` edges. A batch remembers so many such edges."""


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
    skip_neighbours: bool = option(False, "list no vertex that is one step from a seed")
    side: Literal["src", "dst"] | None = option(None, "on a two-mode store, list only sources or targets")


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
        if options.side and not store.has_sides:
            raise InputError("--side needs a store that was built with --two-mode, and this one was not.")
        self.options, self.top = options, min(options.top, store.vertices)
        self.follow = options.follow or ("out" if store.directed else "both")
        super().__init__(PageRank(size=self.top), store)
        self._blank = np.zeros(1, RUN)
        self._blank["target_volume"], self._blank["max_volume"] = self.volumes[0], np.inf
        teleport = 2 * options.alpha / (1 + options.alpha)  # the lazy walk's self-loop is folded into it
        side = RIGHT if self.follow == "in" else LEFT
        first = store.first_source if options.side == "src" else store.values
        end = store.first_source if options.side == "dst" else store.vertices
        ranking = self.top, teleport, options.by_degree, options.skip_neighbours
        self._asked = np.array([(*ranking, options.epsilon or 0.0, side, first, end)], ASKED)

    def choose_plane(self) -> str:
        return BOTH if self.follow == "both" else COVER

    def run(self, hood: Hood, batch: Batch) -> None:
        edges = HUB_EDGES * max(self.top, NearOptions.top)
        heaviest = np.empty((KNOWN_HUB_EDGES // edges + 1, edges + 1), RANKED)
        _list_nearest(hood, cast(_Listing, batch), self._asked, heaviest)

    def nearest(
        self, cache: HoodCache, bounds: np.ndarray, vertices: np.ndarray, shares: np.ndarray
    ) -> Nearest:
        """Run i starts from vertices[bounds[i]:bounds[i + 1]], which are distinct and ascending."""
        runs = np.frombuffer(bytearray(self._blank.data) * (len(bounds) - 1), RUN)
        runs["first_seed"], runs["last_seed"] = bounds[:-1], bounds[1:]
        cursor, room = np.zeros(1, CURSOR), (len(runs) + 1) * self.top + 1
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
    hood: Hood,
    batch: _Listing,
    request: Annotated[np.ndarray, ASKED],
    heaviest: Matrix[Annotated[np.ndarray, RANKED]],
) -> None:
    """`heaviest` is room for the edges of hubs.

    A walk from a leaf goes on as one from its hub. So that is searched once for a series of its leaves, and
    its list, which is longer by one, waits at the end of the batch's tokens.
    """
    cursor, asked, last_hub = batch.cursor[0], request[0], ABSENT
    searched, spare, found = 0, len(batch.tokens) - asked.top - 1, 0
    for slot in range(len(heaviest)):
        heaviest[slot, 0].key = 0
    while cursor.run < len(batch.runs):
        run = begin_run(hood, batch, CONDUCTANCE)
        volume, hub = _start(hood, batch, run, asked.side), hub_of_leaf(hood, heaviest.shape[1])
        run.first_token = cursor.token
        if hub == ABSENT:
            begin_push(hood)
            run.size = _search(hood, batch, run, asked, asked.top, volume, heaviest, cursor.token)
        else:
            leaf = seeds(hood)[0]
            hood.flow[leaf].residual, hood.nodes[leaf].pinned = 0.0, False
            if hub != last_hub:
                enlist(hood, hub)
                hood.flow[hub].residual, last_hub, searched = 1 - asked.teleport, hub, cursor.run
                found = _search(hood, batch, run, asked, asked.top + 1, 0.0, heaviest, spare)
            of_hub = batch.runs[searched]
            run.work, run.epsilon, run.score = of_hub.work, of_hub.epsilon, of_hub.score
            run.size = _copy_list(batch, spare, found, vertex_at(hood, leaf), asked.top)
        cursor.run, cursor.token = cursor.run + 1, cursor.token + run.size


@step
def _search(
    hood: Hood, batch: Batch, run: Any, asked: Any, top: int, of_seeds: float, heaviest: Any, token: int
) -> int:
    """Write down the `top` vertices from this token on, and return their number. `of_seeds` is a volume."""
    teleport, volume = asked.teleport, rounded(run.target_volume + of_seeds)
    epsilon, least = asked.epsilon or 1 / volume / COARSEST, asked.epsilon or 1 / volume / FINEST
    kept, missing, goes_on = push_down_to(hood, teleport, epsilon, 1.0), 0.0, True
    if asked.skip_neighbours:
        mark_neighbours(hood)
    count = choose_top(hood, asked, top, kept)
    while epsilon > least and (count < top or not _is_accurate(hood, count, epsilon, asked.by_degree)):
        epsilon /= 2
        kept = push_down_to(hood, teleport, epsilon, kept)
        count = choose_top(hood, asked, top, kept)
    while count < top and goes_on:
        goes_on, left_out = force_boundary(hood, teleport, heaviest)
        kept, missing = push_down_to(hood, teleport, epsilon, kept), missing + left_out
        count = choose_top(hood, asked, top, kept)
    sort_heap(hood, count)
    for place in range(count):
        node, at = hood.ranked[0, place].node, token + place
        batch.tokens[at], batch.degrees[at] = vertex_at(hood, node), hood.nodes[node].degree
        batch.strengths[at] = estimate_at(hood, node, teleport, kept)
    run.work, run.epsilon = hood.state[0].work, epsilon
    run.score = rounded((missing + (1 - teleport) * end_push(hood)) / kept)
    return count


@step
def _copy_list(batch: Batch, first: int, count: int, seed: int, top: int) -> int:
    """To the cursor, without the seed. Return its length."""
    start = end = batch.cursor[0].token
    for at in range(first, first + count):
        if batch.tokens[at] != seed and end - start < top:
            batch.tokens[end], batch.strengths[end] = batch.tokens[at], batch.strengths[at]
            batch.degrees[end], end = batch.degrees[at], end + 1
    return end - start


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
    return volume


@step
def _is_accurate(hood: Hood, count: int, epsilon: float, by_degree: bool) -> bool:
    bound = merit = 0.0
    for place in range(count):
        entry = hood.ranked[0, place]
        bound += epsilon if by_degree else epsilon * hood.nodes[entry.node].degree
        merit += float_of(entry.key)
    return bound <= ERROR_SHARE * merit
