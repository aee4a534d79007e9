"""Evidence, connected results, the cap on vertices, and every scale from one seed."""

import numpy as np
import oracles
import pytest
from graphs import payments, random_matrix, stored, stored_matrix

import densecut_spark as dc
from densecut_spark.api.graph import store_of
from densecut_spark.jit import mixed
from densecut_spark.methods import algorithm_for
from densecut_spark.methods.scales import ladder, scales_for
from densecut_spark.store.degrees import read_degrees

KINDS = {"bipartite": dc.Bipartite, "directed": dc.Directed, "pagerank": dc.PageRank, "pnorm": dc.PNorm}
ALL_KINDS = KINDS | {"escape": dc.Escape}


def with_block(draw, weighted, directed):
    """Vertices 0 to 7 have nearly all edges to 8 to 15."""
    matrix, rng = (
        random_matrix(draw, 150, 0.03, weighted=weighted, directed=directed),
        np.random.default_rng(draw),
    )
    matrix[:8, 8:16] = (rng.random((8, 8)) < 0.9) * (rng.uniform(1, 4, (8, 8)) if weighted else 1)
    return matrix if directed else np.triu(matrix) + np.triu(matrix).T


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(
    ("name", "directed"), [(name, name == "directed") for name in ALL_KINDS] + [("escape", True)]
)
def test_evidence_is_that_of_the_formulas_at_any_scale_of_the_weights(tmp_path, name, directed, weighted):
    matrix = with_block(1, weighted, directed)
    graph = stored_matrix(tmp_path / "a", matrix, directed=directed, shards=3)
    heavy = stored_matrix(tmp_path / "b", matrix * 1234.5, directed=directed)
    for seed, size in [(0, 16), (9, 30), (70, 5), (3, "auto"), (100, "auto")]:
        found, other = (dc.cluster(each, seed, ALL_KINDS[name](size=size)) for each in (graph, heavy))
        expected = oracles.evidence(name, matrix, found.members, found.left, found.right)
        assert (found.evidence, other.evidence) == pytest.approx((expected, expected), abs=1e-6)
        assert found.members == other.members


def test_a_two_mode_pair_needs_no_sides(tmp_path):
    matrix = np.kron([[0, 1], [0, 0]], with_block(2, False, True))
    graph, matrix = stored(tmp_path, *np.nonzero(matrix)), matrix + matrix.T
    store_of(graph).two_mode = True
    found = dc.cluster(graph, 0, dc.Bipartite(size="auto"))
    assert (found.right, found.left) == (list(range(8)), list(range(158, 166)))
    expected = oracles.evidence("bipartite", matrix, found.members, found.left, found.right, two_mode=True)
    assert found.evidence == pytest.approx(expected)


def test_a_clique_is_a_community_and_no_pair(tmp_path):
    matrix = random_matrix(0, 300, 0.01, weighted=False)
    matrix[:14, :14] = 1 - np.eye(14)
    graph = stored_matrix(tmp_path, matrix)
    community = dc.cluster(graph, 0, dc.PageRank(size="auto"))
    assert (community.status, community.members) == ("ok", list(range(14))) and community.observed == 91
    assert community.expected == pytest.approx(community.volume**2 / (2 * matrix.sum()))
    assert dc.cluster(graph, 0, dc.Bipartite(size="auto")).status == "no_evidence"


@pytest.mark.parametrize("name", KINDS)
def test_a_refined_result_is_connected(tmp_path, name):
    rng = np.random.default_rng(3)
    chances = rng.pareto(1.5, 400) + 1
    matrix = np.zeros((400, 400))
    matrix[tuple(rng.choice(400, (2, 900), p=chances / chances.sum()))] = 1
    matrix = (matrix if name == "directed" else np.triu(matrix) + np.triu(matrix).T) * (1 - np.eye(400))
    graph = stored_matrix(tmp_path, matrix, directed=name == "directed")

    quick = {"passes": 10} if name == "pnorm" else {}  # refinement must connect a rough diffusion's set too

    def in_pieces(**options):
        found = dc.cluster_each(graph, range(400), KINDS[name](**options, **quick))
        distinct = {tuple(each.members) for each in found if each.members}
        return sum(not oracles.is_connected(matrix, members) for members in distinct)

    assert in_pieces(size=10) == in_pieces(size=40) == in_pieces(size="auto") == 0
    assert name == "pnorm" or in_pieces(size=10, refine=False) > 0


