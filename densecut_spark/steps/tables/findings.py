"""The table `findings`: of the clusters with evidence, each thing once, strongest first.

The choice is sequential, so one task makes it. Each box writes down its candidates, and that task reads them
band by band (runtime/bands.py).
"""

import dataclasses
import functools
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import SparkSession

from densecut_spark.merging.choice import choose
from densecut_spark.merging.lists import take_rows
from densecut_spark.merging.selection import FIGURES, Offers, falling, precedence
from densecut_spark.methods import Algorithm
from densecut_spark.results.tables import FINDINGS, as_table
from densecut_spark.runtime.bands import Band, Summary, in_bands, read_band, write_sets
from densecut_spark.runtime.exchange import Letter, in_one_task, note
from densecut_spark.steps.options import MergeOptions
from densecut_spark.steps.tables.writer import TableWriter
from densecut_spark.storage.location import Location
from densecut_spark.storage.table_parts import PART_ROWS, write_part
from densecut_spark.tables import ragged

TOP = 24
"""So many findings are listed in the manifest."""
_LISTS = ["tokens", "degrees", "strengths"]


@dataclasses.dataclass(frozen=True)
class Judging:
    """What found the clusters, what makes one a finding, and where the work and the tables go."""

    algorithm: Algorithm
    options: MergeOptions
    scratch: Location
    tables: TableWriter


def nominate(judging: Judging, box: int, results: pa.Table, clusters: pa.Table) -> Iterator[Letter]:
    """Write down those of a box's clusters that may be findings. `results` has the same rows."""
    worthy = results["evidence"].to_numpy() >= judging.options.min_evidence
    worthy &= judging.algorithm.suits(clusters["size"].to_numpy())
    if worthy.any():
        candidates = take_rows(as_candidates(clusters, results), np.flatnonzero(worthy))
        yield note("candidates", write_sets(judging.scratch / f"candidates-{box:05d}", candidates))


def as_candidates(clusters: pa.Table, results: pa.Table) -> pa.Table:
    """Rows of `clusters`, with all that the choice needs of their results."""
    for name in ("key", "density", "edges", "held_share", "needed_share", "astray", *_LISTS):
        clusters = clusters.append_column(name, results[name])
    return clusters.append_column("precedence", [precedence(results)])


def write_findings(spark: SparkSession, judging: Judging, nominated: list[Summary]) -> dict[str, Any]:
    """From the notes of `nominate`. Return what the manifest says of the table."""
    bands = in_bands(spark, judging.scratch, nominated, judging.scratch)

    def write() -> dict[str, Any]:
        kept = chosen(judging.algorithm, judging.options.max_overlap, bands)
        return write_ranked(judging.tables, [each.drop_columns(_LISTS) for each in kept])[1]

    return in_one_task(spark, write) if bands else write()


def chosen(algorithm: Algorithm, max_overlap: float, bands: list[Band]) -> Iterator[pa.Table]:
    """Of each band, the candidates that are findings."""
    read = functools.lru_cache(1)(lambda band: read_band(bands[band]))
    offers = functools.lru_cache(1)(lambda band: _offers(algorithm, read(band)))
    sizes, rules = (algorithm.plane.rows, algorithm.store.vertices), (max_overlap, algorithm.finds_blocks)
    for band, kept in enumerate(choose(offers, len(bands), *sizes, *rules) if bands else ()):
        yield take_rows(read(band), np.flatnonzero(kept))


def write_ranked(tables: TableWriter, kept: list[pa.Table]) -> tuple[pa.Table, dict[str, Any]]:
    """Write the table, from its rows with their `key`. Return it, and what the manifest says of it."""
    columns = {}
    if kept:
        rows = pa.concat_tables(kept)
        rows = rows.take(np.lexsort((rows["key"].to_numpy(), falling(rows["evidence"].to_numpy()))))
        columns = {"rank": np.arange(1, len(rows) + 1), "local_evidence": rows["evidence"]}
        columns |= dict(zip(rows.column_names, rows.columns, strict=True))
    findings = as_table(FINDINGS, tables.id_type, columns)
    for part, first in enumerate(range(0, max(len(findings), 1), PART_ROWS)):
        write_part(tables.stage / FINDINGS, part, findings.slice(first, PART_ROWS))
    return findings, {"findings": len(findings), "top": findings[:TOP].to_pylist()}


def _offers(algorithm: Algorithm, candidates: pa.Table) -> Offers:
    (offsets, tokens), (_, degrees), (_, strengths) = (ragged(candidates[name]) for name in _LISTS)
    figures = *(np.array(candidates[name]) for name in FIGURES), algorithm.least_leaks(candidates)
    return Offers(offsets, algorithm.rows_of(tokens), degrees, strengths, *figures)
