"""Typed sources as DataFrames: Parquet, ORC, catalog tables and the user's own."""

import contextlib
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from py4j.protocol import Py4JJavaError
from pyspark.errors import AnalysisException, PySparkException
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from densecut_spark.edges.formats import kind_of
from densecut_spark.edges.sources import SourceFile, list_files, name_of, paths_of, table_name
from densecut_spark.errors import InputError
from densecut_spark.store.files import Location

INTEGER_TYPES = ("tinyint", "smallint", "int", "bigint")

_DATA_ERRORS = re.compile(
    r"(?:\[(?:FAILED_READ_FILE|CANNOT_READ_FILE_FOOTER|CANNOT_MERGE|CAST_INVALID_INPUT|DIVIDE_BY_ZERO"
    r"|PARQUET_TYPE_ILLEGAL|CONFLICTING_)|Could not read footer|Conflicting (?:directory|partition)"
    r"|Malformed ORC|Parquet column cannot be converted).*"
)


class Typed(NamedTuple):
    frame: DataFrame
    name: str
    format: str
    files: int = 0


def open_source(spark: SparkSession, source: Any) -> Typed | list[SourceFile]:
    """A typed source, or else the files of a text source."""
    if isinstance(source, DataFrame):
        if source.isStreaming:
            raise InputError("A streaming DataFrame has no end. Write it to a table, and read that.")
        return Typed(source, "the DataFrame", "DataFrame")
    if (paths := paths_of(source)) is None:
        name = table_name(source[0] if isinstance(source, list | tuple) else source)
        if name is None:
            raise InputError(
                f"A {type(source).__name__} cannot be read. Give a Spark DataFrame (spark.createDataFrame "
                "makes one from pandas or from a list), a path, a list of paths, or table:NAME."
            )
        with explained(f"The table {name!r} cannot be read"):
            return Typed(spark.table(name), f"the table {name}", "table")
    listed = list_files(paths)
    if not (files := [file for file in listed if file.size]):
        raise InputError(f"{name_of(listed)} is empty. Check the step that wrote it.")
    if (kind := kind_of(files[0].location)) == "text":
        return files
    with explained(f"{name_of(files)} cannot be read as {kind}"):
        return Typed(
            _load(spark, kind, files, paths), name_of(files), {"orc": "ORC"}.get(kind, "Parquet"), len(files)
        )


def _load(spark: SparkSession, kind: str, files: list[SourceFile], paths: list[Any]) -> DataFrame:
    reader = spark.read.format(kind).option("mergeSchema", len(files) > 1)
    root = files[0].root
    only_partitions = all(file.root == root and len(file.partition) == len(file.folders) for file in files)
    if only_partitions and [Location.of(path) for path in paths] == [root]:
        return reader.load(literal_path(root))
    if files[0].location.name.startswith(("_", ".")):
        raise InputError(f"Spark skips files whose names start with _ or a dot. Rename {files[0].location}.")
    if only_partitions and files[0].partition:
        reader = reader.option("basePath", root.for_spark)
    return reader.load([literal_path(file.location) for file in files])


def literal_path(location: Location) -> str:
    """Spark takes every path that it reads for a glob."""
    return re.sub(r"([*?\[\]{}\\])", r"\\\1", location.for_spark)


def column_named(name: str) -> Column:
    return F.col("`" + name.replace("`", "``") + "`")


@contextlib.contextmanager
def explained(what: str) -> Iterator[None]:
    """Turn the failures of Spark that the input is to blame for into one line. Others pass."""
    try:
        yield
    except (PySparkException, Py4JJavaError) as error:
        known = _DATA_ERRORS.search(str(error))
        if not known and not isinstance(error, AnalysisException):
            raise
        cause = known[0] if known else str(error).strip().partition("\n")[0]
        raise InputError(f"{what}: {cause.partition(' SQLSTATE')[0][:600]}") from None
