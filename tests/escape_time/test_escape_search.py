"""Whole searches without Spark: what they recover, and awkward graphs."""

import tracemalloc

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from benchmarks.drawing import draw
from densecut_spark.errors import InputError
from densecut_spark.escape_time.budget import vector_bytes
from densecut_spark.escape_time.goals import FREE, OUTSIDE, Detection, Partition
from densecut_spark.escape_time.measure import measure
from densecut_spark.escape_time.options import SearchOptions
from densecut_spark.escape_time.search import best_start, run_start
from densecut_spark.escape_time.walk import walk_in_memory
from densecut_spark.models import Cycle, Mickee
from densecut_spark.store.writing.memory import store_in_memory


def walk_of(edges, directed=False):
    table = (
        edges
        if isinstance(edges, pa.Table)
        else pa.table(dict(zip(("src", "dst"), np.array(edges).T, strict=True)))
    )
    return walk_in_memory(store_in_memory(table, directed), directed)


def planted(model):
    edges, truth = draw(model)
    return walk_of(edges, model.directed), truth.sort_by("vertex")["label"].to_numpy() - 1


def search(walk, goal, labels=None, **options):
    options, labels = (
        SearchOptions(**{"starts": 4} | options),
        np.full(walk.vertices, FREE) if labels is None else labels,
    )
    descents = [run_start(walk, goal, labels, options, number)[1] for number in range(options.starts)]
    return descents[best_start(goal, [descent.steps[-1].energy for descent in descents])]


def purity(assignment, truth):
    return pd.crosstab(assignment, truth).max(axis=1).sum() / len(truth)


@pytest.mark.parametrize(
    "model", [Mickee(random_seed=11), Mickee(random_seed=12, exponent=2.3), Cycle(random_seed=13)]
)
def test_detect_finds_the_first_block(model):
    walk, truth = planted(model)
    descent = search(walk, Detection(int((truth == 0).sum())))
    assert np.array_equal(descent.assignment == 0, truth == 0)
    assert all(step.converged for step in descent.steps)


@pytest.mark.parametrize("model", [Mickee(random_seed=14), Mickee(vertices=2000, sizes=(40, 80))])
def test_partition_finds_blocks_of_unequal_size(model):
    walk, truth = planted(model)
    assert purity(search(walk, Partition(int(truth.max()) + 1)).assignment, truth) >= 0.99


@pytest.mark.parametrize(("name", "least"), [("football", 0.92), ("polblogs", 0.93)])
def test_partition_of_real_graphs(data, name, least):
    edges = pd.read_csv(data / name / "edges.csv").query("src != dst")
    truth = pd.read_csv(data / name / "labels.csv", index_col="vertex")["label"][np.unique(edges)].to_numpy()
    assert purity(search(walk_of(edges.to_numpy()), Partition(len(set(truth)))).assignment, truth) >= least


def test_a_large_sparse_block_is_not_split_for_the_sake_of_equal_parts():
    walk, truth = planted(Mickee(degree=6, noise=4, noise_weight=1, random_seed=15))
    assert purity(search(walk, Partition(4), starts=8).assignment, truth) >= 0.95


def test_the_iteration_uses_directions_that_the_start_cannot_see():
    walk, truth = planted(Mickee(noise=40, noise_weight=1.5, inward=1, random_seed=16))
    assert purity(search(walk, Partition(4), starts=2, max_iterations=0).assignment, truth) < 0.9
    assert purity(search(walk, Partition(4), starts=2).assignment, truth) >= 0.98


def test_labels_are_not_undone_where_walks_end_at_once(data):
    edges = pd.read_csv(data / "cora" / "edges.csv")
    truth = pd.factorize(pd.read_csv(data / "cora" / "labels.csv").sort_values("vertex")["label"])[0]
    walk, labels = walk_of(edges.to_numpy(), True), np.where(np.arange(len(truth)) % 10, FREE, truth)
    assert purity(search(walk, Partition(7), labels, starts=1).assignment, truth) >= 0.74


