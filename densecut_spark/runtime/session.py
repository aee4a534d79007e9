"""The Spark session: the one that the user made or submitted, or else an embedded one."""

import contextlib
import os
import re
import sys
import uuid
import warnings
from collections.abc import Iterable
from types import ModuleType

import pyspark
from pyspark.errors import PySparkRuntimeError
from pyspark.sql import DataFrame, DataFrameReader, SparkSession

from densecut_spark.errors import InputError
from densecut_spark.jit.ahead import compile_in_background
from densecut_spark.machine import machine_bytes, machine_cores
from densecut_spark.runtime import connect
from densecut_spark.runtime.options import SparkOptions
from densecut_spark.runtime.progress import log
from densecut_spark.runtime.protection import private_folders, require_cluster_protection
from densecut_spark.storage.hadoop import connect_session, java_program, preset_properties, submitted
from densecut_spark.storage.location import Location
from densecut_spark.storage.table_parts import check_parts

GRAPHFRAMES_PACKAGE = (
    "io.graphframes:graphframes-spark3_2.12:0.11.0"
    if pyspark.__version__.startswith("3.")
    else "io.graphframes:graphframes-spark4_2.13:0.12.3"
)
_CATALOG = "spark.sql.catalogImplementation"


def get_session(
    options: SparkOptions | None = None,
    graphframes: bool = False,
    metastore: bool = False,
    kernels: Iterable[ModuleType] = (),
) -> SparkSession:
    """The running session, or a new one with GraphFrames or Hive's catalog. The user's settings stand.

    While an embedded Spark starts, the kernels of the modules in `kernels` are compiled for its workers.
    """
    if submitted():
        require_cluster_protection()
    if running := connect_session() or SparkSession.getActiveSession():
        return running
    chosen = _chosen(options or SparkOptions())
    if url := chosen.get("spark.remote") or os.environ.get("SPARK_REMOTE"):
        return _connect(url, chosen)
    properties = _properties(chosen)
    if _is_embedded(chosen) and compile_in_background(kernels):
        log.info("compiling for this machine in the background; later jobs will not need to")
    if metastore and not _is_preset(_CATALOG):
        properties.setdefault(_CATALOG, "hive")
    if graphframes and "spark.app.name" in properties and "spark.jars.packages" not in properties:
        with contextlib.suppress(PySparkRuntimeError):  # offline: `require_graphframes` will say what to do
            return _start(properties | {"spark.jars.packages": GRAPHFRAMES_PACKAGE})
    return _start(properties)


def _start(properties: dict[str, str]) -> SparkSession:
    if "PYSPARK_GATEWAY_PORT" not in os.environ:
        log.info("starting Spark ...")
    return SparkSession.Builder().config(map=dict(properties)).getOrCreate()


def _connect(url: str, chosen: dict[str, str]) -> SparkSession:
    try:
        if url.startswith("local"):
            return _start_with_server(url, chosen)
        if "spark.jars.packages" in chosen or "spark.master" in chosen:
            raise InputError(
                "A Spark Connect server has its own master and packages. Give them as it starts."
            )
        connect.require_server(url)
        # A session passes its settings on to Hadoop as they are named.
        properties = {key.removeprefix("spark.hadoop."): value for key, value in chosen.items()}
        return _start(properties | {"spark.remote": url})
    except ImportError as error:
        raise InputError(
            f"Spark Connect needs more libraries ({error}): pip install 'pyspark[connect]'."
        ) from None


def _start_with_server(master: str, chosen: dict[str, str]) -> SparkSession:
    """PySpark starts a Connect server with the settings, and then warns that it cannot set them again."""
    properties = {"spark.connect.grpc.binding.address": "127.0.0.1"} | _properties(chosen)
    properties.pop("spark.master", None)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Failed to set")
        return _start(properties | {"spark.remote": master})


def _is_preset(key: str) -> bool:
    if submitted():
        pyspark.SparkContext._ensure_initialized()
    return pyspark.SparkConf().contains(key) or key in preset_properties()


def require_graphframes(spark: SparkSession, purpose: str) -> None:
    if connect.is_connect(spark):
        raise InputError(f"{purpose} needs a classic Spark session: it does not run through Spark Connect.")
    loader = spark._jvm.Thread.currentThread().getContextClassLoader()  # type: ignore[union-attr]
    if loader.getResource("org/graphframes/GraphFrame.class") is None:
        raise InputError(
            f"{purpose} needs its JVM package. Add `--packages {GRAPHFRAMES_PACKAGE}` to spark-submit or "
            "densecut, or set spark.jars.packages before the session starts."
        )


