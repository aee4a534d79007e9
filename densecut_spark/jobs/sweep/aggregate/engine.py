"""--merge-engine: what finds the components of alike results, and whether it is there."""

from pyspark.sql import SparkSession

from densecut_spark.errors import InputError
from densecut_spark.runtime.progress import log
from densecut_spark.runtime.session import require_graphframes

DRIVER_LIMIT = 20_000_000
"""`auto` takes the driver if the results or the links are no more. It needs 60 bytes a linked result."""


def check_engine(spark: SparkSession, engine: str, runs: int) -> None:
    """Before a sweep of about so many runs: say now if merging them will, or may, lack its package."""
    if engine == "graphframes":
        require_graphframes(spark, "--merge-engine graphframes")
    elif engine == "auto" and runs > DRIVER_LIMIT:
        try:
            require_graphframes(
                spark, f"If over {DRIVER_LIMIT:,} of the {runs:,} results differ, GraphFrames"
            )
        except InputError as error:
            log.warning("%s Or give the driver 60 bytes a result, and --merge-engine driver.", error)


def chosen_engine(spark: SparkSession, engine: str, results: int, links: int) -> str:
    if engine == "auto":
        engine = "driver" if min(results, links) <= DRIVER_LIMIT else "graphframes"
    if engine == "graphframes":
        try:
            require_graphframes(spark, f"Merging {results:,} results with GraphFrames")
        except InputError as error:
            raise InputError(
                f"{error} The sweep is kept: the same command goes on from it, and so does "
                "`densecut aggregate --merge-engine driver`, which needs no package."
            ) from None
    return engine
