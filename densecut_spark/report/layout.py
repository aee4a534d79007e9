"""Where the marks of a picture go. The same marks and lines always get the same places."""

import numpy as np
from scipy.sparse import csgraph

_STEPS, _NUDGES = 120, 40
_STRAIGHT = 10
"""A path of more hops is bent, so that a long chain fills the picture."""
_MOST_STRETCH = 1.8
_GAP = 3
"""Pixels between two marks."""


def place(linked: np.ndarray, radii: np.ndarray, width: float, height: float) -> np.ndarray:
    """The centres of discs within a box. `linked` is their symmetric adjacency matrix."""
    points = _least_stress(_distances(linked)) if len(radii) > 1 else np.zeros((1, 2))
    points -= (points.min(axis=0) + points.max(axis=0)) / 2
    room = np.array([width, height]) / 2 - radii[:, None]
    scales = (room / np.maximum(abs(points), 1e-9)).min(axis=0)
    points *= np.minimum(scales, _MOST_STRETCH * scales.min())
    for _ in range(_NUDGES):
        offsets, lengths = _between(points)
        overlaps = (radii[:, None] + radii + _GAP - lengths).clip(0)
        points = (points + (offsets * (overlaps / lengths / 2)[..., None]).sum(axis=1)).clip(-room, room)
    return points + np.array([width, height]) / 2


def _distances(linked: np.ndarray) -> np.ndarray:
    """Along the lines. A line is longer at a busy mark, whose neighbours need room."""
    degrees = linked.sum(axis=1)
    distances = csgraph.shortest_path(linked * np.sqrt(degrees[:, None] + degrees), directed=False)
    hops = csgraph.shortest_path(linked, unweighted=True)
    joined = np.isfinite(distances)
    distances[~joined] = distances[joined].max() + 1
    return distances ** max(0.6, min(1, _STRAIGHT / max(1, hops[joined].max())) ** 0.25)


def _least_stress(distances: np.ndarray) -> np.ndarray:
    """Stress majorisation (Gansner, Koren and North 2004), from the points of classical scaling."""
    squares = distances**2
    values, vectors = np.linalg.eigh(squares.mean(0) + squares.mean(1)[:, None] - squares - squares.mean())
    start = np.random.default_rng(0).normal(size=(len(distances), 2))
    axes = vectors[:, :-3:-1] * np.sqrt(values[:-3:-1].clip(0) / 2)
    points = axes * np.sign((axes * start).sum(axis=0)) + start / 10  # marks that are alike must part
    weights = np.divide(1, squares, out=np.zeros_like(squares), where=squares > 0)
    inverse = np.linalg.inv(np.diag(weights.sum(axis=1)) - weights + 1 / len(weights))
    for _ in range(_STEPS):
        pulls = weights * distances / _between(points)[1]
        points = inverse @ (pulls.sum(axis=1)[:, None] * points - pulls @ points)
    return points


def _between(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The offsets between all points, and their lengths, which are never 0."""
    offsets = points[:, None] - points
    return offsets, np.sqrt(offsets[..., 0] ** 2 + offsets[..., 1] ** 2 + 1e-12)
