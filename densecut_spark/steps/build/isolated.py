"""The ids that the input names and no edge has. The store lists them, so that `communities` can."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from densecut_spark.inputs.columns.spark_rows import is_plain_integer
from densecut_spark.inputs.text.layout import excerpt
from densecut_spark.runtime.exchange import Inbox, Letter, Mail, to_boxes
from densecut_spark.storage.table_parts import PART_ROWS, write_part
from densecut_spark.store.format import ISOLATED
from densecut_spark.store.graph import UNKNOWN, Store
from densecut_spark.store.ids import ordinals
from densecut_spark.store.inner import vertices_of_many

SAMPLES_PER_BOX = 64
SMALLER = 8
"""Than the parts of other tables. `communities` makes a row of each id at each level, a part at a time."""


def write_isolated(store: Store, named: DataFrame | None) -> tuple[dict[str, Any], list[str]]:
    """Return what the manifest says of the table, and notes. Each box has a range of the ids."""
    if named is None:
        return {}, []
    notes, folder = [], store.location / ISOLATED
    if not store.textual and named.dtypes[0][1] == "string":
        if misfit := named.where(~is_plain_integer("vertex")).agg(F.min("vertex")).collect()[0][0]:
            notes.append(f"ids with no edge are left out if they are no integers, as {excerpt(misfit)}")
        named = named.where(is_plain_integer("vertex")).select(F.col("vertex").cast("bigint"))
    drawn = named.where(F.pmod(F.xxhash64("vertex"), F.lit(PART_ROWS // SAMPLES_PER_BOX)) == 0).distinct()
    sample = pa.array([vertex for (vertex,) in drawn.collect()], store.wide_id_type).sort()
    cuts = sample[SAMPLES_PER_BOX::SAMPLES_PER_BOX]

    def deal(rows: pa.Table) -> Iterator[Letter]:
        codes, fences = ordinals(ids := rows[0].unique(), cuts)
        return to_boxes("ids", pa.table([ids], ["vertex"]), np.searchsorted(fences, codes))

    def write(box: int, inbox: Inbox) -> list[Letter]:
        ids = inbox["ids"][0].unique().sort()
        ids = ids.filter(vertices_of_many(store, ids) == UNKNOWN)
        rows = max(PART_ROWS, len(ids)) // SMALLER + 1
        for part, first in enumerate(range(0, len(ids), rows), box * SMALLER):
            write_part(folder, part, pa.table([ids[first : first + rows]], ["vertex"]))
        return []

    Mail.from_rows(named, deal, PART_ROWS, scanned=True).deliver(len(cuts) + 1, write).collect()
    if not (count := sum(written.rows or 0 for written in folder.written().values())):
        return {}, notes
    lack = "share nothing" if store.values else "have no edge"
    notes.append(f"{count:,} id(s) {lack}; `communities` makes each a community of one")
    return {ISOLATED: {"vertices": count, "parts": sorted(folder.written())}}, notes
