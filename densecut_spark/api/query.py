"""Clusters from seeds, in this process."""

import functools
import numbers
import os
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from densecut_spark.api.finder import Finder, Start
from densecut_spark.api.found import Cluster, drawn_by
from densecut_spark.api.graph import Graph, open_graph
from densecut_spark.api.networks import reader_of
from densecut_spark.api.seeds import columns_of, is_mapping, is_table, shares_of
from densecut_spark.api.threads import run_on_threads
from densecut_spark.errors import InputError
from densecut_spark.methods import Method, kind_of
from densecut_spark.methods.shapes import PAIR
from densecut_spark.runtime.progress import log
from densecut_spark.store.graph import UNKNOWN

_NAMED = 5


def cluster(graph: Any, seed: Any, method: Method | None = None) -> Cluster:
    """Find the cluster around a seed, whatever its score. The default method is dc.Auto().

    `graph` is a Graph, the path of a store, or anything that `as_graph` takes. A Graph keeps what it has
    read, and so is much the fastest from the second call on. `seed` is an id, a list of ids that start
    together, or a mapping from ids to their shares of the starting mass.

    >>> import networkx as nx
    >>> dc.cluster(nx.barbell_graph(5, 0), [0, 1], dc.PageRank(size=5)).members
    [0, 1, 2, 3, 4]
    """
    finder = finder_of(graph, method)
    plan, read = finder.plan(method), finder.store.fetcher.bytes_fetched
    (start,) = starts_of([shares_of(seed, finder.ids)], finder)
    if not start:
        return Cluster(method=plan.algorithm.name, status="unknown_vertex")
    cache = finder.borrow(plan.algorithm)
    (found,) = finder.clusters(plan, cache, [start], finder.store.fetcher.bytes_fetched - read)
    finder.give_back(cache)
    return drawn_by(drawing_from(graph, method, finder), found)


def cluster_each(
    graph: Any, seeds: Iterable[Any], method: Method | None = None, threads: int | None = None
) -> list[Cluster]:
    """What `cluster` finds from each of the seeds, in their order. It uses all cores, or so many threads.

    A seed that is no vertex gets the status `unknown_vertex`. Long calls log their progress.

    >>> import networkx as nx
    >>> each = dc.cluster_each(nx.barbell_graph(4, 0), [0, 7, 99], dc.PageRank(size=4))
    >>> [(found.status, found.members) for found in each]
    [('ok', [0, 1, 2, 3]), ('ok', [4, 5, 6, 7]), ('unknown_vertex', [])]
    """
    if threads is not None and (
        isinstance(threads, bool) or not isinstance(threads, numbers.Integral) or threads < 1
    ):
        raise InputError(f"`threads` is a whole number from 1 up, or None for all cores, not {threads!r}.")
    if (
        isinstance(seeds, str | bytes)
        or is_mapping(seeds)
        or not (isinstance(seeds, Iterable) or is_table(seeds))
    ):
        raise InputError(
            f"`seeds` is a list with an entry for each cluster, not the {type(seeds).__name__} given. "
            "Put a lone seed in a list, or use dc.cluster."
        )
    finder = finder_of(graph, method).for_many_seeds()
    plan = finder.plan(method)
    if is_table(seeds):
        seeds = columns_of(seeds, ("vertex",))["vertex"]
    elif hasattr(seeds, "to_pylist"):
        seeds = seeds.to_pylist()
    elif hasattr(seeds, "tolist"):
        seeds = seeds.tolist()
    starts = starts_of([shares_of(seed, finder.ids) for seed in seeds], finder)
    known = [place for place, start in enumerate(starts) if start]
    known.sort(key=lambda place: min(starts[place]))  # near ids tend to share a neighbourhood
    found = run_on_threads(finder, plan, [starts[place] for place in known], threads)
    draw = drawing_from(graph, method, finder)
    at = {place: drawn_by(draw, each) for place, each in zip(known, found, strict=True)}
    name = plan.algorithm.name
    return [at.get(place) or Cluster(method=name, status="unknown_vertex") for place in range(len(starts))]


def finder_of(graph: Any, method: Method | None) -> Finder:
    if isinstance(graph, Graph):
        return graph._finder
    if isinstance(graph, str | os.PathLike):
        return open_graph(graph)._opened
    from densecut_spark.api.in_memory import as_graph  # a query of a store does without scipy

    shape = PAIR if method is None else kind_of(method).shape
    directed = shape.directed and not reader_of(graph)
    return as_graph(graph, directed or None, shape.signed)._finder


def drawing_from(graph: Any, method: Method | None, finder: Finder) -> Callable[[Cluster], str | None]:
    """It holds a store's path or the user's own data. The finder would keep its hoods and copies alive."""
    store = finder.store
    if store.in_memory and isinstance(graph, Graph):
        reopen = functools.partial(Finder, store, finder.ids)
    else:
        reopen = functools.partial(finder_of, graph if store.in_memory else store.location.uri, method)
    return functools.partial(_draw, reopen, store.fingerprint)


def _draw(reopen: Callable[[], Finder], fingerprint: str, found: Cluster) -> str | None:
    """None if the graph is gone or has changed."""
    from densecut_spark.report.plot import notebook_plot

    try:
        finder = reopen()
    except InputError:
        return None
    vertices = np.array(finder.ids.vertices_of(found.members))
    if finder.store.fingerprint != fingerprint or UNKNOWN in vertices:
        return None
    stored_ids = dict(zip(found.members, finder.store.ids(vertices).to_pylist(), strict=True))
    return notebook_plot(finder.store, vars(found), stored_ids)


def starts_of(asked: list[dict[Any, float]], finder: Finder) -> list[Start]:
    """The seeds as vertices. Unknown ones are named where a status would not show them, or not say why."""
    vertices = iter(finder.ids.vertices_of([seed for shares in asked for seed in shares]))
    starts = []
    left_out: list[Any] = []
    for shares in asked:
        start: Start = {}
        unknown = []
        for seed, share in shares.items():
            if (vertex := next(vertices)) == UNKNOWN:
                unknown.append(seed)
            else:
                start[vertex] = max(share, start.get(vertex, 0))  # as in a sweep, if it is given twice
        starts.append(start)
        left_out += unknown if start else filter(finder.store.lacks_side, unknown)
    if left_out:
        more = f" and {len(left_out) - _NAMED:,} more" if len(left_out) > _NAMED else ""
        log.warning(
            "unknown seeds are left out, and any others start without them: %s. %s",
            ", ".join(map(repr, left_out[:_NAMED])) + more,
            finder.store.advice_on(left_out[0]),
        )
    return starts
