"""The frame of every job: its output, its Spark session, the checks before its work, and publishing.

Whatever can be refused is refused before Spark starts, or at least before the work does. A job with nothing
left to do still starts a session, as YARN fails a driver that starts none.
"""

import dataclasses
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from types import ModuleType
from typing import Any, NamedTuple

from pyspark.sql import SparkSession

from densecut_spark.inputs.sources.paths import samples
from densecut_spark.inputs.vertices.attributes import signature_of
from densecut_spark.results.manifest import Json
from densecut_spark.results.saved import GRAPH
from densecut_spark.results.tables import LEADS
from densecut_spark.runtime.connect import is_connect
from densecut_spark.runtime.options import SparkOptions
from densecut_spark.runtime.output import Output
from densecut_spark.runtime.preflight import preflight
from densecut_spark.runtime.progress import Stopwatch
from densecut_spark.runtime.session import get_session, require_graphframes
from densecut_spark.steps.build.staged import Recipe, staged_store
from densecut_spark.steps.kernels import COMPARING
from densecut_spark.steps.options import ReviewOptions
from densecut_spark.steps.publish.catalog import Catalog
from densecut_spark.steps.publish.names import TABLE_NAMES, result_names
from densecut_spark.steps.publish.review import check_before_work
from densecut_spark.steps.publish.step import publish_result
from densecut_spark.steps.report import prepare_report
from densecut_spark.steps.traits.join import ATTRIBUTES, join_attributes
from densecut_spark.steps.work import Job, Work
from densecut_spark.store.graph import Store


class Needs(NamedTuple):
    """What a job needs of the cluster."""

    inputs: tuple[Any, ...] = ()
    """The stores and paths that its tasks read."""
    kernels: Iterable[ModuleType] = ()
    """Those to compile while Spark starts."""
    through_spark: bool = False
    """Whether Spark's own client reads or writes, and not only the tasks."""
    graphframes: bool = False


class Resuming(NamedTuple):
    """How a job that works in chunks tells whether what an earlier attempt left is its own."""

    request: str | None
    """Its own settings and inputs in full, or None if an input may have changed unseen."""
    settings: Callable[[Work], Json] = lambda work: {}
    """All that decides what its chunks hold. A job that builds its store is asked, before it builds again."""


def write_output(
    output: Output, options: SparkOptions, needs: Needs, write: Callable[[SparkSession], Json]
) -> None:
    """Run a job that writes no result. `write` fills the stage, and returns the manifest."""
    with output:
        spark = start_session(options, output, needs, ReviewOptions())
        if not output.done:
            output.publish(write(spark))


def write_result(
    job: Job,
    graph: Store | Recipe,
    find: Callable[[Work], Json],
    needs: Needs,
    method: str | None = None,
    resuming: Resuming | None = None,
) -> None:
    """Run a job on a store, or on one that it builds. `method` is given if it is known by now.

    `find` writes the job's tables to the stage, and returns its own part of the manifest.
    """
    attributes = signature_of(job.attributes)  # it names a missing file
    builds = isinstance(graph, Recipe)
    linked = bool(graph.reading.link if isinstance(graph, Recipe) else graph.values)
    output = Output(
        job.out, "result", result_names(job.attributes, method, linked) + [GRAPH] * builds, job.overwrite
    )
    if resuming:
        of_graph = graph.key if isinstance(graph, Store) else graph.files and graph.text
        asked = of_graph, attributes, resuming.request
        output.resuming().answering(None if None in asked else repr((asked, job.review)))
    if isinstance(graph, Recipe):
        needs = needs._replace(inputs=(graph.source, *needs.inputs), through_spark=True)
    else:
        needs = needs._replace(inputs=(graph, *needs.inputs))
    with output:
        check_before_work(job.review, output, method)
        spark = start_session(job.spark, output, needs, job.review)
        if output.done:
            return

        def settings_for(store: Store) -> dict[str, Any]:
            return resuming.settings(Work(job, spark, output, store, Stopwatch())) if resuming else {}

        store = graph if isinstance(graph, Store) else staged_store(spark, output, graph, settings_for)
        work = begin_work(job, spark, output, store, store.manifest["seconds"] if builds else {})
        publish_result(work, find(work))


def start_session(options: SparkOptions, output: Output, needs: Needs, review: ReviewOptions) -> SparkSession:
    """The session, once it is known that the cluster can do the job. Call it inside `with output`."""
    target = review.to_catalog
    in_hive = target is not None and target.count(".") == 1
    kernels = [*needs.kernels, *COMPARING] if review.previous else needs.kernels
    with ThreadPoolExecutor() as meanwhile:
        meanwhile.submit(prepare_report)
        spark = get_session(options, needs.graphframes, in_hive, kernels)
    if needs.graphframes and is_connect(spark):
        require_graphframes(spark, "--merge-engine graphframes")
    if target:
        Catalog(spark, target, TABLE_NAMES).check()
    if not output.done:
        preflight(spark, output, samples(*needs.inputs), needs.through_spark or bool(target))
    return spark


def begin_work(
    job: Job, spark: SparkSession, output: Output, store: Store, seconds: dict[str, float]
) -> Work:
    """`seconds` are those of earlier steps. The attributes are joined first, as they may be refused."""
    earlier = {step: taken for step, taken in seconds.items() if step not in (ATTRIBUTES, LEADS)}
    work = Work(job, spark, output, store, Stopwatch(earlier))
    return dataclasses.replace(work, joined=join_attributes(work))
