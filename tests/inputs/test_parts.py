"""Parquet parts that differ, columns that Spark has no type for, and tables in the driver's memory."""

import datetime
import decimal
import uuid

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.orc as orc
import pyarrow.parquet as pq
import pytest

import densecut_spark as dc
from densecut_spark.errors import InputError
from densecut_spark.inputs.in_memory import is_matrix

ODD_COLUMNS = {
    "uuid": pa.array([uuid.UUID(int=1).bytes], pa.uuid()),
    "half": pa.array(np.ones(1, np.float16)),
    "wei": pa.array([decimal.Decimal(10**45)], pa.decimal256(76)),
    "nothing": pa.nulls(1),
    "at": pa.array([5], pa.timestamp("ns")),
    "hour": pa.array([5], pa.time64("us")),
    "lasted": pa.array([5], pa.duration("ns")),
    "times": pa.array([[5]], pa.list_(pa.timestamp("ns"))),
    "inner": pa.array([{"a": None}], pa.struct([("a", pa.null())])),
    "tags": pa.array([[("a", 1)]], pa.map_(pa.string(), pa.uint64())),
    "kind": pa.array(["x"]).dictionary_encode(),
    "hash": pa.array([b"abcd"], pa.binary(4)),
    "json": pa.array(["{}"], pa.json_()),
    "day": [datetime.date(2025, 1, 31)],
    "twice": [1],
    "TWICE": ["x"],
    "a.b `c`": [1],
}


@pytest.fixture
def parts(tmp_path):
    def save(*tables, write=pq.write_table):
        for number, columns in enumerate(tables):
            (folder := tmp_path / "parts" / f"batch={number}").mkdir(parents=True)
            write(pa.table(columns), folder / "part")
        return tmp_path / "parts"

    return save


def test_a_column_matters_only_if_it_is_used(read, parts):
    folder = parts(ODD_COLUMNS | {"src": [1], "dst": [2]})
    assert read(folder, where="day = '2025-01-31' AND kind = 'x' AND batch = 0").edges == [(1, 2)]
    with pytest.raises(InputError, match="'wei' is of type decimal256"):
        read(folder, weight="wei")
    with pytest.raises(InputError, match="'half' is of type halffloat"):
        read(folder, where="half IS NULL OR src = 7")


@pytest.mark.parametrize("write", [pq.write_table, orc.write_table], ids=["Parquet", "ORC"])
def test_parts_may_differ_in_the_types_case_and_order_of_columns(read, parts, write):
    folder = parts(
        {"src": pa.array([1], pa.int16()), "dst": [2], "weight": [3], "note": [[1]]},
        {"Weight": pa.array([2.5], pa.float32()), "DST": [3.0], "src": [2**40], "note": ["x"]},
        {"src": [3], "dst": [4], "weight": [decimal.Decimal("0.25")], "more": [True]},
        write=write,
    )
    assert read(folder).edges == [(1, 2, 3), (3, 4, 0.25), (2**40, 3, 2.5)]
    with pytest.raises(InputError, match="'note' is of type array<bigint> and string"):
        read(folder, src="note", dst="dst")


def test_ids_that_are_text_in_one_part_are_text_in_all(read, parts):
    folder = parts({"src": [7], "dst": [2**62 + 1], "note": pa.nulls(1)}, {"src": ["007"], "dst": ["7"]})
    assert read(folder).edges == [("007", "7"), ("7", str(2**62 + 1))]


def test_a_weight_that_only_later_parts_have_is_missed_in_the_others(read, parts):
    at = {"at": ODD_COLUMNS["at"]}
    folder = parts({"src": [1], "dst": [2]} | at, {"src": [2], "dst": [3], "weight": [4.5]} | at)
    with pytest.raises(InputError, match=r"1 of 2 rows.*batch=0.*the weight is empty"):
        read(folder)
    assert read(folder, where="batch = 1").edges == [(2, 3, 4.5)]


FRAME = pd.DataFrame({"source": ["a", "b"], "target": ["b", "c"], "weight": [1.5, 2]})
TABLES = {
    "Arrow": pa.Table.from_pandas(FRAME),
    "odd columns": FRAME.astype({"source": "category", "weight": "float16"}).assign(
        at=pd.Timestamp(5), mixed=[1, "x"], things=[object(), {}], z=[1j, 2j], month=pd.Period("2025-01")
    ),
    "odder columns": FRAME.assign(
        band=pd.cut([1, 9], 2),
        months=pd.Categorical(pd.period_range("2025-01", periods=2)),
        pairs=pd.Categorical([(1, 2), (2, 3)]),
        undecoded=["\udc80", "a"],
        nested=[{"a": 1, "A": 2}] * 2,
        far=np.array(["30000-01-01"] * 2, "datetime64[s]"),
    ),
    "matrix from a CSV": pd.DataFrame([[None, 1.5, 0], [1.5, 1, 2], [0, 2, -1]], list("abc"), list("ABC")),
    "grouped": FRAME.groupby(["source", "target"])["weight"].sum(),
    "adjacency matrix": pd.DataFrame([[0, 1.5, 0], [1.5, 0, 2], [0, 2, 0]], list("abc"), list("abc")),
    "no names": pd.DataFrame(FRAME.to_numpy().tolist()),
}


@pytest.mark.parametrize("name", TABLES)
def test_tables_in_memory(read, name):
    assert read(TABLES[name]).edges == [("a", "b", 1.5), ("b", "c", 2)]
    graph = dc.as_graph(TABLES[name])
    assert (graph.vertices, graph.edges, graph.total_weight) == (3, 2, 3.5)


def test_default_labels_make_a_matrix_only_with_an_empty_diagonal_or_symmetry():
    assert is_matrix(pd.DataFrame(np.random.default_rng(0).random((9, 3))).corr())
    assert not is_matrix(pd.DataFrame([[1, 2, 3], [2, 3, 4], [3, 4, 5]]))
    assert is_matrix(pd.DataFrame([[0, 1, 1], [1, 0, 0], [1, 0, 0]]))
    assert not is_matrix(pd.DataFrame([[0, 1, 5], [1, 2, 7], [2, 0, 9]]))
    assert not is_matrix(pd.DataFrame([[0, 1], [2, 0]], index=[0, 1]))


def test_build_takes_a_pandas_table_and_names_its_gaps(spark, tmp_path):
    frame = pd.DataFrame({"src": [1, 2, 3], "dst": [2, 3, None]})
    with pytest.raises(InputError, match=r"1 of 3 rows.*the table: '3, null'"):
        dc.build(frame, tmp_path / "store")
    graph = dc.build(frame.dropna(), tmp_path / "store")
    assert (graph.vertices, graph.edges) == (3, 2)
