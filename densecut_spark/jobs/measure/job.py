"""The job `measure`: read the sets, check them, and write the result."""

import dataclasses

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from densecut_spark.errors import InputError
from densecut_spark.inputs.sources.paths import signature
from densecut_spark.inputs.vertices.tables import read_sets
from densecut_spark.jobs.measure.sets import Sets
from densecut_spark.jobs.measure.tables import write_tables
from densecut_spark.methods.given import SIDES, Given, GivenOptions
from densecut_spark.results.manifest import Json
from densecut_spark.runtime.session import cores
from densecut_spark.steps.chunks.seeds import chunk_count
from densecut_spark.steps.kernels import MEASURING
from densecut_spark.steps.options import MeasureOptions, MergeOptions
from densecut_spark.steps.publish.review import checked_review
from densecut_spark.steps.shell import Needs, write_result
from densecut_spark.steps.tables.findings import Judging
from densecut_spark.steps.tables.writer import NO_SIDE
from densecut_spark.steps.work import Job, Work
from densecut_spark.store.graph import Store
from densecut_spark.store.transport.fetch import Caching

MEASURE = "measure"
BOX_MEMBERS = 1 << 19
"""By default, at most about so many go to one task."""


def run_measure(job: Job, store: Store, given: GivenOptions, options: MeasureOptions) -> None:
    signature(options.clusters)  # a missing file is named before Spark starts

    def find(work: Work) -> Json:
        with work.watch.step(MEASURE):
            return _measure(work, given, options)

    write_result(job, store, find, Needs((options.clusters,), MEASURING, through_spark=True))


def _measure(work: Work, given: GivenOptions, options: MeasureOptions) -> Json:
    store = work.store.cached(Caching.up_to(options.disk_cache_mb))
    rows = read_sets(work.spark, options.clusters, store.id_type, store.fold_ids, work.job.review)
    rows = _coded(rows.withColumn("side", F.lit("")) if given.drops_sides else rows)
    members, labels, kinds = _survey(rows)
    algorithms = {sided: Given(store, given, sided) for sided in kinds}
    algorithm = algorithms[kinds[0]]
    checked_review(work.job.review, algorithm.name)
    edges = members / labels * algorithm.plane.entries / algorithm.plane.rows
    boxes = options.partitions or max(chunk_count(labels, edges, cores(work.spark)), members // BOX_MEMBERS)
    merging = MergeOptions(min_evidence=options.min_evidence, max_overlap=options.max_overlap)
    judging = Judging(algorithm, merging, work.output.scratch, work.tables)
    tables = write_tables(rows, Sets(algorithms, options.cache_mb, work.output.stage, boxes), judging)
    settings = dataclasses.asdict(given) | dataclasses.asdict(options)
    return {"command": MEASURE, "method": algorithm.name, "settings": settings, **tables}


def _coded(rows: DataFrame) -> DataFrame:
    """`vertex`, `label`, and the `side` as a number, or null if it cannot be read from what is `written`."""
    written = F.trim("side")
    side = F.when(written.isNull() | (written == ""), NO_SIDE)
    for word, number in SIDES.items():
        side = side.when(F.lower(written) == word, number)
    return rows.select("vertex", "label", side.alias("side"), written.alias("written"))


def _survey(rows: DataFrame) -> tuple[int, int, list[bool]]:
    """The rows, the sets, and whether they have sides: False, True, or both."""
    unread = F.min(F.when(F.col("side").isNull(), F.col("written")))
    members, labels, low, high, word = rows.agg(
        F.count("*"), F.count_distinct("label"), F.min("side"), F.max("side"), unread
    ).collect()[0]
    if not members:
        raise InputError("There is no set to measure: no row has a label. Give a table of vertex and label.")
    if word is not None:
        raise InputError(f"A side is L or R, not {word[:100]!r}. Correct it, or rename the column `side`.")
    return members, labels, sorted({low != NO_SIDE, high != NO_SIDE})
