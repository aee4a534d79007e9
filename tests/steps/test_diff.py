"""The awkward cases of matching, side by side in one diff. Each has vertices of its own."""

import hashlib
import json

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from faults import run_tasks_here
from graphs import stored
from pyspark.sql import functions as F
from written import written

import densecut_spark as dc
from densecut_spark.jobs.diff import diff_results
from densecut_spark.results.saved import SavedResult
from densecut_spark.steps.diff import boxes, rows, step
from densecut_spark.steps.diff.hashing import xxhash64
from densecut_spark.steps.diff.matching import KINDS
from densecut_spark.steps.options import MatchOptions


def pair(start, stop, **columns):
    """Even vertices against odd ones."""
    return {"left": [*range(start, stop, 2)], "right": [*range(start + 1, stop, 2)]} | columns


def with_hub(cluster):
    return cluster | {"left": [*cluster["left"], -1]}


# The old clusters, the new ones, and (kind, place among the old, place among the new, gained, lost).
CASES = {
    "turned round": (
        [pair(0, 10)],
        [{"left": [1, 3, 5, 7, 9], "right": [0, 2, 4, 6, 8, 10]}],
        {("changed", 0, 0, 1, 0)},
    ),
    "one changes sides": (
        [pair(20, 30)],
        [{"left": [20, 22, 24, 26], "right": [21, 23, 25, 27, 28, 29]}],
        {("changed", 0, 0, 1, 1)},
    ),
    "too little in common": (
        [pair(40, 50)],
        [pair(48, 58)],
        {("gone", 0, None, 0, 10), ("new", None, 0, 10, 0)},
    ),
    "a nested newcomer is no split": (
        [pair(100, 140)],
        [pair(100, 138), pair(100, 110)],
        {("changed", 0, 0, 0, 2), ("new", None, 1, 10, 0)},
    ),
    "a small one is swallowed": (
        [pair(200, 300), pair(300, 306)],
        [pair(200, 306)],
        {("merged", 0, 0, 6, 0), ("merged", 1, 0, 100, 0)},
    ),
    "more pieces than candidates": (
        [pair(400, 460)],
        [pair(start, start + 10) for start in range(400, 460, 10)],
        {("split", 0, piece, 0, 50) for piece in range(6)},
    ),
    "second choices pair up": (
        [pair(500, 540), pair(500, 532)],
        [pair(500, 538), pair(500, 560)],
        {("changed", 0, 0, 0, 2), ("changed", 1, 1, 28, 0)},
    ),
    "all meet at a hub": (
        [with_hub(pair(start, start + 8)) for start in range(1000, 4000, 10)],
        [with_hub(pair(start, start + 10)) for start in range(1000, 4000, 10)],
        {("changed", place, place, 2, 0) for place in range(300)},
    ),
    "a flow becomes a community": (
        [pair(700, 710, method="directed")],
        [{"members": [*range(700, 711)], "method": "pagerank"}],
        {("changed", 0, 0, 1, 0)},
    ),
    "a flow turns back": (
        [pair(720, 724, method="directed")],
        [{"left": [721, 723], "right": [720, 722], "method": "directed"}],
        {("gone", 0, None, 0, 4), ("new", None, 0, 4, 0)},
    ),
    "a flow holds a vertex twice": (
        [{"left": [730, 731, 732], "right": [730, 731, 733], "method": "directed"}],
        [{"left": [730, 732], "right": [731, 733], "method": "directed"}],
        {("changed", 0, 0, 0, 2)},
    ),
    "an earlier form returns": (
        [pair(600, 640)],
        [pair(600, 640), pair(600, 610)],
        {("same", 0, 0, 0, 0), ("new", None, 1, 10, 0)},
    ),
}


@pytest.fixture(scope="module")
def graph(tmp_path_factory):
    return stored(tmp_path_factory.mktemp("graph"), np.arange(-1, 4000), np.arange(4001))


