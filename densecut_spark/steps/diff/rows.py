"""Ranking and joining the rows within one box."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from densecut_spark.tables import run_starts

BLOCK_ROWS = 1 << 17
"""A join is made about so many rows at a time."""


def among_first(count: int, groups: Any, *orders: Any) -> np.ndarray:
    """Whether each row is among the first `count` of its group. The first of the orders counts most.

    Rows that tie in all of them keep their order.
    """
    codes = pd.factorize(groups)[0]
    is_first = np.bincount(codes)[codes] <= count
    crowded = np.flatnonzero(~is_first)
    keys = [np.asarray(column.take(crowded)) for column in (codes, *orders)]
    ranked = crowded[np.lexsort(keys[::-1])]
    is_first[ranked[(run_starts(codes[ranked])[:, None] + np.arange(count)).ravel()]] = True
    return is_first


def equal_keys(left: Any, right: Any, groups: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The places i and j of every left[i] == right[j], by rising i, in one or more blocks.

    No block ends within a run of `groups`, which has an item for each of `left`.
    """
    codes, keys = pd.factorize(right)
    order, counts = np.argsort(codes), np.bincount(codes, minlength=len(keys) + 1)
    wanted = pd.Index(keys).get_indexer(left)  # -1 if absent, and the last count is 0
    lengths, stops = counts[wanted], np.cumsum(counts)[wanted]
    runs = run_starts(groups)
    cuts = runs[run_starts(np.cumsum(lengths)[runs] // BLOCK_ROWS)]
    for block in np.split(np.arange(len(left)), cuts[1:]):
        firsts = np.repeat(stops[block] - np.cumsum(lengths[block]), lengths[block])
        yield np.repeat(block, lengths[block]), order[firsts + np.arange(len(firsts))]
