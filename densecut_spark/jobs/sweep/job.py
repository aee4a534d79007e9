"""The main job, `run`, which builds, sweeps and merges; and `sweep`, which does the last two."""

import contextlib
import dataclasses
import os
from collections.abc import Callable, Iterable, Iterator
from types import ModuleType
from typing import Any

from pyspark.sql import SparkSession

from densecut_spark.errors import InputError
from densecut_spark.inputs.options import EdgeOptions
from densecut_spark.inputs.sources.paths import samples, signature
from densecut_spark.inputs.vertices.attributes import signature_of
from densecut_spark.jobs.sweep.aggregate.step import aggregate_chunks
from densecut_spark.jobs.sweep.step import sweep_differences, sweep_seeds
from densecut_spark.methods import (
    AUTO,
    CHOICES,
    DEFAULTS,
    Algorithm,
    Method,
    algorithm_for,
    default_method,
)
from densecut_spark.results.saved import FORMAT_VERSION
from densecut_spark.runtime.options import SparkOptions
from densecut_spark.runtime.output import Output
from densecut_spark.runtime.preflight import preflight
from densecut_spark.runtime.progress import Stopwatch
from densecut_spark.settings import names_of, values_of
from densecut_spark.steps.build.staged import Recipe, staged_store
from densecut_spark.steps.chunks.unfinished import SWEEP
from densecut_spark.steps.kernels import for_running, for_sweeping
from densecut_spark.steps.options import BuildOptions, MatchOptions, MergeOptions, ReviewOptions, SweepOptions
from densecut_spark.steps.publish.review import check_before_work, checked_review
from densecut_spark.steps.publish.step import GRAPH, graph_entry, publish_result, result_names, result_session
from densecut_spark.steps.traits.blocks import Joined
from densecut_spark.steps.traits.join import ATTRIBUTES, join_attributes
from densecut_spark.steps.work import Work
from densecut_spark.storage.audit import seal
from densecut_spark.storage.location import Location, PathLike
from densecut_spark.storage.manifest import read_manifest, stamped, write_manifest
from densecut_spark.store.graph import Store
from densecut_spark.store.transport.fetch import Caching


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
    attributes: Any = None

    def session(self, kernels: Iterable[ModuleType] = ()) -> SparkSession:
        return result_session(self.spark, self.review, self.merging.merge_engine == "graphframes", kernels)

    @property
    def seed_file(self) -> PathLike | None:
        return self.seeds if isinstance(self.seeds, str | os.PathLike) and self.seeds != "all" else None

    def request(self, *inputs: object) -> str | None:
        """Equal for jobs that ask the same of these inputs; None if the seeds or attributes are no files."""
        plain = not self.seed_file and isinstance(self.seeds, str | tuple | list | None)
        seeds = repr(self.seeds) if plain else signature(self.seeds)
        attributes = signature_of(self.attributes)
        return (
            seeds
            and attributes
            and repr((seeds, attributes, self.sweeping, self.merging, self.review, inputs))
        )


def run(
    job: Job, source: Any, reading: EdgeOptions, layout: BuildOptions, method_for: Callable[[str], Method]
) -> None:
    """The method is chosen once it is known which is the default for these edges."""
    recipe = Recipe(source, signature(source), reading, layout)
    asked = job.request(recipe.text, *_candidates(method_for))
    request = recipe.files and asked
    with (
        Output(job.out, "result", [*result_names(job.attributes), GRAPH], job.overwrite)
        .resuming()
        .answering(request) as output
    ):
        check_before_work(job.review, output)
        spark = job.session(for_running(reading, method_for, job.merging.nested))
        if output.done:
            return
        preflight(spark, output, samples(source, job.seed_file), through_spark=True)

        def differences(store: Store) -> list[str]:
            algorithm = algorithm_for(method_for(default_method(store)), store)
            return sweep_differences(
                Work(spark, output, store, Stopwatch()), algorithm, job.seeds, job.sweeping
            )

        store = staged_store(spark, output, recipe, differences)
        work = Work(spark, output, store, Stopwatch(store.manifest["seconds"]))
        _sweep_and_merge(work, job, algorithm_for(method_for(default_method(store)), store))


def sweep(job: Job, store: Store, method: Method | None) -> None:
    algorithm = algorithm_for(method, store)
    nested = _is_nested(algorithm, job.merging.nested)
    request = job.request(store.key, algorithm.method)
    with (
        Output(job.out, "result", result_names(job.attributes), job.overwrite)
        .resuming()
        .answering(request) as output
    ):
        check_before_work(job.review, output)
        spark = job.session(for_sweeping(map(type, algorithm.searches), nested))
        work = Work(spark, output, store, Stopwatch())  # YARN fails a driver that starts no session
        if not output.done:
            through_spark = bool(job.review.previous or job.review.to_catalog)
            preflight(work.spark, output, samples(store, job.seed_file), through_spark)
            _sweep_and_merge(work, job, algorithm)


def _candidates(method_for: Callable[[str], Method]) -> Iterator[Method]:
    for default in DEFAULTS:
        with contextlib.suppress(InputError):
            yield method_for(default)


def _is_nested(algorithm: Algorithm, asked: bool | None) -> bool:
    if asked and not algorithm.auto:
        raise InputError(
            "--nested looks inside findings at every scale: sweep with --size auto, or leave it out."
        )
    if asked is False and algorithm.name == AUTO:
        raise InputError(
            "The findings of --method auto are always nested. The outermost are those with no `parent_id`."
        )
    return asked or algorithm.name == AUTO


def _sweep_and_merge(work: Work, job: Job, algorithm: Algorithm) -> None:
    """In between, a finished sweep lies in the stage. Its manifest holds all that merging needs."""
    review, nested = checked_review(job.review, algorithm.name), _is_nested(algorithm, job.merging.nested)
    joined = join_attributes(work, job.attributes)  # first, as they may be refused
    with work.watch.step("sweep"):
        swept = sweep_seeds(work, algorithm, job.seeds, job.sweeping, job.merging)
    swept |= {"graph": graph_entry(work.store, work.output), "seconds": work.watch.seconds, "review": review}
    swept["settings"] |= dataclasses.asdict(job.merging)
    swept |= {"nested": nested} | ({ATTRIBUTES: joined.summary} if joined else {})
    write_manifest(work.output.stage / SWEEP, stamped("sweep", FORMAT_VERSION, swept))
    seal(work.output.stage / SWEEP)
    merge_sweep(work, work.output.stage, job.merging, job.review, joined, {})


def merge_sweep(
    work: Work,
    home: Location,
    merging: MergeOptions,
    review: ReviewOptions,
    joined: Joined | None,
    changed: dict[str, Any],
) -> None:
    """Make the result of the sweep in `home`, with some settings of its method `changed`."""
    swept = read_manifest(home / SWEEP, "sweep", FORMAT_VERSION)
    settings = swept["settings"] | changed
    store = work.store.cached(Caching.up_to(settings["disk_cache_mb"], eagerly=True))  # for its ids
    known = {name: value for name, value in settings.items() if value is not None}
    algorithm = algorithm_for(CHOICES[settings["method"]].among(known), store)
    merging = dataclasses.replace(merging, nested=_is_nested(algorithm, merging.nested))
    settings |= dataclasses.asdict(merging) | values_of(names_of(MatchOptions), review)
    with work.watch.step("aggregate"):
        summary = aggregate_chunks(work, algorithm, home / SWEEP, swept, merging)
    body = {"command": "sweep", "method": algorithm.name, "settings": settings, **summary}
    publish_result(work, body, review, [SWEEP], joined)
