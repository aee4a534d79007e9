"""The large way of `detect`: tasks look for traps from seeds all over the graph, and each start takes one."""

import uuid
from collections.abc import Sequence
from typing import Any

from densecut_spark.escape_time.traps import Lead, TrapFinder, best_leads
from densecut_spark.escape_time.window import Windows
from densecut_spark.jobs.partition.starts import Searched, account, hold_contests
from densecut_spark.jobs.partition.tables import Found
from densecut_spark.runtime.bundle import write_arrays
from densecut_spark.runtime.exchange import in_tasks
from densecut_spark.steps.chunks.warm import warm_cache
from densecut_spark.steps.work import Work

CACHE_MB = 256
MOST_TASKS = 1000
"""Each tells the driver of its best leads."""


def search_windows(work: Work, sizes: Sequence[Windows]) -> Searched:
    scratch = work.output.scratch
    with work.watch.step("seeds"):
        seeds = [[] if len(windows.held) else _best_seeds(work, windows) for windows in sizes]

    def start(place: int, number: int) -> dict[str, Any]:
        kind, descent, members, figures = sizes[place].run_start(seeds[place], number)
        write_arrays(scratch / f"start-{place}-{number}", [members])
        return account(kind, descent.steps, descent.settled) | {"figures": figures}

    with work.watch.step("search"):
        contests = hold_contests(work.spark, [each.goal for each in sizes], sizes[0].options.starts, start)
    found = [
        Found(
            scratch / f"start-{place}-{each.winner}",
            each.won["figures"] | {"support": each.support},
            listed=True,
        )
        for place, each in enumerate(contests)
    ]
    return Searched(contests, found, {"way": "windows"})


def _best_seeds(work: Work, windows: Windows) -> list[int]:
    finder, nonce = (
        TrapFinder(windows.store, windows.directed, windows.goal.size, rough=True),
        uuid.uuid4().hex,
    )
    tasks = min(finder.chunks, MOST_TASKS)

    def look(task: int) -> list[Lead]:
        cache, leads = warm_cache(finder, CACHE_MB, nonce), list[Lead]()
        for chunk in range(task, finder.chunks, tasks):
            leads = best_leads(
                leads + finder.leads(cache, chunk, windows.barred, windows.options.random_seed)
            )
        return leads

    leads = [Lead(*lead) for own in in_tasks(work.spark, tasks, look) for lead in own]
    return [lead.seed for lead in best_leads(leads)]
