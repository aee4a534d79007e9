"""Every step through a Spark Connect server on loopback, from a client that has no Java."""

import json
import os
import site
import sys
import types

import pyarrow.parquet as pq
import pytest
from cluster.processes import Process, free_port
from cluster.standalone import REPOSITORY, SPARK_HOME, python_with
from platforms.every_step import every_step

from densecut_spark.errors import DensecutError, InputError
from densecut_spark.runtime import connect

RESULTS = [
    "run",
    "sweep",
    "diff",
    "communities",
    "linked",
    "near",
    "measure",
    "detect",
    "partition",
    "generated",
]
RESULTS += ["windows", "levels"]


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("server"), free_port()
    properties = {
        "spark.connect.grpc.binding.address": "127.0.0.1",
        "spark.connect.grpc.binding.port": port,
        "spark.driver.host": "127.0.0.1",
        "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC",
        "spark.sql.shuffle.partitions": 2,
        "spark.ui.enabled": "false",
    }
    command = [SPARK_HOME / "bin/spark-submit", "--master", "local[2]"]
    command += [word for key, value in properties.items() for word in ("--conf", f"{key}={value}")]
    command += ["--class", "org.apache.spark.sql.connect.service.SparkConnectServer", "spark-internal"]
    env = {name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "PYSPARK"))}
    python = python_with(folder / "python", site.getsitepackages())
    env |= {"PYSPARK_PYTHON": str(python), "SPARK_HOME": str(SPARK_HOME), "SPARK_LOCAL_IP": "127.0.0.1"}
    process = Process(command, folder / "server.log", env, cwd=folder)
    try:
        process.until(lambda: "Spark Connect server started" in process.output, "the server listened")
        yield f"sc://127.0.0.1:{port}"
    finally:
        process.kill()


@pytest.fixture(scope="module")
def client(server, tmp_path_factory):
    folder = tmp_path_factory.mktemp("client")
    env = os.environ | {"PYTHONPATH": f"{REPOSITORY}:{REPOSITORY / 'tests'}", "JAVA_HOME": "/dev/null"}
    command = [sys.executable, "-m", "platforms.every_step", folder, server]
    output = Process(command, folder / "client.log", env, cwd=folder).succeeds().output
    return types.SimpleNamespace(
        folder=folder, output=output, said=json.loads((folder / "said.json").read_text())
    )


@pytest.fixture(scope="module")
def embedded(spark, tmp_path_factory):
    folder = tmp_path_factory.mktemp("embedded")
    return types.SimpleNamespace(folder=folder, said=every_step(folder))


def tables_in(result):
    folders = {part.parent for part in result.glob("*/*.parquet")}
    return {folder.name: sorted(pq.read_table(folder).to_pylist(), key=repr) for folder in folders}


@pytest.mark.parametrize("result", RESULTS)
def test_every_step_writes_what_it_writes_embedded(client, embedded, result):
    tables = tables_in(client.folder / result)
    assert any(tables.values())
    assert tables == tables_in(embedded.folder / result)


def test_answers_and_refusals_are_those_of_the_embedded_spark(client, embedded):
    assert client.said == embedded.said | {"cores": 2}
    assert client.said["catalog"][0] == client.said["catalog"][1] > 0
    assert client.said["nearest"][0] == client.said["nearest"][1]
    assert "is damaged" in client.said["refusals"][-1]


def test_a_server_without_the_package_is_told_how_to_get_it(client):
    assert "cannot import densecut_spark" in client.output
    assert "addArtifacts" in client.output


def test_a_wrong_address_is_named_soon_and_without_its_token(monkeypatch):
    monkeypatch.setattr(connect, "PATIENCE", 0.2)
    with pytest.raises(DensecutError, match=r"No Spark Connect server answers at 127.0.0.1:\d+\. "):
        connect.require_server(f"sc://127.0.0.1:{free_port()}/;token=secret")
    with pytest.raises(InputError, match=r"^A Spark Connect server is named (?!.*secret)"):
        connect.require_server("sc://127.0.0.1/path;token=secret")
