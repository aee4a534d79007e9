"""Whether a column of attributes is a flag, a number, a day or text, by the values of the vertices."""

import re
from collections import Counter
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from densecut_spark.inputs.columns.typed_rows import is_number
from densecut_spark.inputs.options import TextOptions
from densecut_spark.inputs.text import names, vocabulary
from densecut_spark.inputs.text.layout import Layout, excerpt
from densecut_spark.inputs.text.spelling import EPOCH, FEW, MARKS, ORDERS, TEXT, converted, decide, survey
from densecut_spark.inputs.vertices.attributes import AttributeTable
from densecut_spark.traits.values import Kind

_YES = {"true", "t", "yes", "y", "1", "1.0", "wahr", "ja", "vrai", "oui"}
_NO = {"false", "f", "no", "n", "0", "0.0", "falsch", "nein", "faux", "non"}
_TICKS = {"x", "✓", "✔"}
"""Alone among blanks, they are true."""
_UNKNOWN, _MINUS_ONE = {"unknown", "unk", "unlabeled", "unlabelled", "not known", "tbd"}, {"-1", "-1.0"}
_FLAG_WORDS = {"is", "has", "was", "flag", "flagged", "label", "fraud", "spam", "bot", "fake", "sybil"}
"""Under such a name −1 is unknown. Elsewhere it may be a sentiment or a vote."""
_TIME_WORDS = {
    *vocabulary.TIMES, "at", "utc", "unix", "since", "created", "updated", "modified", "joined", "opened",
    "registered", "registration", "signup", "seen", "login", "unixtime", "createdat", "when",
}  # fmt: skip
"""Under such a name a number may count from 1970."""
_CODE = re.compile(r"[+-]?(0\d|\d{16})")
"""With a leading zero, or more digits than a double holds, it is a code such as a telephone number."""


class Reading(NamedTuple):
    kind: Kind
    spelling: str = TEXT
    warning: str | None = None

    def values(self, column: pa.Array) -> pa.Array:
        """In the type of the kind. Text comes dictionary-encoded."""
        if self.kind == "text" or column.type in (pa.bool_(), pa.date32()):
            return column
        if pa.types.is_dictionary(column.type):
            return self.values(column.dictionary).take(column.indices)
        if self.kind == "flag":
            texts = pc.utf8_lower(column.cast(pa.string()))
            is_yes, is_no = (pc.is_in(texts, pa.array(each)) for each in (_YES | _TICKS, _NO))
            return pc.if_else(pc.or_(is_yes, is_no), is_yes, None)
        if self.kind == "day":
            return converted(column, self.spelling).cast(pa.date32())
        return converted(column, self.spelling) if column.type == pa.string() else column


def survey_of(column: pa.Array) -> Counter[str]:
    """Of typed values, a few and the two extremes say as much as all."""
    if pa.types.is_dictionary(column.type):
        return survey(column)
    values = column.drop_null().unique()
    extremes = pc.min_max(values).as_py().values() if len(values) else ()
    return Counter(map(str, [*values[:FEW].to_pylist(), *extremes]))


def readings_of(
    table: AttributeTable, surveys: list[list[Counter[str]]], options: TextOptions
) -> list[Reading]:
    """`surveys` has a list for each block."""
    columns = table.columns
    seen = (sum(map(Counter, each), Counter[str]()) for each in zip(*surveys, strict=True))
    each = zip(columns.names, columns.given or [pa.bool_()], seen, strict=True)
    return [reading_of(*column, columns.source, options, table.layout) for column in each]


def reading_of(
    name: str,
    given: pa.DataType,
    seen: Counter[str],
    source: str,
    options: TextOptions,
    layout: Layout | None,
) -> Reading:
    """`given` is the column's type in its table, and `layout` is there for a text file."""
    column, words = f"the column {excerpt(name)} of {source}", {*names.words(name)}
    stated = {text.lower() for text in seen} - _UNKNOWN
    if pa.types.is_date(given) or pa.types.is_timestamp(given):
        return Reading("day")
    if stated <= _TICKS or stated <= _YES | _NO | (_MINUS_ONE if words & _FLAG_WORDS else set()):
        return Reading("flag" if stated or not seen else "text")
    allowed = [EPOCH] * bool(words & _TIME_WORDS and not names.is_key(name))
    if is_number(given):
        if allowed and not converted(pa.array(list(seen)), EPOCH).null_count:
            return Reading("day", EPOCH)
        is_long = not pa.types.is_floating(given) and any(abs(float(text)) >= 2**53 for text in seen)
        return Reading("text") if is_long or names.is_key(name) else Reading("number", "point")
    is_typed_code = not layout and all(re.fullmatch(r"[\d.e+-]+", text) for text in seen)
    if not (names.is_key(name) or is_typed_code or any(map(_CODE.match, seen))):
        allowed += MARKS
    spelling, flaw = decide(seen, [*allowed, *ORDERS], column, options, layout)
    if flaw or spelling == TEXT:
        return Reading("text", warning=flaw and f"{flaw[0].upper()}{flaw[1:]}. So it is read as text.")
    return Reading("number" if spelling in MARKS else "day", spelling)
