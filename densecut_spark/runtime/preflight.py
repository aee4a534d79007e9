"""Before a long step: can the executors import this package, read the input and write the output?

Each of these faults would otherwise show late, as a Java stack trace or as a file that seems to be missing.
"""

import contextlib
import errno
import pickle
import re
import uuid
from collections.abc import Iterable, Iterator

import pyarrow as pa
from pyspark.sql import SparkSession

from densecut_spark.errors import DensecutError, InputError
from densecut_spark.runtime.connect import is_connect
from densecut_spark.runtime.output import Output
from densecut_spark.runtime.session import cores, first_line, literal_path
from densecut_spark.storage.encryption import refuse_ignored_encryption
from densecut_spark.storage.location import Location
from densecut_spark.version import __version__

MAX_PROBES = 256

_SHIP = (
    "Run `densecut pack densecut.tar.gz`, and add `--archives densecut.tar.gz#environment "
    "--conf spark.pyspark.python=./environment/bin/python` to spark-submit."
)
_SHIP_TO_CONNECT = (
    "Install this version of densecut-spark on the Connect server's cluster, or run `densecut pack "
    "densecut.zip` and call spark.addArtifacts('densecut.zip', pyfile=True) if it has the libraries."
)
_REFUSED = re.compile(
    r"(AccessDenied|AccessControlException|NoAuthWith|Unable to load \w* ?credentials|\b40[13] (Forb|Unauth)"
    r"|PATH_NOT_FOUND|UnknownStoreException|ClassNotFoundException|No FileSystem for scheme).*"
)
_NO_PYTHON = re.compile(
    r"(No module named .*|Cannot run program .*|.*PYTHON_VERSION_MISMATCH.*|.* >= \S+ must be installed.*)"
)


def preflight(
    spark: SparkSession,
    output: Output,
    inputs: Iterable[tuple[Location, Location]] = (),
    through_spark: bool = False,
) -> None:
    """Call it inside `with Output(...)`, with the `samples` of what tasks will read.

    `through_spark` says that the job uses Spark's own client too, which may sign in as somebody else.
    """
    refuse_ignored_encryption(output.root)  # only now can the cluster's own settings be seen
    if not is_connect(spark) and re.fullmatch(r"local(\[.*\])?", spark.sparkContext.master or ""):
        return
    folder, wanted = output.scratch / f"probe-{uuid.uuid4().hex}", list(inputs)
    (folder / "driver").write(b"seen")
    reports = _run_probes(spark, pickle.dumps((_probe, output.root, folder, wanted)))
    if faults := sorted((passing, fault) for _, fault, passing in reports if fault):
        raise (DensecutError if faults[0][0] else InputError)(faults[0][1])
    if not all((folder / name).exists() for name, _, _ in reports):
        raise InputError(_unseen(output.root, "The driver cannot see what executors write to"))
    if through_spark:
        _probe_spark(spark, output.root, folder, wanted)
    folder.delete()


def _probe_spark(
    spark: SparkSession, out: Location, folder: Location, wanted: list[tuple[Location, Location]]
) -> None:
    """Of the inputs, Spark reads only Parquet and ORC itself."""
    for named, file in [*(pair for pair in wanted if _is_typed(pair[1])), (out, folder / "driver")]:
        if not file.is_local:
            with _blaming_spark(f"read {named}"):
                spark.read.text(literal_path(file)).first()
    if not out.is_local:
        with _blaming_spark(f"write to {out}"):
            spark.range(0, 1, 1, 1).write.parquet((folder / "spark").for_spark)


def _is_typed(file: Location) -> bool:
    with file.open() as stream:
        return bool(stream.read(4).startswith((b"PAR1", b"ORC")))


@contextlib.contextmanager
def _blaming_spark(action: str) -> Iterator[None]:
    try:
        yield
    except DensecutError:
        raise
    except Exception as error:
        if found := _REFUSED.search(str(error)):
            raise InputError(
                f"The Python workers can {action}, but Spark's own client cannot ({found[0][:400]}). Give it "
                "its connector, and the same endpoint and identity (for S3, fs.s3a.aws.credentials.provider)."
            ) from None
        raise DensecutError(f"Spark's own client failed to {action}: {first_line(error)}") from None


def _run_probes(spark: SparkSession, parcel: bytes) -> list[tuple[str, str, bool]]:
    """Run a task for each core. Return each one's name, the fault it found, and whether that may pass."""
    version, advice = __version__, _SHIP_TO_CONNECT if is_connect(spark) else _SHIP

    # This travels by value, and must name nothing of the package until it has seen that it is there.
    def task(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        import importlib
        import pkgutil
        import socket

        for batch in batches:
            name, executor = str(batch.column(0)[0]), f"The executor on {socket.gethostname()}"
            passing = False
            try:
                theirs = importlib.import_module("densecut_spark").__version__
                fault = f"{executor} has densecut {theirs}, and the driver {version}. {advice}"
                if theirs == version:
                    # A library may import, and yet lack a part. So import all that any task will.
                    jobs = importlib.import_module("densecut_spark.jobs")
                    for module in pkgutil.walk_packages(jobs.__path__, "densecut_spark.jobs."):
                        importlib.import_module(module.name)
                    fault = ""
            except Exception as error:  # libraries that do not fit each other fail in many ways
                fault = f"{executor} cannot import densecut_spark ({type(error).__name__}: {error}). {advice}"
            if not fault:
                probe, *arguments = pickle.loads(parcel)
                fault, passing = probe(name, executor, *arguments)
            yield pa.record_batch({"name": [name], "fault": [fault], "passing": [passing]})

    count = min(max(2, cores(spark)), MAX_PROBES)
    try:
        probes = spark.range(0, count, 1, count).mapInArrow(
            task, "name string, fault string, passing boolean"
        )
        return [(row["name"], row["fault"], row["passing"]) for row in probes.collect()]
    except Exception as error:
        if found := _NO_PYTHON.search(str(error)):
            raise InputError(
                f"The executors' Python cannot run a task ({found[0].strip()}). {advice}"
            ) from None
        raise


def _probe(
    name: str, executor: str, out: Location, folder: Location, wanted: list[tuple[Location, Location]]
) -> tuple[str, bool]:
    """A refusal needs other settings. A network that stays down needs only another try."""
    try:
        for named, file in wanted:
            if not file.exists():
                return _unseen(named, f"{executor} cannot see"), False
            with file.open() as stream:
                stream.read(1)
        if not (folder / "driver").exists():
            return _unseen(out, f"{executor} cannot see"), False
        (folder / name).write(b"")
    except (DensecutError, OSError) as error:
        refused = isinstance(error, InputError | PermissionError) or getattr(error, "errno", 0) == errno.EROFS
        return f"{executor} cannot read the input or write to {out}: {error}", not refused
    return "", False


def _unseen(place: Location, subject: str) -> str:
    if place.is_local:
        return (
            f"{subject} {place}: it is a local path, which is not the same folder on every machine. "
            "Use s3a://, hdfs://, gs:// or abfss://, or a mount that all nodes share."
        )
    return (
        f"{subject} {place}. Check that the driver and the executors have the same endpoint and credentials."
    )
