"""`dc.near`, against dense linear algebra."""

import networkx as nx
import numpy as np
import oracles
import pandas as pd
import pytest
from graphs import random_matrix, stored, stored_matrix, with_signs

import densecut_spark as dc
from densecut_spark.api.graph import store_of
from densecut_spark.local.hood_cache import HoodCache
from densecut_spark.methods.nearest import FINEST, NearAlgorithm, NearOptions

SIZE = 60


def matrix_of(kind, draw=0):
    matrix = random_matrix(draw, SIZE, 0.08, weighted=kind != "plain", directed=kind == "directed")
    if kind == "directed":
        matrix[3::7] = matrix[:, 5::14] = 0  # sinks, and sources
    return matrix


def exact(walk, seed, alpha):
    """A walk at a sink goes back to the seeds."""
    start, degrees = np.zeros(len(walk)), walk.sum(1)
    if isinstance(seed, dict):
        start[list(seed)] = list(seed.values())
    else:
        start[seed] = degrees[seed] if degrees[seed].any() else 1
    start /= start.sum()
    return oracles.pagerank(walk + np.outer(degrees == 0, start), alpha, start)


@pytest.mark.parametrize("seed", [0, 3, 5, [1, 3, 40], {2: 1.0, 3: 2.0, 50: 5.0}], ids=str)
@pytest.mark.parametrize(
    ("kind", "follow"),
    [("plain", None), ("weighted", "both"), *(("directed", way) for way in (None, "in", "both"))],
)
def test_it_is_within_its_bounds_of_a_dense_solve(tmp_path, kind, follow, seed):
    matrix = matrix_of(kind)
    graph = stored_matrix(tmp_path, matrix, directed=kind == "directed", shards=3)
    one_way = kind == "directed" and follow != "both"
    walk = matrix if kind != "directed" else {None: matrix, "in": matrix.T, "both": matrix + matrix.T}[follow]
    seeds = list(seed) if not isinstance(seed, int) else [seed]
    for alpha, epsilon in [(0.01, None), (0.2, 1e-3), (0.05, 1e-13)]:
        found = dc.near(graph, seed, 1000, alpha=alpha, epsilon=epsilon, follow=follow)
        truth, bound = exact(walk, seed, alpha), found.attrs["epsilon"]
        assert set(found.vertex) == set(np.flatnonzero(truth > 1e-14)) - set(seeds)
        assert bound == (epsilon or bound) and list(found["rank"]) == list(range(1, len(found) + 1))
        assert found.pagerank.is_monotonic_decreasing
        np.testing.assert_allclose(found.degree, walk.sum(0)[found.vertex.to_numpy(int)])
        errors = truth[found.vertex.to_numpy(int)] - found.pagerank
        assert (errors >= -1e-12).all() and errors.sum() <= found.attrs["missing"] + 1e-12
        if one_way:
            assert found.attrs["missing"] <= bound * np.maximum(walk.sum(1), walk[walk > 0].mean()).sum()
        else:
            assert (errors <= bound * found.degree + 1e-12).all()


def test_sinks_are_treated_as_networkx_treats_them():
    network = nx.from_numpy_array(matrix_of("directed", 1), create_using=nx.DiGraph)
    theirs = nx.pagerank(network, 0.85, {0: 1}, max_iter=1000, tol=1e-14)
    found = dc.near(network, 0, 10, alpha=0.15 / 1.85, epsilon=1e-13)
    assert list(found.vertex) == sorted(theirs.keys() - {0}, key=theirs.get, reverse=True)[:10]
    np.testing.assert_allclose(found.pagerank, found.vertex.map(theirs), rtol=1e-8)


@pytest.mark.parametrize("kind", ["weighted", "directed"])
def test_by_degree_ranks_by_the_quotient(kind):
    matrix = matrix_of(kind)
    merits = exact(matrix, 0, 0.01) / np.maximum(matrix.sum(0), 1e-9) * (np.arange(SIZE) > 0)
    found = dc.near(matrix, 0, 7, by_degree=True, epsilon=1e-12)
    assert list(found.vertex) == list(np.argsort(-merits)[:7]) != list(dc.near(matrix, 0, 7).vertex)


def test_the_default_finds_the_top_where_it_barely_stands_out():
    """Among many friends, the hubs lead by little. The coarsest epsilon would miss them."""
    network = nx.barabasi_albert_graph(800, 25, seed=0)
    graph, matrix = dc.as_graph(network), nx.to_numpy_array(network, range(800))
    for seed in (400, 799):
        truth = exact(matrix, seed, 0.01) * (np.arange(800) != seed)
        assert truth[dc.near(graph, seed, 5).vertex].sum() >= 0.97 * np.sort(truth)[-5:].sum()