@pytest.mark.parametrize("refine", [False, True])
@pytest.mark.parametrize("name", ALL_KINDS)
def test_one_huge_edge_does_not_take_a_result_past_three_times_its_size(tmp_path, name, refine):
    matrix = random_matrix(0, 400, 0.02, directed=name == "directed")
    matrix[0, 1] = matrix[1, 0] = 1e6
    graph = stored_matrix(tmp_path, matrix, directed=name == "directed")
    sizes = [
        each.size for each in dc.cluster_each(graph, range(2, 30), ALL_KINDS[name](size=10, refine=refine))
    ]
    assert 1 < max(sizes) <= 30
    if name == "pagerank":
        assert dc.cluster(graph, 5, dc.PageRank(size=10, max_volume=1e5)).size > 30


@pytest.mark.parametrize("directed", [False, True])
def test_a_ring_of_large_payments_is_found_with_no_size(tmp_path, directed):
    graph = stored(tmp_path, *payments(), directed=directed)
    kind = dc.Directed if directed else dc.Bipartite
    found = dc.cluster(graph, 3, kind(size="auto"))
    assert (found.status, found.left, found.right) == ("ok", list(range(15)), list(range(15, 30)))
    assert dc.cluster(graph, 3, kind(size="auto", max_size=20)).size <= 20
    assert dc.cluster(graph, 3, kind(size="auto", max_score=0.001)).status == "above_max_score"


def test_with_auto_the_score_counts_only_if_it_is_given(tmp_path):
    matrix = random_matrix(0, 600, 0.05, weighted=False)
    matrix[:16, 16:32] = matrix[16:32, :16] = 1
    graph = stored_matrix(tmp_path, matrix)
    free, bound = (
        dc.cluster(graph, 0, dc.Bipartite(size="auto", **given)) for given in ({}, {"max_score": 0.5})
    )
    assert free.members == list(range(32)) and free.score > 0.5
    assert (free.status, bound.status) == ("ok", "above_max_score")


def test_each_seed_runs_and_each_scale_gets_its_share(tmp_path):
    rng = np.random.default_rng(0)
    src, dst = rng.integers(0, 20_000, (2, 60_000))
    store = store_of(stored(tmp_path, src[src != dst], dst[src != dst], shards=3))
    algorithm, vertices = algorithm_for(dc.Bipartite(size="auto"), store), np.arange(store.vertices)
    scales = scales_for(algorithm, np.arange(store.vertices + 1), vertices, mixed(vertices))
    assert set(scales.unit) == set(vertices) and 1.5 * ladder(algorithm)[-1] >= algorithm.plane.entries
    effort = np.bincount(scales.number, scales.edges)[2:7] / algorithm.plane.entries
    assert effort == pytest.approx(4, rel=0.25)


def test_a_hub_that_spans_shards_has_all_its_edges(tmp_path):
    store = store_of(
        stored(tmp_path, [7] * 300 + [8], [*range(8, 308), 7], np.full(301, 2.0), directed=True, shards=5)
    )
    edges, degrees = read_degrees(store, store.plane("cover"), np.array([1, 0, 5]))
    assert edges.tolist() == [[1, 1], [300, 1], [0, 1]] and (degrees == 2 * edges).all()


@pytest.mark.parametrize(
    "options", [{"size": "auto", "epsilon": 1e-4}, {"min_size": 9, "max_size": 3}, {"size": "all"}]
)
def test_settings_that_contradict_each_other_are_refused(options):
    with pytest.raises(dc.InputError, match="size"):
        dc.Bipartite(**options)


def test_a_sharpened_flow_keeps_its_seed_on_the_side_that_won(tmp_path):
    matrix = with_block(4, False, True)
    graph = stored_matrix(tmp_path, matrix, directed=True)
    for seed, found in enumerate(dc.cluster_each(graph, range(150), dc.Directed(size="auto", max_size=20))):
        if found.members:
            expected = oracles.evidence("directed", matrix, found.members, found.left, found.right)
            assert seed in found.members and found.evidence == pytest.approx(expected)
        else:
            assert seed >= 16
