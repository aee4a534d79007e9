"""The owner of a Hood: it sizes the arrays, fetches for the kernels, and makes room when they run out."""

import ctypes
import functools
import weakref
from collections.abc import Callable

import numpy as np
import pyarrow as pa

from densecut_spark.jit import untouched
from densecut_spark.local import factorials
from densecut_spark.local import hood as layout
from densecut_spark.local.batch import room_for
from densecut_spark.local.crowding import crowd_of
from densecut_spark.local.hood import Hood
from densecut_spark.local.loading import IN_PLACE, NODE_BITS, SCATTERED, Damaged, FetchFailed, Full
from densecut_spark.store.format import COVER
from densecut_spark.store.graph import Plane, Store
from densecut_spark.store.transport.fetch import with_fresh_copies
from densecut_spark.store.transport.ranges import Range

_NODE_BYTES = 170
"""A node's share of all the arrays of a Hood, with its slots."""
_MOST_LINKS = 64
_PIECES = 1 << 14
_TOKENS = 1 << 19
"""About this many members of results are held before they are handed on."""
_CALLBACK = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64)


class HoodCache:
    """It outlives seeds, so that nearby ones share rows. Only a seed that needs more alone exceeds the limit.

    The arrays are allocated whole, and the system backs their pages as they are first written.
    """

    def __init__(self, store: Store, plane: Plane, limit_bytes: int = 256 << 20) -> None:
        self.store, self.plane, self.limit_bytes = store, plane, limit_bytes
        self._callback = _CALLBACK(functools.partial(HoodCache._fetch, weakref.proxy(self)))  # no cycle
        self._failure: BaseException | None = None
        self._held: list[pa.Buffer] = []
        self._mapped: list[pa.Buffer] = []
        """Those whose addresses the hood has, whatever another thread does to the fetcher."""
        self._local = store.location.is_local
        self._nodes = max(16, limit_bytes * 3 // 4 // _NODE_BYTES)
        for_entries = limit_bytes - min(self._nodes, plane.rows) * _NODE_BYTES
        self._entries = max(16, for_entries // _entry_bytes(store))
        self._allocate()

    @property
    def rounds(self) -> int:
        return self._rounds[0]

    @property
    def bytes_fetched(self) -> int:
        """All that has been read of the store, ids included."""
        from_maps = self._bytes[0] if self._local else 0
        return self.store.fetcher.bytes_fetched + from_maps

    @with_fresh_copies
    def run(self, kernel: Callable[[Hood], None], position: Callable[[], int]) -> None:
        """Call the kernel until it returns. It must go on from `position`, its first unfinished run."""
        alone = None if self._known[0] else position()
        while True:
            try:
                return kernel(self.hood)
            except Full:
                self._start_over(grow=position() == alone)
                alone = position()
            except BaseException as error:
                shard = int(self.hood.state["damaged_shard"][0])
                self._start_over(grow=False)
                if isinstance(error, Damaged):
                    file, self.hood.shards["address"][shard] = self.plane.files[shard], 0
                    raise self.store.fetcher.damaged(file, "a checksum does not match") from None
                if isinstance(error, FetchFailed) and self._failure:
                    raise self._failure from None
                raise

    def _start_over(self, grow: bool) -> None:
        old = self.hood
        state = old.state[0]
        if not grow:
            for array in (old.nodes, old.flow, old.sides):
                array[: state["nodes"]].view(np.uint8).fill(0)
            old.slots.fill(0)
            for count in ("nodes", "entries", "listed", "past", "watched", "size", "seeds"):
                state[count] = 0
            return
        if state["nodes"] == len(old.nodes) < self.plane.rows:  # with a node for every row, it lacks entries
            self._nodes *= 4
        else:
            self._entries *= 4
        self._allocate()
        self.hood.state[["rounds", "bytes"]] = old.state[["rounds", "bytes"]]

    def _allocate(self) -> None:
        plane = self.plane
        nodes = min(self._nodes, plane.rows, int(NODE_BITS))
        entries = min(self._entries, plane.entries, 2**32 - 1)
        state = np.zeros(1, layout.STATE)
        state["rows"], state["total_volume"], state["total_entries"] = plane.rows, plane.volume, plane.entries
        state["weighted"], state["cover"] = self.store.weighted, plane.name == COVER
        state["salt"], state["two_mode"] = self.store.salt, self.store.two_mode
        if self.store.signed:
            state["signed"], state["hostile_volume"] = True, 2 * self.store.manifest["negative_weight"]
            state["hostile_entries"] = 2 * self.store.manifest["negative_edges"]
        state["fetch"] = ctypes.cast(self._callback, ctypes.c_void_p).value
        state["factorials"] = factorials.TABLE
        slots = 1 << (nodes * 3 // 2).bit_length()
        state["scatter"] = IN_PLACE if slots >= plane.rows else SCATTERED
        shards = np.zeros(len(plane.files), layout.SHARD)
        shards["first"], shards["end"] = plane.firsts, plane.ends
        shards["size"] = [file.size for file in plane.files]
        self.room = room_for(_TOKENS + nodes)
        # Each query reads these counts, and numpy takes microseconds to find a field.
        self._known, self._rounds, self._bytes = (state[name].data for name in ("nodes", "rounds", "bytes"))
        self.hood = Hood(
            state=state,
            nodes=_aligned_zeros(nodes, layout.NODE),
            targets=np.empty(entries, np.uint32),
            weights=np.empty(entries if self.store.weighted else 0),
            slots=np.zeros(slots, np.uint64),
            shards=shards,
            pieces=np.empty(_PIECES + len(shards), layout.PIECE),
            flow=np.zeros(nodes, layout.MASS),
            sides=np.zeros(nodes, np.int8),
            lists=untouched((layout.LISTS, nodes + 1), np.uint32),  # a queue writes one past its end
            ranked=untouched((2, nodes), layout.RANKED),
            buckets=untouched((2, max(nodes, 1 << layout.MOST_BITS)), np.uint32),
            hopeless=np.empty(_MOST_LINKS),
            crowd=crowd_of(self.store, plane.name),
        )

    def _fetch(self, count: int) -> int:
        """Called by kernels: give an address to each of the first pieces that has none."""
        try:
            shards, pieces, fetcher = self.hood.shards, self.hood.pieces[:count], self.store.fetcher
            for shard in set(pieces["shard"][pieces["address"] == 0].tolist()):
                if whole := fetcher.mapped(self.plane.files[shard]):
                    shards["address"][shard] = whole.address
                    self._mapped.append(whole)
            bases = shards["address"][pieces["shard"]]
            pieces["address"] = bases + pieces["offset"]
            rest = np.flatnonzero((bases == 0) & (pieces["length"] > 0))
            if len(rest):
                wanted = pieces[["shard", "offset", "length"]][rest].tolist()
                self._held = fetcher.read([Range(self.plane.files[shard], *span) for shard, *span in wanted])
                pieces["address"][rest] = [buffer.address for buffer in self._held]
        except BaseException as error:  # an exception cannot cross the kernel's frames
            self._failure = error
            return 1
        return 0


def bytes_to_hold(store: Store, plane: Plane) -> int:
    """The limit with which a hood keeps the whole plane."""
    for_nodes = plane.rows * _NODE_BYTES
    return max(for_nodes + plane.entries * _entry_bytes(store), for_nodes * 4 // 3)


def _entry_bytes(store: Store) -> int:
    return 12 if store.weighted else 4


def _aligned_zeros(count: int, kind: np.dtype) -> np.ndarray:
    """No item straddles two cache lines."""
    space = np.zeros((count + 1) * kind.itemsize, np.uint8)
    return space[-space.ctypes.data % kind.itemsize :][: count * kind.itemsize].view(kind)
