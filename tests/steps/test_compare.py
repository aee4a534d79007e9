"""Findings from night to night, and against the truth."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from faults import run_tasks_here
from graphs import stored
from tables import table
from written import Page, written

import densecut_spark as dc
from benchmarks.drawing import draw, plant
from densecut_spark.models import Mickee, Rings
from densecut_spark.results.saved import SavedResult
from densecut_spark.steps.diff import boxes, lineage
from densecut_spark.storage.ledger import Ledger
from densecut_spark.storage.location import Location
from densecut_spark.storage.table_parts import write_part

pytestmark = pytest.mark.usefixtures("spark")


@pytest.fixture(scope="module")
def nights(spark, tmp_path_factory):
    """Overnight, 1% of the edges outside the rings move, ring 1 gains an account, and ring 4 appears."""
    home, rng = tmp_path_factory.mktemp("nights"), np.random.default_rng(0)
    noise = draw(Mickee(vertices=2000, sizes=(2,), degree=6, exponent=2.5, noise=0))[0].select(["src", "dst"])
    shapes = "10x10,12x30,30x30"
    before = plant(Rings(shapes=shapes), noise)[0].to_pandas()
    after, truth = (each.to_pandas() for each in plant(Rings(shapes=f"{shapes},15x15"), noise))
    moved = rng.choice(len(noise), len(noise) // 100, replace=False)
    after.loc[moved, "dst"] = rng.integers(2000, size=len(moved))
    joiner = pd.DataFrame({"src": 9999, "dst": truth.query("ring == 1 and side == 'R'")["vertex"]})
    results = []
    for name, edges in (("old", before), ("new", pd.concat([after.query("src != dst"), joiner]))):
        graph = stored(home / f"{name}-graph", edges["src"].to_numpy(), edges["dst"].to_numpy())
        previous = results[0] if results else None
        with pytest.MonkeyPatch.context() as patch:
            run_tasks_here(patch)
            results.append(dc.sweep(graph, home / name, dc.Bipartite(size="auto"), previous=previous))
    return *results, truth


def matches(result, truth):
    """For each ring, the F1 of each finding."""
    members = table(result.path, "members").merge(table(result.path, "findings"))
    found, rings = members.groupby("rank")["vertex"].agg(set), truth.groupby("ring")["vertex"].agg(set)
    return rings.apply(lambda ring: found.map(lambda each: 2 * len(ring & each) / (len(ring) + len(each))))


def by_ring(result, truth):
    best = matches(result, truth).idxmax(axis=1)
    return table(result.path, "findings").set_index("rank", drop=False).loc[best].set_index(best.index)


def test_every_ring_keeps_its_lineage_and_the_added_one_is_new(nights):
    old, new, truth = nights
    before, after = by_ring(old, truth), by_ring(new, truth)
    assert list(after["lineage_id"][:3]) == list(before["lineage_id"][:3]) and after["lineage_id"].is_unique
    changes = table(new.path, "changes").set_index("new_rank").loc[after["rank"]]
    assert list(changes["kind"]) == ["changed", "same", "same", "new"]
    assert list(changes["new_evidence"]) == list(after["evidence"])
    assert f"1 changed, 2 same. New: No. {after['rank'][4]}\n" in repr(new)
    with open(f"{new.path}/report.html", encoding="utf-8") as file:
        assert "bits of evidence new" in Page(file.read()).text


def test_findings_clusters_and_the_manifest_agree_on_lineage(nights):
    _, new, _ = nights
    findings, clusters = pd.read_parquet(f"{new.path}/findings"), table(new.path, "clusters")
    assert list(findings["rank"]) == [1, 2, 3, 4] and clusters["lineage_id"].is_unique
    assert (
        len(findings.merge(clusters)) == 4 and (findings["lineage_id"] != findings["cluster_id"]).sum() == 1
    )
    assert pa.Table.from_pandas(findings).to_pylist() == new.manifest["top"]


def test_results_too_large_for_one_task_give_the_same_tables(nights, tmp_path, monkeypatch):
    old, new, _ = nights
    run_tasks_here(monkeypatch)
    monkeypatch.setattr(boxes, "ONE_TASK_ROWS", 0)
    monkeypatch.setattr(boxes, "BOX_ROWS", new.manifest["tables"]["members"]["rows"])
    again = dc.sweep(new.graph, tmp_path, dc.Bipartite(size="auto"), previous=old)
    for name in ("changes", "findings", "clusters"):
        assert pq.read_table(f"{again.path}/{name}") == pq.read_table(f"{new.path}/{name}")
    assert all(again.manifest[key] == new.manifest[key] for key in ("changes", "top", "best"))


@pytest.mark.parametrize("one_task_rows", [boxes.ONE_TASK_ROWS, 0])
def test_a_cluster_does_not_take_the_name_of_a_line_that_a_finding_carries_on(
    nights, tmp_path, monkeypatch, one_task_rows
):
    run_tasks_here(monkeypatch)
    monkeypatch.setattr(boxes, "ONE_TASK_ROWS", one_task_rows)
    monkeypatch.setattr(boxes, "BOX_ROWS", 2)
    monkeypatch.setattr(lineage, "PART_ROWS", 2)
    stage = tmp_path / "stage"
    ranks = [{}, {"rank": 3}, {}, {"rank": 1}, {"rank": 2}]
    clusters = [
        {"members": [place, 9], "best_seed": 2**60 + 1 if place else None} | rank
        for place, rank in enumerate(ranks)
    ]
    was, now, *others = written(stage, nights[1].graph, clusters, "pagerank", parts=2)
    output = SimpleNamespace(stage=Location.of(stage), scratch=Location.of(tmp_path / "scratch"))
    with Ledger():
        write_part(
            output.stage / "changes", 0, pa.table({"new_id": [now, None], "lineage_id": [was, "gone"]})
        )
        lineage.carry_lineage(None, output, SavedResult.at(output.stage).manifest)
    carried = pq.read_table(stage / "clusters").to_pydict()
    lines = dict(zip(carried["cluster_id"], carried["lineage_id"], strict=True))
    assert [lines[cluster] for cluster in (now, *others)] == [was, *others] and lines[was] not in lines
    assert set(carried["best_seed"]) == {None, 2**60 + 1}
    parts = [pq.read_table(file).to_pydict() for file in sorted(stage.glob("findings/*.parquet"))]
    assert [part["rank"] for part in parts] == [[1, 2], [3]] and parts[1]["lineage_id"] == [was]


def test_a_result_without_findings_serves_as_the_old_one_but_not_as_the_new(nights, tmp_path):
    _, new, truth = nights
    sides = {side: list(truth.query("ring == 3 and side == @side")["vertex"]) for side in "LR"}
    written(
        tmp_path / "old", new.graph, [{"left": sides["L"][1:], "right": sides["R"], "lineage_id": "kept"}]
    )
    changes = dc.diff(tmp_path / "old", new, tmp_path / "diff").collect()
    assert sorted(row.kind for row in changes) == ["changed", *["regrouped"] * 3]  # in the same graph
    assert [row.lineage_id for row in changes if row.kind == "changed"] == ["kept"]
    assert "no table of findings" in Page((tmp_path / "diff/report.html").read_text("utf-8")).text
    with pytest.raises(dc.InputError, match=r"no findings to compare.*Sweep again"):
        dc.diff(new, tmp_path / "old", tmp_path / "back", compare="findings")


def test_evaluate_says_how_well_each_ring_is_found(nights, spark):
    old, _, truth = nights
    figures = dc.evaluate(old, spark.createDataFrame(truth))
    wanted = list(matches(old, truth).max(axis=1))
    assert [row["f1"] for row in figures["sets"]] == pytest.approx(wanted) and wanted[3] == 0
    assert (
        figures["truth_f1"] == pytest.approx(np.mean(wanted))
        and figures["sets"][0]["label"] == "ring 1 (10x10)"
    )
    assert [figures[key] for key in ("compared", "true_sets", "found_sets")] == ["findings", 4, 3]
    assert figures["clusters"] == old.manifest["findings"] < old.manifest["clusters"]
