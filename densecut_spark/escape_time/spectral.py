"""Vertices as points, from the leading eigenvectors of the symmetrised graph, and groups of those points."""

import numpy as np

from densecut_spark.escape_time.goals import coarse, indicators
from densecut_spark.escape_time.walk import BOTH, Walk

ROUNDS, DEGREE = 25, 8
"""The subspace is filtered up to so many times, by a polynomial of this degree."""
SETTLED = 0.01
"""Until the eigenvalues move by this fraction of their spread: a start needs no exact vectors."""
SPARE = 4
"""Vectors carried beyond those wanted, which speed their convergence."""
LLOYD_STEPS = 30


def embed(
    walk: Walk, dimensions: int, regularity: float, rng: np.random.Generator, rounds: int = ROUNDS
) -> np.ndarray:
    """Leading eigenvectors of the normalised adjacency matrix, by Chebyshev-filtered subspace iteration.

    `regularity` mean degrees are added to each degree, which keeps dangling trees and tiny components from
    taking the leading places.
    """
    degrees = walk.undirected_degrees()
    scale = (degrees + regularity * degrees.mean())[:, None] ** -0.5

    def apply(block: np.ndarray) -> np.ndarray:
        return scale * walk.product(BOTH, scale * block)

    basis = rng.standard_normal((walk.vertices, min(dimensions + SPARE, walk.vertices)))
    values = np.zeros(basis.shape[1])
    for _ in range(rounds):
        # The polynomial is small from -1 to `unwanted`, and grows fast above.
        unwanted, earlier = max(values[0], 0.0), values
        centre, radius = (unwanted - 1) / 2, (unwanted + 1) / 2
        before, basis = basis, (apply(basis) - centre * basis) / radius
        for _ in range(DEGREE - 1):
            before, basis = basis, 2 * (apply(basis) - centre * basis) / radius - before
        basis = np.linalg.qr(basis)[0]
        values, rotation = np.linalg.eigh(basis.T @ apply(basis))
        basis = basis @ rotation
        if np.abs(values - earlier)[-dimensions:].max() <= SETTLED * np.ptp(values):
            break
    return basis[:, ::-1][:, :dimensions]


def landmarks(points: np.ndarray) -> list[int]:
    """For each dimension, the point farthest from the span of those before: one from each distinct group."""
    rest, found = points.copy(), []
    for _ in range(points.shape[1]):
        found.append(int(coarse(np.einsum("ij,ij->i", rest, rest)).argmax()))
        direction = rest[found[-1]] / np.linalg.norm(rest[found[-1]])
        rest -= np.outer(rest @ direction, direction)
    return found


def likeness_to_groups(points: np.ndarray, founders: list[int] | np.ndarray) -> np.ndarray:
    """Spherical k-means from these first centres. Returns each point's cosine with each last centre."""
    points = _unit(points)
    centres, groups = points[founders], np.full(len(points), -1)
    for _ in range(LLOYD_STEPS):
        likeness = points @ centres.T
        before, groups = groups, coarse(likeness).argmax(axis=1)
        if np.array_equal(before, groups):
            break
        members = indicators(groups, len(centres))
        centres = np.where(members.sum(axis=0)[:, None] > 0, _unit(members.T @ points), centres)
    return likeness


def scattered(points: np.ndarray, count: int, rng: np.random.Generator) -> list[int]:
    """Random points that lie in different directions, as k-means++ draws them."""
    points, distances, found = _unit(points), np.full(len(points), 2.0), []
    for _ in range(count):
        found.append(int(np.argmax(distances / rng.exponential(size=len(points)))))
        distances = np.minimum(distances, 1 - points @ points[found[-1]])
    return found


def _unit(rows: np.ndarray) -> np.ndarray:
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), np.finfo(float).tiny)
