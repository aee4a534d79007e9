"""The table `findings`, and sweeps at every scale."""

import shutil
from pathlib import Path

import numpy as np
import oracles
import pandas as pd
import pytest
from graphs import payments, stored
from tables import TABLES, assert_same_tables, table

import densecut_spark as dc
from densecut_spark.runtime import bands

pytestmark = pytest.mark.usefixtures("here")
AUTO = dc.Bipartite(size="auto")
VERTICES = 1500
RINGS = [
    (range(1200, 1260), range(1260, 1320)),
    (range(1320, 1330), range(1330, 1370)),
    (range(1400, 1410), range(1410, 1420)),
]


def noise(rng, vertices=1200, edges=4000):
    chances = rng.pareto(1.8, vertices) + 1
    return rng.choice(vertices, (2, edges), p=chances / chances.sum())


@pytest.fixture(scope="module")
def matrix():
    rng, matrix = np.random.default_rng(0), np.zeros((VERTICES, VERTICES))
    matrix[tuple(noise(rng))] = 1
    for left, right in RINGS:
        matrix[np.ix_(left, right)] = rng.random((len(left), len(right))) < 8 / len(left)
        matrix[rng.integers(0, 1200, len(left) + len(right)), [*left, *right]] = 1
    matrix = np.triu(matrix, 1) * rng.uniform(1, 3, matrix.shape)
    return matrix + matrix.T


def graph_of(path, matrix, shards=3):
    src, dst = np.nonzero(np.triu(matrix))
    return stored(path, src, dst, matrix[src, dst], shards=shards)


@pytest.fixture(scope="module")
def swept(spark, matrix, tmp_path_factory):
    folder = tmp_path_factory.mktemp("findings")
    return dc.sweep(graph_of(folder / "graph", matrix), folder / "out", AUTO, partitions=3)


def members_by_rank(out):
    members = table(out, "members")
    return [members[members.cluster_id == key] for key in table(out, "findings").cluster_id]


def test_each_ring_is_a_finding_once_and_nothing_else_is(swept, matrix):
    found, clusters = table(swept.path, "findings"), table(swept.path, "clusters")
    assert (
        sorted(
            set(each.vertex) == {*left, *right}
            for each in members_by_rank(swept.path)
            for left, right in RINGS
        ).count(True)
        == 3
    )
    assert found["rank"].tolist() == [1, 2, 3] and found.evidence.is_monotonic_decreasing
    assert (
        list(found.columns)
        == ["rank", *clusters.columns, "parent_id", "local_evidence"]
        == swept.findings.columns
    )
    assert len(found.drop(columns="rank").merge(clusters)) == swept.manifest["findings"] == 3
    assert [row["cluster_id"] for row in swept.manifest["top"]] == found.cluster_id.tolist()
    for row, members in zip(found.itertuples(), members_by_rank(swept.path), strict=True):
        sets = [members.vertex.tolist(), *(members.vertex[members.side == side].tolist() for side in "LR")]
        assert row.evidence == pytest.approx(oracles.evidence("bipartite", matrix, *sets))
        assert row.observed == pytest.approx(matrix[np.ix_(*sets[1:])].sum())
        by_degrees = matrix[sets[1]].sum() * matrix[sets[2]].sum() / matrix.sum()
        assert row.expected == pytest.approx(by_degrees * oracles.crowding("bipartite", matrix > 0, *sets))
        strengths = dict(zip(members.vertex, members.strength, strict=True))
        assert strengths == pytest.approx(oracles.strengths("bipartite", matrix, *sets))


def test_every_seed_has_a_row_and_only_evidence_makes_a_cluster(swept, matrix):
    runs = table(swept.path, "runs")
    assert (
        set(runs.seed) == set(np.flatnonzero(matrix.any(1)))
        and not runs.duplicated(["seed", "target_volume"]).any()
    )
    assert (runs.status == "no_evidence").mean() > 0.5 and runs.cluster_id[
        runs.status == "no_evidence"
    ].isna().all()
    assert table(swept.path, "clusters").evidence.min() >= 10
    assert swept.manifest["settings"]["max_score"] is None and not swept.manifest["warnings"]


@pytest.mark.long
def test_findings_depend_on_no_partitions_bands_engine_or_unit(swept, matrix, tmp_path, monkeypatch):
    monkeypatch.setattr(bands, "BAND_BYTES", 4000)
    dc.sweep(swept.graph, tmp_path / "same", AUTO, partitions=5, cache_mb=0.01, merge_engine="graphframes")
    assert_same_tables(swept.path, tmp_path / "same")
    ours = table(swept.path, "findings")
    pd.testing.assert_frame_equal(ours, table(tmp_path / "same", "findings"), check_exact=True)
    dc.sweep(graph_of(tmp_path / "graph", matrix * 0.0037, shards=1), tmp_path / "light", AUTO, partitions=1)
    free = ["rank", "cluster_id", "evidence", "score", "support"]
    pd.testing.assert_frame_equal(ours[free], table(tmp_path / "light", "findings")[free])


