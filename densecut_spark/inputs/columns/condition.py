"""The columns of text that --where names become numbers and dates, so that they compare as such."""

import re
from collections import Counter
from collections.abc import Iterator

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from densecut_spark.errors import InputError
from densecut_spark.inputs.options import EdgeOptions
from densecut_spark.inputs.sources.frames import column_named
from densecut_spark.inputs.text.dates import are_dates
from densecut_spark.inputs.text.layout import Layout, excerpt
from densecut_spark.inputs.text.spelling import MARKS, ORDERS, TEXT, converted, decide, survey
from densecut_spark.runtime.exchange import Mail, note, notes

_ISO_DAY = re.compile(r"\d{4}-\d\d-\d\d")
"""Such text compares rightly as it is."""


def is_named(column: str, options: EdgeOptions) -> bool:
    unquoted = re.sub("'[^']*'", "", options.where or "")
    return bool(re.search(rf"(?<!\w){re.escape(column)}(?!\w)", unquoted, re.IGNORECASE))


def with_dates(frame: DataFrame, options: EdgeOptions) -> DataFrame:
    """Of a typed source. Unless its first values are such dates, Spark can still skip what is not wanted."""
    for name in (name for name, kind in frame.dtypes if kind == "string" and is_named(name, options)):
        texts = frame.select(column_named(name).alias("text")).dropna()
        if any(are_dates([text for (text,) in texts.take(100) if not _ISO_DAY.match(text)])):
            frame = with_values(frame, name, name, texts, options, None)
    return frame


def with_values(
    frame: DataFrame, column: str, name: str, texts: DataFrame, options: EdgeOptions, layout: Layout | None
) -> DataFrame:
    """The `column`, which the user calls `name`, is read as its `texts` show. Numbers need a `layout`."""
    mail = Mail.from_rows(texts, lambda rows: [note("seen", survey(rows[0].combine_chunks()))], 1 << 20, True)
    seen = sum(map(Counter, notes(mail.collect(), "seen")), Counter[str]())
    allowed = (*MARKS, *ORDERS) if layout else ORDERS
    spelling, flaw = decide(seen, allowed, f"the column {excerpt(name)}", options, layout)
    if flaw and spelling in ORDERS:
        raise InputError(f"--where cannot be applied, as {flaw}. Correct that, or leave it empty.")
    if flaw or spelling == TEXT or all(map(_ISO_DAY.fullmatch, seen)):
        return frame
    if spelling == "point" and not re.search(r"[^\d.e+-]", "".join(seen)):
        return frame.withColumn(column, F.expr(f"try_cast({column} AS double)"))
    kind = "double" if spelling in MARKS else "timestamp_ntz"

    def convert(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            at = batch.schema.get_field_index(column)
            yield batch.set_column(at, column, converted(batch[at].cast(pa.string()), spelling))

    frame = frame.mapInArrow(convert, frame.withColumn(column, F.lit(None).cast(kind)).schema)
    is_day = spelling in ORDERS and ":" not in "".join(seen)
    return frame.withColumn(column, column_named(column).cast("date")) if is_day else frame
