"""One contract for every file system, each against a server of its own on loopback."""

import contextlib
import datetime
import http.server
import random
import socket
import threading

import pyarrow as pa
import pyarrow.fs as pafs
import pyarrow.parquet as pq
import pytest

from densecut_spark.errors import DamagedError, DensecutError, InputError
from densecut_spark.inputs.sources.paths import list_files
from densecut_spark.runtime import lock
from densecut_spark.runtime.output import Output
from densecut_spark.storage import filesystems, retry
from densecut_spark.storage.audit import adopt, seal
from densecut_spark.storage.ledger import Ledger
from densecut_spark.storage.location import Location
from densecut_spark.storage.manifest import read_manifest, stamped
from densecut_spark.storage.table_parts import parts_of, write_part
from densecut_spark.store.transport.ranges import File, Range
from densecut_spark.store.transport.remote import RemoteFiles

HOMES = {"local": "tmp_path", "s3": "bucket", "gcs": "gcs_bucket", "hdfs": "hdfs_folder"}
HOMES |= {"viewfs": "viewfs_folder", "azure": "azure_container"}
NAMES = ["a", "b", "c", "report.html"]
TREE = ["day=1/deep/x.csv", "day=1/y.csv", "day=10/y.csv", "day=2/z.txt", "top.csv"]


@pytest.fixture(params=HOMES)
def root(request):
    return Location.of(request.getfixturevalue(HOMES[request.param])) / "out"


@pytest.fixture
def tree(root):
    for path in TREE:
        (root / path).write(path.encode())
    (root.parent / "outside").write(b"shares the prefix")
    return root


def report_of(rows):
    return f'<p class="brand">densecut report</p>{rows}'.encode()


def write_tables(output, rows):
    for name, counts in rows.items():
        for part, count in enumerate(counts):
            write_part(output.stage / name, part, pa.table({"n": range(count)}))
    (output.stage / "report.html").write(report_of(rows))


def job(root, rows, overwrite=False):
    with Output(root, "result", NAMES, overwrite) as output:
        write_tables(output, rows)
        output.publish(stamped("result", 1, {}))


def assert_holds(root, rows):
    stated = {name: {"files": len(counts), "rows": sum(counts)} for name, counts in rows.items()}
    assert read_manifest(root)["tables"] == stated
    assert root.names() == sorted([*rows, "manifest.json", "report.html"])
    assert len(root.sizes()) == sum(map(len, rows.values())) + 2
    for name, counts in rows.items():
        assert [len(pq.read_table(part.open())) for part in parts_of(root / name)] == counts
    assert (root / "report.html").read().to_pybytes() == report_of(rows)


def test_listing(tree):
    assert tree.names() == ["day=1", "day=10", "day=2", "top.csv"]
    assert (tree / "day=1").names() == ["deep", "y.csv"]
    assert tree.sizes() == {path: len(path) for path in TREE}
    assert (tree / "day=1").info().type == pafs.FileType.Directory
    assert not (tree / "day").exists()
    assert (tree / "day").names() == list((tree / "day").sizes()) == []
    with pytest.raises(FileNotFoundError):
        (tree / "day").read()


def test_globs(tree):
    expected = {
        "": TREE,
        "day=*/*.csv": TREE[1:3],
        "**/*.csv": [*TREE[:3], TREE[4]],
        "day={1,2}": [*TREE[:2], TREE[3]],
    }
    for pattern, paths in expected.items():
        found = list_files([tree / pattern])
        assert [(file.location, file.size) for file in found] == [(tree / path, len(path)) for path in paths]


def test_replacing_and_deleting(tree):
    (tree / "top.csv").write(b"new")
    with contextlib.suppress(ZeroDivisionError), (tree / "top.csv").writing() as stream:
        stream.write(b"half")
        raise ZeroDivisionError
    assert (tree / "top.csv").read().to_pybytes() == b"new"
    for name in ("day=1", "top.csv", "absent"):
        (tree / name).delete()
        assert not (tree / name).exists()
    assert sorted(tree.sizes()) == TREE[2:4]


def test_moving(root):
    with Ledger(root.uri):
        for path in TREE:
            (root / "old" / path).write(path.encode())
        (root / "old").move_to(root / "new")
        (root / "new/top.csv").move_to(root / "top.csv")
    assert root.names() == ["new", "top.csv"]
    assert [(root / "new" / path).read().to_pybytes().decode() for path in TREE[:4]] == TREE[:4]


