"""diff."""

from densecut_spark.cli.arguments import Reply
from densecut_spark.cli.commands.info import info
from densecut_spark.jobs.diff import diff_results
from densecut_spark.results.saved import SavedResult
from densecut_spark.runtime.options import OutputOptions, SparkOptions
from densecut_spark.steps.options import MatchOptions


def diff(
    old: str, new: str, out: str, *, matching: MatchOptions, output: OutputOptions, spark: SparkOptions
) -> Reply:
    """Match the findings or clusters of the results OLD and NEW by their members, and write OUT/changes."""
    diff_results(SavedResult.at(old), SavedResult.at(new), out, matching, output.overwrite, spark)
    return info(out)
