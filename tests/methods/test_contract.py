"""What holds for every method, on every kind of graph."""

import dataclasses

import numpy as np
import oracles
import pytest
from graphs import random_matrix, stored, stored_matrix, with_signs

import densecut_spark as dc
from densecut_spark.api.graph import store_of
from densecut_spark.errors import DamagedError
from densecut_spark.local.hood_cache import HoodCache
from densecut_spark.methods import METHODS, SHAPES, algorithm_for, kind_of
from densecut_spark.methods.outcomes import METRICS, STATUSES
from densecut_spark.methods.runner import Starts, run_all

VARIANTS = {name: kind() for name, kind in METHODS.items()}
VARIANTS |= {"l1": dc.PageRank(l1=True), "boundary": dc.PageRank(boundary=True), "p=2.5": dc.PNorm(p=2.5)}


@pytest.fixture(params=VARIANTS)
def method(request):
    return VARIANTS[request.param]


def having(method, **fields):
    return dataclasses.replace(method, **fields)


def stored_for(method, path, src, dst, *, directed=False, shards=1):
    """For `signed`, every third edge is hostile."""
    if kind_of(method).shape.signed:
        return stored(path, src, dst, np.resize([-1, 2, 3], len(src)), shards=shards, signed=True)
    return stored(path, src, dst, directed=directed or kind_of(method).shape.directed, shards=shards)


def graph_for(method, path, draw, *, weighted=True, directed=False, size=60, shards=4, factor=1):
    """A store, and the matrix that the method should see in it."""
    if kind_of(method).shape.signed:
        matrix = with_signs(factor * random_matrix(draw, size, 4 / size, weighted=weighted), draw)
        return stored_matrix(path, matrix, shards=shards), matrix
    directed |= kind_of(method).shape.directed
    matrix = factor * random_matrix(draw, size, 4 / size, weighted=weighted, directed=directed)
    graph = stored_matrix(path, matrix, directed=directed, shards=shards)
    if directed and kind_of(method).shape.name not in ("flow", "trap"):
        matrix = matrix + matrix.T if weighted else np.maximum(matrix, matrix.T)
    return graph, matrix


@pytest.mark.parametrize("refine", [False, True])
@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("weighted", [False, True])
def test_a_result_holds_its_seeds_fits_its_cap_and_is_measured_rightly(
    tmp_path, method, weighted, directed, refine
):
    graph, matrix = graph_for(method, tmp_path, 1, weighted=weighted, directed=directed)
    cap = abs(matrix).sum() / 3
    for seeds in ([0], [17], [59], [40, 3, 41]):
        found = dc.cluster(graph, seeds, having(method, size=12, max_volume=cap, refine=refine))
        assert set(seeds) <= set(found.members) and found.volume <= cap * (1 + 1e-9)
        assert sorted(found.left + found.right) == (found.members if kind_of(method).shape.sided else [])
        assert kind_of(method).shape.name != "pair" or seeds[0] in found.left
        expected = oracles.metrics(kind_of(method).shape.name, matrix, found.members, found.left, found.right)
        measured = {name: getattr(found, name) for name in METRICS if getattr(found, name) is not None}
        assert measured == pytest.approx(expected, rel=1e-8)
        assert found.status == ("ok" if found.score <= 0.5 + 1e-11 else "above_max_score")


@pytest.mark.parametrize("name", ["bipartite", "pagerank"])
@pytest.mark.parametrize("density", [0.15, 0.5, 2])
def test_long_rows_are_counted_rightly(tmp_path, name, density):
    matrix = random_matrix(0, 120, density, weighted=False)
    graph = stored_matrix(tmp_path, matrix)
    for found in dc.cluster_each(graph, range(5), having(VARIANTS[name], size=100)):
        expected = oracles.metrics(SHAPES[name].name, matrix, found.members, found.left, found.right)
        assert found.size > 32 and {key: getattr(found, key) for key in expected} == pytest.approx(expected)


@pytest.mark.parametrize("name", ["bipartite", "directed", "pagerank", "pnorm"])
@pytest.mark.parametrize("draw", range(4))
def test_no_single_move_improves_a_refined_result(tmp_path, name, draw):
    method = METHODS[name]()
    graph, matrix = graph_for(method, tmp_path, draw)
    cap = matrix.sum() / 3
    found = dc.cluster(graph, draw, having(method, size=12, max_volume=cap))
    for vertex in set(range(60)) - {draw}:
        left, right = (
            [v for v in side if v != vertex] for side in (found.left or found.members, found.right)
        )
        for a, b in [(left, right), ([*left, vertex], right)] + [(left, [*right, vertex])] * kind_of(
            method
        ).shape.sided:
            if matrix[a].sum() + matrix[:, b].sum() <= cap:
                score = (
                    oracles.flow_ratio(matrix, a, b)
                    if kind_of(method).shape.sided
                    else oracles.conductance(matrix, a)
                )
                assert score >= found.score - 1e-9


