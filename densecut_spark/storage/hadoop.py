"""The storage settings of the Spark that this process drives or is about to start.

Paths are opened before a session exists, and by commands that never start one, so this imports no pyspark.
It asks the JVM where there is one, and else reads what the JVM would be given.
"""

import contextlib
import importlib.util
import itertools
import os
import shlex
import shutil
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

_SPARK_3_DEFAULT = ("fs.s3a.endpoint", "s3.amazonaws.com")
"""Spark 3.5 sets this where nobody has, and it must not hide AWS_ENDPOINT_URL."""
_announced: dict[str, str] = {}


@contextlib.contextmanager
def announcing(properties: Iterable[str]) -> Iterator[None]:
    """Let the KEY=VALUE pairs of --conf count from now, although the session that gets them starts later."""
    _announced.update(pair.partition("=")[::2] for pair in properties)
    try:
        yield
    finally:
        _announced.clear()


def preset_properties() -> dict[str, str]:
    """What spark-defaults.conf, PYSPARK_SUBMIT_ARGS and MASTER will give the JVM when it starts."""
    words = shlex.split(os.environ.get("PYSPARK_SUBMIT_ARGS", ""))
    from_file, given = cluster_defaults(), {}
    for word, value in itertools.pairwise(words):
        if word == "--conf":
            given[value.partition("=")[0]] = value.partition("=")[2]
        elif word in ("--master", "--driver-memory"):
            given["spark." + word[2:].replace("-", ".")] = value
        elif word == "--properties-file":
            from_file = (from_file if "--load-spark-defaults" in words else {}) | _properties_in(Path(value))
    return ({"spark.master": os.environ["MASTER"]} if "MASTER" in os.environ else {}) | from_file | given


def cluster_defaults() -> dict[str, str]:
    """The content of spark-defaults.conf."""
    return _properties_in(
        Path(os.environ.get("SPARK_CONF_DIR") or spark_home() / "conf", "spark-defaults.conf")
    )


def spark_home() -> Path:
    home = os.environ.get("SPARK_HOME")
    if not home and (pyspark := importlib.util.find_spec("pyspark")) and pyspark.origin:
        home = os.path.dirname(pyspark.origin)
    return Path(home or "/")


def java_program() -> str | None:
    """The one that Spark will start, if there is one."""
    home = os.environ.get("JAVA_HOME")
    return shutil.which(os.path.join(home, "bin", "java") if home else "java")


def _properties_in(file: Path) -> dict[str, str]:
    if not file.is_file():
        return {}
    import javaproperties

    properties = javaproperties.loads(file.read_text("utf-8", "replace"))
    return {key: value.strip() for key, value in properties.items() if key.startswith("spark.")}


def submitted() -> bool:
    """Whether spark-submit started this process, as the driver and not as a client of Spark Connect."""
    return "PYSPARK_GATEWAY_PORT" in os.environ and not (connect_session() or "SPARK_REMOTE" in os.environ)


def connect_session() -> Any:
    """The Spark Connect session of this process, whichever thread made it, or None."""
    module = sys.modules.get("pyspark.sql.connect.session")
    if not module or "SPARK_CONNECT_MODE_ENABLED" not in os.environ:
        return None
    return module.SparkSession.getActiveSession() or module.SparkSession._default_session


def session_setting(spark: Any, key: str) -> str | None:
    """None if it is not set, or if the server keeps it to itself."""
    with _unless_withheld():
        return spark.conf.get(key, None)
    return None


@contextlib.contextmanager
def _unless_withheld() -> Iterator[None]:
    """Databricks raises for a setting that its users may not see or change, even if a default is given."""
    try:
        yield
    except Exception as error:
        if "CONFIG_NOT_AVAILABLE" not in str(error):
            raise


class Hadoop:
    """Hadoop's configuration as it is now. Of a Connect server's, only the Spark properties can be seen."""

    def __init__(self) -> None:
        self._jvm: Any = None
        self._context: Any = None
        self._live: Any = None
        self._remote = connect_session()
        if self._remote is None and (pyspark := sys.modules.get("pyspark")):
            if submitted():
                pyspark.SparkContext._ensure_initialized()  # connects to the JVM that started this process
            self._jvm, self._context = pyspark.SparkContext._jvm, pyspark.SparkContext._active_spark_context
            if self._context and (session := pyspark.sql.SparkSession.getActiveSession()):
                self._live = session._jsparkSession.sessionState().newHadoopConf()
            elif self._context:
                self._live = self._context._jsc.hadoopConfiguration()
            elif submitted():
                spark = self._jvm.org.apache.spark
                self._live = spark.deploy.SparkHadoopUtil.get().newConfiguration(spark.SparkConf())
        self._coming = (preset_properties() if self._live is None else {}) | _announced

    def get(self, key: str) -> str | None:
        """The value that somebody set. Hadoop's and Spark's own defaults do not count."""
        if value := self._coming.get(f"spark.hadoop.{key}"):
            return value
        if self._remote is not None:
            value = session_setting(self._remote, key) or session_setting(self._remote, f"spark.hadoop.{key}")
            return None if (key, value) == _SPARK_3_DEFAULT else value
        if self._live is None:
            return None
        value = self._live.getTrimmed(key)
        if not value or (key, value) == _SPARK_3_DEFAULT:
            return None
        return None if "core-default.xml" in (self._live.getPropertySources(key) or ()) else value

    def secret(self, key: str) -> str | None:
        """`get`, or else a look into Hadoop's credential providers."""
        if (value := self.get(key)) or self._live is None:
            return value
        letters = self._live.getPassword(key)
        return None if letters is None else self._jvm.String(letters).strip() or None

    def user(self) -> str:
        """Only under spark-submit."""
        return str(
            self._jvm.org.apache.hadoop.security.UserGroupInformation.getCurrentUser().getShortUserName()
        )

    def offer(self, key: str, value: str) -> None:
        """Give the running Spark a setting that it lacks."""
        if self._context and not self.get(key):
            self._context._jsc.hadoopConfiguration().set(key, value)
        elif self._remote is not None and not self.get(key):
            with _unless_withheld():
                self._remote.conf.set(key, value)

    def lacks(self, java_class: str) -> bool:
        """Whether Spark runs, and without this class."""
        if not self._context:
            return False
        loader = self._jvm.Thread.currentThread().getContextClassLoader()
        return loader.getResource(java_class.replace(".", "/") + ".class") is None

    def version(self) -> str:
        return str(self._jvm.org.apache.hadoop.util.VersionInfo.getVersion())
