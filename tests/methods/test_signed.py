"""Two camps. What holds for every method is in test_contract.py."""

import itertools

import networkx as nx
import numpy as np
import oracles
import pandas as pd
import probes
import pytest
from graphs import random_matrix, stored_matrix, with_signs
from scipy import sparse

import densecut_spark as dc
from benchmarks.drawing import plant
from densecut_spark.models import Camps


@pytest.mark.parametrize("scale", [{"size": 12}, {"size": 12, "refine": False}, {"size": "auto"}], ids=str)
@pytest.mark.parametrize("weighted", [False, True])
def test_with_all_edges_hostile_it_is_bipartite(weighted, scale):
    matrix = random_matrix(3, 150, 0.03, weighted=weighted)
    matrix[:8, 8:16] = matrix[8:16, :8] = 1
    pairs = dc.cluster_each(matrix, range(0, 150, 5), dc.Bipartite(**scale))
    camps = dc.cluster_each(-matrix, range(0, 150, 5), dc.Signed(**scale))
    for pair, camp in zip(pairs, camps, strict=True):
        assert (camp.left, camp.right, camp.status) == (pair.left, pair.right, pair.status)
        assert (camp.score, camp.evidence) == pytest.approx((pair.score, pair.evidence))


@pytest.mark.parametrize("draw", range(6))
@pytest.mark.parametrize(("alpha", "epsilon"), [(0.01, 1e-4), (0.2, 1e-3), (0.05, 1e-7)])
def test_the_push_stays_within_its_bound_of_a_dense_solve(tmp_path, draw, alpha, epsilon):
    matrix = with_signs(random_matrix(draw, 40), draw)
    friendly, hostile = matrix.clip(0), (-matrix).clip(0)
    cover = oracles.pagerank(np.block([[friendly, hostile], [hostile, friendly]]), alpha, np.eye(80)[draw])
    graph = stored_matrix(tmp_path, matrix, shards=3)
    pushed = probes.vector(graph, draw, alpha=alpha, epsilon=epsilon, sign=-1.0)
    assert (abs(cover[:40] - cover[40:] - pushed) <= epsilon * abs(matrix).sum(1)).all()


@pytest.mark.parametrize("draw", range(4))
def test_no_single_move_improves_it_and_agreement_is_the_share_that_fits(draw):
    matrix = with_signs(random_matrix(draw, 60, 0.07), draw)
    cap = abs(matrix).sum() / 3
    found = dc.cluster(matrix, draw, dc.Signed(size=12, max_volume=cap))
    for vertex in set(range(60)) - {draw}:
        left, right = ([each for each in side if each != vertex] for side in (found.left, found.right))
        for a, b in [(left, right), ([*left, vertex], right), (left, [*right, vertex])]:
            if abs(matrix[a + b]).sum() <= cap:
                assert oracles.signed_bipartiteness(matrix, a, b) >= found.score - 1e-9
    side = np.isin(np.arange(60), found.left) * 1.0 - np.isin(np.arange(60), found.right)
    fit = matrix * np.outer(side, side)
    assert found.agreement == pytest.approx(fit.clip(0).sum() / abs(fit).sum())


def with_group(signs):
    """A random signed graph whose first 24 vertices are all joined, with these signs."""
    matrix = with_signs(random_matrix(0, 600, 0.01, weighted=False), 0, hostile=0.2)
    matrix[:24, :24] = signs * (1 - np.eye(24))
    return matrix


def test_only_two_opposed_camps_have_evidence():
    halves, method = np.repeat([1, -1], 12), dc.Signed(size="auto")
    camps = dc.cluster(with_group(np.outer(halves, halves)), 0, method)
    assert (camps.left, camps.right, camps.agreement) == ([*range(12)], [*range(12, 24)], 1)
    assert camps.status == "ok" and camps.evidence > 250
    friends, brawl, chance = 1, -1, with_signs(np.ones((24, 24)), 1, hostile=0.2)
    for signs in (friends, brawl, chance):
        assert dc.cluster(with_group(signs), 0, method).status == "no_evidence"


@pytest.mark.parametrize(("flipped", "status"), [(0.05, "ok"), (0.5, "no_evidence")])
def test_camps_that_fill_the_graph_have_evidence_by_their_signs(flipped, status):
    halves, edges = np.repeat([1, -1], 50), random_matrix(2, 100, 0.15, weighted=False)
    found = dc.cluster(with_signs(edges, 0, flipped) * np.outer(halves, halves), 0, dc.Signed(size="auto"))
    assert found.status == status
    assert status != "ok" or (found.left, found.right) == ([*range(50)], [*range(50, 100)])


