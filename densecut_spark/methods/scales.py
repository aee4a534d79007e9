"""--size auto: which scales there are, and which of them a seed runs.

A scale is a number of edge ends. On a weighted graph its volume is that many of the seed's own mean weight,
so that a ring of large payments and one of small payments are both met at their own size.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from densecut_spark.jit import mixed
from densecut_spark.local.hood_cache import HoodCache
from densecut_spark.local.sharpen import CLEAN
from densecut_spark.methods.algorithm import AUTO_CAP, Algorithm
from densecut_spark.methods.outcomes import MIN_EVIDENCE
from densecut_spark.methods.recentre import recentred
from densecut_spark.methods.runner import Finished, Starts, finish, id_counts, runs_for, take_runs
from densecut_spark.store.degrees import read_degrees, read_records
from densecut_spark.store.format import BOTH
from densecut_spark.tables import run_starts

STOP_FACTOR = 3
"""After a result that `_ends_climb`, a seed runs no scale of this many times that result or more."""
WAYS_OUT = 0.1003
"""There, the largest share of a tree's edge ends that lead out."""
FIRST_PROBE, PROBE_GAP = 3, 3
"""So that it finds such a result in time, a seed also runs the scale PROBE_GAP steps below each of its own,
down to the one numbered FIRST_PROBE."""
FEWEST_EDGES, LEAST_BLOCK = 5, 0.2
"""`auto` seeks no block from a seed with fewer edges, nor at a scale under this share of their square. The
members of so small a block would have nearly all their edges elsewhere."""


class Scales(NamedTuple):
    """One entry for each run, from small scales to large."""

    unit: np.ndarray
    number: np.ndarray
    volume: np.ndarray
    edges: np.ndarray
    drop_cramped: np.ndarray


def ladder(algorithm: Algorithm) -> np.ndarray:
    """Each scale is twice the last. The largest holds all of the graph as a pair, or half as a community."""
    plane, largest, most = algorithm.plane, float(algorithm.largest_scale), algorithm.most_members
    if most:
        largest = min(2 * most**2, max(largest, most * plane.entries / plane.rows))
    largest = min(largest, plane.entries / (1 if algorithm.shape.sided else 2) * 2 / AUTO_CAP)
    smallest = algorithm.smallest_scale
    return smallest * 2.0 ** np.arange(1 + int(np.log2(max(largest / smallest, 1))))


def scales_for(
    algorithm: Algorithm, bounds: np.ndarray, vertices: np.ndarray, tags: np.ndarray | None, share: float = 1
) -> Scales:
    """Unit i is the seeds vertices[bounds[i]:bounds[i + 1]]. Each runs the smallest scale that it fits.

    Without `tags` it runs all the larger ones too. With them it runs each by a chance, drawn from its tag,
    that gives every cluster of that scale a few seeds if this `share` of the vertices are seeds. So all
    scales cost about the same. The same draw picks the fewer runs that keep a cramped result.
    """
    of_seeds, steps = read_degrees(algorithm.store, algorithm.plane, vertices), ladder(algorithm)
    edges, degrees = (np.add.reduceat(values, bounds[:-1]) if len(values) else values for values in of_seeds)
    lightest = np.where(edges > 0, edges, np.inf).min(axis=1)
    first = np.minimum(np.searchsorted(steps, lightest), len(steps) - 1)
    edges = edges.sum(axis=1)
    weight = degrees.sum(axis=1) / edges
    numbers, scales = np.arange(len(steps))[:, None], steps[:, None]  # from here on, a row for each scale
    if algorithm.finds_blocks:
        numbers, units = np.nonzero(numbers == _scale_for_blocks(algorithm, edges, tags, share))
        volumes = steps[numbers] * weight[units]
        return Scales(units, numbers, volumes, steps[numbers], np.zeros(len(units), bool))
    chosen, drops = first < numbers, np.zeros((len(steps), len(edges)), bool)
    if algorithm.method.max_volume:
        chosen &= scales / 2 * weight < algorithm.method.max_volume
    if tags is not None:
        drawn = draws(tags, algorithm.method.random_seed, numbers)
        chosen &= drawn < seeds_for(algorithm) * edges / (scales * share)
        if algorithm.is_large:
            drops = drawn >= algorithm.cramped_seeds * edges / (scales * share)
    chosen |= first == numbers
    for number in range(len(steps) - 1, FIRST_PROBE + PROBE_GAP - 1, -1):
        chosen[number - PROBE_GAP] |= chosen[number] & (first <= number - PROBE_GAP)
    numbers, units = np.nonzero(chosen)
    return Scales(units, numbers, steps[numbers] * weight[units], steps[numbers], drops[numbers, units])


