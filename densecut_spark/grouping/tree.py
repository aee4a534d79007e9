"""The tree of all levels: which sets are the middle one, and which of the others are worth keeping."""

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from densecut_spark.grouping.atoms import Layout
from densecut_spark.grouping.giants import Giants
from densecut_spark.grouping.louvain import alone, contracted, numbered, within
from densecut_spark.grouping.nest import joinings
from densecut_spark.jit import mixed
from densecut_spark.store.scan import Block

APART = math.log2(1.25)
"""The typical sizes of kept levels differ by so many bits."""
STEADY = 0.05
"""If the two levels beside one differ by fewer bits, it holds for many resolutions, and is kept first."""
UPPER_ENTRIES, FEWEST_UPPER = 4 << 20, 6
"""Each level above the atoms has an entry for each. With more than these, they are kept further apart."""


class _Step(NamedTuple):
    """Each of the communities `joining` joins one of the `joined`. Their first atoms stand for them."""

    joining: np.ndarray
    joined: np.ndarray

    def only(self, marks: np.ndarray) -> "_Step":
        return _Step(self.joining[marks], self.joined[marks])

    def apply(self, roots: np.ndarray) -> np.ndarray:
        """`roots` has the first atom of each atom's community."""
        later = np.arange(len(roots), dtype=np.int32)
        later[self.joining] = self.joined
        return later[roots]


class Tree(NamedTuple):
    """The kept levels, coarsest first: some above the atoms, and then some `depths`."""

    upper: np.ndarray
    """A row for each atom, with its community at each level above. They are numbered together."""
    keys: np.ndarray
    """Of those communities."""
    depths: np.ndarray
    """How many times the atoms are split, for each further level."""


def log_sizes(sizes: np.ndarray) -> float:
    """The sum, over the members of these communities, of the bits of their community's size."""
    return float(np.sum((several := sizes[sizes > 1]) * np.log2(several)))


def grow(
    graph: Block, masses: np.ndarray, layout: Layout, below: np.ndarray, most: int, reach: float
) -> tuple[Tree, list[float], int]:
    """From the graph of the atoms, and the `log_sizes` of each depth. `reach` is as for `Giants`.

    Return also each level's *typical size*, the geometric mean over the vertices of their community's size,
    and which level is the middle.
    """
    between, above = _steps_around_the_middle(graph, masses, layout, most, reach)
    steps = between + above
    sums = [log_sizes(np.bincount(labels, layout.sizes)) for labels in _of_atoms(graph, steps)]
    grains = np.append(sums[:0:-1], below) / layout.sizes.sum()
    room, whole_grain = max(UPPER_ENTRIES // graph.rows, FEWEST_UPPER), math.log2(layout.sizes.sum())
    choices = (
        _worth_keeping(grains, len(above), whole_grain, len(steps), APART * 1.2**wider)
        for wider in itertools.count()
    )
    kept = next(each for each in choices if (each < len(steps)).sum() <= room)
    levels = [
        numbered(each) for height, each in enumerate(_of_atoms(graph, steps)) if len(steps) - height in kept
    ]
    levels = levels[len(steps) in kept :][::-1]
    upper, keys = np.empty((graph.rows, len(levels)), np.int32), np.zeros(0, np.uint64)
    for level, labels in enumerate(levels):
        np.add.at(tags := np.zeros(labels.max() + 1, np.uint64), labels, layout.tags)
        upper[:, level], keys = len(keys) + labels, np.append(keys, mixed(tags))
    tree = Tree(upper, keys, kept[len(levels) :] - len(steps))
    return tree, (2 ** grains[kept]).tolist(), kept.tolist().index(len(above))


def _steps_around_the_middle(
    graph: Block, masses: np.ndarray, layout: Layout, most: int, reach: float
) -> tuple[list[_Step], list[_Step]]:
    """Those from the atoms up to the settled communities and the giants, and those from there on."""
    homes, start, between = np.array(layout.homes), graph, []
    firsts = np.unique(homes, return_index=True)[1]
    if len(firsts) < graph.rows:
        between = list(_as_steps(alone(graph), joinings(within(graph, homes), masses, most)))
        between.append(_Step(alone(graph), firsts[homes]))
        start = contracted(graph, homes)
    giants = Giants(start, np.bincount(homes, layout.edges), reach)
    above = list(_as_steps(firsts, giants.watch(joinings(start, np.bincount(homes, masses), most))))
    middle = giants.labels[homes]
    are_inner = [middle[step.joining] == middle[step.joined] for step in above]
    if any(map(np.any, are_inner)):
        between += map(_Step.only, above, are_inner)
    return between, [step.only(~is_inner) for step, is_inner in zip(above, are_inner, strict=True)]


def _as_steps(firsts: np.ndarray, joins: Iterable[tuple[np.ndarray, Block]]) -> Iterator[_Step]:
    """From the `joinings` of the communities that have these first atoms."""
    for labels, _ in joins:
        is_first = np.diff(np.maximum.accumulate(labels), prepend=-1) > 0
        joining, firsts = firsts[~is_first], firsts[is_first]
        yield _Step(joining, firsts[labels[~is_first]])


def _of_atoms(graph: Block, steps: list[_Step]) -> Iterator[np.ndarray]:
    """The first atom of each atom's community, before the first step and after each."""
    return itertools.accumulate(steps, lambda roots, step: step.apply(roots), initial=alone(graph))


def _worth_keeping(grains: np.ndarray, middle: int, whole: float, atoms: int, apart: float) -> np.ndarray:
    """The middle level, and others that are APART from it, from each other and from the two trivial ones.

    A level's grain is the bits of its typical size, and `whole` is that of the undivided graph. After the
    steady levels come those at an even distance from the middle, as they will on another night. The
    levels above that of the `atoms` are `apart`.
    """
    beside, distances = np.pad(grains, 1, "edge"), abs(np.arange(len(grains)) - middle)
    kept = [middle]
    for level in np.lexsort((distances, distances % 2, np.minimum(beside[:-2] - beside[2:], STEADY))):
        if abs(np.append(grains[kept], [0, whole]) - grains[level]).min() >= (
            apart if level < atoms else APART
        ):
            kept.append(level)
    return np.sort(kept)
