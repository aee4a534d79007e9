"""The signs and the self-check, against dense algebra and brute force."""

import numpy as np
import pytest
from graphs import random_matrix, stored_matrix

from densecut_spark.leads.check import self_check
from densecut_spark.leads.groups import NO_GROUP, Tally, Tree, group_lifts
from densecut_spark.leads.nearness import nearness_lifts, spread
from densecut_spark.leads.regression import fit
from densecut_spark.levels.passes import InMemory
from densecut_spark.store.scan import read_whole_rows


@pytest.mark.parametrize("weighted", [False, True])
def test_nearness_is_pagerank_over_degree_from_the_cases_of_other_folds(tmp_path, weighted):
    matrix, rng = random_matrix(0, 60, weighted=weighted), np.random.default_rng(0)
    store, degrees = stored_matrix(tmp_path, matrix, shards=3)._store, matrix.sum(axis=1)
    dice, flags = rng.integers(1000, size=60), rng.choice([-2, -1, 0, 1], (2, 60))
    facts = dice, np.zeros(60), np.log(degrees / degrees.sum()), flags.ravel(), *np.zeros((3, 1))
    level = InMemory(*(read_whole_rows(store, shard) for shard in range(store.shards)))
    channels, folds = spread(level, facts)[0].reshape(60, 2, 16), dice % 16
    for number, cases in enumerate(flags == 1):
        lifts = nearness_lifts(channels[:, number], folds, np.bincount(folds[cases], minlength=16))
        for vertex in range(60):
            ranks = seeds = (others := cases & (folds != folds[vertex])) / others.sum()
            for _ in range(10):
                ranks = 0.15 * seeds + 0.85 * matrix @ (ranks / degrees)
            assert lifts[vertex] == pytest.approx(ranks[vertex] / degrees[vertex] * degrees.sum(), rel=1e-4)


def test_the_groups_are_counted_without_the_vertex():
    rng, vertices = np.random.default_rng(0), np.arange(120)
    paths = np.array([vertices // size for size in (60, 20, 5)], np.uint64)  # keys repeat between levels
    rows = {(level, paths[level, at], paths[level - 1, at]) for level in range(3) for at in vertices}
    levels, keys, parents = rng.permutation(np.array(sorted(rows), np.uint64)).T
    tree = Tree.of(levels.astype(int), keys, parents)
    known = rng.random(120) < 0.8
    cases, leaves = known & (rng.random(120) < np.where(vertices < 20, 0.6, 0.1)), tree.find(2, paths[2])
    tally = Tally(tree.counts_of(leaves[cases]), tree.counts_of(leaves[known]), np.zeros(1))
    lifts, speakers = group_lifts(tree, tally, leaves, cases, known)
    for vertex in vertices:
        others = known & (vertices != vertex)
        rates = [overall := (cases[others].sum() + 0.5) / (others.sum() + 1)]
        for path in paths:
            fellows = others & (path == path[vertex])
            rates.append((cases[fellows].sum() + 4 / overall * rates[-1]) / (fellows.sum() + 4 / overall))
        level = np.argmax(rates) - 1
        assert lifts[vertex] == pytest.approx(rates[-1] / overall)
        assert speakers[vertex] == (NO_GROUP if level < 0 else tree.find(level, paths[level, [vertex]])[0])
    assert 0 < (speakers == NO_GROUP).sum() < 120


def test_the_regression_finds_true_weights_but_none_against_nearness():
    rng = np.random.default_rng(0)
    signs = rng.normal(size=(20_000, 5)) * [1, 1, 10, 1, 0]
    is_case = rng.logistic(size=20_000) < signs @ [1, -0.2, -0.1, 0, 0] - 2
    assert fit(signs, is_case).weights == pytest.approx([1, 0, -0.1, 0, 0], abs=0.05)


def test_the_check_agrees_with_counting():
    rng = np.random.default_rng(0)
    is_case = np.arange(300) < 40
    scores, degrees = rng.normal(size=300) + is_case, rng.integers(5, size=300)
    said = self_check(scores, degrees, is_case, 40, 300)
    assert (
        said["verdict"] == "learnt" and self_check(degrees, scores, is_case, 40, 300)["verdict"] == "chance"
    )
    for figures, values in (said["by_score"], scores), (said["by_degree"], degrees):
        wins = (1 + np.sign(values[is_case, None] - values[~is_case])) / 2
        precision = np.mean([is_case[values >= value].mean() for value in values[is_case]])
        assert figures == pytest.approx({"auc": wins.mean(), "average_precision": precision}, abs=1e-4)
