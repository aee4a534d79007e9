import itertools
import shutil

import numpy as np
import oracles
import pandas as pd
import pytest
from graphs import stored, stored_matrix, with_signs
from tables import assert_same_tables, sides_by_cluster, table

import densecut_spark as dc
from benchmarks.drawing import draw
from densecut_spark.methods import METHODS, kind_of
from densecut_spark.methods.outcomes import METRICS
from densecut_spark.models import Pairs

pytestmark = pytest.mark.usefixtures("spark")


def ring_matrix(directed=False, size=240):
    """Weighted, and only locally connected: seeds find many overlapping sets."""
    rng = np.random.default_rng(0)
    matrix = np.zeros((size, size))
    for step in (1, 2, 3, 5):
        chance = 1 if step == 1 else 0.4
        matrix[np.arange(size), (np.arange(size) + step) % size] = rng.uniform(1, 3, size) * (
            rng.random(size) < chance
        )
    return matrix if directed else matrix + matrix.T


def sides_of(found):
    return dict.fromkeys(found.members) | dict.fromkeys(found.left, "L") | dict.fromkeys(found.right, "R")


@pytest.mark.parametrize("name", METHODS)
def test_the_tables_agree_with_single_queries_and_with_the_edges(tmp_path, name):
    matrix, out = ring_matrix(name == "directed"), tmp_path / "out"
    matrix = with_signs(matrix, 0) if name == "signed" else matrix
    graph = stored_matrix(tmp_path / "graph", matrix, directed=name == "directed", shards=3)
    method = METHODS[name](size=10, max_score=0.3)
    result = dc.sweep(graph, out, method, partitions=3)
    runs, clusters, members = (
        table(out, "runs"),
        table(out, "clusters").set_index("cluster_id"),
        sides_by_cluster(out),
    )
    alone = [dc.cluster(graph, seed, method) for seed in range(len(matrix))]

    assert runs.seed.tolist() == list(range(len(matrix))) and len(clusters) > 5
    for run, found in zip(runs.itertuples(), alone, strict=True):
        assert (run.status, run.score, run.size, run.work) == (
            found.status,
            found.score,
            found.size,
            found.work,
        )
        assert (run.cluster_id is None) == (run.status == "above_max_score")
        if run.cluster_id:
            assert (
                oracles.jaccard(sides_of(found), members[run.cluster_id], kind_of(method).shape.mirrored)
                >= 0.7
            )
            assert clusters.score[run.cluster_id] <= found.score + 1e-12
    for key, row in clusters.iterrows():
        assert (alone[row.best_seed].cluster_id, sides_of(alone[row.best_seed])) == (key, members[key])
        left, right = ([vertex for vertex, side in members[key].items() if side == each] for each in "LR")
        expected = oracles.metrics(kind_of(method).shape.name, matrix, list(members[key]), left, right)
        assert row[list(METRICS)].dropna().to_dict() == pytest.approx(expected)
        assert (
            row[["left_size", "right_size"]].dropna().tolist()
            == [len(left), len(right)] * kind_of(method).shape.sided
        )
        assert (row["size"], row.support, row.method) == (
            len(members[key]),
            (runs.cluster_id == key).sum(),
            name,
        )
    for a, b in itertools.combinations(members.values(), 2):
        assert oracles.jaccard(a, b, kind_of(method).shape.mirrored) < 0.7
    vertices = table(out, "vertices")
    for row in vertices.itertuples():
        holding = [key for key, held in members.items() if row.vertex in held]
        assert (row.cluster_count, row.side) == (len(holding), members[row.cluster_id][row.vertex])
        assert clusters.score[row.cluster_id] <= clusters.score[holding].min() + 1e-12
    assert set(vertices.vertex) == set().union(*members.values())
    assert (result.manifest["clusters"], result.manifest["covered_vertices"]) == (
        len(clusters),
        len(vertices),
    )
    assert result.manifest["statuses"]["ok"] == (runs.status == "ok").sum()
    assert not (out / "_work").exists()


@pytest.mark.long
def test_the_tables_depend_on_no_partitioning_row_order_cache_or_engine(tmp_path, spark):
    matrix = ring_matrix()
    src, dst = np.nonzero(np.triu(matrix))
    edges = pd.DataFrame(
        {"src": [f"v{u}" for u in src], "dst": [f"v{v}" for v in dst], "weight": matrix[src, dst] / 3}
    )
    edges = pd.concat([edges, edges.assign(weight=edges.weight * 0.7), edges.assign(weight=0.1)])
    method = dc.Bipartite(size=(6, 12))
    plain = dc.build(spark.createDataFrame(edges).coalesce(1), tmp_path / "a", shard_edges=400)
    mixed = spark.createDataFrame(edges.sample(frac=1, random_state=0)).repartition(7)
    shuffled = dc.build(mixed, tmp_path / "b", shard_edges=400)
    assert plain.fingerprint == shuffled.fingerprint and plain.edges == len(src)

    dc.sweep(plain, tmp_path / "one", method, partitions=1, merge_engine="driver")
    result = dc.sweep(
        shuffled, tmp_path / "seven", method, partitions=7, cache_mb=0.001, merge_engine="graphframes"
    )
    assert result.manifest["merged_by"] == "graphframes" and result.manifest["runs"] == 2 * len(matrix)
    assert_same_tables(tmp_path / "one", tmp_path / "seven")
    assert result.members.schema["vertex"].dataType.simpleString() == "string"


