"""Hubs in a graph without repeated edges, and the census from which they are known."""

import copy
import pickle
from pathlib import Path

import numpy as np
import oracles
import pyarrow as pa
import pytest
from graphs import as_communities, stored, stored_two_mode

import densecut_spark as dc
from benchmarks.in_process import findings_in
from benchmarks.noise import best_evidence, dense_noise
from densecut_spark.api.graph import Graph, store_of
from densecut_spark.local.crowding import crowd_of
from densecut_spark.storage.location import Location
from densecut_spark.store.graph import Store
from densecut_spark.store.writing.memory import store_in_memory


def noise(form, vertices=1000):
    return dense_noise(np.random.default_rng(0), form, 2, vertices)


def matrix_of(edges):
    """Among the vertices that have an edge."""
    ids, ends = np.unique([edges["src"], edges["dst"]], return_inverse=True)
    matrix = np.zeros((len(ids), len(ids)))
    matrix[tuple(ends.reshape(2, -1))] = 1
    return ids, matrix


@pytest.mark.parametrize("form", ["undirected", "directed", "two-mode"])
def test_dense_noise_has_no_evidence(form):
    assert best_evidence(noise(form), dc.Auto(), form) < 0


def test_hubs_against_the_rest_have_about_the_edges_that_are_expected():
    rng = np.random.default_rng(0)
    odds = np.outer(*[rng.lognormal(-2.3, 2, 1000)] * 2)
    src, dst = np.nonzero(np.triu(rng.random(odds.shape) < odds / (1 + odds), 1))
    ids, matrix = matrix_of(edges := pa.table({"src": src, "dst": dst}))
    matrix, graph = matrix + matrix.T, Graph(store_in_memory(edges, False))
    order = np.argsort(matrix.sum(1), kind="stable")
    hubs, rest = order[-60:].tolist(), order[:600].tolist()
    found = dc.measure(graph, (ids[hubs].tolist(), ids[rest].tolist()))
    by_degrees = matrix[hubs].sum() * matrix[rest].sum() / matrix.sum()
    assert found.observed > 1.5 * by_degrees and found.expected == pytest.approx(found.observed, rel=0.05)
    factor = oracles.crowding("bipartite", matrix > 0, hubs + rest, hubs, rest)
    assert found.expected == pytest.approx(factor * by_degrees, rel=1e-3)
    assert dc.measure(graph, (found.right, found.left)).expected == found.expected


def test_hubs_that_send_and_their_receivers_are_no_community():
    """Without its directions, such a graph does have two blocs."""
    rng = np.random.default_rng(0)
    activity = np.repeat([12.0, 0.08], [60, 540])
    src, dst = np.nonzero(rng.random((600, 600)) < np.outer(activity, activity))
    edges, labels = pa.table({"src": src, "dst": dst + 600}), np.repeat([0, 1, 1, 0], [60, 540, 60, 540])
    bloc = np.flatnonzero(labels == 0)
    assert dc.measure(Graph(store_in_memory(edges, False)), bloc.tolist()).evidence > 1000
    store = store_in_memory(edges, True)
    run = as_communities(store, labels)[0]
    assert 0 > run["evidence"] == pytest.approx(dc.measure(Graph(store), bloc.tolist()).evidence)


def test_a_ring_in_dense_noise_is_the_one_finding():
    src, dst = np.indices((20, 20)).reshape(2, -1) + np.c_[[5000, 5020]]
    edges = pa.concat_tables([noise("undirected"), pa.table({"src": src, "dst": dst})])
    (found,) = findings_in(store_in_memory(edges, False), dc.Auto())
    assert found.members.tolist() == list(range(5000, 5040))


def test_the_hubs_of_a_dense_community_are_no_side():
    ends = np.array(noise("undirected", 400).columns)
    src, dst = np.hstack([ends + 400 * bloc for bloc in range(5)])
    found = findings_in(store_in_memory(pa.table({"src": src, "dst": dst}), False), dc.Auto())
    assert [(len(each.members), len(each.right)) for each in found] == [(len(np.unique(ends)), 0)] * 5


def without_census(store):
    manifest = copy.deepcopy(store.manifest)
    for plane in manifest["planes"].values():
        del plane["census"]
    return Store(store.location, manifest)


def test_the_census_is_the_same_for_any_shards_and_can_be_taken_later(tmp_path):
    _, matrix = matrix_of(noise("directed", 100))
    one, many = (
        store_of(stored(tmp_path / str(shards), *np.nonzero(matrix), directed=True, shards=shards))
        for shards in (1, 40)
    )
    assert one.censuses == many.censuses and without_census(many).censuses["cover"] == one.censuses["cover"]
    _, rows, ends = np.transpose(one.censuses["cover"])
    degrees = np.append(matrix.sum(0), matrix.sum(1))
    assert (rows.sum(), ends.sum()) == (np.count_nonzero(degrees), degrees.sum())
    assert rows[ends == rows].sum() == (degrees == 1).sum()


@pytest.mark.parametrize("build", [stored, stored_two_mode])
def test_a_store_without_a_census_has_the_same_model(tmp_path, build):
    store = store_of(build(tmp_path, *np.nonzero(matrix_of(noise("directed", 200))[1])))
    ours, theirs = (crowd_of(each, "both") for each in (store, without_census(store)))
    assert ours.is_crowded and np.array_equal(ours.rates, theirs.rates)
    assert (
        ours.first_source == theirs.first_source == (store.first_source if store.two_mode else store.vertices)
    )


def test_the_tasks_of_a_released_store_are_given_its_census():
    store = Store(Location.of(Path(__file__).parents[1] / "fixtures/auto-v2/graph"))
    census = vars(pickle.loads(pickle.dumps(store)))["censuses"]["both"]
    assert np.sum(census, axis=0)[1:].tolist() == [store.vertices, 2 * store.edges]
