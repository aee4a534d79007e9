"""How a column spells its numbers or dates. Tasks `survey` it, the driver adds that up to `decide` once."""

import itertools
from collections import Counter
from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

from densecut_spark.errors import InputError
from densecut_spark.inputs.options import SpellingOptions
from densecut_spark.inputs.text import dates, numbers, values
from densecut_spark.inputs.text.layout import Layout, excerpt

MARKS, ORDERS, EPOCH, TEXT = ("point", "comma"), ("dmy", "mdy"), "epoch", "text"
"""The spellings: of numbers by their decimal mark, of dates, of times since 1970, and of anything else."""
FEW = 20
_AS_ZEROS = bytes.maketrans(b"123456789", b"0" * 9)
_DOUBTS = {
    "point": "has a mark that may be decimal or part thousands. Give --decimal point or --decimal comma",
    "dmy": "may have its day or its month first. Give --date-order dmy or --date-order mdy",
}


def converted(texts: pa.Array, spelling: str) -> pa.Array:
    """Doubles, or times as they are written, with null for what is not spelt so."""
    if spelling in MARKS:
        return numbers.parse_all(numbers.split_currencies(texts)[0], spelling)
    return dates.to_times(texts, spelling, as_written=True)


def survey(column: pa.Array) -> Counter[str]:
    """Values that stand for all the others, each with the number of those. Missing ones are left out."""
    texts, counts = column.cast(pa.string()).drop_null().value_counts().flatten()
    table = pa.table({"text": texts, "count": counts}).filter(pc.invert(values.are_missing(texts)))
    if len(texts := table["text"].combine_chunks()) > FEW:
        words = [text for text in texts[:FEW].to_pylist() if not numbers.is_amount(text)]
        others = [text for text, is_date in zip(words, dates.are_dates(words), strict=True) if not is_date]
        if len(others) > FEW / 2:
            return Counter({others[0]: pc.sum(counts).as_py()})
        keys = _keys(texts, are_dates=len(words) > len(others))
        groups = pa.table([*table.columns, *keys.values()], ["text", "count", *keys]).group_by(list(keys))
        table = groups.aggregate([("text", "min"), ("count", "sum")])
    return Counter(dict(sorted(zip(*(column.to_pylist() for column in table.columns[-2:]), strict=True))))


def _keys(texts: pa.Array, are_dates: bool) -> dict[str, pa.Array]:
    """Values that agree in all these are read alike."""
    _, offsets, data = texts.buffers()
    shapes = pa.StringArray.from_buffers(len(texts), offsets, pa.py_buffer(bytes(data).translate(_AS_ZEROS)))
    if not are_dates:
        return {"shape": shapes, "first": pc.extract_regex(texts, r"(?P<digit>\d)").field(0)}
    one, other = (converted(texts, order) for order in ORDERS)
    return {"shape": shapes, "one": one.is_valid(), "other": other.is_valid(), "same": pc.equal(one, other)}


def decide(
    seen: Counter[str], allowed: Sequence[str], column: str, options: SpellingOptions, layout: Layout | None
) -> tuple[str, str | None]:
    """The first allowed spelling that reads most values, and what keeps it from reading all, if anything.

    Where two read them all, and differently, a flag or the `layout` of a text file must settle it.
    """
    texts = sorted(seen)
    read = {each: converted(pa.array(texts, pa.string()), each) for each in allowed}
    known = {each: list(itertools.compress(texts, read[each].is_valid().to_pylist())) for each in allowed}
    best = max(allowed, key=lambda each: sum(seen[text] for text in known[each]))
    if not seen or 2 * sum(seen[text] for text in known[best]) < seen.total():
        return TEXT, None
    if strays := seen.keys() - known[best]:
        what = "numbers" if best in MARKS else "dates"
        return best, f"{column} has {what} such as {excerpt(known[best][0])}, and also {excerpt(min(strays))}"
    if len(currencies := numbers.currencies_of(texts)) > 1:
        return best, f"{column} is in several currencies: {', '.join(sorted(currencies)[:10])}"
    rival = {"point": "comma", "dmy": "mdy"}.get(best, best)
    if known[rival] != texts or read[rival].equals(read[best]):
        return best, None
    by_table = layout.decimal(texts) if layout else numbers.decimal_mark(texts, "")
    settled = options.date_order if best in ORDERS else options.decimal or by_table
    if settled and settled != "unknown":
        return settled.removeprefix("presumed "), None
    doubtful = texts[pc.index(pc.equal(read[best], read[rival]), False).as_py()]
    raise InputError(f"In {column}, {excerpt(doubtful)} {_DOUBTS[best]}.")
