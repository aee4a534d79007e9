"""`detect` and `partition` from end to end."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
from faults import run_tasks_here
from graphs import stored

import densecut_spark as dc
from benchmarks.drawing import draw
from densecut_spark.api.graph import store_of
from densecut_spark.cli.main import main
from densecut_spark.escape_time import budget, estimate, solve
from densecut_spark.escape_time import parts as parts_of_large_graphs
from densecut_spark.escape_time.measure import measure
from densecut_spark.escape_time.walk import walk_in_memory
from densecut_spark.levels import contract
from densecut_spark.models import Mickee

CLIQUES = [[f"{letter}{at}" for at in range(size)] for letter, size in zip("abc", (4, 6, 8), strict=True)]


def chain_of_cliques(path, directed=False):
    pairs = itertools.permutations if directed else itertools.combinations
    edges = [pair for clique in CLIQUES for pair in pairs(clique, 2)] + [("a0", "b0"), ("b1", "c0")]
    return stored(path, *zip(*edges, strict=True), directed=directed, shards=7)


@pytest.fixture(scope="module")
def graph(tmp_path_factory):
    return chain_of_cliques(tmp_path_factory.mktemp("cliques"))


def table(out, name):
    return pd.read_parquet(out / name)


def member_lists(out):
    return sorted(
        sorted(group) for _, group in table(out, "members").astype(str).groupby("cluster_id")["vertex"]
    )


def test_detect_gives_a_set_for_each_size(spark, graph, tmp_path, capsys):
    assert main(["detect", graph.path, str(tmp_path), "--size", "14", "8", "--starts", "2", "--json"]) == 0
    manifest = json.loads(capsys.readouterr().out)
    assert member_lists(tmp_path) == [CLIQUES[1] + CLIQUES[2], CLIQUES[2]]
    assert [row["size"] for row in manifest["by_size"]] == [8, 14]
    assert (manifest["converged"], manifest["warnings"], manifest["covered_vertices"]) == (True, [], 14)

    seeded = dc.cluster(graph, "c3", dc.Escape(size=8))
    small = table(tmp_path, "clusters").set_index("size").loc[8]
    assert (small.cluster_id, small.volume, small.cut) == (seeded.cluster_id, 57, 1)
    assert small.score == pytest.approx(seeded.score, 1e-5)

    vertices = table(tmp_path, "vertices")
    assert dict(zip(vertices.vertex, vertices.cluster_count, strict=True)) == (
        dict.fromkeys(CLIQUES[1], 1) | dict.fromkeys(CLIQUES[2], 2)
    )
    assert set(vertices.cluster_id) == {manifest["best"][0]["cluster_id"]}
    last = dc.open_result(tmp_path).energy.toPandas().groupby(["size", "start"]).last()
    np.testing.assert_allclose(last[last.chosen].energy, last.groupby("size").energy.max())
    assert (tmp_path / "report.html").exists()


def tables_of(out):
    """Each table's rows, in an order that does not depend on the shards."""
    frames = [table(out, name).astype(str) for name in ("clusters", "members", "vertices", "energy")]
    return [sorted(map(tuple, frame.to_numpy())) for frame in frames]


@pytest.mark.parametrize(
    ("job", "count", "way"), [("partition", 3, "multilevel"), ("detect", [8, 14], "windows")]
)
def test_the_large_way_finds_the_same_sets(spark, graph, tmp_path, monkeypatch, job, count, way):
    run_tasks_here(monkeypatch)
    run, options = getattr(dc, job), {"starts": 2, "epsilon": "paper"}
    whole = run(graph, tmp_path / "whole", count, **options).manifest
    large = run(graph, tmp_path / "large", count, task_memory_mb=1e-3, **options).manifest
    assert [(each["way"], each["sharded"]) for each in (whole, large)] == [("whole", False), (way, True)]
    assert (large["converged"], large["warnings"]) == (True, [])
    for name in ("clusters", "members", "vertices"):
        frames = (
            table(tmp_path / out, name).drop(columns="support", errors="ignore") for out in ("whole", "large")
        )
        pd.testing.assert_frame_equal(*frames, rtol=1e-5)
    assert table(tmp_path / "large", "energy").epsilon[0] == pytest.approx(
        table(tmp_path / "whole", "energy").epsilon[0]
    )


@pytest.fixture
def small_tasks(monkeypatch):
    """No task holds a graph of a few hundred vertices, and a level of it has several blocks."""
    run_tasks_here(monkeypatch)
    monkeypatch.setattr(budget, "LEAST_TASK_BYTES", 200_000)
    monkeypatch.setattr(contract, "BLOCK_ENTRIES", 3000)
    monkeypatch.setattr(estimate, "WALKS", 20_000)


@pytest.mark.parametrize("inward", [None, 0.5])
def test_a_graph_beyond_a_task_is_contracted_alike_from_any_shards(spark, tmp_path, small_tasks, inward):
    edges, truth = draw(Mickee(vertices=600, sizes=(100, 200), inward=inward))
    labels = truth.to_pandas().set_index("vertex").label
    wrong = int(labels.index[labels == 2][0])
    known = {wrong: "one"} | dict.fromkeys(labels.index[labels == 1][:5].tolist(), "one")
    for shards in (1, 3):
        columns = (edges[name].to_numpy() for name in ("src", "dst", "weight"))
        graph = stored(tmp_path / f"graph-{shards}", *columns, directed=bool(inward), shards=shards)
        manifest = dc.partition(
            graph, tmp_path / str(shards), 3, known, starts=2, task_memory_mb=1e-3
        ).manifest
    assert tables_of(tmp_path / "1") == tables_of(tmp_path / "3")
    assert manifest["levels"][0] == 600 > 3 * manifest["levels"][-1]

    homes = table(tmp_path / "3", "vertices").set_index("vertex").cluster_id.astype(str).sort_index()
    assert homes[wrong] == manifest["cluster_of_label"]["one"]
    assert pd.crosstab(homes, labels).max(axis=1).sum() == 599
    parts, ids = pd.factorize(homes)
    for exact in measure(walk_in_memory(store_of(graph), bool(inward)), parts, 3):
        row = table(tmp_path / "3", "clusters").set_index("cluster_id").loc[ids[exact["set"]]]
        assert [row["size"], row.volume, row.cut] == pytest.approx(
            [exact[each] for each in ("size", "volume", "cut")]
        )
        error = manifest["escape_time_errors"][row.name]
        assert abs(row.escape_time - exact["escape_time"]) < 3 * error < 0.1 * row.escape_time


