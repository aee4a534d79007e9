"""A *pass* reads every edge once, and changes a *state*: a few arrays, with an item for each vertex or label.

It has two halves. `scan(rows, *state)` sees the rows of one shard, and returns arrays with at most one item
for each. `fold(scanned, *state)` sees those of all shards in the order of the vertices, and returns the next
state and a count. Scans may run anywhere at once, and the one fold adds in a fixed order. So no bit of the
outcome depends on how the store is cut into shards, or on who ran what.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from densecut_spark.store.graph import Store
from densecut_spark.store.scan import read_whole_rows

Arrays = tuple[np.ndarray, ...]
Scan = Callable[..., Arrays]
Fold = Callable[..., tuple[Arrays, int]]


class Passes(Protocol):
    """Holds the state. The first of its arrays is always the labels."""

    store: Store

    def run(self, scan: Scan, fold: Fold) -> int:
        """Make one pass, and return the fold's count."""


class InMemory:
    """Passes by one process, which holds all the rows."""

    def __init__(self, store: Store, labels: np.ndarray) -> None:
        self.store = store
        self.state: Arrays = (labels,)
        self._shards = [read_whole_rows(store, shard) for shard in range(store.shards)]

    def run(self, scan: Scan, fold: Fold) -> int:
        self.state, count = fold((scan(rows, *self.state) for rows in self._shards), *self.state)
        return count
