"""The relaxed energy, the iteration and the exact figures, against dense linear algebra."""

import itertools

import networkx as nx
import numpy as np
import pytest
from graphs import random_matrix, stored_matrix

from densecut_spark.api.graph import store_of
from densecut_spark.escape_time import solve
from densecut_spark.escape_time.energy import Relaxation, relax
from densecut_spark.escape_time.goals import FREE, OUTSIDE, Detection, Partition, indicators
from densecut_spark.escape_time.measure import measure
from densecut_spark.escape_time.rearrange import rearrange
from densecut_spark.escape_time.walk import walk_in_memory

both_kinds = pytest.mark.parametrize("directed", [False, True])
both_goals = pytest.mark.parametrize("goal", [Detection(12), Partition(3)], ids=repr)


def walk_on(path, matrix, directed, shards=3):
    return walk_in_memory(store_of(stored_matrix(path, matrix, directed=directed, shards=shards)), directed)


def dense_energy(matrix, goal, phi, relaxation):
    """Equations (1.6) with the leak; for a partition, against a graph that has only the same degrees."""
    degrees = matrix.sum(axis=1)
    rates = degrees.mean() * (relaxation.leak + relaxation.price * (1 - phi))

    def totals(edges):
        times = [np.linalg.solve(np.diag(degrees + rate) - edges, degrees) for rate in rates.T]
        return (relaxation.origins * np.transpose(times)).sum(axis=0)

    if isinstance(goal, Detection):
        return totals(matrix)[0] / len(matrix)
    mixed = np.outer(degrees, matrix.sum(axis=0)) / matrix.sum()
    return np.prod(totals(mixed) / totals(matrix)) ** (1 / goal.sets)


def random_start(goal, vertices, seed):
    return goal.assign(np.random.default_rng(seed).random((vertices, goal.sets)), np.full(vertices, FREE))


@both_kinds
@both_goals
@pytest.mark.parametrize("known", [[], [0, 0, 1]], ids=len)
def test_the_gradient_matches_finite_differences(tmp_path, goal, directed, known):
    matrix, labels = random_matrix(1, directed=directed), np.array(known + [FREE] * (30 - len(known)))
    relaxation = Relaxation(0.3, goal.leak, goal.origins(labels))
    phi = np.random.default_rng(0).random((len(matrix), goal.sets))
    walk = walk_on(tmp_path, matrix, directed)
    fields = relax(walk, phi, relaxation)
    assert goal.energy(walk, fields) == pytest.approx(dense_energy(matrix, goal, phi, relaxation), 1e-9)

    nudges = 1e-4 * np.eye(phi.size).reshape(-1, *phi.shape)
    up, down = (
        [dense_energy(matrix, goal, phi + s * nudge, relaxation) for nudge in nudges] for s in (1, -1)
    )
    gradient = goal.sense * goal.gradient(walk, fields)
    np.testing.assert_allclose(gradient.ravel(), np.subtract(up, down) / 2e-4, rtol=1e-4, atol=1e-6)


@both_kinds
@both_goals
@pytest.mark.parametrize("price", [0.01, 1.0])
def test_each_iteration_improves_the_true_energy(tmp_path, goal, directed, price):
    matrix = random_matrix(2, 60, 0.08, directed=directed)
    walk, start, free = walk_on(tmp_path, matrix, directed), random_start(goal, 60, 3), np.full(60, FREE)
    steps = rearrange(walk, goal, start, free, [price], 30).steps
    states = [rearrange(walk, goal, start, free, [price], limit).assignment for limit in range(len(steps))]
    relaxation = Relaxation(price, goal.leak)
    energies = [dense_energy(matrix, goal, indicators(state, goal.sets), relaxation) for state in states]
    assert len(steps) > 1
    assert (goal.sense * np.diff(energies) > 0).all()
    assert [step.energy for step in steps] == pytest.approx(energies, 1e-9)
    assert [step.moved for step in steps[1:]] == [
        (old != new).sum() for old, new in itertools.pairwise(states)
    ]


@both_kinds
def test_detection_ends_at_a_fixed_point_of_algorithm_1(tmp_path, directed):
    matrix, goal = random_matrix(4, 60, 0.08, directed=directed), Detection(12)
    walk = walk_on(tmp_path, matrix, directed)
    descent = rearrange(walk, goal, random_start(goal, 60, 0), np.full(60, FREE), [0.05], 30)
    inside, degrees = descent.assignment == 0, matrix.sum(axis=1)
    system = np.diag(degrees + degrees.mean() * (goal.leak + 0.05 * ~inside)) - matrix
    merits = np.linalg.solve(system, degrees) * np.linalg.solve(system.T, np.ones(60))
    assert descent.settled
    assert set(np.argsort(merits)[-12:]) == set(np.flatnonzero(inside))


