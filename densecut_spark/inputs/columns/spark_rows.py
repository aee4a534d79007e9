"""The rows of a typed source. Spark reads them, and its tasks hand them to the judge."""

import pickle
from collections.abc import Iterator
from typing import Any
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from densecut_spark.errors import InputError
from densecut_spark.inputs.columns.account import Reading, is_two_mode
from densecut_spark.inputs.columns.condition import with_dates
from densecut_spark.inputs.columns.faults import MAX_BAD_ROW_CHARACTERS, BadRow, Tally
from densecut_spark.inputs.columns.judge import Rules
from densecut_spark.inputs.columns.roles import Roles, choose_roles, with_id_spaces
from densecut_spark.inputs.columns.sample import Sample
from densecut_spark.inputs.columns.sides import Spans
from densecut_spark.inputs.columns.typed_rows import EXACT_BELOW, judge_columns
from densecut_spark.inputs.options import EdgeOptions
from densecut_spark.inputs.sources.frames import INTEGER_TYPES, Typed, column_named, explained
from densecut_spark.inputs.sources.parts import FILE, UNREADABLE
from densecut_spark.inputs.text.declared import Declared
from densecut_spark.inputs.text.sniff import SAMPLE_ROWS
from densecut_spark.runtime.parts import read_back
from densecut_spark.storage.location import Location
from densecut_spark.store.ids import fold_columns

_ROLES = ("src", "dst", "weight")
_OTHER_TYPES: dict[str, Any] = {
    **dict.fromkeys(("src", "dst"), T.NumericType),
    "weight": T.BooleanType,
    "time": T.DateType | T.TimestampType | T.TimestampNTZType,
}
"""What a column may be, beside a number or text. A link is checked when it is read."""


def read_typed(
    source: Typed, options: EdgeOptions, scratch: Location, quarantine: Location
) -> tuple[DataFrame, str, Reading]:
    """The edges to keep, the type of their ids, and the account."""
    header = source.frame.columns
    if options.format in ("metis", "matrix"):
        raise InputError(f"--format {options.format} is for text, and {source.name} has typed columns.")
    roles = choose_roles(sample_of(source), options, Declared())
    declared = with_id_spaces(Declared(), header, roles)
    rows, rules = _chosen(source, roles, options), Rules(options.signed, is_two_mode(declared, options))
    id_type = _id_type(rows.schema["src"].dataType, rows.schema["dst"].dataType)
    with explained(f"{source.name} cannot be read"):
        if not source.files:  # a query may be costly, and need not give the same rows twice
            rows = copied(rows, scratch / "rows").withColumn(FILE, F.lit(source.name))
        sound = rows.drop(FILE)
        tally = _tally(sound.drop(*dict(roles.cells)), rules)
        if tally.bad:
            set_aside(_bad_rows(rows, rules), tally, options, quarantine)
        if tally.bad and options.bad_rows == "quarantine":
            sound = copied(_with_reasons(sound, rules, bad=False).drop("reason"), scratch / "sound")
    edges, named = _edges(sound, "bigint" if id_type in INTEGER_TYPES else "string", tally)
    if id_type == "decimal":
        id_type = "bigint" if tally.text_id is None else "string"
        edges = with_ids_as(edges, id_type)
    reading = Reading(
        source.name, source.format, header, roles, tally, declared, roles.notes, source.files, named
    )
    return edges, id_type, reading


