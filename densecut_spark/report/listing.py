"""Which findings a report lists, and which of them get a card."""

import collections
from collections.abc import Mapping
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from densecut_spark.methods import shape_of
from densecut_spark.report.outline import SUMMARY_CHILDREN, Outline
from densecut_spark.report.sample import MAX_ROWS, batches_of, leading_rows, of_clusters
from densecut_spark.results.manifest import ResultManifest, Row
from densecut_spark.storage.location import Location

LISTED_CHILDREN, LISTED_LEVELS = 4, 2
"""Of nested findings, so many children of each are listed, so many levels down."""


class Section(NamedTuple):
    """The findings of one shape if they are nested, and else all."""

    about: Mapping[str, Any]
    """It counts the `findings`: the manifest's entry for this shape, or if there is none, the manifest."""
    listed: list[Row]
    """Rows of `findings`."""
    later: int
    """So many at their end were asked for by id, and are not among the first."""
    drawn: list[Row]

    @property
    def columns(self) -> set[str]:
        """Those that apply to some finding."""
        return {name for row in self.listed for name, value in row.items() if value not in (None, [])}


def listings(
    folder: Location, manifest: ResultManifest, listed: int, drawn: int, wanted: list[str]
) -> list[Section]:
    """So many findings in all, so many cards for each shape, and the `wanted` ones whatever their rank."""
    table, is_nested = folder / "findings", manifest.sections
    head = _leading_of_each_method(table, MAX_ROWS // 2) if is_nested else leading_rows(table, listed)
    unread = pa.array(wanted, pa.string())
    unread = unread.filter(pc.invert(pc.is_in(unread, head["cluster_id"]))).to_pylist()
    others = of_clusters(batches_of(table), unread) if unread else ()
    rows = pa.concat_tables([head, *others]).sort_by("rank")
    if not is_nested:
        return [Section(manifest.json, rows.to_pylist(), len(rows) - len(head), head[:drawn].to_pylist())]

    outline, about, made = Outline(rows), manifest.sections, []
    asked = outline.rows_of(wanted)
    sections = outline.sections(listed // len(about), LISTED_CHILDREN, LISTED_LEVELS)
    for section, cards in zip(sections, outline.sections(drawn, SUMMARY_CHILDREN, 1), strict=True):
        whole = next(each for each in about if each["method"] == section["method"])
        shape, ranks = shape_of(section["method"]), {row["rank"] for row in section["rows"]}
        later = [row for row in asked if shape_of(row["method"]) == shape and row["rank"] not in ranks]
        made.append(Section(whole, section["rows"] + later, len(later), cards["rows"]))
    return made


def _leading_of_each_method(folder: Location, count: int) -> pa.Table:
    """Like `leading_rows`. It reads the whole table, a little at a time."""
    tables, taken = [], collections.Counter[str]()
    for table in batches_of(folder):
        for method in table["method"].unique().to_pylist():
            tables.append(table.filter(pc.equal(table["method"], method))[: count - taken[method]])
            taken[method] += len(tables[-1])
    return pa.concat_tables(tables)
