"""Polars has string views, and dictionaries of them. They give what the same pandas table gives."""

import shutil

import pandas as pd
import polars as pl
import pytest
from graphs import schools

import densecut_spark as dc

pytestmark = pytest.mark.usefixtures("here")

KINDS = [pl.String, pl.Categorical, pl.Enum([*(f"v{at}" for at in range(320)), "a", "b"])]
EDGES = pd.DataFrame(dict(zip(("src", "dst"), schools(2), strict=True))).map("v{}".format)
PEOPLE = pd.DataFrame(
    {"vertex": [*(f"v{at}" for at in range(320)), None], "school": ["a"] * 160 + ["b"] * 159 + [None, "a"]}
)


def in_polars(frame, kind):
    return pl.DataFrame(frame.to_dict("list")).cast(kind)


@pytest.fixture(scope="module")
def grouped(spark, tmp_path_factory):
    folder = tmp_path_factory.mktemp("polars")
    result = dc.communities(dc.build(EDGES, folder / "graph"), folder / "out", attributes=PEOPLE)
    return result, pd.read_parquet(folder / "out/traits")


@pytest.mark.parametrize("kind", KINDS, ids=["string", "categorical", "enum"])
def test_edges_seeds_and_attributes(grouped, tmp_path, kind):
    (result, traits), edges = grouped, in_polars(EDGES, kind)
    assert dc.build(edges, tmp_path / "graph").fingerprint == result.graph.fingerprint
    method = dc.PageRank(size=40)
    assert dc.cluster(edges, edges["src"][:1], method) == dc.cluster(EDGES, EDGES.src[0], method)
    in_polars(PEOPLE, kind).write_parquet(tmp_path / "people.parquet")
    for people in (in_polars(PEOPLE, kind), tmp_path / "people.parquet"):
        dc.aggregate(result.path, attributes=people)
        pd.testing.assert_frame_equal(pd.read_parquet(f"{result.path}/traits"), traits)
    assert set(traits.value) == {"a", "b"}


def test_a_null_end_is_a_bad_row():
    edges = pl.DataFrame({"src": ["a", None], "dst": ["b", "c"]}).cast(pl.Categorical)
    with pytest.raises(dc.InputError, match=r"\(None, 'c'\) cannot be read"):
        dc.as_graph(edges)


def test_a_series_is_a_list_of_ids_to_flag(grouped, tmp_path):
    out = shutil.copytree(grouped[0].path, tmp_path / "out")
    dc.aggregate(out, attributes=pl.Series("vertex", ["v1", "v2"]))
    assert pd.read_parquet(out / "flagged").vertex.sort_values().tolist() == ["v1", "v2"]
