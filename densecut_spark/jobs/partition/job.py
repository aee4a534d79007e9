"""The jobs `detect` and `partition`: run the starts, take the best by energy, measure it, and write it."""

import dataclasses
import functools
import os
from collections.abc import Iterator, Sequence
from typing import Any

from densecut_spark.errors import InputError
from densecut_spark.escape_time.budget import takes_whole_way
from densecut_spark.escape_time.goals import Detection, Goal, Partition
from densecut_spark.escape_time.labels import Labels
from densecut_spark.escape_time.multilevel.blocks import StoreBlocks
from densecut_spark.escape_time.multilevel.search import Search
from densecut_spark.escape_time.options import DetectOptions, PartitionOptions, SearchOptions
from densecut_spark.escape_time.search import laplacian_squares, paper_epsilon
from densecut_spark.escape_time.window import Windows
from densecut_spark.inputs.sources.paths import signature
from densecut_spark.jobs.partition.labels import load_labels
from densecut_spark.jobs.partition.multilevel import search_levels
from densecut_spark.jobs.partition.starts import Contest, Searched
from densecut_spark.jobs.partition.tables import METHOD, Found, write_tables
from densecut_spark.jobs.partition.whole import search_whole
from densecut_spark.jobs.partition.windows import search_windows
from densecut_spark.methods.algorithm import refuse_links, require_signs
from densecut_spark.results.manifest import Json
from densecut_spark.results.tables import FINDINGS
from densecut_spark.runtime.exchange import in_tasks
from densecut_spark.steps.shell import Needs, write_result
from densecut_spark.steps.work import Job, Work
from densecut_spark.store.graph import Store
from densecut_spark.store.transport.fetch import Caching


def run_escape(
    job: Job, store: Store, wanted: DetectOptions | PartitionOptions, options: SearchOptions, labels: Any
) -> None:
    """`detect` or `partition`, as `wanted` says."""
    command, goals = _goals(store, wanted)
    require_signs(store, False, f"`{command}`")
    refuse_links(store, f"`{command}`")
    directed = store.directed and not options.undirected
    if not (whole := takes_whole_way(store, goals[0].sets, directed, options)):
        for search in _large_searches(store, directed, goals, Labels(), options):
            search.check_memory()
    if file := os.fspath(labels) if isinstance(labels, str | os.PathLike) else None:
        signature(file)  # a missing file is named before Spark starts
    if job.review.compare == FINDINGS and job.review.previous:
        raise InputError("Only a sweep has findings to compare. Leave out --compare findings.")
    settings = dataclasses.asdict(wanted) | dataclasses.asdict(options) | {"labels": file}

    def find(work: Work) -> Json:
        held = load_labels(work, labels, goals)
        way = search_whole if whole else _search_large
        cached = store.cached(Caching.up_to(options.disk_cache_mb, eagerly=True))  # each shard is read often
        contests, found, facts = way(dataclasses.replace(work, store=cached), directed, goals, held, options)
        steps = [row for contest in contests for row in contest.energy_rows()]
        with work.watch.step("write"):
            summary = write_tables(work, found, steps)
        body = {"command": command, "method": METHOD, "settings": settings, **summary, **facts}
        body |= {"sharded": not whole} | _outcome(contests, found, held)
        body["converged"] = all(step["converged"] for step in steps) and _all_measured(found)
        return body | {"warnings": list(_warnings(contests, found, held, steps))}

    write_result(job, store, find, Needs(), METHOD)


def _goals(store: Store, wanted: DetectOptions | PartitionOptions) -> tuple[str, Sequence[Goal]]:
    """The name of the command, and what it looks for."""
    if isinstance(wanted, DetectOptions):
        _check_count(store, "--size", max(wanted.size))
        return "detect", [Detection(size) for size in sorted(set(wanted.size))]
    assert wanted.parts is not None
    _check_count(store, "--parts", wanted.parts)
    return "partition", [Partition(wanted.parts)]


def _check_count(store: Store, flag: str, count: int) -> None:
    if count > store.vertices:
        raise InputError(
            f"{flag} {count} is more than the graph's {store.vertices:,} vertices. Ask for fewer."
        )


def _large_searches(
    store: Store, directed: bool, goals: Sequence[Goal], labels: Labels, options: SearchOptions
) -> list[Any]:
    """A Search for the partition, or Windows for each size."""
    return [
        Windows(store, directed, goal, labels, options)
        if isinstance(goal, Detection)
        else Search(StoreBlocks(store, directed, labels), goal.sets, options)
        for goal in goals
    ]


def _search_large(
    work: Work, directed: bool, goals: Sequence[Goal], labels: Labels, options: SearchOptions
) -> Searched:
    store = work.store
    if options.epsilon == "paper":
        squares = in_tasks(work.spark, store.shards, functools.partial(laplacian_squares, store, directed))
        options = dataclasses.replace(options, epsilon=paper_epsilon(squares))
    searches = _large_searches(store, directed, goals, labels, options)
    return (
        search_windows(work, searches) if isinstance(goals[0], Detection) else search_levels(work, *searches)
    )


def _outcome(contests: list[Contest], found: list[Found], labels: Labels) -> dict[str, Any]:
    """The manifest's account of what won. `found` is in the order of the sizes, or of the parts."""
    wins = [{"start": contest.winner, "energy": contest.won["steps"][-1]["energy"]} for contest in contests]
    labelled = {"labelled_vertices": len(labels.vertices), "unknown_labelled_vertices": labels.unknown}
    if isinstance(contests[0].goal, Partition):
        named = {name: part.cluster_id for name, part in zip(labels.names, found, strict=False)}
        return wins[0] | labelled | {"cluster_of_label": named}
    sizes = [
        {"cluster_id": each.cluster_id}
        | {name: each.figures[name] for name in ("size", "score", "escape_time")}
        for each in found
    ]
    return labelled | {"by_size": [size | win for size, win in zip(sizes, wins, strict=True)]}


def _all_measured(found: list[Found]) -> bool:
    return all(each.figures["score"] is not None for each in found)


def _warnings(
    contests: list[Contest], found: list[Found], labels: Labels, steps: list[dict[str, Any]]
) -> Iterator[str]:
    if labels.unknown:
        yield (
            f"{labels.unknown:,} labelled id(s), such as {labels.an_unknown!r}, are not in the graph and "
            "were ignored."
        )
    if failed := [step for step in steps if not step["converged"]]:
        yield (
            f"A solve did not converge in {len(failed):,} of {len(steps):,} steps, "
            f"{sum(step['chosen'] for step in failed):,} of them in a chosen start: see `converged` in "
            "the table `energy`. Those energies are not reliable. A smaller --epsilon may help."
        )
    if not _all_measured(found) and "error" in found[0].figures:
        yield (
            "Walks in some parts are too long for an estimate: `escape_time` and `score` are null there. "
            "With a --task-memory-mb that holds the graph, they are solved for."
        )
    elif not _all_measured(found):
        yield "The solve for exact exit times did not converge: `escape_time` and `score` are null there."
    if not all(contest.won["settled"] for contest in contests):
        yield "A chosen start was still improving at --max-iterations. Raise it for a better energy."
    if empty := sum(contest.goal.sets for contest in contests) - len(found):
        yield f"{empty:,} part(s) ended empty and have no row. Try fewer --parts, or more --starts."
