"""The tables of a result that is not nested: every leader is a cluster, and some of those are findings."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np
from pyspark.sql import SparkSession

from densecut_spark.jobs.sweep.aggregate.leaders import Elected, elect
from densecut_spark.jobs.sweep.aggregate.links import Merge
from densecut_spark.runtime.exchange import Inbox, Letter, notes
from densecut_spark.steps.tables.findings import nominate, write_findings
from densecut_spark.steps.tables.members import part_firsts, send_members, write_members
from densecut_spark.storage.table_parts import write_part


def write_flat(
    spark: SparkSession, merge: Merge, linked: Inbox, judged: bool
) -> tuple[Inbox, dict[str, Any]]:
    """Return the notes of the table writer, and what is said of the findings.

    A sweep that has no evidence is not `judged`, and gets no findings.
    """
    store = merge.algorithm.store
    sample = np.array([vertex for drawn in notes(linked, "members") for vertex in drawn], np.int64)
    firsts = part_firsts(store, sample)
    mail = elect(spark, merge, notes(linked, "box"), functools.partial(_write, merge, firsts))
    written = mail.deliver(
        len(firsts), functools.partial(write_members, store, merge.tables, firsts)
    ).collect()
    if not judged:
        return written, {"findings": None, "top": []}
    return written, write_findings(spark, merge, notes(written, "candidates"))


def _write(merge: Merge, firsts: np.ndarray, box: int, elected: Elected) -> Iterator[Letter]:
    runs, clusters, results = elected
    write_part(merge.tables.stage / "runs", merge.first_part + box, runs)
    yield merge.tables.write_clusters(box, clusters)
    yield from nominate(merge, box, results, clusters)
    yield from send_members(firsts, merge.algorithm.shape.sided, results)
