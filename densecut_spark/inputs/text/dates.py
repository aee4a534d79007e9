"""Dates and times become timestamps. How a column spells them is decided once, in spelling.py."""

import datetime
import functools
import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from densecut_spark.inputs.text import numbers

_WRITTEN = (
    r"(?i)^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?(?P<day>.*?)"
    r"(?:(?:T|[ ,:]+)(?P<hours>[01]?\d|2[0-3]):(?P<minutes>[0-5]\d)(?::(?P<seconds>[0-5]\d(?:[.,]\d+)?))?"
    r"\pZ?(?P<half>[ap]m)? ?(?:Z|[a-z]{3,4})?(?:(?P<sign>[+-])(?P<zone_hours>\d\d):?(?P<zone_minutes>\d\d)?)?"
    r"(?: UTC|\[.*\])?(?P<year> \d{4})?)?$"
)
"""The clock is cut out, since Arrow's strptime has no fractions and takes the 30th of February for a day."""
_SHORT_DAY = re.compile(r"\d\d?[-/]\d\d?[-/]\d\d|\d\d\.\d\d\.\d\d")
"""With a year of two digits. 1.2.10 is a version."""
_EPOCH = (7e8, 2e9)
"""Seconds since 1970, from 1992 to 2033. A thousand times as many are milliseconds, and so on."""


def to_times(values: pa.Array, spelling: str, as_written: bool = False) -> pa.Array:
    """Microseconds with no zone, and null for what is no time. `spelling` is dmy, mdy or epoch.

    Typed times stay as they are. An offset such as +02:00 is taken off, unless times are wanted `as_written`.
    """
    if pa.types.is_temporal(values.type):
        return values.cast(pa.timestamp("us"), safe=False)
    if spelling == "epoch":
        counts = _doubles(values.cast(pa.string()), np.nan)
        units = 1000.0 ** np.arange(4)
        fits = [(_EPOCH[0] * unit <= counts) & (counts < _EPOCH[1] * unit) for unit in units]
        micros = np.select(fits, [counts * 1e6 / unit for unit in units]).round().astype(np.int64)
        return pa.array(micros, pa.timestamp("us"), mask=~np.any(fits, axis=0))
    cut = pc.extract_regex(values.cast(pa.string()).fill_null(""), _WRITTEN)
    texts = pc.binary_join_element_wise(cut.field("day"), cut.field("year"), "").dictionary_encode()
    days = pa.array([_day(text, spelling) for text in texts.dictionary.to_pylist()], pa.timestamp("us"))
    hours, minutes, seconds = (_doubles(cut.field(name)) for name in ("hours", "minutes", "seconds"))
    for half, start in (("am", 0), ("pm", 12)):
        hours = np.where(pc.starts_with(cut.field("half"), half, ignore_case=True), hours % 12 + start, hours)
    if not as_written:
        ahead = 60 * _doubles(cut.field("zone_hours")) + _doubles(cut.field("zone_minutes"))
        minutes = minutes - np.where(pc.equal(cut.field("sign"), "-"), -ahead, ahead)
    clock = (1e6 * (3600 * hours + 60 * minutes + seconds)).round().astype("timedelta64[us]")
    return pc.add(days.take(texts.indices), clock)


def are_dates(texts: list[str]) -> list[bool]:
    """In either order of day and month."""
    valid = (to_times(pa.array(texts, pa.string()), order).is_valid() for order in ("dmy", "mdy"))
    return pc.or_(*valid).to_pylist()


def _doubles(texts: pa.Array, gap: float = 0.0) -> np.ndarray:
    plain = pc.if_else(pc.equal(texts, ""), None, pc.replace_substring(texts, ",", "."))
    return np.asarray(numbers.parse_all(plain, "point").fill_null(gap))


@functools.lru_cache(1 << 17)
def _day(text: str, order: str) -> datetime.datetime | None:
    """The parts give the format: each is a month's name (b), a year of four digits (Y) or a number (n)."""
    parts = re.split(r"[-/.] ?|,? +", text)
    form = "".join("b" if part.isalpha() else "Y" if len(part) == 4 else "n" for part in parts)
    formats = {"Ynn": "Ymd", "nnY": order[:2] + "Y", "nbY": "dbY", "bnY": "bdY", "nbn": "dby"}
    letters = order if _SHORT_DAY.fullmatch(text) else formats.get(form, "")
    letters = letters.replace("b", "B") if re.search("[A-Za-z]{4}", text) else letters
    try:
        return datetime.datetime.strptime(" ".join(parts), "%" + " %".join(letters)) if letters else None
    except ValueError:
        return None
