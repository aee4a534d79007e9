"""--method auto and --nested, from the sweep to the report."""

import shutil
from pathlib import Path

import numpy as np
import oracles
import pandas as pd
import pytest
from graphs import schools, stored
from tables import assert_same_tables, table
from written import Page

import densecut_spark as dc
from densecut_spark.cli.main import main
from densecut_spark.jobs.sweep.aggregate import giants, lots
from densecut_spark.nesting import subgraph
from densecut_spark.nesting.children import Nesting
from densecut_spark.runtime import bands

pytestmark = pytest.mark.usefixtures("here")
SCHOOLS = 6
APART, WITHIN = list(range(1000, 1024)), list(range(1100, 1124))
"""Two rings of 12 by 12: a component by itself, and one that hangs on a year of the first school."""


def edges(draw=0):
    rng, ring = np.random.default_rng(0), np.indices((12, 12)).reshape(2, -1) + np.c_[[0, 12]]
    ties = np.repeat(WITHIN, 2), rng.integers(0, 160, 48)
    return np.hstack([schools(SCHOOLS, draw), ring + 1000, ring + 1100, ties])


@pytest.fixture(scope="module")
def swept(spark, tmp_path_factory):
    folder = tmp_path_factory.mktemp("nested")
    return dc.sweep(stored(folder / "graph", *edges(), shards=3), folder / "out", dc.Auto(), partitions=2)


def findings_of(out):
    """With the column `members`."""
    members = table(out, "members").groupby("cluster_id").vertex.agg(sorted)
    found = table(out, "findings").set_index("cluster_id")
    return found.assign(members=members)


def test_schools_hold_their_years_and_each_ring_is_a_pair_once(swept):
    found = findings_of(swept.path)
    pairs, outer = found[found.method == "bipartite"], found[found.parent_id.isna()]
    assert sorted(pairs.members) == [APART, WITHIN] and len(found) == 2 + 5 * SCHOOLS
    assert sorted(outer["size"]) == [24, *[160] * (SCHOOLS - 1), 184]
    years = found[(found.method == "pagerank") & found.parent_id.notna()]
    assert sorted(years.members) == np.arange(160 * SCHOOLS).reshape(-1, 40).tolist()
    assert found["rank"].tolist() == list(range(1, len(found) + 1)) and found.evidence.is_monotonic_decreasing
    assert (outer.local_evidence == outer.evidence).all()


def test_a_child_has_its_figures_in_the_graph_and_its_evidence_in_its_parent(swept):
    found, matrix = findings_of(swept.path), np.zeros((1124, 1124))
    matrix[tuple(edges())] = matrix[tuple(edges()[::-1])] = 1
    members = table(swept.path, "members")
    for key, child in found[found.parent_id.notna()].iterrows():
        parent, own = found.members[child.parent_id], members[members.cluster_id == key]
        inside = np.searchsorted(parent, child.members).tolist()
        assert set(child.members) < set(parent) and child.best_seed in child.members
        local = oracles.evidence("pagerank", matrix[np.ix_(parent, parent)], inside, [], [])
        assert child.local_evidence == pytest.approx(local) and local >= 10
        sets = [child.members, *(own.vertex[own.side == side].tolist() for side in "LR")]
        assert child.evidence == pytest.approx(oracles.evidence(child.method, matrix, *sets))
        strengths = oracles.strengths(child.method, matrix, *sets)
        assert dict(zip(own.vertex, own.strength, strict=True)) == pytest.approx(strengths)


def test_the_other_tables_hold_only_findings(swept):
    found, runs, vertices = (table(swept.path, name) for name in ("findings", "runs", "vertices"))
    assert len(found.merge(table(swept.path, "clusters"))) == swept.manifest["clusters"] == len(found)
    assert set(runs.method) == {"bipartite", "pagerank", "block_pair", "block"}
    assert len(runs) == swept.manifest["runs"]
    assert set(runs.cluster_id.dropna()) == set(found.cluster_id[found.support.notna()])
    assert vertices.cluster_count.sum() == found["size"].sum() and swept.manifest["coverage"] == 1


def test_the_summary_and_the_report_have_a_section_for_each_shape(swept):
    summary, page = repr(swept), Path(swept.path, "report.html").read_text()
    for text in (summary, page, swept._repr_html_()):
        assert "2 dense pairs and 30 communities stand out" in text and "whole component" in text
        assert text.index("2 dense pairs, 1 of them inside") < text.index("30 communities, 24 of them inside")
    parent, child = summary[summary.index("30 communities, 24") :].splitlines()[2:4]
    assert "holds" in parent and child.split()[0] == "-" and f"inside No. {parent.split()[0]}" in child
    assert [card.get("depth") for card in Page(page).cards.values()][:5] == [0, 0, 0, 1, 1]


