"""A finding without a match is news only if the other night's graph lacked it."""

import shutil

import numpy as np
import pandas as pd
import pytest
from graphs import stored
from written import Page, written

import densecut_spark as dc
from densecut_spark.cli.main import main
from densecut_spark.steps.diff import boxes

pytestmark = pytest.mark.usefixtures("here")

# For each ring: the share of its edges on each night, the night that lists it, and its kind.
RINGS = {
    "overlooked before": ((1, 1), "new", "regrouped"),
    "overlooked now": ((1, 0.95), "old", "regrouped"),
    "of new accounts": ((0, 1), "new", "new"),
    "grown": ((0.4, 1), "new", "new"),
    "faded": ((1, 0.1), "old", "gone"),
}


def sides(name):
    first = 1000 + 100 * list(RINGS).index(name)
    return {"left": [*range(first, first + 12)], "right": [*range(first + 12, first + 24)]}


def edges_of(night):
    rng = np.random.default_rng(0)
    edges = [rng.integers(0, 500, (2, 2000))]
    for name, (shares, *_) in RINGS.items():
        edges.append(
            np.add(
                np.nonzero(rng.random((12, 12)) < shares[night]), [each[:1] for each in sides(name).values()]
            )
        )
    src, dst = np.hstack(edges)
    return src[src != dst], dst[src != dst]


def write_nights(home, directed=False):
    graphs = {}
    for night, side in enumerate(("old", "new")):
        graph = graphs[side] = stored(home / f"{side}-graph", *edges_of(night), directed=directed)
        listed = [
            sides(name) | {"rank": rank, "evidence": dc.measure(graph, tuple(sides(name).values())).evidence}
            for rank, name in enumerate(RINGS, 1)
            if RINGS[name][1] == side
        ]
        written(home / side, graph, listed, "directed" if directed else "bipartite")
    return graphs


def compared(home):
    assert main(["diff", *(str(home / name) for name in ("old", "new", "out"))]) == 0
    rows = pd.read_parquet(home / "out/changes")
    return rows.set_index(rows["new_rank"].fillna(rows["old_rank"])).sort_index().set_axis(list(RINGS))


@pytest.mark.parametrize(("directed", "one_task_rows"), [(False, boxes.ONE_TASK_ROWS), (True, 0)])
def test_each_is_measured_in_the_other_graph(tmp_path, monkeypatch, capsys, directed, one_task_rows):
    monkeypatch.setattr(boxes, "ONE_TASK_ROWS", one_task_rows)
    monkeypatch.setattr(boxes, "BOX_ROWS", 50)
    graphs, rows = write_nights(tmp_path, directed), compared(tmp_path)
    assert rows["kind"].tolist() == [kind for *_, kind in RINGS.values()]
    for name in ("overlooked before", "overlooked now", "grown"):
        for side, graph in graphs.items():
            assert (
                10
                < rows[f"{side}_evidence"][name]
                == pytest.approx(dc.measure(graph, tuple(sides(name).values())).evidence)
            )
    assert np.isnan(rows["old_evidence"]["of new accounts"]) and rows["new_evidence"]["faded"] < 10
    assert "2 new, 1 gone, 2 regrouped" in (said := capsys.readouterr().out) and "New: No. 3, 4\n" in said
    assert "Could not tell" not in said


@pytest.mark.parametrize("lost", ["old-graph", "old-graph/shards"])
def test_without_the_old_store_it_says_so(tmp_path, capsys, lost):
    write_nights(tmp_path)
    shutil.rmtree(tmp_path / lost)
    assert compared(tmp_path)["kind"].tolist() == ["new", "regrouped", "new", "new", "gone"]
    for said in (capsys.readouterr().out, Page((tmp_path / "out/report.html").read_text("utf-8")).text):
        assert "Could not tell whether the new ones" in said and "the gone ones" not in said


def test_a_run_that_replaces_last_night_still_reads_its_graph(tmp_path, capsys):
    """The first night's --max-size hides the rings."""
    edges, out = tmp_path / "edges.csv", str(tmp_path / "out")
    for night, flags in enumerate((["--max-size", "4"], ["--previous", out, "--overwrite"])):
        pd.DataFrame(np.transpose(edges_of(night)), columns=["src", "dst"]).to_csv(edges, index=False)
        assert main(["run", str(edges), out, "--method", "bipartite", "--size", "auto", *flags]) == 0
    assert "2 new, 0 gone, 2 regrouped" in (said := capsys.readouterr().out) and "Could not" not in said
