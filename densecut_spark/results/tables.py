"""The tables of a result: their names and their columns."""

import binascii
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from densecut_spark.methods.outcomes import METRICS, WEIGHED
from densecut_spark.store.graph import ARROW_ID_TYPES

TABLES = ["runs", "clusters", "members", "vertices"]
CLUSTERS, FINDINGS, NEAREST, CHANGES = "clusters", "findings", "nearest", "changes"
TRAITS, FLAGGED, LEVELS, HIERARCHY = "traits", "flagged", "levels", "hierarchy"
SHARED, LEADS = "shared", "leads"
VERTEX_PROFILES = "vertices of communities"
"""The columns that `vertices` has there. Those of directions are left out of an undirected graph's."""
_HEX = np.frombuffer("".join(f"{byte:02x}" for byte in range(256)).encode(), np.uint16)


def schema_of(table: str, id_type: str) -> pa.Schema:
    vertex, text, whole, real = ARROW_ID_TYPES[id_type], pa.string(), pa.int64(), pa.float64()
    columns = {
        "runs": {"seed": vertex, "group": text, "target_volume": real, "status": text, "score": real}
        | {"size": whole, "work": whole, "cluster_id": text, "method": text},
        "clusters": {"cluster_id": text, "method": text, "score": real}
        | dict.fromkeys(("size", "left_size", "right_size"), whole)
        | dict.fromkeys(METRICS, real)
        | {"support": whole, "best_seed": vertex, "lineage_id": text}
        | dict.fromkeys((*WEIGHED, "agreement"), real)
        | {"inner_edges": whole, "inner_weight": real},
        "members": {"cluster_id": text, "vertex": vertex, "side": text, "strength": real},
        "vertices": {"vertex": vertex, "cluster_id": text, "side": text, "cluster_count": whole},
        NEAREST: {"seed": vertex, "group": text, "rank": whole, "vertex": vertex}
        | dict.fromkeys(("pagerank", "degree"), real),
        TRAITS: {"cluster_id": text, "attribute": text, "value": text, "members": whole}
        | dict.fromkeys(("share", "overall", "bits"), real)
        | {"known": whole, "side": text, "flag": pa.bool_()},
        CHANGES: dict.fromkeys(("old_id", "new_id", "kind"), text)
        | {"jaccard": real}
        | dict.fromkeys(("gained", "lost", "old_size", "new_size"), whole)
        | {"old_score": real, "new_score": real, "lineage_id": text}
        | {"old_rank": whole, "new_rank": whole, "old_evidence": real, "new_evidence": real},
        FLAGGED: {"cluster_id": text, "vertex": vertex, "attribute": text},
        SHARED: dict.fromkeys(("cluster_id", "column", "value"), text)
        | dict.fromkeys(("members", "holders"), whole)
        | dict.fromkeys(("first", "last"), pa.timestamp("us")),
        LEVELS: {"vertex": vertex, "path": pa.list_(text)},
        HIERARCHY: {"level": whole, "cluster_id": text, "parent_id": text, "size": whole}
        | dict.fromkeys(("volume", "cut", "conductance", "evidence"), real),
        LEADS: {"attribute": text, "vertex": vertex, "flagged": pa.bool_(), "score": real, "rank": whole}
        | dict.fromkeys(("groups", "nearness", "shape"), real)
        | {"cluster_id": text, "level": whole, "group_cases": whole, "group_known": whole},
    }
    columns[VERTEX_PROFILES] = (
        columns["vertices"]
        | {"degree": real, "edges": whole, "out_degree": real, "out_edges": whole, "in_degree": real}
        | {"in_edges": whole, "strength": real, "community_size": whole}
        | {"community_conductance": real, "community_evidence": real}
    )
    columns["findings"] = {"rank": whole} | columns["clusters"] | {"parent_id": text, "local_evidence": real}
    return pa.schema(columns[table])


def as_table(table: str, id_type: str, columns: Mapping[str, Any]) -> pa.Table:
    """Columns in the table's order and types. NaN and absent columns are null; text may be coded, or large.

    Parquet stores those as any other text.
    """
    rows, arrays = len(next(iter(columns.values()), ())), {}
    columns = {"lineage_id": columns.get("cluster_id"), **columns}  # until an earlier result says otherwise
    for field in schema_of(table, id_type):
        column = columns.get(field.name)
        if column is None:
            column = pa.nulls(rows, field.type)
        elif not isinstance(column, pa.Array | pa.ChunkedArray):
            column = pa.array(column, from_pandas=True)
        is_large = (column.type, field.type) == (pa.large_string(), pa.string())
        is_coded = pa.types.is_dictionary(column.type) or pa.types.is_list(column.type)
        arrays[field.name] = column if is_large or is_coded else column.cast(field.type)
    return pa.table(arrays | {name: columns[name] for name in ("label",) if name in columns})  # of `measure`


def cluster_ids(keys: np.ndarray) -> pa.Array:
    """64-bit hashes as 16 hexadecimal digits. As integers they would lose bits in JSON and beside nulls."""
    digits = _HEX[keys.astype(">u8").view(np.uint8)]
    offsets = np.arange(0, 16 * len(keys) + 1, 16, dtype=np.int32)
    return pa.Array.from_buffers(pa.string(), len(keys), [None, pa.py_buffer(offsets), pa.py_buffer(digits)])


def cluster_keys(ids: pa.Array | pa.ChunkedArray) -> np.ndarray:
    """The hashes again, from cluster ids that are not null."""
    keys = [np.zeros(0, ">u8")]
    for chunk in getattr(ids, "chunks", [ids]):
        if len(digits := chunk.cast(pa.binary(16))):
            text = digits.buffers()[1][16 * digits.offset :][: 16 * len(digits)]
            keys.append(np.frombuffer(binascii.unhexlify(text), ">u8"))
    return np.concatenate(keys).astype(np.uint64)


def coded(codes: np.ndarray, words: Any) -> pa.Array:
    """words[code] for each code, and null for a negative one.

    The words must differ, or Parquet's writer pads its dictionary with whatever its memory held.
    """
    return pa.DictionaryArray.from_arrays(pa.array(codes.astype(np.int32), mask=codes < 0), words)
