"""The ids that the input names and no edge has. The store lists them, so that `communities` can."""

from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from densecut_spark.inputs.columns.spark_rows import is_plain_integer
from densecut_spark.inputs.text.layout import excerpt
from densecut_spark.runtime.parts import write_ordered
from densecut_spark.store.format import ISOLATED
from densecut_spark.store.graph import UNKNOWN, Store
from densecut_spark.store.inner import vertices_of_many

SMALLER = 16
"""Than the parts of other tables. `communities` makes a row of each id at each level, a part at a time."""


def write_isolated(store: Store, named: DataFrame | None) -> tuple[dict[str, Any], list[str]]:
    """`named` has `src` and `dst` as text. Return what the manifest says of the table, and notes."""
    if named is None:
        return {}, []
    ids = named.select(F.explode(F.array("src", "dst")).alias("vertex")).where("vertex <> ''").distinct()
    fits = F.lit(True) if store.textual else is_plain_integer("vertex")
    rows, misfit = ids.agg(F.count_if(fits), F.min(F.when(~fits, F.col("vertex")))).collect()[0]
    notes = [f"ids with no edge are left out if they are no integers, as {excerpt(misfit)}"] if misfit else []

    def unknown(table: pa.Table) -> tuple[pa.Table, int]:
        ids = table["vertex"].combine_chunks().cast(store.wide_id_type).sort()
        ids = ids.filter(vertices_of_many(store, ids) == UNKNOWN)
        return pa.table({"vertex": ids}), len(ids)

    folder = store.location / ISOLATED
    if not (count := rows and sum(write_ordered(ids.where(fits), "vertex", SMALLER * rows, folder, unknown))):
        folder.delete()
        return {}, notes
    parts = sorted(name for name, written in folder.written().items() if written.rows)
    notes.append(f"{count:,} id(s) have no edge; `communities` makes each a community of one")
    return {ISOLATED: {"vertices": count, "parts": parts}}, notes
