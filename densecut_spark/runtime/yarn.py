"""What a job owes YARN: a driver that runs in the application master, and containers within their memory."""

import contextlib
import math
import os
from typing import Any

from densecut_spark.runtime.options import SparkOptions
from densecut_spark.runtime.progress import log
from densecut_spark.storage.hadoop import Hadoop, connect_session, submitted

_WORKER_MB, _ADVISED_WORKER_MB, _JVM_MB = 750, 1400, 1024
"""Of a container's overhead: what a worker on HDFS commonly takes, what to allow it, and the JVM's share."""
_SMAPS = "yarn.nodemanager.container-monitor.procfs-tree.smaps-based-rss.enabled"


def start_at_once(options: SparkOptions | None) -> None:
    """YARN waits only 100 seconds for a session. Listing an input or outwaiting a claim can take longer."""
    if _in_application_master():
        from densecut_spark.runtime.session import get_session

        get_session(options)


def report_failure(cause: str, status: int, final: bool) -> None:
    """Have spark-submit print the cause. If it is `final`, YARN makes no second attempt.

    Spark has no public call for this. If the private one fails, the cause is still in the driver's log.
    """
    if not _in_application_master():
        return
    from densecut_spark.runtime.session import get_session

    with contextlib.suppress(Exception):
        jvm = get_session()._jvm
        assert jvm is not None
        companion = getattr(getattr(jvm.org.apache.spark.deploy.yarn, "ApplicationMaster$"), "MODULE$")
        fields = companion.getClass().getDeclaredFields()
        field = next(each for each in fields if each.getName().rpartition("$")[2] == "master")
        field.setAccessible(True)
        master = field.get(companion)
        failed = jvm.org.apache.hadoop.yarn.api.records.FinalApplicationStatus.FAILED
        if final:
            master.unregister(failed, cause)
        master.finish(failed, status, cause)


def warn_of_mapped_files(spark: Any, mapped_bytes: int) -> None:
    """Say so if containers may be killed for the files that each worker maps.

    A node that polls for memory adds up the resident sizes of a container's processes. That counts a mapped
    file once for each worker, though they share one copy, which the system can drop.
    """
    if connect_session() or spark.sparkContext.master != "yarn" or not _counts_mapped_files(Hadoop()):
        return
    conf, mapped = spark.sparkContext.getConf()._jconf, math.ceil(mapped_bytes / 2**20)
    workers = int(conf.getInt("spark.executor.cores", 1) / conf.getDouble("spark.task.cpus", 1.0))
    share = conf.getDouble("spark.executor.memoryOverheadFactor", 0.1)
    default = max(384, int(share * conf.getSizeAsMb("spark.executor.memory", "1g")))
    overhead = conf.getSizeAsMb("spark.executor.memoryOverhead", f"{default}m")
    if workers * (_WORKER_MB + mapped) > overhead:
        log.warning(
            "YARN may kill executors: it counts the %s MB of shards that a worker maps once for each of an "
            "executor's %s workers. Raise spark.executor.memoryOverhead from %sm to %sm, or lower "
            "spark.executor.cores. Neither is needed if the nodes set %s=true.",
            *(f"{mapped:,}", workers, overhead, _JVM_MB + workers * (_ADVISED_WORKER_MB + mapped), _SMAPS),
        )


def _counts_mapped_files(hadoop: Hadoop) -> bool:
    """As far as this machine's yarn-site.xml tells. With control groups, the system itself counts."""

    def is_on(name: str, default: bool = False) -> bool:
        return (hadoop.get(f"yarn.nodemanager.{name}") or str(default)).lower() == "true"

    by_groups = is_on("resource.memory.enabled") and is_on("resource.memory.enforced", True)
    by_groups |= is_on("elastic-memory-control.enabled")
    by_smaps = is_on(_SMAPS.removeprefix("yarn.nodemanager."))
    return is_on("pmem-check-enabled", True) and not by_groups and not by_smaps


def _in_application_master() -> bool:
    return submitted() and "SPARK_YARN_STAGING_DIR" in os.environ
