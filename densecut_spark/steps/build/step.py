"""The build step: an edge table becomes a graph store."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import SparkSession
from pyspark.sql import functions as F

from densecut_spark.errors import DensecutError
from densecut_spark.inputs.edges import EdgeTable, read_edges
from densecut_spark.inputs.options import EdgeOptions
from densecut_spark.report.summary import describe_input, describe_signs, describe_size
from densecut_spark.runtime.exchange import Inbox, Letter, Mail, note, notes, to_boxes
from densecut_spark.runtime.parts import vouch_for_table
from densecut_spark.runtime.progress import Stopwatch, log
from densecut_spark.steps.build.account import SAMPLE_EDGES, describe_repeats, notes_on_ids
from densecut_spark.steps.build.isolated import write_isolated
from densecut_spark.steps.build.links import tie
from densecut_spark.steps.options import BuildOptions
from densecut_spark.storage.location import Location
from densecut_spark.store.format import VALUES
from densecut_spark.store.graph import ARROW_ID_TYPES, Store
from densecut_spark.store.writing import assemble
from densecut_spark.store.writing.assemble import MAX_SHARDS
from densecut_spark.store.writing.signs import ALL_FRIENDLY, is_all_friendly

SHARD_EDGES = 1 << 20
SAMPLES_PER_SHARD = 200


def write_shards(
    spark: SparkSession,
    source: Any,
    root: Location,
    scratch: Location,
    reading: EdgeOptions,
    layout: BuildOptions,
) -> dict[str, Any]:
    """Write all of a store but its manifest, which is returned."""
    watch = Stopwatch()
    root.require_connector()
    with watch.step("read"):
        edges = read_edges(spark, source, reading, scratch / "edges", root / "quarantine")
        vouch_for_table(root / "quarantine", edges.understood["quarantined"])
        if reading.link:
            edges, value_parts = tie(spark, edges, reading, root, scratch / "links")
        elif edges.id_type == "string":
            ids = [end for row in edges.frame.take(SAMPLE_EDGES) for end in row[:2]]
            edges.understood["notes"] += notes_on_ids(ids)
        log.info("%s", describe_input(edges.understood))
    with watch.step("build"):
        has_weights = "weight" in edges.frame.columns
        duplicates = reading.duplicates or ("sum" if has_weights else "once")
        adds = duplicates == "sum"
        sample = _sample(edges, shards := _shard_count(edges.rows, layout))
        if reading.link:
            plan = assemble.Blueprint.linked(root, sample, shards)
        else:
            cuts = assemble.choose_cuts(sample, shards)
            plan = assemble.Blueprint(root, edges.directed, has_weights or adds, adds, cuts, reading.signed)
        manifest = assemble.manifest_of(plan, _assemble(edges, plan), edges.id_type)
        if reading.link:
            manifest[VALUES]["parts"] = value_parts
        isolated, remarks = write_isolated(Store(root, manifest), None if plan.signed else edges.named)
    distinct = manifest["edges"] + manifest.get("cancelled_edges", 0)
    account = edges.understood | {"duplicates": duplicates, "repeated_rows": edges.rows - distinct}
    account["cancelled_edges"] = manifest.get("cancelled_edges", 0)
    for remark in remarks + [ALL_FRIENDLY] * is_all_friendly(manifest):
        account["notes"] = [*account["notes"], remark]
        log.info("  note: %s", remark)
    if account["repeated_rows"]:
        log.info("  merged: %s", describe_repeats(account))
    log.info("%s", describe_size(manifest))
    if reading.signed:
        log.info("%s", describe_signs(manifest))
    return manifest | isolated | {"input": account, "seconds": watch.seconds}


def _shard_count(rows: int, layout: BuildOptions) -> int:
    """It depends on the edges alone, so the same table gives the same files on any cluster."""
    if layout.shard_edges:
        return min(MAX_SHARDS, -(-rows // layout.shard_edges))
    return min(MAX_SHARDS, max(-(-rows // SHARD_EDGES), min(4, 8 * rows // SHARD_EDGES)))


def _sample(edges: EdgeTable, shards: int) -> pa.Table:
    kinds = {name: ARROW_ID_TYPES[kind] for name, kind in edges.frame.dtypes[:2]}
    rows = []
    if shards > 1:
        stride = max(1, edges.rows // (shards * SAMPLES_PER_SHARD))
        drawn = F.pmod(F.xxhash64("src", "dst"), F.lit(stride)) == 0
        rows = edges.frame.where(drawn).select("src", "dst").collect()
    return pa.table({name: pa.array([row[name] for row in rows], kind) for name, kind in kinds.items()})


def _assemble(edges: EdgeTable, plan: assemble.Blueprint) -> list[dict[str, Any]]:
    def split(table: pa.Table) -> Iterator[Letter]:
        for addressed in assemble.split(plan, table):
            yield from to_boxes("halves", *addressed)
        yield note("rows", len(table))

    def merge(shard: int, inbox: Inbox) -> Iterator[Letter]:
        summary, mirrors = assemble.merge(plan, shard, inbox.pop("halves"))
        yield from to_boxes("summaries", summary.take([0] * plan.shards), np.arange(plan.shards))
        yield from to_boxes("mirrors", *mirrors)

    def finish(shard: int, inbox: Inbox) -> Iterator[Letter]:
        if "mirrors" in inbox:
            yield note("report", assemble.finish(plan, shard, inbox["summaries"], inbox["mirrors"]))

    mail = Mail.from_rows(edges.frame, split, rows=SHARD_EDGES // 2, scanned=True)
    inbox = mail.deliver(plan.shards, merge).deliver(plan.shards, finish).collect()
    if (rows := sum(notes(inbox, "rows"))) != edges.rows:
        raise DensecutError(
            f"{edges.rows:,} edges were counted, and {rows:,} came when they were read again. "
            "Check that nothing changes the input meanwhile, and run the same command again."
        )
    return notes(inbox, "report")
