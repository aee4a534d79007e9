"""Findings within findings, without Spark."""

import numpy as np
import pyarrow as pa
import pytest
from graphs import random_matrix, schools, stored_matrix, with_signs

import densecut_spark as dc
from benchmarks.in_process import findings_in
from benchmarks.labelled import GRAPHS
from densecut_spark.api.graph import Graph, store_of
from densecut_spark.local.batch import RUN
from densecut_spark.local.hood_cache import HoodCache
from densecut_spark.methods.runner import Finished
from densecut_spark.nesting.families import DROPPED, arrange, families
from densecut_spark.nesting.subgraph import subgraph
from densecut_spark.store.scan import read_slab
from densecut_spark.store.writing.memory import store_in_memory


def store_from(src, dst):
    return store_in_memory(pa.table({"src": src, "dst": dst}), False)


@pytest.mark.parametrize("kind", ["plain", "weighted", "directed", "signed"])
def test_a_subgraph_has_the_inner_edges_without_directions_or_signs(tmp_path, kind):
    matrix = random_matrix(0, weighted=kind != "plain", directed=kind == "directed")
    signs = with_signs(matrix, 0) if kind == "signed" else matrix
    store = store_of(stored_matrix(tmp_path, signs, directed=kind == "directed", shards=3))
    chosen, both = np.arange(0, 30, 4), matrix + matrix.T if kind == "directed" else matrix
    graph, linked = subgraph(HoodCache(store, store.plane("both"), 1000), chosen)
    assert linked.tolist() == chosen[both[np.ix_(chosen, chosen)].any(1)].tolist()
    assert read_slab(graph, 0).matrix.toarray() == pytest.approx(both[np.ix_(linked, linked)])


def level(*sets):
    """Each is its left side or its members, its right side, and its bits of density."""
    runs = np.zeros(len(sets), RUN)
    tokens = [sorted([2 * v for v in left] + [2 * v + 1 for v in right]) for left, right, _ in sets]
    runs["size"], runs["key"] = list(map(len, tokens)), np.arange(len(sets))
    runs["right_size"], runs["density"] = [len(each[1]) for each in sets], [each[2] for each in sets]
    tokens = np.concatenate(tokens).astype(np.uint32)
    return Finished.joined([Finished(runs, tokens, *np.zeros((2, len(tokens)), np.float32))])


@pytest.mark.parametrize(
    ("community", "bits", "heads"),
    [
        (range(10), 150, [0, DROPPED]),
        (range(3, 9), 30, [0, DROPPED]),
        (range(14), 90, [0, DROPPED]),
        (range(14), 300, [0, 1]),
        (range(100), 900, [1, 1]),
        (range(5, 100), 900, [0, 1]),
    ],
    ids=["the same", "a piece", "with a halo", "with bits of its own", "its host", "across it"],
)
def test_a_pair_stands_for_a_community_that_adds_nothing_to_it(community, bits, heads):
    assert arrange(level((range(5), range(5, 10), 100), (community, (), bits)))[0].tolist() == heads


def test_shared_vertices_are_searched_within_one_finding_only():
    found = level((range(40), (), 1), (range(30, 50), (), 1), (range(5), (), 1), (range(3), (), 1))
    (_, large), (_, small) = families(found, *arrange(found))
    assert large.taken.tolist() == list(range(30, 40)) and large.guests.runs["size"].tolist() == [5, 3]
    assert not len(small.taken) and not len(small.guests.runs)


def test_what_is_found_in_a_place_does_not_depend_on_the_rest_of_the_table():
    src, dst = schools(8)
    found = findings_in(store_from(src, dst), dc.Auto())
    assert sorted(len(each.members) for each in found if not each.is_child) == [160] * 8
    alone = findings_in(store_from(src[src < 160], dst[src < 160]), dc.Auto())
    years = [list(range(first, first + 40)) for first in range(0, 160, 40)]
    assert sorted(each.members.tolist() for each in alone) == years
    assert sorted(each.members.tolist() for each in found if each.is_child and each.members[0] < 160) == years


def test_a_query_gives_the_innermost_finding_around_its_seeds():
    graph = Graph(store_from(*schools(8)))
    assert dc.cluster(graph, 45, dc.Auto()).members == list(range(40, 80))
    assert dc.cluster(graph, [45, 90], dc.Auto()).members == list(range(160))


@pytest.mark.parametrize("directed", [False, True])
def test_a_query_gives_a_pair_as_a_pair_and_says_when_there_is_nothing(directed):
    ring = np.indices((12, 12)).reshape(2, -1) + np.c_[[500, 512]]
    src, dst = np.hstack([np.random.default_rng(0).integers(0, 400, (2, 1200)), ring])
    graph = Graph(store_in_memory(pa.table({"src": src, "dst": dst}).filter(src != dst), directed))
    pair, nothing, unknown = dc.cluster_each(graph, [500, 7, 999], dc.Auto())
    assert (pair.method, pair.left) == ("directed" if directed else "bipartite", list(range(500, 512)))
    assert (nothing.status, unknown.status) == ("no_evidence", "unknown_vertex") and 7 in nothing.members


@pytest.mark.parametrize("options", [{"size": 10}, {"volume": 5.0}])
def test_auto_takes_no_scale(options):
    with pytest.raises(dc.InputError, match="--min-size and --max-size"):
        dc.Auto(**options)
    assert dc.Auto(size="auto") == dc.Auto() and repr(dc.Auto(max_size=9)) == "Auto(max_size=9)"


@pytest.mark.parametrize(("name", "least"), [("football", 0.811), ("polblogs", 0.931), ("collins", 0.5)])
def test_real_groups_are_found(data, name, least):
    graph = GRAPHS[name](data)
    found = findings_in(store_in_memory(graph.edges, False), dc.Auto())
    assert graph.f1([each.members for each in found]) >= least
    assert name != "football" or not any(each.is_child for each in found)


@pytest.mark.parametrize(
    ("other", "bits", "heads"),
    [
        (range(20), 500, [0, DROPPED]),  # the same set keeps the name of its walk
        (range(14), 300, [DROPPED, 1]),  # a piece
        (range(26), 510, [DROPPED, 1]),  # a rim that does not pay
        (range(26), 700, [0, DROPPED]),  # one that does
        (range(100), 900, [0, 0]),  # a looser finding around it
        (range(15, 100), 900, [0, 1]),
    ],
)
def test_a_block_meets_the_finding_of_a_walk(other, bits, heads):
    found = level((other, [], bits), (range(20), [], 500))
    found.runs["is_block"][1] = True
    assert arrange(found)[0].tolist() == heads
