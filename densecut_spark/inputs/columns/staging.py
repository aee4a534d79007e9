"""Text files are parsed once, in parallel, and staged as Parquet."""

import dataclasses
import functools
import pickle
from collections.abc import Iterator

import pyarrow as pa
from pyspark.errors import AnalysisException
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from densecut_spark.errors import InputError
from densecut_spark.inputs.columns import condition, spark_rows
from densecut_spark.inputs.columns.account import Reading
from densecut_spark.inputs.columns.faults import FAULTS, UNSPLIT, Tally
from densecut_spark.inputs.columns.judge import NO_EDGES
from densecut_spark.inputs.columns.parse_task import (
    ALL_ROWS,
    INTEGER_IDS,
    NAMED,
    TEXT_IDS,
    Piece,
    Report,
    Stager,
    cut,
    total,
)
from densecut_spark.inputs.columns.passes import Task, on_the_driver, stage_all
from densecut_spark.inputs.columns.plan import Plan, first_plan
from densecut_spark.inputs.options import EdgeOptions
from densecut_spark.inputs.sources.frames import column_named, explained
from densecut_spark.inputs.sources.paths import SourceFile, name_of
from densecut_spark.inputs.text.layout import JSON, excerpt
from densecut_spark.inputs.text.numbers import FIGURES, currencies_of, is_number
from densecut_spark.runtime.parts import read_back
from densecut_spark.runtime.session import cores, literal_path
from densecut_spark.storage.location import Location

MIN_PIECE_BYTES = 4 << 20
MAX_PIECE_BYTES = 128 << 20
DRIVER_BYTES = 256 << 10
"""A source up to this size is parsed sooner than a Spark job starts."""
MAX_NOTES = 10


