"""The job `near`. Its seeds are dealt to chunks as a sweep's are, and it resumes as a sweep does."""

import dataclasses
import os
from typing import Any

from densecut_spark.errors import InputError
from densecut_spark.inputs.sources.paths import samples, signature
from densecut_spark.jobs.near.chunk import COUNTS, TABLES, Chunks
from densecut_spark.jobs.sweep.chunk import chunk_name
from densecut_spark.jobs.sweep.results import FLOOR
from densecut_spark.methods import NEAR, nearest
from densecut_spark.methods.nearest import TYPICAL_REACH, NearAlgorithm, NearOptions
from densecut_spark.runtime.exchange import MAX_TASKS, Mail, notes
from densecut_spark.runtime.options import SparkOptions
from densecut_spark.runtime.output import Output
from densecut_spark.runtime.preflight import preflight
from densecut_spark.runtime.progress import Pace, Stopwatch, log
from densecut_spark.runtime.session import cores
from densecut_spark.steps.chunks.seeds import Deal, choose_seeds, chunk_count, deal_seeds, landmarks_pay
from densecut_spark.steps.chunks.traffic import Load, plan_traffic
from densecut_spark.steps.chunks.unfinished import LANDMARKS, SWEEP, begin
from densecut_spark.steps.options import CatalogOptions, NearChunkOptions, ReviewOptions
from densecut_spark.steps.publish.step import RESULT_NAMES, publish_result, result_session
from densecut_spark.steps.work import Work
from densecut_spark.storage.location import PathLike
from densecut_spark.store.graph import Store

CHUNK_ROWS = 2 << 20
"""A chunk holds its rows of `nearest` until it ends, so by default it has at most about so many."""


@dataclasses.dataclass(frozen=True)
class Job:
    out: PathLike
    overwrite: bool
    seeds: Any
    options: NearOptions
    chunking: NearChunkOptions
    catalog: CatalogOptions
    spark: SparkOptions


def near(job: Job, store: Store) -> None:
    algorithm, review = NearAlgorithm(store, job.options), ReviewOptions(to_catalog=job.catalog.to_catalog)
    file = job.seeds if isinstance(job.seeds, str | os.PathLike) and job.seeds != "all" else None
    seeds = signature(file) if file else repr(job.seeds)
    request = seeds and repr((seeds, store.key, job.options, job.chunking, job.catalog))
    with Output(job.out, "result", RESULT_NAMES, job.overwrite).resuming().answering(request) as output:
        work = Work(result_session(job.spark, review, kernels=[nearest]), output, store, Stopwatch())
        if not output.done:
            preflight(work.spark, output, samples(store, file), bool(review.to_catalog))
            with work.watch.step(NEAR):
                body = _run_chunks(work, job, _plan(work, job, algorithm))
            publish_result(work, body, review)


def _plan(work: Work, job: Job, algorithm: NearAlgorithm) -> Chunks:
    """Decide on the chunks, or go on with those of the unfinished job in the stage."""
    spark, output, store, plane, chunking = work.spark, work.output, work.store, algorithm.plane, job.chunking
    seeds = choose_seeds(spark, store, job.seeds, chunking.sample, chunking.random_seed)
    runs = seeds.count
    if seeds.frame is not None:
        runs = seeds.frame.selectExpr("count(DISTINCT `group`) + count_if(`group` IS NULL)").collect()[0][0]
    share = min(1.0, TYPICAL_REACH * algorithm.volumes[0] / plane.volume)
    count = chunking.partitions or min(
        runs, max(chunk_count(runs, share * plane.entries, cores(spark)), runs * algorithm.top // CHUNK_ROWS)
    )
    volume = runs * share * plane.volume
    traffic = plan_traffic(spark, algorithm, Load(seeds.count, volume, count), chunking)
    ordered = landmarks_pay(store, plane, volume, chunking.cache_mb * 2**20) and not traffic.by_range
    described = {
        "graph": store.manifest["fingerprint"],
        "settings": {"method": NEAR, **dataclasses.asdict(algorithm.options)}
        | {"follow": algorithm.follow, "seeds": seeds.signature, "random_seed": chunking.random_seed},
        "chunks": count,
        FLOOR: None,
        LANDMARKS: store.key if ordered else None,
    }
    described, store = begin(output, store, described), store.cached(traffic.caching)
    folder, count = output.stage / SWEEP, described["chunks"]
    committed = frozenset(folder.sizes()).intersection(chunk_name(0, chunk) for chunk in range(count))
    for name in set(RESULT_NAMES) - {SWEEP, *(TABLES if committed else ())}:
        (output.stage / name).delete()  # left by another job
    deal = Deal(store, seeds.count, count, chunking.random_seed)
    deal = deal_seeds(spark, seeds, deal, output.scratch, plane if described[LANDMARKS] else None)
    return Chunks(deal, NearAlgorithm(store, job.options), chunking.cache_mb, folder, described, committed)


def _run_chunks(work: Work, job: Job, chunks: Chunks) -> dict[str, Any]:
    """Return the job's own part of the manifest."""
    count, seeds = chunks.deal.chunks, chunks.deal.count
    pace, tasks = Pace(seeds), min(count, MAX_TASKS)
    mail = Mail.from_tasks(work.spark, count, chunks.run)
    summaries = notes(mail.collect(lambda done: pace.update(seeds * done // tasks)), "chunk")
    if resumed := sum(each["resumed"] for each in summaries):
        log.info("resumed: %s of %s chunks were finished before", resumed, count)
    totals = {name: sum(each[name] for each in summaries) for name in COUNTS}
    if not totals["runs"]:
        work.output.resumable = False  # or the same command with other seeds would be refused
        raise InputError(f"No seed is a vertex of the graph. {work.store.advice_on('ID')}")
    settings = {name: value for name, value in chunks.job["settings"].items() if name != "method"}
    return {
        "command": NEAR,
        "method": NEAR,
        "settings": settings | dataclasses.asdict(job.chunking),
        **totals,
        **{f"largest_{name}": max(each[name] for each in summaries) for name in ("epsilon", "missing")},
        "chunks": count,
        "resumed_chunks": resumed,
    }
