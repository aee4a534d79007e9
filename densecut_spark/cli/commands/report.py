"""report."""

from densecut_spark.cli.arguments import Reply
from densecut_spark.steps.options import NameOptions
from densecut_spark.steps.report import write_report_again


def report(out: str, *, naming: NameOptions) -> Reply:
    """Write OUT/report.html again, from the tables in OUT."""
    file = write_report_again(out, naming.names, naming)
    return Reply({"report": file.uri}, f"Report: {file}")
