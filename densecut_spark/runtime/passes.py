"""Passes (levels/passes.py) over a level that no one task holds. Its blocks and its states are files."""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import SparkSession

from densecut_spark.levels.contract import Clusters, Contraction, contract, gather
from densecut_spark.levels.passes import Arrays, Fold, Scan
from densecut_spark.runtime.bundle import read_arrays, write_arrays
from densecut_spark.runtime.exchange import Inbox, Letter, Mail, in_one_task, in_tasks, note, notes, to_boxes
from densecut_spark.runtime.progress import log
from densecut_spark.runtime.session import cores
from densecut_spark.runtime.shared_arrays import SharedArrays
from densecut_spark.storage.location import Location
from densecut_spark.store.graph import Store
from densecut_spark.store.scan import Block

SHARDS_PER_TASK = 16
"""The most. Fewer would only add to the tasks, and to the files that a fold reads."""
PASSES_PER_LOG_LINE = 10

Stored = SharedArrays | tuple[()]
"""A state, which is empty before the first pass."""


def shard_groups(spark: SparkSession, store: Store) -> list[list[int]]:
    """Consecutive shards for each task."""
    return _consecutive_shares(spark, store.shards)


def _consecutive_shares(spark: SparkSession, count: int) -> list[list[int]]:
    tasks = max(min(count, cores(spark)), -(-count // SHARDS_PER_TASK))
    return [group.tolist() for group in np.array_split(np.arange(count), tasks)]


class Scratch:
    """Where the levels of one job keep their files. A pass deletes the state that it used, if it is here."""

    def __init__(self, spark: SparkSession, store: Store, folder: Location) -> None:
        self.spark, self.store, self.folder = spark, store, folder
        self.passes, self._numbers = 0, itertools.count()

    def new_place(self, name: str) -> Location:
        return self.folder / f"{name}-{next(self._numbers)}"

    def finest(self, read: Callable[[int], Block], entries: int) -> "InFiles":
        """The level that has a block for each shard of the store."""
        return InFiles(self, read, self.store.shards, self.store.vertices, entries)

    def new_state(self, compute: Callable[[], tuple[Arrays, Any]]) -> tuple[SharedArrays, Any]:
        """One task computes a state and a small JSON value, and writes the state."""
        file = self.new_place("state")

        def write() -> Any:
            arrays, value = compute()
            write_arrays(file, arrays)
            return value

        value = in_one_task(self.spark, write)
        return SharedArrays.written(file, self.store), value


@dataclasses.dataclass(frozen=True)
class InFiles:
    """A Level."""

    scratch: Scratch
    read: Callable[[int], Block]
    """In a task, it returns the block with this number."""
    blocks: int
    vertices: int
    entries: int

    def run(self, scan: Scan, fold: Fold, state: Stored = ()) -> tuple[SharedArrays, Any]:
        """Two Spark jobs: tasks scan, and one task folds what they wrote down."""
        scratch, read, groups = self.scratch, self.read, _consecutive_shares(self.scratch.spark, self.blocks)
        scans = scratch.new_place("scans")

        def scan_group(number: int) -> None:
            known = state.read() if state else ()
            scanned = zip(*(scan(read(block), *known) for block in groups[number]), strict=True)
            write_arrays(scans / str(number), list(map(np.concatenate, scanned)))

        def fold_groups() -> tuple[Arrays, Any]:
            scanned = (tuple(read_arrays(scans / str(number))) for number in range(len(groups)))
            return fold(scanned, *(state.read() if state else ()))

        in_tasks(scratch.spark, len(groups), scan_group)
        folded = scratch.new_state(fold_groups)
        scans.delete()
        if state and state.folder == scratch.folder:
            state.location.delete()
        scratch.passes += 1
        if scratch.passes % PASSES_PER_LOG_LINE == 0:
            log.info("  %s passes over the edges", scratch.passes)
        return folded

    def apply(self, function: Callable[..., Arrays], *states: SharedArrays) -> SharedArrays:
        return self.scratch.new_state(lambda: (function(*(state.read() for state in states)), None))[0]

    def contracted(self, contraction: Contraction) -> "InFiles":
        """One shuffle. Each block adds up its edges between clusters, and sends them to their new block."""
        spark, read, folder = self.scratch.spark, self.read, self.scratch.new_place("level")
        (state, bounds), groups = contraction, _consecutive_shares(spark, self.blocks)

        def send(number: int) -> Iterator[Letter]:
            clusters = Clusters(*state.read())
            for block in groups[number]:
                owners, offsets, neighbours, forward, backward = contract(read(block), clusters)
                lengths = np.diff(offsets)
                edges = {"owner": np.repeat(owners, lengths), "neighbour": neighbours.view(np.int32)}
                # Whole numbers travel in as few bits as they need.
                edges |= {"forward": forward.astype(np.int64)}
                edges |= {"backward": backward.astype(np.int64)} if len(backward) else {}
                boxes = np.searchsorted(bounds, owners, "right") - 1
                yield from to_boxes("edges", pa.table(edges), np.repeat(boxes, lengths))

        def write(box: int, inbox: Inbox) -> Iterator[Letter]:
            edges = {name: inbox["edges"][name].to_numpy() for name in inbox["edges"].column_names}
            block = gather(Clusters(*state.read()), range(bounds[box], bounds[box + 1]), edges)
            write_arrays(folder / str(box), [np.array([block.first]), *block[1:]])
            yield note("entries", len(block.neighbours))

        blocks = len(bounds) - 1
        entries = notes(Mail.from_tasks(spark, len(groups), send).deliver(blocks, write).collect(), "entries")
        return InFiles(self.scratch, functools.partial(_read_block, folder), blocks, bounds[-1], sum(entries))


def _read_block(folder: Location, number: int) -> Block:
    """The arrays are copied, as kernels take a block's to be writable."""
    first, *arrays = read_arrays(folder / str(number))
    return Block(int(first[0]), *map(np.array, arrays))
