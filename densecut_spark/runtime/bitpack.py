"""A table of numbers, dealt to boxes and packed tightly, with no Python for each box.

A *parcel* is some rows for one box, as 64-bit words: their count, each column's least value, each column's
width in bits, and then the columns, less that value and at that width. What goes to one shard lies in a
narrow range, so this is what keeps the shuffles of a build smaller than its store.
"""

import json
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from densecut_spark.jit import Int32s, Int64s, ReadOnly, Uint32s, Uint64s, int64, kernel, uint64

_POWERS = np.uint64(1) << np.arange(64, dtype=np.uint64)


class Parcels(NamedTuple):
    """Parcel i is for boxes[i], and is words[bounds[i]:bounds[i + 1]]."""

    boxes: np.ndarray
    bounds: np.ndarray
    words: np.ndarray


def layout_of(table: pa.Table) -> str:
    """What `unpack` needs to know of the columns; empty unless they are all numbers without nulls."""
    tests = pa.types.is_integer, pa.types.is_floating, pa.types.is_boolean
    if any(column.null_count or not any(test(column.type) for test in tests) for column in table.columns):
        return ""
    return json.dumps({field.name: np.dtype(field.type.to_pandas_dtype()).str for field in table.schema})


def pack(table: pa.Table, boxes: np.ndarray, most_rows: int) -> Parcels:
    """Each row goes to its box, in a parcel of at most so many. Rows keep their order."""
    boxes, count = boxes.astype(np.int32), int(boxes.max()) + 1
    addresses, rows = np.zeros((2, count + len(boxes) // most_rows), np.int64)
    homes = np.empty(len(boxes), np.uint32)
    parcels = _deal(boxes, most_rows, np.full(count, -1), homes, addresses, rows)
    addresses, rows = addresses[:parcels], rows[:parcels]

    columns = [_as_integers(column.to_numpy()) for column in table.columns]
    lows, highs = (np.full((len(columns), parcels), limit) for limit in (2**63 - 1, -(2**63)))
    for values, low, high in zip(columns, lows, highs, strict=True):
        _measure(values, homes, low, high)
    widths = np.searchsorted(_POWERS, (highs - lows).view(np.uint64), side="right")
    places = _places(rows, widths)
    bounds = np.concatenate([[0], np.cumsum(places[-1])])
    words = np.zeros(bounds[-1] + 2, np.uint64)  # a value is written to two words, even if one holds it
    headers = np.vstack([rows, lows, widths])
    words[bounds[:-1] + np.arange(len(headers))[:, None]] = headers.view(np.uint64)
    for values, low, width, place in zip(columns, lows, widths, places[:-1], strict=True):
        _write(values, homes, low, width, 64 * (bounds[:-1] + place), words)
    return Parcels(addresses, bounds, words)


def unpack(layout: str, parcels: Sequence[Any]) -> pa.Table:
    """The rows of these parcels, which are buffers."""
    kinds = {name: np.dtype(kind) for name, kind in json.loads(layout).items()}
    words = np.frombuffer(bytearray().join([*parcels, bytes(16)]), np.uint64)
    starts = np.cumsum([0, *map(len, parcels[:-1])]) // 8
    headers = words[starts + np.arange(1 + 2 * len(kinds))[:, None]].view(np.int64)
    rows, (lows, widths) = headers[0], np.split(headers[1:], 2)
    columns, places = {}, _places(rows, widths)[:-1]
    for (name, kind), low, width, place in zip(kinds.items(), lows, widths, places, strict=True):
        values = np.empty(rows.sum(), np.int64)
        _read(words, rows, low, width, 64 * (starts + place), values)
        columns[name] = values.astype(f"i{kind.itemsize}", copy=False).view(kind)
    return pa.table(columns)


def _as_integers(values: np.ndarray) -> np.ndarray:
    """Int64 that `unpack` turns back into the same bits."""
    values = values.view(f"i{values.itemsize}") if values.dtype.kind == "f" else values
    return values.view(np.int64) if values.itemsize == 8 else values.astype(np.int64)


def _places(rows: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """The word of each parcel at which each column begins, and last the parcels' lengths."""
    return np.cumsum(np.vstack([np.full(len(rows), 1 + 2 * len(widths)), -(-rows * widths // 64)]), axis=0)


@kernel
def _deal(
    boxes: Int32s, most_rows: int, filling: Int64s, homes: Uint32s, addresses: Int64s, rows: Int64s
) -> int:
    """Give each row a parcel as its home, and return how many there are."""
    parcels = 0
    for row in range(len(boxes)):
        box = uint64(boxes[row])
        if filling[box] < 0 or rows[uint64(filling[box])] == most_rows:
            filling[box], addresses[parcels] = parcels, box
            parcels += 1
        homes[row] = filling[box]
        rows[homes[row]] += 1
    return parcels


@kernel
def _measure(values: ReadOnly[Int64s], homes: Uint32s, lows: Int64s, highs: Int64s) -> None:
    for row in range(len(values)):
        if values[row] < lows[homes[row]]:
            lows[homes[row]] = values[row]
        if values[row] > highs[homes[row]]:
            highs[homes[row]] = values[row]


@kernel
def _write(
    values: ReadOnly[Int64s], homes: Uint32s, lows: Int64s, widths: Int64s, next_bits: Int64s, words: Uint64s
) -> None:
    one, last = uint64(1), uint64(63)
    for row in range(len(values)):
        home = homes[row]
        value, bit = uint64(values[row]) - uint64(lows[home]), uint64(next_bits[home])
        next_bits[home] += widths[home]
        word, shift = bit >> uint64(6), bit & last
        words[word] |= value << shift
        words[word + one] |= value >> one >> (last - shift)


@kernel
def _read(
    words: Uint64s, rows: Int64s, lows: Int64s, widths: Int64s, first_bits: Int64s, values: Int64s
) -> None:
    one, last, row = uint64(1), uint64(63), uint64(0)
    for parcel in range(len(rows)):
        low, width, bit = uint64(lows[parcel]), uint64(widths[parcel]), uint64(first_bits[parcel])
        mask = ~uint64(0) >> (uint64(64) - width) if width else uint64(0)
        for _ in range(rows[parcel]):
            word, shift = bit >> uint64(6), bit & last
            value = words[word] >> shift | words[word + one] << one << (last - shift)
            values[row] = int64(low + (value & mask))
            row, bit = row + one, bit + width
