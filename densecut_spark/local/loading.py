"""Filling the hood: the table from rows to nodes, and `load`, which fetches rows and checks them."""

from typing import Any

import numpy as np

from densecut_spark.jit import (
    ONE,
    Uint32s,
    array_at,
    call_back,
    int64,
    prefetch,
    singly,
    step,
    subkernel,
    uint64,
)
from densecut_spark.local.hood import Hood
from densecut_spark.store.format import PLAIN_ENTRY, RECORD, WEIGHTED_ENTRY, checksum, seal
from densecut_spark.store.tokens import RIGHT

RECORD_BYTES, PLAIN_BYTES, WEIGHTED_BYTES = RECORD.itemsize, PLAIN_ENTRY.itemsize, WEIGHTED_ENTRY.itemsize
WORD = np.dtype(np.uint32)
ABSENT = -1
"""In the place of a node: there is none."""
NODE_BITS, WEIGHED = uint64(2**31 - 1), uint64(2**31)
SCATTERED, IN_PLACE = 0x9E3779B97F4A7C15, 2**32
"""Values of `scatter`. If every row can have a slot of its own, near rows get near slots."""
_AHEAD = 2
"""While one row is read, the slots for the row so many later are on their way."""


class Full(Exception):
    """The hood has no room left. Its owner empties or enlarges it, and runs the seed again."""


class Damaged(Exception):
    """The file of `state.damaged_shard` failed a check."""


class FetchFailed(Exception):
    """The owner's callback raised, and holds the error."""


@step
def _first_slot(hood: Hood, row: int) -> Any:
    return uint64(row) * hood.state[0].scatter >> uint64(32) & uint64(len(hood.slots) - 1)


@step
def _slot_of(hood: Hood, row: int) -> Any:
    """The slot that holds the row, or the empty one where it belongs."""
    slots, slot = hood.slots, _first_slot(hood, row)
    while min(slots[slot], slots[slot] >> uint64(32) ^ uint64(row + 1)):  # one branch for both
        slot = (slot + ONE) & uint64(len(slots) - 1)
    return slot


@step
def twin_of(hood: Hood, node: int) -> int:
    """In the semi-double cover, the same vertex on the other side, or ABSENT."""
    held = hood.slots[_slot_of(hood, int64(hood.nodes[node].row) ^ RIGHT)]
    return int64(held & NODE_BITS) if held else ABSENT


@step
def add_twin(hood: Hood, node: int) -> Any:
    """`twin_of`, made if need be."""
    return node_for(hood, int64(hood.nodes[node].row) ^ RIGHT, 0.0)


@step
def node_for(hood: Hood, row: int, degree: float) -> Any:
    """The row's node, made if need be. Give a degree of 0 if it is unknown: `load` fills it in."""
    slot = _slot_of(hood, row)
    held = hood.slots[slot]
    if not held:
        state = hood.state[0]
        if state.nodes == len(hood.nodes):
            raise Full
        held = uint64(row + 1) << uint64(32) | uint64(state.nodes)
        hood.nodes[held & NODE_BITS].row = row
        hood.nodes[held & NODE_BITS].degree = hood.flow[held & NODE_BITS].gate = degree
        hood.slots[slot] = held | WEIGHED * uint64(degree != 0)
        state.nodes += 1
    elif not held & WEIGHED and degree != 0:
        hood.slots[slot] = held | WEIGHED
        if hood.nodes[held & NODE_BITS].degree == 0:
            hood.nodes[held & NODE_BITS].degree = hood.flow[held & NODE_BITS].gate = degree
    return np.uint32(held & NODE_BITS)


@subkernel
def load(hood: Hood, wanted: Uint32s, max_degree: float) -> None:
    """One round: fetch these nodes' rows together. One heavier than max_degree gives only its degree."""
    count = 0
    for node in wanted:
        if not hood.nodes[node].loaded:
            hood.nodes[node].loaded = True
            count = _ask_for_records(hood, node, count)
            if count + len(hood.shards) > len(hood.pieces):
                _fetch_rows(hood, hood.pieces[:count], max_degree)
                count = 0
    if count:
        _fetch_rows(hood, hood.pieces[:count], max_degree)


