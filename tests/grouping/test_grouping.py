"""The steps of `communities`, without Spark, against the textbook formulas and brute force."""

import collections
import functools
import itertools
import math

import networkx as nx
import numpy as np
import oracles
import pyarrow as pa
import pytest
from graphs import random_matrix, stored, stored_matrix
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from densecut_spark.api.graph import store_of
from densecut_spark.errors import DamagedError
from densecut_spark.grouping import settle as settling
from densecut_spark.grouping.agreement import adjusted_mutual_information
from densecut_spark.grouping.claim import claim
from densecut_spark.grouping.propose import DESCRIPTION_SHARE, SIZE_EXPONENT, Proposer, merit, propose
from densecut_spark.grouping.split import split
from densecut_spark.levels.contract import Clusters, Contraction
from densecut_spark.levels.moves import MOVE
from densecut_spark.levels.passes import InMemory
from densecut_spark.levels.tally import weigh
from densecut_spark.local.hood_cache import HoodCache
from densecut_spark.methods.runner import Starts, run_all
from densecut_spark.store.scan import read_whole_rows


def level_of(store):
    return InMemory(*(read_whole_rows(store, shard) for shard in range(store.shards)))


def labels_of(graph, max_size=None):
    store = store_of(graph)
    proposer = Proposer.on(store, max_size, 0)
    proposals = propose(proposer, HoodCache(store, proposer.plane), np.arange(store.vertices))
    claimed = claim(store, [proposals.sort_by("precedence")])
    return settling.settle(level_of(store), (claimed,), max_size, 0)[0]


def sets_of(labels):
    return {frozenset(np.flatnonzero(labels == label).tolist()) for label in set(labels.tolist())}


def of_networkx(path, graph, **options):
    return stored(path, *np.array(nx.convert_node_labels_to_integers(graph).edges).T, **options)


def with_a_hub(seed, weighted):
    matrix = random_matrix(seed, 60, 0.05, weighted=weighted)
    matrix[17, :] = matrix[:, 17] = 1
    matrix[17, 17] = 0
    return matrix


@pytest.mark.parametrize(("weighted", "shards"), list(itertools.product([False, True], [1, 3, 25])))
def test_whole_rows_hold_each_row_once_however_the_shards_cut_them(tmp_path, weighted, shards):
    matrix = with_a_hub(0, weighted)
    store, found = store_of(stored_matrix(tmp_path, matrix, shards=shards)), []
    for shard in range(store.shards):
        rows = read_whole_rows(store, shard)
        assert rows.first == sum(map(len, found))
        weights = rows.weights if weighted else np.ones(len(rows.neighbours))
        found.append(
            sparse.csr_array((weights, rows.neighbours, rows.offsets), (len(rows.tags), 60)).toarray()
        )
    assert (np.vstack(found) == matrix).all()
    assert shards < 25 or not all(map(len, found))  # the hub fills a shard


def test_damage_to_the_rest_of_a_row_in_the_next_shard_is_named(tmp_path):
    store = store_of(stored(tmp_path, [0] * 40, range(1, 41), shards=8))
    assert store.firsts[1] == 0
    shard = tmp_path / "shards/00001.both"
    shard.write_bytes(shard.read_bytes()[:36] + b"\xff" + shard.read_bytes()[37:])
    with pytest.raises(DamagedError, match=r"00001\.both"):
        read_whole_rows(store, 0)


def moves_chosen(level, labels):
    totals, _ = level.run(weigh, functools.partial(settling._add_up, 0), (labels,))
    (moves,) = settling._choose(lambda *_: np.ones(len(labels), bool), len(labels), 0, *level.blocks, *totals)
    return dict(moves.view(MOVE)[["vertex", "to"]].tolist())


@pytest.mark.parametrize("seed", range(6))
def test_each_vertex_chooses_the_move_that_shortens_the_map_equation_most(tmp_path, seed):
    matrix = random_matrix(seed, 24, 0.2)
    labels = np.random.default_rng(seed).integers(2 + 4 * seed, size=24).astype(np.int32)
    moves = moves_chosen(level_of(store_of(stored_matrix(tmp_path, matrix))), labels)

    def length_after(vertex, label):
        return oracles.map_length(matrix, np.where(np.arange(24) == vertex, label, labels))

    def candidates(vertex):
        links = np.bincount(labels, matrix[vertex])
        return {labels[vertex], *np.flatnonzero((links > 0) & (3 * links >= links[labels[vertex]]))}

    best = {v: min(candidates(v), key=lambda to: length_after(v, to)) for v in range(24)}
    assert moves == {v: to for v, to in best.items() if to != labels[v]} != {}


