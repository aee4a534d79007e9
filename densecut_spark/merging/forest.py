"""Connected components of 64-bit keys, from links that come in batches and are not kept."""

import numpy as np

from densecut_spark.jit import Int32s, Uint64s, int64, kernel, mix, step, uint64

_EMPTY = -1


class Forest:
    """Union-find in an open-addressed table: 16 bytes for each of the most keys that it may meet."""

    def __init__(self, most_keys: int) -> None:
        slots = most_keys * 4 // 3 + 1
        self._keys, self._parents = np.empty(slots, np.uint64), np.full(slots, _EMPTY, np.int32)

    def link(self, a: np.ndarray, b: np.ndarray) -> None:
        if not _link(self._keys, self._parents, np.array(a, np.uint64), np.array(b, np.uint64)):
            raise ValueError("There are more keys than the forest was made for.")

    def components(self) -> tuple[np.ndarray, np.ndarray]:
        """Each key that was linked, and the least key of its component."""
        _flatten(self._parents)
        used = self._parents != _EMPTY
        return self._keys[used], self._keys[self._parents[used]]


@kernel
def _link(keys: Uint64s, parents: Int32s, a: Uint64s, b: Uint64s) -> bool:
    for pair in range(len(a)):
        one, other = _slot_for(keys, parents, a[pair]), _slot_for(keys, parents, b[pair])
        if min(one, other) == _EMPTY:
            return False
        one, other = root_of(parents, one), root_of(parents, other)
        if keys[one] < keys[other]:
            parents[other] = one
        else:
            parents[one] = other
    return True


@kernel
def _flatten(parents: Int32s) -> None:
    for slot in range(len(parents)):
        if parents[slot] != _EMPTY:
            parents[slot] = root_of(parents, slot)


@step
def _slot_for(keys: np.ndarray, parents: np.ndarray, key: int) -> int:
    """The key's slot, taken if need be; _EMPTY if none is left."""
    slot = int64(mix(key) % uint64(len(keys)))
    for _ in range(len(keys)):
        if parents[slot] == _EMPTY:
            keys[slot], parents[slot] = key, slot
        if keys[slot] == key:
            return slot
        slot = slot + 1 if slot + 1 < len(keys) else 0
    return _EMPTY


@step
def root_of(parents: np.ndarray, item: int) -> int:
    while parents[item] != item:
        parents[item] = parents[parents[item]]
        item = parents[item]
    return item
