"""Tables that go through Spark: the same parts, in the same order, on any cluster."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.types import StructType

from densecut_spark.runtime.exchange import Inbox, Letter, Mail, note, notes, to_boxes
from densecut_spark.runtime.session import literal_path
from densecut_spark.storage.audit import TRY_AGAIN, Incomplete
from densecut_spark.storage.ledger import Written
from densecut_spark.storage.location import Location
from densecut_spark.storage.table_parts import PART_ROWS, listed_parts, write_part


def vouch_for_table(folder: Location, rows: int) -> None:
    """Count as written a table that Spark wrote, if its parts hold so many rows."""

    def described(name: str) -> Written:
        with (folder / name).open() as file:
            return Written(file.size(), pq.read_metadata(file).num_rows)

    names = listed_parts(folder)
    with ThreadPoolExecutor(16) as pool:
        files = dict(zip(names, pool.map(described, names), strict=True))
    if (found := sum(part.rows or 0 for part in files.values())) != rows:
        raise Incomplete(f"{folder} was written with {rows:,} rows, and shows {found:,}. {TRY_AGAIN}")
    folder.vouch(files)


def read_back(spark: SparkSession, folder: Location, schema: StructType | str) -> DataFrame:
    """Scratch that no ledger knows. Spark's listing of it is held against a second one."""
    frame = spark.read.schema(schema).parquet(literal_path(folder))
    if (seen := len(frame.inputFiles())) != (listed := len(listed_parts(folder))):
        raise Incomplete(f"Spark finds {seen:,} files in {folder}, and pyarrow {listed:,}. {TRY_AGAIN}")
    return frame


def write_ordered(
    frame: DataFrame,
    key: str,
    rows: int,
    folder: Location,
    arrange: Callable[[pa.Table], tuple[pa.Table, Any]],
    scanned: bool = False,
) -> list[Any]:
    """Write about so many rows, those of one key to one part.

    `arrange` puts a part in order, and says something small about it. All that was said is returned.
    `scanned` is as for `Mail.from_rows`.
    """
    parts = rows // PART_ROWS + 1

    def deal(table: pa.Table) -> Iterator[Letter]:
        return to_boxes("rows", table.drop_columns("part"), table["part"].to_numpy())

    def write(part: int, inbox: Inbox) -> Iterator[Letter]:
        table, remark = arrange(inbox["rows"])
        write_part(folder, part, table)
        yield note("remark", remark)

    dealt = frame.withColumn("part", F.pmod(F.xxhash64(key), F.lit(parts)))
    return notes(Mail.from_rows(dealt, deal, PART_ROWS, scanned).deliver(parts, write).collect(), "remark")
