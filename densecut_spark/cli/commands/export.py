"""export."""

from densecut_spark.cli.arguments import Reply
from densecut_spark.jobs.export.job import ExportOptions, export_result
from densecut_spark.report.wording import counted

SPREADSHEET_ROWS = 2**20 - 1
"""Below the header."""


def export(out: str, folder: str, *, asked: ExportOptions) -> Reply:
    """Write the findings or communities of OUT, with members and inner edges, as CSV files in FOLDER."""
    files = export_result(out, folder, asked)
    lines = [f"{file}: {counted(rows, 'row')}" for file, rows in files.items()]
    if max(files.values()) > SPREADSHEET_ROWS:
        lines.append(
            f"A spreadsheet holds {SPREADSHEET_ROWS:,} rows, and drops the rest. --top N writes fewer."
        )
    return Reply({"files": files}, "\n".join(lines))
