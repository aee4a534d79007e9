"""`dc.measure` against the definitions, and `dc.improve` against brute force and a global minimum cut."""

import dataclasses
import itertools
import math

import networkx as nx
import numpy as np
import oracles
import pandas as pd
import pytest
from graphs import random_matrix, stored, stored_matrix, with_signs

import densecut_spark as dc
from densecut_spark.api.graph import store_of
from densecut_spark.local.hood_cache import HoodCache
from densecut_spark.methods.given import Given, GivenOptions

DELTAS = (0, 0.1, 1, math.inf)


@pytest.mark.parametrize(
    ("shape", "directed"),
    [("community", False), ("pair", False), ("flow", True), ("trap", False), ("trap", True)],
)
@pytest.mark.parametrize("weighted", [False, True])
def test_the_figures_of_any_set_follow_their_definitions(shape, directed, weighted):
    matrix = random_matrix(1, 30, 0.4, weighted=weighted, directed=directed)
    graph, rng = dc.as_graph(matrix), np.random.default_rng(0)
    for size in (8, 13, 25):
        given = rng.permutation(30)[:size].tolist()
        left, right = (sorted(given[:4]), sorted(given[4:])) if shape in ("pair", "flow") else ([], [])
        found = dc.measure(graph, (left, right) if left else given, shape="trap" if shape == "trap" else None)
        assert (found.method, found.status) == (f"given_{shape}", "ok")
        assert (found.members, found.left, found.right) == (sorted(given), left, right)
        for name, value in oracles.metrics(shape, matrix, given, left, right).items():
            assert getattr(found, name) == pytest.approx(value), name
        method = "directed" if shape == "flow" else shape
        assert found.evidence == pytest.approx(oracles.evidence(method, matrix, given, left, right), abs=1e-6)
        strengths = oracles.strengths(method, matrix, given, left, right)
        assert found.strengths == pytest.approx([strengths[each] for each in found.members], abs=1e-6)


@pytest.mark.parametrize(
    ("method", "kind", "shape"),
    [
        (dc.PageRank, "directed", None),
        (dc.Bipartite, "plain", None),
        (dc.Bipartite, "directed", "pair"),
        (dc.Directed, "directed", None),
        (dc.Signed, "signed", None),
        (dc.Escape, "directed", "trap"),
    ],
)
def test_a_found_cluster_measures_as_it_was_found(method, kind, shape):
    matrix = random_matrix(2, 50, directed=kind == "directed")
    graph = dc.as_graph(with_signs(matrix, 0) if kind == "signed" else matrix, signed=kind == "signed")
    for found in dc.cluster_each(graph, range(0, 50, 5), method(size=10)):
        again = dc.measure(graph, found, shape=shape)
        assert found == dataclasses.replace(
            again, method=found.method, status=found.status, work=found.work, strengths=None
        )


@pytest.mark.parametrize("method", [dc.PageRank, dc.PNorm])
@pytest.mark.parametrize("refine", [False, True])
def test_a_community_without_weights_has_the_figures_of_its_definition(method, refine):
    """A query takes these from the counts of its search, also where the limit of work cuts that short."""
    statuses = set()
    for draw, size, max_work in itertools.product(range(3), (5, 20), (150, 400, 2000, 10**6)):
        matrix = random_matrix(draw, 60, 0.08 * (1 + draw), weighted=False)
        options = method(size=size, refine=refine, max_work=max_work)
        for found in dc.cluster_each(dc.as_graph(matrix), range(0, 60, 7), options):
            if found.members:
                statuses.add(found.status)
                assert found.conductance == pytest.approx(oracles.conductance(matrix, found.members))
                wanted = oracles.evidence("community", matrix, found.members, [], [])
                assert found.evidence == pytest.approx(wanted, abs=1e-6)
    assert {"ok", "work_limit"} <= statuses


