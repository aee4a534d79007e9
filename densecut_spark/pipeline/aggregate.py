"""The aggregate step: the chunks of a sweep become the four tables, with each cluster once."""

from typing import Any

import numpy as np
from pyspark.sql import SparkSession

from densecut_spark.methods import Method
from densecut_spark.methods.outcomes import STATUSES
from densecut_spark.pipeline.exchange import notes
from densecut_spark.pipeline.merging.components import label_components
from densecut_spark.pipeline.merging.leaders import BEST, merit, write_tables
from densecut_spark.pipeline.merging.links import Merge, find_links
from densecut_spark.pipeline.options import MergeOptions
from densecut_spark.pipeline.output import Output
from densecut_spark.pipeline.result_tables import fill_empty
from densecut_spark.pipeline.session import cores
from densecut_spark.pipeline.sweeping.chunk import chunk_name
from densecut_spark.store.files import Location
from densecut_spark.store.graph import Store

TABLES = ["runs", "clusters", "members", "vertices"]
BOX_BYTES = 48 << 20
"""Of chunk files, for one task. It needs about ten times as much memory."""


def aggregate_chunks(
    spark: SparkSession,
    store: Store,
    output: Output,
    folder: Location,
    job: dict[str, Any],
    method: Method,
    options: MergeOptions,
) -> dict[str, Any]:
    """Write the tables to the stage, and return what the manifest says of them."""
    files = [
        folder / chunk_name(wave, chunk) for wave in range(job["waves"]) for chunk in range(job["chunks"])
    ]
    size = sum(entry.size or 0 for entry in folder.entries())
    boxes = max(-(-size // BOX_BYTES), min(job["chunks"], cores(spark)))
    merge = Merge(method, options.merge_jaccard, boxes, output.scratch / "merge")
    for table in TABLES:
        (output.stage / table).delete()

    linked = find_links(spark, merge, files)
    engine = label_components(spark, merge, sum(notes(linked, "links")), options.merge_engine)
    written = write_tables(spark, merge, notes(linked, "box"), store, output.stage)
    fill_empty(output.stage, TABLES, store.id_type)

    chunks, clusters = notes(linked, "chunk"), notes(written, "clusters")
    statuses = np.sum([chunk["statuses"] for chunk in chunks], axis=0).tolist()
    best = [cluster for part in clusters for cluster in part["best"]]
    covered = sum(notes(written, "covered"))
    return {
        "runs": sum(statuses),
        "statuses": dict(zip(STATUSES, statuses, strict=True)),
        "clusters": sum(part["count"] for part in clusters),
        "covered_vertices": covered,
        "coverage": covered / store.vertices,
        "best_score": min((chunk["best"] for chunk in chunks if chunk["best"] is not None), default=None),
        "best": sorted(best, key=lambda cluster: (merit(cluster["score"]), cluster["cluster_id"]))[:BEST],
        "merged_by": engine,
        "bytes_fetched": sum(chunk["bytes"] for chunk in chunks),
        "task_seconds": round(sum(chunk["seconds"] for chunk in chunks), 3),
    }
