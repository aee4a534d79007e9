"""A *level* is the graph, or a contraction of it, as something to make passes over.

A *pass* reads every edge once and changes a *state*, a few flat arrays. `scan(block, *state)` sees the rows
of one block and returns arrays. `fold(scanned, *state)` sees those of all blocks in the vertices' order,
with those of neighbouring blocks perhaps joined, and returns the next state and a small JSON value.
"""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from densecut_spark.escape_time.multilevel.blocks import Block
from densecut_spark.escape_time.multilevel.contract import Clusters, contract

Arrays = tuple[np.ndarray, ...]
Scan = Callable[..., Arrays]
Fold = Callable[..., tuple[Arrays, Any]]
State = Any
"""The arrays themselves, or where they are kept. Only the level that returned it looks inside."""


class Level(Protocol):
    @property
    def vertices(self) -> int: ...

    def run(self, scan: Scan, fold: Fold, state: State = ()) -> tuple[State, Any]:
        """Make one pass. The state that is given is used up."""

    def apply(self, function: Callable[..., Arrays], *states: State) -> State:
        """The state that a function makes of the arrays of these states."""


class InMemory:
    """A level that this process holds, as one block."""

    def __init__(self, block: Block) -> None:
        self.block, self.vertices, self.entries = block, len(block.offsets) - 1, len(block.neighbours)

    def run(self, scan: Scan, fold: Fold, state: State = ()) -> tuple[State, Any]:
        return fold([scan(self.block, *state)], *state)

    def apply(self, function: Callable[..., Arrays], *states: State) -> State:
        return function(*states)

    def contracted(self, clusters: State) -> "InMemory":
        found = Clusters(*clusters)
        _, *edges = contract(self.block, found)
        return InMemory(found.block(0, *edges))
