"""Which vertices to contract: clusters of bounded size, by label propagation that is guided by modularity.

Half of the vertices choose a cluster at once, and then the other half. One fold makes the moves in the order
of the vertices, so the bound holds exactly. Vertices with different labels never share a cluster.
"""

import functools
from collections.abc import Iterable
from typing import Annotated, Any, NamedTuple

import numpy as np

from densecut_spark.escape_time.goals import FREE
from densecut_spark.escape_time.multilevel.blocks import Block, in_half, weights_at
from densecut_spark.escape_time.multilevel.contract import AHEAD, Clusters
from densecut_spark.escape_time.multilevel.levels import Arrays, Level, State
from densecut_spark.jit import (
    Float64s,
    Int32s,
    Int64s,
    ReadOnly,
    by_reference,
    int64,
    kernel,
    mix,
    prefetch,
    record,
    step,
    uint64,
)

ROUNDS = 6
QUIET = 0.05
"""The rounds end early once one moves less than this share of the vertices."""
BLOCK_ENTRIES = 4 << 20
"""The rows of a block of the next level come from about so many entries of this one."""

CLUSTER = record(size="i4", label="i4", volume="f8")
"""A cluster is named after the vertex that began it. `volume` is the weight of its edges, in and out."""
_NONE = -1


class Coarsening(NamedTuple):
    clusters: State
    """The arrays of a `Clusters`."""
    bounds: list[int]
    """Block i of the next level has the clusters from bounds[i] to bounds[i + 1]."""


@by_reference
class _Turn(NamedTuple):
    """What a scan works with."""

    homes: ReadOnly[Int32s]
    """Each vertex's cluster."""
    clusters: ReadOnly[Annotated[np.ndarray, CLUSTER]]
    volume: float
    most: int
    """The bound on a cluster's size."""
    salt: int
    keys: Int32s
    """With `ties`, an open-addressed table of one vertex's weight to each cluster; empty between vertices."""
    ties: Float64s
    used: Int64s


def coarsen(level: Level, most: int, rng: np.random.Generator) -> Coarsening:
    """Clusters that each stand for at most so many of the graph's own vertices."""
    state, volume = level.run(_weigh, _each_alone)
    for salt in rng.integers(1 << 62, size=ROUNDS).tolist():
        moved = 0
        for half in (0, 1):
            scan = functools.partial(_choose, volume, most, salt, half)
            state, count = level.run(scan, functools.partial(_make_moves, most), state)
            moved += count
        if moved < QUIET * level.vertices:
            break
    return Coarsening(
        *level.run(functools.partial(_describe, volume), functools.partial(_finish, most), state)
    )


def _weigh(block: Block) -> Arrays:
    alone = np.zeros(block.rows, CLUSTER)
    alone["size"], alone["label"] = block.sizes, block.labels
    _weigh_rows(block, alone)
    return (alone.view(np.int64),)


def _each_alone(scanned: Iterable[Arrays]) -> tuple[Arrays, float]:
    clusters = np.concatenate([alone for (alone,) in scanned])
    volumes = clusters.view(CLUSTER)["volume"]
    return (np.arange(len(volumes), dtype=np.int32), clusters), float(volumes.sum())


def _wishes(block: Block, state: Arrays, volume: float, most: int, salt: int, due: np.ndarray) -> Arrays:
    """The cluster that each of these rows likes best, and the row as a cluster of its own."""
    longest = int(np.diff(block.offsets)[due].max(initial=0))
    slots = 1 << (2 * longest).bit_length()
    table = np.full(slots, _NONE, np.int32), np.zeros(slots), np.empty(longest, np.int64)
    wanted, movers = np.empty(len(due), np.int32), np.zeros(len(due), CLUSTER)
    _choose_clusters(
        block, _Turn(state[0], state[1].view(CLUSTER), volume, most, salt, *table), due, wanted, movers
    )
    return wanted, movers


def _choose(volume: float, most: int, salt: int, half: int, block: Block, *state: np.ndarray) -> Arrays:
    due = np.flatnonzero(in_half(block, salt, half))
    wanted, movers = _wishes(block, state, volume, most, salt, due)
    moving = wanted != state[0][block.first + due]
    return (block.first + due[moving]).astype(np.int32), wanted[moving], movers[moving].view(np.int64)


def _make_moves(
    most: int, scanned: Iterable[Arrays], homes: np.ndarray, before: np.ndarray
) -> tuple[Arrays, int]:
    homes, clusters = homes.copy(), before.view(CLUSTER).copy()
    moved = sum(
        _move(vertices, wanted, movers.view(CLUSTER), homes, clusters, before.view(CLUSTER), most)
        for vertices, wanted, movers in scanned
    )
    return (homes, clusters.view(np.int64)), moved