def test_publishing_and_overwriting(root):
    job(root, first := {"a": [3, 4], "b": [5, 0, 6]})
    with pytest.raises(InputError, match="already complete"):
        job(root, {"a": [1]})
    assert_holds(root, first)
    job(root, second := {"b": [7], "c": [8]}, overwrite=True)
    assert_holds(root, second)


def test_a_job_that_lost_a_file_replaces_nothing(root):
    job(root, first := {"a": [3]})
    with pytest.raises(DensecutError, match="is not there"), Output(root, "result", NAMES, True) as output:
        write_tables(output, {"a": [1, 2]})
        root.fs.delete_file((output.stage / "a/part-00001.parquet").path)
        output.publish(stamped("result", 1, {}))
    assert_holds(root, first)


def test_a_table_that_lost_a_part_is_not_read_as_whole(root):
    job(root, {"a": [3, 4]})
    (root / "a/part-00001.parquet").delete()
    with pytest.raises(DamagedError, match="shows 1 Parquet files, not 2"):
        parts_of(root / "a")


def test_the_lock(root, monkeypatch):
    monkeypatch.setattr(lock, "RENEW_SECONDS", 0.5)
    with Output(root, "result", NAMES, False) as first:
        write_tables(first, rows := {"a": [1]})
        with pytest.raises(InputError, match="Another job"):
            job(root, {"b": [2]})
        first.publish(stamped("result", 1, {}))
    assert_holds(root, rows)


def test_resuming_work_and_then_a_move(root, monkeypatch):
    def attempt():
        return Output(root, "result", NAMES, False).resuming().answering("the same")

    with pytest.raises(ZeroDivisionError), attempt() as output:
        write_part(output.stage / "a", 0, pa.table({"n": range(9)}))
        seal(output.stage / "a")
        raise ZeroDivisionError
    move = Location.move_to
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError), attempt() as output:
        assert adopt(output.stage / "a")
        write_tables(output, {"b": [2]})
        patch.setattr(
            Location, "move_to", lambda old, new, copier: move(old, new) if old.name == "a" else 1 / 0
        )
        output.publish(stamped("result", 1, {}))
    with attempt() as output:
        assert output.done
    assert read_manifest(root)["tables"] == {"a": {"files": 1, "rows": 9}, "b": {"files": 1, "rows": 2}}
    assert sorted(root.sizes()) == [
        "a/part-00000.parquet",
        "b/part-00000.parquet",
        "manifest.json",
        "report.html",
    ]


def test_range_reads(root):
    draw = random.Random(0)
    content = draw.randbytes(1 << 20)
    (root / "rows").write(content)
    file = File("rows", len(content))
    spans = [
        (0, 1),
        (len(content) - 7, 7),
        *((draw.randrange(10**6), draw.randrange(999)) for _ in range(40)),
    ]
    found = RemoteFiles(root).read([Range(file, *span) for span in spans])
    assert [part.to_pybytes() for part in found] == [content[at : at + length] for at, length in spans]
    with pytest.raises(DamagedError, match="missing"):
        RemoteFiles(root).read([Range(File("absent", 1), 0, 1)])


def test_a_name_node_that_does_not_answer_is_not_an_absent_file(hdfs, quick_retries):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        file = Location.of(f"hdfs://127.0.0.1:{closed.getsockname()[1]}/file")
        assert file.fs.get_file_info(file.path).type == pafs.FileType.NotFound  # Arrow's own answer
        for ask in (file.exists, file.names, file.read, file.delete):
            with pytest.raises(DensecutError, match="failed 4 times"):
                ask()


def test_gcs_is_asked_again_while_it_answers_429(gcs_bucket, gcs, monkeypatch):
    class Throttle(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_error(429)

        def log_message(self, *_):
            pass

    (gcs_bucket / "file").write(b"there")
    with http.server.HTTPServer(("127.0.0.1", 0), Throttle) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        where = dict(gcs_bucket.access) | {"endpoint_override": f"127.0.0.1:{server.server_port}"}
        busy = pafs.GcsFileSystem(**where, retry_time_limit=datetime.timedelta(seconds=1))
        clients = iter([busy, busy, gcs_bucket.fs])
        monkeypatch.setattr(filesystems, "connect", lambda *_: next(clients))
        monkeypatch.setattr(retry, "PAUSES", ())
        assert (gcs_bucket / "file").info().size == 5
        server.shutdown()
