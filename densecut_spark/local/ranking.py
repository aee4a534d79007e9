"""Putting nodes in order, the same way on every machine and at every scale of the weights."""

from typing import Any

import numpy as np

from densecut_spark.jit import bits_of, step, view
from densecut_spark.local.hood import Hood


@step
def rank_by_merit(hood: Hood, place: int, node: int, merit: float) -> None:
    """Enter a node for `in_order`: greatest merit first, and ties by vertex id.

    Merits that agree to 21 bits tie, so that rounding does not decide between vertices that are alike.
    """
    coarse = (bits_of(abs(merit)) + np.uint64(1 << 30)) >> np.uint64(31)
    entry = hood.ranked[0, place]
    entry.key, entry.node = ~coarse << np.uint64(32) | np.uint64(hood.nodes[node].row), node


@step
def rank_by_id(hood: Hood, place: int, node: int) -> None:
    entry = hood.ranked[0, place]
    entry.key, entry.node = hood.nodes[node].row, node


@view
def in_order(hood: Hood, count: int) -> Any:
    """Sort the first entries and return them. They last until the next are entered."""
    return hood.ranked[_merge_sort(hood.ranked, count)]


@step
def _merge_sort(ranked: np.ndarray, count: int) -> int:
    """Return the row that ends up sorted."""
    row, width = 0, 1
    while width < count:
        for start in range(0, count, 2 * width):
            _merge(
                ranked[row], ranked[1 - row], start, min(start + width, count), min(start + 2 * width, count)
            )
        row, width = 1 - row, 2 * width
    return row


@step
def _merge(source: np.ndarray, target: np.ndarray, start: int, middle: int, stop: int) -> None:
    one = np.uint64(1)  # unsigned indices spare the check for negative ones
    left, right, place = np.uint64(start), np.uint64(middle), np.uint64(start)
    while left < np.uint64(middle) and right < np.uint64(stop):
        from_right = source[right].key < source[left].key
        target[place] = source[right if from_right else left]
        left, right, place = left + np.uint64(not from_right), right + np.uint64(from_right), place + one
    rest = left if left < np.uint64(middle) else right
    while place < np.uint64(stop):
        target[place] = source[rest]
        rest, place = rest + one, place + one
