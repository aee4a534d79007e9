"""Spark stages that pass whole Arrow tables to one another.

A task posts *letters* (box, topic, table), and the next stage gets each box's letters in one task. Spark
shuffles a few large values where it would have shuffled millions of small rows, and still schedules, spills
and retries as usual.

A task that runs again must post the same bytes: Spark 4.2 compares them, and ends the job if they differ. So
letters are opened in an order that follows from their content, however they arrive. That order means nothing,
and it changes with the number of tasks, so a stage still sorts what it writes to a table.
"""

import contextlib
import dataclasses
import functools
import gc
import itertools
import json
import re
import socket
import sys
import threading
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession

from densecut_spark import errors
from densecut_spark.merging.lists import take_rows
from densecut_spark.runtime import connect
from densecut_spark.runtime.bitpack import layout_of, pack, unpack
from densecut_spark.storage import ledger
from densecut_spark.tables import from_bytes, scatter, to_bytes, with_plain_strings

Letter = tuple[int | np.ndarray, str, pa.Table]
"""An array in the place of the box has a box for each row."""
Inbox = dict[str, pa.Table]
"""The letters of each topic that came, as one table."""

_Envelope = tuple[int, str, str, Any]
"""Box, topic, layout and body: a parcel of `bitpack` if it has a layout, and else an Arrow stream."""

MAX_TASKS = 20_000
"""In one stage. The driver keeps some kB for each, and Spark ends a job whose tasks return a GB in all."""

_SCHEMA = "route int, box int, topic string, layout string, body binary"
_DRIVER = -1
_WRITTEN = "files written"
_LETTER_BYTES = 2 << 20
_RELAYED = re.compile(r"densecut stopped: (\[.*\])")
_DISK_FULL = re.compile("No space left on device|Disk quota exceeded")


def to_boxes(topic: str, table: pa.Table, boxes: np.ndarray) -> Iterator[Letter]:
    """Letters that take each row to its box."""
    if len(table):
        yield boxes, topic, table


def note(topic: str, value: Any) -> Letter:
    """A small JSON value for the driver, which reads it with `notes`. Later stages pass it on."""
    return _DRIVER, topic, pa.table({"json": [json.dumps(value)]})


def notes(inbox: Inbox, topic: str) -> list[Any]:
    return [json.loads(text) for text in inbox[topic]["json"].to_pylist()] if topic in inbox else []