def test_the_work_does_not_grow_with_the_graph_even_beside_a_hub():
    works = []
    for leaves in (50_000, 200_000):
        edges = pd.DataFrame({"src": 0, "dst": np.arange(1, leaves)})
        ring = pd.DataFrame({"src": np.arange(1, 9), "dst": np.arange(2, 10)})
        found = dc.near(dc.as_graph(pd.concat([edges, ring])), 5, 3)
        assert set(found.vertex) == {0, 4, 6} and found.attrs["epsilon"] >= 1 / (FINEST * 10)
        works.append(found.attrs["work"])
    assert works[0] == works[1] < 10_000


def test_ties_go_by_id_and_far_vertices_are_reached():
    assert list(dc.near(nx.complete_graph(9), 4, 5, epsilon=1e-18).vertex) == [0, 1, 2, 3, 5]
    assert list(dc.near(nx.path_graph(300), 0, 200).vertex) == list(range(1, 201))
    assert dc.near(nx.path_graph(3), 0, alpha=1).empty


@pytest.mark.parametrize("kind", ["weighted", "directed"])
def test_no_unit_cache_or_earlier_query_changes_it(tmp_path, kind):
    matrix, directed = matrix_of(kind, 2), kind == "directed"
    graph = stored_matrix(tmp_path / "a", matrix, directed=directed, shards=4)
    alone = [dc.near(dc.open_graph(graph.path), seed, 8) for seed in range(12)]
    before = dc.cluster(graph, 1, dc.PageRank(size=6))
    for seed, first in enumerate(alone):
        dc.near(graph, [seed, 30], follow="in" if directed else None)
        pd.testing.assert_frame_equal(dc.near(graph, seed, 8), first, check_exact=True)
        scaled = dc.near(matrix * 1e7, seed, 8)
        assert list(scaled.vertex) == list(first.vertex)
        np.testing.assert_allclose(scaled.pagerank, first.pagerank, rtol=1e-9)
    assert dc.cluster(graph, 1, dc.PageRank(size=6)) == before
    algorithm = NearAlgorithm(store_of(graph), NearOptions(top=8))
    tiny = HoodCache(algorithm.store, algorithm.plane, 1)
    found = algorithm.nearest(tiny, np.arange(13), np.arange(12), np.zeros(12))
    assert list(found.pageranks) == [value for each in alone for value in each.pagerank]


def test_bad_requests_name_the_way_out(tmp_path, caplog):
    graph = stored(tmp_path, ["a", "b"], ["b", "c"])
    for seed, options, words in [
        ("x", {}, "No seed, such as 'x', is a vertex"),
        ([], {}, "No seed was given"),
        ("a", {"follow": "out"}, "build the store with --directed"),
        ("a", {"top": 0}, "--top must be at least 1"),
        ("a", {"alpha": 0}, "--alpha must be at least"),
    ]:
        with pytest.raises(dc.InputError, match=words):
            dc.near(graph, seed, **options)
    with pytest.raises(dc.InputError, match="cannot read a signed graph"):
        dc.near(dc.as_graph(with_signs(matrix_of("plain"), 0), signed=True), 0)
    assert list(dc.near(graph, ["a", "x"]).vertex) == ["b", "c"] and "'x'" in caplog.text


def star(leaves, hubs=1, weighted=False):
    """The hubs come first. With weights, the heaviest edges are anywhere in their rows."""
    src, dst = np.repeat(np.arange(hubs), leaves), np.tile(np.arange(hubs, hubs + leaves), hubs)
    weights = np.random.default_rng(0).permutation(leaves) / leaves + 1 if weighted else np.ones(leaves)
    return pd.DataFrame({"src": src, "dst": dst, "weight": np.tile(weights, hubs)})


@pytest.mark.parametrize(("hubs", "weighted"), [(1, False), (1, True), (2, True)])
def test_a_leaf_lists_the_right_vertices_without_reading_its_hub(hubs, weighted):
    works = []
    for leaves in (100_000, 200_000):
        edges, teleport = star(leaves, hubs, weighted), 2 * 0.01 / 1.01
        found = dc.near(dc.as_graph(edges), 7)
        shares = edges.groupby("dst").weight.sum() / edges.weight.sum()
        on_hubs = (1 - teleport) / (2 - teleport)
        truth = pd.concat([pd.Series([on_hubs / hubs] * hubs), shares * on_hubs * (1 - teleport)]).drop(7)
        assert list(found.vertex) == list(truth.sort_values(ascending=False, kind="stable").index[:20])
        errors = truth[found.vertex].to_numpy() - found.pagerank
        assert (errors >= 0).all() and (errors <= found.attrs["epsilon"] * found.degree).all()
        assert found.attrs["missing"] == pytest.approx(truth.sum() - found.pagerank.sum(), abs=1e-4)
        works.append(found.attrs["work"])
    assert works[0] == works[1] < 1000


