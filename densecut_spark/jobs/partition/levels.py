"""Levels (escape_time/multilevel/levels.py) that no one task holds. Their blocks and states are files."""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import SparkSession

from densecut_spark.escape_time.multilevel.blocks import Block
from densecut_spark.escape_time.multilevel.coarsen import Coarsening
from densecut_spark.escape_time.multilevel.contract import Clusters, contract, gather
from densecut_spark.escape_time.multilevel.levels import Arrays, Fold, Scan
from densecut_spark.runtime.bundle import read_arrays, write_arrays
from densecut_spark.runtime.exchange import Inbox, Letter, Mail, in_tasks, note, notes, to_boxes
from densecut_spark.runtime.passes import SharedArrays, consecutive_shares
from densecut_spark.runtime.progress import log
from densecut_spark.storage.location import Location
from densecut_spark.store.graph import Store

PASSES_PER_LOG_LINE = 10

Stored = SharedArrays | tuple[()]
"""A state, which is empty before the first pass."""


class Scratch:
    """Where the levels of one job keep their files."""

    def __init__(self, spark: SparkSession, store: Store, folder: Location) -> None:
        self.spark, self.passes = spark, 0
        self._store, self._folder, self._numbers = store, folder, itertools.count()

    def new_folder(self) -> Location:
        return self._folder / f"level-work-{next(self._numbers)}"

    def state_in(self, file: Location) -> SharedArrays:
        return SharedArrays.written(file, self._store)


@dataclasses.dataclass(frozen=True)
class InFiles:
    scratch: Scratch
    read: Callable[[int], Any]
    """In a task, it returns the block with this number."""
    blocks: int
    vertices: int
    entries: int

    def run(self, scan: Scan, fold: Fold, state: Stored = ()) -> tuple[SharedArrays, Any]:
        """Two Spark jobs: tasks scan, and one task folds what they wrote down."""
        scratch, read, groups = self.scratch, self.read, self._groups()
        scans, file = scratch.new_folder(), scratch.new_folder() / "state"

        def scan_group(number: int) -> None:
            known = _arrays(state)
            scanned = [scan(read(block), *known) for block in groups[number]]
            write_arrays(
                scans / str(number), [np.concatenate(arrays) for arrays in zip(*scanned, strict=True)]
            )

        def fold_groups(_: int) -> Any:
            scanned = (tuple(read_arrays(scans / str(number))) for number in range(len(groups)))
            arrays, value = fold(scanned, *_arrays(state))
            write_arrays(file, arrays)
            return value

        in_tasks(scratch.spark, len(groups), scan_group)
        (value,) = in_tasks(scratch.spark, 1, fold_groups)
        scans.delete()
        if isinstance(state, SharedArrays):
            (state.folder / state.file.name).delete()
        scratch.passes += 1
        if scratch.passes % PASSES_PER_LOG_LINE == 0:
            log.info("  %s passes over the edges", scratch.passes)
        return scratch.state_in(file), value

    def apply(self, function: Callable[..., Arrays], *states: SharedArrays) -> SharedArrays:
        file = self.scratch.new_folder() / "state"
        in_tasks(self.scratch.spark, 1, lambda _: write_arrays(file, function(*map(_arrays, states))))
        return self.scratch.state_in(file)

    def contracted(self, found: Coarsening) -> "InFiles":
        """One shuffle. Each block adds up its edges between clusters, and sends them to their new block."""
        read, groups, folder = self.read, self._groups(), self.scratch.new_folder()
        state, bounds = found

        def send(number: int) -> Iterator[Letter]:
            clusters = Clusters(*state.read())
            for block in groups[number]:
                owners, offsets, neighbours, forward, backward = contract(read(block), clusters)
                lengths = np.diff(offsets)
                edges = {"owner": np.repeat(owners, lengths), "neighbour": neighbours}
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
        written = Mail.from_tasks(self.scratch.spark, len(groups), send).deliver(blocks, write).collect()
        entries = sum(notes(written, "entries"))
        return InFiles(self.scratch, functools.partial(_read_block, folder), blocks, bounds[-1], entries)

    def _groups(self) -> list[list[int]]:
        return consecutive_shares(self.scratch.spark, self.blocks)


def _arrays(state: Stored) -> Arrays:
    return state.read() if isinstance(state, SharedArrays) else ()


def _read_block(folder: Location, number: int) -> Block:
    first, *arrays = read_arrays(folder / str(number))
    return Block(
        int(first[0]), *map(np.array, arrays)
    )  # writable, as other blocks are, to share their kernels
