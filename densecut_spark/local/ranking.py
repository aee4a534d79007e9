"""Putting nodes in order, the same way on every machine and at every scale of the weights."""

from typing import Any

import numpy as np

from densecut_spark.jit import bits_of, step, unsigned, view
from densecut_spark.local.hood import Hood


@step
def rank_by_merit(hood: Hood, place: int, node: int, merit: float) -> None:
    """Enter a node for `in_order`: greatest merit first, and ties by vertex id.

    Merits that agree to 21 bits tie, so that rounding does not decide between vertices that are alike.
    """
    coarse = (bits_of(abs(merit)) + unsigned(1 << 30)) >> unsigned(31)
    entry = hood.ranked[0, place]
    entry.key, entry.node = ~coarse << unsigned(32) | unsigned(hood.nodes[node].row), node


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
    one = unsigned(1)  # unsigned indices spare the check for negative ones
    left, right, place = unsigned(start), unsigned(middle), unsigned(start)
    while left < unsigned(middle) and right < unsigned(stop):
        from_right = source[right].key < source[left].key
        target[place] = source[right if from_right else left]
        left, right, place = left + unsigned(not from_right), right + unsigned(from_right), place + one
    rest = left if left < unsigned(middle) else right
    while place < unsigned(stop):
        target[place] = source[rest]
        rest, place = rest + one, place + one
