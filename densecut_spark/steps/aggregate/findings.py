"""The table `findings`: of the clusters with evidence, each thing once, strongest first.

The choice is sequential, so one task makes it, from a stream. Each box writes down its candidates; if they
are many they are dealt into bands of precedence, and that task reads one band at a time.
"""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import SparkSession

from densecut_spark.merging.selection import Offers, Selection, falling, precedence
from densecut_spark.runtime.bundle import read_bundle, write_bundle
from densecut_spark.runtime.exchange import Inbox, Letter, Mail, note, notes, to_boxes
from densecut_spark.runtime.lists import take_rows
from densecut_spark.runtime.parts import PART_ROWS, write_part
from densecut_spark.steps.aggregate.links import Merge
from densecut_spark.steps.results.tables import FINDINGS, as_table
from densecut_spark.storage.location import Location
from densecut_spark.tables import ragged

TOP = 24
"""So many findings are listed in the manifest."""
BAND_BYTES = 64 << 20
_MARKS = 32
"""Each box tells the driver the precedence at so many even steps through its bytes."""
_LISTS = ["tokens", "degrees", "strengths"]


def nominate(merge: Merge, box: int, results: pa.Table, clusters: pa.Table) -> Iterator[Letter]:
    """Write down those of a box's clusters that may be findings. `results` has the same rows."""
    method, sizes = merge.algorithm.method, results["size"].to_numpy()
    worthy = results["evidence"].to_numpy() >= merge.options.min_evidence
    worthy &= (sizes >= (method.min_size or 0)) & (sizes <= (method.max_size or np.inf))
    if worthy.any():
        for name in ("key", "density", *_LISTS):
            clusters = clusters.append_column(name, results[name])
        clusters = clusters.append_column("precedence", [precedence(results)])
        candidates = _in_order(take_rows(clusters, np.flatnonzero(worthy)))
        write_bundle(_file(merge, "candidates", box), {"candidates": candidates})
        members = np.cumsum(candidates["size"].to_numpy())
        marks = candidates["precedence"].take(members.searchsorted(members[-1] * np.arange(_MARKS) / _MARKS))
        yield note("candidates", {"box": box, "bytes": candidates.nbytes, "marks": marks.to_pylist()})


def write_findings(spark: SparkSession, merge: Merge, nominated: list[dict[str, Any]]) -> dict[str, Any]:
    """From the notes of `nominate`. Return what the manifest says of the table."""
    if not nominated:
        write_part(merge.stage / FINDINGS, 0, as_table(FINDINGS, merge.algorithm.store.id_type, {}))
        return {"findings": 0, "top": []}
    bands = [[_file(merge, "candidates", each["box"]) for each in nominated]]
    if len(cuts := _cuts(nominated)):
        bands = [[file] for file in _dealt(spark, merge, bands[0], cuts)]
    chosen = Mail.from_tasks(spark, 1, lambda _: [note(FINDINGS, _choose(merge, bands))]).collect()
    return dict(notes(chosen, FINDINGS)[0])


def _cuts(nominated: list[dict[str, Any]]) -> np.ndarray:
    marks = np.array([each["marks"] for each in nominated], np.uint64).ravel()
    order = np.argsort(marks)
    before = np.cumsum(np.repeat([each["bytes"] / _MARKS for each in nominated], _MARKS)[order])
    return np.unique(marks[order][before.searchsorted(np.arange(BAND_BYTES, before[-1], BAND_BYTES))])


def _dealt(spark: SparkSession, merge: Merge, files: list[Location], cuts: np.ndarray) -> list[Location]:
    def deal(number: int) -> Iterator[Letter]:
        candidates = read_bundle(files[number])["candidates"]
        return to_boxes("candidates", candidates, cuts.searchsorted(candidates["precedence"].to_numpy()))

    def write(band: int, inbox: Inbox) -> Iterator[Letter]:
        write_bundle(_file(merge, "band", band), inbox)
        yield note("band", band)

    written = Mail.from_tasks(spark, len(files), deal).deliver(len(cuts) + 1, write).collect()
    return [_file(merge, "band", band) for band in sorted(notes(written, "band"))]


def _choose(merge: Merge, bands: list[list[Location]]) -> dict[str, Any]:
    """A cluster that takes the place of its pieces may overlap others, so the kept are tried again."""

    @functools.lru_cache(1)
    def read(band: int) -> pa.Table:
        return _in_order(pa.concat_tables(read_bundle(file)["candidates"] for file in bands[band]))

    rows, counts = merge.algorithm.plane.rows, [0]
    selection = Selection(rows, merge.options.max_overlap)
    for band in range(len(bands)):
        selection.offer(_offers(merge, read(band)))
        counts.append(counts[-1] + len(read(band)))
    kept, selection, parts = selection.kept, Selection(rows, merge.options.max_overlap, replacing=False), []
    for band, places in enumerate(np.split(kept, kept.searchsorted(counts[1:-1]))):
        selection.offer(_offers(merge, survivors := take_rows(read(band), places - counts[band])))
        parts.append(survivors.drop_columns(_LISTS))
    return _write(merge, pa.concat_tables(parts).take(selection.kept))


def _write(merge: Merge, kept: pa.Table) -> dict[str, Any]:
    kept = kept.take(np.lexsort((kept["key"].to_numpy(), falling(kept["evidence"].to_numpy()))))
    columns = {"rank": np.arange(1, len(kept) + 1)} | dict(zip(kept.column_names, kept.columns, strict=True))
    findings = as_table(FINDINGS, merge.algorithm.store.id_type, columns)
    for part, first in enumerate(range(0, len(findings), PART_ROWS)):
        write_part(merge.stage / FINDINGS, part, findings.slice(first, PART_ROWS))
    return {"findings": len(findings), "top": findings[:TOP].to_pylist()}


def _offers(merge: Merge, candidates: pa.Table) -> Offers:
    (offsets, tokens), (_, degrees), (_, strengths) = (ragged(candidates[name]) for name in _LISTS)
    density, evidence = (np.array(candidates[name]) for name in ("density", "evidence"))
    return Offers(offsets, merge.algorithm.rows_of(tokens), degrees, strengths, density, evidence)


def _in_order(candidates: pa.Table) -> pa.Table:
    return take_rows(candidates, np.lexsort([candidates[name].to_numpy() for name in ("key", "precedence")]))


def _file(merge: Merge, kind: str, number: int) -> Location:
    return merge.scratch / f"{kind}-{number:05d}"
