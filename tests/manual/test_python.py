"""docs/python.md, followed to the letter, and the GraphFrame of a directed store."""

import contextlib

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from graphs import random_matrix, stored_matrix
from manual.pages import follow
from written import Page, written

import densecut_spark as dc
from densecut_spark.cli.main import main
from densecut_spark.results.tables import as_table
from densecut_spark.storage.location import Location
from densecut_spark.storage.table_parts import write_part


@pytest.fixture(scope="module")
def example(spark, tmp_path_factory):
    home = tmp_path_factory.mktemp("example")
    with contextlib.chdir(home):
        names = follow("python.md")
    return home, names


def test_the_example_finds_what_it_planted(example):
    _, names = example
    assert [finding["size"] for finding in names["result"].manifest["top"]] == [30] * 3
    assert names["inner"].vertices == names["result"].manifest["covered_vertices"]
    assert set(names["again"].members) == {row.vertex for row in names["ring"].collect()}
    assert "Evelyn Jefferson" in names["circle"].left and "E1" in names["circle"].right
    assert 0 in names["club"].members and 33 not in names["club"].members
    assert set(names["found"].members) == set(names["again"].members) and len(names["each"]) == 3


def test_the_edges_of_a_ring_are_those_that_are_exported(example):
    home, names = example
    assert main(["export", str(home / "rings"), str(home / "handover"), "--top", "2"]) == 0
    exported = pd.read_csv(home / "handover/edges.csv").query("rank == 1")
    assert sorted(exported[["src", "dst", "Weight"]].values.tolist()) == names["inner_edges"].values.tolist()
    assert len(exported) >= names["result"].manifest["top"][0]["observed"]


def test_the_motif_finds_every_edge_that_leaves_the_rings(example):
    home, names = example
    covered = set(pq.read_table(home / "rings/vertices")["vertex"].to_pylist())
    edges = {frozenset((row["src"], row["dst"])) for row in pq.read_table(home / "reviews/edges").to_pylist()}
    leaving = sum(len(edge) == 2 and len(edge & covered) == 1 for edge in edges)
    assert names["contacts"].count() == leaving > 0
    assert names["inner"].total_weight == sum(len(edge & covered) == 2 for edge in edges)


def test_names_may_be_a_catalog_table(spark, example):
    home, names = example
    seed = names["best"].best_seed
    spark.sql(f"CREATE OR REPLACE TEMP VIEW people AS SELECT {seed} AS vertex, 'Carol' AS name")
    assert main(["report", str(home / "rings"), "--names", "table:people"]) == 0
    cards = Page((home / "rings/report.html").read_text("utf-8")).cards
    assert any((str(seed), "Carol") in card["members"] for card in cards.values())


def test_a_graphframe_has_each_vertex_and_directed_edge_once(spark, tmp_path):
    matrix = random_matrix(2, directed=True)
    graph = stored_matrix(tmp_path / "graph", matrix, directed=True, shards=4)
    assert (graph._store.firsts[1:] < graph._store.ends[:-1]).any(), "no row runs on into the next shard"
    written(tmp_path / "out", graph, [], "directed", contents=["vertices"])
    covered = {"vertex": [3], "cluster_id": ["c"], "side": ["R"], "cluster_count": [2]}
    write_part(Location.of(tmp_path / "out/vertices"), 0, as_table("vertices", "bigint", covered))

    frame = dc.open_result(tmp_path / "out").to_graphframe()
    wanted = [(vertex, "c", "R", 2) if vertex == 3 else (vertex, None, None, 0) for vertex in range(30)]
    assert sorted(map(tuple, frame.vertices.collect())) == wanted
    assert sorted(map(tuple, frame.edges.collect())) == [(a, b, matrix[a, b]) for a, b in np.argwhere(matrix)]
