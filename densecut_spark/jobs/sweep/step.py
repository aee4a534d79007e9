"""The sweep step: a method runs from every seed, and each chunk commits its results as it ends."""

import dataclasses
from collections.abc import Iterator
from typing import Any

from pyspark.sql import SparkSession

from densecut_spark.errors import DamagedError
from densecut_spark.jobs.sweep.aggregate.engine import check_engine
from densecut_spark.jobs.sweep.chunk import Chunks
from densecut_spark.jobs.sweep.costs import COSTS, total_costs
from densecut_spark.jobs.sweep.results import FLOOR
from densecut_spark.jobs.sweep.waves import run_wave
from densecut_spark.methods import Algorithm, algorithm_for
from densecut_spark.methods.scales import total_volume
from densecut_spark.runtime.bundle import read_bundle
from densecut_spark.runtime.exchange import MAX_TASKS, Inbox, Letter, Mail, note, notes
from densecut_spark.runtime.progress import Pace, log
from densecut_spark.runtime.session import cores
from densecut_spark.steps.chunks.seeds import (
    Deal,
    Seeds,
    choose_seeds,
    chunk_count,
    deal_seeds,
    landmarks_pay,
)
from densecut_spark.steps.chunks.traffic import Load, plan_traffic
from densecut_spark.steps.chunks.unfinished import LANDMARKS, SWEEP, begin, differences
from densecut_spark.steps.options import MergeOptions, SweepOptions
from densecut_spark.steps.work import Work
from densecut_spark.storage.ledger import Written
from densecut_spark.storage.location import Location

CHECKED_BYTES = 256 << 20
"""Of an earlier attempt's chunks, for one task. A cluster may have few cores until it sees many tasks."""


def sweep_seeds(
    work: Work, algorithm: Algorithm, source: Any, options: SweepOptions, merging: MergeOptions
) -> dict[str, Any]:
    """Commit every chunk that is not yet in the stage, and return the sweep's description."""
    spark, store, output, method = work.spark, work.store, work.output, algorithm.method
    seeds = choose_seeds(spark, store, source, options.sample, method.random_seed)
    plane, runs = algorithm.plane, seeds.count * max(1, len(algorithm.volumes))
    check_engine(spark, merging.merge_engine, runs)
    volume = sum(total_volume(search, seeds.count) for search in algorithm.searches)
    edges_per_run = min(volume / len(algorithm.searches) / runs / plane.volume, 1) * plane.entries
    settings = _settings(algorithm, seeds, options)
    count = options.partitions or chunk_count(runs, edges_per_run, cores(spark))
    traffic = plan_traffic(spark, algorithm.searches[0], Load(seeds.count, volume, count), options)
    store = store.cached(traffic.caching)
    algorithm = algorithm_for(method, store)
    ordered = landmarks_pay(store, plane, volume, options.cache_mb * 2**20)
    ordered &= not (traffic.by_range or options.skip_covered)
    job = {"graph": store.manifest["fingerprint"], "settings": settings, "chunks": count}
    job = begin(
        output,
        store,
        job | {FLOOR: min(0.0, merging.min_evidence), LANDMARKS: store.key if ordered else None},
    )

    deal = Deal(store, seeds.count, job["chunks"], method.random_seed)
    deal = deal_seeds(spark, seeds, deal, output.scratch, plane if job.get(LANDMARKS) else None)
    resumed = 0
    costs: list[Any] = []
    for number, search in enumerate(algorithm.searches):
        if len(algorithm.searches) > 1:
            log.info("searching by %s", search.name)
        chunks = Chunks(deal, search, options, output.stage / SWEEP, job, number)
        finished_before, own_costs = _run_search(spark, chunks, runs)
        resumed, costs = resumed + finished_before, costs + own_costs
    expected = {"requests": traffic.requests, "bytes": traffic.bytes}
    return job | {
        "settings": settings | dataclasses.asdict(options),
        "waves": chunks.waves,
        "resumed_chunks": resumed,
        COSTS: total_costs(costs),
        "expected": None if store.location.is_local else expected,
    }


def sweep_differences(work: Work, algorithm: Algorithm, source: Any, options: SweepOptions) -> list[str]:
    """How this sweep is not the unfinished one in the stage."""
    seeds = choose_seeds(work.spark, work.store, source, options.sample, algorithm.method.random_seed)
    return differences(work.output, work.store, _settings(algorithm, seeds, options))


def _run_search(spark: SparkSession, chunks: Chunks, runs: int) -> tuple[int, list[Any]]:
    """Return the number of chunks that were finished before, and the costs of each of the others."""
    names = [chunks.name(wave, chunk) for wave in range(chunks.waves) for chunk in range(chunks.deal.chunks)]
    sizes = chunks.folder.sizes()
    committed = _intact(spark, chunks.folder, {name: sizes[name] for name in names if name in sizes})
    chunks.folder.vouch({name: Written(sizes[name]) for name in committed})
    resumed, costs = len(committed), []
    if resumed:
        log.info("resuming: %s of %s chunks were finished before", resumed, len(names))
    for wave in range(chunks.waves):
        todo = [chunk for chunk in range(chunks.deal.chunks) if chunks.name(wave, chunk) not in committed]
        if todo and wave:
            costs += notes(run_wave(spark, chunks, wave, todo), COSTS)
        elif todo:
            costs += notes(_run_chunks(spark, chunks, todo, runs), COSTS)
        if chunks.waves > 1:
            log.info("  wave %s of %s", wave + 1, chunks.waves)
    return resumed, costs


def _settings(algorithm: Algorithm, seeds: Seeds, options: SweepOptions) -> dict[str, Any]:
    """All that decides what the chunks hold."""
    settings = {
        "method": algorithm.name,
        **dataclasses.asdict(algorithm.method),
        "max_score": algorithm.max_score,
    }
    return settings | {"seeds": seeds.signature, "skip_covered": options.skip_covered}


def _intact(spark: SparkSession, folder: Location, sizes: dict[str, int]) -> set[str]:
    """Of the chunks that an earlier attempt committed, those that no crash of a machine has torn since."""
    names = list(sizes)
    tasks = min(len(names), max(cores(spark), sum(sizes.values()) // CHECKED_BYTES))

    def check(task: int) -> Iterator[Letter]:
        for name in names[task::tasks]:
            try:
                read_bundle(folder / name)
            except DamagedError:
                yield note("torn", name)

    return set(names).difference(
        notes(Mail.from_tasks(spark, tasks, check).collect(), "torn") if names else ()
    )


def _run_chunks(spark: SparkSession, chunks: Chunks, todo: list[int], runs: int) -> Inbox:
    per_chunk = runs / chunks.deal.chunks / 3 ** (chunks.waves - 1)
    per_task = per_chunk * max(1, len(todo) / MAX_TASKS)
    pace = Pace(max(1, round(len(todo) * per_chunk)))
    mail = Mail.from_tasks(spark, len(todo), lambda number: [chunks.run(0, todo[number])])
    inbox = mail.collect(lambda done: pace.update(round(done * per_task)))
    pace.update(round(len(todo) * per_chunk))
    return inbox
