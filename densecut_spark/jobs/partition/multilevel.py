"""The large way of `partition`: contract until a task can hold a level, search there, and refine the best."""

import functools
from typing import Any

import numpy as np

from densecut_spark.escape_time.estimate import estimate
from densecut_spark.escape_time.goals import Partition
from densecut_spark.escape_time.measure import timed
from densecut_spark.escape_time.multilevel.improve import Rules, best_assignment
from densecut_spark.escape_time.multilevel.search import SPARK_GROWTH, Outcome, Search
from densecut_spark.escape_time.parts import exact_times, find_ways_out, measure_parts
from densecut_spark.escape_time.rearrange import Step
from densecut_spark.jobs.partition.starts import Searched, account, hold_contests
from densecut_spark.jobs.partition.tables import Found
from densecut_spark.levels.passes import InMemory
from densecut_spark.local.hood_cache import HoodCache
from densecut_spark.runtime.bundle import write_arrays
from densecut_spark.runtime.exchange import in_tasks
from densecut_spark.runtime.passes import Scratch
from densecut_spark.runtime.progress import log
from densecut_spark.runtime.shared_arrays import SharedArrays
from densecut_spark.steps.work import Work
from densecut_spark.store.scan import Block, read_whole_rows

CACHE_BYTES = 64 << 20


def search_levels(work: Work, search: Search) -> Searched:
    store, options, folder = work.store, search.options, work.output.scratch
    scratch, rng = Scratch(work.spark, store, folder), np.random.default_rng(options.random_seed)
    top = scratch.finest(search.source, search.source.plane.entries)
    finer = []
    with work.watch.step("contract"):
        while not search.fits_a_task(top.vertices, top.entries) and (
            coarsening := search.coarsening(top, SPARK_GROWTH, rng)
        ):
            finer.append((top, coarsening.clusters))
            top = top.contracted(coarsening)
            log.info(
                "  %s vertices and about %s edges are left", f"{top.vertices:,}", f"{top.entries // 2:,}"
            )
    read, blocks = top.read, range(top.blocks)

    def start(_: int, number: int) -> dict[str, Any]:
        kind, outcome = search.run_start(InMemory(Block.joined(list(map(read, blocks)))), number)
        write_arrays(folder / f"start-{number}", outcome.state)
        return account(kind, outcome.steps, outcome.settled) | {"rules": outcome.rules}

    with work.watch.step("search"):
        (contest,) = hold_contests(work.spark, [Partition(search.parts)], options.starts, start)
        won, state = contest.won, SharedArrays.written(folder / f"start-{contest.winner}", store)
        outcome = Outcome(
            state, Rules(*won["rules"]), [Step(**step) for step in won["steps"]], won["settled"]
        )
        outcome = search.refined(finer, outcome, rng)
        won |= account(won["kind"], outcome.steps, outcome.settled)
    with work.watch.step("measure"):
        state, rows = _measured(scratch, search, top.apply(best_assignment, outcome.state))
    found = [Found(state.location, row | {"support": contest.support}) for row in rows]
    facts = {
        "way": "multilevel",
        "passes": scratch.passes,
        "levels": [level.vertices for level, _ in finer] + [top.vertices],
        "escape_time_errors": {
            part.cluster_id: part.figures["error"] for part in found if "error" in part.figures
        },
    }
    return Searched([contest], found, facts)


def _measured(
    scratch: Scratch, search: Search, state: SharedArrays
) -> tuple[SharedArrays, list[dict[str, Any]]]:
    """The assignment again, and a row for each part. An estimated exit time has its standard `error`."""
    source, count, random_seed = search.source, search.parts, search.options.random_seed
    store, directed = source.store, source.directed
    read = functools.partial(read_whole_rows, store, directed=directed)
    edges = scratch.finest(read, source.plane.entries)
    state, rows = measure_parts(edges, state, count, directed)
    if search.fits_a_task(edges.vertices, edges.entries):
        (times,) = in_tasks(
            scratch.spark,
            1,
            lambda _: exact_times(map(read, range(store.shards)), directed, state.read()[0], count),
        )
        return state, [row | timed(times[row["set"]]) for row in rows]

    state, unsure = find_ways_out(edges, state)
    sure = [row["set"] for row in rows if row["set"] not in unsure]

    def walk(place: int) -> Any:
        parts, free = state.read()
        return estimate(
            HoodCache(store, source.plane, CACHE_BYTES), parts, free, sure[place], 1 / count, random_seed
        )

    estimates = dict(zip(sure, in_tasks(scratch.spark, len(sure), walk), strict=True))
    for row in rows:
        time, row["error"] = estimates.get(row["set"], (None, None))
        row |= timed(time)
    return state, rows
