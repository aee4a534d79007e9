"""Fixtures for the tests that need a storage server. All but those for S3 install it: see tools.py."""

import types
import uuid

import pytest
from cluster.emulators import ACCOUNT, ACCOUNT_KEY, Azurite, Gcs
from cluster.s3 import S3
from cluster.sample import LAYOUT, SETTINGS, VERTICES, planted_edges, tables_of

from densecut_spark.api.graph import open_graph
from densecut_spark.cli.main import main
from densecut_spark.storage import retry
from densecut_spark.storage.hadoop import announcing
from densecut_spark.storage.location import Location


@pytest.fixture(scope="session")
def s3_server(tmp_path_factory):
    server = S3(tmp_path_factory.mktemp("s3"))
    try:
        server.start()
    except BaseException:
        server.moto.kill()
        raise
    yield server
    server.stop()


@pytest.fixture
def quick_retries(monkeypatch):
    monkeypatch.setattr(retry, "PAUSES", (0.01,) * len(retry.PAUSES))
    monkeypatch.setattr(retry, "BUSY_PAUSES", (0.01,) * 5)


@pytest.fixture
def s3(s3_server, quick_retries, monkeypatch):
    """The server, with no faults and no history, and the AWS variables that lead to it."""
    for name in ("AWS_ENDPOINT_URL_S3", "AWS_SESSION_TOKEN"):
        monkeypatch.delenv(name, raising=False)
    for name, value in s3_server.variables.items():
        monkeypatch.setenv(name, value)
    # No test may go on if some setting of this machine would send its requests elsewhere.
    assert dict(Location.of("s3://any").access)["endpoint_override"] == f"127.0.0.1:{s3_server.server_port}"
    s3_server.requests.clear()
    yield s3_server
    getattr(s3_server.fault, "release", lambda: None)()
    s3_server.fault = None


@pytest.fixture
def bucket(s3):
    name = _new_name()
    assert s3.ask_moto("PUT", f"/{name}")[0] == 200
    return f"s3a://{name}"


@pytest.fixture(scope="session")
def gcs(tmp_path_factory):
    server = Gcs(tmp_path_factory.mktemp("gcs"))
    with server.running():
        yield server


@pytest.fixture
def gcs_bucket(gcs, quick_retries):
    gcs.make_bucket(name := _new_name())
    with announcing(gcs.properties):
        bucket = Location.of(f"gs://{name}")
    assert dict(bucket.access) == {"endpoint_override": gcs.address, "scheme": "http", "anonymous": True}
    return bucket


@pytest.fixture(scope="session")
def azurite(tmp_path_factory):
    server = Azurite(tmp_path_factory.mktemp("azurite"))
    with server.running():
        yield server


@pytest.fixture
def azure_container(azurite, quick_retries, monkeypatch):
    monkeypatch.setattr("pyarrow.fs.AzureFileSystem", azurite.client)
    with announcing(azurite.properties):
        container = Location.of(f"abfs://{_new_name()}@{ACCOUNT}")
    assert dict(container.access) == {"account_name": ACCOUNT, "account_key": ACCOUNT_KEY}
    container.fs.create_dir(container.path)
    return container


@pytest.fixture(scope="session")
def hdfs(tmp_path_factory):
    from cluster.hadoop import Hdfs

    server = Hdfs(tmp_path_factory.mktemp("hadoop"))
    with server.daemons("hdfs"), pytest.MonkeyPatch.context() as patch:
        for name, value in server.variables.items():
            patch.setenv(name, value)
        Location.of(server.uri).exists()  # libhdfs reads the variables once, and no other JVM may see them
        patch.undo()
        yield server


@pytest.fixture
def hdfs_folder(hdfs, quick_retries):
    return Location.of(f"{hdfs.uri}/{_new_name()}")


@pytest.fixture
def viewfs_folder(hdfs, quick_retries):
    return Location.of(f"viewfs://mounts/data/{_new_name()}")


@pytest.fixture(scope="session")
def embedded(spark, tmp_path_factory):
    """The undisturbed run, on local files."""
    folder = tmp_path_factory.mktemp("embedded")
    edges, out = folder / "edges.csv", folder / "out"
    edges.write_text(
        "src,dst\n" + "".join(f"{u},{v}\n" for u, v in zip(*planted_edges(VERTICES), strict=True))
    )
    assert main(["run", str(edges), str(out), *SETTINGS, *LAYOUT]) == 0
    tables = tables_of(out)
    assert (
        len({run["seed"] for run in tables["runs"]})
        == len(tables["runs"])
        == open_graph(out / "graph").vertices
    )
    assert len(tables["clusters"]) >= VERTICES // 40
    return types.SimpleNamespace(edges=edges, store=out / "graph", tables=tables)


def _new_name():
    return f"b{uuid.uuid4().hex[:8]}"


@pytest.fixture
def node_cache(tmp_path, monkeypatch):
    """An empty cache of shards for this process."""
    folder = tmp_path / "cache"
    folder.mkdir()
    monkeypatch.setattr("densecut_spark.store.transport.fetch.cache_folder", lambda: folder)
    return folder / "shards"