def read_text_edges(
    spark: SparkSession,
    files: list[SourceFile],
    options: EdgeOptions,
    scratch: Location,
    quarantine: Location,
) -> tuple[DataFrame, str, Reading]:
    """The edges to keep, the type of their ids, and the account."""
    if options.where and (chosen := _partitions_meeting(spark, files, options)) is not None:
        files, options = chosen, dataclasses.replace(options, where=None)
    plan = first_plan(files, options)
    if options.where:  # a mistake in it shows before anything is parsed
        nothing = spark.createDataFrame([], _all_rows_schema(plan))
        _filtered(nothing, plan, files, options, ["string"] * plan.layout.width)

    size, slots = sum(file.size for file in files), cores(spark)
    pieces = cut(files, min(max(size // slots + 1, MIN_PIECE_BYTES), MAX_PIECE_BYTES))
    # A task with no piece still starts its worker, which would else keep the next stage waiting.
    tasks = min(max(len(pieces), slots), max(4 * slots, size // MAX_PIECE_BYTES + 1))
    is_small = size <= DRIVER_BYTES and len(pieces) <= 20
    runner = on_the_driver if is_small else functools.partial(_on_executors, spark, tasks)
    plan, reports = stage_all(Stager(plan, options, scratch, quarantine), pieces, runner)
    tally = total(reports)
    folders = set().union(*(report.folders for report in reports))
    if ALL_ROWS in folders:
        rows = read_back(spark, scratch / ALL_ROWS, _all_rows_schema(plan))
        rows = rows.select("*", *(F.col(f"c{at}").alias(role) for role, at in plan.roles.cells))
        _require_keys(rows, plan)
        rows = _meeting_where(rows, plan, files, options) if options.where else rows
        with_line, (frame, tally, named) = tally.first_bad, _kept(rows, plan, options, quarantine)
        tally.first_bad = tally.first_bad and (with_line or tally.first_bad)
    else:
        frame = _staged(spark, scratch, folders, plan)
        named = [read_back(spark, scratch / NAMED, "src string, dst string")] if NAMED in folders else []

    layout = plan.layout
    dialect: dict[str, object] = {"compression": layout.file.compression, "encoding": layout.file.encoding}
    if layout.delimiter != JSON:
        dialect |= {"delimiter": layout.delimiter, "header": layout.names is not None}
        dialect |= {"decimal": "comma" if plan.decimal == "comma" else "point"}
    notes = list(dict.fromkeys(note for report in reports for note in report.notes))[:MAX_NOTES]
    if tally.text_id and any(is_number(row[end]) for row in layout.sample for end in plan.roles[:2]):
        notes.append(f"ids are text, since {excerpt(tally.text_id)} is not a plainly written 64-bit integer")
    form = layout.format if plan.direction is None else "Gephi"
    reading = Reading(
        name_of(files),
        form,
        layout.names,
        plan.roles,
        tally,
        layout.declared,
        notes,
        len(files),
        named,
        dialect,
    )
    return frame, "bigint" if tally.text_id is None else "string", reading


def _require_keys(rows: DataFrame, plan: Plan) -> None:
    """In JSON Lines, a key of --link that the first rows lack was taken on trust."""
    for role, at in plan.roles.cells if plan.layout.delimiter == JSON else ():
        if not any(plan.layout.column(at)) and rows.where(F.col(role).isNotNull()).isEmpty():
            raise InputError(f"No row has a value for the key {plan.column_names[at]!r}. Check its spelling.")


def _on_executors(spark: SparkSession, tasks: int, work: Task, pieces: list[Piece]) -> list[Report]:
    def run(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for task in (task for batch in batches for task in batch["id"].to_pylist()):
            yield pa.record_batch({"report": [pickle.dumps(work(each)) for each in pieces[task::tasks]]})

    rows = spark.range(tasks, numPartitions=tasks).mapInArrow(run, "report binary").collect()
    return sorted((pickle.loads(row.report) for row in rows), key=lambda report: report.piece.number)


def _staged(spark: SparkSession, scratch: Location, folders: set[str], plan: Plan) -> DataFrame:
    """Integer ids were staged only where they print as they were written, so casting them back is exact."""
    weight = "" if plan.roles.weight is None else ", weight double"
    frames = [
        spark.read.schema(f"src {kind}, dst {kind}{weight}").parquet(literal_path(scratch / folder))
        for folder, kind in ((TEXT_IDS, "string"), (INTEGER_IDS, "bigint"))
        if folder in folders
    ]
    if len(frames) == 2:
        return frames[0].union(spark_rows.with_ids_as(frames[1], "string"))
    return frames[0] if frames else spark.createDataFrame([], f"src bigint, dst bigint{weight}")


def _partition_table(spark: SparkSession, files: list[SourceFile], options: EdgeOptions) -> DataFrame:
    """A row for each file, with the values of its `key=value` folders."""
    keys = list(dict.fromkeys(key for file in files for key in file.partition))
    rows = [(str(file.location), *map(file.partition.get, keys)) for file in files]
    schema = ", ".join(f"`{name}` string" for name in ("_file", *keys))
    return condition.with_dates(spark.createDataFrame(rows, schema), options)


def _partitions_meeting(
    spark: SparkSession, files: list[SourceFile], options: EdgeOptions
) -> list[SourceFile] | None:
    """The files to read, if their folders alone decide the condition."""
    if not any(file.partition for file in files):
        return None
    table, where = _partition_table(spark, files, options), options.where or ""
    with explained(f"--where {where!r} cannot be applied"):
        try:
            meeting = table.where(where)
        except AnalysisException:
            return None
        names = {row["_file"] for row in meeting.collect()}
    if not names:
        raise InputError(f"No folder of {files[0].root} meets --where {where!r}. Check the condition.")
    return [file for file in files if str(file.location) in names]


def _all_rows_schema(plan: Plan) -> str:
    cells = "".join(f", c{column} string" for column in range(plan.layout.width))
    return f"src string, dst string, weight double, reason string, file string, text string{cells}"


def _meeting_where(rows: DataFrame, plan: Plan, files: list[SourceFile], options: EdgeOptions) -> DataFrame:
    """Rows outside the condition are dropped whatever their values are, so it can leave out bad ones."""
    types, cells = _column_types(rows, plan), rows.where("NOT reason <=> 'repeated_header'")
    for at, name in enumerate(plan.column_names):
        if at not in plan.roles[:3] and types[at] != "bigint" and condition.is_named(name, options):
            rows = condition.with_values(rows, f"c{at}", name, cells.select(f"c{at}"), options, plan.layout)
            types[at] = types[at] if (kind := dict(rows.dtypes)[f"c{at}"]) == "string" else kind
    return _filtered(rows, plan, files, options, types)


def _kept(
    judged: DataFrame, plan: Plan, options: EdgeOptions, quarantine: Location
) -> tuple[DataFrame, Tally, list[DataFrame]]:
    """Of all the rows, with their reasons: the edges or records, their count, and the ids of NO_EDGES."""
    with explained(f"--where {options.where!r} cannot be applied"):
        tally = _tally(judged)
        if tally.bad:
            bad = judged.where(F.col("reason").isin(*FAULTS)).select("file", "text", "reason")
            spark_rows.set_aside(bad, tally, options, quarantine)
        if plan.direction is not None:
            tally.types = _among_kept(judged, F.lower(f"c{plan.direction}"))
        if plan.roles.weight is not None:
            forms = F.regexp_replace(f"c{plan.roles.weight}", FIGURES, "0")
            tally.currencies = currencies_of(_among_kept(judged, forms))
    weight, cells = ["weight"] * (plan.roles.weight is not None), dict(plan.roles.cells)
    edges = judged.where("reason IS NULL").select("src", "dst", *weight, *cells)
    named = [
        judged.where(F.col("reason") == each).select("src", "dst") for each in NO_EDGES if tally.dropped[each]
    ]
    return spark_rows.with_ids_as(edges, "bigint" if tally.text_id is None else "string"), tally, named


def _tally(judged: DataFrame) -> Tally:
    odd = (F.when(~spark_rows.is_plain_integer(end), F.col(end)) for end in ("src", "dst"))
    tally = Tally()
    for reason, rows, text_id in (
        judged.groupBy("reason").agg(F.count("*"), F.min(F.coalesce(*odd))).collect()
    ):
        if reason:
            tally.dropped[reason] = rows
        else:
            tally.kept, tally.text_id = rows, text_id
    return tally


def _among_kept(judged: DataFrame, value: Column) -> set[str]:
    return {each or "" for (each,) in judged.where("reason IS NULL").select(value).distinct().take(100)}


def _column_types(rows: DataFrame, plan: Plan) -> list[str]:
    """For each column, the narrowest of three types that holds all its values."""
    tests = [
        F.bool_and(test)
        for name in (f"c{column}" for column in range(plan.layout.width))
        for test in (
            spark_rows.is_plain_integer(name),
            F.expr(f"{name} IS NULL OR try_cast({name} AS double) IS NOT NULL"),
        )
    ]
    holds = rows.where("NOT reason <=> 'repeated_header'").agg(*tests).collect()[0]
    ends = plan.roles[:2]
    return [
        "bigint" if integers else "double" if doubles and column not in ends else "string"
        for column, (integers, doubles) in enumerate(zip(holds[::2], holds[1::2], strict=True))
    ]


def _filtered(
    rows: DataFrame, plan: Plan, files: list[SourceFile], options: EdgeOptions, types: list[str]
) -> DataFrame:
    """The staged rows, with `where` as the reason of those that do not meet the condition."""
    where = options.where or ""
    visible: dict[str, Column] = {"src": F.col("src"), "dst": F.col("dst")}
    for column, name in enumerate(plan.column_names):
        value = F.expr(f"try_cast(c{column} AS {types[column]})")
        visible[name.lower()] = F.col("weight") if column == plan.roles.weight else value
    if plan.roles.weight is not None:
        visible.setdefault("weight", F.col("weight"))
    frame = rows.select(
        F.struct(*rows.columns).alias("_row"), *(value.alias(name) for name, value in visible.items())
    )
    if any(file.partition for file in files):
        partitions = _partition_table(rows.sparkSession, files, options).drop(*map(column_named, visible))
        frame = frame.join(F.broadcast(partitions), F.col("_row.file") == F.col("_file"), "left")
    with explained(f"--where {where!r} cannot be applied"):
        frame.where(where)
        reason = F.col("_row.reason")
        stays = F.expr(where) | reason.isin(*UNSPLIT)
        frame = frame.select("_row", F.when(stays, reason).otherwise("where").alias("verdict"))
    return frame.select("_row.*", "verdict").drop("reason").withColumnRenamed("verdict", "reason")
