"""evaluate."""

import dataclasses
from collections.abc import Iterator
from typing import Any

from densecut_spark.cli.arguments import Reply
from densecut_spark.inputs.options import TextOptions
from densecut_spark.inputs.sources.paths import signature
from densecut_spark.jobs.evaluate import FIGURES, RECOVERED, evaluate_result
from densecut_spark.plain_text import grid
from densecut_spark.results.saved import SavedResult
from densecut_spark.results.tables import FINDINGS
from densecut_spark.runtime.options import SparkOptions
from densecut_spark.runtime.session import get_session
from densecut_spark.settings import Settings, option
from densecut_spark.steps.options import CompareOptions
from densecut_spark.steps.tables.compared import compared_table


@dataclasses.dataclass(frozen=True, kw_only=True)
class TruthOptions(Settings):
    """The truth"""

    truth: str | None = option(None, "one community a line, or a vertex,label table", metavar="FILE")

    def _conflicts(self) -> Iterator[str]:
        if not self.truth:
            yield "give the known communities with --truth FILE"


def evaluate(
    out: str, *, known: TruthOptions, files: TextOptions, comparing: CompareOptions, spark: SparkOptions
) -> Reply:
    """Score the result in OUT against known communities."""
    result = SavedResult.at(out)
    signature(known.truth)  # a missing file is named before Spark starts
    table = compared_table(result.manifest, comparing.compare)
    figures = evaluate_result(get_session(spark), result, known.truth, table, files)
    return Reply(figures, describe_figures(figures))


def describe_figures(figures: dict[str, Any]) -> str:
    names = (*FIGURES, *["ami"] * (figures["ami"] is not None), "purity", "coverage")
    table = figures["compared"]
    ranked = ["rank"] * (table == FINDINGS)
    lines = [
        describe_sets(figures),
        "",
        f"{figures['matched_clusters']:,} of {figures['clusters']:,} {table} have a labelled member.",
        grid(names, [[figures[name] for name in names]]),
    ]
    if figures["best"]:
        columns = (*ranked, "cluster_id", "score", "size", *FIGURES)
        rows = ([*(row[name] for name in columns), " + ".join(row["labels"])] for row in figures["best"])
        lines += ["", "The first of them" if ranked else "The best-scoring of them"]
        lines.append(grid([*columns, "matches"], rows))
    elif figures["clusters"]:
        lines += ["", "If you expected some, check that the truth's ids are this graph's."]
    return "\n".join(lines)


def describe_sets(figures: dict[str, Any]) -> str:
    """Each true set, beside its best match."""
    columns = ["label", "size", "f1", *["rank"] * (figures["compared"] == FINDINGS), "cluster_id"]
    lines = [
        f"{figures['found_sets']:,} of {figures['true_sets']:,} true sets are among the "
        f"{figures['compared']} (F1 ≥ {RECOVERED}). "
        f"The mean F1 of their best matches is {figures['truth_f1']:.3f}.",
        grid(columns, ([row[name] for name in columns] for row in figures["sets"])),
    ]
    if more := figures["true_sets"] - len(figures["sets"]):
        lines.append(f"  and {more:,} more")
    return "\n".join(lines)