def test_sides_may_be_given_in_several_forms():
    graph, sides = dc.as_graph(nx.cycle_graph(8)), {0: "R", 1: "L", 2: "R", 3: "L"}
    wanted = dc.measure(graph, ([1, 3], [0, 2]))
    assert (wanted.left, wanted.right, wanted.bipartiteness) == ([1, 3], [0, 2], 0.25)
    table = pd.DataFrame({"cluster_id": "a", "vertex": sides.keys(), "side": ["right", "l", "r", "Left"]})
    for form in (sides, pd.Series(sides), table, [{1, 3}, np.array([2, 0, 2])]):
        assert dc.measure(graph, form) == wanted
    plain = dc.measure(graph, [0, 1, 2, 3])
    for form in (table.assign(side=None), table.vertex, range(4), np.arange(8) < 4, iter([3, 2, 1, 0])):
        assert dc.measure(graph, form) == plain
    assert dc.measure(graph, sides, shape="community") == plain


@pytest.mark.parametrize("function", [dc.measure, dc.improve])
def test_odd_sets_get_a_clear_answer(tmp_path, caplog, function):
    graph = stored(tmp_path, list("aabcd"), list("bccde"))
    assert function(graph, ["a", "b", "b", "x", "c"]) == function(graph, ["a", "b", "c"])
    assert "left out: 'x'" in caplog.text
    assert function(graph, "e").members == ["e"]
    for members, words in [
        ([], "The set is empty"),
        (["x", "y"], "No member is a vertex of the graph: 'x', 'y'"),
        (list("abcde"), "it is the whole graph"),
        ([["a"], ["b"], ["c"]], "one set at a time"),
        ({"a": 0.5}, 'A side is "L" or "R", not 0.5'),
        ({"a": "L", "b": None}, "'b' has none"),
        (pd.DataFrame({"vertex": ["a", "b"], "label": [1, 2]}), "several sets"),
    ]:
        with pytest.raises(dc.InputError, match=words):
            function(graph, members)


def test_shapes_that_do_not_suit_are_refused(caplog):
    graph, directed = dc.as_graph(nx.path_graph(5)), dc.as_graph(nx.path_graph(5, nx.DiGraph))
    for call, words in [
        (lambda: dc.measure(graph, ([0, 1], [1, 2])), "1 is on both sides"),
        (lambda: dc.measure(graph, ([0, 1], [])), "one of its sides is empty"),
        (lambda: dc.measure(graph, [0, 1], shape="pair"), "needs the side of each member"),
        (lambda: dc.measure(graph, ([0], [1]), shape="flow"), "needs a directed graph"),
        (lambda: dc.measure(graph, ([0], [1]), shape="camps"), "built with --signed"),
        (lambda: dc.measure(directed, ([4], [1])), "no sender with an edge out"),
        (lambda: dc.improve(graph, ([0], [1])), "Leave the sides out"),
        (lambda: dc.improve(graph, [0], delta=-1), "--delta must be at least 0"),
        (lambda: dc.improve(graph, [0], delta=math.nan), "--delta must be a finite number or one of inf"),
    ]:
        with pytest.raises(dc.InputError, match=words):
            call()
    assert dc.measure(directed, ([0, 4], [1])).members == [0, 1] and "are left out: 4" in caplog.text
    assert dc.measure(graph, ([0, 2, 4], [1, 3])).bipartiteness == 0  # the whole graph may be a pair


def rewards(matrix, given, delta):
    """What each vertex adds to the denominator of the ratio."""
    degrees, inside = matrix.sum(1), np.isin(np.arange(len(matrix)), given)
    sigma = degrees[inside].sum() / degrees[~inside].sum() + min(delta, 1e9)
    return np.where(inside, degrees, -sigma * degrees)


def ratios(matrix, sets, reward):
    """For each row of flags."""
    overlap = sets @ reward
    return np.where(
        overlap > 1e-9, ((sets @ matrix) * (1 - sets)).sum(-1) / np.maximum(overlap, 1e-9), np.inf
    )


