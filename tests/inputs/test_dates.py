"""Dates in many spellings, against the times that Python wrote them from."""

import datetime
from collections import Counter

import numpy as np
import pyarrow as pa
import pytest

from densecut_spark.errors import InputError
from densecut_spark.inputs.options import SpellingOptions
from densecut_spark.inputs.text.dates import to_times
from densecut_spark.inputs.text.spelling import EPOCH, ORDERS, TEXT, decide, survey

SECONDS = np.random.default_rng(0).integers(10**9, 18 * 10**8, 200).tolist()
ZONE = datetime.timezone(-datetime.timedelta(hours=3, minutes=30))
TIMES = [datetime.datetime.fromtimestamp(each + 0.25, ZONE) for each in SECONDS]
FORMATS = [
    *("%Y-%m-%d", "%Y/%m/%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S.%f%z", "%Y-%m-%d %H:%M:%S,%f", "%Y.%m.%d"),
    *("%d/%m/%Y %H:%M", "%d.%m.%Y, %H:%M:%S", "%d.%m.%y", "%d-%m-%Y", "%-d. %-m. %Y"),
    *("%m/%d/%Y %I:%M:%S %p", "%-m/%-d/%y %-H:%M", "%b %-d, %Y, %-I:%M\u202f%p", "%A, %B %d, %Y"),
    *("%d-%b-%y", "%-d %B %Y", "%a %b %d %H:%M:%S %z %Y", "%a, %d %b %Y %H:%M:%S %z"),
    *("%d/%b/%Y:%H:%M:%S %z", "%a %b %e %H:%M:%S %Y", "%Y-%m-%d %H:%M:%S UTC"),
]


def decided(*parts, **options):
    seen = sum((survey(pa.array(part)) for part in parts), Counter())
    return decide(seen, (EPOCH, *ORDERS), "the column", SpellingOptions(**options), None)


@pytest.mark.parametrize("form", FORMATS)
def test_a_spelling_is_found_and_read_as_strptime_reads_it(form):
    texts = [time.strftime(form) for time in TIMES]
    times = [datetime.datetime.strptime(text, form.replace("%-", "%").replace("%e", "%d")) for text in texts]
    spelling, flaw = decided(texts[:150], [*texts[150:], None, "N/A"])
    written = to_times(pa.array([None, *texts, "N/A"])[1:], spelling, as_written=True)
    assert not flaw and written.to_pylist() == [*(time.replace(tzinfo=None) for time in times), None]
    instants = [time.replace(tzinfo=None) - (time.utcoffset() or datetime.timedelta()) for time in times]
    assert to_times(pa.array(texts), spelling).to_pylist() == instants


@pytest.mark.parametrize("unit", [1, 10**3, 10**6, 10**9])
@pytest.mark.parametrize("kind", [int, float, str])
def test_times_since_1970_in_any_unit(unit, kind):
    column = pa.array([*(kind(each * unit) for each in SECONDS), None])
    assert decided(column) == (EPOCH, None)
    assert to_times(column, EPOCH).cast(pa.int64()).to_pylist() == [*(each * 10**6 for each in SECONDS), None]


def test_typed_times_stay():
    column = pa.array(TIMES, pa.timestamp("ns", "Asia/Tokyo"))
    assert to_times(column, "dmy").cast(pa.int64()).to_pylist() == [round(t.timestamp() * 1e6) for t in TIMES]


def test_one_value_anywhere_settles_the_order_and_else_the_flag_does():
    early = [f"03/04/2024 05:{minute:02}" for minute in range(60)]
    assert decided([*early, "03/13/2024 05:00"], date_order="dmy") == ("mdy", None)
    assert decided(early, ["13/04/2024 05:00"]) == ("dmy", None)
    assert decided(early, date_order="mdy") == ("mdy", None)
    assert decided(["01/01/2024", "02/02/2024"]) == ("dmy", None)
    with pytest.raises(InputError, match=r"'03/04/2024 05:00' may have its day or its month.*--date-order"):
        decided(early)


@pytest.mark.parametrize("stray", ["30/02/2024", "03/13/2024", "22/02/2024 25:00", "soon"])
def test_a_stray_value_is_named(stray):
    assert repr(stray) in decided([*(f"{day}/01/2024" for day in range(1, 32)), stray])[1]


def test_words_are_no_dates_whatever_comes_later():
    assert decided([*(f"name {at}" for at in range(50)), "01/02/2024"]) == (TEXT, None)
    assert decided(["3,4,10", "1.2.10", "10.0.0.1", "555-12-3456", "May", "12:30"]) == (TEXT, None)