def test_labels_steer_detect_and_always_hold():
    walk, truth = planted(Mickee(sizes=(80, 80, 80)))
    labels = np.full(1000, FREE)
    for block in range(3):
        held, barred = np.flatnonzero(truth == block)[:2]
        labels[:], labels[held], labels[barred] = FREE, 0, OUTSIDE
        inside = search(walk, Detection(80), labels).assignment == 0
        assert (inside[held], inside[barred], inside.sum()) == (True, False, 80)
        assert inside[truth == block].sum() == 79


@pytest.mark.parametrize("named", [2, 4])
def test_labels_name_parts_and_hold_even_when_wrong(named):
    walk, truth = planted(Mickee())
    labels = np.where((np.arange(1000) % 10 == 0) & (truth < named), truth, FREE)
    wrong = np.flatnonzero(truth == 1)[-1]
    labels[wrong] = 0
    assignment = search(walk, Partition(4), labels).assignment
    assert np.flatnonzero((assignment != truth) & (truth < named)).tolist() == [wrong]
    assert purity(assignment, truth) == 0.999


def test_the_unit_of_weight_changes_nothing():
    edges, _ = draw(Mickee(vertices=300, sizes=(40, 60), degree=5, noise_weight=0.5))
    heavy = edges.set_column(2, "weight", pa.array(edges["weight"].to_numpy() * 1e7))
    for goal in (Detection(30), Partition(4)):
        assert np.array_equal(*(search(walk_of(each), goal).assignment for each in (edges, heavy)))


def test_separate_components_become_parts():
    rings = [
        (first + at, first + (at + 1) % size)
        for first, size in ((0, 5), (5, 7), (12, 9))
        for at in range(size)
    ]
    walk = walk_of(rings)
    rows = measure(walk, search(walk, Partition(3)).assignment, 3)
    assert sorted((row["size"], row["cut"], round(row["escape_time"])) for row in rows) == [
        (size, 0, 10**9) for size in (5, 7, 9)
    ]


def test_a_sink_joins_the_part_that_feeds_it():
    cliques = [(first + a, first + b) for first in (0, 5) for a in range(5) for b in range(5) if a != b]
    assignment = search(walk_of([*cliques, (0, 5), (1, 10), (6, 11)], directed=True), Partition(2)).assignment
    assert np.flatnonzero(assignment == assignment[0]).tolist() == [0, 1, 2, 3, 4, 10]


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("edges", [[(0, 1)], [(0, 1), (1, 2)], [(0, leaf) for leaf in range(1, 7)]], ids=len)
def test_every_size_and_count_works_on_a_tiny_graph(edges, directed):
    walk = walk_of(edges, directed)
    for count in range(1, walk.vertices + 1):
        assert (search(walk, Detection(count), starts=8).assignment == 0).sum() == count
        rows = measure(walk, search(walk, Partition(count), starts=8).assignment, count)
        assert sum(row["size"] for row in rows) == walk.vertices
        assert all(row["escape_time"] > 0.999 for row in rows)


def test_epsilon_may_be_given():
    walk = walk_of([(0, 1), (1, 2), (2, 3)])
    for given, used in [("paper", {50 / 4}), (2, {2}), ([4, 0.5], {4, 0.5})]:
        assert {round(step.epsilon, 9) for step in search(walk, Detection(2), epsilon=given).steps} == used
    with pytest.raises(InputError, match="--epsilon must lie between"):
        search(walk, Detection(2), epsilon=1e300)


@pytest.mark.parametrize("goal", [Detection(50), Partition(2), Partition(8)], ids=repr)
@pytest.mark.parametrize("kind", [Mickee, Cycle])
def test_a_start_stays_within_its_stated_memory(kind, goal):
    walk, _ = planted(kind(vertices=3000))
    for direction in ("out", "in", "both"):
        walk.product(direction, np.ones((3000, 1)))  # reads the edges
    tracemalloc.start()
    measure(walk, search(walk, goal, starts=1, max_iterations=2).assignment, goal.sets)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak <= vector_bytes(3000, goal.sets, walk.directed)
