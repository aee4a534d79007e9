"""Columns of numbers or strings become ids and weights, and are judged."""

from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

from densecut_spark.inputs.columns.judge import Rules, Verdicts, judge
from densecut_spark.inputs.text.numbers import plain_integers

EXACT_BELOW = {"float": 2.0**24, "double": 2.0**53}
"""By the name of a type. A larger value may be the rounding of another whole number."""


def judge_columns(columns: Sequence[pa.Array], rules: Rules) -> Verdicts:
    """The columns are the source, the target and perhaps the weight. If one end is text, both are."""
    src, dst = map(exact_ids, columns[:2])
    if src.type != dst.type:
        src, dst = src.cast(pa.string()), dst.cast(pa.string())
    flaws = {
        "missing_id": pc.or_(columns[0].is_null(), columns[1].is_null()),
        "rounded_id": pc.or_(src.is_null(), dst.is_null()),
    }
    if len(columns) == 2:
        return judge(src, dst, None, rules, flaws)
    return judge(src, dst, doubles(columns[2]), rules, flaws | {"missing_weight": columns[2].is_null()})


def exact_ids(column: pa.Array) -> pa.Array:
    """As int64 if all are numbers that fit, or else as text. One that is no exact whole number is null."""
    kind = column.type
    if pa.types.is_floating(kind):
        floats, limit = column.cast(pa.float64()), EXACT_BELOW["double" if kind == pa.float64() else "float"]
        is_exact = pc.and_(pc.equal(pc.floor(floats), floats), pc.less(pc.abs(floats), limit))
        return pc.if_else(is_exact, floats, None).cast(pa.int64())
    if pa.types.is_decimal(kind):
        wide = column.cast(pa.decimal256(kind.precision, kind.scale))
        column = pc.if_else(pc.equal(pc.trunc(wide), wide), wide, None).cast(pa.decimal256(76))
    elif not pa.types.is_integer(kind):
        return column.cast(pa.string())
    elif kind != pa.uint64():
        return column.cast(pa.int64())
    texts = column.cast(pa.string())
    return plain_integers(texts) or texts


def doubles(column: pa.Array) -> pa.Array:
    """Null for text that is no number."""
    if pa.types.is_decimal(column.type):  # Arrow's own cast may miss the nearest double
        column = column.cast(pa.string())
    elif is_text(column.type):
        texts = pc.ascii_trim_whitespace(column)
        is_plain = pc.match_substring_regex(texts, r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$")
        column = pc.if_else(is_plain, texts, None)
    return column.cast(pa.float64(), safe=False)


def is_number(kind: pa.DataType) -> bool:
    return bool(pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind))


def is_text(kind: pa.DataType) -> bool:
    plain = kind.value_type if pa.types.is_dictionary(kind) else kind
    return plain in (pa.string(), pa.large_string(), pa.string_view())
