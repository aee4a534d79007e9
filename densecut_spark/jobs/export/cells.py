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
_OPENS_FORMULA = """[-+=@'"－＋＝＠]"""
"""Also the quote, which hides a formula; and the apostrophe, so that one of ours can be undone."""
_FORMULA = re.compile(rf"\s|#|{_OPENS_FORMULA}|(true|false)\s*$", re.IGNORECASE)
"""Or a logical value, or an error."""
_FORMULA_WITHIN = re.compile(rf";(?=\s*{_OPENS_FORMULA})")
"""Where commas are decimal marks, a spreadsheet starts a cell at each semicolon, even within our quotes."""
_PART_OF_NUMBER = re.compile(
    rf"[\W\d]|{_MONTH}|(?<=[\d.])e|(?<=\d)[tz]|(?<=[\d ])([ap]m?|[df])$", re.IGNORECASE
)
"""The only letters are those of a date, an exponent or one of Gephi's numbers, such as 1d."""
_CONTROL = r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]"
_ESCAPED = re.compile(rf'{_CONTROL}|\\(?=[bfnrt\\,"]|$|x[0-9a-f]{{2}}|u[0-9a-f]{{4}}|{_CONTROL})')
"""Control characters; and a backslash that Gephi would take for an escape, or a reader for one of ours."""


def as_cell(text: str, integers: bool = True) -> str:
    """Without `integers`, even a short integer is kept as text."""
    text = _FORMULA_WITHIN.sub(";'", _ESCAPED.sub(_escape, text))
    is_misread = _FORMULA.match(text) or _is_number_or_date(text)
    return f"'{text}" if is_misread and not (integers and _PLAIN_INTEGER.fullmatch(text)) else text


def as_cells(column: pa.Array | pa.ChunkedArray, integers: bool = True) -> pa.Array:
    """Of ids or other text. Nulls stay null."""
    column = column.cast(pa.string())
    distinct = column.unique().drop_null()
    cells = pa.array([as_cell(text, integers) for text in distinct.to_pylist()], pa.string())
    return cells.take(pc.index_in(column, distinct))


def ids_are_small_integers(store: Store) -> bool:
    """If not, all ids are kept as text, as Gephi takes a column's type from its first rows."""
    ends = np.array([store.values, store.vertices - 1])
    return not store.textual and all(abs(each) < 2**31 for each in store.ids(ends).to_pylist())


def _is_number_or_date(text: str) -> bool:
    return any(map(str.isdecimal, text)) and not _PART_OF_NUMBER.sub("", text)


def _escape(match: re.Match[str]) -> str:
    code = ord(match[0])
    return r"\\" if match[0] == "\\" else f"\\x{code:02x}" if code < 0x100 else f"\\u{code:04x}"
