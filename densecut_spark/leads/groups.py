"""The first sign: how rich in cases a vertex's communities are, from the coarsest down, without itself."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

PRIOR_CASES = 4
"""A community counts as much as all those above it, once chance would put so many cases in it."""
NO_GROUP = -1


class Tree(NamedTuple):
    """The communities of all levels, numbered level by level. Level l is starts[l]:starts[l + 1]."""

    keys: np.ndarray
    parents: np.ndarray
    starts: np.ndarray

    @classmethod
    def of(cls, levels: np.ndarray, keys: np.ndarray, parent_keys: np.ndarray) -> "Tree":
        """From the rows of the table `hierarchy`, in any order."""
        order = np.argsort(levels, kind="stable")
        starts = np.append(0, np.cumsum(np.bincount(levels)))
        tree = cls(keys[order], np.full(len(keys), NO_GROUP, np.int32), starts)
        for level in range(1, tree.levels):
            tree.parents[tree.span(level)] = tree.find(level - 1, parent_keys[order[tree.span(level)]])
        return tree

    @property
    def levels(self) -> int:
        return len(self.starts) - 1

    def span(self, level: int) -> slice:
        return slice(self.starts[level], self.starts[level + 1])

    def find(self, level: int, keys: np.ndarray) -> np.ndarray:
        """The numbers of these communities of one level."""
        places = pc.index_in(pa.array(keys), pa.array(self.keys[self.span(level)]))
        return np.asarray(self.starts[level] + places.to_numpy())

    def counts_of(self, leaves: np.ndarray) -> np.ndarray:
        """How many of some vertices each community holds, given the finest community of each."""
        counts = np.bincount(leaves, minlength=len(self.keys)).astype(np.int32)
        for level in range(self.levels - 1, 0, -1):
            own, above = self.span(level), self.span(level - 1)
            counts[above] = np.bincount(self.parents[own], counts[own], above.stop)[above]
        return counts

    def paths(self, leaves: np.ndarray) -> list[np.ndarray]:
        """The communities at each level, coarsest first."""
        paths = [leaves]
        for _ in range(self.levels - 1):
            paths.insert(0, self.parents[paths[0]])
        return paths


class Tally(NamedTuple):
    """The flags that a model is told of."""

    cases: np.ndarray
    known: np.ndarray
    """For each community, its cases, and its members whose flag is true or false."""
    cases_by_fold: np.ndarray


def group_lifts(
    tree: Tree, tally: Tally, leaves: np.ndarray, is_case: np.ndarray, is_known: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For some vertices, the rate of cases around each over that in the graph, and who speaks most for it.

    That is the community at which the estimate peaks, or NO_GROUP if none raises it. The tally counts these
    vertices themselves, and each is taken out of it in turn.
    """
    top = tree.span(0)
    rate = (tally.cases[top].sum() - is_case + 0.5) / (tally.known[top].sum() - is_known + 1)
    lift, peak, speaker = np.ones(len(leaves)), np.ones(len(leaves)), np.full(len(leaves), NO_GROUP)
    for groups in tree.paths(leaves):
        cases, known = tally.cases[groups] - is_case, tally.known[groups] - is_known
        lift = (cases + PRIOR_CASES * lift) / (known * rate + PRIOR_CASES)
        speaker, peak = np.where(lift > peak, groups, speaker), np.maximum(lift, peak)
    return lift, speaker
