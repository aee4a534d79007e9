import gzip

import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from densecut_spark.errors import InputError
from densecut_spark.inputs.vertices.files import LABELS, NAMES, SEEDS, TRUTH, open_vertex_file
from densecut_spark.inputs.vertices.tables import read_labels, read_names, read_seeds, read_truth
from densecut_spark.storage.location import Location


def records(path, shape, integer_ids=False):
    """The values that are given in each row, read without Spark."""
    batches = open_vertex_file(Location.of(path), shape, integer_ids).batches()
    rows = (row for batch in batches for row in batch.drop_columns("place").to_pylist())
    return [tuple(value for value in row.values() if value is not None) for row in rows]


@pytest.mark.parametrize(
    "content",
    [
        "Ann Lee\n#tag\nZoë\n",
        '# chosen by hand\nVertex\n Ann Lee \n\n"#tag"\nZoë',
        "My seeds\r\rid\rAnn Lee\r#tag\rZoë\r".encode("utf-8-sig"),
        "note;node\r\nx;Ann Lee\r\ny;#tag\r\nz;Zoë\r\n",
        gzip.compress('{"vertex": "Ann Lee"}\n{"vertex": "#tag"}\n{"vertex": "Zoë"}\n'.encode()),
    ],
)
def test_seed_files_in_any_form(saved, content):
    assert records(saved(content), SEEDS) == [("Ann Lee",), ("#tag",), ("Zoë",)]


@pytest.mark.parametrize(
    ("content", "shape", "expected"),
    [
        ("vertex group\n1 a\n", SEEDS, [("1", "a")]),
        ("user_id\n1\n#2\n", SEEDS, [("1",)]),
        ("station\n1\n2\nTotal: 2\n", SEEDS, [("1",), ("2",)]),
        (",0\n0,17\n1,23\n", SEEDS, [("17",), ("23",)]),
        ("1 a\n2 b\n", LABELS, [("1", "a"), ("2", "b")]),
        ("team,conference\n1,a\n", LABELS, [("1", "a")]),
        ("Id,Label,size\n1,Ann Lee,3\n", NAMES, [("1", "Ann Lee")]),
        ("# known\n1 2 3\t\n4\n", TRUTH, [("1", "2"), ("2", "2"), ("3", "2"), ("4", "3")]),
        ("1 7\n2 7\n", TRUTH, [("1", "7"), ("2", "7")]),
        ("label,vertex\n7,1\n8,1\n", TRUTH, [("1", "7"), ("1", "8")]),
    ],
)
def test_columns_are_found(saved, content, shape, expected):
    assert records(saved(content), shape, integer_ids=True) == expected


@pytest.mark.parametrize(
    "content",
    [
        "account_id\na1\na2\n",
        "customer\na1\na2\n",
        "0\na1\na2\n",
        "vertex,weight\na1,1.5\na2,2\nTotal,3.5\n",
    ],
)
def test_neither_a_heading_nor_a_sum_is_a_seed(saved, content):
    assert [row[0] for row in records(saved(content), SEEDS)] == ["a1", "a2"]


def test_a_seed_called_total_is_in_doubt_only_at_the_end(saved):
    assert records(saved("Total\nShell\n"), SEEDS) == [("Total",), ("Shell",)]
    assert "may be a sum" in records(saved("Shell\nTotal\n"), SEEDS)[-1][-1]


@pytest.mark.parametrize(
    ("content", "shape", "message"),
    [
        ("1,5\n2,6\n", SEEDS, "no header.*vertex,group,weight,volume"),
        ("1 2\n3 4\n", TRUTH, "community of two.*vertex,label"),
        ("vertex,x,y\n1,2,3\n", LABELS, "need the columns vertex,label"),
    ],
)
def test_doubts_ask_for_a_header(saved, content, shape, message):
    with pytest.raises(InputError, match=message):
        records(saved(content), shape)


def test_seeds_have_all_four_columns(spark, saved):
    seeds = read_seeds(spark, saved(f"Volume;Vertex\n2,5;{2**53 + 1}\n;-1\n"), "bigint")
    assert seeds.dtypes == [
        ("vertex", "bigint"),
        ("group", "string"),
        ("weight", "double"),
        ("volume", "double"),
    ]
    assert seeds.collect() == [(2**53 + 1, None, None, 2.5), (-1, None, None, None)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("7\n007\nx\n", "2 of 3 rows.*line 2.*integers, and '007'"),
        ("vertex,weight\n1,0\n", "line 2: the weight must be a number above 0"),
        ("vertex,group\n1,a\n2\n", "line 3: it has too few"),
        ("vertex\n", "no seeds"),
    ],
)
def test_bad_seeds_are_refused(spark, saved, content, message):
    with pytest.raises(InputError, match=message):
        read_seeds(spark, saved(content), "int")


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame])
def test_seeds_in_a_table_in_memory(spark, make):
    seeds = make({"Weight": [0.1, None], "Vertex": [2.0**52, 3.0], "tags": [[1], [2]]})
    assert read_seeds(spark, seeds, "bigint").collect() == [(2**52, None, 0.1, None), (3, None, None, None)]


def test_typed_sources_take_the_ids_of_the_graph(spark, tmp_path):
    pq.write_table(pa.table({"vertex": [1.0, 2.0], "label": [7, None]}), path := tmp_path / "labels.parquet")
    assert read_truth(spark, path, "int").collect() == [(1, "7")]
    assert read_labels(spark, path, "string").collect() == [("1", "7")]
    assert read_names(spark, spark.sql("SELECT '1' AS id, 'Ann' AS name"), "int").collect() == [(1, "Ann")]
