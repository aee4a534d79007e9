"""diff and report."""

from densecut_spark.cli.arguments import Reply
from densecut_spark.pipeline.options import MatchOptions, NameOptions, OutputOptions, SparkOptions
from densecut_spark.pipeline.report import write_report_again
from densecut_spark.store.manifest import read_manifest
from densecut_spark.summary import describe_diff


def diff(
    old: str, new: str, out: str, *, matching: MatchOptions, output: OutputOptions, spark: SparkOptions
) -> Reply:
    """Match the clusters of the results OLD and NEW by their members, and write the table OUT/changes."""
    from densecut_spark.pipeline import diff as job  # `report` does without Spark

    folder = job.diff(job.Night.of(old), job.Night.of(new), out, matching, output.overwrite, spark)
    manifest = read_manifest(folder)
    return Reply({"path": folder.uri} | manifest, describe_diff(manifest, folder.uri))


def report(out: str, *, naming: NameOptions) -> Reply:
    """Write OUT/report.html again, from the tables in OUT."""
    file = write_report_again(out, naming.names)
    return Reply({"report": file.uri}, f"Report: {file}")
