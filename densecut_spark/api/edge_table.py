"""A pandas or Arrow table, or a labelled matrix, as the edges that `build` would keep.

`build` judges rows in Spark (`inputs/columns/spark_rows.py`), and this module judges them by the same rules
in Arrow. tests/api/test_like_build.py holds the two together.
"""

import re
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from densecut_spark.errors import InputError
from densecut_spark.inputs.columns.faults import FAULTS, MAX_ID_BYTES
from densecut_spark.inputs.columns.roles import Roles, choose_roles, with_id_spaces
from densecut_spark.inputs.columns.sample import Sample
from densecut_spark.inputs.in_memory import as_table
from densecut_spark.inputs.options import EdgeOptions
from densecut_spark.inputs.text.cells import BLANK
from densecut_spark.inputs.text.declared import Declared
from densecut_spark.inputs.text.formats.matrix import NO_EDGE, matching_labels
from densecut_spark.inputs.text.numbers import plain_integers
from densecut_spark.inputs.text.sniff import SAMPLE_ROWS
from densecut_spark.inputs.text.spread import MatrixSums
from densecut_spark.runtime.progress import log
from densecut_spark.steps.build.account import SAMPLE_EDGES, notes_on_ids

NO_EDGES = "The graph has no edges, once self-loops and zero weights are dropped."
_EXACT_BELOW = {pa.float16(): 2.0**24, pa.float32(): 2.0**24, pa.float64(): 2.0**53}
"""A larger float may be the rounding of another whole number."""


def edges_in(data: Any, options: EdgeOptions) -> pa.Table:
    """`src` and `dst`, both int64 or both string, and `weight` if there is one. Repeats are still there."""
    table = as_table(data)
    if not len(table):
        raise InputError("The table has no rows, and so there are no edges.")
    roles = _roles(table, options)
    given = [_column(table, at, role) for role, at in (("src", roles.src), ("dst", roles.dst))]
    src, dst = map(_exact_ids, given)
    if src.type != dst.type:
        src, dst = src.cast(pa.string()), dst.cast(pa.string())
    faults = {"missing_id": pc.or_(*(end.is_null() for end in given))}
    faults["rounded_id"] = pc.or_(src.is_null(), dst.is_null())
    edges = pa.table({"src": src, "dst": dst})
    if roles.weight is not None:
        given.append(_column(table, roles.weight, "weight"))
        edges = edges.append_column("weight", _doubles(given[-1]))
    edges = _kept(edges, given, faults, options.signed)
    if roles.if_ids_meet and pc.any(pc.is_in(src, dst)).as_py():
        raise InputError(in_keywords(roles.if_ids_meet))
    return edges


