"""The commands that need Spark, run in this process."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from graphs import schools
from tables import assert_same_tables, table

import densecut_spark as dc
from densecut_spark.cli.main import main
from densecut_spark.jobs.generate import drawn as generate
from densecut_spark.models import Pairs
from densecut_spark.runtime.exchange import _routes

pytestmark = pytest.mark.usefixtures("here")


@pytest.fixture
def densecut(capsys):
    def run(*arguments):
        code = main([*map(str, arguments), "--json"])
        printed = capsys.readouterr()
        return json.loads(printed.out) if code == 0 else (code, printed.err)

    return run


def test_the_demo_recovers_every_pair(tmp_path, densecut):
    reply = densecut("demo", tmp_path)
    assert reply["recovered"] == reply["planted"] == 6
    assert densecut("info", tmp_path / "graph")["vertices"] == 2600 and reply["clusters"] == 6


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("a,b,1", {"above_max_score": 2}),
        ("\n".join(f"hub,{leaf},1" for leaf in range(2000)), {"above_max_score": 2000, "no_cluster": 1}),
        ("", "no edges|no rows|empty"),
        ("a,a,1", "self-loop"),
        ("a,b,1\n,b,1", "missing|null|empty"),
        ("a,b,1\nb,c,-1", "negative"),
        ("a,b,1\nb,c,NaN", "NaN"),
    ],
    ids=["one edge", "star", "no edges", "only a loop", "null id", "negative weight", "NaN weight"],
)
def test_odd_input_gives_statuses_or_a_clear_error(tmp_path, densecut, rows, expected):
    (tmp_path / "edges.csv").write_text(f"src,dst,weight\n{rows}\n")
    reply = densecut(
        "run", tmp_path / "edges.csv", tmp_path / "out", "--method", "pagerank", "--partitions", 1
    )
    if isinstance(expected, dict):
        assert {status: count for status, count in reply["statuses"].items() if count} == expected
    else:
        assert reply[0] == 2 and re.search(expected, reply[1], re.IGNORECASE)
        assert not (tmp_path / "out").exists()


def test_ids_come_out_in_the_type_that_they_went_in(tmp_path, spark):
    edges = spark.createDataFrame([(1, 2), (2, 3), (3, 4), (4, 1)], "src int, dst int")
    result = dc.sweep(dc.build(edges, tmp_path / "graph", directed=True), tmp_path / "out", seeds=[1, 77])
    assert result.manifest["method"] == "auto"
    assert [
        dict(frame.dtypes)[name] for frame, name in ((result.runs, "seed"), (result.members, "vertex"))
    ] == ["int"] * 2
    with pytest.raises(dc.InputError, match="beyond the type"):
        dc.sweep(result.graph, tmp_path / "other", seeds=[2**40])


def test_tasks_generate_what_the_driver_does(tmp_path, densecut, monkeypatch):
    densecut("generate", "cbm-plus", tmp_path / "driver", "--n", 100)
    monkeypatch.setattr(generate, "DRIVER_PARTS", 0)
    assert densecut("generate", "cbm-plus", tmp_path / "tasks", "--n", 100)["vertices"] == 500
    for name in ("edges", "truth"):
        pd.testing.assert_frame_equal(table(tmp_path / "driver", name), table(tmp_path / "tasks", name))


def adjusted_rand(a, b):
    """By counting pairs of vertices."""
    upper = np.triu_indices(len(a), 1)
    x, y = ((np.equal.outer(each, each))[upper] for each in (a, b))
    chance = x.sum() * y.sum() / len(x)
    return ((x & y).sum() - chance) / ((x.sum() + y.sum()) / 2 - chance)


def test_evaluate_scores_a_pair_by_its_sides_and_by_its_union(tmp_path, densecut):
    pair = [(u, v) for u in range(4) for v in range(4, 10)]
    ring = [(v, v + 1) for v in range(10, 29)] + [(v, v + 2) for v in range(10, 28)]
    pd.DataFrame(pair + ring, columns=["src", "dst"]).to_parquet(tmp_path / "edges.parquet")
    densecut("run", tmp_path / "edges.parquet", tmp_path / "out", "--seed", 0)
    labels = np.array(list("aaab" + "bbbbbc" + "aa" + "c" * 18))
    pd.DataFrame({"vertex": range(30), "label": labels}).to_csv(tmp_path / "labels.csv", index=False)
    reply = densecut("evaluate", tmp_path / "out", "--truth", tmp_path / "labels.csv")
    expected = {"precision": 8 / 10, "recall": 8 / 11, "f1": 16 / 21, "purity": 8 / 10, "coverage": 1 / 3}
    expected |= {
        "misclassified": (3 + 2) / (6 + 7),
        "ari": adjusted_rand(np.repeat([0, 1, 2], [4, 6, 20]), labels),
    }
    assert {name: reply[name] for name in expected} == pytest.approx(expected)

    (tmp_path / "lines.txt").write_text("0 1 2 3 4 5 6 7 8 11 12\n8 20 21 22\n")
    reply = densecut("evaluate", tmp_path / "out", "--truth", tmp_path / "lines.txt")
    inside = np.isin(range(30), [*range(9), 11, 12])
    assert [reply["precision"], reply["recall"], reply["ari"]] == pytest.approx(
        [0.9, 9 / 11, adjusted_rand(np.arange(30) < 10, inside)]
    )


def test_each_box_gets_a_partition_of_its_own(spark):
    routes = spark.createDataFrame([(int(route),) for route in _routes(13)], "route int")
    assert [row[0] for row in routes.selectExpr("pmod(hash(route), 13)").collect()] == list(range(13))


def test_a_plain_run_is_auto_and_a_size_alone_asks_for_pairs(tmp_path, densecut):
    (tmp_path / "edges.csv").write_text("src,dst\n" + "".join(f"{u},{v}\n" for u, v in schools(2).T))
    plain = densecut("run", tmp_path / "edges.csv", tmp_path / "plain")
    densecut("sweep", tmp_path / "plain/graph", tmp_path / "auto", "--method", "auto")
    assert_same_tables(tmp_path / "plain", tmp_path / "auto")
    assert (plain["method"], sorted(table(tmp_path / "plain", "findings")["size"])) == (
        "auto",
        [40] * 8 + [160] * 2,
    )
    assert densecut("query", tmp_path / "plain/graph", "--seed", 0)["members"] == list(range(40))
    assert densecut("query", tmp_path / "plain/graph", "--seed", 0, "--size", 40)["method"] == "bipartite"


def test_a_plain_run_finds_the_conferences(data, tmp_path, densecut):
    assert densecut("run", data / "football/edges.csv", tmp_path)["findings"] >= 10


@pytest.mark.long
def test_the_demo_replaces_itself_and_nothing_else(tmp_path, densecut, monkeypatch):
    monkeypatch.setattr("densecut_spark.cli.commands.demo.DEMO_MODEL", Pairs(background=100))
    assert densecut("demo", tmp_path)["clusters"] == densecut("demo", tmp_path)["clusters"]
    (tmp_path / "edges.csv").write_text("src,dst\n1,2\n")
    densecut("run", tmp_path / "edges.csv", tmp_path, "--overwrite")
    assert "not the demo's" in densecut("demo", tmp_path)[1]
