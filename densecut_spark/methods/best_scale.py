"""--size auto for a query: every scale runs from the seed, and one result stands for them all."""

from collections.abc import Iterator

import numpy as np

from densecut_spark.local.hood_cache import HoodCache
from densecut_spark.merging.selection import Offers, Selection, precedence
from densecut_spark.methods.algorithm import Algorithm
from densecut_spark.methods.outcomes import MAX_OVERLAP, Bar
from densecut_spark.methods.runner import Finished, Starts
from densecut_spark.methods.scales import climb, scales_for


def finish_at_best_scale(
    algorithm: Algorithm, cache: HoodCache, runs: np.ndarray, vertices: np.ndarray, shares: np.ndarray
) -> Iterator[Finished]:
    """Like `finish`, for runs of which only the seeds are given."""
    for run in runs:
        seeds = slice(run["first_seed"], run["last_seed"])
        count = len(vertices[seeds])
        scales = scales_for(algorithm, np.array([0, count]), vertices[seeds], None)
        repeated = (np.tile(each[seeds], len(scales.unit)) for each in (vertices, shares))
        starts = Starts(count * np.arange(len(scales.unit) + 1), next(repeated), next(repeated), *scales[2:])
        parts = (finished for _, finished in climb(algorithm, cache, starts, scales.unit))
        done, *members = map(np.concatenate, zip(*parts, strict=True))
        done["first_token"] = np.cumsum(done["size"]) - done["size"]
        best = done[[_choose(algorithm, Finished(done, *members))]]
        own = _members_of(best, members)
        best["first_token"], best["work"] = 0, done["work"].sum()
        yield Finished(best, *own)


def _choose(algorithm: Algorithm, finished: Finished) -> int:
    """The finding that a sweep would take first; failing that, the result with the most evidence."""
    runs, *members = finished
    large = runs["size"] >= (algorithm.method.min_size or 1)
    worthy = np.flatnonzero(Bar.of(algorithm).cleared_by(runs) & large)
    if not len(worthy):
        return int(np.lexsort((-np.float32(runs["evidence"]), runs["size"] == 0, ~large))[0])
    worthy = worthy[np.argsort(precedence(runs[worthy]), kind="stable")]
    tokens, strengths, degrees = _members_of(runs[worthy], members)
    known, rows = np.unique(algorithm.rows_of(tokens), return_inverse=True)
    offsets, selection = np.append(0, np.cumsum(runs["size"][worthy])), Selection(len(known), MAX_OVERLAP)
    bits = runs["density"][worthy], runs["evidence"][worthy]
    selection.offer(Offers(offsets, rows.astype(np.uint32), degrees, strengths, *bits))
    return int(worthy[selection.kept[0]])


def _members_of(runs: np.ndarray, members: list[np.ndarray]) -> list[np.ndarray]:
    spans = [slice(run["first_token"], run["first_token"] + run["size"]) for run in runs]
    return [np.concatenate([each[span] for span in spans]) for each in members]
