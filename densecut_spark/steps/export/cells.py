"""Text as the cell of a CSV file, such that a spreadsheet neither runs it nor changes it.

Quotes do not help: a spreadsheet reads "007" as 7 and "=1+1" as 2. An apostrophe in front does.
"""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from densecut_spark.store.graph import Store

_MONTH = (
    "jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(tember|t)?|oct(ober)?"
    "|(nov|dec)(ember)?"
)
_PLAIN_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,10}")
"""A spreadsheet shows it as it is. With more digits it gets an exponent, and beyond 15 it is rounded."""
_FORMULA = re.compile(r"""\s|[-+=@#'"－＋＝＠]|(true|false)\s*$""", re.IGNORECASE)
"""Also what hides a formula, a logical value or an error; and the apostrophe, so that one can be undone."""
_NUMBER_OR_DATE = re.compile(
    rf"(?=\D*\d)([\W\d]|{_MONTH}|(?<=[\d.])e|(?<=\d)[tz]|(?<=[\d ])([ap]m?|[df])$)++", re.IGNORECASE
)
"""It has a digit, and no letters but those of a date, an exponent or one of Gephi's numbers, such as 1d."""
_SPELLED_OUT = re.compile(r'[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]|\\(?="|$)')
"""Control characters; and a backslash before a quote, which Gephi takes for an escape."""


def as_cell(text: str, integers: bool = True) -> str:
    """Without `integers`, even a short integer is kept as text."""
    text = _SPELLED_OUT.sub(_code_of, text)
    is_misread = _FORMULA.match(text) or _NUMBER_OR_DATE.fullmatch(text)
    return f"'{text}" if is_misread and not (integers and _PLAIN_INTEGER.fullmatch(text)) else text


def as_cells(column: pa.Array | pa.ChunkedArray, integers: bool = True) -> pa.Array:
    """Of ids or other text. Nulls stay null."""
    column = column.cast(pa.string())
    distinct = column.unique().drop_null()
    cells = pa.array([as_cell(text, integers) for text in distinct.to_pylist()], pa.string())
    return cells.take(pc.index_in(column, distinct))


def ids_are_small_integers(store: Store) -> bool:
    """If not, all ids are kept as text, as Gephi takes a column's type from its first rows."""
    ends = np.array([0, store.vertices - 1])
    return not store.textual and all(abs(each) < 2**31 for each in store.ids(ends).to_pylist())


def _code_of(match: re.Match[str]) -> str:
    code = ord(match[0])
    return f"\\x{code:02x}" if code < 0x100 else f"\\u{code:04x}"