def test_merging_again_changes_what_makes_a_finding(swept, tmp_path):
    out = shutil.copytree(swept.path, tmp_path / "out")
    second = swept.manifest["top"][1]["evidence"]
    assert dc.aggregate(out, min_evidence=second - 0.01).manifest["findings"] == 2
    everything = dc.aggregate(out, max_overlap=1).manifest
    assert everything["findings"] == everything["clusters"] > 3
    with pytest.raises(dc.InputError, match="sweep again"):
        dc.aggregate(out, min_evidence=-5)


def test_listed_seeds_run_every_scale_and_sizes_bound_the_findings(swept, tmp_path):
    rows = ["1200,,", "1400,g,", "1411,g,", "99999,g,", "1320,,50"]
    (tmp_path / "seeds.csv").write_text("\n".join(["vertex,group,volume", *rows]))
    result = dc.sweep(
        swept.graph, tmp_path / "out", dc.Bipartite(size="auto", min_size=30), tmp_path / "seeds.csv"
    )
    counts = table(result.path, "runs").groupby("seed").size()
    assert counts[1200] > 6 and counts[1400] == counts[1411] > 6 and counts[99999] == counts[1320] == 1
    assert [row["size"] for row in result.manifest["top"]] == [120] and 20 in set(
        table(result.path, "clusters")["size"]
    )


def test_a_fixed_size_has_findings_too_and_keeps_its_clusters(swept, tmp_path):
    result = dc.sweep(swept.graph, tmp_path, dc.Bipartite(size=20))
    assert table(tmp_path, "clusters").evidence.min() < 0 and result.manifest["statuses"]["no_evidence"] == 0
    assert any(set(range(1400, 1420)) <= set(each.vertex) for each in members_by_rank(tmp_path))


def test_the_ring_of_payments_is_the_only_finding(tmp_path):
    dc.sweep(
        stored(tmp_path / "graph", *payments(), directed=True), tmp_path / "out", dc.Directed(size="auto")
    )
    (members,) = members_by_rank(tmp_path / "out")
    assert dict(zip(members.vertex, members.side, strict=True)) == {v: "LR"[v // 15] for v in range(30)}


def test_a_graph_that_is_two_mode_without_saying_so_is_noticed(tmp_path, spark):
    src, dst = noise(np.random.default_rng(1), 600, 3000)
    edges = spark.createDataFrame(pd.DataFrame({"src": src, "dst": dst + 600}))
    unsaid = dc.sweep(
        dc.build(edges, tmp_path / "a", duplicates="once"), tmp_path / "unsaid", AUTO, min_evidence=-30
    )
    assert "--two-mode" in unsaid.manifest["warnings"][0]
    said = dc.sweep(dc.build(edges, tmp_path / "b", two_mode=True), tmp_path / "said", AUTO)
    assert (said.manifest["findings"], said.findings.count(), said.manifest["warnings"]) == (0, 0, [])
    assert said.manifest["best_evidence"] < 10


def test_a_saved_result_of_format_2_opens_and_merges_again(tmp_path):
    saved = Path(__file__).parents[1] / "fixtures/result-v2/result"
    result = dc.open_result(shutil.copytree(saved, tmp_path / "result"))
    assert [(row.size, row.observed) for row in result.findings.select("size", "observed").collect()] == [
        (16, 64)
    ]
    dc.aggregate(result.path)
    for name in ("findings", *TABLES):
        old = table(saved, name)
        pd.testing.assert_frame_equal(table(result.path, name)[old.columns], old, check_exact=True)
    assert table(result.path, "findings").parent_id.isna().all()


def test_a_sweep_of_shuffled_rows_that_is_killed_and_resumed_has_the_same_findings(
    swept, matrix, tmp_path, monkeypatch
):
    def killed(*arguments):
        raise KeyboardInterrupt

    src, dst = np.random.default_rng(0).permutation(np.argwhere(np.tril(matrix))).T
    graph, out = stored(tmp_path / "graph", src, dst, matrix[src, dst], shards=2), tmp_path / "out"
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("densecut_spark.jobs.sweep.job.aggregate_chunks", killed)
        dc.sweep(graph, out, AUTO, partitions=2)
    min(out.glob("_work/next/sweep/*.chunk")).unlink()
    assert dc.sweep(graph, out, AUTO).manifest["resumed_chunks"] == 1
    pd.testing.assert_frame_equal(table(swept.path, "findings"), table(out, "findings"), check_exact=True)