@pytest.mark.parametrize("skip", [False, True])
def test_leaves_share_the_search_from_their_hub(skip):
    edges = pd.concat(
        [star(900, weighted=True), pd.DataFrame({"src": [1, 2], "dst": [2, 901], "weight": 2.0})]
    )
    matrix = np.zeros((902, 902))
    matrix[edges.src, edges.dst] = matrix[edges.dst, edges.src] = edges.weight
    graph, heaviest = dc.as_graph(edges), int(matrix[0].argmax())
    seeds, options = np.array([3, 4, heaviest, 1, 901, 5]), {"top": 4, "skip_neighbours": skip}
    algorithm = NearAlgorithm(store_of(graph), NearOptions(**options))
    together = algorithm.nearest(
        HoodCache(algorithm.store, algorithm.plane), np.arange(7), seeds, np.zeros(6)
    )
    alone = [dc.near(graph, seed, **options) for seed in seeds.tolist()]
    assert list(together.pageranks) == [value for each in alone for value in each.pagerank]
    assert list(together.runs["work"]) == [each.attrs["work"] for each in alone]
    for seed, found in zip(seeds[[0, 2]], alone[0:3:2], strict=True):
        truth = exact(matrix, seed, 0.01)
        errors = truth[found.vertex] - found.pagerank
        assert (errors >= 0).all() and (errors <= found.attrs["epsilon"] * found.degree).all()
        truth[[seed, 0] if skip else seed] = 0
        assert list(found.vertex) == list(np.argsort(-truth)[:4])


@pytest.mark.parametrize("directed", [False, True])
def test_what_a_batch_remembers_of_hubs_changes_no_list(tmp_path, directed, monkeypatch):
    monkeypatch.setattr("densecut_spark.methods.nearest.KNOWN_HUB_EDGES", 100)  # two hubs
    one = star(700, weighted=True)
    edges = pd.concat([one.assign(src=hub, dst=one.dst * 3 + hub) for hub in range(3)])
    if directed:
        edges = pd.concat([edges, edges.rename(columns={"src": "dst", "dst": "src"})])
    graph = dc.as_graph(edges, directed=directed)
    algorithm, seeds = NearAlgorithm(store_of(graph), NearOptions(top=5, epsilon=0.01)), np.arange(3, 15)
    cache = HoodCache(algorithm.store, algorithm.plane)
    together = algorithm.nearest(cache, np.arange(13), seeds, np.zeros(12))
    heaviest = one.nlargest(4, "weight").dst
    assert list(together.vertices) == [v for seed in seeds for v in (seed % 3, *(heaviest * 3 + seed % 3))]


@pytest.mark.parametrize(("kind", "follow"), [("weighted", None), ("directed", "out"), ("directed", "in")])
@pytest.mark.parametrize("seed", [[0], [1, 40]])
def test_neighbours_can_be_left_out(kind, follow, seed):
    matrix = matrix_of(kind)
    walk = matrix.T if follow == "in" else matrix
    truth = exact(walk, seed, 0.01) * (walk[seed].sum(0) == 0) * ~np.isin(np.arange(SIZE), seed)
    found = dc.near(matrix, seed, 8, epsilon=1e-12, follow=follow, skip_neighbours=True)
    assert list(found.vertex) == list(np.argsort(-truth)[:8])


def test_a_user_gets_as_many_new_items_as_were_asked_for(here, tmp_path):
    bought = np.random.default_rng(0).random((40, 30)) < 0.25
    users, items = bought.nonzero()
    graph = dc.build(pd.DataFrame({"src": users, "dst": items}), tmp_path / "store", two_mode=True)
    matrix = np.block([[np.zeros((40, 40)), bought], [bought.T, np.zeros((30, 30))]])
    for user in range(5):
        truth = exact(matrix, user, 0.01)[40:] * ~bought[user]
        found = dc.near(graph, f"src:{user}", 10, epsilon=1e-12, skip_neighbours=True, side="dst")
        assert list(found.vertex) == [f"dst:{item}" for item in np.argsort(-truth)[:10]]
        assert len(dc.near(graph, f"src:{user}", 10, skip_neighbours=True, side="dst")) == 10
    assert set(dc.near(graph, "src:0", 100, side="src").vertex) == {f"src:{user}" for user in range(1, 40)}
    with pytest.raises(dc.InputError, match="--two-mode"):
        dc.near(matrix, 0, side="dst")
