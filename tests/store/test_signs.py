"""Signed stores: how repeats fold, and the format."""

import collections
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from graphs import stored

import densecut_spark as dc
from densecut_spark.api.graph import store_of
from densecut_spark.store.rows import read_rows

FIXTURE = Path(__file__).parents[1] / "fixtures" / "signed-store-v2"


def edges_of(graph):
    """{(id, id): weight}, both ways. Reading the rows also checks each degree."""
    store, everyone = store_of(graph), np.arange(graph.vertices)
    rows, ids = read_rows(store, store.plane("both"), everyone, 10**6), store.ids(everyone).to_pylist()
    return {(ids[a], ids[b]): weight for a, b, weight in zip(*rows[1:], strict=True)}


@pytest.mark.parametrize("adds", [True, False])
@pytest.mark.parametrize("shards", [1, 4, 200])
@pytest.mark.parametrize("draw", range(3))
def test_repeats_fold_as_documented_whatever_the_shards(tmp_path, draw, shards, adds):
    rng = np.random.default_rng(draw)
    src, dst = rng.integers(7, size=(2, 40)) + np.array([[0], [7]])
    weights = rng.choice([-2, -1, 1, 2], 40)
    src, dst = np.append(src, [99, 0, -5, 3]), np.append(dst, [0, 99, 3, -5])  # two vertices that cancel away
    weights, repeats = np.append(weights, [1, -1, 2, -2]), collections.defaultdict(list)
    for a, b, weight in zip(src, dst, weights, strict=True):
        repeats[min(a, b), max(a, b)].append(weight)

    def farthest(each):
        return 0 if max(each) == -min(each) else max(each, key=abs)

    net = {ends: weight for ends, each in repeats.items() if (weight := (sum if adds else farthest)(each))}
    graph = stored(tmp_path / "all", src, dst, weights, shards=shards, adds=adds, signed=True)
    assert edges_of(graph) == net | {(b, a): weight for (a, b), weight in net.items()}
    expected = {
        "format_version": 2,
        "vertices": len(np.unique(list(net))),
        "total_weight": sum(map(abs, net.values())),
        "negative_edges": sum(weight < 0 for weight in net.values()),
        "negative_weight": -sum(weight for weight in net.values() if weight < 0),
        "opposed_edges": sum(min(each) < 0 < max(each) for each in repeats.values()),
        "cancelled_edges": len(repeats) - len(net),
    }
    assert {name: store_of(graph).manifest[name] for name in expected} == expected
    folded = stored(tmp_path / "net", *zip(*net, strict=True), list(net.values()), signed=True)
    assert graph.fingerprint == folded.fingerprint
    assert dc.cluster(graph, 1) == dc.cluster(folded, 1)


def test_rounding_leaves_no_edge(tmp_path):
    graph = stored(tmp_path, list("aaab"), list("bbbc"), [0.1, 0.2, -0.3, -1e-20], signed=True, shards=3)
    assert edges_of(graph) == {("b", "c"): -1e-20, ("c", "b"): -1e-20}


def test_a_graph_that_cancels_whole_is_refused(tmp_path):
    with pytest.raises(dc.InputError, match="both signs"):
        stored(tmp_path, [0, 1], [1, 0], [1, -1], signed=True)


def test_a_sign_changes_the_fingerprint_and_the_salt(tmp_path):
    one, other = (
        store_of(stored(tmp_path / str(sign), [0, 1], [1, 2], [sign, -sign], signed=True)) for sign in (1, -1)
    )
    assert one.manifest["fingerprint"] != other.manifest["fingerprint"] and one.salt != other.salt


def test_an_unsigned_store_has_the_newest_format_too(tmp_path):
    graph = stored(tmp_path, [0], [1], [2])
    assert (store_of(graph).manifest["format_version"], graph.signed) == (2, False)


def test_the_store_of_format_2_still_opens(tmp_path):
    old, edges = dc.open_graph(FIXTURE / "store"), pd.read_csv(FIXTURE / "edges.csv")
    new = stored(tmp_path, list(edges.src), list(edges.dst), edges.weight, signed=True)
    assert (old.signed, old.fingerprint, edges_of(old)) == (True, new.fingerprint, edges_of(new))
    found = dc.cluster(old, "a")
    assert (found.left, found.right, found.agreement) == (
        list("abc"),
        list("xyz"),
        pytest.approx(16.5 / 17.5),
    )