@pytest.fixture(scope="module")
def changes(spark, graph, tmp_path_factory):
    """Each case's rows, with the places of its clusters in `old` and `new`."""
    home, places = tmp_path_factory.mktemp("diff"), {}
    (returning,) = written(home / "long ago", graph, [pair(600, 610)])
    for side, name in enumerate(("old", "new")):
        listed = [(case, place, each) for case in CASES for place, each in enumerate(CASES[case][side])]
        lines = [
            returning if case == "an earlier form returns" else f"{case} {place}" for case, place, _ in listed
        ]
        clusters = [each | {"lineage_id": line} for (_, _, each), line in zip(listed, lines, strict=True)]
        ids = written(home / name, graph, clusters, parts=3)
        places |= {cluster: (case, place) for cluster, (case, place, _) in zip(ids, listed, strict=True)}
    found = {case: [] for case in CASES}
    for row in dc.diff(dc.open_result(home / "old"), home / "new", home / "out").collect():
        old, new = (places.get(cluster, (None, None)) for cluster in (row.old_id, row.new_id))
        found[old[0] or new[0]].append(row.asDict() | {"old": old[1], "new": new[1]})
    return found


@pytest.mark.parametrize("case", CASES)
def test_kinds(changes, case):
    found = [tuple(row[name] for name in ("kind", "old", "new", "gained", "lost")) for row in changes[case]]
    assert set(found) == CASES[case][2] and len(found) == len(set(found))


def test_a_line_is_carried_on_and_never_shared(changes):
    assert [row["lineage_id"] for row in changes["turned round"]] == ["turned round 0"]
    assert {row["lineage_id"] for row in changes["a small one is swallowed"]} == {
        "a small one is swallowed 0"
    }
    pieces = changes["more pieces than candidates"]
    assert sum(row["lineage_id"] != row["new_id"] for row in pieces) == 1
    lines = {row["new_id"]: row["lineage_id"] for case in changes.values() for row in case if row["new_id"]}
    assert len(set(lines.values())) == len(lines) and None not in lines.values()


def tangled(rng, count):
    """Clusters of every shape that overlap, nest, tie and share a hub, so that every rule decides."""
    clusters = {}
    for _ in range(count):
        start, size = 4 * int(rng.integers(150)), int(rng.choice([4, 8, 16, 40]))
        vertices = [vertex for vertex in range(start, start + size) if rng.random() < 0.95] + [
            -1,
            start + 700,
        ]
        method = str(rng.choice(["pagerank", "bipartite", "directed"]))
        left, right = vertices[::2], vertices[1::2]
        sides = {"members": vertices} if method == "pagerank" else {"left": left, "right": right}
        clusters[tuple(vertices)] = sides | {"method": method, "score": float(rng.integers(4)) / 8}
    return list(clusters.values())


@pytest.fixture(scope="module")
def tangle(spark, graph, tmp_path_factory):
    """The folder of two such results, their clusters by id, and the changes that one task finds."""
    home, rng = tmp_path_factory.mktemp("tangle"), np.random.default_rng(0)
    old, new = tangled(rng, 150), tangled(rng, 150)
    new += [cluster for cluster in old[:10] if cluster not in new]
    ids = written(home / "new", graph, new, "auto", parts=2)
    lines = [
        ids[-place] if place % 3 == 1 else f"line {place} " * (place % 7 + 1) for place in range(len(old))
    ]
    old = [cluster | {"lineage_id": line} for cluster, line in zip(old, lines, strict=True)]
    ids += written(home / "old", graph, old, "auto", parts=2)
    with pytest.MonkeyPatch.context() as patch:
        run_tasks_here(patch)
        return home, dict(zip(ids, new + old, strict=True)), changes_in(home, home / "out")


def changes_in(home, out):
    diff_results(*(SavedResult.at(home / name) for name in ("old", "new")), out, MatchOptions(), False, None)
    return pq.read_table(out / "changes")


def shared_by(old, new):
    """By the rules of the manual, on sets."""

    def members(cluster, sides):
        named = zip(("left", "right", "members"), (*sides, None), strict=True)
        return {(vertex, side) for name, side in named for vertex in cluster.get(name, ())}

    if old["method"] == new["method"] == "directed":
        return len(members(old, "LR") & members(new, "LR"))
    if old["method"] == new["method"]:
        return max(len(members(old, "LR") & members(new, sides)) for sides in ("LR", "RL"))
    return len(members(old, [None, None]) & members(new, [None, None]))


def test_the_figures_of_every_match_are_exact(tangle):
    _, clusters, changes = tangle
    assert set(changes["kind"].to_pylist()) >= set(KINDS) - {"regrouped"}
    assert {*changes["old_id"].to_pylist(), *changes["new_id"].to_pylist()} == {*clusters, None}
    for row in changes.filter(changes["jaccard"].is_valid()).to_pylist():
        shared = shared_by(clusters[row["old_id"]], clusters[row["new_id"]])
        assert (row["lost"], row["gained"]) == (row["old_size"] - shared, row["new_size"] - shared)
        assert row["jaccard"] == shared / (shared + row["lost"] + row["gained"])


