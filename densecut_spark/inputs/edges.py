"""An edge source becomes one clean edge table."""

import dataclasses
import functools
from typing import Any

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from densecut_spark.errors import InputError
from densecut_spark.inputs import in_memory
from densecut_spark.inputs.columns.account import is_two_mode, understand
from densecut_spark.inputs.columns.faults import Tally
from densecut_spark.inputs.columns.roles import two_mode_question
from densecut_spark.inputs.columns.spark_rows import copied, read_typed, with_folded
from densecut_spark.inputs.columns.staging import read_text_edges
from densecut_spark.inputs.options import EdgeOptions
from densecut_spark.inputs.sources.frames import Typed, open_source
from densecut_spark.inputs.sources.paths import SourceFile
from densecut_spark.inputs.text.declared import Declared
from densecut_spark.report.summary import dropped_rows
from densecut_spark.runtime.connect import is_frame
from densecut_spark.storage.location import Location

IDS_PER_ENTRY = 100


@dataclasses.dataclass(frozen=True)
class EdgeTable:
    """Valid edges, with no self-loop and no zero weight. Repeated edges are still there."""

    frame: DataFrame
    """`src` and `dst`, both bigint or both string, and a double `weight` if there is one. Cheap to scan.
    Records have their id as both ends, and their `Roles.cells`."""
    rows: int
    id_type: str
    """The Spark type in which ids come out: tinyint, smallint, int, bigint or string."""
    directed: bool
    understood: dict[str, Any]
    """For the manifest: `format`, `columns`, `rows_read`, `dropped` (rows by reason) and `notes`."""
    named: DataFrame | None
    """One column, `vertex`: ids that the source names, though they may have no edge."""


def read_edges(
    spark: SparkSession, source: Any, options: EdgeOptions, scratch: Location, quarantine: Location
) -> EdgeTable:
    """Read a DataFrame, a pandas or Arrow table, a GraphFrame, `table:NAME`, or files, folders or globs.

    The frame may read from `scratch`, so that folder must outlive it. `quarantine` is emptied, and gets a
    table of `file`, `text` and `reason` if rows are set aside.
    """
    opened, options = _open(spark, source, options, scratch / "table")
    staging = scratch / "edges"
    staging.delete()
    quarantine.delete()
    if isinstance(opened, Typed):
        frame, id_type, reading = read_typed(opened, options, staging, quarantine)
    else:
        frame, id_type, reading = read_text_edges(spark, opened, options, staging, quarantine)

    tally = reading.tally
    if options.bad_rows == "stop":
        tally.refuse_bad_rows()
    tally.refuse_currencies()
    two_mode = is_two_mode(reading.declared, options)
    named = reading.named + _declared_ids(spark, reading.declared)
    if options.fold_ids and id_type == "string":
        frame, loops = _folded(frame, tally, two_mode, scratch / "folded")
        named = [with_folded(each, "src", "dst") for each in named] + loops
    question = two_mode_question(reading.header, reading.roles, reading.declared, tally, options)
    if question and (tally.dropped["self_loop"] or _ids_meet(frame)):
        raise InputError(question)
    if not tally.kept:
        cause = (
            f"all its rows were dropped ({dropped_rows(tally.dropped)})"
            if tally.rows_read
            else "it has no rows"
        )
        condition = f" that meet --where {options.where!r}" if options.where else ""
        raise InputError(
            f"There are no edges in {reading.source}{condition}: {cause}. Check the input and its columns."
        )
    if two_mode and not options.link:
        sided = {end: F.concat(F.lit(f"{end}:"), F.col(end).cast("string")) for end in ("src", "dst")}
        id_type, frame, named = (
            "string",
            frame.withColumns(sided),
            [each.withColumns(sided) for each in named],
        )
    understood = understand(reading, options, id_type)
    ids = [
        each.select(F.explode(F.array("src", "dst")).alias("vertex")).where("vertex <> ''") for each in named
    ]
    together = functools.reduce(lambda one, other: one.union(other), ids) if ids else None
    return EdgeTable(frame, tally.kept, id_type, understood["directed"], understood, together)


def _declared_ids(spark: SparkSession, declared: Declared) -> list[DataFrame]:
    """The rows and columns of a sparse matrix. If they dwarf its entries, they only bound its ids."""
    if not declared.shape or max(declared.shape) > IDS_PER_ENTRY * (declared.rows or 0):
        return []
    ends = (F.when(F.col("id") <= count, F.col("id").cast("string")) for count in declared.shape)
    return [spark.range(1, max(declared.shape) + 1).select(*ends).toDF("src", "dst")]


def _folded(
    edges: DataFrame, tally: Tally, two_mode: bool, copy: Location
) -> tuple[DataFrame, list[DataFrame]]:
    """An edge between two spellings of one id becomes a self-loop. Those are returned apart."""
    edges = copied(with_folded(edges, "src", "dst"), copy)
    loops = 0 if two_mode else edges.where("src = dst").count()
    tally.kept -= loops
    tally.dropped["self_loop"] += loops
    return (
        (edges.where("src <> dst"), [edges.where("src = dst").select("src", "dst")]) if loops else (edges, [])
    )


def _ids_meet(edges: DataFrame) -> bool:
    return not edges.select("src").intersect(edges.select("dst")).isEmpty()


def _open(
    spark: SparkSession, source: Any, options: EdgeOptions, copy: Location
) -> tuple[Typed | list[SourceFile], EdgeOptions]:
    """What is in the driver's memory is first saved as `copy`."""
    if is_frame(source) or not in_memory.is_in_memory(source):
        is_graph = not is_frame(source) and is_frame(getattr(source, "edges", None))
        return open_source(spark, source.edges if is_graph else source), options
    if options.format == "matrix" or (options.format is None and in_memory.is_matrix(source)):
        in_memory.save_matrix(source, copy)
        return open_source(spark, copy), dataclasses.replace(options, format="matrix", header=True)
    table = in_memory.as_table(source)
    in_memory.save(in_memory.with_plain_times(table) if options.link else table, copy)
    saved = open_source(spark, copy)
    assert isinstance(saved, Typed)
    return Typed(saved.frame, "the table", "DataFrame"), options
