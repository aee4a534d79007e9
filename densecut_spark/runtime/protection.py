"""A session must not lay open the keys and the ids that pass through it."""

import atexit
import contextlib
import functools
import os
import re
import shutil
import tempfile

import pyspark

from densecut_spark.errors import InputError
from densecut_spark.storage.hadoop import cluster_defaults

_PROTECTS = re.compile(r"spark\.(authenticate|ssl\.|network\.crypto\.|.*encryption)", re.IGNORECASE)


@functools.cache
def require_cluster_protection() -> None:
    """Under spark-submit, whose --properties-file takes the place of spark-defaults.conf."""
    pyspark.SparkContext._ensure_initialized()
    given = pyspark.SparkConf()
    wanted = (key for key, value in cluster_defaults().items() if _PROTECTS.match(key) and value != "false")
    if lost := sorted(key for key in wanted if not given.contains(key)):
        raise InputError(
            f"This job would run without {', '.join(lost)} of spark-defaults.conf, as --properties-file "
            "replaces that file. Add --load-spark-defaults to spark-submit; before Spark 4, give each of "
            "your properties as --conf instead."
        )


def private_folders(disks: str | None) -> str:
    """A value for spark.local.dir, within these disks. Spark itself lets all users read its shuffle files."""
    folders = []
    for disk in (disks := disks or tempfile.gettempdir()).split(","):
        with contextlib.suppress(OSError):  # Spark, too, does without a disk that fails
            os.makedirs(disk, exist_ok=True)
            folders.append(tempfile.mkdtemp(prefix="densecut-spark-", dir=disk))
            atexit.register(shutil.rmtree, folders[-1], ignore_errors=True)
    if not folders:
        raise InputError(f"Spark cannot write to {disks}. Name another folder in SPARK_LOCAL_DIRS.")
    return ",".join(folders)