def ratio_of(matrix, members, reward):
    return float(ratios(matrix, 1.0 * np.isin(np.arange(len(matrix)), members), reward))


def test_improve_equals_brute_force():
    every, changed, grown = 1.0 * (np.arange(1 << 12)[:, None] >> np.arange(12) & 1), 0, 0
    for draw in range(60):
        rng, matrix = np.random.default_rng(draw), random_matrix(draw, 12, 0.15, weighted=draw % 2)
        graph, given = dc.as_graph(matrix), rng.permutation(12)[: rng.integers(1, 11)].tolist()
        for delta in DELTAS:
            found, reward = dc.improve(graph, given, delta), rewards(matrix, given, delta)
            assert ratio_of(matrix, found.members, reward) == pytest.approx(
                ratios(matrix, every, reward).min()
            )
            assert found.conductance == pytest.approx(oracles.conductance(matrix, found.members))
            assert found.conductance <= oracles.conductance(matrix, given) + 1e-12
            changed, grown = (
                changed + (set(found.members) != set(given)),
                grown + bool({*found.members} - {*given}),
            )
    assert changed > 100 and grown > 20


def lumpy(draw, weighted):
    """Ten blocks of 30, and most of the first with some strays."""
    rng = np.random.default_rng(draw)
    upper = np.triu(nx.to_numpy_array(nx.planted_partition_graph(10, 30, 0.25, 0.006, seed=draw)))
    upper[np.arange(299), np.arange(1, 300)] = 1
    upper *= rng.lognormal(0, 1, upper.shape) if weighted else 1
    return upper + upper.T, [*range(22), *rng.choice(np.arange(30, 300), 10, replace=False).tolist()]


@pytest.mark.parametrize("draw", range(4))
def test_no_minimum_cut_of_the_whole_graph_beats_improve(draw):
    matrix, given = lumpy(draw, draw % 2)
    for delta in DELTAS:
        found, reward = dc.improve(matrix, given, delta), rewards(matrix, given, delta)
        ratio = ratio_of(matrix, found.members, reward)
        network = nx.from_numpy_array(matrix, create_using=nx.DiGraph)
        for vertex, worth in enumerate(ratio * reward):
            network.add_edge(*(("source", vertex) if worth > 0 else (vertex, "sink")), weight=abs(worth))
        least = nx.maximum_flow_value(network, "source", "sink", "weight", nx.flow.boykov_kolmogorov)
        assert least == pytest.approx(ratio * reward[given].sum(), rel=1e-9)  # any better set would cut less
        assert ratio < ratio_of(matrix, given, reward)


def test_no_unit_or_cache_changes_an_improved_set(tmp_path):
    for draw in range(4):
        matrix, given = lumpy(draw, draw % 2)
        graph = stored_matrix(tmp_path / str(draw), matrix, shards=3)
        found = dc.improve(graph, given, 0.1)
        assert all(
            dc.improve(matrix * unit, given, 0.1).members == found.members for unit in (1e-30, 0.3, 7e20)
        )
        dc.near(graph, 200)
        assert dc.improve(graph, given[::-1], 0.1) == found
        algorithm = Given(store_of(graph), GivenOptions(improve=True, delta=0.1), sided=False)
        tiny = HoodCache(algorithm.store, algorithm.plane, 1)
        tokens = algorithm.measure(tiny, np.array([0, 32, 64]), np.tile(2 * np.sort(given), 2)).tokens
        assert list(tokens // 2) == 2 * found.members


def test_the_work_of_improve_does_not_grow_with_the_graph():
    found = [dc.improve(nx.ring_of_cliques(count, 6), [*range(60, 71), 80]) for count in (200, 2000)]
    assert found[0].members == found[1].members == list(range(60, 72))
    assert found[0].work == found[1].work and found[0].rounds == found[1].rounds
