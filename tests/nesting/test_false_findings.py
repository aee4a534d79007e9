"""Graphs that invite false findings. benchmarks/false_findings.py runs twenty draws of each kind."""

import numpy as np
import pyarrow as pa
import pytest

import densecut_spark as dc
from benchmarks import in_process
from benchmarks.common import f1
from benchmarks.false_findings import correlated_camps, random_communities, ring_and_rest
from benchmarks.in_process import findings_in
from densecut_spark.api.graph import Graph
from densecut_spark.store.writing.memory import store_in_memory

PAIRS, COMMUNITIES, FLOWS = (kind(size="auto") for kind in (dc.Bipartite, dc.PageRank, dc.Directed))
RING = list(range(5000, 5030))


@pytest.fixture(autouse=True)
def each_search_once(monkeypatch):
    """The first search of `auto` is the method for pairs, which a test may just have run by itself."""
    findings_of_all, done = in_process.findings_of_all, {}

    def once(search, cache, *limits):
        key = type(search), search.method, search.store, limits
        if key not in done:
            done[key] = findings_of_all(search, cache, *limits)
        return done[key]

    monkeypatch.setattr(in_process, "findings_of_all", once)


def store_of(src, dst, weight=None, directed=False):
    edges = pa.table({"src": src, "dst": dst} | ({} if weight is None else {"weight": weight}))
    return store_in_memory(edges.filter(src != dst), directed)


def with_ring(rng, vertices=1000, edges=6000):
    """Random edges, and last the 225 of a ring of 15 by 15."""
    return np.hstack(
        [rng.integers(0, vertices, (2, edges)), np.indices((15, 15)).reshape(2, -1) + np.c_[[5000, 5015]]]
    )


def members_of(found):
    return sorted(each.members.tolist() for each in found)


@pytest.mark.parametrize("draw", [2, 3, 5])
@pytest.mark.parametrize(("form", "single"), [("undirected", PAIRS), ("directed", FLOWS)])
def test_communities_that_are_random_inside_hold_no_pair_and_no_child(draw, form, single):
    store = random_communities(draw, form).store
    assert findings_in(store, single) == []
    found = findings_in(store, dc.Auto())
    assert len(found) >= 6 and not any(each.is_child or len(each.right) for each in found)


@pytest.mark.parametrize("draw", [0, 7, 14, 18, 19])
@pytest.mark.parametrize(
    ("form", "single"), [("undirected", COMMUNITIES), ("directed", FLOWS), ("two-mode", PAIRS)]
)
def test_the_rest_borrows_no_evidence_from_a_ring(draw, form, single):
    trial = ring_and_rest(draw, form)
    assert trial.is_right(findings_in(trial.store, single))
    assert trial.is_right(found := findings_in(trial.store, dc.Auto())) and len(found[0].right)


@pytest.mark.parametrize("sizes", [(300, 300), (420, 180)])
@pytest.mark.parametrize("heavier", [1, 10])
def test_two_blocs_that_fill_a_graph_are_both_findings(sizes, heavier):
    rng, (first, second) = np.random.default_rng(0), sizes
    parts = [
        rng.integers(*span, (2, 10 * (span[1] - span[0]))) for span in ((0, first), (first, first + second))
    ]
    src, dst = np.hstack([*parts, rng.integers(0, first + second, (2, 200))])
    found = findings_in(store_of(src, dst, np.where(dst < first, heavier, 1.0)), dc.Auto())
    blocs = range(first), range(first, first + second)
    assert all(f1(ours, true) > 0.95 for ours, true in zip(members_of(found), blocs, strict=True))


@pytest.mark.parametrize("draw", [0, 7, 19])
def test_camps_in_a_correlation_matrix_leave_the_noise_out(draw):
    trial = correlated_camps(draw, "signed")
    assert trial.is_right(found := findings_in(trial.store, dc.Auto()))
    fixed = dc.cluster(Graph(trial.store), 0, dc.Signed(size=trial.store.vertices))
    assert len(set(fixed.members) ^ set(found[0].members)) <= 2


@pytest.mark.parametrize("huge", [1e6, 2.0**256, 1e300])
@pytest.mark.parametrize(("method", "directed"), [(PAIRS, False), (COMMUNITIES, False), (dc.Auto(), True)])
def test_one_absurd_weight_elsewhere_changes_no_finding(huge, method, directed):
    rng = np.random.default_rng(1)
    src, dst = with_ring(rng)
    weight = rng.uniform(1, 100, len(src))
    weight[0] = huge
    assert members_of(findings_in(store_of(src, dst, weight, directed), method)) == [RING]


def test_a_piece_of_a_real_pair_keeps_its_evidence():
    rng = np.random.default_rng(0)
    ring = rng.integers(0, 40, (2, 1500)) + np.c_[[5000, 5040]]
    graph = Graph(store_of(*np.hstack([rng.integers(0, 3000, (2, 12000)), ring])))
    found = dc.cluster(graph, 5000, dc.Bipartite(size="auto", max_size=40))
    assert found.size == 40 and found.evidence > 100


@pytest.mark.parametrize("sizes", [(9, 9), (9, 12, 20), (16, 16, 16, 2), (*range(8, 30, 3), 2, 2)])
def test_cliques_that_fill_a_graph_are_all_findings(sizes):
    firsts = np.cumsum([0, *sizes])
    src, dst = np.hstack(
        [np.add(np.triu_indices(size, 1), first) for size, first in zip(sizes, firsts, strict=False)]
    )
    found = findings_in(store_of(src, dst), COMMUNITIES)
    assert sorted(len(each.members) for each in found) == [size for size in sizes if size > 2]


def communities_with(ring, rng):
    """Ten communities of 150 that are random inside, a few edges at large, and the edges of a ring."""
    inner = [np.add(np.nonzero(np.triu(rng.random((150, 150)) < 0.1, 1)), 150 * each) for each in range(10)]
    return np.hstack([*inner, rng.integers(0, 1500, (2, 300)), ring])


def test_a_community_borrows_no_sides_from_half_a_ring():
    rng, block = np.random.default_rng(0), np.equal.outer(np.arange(30) // 15, np.arange(30) // 15)
    ring = np.array(np.nonzero(rng.random((30, 30)) < np.where(block, 0.85, 0.1))) + np.c_[[5000, 5030]]
    ties = rng.integers(5000, 5060, 20), rng.integers(0, 1500, 20)
    store = store_of(*communities_with(np.hstack([ring, ties]), rng))
    assert all(each.members.min() >= 5000 for each in findings_in(store, PAIRS))
    strangers = dc.cluster_each(Graph(store), ties[1][:5], dc.Auto())
    assert [(each.method, each.size) for each in strangers] == [("pagerank", 150)] * 5


def test_a_pair_within_a_community_is_listed_once():
    ring = np.indices((14, 14)).reshape(2, -1) + np.c_[[2000, 2014]]
    rng = np.random.default_rng(0)
    ties = np.repeat(np.arange(2000, 2028), 5), rng.integers(0, 150, 140)
    found = findings_in(store_of(*communities_with(np.hstack([ring, ties]), rng)), dc.Auto())
    assert [each.members.tolist() for each in found if len(each.right)] == [list(range(2000, 2028))]
