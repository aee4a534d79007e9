"""The types of attributes, and the 64-bit *code* that stands for each of their values."""

import dataclasses
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from densecut_spark.store.ids import tags_of
from densecut_spark.tables import decoded

Kind = Literal["flag", "number", "day", "text"]
INSTANT = pa.timestamp("us", "UTC")
"""A time whose day depends on a zone."""

RANGES = 10
"""Numbers and days are also compared by tenths."""
UNKNOWN = np.array(np.nan).view(np.int64).item()
"""The code of a null. That of a number is its bits as a double, and that of text a hash. A flag is 0 or 1,
a day is counted from 1970, and a range from 0."""
TRUE = 1

_BYTES = (pa.binary(), pa.large_binary(), pa.binary_view())
_EDGE_LEEWAY = 0.01
"""The edge of a range may move by this share of the values, to lie on a rounder number."""


def plain_type(given: pa.DataType) -> pa.DataType | None:
    """The type in which such a column is compared. Lists, structs and bytes have none."""
    types = pa.types
    if types.is_dictionary(given):
        return plain_type(given.value_type)
    if types.is_boolean(given):
        return given
    if types.is_integer(given) and given != pa.uint64():
        return pa.int64()
    if types.is_float64(given) or (types.is_decimal(given) and given.scale > 0):
        return pa.float64()
    if types.is_date(given) or types.is_timestamp(given):
        return INSTANT if getattr(given, "tz", None) else pa.date32()
    is_bytes = given in _BYTES or types.is_fixed_size_binary(given)
    if is_bytes or types.is_nested(given) or isinstance(given, pa.BaseExtensionType):
        return None
    return pa.string()  # also short floats and long integers, whose text is what the user knows them by


def as_plain(column: pa.Array, wanted: pa.DataType) -> pa.Array:
    """With null for NaN and for empty text. A time that has no zone becomes its day."""
    column = decoded(column)
    if pa.types.is_floating(column.type):
        column = column.cast(pa.float32()) if pa.types.is_float16(column.type) else column
        column = pc.if_else(pc.is_nan(column), None, column)
    if pa.types.is_decimal(column.type):
        column = column.cast(pa.string())  # a direct cast need not give the nearest double
    column = column.cast(wanted, safe=wanted != INSTANT)
    if wanted == pa.string() and pc.min(pc.binary_length(column)).as_py() == 0:
        column = pc.if_else(pc.equal(column, ""), None, column)
    return column


def as_numbers(column: pa.Array) -> np.ndarray:
    """Doubles, with NaN for null: 0 or 1 for a flag, and for a day the days since 1970."""
    column = column.cast(pa.int32()) if column.type == pa.date32() else column
    return np.asarray(column.cast(pa.float64()).to_numpy(False) + 0.0)  # -0.0 becomes 0.0


def _spread(of_distinct: np.ndarray, column: pa.DictionaryArray, of_null: float) -> np.ndarray:
    return np.append(of_distinct, of_null)[column.indices.fill_null(len(of_distinct)).to_numpy()]


@dataclasses.dataclass(frozen=True)
class Attribute:
    """One way to compare the vertices by one column."""

    name: str
    kind: Kind
    known: int
    """The vertices of the graph that have a value."""
    side: str | None = None
    """In a two-mode graph, each side has attributes of its own."""
    is_list: bool = False
    """Of a flag that is never false: a vertex with no value is then unflagged, and not unknown."""
    edges: tuple[float, ...] = ()
    """If there are any, the vertices are compared by the range between two edges, and not by the value."""
    cases: int = 0
    """Of a flag: the vertices for which it is true."""

    def codes(self, column: pa.Array) -> np.ndarray:
        if self.kind == "text":
            is_encoded = pa.types.is_dictionary(column.type)
            texts = column if is_encoded else column.cast(pa.string()).dictionary_encode()
            return _spread(tags_of(texts.dictionary).view(np.int64), texts, UNKNOWN)
        numbers = as_numbers(column)
        if self.is_list:
            return (numbers == 1).astype(np.int64)
        if self.kind == "number" and not self.edges:
            codes = numbers.view(np.int64)
        else:
            with np.errstate(invalid="ignore"):
                codes = self.ranges_of(numbers) if self.edges else numbers.astype(np.int64)
        return np.where(np.isnan(numbers), UNKNOWN, codes) if column.null_count else codes

    def numbers_of(self, codes: np.ndarray) -> np.ndarray:
        """Back from the codes of single numbers or days."""
        return codes.view(np.float64) if self.kind == "number" else codes.astype(np.float64)

    def ranges_of(self, numbers: np.ndarray) -> np.ndarray:
        ranges = np.zeros(len(numbers), np.int8)
        for edge in self.edges:  # quicker than a binary search among so few
            ranges += numbers >= edge
        return ranges.astype(np.int64)

    def examples(self, column: pa.Array, rows: np.ndarray) -> pa.Array:
        """What `label` needs besides the code of each of these rows: the text, for no hash gives it back."""
        return (
            column.take(rows).cast(pa.string()) if self.kind == "text" else pa.nulls(len(rows), pa.string())
        )

    def label(self, code: int, example: str | None) -> str:
        """The value as the table `traits` has it."""
        if self.kind in ("flag", "text"):
            return example or "true"
        if not self.edges:
            return self._written(self.numbers_of(np.array(code, np.int64)).item())
        low, high = (
            self._written(self.edges[at]) if 0 <= at < len(self.edges) else None for at in (code - 1, code)
        )
        if self.kind == "day":
            last = self._written(self.edges[code] - 1) if high else None
            return f"{low} to {last}" if low and high else f"{low} or later" if low else f"before {high}"
        return f"{low} to under {high}" if low and high else f"{low} or more" if low else f"under {high}"

    def _written(self, number: float) -> str:
        if self.kind == "day":
            return str(np.datetime64(int(number), "D"))
        return repr(number).removesuffix(".0")


def range_edges(sample: np.ndarray, kind: Kind) -> tuple[float, ...]:
    """Edges that cut a sample into about RANGES equal parts. Few distinct values need none."""
    sample = np.sort(sample[np.isfinite(sample)])
    if len(np.unique(sample)) <= RANGES:
        return ()
    leeway, edges = int(_EDGE_LEEWAY * len(sample)), set()
    for place in np.arange(1, RANGES) * len(sample) // RANGES:
        low, edge, high = sample[[place - leeway, place, place + leeway]].tolist()
        rounded = (float(f"{edge:.{digits}g}") for digits in range(1, 18))
        edges.add(edge if kind == "day" else next(each for each in rounded if low <= each <= high))
    return tuple(sorted(edge + 0.0 for edge in edges if edge > sample[0]))
