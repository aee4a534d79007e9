"""The main job and its tails: run (build, sweep, aggregate), sweep (the last two), and aggregate alone."""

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
from densecut_spark.inputs.vertices.attributes import NONE, signature_of
from densecut_spark.methods import (
    AUTO,
    CHOICES,
    COMMUNITIES,
    DEFAULTS,
    Algorithm,
    Method,
    algorithm_for,
    default_method,
)
from densecut_spark.runtime.options import SparkOptions
from densecut_spark.runtime.output import Output
from densecut_spark.runtime.preflight import preflight
from densecut_spark.runtime.progress import Stopwatch
from densecut_spark.settings import names_of
from densecut_spark.steps.aggregate.step import aggregate_chunks
from densecut_spark.steps.build.staged import Recipe, staged_store
from densecut_spark.steps.kernels import for_running, for_sweeping
from densecut_spark.steps.options import BuildOptions, MergeOptions, ReviewOptions, SweepOptions
from densecut_spark.steps.publish.amend import add_attributes
from densecut_spark.steps.publish.review import checked_review, review_again
from densecut_spark.steps.publish.step import GRAPH, graph_entry, publish_result, result_names, result_session
from densecut_spark.steps.results.saved import FORMAT_VERSION, SavedResult, store_for
from densecut_spark.steps.sweep.chunk import JOB
from densecut_spark.steps.sweep.step import sweep_differences, sweep_seeds
from densecut_spark.steps.sweep.unfinished import SWEEP
from densecut_spark.steps.traits.blocks import Joined
from densecut_spark.steps.traits.join import ATTRIBUTES, join_attributes
from densecut_spark.steps.work import Work
from densecut_spark.storage.audit import adopt, seal
from densecut_spark.storage.location import Location, PathLike
from densecut_spark.storage.manifest import MANIFEST, WORK, read_manifest, stamped, write_manifest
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
    checked_review(job.review)
    asked = job.request(recipe.text, *_candidates(method_for))
    request = recipe.files and asked
    with (
        Output(job.out, "result", [*result_names(job.attributes), GRAPH], job.overwrite)
        .resuming()
        .answering(request) as output
    ):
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
    checked_review(job.review)
    request = job.request(store.key, algorithm.method)
    with (
        Output(job.out, "result", result_names(job.attributes), job.overwrite)
        .resuming()
        .answering(request) as output
    ):
        spark = job.session(for_sweeping(map(type, algorithm.searches), nested))
        work = Work(spark, output, store, Stopwatch())  # YARN fails a driver that starts no session
        if not output.done:
            through_spark = bool(job.review.previous or job.review.to_catalog)
            preflight(work.spark, output, samples(store, job.seed_file), through_spark)
            _sweep_and_merge(work, job, algorithm)


def aggregate(job: Job, max_score: float | None) -> None:
    """Merge a finished sweep again: the one that waits in the stage if there is one, or else the result's."""
    root = Location.of(job.out)
    complete = None if (root / WORK).exists() else read_manifest(root, "result", FORMAT_VERSION)
    signature_of(job.attributes)
    has_merge = not job.merging.are_defaults() or max_score is not None or job.review.previous
    if complete and _is_given(job.attributes) and not has_merge:
        return add_attributes(root, job.attributes, job.review, job.spark)
    if complete and complete["method"] == COMMUNITIES:
        raise InputError(
            f"{root} holds communities, and no sweep to merge. For other settings, run `densecut "
            "communities` again with --overwrite."
        )
    with Output(root, "result", result_names(job.attributes), overwrite=True).resuming() as output:
        home = output.stage if (output.stage / SWEEP / JOB).exists() else root
        adopt(output.stage / GRAPH)
        if not ((root / SWEEP / MANIFEST).exists() if home is root else adopt(home / SWEEP)):
            raise InputError(
                f"{root} holds no finished sweep to merge. Run or resume `densecut sweep` first."
            )
        swept = read_manifest(home / SWEEP, "sweep", FORMAT_VERSION)
        seconds = {step: taken for step, taken in swept["seconds"].items() if step != ATTRIBUTES}
        work = Work(job.session(), output, store_for(swept["graph"], home, root), Stopwatch(seconds))
        preflight(work.spark, output, samples(work.store))
        earlier = (
            swept if home is not root else SavedResult.at(root).manifest if (root / MANIFEST).exists() else {}
        )
        joined = join_attributes(work, job.attributes if _is_given(job.attributes) else _again(earlier))
        _merge(work, job, home, joined, {} if max_score is None else {"max_score": max_score})


def _is_given(attributes: Any) -> bool:
    return attributes is not None and not (isinstance(attributes, tuple) and not attributes)


def _again(manifest: dict[str, Any]) -> list[str]:
    """The attributes that a result or a sweep was given."""
    sources: list[str] = manifest.get(ATTRIBUTES, {}).get("sources", [])
    try:
        if None in sources:
            raise InputError("They were in memory.")
        signature_of(sources)
    except InputError as error:
        raise InputError(
            f"The attributes of this result are needed again. {error} Give them with --attributes, or do "
            f"without: --attributes {NONE}."
        ) from None
    return sources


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
    swept |= {"nested": nested} | ({ATTRIBUTES: joined.summary} if joined else {})
    write_manifest(work.output.stage / SWEEP, stamped("sweep", FORMAT_VERSION, swept))
    seal(work.output.stage / SWEEP)
    _merge(work, job, work.output.stage, joined)


def _merge(
    work: Work, job: Job, home: Location, joined: Joined | None, changed: dict[str, Any] | None = None
) -> None:
    """Make the result of the sweep in `home`, with some of its settings changed."""
    swept = read_manifest(home / SWEEP, "sweep", FORMAT_VERSION)
    settings = swept["settings"] | (changed or {}) | dataclasses.asdict(job.merging)
    store = work.store.cached(Caching.up_to(settings["disk_cache_mb"], eagerly=True))  # for its ids
    kind = CHOICES[settings["method"]]
    algorithm = algorithm_for(
        kind(**{key: settings[key] for key in names_of(kind) if settings.get(key) is not None}), store
    )
    review = review_again(swept.get("review", {}), job.review, algorithm.name)
    settings["nested"] = _is_nested(
        algorithm, swept.get("nested") if job.merging.nested is None else job.merging.nested
    )
    merging = dataclasses.replace(job.merging, nested=settings["nested"])
    with work.watch.step("aggregate"):
        summary = aggregate_chunks(work, algorithm, home / SWEEP, swept, merging)
    body = {"command": "sweep", "method": algorithm.name, "settings": settings, **summary}
    publish_result(work, body, ReviewOptions(**review), [SWEEP], joined)
