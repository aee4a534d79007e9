"""tests/platforms/test_yarn.py has the real thing."""

from types import SimpleNamespace

import pytest
from cluster.standalone import REPOSITORY
from pyspark import SparkConf

from densecut_spark.cli.main import main
from densecut_spark.runtime import session, yarn


def yarn_conf():
    lines = (REPOSITORY / "conf/yarn.conf").read_text().splitlines()
    return dict(line.split() for line in lines if line.startswith("spark."))


def test_in_cluster_mode_the_session_starts_before_any_path_is_looked_at(monkeypatch, tmp_path):
    events = []
    monkeypatch.setattr(yarn, "submitted", lambda: True)
    monkeypatch.setenv("SPARK_YARN_STAGING_DIR", "file:/staging")
    monkeypatch.setattr(session, "get_session", lambda options: events.append(options.conf))
    monkeypatch.setattr(yarn, "report_failure", lambda cause, status, final: events.append((status, final)))
    assert main(["run", str(tmp_path / "absent"), str(tmp_path / "out"), "--conf", "a=b"]) == 2
    assert events == [("a=b",), (2, True)]


@pytest.mark.parametrize(
    ("megabytes", "properties", "advice"),
    [
        (1000, {}, None),
        (2000, {}, "from 4096m to 7824m"),
        (2000, {"spark.executor.memoryOverhead": "7824"}, None),
        (2000, {"spark.task.cpus": "2"}, None),
        (1000, {"spark.task.cpus": "0.5"}, "from 4096m to 10624m"),
        (100, {"spark.executor.memoryOverhead": None}, "from 384m to 4024m"),
        (2000, {"container-monitor.procfs-tree.smaps-based-rss.enabled": "true"}, None),
        (2000, {"resource.memory.enabled": "true"}, None),
        (2000, {"pmem-check-enabled": "false"}, None),
    ],
)
def test_a_store_that_would_overflow_the_containers_of_yarn_conf_is_warned_of(
    spark, monkeypatch, caplog, megabytes, properties, advice
):
    properties = yarn_conf() | properties
    conf = SparkConf(loadDefaults=False).setAll([pair for pair in properties.items() if pair[1]])
    on_yarn = SimpleNamespace(sparkContext=SimpleNamespace(master="yarn", getConf=lambda: conf))
    monkeypatch.setattr(
        yarn.Hadoop, "get", lambda self, key: properties.get(key.removeprefix("yarn.nodemanager."))
    )
    yarn.warn_of_mapped_files(on_yarn, megabytes << 20)
    assert advice in caplog.text if advice else not caplog.text


@pytest.mark.parametrize("side", ["driver", "executor"])
def test_yarn_conf_is_within_the_stock_limits_of_a_container(spark, side):
    conf = SparkConf(loadDefaults=False).setAll(yarn_conf().items())._jconf
    assert sum(conf.getSizeAsMb(f"spark.{side}.{name}") for name in ("memory", "memoryOverhead")) <= 8192
    assert conf.getInt(f"spark.{side}.cores", 1) <= 4
