"""The last step of every job that writes a result."""

from collections.abc import Collection

import pyspark

from densecut_spark.results.manifest import (
    FORMAT_VERSION,
    Json,
    Manifest,
    ResultManifest,
    SweepManifest,
    manifest_of,
)
from densecut_spark.results.saved import GRAPH, SWEEP
from densecut_spark.steps.leads.step import with_leads
from densecut_spark.steps.publish.catalog import Catalog
from densecut_spark.steps.publish.names import ALL_TABLES
from densecut_spark.steps.publish.review import add_review
from densecut_spark.steps.shared import with_shared
from densecut_spark.steps.traits.tables import with_traits
from densecut_spark.steps.work import Work
from densecut_spark.storage.manifest import stamped


def publish_result(work: Work, body: Json) -> None:
    """Complete the result whose tables are in the stage. `body` is the job's own part of the manifest."""
    output, store = work.output, work.store
    head = {"spark_version": pyspark.__version__, "graph": graph_entry(work)}
    manifest = manifest_of(stamped("result", FORMAT_VERSION, head | body | {"seconds": work.watch.seconds}))
    if isinstance(manifest, ResultManifest):
        manifest = with_traits(work, with_shared(work, manifest), output.stage)
        manifest = add_review(work, with_leads(work, manifest, output.stage))
    keep = [SWEEP] * isinstance(manifest, SweepManifest) + [GRAPH] * (store.location == output.root / GRAPH)
    manifest = with_catalog(work, manifest, keep)
    if store.location != output.stage / GRAPH:
        (output.stage / GRAPH).delete()  # left by an unfinished `run`
    if SWEEP not in keep:
        (output.stage / SWEEP).delete()  # it only served to resume from
    output.publish(manifest.json, keep)


def with_catalog(work: Work, manifest: Manifest, keep: Collection[str]) -> Manifest:
    """--to-catalog. It comes before the result is complete, so that the same command can try again."""
    if not (target := work.job.review.to_catalog):
        return manifest
    output, names = work.output, ALL_TABLES
    homes = {name: output.root if name in keep else output.stage for name in names}
    tables = {name: home / name for name, home in homes.items() if name in keep or (home / name).written()}
    with work.watch.step("catalog"):
        return manifest.amended(catalog=Catalog(work.spark, target, names).save(tables))


def graph_entry(work: Work) -> Json:
    store, output = work.store, work.output
    inside = store.location in (output.stage / GRAPH, output.root / GRAPH)
    facts = ("fingerprint", "vertices", "edges", "total_weight", "directed", "weighted", "id_type")
    entry = {"path": GRAPH if inside else store.location.uri} | {name: store.manifest[name] for name in facts}
    if store.values:
        linking = {name: store.manifest["input"][name] for name in ("columns", "within")}
        entry |= {"vertices": store.id_count, "linked": linking | {"values": store.values}}
    return entry | {name: True for name in ("fold_ids", "signed") if getattr(store, name)}
