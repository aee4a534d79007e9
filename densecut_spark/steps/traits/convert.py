"""The tasks that give each column of attributes the type of its kind, count its values and cut its ranges."""

import dataclasses
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import SparkSession

from densecut_spark.runtime.bundle import read_bundle, write_bundle
from densecut_spark.runtime.exchange import Inbox, Letter, Mail, note, notes
from densecut_spark.steps.joined import Blocks, block_file, on_side
from densecut_spark.steps.traits.kinds import Reading
from densecut_spark.storage.location import Location
from densecut_spark.store.ids import tags_of
from densecut_spark.traits.values import as_numbers, range_edges

SAMPLE = 4096
"""Ranges are cut by the values of so many vertices: those with the least hashes of their ids."""


class Described(NamedTuple):
    """A column, on one side of the graph."""

    vertices: int
    known: int
    true: int
    edges: list[float]


@dataclasses.dataclass(frozen=True)
class Converting:
    blocks: Blocks
    readings: list[Reading]
    given: Location
    folder: Location

    def run(self, spark: SparkSession) -> list[list[Described]]:
        """For each column and side. Their box is the column's number times the sides, plus the side's."""
        mail = Mail.from_tasks(spark, len(self.blocks), self.convert).deliver(len(self.blocks), self.describe)
        found = [Described(*rest) for _, *rest in sorted(notes(mail.collect(), "column"))]
        sides = len(self.blocks.sides)
        return [found[at : at + sides] for at in range(0, len(found), sides)]

    def convert(self, block: int) -> Iterator[Letter]:
        table = read_bundle(block_file(self.given, block))["rows"]
        columns = {name: table[name].combine_chunks() for name in table.column_names}
        ids = self.blocks.ids(block)
        by_tag = np.argsort(tags := tags_of(ids), kind="stable")
        sides = [by_tag[on_side(ids, side)[by_tag]] for side in self.blocks.sides]
        for number, reading in enumerate(self.readings):
            values = columns[str(number)] = reading.values(columns[str(number)])
            for box, vertices in enumerate(sides, number * len(sides)):
                rows = vertices[np.asarray(values.is_valid())[vertices]]
                true = values.take(rows).true_count if reading.kind == "flag" else 0
                yield box, "counts", pa.table([[len(vertices)], [len(rows)], [true]], Described._fields[:3])
                if reading.kind in ("number", "day"):
                    drawn = as_numbers(values.take(rows[:SAMPLE]))
                    yield box, "sample", pa.table({"tag": tags[rows[:SAMPLE]], "value": drawn})
        write_bundle(block_file(self.folder, block), {"rows": pa.table(columns)})

    def describe(self, box: int, inbox: Inbox) -> Iterator[Letter]:
        kind, edges = self.readings[box // len(self.blocks.sides)].kind, tuple[float, ...]()
        if "sample" in inbox:
            edges = range_edges(inbox["sample"].sort_by("tag")["value"][:SAMPLE].to_numpy(), kind)
        yield note("column", [box, *(sum(column.to_pylist()) for column in inbox["counts"].columns), edges])
