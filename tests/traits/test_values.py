"""How a column is read, and how its values are written."""

import datetime
import decimal

import numpy as np
import pyarrow as pa
import pytest

from densecut_spark.inputs.options import DETECTED
from densecut_spark.inputs.text.layout import Layout
from densecut_spark.steps.traits.kinds import reading_of, survey_of
from densecut_spark.traits.values import (
    UNKNOWN,
    Attribute,
    as_plain,
    plain_type,
    range_edges,
)

EVENING = datetime.datetime(2021, 3, 4, 23, 30)
COLUMNS = [
    ([True, None, False], "flag", ["true", None, None]),
    ([1, 0, None], "flag", ["true", None, None]),
    (["Yes", "no", ""], "flag", ["true", None, None]),
    ([2009.0, float("nan"), -0.0], "number", ["2009", None, "0"]),
    (["2009.0", "1.50", "1e3"], "number", ["2009", "1.5", "1000"]),
    (pa.array([0.1, 2.5], pa.float32()), "number", ["0.1", "2.5"]),
    ([decimal.Decimal("0.30"), decimal.Decimal("19.99")], "number", ["0.3", "19.99"]),
    (pa.array([7, 12], pa.uint64()), "number", ["7", "12"]),
    (["007", "12"], "text", ["007", "12"]),
    ([2**60 + 1, 5], "text", [str(2**60 + 1), "5"]),
    (["1.10", "beta"], "text", ["1.10", "beta"]),
    ([EVENING, None], "day", ["2021-03-04", None]),
    (["x", "", "X"], "flag", ["true", None, "true"]),
    (["x", "y"], "text", ["x", "y"]),
    (["yes", "Unknown", "no"], "flag", ["true", None, None]),
    ([1, 0, -1], "number", ["1", "0", "-1"]),
    (np.linspace(0, 1, 33), "number", [f"{at / 32:g}" for at in range(33)]),
    ([float("inf"), 1.234], "number", ["inf", "1.234"]),
    (["-$5.50", "$1,200", "N/A"], "number", ["-5.5", "1200", None]),
    (["$5", "€5"], "text", ["$5", "€5"]),
    (["12.125%", "3%"], "number", ["12.125", "3"]),
    ([1709530235, 1709551870], "number", ["1709530235", "1709551870"]),
    (["1.2.10", "1.3.11"], "text", ["1.2.10", "1.3.11"]),
    (["2021-03-04T23:30:00Z", "1969-12-31"], "day", ["2021-03-04", "1969-12-31"]),
    (["2021-02-30"], "text", ["2021-02-30"]),
    (pa.array(["a", None, "b"]).dictionary_encode(), "text", ["a", None, "b"]),
]


@pytest.mark.parametrize(("given", "kind", "labels"), COLUMNS)
def test_a_column_is_read_as_its_values_show(given, kind, labels):
    given = pa.array(given)
    column = as_plain(given, plain_type(given.type))
    column = column.dictionary_encode() if column.type == pa.string() else column
    layout = Layout(None, ",", 1) if given.type == pa.string() else None  # as if the text were a file's
    reading = reading_of("a", given.type, survey_of(column), "a table", DETECTED, layout)
    assert reading.kind == kind
    column = reading.values(column)
    attribute = Attribute("a", kind, len(column))
    codes, texts = attribute.codes(column), attribute.examples(column, np.arange(len(column))).to_pylist()
    is_listed = (codes != UNKNOWN) & ((codes != 0) | (kind != "flag"))
    rows = zip(codes.tolist(), texts, is_listed, strict=True)
    assert [attribute.label(code, text) if listed else None for code, text, listed in rows] == labels


@pytest.mark.parametrize("seed", range(5))
def test_ranges_are_about_tenths_with_round_edges(seed):
    sample = np.random.default_rng(seed).lognormal(5, 2, 4096)
    edges = range_edges(sample, "number")
    shares = np.bincount(np.searchsorted(edges, sample, "right")) / len(sample)
    assert len(shares) == 10 and np.abs(shares - 0.1).max() < 0.021
    assert all(edge == float(f"{edge:.3g}") for edge in edges)


def test_few_values_have_no_ranges_and_a_common_one_is_not_cut():
    assert range_edges(np.arange(1000.0) % 10, "number") == ()
    assert min(range_edges(np.append(np.zeros(700), np.arange(300.0)), "number")) > 0


def test_a_range_says_which_of_its_ends_belong_to_it():
    numbers, days = Attribute("a", "number", 1, edges=(2.5, 40)), Attribute("a", "day", 1, edges=(0, 31))
    assert numbers.codes(pa.array([2.4, 2.5, 40, None])).tolist() == [0, 1, 2, UNKNOWN]
    assert [numbers.label(at, None) for at in range(3)] == ["under 2.5", "2.5 to under 40", "40 or more"]
    assert [days.label(at, None) for at in range(3)] == [
        "before 1970-01-01",
        "1970-01-01 to 1970-01-31",
        "1970-02-01 or later",
    ]
