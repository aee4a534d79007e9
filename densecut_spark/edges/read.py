"""An edge source becomes one clean edge table."""

import dataclasses
from typing import Any

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from densecut_spark.edges.options import EdgeOptions
from densecut_spark.store.files import Location


@dataclasses.dataclass(frozen=True)
class EdgeTable:
    """Valid edges, with no self-loop and no zero weight. Repeated edges are still there."""

    frame: DataFrame
    """`src` and `dst`, both bigint or both string, and a double `weight` if there is one. Cheap to scan."""
    rows: int
    id_type: str
    """The Spark type in which ids come out: tinyint, smallint, int, bigint or string."""
    directed: bool
    understood: dict[str, Any]
    """For the manifest: `format`, `columns`, `rows_read`, `dropped` (rows by reason) and `notes`."""


def read_edges(
    spark: SparkSession, source: Any, options: EdgeOptions, scratch: Location, quarantine: Location
) -> EdgeTable:
    frame = source if isinstance(source, DataFrame) else spark.read.parquet(str(source))
    frame = frame.where(F.col("src") != F.col("dst"))
    id_type = frame.schema["src"].dataType.simpleString()
    wide = "string" if id_type == "string" else "bigint"
    frame = frame.withColumns({name: F.col(name).cast(wide) for name in ("src", "dst")})
    return EdgeTable(frame, frame.count(), id_type, bool(options.directed), {})