@pytest.mark.parametrize("name", ["bipartite", "pagerank", "pnorm", "escape"])
def test_refinement_never_hurts_and_sometimes_helps(tmp_path, name):
    graph, _ = graph_for(METHODS[name](), tmp_path, 2, size=200)
    refined, raw = (
        np.array([dc.cluster(graph, seed, METHODS[name](size=20, refine=refine)).score for seed in range(20)])
        for refine in (True, False)
    )
    assert (refined <= raw + 1e-12).all() and (refined < raw - 1e-6).any()


@pytest.mark.parametrize("directed", [False, True])
def test_results_depend_on_no_cache_shard_or_earlier_seed(tmp_path, method, directed):
    def results(shards, limit, order):
        graph, _ = graph_for(
            method, tmp_path / f"{shards}", 5, directed=directed, size=300, shards=shards, weighted=False
        )
        scaled = algorithm_for(having(method, size=8), store_of(graph))
        starts = Starts.singly(order, scaled.volumes[0])
        runs = np.concatenate(
            [part.runs for part in run_all(scaled, HoodCache(scaled.store, scaled.plane, limit), starts)]
        )
        return runs[["key", "score", "size", "work", "cut"]][np.argsort(order)].tolist()

    seeds = np.arange(0, 300, 3)
    expected = results(1, 1 << 26, seeds)
    np.testing.assert_equal(results(7, 1, seeds[::-1]), expected)
    np.testing.assert_equal(results(3, 40_000, np.random.default_rng(0).permutation(seeds)), expected)


@pytest.mark.parametrize("max_work", [None, 200])
@pytest.mark.parametrize("directed", [False, True])
def test_a_run_leaves_the_scratch_state_as_it_found_it(tmp_path, method, directed, max_work):
    """The rule of local/hood.py, also for runs that are sharpened or cut short."""
    graph, _ = graph_for(method, tmp_path, 6, directed=directed, size=200)
    scaled = algorithm_for(having(method, size=10, max_work=max_work), store_of(graph))
    cache, starts = HoodCache(scaled.store, scaled.plane), Starts.singly(np.arange(50), scaled.volumes[0])
    sharpened = starts._replace(edges=np.full(50, 64.0))
    for asked in (starts, sharpened, sharpened._replace(drop_cramped=np.arange(50) % 2 > 0)):
        assert sum(part.runs["size"].sum() for part in run_all(scaled, cache, asked)) > 100
        hood = cache.hood
        for field in ("value", "to_left", "to_right", "place", "listed", "evolving", "watched"):
            assert not hood.nodes[field].any(), field
        assert not hood.sides.any() and not hood.flow["residual"].any() and hood.nodes["pinned"].sum() == 1
        assert (hood.flow["gate"] == hood.nodes["degree"]).all()
        assert hood.state[["size", "listed", "past", "watched"]].tolist() == [(0, 0, 0, 0)]


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("factor", [1e-9, 0.1, 7e5])
def test_scaling_the_weights_changes_no_cluster(tmp_path, method, weighted, factor):
    directed = kind_of(method).shape.directed
    plain, scaled = (
        graph_for(
            method, tmp_path / str(each), 7, weighted=weighted, directed=directed, size=150, factor=each
        )[0]
        for each in (1, factor)
    )
    for seed in range(0, 150, 10):
        assert (
            dc.cluster(scaled, seed, having(method, size=15)).cluster_id
            == dc.cluster(plain, seed, having(method, size=15)).cluster_id
        )


AWKWARD = {
    "one edge": ([0], [1]),
    "star out": ([0] * 400, range(1, 401)),
    "star in": (range(1, 401), [0] * 400),
    "both ways": ([0, 1, 1, 2], [1, 0, 2, 1]),
    "path from a source to a sink": (range(30), range(1, 31)),
    "a triangle apart": ([0, 1, 2, *range(3, 500)], [1, 2, 0, *range(4, 501)]),
}


