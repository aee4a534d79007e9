"""The probability of a set's edges, against every way of pairing up the edge ends."""

import collections
import itertools
import math

import numpy as np
import pytest
from scipy import stats

from densecut_spark.jit import kernel
from densecut_spark.local.evidence import AS_COMMUNITY, AS_FLOW, AS_PAIR, TALLY, surprise
from densecut_spark.local.factorials import TABLE


def probability(model, total, left, right, observed):
    tally = np.zeros(1, TALLY)
    tally[["model", "total", "unit", "factorials"]] = model, total, 1, TABLE
    return math.exp(-_surprise(tally, float(left), float(right), float(observed)))


@kernel
def _surprise(tallies, left, right, observed):
    return surprise(tallies[0], left, right, observed)


def pairings(ends):
    if not ends:
        yield []
    for other in ends[1:]:
        for rest in pairings([end for end in ends[1:] if end != other]):
            yield [(ends[0], other), *rest]


def shares(counts):
    counted = collections.Counter(counts)
    return {value: count / counted.total() for value, count in counted.items()}


@pytest.mark.parametrize("volume", [2, 4, 5, 6, 7])
def test_a_community_has_the_probability_that_enumeration_gives(volume):
    every = shares(sum(b < volume for _, b in edges) for edges in pairings(list(range(12))))
    above = [inner for inner in every if inner > volume**2 / 24]
    assert above and [probability(AS_COMMUNITY, 12, volume, 0, e) for e in above] == pytest.approx(
        [every[e] for e in above]
    )


@pytest.mark.parametrize(("left", "right"), [(2, 2), (3, 4), (5, 2)])
def test_a_flow_has_the_probability_that_enumeration_gives(left, right):
    every = shares(sum(head < right for head in heads[:left]) for heads in itertools.permutations(range(7)))
    above = [across for across in every if across > left * right / 7]
    assert above and [probability(AS_FLOW, 14, left, right, e) for e in above] == pytest.approx(
        [every[e] for e in above]
    )


def test_a_pair_has_about_the_probability_that_simulation_gives():
    """The hypergeometric law is not exact where both sides draw from the same ends."""
    ends = np.random.default_rng(0).permuted(
        np.tile(np.repeat([1, 2, 0], [20, 20, 260]), (40_000, 1)), axis=1
    )
    every = shares((ends[:, ::2] * ends[:, 1::2] == 2).sum(1).tolist())
    assert [probability(AS_PAIR, 300, 20, 20, e) for e in (2, 3, 4)] == pytest.approx(
        [every[e] for e in (2, 3, 4)], rel=0.1
    )


def test_no_more_edges_than_expected_are_no_surprise():
    assert (
        probability(AS_PAIR, 100, 20, 20, 4)
        == probability(AS_PAIR, 100, 20, 20, 0)
        == probability(AS_COMMUNITY, 100, 20, 0, 2)
        == 1
    )


def test_a_huge_graph_loses_no_precision():
    exact = math.comb(40, 9) * math.comb(10**12 - 40, 21) / math.comb(10**12, 30)
    assert probability(AS_PAIR, 1e12, 40, 30, 9) == pytest.approx(exact, rel=1e-9, abs=0)
    assert probability(AS_FLOW, 2e3, 400, 300, 160) == pytest.approx(
        stats.hypergeom.pmf(160, 1000, 400, 300), rel=1e-9, abs=0
    )
