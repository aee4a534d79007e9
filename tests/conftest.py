import os
from pathlib import Path

import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its threads spin, on cores that other tests need
os.environ.setdefault("SPARK_SUBMIT_OPTS", "-XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=256m")

pytest_plugins = ["cluster.fixtures"]

DATA = Path(os.environ.get("DENSECUT_DATA", Path(__file__).parents[2] / "shared" / "data"))
FOR_SMALL_JOBS = (
    "spark.driver.memory=2g",
    "spark.sql.codegen.wholeStage=false",
    "spark.sql.artifact.isolation.enabled=false",
    "spark.python.sql.dataFrameDebugging.enabled=false",
)
"""No job here repays generated code. The tests that start a Spark of their own keep its defaults."""


@pytest.fixture(scope="session")
def spark():
    """The one session that the Spark tests of a process share. It has GraphFrames' JVM package."""
    from densecut_spark.runtime.options import SparkOptions
    from densecut_spark.runtime.session import GRAPHFRAMES_PACKAGE, get_session

    session = get_session(SparkOptions(packages=GRAPHFRAMES_PACKAGE, conf=FOR_SMALL_JOBS))
    yield session
    session.stop()


@pytest.fixture
def here(spark, monkeypatch):
    """Tasks run in this process, which is many times quicker. A module's own fixtures still use Spark's."""
    from faults import run_tasks_here

    run_tasks_here(monkeypatch)


@pytest.fixture(scope="session")
def data():
    """The folder of public graphs, which are not ours to redistribute."""
    if not DATA.is_dir():
        pytest.skip("the public graphs are absent: set DENSECUT_DATA (see docs/measurements.md)")
    return DATA


def pytest_make_parametrize_id(val, argname):
    """Bytes such as gzip's hold the time, and the workers of `make test` must agree on every test's name."""
    return argname if isinstance(val, bytes) else None