def test_at_a_given_volume_camps_take_in_no_strangers_that_hang_on_them():
    halves = np.repeat([1, -1], 12)
    matrix = np.pad(with_group(np.outer(halves, halves)), (0, 16))
    chains = [*range(8), *range(600, 608)], range(600, 616)
    matrix[*chains] = matrix[*chains[::-1]] = 1
    found = dc.cluster(matrix, 0, dc.Signed(volume=abs(matrix[:24]).sum()))
    assert (found.left, found.right) == ([*range(12)], [*range(12, 24)])


def test_no_seed_leaves_a_group_in_the_wrong_camp():
    camps = Camps(shapes="10x10*6", background=2000, random_seed=1)
    edges, truth = plant(camps, camps.random_host())
    graph, sides = dc.as_graph(edges, signed=True), truth.to_pandas().set_index("vertex").side
    for found in dc.cluster_each(graph, sides.index, dc.Signed(volume=190)):
        if found.evidence > 0:
            on_left = (sides.reindex(found.left) == "L").sum() + (sides.reindex(found.right) == "R").sum()
            assert min(on_left, sides.index.isin(found.members).sum() - on_left) <= 2


def test_friends_with_no_enemy_are_one_camp_without_evidence():
    matrix = sparse.block_diag([1 - np.eye(9), np.eye(2) - 1])
    found = dc.cluster(matrix, 0, dc.Signed())
    assert (found.left, found.right, found.score, found.agreement) == ([*range(9)], [], 0, 1)
    assert found.evidence <= 0


def test_every_form_in_memory_gives_the_same_camps():
    matrix = with_signs(random_matrix(1, 40), 1)
    network = nx.from_numpy_array(matrix)
    forms = [sparse.csr_array(matrix), np.triu(matrix), network, nx.to_pandas_edgelist(network)]
    for data in forms:
        assert dc.cluster(data, 3, dc.Signed(size=8)) == dc.cluster(matrix, 3, dc.Signed(size=8))
        assert dc.cluster(dc.as_graph(data, signed=True), 3).method == "signed"
        with pytest.raises(dc.InputError, match="signed=True"):
            dc.cluster(data, 3)


@pytest.mark.parametrize("kind", [dc.Bipartite, dc.Directed, dc.PageRank, dc.PNorm, dc.Escape])
def test_other_methods_refuse_a_signed_graph(kind):
    with pytest.raises(dc.InputError, match="cannot read a signed graph"):
        dc.cluster(dc.as_graph(np.eye(2) - 1, signed=True), 0, kind())


def test_it_refuses_an_unsigned_graph():
    with pytest.raises(dc.InputError, match="built with --signed"):
        dc.cluster(dc.as_graph(1 - np.eye(2)), 0, dc.Signed())


@pytest.mark.parametrize("draw", range(3))
def test_the_best_over_all_seeds_is_the_optimum_of_a_small_graph(draw):
    matrix = with_signs(random_matrix(draw, 8, 0.5), draw)
    splits = (np.array(sides) for sides in itertools.product((0, 1, -1), repeat=8) if any(sides))
    best = min(
        oracles.signed_bipartiteness(matrix, *(np.flatnonzero(s == k) for k in (1, -1))) for s in splits
    )
    assert min(found.score for found in dc.cluster_each(matrix, range(8), dc.Signed())) == pytest.approx(best)


@pytest.mark.parametrize(("cap", "best"), [(34, 17 / 33), (58, 20 / 58), (61, 21 / 61), (88, 20 / 88)])
def test_exchanges_reach_the_optimum_under_a_cap(data, cap, best):
    """The optima are from the exhaustive search in benchmarks/signed.py."""
    edges = pd.read_csv(data / "signed" / "highlandtribes.csv")
    found = dc.cluster_each(edges, range(16), dc.Signed(max_volume=cap))
    assert min(each.score for each in found) == pytest.approx(best)


def test_the_highland_tribes_fall_into_their_known_camps(data):
    edges = pd.read_csv(data / "signed" / "highlandtribes.csv")
    found = dc.cluster(edges, 0, dc.Signed())
    assert (found.left, len(found.right), found.score) == ([0, 1, 14, 15], 12, pytest.approx(7 / 58))
