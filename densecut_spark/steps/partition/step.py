"""The jobs `detect` and `partition`: run the starts, take the best by energy, measure it, and write it."""

import dataclasses
import functools
import os
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from densecut_spark.errors import InputError
from densecut_spark.escape_time.budget import fits_a_task, starts_together
from densecut_spark.escape_time.goals import Detection, Goal, Partition
from densecut_spark.escape_time.measure import measure
from densecut_spark.escape_time.options import DetectOptions, PartitionOptions, SearchOptions
from densecut_spark.escape_time.rearrange import better
from densecut_spark.escape_time.search import best_start, run_start
from densecut_spark.escape_time.walk import Walk
from densecut_spark.inputs.sources.paths import samples, signature
from densecut_spark.methods.algorithm import require_signs
from densecut_spark.runtime.bundle import read_arrays, write_arrays
from densecut_spark.runtime.options import SparkOptions
from densecut_spark.runtime.output import Output
from densecut_spark.runtime.preflight import preflight
from densecut_spark.runtime.progress import Stopwatch
from densecut_spark.steps.options import ReviewOptions
from densecut_spark.steps.partition.engines import InTasks, OverShards
from densecut_spark.steps.partition.labels import Labels, load_labels
from densecut_spark.steps.partition.tables import METHOD, Found, write_clusters, write_energy
from densecut_spark.steps.publish.review import checked_review
from densecut_spark.steps.publish.step import RESULT_NAMES, publish_result, result_session
from densecut_spark.steps.work import Work
from densecut_spark.storage.location import Location, PathLike
from densecut_spark.store.graph import Store


@dataclasses.dataclass(frozen=True)
class Job:
    store: Store
    out: PathLike
    overwrite: bool
    search: SearchOptions
    review: ReviewOptions
    labels: Any = None
    spark: SparkOptions = dataclasses.field(default_factory=SparkOptions)


class _Contest(NamedTuple):
    """The starts for one goal."""

    goal: Goal
    starts: list[dict[str, Any]]
    """What `_start` returned for each."""
    files: list[Location]

    @property
    def energies(self) -> list[float]:
        return [start["steps"][-1]["energy"] for start in self.starts]

    @property
    def winner(self) -> int:
        return best_start(self.goal, self.energies)

    @property
    def support(self) -> int:
        """How many starts did as well as the winner."""
        best = self.energies[self.winner]
        return sum(not better(self.goal, best, energy) for energy in self.energies)

    @property
    def size(self) -> int | None:
        return self.goal.size if isinstance(self.goal, Detection) else None

    def energy_rows(self) -> Iterator[dict[str, Any]]:
        winner = self.winner
        for number, start in enumerate(self.starts):
            head = {"size": self.size, "start": number, "kind": start["kind"], "chosen": number == winner}
            yield from (head | step for step in start["steps"])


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
    directed, sets = store.directed and not options.undirected, goals[0].sets
    sharded = not fits_a_task(store, sets, directed, options)
    together = starts_together(store, sets, directed, options) if sharded else 0
    if labels_file := isinstance(job.labels, str | os.PathLike):
        signature(job.labels)  # a missing file is named before Spark starts
    checked_review(job.review, METHOD, findings=False)
    with Output(job.out, "result", RESULT_NAMES, job.overwrite) as output:
        spark = result_session(job.spark, job.review)
        preflight(spark, output, samples(store))
        labels = load_labels(spark, store, job.labels, goals)
        engine = (
            OverShards(spark, store, directed, output.scratch, together)
            if sharded
            else InTasks(spark, store, directed)
        )
        with watch.step("search"):
            contests = _search(engine, goals, labels, options, output.scratch)
        with watch.step("measure"):
            found = _measure_winners(engine, contests)
        with watch.step("write"):
            steps = [row for contest in contests for row in contest.energy_rows()]
            write_energy(output.stage, steps)
            summary = write_clusters(spark, store, output.stage, found)
        settings |= dataclasses.asdict(options) | {"labels": os.fspath(job.labels) if labels_file else None}
        body = {"command": command, "method": METHOD, "settings": settings, **summary, **engine.facts()}
        body |= _outcome(contests, found, labels)
        body["converged"] = all(step["converged"] for step in steps) and _all_measured(found)
        body["warnings"] = list(_warnings(contests, found, labels, steps))
        publish_result(Work(spark, output, store, watch), body, job.review)


def _search(
    engine: InTasks | OverShards,
    goals: Sequence[Goal],
    labels: Labels,
    options: SearchOptions,
    scratch: Location,
) -> list[_Contest]:
    numbers = range(options.starts)
    files = [[scratch / f"start-{place}-{number}" for number in numbers] for place in range(len(goals))]
    computations = [
        functools.partial(_start, goal, labels, options, number, file)
        for goal, own in zip(goals, files, strict=True)
        for number, file in enumerate(own)
    ]
    starts = iter(engine.run(computations))
    return [_Contest(goal, [next(starts) for _ in own], own) for goal, own in zip(goals, files, strict=True)]


def _start(
    goal: Goal, labels: Labels, options: SearchOptions, number: int, file: Location, walk: Walk
) -> dict[str, Any]:
    kind, descent = run_start(walk, goal, labels.assignment(walk.vertices), options, number)
    write_arrays(file, [descent.assignment])
    return {"kind": kind, "steps": [step._asdict() for step in descent.steps], "settled": descent.settled}


def _measure_winners(engine: InTasks | OverShards, contests: list[_Contest]) -> list[Found]:
    def measure_file(file: Location, sets: int, walk: Walk) -> list[dict[str, Any]]:
        return measure(walk, read_arrays(file)[0], sets)

    files = [contest.files[contest.winner] for contest in contests]
    measured = engine.run([functools.partial(measure_file, file, contests[0].goal.sets) for file in files])
    return [
        Found(file, row | {"support": contest.support})
        for contest, file, rows in zip(contests, files, measured, strict=True)
        for row in rows
    ]


def _outcome(contests: list[_Contest], found: list[Found], labels: Labels) -> dict[str, Any]:
    """The manifest's account of what won. `found` is in the order of the sizes, or of the parts."""
    wins = [{"start": contest.winner, "energy": contest.energies[contest.winner]} for contest in contests]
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
    contests: list[_Contest], found: list[Found], labels: Labels, steps: list[dict[str, Any]]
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
    if not _all_measured(found):
        yield "The solve for exact exit times did not converge: `escape_time` and `score` are null there."
    if not all(contest.starts[contest.winner]["settled"] for contest in contests):
        yield "A chosen start was still improving at --max-iterations. Raise it for a better energy."
    if empty := sum(contest.goal.sets for contest in contests) - len(found):
        yield f"{empty:,} part(s) ended empty and have no row. Try fewer --parts, or more --starts."