@dataclasses.dataclass(frozen=True)
class Mail:
    """The letters that a stage will post. Nothing runs until `collect`."""

    frame: DataFrame
    task: Callable[[Iterator[pa.RecordBatch]], Iterable[Letter]]

    @classmethod
    def from_tasks(cls, spark: SparkSession, count: int, task: Callable[[int], Iterable[Letter]]) -> "Mail":
        """Run task(0) to task(count - 1), each as a Spark task unless there are over MAX_TASKS."""

        def each(batches: Iterator[pa.RecordBatch]) -> Iterator[Letter]:
            for batch in batches:
                for number in batch.column(0).to_pylist():
                    yield from task(number)

        return cls(spark.range(0, count, 1, min(max(count, 1), MAX_TASKS)), each)

    @classmethod
    def from_rows(
        cls, frame: DataFrame, task: Callable[[pa.Table], Iterable[Letter]], rows: int, scanned: bool = False
    ) -> "Mail":
        """Run the task on the rows of a DataFrame, about so many at a time.

        Rows that have been through a shuffle come in another order on each attempt, so they are sorted.
        `scanned` promises that they come straight from files, and spares that.
        """

        def each(batches: Iterator[pa.RecordBatch]) -> Iterator[Letter]:
            held: list[pa.RecordBatch] = []
            count = 0
            for batch in batches:
                held.append(batch)
                count += len(batch)
                if count >= rows:
                    yield from task(_plain(held))
                    held, count = [], 0
            if count:
                yield from task(_plain(held))

        return cls(frame if scanned else frame.sortWithinPartitions(*frame.columns), each)

    def deliver(self, boxes: int, task: Callable[[int, Inbox], Iterable[Letter]]) -> "Mail":
        """Run the task for each box that has letters. Box b shares a Spark task with box b + boxes."""
        boxes = min(boxes, MAX_TASKS)

        def each(batches: Iterator[pa.RecordBatch]) -> Iterator[Letter]:
            arrived = _by_box(batches)
            for box in sorted(arrived):
                inbox = _inbox(sorted(arrived.pop(box)))
                if box == _DRIVER:
                    yield from ((_DRIVER, *letter) for letter in inbox.items())
                else:
                    yield from task(box, inbox)

        return Mail(self._posted(boxes).repartition(boxes, "route"), each)

    def collect(self, on_progress: Callable[[int], None] | None = None) -> Inbox:
        """Run all the stages, and bring the last one's letters to the driver, with word of each file written.

        `on_progress` is told from time to time how many tasks of the last stage have finished.
        """
        frame = self._posted(1)
        watching = connect.watching if connect.is_connect(frame) else _watching
        try:
            with watching(frame.sparkSession, on_progress) if on_progress else contextlib.nullcontext():
                rows = frame.select("topic", "layout", "body").collect()
        except Exception as error:
            raise relayed(error) from None
        inbox = _inbox(rows)
        for uri, *written in notes(inbox, _WRITTEN):
            ledger.enter(uri, ledger.Written(*written))
        return {topic: table for topic, table in inbox.items() if topic != _WRITTEN}

    def _posted(self, boxes: int) -> DataFrame:
        task, routes = self.task, _routes(boxes)

        def post(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            _spare_the_collector(len(sys.modules))
            try:
                yield from _packed(_accounted(task, batches), routes)
            except (errors.DensecutError, OSError) as error:
                raise RuntimeError(f"densecut stopped: {json.dumps(_for_the_user(error))}") from None

        return self.frame.mapInArrow(post, _SCHEMA)


def in_tasks(spark: SparkSession, count: int, compute: Callable[[int], Any]) -> list[Any]:
    """compute(0) to compute(count - 1), each a small JSON value."""
    mail = Mail.from_tasks(spark, count, lambda number: [note("value", [number, compute(number)])])
    values = dict(notes(mail.collect(), "value"))
    return [values[number] for number in range(count)]


def in_one_task(spark: SparkSession, compute: Callable[[], Any]) -> Any:
    """For work that holds more than the driver should."""
    return in_tasks(spark, 1, lambda _: compute())[0]


def relayed(error: Exception) -> Exception:
    """The error that a task raised for the user, if Spark's exception holds one; else Spark's own."""
    if found := _RELAYED.search(str(error)):
        family, message = json.loads(found[1])
        return getattr(errors, family)(message)
    if _DISK_FULL.search(str(error)) and not isinstance(error, errors.DensecutError):
        return errors.DiskFullError.at("the files of Spark, in the output or under spark.local.dir")
    return error


def _accounted(task: Callable[[Any], Iterable[Letter]], given: Any) -> Iterator[Letter]:
    with ledger.Ledger() as own:
        yield from task(given)
    yield from (note(_WRITTEN, [uri, *written]) for uri, written in own.files.items())


@functools.cache
def _spare_the_collector(modules: int) -> None:
    """Spark collects garbage after every task, which takes 0.1 s unless what imports made is set aside."""
    gc.freeze()


def _for_the_user(error: Exception) -> tuple[str, str]:
    """The name of a class of `errors`, and the message."""
    if isinstance(error, OSError):
        error = errors.DensecutError(
            f"A task on {socket.gethostname()} could not use a file ({error}). Check that machine's storage, "
            "and run the same command again."
        )
    family = next(kind for kind in type(error).__mro__ if kind.__module__ == errors.__name__)
    return family.__name__, str(error)


def _packed(letters: Iterable[Letter], routes: np.ndarray) -> Iterator[pa.RecordBatch]:
    held: list[_Envelope] = []
    size = 0

    def batch() -> pa.RecordBatch:
        boxes, topics, layouts, bodies = zip(*held, strict=True)
        numbers = np.array(boxes, np.int32)
        offsets = np.cumsum([0, *map(len, bodies)], dtype=np.int32)
        buffers = [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(bodies))]
        columns = [routes[numbers % len(routes)], numbers, pa.array(topics), pa.array(layouts)]
        columns.append(pa.Array.from_buffers(pa.binary(), len(bodies), buffers))
        return pa.record_batch(columns, names=["route", "box", "topic", "layout", "body"])

    for letter in _notes_together(letters):
        for envelope in _sealed(*letter):
            held.append(envelope)
            size += len(envelope[-1])
            if size >= _LETTER_BYTES:
                yield batch()
                held, size = [], 0
    if held:
        yield batch()


