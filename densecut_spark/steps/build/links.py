"""With --link: the records become edges between ids and values, and the store's table of those values.

One shuffle brings the holders of each value together. With --time, one before it cuts the stretches.
"""

import dataclasses
import functools
import hashlib
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame, SparkSession

from densecut_spark.errors import InputError
from densecut_spark.inputs.edges import EdgeTable
from densecut_spark.inputs.options import EdgeOptions
from densecut_spark.inputs.records.ties import Row, Ties, in_order, mended, without_repeats
from densecut_spark.inputs.records.uses import Linking, notes_on, nothing_shared
from densecut_spark.inputs.text.spelling import survey
from densecut_spark.jit import mixed
from densecut_spark.runtime.bundle import read_bundle, write_bundle
from densecut_spark.runtime.exchange import Inbox, Letter, Mail, in_tasks, note, notes, to_boxes
from densecut_spark.runtime.parts import read_back
from densecut_spark.storage.location import Location
from densecut_spark.storage.table_parts import part_file, write_part
from densecut_spark.store.format import VALUES
from densecut_spark.store.values import GROUP_ROWS
from densecut_spark.store.writing.assemble import MAX_SHARDS, boxes_of, quantiles
from densecut_spark.tables import to_bytes

BOX_USES, SAMPLES_PER_BOX = 1 << 20, 64
BATCH_ROWS = 1 << 18
Reader = Callable[[], pa.Table]
"""Gives some of the uses."""


class _Boxes(NamedTuple):
    """Ties in files."""

    folder: Location
    ends: dict[int, list[Row]]

    def read(self, box: int) -> Ties:
        tables = read_bundle(self.folder / f"{box:05d}")
        return Ties(tables["values"], tables["ids"][0].combine_chunks()).with_ends(self.ends[box])

    def uses(self, box: int) -> pa.Table:
        return without_repeats(self.read(box).uses(), None)


def tie(
    spark: SparkSession, records: EdgeTable, options: EdgeOptions, root: Location, scratch: Location
) -> tuple[EdgeTable, list[dict[str, Any]]]:
    """Return the edges, whose `dst` is the key of a value, and the parts of VALUES for the manifest."""
    frame, account = records.frame.drop("dst"), records.understood
    how = Linking.of(account["columns"], options, _survey_times(frame))

    scratch.delete()
    draw = functools.partial(_sample, BOX_USES // SAMPLES_PER_BOX)
    mail = Mail.from_rows(
        frame, functools.partial(_stage, how, draw, scratch / "uses"), BATCH_ROWS, scanned=True
    )
    said = mail.collect()
    readers = [functools.partial(_staged, scratch / "uses" / name) for name in sorted({*notes(said, "name")})]
    boxes = _sorted(spark, readers, said["sample"], how.gap, scratch / "first")
    if how.gap and boxes.ends:
        readers = [functools.partial(boxes.uses, box) for box in sorted(boxes.ends)]
        drawn = Mail.from_tasks(spark, len(readers), lambda at: [draw(readers[at](), None)]).collect()
        boxes = _sorted(spark, readers, drawn["sample"], None, scratch / "second")
    numbers = sorted(boxes.ends)
    parts = in_tasks(spark, len(numbers), lambda at: _write(boxes, numbers[at], how, root, scratch / "edges"))
    if not (rows := sum(part["edges"] for part in parts)):
        raise InputError(nothing_shared(options))

    remarks = notes_on(sum(map(Counter, notes(said, "left out")), Counter[str]()))
    links = {name: _of_column([part["columns"].get(name) for part in parts]) for name in how.columns}
    account = account | {"links": links, "within": options.within, "notes": account["notes"] + remarks}
    schema = f"src {dict(frame.dtypes)['src']}, dst bigint, weight double"
    edges, named = read_back(spark, scratch / "edges", schema), frame.select("src").toDF("vertex")
    listed = [{name: part[name] for name in ("name", "values", "edges")} for part in parts if part["values"]]
    return dataclasses.replace(records, frame=edges, rows=rows, understood=account, named=named), listed


def _survey_times(records: DataFrame) -> Counter[str]:
    """Empty if they are typed, or if there are none."""
    if dict(records.dtypes).get("time", "date").startswith(("date", "timestamp")):
        return Counter()
    mail = Mail.from_rows(
        records.select("time"), lambda rows: [note("seen", survey(rows[0].combine_chunks()))], BOX_USES, True
    )
    return sum(map(Counter, notes(mail.collect(), "seen")), Counter[str]())


def _stage(
    how: Linking, draw: Callable[..., Letter], folder: Location, records: pa.Table
) -> Iterator[Letter]:
    """Spark hands rows over slowly, so it is asked once. A file is named by its content."""
    uses = without_repeats(how.uses_in(records, left_out := Counter[str]()), how.gap)
    name = hashlib.blake2b(to_bytes(uses), digest_size=16).hexdigest()
    write_bundle(folder / name, {"uses": uses})
    yield from (note("name", name), note("left out", left_out), draw(uses, how.gap))


def _staged(file: Location) -> pa.Table:
    return read_bundle(file)["uses"]


def _sample(stride: int, uses: pa.Table, gap: int | None) -> Letter:
    keys = in_order(uses, gap)
    lots = mixed(keys["owner"].to_numpy() + np.arange(len(keys)))
    return 0, "sample", keys.filter(lots % stride == 0)


def _sorted(
    spark: SparkSession, readers: Sequence[Reader], sample: pa.Table, gap: int | None, folder: Location
) -> _Boxes:
    """Cut the uses into even boxes, as the sample shows them."""

    def deal(number: int) -> Iterator[Letter]:
        keys = in_order(uses := readers[number](), gap)
        return to_boxes("uses", uses, boxes_of(cuts, keys["owner"], keys["other"]))

    def write(box: int, inbox: Inbox) -> Iterator[Letter]:
        ties = Ties.of(inbox.pop("uses"), gap)
        write_bundle(folder / f"{box:05d}", {"values": ties.values, "ids": pa.table([ties.ids], ["id"])})
        yield note("ends", [box, ties.ends()])

    cuts = quantiles(sample, min(len(sample) // SAMPLES_PER_BOX + 1, MAX_SHARDS))
    said = Mail.from_tasks(spark, len(readers), deal).deliver(len(cuts) + 1, write).collect()
    return _Boxes(folder, mended(dict(notes(said, "ends")), gap))


def _write(boxes: _Boxes, box: int, how: Linking, root: Location, folder: Location) -> dict[str, Any]:
    ties = boxes.read(box)
    values = ties.listed(
        how.columns, bool(how.gap), [end["place"] for end in boxes.ends[box] if end["repeat"]]
    )
    write_part(folder, box, edges := ties.edges())
    if len(values):
        write_part(root / VALUES, box, values, GROUP_ROWS)
    columns = {}
    for name in values["column"].unique().to_pylist():
        own = values.filter(pc.equal(values["column"], name))
        most = pc.max(own["holders"])
        commonest = pc.min(own["value"].filter(pc.equal(own["holders"], most)))
        columns[name] = {"values": len(own), "commonest": commonest.as_py(), "holders": most.as_py()}
    return {"name": part_file(root, box).name, "values": len(values), "edges": len(edges), "columns": columns}


def _of_column(parts: list[dict[str, Any] | None]) -> dict[str, Any]:
    """How many values tie anybody, and the commonest of those with its holders."""
    known = [part for part in parts if part]
    first = min(known, key=lambda part: (-part["holders"], part["commonest"]), default={})
    return first | {"values": sum(part["values"] for part in known)}
