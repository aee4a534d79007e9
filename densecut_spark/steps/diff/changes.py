"""From the matches (matching.py) to the table `changes`, with the line that each cluster carries on.

A row visits the box of its new cluster, that of its old one, and the first again. A cluster that is `same`,
`new` or `gone` is its own `other`, so its row stays where it is.
"""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from densecut_spark.report.changes import best_first
from densecut_spark.results.tables import CHANGES, schema_of
from densecut_spark.steps.diff.boxes import Box, Tables, as_arrow
from densecut_spark.steps.diff.lineage import fresh_lines
from densecut_spark.steps.diff.matching import GONE, KINDS, NEW, SAME, SPLIT, closest
from densecut_spark.steps.diff.overlap import turned
from densecut_spark.steps.diff.rows import among_first
from densecut_spark.storage.location import Location
from densecut_spark.storage.table_parts import write_part
from densecut_spark.tables import scatter

SCHEMA = schema_of(CHANGES, "string")
NAMED = 24
"""So many new findings are named in the manifest."""


def describe_new(box: Box) -> Tables:
    """Make a row for each match and for each cluster that has none, with the columns of the new cluster."""
    old, new, matches = box["old"]["cluster"], box["new"]["cluster"], box["matches"]
    rest = pd.concat([box[side][["cluster", "size"]] for side in ("old", "new")]).drop_duplicates("cluster")
    rest = rest[~rest["cluster"].isin(matches["cluster"])]
    kinds = np.select([~rest["cluster"].isin(old), ~rest["cluster"].isin(new)], [NEW, GONE], SAME)
    rest = rest.assign(other=rest["cluster"], kind=kinds, shared=rest["size"] * (kinds == SAME))
    rest["jaccard"] = np.where(kinds == SAME, 1, np.nan)
    rows = pd.concat([matches[matches["cluster"].isin(new)], rest])
    return {"changes": turned(_described(rows.drop(columns=["size", "other_size"]), box, "new"))}


def describe_old(box: Box) -> Tables:
    """Add the columns of the old cluster, and mark the row of its closest match."""
    rows = _described(box["changes"], box, "old")
    return {"changes": turned(rows.assign(is_heir=closest(rows, "new_id")))}


def name_lines(old_graph: str, parts: int, box: Box) -> Tables:
    """Add `lineage_id`, and send the rows of one *event* (a split, a merger or any other row) to one part.

    A line goes on where an old and a new cluster are each other's closest match. Any other new cluster starts
    one. No two new clusters get the same line.
    """
    rows = box["changes"]
    inherits = rows["is_heir"] & closest(rows, "old_id") & rows["old_id"].notna()
    lines = rows["old_lineage"].where(inherits, fresh_lines(box, rows, ["new_id", "old_lineage"], old_graph))
    chosen = rows[["cluster"]].assign(lineage_id=lines)[among_first(1, rows["cluster"], ~inherits, lines)]
    event = np.where(rows["kind"] == SPLIT, rows["other"], rows["cluster"])
    return {"changes": rows.assign(event=event, to=event % parts).merge(chosen, on="cluster")}


def write(folder: Location, box: Box) -> list[dict[str, Any]]:
    """For each part, return the number of events of each kind, and the first ranks of the new findings.

    With them come the kinds that are `untold`. What happened comes before what did not, by rank or else by
    score.
    """
    changes, remarks = box["changes"], []
    columns = {
        "gained": changes["new_size"].fillna(0) - changes["shared"],
        "lost": changes["old_size"].fillna(0) - changes["shared"],
        "quiet": changes["kind"] == SAME,
        "kind": np.array(KINDS, object)[changes["kind"]],
    }
    table = as_arrow(changes.assign(**columns)[[*SCHEMA.names, "event", "quiet", "untold"]])
    for part, rows in scatter(table, changes["to"].to_numpy()):
        rows = best_first(rows).sort_by("quiet")
        write_part(folder, part, rows.select(SCHEMA.names).cast(SCHEMA))
        events = {kind: len(rows["event"].filter(pc.equal(rows["kind"], kind)).unique()) for kind in KINDS}
        ranks = rows["new_rank"].filter(pc.equal(rows["kind"], "new")).drop_null()[:NAMED].cast(pa.int64())
        untold = rows["kind"].filter(rows["untold"]).unique()
        remarks.append(events | {"new_ranks": ranks.to_pylist(), "untold": untold.to_pylist()})
    return remarks


def _described(rows: pd.DataFrame, box: Box, side: str) -> pd.DataFrame:
    columns = box[side].set_index("cluster").add_prefix(f"{side}_")
    return rows.join(columns, on="cluster").reset_index(drop=True)
