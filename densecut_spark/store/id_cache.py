"""Ids to vertices and back, for queries: a block of ids is read and checked once, and then kept."""

import bisect
import collections
import functools
import itertools
import threading
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa

from densecut_spark.jit import untouched
from densecut_spark.store.graph import UNKNOWN, Store
from densecut_spark.store.ids import BLOCK, block_count

Block = tuple[int, int]
"""A shard, and the number of one of its blocks."""

_HELD_BYTES = 128 << 20
_TEXT_BYTES = 64
"""About what Python needs for a short string."""
_FEW_BLOCKS = 256
"""A shard's ids are read whole once an eighth of its blocks have been asked for, and more than these."""
_FEW_VERTICES = 1 << 15
"""In so small a graph results name the same ids again and again, so even numbers are kept as objects."""


class IdCache:
    """It forgets all when it is full. Threads may share it."""

    _places: np.ndarray
    """Where each vertex's id is in `_held`, or 0. Only the pages that are written take memory."""
    _held: np.ndarray
    _quick: Any
    """The same, in the form from which Python takes single items fastest."""
    _count: int
    _starts: dict[Block, int]
    """Where each block begins in `_held`. `_places` cannot say, as several shards may hold one hub."""

    def __init__(self, store: Store) -> None:
        self._store, self._lock = store, threading.Lock()
        self._firsts, self._ends = store.firsts.tolist(), store.ends.tolist()
        self._last_ids = store.manifest["shards"]["last_id"]
        self._as_objects = store.textual or store.vertices <= _FEW_VERTICES
        self._limit = _HELD_BYTES // (_TEXT_BYTES if self._as_objects else 8)
        self._fences: dict[int, list[Any]] = {}
        self._forget()

    def __reduce__(self) -> tuple[Any, ...]:
        return IdCache, (self._store,)

    @property
    def span(self) -> int | None:
        """The length of a vector with an entry for each id, if ids are numbers."""
        return None if self._store.textual else self._last_ids[-1] + 1

    def is_node(self, value: Any) -> bool:
        return False

    def ids_of(self, vertices: np.ndarray) -> list[Any]:
        if self._consecutive is not None:
            return np.add(vertices, self._consecutive.start, dtype=np.int64).tolist()
        with self._lock:
            places = self._places.take(vertices)
            if np.count_nonzero(places) < len(places):
                self._make_room()
                missing = vertices[self._places.take(vertices) == 0].astype(np.int64)
                shards = self._store.shard_of(missing)
                keys = shards << 32 | (missing - self._store.firsts[shards]) // BLOCK
                self._read({divmod(key, 1 << 32) for key in set(keys.tolist())})
                places = self._places.take(vertices)
            ids: list[Any] = self._held.take(places).tolist()
            return ids

    def vertices_of(self, seeds: Iterable[Any]) -> list[int]:
        """The vertex with each id, or UNKNOWN."""
        ids = list(map(self._store.typed_id, seeds))
        if (known := self._consecutive) is not None:
            return [
                each - known.start if isinstance(each, int) and each in known else UNKNOWN for each in ids
            ]
        with self._lock:
            self._make_room()
            blocks = list(map(self._block_for, ids))
            if missing := {block for block in blocks if block and block not in self._starts}:
                self._read(missing)
            return list(map(self._search, ids, blocks))

    @functools.cached_property
    def _consecutive(self) -> range | None:
        """The ids, if they are numbers without a gap. Then no block needs to be read."""
        if self._as_objects or self._store.values:
            return None
        span = range(self._fences_of(0)[0], self._last_ids[-1] + 1)
        return span if span.stop - span.start == self._store.vertices else None

    def _fences_of(self, shard: int) -> list[Any]:
        """The first id of each block."""
        if shard not in self._fences:
            self._fences[shard] = self._values(self._store.first_ids([shard])[0]).tolist()
        return self._fences[shard]

    def _first_of(self, block: Block) -> int:
        return self._firsts[block[0]] + BLOCK * block[1]

    def _block_for(self, wanted: Any) -> Block | None:
        """The one in which the id would be."""
        if wanted is None or wanted > self._last_ids[-1]:
            return None
        shard = bisect.bisect_left(self._last_ids, wanted, self._store.value_shards)
        return shard, max(0, bisect.bisect_right(self._fences_of(shard), wanted) - 1)

    def _search(self, wanted: Any, block: Block | None) -> int:
        if block is None:
            return UNKNOWN
        start, first = self._starts[block], self._first_of(block)
        last = start + min(BLOCK, self._ends[block[0]] - first) - 1
        place = bisect.bisect_left(self._quick, wanted, start, last)
        return first + place - start if self._quick[place] == wanted else UNKNOWN

    def _read(self, blocks: set[Block]) -> None:
        self._asked.update(shard for shard, _ in blocks)
        whole = {shard for shard, _ in blocks if self._worth_reading_whole(shard)}
        for shard in whole:
            self._keep(shard, 0, self._store.shard_ids(shard))
        rest = sorted(block for block in blocks if block[0] not in whole)
        for (shard, number), ids in zip(rest, self._store.blocks(rest), strict=True):
            self._keep(shard, number, ids)

    def _worth_reading_whole(self, shard: int) -> bool:
        blocks = block_count(self._ends[shard] - self._firsts[shard])
        return self._asked[shard] > max(_FEW_BLOCKS, blocks // 8)

    def _keep(self, shard: int, number: int, ids: pa.Array) -> None:
        """The ids of the shard's blocks from this one on."""
        first, start, stop = self._first_of((shard, number)), self._count, self._count + len(ids)
        if stop > len(self._held):
            self._held = np.concatenate([self._held, np.empty(stop, self._held.dtype)])
            self._quick = self._held if self._as_objects else self._held.data
        self._held[start:stop], self._count = self._values(ids), stop
        self._places[first : first + len(ids)] = np.arange(start, stop, dtype=np.uint32)
        blocks = zip(itertools.repeat(shard), itertools.count(number))
        self._starts.update(zip(blocks, range(start, stop, BLOCK), strict=False))

    def _make_room(self) -> None:
        if self._count > self._limit:
            self._forget()

    def _values(self, ids: pa.Array) -> np.ndarray:
        """Arrow's `to_numpy` would import pandas, which takes longer than a query."""
        if self._store.textual:
            return np.array(ids.to_pylist(), object)
        return np.frombuffer(ids.buffers()[1], np.int64, len(ids), 8 * ids.offset)

    def _forget(self) -> None:
        self._places = untouched((self._store.vertices,), np.uint32)
        self._held = np.empty(1, object if self._as_objects else np.int64)
        self._count = 1
        self._starts = {}
        self._asked: collections.Counter[int] = collections.Counter()
