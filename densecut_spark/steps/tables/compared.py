"""Which table of a result is compared, with another result or with the truth, and by which shapes."""

from collections.abc import Mapping
from typing import Any

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from densecut_spark.errors import InputError
from densecut_spark.methods import SHAPES
from densecut_spark.results.tables import FINDINGS

CLUSTERS = "clusters"


def has_findings(manifest: Mapping[str, Any]) -> bool:
    """Whether findings were looked for. There may be none."""
    return manifest.get(FINDINGS) is not None


def compared_table(manifest: Mapping[str, Any], asked: str | None) -> str:
    """The table's name, which is also the manifest's key for the count of its rows."""
    if asked == FINDINGS and not has_findings(manifest):
        swept = manifest["command"] == "sweep"
        cause = "its sweep recorded no evidence. Sweep again" if swept else "only a sweep has them. Sweep"
        raise InputError(f"The result has no findings to compare: {cause}, or give --compare clusters.")
    every_scale = manifest["settings"].get("size") == "auto" and has_findings(manifest)
    return asked or (FINDINGS if every_scale else CLUSTERS)


def with_shapes(clusters: DataFrame) -> DataFrame:
    """Add the column `shape`: a struct of the fields of each cluster's Shape."""
    shape = F.raise_error(F.format_string("This densecut lacks the method %s.", "method"))
    for method, its in SHAPES.items():
        fields = F.struct(*(F.lit(value).alias(name) for name, value in its._asdict().items()))
        shape = F.when(F.col("method") == method, fields).otherwise(shape)
    return clusters.withColumn("shape", shape)
