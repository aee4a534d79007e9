"""pack."""

import shlex

from densecut_spark.cli.arguments import Reply
from densecut_spark.errors import InputError
from densecut_spark.runtime.options import OutputOptions
from densecut_spark.runtime.packing import is_packed, write_archive, write_zip
from densecut_spark.storage.location import Location
from densecut_spark.storage.ownership import check_destination, in_the_way


def pack(file: str, *, output: OutputOptions) -> Reply:
    """Write FILE for spark-submit. A .tar.gz, for --archives, holds densecut, compiled, and its libraries.

    A .zip, for --py-files, holds densecut alone, for executors that have the libraries.
    """
    location = Location.of(file, local=True)
    if not location.name.endswith((".tar.gz", ".tgz", ".tar", ".zip")):
        raise InputError(
            f"{location} must end in .tar.gz or .tar, for --archives, or in .zip, for --py-files."
        )
    check_destination(location)
    if location.exists() and not is_packed(location):
        raise in_the_way(location)
    if location.exists() and not output.overwrite:
        raise InputError(f"{location} exists. Choose another name, or pass --overwrite to replace it.")
    with location.writing() as stream:
        if location.name.endswith(".zip"):
            write_zip(stream)
            flags = ["--py-files", file]
        else:
            write_archive(stream, compressed=location.name.endswith("gz"))
            flags = ["--archives", f"{file}#environment"]
            flags += ["--conf", "spark.pyspark.python=./environment/bin/python"]
    size = location.info().size
    return Reply(
        {"path": location.uri, "bytes": size, "spark_submit": flags},
        f"Wrote {location} ({size / 1e6:,.1f} MB). Give spark-submit:\n  {shlex.join(flags)}",
    )