def test_an_exit_time_that_walks_cannot_tell_is_null(spark, tmp_path, small_tasks, monkeypatch):
    monkeypatch.setattr(parts_of_large_graphs, "MOST_PASSES", 2)
    path = stored(tmp_path / "path", range(700), range(1, 701))
    manifest = dc.partition(
        path, tmp_path / "out", 2, starts=1, max_iterations=0, task_memory_mb=1e-3
    ).manifest
    assert table(tmp_path / "out", "clusters").escape_time.isna().all()
    assert not manifest["converged"] and "too long for an estimate" in manifest["warnings"][0]


def test_labels_name_parts_and_unknown_ids_are_reported(spark, tmp_path):
    graph, out, labels = (
        chain_of_cliques(tmp_path / "graph", directed=True),
        tmp_path / "out",
        tmp_path / "l.csv",
    )
    labels.write_text("vertex,label\nc5,red\na1,blue\nc5,red\nnobody,green\n")
    manifest = dc.partition(graph, out, 3, labels, starts=1, undirected=True).manifest
    assert member_lists(out) == CLIQUES
    homes = table(out, "vertices").set_index("vertex").cluster_id
    assert manifest["cluster_of_label"] == {"blue": homes["a0"], "red": homes["c0"]}
    assert "1 labelled id(s), such as 'nobody'" in manifest["warnings"][0]
    assert sorted(table(out, "clusters").cut) == [1, 1, 2]


def test_empty_parts_and_failed_solves_are_reported(spark, graph, tmp_path, monkeypatch):
    run_tasks_here(monkeypatch)  # a worker would not see the next line
    monkeypatch.setattr(solve, "MAX_PRODUCTS", 1)
    everyone = {vertex: vertex[0] for clique in CLIQUES for vertex in clique}
    manifest = dc.partition(graph, tmp_path, 4, everyone, starts=1).manifest
    assert (manifest["clusters"], manifest["converged"]) == (3, False)
    for words in ("A solve did not converge", "exact exit times did not converge", "1 part(s) ended empty"):
        assert words in " ".join(manifest["warnings"])
    assert table(tmp_path, "clusters").score.isna().all()
    assert not table(tmp_path, "energy").converged.any()


@pytest.mark.parametrize(
    ("job", "count", "labels", "message"),
    [
        ("detect", 4, "a0,red", "a label is 1 .* or 0 .*, not 'red'"),
        ("detect", 1, "a0,1 a1,in a2,0", "room for a set of 2 to 17 vertices"),
        ("partition", 2, "a0,x b0,y c0,z", "3 different labels"),
        ("partition", 2, "a0,x a0,y", "'a0' is labelled both 'x' and 'y'"),
        ("partition", 2, "nobody,x", "None of the 1 labelled vertices"),
    ],
)
def test_bad_labels_are_refused(spark, graph, tmp_path, job, count, labels, message):
    frame = spark.createDataFrame([row.split(",") for row in labels.split()], "vertex string, label string")
    with pytest.raises(dc.InputError, match=message):
        getattr(dc, job)(graph, tmp_path / "out", count, frame.coalesce(1))
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("detect", "--size is needed"),
        ("detect --size 5,19", "--size 19 is more than the graph's 18 vertices"),
        ("detect --size 5 --labels absent.csv", "absent.csv"),
        ("detect --size 5 --epsilon 0", "--epsilon must be above 0"),
        ("partition", "--parts is needed"),
        ("partition --parts 1", "--parts must be at least 2"),
        ("partition --parts 19", "--parts 19 is more than the graph's 18 vertices"),
        ("partition --parts 9 --way whole --task-memory-mb 0.01", "Give --task-memory-mb 1 or more"),
        ("partition --parts 9 --task-memory-mb 0.01", "more memory for --parts 9"),
        ("detect --size 18 --task-memory-mb 0.01", "more memory for --size 18"),
    ],
)
def test_bad_settings_are_refused_before_spark(graph, tmp_path, capsys, monkeypatch, arguments, message):
    monkeypatch.delattr("densecut_spark.steps.shell.get_session")
    monkeypatch.setattr(budget, "LEAST_TASK_BYTES", 0)
    command, *flags = arguments.split()
    assert main([command, graph.path, str(tmp_path / "out"), *flags]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(("job", "wanted"), [(dc.detect, 4), (dc.partition, 3)])
def test_the_cache_of_a_remote_store_keeps_to_its_limit(
    spark, bucket, node_cache, tmp_path, monkeypatch, job, wanted
):
    run_tasks_here(monkeypatch)
    graph = chain_of_cliques(f"{bucket}/graph")
    job(graph, tmp_path / "without", wanted, starts=1, disk_cache_mb=0)
    assert not list(node_cache.glob("*.data"))
    job(graph, tmp_path / "with", wanted, starts=1)
    assert list(node_cache.glob("*.data"))
