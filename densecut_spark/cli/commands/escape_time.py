"""detect and partition. They stand apart from the other jobs, which start sooner without scipy."""

from densecut_spark.api.graph import store_of
from densecut_spark.cli.arguments import Reply
from densecut_spark.cli.commands.info import info
from densecut_spark.escape_time.options import DetectOptions, LabelOptions, PartitionOptions, SearchOptions
from densecut_spark.jobs.partition.job import run_escape
from densecut_spark.plain_text import grid
from densecut_spark.runtime.options import OutputOptions, SparkOptions
from densecut_spark.steps.options import ReviewOptions
from densecut_spark.steps.work import Job


def detect(
    store: str,
    out: str,
    *,
    wanted: DetectOptions,
    known: LabelOptions,
    search: SearchOptions,
    review: ReviewOptions,
    output: OutputOptions,
    spark: SparkOptions,
) -> Reply:
    """Find the --size vertices of STORE that a random walk is slowest to leave, and write them to OUT."""
    run_escape(Job(out, output.overwrite, review, spark=spark), store_of(store), wanted, search, known.labels)
    data, text = info(out)
    if len(data["by_size"]) > 1:
        columns = ("size", "score", "escape_time", "cluster_id")
        rows = ([row[name] for name in columns] for row in data["by_size"])
        text += f"\n\nScore against size (a natural size is the last before a jump)\n{grid(columns, rows)}"
    return Reply(data, text)


def partition(
    store: str,
    out: str,
    *,
    wanted: PartitionOptions,
    known: LabelOptions,
    search: SearchOptions,
    review: ReviewOptions,
    output: OutputOptions,
    spark: SparkOptions,
) -> Reply:
    """Split the vertices of STORE into --parts parts that hold a random walk, and write them to OUT."""
    run_escape(Job(out, output.overwrite, review, spark=spark), store_of(store), wanted, search, known.labels)
    return info(out)
