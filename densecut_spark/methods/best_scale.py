"""--size auto within one process: the findings among some results, and the one that answers a query."""

from collections.abc import Iterator

import numpy as np

from densecut_spark.local.hood_cache import HoodCache
from densecut_spark.merging.choice import MAX_OVERLAP, choose
from densecut_spark.merging.selection import FIGURES, Offers, precedence
from densecut_spark.methods.algorithm import Algorithm
from densecut_spark.methods.outcomes import Bar
from densecut_spark.methods.runner import Finished, Starts, id_counts
from densecut_spark.methods.scales import climb, from_every_vertex, scales_for

LEAST_ANSWER = 2
"""Where nothing beats chance, a lone seed often has the most evidence, and tells the user nothing."""


def finish_at_best_scale(
    algorithm: Algorithm, cache: HoodCache, runs: np.ndarray, vertices: np.ndarray, shares: np.ndarray
) -> Iterator[Finished]:
    """Like `finish`, for runs of which only the seeds are given."""
    for run in runs:
        seeds = slice(run["first_seed"], run["last_seed"])
        yield at_best_scale(algorithm, cache, vertices[seeds], shares[seeds])


def at_best_scale(algorithm: Algorithm, cache: HoodCache, seeds: np.ndarray, shares: np.ndarray) -> Finished:
    """The finding that a sweep would take first; failing that, the result with the most evidence."""
    scales = scales_for(algorithm, np.array([0, len(seeds)]), seeds, None)
    count = len(scales.unit)
    starts = Starts(
        len(seeds) * np.arange(count + 1), np.tile(seeds, count), np.tile(shares, count), *scales[2:]
    )
    found = Finished.joined(part for _, part in climb(algorithm, cache, starts, scales.unit))
    runs, places = found.runs, _findings_among(algorithm, found, Bar.of(algorithm), MAX_OVERLAP)
    if not len(places):
        too_small = id_counts(runs) < (algorithm.method.min_size or LEAST_ANSWER)
        places = np.lexsort((-np.float32(runs["evidence"]), runs["size"] == 0, too_small))
    best = found.take(places[:1])
    best.runs["work"] = runs["work"].sum()
    return best


def findings_of_all(
    algorithm: Algorithm, cache: HoodCache, min_evidence: float, max_overlap: float
) -> Finished:
    """Those of a sweep of every vertex, for a graph that one process can search."""
    bar, parts = Bar.of(algorithm, min_evidence), from_every_vertex(algorithm, cache)
    found = Finished.joined(
        part.take(worthy) for part in parts if len(worthy := np.flatnonzero(bar.cleared_by(part.runs)))
    )
    if not len(found.runs):
        return found
    return found.take(_findings_among(algorithm, found, bar, max_overlap))


def _findings_among(algorithm: Algorithm, found: Finished, bar: Bar, max_overlap: float) -> np.ndarray:
    """The places of the results that a sweep would list, in order of precedence."""
    runs = found.runs
    worthy = np.flatnonzero(bar.cleared_by(runs) & algorithm.suits(id_counts(runs)))
    if not len(worthy):
        return worthy
    worthy = worthy[np.argsort(precedence(runs)[worthy], kind="stable")]
    worthy = worthy[np.sort(np.unique(runs["key"][worthy], return_index=True)[1])]
    found = found.take(worthy)
    rows, count = algorithm.rows_of(found.tokens), algorithm.plane.rows
    if len(rows) < count:  # a query must not pay for the size of the graph
        known, rows = np.unique(rows, return_inverse=True)
        count = len(known)
    figures = *(found.runs[name].copy() for name in FIGURES), algorithm.least_leaks(found.runs)
    offers = Offers(found.offsets, rows.astype(np.uint32), found.degrees, found.strengths, *figures)
    (kept,) = choose(
        lambda _: offers, 1, count, algorithm.store.vertices, max_overlap, algorithm.finds_blocks
    )
    return worthy[kept]
