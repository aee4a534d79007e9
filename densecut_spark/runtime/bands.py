"""Sets that one task must go through in order, and that may be too many for it to hold.

Many tasks each write a file of sets, with the columns `precedence`, `key` and `size`. If the files are large
together, they are dealt into *bands*: ranges of precedence, which that one task reads one after another.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import SparkSession

from densecut_spark.merging.lists import take_rows
from densecut_spark.runtime.bundle import read_bundle, write_bundle
from densecut_spark.runtime.exchange import Inbox, Letter, Mail, note, notes, to_boxes
from densecut_spark.storage.location import Location

BAND_BYTES = 64 << 20
_MARKS = 32
"""The driver learns the precedence at so many even steps through each file."""
_SETS = "sets"

Band = list[Location]
Summary = dict[str, Any]
"""What the driver needs to know of a file."""


def write_sets(file: Location, sets: pa.Table) -> Summary:
    write_bundle(file, {_SETS: (sets := _in_order(sets))})
    return _summary(file, sets)


def summary_of(file: Location) -> Summary:
    """Of a file that an earlier attempt wrote."""
    return _summary(file, read_bundle(file)[_SETS])


def in_bands(
    spark: SparkSession, folder: Location, summaries: list[Summary], scratch: Location
) -> list[Band]:
    """The bands of some files of the folder, in order."""
    summaries = sorted((each for each in summaries if each["marks"]), key=lambda each: each["name"])
    files = [folder / each["name"] for each in summaries]
    if not files or not len(cuts := _cuts(summaries)):
        return [files] if files else []

    def deal(number: int) -> Iterator[Letter]:
        sets = read_bundle(files[number])[_SETS]
        return to_boxes(_SETS, sets, cuts.searchsorted(sets["precedence"].to_numpy()))

    def write(band: int, inbox: Inbox) -> Iterator[Letter]:
        write_bundle(scratch / f"band-{band:05d}", {_SETS: _in_order(inbox[_SETS])})
        yield note("band", band)

    written = Mail.from_tasks(spark, len(files), deal).deliver(len(cuts) + 1, write).collect()
    return [[scratch / f"band-{band:05d}"] for band in sorted(notes(written, "band"))]


def read_band(band: Band) -> pa.Table:
    """By precedence, and then by key."""
    tables = [read_bundle(file)[_SETS] for file in band]
    return tables[0] if len(tables) == 1 else _in_order(pa.concat_tables(tables))


def _summary(file: Location, sets: pa.Table) -> Summary:
    members = np.cumsum(sets["size"].to_numpy())
    steps = members.searchsorted(members[-1] * np.arange(_MARKS) / _MARKS) if len(sets) else members
    marks = sets["precedence"].take(steps).to_pylist()
    return {"name": file.name, "sets": len(sets), "bytes": sets.nbytes, "marks": marks}


def _cuts(summaries: list[Summary]) -> np.ndarray:
    marks = np.array([each["marks"] for each in summaries], np.uint64).ravel()
    order = np.argsort(marks)
    before = np.cumsum(np.repeat([each["bytes"] / _MARKS for each in summaries], _MARKS)[order])
    return np.unique(marks[order][before.searchsorted(np.arange(BAND_BYTES, before[-1], BAND_BYTES))])


def _in_order(sets: pa.Table) -> pa.Table:
    return take_rows(sets, np.lexsort([sets[name].to_numpy() for name in ("key", "precedence")]))
