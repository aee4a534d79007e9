"""In a linked store, one common value is too little to place an id.

An id is a *stray* if just one value ties it to its community, and most holders of that value are elsewhere.
It becomes a community of one, which coarser levels may still join to others.
"""

import functools
from collections.abc import Iterable

import numpy as np

from densecut_spark.levels.passes import Arrays, Level, State
from densecut_spark.store.scan import Block


def without_strays(level: Level, state: State, values: int) -> State:
    """The state is the labels. So many of the first vertices are values."""
    if not values:
        return state
    state, _ = level.run(_are_at_home, _beside_labels, state)
    return level.run(functools.partial(_find_strays, values), _set_apart, state)[0]


def _inside(block: Block, labels: np.ndarray) -> np.ndarray:
    """Whether each entry stays in its community."""
    return np.asarray(labels[block.neighbours] == labels[block.span].repeat(np.diff(block.offsets)))


def _count(block: Block, marks: np.ndarray) -> np.ndarray:
    return np.diff(np.flatnonzero(marks).searchsorted(block.offsets))


def _are_at_home(block: Block, labels: np.ndarray) -> Arrays:
    """Whether most neighbours of each vertex are in its community."""
    return ((2 * _count(block, _inside(block, labels)) > np.diff(block.offsets)).view(np.uint8),)


def _beside_labels(scanned: Iterable[Arrays], labels: np.ndarray) -> tuple[Arrays, None]:
    return (labels, np.concatenate([at_home for (at_home,) in scanned])), None


def _find_strays(values: int, block: Block, labels: np.ndarray, at_home: np.ndarray) -> Arrays:
    inside = _inside(block, labels)
    is_stray = (_count(block, inside) == 1) & (_count(block, inside & at_home[block.neighbours]) == 0)
    vertices = block.first + np.flatnonzero(is_stray)
    return (vertices[vertices >= values],)


def _set_apart(scanned: Iterable[Arrays], labels: np.ndarray, _: np.ndarray) -> tuple[Arrays, None]:
    strays, labels = np.concatenate([vertices for (vertices,) in scanned]), labels.copy()
    labels[strays] = labels.max() + 1 + np.arange(len(strays))
    return (labels,), None