@pytest.mark.parametrize("seed", range(3))
def test_a_vertex_of_a_contracted_level_chooses_as_its_members_would_together(tmp_path, seed):
    matrix, homes = np.ceil(random_matrix(seed, 24, 0.3)), np.arange(24, dtype=np.int32) // 2
    labels = np.random.default_rng(seed).integers(5, size=12).astype(np.int32)
    pairs = Contraction(Clusters(homes, np.full(12, 2, np.int32)), [0, 12])
    level = level_of(store_of(stored_matrix(tmp_path, matrix))).contracted(pairs)

    def best_for(pair):
        near, others = labels[homes[matrix[homes == pair].any(axis=0)]], labels[homes]
        return min(near, key=lambda to: oracles.map_length(matrix, np.where(homes == pair, to, others)))

    expected = {pair: to for pair in range(12) if (to := best_for(pair)) != labels[pair]}
    assert moves_chosen(level, labels) == expected != {}


@pytest.mark.parametrize("seed", range(6))
def test_splitting_gives_the_connected_pieces(tmp_path, seed):
    order = np.random.default_rng(seed).permutation(200)
    matrix = random_matrix(seed, 200, 0.004 * (seed % 3))[np.ix_(order, order)]
    labels = (np.random.default_rng(seed).random(200) < 0.1 * seed).astype(np.int32)
    (found,) = split(level_of(store_of(stored_matrix(tmp_path, matrix, shards=4))), (labels,))
    count, pieces = connected_components(matrix * (labels[:, None] == labels) > 0)
    assert sets_of(found) == sets_of(pieces) and found.max() == count - 1


def test_a_proposal_claims_only_if_most_of_its_edge_ends_are_free(tmp_path):
    store = store_of(stored(tmp_path, [0] * 9, range(1, 10)))  # a star, whose hub has 9 edge ends

    def claimed(*bands):
        lists = (pa.array(band, pa.large_list(pa.uint32())) for band in bands)
        return {
            each
            for each in sets_of(claim(store, (pa.table({"members": of}) for of in lists)))
            if len(each) > 1
        }

    assert claimed([[0, 1, 2]], [], [[0, 3, 4, 5, 6]]) == {frozenset([0, 1, 2])}
    assert claimed([[1, 2, 3], [0, 1, 2, 3, 4]]) == {frozenset([1, 2, 3]), frozenset([0, 4])}
    assert claimed() == set()


def test_merit_is_the_surprise_of_the_configuration_model_less_a_price():
    size, volume, cut, edges = 300, 40_000, 9_000, 500_000
    inner = (volume - cut) / 2
    ways = cut + oracles.log2_choose(edges, inner + cut) + oracles.log2_choose(inner + cut, inner)
    surprise = oracles.log2_choose(2 * edges, volume) - ways
    price = DESCRIPTION_SHARE * (size - 1) * math.log2(math.e * 2 * edges / volume)
    found = merit(
        np.full(3, size),
        np.array([volume, volume, 2.0 * edges]),
        np.array([cut / volume, 0.97, 0]),
        2 * edges,
    )
    assert found[0] == pytest.approx((surprise - price) / volume ** (1 + SIZE_EXPONENT), rel=1e-3)
    assert found[1] == found[2] == -np.inf


@pytest.mark.parametrize("seed", range(8))
def test_communities_are_connected_and_bounded_whatever_the_shards_and_the_unit(tmp_path, seed):
    rng, max_size = np.random.default_rng(seed), [None, 7][seed % 2]
    matrix = with_a_hub(seed, False) if seed % 4 < 2 else random_matrix(seed, 150, 0.02, weighted=False)
    weights = np.triu(rng.integers(1, 4, matrix.shape))  # few values, so many ties
    matrix = matrix * (weights + weights.T)
    labels = labels_of(stored_matrix(tmp_path / "plain", matrix), max_size)
    assert all(oracles.is_connected(matrix, list(members)) for members in sets_of(labels))
    assert np.bincount(labels).max() <= (max_size or len(matrix))
    for name, unit in (("light", 3.7e-9), ("heavy", 1e12 / 7)):
        again = labels_of(stored_matrix(tmp_path / name, matrix * unit, shards=9), max_size)
        assert (again == labels).all()


def test_proposals_do_not_depend_on_the_chunks(tmp_path):
    store = store_of(stored_matrix(tmp_path, random_matrix(0, 120, 0.04)))
    proposer = Proposer.on(store, None, 0)

    def rows(vertices):
        table = propose(proposer, HoodCache(store, proposer.plane, 10_000), vertices)
        return {repr(row) for row in table.to_pylist()}

    assert rows(np.arange(120)) == set().union(*map(rows, np.array_split(np.arange(120), 7))) != set()


