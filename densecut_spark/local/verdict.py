"""From a set's two tallies, weighted and unweighted, to its figures against chance."""

import math
from typing import Any

from densecut_spark.jit import step
from densecut_spark.local.evidence import AS_CAMPS, density, either, evidence, expected

MOST_HEAVIER = 2.0
"""The graph's mean weight counts as at most so many times the set's own. Otherwise one huge weight elsewhere
would make any set look far denser than chance."""
CLEARLY = 3.3
"""A difference of so many standard errors is no accident."""
NEVER = 2.0
"""A `needed_share` that no graph has."""
_PRECISION, _FINEST = 0.1, 1e-4
"""The logarithm of `needed_share` is found to within this share of itself, plus this."""


@step
def limit_total(weighted: Any, unweighted: Any) -> None:
    """Apply MOST_HEAVIER. Weights that distort the total also distort its share of hostile weight."""
    most = MOST_HEAVIER * unweighted.total * _mean_weight(weighted, unweighted)
    if 0 < most < weighted.total:
        weighted.total, weighted.hostility = most, unweighted.hostility


@step
def signs_need_weights(weighted: Any, unweighted: Any) -> bool:
    """Whether the edges that agree with two camps are clearly heavier than the members' other edges.

    Then the unweighted view is not used. A faint sign is mostly noise, as in a correlation matrix, where an
    unrelated variable leans a little to one camp and so agrees with every member of both.
    """
    others = unweighted.left + unweighted.right - 2 * unweighted.observed
    if weighted.model != AS_CAMPS or not others or not unweighted.observed:
        return False
    mean = weighted.inner / unweighted.inner
    of_others = (weighted.left + weighted.right - 2 * weighted.observed) / others
    difference = (weighted.observed / unweighted.observed - of_others) / mean
    variance = max(weighted.unit / mean - 1, 1e-9) * (1 / unweighted.observed + 2 / others)
    return difference > CLEARLY * math.sqrt(variance)


@step
def joint_evidence(weighted: Any, unweighted: Any, has_weights: bool) -> float:
    if not has_weights:
        return evidence(weighted)
    by_edges = -math.inf if signs_need_weights(weighted, unweighted) else evidence(unweighted)
    return max(either(evidence(weighted), by_edges), weighted.shuffled)


@step
def weigh(run: Any, weighted: Any, unweighted: Any, has_weights: bool) -> None:
    """Give the run its figures against chance, from the finished tallies of its result."""
    run.density, run.evidence = density(weighted), joint_evidence(weighted, unweighted, has_weights)
    if has_weights and not signs_need_weights(weighted, unweighted):
        run.density = max((run.density + density(unweighted)) / 2, weighted.shuffled)
    run.observed, run.expected = weighted.observed, expected(weighted, weighted.left, weighted.right)
    run.edges, run.astray = unweighted.left + unweighted.right, weighted.inner - weighted.observed
    run.inner_edges, run.held_share = unweighted.inner, 2 * unweighted.inner / unweighted.total
    run.needed_share = _needed_share(weighted, unweighted, has_weights) if run.evidence > 0 else 0.0


@step
def _needed_share(weighted: Any, unweighted: Any, has_weights: bool) -> float:
    """The least share of the graph's edges among which the set would still have over 0 bits, by bisection.

    Those edges count as no heavier than the set's own. merging/lending.py says what this is for.
    """
    edges, volume, mean = unweighted.total, weighted.total, _mean_weight(weighted, unweighted)
    low, high, tried = math.log((unweighted.left + unweighted.right) / edges), math.log(NEVER), 0.0
    while True:
        unweighted.total = edges * math.exp(tried)
        weighted.total = min(volume, unweighted.total * mean)
        if joint_evidence(weighted, unweighted, has_weights) > 0:
            high = tried
        else:
            low = tried
        if high > 0 or high - low < _FINEST - _PRECISION * high:
            unweighted.total, weighted.total = edges, volume
            return math.exp(high)
        tried = (low + high) / 2


@step
def _mean_weight(weighted: Any, unweighted: Any) -> float:
    return (weighted.left + weighted.right) / max(unweighted.left + unweighted.right, 1.0)
