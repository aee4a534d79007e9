"""One start, on a level that a task holds: contract further, draw parts, and improve them on the way back."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from densecut_spark.escape_time import budget
from densecut_spark.escape_time.goals import Partition, coarse
from densecut_spark.escape_time.multilevel.blocks import StoreBlocks
from densecut_spark.escape_time.multilevel.coarsen import coarsen
from densecut_spark.escape_time.multilevel.improve import Rules, first_state, improve, projected
from densecut_spark.escape_time.options import SearchOptions
from densecut_spark.escape_time.rearrange import Step
from densecut_spark.escape_time.search import prices_for
from densecut_spark.escape_time.spectral import ROUNDS, SPARE
from densecut_spark.escape_time.starts import first_assignment
from densecut_spark.escape_time.walk import Walk, by_matrix, matrix_of
from densecut_spark.levels.contract import Contraction
from densecut_spark.levels.passes import InMemory, Level, State
from densecut_spark.store.scan import Block

GROWTH, SPARK_GROWTH = 16, 256
"""A cluster stands for at most so many vertices of the mean size: in a task, and on Spark. Small steps give
better parts, but on Spark each level costs a shuffle."""
CLUSTERS_FOR_A_PART = 16
"""No cluster is so large that a level could have fewer."""
SLACK = 4
"""Clusters are seldom full, so a level with this many times the fewest is not contracted again."""
POINT_BYTES = 64
"""What a spectral start holds for each vertex and dimension."""
COSTLY_ROUNDS = 8
"""On a level with more than CHEAP_WORK, the eigenvectors are filtered only so many times."""
LOOP_SHARES = (0.02, 0.2, 1.0)
"""How much of a cluster's inner weight the starts see, in turn. With all of it, eigenvectors tend to pick out
single clusters; with none, they would miss a part that is one cluster."""


class Outcome(NamedTuple):
    """How far a start has come."""

    state: State
    rules: Rules
    steps: list[Step]
    settled: bool


@dataclasses.dataclass(frozen=True)
class Search:
    """What all the starts of a job share. An `epsilon` of "paper" has been replaced by its number."""

    source: StoreBlocks
    parts: int
    options: SearchOptions

    def check_memory(self) -> None:
        needed = self._start_bytes(min(SLACK * self.parts, self.source.store.vertices))
        allowed = budget.task_bytes(self.options)
        budget.require_memory(needed, allowed, f"--parts {self.parts}", "ask for fewer parts")

    def fits_a_task(self, vertices: int, entries: int) -> bool:
        return budget.level_bytes(vertices, entries, self.source.directed) <= budget.task_bytes(self.options)

    def coarsening(self, level: Level, growth: int, rng: np.random.Generator) -> Contraction | None:
        """None if the level is as coarse as it should be, or as it can be."""
        if level.vertices <= SLACK * self._fewest:
            return None
        vertices = self.source.store.vertices
        found = coarsen(level, min(vertices // self._fewest, growth * vertices // level.vertices), rng)
        return found if found.bounds[-1] < level.vertices else None

    def run_start(self, top: InMemory, number: int) -> tuple[str, Outcome]:
        """The kind of the start with this number, and where it led."""
        rng = np.random.default_rng([self.options.random_seed, number])
        level, finer = self._descend(top, number, rng)
        kind, assignment = self._draw(level, number // 2)
        volume = sum(block.weights.sum() for block in top.blocks) or top.entries
        mean_degree = float(volume) / self.source.store.vertices
        prices = prices_for(Partition(self.parts), self.options.epsilon, self._in_true_weights(mean_degree))
        state, steps = first_state(assignment, self.parts), list[Step]()
        for place, price in enumerate(prices, 1):
            rules = Rules(self.parts, self.source.store.vertices, mean_degree, price, place == len(prices))
            state, _, steps, _ = outcome = self._improved(level, state, rules, steps, rng)
        return f"{kind}, contracted" if finer else kind, self.refined(finer, outcome, rng)

    def refined(
        self, finer: Sequence[tuple[Level, State]], outcome: Outcome, rng: np.random.Generator
    ) -> Outcome:
        """Carry it back through these levels, each with its clusters, from the last to the first."""
        for level, clusters in reversed(finer):
            state = level.apply(projected, clusters, outcome.state)
            outcome = self._improved(level, state, outcome.rules, outcome.steps, rng)
        return outcome

    def _descend(
        self, level: InMemory, number: int, rng: np.random.Generator
    ) -> tuple[InMemory, list[tuple[InMemory, State]]]:
        """The level on which a start begins, and the finer ones with their clusters.

        In a graph of few triangles, a level has nearly the edges of the one before. One that does not fit
        beside those is not kept, and the way back skips it.
        """
        finer: list[tuple[InMemory, State]] = []
        while not self._begins_on(level, number) and (found := self.coarsening(level, GROWTH, rng)):
            entries = level.entries + sum(each.entries for each, _ in finer)
            if not finer or self.fits_a_task(finer[0][0].vertices, entries):
                finer.append((level, found.clusters))
            else:
                before, (homes, *_) = finer.pop()
                finer.append((before, (found.clusters[0][homes],)))
            level = level.contracted(found)
        return level, finer

    def _improved(
        self, level: Level, state: State, rules: Rules, steps: list[Step], rng: np.random.Generator
    ) -> Outcome:
        state, records, settled = improve(level, state, rules, self.options.max_iterations, rng)
        epsilon = 1 / (rules.price * self._in_true_weights(rules.mean_degree))
        more = [Step(len(steps) + place, epsilon, *each, True) for place, each in enumerate(records)]
        return Outcome(state, rules, steps + more, settled)

    def _in_true_weights(self, degree: float) -> float:
        """Cut short, as the last bits of the unit depend on the shards."""
        return float(coarse(np.array(degree * self.source.unit)))

    @functools.cached_property
    def _fewest(self) -> int:
        affordable = int(budget.task_bytes(self.options) // self._start_bytes(SLACK * self.parts))
        return self.parts * max(1, min(CLUSTERS_FOR_A_PART, affordable))

    def _start_bytes(self, vertices: int) -> int:
        """The points get half of a task's memory."""
        return 2 * vertices * (self.parts + SPARE) * POINT_BYTES

    def _begins_on(self, level: InMemory, number: int) -> bool:
        """Contraction finds better borders, but loses parts that stand out only faintly.

        So the odd starts contract only until their eigenvectors are cheap, and start 1 until they fit.
        """
        fits = self._start_bytes(level.vertices) <= budget.task_bytes(self.options)
        return number % 2 == 1 and fits and (number == 1 or self._is_cheap(level))

    def _is_cheap(self, level: InMemory) -> bool:
        return budget.work(level.vertices, level.entries, self.parts) <= budget.CHEAP_WORK

    def _draw(self, level: InMemory, variant: int) -> tuple[str, np.ndarray]:
        block = Block.joined(level.blocks)
        walk = _undirected_walk(block, LOOP_SHARES[variant % len(LOOP_SHARES)])
        rounds = ROUNDS if self._is_cheap(level) else COSTLY_ROUNDS
        return first_assignment(
            walk, Partition(self.parts), block.labels, variant, self.options.random_seed, rounds
        )


def _undirected_walk(block: Block, loop_share: float) -> Walk:
    """An edge has the greater of its two weights, and a loop this share of its own."""
    weights = block.weights.copy() if len(block.weights) else np.ones(len(block.neighbours))
    if len(block.backward):
        np.maximum(weights, block.backward, out=weights)
    loops = np.repeat(np.arange(block.rows, dtype=np.uint32), np.diff(block.offsets)) == block.neighbours
    weights[loops] *= loop_share
    matrix = matrix_of(block, weights, block.rows)
    return Walk(matrix.sum(axis=1), False, by_matrix(matrix, False))
