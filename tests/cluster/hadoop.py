"""Hadoop's own HDFS and YARN daemons on loopback, with one node each."""

import contextlib
import getpass
import os
import signal
import sys
from pathlib import Path

import tools
from cluster.processes import Process, free_port
from cluster.standalone import QUICK_JVM, REPOSITORY, SPARK_HOME, flags_for, python_with

from densecut_spark.cli.main import main
from densecut_spark.folders import cache_folder

_INHERITED = "JAVA_HOME,PATH,SPARK_LOCAL_IP,HADOOP_HOME,LIBHDFS_OPTS,DENSECUT_CACHE_DIR"
_FIFO = "org.apache.hadoop.yarn.server.resourcemanager.scheduler.fifo.FifoScheduler"
_LOG = """rootLogger.level = warn
rootLogger.appenderRef.console.ref = console
appender.console.type = Console
appender.console.name = console
appender.console.target = SYSTEM_ERR
"""


class Hdfs:
    """It is also the root of the mount table viewfs://mounts."""

    def __init__(self, folder):
        self.folder, self.port = folder, free_port()
        self.uri = f"hdfs://127.0.0.1:{self.port}"
        self.conf = folder / "conf"
        self.conf.mkdir()
        (self.conf / "log4j2.properties").write_text(_LOG)
        core = {"fs.defaultFS": self.uri, "hadoop.tmp.dir": folder, "ipc.client.connect.max.retries": 0}
        configure(
            self.conf / "core-site.xml", core | {"fs.viewfs.mounttable.mounts.link./data": f"{self.uri}/"}
        )
        servers = (
            "namenode.http-address",
            "datanode.address",
            "datanode.ipc.address",
            "datanode.http.address",
        )
        hdfs = {f"dfs.{server}": f"127.0.0.1:{free_port()}" for server in servers}
        hdfs |= {"dfs.datanode.hostname": "127.0.0.1", "dfs.replication": 1, "dfs.heartbeat.interval": 1}
        configure(
            self.conf / "hdfs-site.xml",
            hdfs | {"dfs.client.block.write.locateFollowingBlock.initial.delay.ms": 10},
        )
        self.variables = {
            "ARROW_LIBHDFS_DIR": str(tools.libhdfs()),
            "JAVA_HOME": tools.java_home(),
            "CLASSPATH": f"{self.conf}:{SPARK_HOME}/jars/*",
            "LIBHDFS_OPTS": QUICK_JVM,
        }

    def daemons(self, kind, variables=None):
        version = next(SPARK_HOME.glob("jars/hadoop-client-api-*")).stem.rpartition("-")[2]
        jars = tools.jars(f"org.apache.hadoop:hadoop-client-minicluster:{version}", transitive=False)
        jars += tools.jars("org.bouncycastle:bcpkix-jdk18on:1.82")
        path = ":".join(map(str, [self.variables["CLASSPATH"], *jars]))
        command = [f"{tools.java_home()}/bin/java", *QUICK_JVM.split(), "-Xmx700m", "-cp", path]
        command += [
            "--add-opens=java.base/java.lang=ALL-UNNAMED",
            Path(__file__).with_name("Daemons.java"),
            kind,
        ]
        process = Process(command, self.folder / f"{kind}.log", variables or os.environ, cwd=self.folder)
        return process.serving("The daemons are up")


