import collections
import itertools

import numpy as np
import oracles
import probes
import pytest
from graphs import random_matrix, stored, stored_matrix
from scipy.optimize import minimize

import densecut_spark as dc
from densecut_spark.methods.pagerank import OVERSHOOT


@pytest.mark.parametrize("draw", range(12))
@pytest.mark.parametrize(("alpha", "epsilon"), [(0.01, 1e-4), (0.2, 1e-3), (0.05, 1e-7), (1.0, 1e-2)])
def test_all_pushes_stay_within_their_error_bound(tmp_path, draw, alpha, epsilon):
    matrix = random_matrix(draw, 40)
    graph, degrees = stored_matrix(tmp_path, matrix, shards=3), matrix.sum(1)
    short = oracles.pagerank(matrix, alpha, np.eye(40)[draw]) - probes.vector(
        graph, draw, alpha=alpha, epsilon=epsilon
    )
    assert (short >= -1e-12).all() and (short <= epsilon * degrees).all()
    relaxed = probes.vector(graph, draw, alpha=alpha, epsilon=epsilon, over=OVERSHOOT)
    assert (abs(oracles.pagerank(matrix, alpha, np.eye(40)[draw]) - relaxed) <= epsilon * degrees).all()
    on_cover = oracles.pagerank(oracles.double_cover(matrix), alpha, np.eye(80)[draw])
    signed = probes.vector(graph, draw, alpha=alpha, epsilon=epsilon, sign=-1.0)
    assert (abs(on_cover[:40] - on_cover[40:] - signed) <= epsilon * degrees).all()


@pytest.mark.parametrize("draw", range(6))
def test_unrefined_bipartite_is_the_published_algorithm(tmp_path, draw):
    matrix = random_matrix(draw, 24)
    method = dc.Bipartite(alpha=0.15, epsilon=1e-10, refine=False, volume=matrix.sum())
    found = dc.cluster(stored_matrix(tmp_path, matrix), draw, method)
    assert (found.left, found.right) == oracles.loc_bipart_dc(matrix, draw, 0.15, 1e-10)


@pytest.mark.parametrize("draw", range(6))
def test_unrefined_pagerank_is_the_best_sweep_of_the_exact_vector(tmp_path, draw):
    matrix = random_matrix(draw, 24)
    order = np.argsort(-oracles.pagerank(matrix, 0.1, np.eye(24)[draw]) / matrix.sum(1))
    best = min((order[:size] for size in range(1, 24)), key=lambda each: oracles.conductance(matrix, each))
    method = dc.PageRank(alpha=0.1, epsilon=1e-12, refine=False, volume=matrix.sum())
    assert dc.cluster(stored_matrix(tmp_path, matrix), draw, method).members == sorted(best)


@pytest.mark.parametrize("draw", range(6))
def test_the_boundary_is_swept_by_what_its_residuals_would_leave(tmp_path, draw):
    matrix, alpha, epsilon = random_matrix(draw, 80, 0.1), 0.05, 2e-3
    graph, degrees = stored_matrix(tmp_path, matrix), matrix.sum(1)
    pushed = probes.vector(graph, draw, alpha=alpha, epsilon=epsilon, over=OVERSHOOT)
    teleport = 2 * alpha / (1 + alpha)
    one_more_step = teleport * np.eye(80)[draw] + (1 - teleport) * matrix @ (pushed / degrees)
    order = np.argsort(-one_more_step / degrees)[: np.count_nonzero(one_more_step)]
    prefixes = (order[:size] for size in range(1, min(len(order) + 1, 80)))
    best = min(prefixes, key=lambda each: oracles.conductance(matrix, each))
    method = dc.PageRank(alpha=alpha, epsilon=epsilon, boundary=True, refine=False, volume=matrix.sum())
    assert dc.cluster(graph, draw, method).members == sorted(best) and len(best) > np.count_nonzero(pushed)


