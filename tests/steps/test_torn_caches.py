"""Whatever is wrong with a node's cache of shards, a job gives the right tables and leaves the cache sound.

tests/jit/test_cache.py does the same for compiled kernels.
"""

import errno
import io
import types

import numpy as np
import pytest
from cluster.sample import planted_edges, tables_of, upload
from damage import DAMAGES, heed_modes
from faults import run_tasks_here
from graphs import stored

import densecut_spark as dc
from densecut_spark.runtime.bundle import write_arrays
from densecut_spark.runtime.shared_arrays import SharedArrays
from densecut_spark.storage.location import Location
from densecut_spark.store.graph import Store
from densecut_spark.store.rows import read_rows
from densecut_spark.store.scan import read_whole_rows
from densecut_spark.store.transport.fetch import Caching, Fetcher
from densecut_spark.store.transport.ranges import File

METHOD = dc.Bipartite(size=20)
EAGERLY = Caching(None, eagerly=True)


@pytest.fixture(scope="module")
def local(spark, tmp_path_factory):
    folder = tmp_path_factory.mktemp("local")
    graph = stored(folder / "store", *planted_edges(100), shards=2)
    with pytest.MonkeyPatch.context() as patch:
        run_tasks_here(patch)
        tables = tables_of(dc.sweep(graph, folder / "out", METHOD).path)
    return types.SimpleNamespace(shards=folder / "store/shards", path=graph.path, tables=tables)


@pytest.fixture
def remote(local, bucket, node_cache, monkeypatch):
    """The store on S3, all of it in the cache."""
    run_tasks_here(monkeypatch)
    heed_modes(monkeypatch, node_cache)
    store = Store(upload(local.path, f"{bucket}/store"), caching=EAGERLY)
    assert all(map(store.fetcher.mapped, store.files(store.plane("both"))))
    return store.location


def assert_healed(local, remote, node_cache, s3):
    s3.requests.clear()
    assert dc.cluster(remote.uri, 7, METHOD) == dc.cluster(local.path, 7, METHOD)
    assert not s3.seen("/shards/")
    copies = sorted(file.read_bytes() for file in node_cache.glob("*.data"))
    assert copies == sorted(file.read_bytes() for file in local.shards.iterdir())


@pytest.mark.parametrize("damage", DAMAGES)
@pytest.mark.parametrize("files", ["*.data", "*.state", "lock"])
def test_a_damaged_file_is_replaced(local, remote, node_cache, s3, tmp_path, files, damage):
    assert [DAMAGES[damage](file) for file in node_cache.glob(files)]
    assert tables_of(dc.sweep(remote.uri, tmp_path / "out", METHOD).path) == local.tables
    assert_healed(local, remote, node_cache, s3)


def test_a_disk_that_fills_is_done_without_until_it_has_room(
    local, remote, node_cache, s3, tmp_path, monkeypatch
):
    class Filling(io.BufferedRandom):
        def writelines(self, parts):
            self.write(next(iter(parts))[:10])
            raise OSError(errno.ENOSPC, "No space left on device")

    def opening(path, *rest, real=io.open, **named):
        return Filling(io.FileIO(path, "r+")) if str(path).endswith(".data") else real(path, *rest, **named)

    Location.of(node_cache).delete()
    with monkeypatch.context() as patch:
        patch.setattr("builtins.open", opening)
        assert tables_of(dc.sweep(remote.uri, tmp_path / "full", METHOD).path) == local.tables
    assert [file.name for file in node_cache.iterdir()] == ["lock"]
    assert tables_of(dc.sweep(remote.uri, tmp_path / "freed", METHOD).path) == local.tables
    assert_healed(local, remote, node_cache, s3)


READERS = {
    "whole rows": lambda store: read_whole_rows(store, 0).neighbours.tolist(),
    "ids of a shard": lambda store: store.shard_ids(1).to_pylist(),
    "a few rows": lambda store: read_rows(store, store.plane("both"), np.arange(3), 100).neighbours.tolist(),
    "a query": lambda store: dc.cluster(dc.Graph(store), 7, METHOD),
}


@pytest.mark.parametrize("reader", READERS)
def test_every_reader_turns_from_a_bad_copy_to_the_store(local, remote, node_cache, reader):
    for file in node_cache.glob("*.data"):
        file.write_bytes(b"\xff" * file.stat().st_size)
    assert READERS[reader](Store(remote)) == READERS[reader](Store(Location.of(local.path)))


def test_so_does_the_reader_of_shared_labels(bucket, node_cache):
    write_arrays(file := Location.of(f"{bucket}/labels"), [np.arange(5)])
    shared = SharedArrays(file.parent, File(file.name, file.info().size), EAGERLY)
    assert Fetcher(shared.folder, shared.key, EAGERLY).mapped(shared.file)
    (copy,) = node_cache.glob("*.data")
    DAMAGES["zeroed"](copy)
    assert shared.read()[0].tolist() == [0, 1, 2, 3, 4]
