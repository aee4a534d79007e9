"""What the three ways share: starts that run as tasks, and the choice among them."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from pyspark.sql import SparkSession

from densecut_spark.escape_time.goals import Detection, Goal
from densecut_spark.escape_time.rearrange import Step, better
from densecut_spark.escape_time.search import best_start
from densecut_spark.jobs.partition.tables import Found
from densecut_spark.runtime.exchange import in_tasks


class Contest(NamedTuple):
    """The starts for one goal."""

    goal: Goal
    starts: list[dict[str, Any]]
    """The `account` of each."""
    winner: int
    support: int
    """How many starts did as well as the winner."""

    @classmethod
    def among(cls, goal: Goal, starts: list[dict[str, Any]]) -> "Contest":
        energies = [start["steps"][-1]["energy"] for start in starts]
        winner = best_start(goal, energies)
        return cls(goal, starts, winner, sum(not better(goal, energies[winner], each) for each in energies))

    @property
    def won(self) -> dict[str, Any]:
        return self.starts[self.winner]

    def energy_rows(self) -> Iterator[dict[str, Any]]:
        size = self.goal.size if isinstance(self.goal, Detection) else None
        for number, start in enumerate(self.starts):
            head = {"size": size, "start": number, "kind": start["kind"], "chosen": number == self.winner}
            yield from (head | step for step in start["steps"])


class Searched(NamedTuple):
    """What a way returns."""

    contests: list[Contest]
    found: list[Found]
    """In the order of the sizes, or of the parts."""
    facts: dict[str, Any]
    """For the manifest."""


def account(kind: str, steps: Sequence[Step], settled: bool) -> dict[str, Any]:
    """What the driver is told of a start."""
    return {"kind": kind, "steps": [step._asdict() for step in steps], "settled": settled}


def hold_contests(
    spark: SparkSession, goals: Sequence[Goal], starts: int, run: Callable[[int, int], dict[str, Any]]
) -> list[Contest]:
    """run(place of the goal, number of the start) is a task, and returns an `account`."""
    accounts = in_tasks(spark, len(goals) * starts, lambda task: run(*divmod(task, starts)))
    return [Contest.among(goal, accounts[place * starts :][:starts]) for place, goal in enumerate(goals)]
