"""The rules for rows, without Spark."""

import math
from decimal import Decimal

import pyarrow as pa
import pytest

from densecut_spark.inputs.columns.faults import Tally
from densecut_spark.inputs.columns.judge import Rules
from densecut_spark.inputs.columns.typed_rows import exact_ids, judge_columns

ROWS = [
    (("a", "b", 2.0), None),
    (("x" * 4096, "b", 2.0), None),
    ((None, "b", -1.0), "missing_id"),
    (("", "", 1.0), "missing_id"),
    (("é" * 2049, "b", None), "long_id"),
    (("a", "a", None), "missing_weight"),
    (("a", "b", math.nan), "bad_weight"),
    (("a", "b", -math.inf), "bad_weight"),
    (("a", "a", -1.0), "negative_weight"),
    (("a", "a", 0.0), "self_loop"),
    (("a", "b", -0.0), "zero_weight"),
]


def judged(rows, **rules):
    return judge_columns([pa.array(column) for column in zip(*rows, strict=True)], Rules(**rules))


def test_a_row_has_the_first_reason_that_holds():
    rows, reasons = zip(*ROWS, strict=True)
    verdicts = judged(rows)
    assert verdicts.reasons().to_pylist() == list(reasons)
    assert list(verdicts.faults()) == list(enumerate(reasons))[2:9]
    assert [tuple(row.values()) for row in verdicts.kept().to_pylist()] == list(rows[:2])


@pytest.mark.parametrize(("row", "reason"), ROWS, ids=range(len(ROWS)))
def test_text_is_judged_as_typed_columns_are(saved, parse, row, reason):
    line = ",".join("" if cell is None else str(cell) for cell in row)
    tally = parse(saved(f"src,dst,weight\np,q,1\n{line}\n"), bad_rows="quarantine").tally
    assert tally.dropped == ({reason: 1} if reason else {})


def test_signs_and_sides_lift_a_rule_each():
    rows = [(1, 1, 2), (1, 2, -2), (1, 1, 0)]
    assert judged(rows, signed=True).reasons().to_pylist() == ["self_loop", None, "self_loop"]
    assert judged(rows, two_mode=True).reasons().to_pylist() == [None, "negative_weight", "zero_weight"]


@pytest.mark.parametrize("other", [0, "0"])
def test_an_inexact_id_is_neither_missing_nor_zero(other):
    reasons = judged([(1.5, other), (None, other), (math.nan, other), (0.0, other)]).reasons()
    assert reasons.to_pylist() == ["rounded_id", "missing_id", "rounded_id", "self_loop"]


@pytest.mark.parametrize(
    ("column", "ids"),
    [
        (pa.array([2**24 - 1, 2**24], pa.float32()), [2**24 - 1, None]),
        (pa.array([2.0**53 - 1, 2.0**53, -0.0]), [2**53 - 1, None, 0]),
        (pa.array([2**63 - 1], pa.uint64()), [2**63 - 1]),
        (pa.array([2**63, 1], pa.uint64()), [str(2**63), "1"]),
        (pa.array(map(Decimal, ["-12", "0", "0.5"]), pa.decimal128(38, 18)), [-12, 0, None]),
        (pa.array([Decimal(10**37), None], pa.decimal128(38)), [str(10**37), None]),
        (pa.array([Decimal("7.0")], pa.decimal32(2, 1)), [7]),
        (pa.array([" 7"], pa.large_string()), [" 7"]),
    ],
)
def test_an_id_comes_out_exactly_or_not_at_all(column, ids):
    assert exact_ids(column).to_pylist() == ids


def test_only_kept_rows_decide_whether_ids_are_integers():
    tally = Tally()
    assert judged([("1", "2"), ("x", "x")]).count(tally).to_pylist() == [{"src": 1, "dst": 2}]
    assert tally.text_id is None
    assert judged([("1", "2"), ("3", "007")]).count(tally)["src"].to_pylist() == ["1", "3"]
    assert (tally.kept, tally.dropped, tally.text_id) == (3, {"self_loop": 1}, "007")