def test_every_seed_of_a_file_has_its_row(tmp_path):
    graph, method = stored_matrix(tmp_path / "graph", ring_matrix(), shards=3), dc.PageRank(size=(8, 16))
    rows = ["5,,,", "5,,,", "999,,,", "100,g,2,", "103,g,,", "-4,g,,", "100,,,70", "200,h,,90", "201,h,,50"]
    (tmp_path / "seeds.csv").write_text("\n".join(["vertex,group,weight,volume", *rows]))
    dc.sweep(graph, tmp_path / "out", method, tmp_path / "seeds.csv", partitions=2)
    runs = table(tmp_path / "out", "runs").fillna({"group": ""})

    counts = {
        (5, ""): 2,
        (999, ""): 2,
        (100, "g"): 2,
        (103, "g"): 2,
        (-4, "g"): 2,
        (100, ""): 1,
        (200, "h"): 1,
        (201, "h"): 1,
    }
    assert runs.groupby(["seed", "group"]).size().to_dict() == counts
    assert set(runs.seed[runs.status == "unknown_vertex"]) == {999, -4}
    together = {"g": {100: 2, 103: 1}, "h": [200, 201]}
    for run in runs[runs.status == "ok"].itertuples():
        assert (
            run.score
            == dc.cluster(
                graph, together.get(run.group, run.seed), dc.PageRank(volume=run.target_volume)
            ).score
        )
    assert runs.target_volume[runs.group == "h"].tolist() == [90, 90]


def test_a_sample_has_its_size_and_follows_the_random_seed(tmp_path):
    graph = stored_matrix(tmp_path / "graph", ring_matrix())
    drawn = []
    for number, (luck, partitions, seeds) in enumerate(
        [(0, 1, "all"), (0, 3, "all"), (1, 1, "all"), (0, 1, range(50))]
    ):
        dc.sweep(
            graph,
            tmp_path / str(number),
            dc.PageRank(random_seed=luck, size=5),
            seeds,
            sample=20,
            partitions=partitions,
        )
        drawn.append(table(tmp_path / str(number), "runs").seed.tolist())
    assert drawn[0] == drawn[1] != drawn[2] and max(drawn[3]) < 50
    assert [len(set(each)) for each in drawn] == [20] * 4


def test_skip_covered_runs_few_seeds_and_finds_every_pair(tmp_path):
    edges, truth = draw(Pairs(pairs=20, background=0))
    graph = stored(tmp_path / "graph", edges["src"].to_numpy(), edges["dst"].to_numpy())
    for partitions in (1, 2):
        dc.sweep(
            graph,
            tmp_path / str(partitions),
            dc.Bipartite(max_volume=3000),
            skip_covered=True,
            partitions=partitions,
        )
    assert_same_tables(tmp_path / "1", tmp_path / "2")
    statuses = table(tmp_path / "1", "runs").status
    assert len(statuses) == 2000 and (statuses == "covered").sum() > 1800
    planted = {
        frozenset(rows.vertex) for _, rows in truth.to_pandas().groupby((truth["label"].to_numpy() + 1) // 2)
    }
    assert set(map(frozenset, sides_by_cluster(tmp_path / "1").values())) == planted


def test_aggregate_merges_again_as_a_new_sweep_would(tmp_path):
    graph = stored_matrix(tmp_path / "graph", ring_matrix())
    strict = dc.sweep(graph, tmp_path / "again", dc.PageRank(size=10, max_score=0.001), partitions=1)
    assert strict.clusters.count() == 0 and "The best score seen" in repr(strict)
    assert strict.manifest["best_score"] == table(tmp_path / "again", "runs").score.min()
    shutil.move(tmp_path / "again", tmp_path / "moved")
    dc.aggregate(tmp_path / "moved", max_score=0.4, merge_jaccard=1)
    dc.sweep(graph, tmp_path / "fresh", dc.PageRank(size=10, max_score=0.4), merge_jaccard=1, partitions=1)
    assert_same_tables(tmp_path / "moved", tmp_path / "fresh")
    with pytest.raises(dc.InputError, match="--overwrite"):
        dc.sweep(graph, tmp_path / "fresh")