def _chosen(source: Typed, roles: Roles, options: EdgeOptions) -> DataFrame:
    """The rows that meet --where: `src`, `dst`, any `weight` or cells, and FILE if they are from files."""
    fields, located = source.frame.schema.fields, [FILE] * bool(source.files)
    frame = source.frame if source.located is None else source.located
    copies = (column_named(fields[at].name).alias(f"_{role}") for role, at in roles.cells)
    frame = frame.select("*", *copies)  # --where may convert the columns that it names
    if options.where:
        with explained(f"--where {options.where!r} cannot be applied"):
            frame = with_dates(frame, options).where(options.where)
            _ = frame.select("*").schema  # Spark Connect checks a condition only when asked for this
    used = {role: at for role, at in zip(_ROLES, roles, strict=False) if isinstance(at, int)}
    frame = frame.toDF(*(f"c{at}" for at in range(len(fields))), *located, *dict(roles.cells))
    frame = frame.select(
        *(F.col(f"c{at}").alias(role) for role, at in used.items()), *dict(roles.cells), *located
    )
    targets = fields[roles.dst]
    if isinstance(targets.dataType, T.ArrayType) and not roles.cells:
        if options.format != "adjacency":
            raise InputError(
                f"The column {targets.name!r} of {source.name} holds lists. "
                "Give --format adjacency for an edge to each of their items."
            )
        frame = frame.withColumn("dst", F.explode("dst"))
    elif options.format == "adjacency":
        raise InputError(f"--format adjacency needs lists, and {targets.name!r} of {source.name} has none.")
    flags = {"src": "id"} if roles.cells else {}
    for role, at in (used | dict(roles.cells)).items():
        if message := fields[at].metadata.get(UNREADABLE):
            raise InputError(message)
        kind = frame.schema[role].dataType
        if isinstance(kind, T.StringType | T.VarcharType | T.CharType | T.NullType):
            frame = frame.withColumn(role, F.col(role).cast("string"))
        elif not isinstance(kind, _OTHER_TYPES.get(role, object) | T.NumericType):
            raise InputError(
                f"The column {fields[at].name!r} of {source.name} is of type {kind.simpleString()}. "
                f"Cast it to a number or a string, or choose another with --{flags.get(role, role)}."
            )
    return frame


def sample_of(source: Typed) -> Sample:
    numeric = [isinstance(field.dataType, T.NumericType) for field in source.frame.schema]
    return Sample(source.name, source.frame.columns, len(numeric), lambda: _first_rows(source), numeric)


def _first_rows(source: Typed) -> list[list[str]]:
    """As text. A column that could be no end is not read, so it cannot fail."""
    kinds = (T.NumericType, T.StringType, T.DateType, T.TimestampType, T.TimestampNTZType)
    fields = source.frame.schema.fields
    columns = (
        F.substring(F.col(f"c{at}").cast("string"), 1, 200)
        if isinstance(field.dataType, kinds) and UNREADABLE not in field.metadata
        else F.lit("")
        for at, field in enumerate(fields)
    )
    with explained(f"{source.name} cannot be read"):
        rows = source.frame.toDF(*(f"c{at}" for at in range(len(fields)))).select(*columns).take(SAMPLE_ROWS)
    return [[cell or "" for cell in row] for row in rows]


def _id_type(src: T.DataType, dst: T.DataType) -> str:
    """The type that holds both ends. Whether decimals fit 64 bits is seen in the data."""
    names = [end.simpleString() for end in (src, dst)]
    if not all(isinstance(end, T.NumericType) for end in (src, dst)):
        return "string"
    if all(name in INTEGER_TYPES for name in names):
        return max(names, key=INTEGER_TYPES.index)
    return "decimal" if any(isinstance(end, T.DecimalType) for end in (src, dst)) else "bigint"


def exact_id(frame: DataFrame, name: str) -> Column:
    """The column, with floats and decimals as whole numbers; null for one that is not exactly that."""
    kind, column = frame.schema[name].dataType, F.col(name)
    if not isinstance(kind, T.FractionalType):
        return column
    whole = F.expr(f"try_cast({name} AS decimal(38, 0))")
    limit = EXACT_BELOW.get(kind.simpleString(), float("inf"))
    return F.when((F.abs(column) < limit) & (column % 1 == 0), whole)


def _tally(rows: DataFrame, rules: Rules) -> Tally:
    """Handing rows to Python costs more than reading them. So Spark counts the plainest edges itself."""
    src, dst, types = F.col("src"), F.col("dst"), dict(rows.dtypes)
    if not {types["src"], types["dst"]} <= {*INTEGER_TYPES} or types.get("weight") in ("string", "boolean"):
        return _judged(rows, rules)
    is_plain = src.isNotNull() & dst.isNotNull() if rules.two_mode else src != dst
    if "weight" in types:
        is_plain &= (F.col("weight") > 0) & (F.col("weight").cast("double") < float("inf"))
    is_plain = F.coalesce(is_plain, F.lit(False))
    spans = F.min(src), F.min(dst), F.max(src), F.max(dst), F.max(src < dst), F.max(src > dst)
    groups = {row[0]: row[1:] for row in rows.groupBy(is_plain).agg(F.count("*"), *spans).collect()}
    tally = _judged(rows.where(~is_plain), rules) if False in groups else Tally()
    if plain := groups.get(True):
        tally.add(Tally(kept=plain[0], spans=Spans(plain[1:3], plain[3:5], *plain[5:])))
    return tally


