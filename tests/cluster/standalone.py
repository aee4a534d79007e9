"""A standalone Spark master and two workers, each a process of its own on loopback.

The workers cannot import the checkout, have no home to write to, and hold other S3 keys than the job.
"""

import itertools
import json
import os
import re
import signal
import site
import subprocess
import sys
import urllib.request
import venv
from pathlib import Path

import pyspark
from cluster.processes import Process, free_port

from densecut_spark.cli.main import main
from densecut_spark.folders import cache_folder

REPOSITORY = Path(__file__).parents[2]
SPARK_HOME = Path(pyspark.__file__).parent
NODE_KEY = "node-access-key"
QUICK_JVM = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC -Xshare:auto"


def flags_for(conf):
    """As docs/deployment.md has them for this Spark."""
    if pyspark.__version__.startswith("3."):
        return awk_flags(conf)
    return ["--properties-file", REPOSITORY / "conf" / conf, "--load-spark-defaults"]


def awk_flags(conf):
    (awk,) = re.findall(r"\$\(awk '(.*)' conf", (REPOSITORY / "docs/deployment.md").read_text())
    return subprocess.check_output(["awk", awk, REPOSITORY / "conf" / conf], text=True).split()


class Standalone:
    def __init__(self, folder, s3):
        self.folder, self._s3 = folder, s3
        self._started, self._numbers = [], itertools.count()
        self._port, self._ui_port = free_port(), free_port()
        self.url = f"spark://127.0.0.1:{self._port}"
        self.python = python_with(folder / "with-libraries", site.getsitepackages())
        self.bare_python = python_with(folder / "bare", [])
        self.zip = folder / "densecut.zip"
        assert main(["pack", str(self.zip)]) == 0
        # The node's cache starts with no shards, but with the kernels that other tests have compiled.
        self.cache = folder / "cache"
        self.cache.mkdir(0o700)
        (cache_folder() / "kernels").mkdir(exist_ok=True)
        (self.cache / "kernels").symlink_to(cache_folder() / "kernels")
        dropped = ("PYTHON", "PYSPARK", "SPARK", "AWS_", "XDG_", "VIRTUAL_ENV")
        self._env = {name: value for name, value in os.environ.items() if not name.startswith(dropped)}
        self._env |= s3.variables | {
            "AWS_ACCESS_KEY_ID": NODE_KEY,
            "PATH": f"{self.bare_python.parent}:{os.environ['PATH']}",
            "HOME": "/dev/null/home",
            "DENSECUT_CACHE_DIR": str(self.cache),
            "SPARK_HOME": str(SPARK_HOME),
            "SPARK_LOCAL_IP": "127.0.0.1",
            "SPARK_LOCAL_DIRS": str(folder),
            "SPARK_SCALA_VERSION": next(SPARK_HOME.glob("jars/spark-core_*")).name.split("_")[1][:4],
            "SPARK_DAEMON_MEMORY": "256m",
            "SPARK_DAEMON_JAVA_OPTS": f"{QUICK_JVM} -Dspark.master.rest.enabled=false",
        }

    def start(self):
        deploy = [SPARK_HOME / "bin/spark-class"]
        where = ["--host", "127.0.0.1", "--port", self._port, "--webui-port", self._ui_port]
        master = self._run("master", [*deploy, "org.apache.spark.deploy.master.Master", *where])
        self._connector = self._fetch_connector()
        master.until(self._status, "the master listened")
        self.workers = []
        for number in range(2):
            # Spark never puts a speculative copy on the host of the original, so each has its own address.
            host = f"127.0.0.{number + 1}"
            options = ["--host", host, "--webui-port", free_port(), "--cores", 1, "--memory", "1g"]
            options += ["--work-dir", self.folder / f"worker-{number}", self.url]
            self.workers.append(
                self._run("worker", [*deploy, "org.apache.spark.deploy.worker.Worker", *options])
            )
        master.until(lambda: self._status().get("aliveworkers") == 2, "both workers registered")

    def stop(self):
        while self._started:
            self._started.pop().kill()

    def stop_jobs(self):
        while len(self._started) > 4:
            self._started.pop().kill()

    def submit(self, job, *arguments, ship=None, conf=None, env=None):
        """Start jobs/JOB.py as its docstring says, with the zip unless `ship` has other flags."""
        properties = {
            "spark.driver.host": "127.0.0.1",
            "spark.driver.bindAddress": "127.0.0.1",
            "spark.driver.memory": "1g",
            "spark.executor.memory": "600m",
            "spark.executor.cores": "1",
            "spark.ui.enabled": "false",
            "spark.speculation": "false",
            "spark.pyspark.python": self.python,
            "spark.pyspark.driver.python": sys.executable,
            "spark.scheduler.minRegisteredResourcesRatio": "1",
            "spark.scheduler.maxRegisteredResourcesWaitingTime": "600s",
            "spark.cores.max": "2",
            "spark.network.timeout": "600s",
        }
        for side in ("driver", "executor"):
            # The AWS SDK slows a JVM's start, and only reading edges needs it.
            properties[f"spark.{side}.extraClassPath"] = self._connector if job in ("run", "build") else None
            properties[f"spark.{side}.extraJavaOptions"] = QUICK_JVM
        properties |= self._s3.properties | (conf or {})
        command = [SPARK_HOME / "bin/spark-submit", "--master", self.url]
        command += flags_for("standalone.conf")
        command += [
            word for key, value in properties.items() if value for word in ("--conf", f"{key}={value}")
        ]
        command += ["--py-files", self.zip] if ship is None else ship
        return self._run(job, [*command, REPOSITORY / f"jobs/{job}.py", *arguments], env)

    def kill_executors(self, worker):
        """Kill the newest job's executors on this worker, and return how many there were.

        A worker can have other children, such as an earlier job's executor that is slow to end.
        """
        job_id = max(job["id"] for job in self._status()["activeapps"])
        executors = [pid for pid, command in worker.children().items() if job_id in command]
        for pid in executors:
            os.kill(pid, signal.SIGKILL)
        return len(executors)

    def logs(self):
        """All that the master, the workers, the drivers and the executors have written."""
        files = [*self.folder.glob("*.log"), *self.folder.glob("worker-*/app-*/*/std*")]
        return "\n".join(file.read_text(errors="replace") for file in files)

    def _run(self, name, command, env=None):
        log = self.folder / f"{next(self._numbers):02d}-{name}.log"
        self._started.append(Process(command, log, self._env | (env or {}), cwd=self.folder))
        return self._started[-1]

    def _status(self):
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with direct.open(f"http://127.0.0.1:{self._ui_port}/json/") as answer:
                return json.load(answer)
        except (OSError, ValueError):
            return {}

    def _fetch_connector(self):
        """hadoop-aws as a class path. With --packages, every job would copy the AWS SDK to each executor."""
        hadoop = next(SPARK_HOME.glob("jars/hadoop-client-api-*")).stem.rpartition("-")[2]
        script = self.folder / "jars.py"
        script.write_text("import sys\nprint('jars', ':'.join(p for p in sys.path if '/jars/org.' in p "
                          "or '/jars/com.' in p or '/jars/software.' in p))")  # fmt: skip
        command = [
            SPARK_HOME / "bin/spark-submit",
            "--packages",
            f"org.apache.hadoop:hadoop-aws:{hadoop}",
            script,
        ]
        fetch = self._run("packages", command, {"PYSPARK_PYTHON": str(self.bare_python)}).succeeds()
        return next(line[5:] for line in fetch.output.splitlines() if line.startswith("jars "))


def python_with(folder, libraries):
    """An interpreter that sees these folders, but not the checkout that their .pth files point to."""
    venv.create(folder, symlinks=True)
    (next(folder.glob("lib/*/site-packages")) / "libraries.pth").write_text("\n".join(libraries))
    return folder / "bin/python"
