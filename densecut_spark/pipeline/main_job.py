"""The main job and its tails: run (build, sweep, aggregate), sweep (the last two), and aggregate alone."""

import contextlib
import dataclasses
import json
import os
from collections.abc import Callable, Iterator
from typing import Any

from pyspark.sql import SparkSession

from densecut_spark.edges.options import EdgeOptions
from densecut_spark.edges.sources import signature
from densecut_spark.errors import InputError
from densecut_spark.methods import METHODS, Method
from densecut_spark.pipeline.aggregate import aggregate_chunks
from densecut_spark.pipeline.build import write_shards
from densecut_spark.pipeline.options import (
    BuildOptions,
    MergeOptions,
    ReviewOptions,
    SparkOptions,
    SweepOptions,
)
from densecut_spark.pipeline.output import Output
from densecut_spark.pipeline.preflight import preflight
from densecut_spark.pipeline.progress import Stopwatch, log
from densecut_spark.pipeline.publish import GRAPH, RESULT_NAMES, graph_entry, publish_result
from densecut_spark.pipeline.review import checked_review, review_again
from densecut_spark.pipeline.session import get_session
from densecut_spark.pipeline.sweep import SWEEP, sweep_seeds
from densecut_spark.pipeline.sweeping.chunk import JOB
from densecut_spark.query import checked_method
from densecut_spark.result import FORMAT_VERSION, Result, open_result, store_for
from densecut_spark.settings import names_of
from densecut_spark.store.files import Location, PathLike
from densecut_spark.store.graph import Store
from densecut_spark.store.manifest import MANIFEST, WORK, read_manifest, stamped, write_manifest


@dataclasses.dataclass(frozen=True)
class Job:
    """Where a result goes, and the settings of the steps that make it."""

    out: PathLike
    overwrite: bool
    merging: MergeOptions
    sweeping: SweepOptions = dataclasses.field(default_factory=SweepOptions)
    seeds: Any = None
    spark: SparkOptions = dataclasses.field(default_factory=SparkOptions)
    review: ReviewOptions = dataclasses.field(default_factory=ReviewOptions)

    def session(self) -> SparkSession:
        return get_session(self.spark, graphframes=self.merging.merge_engine == "graphframes")

    @property
    def seed_file(self) -> PathLike | None:
        return self.seeds if isinstance(self.seeds, str | os.PathLike) and self.seeds != "all" else None

    def request(self, *inputs: object) -> str | None:
        """Equal for jobs that ask the same of these inputs; None if the seeds are a table."""
        plain = not self.seed_file and isinstance(self.seeds, str | tuple | list | None)
        seeds = repr(self.seeds) if plain else signature(self.seeds)
        return seeds and repr((seeds, self.sweeping, self.merging, self.review, inputs))


def run(
    job: Job, source: Any, reading: EdgeOptions, layout: BuildOptions, method_for: Callable[[bool], Method]
) -> Result:
    """The method is chosen once it is known whether the edges are directed."""
    files = signature(source)
    checked_review(job.review)
    recipe = json.dumps([files, dataclasses.asdict(reading), dataclasses.asdict(layout)])
    request = files and job.request(recipe, *_candidates(method_for))
    with (
        Output(job.out, "result", [*RESULT_NAMES, GRAPH], job.overwrite)
        .resuming()
        .answering(request) as output
    ):
        spark, root = job.session(), output.stage / GRAPH
        if output.done:
            return open_result(job.out)
        preflight(spark, output, source, job.seed_file)
        if files and (root / MANIFEST).exists() and read_manifest(root).get("recipe") == recipe:
            log.info("resuming: the graph was built before")
        else:
            root.delete()
            manifest = write_shards(spark, source, root, output.scratch, reading, layout)
            write_manifest(root, manifest | {"recipe": recipe})
        store = Store(root)
        _sweep(
            spark,
            job,
            output,
            store,
            checked_method(method_for(store.directed), store),
            store.manifest["seconds"],
        )
    return open_result(job.out)


def sweep(job: Job, store: Store, method: Method | None) -> Result:
    method = checked_method(method, store)
    checked_review(job.review)
    request = job.request(store.key, method)
    with Output(job.out, "result", RESULT_NAMES, job.overwrite).resuming().answering(request) as output:
        spark = job.session()  # even if all is done: YARN fails a driver that starts none
        if not output.done:
            preflight(spark, output, store, job.seed_file)
            _sweep(spark, job, output, store, method, {})
    return open_result(job.out)


def aggregate(job: Job, max_score: float | None) -> Result:
    """Merge a finished sweep again: the one that waits in the stage if there is one, or else the result's."""
    root = Location.of(job.out)
    if not (root / WORK).exists():
        read_manifest(root, "result", FORMAT_VERSION)
    with Output(root, "result", RESULT_NAMES, overwrite=True).resuming() as output:
        home = output.stage if (output.stage / SWEEP / JOB).exists() else root
        if not (home / SWEEP / MANIFEST).exists():
            raise InputError(
                f"{root} holds no finished sweep to merge. Run or resume `densecut sweep` first."
            )
        swept = read_manifest(home / SWEEP, "sweep", FORMAT_VERSION)
        settings = swept["settings"] | ({} if max_score is None else {"max_score": max_score})
        kind = METHODS[settings["method"]]
        method = kind(**{name: settings[name] for name in names_of(kind) if name in settings})
        store = store_for(swept["graph"], home, root)
        preflight(job.session(), output, store)
        swept["review"] = review_again(swept.get("review", {}), job.review, method._name)
        _merge(job.session(), job, output, store, method, home / SWEEP, swept | {"settings": settings})
    return open_result(job.out)


def _candidates(method_for: Callable[[bool], Method]) -> Iterator[Method]:
    for directed in (False, True):
        with contextlib.suppress(InputError):
            yield method_for(directed)


def _sweep(
    spark: SparkSession, job: Job, output: Output, store: Store, method: Method, seconds: dict[str, float]
) -> None:
    watch, review = Stopwatch(), checked_review(job.review, method._name)
    with watch.step("sweep"):
        swept = sweep_seeds(spark, store, output, method, job.seeds, job.sweeping)
    swept |= {"graph": graph_entry(store, output), "seconds": seconds | watch.seconds, "review": review}
    swept["settings"] |= dataclasses.asdict(job.sweeping)
    write_manifest(output.stage / SWEEP, stamped("sweep", FORMAT_VERSION, swept))
    _merge(spark, job, output, store, method, output.stage / SWEEP, swept)


def _merge(
    spark: SparkSession,
    job: Job,
    output: Output,
    store: Store,
    method: Method,
    folder: Location,
    swept: dict[str, Any],
) -> None:
    watch = Stopwatch()
    with watch.step("aggregate"):
        summary = aggregate_chunks(spark, store, output, folder, swept, method, job.merging)
    body = {
        "command": "sweep",
        "method": method._name,
        "settings": swept["settings"] | dataclasses.asdict(job.merging),
        **summary,
        "chunks": swept["chunks"] * swept["waves"],
        "resumed_chunks": swept["resumed_chunks"],
        "seconds": swept["seconds"] | watch.seconds,
    }
    publish_result(spark, output, store, body, keep=[SWEEP], review=ReviewOptions(**swept["review"]))
