"""The hood: the part of a plane that kernels have seen, relabelled to compact local *nodes*.

A node is known (it has a degree) once a loaded row names it, and loaded once `load` has been asked for it.
Node numbers depend on what earlier seeds left behind, so no result may depend on them: kernels walk rows in
their stored order and break ties by `row`.
"""

from typing import Any, NamedTuple

import numpy as np

from densecut_spark.jit import (
    ONE,
    array_at,
    by_reference,
    call_back,
    prefetch,
    record,
    signed,
    singly,
    step,
    unsigned,
    view,
)
from densecut_spark.store.format import PLAIN_ENTRY, RECORD, WEIGHTED_ENTRY, checksum, seal

NODE = record(
    start="u4", stop="u4", row="u4", loaded="?", degree="f8", tag="u8",
    # Scratch. With it a node fills one cache line.
    value="f8", to_left="f8", to_right="f8", place="u4", listed="?", pinned="?", inside="?",
)  # fmt: skip
FLOW = record(residual="f8", gate="f8")
RANKED = record(key="u8", node="u4")
SHARD = record(first="i8", end="i8", size="i8", address="i8")
PIECE = record(shard="i8", offset="i8", length="i8", address="i8", node="u4", checksum="u4")
STATE = record(
    # The plane.
    rows="i8", total_volume="f8", total_entries="f8", weighted="?", cover="?", two_mode="?",
    signed="?", hostile_volume="f8", hostile_entries="f8", salt="i8", fetch="i8", scatter="u8",
    # What the hood holds, and what that took.
    nodes="i8", entries="i8", rounds="i8", bytes="i8", damaged_shard="i8",
    # The run in hand.
    objective="i8", max_volume="f8", max_size="i8", max_work="i8", work="i8", cut_short="?",
    seeds="i8", listed="i8", past="i8", size="i8", volume="f8", inner="f8",
)  # fmt: skip

RECORD_BYTES, PLAIN_BYTES, WEIGHTED_BYTES = RECORD.itemsize, PLAIN_ENTRY.itemsize, WEIGHTED_ENTRY.itemsize
WORD = np.dtype(np.uint32)
ABSENT = -1
MOST_BITS = 12
NODE_BITS, WEIGHED = unsigned(2**31 - 1), unsigned(2**31)
SCATTERED, IN_PLACE = 0x9E3779B97F4A7C15, 2**32
"""Values of `scatter`. If every row can have a slot of its own, near rows get near slots."""
_STRIDE = unsigned(16)
_AHEAD = 2
"""While one row is read, the slots for the row so many later are on their way."""


@by_reference
class Hood(NamedTuple):
    state: np.ndarray
    """One STATE."""
    nodes: np.ndarray
    targets: np.ndarray
    """A loaded node's neighbours are targets[start:stop]."""
    weights: np.ndarray
    """Beside `targets`; empty if the store has none. Those of a signed store are negated: see `side_at`."""
    slots: np.ndarray
    """An open-addressed table of (row + 1) << 32 | node, and the bit WEIGHED once an entry gave a degree."""
    shards: np.ndarray
    """`address` is 0 for a file that is not mapped."""
    pieces: np.ndarray
    # One of each for each node. A run leaves them as it found them, at the cost of what it touched.
    flow: np.ndarray
    """What the inner loop of a diffusion needs, side by side. `gate` is the degree, or inf while queued."""
    sides: np.ndarray
    """+1 in the set (or in L), -1 in R, 0 outside."""
    # Lists of nodes.
    lists: np.ndarray
    """One row for each of the names below."""
    ranked: np.ndarray
    """Two rows of RANKED: one to sort, one to sort with."""
    buckets: np.ndarray
    """Two rows of numbers for the sort, which has up to 2**MOST_BITS buckets at a time."""


SEEDS, MEMBERS, LISTED, FRONTIER, WAITING, WANTED, PAST = range(7)
LISTS = 7


class Full(Exception):
    """The hood has no room left. Its owner empties or enlarges it, and runs the seed again."""


class Damaged(Exception):
    """The file of `state.damaged_shard` failed a check."""


class FetchFailed(Exception):
    """The owner's callback raised, and holds the error."""


@step
def target_at(hood: Hood, entry: int) -> Any:
    """For the loops that take the most time."""
    return singly(hood.targets[entry])


@step
def weight_at(hood: Hood, entry: int) -> float:
    return abs(hood.weights[entry]) if len(hood.weights) else 1.0


@step
def side_at(hood: Hood, entry: int, side: int) -> int:
    """A side, as it counts from the other end of this edge.

    A hostile edge is like any edge of a pair. A friendly one is negative here, and turns the side round.
    """
    return -side if len(hood.weights) and hood.weights[entry] < 0 else side


@step
def neighbours_in_set(hood: Hood, node: int, side: int) -> tuple[int, int]:
    """How many neighbours are in the set, and how many on this side, whatever the signs."""
    entry, stop, inside, balance = unsigned(hood.nodes[node].start), unsigned(hood.nodes[node].stop), 0, 0
    while entry + _STRIDE <= stop:
        prefetch(hood.targets, min(entry + unsigned(8) * _STRIDE, stop))
        total = 0  # as a byte, -1 is 256 - 1, so one sum gives both numbers
        for ahead in range(_STRIDE):
            total += signed(np.uint8(hood.sides[hood.targets[entry + ahead]]))
        negative = (total + 128) >> 8
        inside, balance, entry = (
            inside + total - 254 * negative,
            balance + total - 256 * negative,
            entry + _STRIDE,
        )
    for rest in range(entry, stop):
        theirs = signed(hood.sides[target_at(hood, rest)])
        inside, balance = inside + (theirs & 1), balance + theirs
    return inside, (inside + side * balance) >> 1


