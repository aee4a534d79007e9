"""Near-complete blocks, whatever other edges their members have. local/votes.py finds them.

A cluster's `method` tells its shape, so each shape of block has a search and a name of its own.
"""

import dataclasses
from typing import Any

import numpy as np

from densecut_spark.jit import kernel, step
from densecut_spark.local.batch import Batch, begin_run, load_seeds, record_result, side_of_seed, unfinished
from densecut_spark.local.hood import Hood, seeds
from densecut_spark.local.scores import BIPARTITENESS, CONDUCTANCE, FLOW_RATIO, fits
from densecut_spark.local.sweep_cut import join, truncate
from densecut_spark.local.votes import find_block, is_marked
from densecut_spark.methods.algorithm import SIZE_CAP, Algorithm
from densecut_spark.methods.base import Method
from densecut_spark.methods.shapes import COMMUNITY, FLOW, PAIR
from densecut_spark.store.format import BOTH, COVER
from densecut_spark.store.tokens import LEFT, RIGHT

BLOCK = "block"
TRIES = 3
"""For a seed, unless the store is large."""


@dataclasses.dataclass(frozen=True, kw_only=True, repr=False)
class Block(Method):
    """A clique, a pair or a flow that is nearly complete, however many other edges its members have.

    A size or a volume only bounds it. Here twelve vertices of a random graph are all made neighbours:

    >>> import networkx as nx
    >>> graph = nx.compose(nx.random_regular_graph(20, 2000, seed=1), nx.complete_graph(12))
    >>> found = dc.cluster(graph, 0, dc.Block())
    >>> found.method, found.members == list(range(12)), round(found.conductance, 1)
    ('block', True, 0.6)
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        for scale, bound in (("size", "max_size"), ("volume", "max_volume")):
            if (given := getattr(self, scale)) not in (None, "auto") and not getattr(self, bound):
                object.__setattr__(self, bound, SIZE_CAP * np.max(given).item())
        vars(self).update(size="auto", volume=None)
        super().__post_init__()  # the new bounds must suit the others


class CliqueSearch(Algorithm[Method]):
    name = BLOCK
    settings = Block
    shape = COMMUNITY
    finds_blocks = True
    seeds_per_cluster, least_effort, most_seeds, work_factor = 10.0, 3e7, 64.0, 200.0
    objective = CONDUCTANCE

    def set_limits(self, runs: np.ndarray, edges: np.ndarray | None = None) -> None:
        super().set_limits(runs, edges)
        runs["is_block"] = True

    def choose_plane(self) -> str:
        return COVER if self.shape.directed else BOTH

    def run(self, hood: Hood, batch: Batch) -> None:
        _find_blocks(hood, batch, self.objective, 1 if self.is_large else TRIES)


class PairSearch(CliqueSearch):
    name, shape, objective = "block_pair", PAIR, BIPARTITENESS


class FlowSearch(CliqueSearch):
    name, shape, objective = "block_flow", FLOW, FLOW_RATIO


@kernel
def _find_blocks(hood: Hood, batch: Batch, objective: int, tries: int) -> None:
    """A group has the block of its first seed that lies in one. In the cover, seeds first try as senders."""
    while unfinished(hood, batch):
        run, state = begin_run(hood, batch, objective), hood.state[0]
        for side in range(LEFT, (RIGHT if state.cover else LEFT) + 1):
            if not state.size and load_seeds(hood, batch, run, side):
                for seed in seeds(hood):
                    if not state.size and find_block(hood, batch.tallies, seed, tries):
                        _add_other_seeds(hood, run, seed)
        record_result(hood, batch, run)


@step
def _add_other_seeds(hood: Hood, run: Any, seed: int) -> None:
    """A seed is always a member. If the block is then over its caps, there is none."""
    state, own = hood.state[0], side_of_seed(run, hood.nodes[seed].row, LEFT)
    for other in seeds(hood):
        if not is_marked(hood, other):
            faces = not state.cover and side_of_seed(run, hood.nodes[other].row, LEFT) != own
            join(hood, other, -hood.sides[seed] if faces else hood.sides[seed])
    if state.size > state.max_size or not fits(state, state.volume):
        truncate(hood, 0)