def edges_of_matrix(frame: pd.DataFrame, options: EdgeOptions) -> tuple[pa.Table, bool]:
    """The edges of a DataFrame that `is_matrix`, and whether it is directed. A missing value is no edge."""
    labels = [str(label).strip(BLANK) for label in frame.index]
    places = matching_labels(pa.array(labels), pa.array([str(label).strip(BLANK) for label in frame.columns]))
    ids = pa.array(labels).take(np.argsort(places))
    entries = np.column_stack([_entries(frame.iloc[:, at]) for at in range(len(ids))])[np.argsort(places)]
    src, dst = np.nonzero(entries)
    weights = entries[src, dst]
    is_symmetric = MatrixSums.of(len(ids), src, dst, weights).is_symmetric
    wanted = src < dst if is_symmetric and not options.directed else src != dst
    ends = pa.concat_arrays([ids.take(src[wanted]), ids.take(dst[wanted])])
    ends = plain_integers(ends) or ends
    edges = pa.table(
        {"src": ends[: len(ends) // 2], "dst": ends[len(ends) // 2 :], "weight": weights[wanted]}
    )
    if options.unweighted:
        edges = edges.drop_columns("weight")
    return _kept(edges, edges.columns, {}, options.signed), not is_symmetric


def _entries(column: pd.Series) -> np.ndarray:
    """As `build` reads them, from text: a float32 is the decimal that it prints as. A word becomes NaN."""
    if column.dtype.kind in "biuf" and (column.dtype.kind != "f" or column.dtype.itemsize == 8):
        return np.asarray(column.to_numpy(np.float64, na_value=0))
    texts = column.astype(str).where(column.notna(), "0").replace(dict.fromkeys(NO_EDGE, "0") | {"True": "1"})
    return np.asarray(_doubles(pa.array(texts, pa.string())).to_numpy(zero_copy_only=False))


def _kept(edges: pa.Table, given: list[pa.Array], faults: dict[str, pa.Array], signed: bool) -> pa.Table:
    """Without self-loops and zero weights. `given` are the columns as they came, and `faults` those known."""
    kept = pc.not_equal(edges["src"], edges["dst"])
    if is_text := edges["src"].type == pa.string():
        lengths = [pc.binary_length(edges[end]) for end in ("src", "dst")]
        is_empty = pc.equal(pc.min_element_wise(*lengths), 0)
        faults["missing_id"] = pc.or_kleene(is_empty, faults.get("missing_id", False))
        faults["long_id"] = pc.greater(pc.max_element_wise(*lengths), MAX_ID_BYTES)
    if "weight" in edges.column_names:
        faults["missing_weight"] = given[2].is_null()
        faults["bad_weight"] = pc.invert(pc.is_finite(edges["weight"])).fill_null(True)
        if not signed:
            faults["negative_weight"] = pc.less(edges["weight"], 0)
        kept = pc.and_(kept, pc.not_equal(edges["weight"], 0))
    firsts = {fault: row for fault, mask in faults.items() if (row := pc.index(mask, True).as_py()) >= 0}
    if firsts:
        fault = min(firsts, key=firsts.__getitem__)
        src, dst, *weight = (column[firsts[fault]].as_py() for column in given)
        raise bad_edge((src, dst), weight, fault)
    if not len(edges := edges.filter(kept).combine_chunks()):
        raise InputError(NO_EDGES)
    if is_text:
        for note in notes_on_ids(
            [each for end in edges.columns[:2] for each in end[:SAMPLE_EDGES].to_pylist()]
        ):
            log.warning("%s", in_keywords(note))
    return edges


def bad_edge(ends: tuple[Any, Any], weight: list[Any], fault: str) -> InputError:
    """`weight` is empty if edges have none, and `fault` is a key of FAULTS."""
    cause, advice = FAULTS[fault]
    if fault == "negative_weight":
        advice = "Remove it, keep it as a hostile edge with dc.Signed() or signed=True, or give --weight none"
    shown = "".join(f", which weighs {each!r:.100}," for each in weight)
    return InputError(f"The edge {ends!r:.200}{shown} cannot be read: {cause}. {in_keywords(advice)}.")


def in_keywords(message: str) -> str:
    """What `build` would say, with its flags as the keywords of `as_graph` where that has them."""
    column = r"""('(?:[^']|'"'"')*'|[\w@%+=:./-]*\w)"""

    def as_keyword(found: re.Match[str]) -> str:
        return f"{found[1]}={found[2] if found[2].isdigit() or found[2][0] == chr(39) else repr(found[2])}"

    message = re.sub(rf"--(src|dst|weight) (?!(?:and|with|must|takes)\b){column}", as_keyword, message)
    message = re.sub(r"--(src|dst|weight)\b", r"\1=", re.sub(r"(?<=['\d]) (?=dst=)", ", ", message))
    message = re.sub(r"--(directed|signed)\b", r"\1=True", message.replace("--no-directed", "directed=False"))
    others = ", ".join(dict.fromkeys(re.findall(r"(?<!\S)--[a-z][a-z-]+", message)))
    return f"{message} (For {others}, use dc.build.)" if others else message


def _roles(table: pa.Table, options: EdgeOptions) -> Roles:
    def first_rows() -> list[list[str]]:
        return list(
            map(list, zip(*(_as_text(column[:SAMPLE_ROWS]) for column in table.columns), strict=True))
        )

    names, numeric = table.column_names, [_is_number(column.type) for column in table.columns]
    try:
        roles = choose_roles(Sample("the table", names, len(names), first_rows, numeric), options, Declared())
    except InputError as error:
        raise InputError(in_keywords(str(error))) from None
    if with_id_spaces(Declared(), names, roles).two_mode:
        raise InputError("The table's header numbers the two ends apart. Use dc.build, which keeps them so.")
    for note in roles.notes:
        log.warning("%s", in_keywords(note))
    return roles


def _as_text(column: pa.ChunkedArray) -> list[str]:
    """As `build` samples it. A column that could be no end is not read, so it cannot fail."""
    kind = column.type
    if _is_number(kind) or _is_text(kind):
        return ["" if cell is None else str(cell)[:200] for cell in column.to_pylist()]
    if pa.types.is_timestamp(kind) or pa.types.is_date(kind):
        return column.cast(pa.date32(), safe=False).cast(pa.string()).fill_null("").to_pylist()
    return [""] * len(column)


def _column(table: pa.Table, at: int, role: str) -> pa.Array:
    column = table.column(at).combine_chunks()
    if _is_text(column.type) or pa.types.is_null(column.type):
        return column.cast(pa.string())
    if _is_number(column.type) or (role == "weight" and pa.types.is_boolean(column.type)):
        return column
    raise InputError(
        f"The column {table.column_names[at]!r} of the table is of type {column.type}. "
        f"Cast it to a number or a string, or choose another with {role}=."
    )


def _is_number(kind: pa.DataType) -> bool:
    return bool(pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind))


def _is_text(kind: pa.DataType) -> bool:
    return bool(pa.types.is_string(kind) or pa.types.is_large_string(kind) or pa.types.is_string_view(kind))


def _exact_ids(column: pa.Array) -> pa.Array:
    """As int64 if all fit, or else as text. A float or a decimal that is no exact whole number is null."""
    if pa.types.is_floating(column.type):
        floats = column.cast(pa.float64())
        is_exact = pc.and_(
            pc.equal(pc.floor(floats), floats), pc.less(pc.abs(floats), _EXACT_BELOW[column.type])
        )
        return pc.if_else(is_exact, floats, None).cast(pa.int64())
    if pa.types.is_decimal(column.type):
        wholes = [
            None if each is None or each != int(each) else str(int(each)) for each in column.to_pylist()
        ]
        texts = pa.array(wholes, pa.string())
        return plain_integers(texts) or texts
    try:
        return column if column.type == pa.string() else column.cast(pa.int64())
    except pa.ArrowInvalid:  # unsigned, and too large
        return column.cast(pa.string())


def _doubles(column: pa.Array) -> pa.Array:
    """Null for text that is no number."""
    if pa.types.is_decimal(column.type):  # Arrow's own cast may miss the nearest double
        column = column.cast(pa.string())
    if column.type == pa.string():
        column = pc.ascii_trim_whitespace(column)
        column = pc.if_else(
            pc.match_substring_regex(column, r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"), column, None
        )
    return column.cast(pa.float64(), safe=False)
