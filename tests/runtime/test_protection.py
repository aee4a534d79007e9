"""Sessions keep the cluster's protection, and an embedded one keeps its files and ports to its user."""

import os
import re
import stat
import subprocess
import sys
from pathlib import Path

import pytest
from cluster.standalone import QUICK_JVM, REPOSITORY, SPARK_HOME, awk_flags, flags_for

DEFAULTS = "spark.authenticate true\n  spark.network.crypto.enabled: true\nspark.ssl.enabled=false\n"
PROGRAM = """
from pathlib import Path
from densecut_spark.runtime.session import get_session
conf = get_session().sparkContext.getConf()
print("has", *map(conf.get, ("spark.authenticate", "spark.network.crypto.enabled", "spark.driver.memory")))
print("shuffles in", [oct(path.parent.stat().st_mode) for path in Path("disk").rglob("blockmgr-*")])
"""


def submit(folder, flags):
    (folder / "spark-defaults.conf").write_text(DEFAULTS)
    (folder / "program.py").write_text(PROGRAM)
    variables = {"SPARK_CONF_DIR": str(folder), "SPARK_HOME": str(SPARK_HOME), "SPARK_LOCAL_IP": "127.0.0.1"}
    variables |= {"PYSPARK_PYTHON": sys.executable, "SPARK_SUBMIT_OPTS": QUICK_JVM}
    variables |= {name: os.environ[name] for name in os.environ.keys() - {"SPARK_LOCAL_DIRS", *variables}}
    disks = f"spark.local.dir={folder}/disk,{folder}/program.py/unusable"
    command = [SPARK_HOME / "bin/spark-submit", *flags, "--conf", disks, folder / "program.py"]
    return subprocess.run(command, env=variables, capture_output=True, text=True, cwd=folder)


@pytest.mark.parametrize("flags", [flags_for, awk_flags])
@pytest.mark.long
def test_the_documented_commands_keep_the_defaults_and_add_the_file(tmp_path, flags):
    done = submit(tmp_path, flags("local.conf"))
    assert "has true true 4g" in done.stdout, done.stdout + done.stderr
    assert "shuffles in ['0o40700']" in done.stdout


@pytest.mark.long
def test_a_job_that_has_lost_them_is_refused(tmp_path):
    done = submit(tmp_path, ["--properties-file", REPOSITORY / "conf/local.conf"])
    assert done.returncode and "has true" not in done.stdout
    assert "without spark.network.crypto.enabled of" in done.stdout


def test_no_documented_command_gives_a_properties_file_alone():
    files = [REPOSITORY / "README.md", *REPOSITORY.glob("docs/*.md"), *REPOSITORY.glob("jobs/*.py")]
    uses = [use for file in files for use in re.findall(r"--properties-file \S+ (\S+)", file.read_text())]
    assert set(uses) == {"--load-spark-defaults"}


def test_the_embedded_spark_has_private_shuffle_files_and_ports(spark):
    spark.range(10).repartition(2).collect()
    folders = [Path(each) for each in os.environ["SPARK_LOCAL_DIRS"].split(",")]
    assert [file for folder in folders for file in folder.rglob("shuffle_*")]
    assert {stat.S_IMODE(folder.stat().st_mode) for folder in folders} == {0o700}
    assert spark.sparkContext.getConf().get("spark.authenticate") == "true"
