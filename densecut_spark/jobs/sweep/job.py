"""The jobs `run` and `sweep`: sweep a store, which `run` first builds, and merge the results."""

import contextlib
import dataclasses
from collections.abc import Callable, Iterator
from typing import Any

from densecut_spark.errors import InputError
from densecut_spark.jobs.sweep.aggregate.step import aggregate_chunks
from densecut_spark.jobs.sweep.step import chunk_settings, sweep_seeds
from densecut_spark.methods import (
    CHOICES,
    DEFAULTS,
    MIXED,
    Algorithm,
    Method,
    algorithm_for,
    default_method,
    kind_of,
)
from densecut_spark.results.manifest import FORMAT_VERSION, Json, Swept
from densecut_spark.results.saved import SWEEP, saved_json
from densecut_spark.settings import names_of, values_of
from densecut_spark.steps.build.staged import Recipe
from densecut_spark.steps.chunks.seeds import choose_seeds, seed_files, seed_request
from densecut_spark.steps.kernels import for_running, for_sweeping
from densecut_spark.steps.options import MatchOptions, MergeOptions, SweepOptions
from densecut_spark.steps.publish.review import checked_review
from densecut_spark.steps.publish.step import graph_entry
from densecut_spark.steps.shell import Needs, Resuming, write_result
from densecut_spark.steps.traits.join import ATTRIBUTES
from densecut_spark.steps.work import Job, Work
from densecut_spark.storage.audit import seal
from densecut_spark.storage.location import Location
from densecut_spark.storage.manifest import stamped, write_manifest
from densecut_spark.store.graph import Store
from densecut_spark.store.transport.fetch import Caching


@dataclasses.dataclass(frozen=True)
class Sweep:
    """What a sweep is asked for."""

    method_for: Callable[[str], Method]
    """From the name of the method that suits the store, which may not be built yet."""
    seeds: Any = None
    options: SweepOptions = dataclasses.field(default_factory=SweepOptions)
    merging: MergeOptions = dataclasses.field(default_factory=MergeOptions)

    def algorithm_on(self, store: Store) -> Algorithm:
        return algorithm_for(self.method_for(default_method(store)), store)

    def methods(self) -> Iterator[Method]:
        """All that it may turn out to be."""
        for default in DEFAULTS:
            with contextlib.suppress(InputError):
                yield self.method_for(default)

    def settings(self, work: Work) -> Json:
        algorithm = self.algorithm_on(work.store)
        seeds = choose_seeds(work, self.seeds, self.options.sample, algorithm.method.random_seed)
        return chunk_settings(algorithm, seeds, self.options)


def run_sweep(job: Job, graph: Store | Recipe, asked: Sweep) -> None:
    methods, seeds = list(asked.methods()), seed_request(asked.seeds)
    nested = _is_nested(methods[0], asked.merging.nested)
    if isinstance(graph, Recipe):
        kernels = for_running(graph.reading, asked.method_for, nested)
    else:
        kernels = for_sweeping(map(type, asked.algorithm_on(graph).searches), nested)
    needs = Needs(seed_files(asked.seeds), kernels, graphframes=asked.merging.merge_engine == "graphframes")
    resuming = Resuming(seeds and repr((seeds, methods, asked.options, asked.merging)), asked.settings)
    write_result(job, graph, lambda work: _sweep_and_merge(work, asked), needs, resuming=resuming)


def _is_nested(method: Method, asked: bool | None) -> bool:
    name = kind_of(method).name
    if asked and method.size != "auto":
        raise InputError(
            "--nested looks inside findings at every scale: sweep with --size auto, or leave it out."
        )
    if asked is False and name in MIXED:
        raise InputError(
            f"The findings of --method {name} are always nested. The outermost are those with no `parent_id`."
        )
    return asked or name in MIXED


def _sweep_and_merge(work: Work, asked: Sweep) -> Json:
    """In between, a finished sweep lies in the stage, with its manifest (`Swept`)."""
    algorithm, merging = asked.algorithm_on(work.store), asked.merging
    review = checked_review(work.job.review, algorithm.name)
    with work.watch.step("sweep"):
        swept = sweep_seeds(work, algorithm, asked.seeds, asked.options, merging)
    swept |= {"graph": graph_entry(work), "seconds": work.watch.seconds, "review": review}
    swept["settings"] |= dataclasses.asdict(merging)
    swept["nested"] = _is_nested(algorithm.method, merging.nested)
    swept |= {ATTRIBUTES: work.joined.summary} if work.joined else {}
    write_manifest(work.output.stage / SWEEP, stamped("sweep", FORMAT_VERSION, swept))
    seal(work.output.stage / SWEEP)
    return merge_sweep(work, work.output.stage / SWEEP, merging, {})


def merge_sweep(work: Work, folder: Location, merging: MergeOptions, changed: Json) -> Json:
    """Write the tables of the sweep in the folder, with some settings of its method `changed`."""
    swept = Swept.of(saved_json(folder, "sweep"))
    settings = swept.settings | changed
    store = work.store.cached(Caching.up_to(settings["disk_cache_mb"], eagerly=True))  # for its ids
    known = {name: value for name, value in settings.items() if value is not None}
    algorithm = algorithm_for(CHOICES[settings["method"]].among(known), store)
    merging = dataclasses.replace(merging, nested=_is_nested(algorithm.method, merging.nested))
    settings |= dataclasses.asdict(merging) | values_of(names_of(MatchOptions), work.job.review)
    with work.watch.step("aggregate"):
        summary = aggregate_chunks(work, algorithm, folder, swept, merging)
    return {"command": "sweep", "method": algorithm.name, "settings": settings, **summary}
