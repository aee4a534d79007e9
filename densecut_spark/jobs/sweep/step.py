"""The sweep step: a method runs from every seed, and each chunk commits its results as it ends."""

import dataclasses
import functools
from collections.abc import Iterator
from typing import Any

from pyspark.sql import SparkSession

from densecut_spark.jobs.sweep.aggregate.engine import check_engine
from densecut_spark.jobs.sweep.chunk import Search
from densecut_spark.jobs.sweep.results import FLOOR, NO_COSTS, SEARCHES, total_costs
from densecut_spark.jobs.sweep.waves import run_wave
from densecut_spark.methods import Algorithm, algorithm_for
from densecut_spark.methods.scales import total_volume
from densecut_spark.results.manifest import Json
from densecut_spark.runtime.bundle import read_bundle
from densecut_spark.runtime.progress import log
from densecut_spark.runtime.session import cores
from densecut_spark.steps.chunks.plan import plan_chunks
from densecut_spark.steps.chunks.seeds import Seeds, choose_seeds, chunk_count
from densecut_spark.steps.chunks.traffic import Load
from densecut_spark.steps.options import MergeOptions, SweepOptions
from densecut_spark.steps.work import Work
from densecut_spark.storage.location import Location


def sweep_seeds(
    work: Work, algorithm: Algorithm, source: Any, options: SweepOptions, merging: MergeOptions
) -> Json:
    """Commit every chunk that is not yet in the stage, and return the sweep's description."""
    spark, method = work.spark, algorithm.method
    seeds = choose_seeds(work, source, options.sample, method.random_seed)
    plane, runs = algorithm.plane, seeds.count * max(1, len(algorithm.volumes))
    check_engine(spark, merging.merge_engine, runs)
    volume = sum(total_volume(search, seeds.count) for search in algorithm.searches)
    edges_per_run = min(volume / len(algorithm.searches) / runs / plane.volume, 1) * plane.entries
    load = Load(seeds.count, volume, options.partitions or chunk_count(runs, edges_per_run, cores(spark)))
    settings, floor = chunk_settings(algorithm, seeds, options), {FLOOR: min(0.0, merging.min_evidence)}
    chunks, deal, traffic = plan_chunks(work, algorithm.searches[0], seeds, load, options, settings, **floor)

    resumed, costs = 0, list[Any]()
    for number, own in enumerate(algorithm_for(method, deal.store).searches):
        if len(algorithm.searches) > 1:
            log.info("searching by %s", own.name)
        search = Search(chunks, deal, own, options, number)
        for spent, finished_before in _run_waves(spark, search, runs):
            resumed, costs = resumed + finished_before, costs + spent
    expected = {"requests": traffic.requests, "bytes": traffic.bytes}
    return chunks.described | {
        "settings": settings | dataclasses.asdict(options),
        "waves": search.waves,
        "resumed_chunks": resumed,
        "costs": total_costs(costs),
        "expected": None if work.store.location.is_local else expected,
    }


def chunk_settings(algorithm: Algorithm, seeds: Seeds, options: SweepOptions) -> Json:
    """All that decides what the chunks hold."""
    settings = {"method": algorithm.name, **dataclasses.asdict(algorithm.method)}
    settings |= {"max_score": algorithm.max_score, "seeds": seeds.signature}
    return settings | {"skip_covered": options.skip_covered, SEARCHES: len(algorithm.searches)}


def _run_waves(spark: SparkSession, search: Search, runs: int) -> Iterator[tuple[list[Any], int]]:
    """For each wave, the costs of its chunks, and how many of them were finished before."""
    chunks, in_first = search.chunks, runs / 3 ** (search.waves - 1)
    yield chunks.run(spark, functools.partial(search.run, 0), _read_back, in_first, search=search.number)
    for wave in range(1, search.waves):
        log.info("  wave %s of %s", wave + 1, search.waves)
        names = [search.file(wave, chunk).name for chunk in range(chunks.count)]
        earlier = chunks.finished(spark, names, _read_back)
        todo = [chunk for chunk, name in enumerate(names) if name not in earlier]
        yield run_wave(spark, search, wave, todo) if todo else [], len(earlier)


def _read_back(file: Location) -> Json:
    read_bundle(file)
    return NO_COSTS
