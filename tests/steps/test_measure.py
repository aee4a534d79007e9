"""The job `measure`. Most tests run its tasks in this process, which is quicker than Spark."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from faults import run_tasks_here
from graphs import stored, stored_matrix
from tables import assert_same_tables, table

import densecut_spark as dc
from densecut_spark.cli.main import main
from densecut_spark.inputs.vertices.files import SETS, open_vertex_file
from densecut_spark.storage.location import Location

NOT_OF_THE_SET = ["method", "support", "best_seed", "label"]


@pytest.fixture(scope="module")
def graph(tmp_path_factory):
    """A community of 20, a pair of 15 and 15, and a sparse rest."""
    chances = np.full((4, 4), 0.02) + np.diag([0.8, 0, 0, 0.05])
    chances[1, 2] = chances[2, 1] = 0.8
    upper = np.triu(nx.to_numpy_array(nx.stochastic_block_model([20, 15, 15, 100], chances.tolist(), seed=0)))
    upper *= np.random.default_rng(0).uniform(0.5, 2, upper.shape)
    return stored_matrix(tmp_path_factory.mktemp("store"), upper + upper.T, shards=3)


def measure(graph, out, sets, *flags):
    if isinstance(sets, str):
        text, sets = sets, out.with_suffix(".csv")
        sets.write_text(text)
    return main(["measure", graph.path, str(out), "--clusters", str(sets), *map(str, flags)])


def rows(label, vertices, side=""):
    return "".join(f"{vertex},{label},{side}\n" for vertex in vertices)


def test_the_members_of_a_result_give_that_result(spark, graph, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        run_tasks_here(patch)
        swept = dc.sweep(graph, tmp_path / "swept", dc.Bipartite(size=30, max_score=0.7))
    out = tmp_path / "out"
    assert measure(graph, out, tmp_path / "swept/members", "--previous", swept.path, "--partitions", 2) == 0
    for name in ("clusters", "findings", "members", "vertices"):
        ours, theirs = (
            table(each, name).drop(columns=NOT_OF_THE_SET, errors="ignore") for each in (out, swept.path)
        )
        pd.testing.assert_frame_equal(ours, theirs, check_exact=True)
    assert swept.manifest["findings"] and set(table(out, "changes").kind) == {"same"}
    assert (table(out, "clusters").eval("label == cluster_id")).all()


def test_sets_of_two_shapes_and_odd_sets_each_get_their_answer(here, graph, tmp_path, capsys):
    sets = rows("club", [*range(20), 3, 999]) + rows("club again", range(20)) + rows("all", range(150))
    sets += rows("ring <1>", range(20, 35), "R") + rows("ring <1>", range(35, 50), "left")
    sets += rows("ghosts", [500, 501]) + rows("one side", [60, 61], "L") + rows("strays", [0, 70])
    assert measure(graph, tmp_path / "out", "vertex,label,side\n" + sets, "--partitions", 4) == 0
    said, clusters = capsys.readouterr().out, table(tmp_path / "out", "clusters").set_index("label")
    wanted = {"club": range(20), "ring <1>": (range(35, 50), range(20, 35)), "strays": [0, 70]}
    members = table(tmp_path / "out", "members").groupby("cluster_id")
    assert sorted(clusters.index) == list(wanted)
    for label, given in wanted.items():
        found = dc.measure(graph, given)
        for name in ("cluster_id", "method", "score", "size", "cut", "evidence", "expected"):
            assert clusters.loc[label, name] == getattr(found, name)
        own = members.get_group(found.cluster_id)
        assert (list(own.strength), list(own.vertex[own.side == "L"])) == (found.strengths, found.left)
    assert sorted(table(tmp_path / "out", "findings").label) == ["club", "ring <1>"]
    runs = table(tmp_path / "out", "runs")
    assert runs.groupby("group").status.agg(set).to_dict() == {
        **{label: {"ok"} for label in ("club again", "ring <1>", "strays")},
        "club": {"ok", "unknown_vertex"},
        "ghosts": {"unknown_vertex"},
        "all": {"no_cluster"},
        "one side": {"no_cluster"},
    }
    for words in (
        "3 members, such as 500",
        "'all': it is the whole graph",
        "'ghosts': none of its",
        "1 set came",
    ):
        assert words in said
    assert "ring &lt;1&gt;" in (tmp_path / "out/report.html").read_text()
    shuffled = "".join(np.random.default_rng(0).permutation(sets.splitlines(keepends=True)))
    assert measure(graph, tmp_path / "again", "node,case,side\n" + shuffled, "--partitions", 1) == 0
    assert_same_tables(tmp_path / "out", tmp_path / "again")


def test_improve_gives_what_python_gives(here, graph, tmp_path):
    sets = [[*range(16), 60, 70, 80], [*range(22, 50), 1, 2, 90]]
    lines = "".join(" ".join(map(str, members)) + "\n" for members in sets)
    for delta in ("0.1", "inf"):
        assert measure(graph, tmp_path / f"by-{delta[0]}", lines, "--improve", "--delta", delta) == 0
        clusters = table(tmp_path / f"by-{delta[0]}", "clusters").sort_values("label")
        assert list(clusters.cluster_id) == [
            dc.improve(graph, each, float(delta)).cluster_id for each in sets
        ]
        assert set(clusters.method) == {"improved"} and list(clusters["size"]) != list(map(len, sets))


def test_a_sender_that_sends_nothing_is_left_out_of_a_flow(here, tmp_path, capsys):
    graph = stored(tmp_path / "store", list("aabbc"), list("cdcde"), directed=True)
    assert (
        measure(graph, tmp_path / "out", "vertex,label,side\n" + rows(1, "abe", "L") + rows(1, "cd", "R"))
        == 0
    )
    assert "1 member, such as 'e': a sender with no edge out" in capsys.readouterr().out
    assert table(tmp_path / "out", "clusters")[["size", "flow_ratio"]].values.tolist() == [[4, 0]]
    assert list(table(tmp_path / "out", "findings").label) == []
    assert measure(graph, tmp_path / "plain", tmp_path / "out/members", "--shape", "community") == 0
    assert table(tmp_path / "plain", "clusters")[["size", "cut"]].values.tolist() == [[4, 1]]


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        ("vertex,label\n", [], "There are no sets"),
        ("vertex,label\n998,a\n999,a\n", [], "No set can be measured"),
        ("vertex,label,side\n1,a,L\n2,a,up\n", [], "A side is L or R, not 'up'"),
        ("1,7,L\n2,7,R\n", [], "no header"),
        ("vertex,label\n1,a\n", ["--delta", 2], "--delta is for --improve"),
    ],
)
def test_what_cannot_be_measured_is_refused(here, graph, tmp_path, capsys, text, flags, words):
    assert measure(graph, tmp_path / "out", text, *flags) == 2
    assert words in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_sides_that_conflict_are_refused_by_the_task_that_meets_them(spark, graph, tmp_path, capsys):
    for second, words in [
        ("2,a,", "In the set 'a', some members have"),
        ("1,a,R", "1 is on both sides of 'a'"),
    ]:
        assert measure(graph, tmp_path / "out", f"vertex,label,side\n1,a,L\n{second}\n") == 2
        assert words in capsys.readouterr().err


@pytest.mark.parametrize("label", ["rings; old", "two\tparts"])
def test_a_mark_in_a_label_does_not_make_each_line_a_set(tmp_path, label):
    (tmp_path / "sets.csv").write_text(f"vertex,label\nann,{label}\nbob,x\ncy,x\n")
    (batch,) = open_vertex_file(Location.of(tmp_path / "sets.csv"), SETS, False).batches()
    assert batch["label"].to_pylist() == [label, "x", "x"]