def first_line(error: Exception) -> str:
    """What an error of Spark's says, without the JVM's stack."""
    return str(getattr(error, "java_exception", error)).strip().partition("\n")[0][:600]


def read_table(spark: SparkSession, folder: Location) -> DataFrame:
    """A table that a job wrote, all of it."""
    table = fresh_reader(spark).parquet(literal_path(folder))
    check_parts(folder, len(table.inputFiles()))
    return table


def fresh_reader(spark: SparkSession) -> DataFrameReader:
    """Spark answers a read from any cached DataFrame of that path with the same options, however old."""
    return spark.read.option("densecut.read", uuid.uuid4().hex)


def literal_path(location: Location) -> str:
    """Spark takes every path that it reads for a glob."""
    return re.sub(r"([*?\[\]{}\\])", r"\\\1", location.for_spark)


def cores(spark: SparkSession) -> int:
    """How many tasks can run at once, as far as Spark knows now."""
    if connect.is_connect(spark):
        return connect.parallelism(spark)
    return max(1, spark.sparkContext.defaultParallelism)


def _chosen(options: SparkOptions) -> dict[str, str]:
    chosen = dict(pair.split("=", 1) for pair in options.conf)
    if options.master:
        chosen["spark.remote" if options.master.startswith("sc://") else "spark.master"] = options.master
    if options.packages:
        chosen["spark.jars.packages"] = options.packages
    return chosen


def _properties(chosen: dict[str, str]) -> dict[str, str]:
    if _has_jvm():
        return chosen | (_submitted_locally(chosen) if submitted() else {})
    _require_java()
    os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
    preset = preset_properties()
    defaults = {"spark.app.name": "densecut"} | (_embedded(preset | chosen) if _is_embedded(chosen) else {})
    return {key: value for key, value in defaults.items() if key not in preset} | chosen


def _has_jvm() -> bool:
    return "PYSPARK_GATEWAY_PORT" in os.environ or bool(pyspark.SparkContext._active_spark_context)


def _is_embedded(chosen: dict[str, str]) -> bool:
    master = {**preset_properties(), **chosen}.get("spark.master", "local[*]")
    return not _has_jvm() and master.startswith("local")


def _embedded(given: dict[str, str]) -> dict[str, str]:
    disks = os.environ.get("SPARK_LOCAL_DIRS") or given.get("spark.local.dir")
    os.environ["SPARK_LOCAL_DIRS"] = private_folders(disks)
    os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
    quiet = os.path.join(os.path.dirname(__file__), "log4j2.properties")
    log_option = f' "-Dlog4j2.configurationFile=file:{quiet}"' if os.path.exists(quiet) else ""
    # Another Python may have densecut only once a job has sent it, which is too late for the daemon.
    is_ours = os.environ["PYSPARK_PYTHON"] == sys.executable and os.path.exists(__file__)
    daemon = {"spark.python.daemon.module": "densecut_spark.runtime.daemon"} if is_ours else {}
    return daemon | {
        "spark.master": "local[*]",
        # Or any user of this machine could ask its ports for blocks. Spark makes the secret, if it can.
        "spark.authenticate": "false" if "cluster" in given.get("spark.master", "") else "true",
        "spark.driver.host": "127.0.0.1",
        "spark.driver.bindAddress": "127.0.0.1",
        # The heavy work is done in Python workers, so they and the page cache get most of the memory.
        "spark.driver.memory": f"{max(1024, machine_bytes() // 4 >> 20)}m",
        "spark.driver.extraJavaOptions": "-XX:+UseParallelGC" + log_option,
        "spark.sql.shuffle.partitions": str(2 * machine_cores()),
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
    }


def _submitted_locally(chosen: dict[str, str]) -> dict[str, str]:
    """Where a cluster has folders of its own for the shuffle, a local master takes shared ones."""
    given = dict(pyspark.SparkConf().getAll()) | chosen
    is_local = given.get("spark.master", "").startswith("local")
    return {"spark.local.dir": private_folders(given.get("spark.local.dir"))} if is_local else {}


def _require_java() -> None:
    if not java_program():
        raise InputError(
            "Spark needs Java 17 or later, and none is in JAVA_HOME or on the PATH. Install one, for "
            "example with `apt-get install openjdk-17-jre-headless` or `brew install openjdk@17`."
        )
