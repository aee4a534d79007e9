import collections

import numpy as np
import pyarrow as pa
import pytest
from graphs import stored

from densecut_spark.api.graph import open_graph, store_of
from densecut_spark.errors import DamagedError, InputError
from densecut_spark.store.graph import UNKNOWN
from densecut_spark.store.scan import read_slab
from densecut_spark.store.writing.sorting import sort_order

NAMES = {
    "small": lambda n: n,
    "huge": lambda n: (n - 20) * 2**57 + 1,
    "text": lambda n: ["", "é", "0", "00", "NA"][n % 5] + str(n),
}


def edges_of(store, direction):
    """Every stored edge by its ids, and every stored degree."""
    ids = store.ids(np.arange(store.vertices)).to_pylist()
    edges, degrees = {}, {}
    for shard in range(store.shards):
        slab = read_slab(store, shard, direction)
        coo = slab.matrix.tocoo()
        edges |= {
            (ids[slab.first + u], ids[v]): w for u, v, w in zip(coo.row, coo.col, coo.data, strict=True)
        }
        degrees |= {ids[slab.first + u]: degree for u, degree in enumerate(slab.degrees)}
    return edges, degrees


@pytest.mark.parametrize("names", NAMES)
@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize(("weighted", "adds"), [(False, False), (False, True), (True, False), (True, True)])
@pytest.mark.parametrize("shards", [1, 9])
def test_a_store_holds_what_the_graph_rules_say(tmp_path, names, directed, weighted, adds, shards):
    rng = np.random.default_rng(shards)
    pairs = rng.integers(0, 40, (400, 2))
    pairs[:200, 0] = 7  # a hub whose row spans shards
    pairs = [(NAMES[names](u), NAMES[names](v)) for u, v in pairs.tolist() if u != v]
    weights = rng.uniform(0.5, 2, len(pairs)) if weighted else np.ones(len(pairs))
    src, dst = zip(*pairs, strict=True)
    graph = stored(
        tmp_path, src, dst, weights if weighted else None, directed=directed, shards=shards, adds=adds
    )

    seen = {direction: collections.defaultdict(list) for direction in ("both", "out", "in")}
    for (u, v), weight in zip(pairs, weights, strict=True):
        for direction, key in (("both", (u, v)), ("both", (v, u)), ("out", (u, v)), ("in", (v, u))):
            seen[direction][key].append(weight)
    for direction in seen if directed else ["both"]:
        expected = {key: (sum if adds else max)(each) for key, each in seen[direction].items()}
        edges, degrees = edges_of(store_of(graph), direction)
        assert edges == pytest.approx(expected)
        assert degrees == pytest.approx(
            {u: sum(w for (a, _), w in expected.items() if a == u) for u in degrees}
        )
    assert graph.edges == (len(seen["out"]) if directed else len(seen["both"]) // 2)
    assert graph.vertices == len({*src, *dst})


def test_the_fingerprint_follows_the_graph_and_not_its_layout(tmp_path):
    rng = np.random.default_rng(0)
    src, dst, weight = rng.integers(0, 9, 300), rng.integers(9, 20, 300), rng.random(300)
    order = rng.permutation(300)
    base = stored(tmp_path / "a", src, dst, weight).fingerprint
    assert stored(tmp_path / "b", dst[order], src[order], weight[order], shards=5).fingerprint == base
    assert stored(tmp_path / "c", src, dst, weight * 2).fingerprint != base
    assert stored(tmp_path / "d", src + 100, dst, weight).fingerprint != base


@pytest.mark.parametrize("names", ["small", "text"])
def test_ids_are_found_and_strangers_are_not(tmp_path, names):
    ids = [NAMES[names](n) for n in range(10, 2000, 2)]
    store = store_of(stored(tmp_path, ids[:-1] + [ids[700]] * 600, ids[1:] + ids[:600], shards=7))
    assert (store.firsts[1:] < store.ends[:-1]).any(), "no row runs on into the next shard"
    vertex_of = {each: vertex for vertex, each in enumerate(sorted(ids))}
    anyone, rng = [NAMES[names](n) for n in range(2100)], np.random.default_rng(0)
    for asked in (anyone, anyone[:1], anyone[-1:], *(rng.choice(anyone, 5).tolist() for _ in range(50))):
        assert store.vertices_of(pa.array(asked)).tolist() == [vertex_of.get(each, UNKNOWN) for each in asked]


def test_every_flipped_byte_is_noticed_and_its_file_named(tmp_path):
    stored(tmp_path, ["a", "b", "c"], ["b", "c", "d"], [1, 2, 3])
    for file in [*(tmp_path / "shards").iterdir(), tmp_path / "manifest.json"]:
        whole = file.read_bytes()
        for place in range(len(whole)):
            file.write_bytes(whole[:place] + bytes([whole[place] ^ 0x04]) + whole[place + 1 :])
            with pytest.raises(InputError, match=file.name):
                store = store_of(open_graph(tmp_path))
                edges_of(store, "both")
                store.vertices_of(pa.array(["a"]))
        file.write_bytes(whole)


def test_a_shard_of_another_store_is_refused(tmp_path):
    stored(tmp_path / "a", [1, 2], [2, 3])
    stored(tmp_path / "b", [1, 1], [2, 3])
    (tmp_path / "a/shards/00000.both").write_bytes((tmp_path / "b/shards/00000.both").read_bytes())
    with pytest.raises(DamagedError, match=r"00000\.both"):
        read_slab(store_of(open_graph(tmp_path / "a")), 0)


@pytest.mark.parametrize("bits", [0, 3, 12, 23, 32])
def test_pairs_of_any_width_are_sorted(bits):
    major, minor = np.random.default_rng(0).integers(2**bits, size=(2, 5000))
    major[::2] = major[1::2]
    assert (sort_order(major, minor) == np.lexsort((minor, major))).all()
