"""The bits of a trait, against exact fractions and against chance itself."""

import math
from fractions import Fraction

import numpy as np
import pytest

from densecut_spark.traits.counting import NO_PARENT, candidates
from densecut_spark.traits.surprise import surprise, weigh
from densecut_spark.traits.values import Attribute


@pytest.mark.parametrize("seed", range(40))
def test_surprise_is_the_tail_of_the_hypergeometric_distribution(seed):
    rng = np.random.default_rng(seed)
    population = int(10 ** rng.uniform(1, 9))
    draws, marked = int(rng.integers(1, min(population, 300))), int(population ** rng.random())
    hits = int(rng.integers(max(1, draws + marked - population), min(draws, marked) + 1))
    ways = sum(
        math.comb(marked, k) * math.comb(population - marked, draws - k) for k in range(hits, draws + 1)
    )
    tail = Fraction(ways, math.comb(population, draws))
    exact = math.log2(tail.denominator) - math.log2(tail.numerator)
    found = surprise(*np.array([[hits], [draws], [marked], [population]], float))[0]
    assert found == pytest.approx(exact if hits * population > draws * marked else 0, abs=1e-4)


def traits_among(values, findings):
    found = candidates([Attribute("a", "text", len(values))], findings, [values], np.full(1000, NO_PARENT))
    members, known, codes = (found[name].to_numpy() for name in ("members", "known", "code"))
    overall = np.bincount(values)[codes], np.full(len(codes), len(values))
    kept, _ = weigh(members, known, *overall, np.zeros(len(codes), bool), 1000)
    return found.take(kept)


@pytest.mark.parametrize("distinct", [2, 10, 365, 5000])
def test_random_values_give_no_trait_and_a_planted_one_is_found(distinct):
    rng = np.random.default_rng(distinct)
    findings = np.repeat(np.arange(1000), rng.integers(5, 60, 1000))
    draws = [rng.integers(distinct, size=len(findings)) for _ in range(20)]
    assert sum(len(traits_among(values, findings)) > 0 for values in draws) <= 1
    largest = np.bincount(findings).argmax()
    draws[0][findings == largest] = 1
    assert traits_among(draws[0], findings)["finding"].to_pylist() == [largest]


def test_a_slight_excess_is_no_trait_however_sure():
    counts = np.array([[520_000], [10**6], [5 * 10**8], [10**9]])
    assert surprise(*counts.astype(float))[0] > 1000
    assert not len(weigh(*counts, np.zeros(1, bool), 1)[0])
