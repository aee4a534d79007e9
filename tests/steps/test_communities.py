"""The job `communities`. Most tests run its tasks in this process, which is quicker than Spark."""

import itertools
import json
import shutil
from pathlib import Path

import networkx as nx
import numpy as np
import oracles
import pandas as pd
import pytest
from cluster.sample import planted_edges, upload
from faults import FaultyStorage
from graphs import stored, stored_matrix
from tables import sides_by_cluster, table

import densecut_spark as dc
from densecut_spark.cli.main import main
from densecut_spark.grouping import atoms
from densecut_spark.jobs.communities import job, labels
from densecut_spark.runtime import bands, lock
from densecut_spark.storage.location import Location

TABLES = ("clusters", "members", "vertices", "findings")
FIGURES = (
    "modularity",
    "map_length",
    "inside_share",
    "sizes",
    "largest",
    "best",
    "top",
    "vertices_in_findings",
    "levels",
)
SIZES = [4, 12, 12, 30, 60]


@pytest.fixture(scope="module")
def matrix():
    chances = np.full((5, 5), 0.01) + np.diag([0.98, 0.8, 0.8, 0.5, 0.3])
    upper = np.triu(nx.to_numpy_array(nx.stochastic_block_model(SIZES, chances.tolist(), seed=0)))
    upper *= np.random.default_rng(0).uniform(0.5, 2, upper.shape)
    return upper + upper.T


@pytest.fixture(scope="module")
def graph(matrix, tmp_path_factory):
    return stored_matrix(tmp_path_factory.mktemp("store"), matrix, shards=3)


@pytest.fixture(scope="module")
def result(spark, graph, tmp_path_factory):
    return dc.communities(graph, tmp_path_factory.mktemp("out"))


def assert_same(out, other, but=()):
    for name in TABLES:
        left_out = list(but) if name == "vertices" else []
        frames = (table(each, name).drop(columns=left_out, errors="ignore") for each in (out, other))
        pd.testing.assert_frame_equal(*frames, check_exact=True)
    ours, theirs = (
        pd.read_parquet(f"{each}/levels").set_index("vertex").path.map(tuple) for each in (out, other)
    )
    assert ours.to_dict() == theirs.to_dict()
    pd.testing.assert_frame_equal(
        *(table(each, "hierarchy").drop(columns=list(but), errors="ignore") for each in (out, other))
    )
    ours, theirs = (dc.open_result(each).manifest for each in (out, other))
    assert [ours[name] for name in FIGURES] == [theirs[name] for name in FIGURES]


def sets_in(out):
    return sorted(map(sorted, sides_by_cluster(out).values()))


def interrupt(*arguments):
    raise KeyboardInterrupt


def test_the_tables_and_the_manifest_agree_with_dense_algebra(result, matrix):
    assert sets_in(result.path) == [each.tolist() for each in np.split(np.arange(118), np.cumsum(SIZES)[:-1])]
    clusters, members, vertices, findings = (table(result.path, name) for name in TABLES)
    assert vertices.vertex.tolist() == list(range(118)) and set(vertices.cluster_count) == {1}
    assert vertices.cluster_id.tolist() == members.sort_values("vertex").cluster_id.tolist()
    for row in clusters.itertuples():
        own = members[members.cluster_id == row.cluster_id]
        inside = own.vertex.tolist()
        volume, inner = matrix[inside].sum(), matrix[np.ix_(inside, inside)].sum()
        assert (row.method, row.size, row.lineage_id) == ("communities", len(inside), row.cluster_id)
        assert (row.volume, row.cut, row.observed) == pytest.approx((volume, volume - inner, inner / 2))
        assert row.score == row.conductance == pytest.approx(oracles.conductance(matrix, inside))
        assert row.evidence == pytest.approx(oracles.evidence("pagerank", matrix, inside, [], []), rel=1e-6)
        strengths = oracles.strengths("pagerank", matrix, inside, [], [])
        assert own.strength.tolist() == pytest.approx([strengths[each] for each in inside], abs=1e-6)
        assert row.best_seed == inside[(matrix[np.ix_(inside, inside)] > 0).sum(1).argmax()]
    strong = clusters[clusters.evidence >= 10].sort_values("evidence", ascending=False)
    assert findings.cluster_id.tolist() == strong.cluster_id.tolist() and 0 < len(strong) < len(clusters)

    manifest, found = result.manifest, vertices.cluster_id.to_numpy()
    assert manifest["modularity"] == pytest.approx(
        nx.community.modularity(nx.Graph(matrix), sets_in(result.path))
    )
    assert manifest["map_length"] == pytest.approx(oracles.map_length(matrix, found))
    assert manifest["map_length_undivided"] == pytest.approx(oracles.map_length(matrix, np.zeros(118)))
    assert manifest["inside_share"] == pytest.approx(matrix[found[:, None] == found].sum() / matrix.sum())
    assert manifest["vertices_in_findings"] == strong["size"].sum()
    assert [(row["from"], row["communities"]) for row in manifest["sizes"]] == [
        (4, 1),
        (8, 2),
        (16, 1),
        (32, 1),
    ]
    assert manifest["contents"] == sorted([*TABLES, "hierarchy", "levels", "report.html"])


