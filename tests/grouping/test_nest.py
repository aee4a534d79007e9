"""Louvain's method and the nested levels, without Spark, against dense algebra and brute force."""

import networkx as nx
import numpy as np
import pytest
from graphs import random_matrix
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from densecut_spark.grouping import sample as sampling
from densecut_spark.grouping.louvain import contracted, louvain, within
from densecut_spark.grouping.nest import joinings, splittings, with_least_size
from densecut_spark.store.scan import Block


def block_of(matrix, first=0):
    rows = sparse.csr_array(matrix, dtype=float)
    arrays = rows.indptr.astype(np.int64), rows.indices.astype(np.uint32), rows.data
    return Block(first, *arrays, sizes=np.ones(rows.shape[0], np.int32))


def dense(block):
    return sparse.csr_array((block.weights, block.neighbours, block.offsets), (block.rows,) * 2).toarray()


def are_connected(matrix, labels):
    return connected_components(matrix * (labels[:, None] == labels))[0] == len(set(labels))


@pytest.mark.parametrize("seed", range(6))
def test_louvain_ends_connected_and_no_worse_than_networkx(seed):
    matrix, resolution = random_matrix(seed, 120, 0.05, weighted=seed % 2), 2.0 ** (seed - 2)
    labels = louvain(block_of(matrix), matrix.sum(1) * np.sqrt(resolution / matrix.sum()), 120)
    assert are_connected(matrix, labels)
    graph, ours = nx.Graph(matrix), [np.flatnonzero(labels == each).tolist() for each in set(labels)]
    theirs = nx.community.louvain_communities(graph, resolution=resolution, seed=0)
    scores = [nx.community.modularity(graph, each, resolution=resolution) for each in (ours, theirs)]
    assert scores[0] > scores[1] - 0.02


def test_contraction_and_inner_edges_agree_with_dense_algebra():
    matrix, labels = random_matrix(0, 40, 0.2, weighted=True), np.arange(40, dtype=np.int32) % 7
    assert dense(contracted(block_of(matrix), labels)) == pytest.approx(
        np.eye(7)[labels].T @ matrix @ np.eye(7)[labels]
    )
    assert (dense(within(block_of(matrix), labels)) == matrix * (labels[:, None] == labels)).all()


@pytest.mark.parametrize("most", [7, 100])
def test_joining_goes_on_until_no_two_neighbours_fit_together(most):
    matrix, labels = random_matrix(1, 100, 0.02), np.arange(100)
    for step, _ in joinings(block_of(matrix), np.sqrt(matrix.sum(1)), most):
        labels = step[labels]
        assert are_connected(matrix, labels) and np.bincount(labels).max() <= most
    sizes, apart = np.bincount(labels)[labels], (matrix > 0) & (labels[:, None] != labels)
    assert ((sizes[:, None] + sizes)[apart] > most).all()


def test_splitting_ends_at_the_cliques():
    matrix = nx.to_numpy_array(nx.ring_of_cliques(8, 6))
    levels = splittings(block_of(matrix), np.zeros(48, np.int32), 1)
    assert levels[-1].tolist() == np.repeat(range(8), 6).tolist()


def test_a_small_community_joins_its_densest_neighbour():
    matrix = nx.to_numpy_array(nx.disjoint_union_all(map(nx.complete_graph, [4, 4, 1, 2])))
    matrix[8, [0, 4, 5]] = matrix[[0, 4, 5], 8] = 1
    graph, labels = block_of(matrix), np.repeat(np.arange(4, dtype=np.int32), [4, 4, 1, 2])
    assert with_least_size(graph, np.ones(11), labels, 3, 11).tolist() == [0] * 4 + [1] * 5 + [2] * 2
    assert with_least_size(graph, np.ones(11), labels, 3, 4).tolist() == labels.tolist()


def test_a_sample_of_the_links_is_symmetric_and_unbiased_and_spares_short_rows(monkeypatch):
    matrix = random_matrix(0, 400, 0.5, weighted=True)
    matrix[0, 3:] = matrix[3:, 0] = 0
    matrix += np.eye(400) / 100
    monkeypatch.setattr(sampling, "MOST_LINKS", 16_000)
    blocks = [block_of(matrix[:150]), block_of(matrix[150:], 150)]
    sample = dense(sampling.thinned(lambda: iter(blocks), np.count_nonzero(matrix), 400))
    assert (sample == sample.T).all() and 12_000 < np.count_nonzero(sample) < 20_000
    assert sample.sum() == pytest.approx(matrix.sum(), rel=0.03)
    assert (sample[0] == matrix[0]).all() and (sample.diagonal() == matrix.diagonal()).all()


def test_a_component_is_split_the_same_beside_any_other():
    one, other = (random_matrix(seed, 150, 0.04) for seed in (0, 1))
    both = sparse.block_diag([one, other])
    beside = splittings(block_of(both), np.repeat(np.arange(2, dtype=np.int32), 150), 1)
    for ours, theirs in zip(splittings(block_of(one), np.zeros(150, np.int32), 1), beside, strict=False):
        assert ours.tolist() == theirs[:150].tolist()


def test_joining_finds_the_blocs_from_a_sample_of_the_links(monkeypatch):
    monkeypatch.setattr(sampling, "FEW_LINKS", 0)
    blocs = np.arange(600) // 200
    matrix = random_matrix(0, 600, 0.9, weighted=False) * np.where(blocs[:, None] == blocs, 5.0, 1.0)
    graph = sampling.thinned(lambda: [block_of(matrix)], np.count_nonzero(matrix), 600)
    assert len(graph.neighbours) < 60 * 600
    labels, levels = np.arange(600), []
    for step, _ in joinings(graph, np.sqrt(matrix.sum(1)), 600):
        labels = step[labels]
        levels.append(labels)
    (three, *_) = [each for each in levels if each.max() == 2]
    assert np.mean((three[:, None] == three) == (blocs[:, None] == blocs)) > 0.8