def test_it_depends_on_no_partitions_lots_or_unit(swept, tmp_path, monkeypatch, here):
    monkeypatch.setattr(bands, "BAND_BYTES", 40_000)
    monkeypatch.setattr(lots, "SMALLEST_LOT", 1)
    dc.sweep(swept.graph, tmp_path / "same", dc.Auto(), partitions=5, cache_mb=0.01)
    assert_same_tables(swept.path, tmp_path / "same")
    pd.testing.assert_frame_equal(table(swept.path, "findings"), table(tmp_path / "same", "findings"))
    weights, free = (
        np.random.default_rng(0).uniform(1, 2, edges().shape[1]),
        ["cluster_id", "parent_id", "local_evidence"],
    )
    for unit in (1, 0.0037):
        dc.sweep(stored(tmp_path / f"graph{unit}", *edges(), weights * unit), tmp_path / str(unit), dc.Auto())
    pd.testing.assert_frame_equal(*(table(tmp_path / unit, "findings")[free] for unit in ("1", "0.0037")))


@pytest.mark.parametrize("directed", [False, True], ids=["plain", "directed and weighted"])
def test_giants_have_the_children_that_one_task_would_find(tmp_path, monkeypatch, directed):
    weights = np.random.default_rng(0).uniform(1, 2, edges().shape[1]) if directed else None
    graph = stored(tmp_path / "graph", *edges(), weights, directed=directed, shards=2)
    dc.sweep(graph, tmp_path / "whole", dc.Auto(), partitions=1)
    shutil.copytree(tmp_path / "whole", tmp_path / "spread")
    monkeypatch.setattr(lots, "LOT_EDGES", 700)
    monkeypatch.setattr(giants, "GIANT_LOTS", 1)
    monkeypatch.setattr(giants, "SMALLEST_GIANT", 0)
    monkeypatch.setattr(subgraph, "SHARD_ENTRIES", 500)
    monkeypatch.setattr(bands, "BAND_BYTES", 10_000)
    levels, open_level = [], giants._open
    monkeypatch.setattr(giants, "_open", lambda spark, own: levels.append(own) or open_level(spark, own))
    dc.aggregate(tmp_path / "spread")
    assert len(levels) >= 2 and all(giant.tasks > 1 for giant in levels[0])
    assert_same_tables(tmp_path / "whole", tmp_path / "spread")
    pd.testing.assert_frame_equal(*(table(tmp_path / out, "findings") for out in ("whole", "spread")))


def test_a_set_that_is_found_in_two_findings_is_listed_once(swept, tmp_path, monkeypatch):
    def twice(nesting, family, cache_of, descendants=Nesting.descendants):
        for child in descendants(nesting, family, cache_of):
            yield from (child, child._replace(parent_key=1, local_evidence=child.local_evidence - 1))

    monkeypatch.setattr(Nesting, "descendants", twice)
    monkeypatch.setattr(lots, "LOT_EDGES", 3000)
    dc.aggregate(shutil.copytree(swept.path, tmp_path / "out"))
    assert_same_tables(swept.path, tmp_path / "out")
    pd.testing.assert_frame_equal(table(swept.path, "findings"), table(tmp_path / "out", "findings"))


def test_merging_again_applies_the_bar_to_children_too(swept, tmp_path, here):
    out, found = shutil.copytree(swept.path, tmp_path / "out"), findings_of(swept.path)
    bar = found.local_evidence[found.parent_id.notna()].median()
    dc.aggregate(out, min_evidence=bar)
    assert 5 < len(fewer := findings_of(out)) < len(found) and fewer.local_evidence.min() >= bar
    nothing = dc.aggregate(out, min_evidence=1e9)
    assert "No finding stands out" in repr(nothing) and table(out, "runs").cluster_id.isna().all()
    assert Path(out, "report.html").exists() and table(out, "members").empty
    dc.aggregate(out, min_evidence=10)
    assert_same_tables(swept.path, out)
    with pytest.raises(dc.InputError, match="always nested"):
        dc.aggregate(out, nested=False)