def test_a_community_has_the_id_that_a_query_gives_the_same_set(result, graph):
    found = dc.cluster(graph, 20, dc.PageRank(size="auto"))
    assert sorted(sides_by_cluster(result.path)[found.cluster_id]) == found.members


def test_the_summary_and_the_report_describe_a_partition(result):
    page = Location.of(f"{result.path}/report.html").read().to_pybytes().decode()
    for text in (repr(result), page, result._repr_html_()):
        assert "5 communities among 118 vertices" in text
        assert "4 communities beat chance, with 96.6% of the vertices" in text
    assert "8 to 15" in repr(result) and "8 to 15" in page and result.manifest["top"][0]["cluster_id"] in page


def test_partitions_shards_bands_boxes_and_row_order_change_nothing(here, tmp_path, monkeypatch):
    src, dst = planted_edges(600)
    src, dst = np.append(src, [7] * 599), np.append(dst, np.delete(np.arange(600), 7))  # a hub
    weights, order = np.random.default_rng(0).integers(1, 4, len(src)) / 8, np.arange(len(src))[::-1]
    dc.communities(stored(tmp_path / "one", src, dst, weights), tmp_path / "plain", partitions=1)
    many = stored(tmp_path / "many", dst[order], src[order], weights[order], shards=20)
    dc.communities(many, tmp_path / "one task", partitions=7, cache_mb=0.02)
    assert_same(tmp_path / "plain", tmp_path / "one task")
    monkeypatch.setattr(labels, "IN_ONE_TASK_BYTES", 0)
    monkeypatch.setattr(bands, "BAND_BYTES", 20_000)
    monkeypatch.setattr(atoms, "BOX_COSTS", (1, 2000))
    dc.communities(many, tmp_path / "spread", partitions=3)
    assert_same(tmp_path / "plain", tmp_path / "spread")

    dc.communities(stored(tmp_path / "light", src, dst, weights * 0.0037), tmp_path / "scaled")
    for name in ("vertices", "members"):
        frames = (table(tmp_path / each, name) for each in ("plain", "scaled"))
        pd.testing.assert_frame_equal(*(each.drop(columns="degree", errors="ignore") for each in frames))
    ours, theirs = (table(tmp_path / each, "findings") for each in ("plain", "scaled"))
    pd.testing.assert_frame_equal(*(each[["cluster_id", "evidence", "best_seed"]] for each in (ours, theirs)))


@pytest.mark.long
def test_passes_in_spark_tasks_over_a_remote_store_and_output(result, graph, bucket, monkeypatch):
    monkeypatch.setattr(labels, "IN_ONE_TASK_BYTES", 0)
    store = upload(graph.path, f"{bucket}/store")
    remote = dc.communities(store.uri, f"{bucket}/out", disk_cache_mb=0)
    assert [remote.manifest[name] for name in FIGURES] == [result.manifest[name] for name in FIGURES]


@pytest.mark.long
def test_a_kill_at_any_storage_call_is_resumed(here, result, graph, tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "_gone", lambda claim: True)
    monkeypatch.setattr(lock.Lock, "_renew", lambda self: None)
    monkeypatch.setattr(lock, "RENEW_SECONDS", 0)
    monkeypatch.setattr(labels, "IN_ONE_TASK_BYTES", 0)
    out, left_to_do = tmp_path / "out", set()
    command = ["communities", graph.path, str(out), "--partitions", "2"]
    for call in itertools.count(0, 9):
        shutil.rmtree(out, ignore_errors=True)
        with monkeypatch.context() as patch:
            storage = FaultyStorage(patch, "outage", call)
            main(command)
        if not storage.struck:
            break
        if not (out / "manifest.json").exists():
            assert main(command) == 0, storage.struck
        assert_same(out, result.path)
        left_to_do.add(tuple(json.loads((out / "manifest.json").read_text())["seconds"])[1:])
    assert left_to_do == {("claim", "settle", "nest", "write")[done:] for done in range(4)}


