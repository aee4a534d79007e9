"""Counting the values of the members of many findings at once.

A *candidate* is a finding with a value that enough of its members have. Whether it is a trait depends on how
common that value is elsewhere, which surprise.py weighs.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from densecut_spark.tables import run_starts
from densecut_spark.traits.values import TRUE, UNKNOWN, Attribute

LEAST_SHARE = 0.1
"""Of the members with a known value. What fewer have is not what a finding shares, however rare it is."""
NO_PARENT = -1
_LOW_HALF = 2**32 - 1


class Counts(NamedTuple):
    """A row for each finding and each value that a member of it has, in order of `keys`."""

    keys: np.ndarray
    """The finding's number in the upper 32 bits, and the value's place in `distinct` in the lower."""
    members: np.ndarray
    distinct: np.ndarray
    known: np.ndarray
    """For each finding, by number: its members that have any value."""

    @classmethod
    def of(cls, findings: np.ndarray, codes: np.ndarray, count: int) -> "Counts":
        """From a finding's number below `count`, and a code, for each member."""
        if (is_unknown := codes == UNKNOWN).any():
            findings, codes = findings[~is_unknown], codes[~is_unknown]
        distinct, places = _numbered(codes)
        keys = np.sort(findings.astype(np.int64, copy=False) << 32 | places)
        starts, known = run_starts(keys), np.bincount(findings, minlength=count)
        return cls(keys[starts], np.diff(starts, append=len(keys)), distinct, known)

    def members_with(self, keys: np.ndarray) -> np.ndarray:
        """Each key must be there."""
        return self.members[np.searchsorted(self.keys, keys)]


def _numbered(codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Distinct codes among which are all these, and the place of each there."""
    if close := close_together(codes, len(codes)):
        return np.arange(close.start, close.stop), codes - close.start
    encoded = pa.array(codes).dictionary_encode()
    return encoded.dictionary.to_numpy(), encoded.indices.to_numpy()


def close_together(integers: np.ndarray, most: int) -> range:
    """From the least of them to the greatest, if that makes at most so many; or else an empty range."""
    low, high = (int(integers.min()), int(integers.max())) if len(integers) else (0, -1)
    return range(low, high + 1) if high - low < most else range(0)


def places_in(distinct: pa.Array, values: pa.Array | pa.ChunkedArray) -> np.ndarray:
    """Where each value is, or -1. For integers that lie close together, a table is quicker than hashing."""
    if distinct.type == pa.int64() and (close := close_together(distinct.to_numpy(), 4 * len(values))):
        table = np.full(len(close) + 1, -1, np.int32)
        table[distinct.to_numpy() - close.start] = np.arange(len(distinct))
        return np.asarray(table[np.minimum((values.to_numpy() - close.start).view(np.uint64), len(close))])
    return np.asarray(pc.index_in(values.cast(distinct.type), distinct).fill_null(-1).to_numpy())


def candidates(
    attributes: Sequence[Attribute], findings: np.ndarray, codes: Sequence[np.ndarray], parents: np.ndarray
) -> pa.Table:
    """From a finding's number for each member, and its code under each attribute.

    `parents` has the number of each finding's parent, whose members must be among those given. The columns
    are `finding`, `attribute`, `code`, `members` and `known`, and the last two again for the parent, as
    `overall_members` and `overall_known`, or 0. Ranges follow the attribute of their column's single values.
    """
    tables, of_values = [], pa.table({})
    for number, (attribute, own) in enumerate(zip(attributes, codes, strict=True)):
        counts = Counts.of(findings, own, len(parents))
        rows = _frequent(counts, attribute)
        keys, members = counts.keys[rows], counts.members[rows]
        finding, parent = keys >> 32, parents[keys >> 32].astype(np.int64)
        is_child, in_parent = parent != NO_PARENT, np.zeros(len(rows), np.int64)
        in_parent[is_child] = counts.members_with((parent << 32 | keys & _LOW_HALF)[is_child])
        table = pa.table(
            {
                "finding": finding,
                "attribute": np.full(len(rows), number),
                "code": counts.distinct[keys & _LOW_HALF],
                "members": members,
                "known": counts.known[finding],
                "overall_members": in_parent,
                "overall_known": counts.known[parent] * is_child,
            }
        )
        tables.append(_not_few_values(table, of_values, attribute) if attribute.edges else table)
        of_values = table
    return pa.concat_tables(tables)


def _frequent(counts: Counts, attribute: Attribute) -> np.ndarray:
    """One flagged member is worth a row. Any other value must be shared."""
    if attribute.kind == "flag":
        return np.flatnonzero(counts.distinct[counts.keys & _LOW_HALF] == TRUE)
    shared = np.flatnonzero(counts.members > 1)
    return shared[counts.members[shared] / counts.known[counts.keys[shared] >> 32] >= LEAST_SHARE]


def _not_few_values(ranges: pa.Table, values: pa.Table, attribute: Attribute) -> pa.Table:
    """Leave out a range if most of its members have candidate values: it is those that they share."""

    def keys_of(table: pa.Table, places: np.ndarray) -> np.ndarray:
        return np.asarray(table["finding"].to_numpy() << 32 | places)

    in_ranges = keys_of(values, attribute.ranges_of(attribute.numbers_of(values["code"].to_numpy())))
    of_ranges = keys_of(ranges, ranges["code"].to_numpy())
    order, held = np.argsort(of_ranges), np.zeros(len(ranges), np.int64)
    np.add.at(held, order[np.searchsorted(of_ranges[order], in_ranges)], values["members"].to_numpy())
    return ranges.filter(2 * held <= ranges["members"].to_numpy())
