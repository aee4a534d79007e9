"""Communities too large to be sure of a proposal. They may settle in pieces, which coarser levels join."""

from collections.abc import Iterable, Iterator

import numpy as np

from densecut_spark.grouping.louvain import alone
from densecut_spark.grouping.measure import entropy_terms
from densecut_spark.grouping.propose import merit
from densecut_spark.levels.tally import weigh
from densecut_spark.store.scan import Block

MARGIN = 0.5
"""In bits, for each step of the walk from one part to another. Where the code is nearly as short with the
parts, they are real. The pieces of a random bloc waste more."""


class Giants:
    """The sets with more edge ends than `reach` that would have won, had they been proposed.

    Such a set has at least the merit of its parts, and makes the map equation shorter than they do.
    """

    def __init__(self, graph: Block, edges: np.ndarray, reach: float) -> None:
        self.labels, self._now = alone(graph), alone(graph)
        """For each vertex of the first graph: its giant or itself, and its set in the latest graph."""
        self._reach, self._all_edges, self._volume = reach, int(edges.sum()), graph.weights.sum()
        volumes = weigh(graph)[0] / self._volume
        self._of_parts = np.array([edges, volumes, *self._judged(graph, edges, volumes)])
        """For each set of the latest graph, the sums over the communities and giants in it."""

    def watch(self, joins: Iterable[tuple[np.ndarray, Block]]) -> Iterator[tuple[np.ndarray, Block]]:
        """Consider the sets of each of the `joinings`, and pass it on."""
        for labels, graph in joins:
            if graph.rows < len(labels):
                self._consider(labels, graph)
            yield labels, graph

    def _consider(self, labels: np.ndarray, graph: Block) -> None:
        self._now = labels[self._now]
        self._of_parts = np.array([np.bincount(labels, each) for each in self._of_parts])
        edges, volumes, best, their_cuts, their_lengths = self._of_parts
        if edges.max() > self._reach:
            worth, cuts, lengths = self._judged(graph, edges, volumes)
            all_cuts = their_cuts.sum()
            naming = entropy_terms(all_cuts) - entropy_terms(all_cuts - their_cuts + cuts)
            saved = their_lengths - lengths - naming - MARGIN * (their_cuts - cuts)
            wins = (edges > self._reach) & (worth >= best) & (saved > 1e-9)
            self._of_parts[2:, wins] = worth[wins], cuts[wins], lengths[wins]
            self.labels = np.where(wins[self._now], self.labels.max() + 1 + self._now, self.labels)

    def _judged(self, graph: Block, edges: np.ndarray, volumes: np.ndarray) -> tuple[np.ndarray, ...]:
        """Each set's merit times its edge ends, its share of the cuts, and its terms of the map equation.

        A cut is what the inside leaves of the volume, as each graph may have another sample of the links.
        """
        cuts = (volumes - np.subtract(*weigh(graph, alone(graph))) / self._volume).clip(0)
        worth = edges * merit(graph.sizes, edges, cuts / volumes, self._all_edges).clip(0)
        return worth, cuts, 2 * entropy_terms(cuts) - entropy_terms(cuts + volumes)