@step
def _first_slot(hood: Hood, row: int) -> Any:
    return unsigned(row) * hood.state[0].scatter >> unsigned(32) & unsigned(len(hood.slots) - 1)


@step
def _slot_of(hood: Hood, row: int) -> Any:
    """The slot that holds the row, or the empty one where it belongs."""
    slots, slot = hood.slots, _first_slot(hood, row)
    while min(slots[slot], slots[slot] >> unsigned(32) ^ unsigned(row + 1)):  # one branch for both
        slot = (slot + ONE) & unsigned(len(slots) - 1)
    return slot


@step
def known_node(hood: Hood, row: int) -> int:
    """The row's node, or ABSENT."""
    held = hood.slots[_slot_of(hood, row)]
    return signed(held & NODE_BITS) if held else ABSENT


@step
def twin_of(hood: Hood, node: int) -> int:
    """In the semi-double cover, the same vertex on the other side, or ABSENT."""
    return known_node(hood, signed(hood.nodes[node].row) ^ 1)


@step
def node_for(hood: Hood, row: int, degree: float) -> Any:
    """The row's node, made if need be. Give a degree of 0 if it is unknown: `load` fills it in."""
    slot = _slot_of(hood, row)
    held = hood.slots[slot]
    if not held:
        state = hood.state[0]
        if state.nodes == len(hood.nodes):
            raise Full
        held = unsigned(row + 1) << unsigned(32) | unsigned(state.nodes)
        hood.nodes[held & NODE_BITS].row = row
        hood.nodes[held & NODE_BITS].degree = hood.flow[held & NODE_BITS].gate = degree
        hood.slots[slot] = held | WEIGHED * unsigned(degree != 0)
        state.nodes += 1
    elif not held & WEIGHED and degree != 0:
        hood.slots[slot] = held | WEIGHED
        if hood.nodes[held & NODE_BITS].degree == 0:
            hood.nodes[held & NODE_BITS].degree = hood.flow[held & NODE_BITS].gate = degree
    return np.uint32(held & NODE_BITS)


@step
def load(hood: Hood, wanted: np.ndarray, max_degree: float) -> None:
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
    row = signed(hood.nodes[node].row)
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
    head = array_at(piece.address, 1, RECORD)[0]
    width = WEIGHTED_BYTES if state.weighted else PLAIN_BYTES
    piece.offset = (shard.end - shard.first) * RECORD_BYTES + signed(head.start) * width
    piece.length, piece.checksum = signed(head.count) * width, head.checksum
    if head.seal != seal(head, signed(node.row), state.salt) or piece.offset + piece.length > shard.size:
        state.damaged_shard = piece.shard
        raise Damaged
    if node.degree == 0:
        node.degree = hood.flow[piece.node].gate = head.degree
    node.tag = head.tag
    if head.degree > max_degree:
        node.loaded, piece.length = False, 0


@step
def _check_entries(hood: Hood, piece: Any) -> None:
    """On a large graph each slot is a cache miss. They overlap with one another, and with the checksum."""
    state, words = hood.state[0], array_at(piece.address, piece.length // 4, WORD)
    for word in range(0, min(len(words), 512), (WEIGHTED_BYTES if state.weighted else PLAIN_BYTES) // 4):
        prefetch(hood.slots, _first_slot(hood, singly(words[unsigned(word)])))
    if hood.nodes[piece.node].loaded and checksum(words) != piece.checksum:
        state.damaged_shard = piece.shard
        raise Damaged


@step
def _read_entries(hood: Hood, piece: Any) -> None:
    state, address, first = hood.state[0], piece.address, unsigned(hood.state[0].entries)
    count = piece.length // WEIGHTED_BYTES if len(hood.weights) else piece.length // PLAIN_BYTES
    if state.entries + count > len(hood.targets):
        raise Full
    plain, weighted = array_at(address, count, PLAIN_ENTRY), array_at(address, count, WEIGHTED_ENTRY)
    for index in range(unsigned(count)):
        if len(hood.weights):
            row, degree = signed(weighted[index].row), weighted[index].degree
            hood.weights[first + index] = -weighted[index].weight if state.signed else weighted[index].weight
        else:
            row, degree = signed(plain[index].row), np.float64(plain[index].degree)
        if row >= state.rows:
            state.damaged_shard = piece.shard
            raise Damaged
        hood.targets[first + index] = node_for(hood, row, degree)
    state.entries += count


@step
def enlist(hood: Hood, node: int) -> None:
    """Put the node on the list LISTED, once."""
    state, cell = hood.state[0], hood.nodes[node]
    hood.lists[LISTED, unsigned(state.listed)] = node  # no branch, which would often be guessed wrong
    state.listed += not cell.listed
    cell.listed = True


@step
def unlist_all(hood: Hood) -> None:
    """Empty LISTED, and wipe the scratch values of the nodes on it."""
    for node in listed(hood):
        cell = hood.nodes[node]
        cell.value = cell.to_left = cell.to_right = 0.0
        cell.listed = cell.inside = False
        cell.place = 0
    hood.state[0].listed = 0


@view
def listed(hood: Hood) -> np.ndarray:
    return hood.lists[LISTED][: hood.state[0].listed]


@view
def seeds(hood: Hood) -> np.ndarray:
    return hood.lists[SEEDS][: hood.state[0].seeds]


@view
def members(hood: Hood) -> np.ndarray:
    return hood.lists[MEMBERS][: hood.state[0].size]


@step
def out_of_work(hood: Hood) -> bool:
    """Ask before more work is begun: a yes marks the run as cut short."""
    state = hood.state[0]
    state.cut_short |= state.work >= state.max_work
    return state.cut_short
