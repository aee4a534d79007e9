"""The table `leads`, and the columns of `vertices` for a model."""

import shutil
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from faults import run_tasks_here
from graphs import stored, stored_two_mode
from tables import table
from written import Page

import densecut_spark as dc

pytestmark = pytest.mark.usefixtures("here")
COUNT, PARTS = 600, ["groups", "nearness", "shape"]
IDS = np.arange(COUNT)
CASES = (IDS < 100) & (IDS % 3 == 0)
"""A third of five groups of twenty."""
FLAGS = pd.DataFrame({"vertex": IDS, "fraud": pd.Series(CASES, dtype="boolean").mask(IDS % 30 == 1)})


@pytest.fixture(scope="module")
def edges():
    """Thirty groups, and a hub."""
    rng = np.random.default_rng(0)
    linked = rng.random((COUNT, COUNT)) < np.where(IDS[:, None] // 20 == IDS // 20, 0.25, 0.001)
    linked[300, ::2] = True
    src, dst = np.nonzero(linked & (IDS[:, None] != IDS))
    return pd.DataFrame({"src": src, "dst": dst, "weight": rng.integers(1, 4, len(src)).astype(float)})


@pytest.fixture(scope="module")
def result(spark, edges, tmp_path_factory):
    graph = stored(tmp_path_factory.mktemp("store"), *edges.to_numpy().T, directed=True)
    with pytest.MonkeyPatch.context() as patch:
        run_tasks_here(patch)
        return dc.communities(graph, tmp_path_factory.mktemp("out"), attributes=FLAGS)


def amended(result, folder, attributes):
    return dc.aggregate(shutil.copytree(result.path, folder / "copy"), attributes=attributes)


def test_the_fellows_of_the_cases_come_first(result):
    leads = pd.read_parquet(f"{result.path}/leads")
    assert leads.score.is_monotonic_decreasing and leads.score.to_numpy() == pytest.approx(
        leads[PARTS].sum(axis=1)
    )
    assert leads.sort_values("vertex").flagged.astype("boolean").tolist() == FLAGS.fraud.tolist()
    assert leads["rank"].isna().tolist() == CASES[leads.vertex].tolist()
    assert leads["rank"].dropna().tolist() == list(range(1, (~CASES).sum() + 1))
    assert set(leads.vertex[:100]) == set(range(100))
    assert result.leads.columns[:5] == ["attribute", "vertex", "flagged", "score", "rank"]


def test_the_reasons_are_true(result, edges):
    paths = np.array(pd.read_parquet(f"{result.path}/levels").sort_values("vertex").path.tolist())
    for row in table(result.path, "leads").dropna(subset="cluster_id").itertuples():
        inside = paths[:, int(row.level)] == row.cluster_id
        others = FLAGS.fraud[inside & (row.vertex != IDS)]
        assert inside[row.vertex] and (row.group_cases, row.group_known) == (others.sum(), others.count())
    (said,), graph = result.manifest["leads"], nx.from_pandas_edgelist(edges, "src", "dst")
    assert said["verdict"] == "learnt" and said["by_score"]["auc"] > 0.85 > said["by_degree"]["auc"]
    assert [lead["rank"] for lead in said["top"]] == list(range(1, 11))
    for lead in said["top"]:
        steps = [far for at, far in nx.shortest_path_length(graph, lead["vertex"]).items() if CASES[at]]
        assert (lead["one_step"], lead["two_steps"]) == (steps.count(1), steps.count(2))
    first, page = said["top"][0], Page(Path(result.path, "report.html").read_text("utf-8")).text
    reason = f"{first['group_cases']} of the {first['group_known']} in its group are known cases; next to"
    assert reason in page and reason in repr(result) and repr(result).startswith("Leads: who else")


def test_a_vertex_is_scored_without_its_own_flag(result, tmp_path, monkeypatch):
    monkeypatch.setattr("densecut_spark.leads.scoring.SAMPLE", {0: 200, 1: 32})
    flips = {
        "off": (3, False),
        "on": (4, True),
        "unknown": (6, None),
        "known": (31, True),
        "hub": (300, True),
    }
    flags = {name: FLAGS.fraud.mask(vertex == IDS, flag) for name, (vertex, flag) in flips.items()}
    leads = table(amended(result, tmp_path, FLAGS.assign(**flags)).path, "leads")
    leads = leads.set_index(["attribute", "vertex"]).drop(columns=["flagged", "rank"])
    for name, (vertex, _) in flips.items():
        assert leads.loc[name, vertex].equals(leads.loc["fraud", vertex])
        assert (leads.score[name] != leads.score["fraud"]).mean() > 0.5


def test_random_flags_and_too_few_are_owned_up_to(result, tmp_path):
    rng = np.random.default_rng(0)
    flags = pd.DataFrame({f"draw{draw}": rng.random(COUNT) < 0.05 for draw in range(6)})
    found = amended(result, tmp_path, flags.assign(vertex=IDS, few=IDS < 3, lone=IDS == 5, never=False))
    assert [said["verdict"] for said in found.manifest["leads"]] == ["chance"] * 6 + ["too few"] * 3
    assert repr(found).splitlines()[1].startswith("Nothing was learnt")
    leads = table(found.path, "leads")
    assert leads.score.notna().all() and "never" not in set(leads.attribute)
    assert (leads.query("attribute == 'few' and rank <= 10").vertex < 20).all()
    drawn = leads[leads.attribute.str.startswith("draw")]
    assert drawn.score[drawn.flagged].mean() < drawn.score[~drawn.flagged].mean() + 0.15 * drawn.score.std()
    bare = dc.aggregate(found.path, attributes="none")
    assert "leads" not in {*bare.manifest, *bare.manifest["contents"], *bare.manifest["seconds"]}


def test_the_table_is_the_same_however_the_work_is_cut(result, edges, tmp_path, monkeypatch):
    for name in ("leads.step.IN_ONE_TASK_ENTRIES", "leads.step.CHANNEL_BYTES"):
        monkeypatch.setattr(f"densecut_spark.steps.{name}", 0)
    monkeypatch.setattr("densecut_spark.steps.joined.BLOCK_VERTICES", 1)
    monkeypatch.setattr("densecut_spark.steps.leads.ranking.BAND_ROWS", 100)
    graph = stored(tmp_path / "store", edges.src, edges.dst, 4 * edges.weight, directed=True, shards=5)
    dc.communities(graph, tmp_path / "out", partitions=3)
    dc.aggregate(tmp_path / "out", attributes=FLAGS.assign(again=FLAGS.fraud))
    leads, whole = (pd.read_parquet(f"{out}/leads") for out in (tmp_path / "out", result.path))
    assert len(list((tmp_path / "out/leads").glob("*.parquet"))) == 12
    expected = pd.concat([whole, whole.assign(attribute="again")], ignore_index=True)
    pd.testing.assert_frame_equal(leads, expected, check_exact=True)


def test_vertices_has_columns_for_a_model(result, edges):
    vertices = table(result.path, "vertices")
    for way, end in ("out", "src"), ("in", "dst"):
        ends = edges.groupby(end).weight.agg(["sum", "size"]).reindex(IDS, fill_value=0)
        assert (vertices[[f"{way}_degree", f"{way}_edges"]].to_numpy() == ends.to_numpy()).all()
    graph = nx.from_pandas_edgelist(edges, "src", "dst")
    assert vertices.edges.tolist() == [graph.degree[vertex] for vertex in IDS]
    assert vertices.degree.equals(vertices.out_degree + vertices.in_degree)
    assert vertices.strength.tolist() == table(result.path, "members").sort_values("vertex").strength.tolist()
    clusters = table(result.path, "clusters").set_index("cluster_id").loc[vertices.cluster_id]
    for name in ("size", "conductance", "evidence"):
        assert vertices[f"community_{name}"].tolist() == clusters[name].tolist()


def test_only_the_sides_that_hold_a_case_are_scored(edges, tmp_path):
    graph = stored_two_mode(tmp_path / "store", edges.src, edges.dst)
    lists = [{"src:1", "src:2"}, {"src:1", "dst:2"}]
    leads = table(dc.communities(graph, tmp_path / "out", attributes=lists).path, "leads")
    sides = leads.vertex.str[:3].groupby(leads.attribute).unique().map(set).to_dict()
    assert sides == {"flagged": {"src"}, "flagged_2": {"src", "dst"}}
    assert "out_degree" not in table(tmp_path / "out", "vertices")


def test_shared_values_pass_nearness_on_and_ids_without_edges_have_no_score(tmp_path):
    records = pd.DataFrame({"account": range(31), "card": [*np.arange(30) // 3, 99]})
    dc.communities(records, tmp_path, id="account", link=["card"], attributes={0, 30})
    leads, vertices = table(tmp_path, "leads"), table(tmp_path, "vertices")
    assert leads.vertex.tolist() == list(range(30)) and set(leads.query("rank <= 2").vertex) == {1, 2}
    assert leads.nearness[1:3].max() > leads.nearness[3:].max() + 0.5
    assert vertices.edges.tolist() == [1] * 30 + [0] and vertices.notna().drop(columns="side").all(axis=None)


def test_a_released_result_gets_leads(tmp_path):
    old = shutil.copytree(Path(__file__).parents[1] / "fixtures/levels-v2", tmp_path / "old")
    linked = table(old, "members").merge(table(old, "clusters"), on="cluster_id").query("volume > 0").vertex
    leads = table(dc.aggregate(old, attributes={linked.tolist()[0]}).path, "leads")
    assert sorted(leads.vertex) == sorted(linked) and leads.flagged.sum() == 1


def test_a_group_that_is_no_finding_still_shows_its_cases(edges, tmp_path):
    graph = stored(tmp_path / "store", *edges.to_numpy().T)
    result = dc.communities(graph, tmp_path / "out", attributes=FLAGS, min_evidence=1e6)
    first = result.manifest["leads"][0]["top"][0]
    page = Page((tmp_path / "out/report.html").read_text("utf-8"))
    card = page.cards[f"#c{first['cluster_id']}"]
    assert card["standings"].count("flagged as fraud") == first["group_cases"] > 0
