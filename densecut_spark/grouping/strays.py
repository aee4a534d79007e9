"""In a linked store, one value may be too little to place an id.

An id is a *stray* if just one value ties it to its community, and either most holders of that value are
elsewhere, or the community's ids have many ties each. It becomes a community of one, which coarser levels may
still join to others.
"""

import functools
from collections.abc import Iterable

import numpy as np

from densecut_spark.levels.passes import Arrays, Level, State
from densecut_spark.store.scan import Block

MANY_TIES = 4
"""Where the mean is higher, an id with one tie is a bystander."""


def without_strays(level: Level, state: State, values: int) -> State:
    """The state is the labels. So many of the first vertices are values."""
    if not values:
        return state
    state, _ = level.run(_count_ties, functools.partial(_choose_anchors, values), state)
    return level.run(functools.partial(_find_strays, values), _set_apart, state)[0]


def _inside(block: Block, labels: np.ndarray) -> np.ndarray:
    """Whether each entry stays in its community."""
    return np.asarray(labels[block.neighbours] == labels[block.span].repeat(np.diff(block.offsets)))


def _count(block: Block, marks: np.ndarray) -> np.ndarray:
    return np.diff(np.flatnonzero(marks).searchsorted(block.offsets))


def _count_ties(block: Block, labels: np.ndarray) -> Arrays:
    """Each vertex's edges within its community, and in all."""
    return _count(block, _inside(block, labels)).astype(np.int32), np.diff(block.offsets).astype(np.int32)


def _choose_anchors(values: int, scanned: Iterable[Arrays], labels: np.ndarray) -> tuple[Arrays, None]:
    """An *anchor* is a value that is enough to place an id."""
    inner, edges = map(np.concatenate, zip(*scanned, strict=True))
    excess = np.bincount(labels[values:], inner[values:] - MANY_TIES, labels.max() + 1)
    is_anchor = (inner > edges // 2) & (excess <= 0)[labels]
    return (labels, is_anchor.view(np.uint8)), None


def _find_strays(values: int, block: Block, labels: np.ndarray, is_anchor: np.ndarray) -> Arrays:
    inside = _inside(block, labels)
    is_stray = (_count(block, inside) == 1) & (_count(block, inside & is_anchor[block.neighbours]) == 0)
    vertices = block.first + np.flatnonzero(is_stray)
    return (vertices[vertices >= values],)


def _set_apart(scanned: Iterable[Arrays], labels: np.ndarray, _: np.ndarray) -> tuple[Arrays, None]:
    strays, labels = np.concatenate([vertices for (vertices,) in scanned]), labels.copy()
    labels[strays] = labels.max() + 1 + np.arange(len(strays))
    return (labels,), None
