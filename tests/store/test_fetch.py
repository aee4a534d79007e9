"""Reading a store from S3, with no Spark."""

import gzip
import lzma
import shutil
import subprocess
import sys
import threading

import numpy as np
import pytest
from cluster.processes import PATIENCE
from cluster.s3 import SECRET, Flaky
from cluster.sample import contents_of, planted_edges, upload
from graphs import stored

import densecut_spark as dc
from densecut_spark.api.graph import store_of
from densecut_spark.errors import DamagedError, DensecutError, InputError
from densecut_spark.inputs.sources.lines import _opened
from densecut_spark.storage import retry
from densecut_spark.storage.ledger import Ledger
from densecut_spark.storage.location import Location
from densecut_spark.store.transport import remote
from densecut_spark.store.transport.fetch import Caching, Fetcher
from densecut_spark.store.transport.ranges import File, Range

METHOD = dc.Bipartite(size=20)
CONTENT = np.random.default_rng(0).bytes(1 << 20)
FILE = File("a", len(CONTENT))


@pytest.fixture
def fetcher(s3, bucket, node_cache):
    root = Location.of(f"{bucket}/files")
    (root / FILE.name).write(CONTENT)
    s3.requests.clear()
    return Fetcher(root, "key")


@pytest.fixture(scope="module")
def graph(tmp_path_factory):
    return stored(tmp_path_factory.mktemp("store"), *planted_edges(200), shards=2)


def read(fetcher, *spans):
    buffers = fetcher.read([Range(FILE, *span) for span in spans])
    assert [each.to_pybytes() for each in buffers] == [CONTENT[start : start + size] for start, size in spans]


def test_any_ranges_lie_within_their_spans(monkeypatch):
    monkeypatch.setattr(remote, "PART_BYTES", 30_000)
    rng, files = np.random.default_rng(0), [FILE, File("b", FILE.size)]
    draws = rng.integers(1, [3, 900_000, 9_000], (300, 3)).tolist()
    ranges = [Range(files[which - 1], offset, length) for which, offset, length in draws]
    spans, homes = remote.coalesce(ranges)
    assert len(spans) < len(ranges) / 2
    assert max(span.length for span in spans) <= 30_000
    for (file, offset, length), span in zip(ranges, [spans[home] for home in homes], strict=True):
        assert file == span.file
        assert span.offset <= offset <= offset + length <= span.offset + span.length


def test_near_ranges_share_a_request_and_the_size_is_asked_once(s3, fetcher):
    before = s3.sent
    read(fetcher, (500_000, 8), (100, 50), (0, 10), (120, 5), (0, 10))
    read(fetcher, (900_000, 100))
    assert [request.method for request in s3.requests] == ["HEAD", "GET", "GET", "GET"]
    assert fetcher.requests == 4
    assert fetcher.bytes_fetched == s3.sent - before == 150 + 8 + 100


def test_the_requests_of_a_round_are_under_way_together(s3, fetcher):
    together = threading.Barrier(100, timeout=PATIENCE)
    s3.fault = lambda request: request.method == "GET" and together.wait() < 0
    read(fetcher, *((offset * 10_000, 8) for offset in range(together.parties)))
    assert len(s3.seen("^GET")) == together.parties


def test_failures_that_pass_are_survived_by_reads_writes_and_moves(s3, bucket, fetcher):
    s3.fault = flaky = Flaky(period=2)
    read(fetcher, *((offset * 50_000, 3_000) for offset in range(20)))
    assert set(flaky.made) == {"503", "drop", "cut"}
    old, new = Location.of(f"{bucket}/old"), Location.of(f"{bucket}/new")
    with Ledger(bucket):
        for name in "abc":
            (old / "deep" / name).write(name.encode(), CONTENT)
        old.move_to(new)
    assert not old.exists()
    assert contents_of(new) == [name.encode() + CONTENT for name in "abc"]


def test_an_outage_longer_than_pyarrow_waits_is_survived(s3, fetcher):
    s3.fault = lambda request: "503" if request.method == "GET" and len(s3.requests) < 10 else None
    read(fetcher, (7, 1000))
    assert fetcher.requests > 2


@pytest.mark.parametrize("fault", ["503", "drop", "cut"])
@pytest.mark.parametrize(("kind", "pack"), [(None, bytes), ("gzip", gzip.compress), ("xz", lzma.compress)])
@pytest.mark.long
def test_an_input_file_is_read_whole_through_an_outage(s3, bucket, monkeypatch, fault, kind, pack):
    for pauses in ("PAUSES", "BUSY_PAUSES"):
        monkeypatch.setattr(retry, pauses, (0.01,) * 8)
    file = Location.of(f"{bucket}/edges")
    file.write(pack(CONTENT[:100_000]))
    with _opened(file, kind) as stream:
        s3.requests.clear()
        s3.fault = lambda request: fault if len(s3.requests) < 9 else None
        assert stream.read(200_000) == CONTENT[:100_000]


