"""A *level* is the graph, or a contraction of it, in blocks of rows. runtime/passes.py has one on Spark.

A *pass* reads every edge once and changes a *state*, a few flat arrays. `scan(block, *state)` sees the rows
of one block and returns arrays. `fold(scanned, *state)` sees those of all blocks in the vertices' order,
with those of neighbouring blocks perhaps joined, and returns the next state and a small JSON value.

Scans may run anywhere at once, and the one fold adds in a fixed order. So no bit of the outcome depends on
how the level is cut into blocks, or on who ran what.
"""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from densecut_spark.levels.contract import Clusters, Contraction, contract
from densecut_spark.store.scan import Block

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

    def contracted(self, contraction: Contraction) -> "Level":
        """The next level, which has a vertex for each cluster."""


class InMemory:
    """A level that this process holds."""

    def __init__(self, *blocks: Block) -> None:
        self.blocks, self.vertices = blocks, sum(block.rows for block in blocks)
        self.entries = sum(len(block.neighbours) for block in blocks)

    def run(self, scan: Scan, fold: Fold, state: State = ()) -> tuple[State, Any]:
        return fold((scan(block, *state) for block in self.blocks), *state)

    def apply(self, function: Callable[..., Arrays], *states: State) -> State:
        return function(*states)

    def contracted(self, contraction: Contraction) -> "InMemory":
        clusters = Clusters(*contraction.clusters)
        _, *edges = contract(Block.joined(self.blocks), clusters)
        return InMemory(clusters.block(0, *edges))
