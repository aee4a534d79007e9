"""A typed instant falls on the day that Spark shows for it, in the session's time zone.

Arrow does not know all of Java's names for zones, such as GMT+8 and PST. So Spark says when each day starts.
"""

import numpy as np
import pyarrow as pa
from pyspark.sql import SparkSession

from densecut_spark.inputs.vertices.attributes import Columns
from densecut_spark.traits.values import INSTANT

FIRST_DAY, LAST_DAY = -25_567, 47_482
"""1900 and 2100, in days since 1970. An instant beyond them falls on its day in UTC."""


def midnights_in(spark: SparkSession, columns: Columns) -> np.ndarray:
    """In microseconds since 1970, from the first day to the last; or none if no column has instants."""
    if INSTANT not in columns.types.values():
        return np.zeros(0, np.int64)
    start = "unix_micros(timestamp(date_from_unix_date(int(id))))"
    days = spark.range(FIRST_DAY, LAST_DAY + 1, 1, 1)
    return np.sort(days.selectExpr(f"collect_list({start})").collect()[0][0])


def with_days(rows: pa.Table, midnights: np.ndarray) -> pa.Table:
    for at in (at for at, kind in enumerate(rows.schema.types) if kind == INSTANT):
        micros = rows[at].cast(pa.int64()).fill_null(0).to_numpy()
        days = FIRST_DAY + np.searchsorted(midnights, micros, "right") - 1
        days = np.where((days >= FIRST_DAY) & (days < LAST_DAY), days, micros // 86_400_000_000)
        column = pa.array(days.astype(np.int32), pa.date32(), mask=np.asarray(rows[at].is_null()))
        rows = rows.set_column(at, rows.field(at).name, column)
    return rows