def test_a_lasting_failure_ends_and_names_the_file(s3, fetcher, monkeypatch):
    monkeypatch.setattr(retry, "BUSY_PAUSES", (0.01,))
    s3.fault = lambda request: "503"
    with pytest.raises(DensecutError, match="files/a failed 2 times") as caught:
        read(fetcher, (0, 10))
    assert not isinstance(caught.value, InputError)
    assert len(s3.requests) <= 2 * 7


def test_a_refusal_is_not_tried_again_and_shows_no_secret(s3, fetcher):
    s3.fault = lambda request: "403"
    with pytest.raises(InputError, match="files/a was denied") as caught:
        read(fetcher, (0, 10))
    assert len(s3.requests) == 1
    assert SECRET not in str(caught.value)


def test_a_missing_bucket_is_named(s3):
    with pytest.raises(InputError, match="The bucket of s3://absent/x does not exist"):
        Location.of("s3://absent/x").write(b"1")


def test_a_file_removed_while_open_is_named(fetcher):
    read(fetcher, (0, 10))
    (fetcher.root / FILE.name).delete()
    with pytest.raises(DamagedError, match="files/a is damaged: it is missing"):
        read(fetcher, (0, 10))


def test_workers_share_a_whole_file_and_other_stores_do_not(s3, fetcher):
    workers = [Fetcher(fetcher.root, key, Caching(None, eagerly=True)) for key in ("key", "key", "other")]
    for each in workers:
        read(each, (5, 10), (700_000, 10))
    assert [each.bytes_fetched for each in workers] == [FILE.size, 0, FILE.size]


def test_a_reader_that_caches_nothing_uses_a_file_as_soon_as_another_has_fetched_it(s3, fetcher, node_cache):
    read(fetcher, (0, FILE.size), (5, 10))
    read(fetcher, (5, 10))
    assert not list(node_cache.glob("*.data"))
    read(Fetcher(fetcher.root, "key", Caching(None, eagerly=True)), (0, 1))
    s3.requests.clear()
    read(fetcher, (5, 10), (700_000, 10))
    assert not s3.requests


def test_a_file_that_does_not_fit_the_cache_is_read_by_range(fetcher):
    fetcher = Fetcher(fetcher.root, "key", Caching(FILE.size - 1, eagerly=True))
    read(fetcher, (5, 10))
    assert fetcher.bytes_fetched == 10


def test_a_file_is_fetched_whole_once_its_ranges_have_cost_as_much(fetcher):
    fetcher = Fetcher(fetcher.root, "key", Caching(4 << 20))
    read(fetcher, (0, 10))
    assert fetcher.mapped(FILE) is None
    read(fetcher, *((offset * 10_000, 8) for offset in range(70)))
    assert fetcher.mapped(FILE).to_pybytes() == CONTENT


def test_a_remote_store_gives_the_local_clusters_and_counts_its_bytes(s3, bucket, graph):
    remote_graph = dc.open_graph(upload(graph.path, f"{bucket}/store").uri)
    for seed in (0, 199):
        before = s3.sent
        found = dc.cluster(remote_graph, seed, METHOD)
        assert found == dc.cluster(graph, seed, METHOD)
        assert found.size > 10
        assert found.bytes_fetched == s3.sent - before


def test_many_seeds_fetch_a_remote_store_once_for_the_node(s3, bucket, node_cache, graph):
    uri, seeds = upload(graph.path, f"{bucket}/store").uri, range(0, 200, 2)
    wanted = dc.cluster_each(graph, seeds, METHOD)
    assert dc.cluster_each(uri, seeds, METHOD, threads=3) == wanted
    opened, before = dc.open_graph(uri), s3.sent
    assert dc.cluster_each(opened, seeds, METHOD, threads=3) == wanted
    assert s3.sent == before


def flip(file):
    file.write(bytes(byte ^ (place % 16 == 9) for place, byte in enumerate(file.read().to_pybytes())))


DAMAGES = {"flipped": flip, "cut": lambda file: file.write(file.read()[:-8]), "missing": Location.delete}


@pytest.mark.parametrize("damage", DAMAGES)
@pytest.mark.parametrize("name", ["00001.both", "00000.ids"])
@pytest.mark.parametrize("way", ["local", "ranges", "whole"])
def test_damage_is_named_and_mending_the_store_is_enough(
    tmp_path, bucket, node_cache, graph, damage, name, way
):
    copy = tmp_path / "store"
    root = (
        Location.of(shutil.copytree(graph.path, copy))
        if way == "local"
        else upload(graph.path, f"{bucket}/s")
    )

    def cluster():
        store = store_of(root.uri).cached(Caching(1 << 20 if way == "whole" else 0, eagerly=True))
        return dc.cluster(dc.Graph(store), 0, METHOD)

    file = root / "shards" / name
    whole = file.read().to_pybytes()
    DAMAGES[damage](file)
    with pytest.raises(DamagedError, match=f"{file} is damaged"):
        cluster()
    file.write(whole)
    assert cluster() == dc.cluster(graph, 0, METHOD)


def test_a_local_query_imports_neither_spark_nor_the_remote_reader(graph):
    script = (
        "import sys; from densecut_spark.cli.main import main;"
        f"assert main(['query', {graph.path!r}, '--seed', '0']) == 0;"
        f"assert not {{'pyspark', 'py4j', {remote.__name__!r}}} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