def test_ties_are_broken_and_lines_are_named_as_in_earlier_releases(graph, tangle, tmp_path, here):
    """The digest is that of the release which matched flows only with flows, and knew no `regrouped`."""
    clusters = [each for each in tangle[1].values() if each["method"] != "directed"]
    for name in ("old", "new"):
        own = [each for each in clusters if ("lineage_id" in each) == (name == "old")]
        written(tmp_path / name, graph, own, "auto", parts=2)
    changes = changes_in(tmp_path, tmp_path / "out").drop_columns(["kind", "old_evidence", "new_evidence"])
    assert hashlib.sha256(repr(changes.to_pylist()).encode()).hexdigest()[:16] == "4a7ee7414f429ecb"


def test_stages_of_spark_find_the_changes_that_one_task_does(tangle, tmp_path, monkeypatch):
    home, _, in_one_task = tangle
    monkeypatch.setattr(boxes, "ONE_TASK_ROWS", 0)
    monkeypatch.setattr(boxes, "BOX_ROWS", 4000)
    assert changes_in(home, tmp_path) == in_one_task


def test_a_task_that_cannot_hold_the_results_leaves_them_to_many(tangle, tmp_path, monkeypatch):
    home, _, in_one_task = tangle
    run_tasks_here(monkeypatch)
    monkeypatch.setattr(boxes, "ONE_TASK_BYTES", 20_000)
    monkeypatch.setattr(boxes, "BOX_ROWS", 1300)
    monkeypatch.setattr(rows, "BLOCK_ROWS", 500)
    held, drop_same = [], step.drop_same
    monkeypatch.setattr(step, "drop_same", lambda box: held.append(len(box["old"])) or drop_same(box))
    assert changes_in(home, tmp_path) == in_one_task
    assert len(held) == 5 and max(held) < sum(held) / 3


def test_the_rows_of_one_event_go_to_one_part(tangle, tmp_path, monkeypatch):
    home, _, in_one_part = tangle
    run_tasks_here(monkeypatch)
    monkeypatch.setattr(step, "PART_ROWS", 70)
    order = [("old_id", "ascending"), ("new_id", "ascending")]
    assert changes_in(home, tmp_path).sort_by(order) == in_one_part.sort_by(order)
    assert len(list(tmp_path.glob("changes/*.parquet"))) == 5
    counted = (json.loads((out / "manifest.json").read_text())["changes"] for out in (tmp_path, home / "out"))
    assert next(counted) == next(counted)


@pytest.mark.parametrize("one_task_rows", [boxes.ONE_TASK_ROWS, -1])
@pytest.mark.parametrize(
    ("old", "new", "kinds"), [(0, 0, []), (0, 1, ["new"]), (1, 0, ["gone"]), (1, 1, ["same"])]
)
def test_results_with_nothing_to_match(spark, graph, tmp_path, monkeypatch, old, new, kinds, one_task_rows):
    run_tasks_here(monkeypatch)
    monkeypatch.setattr(boxes, "ONE_TASK_ROWS", one_task_rows)
    written(tmp_path / "old", graph, [pair(0, 4)] * old)
    written(tmp_path / "new", graph, [pair(0, 4)] * new)
    assert changes_in(tmp_path, tmp_path / "out")["kind"].to_pylist() == kinds


def test_a_task_hashes_as_spark_does(spark):
    pairs = [("é" * (length % 3) + "x" * length, length * 7**20 % 2**63 - 2**62) for length in range(80)]
    pairs += [(None, 0)]
    hashed = spark.createDataFrame(pairs, "text string, number long").select(F.xxhash64("text", "number"))
    text, numbers = zip(*pairs, strict=True)
    assert xxhash64(pa.array(text), np.array(numbers)).tolist() == [row[0] for row in hashed.collect()]


def test_directed_pairs_are_compared_only_with_their_like(graph, tmp_path):
    written(tmp_path / "old", graph, [pair(0, 4)], "directed")
    written(tmp_path / "new", graph, [pair(0, 4)])
    with pytest.raises(dc.InputError, match="Use one method for both"):
        dc.diff(tmp_path / "old", tmp_path / "new", tmp_path / "out")
