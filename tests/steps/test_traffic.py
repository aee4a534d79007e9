"""Sweeps of a store on S3."""

import collections
import logging

import pytest
from cluster.sample import planted_edges, upload
from graphs import stored
from tables import assert_same_tables

import densecut_spark as dc
from densecut_spark.folders import cache_folder

pytestmark = pytest.mark.long

METHOD = dc.Bipartite(size=20)


@pytest.fixture(scope="module")
def workers_folder(spark, tmp_path_factory):
    """A cache folder for the workers of these tests alone, with the usual compiled kernels."""
    folder = tmp_path_factory.mktemp("node")
    (folder / "kernels").symlink_to(cache_folder() / "kernels")
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(spark.sparkContext.environment, "DENSECUT_CACHE_DIR", str(folder))
        patch.setattr("densecut_spark.store.transport.fetch.cache_folder", lambda: folder)
        yield folder


@pytest.fixture
def remote(tmp_path, bucket, workers_folder):
    """A local store, its copy on S3, and its size in MB. No shard is cached."""
    for file in workers_folder.glob("shards/*"):
        file.unlink()
    local = stored(tmp_path / "graph", *planted_edges(20_000), shards=8)
    size = sum(file.stat().st_size for file in tmp_path.glob("graph/shards/*")) / 2**20
    return local, upload(local.path, f"{bucket}/store").uri, size


def test_each_shard_is_fetched_once_and_later_jobs_and_queries_fetch_none(tmp_path, s3, remote, caplog):
    local, uri, _ = remote
    s3.requests.clear()
    manifest = dc.sweep(uri, tmp_path / "first", METHOD, sample=400, partitions=6).manifest
    fetched = collections.Counter(request.path for request in s3.seen("^GET .*/shards/"))
    assert list(fetched.values()) == [1] * 16
    assert manifest["requests"] == manifest["expected"]["requests"] == 32
    assert manifest["bytes_fetched"] == manifest["expected"]["bytes"]

    s3.requests.clear()
    again = dc.sweep(uri, tmp_path / "second", METHOD, seeds=[1, 2, 3]).manifest
    assert dc.cluster(uri, 7, METHOD) == dc.cluster(local, 7, METHOD)
    assert not s3.seen("/shards/")
    assert again["requests"] == again["expected"]["requests"] == 0
    assert not [record for record in caplog.records if record.levelno >= logging.WARNING]


def test_a_cache_that_is_too_small_is_warned_of_with_a_fair_estimate(tmp_path, s3, remote, caplog):
    local, uri, size = remote
    result = dc.sweep(uri, tmp_path / "out", METHOD, sample=20, disk_cache_mb=size / 4)
    (warning,) = (record.getMessage() for record in caplog.records if record.levelno >= logging.WARNING)
    assert "read by range: expect about" in warning and "Raise --disk-cache-mb to 2," in warning
    assert 1 / 3 < result.manifest["expected"]["requests"] / result.manifest["requests"] < 3
    assert 200 < result.manifest["requests"] <= len(s3.seen("/shards/"))
    assert dc.sweep(local, tmp_path / "local", METHOD, sample=20).manifest["requests"] == 0
    assert_same_tables(tmp_path / "out", tmp_path / "local")