def _judged(rows: DataFrame, rules: Rules) -> Tally:
    def count(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        tally = Tally()
        for batch in batches:
            judge_columns(batch.columns, rules).count(tally)
        yield pa.record_batch({"tally": [pickle.dumps(tally)]})

    whole = Tally()
    for row in rows.mapInArrow(count, "tally binary").collect():
        whole.add(pickle.loads(row.tally))
    return whole


def _with_reasons(rows: DataFrame, rules: Rules, *, bad: bool) -> DataFrame:
    """The bad rows, or all the others."""

    def choose(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            columns = [batch[role] for role in _ROLES if role in batch.column_names]
            verdicts = judge_columns(columns, rules)
            yield batch.append_column("reason", verdicts.reasons()).filter(pc.equal(verdicts.are_bad(), bad))

    return rows.mapInArrow(choose, T.StructType([*rows.schema, T.StructField("reason", T.StringType())]))


def _bad_rows(rows: DataFrame, rules: Rules) -> DataFrame:
    cells = (F.coalesce(F.col(role).cast("string"), F.lit("null")) for role in rows.columns if role != FILE)
    text = F.substring(F.concat_ws(", ", *cells), 1, MAX_BAD_ROW_CHARACTERS)
    bad = _with_reasons(rows, rules, bad=True)
    return bad.select(F.col(FILE).alias("file"), text.alias("text"), "reason")


def _edges(sound: DataFrame, id_type: str, tally: Tally) -> tuple[DataFrame, list[DataFrame]]:
    """Rows with no fault need only a cast and a filter, so Spark reads them from where they are.

    The build fails if this filter leaves another number of rows than the judge has kept.
    The others come second, as for `Reading.named`.
    """
    edges = sound.withColumns({end: exact_id(sound, end).cast(id_type) for end in ("src", "dst")})
    if "weight" in edges.columns:
        edges = edges.withColumn("weight", F.expr("try_cast(weight AS double)"))
    tests = {"self_loop": "src <> dst", "zero_weight": "weight <> 0"}
    if not (is_edge := " AND ".join(test for reason, test in tests.items() if tally.dropped[reason])):
        return edges, []
    return edges.where(is_edge), [with_ids_as(edges.where(f"NOT ({is_edge})").select("src", "dst"), "string")]


def set_aside(bad: DataFrame, tally: Tally, options: EdgeOptions, quarantine: Location) -> None:
    """Write the rows of `file`, `text` and `reason` to the quarantine, or else note the first of them."""
    if options.bad_rows == "quarantine":
        bad.write.mode("overwrite").parquet(quarantine.for_spark)
    else:
        file, text, reason = bad.take(1)[0]
        tally.first_bad = BadRow(unquote(file.removeprefix("file://")), None, text, reason)


def copied(frame: DataFrame, folder: Location) -> DataFrame:
    """The same rows, worked out once."""
    frame.write.mode("overwrite").parquet(folder.for_spark)
    return read_back(frame.sparkSession, folder, frame.schema)


def with_ids_as(edges: DataFrame, id_type: str) -> DataFrame:
    return edges.withColumns({end: F.col(end).cast(id_type) for end in ("src", "dst")})


def with_folded(frame: DataFrame, *columns: str) -> DataFrame:
    """The same rows, with these text columns as --fold-ids stores them."""
    return frame.mapInArrow(lambda batches: (fold_columns(each, columns) for each in batches), frame.schema)


def is_plain_integer(name: str) -> Column:
    return F.expr(f"cast(try_cast({name} AS bigint) AS string) <=> {name}")
