import dataclasses
import gc
import logging
import pickle
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from graphs import random_matrix, stored, stored_matrix

import densecut_spark as dc
from densecut_spark.api import threads
from densecut_spark.api.finder import Finder
from densecut_spark.errors import DamagedError
from densecut_spark.methods import METHODS

SIZE = 300
UNSIGNED = {name: kind for name, kind in METHODS.items() if name != "signed"}
METHOD = dc.Bipartite(size=10)


@pytest.fixture
def graph(tmp_path):
    return stored_matrix(tmp_path, random_matrix(1, SIZE, 0.02, directed=True), directed=True, shards=3)


@pytest.mark.parametrize("name", UNSIGNED)
def test_each_cluster_is_what_a_fresh_query_finds(graph, name):
    seeds, method = (
        [250, 3, 9999, 3, [40, 7], {7: 5, 40: 1}, "x", *range(0, SIZE, 17)],
        METHODS[name](size=10),
    )
    fresh = [dc.cluster(graph.path, seed, method) for seed in seeds]
    assert [found.status == "unknown_vertex" for found in fresh[:3]] == [False, False, True]
    for count in (1, 3, None, 500):
        assert dc.cluster_each(graph, seeds, method, threads=count) == fresh


def test_threads_may_share_a_graph_whatever_they_ask(graph):
    asked = [(seed, kind(size=5 + seed % 40)) for seed in range(0, SIZE, 5) for kind in UNSIGNED.values()]
    alone = [dc.cluster(graph, *each) for each in asked]
    shared = dc.open_graph(graph.path)
    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(lambda each: dc.cluster(shared, *each), asked)) == alone


def test_a_graph_reads_nothing_twice(graph):
    first, second = (dc.cluster(graph, 5, METHOD) for _ in range(2))
    assert first == second and first.bytes_fetched > 0 and first.rounds > 0
    assert (second.bytes_fetched, second.rounds) == (0, 0)


def test_clusters_share_nothing_and_are_whole_values(graph):
    one, other = dc.cluster_each(graph, [5, 5], METHOD)
    assert pickle.loads(pickle.dumps(one)) == dataclasses.replace(one) == other
    assert list(vars(one)) == [field.name for field in dataclasses.fields(dc.Cluster)]
    one.members.clear()
    one.left.clear()
    assert other == dc.cluster(graph, 5, METHOD)


def test_a_graph_that_has_been_used_pickles_and_is_freed_at_once(graph):
    for make in (lambda: dc.open_graph(graph.path), lambda: dc.as_graph(random_matrix(0))):
        used = make()
        found = dc.cluster(used, 5, METHOD)
        assert dc.cluster(pickle.loads(pickle.dumps(used)), 5, METHOD) == found
        hood = weakref.ref(used._finder._idle["both"][0])
        gc.disable()
        del used
        freed = hood() is None
        gc.enable()
        assert freed


def test_a_rebuilt_store_is_not_answered_from_what_was_kept(tmp_path):
    graph = stored(tmp_path, [0, 0], [1, 2])
    assert dc.cluster(graph, 0, dc.Bipartite()).members == [0, 1, 2]
    for file in [*tmp_path.glob("shards/*"), tmp_path / "manifest.json"]:
        file.unlink()
    stored(tmp_path, [0, 0, 0], [5, 6, 7])
    assert (
        dc.cluster(graph, 0, dc.Bipartite()).members == dc.cluster_each(graph, [0])[0].members == [0, 5, 6, 7]
    )


@pytest.mark.parametrize(
    "form",
    [list, iter, np.array, pd.Series, pa.array, lambda ids: pd.DataFrame({"vertex": ids, "note": "x"})],
)
def test_seeds_come_in_any_sequence(graph, form):
    assert dc.cluster_each(graph, form([9, 0, 1]), METHOD) == [
        dc.cluster(graph, n, METHOD) for n in (9, 0, 1)
    ]
    assert dc.cluster_each(graph, form([]), METHOD) == []


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("USA",), "lone seed"),
        ((5,), "lone seed"),
        (({1: 2},), "not the dict"),
        (([1.5],), "integer or a string"),
        (([1], "pagerank"), "must be a value"),
        (([1], dc.PageRank(size=[5, 50])), "one scale"),
        (([1], None, 0), "from 1 up"),
        ((pd.DataFrame({"vertex": [1, 2], "group": "a"}),), "columns vertex, group"),
    ],
)
def test_bad_arguments_are_refused(graph, arguments, message):
    with pytest.raises(dc.InputError, match=message):
        dc.cluster_each(graph, *arguments)


def test_an_error_in_any_thread_reaches_the_caller(tmp_path, graph):
    (tmp_path / "shards" / "00002.both").unlink()
    with pytest.raises(DamagedError, match=r"00002\.both"):
        dc.cluster_each(graph, range(SIZE), METHOD, threads=3)


def test_an_interrupt_stops_all_threads_and_leaves_the_graph_usable(graph, monkeypatch):
    blocks, clusters = [], Finder.clusters

    def interrupted(self, plan, cache, starts):
        blocks.append(len(starts))
        if len(blocks) == 3:
            raise KeyboardInterrupt
        return clusters(self, plan, cache, starts)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Finder, "clusters", interrupted)
        dc.cluster_each(graph, list(range(SIZE)) * 100, METHOD, threads=2)
    assert sum(blocks) < 50 * SIZE
    assert dc.cluster(graph, 5, METHOD) == dc.cluster(graph.path, 5, METHOD)


def test_only_a_long_call_logs_its_progress(graph, caplog, monkeypatch):
    with caplog.at_level(logging.INFO, "densecut_spark"):
        monkeypatch.setattr(threads, "_QUIET_SECONDS", 1e9)
        dc.cluster_each(graph, range(SIZE), METHOD)
        assert not caplog.text
        monkeypatch.setattr(threads, "_QUIET_SECONDS", 0)
        dc.cluster_each(graph, range(SIZE), METHOD)
        assert "300 of 300 seeds" in caplog.text
