"""The connected components of the links between results: on the driver, or by GraphFrames."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyarrow as pa
from pyspark.sql import SparkSession

from densecut_spark.jobs.sweep.aggregate.engine import chosen_engine
from densecut_spark.jobs.sweep.aggregate.links import Merge
from densecut_spark.merging.forest import Forest
from densecut_spark.runtime.bundle import write_bundle
from densecut_spark.runtime.exchange import Inbox, Letter, Mail, to_boxes
from densecut_spark.runtime.session import read_table
from densecut_spark.storage.hadoop import session_setting
from densecut_spark.storage.location import Location
from densecut_spark.storage.table_parts import parts_of, read_part
from densecut_spark.tables import scatter

_PARTS_AT_ONCE = 8


def components_file(merge: Merge, box: int) -> Location:
    """Holds `components`: the `key` and `component` of the box's linked results. It is absent if none is."""
    return merge.scratch / f"components-{box:05d}"


def label_components(spark: SparkSession, merge: Merge, results: int, links: int, engine: str) -> str:
    """Write the component files, and return the engine chosen."""
    engine = chosen_engine(spark, engine, results, links)
    if links and engine == "driver":
        _on_driver(merge, min(results, 2 * links))
    elif links:
        _with_graphframes(spark, merge)
    return engine


def _on_driver(merge: Merge, most_linked: int) -> None:
    parts, forest = parts_of(merge.links), Forest(most_linked)
    with ThreadPoolExecutor(_PARTS_AT_ONCE) as pool:
        for first in range(0, len(parts), _PARTS_AT_ONCE):
            some = parts[first : first + _PARTS_AT_ONCE]
            for links in pool.map(read_part, some):
                forest.link(*(links[end].to_numpy().view(np.uint64) for end in ("src", "dst")))
    keys, components = forest.components()
    del forest
    for box, table in scatter(pa.table({"key": keys, "component": components}), merge.box_of(keys)):
        write_bundle(components_file(merge, box), {"components": table})


def _with_graphframes(spark: SparkSession, merge: Merge) -> None:
    from graphframes import GraphFrame

    def by_box(rows: pa.Table) -> Iterator[Letter]:
        keys, components = (rows[name].to_numpy().view(np.uint64) for name in ("id", "component"))
        return to_boxes("components", pa.table({"key": keys, "component": components}), merge.box_of(keys))

    def write(box: int, inbox: Inbox) -> list[Letter]:
        write_bundle(components_file(merge, box), inbox)
        return []

    links = read_table(spark, merge.links)
    vertices = links.selectExpr("explode(array(src, dst)) AS id").distinct()
    # GraphFrames checkpoints to this folder if the session has none. It goes with the rest of the scratch.
    setting = "spark.checkpoint.dir"
    borrowed = not spark.sparkContext.getCheckpointDir() and not session_setting(spark, setting)
    if borrowed:
        spark.sparkContext.setCheckpointDir((merge.scratch / "checkpoints").for_spark)
    try:
        labelled = GraphFrame(vertices, links).connectedComponents(
            algorithm="two_phase", broadcastThreshold=-1
        )
        Mail.from_rows(labelled, by_box, 1 << 20).deliver(merge.boxes, write).collect()
        labelled.unpersist()
    finally:
        if borrowed:
            spark.sparkContext._jsc.sc().setCheckpointDir(None)
