"""A loose set is sought again from its centre, so that it owes less to the seed that happened to be drawn.

A set that loses many of its edges has no sharp border. Each seed in it finds another variant, and the choice
among hundreds of those is luck, however many seeds there are. But the variants share a few *centres*: their
most tied members. From the centre, at the scale that suits the set, different seeds reach the same variant.
"""

import numpy as np

from densecut_spark.local.hood_cache import HoodCache
from densecut_spark.methods.algorithm import AUTO_CAP, Algorithm
from densecut_spark.methods.runner import Finished, Starts, run_all
from densecut_spark.store.degrees import read_degrees
from densecut_spark.store.tokens import vertex_of

STRONG, LOOSE = 500.0, 0.1003
"""A result is sought again if it has so many bits, and a worse score than this."""
AS_GOOD = 0.85
"""The new result must have this share of the old one's bits for each edge. A hub may lead to another set."""


def recentred(
    algorithm: Algorithm, cache: HoodCache, found: Finished, seeds: np.ndarray, ladder: np.ndarray
) -> Finished:
    """The same runs, with the results from their centres. `seeds` is what the runs point into.

    A seed is always a member. So a run whose seed is not in the new result keeps its own, which then counts
    as cramped, and is offered last.
    """
    runs = found.runs
    is_loose = (runs["size"] > 0) & (runs["evidence"] > STRONG) & (runs["score"] > LOOSE) & ~runs["cramped"]
    due = np.flatnonzero(is_loose & (runs["last_seed"] - runs["first_seed"] == 1))
    if not len(due):
        return found
    again = _from_centres(algorithm, cache, found.take(due), ladder)
    for name in ("first_seed", "last_seed"):
        again.runs[name] = runs[name][due]
    again.runs["work"] += runs["work"][due]
    is_sound = (again.runs["evidence"] > STRONG / 2) & (again.runs["size"] > 0) & ~again.runs["cramped"]
    is_sound &= (
        again.runs["density"] / again.runs["edges"].clip(1)
        > AS_GOOD * runs["density"][due] / runs["edges"][due]
    )
    owners = np.repeat(np.arange(len(due)), again.runs["size"])
    taken = owners[(vertex_of(again.tokens) == seeds[again.runs["first_seed"]][owners]) & is_sound[owners]]
    both, places = Finished.joined([found, again]), np.arange(len(runs))
    both.runs["cramped"][due[is_sound]], places[due[taken]] = True, len(runs) + taken
    return both.take(places)


def _from_centres(algorithm: Algorithm, cache: HoodCache, found: Finished, ladder: np.ndarray) -> Finished:
    """For each result, the run at the scale whose cap is nearest to it. Equal runs are made once."""
    numbers = np.searchsorted(ladder, found.runs["edges"] / AUTO_CAP / 2**0.5).clip(max=len(ladder) - 1)
    (centres, numbers), places = np.unique([centres_of(found), numbers], axis=1, return_inverse=True)
    edges, degrees = (each.sum(axis=1) for each in read_degrees(algorithm.store, algorithm.plane, centres))
    starts = Starts.singly(centres, 0)._replace(
        volumes=ladder[numbers] * degrees / edges, edges=ladder[numbers]
    )
    return Finished.joined(run_all(algorithm, cache, starts)).take(places.ravel())


def centres_of(found: Finished) -> np.ndarray:
    """The member of each result that has the most weight where the method wants it."""
    ties = np.log(found.strengths * found.degrees + 1e-37).round(3)  # or the weights' unit would decide a tie
    owners = np.repeat(np.arange(len(found.runs)), found.runs["size"])
    return vertex_of(found.tokens[np.lexsort((-ties, owners))[found.offsets[:-1]]]).astype(np.int64)
