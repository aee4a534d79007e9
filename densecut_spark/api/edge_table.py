"""A pandas or Arrow table, or a labelled matrix, as the edges that `build` would keep."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from densecut_spark.errors import InputError
from densecut_spark.inputs.columns.faults import FAULTS, Tally
from densecut_spark.inputs.columns.judge import Rules, Verdicts
from densecut_spark.inputs.columns.roles import Roles, choose_roles, two_mode_question, with_id_spaces
from densecut_spark.inputs.columns.sample import Sample
from densecut_spark.inputs.columns.typed_rows import doubles, is_number, is_text, judge_columns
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


def edges_in(data: Any, options: EdgeOptions) -> pa.Table:
    """`src` and `dst`, both int64 or both string, and `weight` if there is one. Repeats are still there."""
    table = as_table(data)
    roles = roles_in(table, options)
    used = zip(("src", "dst", "weight"), roles[:3], strict=True)
    columns = [ends_of(table, at, role) for role, at in used if at is not None]
    verdicts, tally = judge_columns(columns, Rules(options.signed)), Tally()
    edges = _kept(verdicts, columns)
    verdicts.count(tally)
    question = two_mode_question(table.column_names, roles, Declared(), tally, options)
    if question and pc.any(pc.is_in(verdicts.edges["src"], verdicts.edges["dst"])).as_py():
        raise InputError(f"{in_keywords(question)} Columns that are named src and dst are of one kind.")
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
    columns = [ends[: len(ends) // 2], ends[len(ends) // 2 :]]
    columns += [] if options.unweighted else [pa.array(weights[wanted])]
    return _kept(judge_columns(columns, Rules(options.signed)), columns), not is_symmetric


def _entries(column: pd.Series) -> np.ndarray:
    """As `build` reads them, from text: a float32 is the decimal that it prints as. A word becomes NaN."""
    if column.dtype.kind in "biuf" and (column.dtype.kind != "f" or column.dtype.itemsize == 8):
        return np.asarray(column.to_numpy(np.float64, na_value=0))
    texts = column.astype(str).where(column.notna(), "0").replace(dict.fromkeys(NO_EDGE, "0") | {"True": "1"})
    return np.asarray(doubles(pa.array(texts, pa.string())).to_numpy(zero_copy_only=False))


def kept_edges(verdicts: Verdicts, row: Callable[[int], Sequence[Any]]) -> pa.Table:
    """Raise for the first bad row. `row` gives the ends and any weight of one, as the user knows them."""
    for number, fault in verdicts.faults():
        src, dst, *weight = row(number)
        raise bad_edge((src, dst), weight, fault)
    if not len(edges := verdicts.kept()):
        raise InputError("The graph has no edges, once self-loops and zero weights are dropped.")
    return edges.combine_chunks()


def _kept(verdicts: Verdicts, columns: list[pa.Array]) -> pa.Table:
    edges = kept_edges(verdicts, lambda row: [column[row].as_py() for column in columns])
    if edges["src"].type == pa.string():
        ids = [each for end in edges.columns[:2] for each in end[:SAMPLE_EDGES].to_pylist()]
        for note in notes_on_ids(ids):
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

    message = re.sub(
        rf"--(src|dst|weight|id|link|time|within) (?!(?:and|with|must|takes|is|go|cannot)\b){column}",
        as_keyword,
        message,
    )
    message = re.sub(
        r"--(src|dst|weight|id|link|time|within)\b",
        r"\1=",
        re.sub(r"(?<=['\d]) (?=(dst|link|within)=)", ", ", message),
    )
    message = re.sub(r"--(directed|signed)\b", r"\1=True", message.replace("--no-directed", "directed=False"))
    others = ", ".join(dict.fromkeys(re.findall(r"(?<!\S)--[a-z][a-z-]+", message)))
    return f"{message} (For {others}, use dc.build.)" if others else message


def roles_in(table: pa.Table, options: EdgeOptions) -> Roles:
    def first_rows() -> list[list[str]]:
        return list(
            map(list, zip(*(_as_text(column[:SAMPLE_ROWS]) for column in table.columns), strict=True))
        )

    if not len(table):
        raise InputError("The table has no rows, and so there are no edges.")
    names, numeric = table.column_names, [is_number(column.type) for column in table.columns]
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
    if is_number(kind) or is_text(kind):
        return ["" if cell is None else str(cell)[:200] for cell in column.to_pylist()]
    if pa.types.is_timestamp(kind) or pa.types.is_date(kind):
        return column.cast(pa.date32(), safe=False).cast(pa.string()).fill_null("").to_pylist()
    return [""] * len(column)


def ends_of(table: pa.Table, at: int, role: str) -> pa.Array:
    column = table.column(at).combine_chunks()
    if is_text(column.type) or pa.types.is_null(column.type):
        return column.cast(pa.string())
    if is_number(column.type) or (role == "weight" and pa.types.is_boolean(column.type)):
        return column
    raise InputError(
        f"The column {table.column_names[at]!r} of the table is of type {column.type}. "
        f"Cast it to a number or a string, or choose another with {role}=."
    )