@step
def _ask_for_records(hood: Hood, node: int, count: int) -> int:
    """Add a piece for each shard that holds a part of the node's row."""
    row = int64(hood.nodes[node].row)
    shard, beyond = 0, len(hood.shards) - 1
    while shard < beyond:
        middle = (shard + beyond) // 2
        if hood.shards[middle].end <= row:
            shard = middle + 1
        else:
            beyond = middle
    while shard < len(hood.shards) and hood.shards[shard].first <= row:
        piece = hood.pieces[count]
        piece.node, piece.shard = node, shard
        piece.offset, piece.length = (row - hood.shards[shard].first) * RECORD_BYTES, RECORD_BYTES
        shard, count = shard + 1, count + 1
    return count


@step
def _fetch_rows(hood: Hood, pieces: np.ndarray, max_degree: float) -> None:
    hood.state[0].rounds += 1
    _locate(hood, pieces)
    for index in range(len(pieces)):
        _read_record(hood, pieces[index], max_degree)
    _locate(hood, pieces)
    for index in range(-_AHEAD, len(pieces)):
        if index + _AHEAD < len(pieces):
            _check_entries(hood, pieces[index + _AHEAD])
        if index < 0:
            continue
        piece = pieces[index]
        node = hood.nodes[piece.node]
        if node.loaded:
            if index == 0 or pieces[index - 1].node != piece.node:
                node.start = hood.state[0].entries
            _read_entries(hood, piece)
            node.stop = hood.state[0].entries


@step
def _locate(hood: Hood, pieces: np.ndarray) -> None:
    """Give each piece an address: in its mapped file, or else wherever the owner fetches it to."""
    state, missing = hood.state[0], False
    for index in range(len(pieces)):
        piece = pieces[index]
        base = hood.shards[piece.shard].address
        piece.address = base + piece.offset if base else 0
        for word in (0, 16, 32, piece.length // 4 - 1):
            prefetch(array_at(piece.address, 0, WORD), min(word, piece.length // 4 - 1))
        missing |= base == 0
        state.bytes += piece.length
    if missing and call_back(state.fetch, len(pieces)):
        raise FetchFailed


@step
def _read_record(hood: Hood, piece: Any, max_degree: float) -> None:
    """Check the record that the piece points at, and point the piece at the entries instead."""
    state, shard, node = hood.state[0], hood.shards[piece.shard], hood.nodes[piece.node]
    stored = array_at(piece.address, 1, RECORD)[0]
    width = WEIGHTED_BYTES if state.weighted else PLAIN_BYTES
    piece.offset = (shard.end - shard.first) * RECORD_BYTES + int64(stored.start) * width
    piece.length, piece.checksum = int64(stored.count) * width, stored.checksum
    if stored.seal != seal(stored, int64(node.row), state.salt) or piece.offset + piece.length > shard.size:
        state.damaged_shard = piece.shard
        raise Damaged
    if node.degree == 0:
        node.degree = hood.flow[piece.node].gate = stored.degree
    node.tag = stored.tag
    if stored.degree > max_degree:
        node.loaded, piece.length = False, 0


@step
def _check_entries(hood: Hood, piece: Any) -> None:
    """On a large graph each slot is a cache miss. They overlap with one another, and with the checksum."""
    state, words = hood.state[0], array_at(piece.address, piece.length // 4, WORD)
    for word in range(0, min(len(words), 512), (WEIGHTED_BYTES if state.weighted else PLAIN_BYTES) // 4):
        prefetch(hood.slots, _first_slot(hood, singly(words[uint64(word)])))
    if hood.nodes[piece.node].loaded and checksum(words) != piece.checksum:
        state.damaged_shard = piece.shard
        raise Damaged


@step
def _read_entries(hood: Hood, piece: Any) -> None:
    state, address, first = hood.state[0], piece.address, uint64(hood.state[0].entries)
    count = piece.length // WEIGHTED_BYTES if len(hood.weights) else piece.length // PLAIN_BYTES
    if state.entries + count > len(hood.targets):
        raise Full
    plain, weighted = array_at(address, count, PLAIN_ENTRY), array_at(address, count, WEIGHTED_ENTRY)
    for index in range(uint64(count)):
        if len(hood.weights):
            row, degree = int64(weighted[index].row), weighted[index].degree
            hood.weights[first + index] = -weighted[index].weight if state.signed else weighted[index].weight
        else:
            row, degree = int64(plain[index].row), np.float64(plain[index].degree)
        if row >= state.rows:
            state.damaged_shard = piece.shard
            raise Damaged
        hood.targets[first + index] = node_for(hood, row, degree)
    state.entries += count