def _describe(volume: float, block: Block, *state: np.ndarray) -> Arrays:
    """Each vertex's entries and labels. And those that are alone, each with its favourite cluster."""
    homes = state[0][block.first : block.first + block.rows]
    alone = np.flatnonzero(state[1].view(CLUSTER)["size"][homes] == block.sizes)
    favourites, _ = _wishes(block, state, volume, _NONE, 0, alone)
    lengths = np.diff(block.offsets).astype(np.uint32)
    return lengths, block.labelled, block.labels, (block.first + alone).astype(np.int32), favourites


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
    entries = np.cumsum(np.bincount(homes, lengths))
    cuts = entries.searchsorted(np.arange(BLOCK_ENTRIES, entries[-1], BLOCK_ENTRIES))
    return found, np.unique([0, *cuts, len(sizes)]).tolist()


@kernel
def _weigh_rows(block: Block, alone: Annotated[np.ndarray, CLUSTER]) -> None:
    for row in range(len(alone)):
        for entry in range(uint64(block.offsets[row]), uint64(block.offsets[row + 1])):
            forward, backward = weights_at(block, entry)
            alone[row].volume += forward + backward


@kernel
def _choose_clusters(
    block: Block, turn: _Turn, due: Int64s, wanted: Int32s, movers: Annotated[np.ndarray, CLUSTER]
) -> None:
    """A vertex stays unless another cluster is better. If `most` is _NONE, it names the best other one."""
    for place in range(len(due)):
        row, mover = due[place], movers[place]
        coming = due[min(place + 1, len(due) - 1)]
        for entry in range(
            block.offsets[coming], min(block.offsets[coming + 1], block.offsets[coming] + 2 * AHEAD)
        ):
            prefetch(turn.homes, block.neighbours[entry])
        own, size, label = turn.homes[block.first + row], block.sizes[row], block.labels[row]
        inside, volume, count = _list_ties(block, turn, row)
        mover.size, mover.label, mover.volume = size, label, volume
        share, luck = volume / turn.volume, uint64(0)
        best, choice = inside - share * (turn.clusters[own].volume - volume), own
        if turn.most == _NONE:
            best, choice = -np.inf, _NONE
        for slot in turn.used[:count]:
            key, tie = turn.keys[slot], turn.ties[slot]
            turn.keys[slot], turn.ties[slot] = _NONE, 0.0
            if tie > best and (turn.most == _NONE or _admits(turn.clusters[key], size, label, turn.most)):
                gain = tie - share * turn.clusters[key].volume
                draw = mix(uint64(key) ^ uint64(turn.salt))
                if gain > best or (gain == best and choice != own and draw > luck):
                    best, choice, luck = gain, key, draw
        wanted[place] = choice


@step
def _list_ties(block: Block, turn: _Turn, row: int) -> tuple[float, float, int]:
    """Enter the vertex's weight to each other cluster. Return that to its own, its volume, and how many."""
    vertex, start, stop = block.first + row, block.offsets[row], block.offsets[row + 1]
    inside, volume, count, mask = 0.0, 0.0, 0, 1
    while mask < 2 * (stop - start):  # a short row uses the start of the table, which stays in cache
        mask = 2 * mask + 1
    for entry in range(uint64(start), uint64(stop)):
        forward, backward = weights_at(block, entry)
        key = turn.homes[block.neighbours[entry]]
        volume += forward + backward
        if key == turn.homes[vertex]:
            inside += (forward + backward) * (block.neighbours[entry] != vertex)
            continue
        slot = int64(mix(key) & uint64(mask))
        while turn.keys[slot] != key and turn.keys[slot] != _NONE:
            slot = (slot + 1) & mask
        if turn.keys[slot] == _NONE:
            prefetch(turn.clusters, key)
            turn.keys[slot], turn.used[count] = key, slot
            count += 1
        turn.ties[slot] += forward + backward
    return inside, volume, count


@step
def _admits(cluster: Any, size: int, label: int, most: int) -> bool:
    return cluster.size + size <= most and (label == FREE or cluster.label == FREE or cluster.label == label)


@kernel
def _move(
    vertices: ReadOnly[Int32s],
    wanted: ReadOnly[Int32s],
    movers: ReadOnly[Annotated[np.ndarray, CLUSTER]],
    homes: Int32s,
    clusters: Annotated[np.ndarray, CLUSTER],
    before: ReadOnly[Annotated[np.ndarray, CLUSTER]],
    most: int,
) -> int:
    """Make the moves that still make sense, and count them.

    None goes to a cluster that is now empty or full, and a vertex that was alone stays once it is joined.
    A cluster keeps a label when its last labelled member leaves.
    """
    moved = 0
    for place in range(len(vertices)):
        prefetch(clusters, wanted[min(place + AHEAD, len(vertices) - 1)])
        mover, home = movers[place], homes[vertices[place]]
        old, new = clusters[home], clusters[wanted[place]]
        joined = before[home].size == mover.size < old.size
        if new.size and not joined and _admits(new, mover.size, mover.label, most):
            homes[vertices[place]] = wanted[place]
            old.size, old.volume = old.size - mover.size, old.volume - mover.volume
            new.size, new.volume = new.size + mover.size, new.volume + mover.volume
            new.label = max(new.label, mover.label)
            moved += 1
    return moved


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
