"""The job `near`. Most tests run its tasks in this process, which is quicker than Spark."""

import json

import pandas as pd
import pytest
from graphs import random_matrix, stored, stored_matrix
from tables import table

import densecut_spark as dc
from densecut_spark.cli.main import main
from densecut_spark.jobs.near import chunk

COLUMNS = ["rank", "vertex", "pagerank", "degree"]


@pytest.fixture(scope="module")
def graph(tmp_path_factory):
    matrix = random_matrix(0, 40, 0.1, directed=True)
    matrix[7] = 0
    return stored_matrix(tmp_path_factory.mktemp("store"), matrix, directed=True, shards=3)


def near(graph, out, *flags):
    return main(["near", graph.path, str(out), *map(str, flags)])


def assert_as_in_python(rows, wanted):
    rows = rows.sort_values("rank", ignore_index=True)[COLUMNS]
    pd.testing.assert_frame_equal(rows, wanted, check_exact=True, check_dtype=len(rows) > 0)


def test_every_vertex_gets_what_python_gives_and_the_catalog_a_copy(spark, graph, tmp_path, capsys):
    spark.sql(f"CREATE DATABASE near_test LOCATION '{tmp_path}/db'")
    assert near(graph, tmp_path / "out", "--top", 4, "--partitions", 3, "--to-catalog", "near_test.day") == 0
    said, result = capsys.readouterr().out, dc.open_result(tmp_path / "out")
    assert "40 runs from 40 seeds: 156 rows" in said and "1 run reached fewer" in said
    assert result.nearest.columns == ["seed", "group", *COLUMNS]
    assert spark.table("near_test.day_nearest").count() == result.nearest.count() == 156
    spark.sql("DROP DATABASE near_test CASCADE")
    rows, runs = table(result.path, "nearest"), table(result.path, "runs").set_index("seed")
    for seed in range(40):
        assert_as_in_python(rows[rows.seed == seed], wanted := dc.near(graph, seed, 4))
        assert runs.loc[seed, list(wanted.attrs)].to_dict() == wanted.attrs
    for command in (
        ["report"],
        ["evaluate", "--truth", __file__],
        ["diff", result.path, str(tmp_path / "d")],
    ):
        assert main([command[0], result.path, *command[1:]]) == 2
        assert "holds nearest vertices, and no clusters" in capsys.readouterr().err


def test_groups_weights_repeats_and_unknown_seeds(here, tmp_path, capsys):
    matrix, name = random_matrix(1, 20), "v{:02d}".format
    src, dst = (matrix > 0).nonzero()
    graph = stored(tmp_path / "store", list(map(name, src)), list(map(name, dst)), shards=2)
    rows = "v01,a,\nv02,a,\nnone,a,\nv01,b,1\nv09,b,3\nv05,,\nv05,,\nnone,c,\nnobody,,\n"
    (tmp_path / "seeds.csv").write_text("vertex,group,weight\n" + rows)
    flags = ["--seeds", tmp_path / "seeds.csv", "--top", 6, "--by-degree", "--alpha", 0.1]
    assert near(graph, tmp_path / "out", *flags, "--partitions", 5, "--json") == 0
    manifest, rows = json.loads(capsys.readouterr().out), table(tmp_path / "out", "nearest")
    assert [manifest[name] for name in ("seeds", "unknown_seeds", "runs", "rows")] == [8, 3, 3, 18]
    assert (rows.seed.isna() != rows.group.isna()).all()
    for key, seed in {"a": ["v01", "v02"], "b": {"v01": 1, "v09": 3}, "v05": "v05"}.items():
        wanted = dc.near(graph, seed, 6, by_degree=True, alpha=0.1)
        assert_as_in_python(rows[rows.group.fillna(rows.seed) == key], wanted)
    runs = table(tmp_path / "out", "runs")
    assert sorted(runs.seed[runs.status == "unknown_vertex"]) == ["nobody", "none", "none"]

    assert near(graph, tmp_path / "none", "--seed", "nobody") == 2
    assert "No seed is a vertex" in capsys.readouterr().err and not (tmp_path / "none").exists()


def test_it_resumes_and_runs_again_only_what_is_missing_or_torn(here, graph, tmp_path, monkeypatch, capsys):
    out, ran, commit = tmp_path / "out", [], chunk.NearTasks.commit

    def failing(chunks, number):
        if number == 3 and 3 not in ran:
            ran.append(number)
            raise OSError("the executor died")
        ran.append(number)
        return commit(chunks, number)

    assert near(graph, tmp_path / "whole", "--partitions", 5) == 0
    monkeypatch.setattr(chunk.NearTasks, "commit", failing)
    assert near(graph, out, "--partitions", 5) == 1
    assert near(graph, out, "--top", 3) == 2 and "--top was 20" in capsys.readouterr().err
    torn = out / "_work/next/nearest/part-00001.parquet"
    torn.write_bytes(bytes(torn.stat().st_size))
    assert near(graph, out) == 0
    assert ran == [0, 1, 2, 3, 1, 3, 4] and dc.open_result(out).manifest["resumed_chunks"] == 2
    assert sorted(path.name for path in out.iterdir()) == ["manifest.json", "nearest", "runs"]
    for part in (tmp_path / "whole").glob("*/*.parquet"):
        assert part.read_bytes() == (out / part.parent.name / part.name).read_bytes()


def test_another_job_may_discard_an_unfinished_one(here, graph, tmp_path, monkeypatch):
    def interrupted(out):
        with monkeypatch.context() as patch:
            patch.setattr(
                "densecut_spark.steps.shell.publish_result", lambda *_: (tmp_path / "absent").read_text()
            )
            assert near(graph, out, "--partitions", 5) == 1
        return out

    assert near(graph, interrupted(tmp_path / "a"), "--overwrite", "--sample", 6, "--partitions", 2) == 0
    assert len(table(tmp_path / "a", "runs")) == 6
    swept = dc.sweep(graph, interrupted(tmp_path / "b"), dc.PageRank(size=5), overwrite=True)
    assert "nearest" not in swept.manifest["contents"] and "report.html" in swept.manifest["contents"]
