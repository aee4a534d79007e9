"""The options of a command's JVM, and the archive of its classes."""

import os
import time
from types import SimpleNamespace

import pyspark
import pytest

from densecut_spark.cli import jvm

TASK = "org/apache/spark/sql/execution/python/ArrowPythonRunner\n"
GENERATED = "@lambda-form-invoker [SPECIES_RESOLVE] java.lang.invoke.BoundMethodHandle$Species_LL\n"


@pytest.mark.parametrize(
    ("arguments", "light"),
    [
        ({"store": "store"}, True),
        ({"source": ["store"]}, True),
        ({"edges": ["six"], "merge_engine": "driver"}, True),
        ({"truth": "six", "out": "small", "into": None}, True),
        ({"store": "store", "seeds": "all", "master": "local[2]"}, True),
        ({"truth": "six", "out": "large"}, False),
        ({"truth": "six", "out": "s3a://bucket/result"}, False),
        ({"seeds": "six", "attributes": ("six",)}, False),
        ({"store": "store", "master": "yarn"}, False),
        ({"edges": ["six", "six"]}, False),
        ({"edges": ["."]}, False),
        ({"into": ["table:edges"]}, False),
        ({"merge_engine": "graphframes"}, False),
    ],
)
def test_only_a_jvm_with_little_to_do_goes_without_optimising(tmp_path, monkeypatch, arguments, light):
    (tmp_path / "six").write_text("123456")
    (tmp_path / "store/shards").mkdir(parents=True)
    for result, rows in ("small", "1"), ("large", "123456"):
        (tmp_path / result / "members").mkdir(parents=True)
        (tmp_path / result / "members/part").write_text(rows)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(jvm, "LIGHT_BYTES", 10)
    assert jvm.is_light(arguments) == light


@pytest.fixture
def archive(tmp_path, monkeypatch):
    """Of a Java that archives a list of classes by copying it."""
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin/java").write_text('#!/bin/sh\ncp "${2#*=}" "${3#*=}"\n')
    (tmp_path / "bin/java").chmod(0o700)
    properties = {"java.home": str(tmp_path), "java.class.path": "spark.jar"}
    system = SimpleNamespace(getProperty=properties.get)
    monkeypatch.setattr(pyspark.SparkContext, "_jvm", SimpleNamespace(System=system))
    monkeypatch.setattr(jvm, "cache_folder", lambda: tmp_path)
    monkeypatch.delenv(jvm.OPTIONS)
    return jvm.archive_file()


def options_of_a_job(classes=""):
    with jvm.tuned_jvm({}):
        options = os.environ[jvm.OPTIONS]
        if listing := options.partition("DumpLoadedClassList=")[2].rstrip('"'):
            with open(listing, "w") as file:
                file.write(classes)
    return options


def test_the_first_job_with_tasks_leaves_an_archive_for_the_next(archive):
    options_of_a_job("java/lang/Object\n")
    assert not list(archive.parent.glob("spark-*"))
    assert str(archive) not in options_of_a_job(TASK + GENERATED)
    for _ in range(3000):
        if not archive.exists():
            time.sleep(0.01)
    assert archive.read_text() == TASK
    assert f"SharedArchiveFile={archive}" in options_of_a_job()
    assert jvm.OPTIONS not in os.environ


def test_an_archive_that_others_may_write_is_not_loaded(archive):
    archive.touch()
    archive.chmod(0o666)
    assert "SharedArchiveFile" not in options_of_a_job()


def test_the_options_of_the_user_stand_alone(archive, monkeypatch):
    monkeypatch.setenv(jvm.OPTIONS, "-Dmine")
    assert options_of_a_job() == os.environ[jvm.OPTIONS] == "-Dmine"