def test_the_way_back_is_one_mean_edge_shared_among_the_edges_in(tmp_path):
    matrix = random_matrix(9, 40, 0.06, directed=True)
    matrix[5] = 0
    back = matrix.T * np.minimum(1, matrix[matrix > 0].mean() / matrix.sum(axis=0).clip(1e-9))[:, None]
    walk = walk_on(tmp_path, matrix, True).with_way_back()
    out, both, into = (walk.product(direction, np.eye(40)) for direction in ("out", "both", "in"))
    np.testing.assert_allclose(out, matrix + back)
    np.testing.assert_allclose(into, out.T)
    np.testing.assert_allclose(both, matrix + matrix.T)
    np.testing.assert_allclose(walk.degrees, out.sum(axis=1))
    assert walk.degrees[5] > 0


@pytest.mark.parametrize("shares", [(0.5, 0.5), (0.9, 0.1)])
def test_a_random_partition_has_the_energy_of_chance_whatever_its_sizes(tmp_path, shares):
    walk, goal = walk_on(tmp_path, random_matrix(3, 300, 0.3), False), Partition(2)
    members = indicators(np.random.default_rng(0).choice(2, 300, p=shares), 2)
    assert goal.energy(walk, relax(walk, members, Relaxation(10, goal.leak))) == pytest.approx(1, abs=0.02)


def test_a_large_price_gives_the_exact_exit_time(tmp_path):
    matrix, goal = random_matrix(5, directed=True), Detection(12)
    walk, assignment = walk_on(tmp_path, matrix, True), random_start(goal, 30, 0)
    (row,) = measure(walk, assignment, 1)
    total = relax(walk, indicators(assignment, 1), Relaxation(1e6, 0)).totals[0]
    assert total / 12 == pytest.approx(row["escape_time"], 1e-4)


def exact_time(matrix, inside):
    degrees = matrix.sum(axis=1, keepdims=True)
    chances = (matrix / np.where(degrees > 0, degrees, 1))[np.ix_(inside, inside)]
    return np.linalg.solve((1 + 1e-9) * np.eye(len(chances)) - chances, np.ones(len(chances))).mean()


@both_kinds
def test_exact_figures(tmp_path, directed):
    matrix = random_matrix(6, 40, directed=directed)
    assignment, graph = random_start(Partition(3), 40, 1), nx.from_numpy_array(matrix)
    rows = measure(walk_on(tmp_path, matrix, directed), assignment, 4)
    assert [row["set"] for row in rows] == [0, 1, 2]
    for row in rows:
        inside = assignment == row["set"]
        conductance = None if directed else nx.conductance(graph, np.flatnonzero(inside), weight="weight")
        assert row["escape_time"] == pytest.approx(exact_time(matrix, inside), 1e-5)
        assert row["volume"] == pytest.approx(matrix[inside].sum())
        assert row["cut"] == pytest.approx(matrix[inside][:, ~inside].sum())
        assert row["conductance"] == pytest.approx(conductance)


@pytest.mark.parametrize(
    ("members", "time"),
    [([4], 1), ([0, 4], 7 / 6), ([2, 3], 1e9), ([0, 2, 3], 7e9 / 9), ([0, 1, 2, 3, 4], 0.56e9)],
    ids=["a sink", "into a sink", "closed", "into a closed set", "everything"],
)
def test_sinks_and_closed_sets(tmp_path, members, time):
    matrix = np.zeros((5, 5))
    matrix[[0, 0, 0, 1, 2, 3], [1, 2, 4, 0, 3, 2]] = 1
    inside = np.isin(np.arange(5), members)
    (row,) = measure(walk_on(tmp_path, matrix, True, 1), np.where(inside, 0, OUTSIDE), 1)
    assert row["escape_time"] == pytest.approx(exact_time(matrix, inside), 1e-5)
    assert row["escape_time"] == pytest.approx(time, 0.1)


def test_the_laplacian_norm_counts_a_hub_once(tmp_path):
    matrix = random_matrix(7, 20, 0.05)
    matrix[3, 4:] = matrix[4:, 3] = 2.0
    walk = walk_on(tmp_path, matrix, False, shards=12)
    assert walk.laplacian_norm == pytest.approx(np.linalg.norm(np.diag(matrix.sum(axis=1)) - matrix))


@both_kinds
def test_a_solve_that_is_cut_short_says_so(tmp_path, monkeypatch, directed):
    monkeypatch.setattr(solve, "MAX_PRODUCTS", 2)
    walk, goal = walk_on(tmp_path, random_matrix(8, 60, 0.05, directed=directed), directed), Detection(40)
    descent = rearrange(walk, goal, random_start(goal, 60, 0), np.full(60, FREE), [0.1], 3)
    assert not descent.steps[0].converged
    assert measure(walk, descent.assignment, 1)[0]["escape_time"] is None
