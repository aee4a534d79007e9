"""The generate step for a graph that is given: its edges and those of some rings, with their `truth`."""

import dataclasses
import functools
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from densecut_spark.errors import InputError
from densecut_spark.inputs.edges import EdgeTable, read_edges
from densecut_spark.inputs.options import EdgeOptions
from densecut_spark.inputs.sources.paths import signature
from densecut_spark.models import PLANTINGS, Planting
from densecut_spark.models.rings import NEW_TEXT_ID, Host, dealt, first_free
from densecut_spark.report.summary import describe_input
from densecut_spark.results.manifest import Json
from densecut_spark.runtime.exchange import Mail
from densecut_spark.runtime.options import SparkOptions
from densecut_spark.runtime.output import Output
from densecut_spark.runtime.parts import write_ordered
from densecut_spark.runtime.progress import log
from densecut_spark.runtime.session import read_table
from densecut_spark.steps.shell import Needs, write_output
from densecut_spark.storage.location import Location, PathLike
from densecut_spark.storage.manifest import read_manifest, stamped
from densecut_spark.storage.table_parts import PART_ROWS, write_part
from densecut_spark.store.writing.signs import ALL_CANCEL, settle

SAMPLE_EDGES = 1 << 19
"""Strangers and weights are drawn from about so many edges, and up to twice that."""
_ENDS = ["src", "dst"]


def plant_rings(
    rings: Planting, source: Any, out: PathLike, reading: EdgeOptions, overwrite: bool, options: SparkOptions
) -> Json:
    """Write the tables, and return the manifest."""
    if reading.link:
        raise InputError("Rings are planted into a table of edges, so leave out --id and --link.")
    signature(source)  # a missing file is named before Spark starts
    output = Output(out, "generated", ["edges", "truth"], overwrite)
    write = functools.partial(_plant, rings, source, reading, output)
    write_output(output, options, Needs((source,), through_spark=True), write)
    return read_manifest(output.root)


def _plant(rings: Planting, source: Any, reading: EdgeOptions, output: Output, spark: SparkSession) -> Json:
    folder = output.stage / "edges"
    edges = read_edges(spark, source, reading, output.scratch / "edges", output.scratch / "quarantine")
    log.info("%s", describe_input(edges.understood))
    if not (count := _write_folded(edges, reading, folder)):
        raise InputError(ALL_CANCEL)
    host = _host(rings, read_table(spark, folder), count, edges.directed, edges.understood["two_mode"])
    added, truth = rings.draw(host)
    write_part(folder, edges.rows // PART_ROWS + 1, added)
    write_part(output.stage / "truth", 0, truth)
    name = next(name for name, kind in PLANTINGS.items() if kind is type(rings))
    body: Json = {"model": name, "settings": dataclasses.asdict(rings), "input": edges.understood}
    body |= {"directed": host.directed, "two_mode": host.two_mode, "signed": reading.signed}
    body |= {"rows": count + len(added), "added_rows": len(added)}
    return stamped("generated", 1, body | {"rings": len(rings.sides()), "accounts": len(truth)})


def _write_folded(edges: EdgeTable, reading: EdgeOptions, folder: Location) -> int:
    """Write each edge once, with the weight that `build` would give it. Return how many there are."""
    frame = edges.frame
    if edges.understood["two_mode"]:
        frame = frame.withColumns({end: F.expr(f"substring({end}, {len('src:') + 1})") for end in _ENDS})
    elif not edges.directed:
        frame = frame.withColumns({"src": F.least(*_ENDS), "dst": F.greatest(*_ENDS)})
    if "weight" not in frame.columns and reading.duplicates == "sum":
        frame = frame.withColumn("weight", F.lit(1.0))
    columns, rule = frame.columns, "sum" if reading.duplicates in (None, "sum") else "max"
    weights = [("weight", rule)] * ("weight" in columns)

    def fold(rows: pa.Table) -> tuple[pa.Table, int]:
        if reading.signed:
            rows = settle(rows.select(columns), rule == "sum")[0]
            return rows, len(rows)
        rows = _sorted(rows.select(columns)).group_by(_ENDS, use_threads=False).aggregate(weights)
        return rows.select([*_ENDS, *map("_".join, weights)]).rename_columns(columns), len(rows)

    keyed = frame.withColumn("key", F.xxhash64(*_ENDS))
    return sum(write_ordered(keyed, "key", edges.rows, folder, fold, scanned=True))


def _host(rings: Planting, edges: DataFrame, count: int, directed: bool, two_mode: bool) -> Host:
    """Hashes do the sampling, so that the order and the partitions of the rows do not matter."""
    seed = F.lit(rings.random_seed)
    drawn = F.pmod(F.xxhash64(seed, *_ENDS), F.lit(max(1, count // SAMPLE_EDGES))) == 0
    mail = Mail.from_rows(edges.where(drawn), lambda rows: [(0, "edges", rows)], PART_ROWS)
    sample = _sorted(mail.collect()["edges"])
    kind, wanted = sample["src"].type, 2 * sum(map(max, rings.sides()))

    def some(ids: DataFrame) -> pa.Array:
        chosen = ids.toDF("id").distinct().orderBy(F.xxhash64(seed, "id"), "id").limit(wanted)
        return pa.array([row[0] for row in chosen.collect()] if rings.existing else [], kind)

    everyone = edges.select(F.explode(F.array(*_ENDS)).alias("id"))
    accounts = (some(edges.select("src")), some(edges.select("dst"))) if two_mode else dealt(some(everyone))
    numbers = F.col("id")
    if kind == pa.string():
        numbers = F.when(numbers.rlike(NEW_TEXT_ID), F.regexp_extract("id", NEW_TEXT_ID, 1).cast("long"))
    lowest, highest = everyone.agg(F.min(numbers), F.max(numbers)).collect()[0]
    return Host(sample, accounts, first_free(rings, lowest, highest), directed, two_mode)


def _sorted(rows: pa.Table) -> pa.Table:
    return rows.sort_by([(name, "ascending") for name in rows.column_names])