class Yarn:
    """Its containers cannot import the checkout."""

    def __init__(self, hdfs):
        self._hdfs, self.folder = hdfs, hdfs.folder
        manager = (
            "address",
            "scheduler.address",
            "resource-tracker.address",
            "admin.address",
            "webapp.address",
        )
        servers = [f"resourcemanager.{name}" for name in manager]
        servers += [f"nodemanager.{name}" for name in ("address", "localizer.address", "webapp.address")]
        settings = {server: f"127.0.0.1:{free_port()}" for server in servers} | {
            "resourcemanager.hostname": "127.0.0.1",
            "resourcemanager.scheduler.class": _FIFO,
            "resourcemanager.nodemanagers.heartbeat-interval-ms": 200,
            "nodemanager.hostname": "127.0.0.1",
            "nodemanager.log-dirs": self.folder / "containers",
            "nodemanager.env-whitelist": _INHERITED,
            "nodemanager.resource.memory-mb": 32768,
            "nodemanager.vmem-check-enabled": "false",
            "nodemanager.disk-health-checker.enable": "false",
        }
        configure(hdfs.conf / "yarn-site.xml", {f"yarn.{key}": value for key, value in settings.items()})
        (self.folder / "home/lib").mkdir(parents=True)
        (self.folder / "home/lib/native").symlink_to(tools.libhdfs())
        self._env = {
            "PATH": os.environ["PATH"],
            "JAVA_HOME": tools.java_home(),
            "HADOOP_HOME": str(self.folder / "home"),
            "HADOOP_CONF_DIR": str(hdfs.conf),
            "LIBHDFS_OPTS": QUICK_JVM,
            "SPARK_HOME": str(SPARK_HOME),
            "SPARK_LOCAL_IP": "127.0.0.1",
            "DENSECUT_CACHE_DIR": str(cache_folder()),
        }
        self._python = python_with(
            self.folder / "python", [path for path in sys.path if "site-packages" in path]
        )
        self._zip, self._jobs = self.folder / "densecut.zip", []
        assert main(["pack", str(self._zip)]) == 0

    @contextlib.contextmanager
    def running(self):
        with self._hdfs.daemons("yarn", self._env):
            try:
                yield self
            finally:
                for job in self._jobs:
                    job.kill()
                self.kill_containers("*")

    def submit(self, job, *arguments, conf=None):
        """Start jobs/JOB.py with conf/yarn.conf, at sizes that fit this machine."""
        properties = {
            "spark.pyspark.python": self._python,
            "spark.executor.instances": 1,
            "spark.executor.cores": 2,
            "spark.executor.memory": "600m",
            "spark.executor.memoryOverhead": "3g",
            "spark.driver.memory": "700m",
            "spark.driver.extraJavaOptions": QUICK_JVM,
            "spark.executor.extraJavaOptions": QUICK_JVM,
            "spark.ui.enabled": "false",
            "spark.network.timeout": "600s",
            "spark.yarn.jars": f"local:{SPARK_HOME}/jars/*",
            "spark.yarn.stagingDir": f"{self._hdfs.uri}/user/{getpass.getuser()}",
        } | (conf or {})
        command = [SPARK_HOME / "bin/spark-submit", *flags_for("yarn.conf")]
        command += [word for key, value in properties.items() for word in ("--conf", f"{key}={value}")]
        command += ["--py-files", self._zip, "--files", REPOSITORY / "conf/nightly.toml"]
        command += [REPOSITORY / f"jobs/{job}.py", *arguments]
        self._jobs.append(
            Process(command, self.folder / f"job-{len(self._jobs)}.log", self._env, self.folder)
        )
        return self._jobs[-1]

    def kill_containers(self, pattern):
        """Kill those of this node's containers whose ids match, and return how many there were."""
        files = list(self.folder.glob(f"nm-local-dir/nmPrivate/*/container_{pattern}/*.pid"))
        for file in files:
            with contextlib.suppress(FileNotFoundError, ProcessLookupError):
                os.killpg(int(file.read_text()), signal.SIGKILL)
        return len(files)

    def logs(self):
        files = sorted(self.folder.glob("containers/*/*/std*"))
        return "\n".join(f"{file}\n{file.read_text(errors='replace')[-3000:]}" for file in files)


def configure(file, settings):
    pairs = (
        f"<property><name>{key}</name><value>{value}</value></property>" for key, value in settings.items()
    )
    file.write_text(f"<configuration>{''.join(pairs)}</configuration>")
