"""Tables about vertices: seeds, labels, known communities and names.

A source is a table in memory, a DataFrame, `table:NAME`, or files.
`id_type` is that of the store: `vertex` comes out as a bigint for an integer type, and as a string
otherwise, which is folded if the store's `fold_ids` is passed.
Every row is checked before a frame is returned.
"""

import functools
from collections.abc import Iterator
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from densecut_spark.errors import InputError
from densecut_spark.inputs import in_memory
from densecut_spark.inputs.columns.sample import Sample
from densecut_spark.inputs.columns.spark_rows import exact_id, is_plain_integer, sample_of, with_folded
from densecut_spark.inputs.columns.typed_rows import exact_ids
from densecut_spark.inputs.options import DETECTED, TextOptions
from densecut_spark.inputs.sources.frames import INTEGER_TYPES, Typed, explained, open_source
from densecut_spark.inputs.sources.paths import SourceFile, name_of
from densecut_spark.inputs.vertices import files
from densecut_spark.inputs.vertices.files import NUMBERS, TableKind, open_vertex_file
from densecut_spark.runtime.connect import is_frame


def _read(
    kind: TableKind,
    spark: SparkSession,
    source: Any,
    id_type: str,
    fold_ids: bool = False,
    options: TextOptions = DETECTED,
) -> DataFrame:
    if not is_frame(source) and in_memory.is_in_memory(source):
        source = _as_frame(spark, in_memory.any_table(source, kind.what), kind, options)
    opened, integer_ids = open_source(spark, source), id_type in INTEGER_TYPES
    if isinstance(opened, Typed):
        name, rows = opened.name, _typed_rows(opened, kind, options)
    else:
        name, rows = name_of(opened), _text_rows(spark, opened, kind, integer_ids, options)
    fault = _fault(kind, integer_ids)
    with explained(f"{name} cannot be read"):
        first = F.first(F.when(fault.isNotNull(), F.concat_ws(": ", "place", fault)), ignorenulls=True)
        of_file = F.min(F.when(F.col("place").isNull(), F.col("fault")))
        count, bad, example, refusal = rows.agg(F.count("*"), F.count(fault), first, of_file).collect()[0]
    if refusal:
        raise InputError(refusal)
    if bad:
        raise InputError(
            f"{bad:,} of {count:,} rows of {kind.what} cannot be read. In {example}. Correct or remove them."
        )
    if not count:
        raise InputError(f"There are no {kind.what} in {name}. Check the step that wrote it.")
    columns = [F.col(role).cast("double" if role in NUMBERS else "string") for role in kind.columns]
    table = rows.select(F.col("vertex").cast("bigint" if integer_ids else "string"), *columns)
    if fold_ids and not integer_ids:
        table = with_folded(table, "vertex")
    return table.dropna(subset=kind.needed) if kind.required else table


read_seeds = functools.partial(_read, files.SEEDS)
"""`vertex`, and `group`, `weight` and `volume`, which are null where they are not given."""
read_labels = functools.partial(_read, files.LABELS)
"""`vertex` and `label`. Rows with no label are left out."""
read_truth = functools.partial(_read, files.TRUTH)
"""`vertex` and `label`, from such a table or from one community a line, labelled by its line number."""
read_sets = functools.partial(_read, files.SETS)
"""As `read_truth`, and `side`, which is null where it is not given."""
read_names = functools.partial(_read, files.NAMES)
"""`vertex` and `name`. Rows with no name are left out."""


def _as_frame(spark: SparkSession, table: pa.Table, kind: TableKind, options: TextOptions) -> DataFrame:
    """The columns that are used, as text."""
    found = kind.locate(Sample.of_arrow("the table", table.column_names, lambda: table), options)
    try:
        texts = {role: table.column(at).cast(pa.string()) for role, at in found.items()}
    except pa.ArrowException as error:
        raise InputError(f"The {kind.what} cannot be read ({error}). Give numbers or strings.") from None
    ids = exact_ids(table.column(found["vertex"]).combine_chunks())
    texts["vertex"] = pc.coalesce(ids.cast(pa.string()), texts["vertex"])
    rows = list(zip(*(column.to_pylist() for column in texts.values()), strict=True))
    return spark.createDataFrame(rows, ", ".join(f"`{role}` string" for role in texts))


def _typed_rows(source: Typed, kind: TableKind, options: TextOptions) -> DataFrame:
    header = source.frame.columns
    found = kind.locate(sample_of(source), options)
    frame = source.frame.toDF(*(f"c{at}" for at in range(len(header))))
    vertex = f"c{found['vertex']}"
    others = {role: F.col(f"c{found[role]}") if role in found else F.lit(None) for role in kind.columns}
    return frame.select(
        F.coalesce(exact_id(frame, vertex).cast("string"), F.col(vertex).cast("string")).alias("vertex"),
        *(column.cast("string").alias(role) for role, column in others.items()),
        F.lit(source.name).alias("place"),
        F.lit(None).cast("string").alias("fault"),
    )


def _text_rows(
    spark: SparkSession, files: list[SourceFile], kind: TableKind, integer_ids: bool, options: TextOptions
) -> DataFrame:
    opened = [each for file in files if (each := open_vertex_file(file.location, kind, integer_ids, options))]

    def parse(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for index in (index for batch in batches for index in batch["id"].to_pylist()):
            file = opened[index]
            try:
                yield from file.batches(f"{file.layout.file.location.name}:" if len(opened) > 1 else "")
            except InputError as error:  # a fault with no place is that of a whole file
                yield pa.RecordBatch.from_pylist([{"fault": str(error)}], kind.schema)

    tasks = spark.range(len(opened), numPartitions=max(1, len(opened)))
    return tasks.mapInArrow(parse, ", ".join(f"`{name}` string" for name in kind.schema.names))


def _fault(kind: TableKind, integer_ids: bool) -> Column:
    """What is wrong with a row, or null."""
    vertex = F.col("vertex")
    fault = F.when(F.col("fault").isNotNull(), F.col("fault"))
    fault = fault.when(vertex.isNull() | (vertex == ""), "the vertex is empty or null")
    if integer_ids:
        message = "the graph's ids are integers, and '%.100s' is not a plainly written one"
        fault = fault.when(~is_plain_integer("vertex"), F.format_string(message, vertex))
    for role in (role for role in kind.columns if role in NUMBERS):
        value = F.expr(f"try_cast({role} AS double)")
        sound = F.coalesce((value > 0) & (value < float("inf")), F.lit(False))
        message = f"the {role} must be a number above 0, such as 1500 or 1.5, not %.100s"
        fault = fault.when(F.col(role).isNotNull() & ~sound, F.format_string(message, F.col(role)))
    return fault
