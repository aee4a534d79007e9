"""Work in stages on tables that are dealt to boxes, so that the same code serves results of any size.

A *stage* is a function from one box's tables to the tables that it sends on. A row goes to the box of its
column `to`, or without one to that of its `cluster`, which is the hash of a cluster's id.

In a large job each stage of each box is a Spark task. A small job has one box, and one task runs all its
stages, since Spark takes longer to start a stage than the stage takes to run.
"""

import functools
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import pandas as pd
import pyarrow as pa
from pandas.arrays import ArrowExtensionArray
from pyspark.sql import SparkSession

from densecut_spark.runtime.exchange import MAX_TASKS, Inbox, Letter, Mail, note, notes, to_boxes
from densecut_spark.storage.location import Location
from densecut_spark.storage.table_parts import part_file, pieces_of_part, read_part, write_part

BOX_ROWS = 1 << 20
"""Rows of the input for each box of a large job."""
ONE_TASK_ROWS = 64 << 20
"""One task tries a job whose input has at most so many rows, of which it may need few."""
ONE_TASK_BYTES = 96 << 20
"""It gives up once it holds so much of the input. The stages would need about ten times that."""

Tables = dict[str, pd.DataFrame]


class Box(Tables):
    """The tables that the last stage sent to one of `count` boxes, and those that the box has kept."""

    def __init__(self, number: int, count: int, scratch: Location, arrived: Inbox) -> None:
        super().__init__({name: _as_frame(table) for name, table in arrived.items()})
        self.number, self.count, self._scratch = number, count, scratch

    def __missing__(self, name: str) -> pd.DataFrame:
        return self.setdefault(name, _as_frame(read_part(part_file(self._scratch / name, self.number))))


Stage = Callable[[Box], Tables]


class Stages(NamedTuple):
    read: Callable[[int, int], Iterable[tuple[str, pa.Table]]]
    """From a box's number and the count of boxes to its share of the input, as named pieces of tables."""
    middle: Sequence[Stage]
    last: Callable[[Box], list[Any]]
    """It writes the output, and returns a few small remarks that are fit for JSON."""
    kept: Sequence[str] = ()
    """Tables that are sent once, and stay in their box for all later stages."""

    def run(self, spark: SparkSession, rows: int, scratch: Location) -> list[Any]:
        """Return the remarks of all boxes. The input has about so many rows."""
        if rows <= ONE_TASK_ROWS:
            inbox = Mail.from_tasks(spark, 1, lambda _: self._run_all(scratch)).collect()
            if remarks := notes(inbox, "remarks"):
                return list(remarks[0])
        count = min(rows // BOX_ROWS + 1, MAX_TASKS)
        mail = Mail.from_tasks(spark, count, lambda number: _posted(self.read(number, count), number, count))
        for place in range(len(self.middle) + 1):
            mail = mail.deliver(count, functools.partial(self._run_one, place, count, scratch))
        return [remark for remarks in notes(mail.collect(), "remarks") for remark in remarks]

    def _run_all(self, scratch: Location) -> Iterator[Letter]:
        pieces, held = defaultdict(list), 0
        for name, piece in self.read(0, 1):
            pieces[name].append(piece)
            if (held := held + piece.nbytes) > ONE_TASK_BYTES:
                return
        box = Box(0, 1, scratch, {name: _joined(pieces.pop(name)) for name in list(pieces)})
        for stage in self.middle:
            tables = _sent_by(stage, box) | {name: box[name] for name in self.kept if name in box}
            box.clear()
            box.update(tables)
        yield note("remarks", self.last(box))

    def _run_one(
        self, place: int, count: int, scratch: Location, number: int, inbox: Inbox
    ) -> Iterator[Letter]:
        for name in sorted(inbox.keys() & self.kept):
            write_part(scratch / name, number, inbox[name])
        box = Box(number, count, scratch, inbox)
        if place == len(self.middle):
            yield note("remarks", self.last(box))
        else:
            sent = _sent_by(self.middle[place], box)
            yield from _posted(((name, as_arrow(rows)) for name, rows in sent.items()), number, count)


def share_of(
    files: Sequence[Location], blank: pa.Table, number: int, count: int, columns: list[str] | None = None
) -> Iterator[pa.Table]:
    """The pieces of a table that a box reads, after `blank`. A column of that which a file lacks is null."""
    yield blank
    for file in files[number::count]:
        yield from (_joined([blank, piece]) for piece in pieces_of_part(file, columns))


def as_arrow(rows: pd.DataFrame) -> pa.Table:
    """NaN becomes null."""
    return pa.table({name: pa.array(column, from_pandas=True) for name, column in rows.items()})


def _sent_by(stage: Stage, box: Box) -> Tables:
    with pd.option_context("mode.copy_on_write", True):  # or renaming a column would copy its whole table
        return stage(box)


def _as_frame(table: pa.Table) -> pd.DataFrame:
    """Text, and integers among nulls, stay in Arrow's arrays: numpy's would be slow, or lose bits."""

    def column_of(values: pa.ChunkedArray) -> Any:
        is_plain = pa.types.is_primitive(values.type) and not values.null_count
        return values.to_numpy() if is_plain or values.type == pa.float64() else ArrowExtensionArray(values)

    return pd.DataFrame({name: column_of(table[name]) for name in table.column_names}, copy=False)


def _joined(pieces: list[pa.Table]) -> pa.Table:
    return pa.concat_tables(pieces, promote_options="permissive")


def _posted(tables: Iterable[tuple[str, pa.Table]], number: int, count: int) -> Iterator[Letter]:
    """A box sends itself each table without its rows, so that no stage finds a table missing."""
    for name, table in tables:
        yield number, name, table.schema.empty_table()
        addresses = table["to" if "to" in table.column_names else "cluster"]
        yield from to_boxes(name, table, addresses.to_numpy() % count)
