"""Which table of a result is compared, with another result or with the truth, and by which shapes."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from densecut_spark.errors import InputError
from densecut_spark.methods import SHAPES
from densecut_spark.results.manifest import ResultManifest
from densecut_spark.results.tables import CLUSTERS, FINDINGS


def compared_table(manifest: ResultManifest, asked: str | None) -> str:
    has_findings = manifest.findings is not None
    if asked == FINDINGS and not has_findings:
        swept = manifest.command == "sweep"
        cause = "its sweep recorded no evidence. Sweep again" if swept else "only a sweep has them. Sweep"
        raise InputError(f"The result has no findings to compare: {cause}, or give --compare clusters.")
    return asked or (FINDINGS if has_findings and manifest.settings.get("size") == "auto" else CLUSTERS)


def with_shapes(clusters: DataFrame) -> DataFrame:
    """Add the column `shape`: a struct of the fields of each cluster's Shape."""
    shape = F.raise_error(F.format_string("This densecut lacks the method %s.", "method"))
    for method, its in SHAPES.items():
        fields = F.struct(*(F.lit(value).alias(name) for name, value in its._asdict().items()))
        shape = F.when(F.col("method") == method, fields).otherwise(shape)
    return clusters.withColumn("shape", shape)
