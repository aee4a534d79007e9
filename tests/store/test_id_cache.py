import numpy as np
import pytest
from graphs import stored

from densecut_spark.api.graph import store_of
from densecut_spark.errors import DamagedError
from densecut_spark.store import id_cache
from densecut_spark.store.graph import UNKNOWN
from densecut_spark.store.id_cache import IdCache

NAMES = {
    "integers": lambda n: 7 * n - 3000,
    "consecutive": lambda n: n + 6,
    "negative": lambda n: n - 2**63,
    "one gap": lambda n: n - 700 + (n >= 705),
    "text": lambda n: f"é{n}" if n % 2 else f"z\0{n}",
}


@pytest.mark.parametrize("names", NAMES)
@pytest.mark.parametrize(("few_blocks", "held_bytes"), [(256, 1 << 20), (1, 1 << 20), (256, 1), (1, 1)])
@pytest.mark.parametrize("few", [0, 2000])
def test_ids_and_vertices_agree_whatever_is_kept(tmp_path, monkeypatch, names, few_blocks, held_bytes, few):
    monkeypatch.setattr(id_cache, "_FEW_VERTICES", few)
    monkeypatch.setattr(id_cache, "_FEW_BLOCKS", few_blocks)
    monkeypatch.setattr(id_cache, "_HELD_BYTES", held_bytes)
    ids, rng = [NAMES[names](n) for n in range(1500)], np.random.default_rng(0)
    src, dst = ids[:-1] + [ids[700]] * 600, ids[1:] + ids[:600]  # a hub's row spans shards
    cache, ids = IdCache(store_of(stored(tmp_path, src, dst, shards=9))), sorted(ids)
    for count in [1, 2, 5, 40, 1, 3000, 0, 2] * 3:
        vertices = rng.integers(len(ids), size=count)
        assert cache.ids_of(vertices) == [ids[vertex] for vertex in vertices]
        vertices = rng.integers(len(ids), size=count).tolist()
        strangers = [-9999, 5, 10**6, 2**70, "", "nobody", "ÿ"]
        assert cache.vertices_of([ids[vertex] for vertex in vertices] + strangers) == vertices + [UNKNOWN] * 7


def test_a_shard_is_read_though_its_neighbours_hold_both_its_ends(tmp_path):
    store = store_of(stored(tmp_path, *np.triu_indices(30, 1), shards=7))
    assert (store.firsts[1:] < store.ends[:-1]).sum() > 3
    cache = IdCache(store)
    cache.ids_of(store.firsts[::2] + 1)
    assert cache.vertices_of(range(30)) == list(range(30))


@pytest.mark.parametrize("few_blocks", [0, 256])
@pytest.mark.parametrize("place", [0, 9, 15, 24, 40, 1500])
def test_damaged_ids_are_named(tmp_path, monkeypatch, few_blocks, place):
    monkeypatch.setattr(id_cache, "_FEW_BLOCKS", few_blocks)
    stored(tmp_path, list(range(300)), list(range(1, 301)))
    file = tmp_path / "shards" / "00000.ids"
    content = bytearray(file.read_bytes())
    content[place] ^= 129
    file.write_bytes(content)
    with pytest.raises(DamagedError, match=file.name):
        IdCache(store_of(tmp_path)).ids_of(np.arange(301))