def _notes_together(letters: Iterable[Letter]) -> Iterator[Letter]:
    """A task may have a note for each of many files, and a letter weighs more than most notes."""
    kept = defaultdict(list)
    for address, topic, table in letters:
        if isinstance(address, int) and address == _DRIVER:
            kept[topic].append(table)
        else:
            yield address, topic, table
    yield from ((_DRIVER, topic, _joined(tables)) for topic, tables in kept.items())


def _sealed(address: int | np.ndarray, topic: str, table: pa.Table) -> Iterator[_Envelope]:
    """A letter in pieces of a size that suits Spark."""
    if isinstance(address, np.ndarray) and (layout := layout_of(table)):
        boxes, bounds, words = pack(table, address, _rows_to_a_piece(table))
        content = words.view(np.uint8).data
        for box, (start, stop) in zip(boxes.tolist(), itertools.pairwise((8 * bounds).tolist()), strict=True):
            yield box, topic, layout, content[start:stop]
        return
    parts = scatter(table, address, take_rows) if isinstance(address, np.ndarray) else [(address, table)]
    for box, part in parts:
        rows = _rows_to_a_piece(part)
        for start in range(0, max(len(part), 1), rows):
            yield box, topic, "", to_bytes(part.slice(start, rows))


def _rows_to_a_piece(table: pa.Table) -> int:
    return max(1, len(table) * _LETTER_BYTES // max(table.nbytes, 1))


def _by_box(batches: Iterator[pa.RecordBatch]) -> dict[int, list[tuple[str, str, bytes]]]:
    """The topic, layout and body of each envelope."""
    boxes = defaultdict(list)
    for batch in batches:
        columns = (batch[name].to_pylist() for name in ("box", "topic", "layout", "body"))
        for box, topic, layout, body in zip(*columns, strict=True):
            boxes[box].append((topic, layout, body))
    return boxes


def _inbox(envelopes: Iterable[Any]) -> Inbox:
    """From (topic, layout, body) of each."""
    alike = defaultdict(list)
    tables: dict[str, list[pa.Table]] = defaultdict(list)
    for topic, layout, body in envelopes:
        alike[topic, layout].append(body)
    for (topic, layout), bodies in alike.items():
        tables[topic] += [unpack(layout, bodies)] if layout else map(from_bytes, map(pa.py_buffer, bodies))
    return {topic: _joined(parts) for topic, parts in tables.items()}


def _joined(tables: list[pa.Table]) -> pa.Table:
    return pa.concat_tables(tables, promote_options="permissive").combine_chunks()


def _plain(batches: list[pa.RecordBatch]) -> pa.Table:
    """One table, with ordinary strings whichever kind Spark was set to send."""
    return pa.Table.from_batches(map(with_plain_strings, batches))


def _routes(boxes: int) -> np.ndarray:
    """For each box, an int that Spark's hash partitioning (Murmur3, seed 42) sends to that partition.

    Box numbers themselves would collide, leaving some tasks with several boxes and others with none.
    Only balance rests on this: equal routes meet under any hash.
    """

    def rotated(words: np.ndarray, bits: int) -> np.ndarray:
        return words << np.uint32(bits) | words >> np.uint32(32 - bits)

    keys = np.arange(32 * boxes, dtype=np.uint32)
    state = rotated(keys * np.uint32(0xCC9E2D51), 15) * np.uint32(0x1B873593) ^ np.uint32(42)
    state = (rotated(state, 13) * np.uint32(5) + np.uint32(0xE6546B64)) ^ np.uint32(4)
    for shift, factor in ((16, 0x85EBCA6B), (13, 0xC2B2AE35), (16, 1)):
        state = (state ^ state >> np.uint32(shift)) * np.uint32(factor)
    routes = np.zeros(boxes, np.int32)
    routes[state.view(np.int32) % boxes] = keys
    return routes


@contextlib.contextmanager
def _watching(spark: SparkSession, on_progress: Callable[[int], None]) -> Iterator[None]:
    tracker, done = spark.sparkContext.statusTracker(), threading.Event()
    earlier = set(tracker.getActiveStageIds())

    def poll() -> None:
        while not done.wait(0.5):
            stages = [tracker.getStageInfo(stage) for stage in set(tracker.getActiveStageIds()) - earlier]
            if len(stages) == 1 and stages[0] and not done.is_set():
                on_progress(stages[0].numCompletedTasks)

    threading.Thread(target=poll, daemon=True).start()
    try:
        yield
    finally:
        done.set()
