"""What a sample of a column's values shows."""

import re
from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

from densecut_spark.inputs.text.numbers import is_integer, is_number

Values = Sequence[str]

MISSING = ("", "-", "?", "na", "n/a", "#n/a", "nan", "null", "none", "\\n")

_TIME = re.compile(r"(1\d{9}|[7-9]\d{8})(\d{3}){0,3}(\.\d+)?|(19|20)\d\d((0[1-9]|1[0-2])([0-3]\d)?)?")
"""Unix time from 1992 to 2033, in seconds down to nanoseconds; a year; or a date such as 20250131."""
_CLOCK = r"\d\d?:\d\d(:\d\d([.,]\d+)?)? ?([AP]M|Z|UTC|[+-][\d:]+)?"
_DAY = r"\d{4}[-/]\d\d?([-/]\d\d?)?|\d\d?[-/. ](\d\d?|[A-Z][a-z]{2})[-/. ]\d\d(\d\d)?"
_DATE = re.compile(rf"({_DAY})([T ]{_CLOCK})?|{_CLOCK}")


def is_missing(value: str) -> bool:
    return value.lower() in MISSING


def are_missing(texts: pa.Array) -> pa.Array:
    return pc.is_in(pc.ascii_lower(texts), pa.array(MISSING))


def is_figure(value: str) -> bool:
    """Whether it starts as a number, a date or a price does."""
    return bool(re.match(r"[-+$€£]?\.?\d", value))


def are_numbers(values: Values) -> bool:
    return bool(values) and all(map(is_number, values))


def are_integers(values: Values) -> bool:
    return bool(values) and all(map(is_integer, values))


def are_fractions(values: Values) -> bool:
    """Numbers of which some are not whole."""
    return are_numbers(values) and not all(re.fullmatch(r"[+-]?\d+(\.0+)?", value) for value in values)


def are_dates(values: Values) -> bool:
    return bool(values) and all(map(_DATE.fullmatch, values))


def may_be_times(values: Values) -> bool:
    """Numbers that could be ids too."""
    return bool(values) and all(map(_TIME.fullmatch, values))


def are_row_numbers(values: Values) -> bool:
    counts = ([str(number) for number in range(start, start + len(values))] for start in (0, 1))
    return len(values) > 1 and list(values) in counts


def shared(one: Values, other: Values) -> int:
    """How many values are in both. The two ends of a graph's edges have many."""
    return len(set(one) & set(other))


def form(value: str) -> str:
    """`u1001` and `u7` have one form, and `user1_id` has another."""
    return re.sub(r"\d+", "0", value)
