"""Nearly complete blocks among busy accounts, without Spark."""

import functools

import numpy as np
import oracles
import pyarrow as pa
import pytest
from graphs import random_matrix, stored, stored_matrix, with_signs

import densecut_spark as dc
from benchmarks.in_process import findings_in
from densecut_spark.api.graph import Graph, store_of
from densecut_spark.local.hood_cache import HoodCache
from densecut_spark.methods import algorithm_for
from densecut_spark.methods.runner import Finished
from densecut_spark.methods.scales import from_every_vertex
from densecut_spark.store.writing.memory import store_in_memory

SOURCES, TARGETS = range(10_000, 13_000), range(3000)
"""Of the background. In a two-mode store the sources come last."""
LEFT, RIGHT, CLIQUE = list(SOURCES[:12]), list(TARGETS[:18]), list(SOURCES[100:120])
KINDS = ["plain", "weighted", "heavy", "directed", "two-mode"]


@functools.cache
def edges(kind, blocks=True):
    """src and dst. Blocks are 90% complete, and a member has three other edges for each one inside."""
    rng = np.random.default_rng(0)
    inner = [(a, b) for a in LEFT for b in RIGHT]
    inner += [(a, b)[:: rng.choice([1, -1])] for a in CLIQUE for b in CLIQUE if a < b and kind != "two-mode"]
    inner = np.array(inner)[rng.random(len(inner)) < 0.9 * blocks].T
    src, dst = np.repeat(inner, 3, axis=1)
    strangers = rng.choice(TARGETS[200:], len(src)), rng.choice(SOURCES[200:], len(dst))
    rest = rng.choice([*SOURCES, *TARGETS], (2, 20_000))
    if kind == "two-mode":
        rest = rng.choice(SOURCES, 20_000), rng.choice(TARGETS, 20_000)
    ends = np.hstack([inner, (src, strangers[0]), (strangers[1], dst), rest])
    return ends[:, ends[0] != ends[1]], inner.shape[1]


def store_for(kind, blocks=True, unit=1.0):
    (src, dst), inner = edges(kind, blocks)
    table = pa.table({"src": src, "dst": dst})
    if kind in ("weighted", "heavy"):
        weights = unit * np.random.default_rng(1).lognormal(size=len(src))
        weights[:inner] *= 50 if kind == "heavy" else 1
        table = table.append_column("weight", [weights])
    store = store_in_memory(table, kind == "directed")
    store.two_mode = kind == "two-mode"
    return store


@pytest.mark.parametrize(("kind", "method"), [*((kind, dc.Block()) for kind in KINDS), ("plain", dc.Auto())])
def test_each_block_is_found_once_and_nothing_else(kind, method):
    found = findings_in(store_for(kind), method)
    expected = [RIGHT + LEFT] + [CLIQUE] * (kind != "two-mode")
    assert sorted(each.members.tolist() for each in found) == expected
    assert [each.right.tolist() for each in found if len(each.right)] in ([LEFT], [RIGHT])


@pytest.mark.parametrize("kind", KINDS)
def test_noise_has_no_block(kind):
    assert not findings_in(store_for(kind, blocks=False), dc.Block())


@pytest.mark.parametrize("method", [dc.Block(), dc.Auto()], ids=["block", "auto"])
@pytest.mark.parametrize(("kind", "name"), [("plain", "block_pair"), ("directed", "block_flow")])
def test_a_query_finds_the_block_of_its_seeds_from_either_side(kind, name, method):
    graph = Graph(store_for(kind))
    for seeds in (LEFT[0], RIGHT[3], LEFT[2:5]):
        found = dc.cluster(graph, seeds, method)
        assert (found.method, found.status) == (name, "ok")
        assert (found.left, found.right) == (
            (RIGHT, LEFT) if (kind, seeds) == ("plain", 3) else (LEFT, RIGHT)
        )
    found = dc.cluster(graph, CLIQUE[0], method)
    assert (found.method, found.members) == ("block", CLIQUE)
    assert dc.cluster(graph, 2500, method).status != "ok"


