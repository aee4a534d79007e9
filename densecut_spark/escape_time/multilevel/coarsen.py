"""Which vertices to contract: clusters of bounded size, by label propagation that is guided by modularity.

Half of the vertices choose a cluster at once, and then the other half (levels/moves.py). A cluster is named
after the vertex that began it.
"""

import functools
from collections.abc import Iterable

import numpy as np

from densecut_spark.escape_time.goals import FREE
from densecut_spark.escape_time.multilevel.blocks import in_half
from densecut_spark.jit import Int32s, Int64s, ReadOnly, kernel, mix, uint64
from densecut_spark.levels.contract import Clusters, Contraction
from densecut_spark.levels.moves import MOVE, Moves, admits, choose_moves, make_moves
from densecut_spark.levels.passes import Arrays, Level
from densecut_spark.levels.tally import CLUSTER, Tally, list_links, look_ahead, take_link, weigh
from densecut_spark.store.scan import Block

ROUNDS = 6
QUIET = 0.05
"""The rounds end early once one moves less than this share of the vertices."""
_NONE = -1


def coarsen(level: Level, most: int, rng: np.random.Generator) -> Contraction:
    """Clusters that each stand for at most so many of the graph's own vertices."""
    state, volume = level.run(_weigh, _each_alone)
    for salt in rng.integers(1 << 62, size=ROUNDS).tolist():
        moved = 0
        for half in (0, 1):
            scan = functools.partial(_choose, volume, most, salt, half)
            state, count = level.run(scan, functools.partial(make_moves, most), state)
            moved += count
        if moved < QUIET * level.vertices:
            break
    scan, fold = functools.partial(_describe, volume), functools.partial(_finish, most)
    return Contraction(*level.run(scan, fold, state))


def _weigh(block: Block) -> Arrays:
    alone = np.zeros(block.rows, CLUSTER)
    alone["size"], alone["label"], alone["volume"] = block.sizes, block.labels, weigh(block)[0]
    return (alone.view(np.int64),)


def _each_alone(scanned: Iterable[Arrays]) -> tuple[Arrays, float]:
    clusters = np.concatenate([alone for (alone,) in scanned])
    volumes = clusters.view(CLUSTER)["volume"]
    return (np.arange(len(volumes), dtype=np.int32), clusters), float(volumes.sum())


def _choose(volume: float, most: int, salt: int, half: int, block: Block, *state: np.ndarray) -> Arrays:
    due = np.flatnonzero(in_half(block, salt, half))
    return (choose_moves(_choose_clusters, block, due, state, volume, most, salt),)


def _describe(volume: float, block: Block, homes: np.ndarray, clusters: np.ndarray) -> Arrays:
    """Each vertex's entries and labels. And those that are alone, each with its favourite cluster."""
    alone = np.flatnonzero(clusters.view(CLUSTER)["size"][homes[block.span]] == block.sizes)
    wishes = choose_moves(_choose_clusters, block, alone, (homes, clusters), volume, _NONE, 0).view(MOVE)
    lengths = np.diff(block.offsets).astype(np.uint32)
    return lengths, block.labelled, block.labels, wishes["vertex"].copy(), wishes["to"].copy()


def _finish(
    most: int, scanned: Iterable[Arrays], homes: np.ndarray, clusters: np.ndarray
) -> tuple[Arrays, list[int]]:
    """Number the clusters from 0, and cut them into blocks."""
    lengths, labelled, labels, alone, favourites = map(np.concatenate, zip(*scanned, strict=True))
    homes, sizes = homes.copy(), clusters.view(CLUSTER)["size"].copy()
    if 2 * np.count_nonzero(sizes) > len(homes):
        order = np.lexsort((labels[alone], favourites))
        _pack(alone[order], favourites[order], labels, homes, sizes, most)
    homes, sizes = (np.cumsum(sizes > 0, dtype=np.int32) - np.int32(1))[homes], sizes[sizes > 0]
    found = Clusters(homes, sizes, np.bincount(homes, labelled).astype(np.int32), np.full_like(sizes, FREE))
    found.labels[homes[labelled > 0]] = labels[labelled > 0]
    return found, found.bounds(lengths)


@kernel
def _choose_clusters(
    block: Block, tally: Tally, due: Int64s, moves: Moves, whole_volume: float, most: int, salt: int
) -> int:
    """A vertex stays unless another cluster is better. If `most` is _NONE, it names the best other one."""
    count = 0
    for place, row in enumerate(due):
        look_ahead(block, tally, due, place)
        own, size, label = tally.homes[block.first + row], block.sizes[row], block.labels[row]
        inside, outside, loop, links = list_links(block, tally, row)
        volume = inside + outside + loop
        share, luck = volume / whole_volume, uint64(0)
        best, choice = inside - share * (tally.clusters[own].volume - volume), own
        if most == _NONE:
            best, choice = -np.inf, _NONE
        for number in range(links):
            key, link = take_link(tally, number)
            if link > best and (most == _NONE or admits(tally.clusters[key], size, label, most)):
                gain, draw = link - share * tally.clusters[key].volume, mix(uint64(key) ^ uint64(salt))
                if gain > best or (gain == best and choice != own and draw > luck):
                    best, choice, luck = gain, key, draw
        move = moves[count]
        move.vertex, move.to = block.first + row, choice
        move.size, move.label, move.volume = size, label, volume
        count += choice != own
    return count


@kernel
def _pack(
    alone: ReadOnly[Int32s],
    favourites: ReadOnly[Int32s],
    labels: ReadOnly[Int32s],
    homes: Int32s,
    sizes: Int32s,
    most: int,
) -> None:
    """Join lone vertices that have the same favourite and label.

    They are the leaves that found a hub's cluster full, or whole components, which have no favourite.
    Without this such a graph would not shrink.
    """
    for place in range(1, len(alone)):
        vertex, last = alone[place], alone[place - 1]
        own, other = homes[vertex], homes[last]
        alike = favourites[place] == favourites[place - 1] and labels[vertex] == labels[last]
        if alike and sizes[own] + sizes[other] <= most:
            homes[vertex], sizes[own], sizes[other] = other, 0, sizes[own] + sizes[other]