@pytest.mark.parametrize(
    ("graph", "sizes"),
    [
        (nx.path_graph(2), [2]),
        (nx.complete_graph(40), [40]),
        (nx.star_graph(300), [301]),
        (nx.complete_bipartite_graph(8, 12), [20]),
        (nx.Graph([(each, each + 500) for each in range(500)]), [2] * 500),
        (nx.ring_of_cliques(200, 4), [4] * 200),  # modularity would join them in groups
        (nx.disjoint_union_all(map(nx.complete_graph, (3, 10, 100))), [3, 10, 100]),
    ],
    ids=["edge", "clique", "star", "biclique", "matching", "ring of cliques", "three sizes"],
)
def test_plain_shapes(tmp_path, graph, sizes):
    assert sorted(map(len, sets_of(labels_of(of_networkx(tmp_path, graph))))) == sizes


def test_planted_groups_of_very_different_sizes_are_found_beside_an_absurd_weight(tmp_path):
    sizes = [6, 6, 20, 20, 80, 400, 400]
    chances = np.full((7, 7), 0.001) + np.diag([min(0.99, 14 / size) for size in sizes])
    graph = nx.stochastic_block_model(sizes, chances.tolist(), seed=1)
    planted = set(map(frozenset, graph.graph["partition"]))
    assert sets_of(labels_of(of_networkx(tmp_path / "plain", graph))) == planted
    graph.add_edge(932, 933)
    weights = [2.0**256 if 932 in edge else 1 for edge in graph.edges]
    found = labels_of(of_networkx(tmp_path / "absurd", graph, weight=weights))
    assert sets_of(found) == planted | {frozenset([932, 933])}


@pytest.mark.parametrize(("sizes", "degree"), [([30] * 600, 14), ([6000] * 3, 10)], ids=["groups", "blocs"])
def test_a_large_graph_gets_large_proposals_only_where_small_ones_are_cramped(
    tmp_path, monkeypatch, sizes, degree
):
    monkeypatch.setattr(Proposer, "least_effort", 1)
    rng, planted = np.random.default_rng(0), np.repeat(np.arange(len(sizes)), sizes)
    src = rng.integers(len(planted), size=len(planted) * degree // 2)
    span = np.where(rng.random(len(src)) < 0.1, len(planted), sizes[0])
    dst = src // span * span + rng.integers(span)
    graph = stored(tmp_path, src[src != dst], dst[src != dst])
    proposer = Proposer.on(store := store_of(graph), None, 0)
    proposals = propose(proposer, HoodCache(store, proposer.plane), np.arange(store.vertices))
    assert (proposals["size"].to_numpy().max() > 1500) == (sizes[0] > 1500)
    found = labels_of(graph)
    assert adjusted_mutual_information(*histograms(found, planted[store.ids(np.arange(len(found)))])) > 0.97


def test_a_seed_on_a_path_does_not_crawl_along_it(tmp_path):
    store = store_of(stored(tmp_path, range(20_000), range(1, 20_001)))
    proposer = Proposer.on(store, None, 0)
    starts = Starts.singly(np.array([10_000]), 8192.0)._replace(edges=np.array([8192.0]))
    (finished,) = run_all(proposer, HoodCache(store, proposer.plane), starts)
    assert 3 <= finished.runs["size"][0] < 200


def histograms(ours, theirs):
    sizes = (collections.Counter(each).values() for each in (ours, theirs, zip(ours, theirs, strict=True)))
    return map(collections.Counter, sizes)


@pytest.mark.parametrize("seed", range(4))
def test_mutual_information_is_adjusted_by_its_mean_over_all_permutations(seed):
    ours, theirs = np.random.default_rng(seed).integers(3, size=(2, 7)).tolist()
    assert adjusted_mutual_information(*histograms(ours, theirs)) == pytest.approx(
        oracles.adjusted_mutual_information(ours, theirs)
    )


def test_mutual_information_of_large_partitions():
    ours, theirs = np.random.default_rng(0).zipf(1.6, (2, 50_000)).tolist()
    assert abs(adjusted_mutual_information(*histograms(ours, theirs))) < 0.005
    for same in (ours, [0] * 9, range(9)):
        assert adjusted_mutual_information(*histograms(same, same)) == 1
    assert adjusted_mutual_information(*histograms([0] * 9, range(9))) == pytest.approx(0)
    billion = adjusted_mutual_information({10**9: 2}, {5 * 10**8: 4}, {5 * 10**8: 4})
    assert billion == pytest.approx(2 / 3)
