"""From records to *uses*: a row for each id and each value that it has."""

import dataclasses
from collections import Counter
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from densecut_spark.errors import InputError
from densecut_spark.inputs.columns.text_rows import ROUNDED, matching
from densecut_spark.inputs.columns.typed_rows import exact_ids
from densecut_spark.inputs.options import EdgeOptions
from densecut_spark.inputs.text import dates, values
from densecut_spark.inputs.text.cells import BLANK, ITEM
from densecut_spark.inputs.text.layout import excerpt
from densecut_spark.inputs.text.numbers import parse_all
from densecut_spark.inputs.text.spelling import EPOCH, ORDERS, TEXT, decide
from densecut_spark.jit import mixed
from densecut_spark.store.ids import fold_columns, tags_of
from densecut_spark.tables import decoded

NO_VALUE = (*values.MISSING, "--", "unknown", "missing", "undefined", "not available", "n.a.", "nil", "<na>")
"""In any letter case, these tie nobody."""
SECONDS = "seconds"
"""The spelling of times that count from a start of their own."""
MOST_SECONDS = 7e8
"""Larger numbers count from 1970."""
UNTIMED, ROUNDED_CELLS = "row(s) have no time", "value(s) are rounded numbers such as 4.1E+15"


@dataclasses.dataclass(frozen=True)
class Linking:
    """How records are read."""

    columns: list[str]
    """The names of the links."""
    fold: bool
    gap: int | None
    """--within, in microseconds."""
    spelling: str = ORDERS[0]
    """Of the times, unless they are typed."""

    @classmethod
    def of(cls, named: dict[str, Any], options: EdgeOptions, times: Counter[str]) -> "Linking":
        """From `Roles.named`, and a survey of the times."""
        columns = [name if isinstance(name, str) else f"column {name}" for name in named["link"]]
        how = cls(columns, options.fold_ids, options.gap)
        return dataclasses.replace(how, spelling=_spelling(times, named["time"], options)) if times else how

    def uses_in(self, records: pa.Table, left_out: Counter[str]) -> pa.Table:
        """`key` stands for the `column` and the `value`, and `first` and `last` are both the time, or 0."""
        ids, rows, times = (
            records["src"].combine_chunks(),
            np.arange(len(records)),
            np.zeros(len(records), int),
        )
        if self.gap:
            typed = self._times(decoded(records["time"].combine_chunks())).cast(pa.int64())
            rows, times = rows[np.asarray(typed.is_valid())], typed.fill_null(0).to_numpy()
            left_out[UNTIMED] += typed.null_count
        tables = []
        for number, name in enumerate(self.columns):
            owners, texts = _items(rows, decoded(records[f"link{number}"].combine_chunks()).take(rows), name)
            texts = pc.utf8_trim(texts.fill_null(""), BLANK)
            is_rounded = matching(texts, ROUNDED, whole=True)
            left_out[ROUNDED_CELLS] += is_rounded.true_count
            ties = pc.invert(pc.or_(pc.is_in(pc.ascii_lower(texts), pa.array(NO_VALUE)), is_rounded))
            owners, texts = owners[np.asarray(ties)], texts.filter(ties)
            if self.fold:
                texts = fold_columns(pa.record_batch([texts], ["value"]), ["value"])[0]
            keys = mixed(tags_of(texts) ^ mixed(tags_of(pa.array([name])))).view(np.int64)
            columns = {"key": keys, "column": np.full(len(keys), number, np.int16), "value": texts}
            tables.append(
                pa.table(columns | {"first": times[owners], "last": times[owners], "id": ids.take(owners)})
            )
        return pa.concat_tables(tables).combine_chunks()

    def _times(self, cells: pa.Array) -> pa.Array:
        if self.spelling == SECONDS:
            seconds = parse_all(cells.cast(pa.string()), "point")
            return pc.if_else(
                pc.less(pc.abs(seconds), MOST_SECONDS), pc.round(pc.multiply(seconds, 1e6)), None
            )
        return dates.to_times(cells, self.spelling)


def notes_on(left_out: Counter[str]) -> list[str]:
    return [f"{count:,} {what}, and tie nobody" for what, count in sorted(left_out.items()) if count]


def nothing_shared(options: EdgeOptions) -> str:
    when, longer = (
        (f" within {options.within}", ", or give a longer --within") if options.within else ("", "")
    )
    return (
        f"No two ids share a value of {', '.join(options.links)}{when}, so nothing ties them. Check --id and "
        f"--link{longer}. Values match exactly, unless --fold-ids is given."
    )


def _spelling(seen: Counter[str], column: str | int, options: EdgeOptions) -> str:
    texts, name = sorted(seen), f"the column {excerpt(str(column))}"
    is_small = pc.less(pc.abs(parse_all(pa.array(texts), "point")), MOST_SECONDS).fill_null(False)
    days = sum(seen[text] for text in texts if len(text) == len("20250131") and values.may_be_times([text]))
    if is_small.true_count == len(texts) and 2 * days < seen.total():
        return SECONDS
    spelling, flaw = decide(seen, (EPOCH, *ORDERS), name, options, None)
    if spelling == TEXT or (flaw and options.bad_rows == "stop"):
        cause = flaw or f"{name} has values such as {excerpt(texts[0])}"
        raise InputError(
            f"--time cannot be read, as {cause}. Write times as in 2025-01-31 14:05:09, or as seconds or "
            "milliseconds since 1970, or leave them empty."
            + " With --bad-rows quarantine, the odd ones count as empty."
            * bool(flaw)
        )
    return spelling


def _items(rows: np.ndarray, cells: pa.Array, name: str) -> tuple[np.ndarray, pa.Array]:
    """The cells as text, with a row for each item of a list. JSON's lists come as text with ITEM in it."""
    if cells.type in (pa.string(), pa.large_string()) and matching(cells, ITEM).true_count:
        cells = pc.split_pattern(cells, ITEM)
    while hasattr(cells, "value_lengths") and not pa.types.is_map(cells.type):
        rows, cells = rows.repeat(cells.value_lengths().fill_null(0)), decoded(cells.flatten())
    try:
        texts = cells.cast(pa.string())
    except pa.ArrowException:
        raise InputError(
            f"The column {name!r} is of type {cells.type}. Cast it to text, a number or a list of those, or "
            "leave it out of --link."
        ) from None
    if pa.types.is_decimal(cells.type):
        return rows, pc.coalesce(exact_ids(cells).cast(pa.string()), texts)
    if not pa.types.is_floating(cells.type):
        return rows, texts
    # pandas makes floats of integers with gaps. One that has lost digits is marked as ROUNDED.
    whole, is_whole = exact_ids(cells).cast(pa.string()), pc.equal(pc.floor(cells), cells)
    return rows, pc.if_else(is_whole, whole.fill_null("9.9E+15"), texts)