@pytest.mark.parametrize("draw", range(4))
def test_l1_pagerank_minimises_the_regularised_objective(tmp_path, draw):
    matrix, alpha, rho = random_matrix(draw, 40, 0.05), 0.1, 2e-3
    root = np.sqrt(matrix.sum(1))
    quadratic = (1 + alpha) / 2 * np.eye(40) - (1 - alpha) / 2 * matrix / np.outer(root, root)
    linear = alpha * (rho * root - np.eye(40)[draw] / root)
    best = minimize(
        lambda q: (q @ quadratic @ q / 2 + linear @ q, quadratic @ q + linear),
        np.zeros(40),
        jac=True,
        bounds=[(0, None)] * 40,
        options={"ftol": 0, "gtol": 1e-13},
    )
    graph = stored_matrix(tmp_path, matrix)
    found = probes.vector(graph, draw, alpha=alpha, epsilon=rho * (1 + 1e-6), kept=rho)
    assert 1 < np.count_nonzero(found) < 40
    assert found == pytest.approx(best.x * root, abs=1e-6)


@pytest.mark.parametrize("p", [2, 2.5, 4, 6])
@pytest.mark.parametrize("draw", range(3))
def test_flow_diffusion_reaches_the_optimum_that_scipy_finds(tmp_path, p, draw):
    matrix = random_matrix(draw, 20, 0.1)
    mass, q = 0.4 * matrix.sum(), p / (p - 1)
    excess = mass * np.eye(20)[draw] - matrix.sum(1)

    def objective(x):
        gaps = x[:, None] - x
        flows = matrix * np.sign(gaps) * abs(gaps) ** (q - 1)
        return (flows * gaps).sum() / (2 * q) - x @ excess, flows.sum(1) - excess

    heights = probes.vector(stored_matrix(tmp_path, matrix), draw, mass=mass, p=p, passes=200_000)
    best = minimize(objective, np.zeros(20), jac=True, bounds=[(0, None)] * 20, options={"ftol": 1e-15})
    value, room = objective(heights)
    assert value <= best.fun + 1e-3 * abs(best.fun)
    assert (room >= -2e-3 * matrix.sum(1)).all()
    assert matrix[heights > 0].sum() <= 1.02 * mass


def dumbbell():
    """A 7 x 7 grid, cut between its third and fourth columns but for the middle edge."""
    down = [(v, v + 1) for v in range(49) if v % 7 != 6]
    across = [(v, v + 7) for v in range(42) if v // 7 != 2 or v % 7 == 3]
    return zip(*down, *across, strict=True)


@pytest.mark.parametrize("refine", [False, True])
def test_the_4_norm_returns_the_seeds_half_of_a_dumbbell(tmp_path, refine):
    graph, method = (
        stored(tmp_path, *dumbbell()),
        dc.PNorm(p=4, volume=65, mass_factor=121 / 65, refine=refine),
    )
    assert [dc.cluster(graph, seed, method).members for seed in range(21)] == [list(range(21))] * 21


def test_an_evolving_set_steps_by_the_volume_biased_kernel(tmp_path):
    matrix = random_matrix(3, 6, 0.4, directed=True)
    cover = np.zeros((12, 12))
    cover[0::2, 1::2], cover[1::2, 0::2] = matrix, matrix.T
    rows, degrees = [0, 3, 4, 7], cover.sum(1)
    stay = np.isin(np.arange(12), rows) / 2 + cover[:, rows].sum(1) / degrees / 2
    exact = collections.Counter()
    for low, high in itertools.pairwise(np.unique([0, *stay])):
        after = np.flatnonzero(stay >= high)
        exact[(1 << after).sum()] += (high - low) * degrees[after].sum() / degrees[rows].sum()

    rng, trials = np.random.default_rng(0), 200_000
    walkers = rng.choice(len(rows), trials, p=degrees[rows] / degrees[rows].sum())
    graph = stored_matrix(tmp_path, matrix, directed=True)
    seen = collections.Counter(probes.evolving_steps(graph, rows, walkers, rng.random((trials, 2))).tolist())
    assert len(exact) > 4 and sum(exact.values()) == pytest.approx(1)
    assert {state: count / trials for state, count in seen.items()} == pytest.approx(dict(exact), abs=0.004)
