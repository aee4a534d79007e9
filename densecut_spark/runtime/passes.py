"""Passes over a store that no one task can hold. The state lies in a file, which each node maps."""

import dataclasses
import functools
import uuid
from collections.abc import Iterator
from typing import Any

import numpy as np
from pyspark.sql import SparkSession

from densecut_spark.errors import DamagedError
from densecut_spark.grouping.passes import Arrays, Fold, Scan
from densecut_spark.runtime.bundle import arrays_in, read_arrays, write_arrays
from densecut_spark.runtime.exchange import Letter, Mail, note, notes
from densecut_spark.runtime.session import cores
from densecut_spark.storage.location import Location
from densecut_spark.store.graph import Store
from densecut_spark.store.scan import read_whole_rows
from densecut_spark.store.transport.fetch import Caching, Fetcher, with_fresh_copies
from densecut_spark.store.transport.ranges import File, Range

SHARDS_PER_TASK = 16
"""The most. Fewer would only add to the tasks, and to the files that a fold reads."""


@dataclasses.dataclass(frozen=True)
class SharedArrays:
    """A file of arrays that all tasks read. Those of one node share one copy, in its page cache."""

    folder: Location
    file: File
    caching: Caching | None
    key: str = dataclasses.field(default_factory=lambda: uuid.uuid4().hex)
    """Tells it from an earlier file of that name, in a worker or in a node's cache."""

    @classmethod
    def written(cls, file: Location, store: Store) -> "SharedArrays":
        """Of a file that this job has written, or vouched for."""
        return cls(file.parent, File(file.name, file.written()[""].size), store.caching)

    def read(self) -> Arrays:
        """A local file is mapped only while the arrays live: NFS cannot remove one that a worker maps."""
        if not self.folder.is_local:
            return self._through_cache()
        arrays = self._arrays(Fetcher(self.folder, self.key), check=self.key not in _checked)
        _checked.add(self.key)
        return arrays

    @with_fresh_copies
    def _through_cache(self) -> Arrays:
        if self.key not in _open:
            for fetcher, file, _ in _open.values():
                fetcher.forget(file)
            _open.clear()
            fetcher = Fetcher(self.folder, self.key, self.caching)
            try:
                _open[self.key] = fetcher, self.file, self._arrays(fetcher)
            except DamagedError:
                fetcher.forget(self.file)
                raise
        return _open[self.key][2]

    def _arrays(self, fetcher: Fetcher, check: bool = True) -> Arrays:
        (content,) = fetcher.read([Range(self.file, 0, self.file.size)])
        return tuple(arrays_in(content, self.folder / self.file.name, check))


_checked: set[str] = set()
"""The local files whose checksums this process has tested."""
_open: dict[str, tuple[Fetcher, File, Arrays]] = {}
"""The remote arrays that this process read last. No job returns to earlier ones."""


def shard_groups(spark: SparkSession, store: Store) -> list[list[int]]:
    """Consecutive shards for each task."""
    return consecutive_shares(spark, store.shards)


def consecutive_shares(spark: SparkSession, shards: int) -> list[list[int]]:
    tasks = max(min(shards, cores(spark)), -(-shards // SHARDS_PER_TASK))
    return [group.tolist() for group in np.array_split(np.arange(shards), tasks)]


class OverShards:
    """Each pass is two Spark jobs: tasks scan, and one task folds what they wrote down."""

    def __init__(self, spark: SparkSession, store: Store, state: SharedArrays, scratch: Location) -> None:
        self.store, self.state = store, state
        self._spark, self._scratch, self._passes = spark, scratch, 0

    def run(self, scan: Scan, fold: Fold) -> int:
        self._passes += 1
        folder, groups = self._scratch / f"pass-{self._passes}", shard_groups(self._spark, self.store)
        scanning = functools.partial(_scan_group, self.store, self.state, scan, folder, groups)
        Mail.from_tasks(self._spark, len(groups), scanning).collect()
        folding = functools.partial(_fold_groups, self.state, fold, folder, len(groups))
        (count,) = notes(Mail.from_tasks(self._spark, 1, folding).collect(), "count")
        self.state = SharedArrays.written(folder / "state", self.store)
        (self._scratch / f"pass-{self._passes - 1}").delete()
        return int(count)


def _scan_group(
    store: Store, state: SharedArrays, scan: Scan, folder: Location, groups: list[list[int]], number: int
) -> list[Letter]:
    known = state.read()
    scanned = [scan(read_whole_rows(store, shard), *known) for shard in groups[number]]
    write_arrays(folder / str(number), [np.concatenate(arrays) for arrays in zip(*scanned, strict=True)])
    return []


def _fold_groups(state: SharedArrays, fold: Fold, folder: Location, groups: int, _: Any) -> Iterator[Letter]:
    arrays, count = fold(
        (tuple(read_arrays(folder / str(number))) for number in range(groups)), *state.read()
    )
    write_arrays(folder / "state", arrays)
    yield note("count", int(count))
