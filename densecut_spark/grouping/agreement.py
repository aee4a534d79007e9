"""Adjusted mutual information (Vinh, Epps and Bailey 2010): how far two partitions of the same items agree.

It is 1 for equal partitions, and 0 on average for unrelated ones with these sizes. It needs only histograms
of sizes, which have at most √(2n) entries for n items.
"""

import math
from collections.abc import Mapping

import numpy as np

from densecut_spark.jit import Float64s, Matrix, kernel, step

Histogram = Mapping[int, int]
"""For each size, how many sets have it."""
_REACH = 10
"""Overlaps further than so many standard deviations from their mean are too rare to count."""


def adjusted_mutual_information(ours: Histogram, theirs: Histogram, overlaps: Histogram) -> float:
    """`overlaps` is of the non-empty intersections. The two entropies are averaged, as in scikit-learn."""
    if ours == theirs == overlaps:
        return 1.0
    items = sum(size * count for size, count in ours.items())
    own, their, joint = (
        -sum(count * size / items * math.log(size / items) for size, count in sorted(each.items()))
        for each in (ours, theirs, overlaps)
    )
    one, other = (np.array(sorted(each.items()), float) for each in (ours, theirs))
    by_chance = _expected_information(one, other, items)
    return (own + their - joint - by_chance) / ((own + their) / 2 - by_chance)


@kernel
def _expected_information(ours: Matrix[Float64s], theirs: Matrix[Float64s], items: int) -> float:
    """Each array has a row of a size and its count."""
    total = 0.0
    for one in range(len(ours)):
        for other in range(len(theirs)):
            total += ours[one, 1] * theirs[other, 1] * _expected_term(ours[one, 0], theirs[other, 0], items)
    return total


@step
def _expected_term(a: float, b: float, items: int) -> float:
    """The mean share in the mutual information of two random sets, whose overlap is hypergeometric.

    Each probability follows from the one before, and their sum scales them, so no factorial is needed.
    """
    mean = a * b / items
    reach = _REACH * (1 + math.sqrt(mean * (1 - a / items) * (1 - b / items)))
    odds, all_odds, total = 1.0, 0.0, 0.0
    for shared in range(int(max(0.0, a + b - items, mean - reach)), int(min(a, b, mean + reach)) + 1):
        all_odds += odds
        total += odds * shared / items * math.log(shared / mean) if shared else 0.0
        odds *= (a - shared) * (b - shared) / ((shared + 1) * (items - a - b + shared + 1))
    return total / all_odds