def _scale_for_blocks(
    algorithm: Algorithm, edges: np.ndarray, tags: np.ndarray | None, share: float
) -> np.ndarray:
    """The number of the one scale that each unit runs: the largest that its draw allows. -1 is none."""
    steps = ladder(algorithm)
    if tags is None:
        return np.full(len(edges), len(steps) - 1)
    reach = seeds_for(algorithm) * edges / (share * draws(tags, algorithm.method.random_seed, 0))
    is_idle = (edges < FEWEST_EDGES) | (reach < LEAST_BLOCK * edges**2)
    numbers = np.searchsorted(steps, reach).clip(max=len(steps) - 1)
    return np.where(is_idle & (not algorithm.runs_every_seed), -1, numbers)


def draws(tags: np.ndarray, random_seed: int, number: int | np.ndarray) -> np.ndarray:
    """For each tag a random value from 0 to 1: the same in every graph, and new for each `number`."""
    return mixed(tags ^ mixed(mixed(np.array([random_seed])) + np.asarray(number, np.uint64))) / 2.0**64


def climb(
    algorithm: Algorithm, cache: HoodCache, starts: Starts, units: np.ndarray
) -> Iterator[tuple[np.ndarray, Finished]]:
    """Like `run_all`, but it leaves out the runs that are spared, and gives the places of the others.

    Runs of the same seeds have the same unit, and come from small to large.
    """
    runs = runs_for(algorithm, starts)
    vertices, shares = starts.vertices.astype(np.int64), np.array(starts.shares)
    edges = np.zeros(len(runs)) if starts.edges is None else starts.edges
    units = np.unique(units, return_inverse=True)[1]
    enough = np.full(len(units), np.inf)
    for places in np.split(np.arange(len(runs)), run_starts(edges)[1:]):
        places = places[edges[places] < enough[units[places]]]
        for finished in finish(algorithm, cache, take_runs(runs, places), vertices, shares):
            for _ in range(algorithm.recentrings):
                finished = recentred(algorithm, cache, finished, vertices, ladder(algorithm))
            done, own, places = finished.runs, places[: len(finished.runs)], places[len(finished.runs) :]
            last = _ends_climb(algorithm, done, edges[own])
            np.minimum.at(enough, units[own[last]], STOP_FACTOR * done["edges"][last])
            yield own, finished


def _ends_climb(algorithm: Algorithm, done: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """Whether each result leaves its seed nothing to find at far larger scales. There are two kinds.

    Beyond a clean cluster with evidence, runs mostly find unions of clusters. A tree that fills its scale and
    has hardly a way out, such as a stretch of a path, adds no evidence to any cluster.
    """
    evidence, edges, inner = done["evidence"], done["edges"], done["inner_edges"]
    last = algorithm.suits(id_counts(done)) & (evidence >= MIN_EVIDENCE)
    last &= 2 * done["observed"] >= (1 - CLEAN) * done["volume"] * (1 - 1e-9)
    is_stretch = (inner < done["size"]) & (edges >= scales) & (2 * inner > (1 - WAYS_OUT) * edges)
    return last | is_stretch & (evidence < 0)


def total_volume(algorithm: Algorithm, seeds: int) -> float:
    """About the sum of the target volumes of the runs from so many seeds, if none is spared."""
    if not algorithm.auto:
        return seeds * sum(algorithm.volumes)
    plane = algorithm.plane
    at_each = np.minimum(seeds * ladder(algorithm), seeds_for(algorithm) * plane.entries)
    return float(at_each.sum() * plane.volume / plane.entries)


def seeds_for(algorithm: Algorithm) -> float:
    """How many seeds a cluster gets at its own scale, in this graph."""
    affordable = algorithm.least_effort / algorithm.plane.entries
    return max(algorithm.seeds_per_cluster, min(affordable, algorithm.most_seeds))


def from_every_vertex(
    algorithm: Algorithm, cache: HoodCache, part: int = 0, parts: int = 1
) -> Iterator[Finished]:
    """The runs of a whole sweep, or those of one of so many parts of its seeds."""
    store, vertices = algorithm.store, np.arange(part, algorithm.store.vertices, parts)
    tags = read_records(store, store.plane(BOTH), vertices)["tag"]
    scales = scales_for(algorithm, np.arange(len(vertices) + 1), vertices, tags)
    count = len(scales.unit)
    starts = Starts(np.arange(count + 1), vertices[scales.unit], np.zeros(count), *scales[2:])
    return (finished for _, finished in climb(algorithm, cache, starts, scales.unit))