@pytest.mark.parametrize("shape", AWKWARD)
@pytest.mark.parametrize("directed", [False, True])
def test_awkward_graphs_end_with_a_status(tmp_path, method, shape, directed):
    src, dst = map(list, AWKWARD[shape])
    graph = stored_for(method, tmp_path, src, dst, directed=directed, shards=3)
    for seed in (0, 1, max(src + dst)):
        for scale in ({}, {"size": 1}, {"volume": 1e9}):
            found = dc.cluster(graph, seed, having(method, **scale))
            assert found.status in STATUSES[:4]
            assert (seed in found.members and np.isfinite(found.score)) != (found.status == "no_cluster")
            assert kind_of(method).shape.score_column != "conductance" or found.size < graph.vertices
    assert dc.cluster(graph, 9999, method).status == dc.cluster(graph, "x", method).status == "unknown_vertex"


@pytest.mark.parametrize("name", ["pagerank", "pnorm", "escape"])
def test_a_small_separate_component_is_found_whole(tmp_path, name):
    found = dc.cluster(stored(tmp_path, *map(list, AWKWARD["a triangle apart"])), 1, METHODS[name]())
    assert (found.status, found.members) == ("ok", [0, 1, 2]) and found.score < 1e-8


def test_the_work_limit_keeps_the_best_so_far(tmp_path, method):
    graph, _ = graph_for(method, tmp_path, 3, size=400)
    full, stopped = (dc.cluster(graph, 5, having(method, max_work=limit)) for limit in (None, 300))
    assert stopped.status == "work_limit" and 5 in stopped.members and stopped.work < full.work


def test_work_and_bytes_do_not_grow_with_the_graph(tmp_path, method):
    def cost(size):
        ring = np.arange(size)
        src, dst = np.tile(ring, 2), np.concatenate([(ring + 1) % size, (ring + 3) % size])
        order = np.argsort(src, kind="stable")
        graph = stored_for(method, tmp_path / str(size), src[order], dst[order])
        found = dc.cluster(graph, 1000, having(method, size=20))
        return found.work, found.bytes_fetched

    small = 20_000 if kind_of(method).shape.signed else 2000  # it does more once a set is denser than chance
    (small_work, small_bytes), (large_work, large_bytes) = cost(small), cost(40_000)
    first_ids = 8 * 40_000 / 128  # of the blocks, to find the seed by
    assert small_work == large_work and large_bytes <= small_bytes + first_ids


def test_damage_is_named_and_never_becomes_a_cluster(tmp_path, method):
    graph, _ = graph_for(method, tmp_path, 4, size=20, shards=1)
    expected, rng = dc.cluster(graph, 0, method), np.random.default_rng(0)
    file = tmp_path / "shards" / f"00000.{algorithm_for(method, store_of(graph)).plane.name}"
    whole, noticed = file.read_bytes(), 0
    flipped = [
        whole[:at] + bytes([whole[at] ^ 0x80]) + whole[at + 1 :] for at in rng.integers(len(whole), size=60)
    ]
    for content in [*flipped, whole[:-1], b"", None]:
        file.unlink()
        if content is not None:
            file.write_bytes(content)
        try:
            assert dc.cluster(tmp_path, 0, method) == expected and len(content) == len(whole)
        except DamagedError as error:
            assert file.name in str(error)
            noticed += 1
    assert noticed > 30


def test_seed_weights_steer_a_diffusion(tmp_path):
    cliques = [(a + base, b + base) for base in (0, 10, 20) for a in range(8) for b in range(a)]
    graph = stored(tmp_path, *zip(*cliques, (0, 10), (10, 20), (20, 0), strict=True))
    method = dc.PageRank(size=8, max_volume=70, refine=False)
    assert dc.cluster(graph, {3: 100, 13: 1}, method).members == [*range(8), 13]
    assert dc.cluster(graph, {3: 1, 13: 100}, method).members == [3, *range(10, 18)]


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: dc.PageRank(alpha=0), "--alpha must be above 0 and at most 1, not 0"),
        (lambda: dc.PNorm(p=1.5, size=0), "2 settings are wrong"),
        (lambda: dc.Bipartite(size=5, volume=9), "not both"),
        (lambda: dc.Bipartite(volume=float("nan")), "finite number"),
        (lambda: dc.Directed(side="up"), "left, right, both"),
    ],
)
def test_bad_settings_are_refused(make, words):
    with pytest.raises(dc.InputError, match=words):
        make()


def test_directed_needs_a_directed_store(tmp_path):
    with pytest.raises(dc.InputError, match="--directed"):
        dc.cluster(stored(tmp_path, [0], [1]), 0, dc.Directed())
