"""The last step of every job that writes a result."""

from collections.abc import Collection, Iterable
from types import ModuleType
from typing import Any

import pyspark
from pyspark.sql import SparkSession

from densecut_spark.inputs.vertices.attributes import sources_in
from densecut_spark.results.saved import FORMAT_VERSION
from densecut_spark.results.tables import FINDINGS, FLAGGED, NEAREST, TABLES, TRAITS
from densecut_spark.runtime.connect import is_connect
from densecut_spark.runtime.options import SparkOptions
from densecut_spark.runtime.output import Output
from densecut_spark.runtime.session import get_session, require_graphframes
from densecut_spark.steps.chunks.unfinished import SWEEP
from densecut_spark.steps.options import ReviewOptions
from densecut_spark.steps.publish.catalog import Catalog
from densecut_spark.steps.publish.review import add_review
from densecut_spark.steps.traits.blocks import Joined
from densecut_spark.steps.traits.tables import with_traits
from densecut_spark.steps.work import Work
from densecut_spark.storage.manifest import stamped
from densecut_spark.store.graph import Store

GRAPH = "graph"
_TABLE_NAMES = [FINDINGS, *TABLES, "energy", "changes", NEAREST]
RESULT_NAMES = [*_TABLE_NAMES, SWEEP, "report.html"]
"""All that a job may write into a result, but for the store of a `run` and the tables of attributes."""


def result_names(attributes: Any) -> list[str]:
    """Without attributes, a user's own folder may have the name of one of their tables."""
    return [*RESULT_NAMES, *[TRAITS, FLAGGED] * bool(sources_in(attributes))]


def result_session(
    options: SparkOptions,
    review: ReviewOptions,
    graphframes: bool = False,
    kernels: Iterable[ModuleType] = (),
) -> SparkSession:
    """The session for a job that writes a result. What it would refuse after the work, it refuses now."""
    target = review.to_catalog
    spark = get_session(options, graphframes, target is not None and target.count(".") == 1, kernels)
    if graphframes and is_connect(spark):
        require_graphframes(spark, "--merge-engine graphframes")
    if target:
        Catalog(spark, target, _TABLE_NAMES).check()
    return spark


def publish_result(
    work: Work,
    body: dict[str, Any],
    review: ReviewOptions,
    keep: Collection[str] = (),
    joined: Joined | None = None,
) -> None:
    """Complete the result whose tables are in the stage. `body` is the job's own part of the manifest."""
    output, store = work.output, work.store
    if store.location != output.stage / GRAPH:
        (output.stage / GRAPH).delete()  # left by an unfinished `run`
    if store.location == output.root / GRAPH:
        keep = [*keep, GRAPH]
    manifest = stamped("result", FORMAT_VERSION, {"spark_version": pyspark.__version__})
    manifest |= {"graph": graph_entry(store, output)} | body | {"seconds": work.watch.seconds}
    manifest = with_traits(work, manifest, joined, output.stage)
    if not (output.stage / NEAREST).written():
        (output.stage / NEAREST).delete()  # left by an unfinished `near`
        manifest = add_review(work, manifest, review)
    manifest = with_catalog(work, manifest, review, keep)
    if SWEEP not in keep:
        (output.stage / SWEEP).delete()  # it only served to resume from
    output.publish(manifest, keep)


def with_catalog(
    work: Work, manifest: dict[str, Any], review: ReviewOptions, keep: Collection[str]
) -> dict[str, Any]:
    """--to-catalog. It comes before the result is complete, so that the same command can try again."""
    if not review.to_catalog:
        return manifest
    output, names = work.output, [*_TABLE_NAMES, TRAITS, FLAGGED]
    homes = {name: output.root if name in keep else output.stage for name in names}
    tables = {name: home / name for name, home in homes.items() if name in keep or (home / name).written()}
    with work.watch.step("catalog"):
        return manifest | {"catalog": Catalog(work.spark, review.to_catalog, names).save(tables)}


def graph_entry(store: Store, output: Output) -> dict[str, Any]:
    """How a result refers to its store: by a relative path if it holds the store, so that it can be moved."""
    inside = store.location in (output.stage / GRAPH, output.root / GRAPH)
    facts = ("fingerprint", "vertices", "edges", "total_weight", "directed", "weighted", "id_type")
    entry = {"path": GRAPH if inside else store.location.uri} | {name: store.manifest[name] for name in facts}
    return entry | {name: True for name in ("fold_ids", "signed") if getattr(store, name)}
