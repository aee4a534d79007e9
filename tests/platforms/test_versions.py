"""What other versions of the libraries have broken. .ci/lowest runs it in environments of its own."""

import os
import subprocess
import sys
import tarfile
import venv

import py4j
import pyspark
import pytest
from every_job import JOBS, make_inputs, outcome_of

import densecut_spark as dc
from densecut_spark.cli.main import main
from densecut_spark.runtime.session import get_session


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    get_session()
    return make_inputs(tmp_path_factory.mktemp("inputs"))


@pytest.mark.parametrize("job", JOBS)
def test_every_job_runs_and_gets_its_report(inputs, tmp_path, caplog, job):
    assert outcome_of(job, inputs, tmp_path / "out")
    assert "no report was written" not in caplog.text


@pytest.mark.parametrize("previous", [None, "old"])
def test_a_result_with_no_cluster_gets_a_report(inputs, tmp_path, previous):
    method = dc.PageRank(size=20, max_score=0)
    result = dc.sweep(inputs["store"], tmp_path, method, seeds=[100], previous=inputs.get(previous))
    assert not result.manifest["clusters"]
    assert (tmp_path / "report.html").exists()


def test_the_archive_serves_an_executor_that_has_only_python(tmp_path):
    assert main(["pack", str(tmp_path / "densecut.tar")]) == 0
    with tarfile.open(tmp_path / "densecut.tar") as archive:
        archive.extractall(tmp_path / "environment", filter="data")
    venv.create(tmp_path / "bare", symlinks=True)
    (tmp_path / "edges.csv").write_text("1,2\n2,3\n")
    variables = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    variables |= {"PATH": f"{tmp_path}/bare/bin:{os.environ['PATH']}", "SPARK_LOCAL_IP": "127.0.0.1"}
    variables |= {"PYSPARK_PYTHON": f"{tmp_path}/environment/bin/python"}
    command = [sys.executable, "-m", "densecut_spark", "build", "edges.csv", "store"]
    subprocess.run(command, cwd=tmp_path, env=variables, check=True)
    assert dc.open_graph(tmp_path / "store").edges == 2
    check = "import densecut_spark.jobs.partition.job, densecut_spark.jobs.communities.job"
    spark = {"PYTHONPATH": str(tmp_path / "spark")}
    (tmp_path / "spark").mkdir()
    for module in (pyspark, py4j):
        (tmp_path / "spark" / module.__name__).symlink_to(module.__path__[0])
    subprocess.run(
        [variables["PYSPARK_PYTHON"], "-c", check], cwd=tmp_path, env=variables | spark, check=True
    )