def test_one_method_is_nested_only_if_asked(swept, tmp_path, here):
    dc.sweep(swept.graph, tmp_path, dc.PageRank(size="auto"), nested=True)
    nested = findings_of(tmp_path)
    assert set(nested.method) == {"pagerank"} and nested.parent_id.notna().sum() == 4 * SCHOOLS + 1
    assert dc.aggregate(tmp_path).manifest["findings"] == len(nested)
    assert dc.aggregate(tmp_path, nested=False).manifest["clusters"] > len(nested)
    flat = findings_of(tmp_path)
    assert flat.parent_id.isna().all() and set(nested.index[nested.parent_id.isna()]) <= set(flat.index)
    with pytest.raises(dc.InputError, match="--size auto"):
        dc.sweep(swept.graph, tmp_path / "fixed", dc.PageRank(size=40), nested=True)


@pytest.mark.parametrize("directed", [False, True])
def test_the_children_of_a_pair_take_its_sides(tmp_path, here, directed):
    rng = np.random.default_rng(0)
    block = np.equal.outer(np.arange(80) // 20, np.arange(80) // 20)
    ring = np.array(np.nonzero(rng.random((80, 80)) < np.where(block, 0.7, 0.15))) + np.c_[[5000, 5080]]
    src, dst = np.hstack([rng.integers(0, 4000, (2, 16000)), ring])
    dc.sweep(
        stored(tmp_path / "graph", src[src != dst], dst[src != dst], directed=directed),
        tmp_path / "out",
        dc.Auto(),
    )
    found = findings_of(tmp_path / "out")
    assert (
        set(found.method) == {"directed" if directed else "bipartite"} and found.parent_id.notna().sum() == 4
    )
    for side in (found.left_size, found.right_size):
        assert side.tolist() == pytest.approx([80, 20, 20, 20, 20], abs=1)


@pytest.mark.parametrize("method", ["auto", "block"])
def test_a_block_of_busy_vertices_is_listed_once_and_in_its_school(tmp_path, here, method):
    clique = np.arange(0, 160, 8)
    both = np.hstack([schools(SCHOOLS), clique[np.array(np.triu_indices(20, 1))]])
    stored(tmp_path / "graph", *both)
    assert main(["sweep", str(tmp_path / "graph"), str(tmp_path / "out"), "--method", method]) == 0
    found = findings_of(tmp_path / "out")
    (block,) = found[found.members.map(clique.tolist().__eq__)].itertuples()
    assert block.method == "block" and pd.isna(block.right_size)
    assert pd.isna(block.parent_id) if method == "block" else found["size"][block.parent_id] == 160
    assert Path(tmp_path, "out/report.html").exists()


def test_a_graph_in_which_no_seed_seeks_a_block(tmp_path, here):
    dc.sweep(stored(tmp_path / "graph", range(50), range(1, 51)), tmp_path / "out", dc.Auto())
    assert set(table(tmp_path / "out", "runs").method) == {"bipartite", "pagerank"}


def test_a_sweep_resumes_with_the_chunks_of_all_searches(swept, tmp_path, monkeypatch, here):
    with monkeypatch.context() as patch:
        patch.setattr(lots, "arrange_holdings", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            dc.sweep(swept.graph, tmp_path, dc.Auto(), partitions=2)
    (chunk,) = tmp_path.glob("_work/**/0-00001-1.chunk")
    chunk.unlink()
    manifest = dc.sweep(swept.graph, tmp_path, dc.Auto(), partitions=2).manifest
    assert (manifest["chunks"], manifest["resumed_chunks"]) == (8, 7)
    assert_same_tables(swept.path, tmp_path)


def test_previous_and_evaluate_serve_children_too(swept, tmp_path):
    src, dst = edges()
    kept = (src != 45) & (dst != 45)
    new = dc.sweep(
        stored(tmp_path / "graph", src[kept], dst[kept]), tmp_path / "out", dc.Auto(), previous=swept
    )
    kinds = new.manifest["changes"]["kinds"]
    assert (kinds["changed"], kinds["same"], sum(kinds.values())) == (2, 30, 32)
    found = findings_of(new.path)
    assert set(found.lineage_id) == set(findings_of(swept.path).index)
    assert set(found.parent_id.dropna()) < set(found.index)
    pd.DataFrame({"vertex": range(960), "label": np.arange(960) // 40}).to_csv(
        tmp_path / "years.csv", index=False
    )
    assert dc.evaluate(swept, tmp_path / "years.csv")["truth_f1"] == 1


def test_a_released_result_of_auto_opens_and_merges_again(tmp_path, here):
    fixture = Path(__file__).parents[1] / "fixtures/auto-v2"
    old = dc.open_result(shutil.copytree(fixture, tmp_path / "old"))
    assert "inside No." in repr(old) and main(["report", old.path]) == 0
    dc.aggregate(old.path)
    columns = ["cluster_id", "method", "parent_id"]
    pd.testing.assert_frame_equal(table(fixture, "findings")[columns], table(old.path, "findings")[columns])
