"""A pandas or Arrow table as the edges that `build` would keep, from the columns that it would choose."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from densecut_spark.errors import InputError
from densecut_spark.inputs.columns.roles import Roles, choose_roles, with_id_spaces
from densecut_spark.inputs.columns.sample import Sample
from densecut_spark.inputs.options import EdgeOptions
from densecut_spark.inputs.in_memory import as_table, is_matrix
from densecut_spark.inputs.text.declared import Declared
from densecut_spark.runtime.progress import log

_SAMPLE_ROWS = 500


def edges_in(data: Any, signed: bool) -> pa.Table:
    """`src` and `dst`, both int64 or both string, and `weight` if there is one. Repeats are still there."""
    if is_matrix(data):
        raise InputError(
            "The DataFrame is an adjacency matrix. Pass networkx.from_pandas_adjacency(frame), which keeps "
            "its labels, or frame.to_numpy()."
        )
    table = as_table(data)
    if not len(table):
        raise InputError("The table has no rows.")
    roles = _roles(table)
    src, dst = (_ids(_column(table, at), table.column_names[at]) for at in (roles.src, roles.dst))
    if src.type != dst.type:
        src, dst = src.cast(pa.string()), dst.cast(pa.string())
    if roles.if_ids_meet and pc.any(pc.is_in(src, dst)).as_py():
        raise _without_options(roles.if_ids_meet)
    edges, kept = pa.table({"src": src, "dst": dst}), pc.not_equal(src, dst).to_numpy(zero_copy_only=False)
    if roles.weight is not None:
        weights = _weights(_column(table, roles.weight), edges, signed)
        edges, kept = edges.append_column("weight", pa.array(weights)), kept & (weights != 0)
    if not kept.any():
        raise InputError("The graph has no edges, once self-loops and zero weights are dropped.")
    return edges.filter(kept).combine_chunks()


def _roles(table: pa.Table) -> Roles:
    def first_rows() -> list[list[str]]:
        rows = zip(*(column[:_SAMPLE_ROWS].to_pylist() for column in table.columns), strict=True)
        return [["" if cell is None else str(cell) for cell in row] for row in rows]

    names, numeric = table.column_names, [_is_number(column.type) for column in table.columns]
    try:
        roles = choose_roles(
            Sample("the table", names, len(names), first_rows, numeric), EdgeOptions(), Declared()
        )
    except InputError as error:
        raise _without_options(str(error)) from None
    if with_id_spaces(Declared(), names, roles).two_mode:
        raise _without_options("The table's header numbers the two ends apart.")
    for note in roles.notes:
        log.warning("%s (an option of dc.build; in memory, rename or change the columns)", note)
    return roles


def _without_options(doubt: str) -> InputError:
    return InputError(
        f"{doubt} That takes dc.build, which has such options. For a graph in memory, name the columns "
        "`src`, `dst` and `weight`, and give different things different ids."
    )


def _column(table: pa.Table, at: int) -> pa.Array:
    column = table.column(at).combine_chunks()
    return column.dictionary_decode() if pa.types.is_dictionary(column.type) else column


def _is_number(kind: pa.DataType) -> bool:
    return bool(pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind))


def _ids(column: pa.Array, end: str) -> pa.Array:
    kind = column.type
    is_text = pa.types.is_string(kind) or pa.types.is_large_string(kind) or pa.types.is_string_view(kind)
    if is_text:
        column = column.cast(pa.string())
    gaps = pc.equal(column, "").fill_null(True) if is_text else column.is_null()
    if pc.any(gaps).as_py():
        row = pc.index(gaps, True).as_py()
        raise InputError(
            f"The `{end}` of row {row:,} (from 0) is empty or null. Fill it in or remove the row."
        )
    if not is_text and not pa.types.is_integer(kind):
        raise InputError(f"The ids of `{end}` are of the type {kind}. Convert them to integers or text.")
    try:
        return column if is_text else column.cast(pa.int64())
    except pa.ArrowInvalid:  # unsigned, and too large
        return column.cast(pa.string())


def _weights(column: pa.Array, edges: pa.Table, signed: bool) -> np.ndarray:
    kind = column.type
    if not _is_number(kind):
        raise InputError(f"The weights are of the type {kind}. Convert them to numbers.")
    weights = column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    for row in np.flatnonzero(~np.isfinite(weights) | (weights < 0) & (not signed))[:1]:
        raise bad_weight((edges["src"][row].as_py(), edges["dst"][row].as_py()), weights[row])
    return weights


def bad_weight(ends: tuple[Any, Any], weight: float) -> InputError:
    hostile = ", or keep it as a hostile edge with dc.Signed() or signed=True" if -np.inf < weight < 0 else ""
    return InputError(
        f"The edge {ends!r} weighs {weight:g}. Weights must be finite and not negative: "
        f"correct it or remove it{hostile}."
    )