def test_only_the_same_job_resumes_and_torn_files_are_made_again(here, result, graph, tmp_path, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(job, "write_tables", interrupt)
        dc.communities(graph, tmp_path, partitions=3)
    with pytest.raises(dc.InputError, match="--max-size was None"):
        dc.communities(graph, tmp_path, max_size=9)
    with pytest.raises(dc.InputError, match="--method was communities"):
        dc.sweep(graph, tmp_path)
    for name in ("0-00001.chunk", "claimed", "settled", "laid-out-rows-00000"):
        (tmp_path / "_work/next/sweep" / name).write_bytes(b"")
    assert dc.communities(graph, tmp_path).manifest["resumed_chunks"] == 2
    assert_same(tmp_path, result.path)
    assert not (tmp_path / "_work").exists()


def test_communities_and_a_sweep_replace_each_other(here, result, graph, tmp_path):
    dc.sweep(graph, tmp_path, dc.PageRank(size=12))
    assert dc.communities(graph, tmp_path, overwrite=True).manifest["contents"] == result.manifest["contents"]
    assert not (tmp_path / "runs").exists() and not (tmp_path / "sweep").exists()
    with pytest.raises(dc.InputError, match="holds communities, and no sweep"):
        dc.aggregate(tmp_path)
    assert "runs" in dc.sweep(graph, tmp_path, dc.PageRank(size=12), overwrite=True).manifest["contents"]


@pytest.mark.parametrize("max_size", [1, 12])
def test_max_size_bounds_every_community(here, graph, tmp_path, max_size):
    assert dc.communities(graph, tmp_path, max_size=max_size).manifest["largest"] == max_size
    assert len(table(tmp_path, "vertices")) == 118
    assert max_size == 1 or list(range(4, 16)) in sets_in(tmp_path)


def test_directions_are_ignored(here, result, matrix, tmp_path):
    forward = np.triu(np.random.default_rng(0).random(matrix.shape) < 0.5)
    directed = matrix * (forward | np.tril(~forward.T))
    dc.communities(stored_matrix(tmp_path / "graph", directed, directed=True), tmp_path / "out")
    of_directions = ["out_degree", "out_edges", "in_degree", "in_edges"]
    evidence = ["evidence", "community_evidence"]  # chance allows for senders and receivers
    assert_same(tmp_path / "out", result.path, but=of_directions + evidence)


def test_a_small_graph_without_evidence_gets_the_benefit_of_the_doubt(here, tmp_path):
    graph = stored(tmp_path / "graph", *np.array(nx.karate_club_graph().edges).T)
    assert "They may also be real" in repr(dc.communities(graph, tmp_path / "out"))


def test_a_graph_that_is_one_community(here, tmp_path):
    found = dc.communities(stored(tmp_path / "graph", ["a", "b"], ["b", "c"]), tmp_path / "out")
    (row,) = found.manifest["best"]
    assert (row["size"], row["conductance"], row["best_seed"], found.manifest["modularity"]) == (3, 0, "b", 0)
    assert "means nothing" in repr(found) and "report.html" in found.manifest["contents"]


@pytest.mark.parametrize("draw", range(3))
def test_heavy_tailed_noise_has_no_finding_and_is_called_meaningless(here, tmp_path, draw):
    rng, popularity = np.random.default_rng(draw), np.arange(1, 3001) ** (-1 / 1.5)
    src, dst = rng.choice(3000, (2, 3000 * (draw + 2)), p=popularity / popularity.sum())
    weights = rng.lognormal(size=(src != dst).sum()) if draw else None
    found = dc.communities(
        stored(tmp_path / "graph", src[src != dst], dst[src != dst], weights), tmp_path / "out"
    )
    assert found.manifest["findings"] == 0 and table(tmp_path / "out", "findings").empty
    for text in (repr(found), (tmp_path / "out/report.html").read_text(), found._repr_html_()):
        assert "these communities mean nothing" in text


@pytest.mark.parametrize("outlier", [1e-200, 1e5, 1e9, 2.0**256])
def test_one_absurd_weight_lends_noise_no_evidence(here, tmp_path, outlier):
    src, dst = np.array([*nx.fast_gnp_random_graph(2000, 0.01, seed=1).edges, (2000, 2001)]).T
    weights = np.append(np.random.default_rng(0).uniform(0.5, 2, len(src) - 1), outlier)
    assert (
        dc.communities(stored(tmp_path / "graph", src, dst, weights), tmp_path / "out").manifest["findings"]
        == 0
    )


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_weights_whose_squares_no_float_holds(here, result, matrix, tmp_path, unit):
    found = dc.communities(stored_matrix(tmp_path / "graph", matrix * unit), tmp_path / "out")
    ours, theirs = (table(each.path, "clusters") for each in (found, result))
    assert ours.cluster_id.tolist() == theirs.cluster_id.tolist()
    assert ours.evidence.tolist() == pytest.approx(theirs.evidence.tolist())
    assert (ours.expected / unit).tolist() == pytest.approx(theirs.expected.tolist())


@pytest.mark.parametrize(("bits", "findings"), [(1e6, 0), (-100, 5)])
def test_another_bar_for_findings_is_not_taken_for_chance(here, graph, tmp_path, bits, findings):
    said = repr(dc.communities(graph, tmp_path, min_evidence=bits))
    assert f"leaves {findings} findings" in said and "mean nothing" not in said


def test_from_two_mode_edges_with_lineage_and_evaluation(here, tmp_path, capsys):
    purchases = [
        (f"{shop}{buyer}", f"{shop}{item}") for shop in "abc" for buyer in range(9) for item in range(7)
    ]
    purchases += [("a0", "b0"), ("b1", "c1")]
    old = dc.communities(pd.DataFrame(purchases, columns=["src", "dst"]), tmp_path / "old", two_mode=True)
    assert [row["size"] for row in old.manifest["top"]] == [16] * 3 and old.graph.vertices == 48

    later = [*purchases, *(("newcomer", f"a{item}") for item in range(7))]
    pd.DataFrame(later, columns=["src", "dst"]).to_csv(tmp_path / "edges.csv", index=False)
    arguments = [str(tmp_path / "edges.csv"), str(tmp_path / "new"), "--two-mode", "--previous", old.path]
    assert main(["communities", *arguments]) == 0
    assert "1 changed, 2 same" in capsys.readouterr().out
    clusters = table(tmp_path / "new", "clusters")
    assert set(clusters.lineage_id) == set(table(old.path, "clusters").cluster_id) != set(clusters.cluster_id)

    truth = {"src:a0": 0, "src:a1": 0, "dst:a2": 1, "src:b0": 1, "dst:b0": 1, "src:c0": 2, "dst:c3": 2}
    pd.DataFrame(truth.items(), columns=["vertex", "label"]).to_csv(tmp_path / "truth.csv", index=False)
    assert main(["evaluate", str(tmp_path / "new"), "--truth", str(tmp_path / "truth.csv"), "--json"]) == 0
    expected = oracles.adjusted_mutual_information([each[4] for each in truth], list(truth.values()))
    assert json.loads(capsys.readouterr().out)["ami"] == pytest.approx(expected)


def test_refusals_come_before_any_work(graph, result, tmp_path):
    signed = stored(tmp_path / "signed", [0, 1], [1, 2], [1, -1], signed=True)
    (tmp_path / "edges.csv").write_text("0,1,-1\n")
    for source, options, fault in [
        (signed, {}, "cannot read a signed graph"),
        (tmp_path / "edges.csv", {"signed": True}, '--where "weight > 0"'),
        (graph.path, {"where": "src > 1"}, "built already. Leave out --where"),
        (dc.as_graph(np.ones((3, 3))), {}, "in the memory of one process"),
        (result.path, {}, "is a result. Give its graph store"),
        (graph, {"max_size": 0}, "max.size"),
        (tmp_path / "absent.csv", {}, "absent.csv"),
    ]:
        with pytest.raises(dc.InputError, match=fault):
            dc.communities(source, tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_a_result_of_format_2_opens_and_serves_as_the_previous_one(spark, tmp_path):
    old = dc.open_result(
        shutil.copytree(Path(__file__).parents[1] / "fixtures/communities-v2", tmp_path / "old")
    )
    assert sets_in(old.path) == [list(range(8)), list(range(8, 16)), list(range(16, 24))]
    assert (old.graph.vertices, old.vertices.count(), old.findings.count()) == (24, 24, 3)
    assert "3 communities beat chance" in repr(old) and main(["report", old.path]) == 0
    assert dc.communities(old.graph, tmp_path / "new", previous=old).manifest["changes"]["kinds"]["same"] == 3
