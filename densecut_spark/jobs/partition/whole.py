"""The whole way: each start is a task that holds the graph, and a vector for each set."""

from collections.abc import Sequence
from typing import Any

from densecut_spark.escape_time.goals import Goal
from densecut_spark.escape_time.labels import Labels
from densecut_spark.escape_time.measure import measure
from densecut_spark.escape_time.options import SearchOptions
from densecut_spark.escape_time.search import run_start
from densecut_spark.escape_time.walk import walk_in_memory
from densecut_spark.jobs.partition.starts import Searched, account, hold_contests
from densecut_spark.jobs.partition.tables import Found
from densecut_spark.runtime.bundle import read_arrays, write_arrays
from densecut_spark.runtime.exchange import in_tasks
from densecut_spark.steps.work import Work


def search_whole(
    work: Work, directed: bool, goals: Sequence[Goal], labels: Labels, options: SearchOptions
) -> Searched:
    store, scratch = work.store, work.output.scratch

    def start(place: int, number: int) -> dict[str, Any]:
        walk = walk_in_memory(store, directed)
        kind, descent = run_start(walk, goals[place], labels.assignment(store.vertices), options, number)
        write_arrays(scratch / f"start-{place}-{number}", [descent.assignment])
        return account(kind, descent.steps, descent.settled)

    with work.watch.step("search"):
        contests = hold_contests(work.spark, goals, options.starts, start)
    files = [scratch / f"start-{place}-{contest.winner}" for place, contest in enumerate(contests)]

    def measure_winner(place: int) -> list[dict[str, Any]]:
        return measure(walk_in_memory(store, directed), read_arrays(files[place])[0], goals[place].sets)

    with work.watch.step("measure"):
        measured = in_tasks(work.spark, len(files), measure_winner)
    found = [
        Found(file, row | {"support": contest.support})
        for contest, file, rows in zip(contests, files, measured, strict=True)
        for row in rows
    ]
    return Searched(contests, found, {"way": "whole"})
