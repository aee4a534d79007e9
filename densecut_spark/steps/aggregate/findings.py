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

from densecut_spark.merging.lists import take_rows
from densecut_spark.merging.selection import Offers, Selection, falling, precedence
from densecut_spark.methods import Algorithm
from densecut_spark.runtime.bands import Band, Summary, in_bands, read_band, write_sets
from densecut_spark.runtime.exchange import Letter, Mail, note, notes
from densecut_spark.runtime.parts import PART_ROWS, write_part
from densecut_spark.steps.options import MergeOptions
from densecut_spark.steps.results.tables import FINDINGS, as_table
from densecut_spark.storage.location import Location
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
    stage: Location


def nominate(judging: Judging, box: int, results: pa.Table, clusters: pa.Table) -> Iterator[Letter]:
    """Write down those of a box's clusters that may be findings. `results` has the same rows."""
    method, sizes = judging.algorithm.method, results["size"].to_numpy()
    worthy = results["evidence"].to_numpy() >= judging.options.min_evidence
    worthy &= (sizes >= (method.min_size or 0)) & (sizes <= (method.max_size or np.inf))
    if worthy.any():
        for name in ("key", "density", *_LISTS):
            clusters = clusters.append_column(name, results[name])
        clusters = clusters.append_column("precedence", [precedence(results)])
        candidates = take_rows(clusters, np.flatnonzero(worthy))
        yield note("candidates", write_sets(judging.scratch / f"candidates-{box:05d}", candidates))


def write_findings(spark: SparkSession, judging: Judging, nominated: list[Summary]) -> dict[str, Any]:
    """From the notes of `nominate`. Return what the manifest says of the table."""
    if not nominated:
        write_part(judging.stage / FINDINGS, 0, as_table(FINDINGS, judging.algorithm.store.id_type, {}))
        return {"findings": 0, "top": []}
    bands = in_bands(spark, judging.scratch, nominated, judging.scratch)
    chosen = Mail.from_tasks(spark, 1, lambda _: [note(FINDINGS, _choose(judging, bands))]).collect()
    return dict(notes(chosen, FINDINGS)[0])


def _choose(judging: Judging, bands: list[Band]) -> dict[str, Any]:
    """A cluster that takes the place of its pieces may overlap others, so the kept are tried again."""
    read = functools.lru_cache(1)(lambda band: read_band(bands[band]))
    rows, max_overlap, counts = judging.algorithm.plane.rows, judging.options.max_overlap, [0]
    selection = Selection(rows, max_overlap)
    for band in range(len(bands)):
        selection.offer(_offers(judging, read(band)))
        counts.append(counts[-1] + len(read(band)))
    kept, selection, parts = selection.kept, Selection(rows, max_overlap, replacing=False), []
    for band, places in enumerate(np.split(kept, kept.searchsorted(counts[1:-1]))):
        selection.offer(_offers(judging, survivors := take_rows(read(band), places - counts[band])))
        parts.append(survivors.drop_columns(_LISTS))
    return _write(judging, pa.concat_tables(parts).take(selection.kept))


def _write(judging: Judging, kept: pa.Table) -> dict[str, Any]:
    kept = kept.take(np.lexsort((kept["key"].to_numpy(), falling(kept["evidence"].to_numpy()))))
    columns = {"rank": np.arange(1, len(kept) + 1)} | dict(zip(kept.column_names, kept.columns, strict=True))
    findings = as_table(FINDINGS, judging.algorithm.store.id_type, columns)
    for part, first in enumerate(range(0, len(findings), PART_ROWS)):
        write_part(judging.stage / FINDINGS, part, findings.slice(first, PART_ROWS))
    return {"findings": len(findings), "top": findings[:TOP].to_pylist()}


def _offers(judging: Judging, candidates: pa.Table) -> Offers:
    (offsets, tokens), (_, degrees), (_, strengths) = (ragged(candidates[name]) for name in _LISTS)
    density, evidence = (np.array(candidates[name]) for name in ("density", "evidence"))
    return Offers(offsets, judging.algorithm.rows_of(tokens), degrees, strengths, density, evidence)