def test_a_block_is_measured_as_its_shape(tmp_path):
    matrix = random_matrix(0, 300, 0.03)
    matrix[:15, :15] = 2 - 2 * np.eye(15)
    found = dc.cluster(stored_matrix(tmp_path, matrix, shards=3), 4, dc.Block())
    assert found.members == list(range(15))
    assert found.conductance == pytest.approx(oracles.conductance(matrix, found.members))
    assert found.evidence == pytest.approx(dc.measure(tmp_path, found.members).evidence)


def test_sizes_and_work_bound_a_run():
    graph = Graph(store_for("plain"))
    assert dc.cluster(graph, CLIQUE[0], dc.Block(size=20)).members == CLIQUE
    for bound in ({"size": 6}, {"max_size": 19}, {"volume": 100}):
        assert dc.cluster(graph, CLIQUE[0], dc.Block(**bound)).status == "no_cluster"
    full, stopped = (dc.cluster(graph, CLIQUE[0], dc.Block(max_work=limit)) for limit in (None, 100))
    assert stopped.status == "work_limit" and stopped.work < full.work / 2


def test_a_hub_beside_a_block_is_not_read(tmp_path):
    def work(leaves):
        clique = np.triu_indices(10, 1)
        star = np.full(leaves + 10, 10), np.delete(np.arange(leaves + 11), 10)
        found = dc.cluster(
            stored(tmp_path / str(leaves), *np.hstack([clique, star])), 0, dc.Block(volume=200)
        )
        assert found.members == list(range(10))
        return found.work

    assert work(5000) == work(20_000)


@pytest.mark.parametrize("kind", ["weighted", "directed"])
def test_runs_depend_on_no_cache_or_unit_and_leave_no_scratch(kind):
    def results(limit, unit):
        for search in algorithm_for(dc.Block(), store_for(kind, unit=unit)).searches:
            cache = HoodCache(search.store, search.plane, limit)
            yield Finished.joined(from_every_vertex(search, cache)).runs[["key", "size", "work"]].tolist()
            assert not any(cache.hood.nodes[field].any() for field in ("value", "to_left", "listed"))
            assert not cache.hood.sides.any()

    assert list(results(1 << 26, 1.0)) == list(results(500_000, 0.0037))


def test_a_signed_store_is_refused(tmp_path):
    graph = stored_matrix(tmp_path, with_signs(random_matrix(0), 0))
    with pytest.raises(dc.InputError, match="--method block cannot read a signed graph"):
        dc.cluster(graph, 0, dc.Block())
    assert [each.name for each in algorithm_for(dc.Auto(), store_of(graph)).searches] == ["signed"]


def test_a_block_is_listed_though_other_blocks_hold_most_of_its_members():
    """Each of twenty cliques of twelve gives one member to a last one."""
    rng, small = np.random.default_rng(0), np.array(np.triu_indices(12, 1))
    parts = [small + 12 * each for each in range(20)] + [12 * np.array(np.triu_indices(20, 1))]
    src, dst = np.hstack([*parts, rng.integers(240, 3000, (2, 9000))])
    found = findings_in(
        store_in_memory(pa.table({"src": src, "dst": dst}).filter(src != dst), False), dc.Block()
    )
    expected = [*np.arange(240).reshape(20, 12).tolist(), list(range(0, 240, 12))]
    assert sorted(each.members.tolist() for each in found) == sorted(expected)


@pytest.mark.parametrize(("method", "size"), [(dc.Bipartite, 100), (dc.PageRank, 50)])
def test_a_walk_does_not_pad_a_block_with_strangers(method, size):
    rng = np.random.default_rng(0)
    block = np.triu_indices(50, 1) if size == 50 else np.indices((50, 50)).reshape(2, -1) + np.c_[[0, 50]]
    own = np.repeat(np.arange(size), 50)
    src, dst = np.hstack(
        [block, (own, rng.integers(100, 5000, len(own))), rng.integers(100, 5000, (2, 15_000))]
    )
    store = store_in_memory(pa.table({"src": src, "dst": dst}).filter(src != dst), False)
    (found,) = findings_in(store, method(size="auto"))
    assert found.members.tolist() == list(range(size))
