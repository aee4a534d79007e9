"""With --link: the records become edges between ids and values, and the store's table of those values.

One shuffle brings the holders of each value together. With --time, one before it cuts the stretches.
"""

import dataclasses
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame, SparkSession

from densecut_spark.errors import InputError
from densecut_spark.inputs.edges import EdgeTable
from densecut_spark.inputs.options import EdgeOptions
from densecut_spark.inputs.records.ties import Row, Ties, in_order, mended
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

BOX_USES, SAMPLES_PER_BOX = 1 << 20, 64
BATCH_ROWS = 1 << 18
Post = Callable[[Callable[[pa.Table], Iterable[Letter]]], Mail]
"""Runs a task on all the uses, some at a time."""


class _Boxes(NamedTuple):
    """Ties in files."""

    folder: Location
    ends: dict[int, list[Row]]

    def read(self, box: int) -> Ties:
        tables = read_bundle(self.folder / f"{box:05d}")
        return Ties(tables["values"], tables["ids"][0].combine_chunks()).with_ends(self.ends[box])

    def posting(self, spark: SparkSession) -> Post:
        boxes = sorted(self.ends)
        return lambda task: Mail.from_tasks(spark, len(boxes), lambda at: task(self.read(boxes[at]).uses()))


def tie(
    spark: SparkSession, records: EdgeTable, options: EdgeOptions, root: Location, scratch: Location
) -> tuple[EdgeTable, list[dict[str, Any]]]:
    """Return the edges, whose `dst` is the key of a value, and the parts of VALUES for the manifest."""
    frame, account = records.frame.drop("dst"), records.understood
    how = Linking.of(account["columns"], options, _survey_times(frame))

    def from_records(task: Callable[[pa.Table], Iterable[Letter]]) -> Mail:
        def read(rows: pa.Table) -> Iterator[Letter]:
            yield from task(how.uses_in(rows, left_out := Counter[str]()))
            yield note("left out", left_out)

        return Mail.from_rows(frame, read, BATCH_ROWS, scanned=True)

    scratch.delete()
    boxes, said = _sorted(from_records, how.gap, scratch / "first")
    if how.gap and boxes.ends:
        boxes, _ = _sorted(boxes.posting(spark), None, scratch / "second")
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


def _sorted(post: Post, gap: int | None, folder: Location) -> tuple[_Boxes, Inbox]:
    """Cut the uses into even boxes, as a sample of them shows. Return also the notes of `post`."""

    def draw(uses: pa.Table) -> Iterator[Letter]:
        _, keys = in_order(uses, gap)
        lots = mixed(keys["owner"].to_numpy() + np.arange(len(keys)))
        yield 0, "sample", keys.filter(lots % (BOX_USES // SAMPLES_PER_BOX) == 0)

    def deal(uses: pa.Table) -> Iterator[Letter]:
        uses, keys = in_order(uses, gap)
        return to_boxes("uses", uses, boxes_of(cuts, keys["owner"], keys["other"]))

    def write(box: int, inbox: Inbox) -> Iterator[Letter]:
        ties = Ties.of(inbox.pop("uses"), gap)
        write_bundle(folder / f"{box:05d}", {"values": ties.values, "ids": pa.table([ties.ids], ["id"])})
        yield note("ends", [box, ties.ends()])

    sample = post(draw).collect()["sample"]
    cuts = quantiles(sample, min(len(sample) // SAMPLES_PER_BOX + 1, MAX_SHARDS))
    said = post(deal).deliver(len(cuts) + 1, write).collect()
    return _Boxes(folder, mended(dict(notes(said, "ends")), gap)), said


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
