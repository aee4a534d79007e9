"""The levels of `communities`, and what the other commands make of them."""

import itertools
import json
import re
from collections import Counter

import networkx as nx
import numpy as np
import oracles
import pandas as pd
import pytest
from graphs import random_matrix, stored, stored_matrix
from scipy.sparse.csgraph import connected_components
from tables import sides_by_cluster, table
from written import Page

import densecut_spark as dc
from densecut_spark.cli.main import main
from densecut_spark.grouping import atoms
from densecut_spark.grouping.agreement import adjusted_mutual_information
from densecut_spark.grouping.propose import Proposer

GRAINS = (10, 60, 180)


@pytest.fixture(scope="module")
def matrix():
    """Groups in districts in two regions, and a hub."""
    rng, vertices = np.random.default_rng(0), np.arange(360)
    shared = sum(vertices[:, None] // size == vertices // size for size in GRAINS)
    upper = np.triu(rng.random((360, 360)) < np.array([0.0005, 0.008, 0.05, 0.9])[shared], 1)
    upper[0, 1:180:3] = True
    upper = upper * rng.uniform(0.5, 2, upper.shape)
    return upper + upper.T


@pytest.fixture(scope="module")
def graph(matrix, tmp_path_factory):
    return stored_matrix(tmp_path_factory.mktemp("store"), matrix, shards=2)


@pytest.fixture(scope="module")
def result(spark, graph, tmp_path_factory):
    return dc.communities(graph, tmp_path_factory.mktemp("out"))


def paths_of(out):
    """A row for each vertex, in the order of the ids, and a column for each level."""
    return np.array(pd.read_parquet(f"{out}/levels").sort_values("vertex").path.tolist())


def f1(truth, labels):
    shared = pd.crosstab(truth, labels).to_numpy()
    return (2 * shared / (shared.sum(0) + shared.sum(1)[:, None])).max(axis=1).mean()


def assert_nested_and_connected(matrix, paths):
    for labels in paths.T:
        assert connected_components(matrix * (labels[:, None] == labels))[0] == len(set(labels))
    for coarse, fine in itertools.pairwise(paths.T):
        assert len(set(zip(coarse, fine, strict=True))) == len(set(fine)) > len(set(coarse))


def test_each_planted_grain_is_a_level(result, matrix):
    assert_nested_and_connected(matrix, paths := paths_of(result.path))
    for size in GRAINS:
        assert max(f1(np.arange(360) // size, each) for each in paths.T) > 0.98
    assert result.levels.count() == 360 and result.hierarchy.columns[:3] == [
        "level",
        "cluster_id",
        "parent_id",
    ]


def test_the_hierarchy_and_the_manifest_agree_with_dense_algebra(here, graph, matrix, tmp_path, monkeypatch):
    monkeypatch.setattr(atoms, "BOX_COSTS", (1, 1500))
    manifest = dc.communities(graph, tmp_path).manifest
    paths, hierarchy = paths_of(tmp_path), table(tmp_path, "hierarchy")
    for row in hierarchy.itertuples():
        inside = np.flatnonzero(paths[:, row.level] == row.cluster_id).tolist()
        volume, inner = matrix[inside].sum(), matrix[np.ix_(inside, inside)].sum()
        assert (row.size, row.volume, row.cut) == pytest.approx((len(inside), volume, volume - inner))
        assert row.conductance == pytest.approx(oracles.conductance(matrix, inside))
        assert row.parent_id == (paths[inside[0], row.level - 1] if row.level else None)
    sample = hierarchy[hierarchy["size"] > 1].groupby("level").head(2)
    for row in sample.itertuples():
        measured = dc.measure(graph, np.flatnonzero(paths[:, row.level] == row.cluster_id).tolist())
        assert (row.cluster_id, row.evidence) == (measured.cluster_id, pytest.approx(measured.evidence))
    for labels, level in zip(paths.T, manifest["levels"], strict=True):
        same = labels[:, None] == labels
        assert level["communities"] == len(set(labels)) == (hierarchy.level == level["level"]).sum()
        assert level["typical_size"] == round(np.exp(np.log(same.sum(1)).mean()))
        assert level["inside_share"] == pytest.approx(matrix[same].sum() / matrix.sum())


@pytest.mark.parametrize("size", [1, 50, 10**6])
def test_size_chooses_a_level_and_changes_none(here, result, graph, matrix, tmp_path, monkeypatch, size):
    monkeypatch.setattr(atoms, "BOX_COSTS", (1, 1500))
    manifest, levels = dc.communities(graph, tmp_path, size=size).manifest, result.manifest["levels"]
    level = int(np.argmin([abs(np.log(each["typical_size"] / size)) for each in levels]))
    labels = paths_of(result.path)[:, level]
    assert manifest["level"] == level and table(tmp_path, "vertices").cluster_id.tolist() == labels.tolist()
    assert (manifest["clusters"], manifest["findings"]) == (len(set(labels)), levels[level]["findings"])
    inner = matrix * (labels[:, None] == labels)
    strengths = table(tmp_path, "members").sort_values("vertex").strength
    assert strengths.tolist() == pytest.approx(inner.sum(1) / matrix.sum(1), abs=1e-6)
    for row in table(tmp_path, "clusters").itertuples():
        assert row.best_seed == np.where(labels == row.cluster_id, (inner > 0).sum(1), -1).argmax()


def test_previous_carries_the_lineage_of_the_level_in_use(here, graph, matrix, tmp_path):
    old = dc.communities(graph, tmp_path / "old", size=60)
    later = stored_matrix(tmp_path / "later", matrix[:-1, :-1])
    dc.communities(later, tmp_path / "new", size=60, previous=old)
    before, after = (table(tmp_path / each, "clusters") for each in ("old", "new"))
    assert len(before) == 6 and set(after.lineage_id) == set(before.cluster_id) != set(after.cluster_id)


@pytest.mark.parametrize(
    ("seed", "least", "most"), [(0, None, None), (1, 4, None), (2, 25, None), (3, None, 9)]
)
def test_every_level_of_a_sparse_random_graph_keeps_the_bounds(
    here, tmp_path, monkeypatch, seed, least, most
):
    monkeypatch.setattr(atoms, "ATOM_ENTRIES", 20 if seed % 2 else 10**6)
    matrix = random_matrix(seed, 300, 0.006, weighted=seed > 1)
    dc.communities(stored_matrix(tmp_path / "graph", matrix), tmp_path / "out", min_size=least, max_size=most)
    matrix = matrix[np.ix_(matrix.any(1), matrix.any(1))]
    assert_nested_and_connected(matrix, paths := paths_of(tmp_path / "out"))
    for labels in paths.T:
        same = labels[:, None] == labels
        assert same.sum(1).max() <= (most or 300) and not (matrix * ~same)[same.sum(1) < (least or 1)].any()


def test_a_community_that_no_task_holds_is_still_split(here, tmp_path, monkeypatch):
    monkeypatch.setattr(atoms, "ATOM_ENTRIES", 1000)
    chances = np.kron(np.eye(2), 0.55 + 0.4 * np.eye(2)) + 0.002
    matrix = nx.to_numpy_array(nx.stochastic_block_model([40] * 4, chances.tolist(), seed=0))
    found = dc.communities(stored_matrix(tmp_path / "graph", matrix), tmp_path / "out")
    assert_nested_and_connected(matrix, paths := paths_of(found.path))
    assert found.manifest["clusters"] == 2
    assert max(f1(np.arange(160) // 40, each) for each in paths.T) > 0.95


def test_a_community_too_large_to_be_proposed_comes_out_whole(here, tmp_path, monkeypatch):
    monkeypatch.setattr(Proposer, "largest_scale", 256)
    blocs = nx.stochastic_block_model([600] * 3, (0.03 * np.eye(3) + 1e-4).tolist(), seed=0)
    found = dc.communities(stored(tmp_path / "graph", *np.array(blocs.edges).T), tmp_path / "out")
    assert (
        sorted(map(sorted, sides_by_cluster(found.path).values())) == np.arange(1800).reshape(3, -1).tolist()
    )
    assert found.manifest["level"] < len(found.manifest["levels"]) - 1


def test_two_hubs_with_the_same_leaves_are_one_community(here, tmp_path):
    graph = stored(tmp_path / "graph", *np.array(nx.complete_bipartite_graph(2, 5000).edges).T)
    assert dc.communities(graph, tmp_path / "out").manifest["clusters"] == 1
    assert paths_of(tmp_path / "out").shape == (5002, 1)


def test_the_summary_lists_the_levels_and_the_report_has_their_tree(result):
    with open(f"{result.path}/report.html") as file:
        page, level = file.read(), result.manifest["level"]
    for text in (repr(result), page):
        assert f"in use: {level}" in text and "--size" in text
    parents, trail = {}, [None]
    for tag, cluster in re.findall(r'<(/details|details|p)>(?:(?:<summary>)?<a href="#c(\w+)")?', page):
        if cluster:
            parents[cluster] = trail[-1]
        trail = trail[:-1] if tag == "/details" else trail + [cluster] * (tag == "details")
    hierarchy = table(result.path, "hierarchy").query("cluster_id != parent_id")
    assert parents == dict(zip(hierarchy.cluster_id, hierarchy.parent_id, strict=True))
    assert {card["id"]: card.get("within") for card in Page(page).cards.values()} == parents


def test_evaluate_scores_each_level_and_names_the_best(result, tmp_path, capsys):
    truth, paths = np.arange(360) // 60, paths_of(result.path)
    pd.DataFrame({"vertex": range(360), "label": truth}).to_csv(tmp_path / "truth.csv", index=False)
    assert main(["evaluate", result.path, "--truth", str(tmp_path / "truth.csv"), "--json"]) == 0
    figures = json.loads(capsys.readouterr().out)
    for labels, level in zip(paths.T, figures["levels"], strict=True):
        assert level["truth_f1"] == pytest.approx(f1(truth, labels))
        sets = (Counter(each).values() for each in (labels, truth, zip(labels, truth, strict=True)))
        assert level["ami"] == pytest.approx(adjusted_mutual_information(*map(Counter, sets)))
    assert figures["levels"][figures["best_level"]]["communities"] == 6


def test_the_export_has_every_community_and_only_inner_edges(here, tmp_path):
    cliques = nx.disjoint_union(nx.ring_of_cliques(3, 8), nx.ring_of_cliques(10, 3))
    found = dc.communities(stored(tmp_path / "graph", *np.array(cliques.edges).T), tmp_path / "out")
    assert main(["export", found.path, str(tmp_path / "csv")]) == 0
    findings, communities, members, edges = (
        pd.read_csv(tmp_path / f"csv/{name}.csv") for name in ("findings", "communities", "members", "edges")
    )
    assert 0 < len(findings) == communities["rank"].count() < len(communities) == found.manifest["clusters"]
    assert sorted(members.vertex) == list(range(54)) and members.Id.is_unique
    homes, nodes = (members.set_index("vertex")[name] for name in ("cluster_id", "Id"))
    inner = sorted((one, other) for one, other in cliques.edges if homes[one] == homes[other])
    assert sorted(zip(edges.src, edges.dst, strict=True)) == inner
    assert edges.Target.tolist() == nodes[edges.dst].tolist()


TRIANGLE = "a,b,1\nb,c,1\nc,a,1\n"
WITHOUT_EDGES = {
    "matrix.csv": (",a,b,c,d,e\na,0,1,1,0,0\nb,1,0,1,0,0\nc,1,1,0,0,0\nd,0,0,0,0,0\ne,0,0,0,0,1\n", {}, "de"),
    "folded.csv": (f"src,dst,weight\n{TRIANGLE}D,d,1\nE,A,0\nb,b,1\n", {"fold_ids": True}, "de"),
    "chosen.csv": (f"src,dst,weight\n{TRIANGLE}d,d,1\ne,e,9\n", {"where": "weight < 5"}, "d"),
    "sides.csv": (f"src,dst,weight\n{TRIANGLE}a,d,0\n", {"two_mode": True}, ["dst:d"]),
    "lists.adjlist": ("1 2 3\n2 3\n3\n4\n", {}, [4]),
    "mesh.graph": ("4 3\n3 4\n\n1 4\n1 3\n", {"format": "metis"}, [2]),
    "sparse.mtx": ("%%MatrixMarket matrix coordinate pattern symmetric\n5 5 2\n2 1\n3 2\n", {}, [4, 5]),
}


@pytest.mark.parametrize("name", WITHOUT_EDGES)
def test_the_store_lists_and_counts_the_ids_that_have_no_edge(here, tmp_path, name):
    text, options, isolated = WITHOUT_EDGES[name]
    (tmp_path / name).write_text(text)
    graph = dc.build(tmp_path / name, tmp_path / "graph", **options)
    assert table(graph.path, "isolated").vertex.tolist() == list(isolated)
    assert f"{len(isolated)} id(s) have no edge" in graph._store.manifest["input"]["notes"][-1]


def test_an_id_with_no_edge_is_a_community_of_one(here, tmp_path):
    rows = [(*ends, 1.0) for ends in nx.ring_of_cliques(6, 5).edges] + [(40, 40, 1), (41, 0, 0), (3, 3, 1)]
    edges = pd.DataFrame(rows, columns=["src", "dst", "weight"]).astype({"src": "int16", "dst": "int16"})
    old = dc.communities(edges, tmp_path / "old")
    found = dc.communities(edges, tmp_path / "old", previous=old, overwrite=True)
    assert "8 communities among 32 vertices" in repr(found) and found.manifest["coverage"] == 1
    assert found.manifest["changes"]["kinds"]["same"] == 8
    vertices, paths = table(found.path, "vertices"), paths_of(found.path)
    assert vertices.vertex.tolist() == [*range(30), 40, 41] and vertices.vertex.dtype == "int16"
    lone = vertices.cluster_id[30:].tolist()
    assert [set(path) for path in paths[30:]] == [{each} for each in lone]
    for name in ("clusters", "hierarchy"):
        own = table(found.path, name).query("cluster_id in @lone")[["size", "volume", "cut", "evidence"]]
        assert own.drop_duplicates().to_numpy().tolist() == [[1, 0, 0, 0]]
    assert found.edges(lone[0]).empty and main(["export", found.path, str(tmp_path / "csv")]) == 0
    assert len(pd.read_csv(tmp_path / "csv/members.csv")) == 32
