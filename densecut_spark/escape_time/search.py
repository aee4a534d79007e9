"""One start from beginning to end, and the choice among starts."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from densecut_spark.errors import InputError
from densecut_spark.escape_time.goals import Goal, Partition, coarse
from densecut_spark.escape_time.options import SearchOptions
from densecut_spark.escape_time.rearrange import Descent, better, rearrange
from densecut_spark.escape_time.starts import first_assignment
from densecut_spark.escape_time.walk import BOTH, OUT, Walk
from densecut_spark.store.graph import Store
from densecut_spark.store.scan import read_slab

PAPER_CONSTANT = 50
PRICE_RANGE = (1e-8, 1e12)
"""Beyond it, double precision cannot tell one set's energy from another's."""


def run_start(
    walk: Walk, goal: Goal, labels: np.ndarray, options: SearchOptions, number: int
) -> tuple[str, Descent]:
    """The kind of the start with this number, and where it led."""
    epsilons = PAPER_CONSTANT / walk.laplacian_norm if options.epsilon == "paper" else options.epsilon
    walk = walk.with_way_back() if isinstance(goal, Partition) else walk
    prices = prices_for(goal, epsilons, walk.mean_degree)
    kind, assignment = first_assignment(walk, goal, labels, number, options.random_seed)
    return kind, rearrange(walk, goal, assignment, labels, prices, options.max_iterations)


def laplacian_squares(store: Store, directed: bool, shard: int) -> float:
    """A shard's share of the sum of the squares of D - A."""
    slab = read_slab(store, shard, OUT if directed else BOTH)
    degrees = slab.degrees[int(store.ends[shard - 1]) - slab.first if shard else 0 :]  # a hub counts once
    return float(degrees @ degrees + slab.matrix.data @ slab.matrix.data)


def paper_epsilon(squares: Sequence[float]) -> float:
    """From the `laplacian_squares` of all shards."""
    return float(coarse(PAPER_CONSTANT / np.sqrt(sum(squares))))


def best_start(goal: Goal, energies: Sequence[float]) -> int:
    """The first of those with the best last energy."""
    best = 0
    for number, energy in enumerate(energies):
        if better(goal, energy, energies[best]):
            best = number
    return best


def prices_for(goal: Goal, epsilons: Any, mean_degree: float) -> Sequence[float]:
    """1 / ε in mean degrees, for one ε, a tuple of them, or None for the goal's own.

    The paper's ε is no default: it shrinks as the graph grows, until the gradient moves no vertex.
    """
    if epsilons is None:
        return goal.prices
    prices = 1 / (np.atleast_1d(epsilons) * mean_degree)
    if prices.min() < PRICE_RANGE[0] or prices.max() > PRICE_RANGE[1]:
        high, low = (1 / (price * mean_degree) for price in PRICE_RANGE)
        raise InputError(
            f"--epsilon must lie between {low:.3g} and {high:.3g} on this graph, whose mean degree is "
            f"{mean_degree:.4g}. Leave it out to have it chosen."
        )
    return prices.tolist()
