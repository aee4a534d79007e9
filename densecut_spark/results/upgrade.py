"""All that is known of earlier formats. What one lacks is filled in as it is read, and no file is changed."""

import numpy as np
import pyarrow as pa

from densecut_spark.methods.outcomes import WEIGHED
from densecut_spark.results.manifest import Json

_OF_CHANGES = {"old_graph": None, "old_table": "clusters", "new_table": "clusters", "new_ranks": ()}
_OF_SWEEPS: Json = {"review": {}, "nested": None, "evidence_floor": None, "costs": {}, "expected": None}
_OF_COSTS = {"requests": 0, "best_evidence": None, "members": 0, "astray": 0}


def upgraded_manifest(json: Json) -> Json:
    """Of a result, a diff or a sweep."""
    if json["kind"] == "sweep":
        return _OF_SWEEPS | json
    return json | {"changes": _OF_CHANGES | json["changes"]} if "changes" in json else json


def upgraded_table(table: pa.Table, schema: pa.Schema) -> pa.Table:
    """The columns that were added to the schema since are null."""
    return _filled(table, {field.name: pa.scalar(None, field.type) for field in schema})


def upgraded_chunk(tables: dict[str, pa.Table]) -> dict[str, pa.Table]:
    """The `runs`, `results` and `costs` of a sweep's chunk. Format 1 has no evidence and no strengths.

    Where the shares of the edges were not measured, no result lends evidence or needs any, and every pair is
    pure.
    """
    results = _filled(
        tables["results"],
        dict.fromkeys(("held_share", "needed_share", "astray"), 0.0)
        | dict.fromkeys((*WEIGHED, "density", "edges", "inner_edges"), np.nan)
        | {"cramped": False},
    )
    if "strengths" not in results.column_names:
        offsets = np.append(0, np.cumsum(results["size"].to_numpy()))
        unknown = pa.LargeListArray.from_arrays(offsets, np.full(offsets[-1], np.nan, np.float32))
        results = results.append_column("strengths", unknown)
        results = results.append_column("degrees", pa.nulls(len(results), unknown.type))
    runs = _filled(tables["runs"], {"evidence": np.nan})
    return {"runs": runs, "results": results, "costs": _filled(tables["costs"], _OF_COSTS)}


def _filled(table: pa.Table, values: Json) -> pa.Table:
    for name, value in values.items():
        if name not in table.column_names:
            table = table.append_column(name, pa.repeat(value, len(table)))
    return table
