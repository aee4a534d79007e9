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
from densecut_spark.inputs.sources.paths import samples, signature
from densecut_spark.jobs.partition.labels import load_labels
from densecut_spark.jobs.partition.multilevel import search_levels
from densecut_spark.jobs.partition.starts import Contest, Searched, in_tasks
from densecut_spark.jobs.partition.tables import METHOD, Found, write_clusters, write_energy
from densecut_spark.jobs.partition.whole import search_whole
from densecut_spark.jobs.partition.windows import search_windows
from densecut_spark.methods.algorithm import require_signs
from densecut_spark.runtime.options import SparkOptions
from densecut_spark.runtime.output import Output
from densecut_spark.runtime.preflight import preflight
from densecut_spark.runtime.progress import Stopwatch
from densecut_spark.steps.options import ReviewOptions
from densecut_spark.steps.publish.review import checked_review
from densecut_spark.steps.publish.step import RESULT_NAMES, publish_result, result_session
from densecut_spark.steps.work import Work
from densecut_spark.storage.location import PathLike
from densecut_spark.store.graph import Store
from densecut_spark.store.transport.fetch import Caching


@dataclasses.dataclass(frozen=True)
class Job:
    store: Store
    out: PathLike
    overwrite: bool
    search: SearchOptions
    review: ReviewOptions
    labels: Any = None
    spark: SparkOptions = dataclasses.field(default_factory=SparkOptions)


def detect(job: Job, wanted: DetectOptions) -> None:
    _check_count(job.store, "--size", max(wanted.size))
    _run(job, "detect", [Detection(size) for size in sorted(set(wanted.size))], dataclasses.asdict(wanted))


def partition(job: Job, wanted: PartitionOptions) -> None:
    assert wanted.parts is not None
    _check_count(job.store, "--parts", wanted.parts)
    _run(job, "partition", [Partition(wanted.parts)], dataclasses.asdict(wanted))


def _check_count(store: Store, flag: str, count: int) -> None:
    if count > store.vertices:
        raise InputError(
            f"{flag} {count} is more than the graph's {store.vertices:,} vertices. Ask for fewer."
        )


def _run(job: Job, command: str, goals: Sequence[Goal], settings: dict[str, Any]) -> None:
    store, options, watch = job.store, job.search, Stopwatch()
    require_signs(store, False, f"`{command}`")
    directed = store.directed and not options.undirected
    if not (whole := takes_whole_way(store, goals[0].sets, directed, options)):
        for search in _large_searches(store, directed, goals, Labels(), options):
            search.check_memory()
    if labels_file := isinstance(job.labels, str | os.PathLike):
        signature(job.labels)  # a missing file is named before Spark starts
    checked_review(job.review, METHOD, findings=False)
    with Output(job.out, "result", RESULT_NAMES, job.overwrite) as output:
        spark = result_session(job.spark, job.review)
        preflight(spark, output, samples(store))
        labels = load_labels(spark, store, job.labels, goals)
        way = search_whole if whole else _search_large
        cached = store.cached(Caching.up_to(options.disk_cache_mb, eagerly=True))  # each shard is read often
        contests, found, facts = way(Work(spark, output, cached, watch), directed, goals, labels, options)
        with watch.step("write"):
            steps = [row for contest in contests for row in contest.energy_rows()]
            write_energy(output.stage, steps)
            summary = write_clusters(spark, store, output.stage, found)
        settings |= dataclasses.asdict(options) | {"labels": os.fspath(job.labels) if labels_file else None}
        body = {"command": command, "method": METHOD, "settings": settings, **summary, **facts}
        body |= {"sharded": not whole} | _outcome(contests, found, labels)
        body["converged"] = all(step["converged"] for step in steps) and _all_measured(found)
        body["warnings"] = list(_warnings(contests, found, labels, steps))
        publish_result(Work(spark, output, store, watch), body, job.review)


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
