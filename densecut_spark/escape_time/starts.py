"""First assignments. The iteration only finds the nearest optimum, so it is run from several kinds."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from densecut_spark.escape_time import spectral
from densecut_spark.escape_time.goals import FREE, Detection, Goal, Partition, coarse, indicators
from densecut_spark.escape_time.walk import BOTH, IN, OUT, Walk

CANDIDATES = 8
"""A start of `detect` is the best of so many sets."""
TRIAL_STEPS = 10
"""They are compared by how long walks of so many steps stay in them."""
REGULARITIES = (1.0, 0.1, 0.5, 0.02)
DIFFUSION_STEPS = (10, 5, 20, 40)


def first_assignment(
    walk: Walk, goal: Goal, labels: np.ndarray, number: int, random_seed: int, rounds: int = spectral.ROUNDS
) -> tuple[str, np.ndarray]:
    """The kind and the assignment of the start with this number. `rounds` is for a partition's `embed`."""
    rng = np.random.default_rng([random_seed, number])
    named = len(np.unique(labels[labels >= 0]))
    if named == goal.sets:
        return "labels", goal.assign(_from_labels(walk, goal, labels, number, rng), labels)
    if isinstance(goal, Partition):
        return "spectral", goal.assign(_spectral_parts(walk, goal, labels, number, rng, rounds), labels)
    kind, candidates = _SETS[number % len(_SETS)]
    merits = candidates(walk, goal, number // len(_SETS), rng)
    return kind, _stickiest(walk, [goal.assign(column[:, None], labels) for column in merits.T])


def _from_labels(
    walk: Walk, goal: Goal, labels: np.ndarray, number: int, rng: np.random.Generator
) -> np.ndarray:
    """Each label's heat after a few steps. Once every length has been tried, the sources get random heat.

    In a partition a source also cools the other labels, so that each label's heat adds up to 0. What has
    spread evenly then favours none, and the walks can be longer.
    """
    turn, length = divmod(number, len(DIFFUSION_STEPS))
    sources = indicators(labels, goal.sets) * (rng.exponential(size=(walk.vertices, 1)) if turn else 1.0)
    if isinstance(goal, Detection):
        return _diffused(walk, BOTH, sources / sources.sum(), DIFFUSION_STEPS[length])
    sources -= np.outer(sources.sum(axis=1), sources.sum(axis=0) / sources.sum())
    return _diffused(walk, BOTH, sources, 2 * DIFFUSION_STEPS[length])


def _spectral_parts(
    walk: Walk, goal: Partition, labels: np.ndarray, number: int, rng: np.random.Generator, rounds: int
) -> np.ndarray:
    """K-means on the embedding. A part with labels takes the group that holds most of them."""
    turn, regularity = divmod(number, len(REGULARITIES))
    points = spectral.embed(walk, goal.sets, REGULARITIES[regularity], rng, rounds)
    founders = spectral.scattered(points, goal.sets, rng) if turn else spectral.landmarks(points)
    likeness = spectral.likeness_to_groups(points, founders)
    known = labels != FREE
    agreement = np.zeros((goal.sets, goal.sets))
    np.add.at(agreement, (labels[known], coarse(likeness[known]).argmax(axis=1)), 1)
    return likeness[:, linear_sum_assignment(agreement, maximize=True)[1]]


def _spectral_sets(walk: Walk, goal: Detection, turn: int, rng: np.random.Generator) -> np.ndarray:
    """The surroundings of each landmark of the embedding."""
    points = spectral.embed(walk, CANDIDATES, REGULARITIES[-1 - turn % len(REGULARITIES)], rng)
    marks = spectral.landmarks(points)
    return points @ points[marks].T / np.sqrt(walk.undirected_degrees())[:, None]


def _gathering_sets(walk: Walk, goal: Detection, turn: int, rng: np.random.Generator) -> np.ndarray:
    """Where walks from everywhere gather, and the surroundings of vertices drawn from there."""
    crowd = _diffused(walk, IN, np.ones((walk.vertices, 1)), 40)[:, 0]
    return np.column_stack([crowd, _around(walk, crowd**2, CANDIDATES - 1, rng)])


def _local_sets(walk: Walk, goal: Detection, turn: int, rng: np.random.Generator) -> np.ndarray:
    return _around(walk, np.ones(walk.vertices), CANDIDATES, rng)


def _random_set(walk: Walk, goal: Detection, turn: int, rng: np.random.Generator) -> np.ndarray:
    return rng.random((walk.vertices, 1))


_SETS = (
    ("spectral", _spectral_sets),
    ("gathering", _gathering_sets),
    ("local", _local_sets),
    ("random", _random_set),
)


def _around(walk: Walk, odds: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Where walks go from each of some vertices, drawn with these odds."""
    origins = np.argsort(-odds / rng.exponential(size=walk.vertices))[:count]
    return _diffused(walk, IN, (np.arange(walk.vertices)[:, None] == origins).astype(float), 20)


def _diffused(walk: Walk, direction: str, mass: np.ndarray, steps: int) -> np.ndarray:
    """The visits to each vertex, over its degree, in the first steps of walks that begin with this mass."""
    undirected = walk.undirected_degrees()[:, None]
    degrees = undirected if direction == BOTH else np.where(walk.degrees > 0, walk.degrees, 1)[:, None]
    visits = mass.copy()
    for _ in range(steps):
        mass = walk.product(direction, mass / degrees)
        visits += mass
    return visits / undirected


def _stickiest(walk: Walk, assignments: list[np.ndarray]) -> np.ndarray:
    inside = np.column_stack(assignments) == 0
    rates = inside / np.where(walk.degrees > 0, walk.degrees, 1)[:, None]
    staying, times = inside.astype(float), np.zeros(len(assignments))
    for _ in range(TRIAL_STEPS if len(assignments) > 1 else 0):
        staying = rates * walk.product(OUT, staying)
        times += staying.sum(axis=0)
    return assignments[coarse(times).argmax()]
