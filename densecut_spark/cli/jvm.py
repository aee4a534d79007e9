"""Fitting the JVM that a command starts to that command, which is all that it will ever run.

Half of a short job's time would go to loading Spark's classes. So the first job on a machine lists them, and
leaves behind a process that saves them in the cache, as an archive that later JVMs map into memory.
"""

import contextlib
import glob
import hashlib
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from densecut_spark.folders import cache_folder, is_private
from densecut_spark.storage.hadoop import java_program, spark_home

OPTIONS = "SPARK_SUBMIT_OPTS"
LIGHT_BYTES = 16 << 20
"""Spark reads so much of files sooner than it optimises the code for that."""
RETRY_SECONDS = 3600
"""After so long, an archive that was begun and never finished is begun again."""

_READ_BY_SPARK = ("edges", "source", "into", "truth", "seeds", "clusters", "attributes", "names")
_ALWAYS = (
    "-XX:MetaspaceSize=256m"  # or loading classes sets off full collections
    " -Dspark.sql.artifact.isolation.enabled=false"  # or each query compiles its code anew
    " -Dspark.python.sql.dataFrameDebugging.enabled=false"  # or each Column records where it was made
)
_LIGHT = "-XX:TieredStopAtLevel=1 -Dspark.sql.codegen.wholeStage=false -Dspark.sql.adaptive.enabled=false"
_DUMP = (
    'nice -n 19 "$0" -Xshare:dump -XX:SharedClassListFile="$1" -XX:SharedArchiveFile="$2.part" -cp "$3" '
    '&& chmod 600 "$2.part" && mv "$2.part" "$2" || rm -f "$2.part"'
)


@contextlib.contextmanager
def tuned_jvm(arguments: Mapping[str, Any]) -> Iterator[None]:
    """Around a command that has these arguments, by name. The user's own options for the JVM stand alone."""
    if OPTIONS in os.environ:
        yield
        return
    archive, options = archive_file(), [_ALWAYS, *[_LIGHT] * is_light(arguments)]
    with contextlib.ExitStack() as stack:
        listing = None
        if archive and archive.exists() and is_private(archive.stat()):  # if it is damaged, it is ignored
            options.append(f'"-XX:SharedArchiveFile={archive}" -XX:+VerifySharedSpaces -Xlog:disable')
        elif archive:
            listing = stack.enter_context(tempfile.NamedTemporaryFile("r", dir=archive.parent))
            options.append(f'"-XX:DumpLoadedClassList={listing.name}"')
        os.environ[OPTIONS] = " ".join(options)
        stack.callback(os.environ.pop, OPTIONS)
        yield
        if archive and listing:
            with contextlib.suppress(OSError):
                _save_in_background(listing.readlines(), archive)


def is_light(arguments: Mapping[str, Any]) -> bool:
    """Whether the JVM will do little but carry letters. It reads nothing of a store itself."""
    named = (arguments.get(name) or () for name in _READ_BY_SPARK)
    paths = [path for each in named for path in ([each] if isinstance(each, str) else each)]
    if arguments.get("truth"):
        paths += glob.glob(f"{glob.escape(arguments['out'])}/members/*") or [arguments["out"]]
    files = [path for path in paths if path != "all" and not os.path.isdir(os.path.join(path, "shards"))]
    few = all(map(os.path.isfile, files)) and sum(map(os.path.getsize, files)) <= LIGHT_BYTES
    is_local = (arguments.get("master") or "local").startswith("local")
    return few and is_local and arguments.get("merge_engine") != "graphframes"


def archive_file() -> Path | None:
    """An archive suits only the very Java and Spark that made it."""
    folder, java, jars = cache_folder(), java_program(), spark_home() / "jars"
    if not (folder and java and jars.is_dir()):
        return None
    versions = [(os.path.realpath(path), os.path.getmtime(path)) for path in (java, jars)]
    return folder / f"spark-{hashlib.sha256(repr(versions).encode()).hexdigest()[:16]}.jsa"


def _save_in_background(classes: list[str], archive: Path) -> None:
    """Only after a job that ran tasks, as any other has loaded too few classes."""
    listing = archive.with_suffix(".classes")
    is_begun = listing.exists() and time.time() - listing.stat().st_mtime < RETRY_SECONDS
    if is_begun or not any("ArrowPythonRunner" in line for line in classes):
        return
    system = sys.modules["pyspark"].SparkContext._jvm.System
    java, jars = f"{system.getProperty('java.home')}/bin/java", system.getProperty("java.class.path")
    if any(os.path.isdir(entry) and os.listdir(entry) for entry in jars.split(os.pathsep)):
        return  # Java refuses to archive such a class path
    # A class that Java generates has no file, and Java 17 crashes if a profiler or an agent asks for that.
    listing.write_text("".join(line for line in classes if "SPECIES_RESOLVE" not in line))
    silent: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    subprocess.Popen(["sh", "-c", _DUMP, java, listing, archive, jars], process_group=0, **silent)
