"""From uses to ties: which values are held by whom.

With times, the uses of a value are cut into *stretches* wherever the gap is too long, and each stretch is a
value of its own. Sorted uses are shared among boxes, even in the middle of a value. Each box tells of the
values at its ends, and those are then `mended`.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from densecut_spark.jit import mixed
from densecut_spark.store.ids import tags_of
from densecut_spark.tables import run_starts

AT_AN_END = 2
"""Uses in one tick of the gap's length are dealt in any order, so two stretches may go on in another box."""
Row = dict[str, int]


class Ties(NamedTuple):
    values: pa.Table
    """The columns of uses but `id`, and how many of the `ids` are each value's `own`."""
    ids: pa.Array

    @classmethod
    def of(cls, uses: pa.Table, gap: int | None) -> "Ties":
        """With a gap, the stretches and all their uses. Without one, the values and their holders."""
        keys = uses["key"].to_numpy()
        minor = uses["first"].to_numpy() if gap else _tags(uses)
        order = np.lexsort((minor, keys))
        keys, minor, begins = keys[order], minor[order], np.zeros(len(order), bool)
        begins[run_starts(keys)] = True
        if gap:
            begins[1:] |= np.diff(minor) > gap
        else:
            is_new = begins | (minor != np.roll(minor, 1))
            order, begins = order[is_new], begins[is_new]
        starts = np.flatnonzero(begins)
        counts = np.diff(starts, append=len(order))
        values = uses.drop_columns(["id", "last"]).take(order[starts])
        values = values.append_column("last", uses["last"].take(order[starts + counts - 1]))
        values = values.append_column("own", [counts]).append_column("holders", [counts])
        return cls(values, uses["id"].take(order).combine_chunks())

    def ends(self) -> list[Row]:
        places = np.arange(len(self.values))
        places = np.union1d(places[:AT_AN_END], places[-AT_AN_END:])
        ends = self.values.select(["key", "first", "last", "own"]).take(places)
        return list(ends.append_column("place", [places]).to_pylist())

    def with_ends(self, ends: list[Row]) -> "Ties":
        """`ends` are this box's, as `mended`."""
        values = self.values
        for name in ("first", "last", "holders"):
            column = values[name].to_numpy().copy()
            column[[end["place"] for end in ends]] = [end[name] for end in ends]
            values = values.set_column(values.column_names.index(name), name, [column])
        return Ties(values, self.ids)

    def uses(self) -> pa.Table:
        """In which each stretch has a key of its own."""
        keys = mixed(self.values["key"].to_numpy()) ^ self.values["first"].to_numpy().view(np.uint64)
        values = self.values.drop_columns(["own", "holders"]).set_column(
            0, "key", [mixed(keys).view(np.int64)]
        )
        return values.take(np.arange(len(values)).repeat(self.values["own"])).append_column("id", self.ids)

    def edges(self) -> pa.Table:
        """A value of one holder ties nobody. The more hold it, the less it weighs, so none needs a cap."""
        keys, holders = (
            self.values[name].to_numpy().repeat(self.values["own"]) for name in ("key", "holders")
        )
        return pa.table({"src": self.ids, "dst": keys, "weight": holders**-0.5}).filter(holders > 1)

    def listed(self, columns: list[str], timed: bool, repeats: list[int]) -> pa.Table:
        """Rows of the store's table of values. Those at the places `repeats` are listed by an earlier box."""
        ties = self.values["holders"].to_numpy() > 1
        ties[repeats] = False
        values = self.values.filter(ties)
        times = {name: values[name] if timed else pa.nulls(len(values)) for name in ("first", "last")}
        named = {"column": pa.array(columns).take(values["column"]), "value": values["value"]}
        typed = {name: column.cast(pa.timestamp("us")) for name, column in times.items()}
        return pa.table(named | {"holders": values["holders"]} | typed)


def without_repeats(uses: pa.Table, gap: int | None) -> pa.Table:
    """Without times, an id's repeats of a value must meet in one box. So most are dropped beforehand."""
    if gap:
        return uses
    distinct = (
        pa.array(mixed(uses["key"].to_numpy()).view(np.int64) ^ _tags(uses)).dictionary_encode().indices
    )
    return uses.filter(np.diff(np.maximum.accumulate(distinct.to_numpy()), prepend=-1) > 0)


def in_order(uses: pa.Table, gap: int | None) -> pa.Table:
    """The `owner` and `other` by which uses are shared among boxes. One tick's are dealt by their places."""
    other = uses["first"].to_numpy() // gap << 14 | np.arange(len(uses)) % 2**14 if gap else _tags(uses)
    return pa.table({"owner": uses["key"], "other": other})


def mended(ends: dict[int, list[Row]], gap: int | None) -> dict[int, list[Row]]:
    """The `ends` of each box, with the `first`, `last` and `holders` of the whole, and who is a `repeat`."""
    wholes: list[list[dict[str, Any]]] = []
    reach = 0
    listed = itertools.chain.from_iterable(ends[box] for box in sorted(ends))
    for end in sorted(listed, key=lambda end: (end["key"], end["first"])):
        if not wholes or end["key"] != wholes[-1][0]["key"] or end["first"] - reach > (gap or 0):
            wholes.append([])
            reach = end["last"]
        wholes[-1].append(end)
        reach = max(reach, end["last"])
    for parts in wholes:
        whole = {"first": parts[0]["first"], "last": max(part["last"] for part in parts)}
        whole["holders"] = sum(part["own"] for part in parts)
        for part in parts:
            part.update(whole, repeat=part is not parts[0])
    return ends


def _tags(uses: pa.Table) -> np.ndarray:
    return tags_of(uses["id"].combine_chunks()).view(np.int64)
