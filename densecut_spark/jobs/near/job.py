"""The job `near`."""

import dataclasses
from typing import Any

from densecut_spark.errors import InputError
from densecut_spark.jobs.near.chunk import COUNTS, TABLES, NearTasks
from densecut_spark.methods import NEAR, nearest
from densecut_spark.methods.nearest import TYPICAL_REACH, NearAlgorithm, NearOptions
from densecut_spark.results.manifest import Json
from densecut_spark.runtime.session import cores
from densecut_spark.steps.chunks.plan import plan_chunks
from densecut_spark.steps.chunks.seeds import choose_seeds, chunk_count, seed_files, seed_request
from densecut_spark.steps.chunks.traffic import Load
from densecut_spark.steps.options import NearChunkOptions
from densecut_spark.steps.shell import Needs, Resuming, write_result
from densecut_spark.steps.work import Job, Work
from densecut_spark.store.graph import Store

CHUNK_ROWS = 2 << 20
"""A chunk holds its rows of `nearest` until it ends, so by default it has at most about so many."""


def run_near(job: Job, store: Store, source: Any, options: NearOptions, chunking: NearChunkOptions) -> None:
    """`source` is as for `choose_seeds`."""
    algorithm, seeds = NearAlgorithm(store, options), seed_request(source)

    def find(work: Work) -> Json:
        with work.watch.step(NEAR):
            return _run_chunks(work, _plan(work, algorithm, source, chunking), chunking)

    resuming = Resuming(seeds and repr((seeds, options, chunking)))
    write_result(job, store, find, Needs(seed_files(source), [nearest]), resuming=resuming)


def _plan(work: Work, algorithm: NearAlgorithm, source: Any, chunking: NearChunkOptions) -> NearTasks:
    seeds = choose_seeds(work, source, chunking.sample, chunking.random_seed)
    plane, runs = algorithm.plane, seeds.count
    if seeds.frame is not None:
        runs = seeds.frame.selectExpr("count(DISTINCT `group`) + count_if(`group` IS NULL)").collect()[0][0]
    share = min(1.0, TYPICAL_REACH * algorithm.volumes[0] / plane.volume)
    by_work = chunk_count(runs, share * plane.entries, cores(work.spark))
    count = chunking.partitions or min(runs, max(by_work, runs * algorithm.top // CHUNK_ROWS))
    settings = {"method": NEAR, **dataclasses.asdict(algorithm.options), "follow": algorithm.follow}
    settings |= {"seeds": seeds.signature, "random_seed": chunking.random_seed}
    load = Load(seeds.count, runs * share * plane.volume, count)
    chunks, deal, _ = plan_chunks(work, algorithm, seeds, load, chunking, settings, tables=TABLES)
    return NearTasks(chunks, deal, NearAlgorithm(deal.store, algorithm.options), chunking.cache_mb)


def _run_chunks(work: Work, tasks: NearTasks, chunking: NearChunkOptions) -> Json:
    chunks = tasks.chunks
    summaries, resumed = chunks.run(work.spark, tasks.commit, tasks.read_back, tasks.deal.count)
    totals = {name: sum(each[name] for each in summaries) for name in COUNTS}
    if not totals["runs"]:
        work.output.resumable = False  # or the same command with other seeds would be refused
        raise InputError(f"No seed is a vertex of the graph. {work.store.advice_on('ID')}")
    settings = {name: value for name, value in chunks.described["settings"].items() if name != "method"}
    return {
        "command": NEAR,
        "method": NEAR,
        "settings": settings | dataclasses.asdict(chunking),
        **totals,
        **{f"largest_{name}": max(each[name] for each in summaries) for name in ("epsilon", "missing")},
        "chunks": chunks.count,
        "resumed_chunks": resumed,
    }
